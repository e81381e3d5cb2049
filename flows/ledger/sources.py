"""When each watched source was last listed, and when each of its watchers last gave a sign of life."""

from dataclasses import dataclass

from flows.ledger import owners
from flows.ledger.database import Database

_GRACE_SECONDS = 120


@dataclass(frozen=True)
class Source:
    source: str
    since: float
    period: float | None
    listed: float | None
    took: float
    mount: str | None
    error: str | None

    @property
    def allowance(self) -> float | None:
        """The age at which its last listing is too old. None if nothing is meant to list it again."""
        return None if self.period is None else 2 * (self.period + self.took) + _GRACE_SECONDS


@dataclass(frozen=True)
class Watcher:
    source: str
    name: str
    owner: str | None
    period: float
    alive: float

    @property
    def allowance(self) -> float:
        return 2 * self.period + _GRACE_SECONDS

    @property
    def has_died(self) -> bool:
        """Only its own machine can tell. Elsewhere its silence shows it."""
        return self.owner is not None and owners.is_known_dead(self.owner)


class Sources:
    def __init__(self, database: Database) -> None:
        self._database = database

    def begin_watch(self, watcher: str, source: str, period: float) -> None:
        """Expect a listing every `period` seconds from now on, and drop the watchers that are gone."""
        _, watchers, now = self.read()
        with self._database.transaction() as session:
            session.rows(
                "INSERT INTO sources (source, since, period) VALUES (?, ?, ?) "
                "ON CONFLICT (source) DO UPDATE SET period = excluded.period",
                *(source, now, period),
            )
            gone = [
                (source, each.name)
                for each in watchers
                if each.source == source
                and each.name != watcher
                and (each.has_died or now - each.alive > each.allowance)
            ]
            session.each("DELETE FROM watchers WHERE source = ? AND name = ?", gone)

    def sign_of_life(self, watcher: str, source: str, period: float, owner: str | None) -> None:
        with self._database.transaction() as session:
            session.rows(
                "INSERT INTO watchers (source, name, owner, period, alive) VALUES (?, ?, ?, ?, ?) "
                "ON CONFLICT (source, name) DO UPDATE SET "
                "owner = excluded.owner, period = excluded.period, alive = excluded.alive",
                *(source, watcher, owner, period, session.now()),
            )

    def listed(self, source: str, took: float, mount: str | None) -> None:
        with self._database.transaction() as session:
            now = session.now()
            session.rows(
                "INSERT INTO sources (source, since, listed, took, mount) VALUES (?, ?, ?, ?, ?) "
                "ON CONFLICT (source) DO UPDATE SET "
                "listed = excluded.listed, took = excluded.took, mount = excluded.mount, error = NULL",
                *(source, now, now, took, mount),
            )

    def failed(self, source: str, error: str) -> None:
        """A source that was never watched, such as a mistyped one, is not worth remembering."""
        self._database.write("UPDATE sources SET error = ? WHERE source = ?", error, source)

    def mount(self, source: str) -> str | None:
        rows = self._database.read("SELECT mount FROM sources WHERE source = ?", source)
        return rows[0][0] if rows else None

    def forget(self, source: str) -> bool:
        """False if the ledger did not know it."""
        with self._database.transaction() as session:
            session.rows("DELETE FROM watchers WHERE source = ?", source)
            return bool(session.rows("DELETE FROM sources WHERE source = ? RETURNING 1", source))

    def read(self) -> tuple[list[Source], list[Watcher], float]:
        """Also gives the time by the clock that stamped them."""
        with self._database.transaction(write=False) as session:
            sources = session.rows(
                "SELECT source, since, period, listed, took, mount, error FROM sources ORDER BY source"
            )
            watchers = session.rows("SELECT source, name, owner, period, alive FROM watchers ORDER BY 1, 2")
            return [Source(*row) for row in sources], [Watcher(*row) for row in watchers], session.now()

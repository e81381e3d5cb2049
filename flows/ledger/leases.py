"""The right to work on a delivery. One process holds it at a time, and only that one can publish."""

import logging
import random
import secrets
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass

from flows.ledger import owners
from flows.ledger.database import Database, Session
from flows.ledger.deliveries import State, encode_outcomes
from flows.outcome import Outcome
from ingest.errors import GranaryError, TransientError
from ingest.landing.delivery import Delivery

log = logging.getLogger(__name__)

QUICK_RETRIES = (0.5, 2.0, 5.0)
"""Seconds before each further attempt within one run. Between runs the back-off holds."""
_SHORTEST_BACK_OFF, _LONGEST_BACK_OFF = 20, 3600
_RELEASE = "token = NULL, owner = NULL, lease_until = NULL"
_ERRANDS = ("errand:", "errand;")
"""The range of the keys of borrowed leases."""


class LeaseLost(GranaryError):
    """Another process has taken the delivery over."""


@dataclass(frozen=True)
class Lease:
    delivery: Delivery
    token: str
    attempt: int
    """From 1, since the delivery last changed."""


def back_off(attempt: int) -> float:
    """Seconds to wait after a failed attempt, spread so that workers do not return together."""
    runs = (attempt - 1) // (len(QUICK_RETRIES) + 1)
    return min(_SHORTEST_BACK_OFF * 2.0 ** min(runs, 20), _LONGEST_BACK_OFF) * random.uniform(0.75, 1)


class Leases:
    def __init__(self, database: Database, seconds: float) -> None:
        self._database, self._seconds = database, seconds
        self._abandoned: set[str] = set()

    def claim(self, key: str, again: Delivery | None = None) -> Lease | None:
        """None if somebody holds it, or it is not pending. `again` redoes it with the files as they are."""
        with self._database.transaction() as session:
            rows = session.rows(
                "SELECT delivery, state, attempts, token, owner, lease_until "
                f"FROM deliveries WHERE key = ?{session.for_update}",
                key,
            )
            if not rows:
                return None
            delivery, state, attempts, token, owner, until = rows[0]
            now = session.now()
            if (state != "pending" and not again) or (
                token and until >= now and not self._is_dead(token, owner)
            ):
                return None
            lease = Lease(again or Delivery.from_json(delivery), secrets.token_hex(6), attempts + 1)
            session.rows(
                "UPDATE deliveries SET since = CASE WHEN state = 'pending' THEN since ELSE ? END, "
                "state = 'pending', attempts = ?, token = ?, owner = ?, lease_until = ?, "
                "is_woken = 0, fingerprint = ? WHERE key = ?",
                *(now, lease.attempt, lease.token, owners.this_process(), now + self._seconds),
                *(lease.delivery.fingerprint, key),
            )
            if again:
                session.rows("UPDATE deliveries SET delivery = ? WHERE key = ?", again.to_json(), key)
            return lease

    @contextmanager
    def kept_alive(self, lease: Lease) -> Iterator[None]:
        finished = threading.Event()

        def renew() -> None:
            while not finished.wait(self._seconds / 4):
                try:
                    with self._database.transaction() as session:
                        until = session.now() + self._seconds
                        session.rows(
                            "UPDATE deliveries SET lease_until = ? WHERE token = ?", until, lease.token
                        )
                except TransientError as error:
                    log.warning("%s", error)

        threading.Thread(target=renew, name="lease", daemon=True).start()
        try:
            yield
        finally:
            finished.set()

    @contextmanager
    def fenced(self, lease: Lease) -> Iterator[Session]:
        """A transaction during which the lease is ours and cannot be taken."""
        with self._database.transaction() as session:
            if not session.rows(f"SELECT 1 FROM deliveries WHERE token = ?{session.for_update}", lease.token):
                raise LeaseLost(f"Another worker took over {lease.delivery.source}.")
            yield session

    def finish(self, lease: Lease, state: State, terms: str, outcomes: Sequence[Outcome]) -> bool:
        """Record the result, unless the files changed meanwhile. To finish as pending is to back off.

        False if the delivery was woken meanwhile, and must be read again now.
        """
        collection = next(
            (each.collection for each in outcomes if each.collection), lease.delivery.collection
        )
        with self._database.transaction() as session:
            if state == "pending":
                changes, value = "retry_at = ?", session.now() + back_off(lease.attempt)
            else:
                changes, value = "retry_at = 0, attempts = 0, since = ?", time.time()
            if session.rows(
                f"UPDATE deliveries SET {changes}, state = ?, terms = ?, outcomes = ?, collection = ?, "
                f"{_RELEASE} WHERE token = ? AND fingerprint = ? AND is_woken = 0 RETURNING 1",
                *(value, state, terms, encode_outcomes(outcomes), collection),
                *(lease.token, lease.delivery.fingerprint),
            ):
                return True
            rows = session.rows(
                f"UPDATE deliveries SET {_RELEASE} WHERE token = ? RETURNING fingerprint", lease.token
            )
        if not rows:
            raise LeaseLost(f"Another worker took over {lease.delivery.source}.")
        return rows[0][0] != lease.delivery.fingerprint

    @contextmanager
    def borrowed(self, errand: Delivery) -> Iterator[Lease]:
        """A lease for work on an item that no delivery asks for. It is dropped if its holder dies."""
        lease = Lease(errand, secrets.token_hex(6), 1)
        with self._database.transaction() as session:
            session.rows(
                "INSERT INTO deliveries "
                "(key, delivery, fingerprint, state, since, seen, still_since, token, owner, lease_until) "
                "VALUES (?, ?, '', 'done', 0, 0, 0, ?, ?, ?)",
                *(_ERRANDS[0] + lease.token, errand.to_json(), lease.token, owners.this_process()),
                session.now() + self._seconds,
            )
        try:
            yield lease
        finally:
            with suppress(TransientError):
                self._database.write("DELETE FROM deliveries WHERE key = ?", _ERRANDS[0] + lease.token)

    def abandon(self, lease: Lease) -> None:
        """Give a lease up with no result, even if the ledger cannot be reached."""
        try:
            self._database.write(f"UPDATE deliveries SET {_RELEASE} WHERE token = ?", lease.token)
        except TransientError:
            self._abandoned.add(lease.token)

    def release_dead(self) -> None:
        """Free what dead processes of this machine hold, and what has lapsed."""
        for token, owner in self._database.read(
            "SELECT token, owner FROM deliveries WHERE token IS NOT NULL"
        ):
            if self._is_dead(token, owner):
                self._database.write(f"UPDATE deliveries SET {_RELEASE} WHERE token = ?", token)
        with self._database.transaction() as session:
            session.rows(
                f"UPDATE deliveries SET {_RELEASE} WHERE token IS NOT NULL AND lease_until < ?", session.now()
            )
            session.rows("DELETE FROM deliveries WHERE key >= ? AND key < ? AND token IS NULL", *_ERRANDS)

    def tokens(self) -> set[str]:
        """Of every lease that can still publish."""
        return {
            token for (token,) in self._database.read("SELECT token FROM deliveries WHERE token IS NOT NULL")
        }

    def _is_dead(self, token: str, owner: str) -> bool:
        return token in self._abandoned or owners.is_known_dead(owner)

"""Connections to PostgreSQL, for the index and the ledger.

No setting, lock or prepared statement outlives its transaction, so PgBouncer may stand between.
"""

import re
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

import psycopg
from psycopg.conninfo import conninfo_to_dict, make_conninfo
from psycopg.pq import TransactionStatus

from catalog.index.access import Denied, Standby
from catalog.index.sql.passwords import hide_password, scrub
from catalog.index.sql.pool import Pool
from ingest.errors import GranaryError, UsageError

SILENT_SECONDS = 10.0
"""After this long with no answer, the server has to show that it is still there."""
# The address may set any of these otherwise.
_DEFAULTS: dict[str, Any] = {
    "application_name": "granary",
    "connect_timeout": 15,
    "keepalives_idle": 10,
    "keepalives_interval": 5,
    "keepalives_count": 4,
    "tcp_user_timeout": 30_000,
}
# Frees the locks of a machine that vanished in the middle of a commit.
_IN_EVERY_TRANSACTION = "SET LOCAL idle_in_transaction_session_timeout = '15min'; SET LOCAL jit = off"
_SHARE = """
SELECT format(
    'GRANT %%s ON %%s TO %%s', given.privilege_type, new.oid::regclass,
    CASE given.grantee WHEN 0 THEN 'PUBLIC' ELSE given.grantee::regrole::text END
)
FROM pg_class AS old, aclexplode(old.relacl) AS given, pg_class AS new
WHERE old.oid = %s::regclass AND given.grantee <> new.relowner
    AND new.relnamespace = old.relnamespace AND new.relkind = 'r' AND new.xmin = pg_current_xact_id()::xid
"""


class _Connection(psycopg.Connection[Any]):
    """Gives up on a silent server. Keepalives miss one that is frozen, or gone from behind a proxy."""

    is_worth_waiting: Callable[[], bool] = staticmethod(lambda: False)

    def wait(self, gen: Any, *arguments: Any, **options: Any) -> Any:
        return super().wait(self._watched(gen), *arguments, **options)

    def _watched(self, steps: Any) -> Any:
        heard = time.monotonic()
        try:
            wanted = next(steps)
            while True:
                ready = yield wanted
                is_overdue = time.monotonic() - heard > SILENT_SECONDS
                if is_overdue and not ready and not self.is_worth_waiting():
                    self.close()
                    raise psycopg.OperationalError("the server has stopped answering")
                if ready or is_overdue:
                    heard = time.monotonic()
                wanted = steps.send(ready)
        except StopIteration as end:
            return end.value


class Postgres:
    """`explain` makes an error of the driver's and its cause, which has no password, into Granary's."""

    def __init__(
        self, url: str, search_path: str, explain: Callable[[psycopg.Error, str], GranaryError], size: int
    ) -> None:
        self._url, self.location, self._explain = url, hide_password(url), explain
        try:
            settings = conninfo_to_dict(url)
        except (psycopg.Error, UnicodeError):
            settings = None
        if settings is None or any("@" in str(settings.get(part, "")) for part in ("host", "port", "dbname")):
            raise UsageError(f"{self.location} is not a valid address. Percent-encode signs in the password.")
        self.conninfo = make_conninfo("", **_DEFAULTS | settings)
        self._settings = f"SET LOCAL search_path = {search_path}; {_IN_EVERY_TRANSACTION}"
        self._pool = Pool(self._connect, size)

    @contextmanager
    def transaction(self, snapshot: bool = False) -> Iterator[psycopg.Connection[Any]]:
        """With `snapshot` it only reads, and sees one state of the database throughout."""
        begin = f"BEGIN {'ISOLATION LEVEL REPEATABLE READ, READ ONLY' if snapshot else ''}; {self._settings}"
        try:
            with self._pool.borrow(partial(self._can_begin, begin)) as connection:
                connection.is_worth_waiting = self._answers
                try:
                    if connection.info.transaction_status == TransactionStatus.IDLE:  # It is a new one.
                        connection.execute(begin)
                    yield connection
                except BaseException:
                    with suppress(psycopg.Error):
                        connection.rollback()
                    raise
                connection.commit()
            return
        except psycopg.Error as error:
            failure = self._failure(error)
        raise failure  # Outside the handler, so that no traceback shows the driver's own words.

    def close(self) -> None:
        self._pool.close()

    def _connect(self) -> _Connection:
        return _Connection.connect(self.conninfo, autocommit=True, prepare_threshold=None)

    def _can_begin(self, begin: str, connection: _Connection) -> bool:
        """Beginning is also the test of whether the server is still there, which saves a round trip."""
        if connection.info.transaction_status != TransactionStatus.IDLE:
            return False
        connection.is_worth_waiting = lambda: False
        try:
            connection.execute(begin)
        except psycopg.Error:
            self._pool.close()  # Trying each of the others could take as long again.
            return False
        return True

    def _answers(self) -> bool:
        try:
            psycopg.connect(self.conninfo).close()
        except psycopg.OperationalError as error:
            return bool(re.search(r"too many|connection slots|no more connections", str(error)))
        return True

    def _failure(self, error: psycopg.Error) -> GranaryError:
        cause = " ".join(scrub(error.diag.message_primary or str(error), self._url).split()).rstrip(".")
        refusal = f"The database at {self.location} refuses: {cause}."
        if isinstance(error, psycopg.errors.InsufficientPrivilege):
            return Denied(f"{refusal} The manual's page on databases gives the rights that a role needs.")
        if isinstance(error, psycopg.errors.ReadOnlySqlTransaction):
            return Standby(f"{refusal} This command writes, so it needs the primary and a role that may.")
        return self._explain(error, cause)


def share_new_tables(connection: psycopg.Connection[Any], model: str) -> None:
    """Give whoever has rights on the table `model` the same on those that this transaction made beside it."""
    for (grant,) in connection.execute(_SHARE, [model]).fetchall():
        connection.execute(grant)

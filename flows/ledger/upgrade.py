"""Giving the deliveries that other readers have judged another look."""

from flows.ledger import parts
from flows.ledger.database import Database, Session
from flows.ledger.deliveries import TO_BE_READ, decode_outcomes
from ingest.landing import recognition
from ingest.landing.delivery import ARCHIVE

_PAGE = 2000
_AGAIN = "UPDATE deliveries SET fingerprint = ? WHERE token IS NULL AND "


def notice_readers(database: Database) -> None:
    """Once for each set of readers, mark what the next listing must take for new."""
    fact = f"readers {recognition.readers()}"
    if database.read("SELECT 1 FROM facts WHERE name = ?", fact):
        return
    with database.transaction() as session:
        session.lock("listing")
        is_first = not session.rows("SELECT 1 FROM facts WHERE substr(name, 1, 8) = 'readers '")
        if not session.rows("INSERT INTO facts VALUES (?, '') ON CONFLICT DO NOTHING RETURNING 1", fact):
            return
        session.rows(_AGAIN + "state IN ('waiting', 'failed', 'ignored')", TO_BE_READ)
        if is_first:
            _doubt_format_1(session)


def _doubt_format_1(session: Session) -> None:
    """Its deliveries that share an item may have replaced each other, and its archives may hold more."""
    after = ""
    query = f"SELECT key, outcomes FROM deliveries WHERE key > ? ORDER BY key LIMIT {_PAGE}"
    while rows := session.rows(query, after):
        for key, outcomes in rows:
            found = decode_outcomes(outcomes)
            for each in found:
                if each.collection and each.id:
                    parts.note_origin(session, each.collection, each.id, key)
            if len(found) > len({each.id for each in found}) or key.endswith(f"//{ARCHIVE}"):
                session.rows(_AGAIN + "key = ?", TO_BE_READ, key)
        after = rows[-1][0]
    session.rows(
        _AGAIN + "key IN (SELECT key FROM origins WHERE (collection, id) IN "
        "(SELECT collection, id FROM origins GROUP BY collection, id HAVING count(*) > 1))",
        TO_BE_READ,
    )

"""What items share in an index: the codes of their properties, and the templates of their documents."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any, Protocol

import zstandard

from catalog.index import documents
from catalog.index.records import Codes, Record, Row, Value


class Session(Protocol):
    """An open transaction."""

    def execute(self, statement: str, parameters: Mapping[str, Any] = ..., /) -> Any: ...


class Unprepared(Exception):
    """The items need a code, a template or a partition that the index lacks."""


def read_codes(session: Session, collection: str | None = None) -> Codes:
    query = "SELECT name, kind, code FROM properties"
    if collection is not None:
        query += " JOIN collection_properties USING (code) WHERE collection = :collection"
    codes: Codes = {}
    for name, kind, code in session.execute(query, {"collection": collection}).fetchall():
        codes.setdefault(name, {})[kind] = code
    return codes


def coded_facts(record: Record, codes: Codes) -> dict[str, Value]:
    try:
        return {str(codes[name][kind]): value for (name, kind), value in record.facts.items()}
    except KeyError:
        raise Unprepared from None


def make_rows(session: Session, records: Sequence[Record]) -> list[Row]:
    """It only reads, so that writers have nothing to wait for."""
    codes = {name: read_codes(session, name) for name in {record.collection for record in records}}
    compressors: dict[str, tuple[int, zstandard.ZstdCompressor] | None] = {}
    rows = []
    for record in records:
        facts, family = coded_facts(record, codes[record.collection]), documents.family(record.item)
        if family not in compressors:
            compressors[family] = _compressor(session, family)
        if not (found := compressors[family]):
            raise Unprepared
        rows.append(Row(record, facts, found[0], found[1].compress(documents.encode(record.item))))
    return rows


def register(session: Session, records: Sequence[Record]) -> None:
    """Add the codes and templates that the records need. One session at a time may."""
    codes = {name: read_codes(session, name) for name in {record.collection for record in records}}
    for collection, name, kind in sorted(
        {(each.collection, *fact) for each in records for fact in each.facts}
    ):
        if kind not in codes[collection].get(name, {}):
            values = {"collection": collection, "name": name, "kind": kind}
            session.execute(
                "INSERT INTO properties (name, kind) VALUES (:name, :kind) ON CONFLICT DO NOTHING", values
            )
            session.execute(
                "INSERT INTO collection_properties "
                "SELECT :collection, code FROM properties WHERE name = :name AND kind = :kind",
                values,
            )
    for family, record in {documents.family(each.item): each for each in reversed(records)}.items():
        if not _compressor(session, family):
            template = {"family": family, "body": documents.make_template(documents.encode(record.item))}
            # A damaged one keeps its number, so that its items are not read with another.
            session.execute(
                "UPDATE templates SET family = 'damaged ' || number WHERE family = :family", template
            )
            session.execute("INSERT INTO templates (family, body) VALUES (:family, :body)", template)


def _compressor(session: Session, family: str) -> tuple[int, zstandard.ZstdCompressor] | None:
    query = "SELECT number, body FROM templates WHERE family = :family"
    if found := session.execute(query, {"family": family}).fetchone():
        with suppress(*documents.DAMAGE):
            return found[0], documents.compressor(found[1])
    return None

"""Sorting, and paging by key.

A token holds the sort values of the last item served, and the next page is whatever sorts after them. So
items that arrive or go meanwhile shift nothing, and the token outlives the item that it came from.
"""

import base64
import zlib
from collections.abc import Sequence
from typing import Any, NamedTuple

import orjson

from catalog.index.query import InvalidSearch, Sort
from catalog.index.queryables import COMPARABLE
from catalog.index.records import CLOUD_COVER, Codes, Kind
from catalog.index.sql.shapes import is_number
from catalog.index.sql.terms import Dialect, bare_name

MAX_SORT_FIELDS = 5
# They make the order total, and no item lacks them.
_TIE_BREAKERS = {"datetime": True, "id": False, "collection": False}


class SortKey(NamedTuple):
    name: str
    descending: bool
    kind: Kind
    sql: str

    @property
    def may_be_null(self) -> bool:
        return self.name not in _TIE_BREAKERS


class Stretch(NamedTuple):
    """A run of the remaining items that one statement can read in order."""

    condition: str
    order_by: str


class Order:
    """Items that lack a sort field come last, in either direction."""

    def __init__(self, sort: Sequence[Sort], token: str | None, dialect: Dialect, codes: Codes) -> None:
        if len(sort) > MAX_SORT_FIELDS:
            raise InvalidSearch(f"A search may sort by {MAX_SORT_FIELDS} fields at most.")
        directions: dict[str, bool] = {}
        for field, descending in (*sort, *_TIE_BREAKERS.items()):
            directions.setdefault(bare_name(field), descending)
        self._dialect = dialect
        self.keys = [_sort_key(name, descending, dialect, codes) for name, descending in directions.items()]
        self._signature = zlib.crc32(repr([key[:3] for key in self.keys]).encode())
        self.cursor = None if token is None else self._read(token)

    def token(self, values: Sequence[Any]) -> str:
        return base64.urlsafe_b64encode(orjson.dumps([self._signature, *values])).decode().rstrip("=")

    def stretches(self) -> list[Stretch]:
        """What follows the cursor, in order."""
        first, *rest = self.keys
        if first.name != CLOUD_COVER:
            return [Stretch(self._after(self.keys, self.cursor), _order_by(self.keys))]
        # Many items share a cloud cover or have none. An index can be entered in the middle of such a group
        # only by a statement that stays inside the group.
        known_order = _order_by(self.keys, first_is_known=True)
        unknown = Stretch(f"{first.sql} IS NULL", _order_by(rest))
        if self.cursor is None:
            return [Stretch(f"{first.sql} IS NOT NULL", known_order), unknown]
        after = self._after(rest, self.cursor[1:])
        if self.cursor[0] is None:
            return [Stretch(f"{unknown.condition} AND {after}", unknown.order_by)]
        value = self._dialect.value(first.kind, self.cursor[0])
        return [
            Stretch(f"{first.sql} = {value} AND {after}", _order_by(rest)),
            Stretch(f"{first.sql} {'<' if first.descending else '>'} {value}", known_order),
            unknown,
        ]

    def _after(self, keys: Sequence[SortKey], values: Sequence[Any] | None) -> str:
        if values is None:
            return "1 = 1"
        if not keys:
            return "1 = 0"
        key, on_a_tie = keys[0], self._after(keys[1:], values[1:])
        if values[0] is None:
            return f"({key.sql} IS NULL AND {on_a_tie})"
        sign, value = "<" if key.descending else ">", self._dialect.value(key.kind, values[0])
        condition = f"{key.sql} {sign}= {value} AND ({key.sql} {sign} {value} OR {on_a_tie})"
        return f"({condition} OR {key.sql} IS NULL)" if key.may_be_null else condition

    def _read(self, token: str) -> list[Any]:
        try:
            signature, *values = orjson.loads(base64.urlsafe_b64decode(token + "=="))
            if signature == self._signature and all(
                _fits(*pair) for pair in zip(self.keys, values, strict=True)
            ):
                return values
        except (ValueError, TypeError):
            pass
        raise InvalidSearch("The token is not one that a search with this sort order gave.")


def _sort_key(name: str, descending: bool, dialect: Dialect, codes: Codes) -> SortKey:
    term = dialect.field(name, codes)
    for kind in COMPARABLE:
        if kind in term:
            return SortKey(name, descending, kind, dialect.ordered(kind, term[kind]))
    reason = f"it is an {' or '.join(term)}" if term else "no item has it"
    raise InvalidSearch(f"Sorting by {name!r} is not supported: {reason}. /sortables lists what can be used.")


def _order_by(keys: Sequence[SortKey], first_is_known: bool = False) -> str:
    # Saying where nulls go when there are none would keep an index from giving the order.
    return ", ".join(
        key.sql
        + (" DESC" if key.descending else "")
        + (" NULLS LAST" if key.may_be_null and not (first_is_known and key is keys[0]) else "")
        for key in keys
    )


def _fits(key: SortKey, value: Any) -> bool:
    if value is None:
        return key.may_be_null
    if key.kind == "string":
        return isinstance(value, str)
    if key.kind == "number":
        return is_number(value) and (isinstance(value, float) or abs(value) < 2**63)
    return type(value) is int and abs(value) < (2 if key.kind == "boolean" else 2**62)

"""Fields and values as SQL. No text of the caller's enters a statement: values are bound, names looked up."""

import re
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar

import shapely

from catalog.index.query import InvalidSearch
from catalog.index.queryables import STANDARD
from catalog.index.records import Codes, Kind, Value

Term = dict[Kind, str]
"""An operand's SQL for each kind that it can take, which gives NULL where the value is of another kind."""

SQL_TYPES: dict[Kind, str] = {
    "number": "double precision",
    "timestamp": "bigint",
    "string": "text",
    "boolean": "integer",
    "array": "integer",
    "object": "integer",
}
_NOT_PROPERTIES = {
    "assets",
    "bbox",
    "geometry",
    "links",
    "properties",
    "stac_extensions",
    "stac_version",
    "type",
}


class Dialect(ABC):
    """One database's SQL, and the parameters of one search."""

    columns: ClassVar[dict[str, str]]
    """The SQL of id, collection, datetime and cloud cover, which are indexed."""
    footprint_is_null: ClassVar[str]

    def __init__(self) -> None:
        self.parameters: dict[str, Any] = {}

    def bind(self, value: Any) -> str:
        name = f"p{len(self.parameters)}"
        self.parameters[name] = value
        return f":{name}"

    def value(self, kind: Kind, value: Value) -> str:
        if isinstance(value, str):
            check_text(value)
        return f"CAST({self.bind(value)} AS {SQL_TYPES[kind]})"

    def literal(self, kind: Kind, value: Value) -> str:
        """A value that the caller gave, as against one that the database gave."""
        return self.value(kind, value)

    def one_of(self, sql: str, kind: Kind, values: Sequence[Value]) -> str:
        if len(values) == 1:  # An index gives its order only under a plain equality.
            return f"{sql} = {self.literal(kind, values[0])}"
        if kind == "string":
            check_text("".join(map(str, values)))
        return self.in_list(sql, kind, list(values))

    def ordered(self, kind: Kind, sql: str) -> str:
        """An operand of < or ORDER BY. Text goes by code point."""
        return sql

    def field(self, name: str, codes: Codes) -> Term:
        """A field of the item. One that is neither standard nor in any item has no kind."""
        name = bare_name(name)
        if name in self.columns:
            return {STANDARD[name][0]: self.columns[name]}
        term = {kind: self.fact(code, kind) for kind, code in codes.get(name, {}).items()}
        if name in STANDARD:
            kind = STANDARD[name][0]
            term.setdefault(kind, f"CAST(NULL AS {SQL_TYPES[kind]})")
        outer = name.partition(".")[0].partition("[")[0]
        if not term and (outer in _NOT_PROPERTIES or outer in codes):
            raise InvalidSearch(
                f"Searching or sorting by {name!r} is not supported. /queryables lists what can be used."
            )
        return term

    @abstractmethod
    def fact(self, code: int, kind: Kind) -> str: ...

    @abstractmethod
    def in_list(self, sql: str, kind: Kind, values: list[Value]) -> str:
        """The list is one parameter, because thousands are slow to compile."""

    @abstractmethod
    def like(self, sql: str, pattern: str) -> str:
        """A case-sensitive match, in which a backslash quotes the next character."""

    @abstractmethod
    def overlaps(self, start: int, end: int) -> str:
        """The item's range of time, or its instant, meets this period."""

    @abstractmethod
    def relates(self, predicate: str, shape: shapely.Geometry) -> str:
        """`predicate(shape, footprint)`, by its name in Simple Features. NULL if there is no footprint."""


def bare_name(field: str) -> str:
    return field.removeprefix("properties.")


def check_text(text: str) -> None:
    if re.search(r"[\0\ud800-\udfff]", text):
        raise InvalidSearch("Text in a search must be valid Unicode with no NUL.")

"""Fields and values as SQL. No text of the caller's enters a statement: values are bound, names looked up."""

import re
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar, Literal

import shapely

from catalog.index.query import InvalidSearch
from catalog.index.queryables import STANDARD
from catalog.index.records import Bounds, Codes, Kind, Value
from catalog.index.sql.shapes import covering_boxes

Term = dict[Kind, str]
"""An operand's SQL for each kind that it can take, which gives NULL where the value is of another kind."""
SetRelation = Literal["equals", "contains", "overlaps"]

SQL_TYPES: dict[Kind, str] = {
    "number": "double precision",
    "timestamp": "bigint",
    "string": "text",
    "boolean": "integer",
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

    def __init__(self, is_current: bool) -> None:
        self.is_current = is_current
        """An index in the first format has neither outlines nor the members of arrays."""
        self.has_outlines = is_current
        self.leaves_outline = False
        """Whether a condition reads more of each item than its outline."""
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
            self.leaves_outline |= name == "id"
            return {STANDARD[name][0]: self.columns[name]}
        if name == "deprecated" and self.has_outlines and codes.get(name, {}).keys() <= {"boolean"}:
            return {"boolean": "deprecated"}
        term = {kind: self.fact(code, kind) for kind, code in codes.get(name, {}).items()}
        self.leaves_outline |= bool(term)
        if name in STANDARD:
            kind = STANDARD[name][0]
            term.setdefault(kind, f"CAST(NULL AS {SQL_TYPES[kind]})")
        outer = name.partition(".")[0].partition("[")[0]
        if not term and (outer in _NOT_PROPERTIES or outer in codes):
            raise InvalidSearch(
                f"Searching or sorting by {name!r} is not supported. /queryables lists what can be used."
            )
        return term

    def relates(self, predicate: str, shape: shapely.Geometry) -> str:
        """`predicate(shape, footprint)`, by its name in Simple Features. NULL if there is no footprint."""
        exact = self.relates_exactly(predicate, shape)
        if predicate != "intersects" or not self.has_outlines or shape.is_empty:
            return exact
        # The bounds decide for all but the footprints that cross a box's edge.
        boxes = covering_boxes(shape)
        apart = " AND ".join(self._apart(box) for box in boxes)
        filled = (box for box in boxes if box[0] < box[2] and box[1] < box[3])
        inside = (f"WHEN {self._inside(box)} THEN TRUE" for box in filled if shape.covers(shapely.box(*box)))
        return f"CASE {' '.join(inside)} WHEN {apart} THEN FALSE ELSE {exact} END"

    def _apart(self, box: Bounds) -> str:
        return "(east < {} OR north < {} OR west > {} OR south > {})".format(*map(self.bind, box))

    def _inside(self, box: Bounds) -> str:
        return "west >= {} AND south >= {} AND east <= {} AND north <= {}".format(*map(self.bind, box))

    @abstractmethod
    def fact(self, code: int, kind: Kind) -> str: ...

    @abstractmethod
    def array(self, members: list[str]) -> str:
        """A literal in the form that an array's `fact` has."""

    @abstractmethod
    def compare_sets(self, relation: SetRelation, first: str, second: str) -> str:
        """NULL if either is."""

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
    def relates_exactly(self, predicate: str, shape: shapely.Geometry) -> str:
        """As `relates`, from the footprint itself."""


def bare_name(field: str) -> str:
    return field.removeprefix("properties.")


def check_text(text: str) -> None:
    if re.search(r"[\0\ud800-\udfff]", text):
        raise InvalidSearch("Text in a search must be valid Unicode with no NUL.")

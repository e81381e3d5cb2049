"""CQL2 JSON to parameterised SQL. A test of a missing value is unknown, as in SQL, and so is its negation."""

import re
import reprlib
from collections.abc import Iterable, Sequence
from typing import Any

import shapely

from catalog.index.query import InvalidSearch, OldIndex
from catalog.index.records import Codes, Kind, Value, members
from catalog.index.sql import shapes
from catalog.index.sql.terms import Dialect, SetRelation, Term, bare_name, check_text
from catalog.index.times import DAY, EARLIEST, LATEST, parse_time

MAX_DEPTH = 16
MAX_OPERATORS = 500
MAX_LIST_VALUES = 5_000
MAX_PATTERN = 500

_UNKNOWN = "CAST(NULL AS boolean)"
_NUMERAL = re.compile(r"[-+]?(\d{1,30}(\.\d*)?|\.\d+)([eE][-+]?\d\d?)?")
_PREFERRED_KINDS: tuple[Kind, ...] = ("timestamp", "string", "number", "boolean")
_COMPARISONS = ("=", "<>", "<", "<=", ">", ">=")
# Each predicate with its arguments swapped.
_CONVERSES = {
    "s_contains": "within",
    "s_crosses": "crosses",
    "s_disjoint": "disjoint",
    "s_equals": "equals",
    "s_intersects": "intersects",
    "s_overlaps": "overlaps",
    "s_touches": "touches",
    "s_within": "contains",
}
# The first operand runs from a to b, the second from c to d.
_TEMPORAL = {
    "t_after": "{a} > {d}",
    "t_before": "{b} < {c}",
    "t_contains": "{a} < {c} AND {b} > {d}",
    "t_disjoint": "{b} < {c} OR {a} > {d}",
    "t_during": "{a} > {c} AND {b} < {d}",
    "t_equals": "{a} = {c} AND {b} = {d}",
    "t_finishedby": "{a} < {c} AND {b} = {d}",
    "t_finishes": "{a} > {c} AND {b} = {d}",
    "t_intersects": "{a} <= {d} AND {b} >= {c}",
    "t_meets": "{b} = {c}",
    "t_metby": "{a} = {d}",
    "t_overlappedby": "{a} > {c} AND {a} < {d} AND {b} > {d}",
    "t_overlaps": "{a} < {c} AND {b} > {c} AND {b} < {d}",
    "t_startedby": "{a} = {c} AND {b} > {d}",
    "t_starts": "{a} = {c} AND {b} < {d}",
}
_ARRAYS: dict[str, SetRelation] = {
    "a_containedby": "contains",
    "a_contains": "contains",
    "a_equals": "equals",
    "a_overlaps": "overlaps",
}
_ARGUMENT_COUNTS = {"not": 1, "isnull": 1, "like": 2, "in": 2, "between": 3} | dict.fromkeys(
    [*_COMPARISONS, *_CONVERSES, *_TEMPORAL, *_ARRAYS], 2
)


class Filter:
    """The SQL of a filter, and what it tells of every match, by which to choose an index."""

    def __init__(self, expression: Any, dialect: Dialect, codes: Codes) -> None:
        self._dialect, self._codes = dialect, codes
        self._operators = self._list_values = self._vertices = 0
        self.areas: list[shapely.Geometry] = []
        """Every match meets each of these."""
        self.names_ids = False
        self.sql = self._condition(expression, depth=1, is_required=True)

    def _condition(self, node: Any, depth: int, is_required: bool) -> str:
        self._operators += 1
        if depth > MAX_DEPTH or self._operators > MAX_OPERATORS:
            raise InvalidSearch(f"A filter may nest {MAX_DEPTH} deep and hold {MAX_OPERATORS} operators.")
        if isinstance(node, bool):
            return "(1 = 1)" if node else "(1 = 0)"
        operator, arguments = _split(node)
        if operator in ("and", "or", "not"):
            parts = [
                self._condition(part, depth + 1, is_required and operator == "and") for part in arguments
            ]
            return f"(NOT {parts[0]})" if operator == "not" else f"({f' {operator.upper()} '.join(parts)})"
        if operator in _CONVERSES:
            return f"({self._spatial(operator, arguments, is_required)})"
        if is_required and operator in ("=", "in") and _property_name(arguments[0]) == "id":
            self.names_ids = True
        return f"({self._test(operator, *arguments)})"

    def _test(self, operator: str, subject: Any, *others: Any) -> str:
        if operator in _TEMPORAL:
            (a, b), (c, d) = self._period(subject), self._period(others[0])
            return _TEMPORAL[operator].format(a=a, b=b, c=c, d=d)
        if operator in _ARRAYS:
            arrays = [self._array(operand, operator) for operand in (subject, *others)]
            if not all(arrays):
                return _UNKNOWN
            first, second = reversed(arrays) if operator == "a_containedby" else arrays
            return self._dialect.compare_sets(_ARRAYS[operator], first, second)
        if operator == "isnull":
            if _property_name(subject) == "geometry":
                return self._dialect.footprint_is_null
            return " AND ".join(f"{sql} IS NULL" for sql in self._term(subject).values()) or "1 = 1"
        if operator == "like":
            return self._like(subject, others[0])
        if operator == "in":
            return self._in(subject, others[0])
        terms = [self._term(operand) for operand in (subject, *others)]
        if not all(terms):  # A property that no item has.
            return _UNKNOWN
        kind = _common_kind([subject, *others], terms)
        first, *rest = (term[kind] for term in terms)
        if operator not in ("=", "<>"):
            first = self._dialect.ordered(kind, first)
        return f"{first} {operator.upper()} {' AND '.join(rest)}"

    def _in(self, subject: Any, values: Any) -> str:
        if not isinstance(values, list) or not values:
            raise InvalidSearch("IN needs a list of one or more literal values.")
        self._count_values(values)
        term, literals = self._term(subject), list(map(_literal, values))
        if not term:
            return _UNKNOWN
        kind = _common_kind([subject, *values], [term, *literals])
        return self._dialect.one_of(term[kind], kind, [literal[kind] for literal in literals])

    def _count_values(self, values: list[Any]) -> None:
        self._list_values += len(values)
        if self._list_values > MAX_LIST_VALUES:
            raise InvalidSearch(f"The lists of a filter may hold {MAX_LIST_VALUES:,} values in all.")

    def _array(self, operand: Any, operator: str) -> str:
        """Empty for a property that no item has."""
        if not self._dialect.is_current:
            raise OldIndex("A search of arrays")
        if not _property_name(operand):
            # In CQL2 text, the brackets round a single member may be read as a mere grouping.
            array = operand if isinstance(operand, list) else [operand]
            return self._dialect.array(members(self._member(array, depth=1)))
        term = self._term(operand)
        if term and "array" not in term:
            raise InvalidSearch(f"{operator} needs an array, not {_describe(operand, term)}.")
        return term.get("array", "")

    def _member(self, literal: Any, depth: int) -> Any:
        """A literal as it would stand in an item."""
        if isinstance(literal, list):
            if depth > MAX_DEPTH:
                raise InvalidSearch(f"An array may nest {MAX_DEPTH} deep.")
            self._count_values(literal)
            return [self._member(each, depth + 1) for each in literal]
        _literal(literal)  # Refuses what is no literal.
        value = next(iter(literal.values())) if isinstance(literal, dict) else literal
        if isinstance(value, str):
            check_text(value)
        return value

    def _like(self, subject: Any, pattern: Any) -> str:
        if isinstance(pattern, dict) and "op" in pattern:
            raise _unsupported(pattern["op"])
        if not isinstance(pattern, str) or len(pattern) > MAX_PATTERN:
            raise InvalidSearch(f"LIKE needs a pattern of at most {MAX_PATTERN} characters.")
        if not re.fullmatch(r"(?:[^\\]|\\.)*", pattern, re.DOTALL):
            raise InvalidSearch("A LIKE pattern may not end with a lone backslash.")
        check_text(pattern)
        if not (term := self._term(subject)):
            return _UNKNOWN
        if "string" not in term:
            raise InvalidSearch(f"LIKE needs text, not {_describe(subject, term)}.")
        return self._dialect.like(term["string"], pattern)

    def _term(self, operand: Any) -> Term:
        if name := _property_name(operand):
            return self._dialect.field(name, self._codes)
        return {kind: self._dialect.literal(kind, value) for kind, value in _literal(operand).items()}

    def _period(self, operand: Any) -> tuple[str, str]:
        if not (isinstance(operand, dict) and operand.keys() == {"interval"}):
            return self._moment(operand, 0), self._moment(operand, 1)
        ends = operand["interval"]
        if not isinstance(ends, list) or len(ends) != 2:
            raise InvalidSearch("An interval has two ends.")
        first, last = map(_literal_span, ends)
        if first and last and first[0] > last[1]:
            raise InvalidSearch("An interval may not end before it starts.")
        start, end = (
            self._dialect.value("timestamp", beyond) if ends[side] == ".." else self._moment(ends[side], side)
            for side, beyond in enumerate((EARLIEST - 1, LATEST + 1))
        )
        return start, end

    def _moment(self, operand: Any, side: int) -> str:
        """The first (0) or last (1) microsecond of an instant or a day."""
        if span := _literal_span(operand):
            return self._dialect.value("timestamp", span[side])
        term = self._term(operand)
        if term and "timestamp" not in term:
            raise InvalidSearch(f"A temporal operator needs a time, not {_describe(operand, term)}.")
        return term.get("timestamp", "CAST(NULL AS bigint)")

    def _spatial(self, operator: str, arguments: list[Any], is_required: bool) -> str:
        names = [_property_name(argument) for argument in arguments]
        if names == ["geometry", None]:
            predicate, literal = _CONVERSES[operator], arguments[1]
        elif names == [None, "geometry"]:
            predicate, literal = operator.removeprefix("s_"), arguments[0]
        else:
            raise InvalidSearch(f"{operator} is supported only between `geometry` and a literal geometry.")
        is_box = isinstance(literal, dict) and literal.keys() == {"bbox"}
        shape = shapes.from_bbox(literal["bbox"]) if is_box else shapes.from_geojson(literal)
        if shape.geom_type == "GeometryCollection" and predicate not in ("intersects", "disjoint"):
            raise InvalidSearch(f"{operator} is not supported for a mixture of points, lines and polygons.")
        self._vertices += shapely.get_num_coordinates(shape)
        if self._vertices > shapes.MAX_VERTICES:
            raise InvalidSearch(
                f"The geometries of a filter may have {shapes.MAX_VERTICES:,} vertices in all."
            )
        if is_required and predicate != "disjoint":
            self.areas.append(shape)
        return self._dialect.relates(predicate, shape)


def _split(node: Any) -> tuple[str, list[Any]]:
    if not isinstance(node, dict) or node.keys() != {"op", "args"} or not isinstance(node["args"], list):
        raise InvalidSearch(f'{_show(node)} is not a CQL2 condition, which has "op" and a list of "args".')
    operator, arguments = node["op"].lower() if isinstance(node["op"], str) else "", node["args"]
    if operator in ("and", "or"):
        if not arguments:
            raise InvalidSearch(f"{operator} needs arguments.")
        return operator, arguments
    if operator not in _ARGUMENT_COUNTS:
        raise _unsupported(node["op"])
    if operator == "between" and len(arguments) == 2 and isinstance(arguments[1], list):
        arguments = [arguments[0], *arguments[1]]  # The form of CQL2's drafts, which clients still send.
    if len(arguments) != _ARGUMENT_COUNTS[operator]:
        raise InvalidSearch(f"{operator} takes {_ARGUMENT_COUNTS[operator]} arguments, not {len(arguments)}.")
    return operator, arguments


def _property_name(operand: Any) -> str | None:
    if isinstance(operand, dict) and operand.keys() == {"property"} and isinstance(operand["property"], str):
        return bare_name(operand["property"])
    return None


def _literal(operand: Any) -> dict[Kind, Value]:
    """A literal as each kind that it can take: text may also be a time, a number or a boolean."""
    if isinstance(operand, bool):
        return {"boolean": int(operand)}
    if shapes.is_number(operand):
        return {"number": float(operand)}
    values: dict[Kind, Value] = {"string": operand} if isinstance(operand, str) else {}
    if span := _literal_span(operand):
        values["timestamp"] = span[0]
    # pystac-client sends `query=["eo:cloud_cover<10"]` with the value as text.
    elif values and _NUMERAL.fullmatch(operand):
        values["number"] = float(operand)
    elif values and operand.lower() in ("false", "true"):
        values["boolean"] = int(operand.lower() == "true")
    if values:
        return values
    if isinstance(operand, dict) and "op" in operand:
        raise _unsupported(operand["op"])
    hint = " Use IS NULL." if operand is None else ""
    raise InvalidSearch(f"{_show(operand)} is not a number, text, boolean or time.{hint}")


def _common_kind(operands: list[Any], terms: Sequence[Iterable[Kind]]) -> Kind:
    for kind in _PREFERRED_KINDS:
        if all(kind in term for term in terms):
            return kind
    names = list(map(_describe, operands[:4], terms))
    raise InvalidSearch(f"Comparing {names[0]} with {' and '.join(names[1:])} is not supported.")


def _literal_span(operand: Any) -> tuple[int, int] | None:
    """The first and last microsecond of a timestamp or date, whether it is marked as one or plain text."""
    is_marked = isinstance(operand, dict) and operand.keys() in ({"timestamp"}, {"date"})
    text = next(iter(operand.values())) if is_marked else operand
    if isinstance(text, str):
        if (time := parse_time(text)) is not None:
            return time, time
        if (midnight := parse_time(f"{text}T00:00:00Z")) is not None:
            return midnight, midnight + DAY - 1
    if is_marked:
        raise InvalidSearch(f"{_show(text)} is not an RFC 3339 timestamp or date.")
    return None


def _unsupported(operator: Any) -> InvalidSearch:
    return InvalidSearch(f"The operator or function {_show(operator)} is not supported here.")


def _describe(operand: Any, term: Iterable[Kind]) -> str:
    return f"{_property_name(operand) or _show(operand)} ({' or '.join(term)})"


def _show(value: Any) -> str:
    brief = reprlib.Repr()
    brief.maxlevel, brief.maxstring = 2, 60
    return brief.repr(value)

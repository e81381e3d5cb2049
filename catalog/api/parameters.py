"""From a request's parameters to a `Search`. Whatever cannot be honoured is refused."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any

import orjson
from starlette.requests import Request

from catalog.api.models import (
    DEFAULT_LIMIT,
    MAX_LIMIT,
    AggregateBody,
    Conditions,
    FieldSelection,
    SearchBody,
    SortBy,
)
from catalog.index.cql2_text import parse_text
from catalog.index.query import InvalidSearch, Search, Sort
from catalog.index.sql import shapes
from catalog.index.times import EARLIEST, LATEST, parse_time

CRS84 = "http://www.opengis.net/def/crs/OGC/1.3/CRS84"

_PUBLIC_NAMES = {"filter_expr": "filter", "filter_lang": "filter-lang", "filter_crs": "filter-crs"}
_QUERY_COMPARISONS = {
    "eq": "=",
    "neq": "<>",
    "ne": "<>",
    "lt": "<",
    "lte": "<=",
    "gt": ">",
    "gte": ">=",
    "in": "in",
}
_QUERY_PATTERNS = {"startsWith": "{}%", "endsWith": "%{}", "contains": "%{}%"}


def refuse_unknown(request: Request, known: Collection[str] = ()) -> None:
    """`known` are the names under which stac-fastapi passes the route's parameters."""
    names = sorted(_PUBLIC_NAMES.get(name, name) for name in known)
    for name in request.query_params:
        if name not in names:
            takes = ", ".join(names) or "none in its address"
            raise InvalidSearch(f"The parameter {name!r} is not supported. This route takes {takes}.")
        if len(request.query_params.getlist(name)) > 1:
            raise InvalidSearch(f"The parameter {name!r} is given more than once. Put commas between values.")


def within(collection: str, named: Sequence[str] | None) -> list[str]:
    """The `collections` of a search under one collection's address. pystac-client names it there again."""
    if named and collection not in named:
        raise InvalidSearch(
            "The parameter 'collections' is not supported here unless it names this collection."
        )
    return [collection]


def body_of_query(parameters: Mapping[str, Any]) -> SearchBody:
    """The POST body that means the same as the parameters of a GET."""
    body = _decoded(parameters)
    body["sortby"], body["fields"] = read_sortby(body.get("sortby")), read_fields(body.get("fields"))
    return SearchBody.model_validate(body)


def aggregate_body_of_query(parameters: Mapping[str, Any]) -> AggregateBody:
    body = _decoded(parameters)
    return AggregateBody.model_validate(body | {"aggregations": split(body.get("aggregations"))})


def split(text: str | None) -> list[str]:
    return [part.strip() for part in (text or "").split(",") if part.strip()]


def _decoded(parameters: Mapping[str, Any]) -> dict[str, Any]:
    body = {
        _PUBLIC_NAMES.get(name, name): value for name, value in parameters.items() if value not in (None, "")
    }
    in_json = ["intersects", "query", *(["filter"] if body.get("filter-lang") == "cql2-json" else [])]
    for name in body.keys() & in_json:
        try:
            body[name] = orjson.loads(body[name])
        except orjson.JSONDecodeError as error:
            raise InvalidSearch(f"The parameter {name!r} is not valid JSON: {error}.") from error
        if body[name] is None:
            raise InvalidSearch(f"The parameter {name!r} may not be null.")
    return body


def read_sortby(fields: Sequence[str] | None) -> list[SortBy]:
    # A "+" that was not percent-encoded arrives as a space.
    return [
        SortBy(field=field.strip().removeprefix("+"))
        if not field.strip().startswith("-")
        else SortBy(field=field.strip()[1:], direction="desc")
        for field in fields or ()
    ]


def read_fields(fields: Sequence[str] | None) -> FieldSelection:
    names = [field.strip() for field in fields or () if field.strip()]
    return FieldSelection(
        include=[name.removeprefix("+") for name in names if not name.startswith("-")],
        exclude=[name[1:] for name in names if name.startswith("-")],
    )


def read_period(text: str | None) -> tuple[int, int] | None:
    if not text:
        return None
    ends = text.split("/")
    start = EARLIEST if ends[0] in ("", "..") else parse_time(ends[0])
    end = LATEST if ends[-1] in ("", "..") else parse_time(ends[-1])
    if len(ends) > 2 or start is None or end is None or set(ends) <= {"", ".."}:
        raise InvalidSearch(
            "datetime is an RFC 3339 time such as 2007-12-27T01:21:32Z, or two with / between, "
            "of which one may be open (..)."
        )
    if start > end:
        raise InvalidSearch("The datetime interval ends before it starts.")
    return start, end


def read_search(body: SearchBody) -> Search:
    return replace(
        read_conditions(body),
        sort=tuple(Sort(each.field, each.direction == "desc") for each in body.sortby or ()),
        limit=min(body.limit or DEFAULT_LIMIT, MAX_LIMIT),
        token=body.token or None,
    )


def read_conditions(body: Conditions) -> Search:
    if body.bbox is not None and body.intersects is not None:
        raise InvalidSearch("Give bbox or intersects, not both.")
    area = None
    if body.bbox is not None:
        area = shapes.from_bbox(body.bbox)
    elif body.intersects is not None:
        area = shapes.from_geojson(body.intersects)
    conditions = [
        _query_condition(name, operator, value)
        for name, tests in (body.query or {}).items()
        for operator, value in tests.items()
    ]
    if body.filter_crs not in (None, CRS84):
        raise InvalidSearch(f"The only filter-crs that is supported is {CRS84}.")
    if body.filter is not None:
        conditions.append(_read_filter(body.filter, body.filter_lang))
    return Search(
        collections=tuple(body.collections or ()),
        ids=tuple(body.ids or ()),
        area=area,
        period=read_period(body.datetime),
        filter={"op": "and", "args": conditions} if len(conditions) > 1 else next(iter(conditions), None),
    )


def _query_condition(name: str, operator: str, value: Any) -> dict[str, Any]:
    """One test of the query extension, as CQL2."""
    if operator in _QUERY_COMPARISONS:
        return {"op": _QUERY_COMPARISONS[operator], "args": [{"property": name}, value]}
    if operator not in _QUERY_PATTERNS:
        known = ", ".join([*_QUERY_COMPARISONS, *_QUERY_PATTERNS])
        raise InvalidSearch(f"The query operator {operator!r} is not supported. Use one of {known}.")
    if not isinstance(value, str):
        raise InvalidSearch(f"The query operator {operator} needs text.")
    pattern = _QUERY_PATTERNS[operator].format(re.sub(r"[%_\\]", r"\\\g<0>", value))
    return {"op": "like", "args": [{"property": name}, pattern]}


def _read_filter(expression: Any, language: str | None) -> Any:
    is_text = isinstance(expression, str)
    if language is not None and is_text != (language == "cql2-text"):
        raise InvalidSearch(f"The filter is not written in {language}, as filter-lang says that it is.")
    if not is_text:
        return expression
    return parse_text(expression)

"""The parameters of each route, as OpenAPI shows them. Their meaning is read in parameters.py."""

from typing import Annotated, Any, Literal

import attr
from fastapi import Query
from pydantic import BaseModel, ConfigDict, Field, PositiveInt
from stac_fastapi.api.models import ItemCollectionUri
from stac_fastapi.extensions.collection_search.request import BaseCollectionSearchGetRequest
from stac_fastapi.extensions.fields.request import FieldsExtensionGetRequest
from stac_fastapi.extensions.filter.request import FilterExtensionGetRequest
from stac_fastapi.extensions.query.request import QueryExtensionGetRequest
from stac_fastapi.extensions.sort.request import SortExtensionGetRequest
from stac_fastapi.types.search import APIRequest, BaseSearchGetRequest, DateTimeQueryType

from catalog.index.tiles import MAX_ZOOM

DEFAULT_LIMIT = 10
MAX_LIMIT = 1_000

_LIMIT = f"The size of a page. A value above {MAX_LIMIT} counts as {MAX_LIMIT}."
_TOKEN = "Where the page starts. Follow the `next` link rather than set this."
_AGGREGATIONS = "Some of the names that `/aggregations` lists. `total_count` by default."
_INTERVAL = "The length of `datetime_frequency`'s buckets. A month by default."
_ZOOM = f"The zoom of the tiles to count by, from 0 to {MAX_ZOOM}."

Interval = Literal["day", "month", "year"]


@attr.s
class _Period(APIRequest):
    """In place of stac-fastapi's, whose refusal does not say what to write instead."""

    datetime: DateTimeQueryType = attr.ib(default=None)


@attr.s
class _ItemOptions(
    FilterExtensionGetRequest, QueryExtensionGetRequest, SortExtensionGetRequest, FieldsExtensionGetRequest
):
    limit: Annotated[PositiveInt, Query(description=_LIMIT)] = attr.ib(default=DEFAULT_LIMIT)
    token: Annotated[str | None, Query(description=_TOKEN)] = attr.ib(default=None)


@attr.s
class _CollectionOptions(SortExtensionGetRequest, FieldsExtensionGetRequest):
    limit: Annotated[PositiveInt, Query(description=_LIMIT)] = attr.ib(default=100)
    offset: Annotated[int, Query(ge=0, description="How many collections to pass over.")] = attr.ib(default=0)
    ids: Annotated[str | None, Query(description="Collection ids, with commas between.")] = attr.ib(
        default=None
    )
    q: Annotated[
        str | None, Query(description="Phrases, with commas between. A collection must mention one of them.")
    ] = attr.ib(default=None)


@attr.s
class _Within(APIRequest):
    collections: Annotated[str | None, Query(description="If given, it must name this collection.")] = (
        attr.ib(default=None)
    )


@attr.s
class _AggregateOptions(FilterExtensionGetRequest, QueryExtensionGetRequest):
    datetime_frequency_interval: Annotated[Interval | None, Query(description=_INTERVAL)] = attr.ib(
        default=None
    )
    centroid_geotile_grid_frequency_precision: Annotated[int | None, Query(description=_ZOOM)] = attr.ib(
        default=None
    )
    aggregations: Annotated[str | None, Query(description=_AGGREGATIONS)] = attr.ib(default=None)


@attr.s
class _Matching(BaseSearchGetRequest):
    limit: Annotated[int | None, Query(include_in_schema=False)] = attr.ib(default=None)


def _combine(name: str, *bases: type[APIRequest]) -> type[APIRequest]:
    return attr.make_class(name, {}, bases=(_Period, *bases), kw_only=True)


SearchQuery = _combine("SearchQuery", _ItemOptions, BaseSearchGetRequest)
ItemsQuery = _combine("ItemsQuery", _ItemOptions, _Within, ItemCollectionUri)
AggregateQuery = _combine("AggregateQuery", _AggregateOptions, _Matching)
CollectionsQuery = _combine("CollectionsQuery", _CollectionOptions, BaseCollectionSearchGetRequest)


class _Strict(BaseModel):
    model_config = ConfigDict(extra="forbid")


class SortBy(_Strict):
    field: str
    direction: Literal["asc", "desc"] = "asc"


class FieldSelection(_Strict):
    include: list[str] | None = None
    exclude: list[str] | None = None


class Conditions(_Strict):
    collections: list[str] | None = None
    ids: list[str] | None = None
    bbox: list[Annotated[float, Field(strict=True)]] | None = Field(
        None, description="West, south, east, north."
    )
    intersects: dict[str, Any] | None = Field(None, description="A GeoJSON geometry.")
    datetime: str | None = Field(None, description="An RFC 3339 time, or two with `/` between. `..` is open.")
    filter: Any = Field(None, description="CQL2: an object for JSON, a string for text.")
    filter_lang: Literal["cql2-json", "cql2-text"] | None = Field(None, alias="filter-lang")
    filter_crs: str | None = Field(None, alias="filter-crs")
    query: dict[str, dict[str, Any]] | None = None


class AggregateBody(Conditions):
    aggregations: list[str] | None = Field(None, description=_AGGREGATIONS)
    datetime_frequency_interval: Interval = Field("month", description=_INTERVAL)
    centroid_geotile_grid_frequency_precision: int = Field(0, ge=0, le=MAX_ZOOM, description=_ZOOM)


class SearchBody(Conditions):
    sortby: list[SortBy] | None = None
    fields: FieldSelection | None = None
    limit: PositiveInt | None = Field(DEFAULT_LIMIT, description=_LIMIT)
    token: str | None = Field(None, description=_TOKEN)

    model_config = ConfigDict(
        extra="forbid",
        json_schema_extra={
            "examples": [{"bbox": [138, 35, 139.5, 36], "datetime": "2007-01-01T00:00:00Z/.."}]
        },
    )

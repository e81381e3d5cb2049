"""The STAC API extensions on offer, and the routes that list what can be filtered and sorted."""

from typing import Any

import attr
from stac_fastapi.extensions import (
    CollectionSearchExtension,
    FieldsExtension,
    FilterExtension,
    FreeTextExtension,
    QueryExtension,
    SortExtension,
)
from stac_fastapi.extensions.fields.fields import FieldsConformanceClasses as Fields
from stac_fastapi.extensions.filter.client import BaseFiltersClient
from stac_fastapi.extensions.filter.filter import FilterConformanceClasses as Filter
from stac_fastapi.extensions.free_text.free_text import FreeTextConformanceClasses as FreeText
from stac_fastapi.extensions.query.query import QueryConformanceClasses as Query
from stac_fastapi.extensions.sort.client import BaseSortablesClient
from stac_fastapi.extensions.sort.sort import SortConformanceClasses as Sort
from stac_fastapi.types.extension import ApiExtension
from starlette.requests import Request

from catalog.api.aggregation import Aggregations
from catalog.api.client import require_collection
from catalog.api.collection_search import SORTABLE
from catalog.api.links import Links
from catalog.index import Index, queryables

_FILTER_CLASSES = (
    Filter.FILTER,
    Filter.SEARCH,
    Filter.ITEMS,
    Filter.CQL2_TEXT,
    Filter.CQL2_JSON,
    Filter.BASIC_CQL2,
    Filter.ADVANCED_COMPARISON_OPERATORS,
    Filter.BASIC_SPATIAL_FUNCTIONS,
    Filter.BASIC_SPATIAL_FUNCTIONS_PLUS,
    Filter.SPATIAL_FUNCTIONS,
    Filter.TEMPORAL_FUNCTIONS,
    Filter.ARRAY_FUNCTIONS,
    # The names that these had in CQL2's drafts, which clients still look for.
    "http://www.opengis.net/spec/cql2/1.0/conf/basic-spatial-operators",
    "http://www.opengis.net/spec/cql2/1.0/conf/temporal-operators",
    "http://www.opengis.net/spec/cql2/1.0/conf/array-operators",
)
# Clients look for the version that they know, and 1.1 only adds the sortables.
_SORT_1_0 = [f"https://api.stacspec.org/v1.0.0/{part}#sort" for part in ("item-search", "ogcapi-features")]
_SORT_1_0.append("https://api.stacspec.org/v1.0.0-rc.1/collection-search#sort")


@attr.s
class FieldLists(BaseFiltersClient, BaseSortablesClient):
    index: Index = attr.ib()

    def get_queryables(self, collection_id: str | None = None, **kwargs: Any) -> dict[str, Any]:
        fields = queryables.queryables(self._kinds(collection_id))
        return _schema(kwargs["request"], "Queryables", fields, is_open=True)

    def get_sortables(self, request: Any = None, **kwargs: Any) -> dict[str, Any]:
        return _schema(request, "Sortables", queryables.sortables(self._kinds(None)))

    def get_collection_sortables(
        self, collection_id: str, request: Any = None, **kwargs: Any
    ) -> dict[str, Any]:
        return _schema(request, "Sortables", queryables.sortables(self._kinds(collection_id)))

    def get_collections_sortables(self, request: Any = None, **kwargs: Any) -> dict[str, Any]:
        return _schema(request, "Sortables", {name: {"type": "string"} for name in SORTABLE})

    def _kinds(self, collection_id: str | None) -> dict[str, Any]:
        if collection_id is not None:
            require_collection(self.index, collection_id)
        return self.index.property_kinds(collection_id)


def _schema(request: Request, title: str, fields: dict[str, Any], is_open: bool = False) -> dict[str, Any]:
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "$id": Links(request).here,
        "type": "object",
        "title": title,
        "properties": fields,
        "additionalProperties": is_open,
    }


def make_extensions(index: Index) -> list[ApiExtension]:
    lists = FieldLists(index)
    return [
        FilterExtension(client=lists, conformance_classes=list(_FILTER_CLASSES)),
        SortExtension(client=lists, conformance_classes=[*Sort, *_SORT_1_0]),
        FieldsExtension(conformance_classes=list(Fields)),
        QueryExtension(conformance_classes=[Query.SEARCH, Query.ITEMS]),
        FreeTextExtension(conformance_classes=[FreeText.COLLECTIONS]),
        CollectionSearchExtension(),
        Aggregations(index=index),
    ]

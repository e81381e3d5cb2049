"""The answers to STAC's routes. stac-fastapi calls each in a worker thread."""

import json
from contextlib import suppress
from typing import Any

import attr
import orjson
from fastapi import HTTPException
from stac_fastapi.types.core import BaseCoreClient
from starlette.requests import Request
from starlette.responses import Response

from catalog.api import collection_search
from catalog.api.fields import Selection
from catalog.api.links import GEOJSON, JSON, SCHEMA, Link, Links, aggregation_links, link
from catalog.api.models import MAX_LIMIT, SearchBody
from catalog.api.parameters import (
    body_of_query,
    read_fields,
    read_period,
    read_search,
    read_sortby,
    refuse_unknown,
    split,
    within,
)
from catalog.index import Index
from catalog.index.query import OldIndex, Search, SlowSearch
from catalog.index.sql import shapes

MATCHED_SECONDS = 1.0


def require_collection(index: Index, collection_id: str) -> dict[str, Any]:
    collection = index.get_collection(collection_id)
    if collection is None:
        raise HTTPException(404, f"There is no collection {collection_id!r}.")
    return collection


@attr.s
class CatalogClient(BaseCoreClient):
    index: Index = attr.ib(kw_only=True)

    def landing_page(self, **kwargs: Any) -> Any:
        page, links = super().landing_page(**kwargs), Links(kwargs["request"])
        page["links"] += [
            link("http://www.opengis.net/def/rel/ogc/1.0/sortables", f"{links.base}/sortables", SCHEMA),
            *aggregation_links(links.base),
            link("alternate", f"{links.base}/browse", "text/html", title="Search page"),
        ]
        for collection in self.index.collections():
            title = collection.get("title", collection["id"])
            page["links"].append(link("child", links.collection_url(collection["id"]), title=title))
        return page

    def all_collections(self, **kwargs: Any) -> Any:
        request = kwargs.pop("request")
        refuse_unknown(request, kwargs)
        ids, phrases = split(kwargs["ids"]), split(kwargs["q"])
        area = shapes.from_bbox(kwargs["bbox"]) if kwargs["bbox"] else None
        period, selection = read_period(kwargs["datetime"]), Selection(read_fields(kwargs["fields"]))
        found = [
            each
            for each in self.index.collections()
            if collection_search.matches(each, ids, area, period, phrases)
        ]
        found = collection_search.sort(found, read_sortby(kwargs["sortby"]))
        start, limit, links = kwargs["offset"], min(kwargs["limit"], MAX_LIMIT), Links(request)
        page = [selection.apply(links.collection(each)) for each in found[start : start + limit]]
        page_links = [link("self", links.here_with()), links.root, link("parent", f"{links.base}/")]
        if start + limit < len(found):
            page_links.append(link("next", links.here_with(offset=start + limit)))
        if start:
            page_links.append(link("prev", links.here_with(offset=max(start - limit, 0))))
        counts = {"numberMatched": len(found), "numberReturned": len(page)}
        return Response(orjson.dumps({"collections": page, "links": page_links, **counts}), media_type=JSON)

    def get_collection(self, collection_id: str, **kwargs: Any) -> Any:
        refuse_unknown(kwargs["request"])
        collection = Links(kwargs["request"]).collection(require_collection(self.index, collection_id))
        return Response(orjson.dumps(collection), media_type=JSON)

    def get_item(self, item_id: str, collection_id: str, **kwargs: Any) -> Any:
        refuse_unknown(kwargs["request"])
        document = self.index.get_document(collection_id, item_id)
        if document is None:
            raise HTTPException(404, f"There is no item {item_id!r} in collection {collection_id!r}.")
        return Response(Links(kwargs["request"]).item(document), media_type=GEOJSON)

    def item_collection(self, collection_id: str, **kwargs: Any) -> Any:  # type: ignore[override]
        request = kwargs.pop("request")
        refuse_unknown(request, kwargs)
        require_collection(self.index, collection_id)
        url = Links(request).collection_url(collection_id)
        body = body_of_query({**kwargs, "collections": within(collection_id, split(kwargs["collections"]))})
        return self._page(request, body, link("collection", url), link("parent", url))

    def get_search(self, **kwargs: Any) -> Any:  # type: ignore[override]
        request = kwargs.pop("request")
        refuse_unknown(request, kwargs)
        return self._page(request, body_of_query(kwargs))

    def post_search(self, search_request: Any, **kwargs: Any) -> Any:
        refuse_unknown(kwargs["request"])
        return self._page(kwargs["request"], search_request)

    def _page(self, request: Request, body: SearchBody, *other_links: Link) -> Response:
        selection, links = Selection(body.fields), Links(request)
        search = read_search(body)
        documents, token = self.index.search(search)
        items = map(links.item, documents)
        if not selection.keeps_all:
            items = (orjson.dumps(selection.apply(orjson.loads(item))) for item in items)  # type: ignore[assignment]
        page_links = [link("self", links.here_with(), GEOJSON), links.root, *other_links]
        if token and request.method == "POST":
            sent = body.model_dump(by_alias=True, exclude_unset=True)
            # The standard library writes back whatever it read, such as an integer of any length.
            again = orjson.Fragment(json.dumps(sent | {"token": token}))
            page_links.append(link("next", links.here, GEOJSON, method="POST", body=again))
        elif token:
            page_links.append(link("next", links.here_with(token=token), GEOJSON, method="GET"))
        page = {"type": "FeatureCollection", "links": page_links, "numberReturned": len(documents)}
        if not token and not search.token:
            page["numberMatched"] = len(documents)
        # Counting visits every match. A page of one is how clients ask for a count, so only that pays for it.
        elif search.limit == 1 and not search.token and (matched := self._matched(search)) is not None:
            page["numberMatched"] = matched
        page["features"] = list(map(orjson.Fragment, items))
        return Response(orjson.dumps(page), media_type=GEOJSON)

    def _matched(self, search: Search) -> int | None:
        with suppress(SlowSearch, OldIndex), self.index.counts(search, MATCHED_SECONDS) as counts:
            return counts.total()
        return None

"""Stored items and collections, whose hrefs are relative, as the API shows them."""

from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import Any
from urllib.parse import quote, urlencode

import orjson
from starlette.requests import Request

from catalog.index.documents import Document

JSON = "application/json"
GEOJSON = "application/geo+json"
SCHEMA = "application/schema+json"

Link = dict[str, Any]
# The API gives its own links of these kinds.
_STRUCTURE = {"self", "root", "parent", "collection", "child", "item", "items"}


def link(rel: str, href: str, media_type: str = JSON, **others: Any) -> Link:
    return {"rel": rel, "type": media_type, "href": href, **others}


def aggregation_links(parent: str) -> list[Link]:
    return [link(rel, f"{parent}/{rel}") for rel in ("aggregate", "aggregations")]


def route_path(scope: Mapping[str, Any]) -> str:
    """A request's path below the API's root."""
    return scope["path"].removeprefix(scope.get("root_path", ""))


@lru_cache(maxsize=256)
def _quote_collection(collection: str) -> str:
    return quote(collection, safe="")


class Links:
    def __init__(self, request: Request) -> None:
        self._request = request
        self.base = str(request.base_url).rstrip("/")
        self.root = link("root", f"{self.base}/")

    @property
    def here(self) -> str:
        return self.base + quote(route_path(self._request.scope))

    def here_with(self, **changes: Any) -> str:
        """The request's own address, with some of its parameters replaced."""
        query = urlencode({**self._request.query_params, **changes}, safe=",:/")
        return f"{self.here}?{query}" if query else self.here

    def collection_url(self, collection: str) -> str:
        return f"{self.base}/collections/{_quote_collection(collection)}"

    def collection(self, stored: Mapping[str, Any]) -> dict[str, Any]:
        url = self.collection_url(stored["id"])
        links = [
            link("self", url),
            self.root,
            link("parent", f"{self.base}/"),
            link("items", f"{url}/items", GEOJSON),
            link("http://www.opengis.net/def/rel/ogc/1.0/queryables", f"{url}/queryables", SCHEMA),
            link("http://www.opengis.net/def/rel/ogc/1.0/sortables", f"{url}/sortables", SCHEMA),
            *aggregation_links(url),
        ]
        return {**stored, "links": links + _own_links(stored.get("links"))}

    def item(self, document: Document) -> bytes:
        """The item's JSON. Only its few links are parsed."""
        collection = self.collection_url(document.collection)
        url = f"{collection}/items/{quote(document.id, safe='')}"
        stored_links, rest = document.parts(orjson.dumps(f"{url}/assets/")[1:-1])
        links = [
            link("self", url, GEOJSON),
            self.root,
            link("parent", collection),
            link("collection", collection),
        ]
        for stored in _own_links(stored_links):
            if stored["href"].startswith("../"):  # Another version: "../<id>/<id>.json".
                sibling = stored["href"].split("/")[1]
                stored |= {"href": f"{collection}/items/{sibling}", "type": GEOJSON}
            elif stored["href"].startswith("./"):
                stored["href"] = f"{url}/assets/{stored['href'][2:]}"
            links.append(stored)
        return b"".join((memoryview(rest)[:-1], b',"links":', orjson.dumps(links), b"}"))


def _own_links(stored: Iterable[Link] | None) -> list[Link]:
    return [each for each in stored or () if each["rel"] not in _STRUCTURE]

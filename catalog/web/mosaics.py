"""Map tiles of a search."""

import hashlib
import itertools
import time
from dataclasses import replace
from functools import lru_cache
from typing import Annotated, Any

import shapely
from fastapi import APIRouter, Query, Request, Response
from titiler.core.resources.enums import ImageType

from catalog.access.source import Source
from catalog.index.query import Search, Sort
from catalog.web import descriptions
from catalog.web.conditions import client_has, entity_tag
from catalog.web.descriptions import DescribedTiles, OwsQuery, TileSet
from catalog.web.lookup import COLLECTION_PATH, Archive, parse_box
from catalog.web.pictures import frames
from catalog.web.pictures.colours import Colouring, Suffix, blank, encode
from catalog.web.pictures.layers import UNFIT
from catalog.web.pictures.mosaic import mosaic
from catalog.web.pictures.views import View, check_view, choose_view, fitting_views
from catalog.web.queries import SearchQuery, TileNumber, TileQuery, Zoom
from catalog.web.tiles import PICTURE_CACHING

_LEADING_SCENES = 12
_STYLE_SECONDS = 60

Style = tuple[View, Colouring]


class MosaicQuery(TileQuery, SearchQuery):
    pass


class MosaicWmtsQuery(MosaicQuery, OwsQuery):
    pass


class _NoScenes(Exception):
    """Raised and not returned, so that it is not remembered."""


class _Styles:
    """A mosaic takes its preset, units and contrast from the search as a whole, so that its tiles match."""

    def __init__(self, archive: Archive) -> None:
        self._archive = archive
        self._remembered = lru_cache(maxsize=64)(self._of_search)

    def get(self, collection_id: str, query: MosaicQuery, nearby: Search | None = None) -> Style | None:
        """None if the search finds nothing. `nearby` is tried if the leading scenes do not fit."""
        check_view(query)
        try:
            return self._remembered(
                collection_id, query.model_dump_json(by_alias=True), time.time() // _STYLE_SECONDS
            )
        except _NoScenes:
            return None
        except UNFIT:
            if nearby is None or not (scenes := self._first(nearby)):
                raise
        return self._style(collection_id, scenes, query)

    def leading(self, search: Search) -> list[Source]:
        """The first scenes, and the oldest, which may have bands that an ageing instrument has lost."""
        scenes = self._first(search)
        if len(scenes) == _LEADING_SCENES:
            scenes += self._first(replace(search, sort=(Sort("datetime"),)))
        return scenes

    def _first(self, search: Search) -> list[Source]:
        documents = itertools.islice(self._archive.matches(search), _LEADING_SCENES)
        return [self._archive.source(document.item()) for document in documents]

    def _of_search(self, collection_id: str, parameters: str, _period: float) -> Style:
        self._archive.collection(collection_id)
        query = MosaicQuery.model_validate_json(parameters)
        if not (scenes := self.leading(self._archive.search(collection_id, query))):
            raise _NoScenes
        return self._style(collection_id, scenes, query)

    def _style(self, collection_id: str, scenes: list[Source], query: MosaicQuery) -> Style:
        view = choose_view(self._archive.collection(collection_id), scenes, query, is_mosaic=True)
        return view, view.colouring()


def mosaic_router(archive: Archive) -> APIRouter:
    router = APIRouter(prefix=COLLECTION_PATH, tags=["Mosaics"])
    styles = _Styles(archive)

    def tile_set(request: Request, collection_id: str, query: MosaicQuery) -> TileSet:
        collection = archive.collection(collection_id)
        bbox = parse_box(query.bbox) if query.bbox else collection["extent"]["spatial"]["bbox"][0]
        gsd = min(collection.get("summaries", {}).get("gsd", ()), default=None)
        url = descriptions.tile_url(request, "collections", collection_id)
        return TileSet(collection_id, url, bbox, query.tilesize, gsd)

    @router.get(
        f"{descriptions.TILE_PATH}.{{suffix}}", summary="Draw a tile of a search", response_class=Response
    )
    @archive.quick
    def read_mosaic_tile(
        request: Request,
        collection_id: str,
        z: Zoom,
        x: TileNumber,
        y: TileNumber,
        suffix: Suffix,
        query: Annotated[MosaicQuery, Query()],
    ) -> Response:
        """Each pixel comes from the first scene that has a value there. Superseded scenes are left out."""
        tile = frames.checked_tile(z, x, y)
        search = replace(
            archive.search(collection_id, query), area=shapely.box(*frames.WEB_MERCATOR.bounds(tile))
        )
        content, headers = blank(query.tilesize, suffix), {"Granary-Scenes": "drawn=0, unfit=0"}
        if style := styles.get(collection_id, query, search):
            view, colouring = style
            documents = archive.matches(search)
            made = mosaic(
                documents,
                lambda item: view.of(archive.source(item)),
                tile,
                query.tilesize,
                view.layer.channels,
            )
            headers["Granary-Scenes"] = made.summary(query.mask is not None)
            if view.layer.is_swath:
                headers["Granary-Placed-By"] = "corners"
            if made.drawn:
                content = encode(colouring.paint(made.values), suffix)
        headers |= PICTURE_CACHING | {"ETag": entity_tag(hashlib.sha256(content).digest())}
        if client_has(request.headers, headers["ETag"]):
            return Response(status_code=304, headers=headers)
        return Response(content, headers=headers, media_type=ImageType[suffix].mediatype)

    @router.get(descriptions.TILEJSON_PATH, summary="Describe a mosaic", response_model_exclude_none=True)
    @archive.quick
    def read_mosaic_tilejson(
        request: Request, collection_id: str, query: Annotated[MosaicQuery, Query()]
    ) -> DescribedTiles:
        style = styles.get(collection_id, query)
        return descriptions.tilejson(
            tile_set(request, collection_id, query), style and descriptions.legend(*style)
        )

    @router.get(descriptions.WMTS_PATHS[0], summary="Describe a mosaic as WMTS", response_class=Response)
    @router.get(descriptions.WMTS_PATHS[1], include_in_schema=False)
    @archive.quick
    def read_mosaic_wmts(
        request: Request, collection_id: str, query: Annotated[MosaicWmtsQuery, Query()]
    ) -> Response:
        styles.get(collection_id, query)
        return descriptions.capabilities(tile_set(request, collection_id, query))

    @router.get("/presets", summary="List the presets that can draw a search")
    @archive.quick
    def read_mosaic_presets(
        request: Request, collection_id: str, query: Annotated[SearchQuery, Query()]
    ) -> dict[str, Any]:
        collection = archive.collection(collection_id)
        scenes = styles.leading(archive.search(collection_id, query))
        return descriptions.preset_list(fitting_views(collection, scenes, is_mosaic=True))

    return router

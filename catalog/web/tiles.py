"""Map tiles and previews of one item."""

from collections.abc import Callable
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response
from pydantic import Field
from titiler.core.resources.enums import ImageType

from catalog.web import descriptions, limits
from catalog.web.conditions import client_has, entity_tag
from catalog.web.descriptions import DescribedTiles, OwsQuery, TileSet
from catalog.web.lookup import ITEM_PATH, WORLD, Archive
from catalog.web.pictures import frames
from catalog.web.pictures.colours import Suffix, blank, encode
from catalog.web.pictures.views import View, choose_view, fitting_views
from catalog.web.queries import TileNumber, TileQuery, ViewQuery, Zoom
from ingest.geometry.grid import Grid

PICTURE_CACHING = {"Cache-Control": "private, max-age=300"}


class PreviewQuery(ViewQuery):
    max_size: int = Field(
        1024, ge=16, le=limits.MAX_PREVIEW_SIDE, description="The longer side in pixels, at most."
    )


class WmtsQuery(TileQuery, OwsQuery):
    pass


def tile_router(archive: Archive) -> APIRouter:
    router = APIRouter(prefix=ITEM_PATH, tags=["Tiles"])

    def find(collection_id: str, item_id: str, query: ViewQuery) -> View:
        source = archive.scene(collection_id, item_id)
        return choose_view(archive.collection_of(source), [source], query)

    @router.get(f"{descriptions.TILE_PATH}.{{suffix}}", summary="Draw a map tile", response_class=Response)
    @archive.quick
    def read_tile(
        request: Request,
        collection_id: str,
        item_id: str,
        z: Zoom,
        x: TileNumber,
        y: TileNumber,
        suffix: Suffix,
        query: Annotated[TileQuery, Query()],
    ) -> Response:
        """A tile beside the scene is transparent."""
        tile, view = frames.checked_tile(z, x, y), find(collection_id, item_id, query)

        def draw() -> bytes:
            if not frames.tile_meets(tile, view.layer.source.item.get("bbox", WORLD)):
                return blank(query.tilesize, suffix)
            return _draw(view, frames.tile_grid(tile, query.tilesize), suffix)

        return _picture(request, view, suffix, draw)

    @router.get("/preview.{suffix}", summary="Draw the whole scene", response_class=Response)
    @archive.quick
    def read_preview(
        request: Request,
        collection_id: str,
        item_id: str,
        suffix: Suffix,
        query: Annotated[PreviewQuery, Query()],
    ) -> Response:
        """North-up in the projection of the first band."""
        view = find(collection_id, item_id, query)
        grid = frames.whole_scene(view.layer.source, view.layer.readings[0].band, query.max_size)
        return _picture(request, view, suffix, lambda: _draw(view, grid, suffix))

    @router.get(descriptions.TILEJSON_PATH, summary="Describe the tiles", response_model_exclude_none=True)
    @archive.quick
    def read_tilejson(
        request: Request, collection_id: str, item_id: str, query: Annotated[TileQuery, Query()]
    ) -> DescribedTiles:
        view = find(collection_id, item_id, query)
        return descriptions.tilejson(
            _tile_set(request, view, query), descriptions.legend(view, view.colouring())
        )

    @router.get(descriptions.WMTS_PATHS[0], summary="Describe the tiles as WMTS", response_class=Response)
    @router.get(descriptions.WMTS_PATHS[1], include_in_schema=False)
    @archive.quick
    def read_wmts(
        request: Request, collection_id: str, item_id: str, query: Annotated[WmtsQuery, Query()]
    ) -> Response:
        return descriptions.capabilities(_tile_set(request, find(collection_id, item_id, query), query))

    @router.get("/presets", summary="List the presets that can draw the item")
    @archive.quick
    def read_presets(request: Request, collection_id: str, item_id: str) -> dict[str, Any]:
        source = archive.scene(collection_id, item_id)
        return descriptions.preset_list(
            fitting_views(archive.collection_of(source), [source], is_mosaic=False)
        )

    return router


def _draw(view: View, grid: Grid, suffix: Suffix) -> bytes:
    return encode(view.colouring().paint(view.layer.read(grid)), suffix)


def _picture(request: Request, view: View, suffix: Suffix, draw: Callable[[], bytes]) -> Response:
    # The readings name the revision's files and their calibration, so a new ingest changes the tag.
    etag = entity_tag(view.preset, view.layer.readings, request.url.path, request.url.query)
    headers = PICTURE_CACHING | {"ETag": etag}
    if view.layer.is_swath:
        headers["Granary-Placed-By"] = "corners"
    if client_has(request.headers, etag):
        return Response(status_code=304, headers=headers)
    return Response(draw(), headers=headers, media_type=ImageType[suffix].mediatype)


def _tile_set(request: Request, view: View, query: TileQuery) -> TileSet:
    source = view.layer.source
    url = descriptions.tile_url(request, "collections", str(source.collection), "items", source.id)
    return TileSet(
        source.id, url, source.item.get("bbox", WORLD), query.tilesize, source.properties.get("gsd")
    )

"""Map tiles and previews of catalogued items."""

import logging
from collections.abc import Callable
from typing import Annotated, Any, Literal
from urllib.parse import quote

from fastapi import APIRouter, HTTPException, Path, Query, Request, Response
from morecantile import Tile
from pydantic import Field
from rasterio.errors import RasterioError
from titiler.core.models.mapbox import TileJSON
from titiler.core.resources.enums import ImageType

from catalog.access.gdal import GdalAccess
from catalog.index import Index
from catalog.web import drawing
from catalog.web.conditions import client_has, entity_tag
from catalog.web.lookup import ITEM_PATH, catalogued_item
from catalog.web.views import View, ViewQuery, choose_view
from ingest.store.base import Store

log = logging.getLogger(__name__)

MAX_ZOOM = 24
_WORLD = (-180.0, -90.0, 180.0, 90.0)
_TILE_PATH = "/tiles/WebMercatorQuad/{z}/{x}/{y}"

Suffix = Literal["png", "jpg", "webp"]


class TileQuery(ViewQuery):
    tilesize: int = Field(256, ge=64, le=1024, description="The tile's side in pixels.")


class PreviewQuery(ViewQuery):
    max_size: int = Field(1024, ge=16, le=2048, description="The longer side in pixels, at most.")


def tile_router(index: Index, store: Store) -> APIRouter:
    router = APIRouter(prefix=ITEM_PATH, tags=["Tiles"])
    gdal = GdalAccess(store)

    def find(collection_id: str, item_id: str, query: ViewQuery) -> tuple[dict[str, Any], View]:
        item = catalogued_item(index, collection_id, item_id)
        presets = (index.get_collection(collection_id) or {}).get("renders", {})
        return item, choose_view(item, presets, query)

    def picture(request: Request, view: View, suffix: str, paint: Callable[[list[str]], bytes]) -> Response:
        # The view holds the revision's keys, so a new ingest changes the tag.
        etag = entity_tag(view, request.url.path, request.url.query)
        headers = {"ETag": etag, "Cache-Control": "private, max-age=300"}
        if client_has(request.headers, etag):
            return Response(status_code=304, headers=headers)
        try:
            with gdal.environment():
                content = paint([gdal.path(key) for key in view.keys])
        except RasterioError as error:
            # GDAL's message names the store's location, which is for the operator only.
            log.warning("Cannot draw %s: %s", ", ".join(view.keys), error)
            raise HTTPException(502, "The item's image could not be read from the store.") from error
        return Response(content, headers=headers, media_type=ImageType[suffix].mediatype)

    @router.get(f"{_TILE_PATH}.{{suffix}}", summary="Draw a map tile", response_class=Response)
    def read_tile(
        request: Request,
        collection_id: str,
        item_id: str,
        z: Annotated[int, Path(ge=0, le=MAX_ZOOM)],
        x: Annotated[int, Path(ge=0)],
        y: Annotated[int, Path(ge=0)],
        suffix: Suffix,
        query: Annotated[TileQuery, Query()],
    ) -> Response:
        """A tile beside the scene is transparent."""
        if max(x, y) >= 2**z:
            raise HTTPException(400, f"At zoom {z}, x and y run from 0 to {2**z - 1}.")
        item, view = find(collection_id, item_id, query)
        tile, bbox = Tile(x, y, z), item.get("bbox", _WORLD)

        def paint(paths: list[str]) -> bytes:
            if not drawing.tile_meets(tile, bbox):
                return drawing.blank(query.tilesize, ImageType[suffix])
            return drawing.draw(
                paths, view, drawing.tile_frame(tile, query.tilesize, bbox), ImageType[suffix]
            )

        return picture(request, view, suffix, paint)

    @router.get("/preview.{suffix}", summary="Draw the whole scene", response_class=Response)
    def read_preview(
        request: Request,
        collection_id: str,
        item_id: str,
        suffix: Suffix,
        query: Annotated[PreviewQuery, Query()],
    ) -> Response:
        """North-up in the projection of the first asset."""
        _, view = find(collection_id, item_id, query)

        def paint(paths: list[str]) -> bytes:
            return drawing.draw(
                paths, view, drawing.preview_frame(paths[0], query.max_size), ImageType[suffix]
            )

        return picture(request, view, suffix, paint)

    @router.get(
        "/WebMercatorQuad/tilejson.json", summary="Describe the tiles", response_model_exclude_none=True
    )
    def read_tilejson(
        request: Request, collection_id: str, item_id: str, query: Annotated[TileQuery, Query()]
    ) -> TileJSON:
        item, _ = find(collection_id, item_id, query)
        path = ITEM_PATH.format(collection_id=quote(collection_id, safe=""), item_id=quote(item_id, safe=""))
        base = str(request.base_url).rstrip("/")
        parameters = request.scope["query_string"].decode("latin-1")
        west, south, east, north = item.get("bbox", _WORLD)
        middle = (west + (east - west) % 360 / 2 + 180) % 360 - 180
        if west > east:
            # TileJSON's bounds may not wrap around the antimeridian.
            west, east = -180, 180
        return TileJSON(
            name=item_id,
            tiles=[f"{base}{path}{_TILE_PATH}.png?{parameters}".removesuffix("?")],
            bounds=[west, south, east, north],
            center=(middle, (south + north) / 2, 8),
            minzoom=0,
            maxzoom=MAX_ZOOM,
        )

    return router

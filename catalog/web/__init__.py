"""What the server offers beside STAC: assets, tiles, mosaics, points, clips and the search page."""

from fastapi import APIRouter

from catalog.index import Index
from catalog.web.assets import asset_router
from catalog.web.clips import clip_router
from catalog.web.lookup import Archive, ReadSearch
from catalog.web.mosaics import mosaic_router
from catalog.web.page import page_router
from catalog.web.points import point_router
from catalog.web.tiles import tile_router
from ingest.store.base import Store

__all__ = ["data_router", "page_router"]


def data_router(index: Index, store: Store, read_search: ReadSearch) -> APIRouter:
    """Every route that reads the store."""
    router, archive = APIRouter(), Archive(index, store, read_search)
    router.include_router(asset_router(index, store))
    for make in (tile_router, mosaic_router, point_router, clip_router):
        router.include_router(make(archive))
    return router

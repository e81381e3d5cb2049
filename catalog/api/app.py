"""Putting the application together."""

from importlib.metadata import version

from fastapi import FastAPI
from stac_fastapi.api.app import StacApi
from stac_fastapi.types.config import ApiSettings
from starlette.middleware import Middleware
from starlette.middleware.cors import CORSMiddleware

from catalog.api import models
from catalog.api.address import PublicAddress, parse_public_url
from catalog.api.client import CatalogClient
from catalog.api.compression import Compression
from catalog.api.errors import add_error_handlers
from catalog.api.extensions import make_extensions
from catalog.api.guards import BodyLimit, TokenGuard
from catalog.api.parameters import body_of_query, read_search
from catalog.index import Index
from catalog.web import data_router, page_router
from ingest.errors import UsageError
from ingest.store.base import Store

TITLE = "Granary"
DESCRIPTION = "Earth observation scenes as COG and Zarr, searchable by place, time and their properties."


def create_app(
    index: Index, store: Store, *, token: str | None = None, public_url: str | None = None
) -> FastAPI:
    """`token` guards every route that shows data. `public_url` is where clients reach the API's root."""
    if token is not None and not token.strip():
        raise UsageError("The API's token is blank. Give one, or leave the setting out to serve openly.")

    def health() -> dict[str, str]:
        index.check()
        return {"status": "UP"}

    # Made without reading the environment or a .env file, which are not stac-fastapi's to interpret here.
    settings = ApiSettings.model_construct(
        stac_fastapi_title=TITLE,
        stac_fastapi_description=DESCRIPTION,
        stac_fastapi_version=version("granary-eo"),
        stac_fastapi_landing_id="granary",
    )
    app = StacApi(
        settings=settings,
        stac_version="1.1.0",
        client=CatalogClient(index=index, landing_page_id="granary"),
        extensions=make_extensions(index),
        search_get_request_model=models.SearchQuery,
        search_post_request_model=models.SearchBody,
        items_get_request_model=models.ItemsQuery,
        collections_get_request_model=models.CollectionsQuery,
        health_check=health,
        exceptions={},
        middlewares=[  # From the innermost outwards.
            Middleware(BodyLimit),
            *([] if token is None else [Middleware(TokenGuard, token=token.strip())]),
            Middleware(Compression),
            Middleware(
                CORSMiddleware,
                allow_origins=["*"],
                allow_methods=["GET", "HEAD", "POST", "OPTIONS"],
                allow_headers=["*"],
                expose_headers=["Accept-Ranges", "Content-Length", "Content-Range", "ETag"],
            ),
            Middleware(PublicAddress, fixed=parse_public_url(public_url) if public_url else None),
        ],
    ).app
    app.include_router(data_router(index, store, lambda parameters: read_search(body_of_query(parameters))))
    app.include_router(page_router())
    add_error_handlers(app)
    return app

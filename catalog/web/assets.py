"""Serves the files of catalogued items, so that a client needs no access to the store."""

from collections.abc import Iterator, Mapping
from email.utils import formatdate
from typing import Any

from fastapi import APIRouter, HTTPException, Request, Response
from fastapi.responses import StreamingResponse

from catalog.index import Index
from catalog.stored import layout
from catalog.web.conditions import client_has, entity_tag, requested_range
from catalog.web.lookup import ITEM_PATH, catalogued_item
from ingest.errors import TransientError
from ingest.store.base import Entry, Store

PIECE_BYTES = 4 * 2**20
"""The most that one response reads from the store at a time."""

_LONGEST_NAME_BYTES = 255
_LONGEST_KEY_BYTES = 1024

_FILE_HEADERS = {
    "Accept-Ranges": "bytes",
    # A revision's files never change. "private", because a token may guard them.
    "Cache-Control": "private, max-age=86400, no-transform",
    # A producer's XML is served from the page's origin, where it must not run as a document.
    "Content-Security-Policy": "sandbox",
    "X-Content-Type-Options": "nosniff",
}


def asset_router(index: Index, store: Store) -> APIRouter:
    router = APIRouter(tags=["Assets"])
    route = f"{ITEM_PATH}/assets/{{path:path}}"

    @router.get(route, summary="Read an asset, or a key of a Zarr asset", response_class=Response)
    @router.head(route, include_in_schema=False)
    def read_asset(request: Request, collection_id: str, item_id: str, path: str) -> Response:
        """`path` is the end of the asset's href. One byte range a request is honoured."""
        item = catalogued_item(index, collection_id, item_id)
        try:
            key = _key_in_revision(item, path)
            return _file_response(request, store, store.stat(key), _media_type(item, key))
        except (FileNotFoundError, ValueError):
            raise HTTPException(404, f"The item {item_id!r} has no file {path!r}.") from None
        except TransientError as error:
            raise HTTPException(503, "The store did not answer. Try again.", {"Retry-After": "5"}) from error

    return router


def _key_in_revision(item: Mapping[str, Any], path: str) -> str:
    """Any revision will do, so that a client in the middle of a long read outlives a new ingest."""
    names = path.split("/")
    key = f"{layout.item_folder(item['collection'], item['id'])}/{path}"
    if (
        len(names) < 2
        or names[1:] == [layout.RECEIPT_NAME]
        or len(key.encode()) > _LONGEST_KEY_BYTES
        or not all(map(_is_plain, names))
    ):
        raise FileNotFoundError(path)
    return key


def _is_plain(name: str) -> bool:
    return (
        0 < len(name.encode()) <= _LONGEST_NAME_BYTES
        and name.isprintable()
        and not name.startswith(".")
        and "\\" not in name
    )


def _media_type(item: Mapping[str, Any], key: str) -> str:
    for name, asset in item["assets"].items():
        if "type" in asset and layout.asset_key(item, name) == key:
            return asset["type"]
    return "application/json" if key.endswith(".json") else "application/octet-stream"


def _file_response(request: Request, store: Store, entry: Entry, media_type: str) -> Response:
    etag, modified = entity_tag(entry.stamp, entry.size), formatdate(entry.modified, usegmt=True)
    headers = _FILE_HEADERS | {"ETag": etag, "Last-Modified": modified}
    if client_has(request.headers, etag):
        return Response(status_code=304, headers=headers)

    status, span = 200, range(entry.size)
    may_be_partial = request.method == "GET" and request.headers.get("if-range", etag) in (etag, modified)
    if may_be_partial and (part := requested_range(request.headers.get("range", ""), entry.size)):
        status, span = 206, part
        headers["Content-Range"] = f"bytes {span.start}-{span.stop - 1}/{entry.size}"
    headers |= {"Content-Type": media_type, "Content-Length": str(len(span))}

    if request.method == "HEAD" or not span:
        return Response(status_code=status, headers=headers)
    if len(span) <= PIECE_BYTES:
        return Response(store.read(entry.key, span.start, span.stop), status, headers)
    return StreamingResponse(_pieces(store, entry.key, span), status, headers)


def _pieces(store: Store, key: str, span: range) -> Iterator[bytes]:
    for start in span[::PIECE_BYTES]:
        yield store.read(key, start, min(start + PIECE_BYTES, span.stop))

"""Where things lie in the store.

granary.json                                the store's format version
catalog.json
<collection>/collection.json
<collection>/<id>/<id>.json                 the item; its asset hrefs are relative to its folder
<collection>/<id>/record-<time>-<kind>.json.gz   proves and restores the item and its receipt
<collection>/<id>/<revision>/B01.tif        assets, never changed once written
<collection>/<id>/<revision>/receipt.json   the sources, and each file's size and checksum
"""

import posixpath
from collections.abc import Mapping
from typing import Any

STORE_FORMAT = 2
MARKER_KEY = "granary.json"
CATALOG_KEY = "catalog.json"
RECEIPT_NAME = "receipt.json"


def collection_key(collection: str) -> str:
    return f"{collection}/collection.json"


def item_folder(collection: str, item_id: str) -> str:
    return f"{collection}/{item_id}"


def item_key(collection: str, item_id: str) -> str:
    return f"{item_folder(collection, item_id)}/{item_id}.json"


def asset_key(item: Mapping[str, Any], asset: str) -> str:
    """The key of a stored item's asset: a file, or the folder of a Zarr group.

    An id may hold characters such as "#" that a URL must quote. Relative hrefs never do.
    """
    folder = item_folder(item["collection"], item["id"])
    return posixpath.normpath(f"{folder}/{item['assets'][asset]['href']}")


def receipt_key(item: Mapping[str, Any]) -> str:
    revision = item["properties"]["granary:revision"]
    return f"{item_folder(item['collection'], item['id'])}/{revision}/{RECEIPT_NAME}"


def can_be_id(name: str) -> bool:
    """An id comes from a product and becomes a folder's name, so it must be exactly one harmless name."""
    return (
        name.isprintable()
        and 0 < len(name.encode()) <= 240
        and not name.startswith(".")
        and not set(name) & set("/\\")
        and name != "collection.json"
    )

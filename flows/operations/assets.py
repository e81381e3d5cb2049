"""Checking an item's files against its receipt."""

import tempfile
from collections.abc import Iterator, Mapping, Set
from pathlib import Path

from catalog.stored import agreement, layout
from catalog.stored.documents import Held
from flows.copies.salvage import stored_checksum
from ingest.checksums import file_checksum
from ingest.store import Entry, Store


def file_faults(
    store: Store, held: Held, entries: Mapping[str, Entry], read: Set[str], *, validate: bool = False
) -> Iterator[str]:
    """All sizes are compared with `entries`, by key. The files in `read`, by path, are also fetched."""
    folder, assets = layout.item_folder(held.item["collection"], held.item["id"]), held.item["assets"]
    for name, asset in assets.items():
        if not agreement.is_made_of(asset, held.receipt.files):
            yield f"its asset {name} is not the one in its receipt"
    cogs = {each["href"].removeprefix("./") for each in assets.values() if "cloud-optimized" in each["type"]}
    for path, (size, expected) in held.receipt.files.items():
        key = f"{folder}/{path}"
        try:
            if key not in entries:
                raise FileNotFoundError(key)
            if entries[key].size != size:
                yield f"{path} has {entries[key].size:,} bytes, not {size:,}"
            elif path in read and validate and path in cogs:
                yield from (f"{path} {fault}" for fault in _cog_faults(store, key, expected))
            elif path in read and stored_checksum(store, key, size) != expected:
                yield f"{path} fails its checksum"
        except FileNotFoundError:
            yield f"{path} is missing"


def _cog_faults(store: Store, key: str, expected: str) -> list[str]:
    from rasterio.errors import RasterioError
    from rio_cogeo import cog_validate

    with tempfile.TemporaryDirectory(prefix="granary-verify-") as folder:
        path = store.fetch(key, Path(folder, "asset.tif"))
        if file_checksum(path) != expected:
            return ["fails its checksum"]
        try:
            _, errors, _ = cog_validate(
                str(path), quiet=True, config={"GDAL_DISABLE_READDIR_ON_OPEN": "EMPTY_DIR"}
            )
        except RasterioError as error:
            errors = [str(error)]
    return [f"is not a valid COG ({errors[0].rstrip('.')})"] if errors else []

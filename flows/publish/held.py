"""An item in the store, as the decision and the readers need to see it."""

import json
from contextlib import ExitStack
from datetime import datetime
from functools import cache, partial
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np

from catalog.stac.versions import product_version
from catalog.stored import layout
from catalog.stored.documents import Held
from catalog.stored.receipts import SourceFile
from flows.publish.finding import Finder
from flows.publish.identity import Identity
from ingest.errors import IncompleteProduct
from ingest.geometry.grid import Grid
from ingest.landing import recognition
from ingest.landing.delivery import Delivery
from ingest.mission import Mission
from ingest.missions import method
from ingest.model import Band, Layer, LazyPixels, Pixels, Scene, Variable, Window
from ingest.written import COG

Json = dict[str, Any]

_NOT_THE_READERS = {"datetime", "start_datetime", "end_datetime", "created", "updated", "deprecated"}
_NOT_THE_READERS |= {"version", "processing:datetime", "proj:code"}


def identity_of(held: Held, mission: Mission) -> Identity:
    item, receipt, properties = held.item, held.receipt, held.item["properties"]
    version, produced = (
        product_version(item["id"], properties.get("version")),
        properties.get("processing:datetime"),
    )
    name, is_named, files = receipt.product, receipt.is_named, receipt.sources
    if name is None:
        name = _name_in_format_1(held)
        is_named = item["id"].startswith(name) and not recognition.original(PurePosixPath(name))[1]
        folder = receipt.source.rpartition("/")[0]
        files = tuple(
            file._replace(
                name=(original := _original(file.name)),
                role=method(mission, "role")(name, original),
                address=f"{folder}/{file.name}",
                version=version,
                produced=produced,
            )
            for file in files
        )
    superseded = frozenset([*receipt.superseded, *(digest for _, digest in receipt.displaced)])
    return Identity(
        *(item["id"], receipt.acquisition, files, name, is_named),
        *(version, produced, receipt.processing, superseded, bool(held.removed)),
    )


def acquired(held: Held) -> datetime:
    return datetime.fromisoformat(held.item["properties"]["datetime"])


def _name_in_format_1(held: Held) -> str:
    first = PurePosixPath(_original(held.receipt.sources[0].name))
    if found := recognition.by_name(first):
        return found.claim.product or first.name
    delivery = held.receipt.delivery and Delivery.from_json(held.receipt.delivery)
    return _original(delivery.product) if delivery and delivery.product else first.stem


def _original(name: str) -> str:
    return recognition.original(PurePosixPath(name))[0].name


def is_same_variant(held: Held, scene: Scene, files: tuple[SourceFile, ...]) -> bool:
    """For an item that was published before variants were told apart: whether it may be this one."""
    properties = held.item["properties"]
    texts = {key: value for key, value in scene.properties.items() if isinstance(value, str)}
    counts = {sum(not file.is_sidecar for file in each) for each in (files, held.receipt.sources)}
    return len(counts) == 1 and all(properties.get(key, value) == value for key, value in texts.items())


def kept_copies(held: Held, file: SourceFile) -> list[str]:
    """The keys at which the store has this very file, as an asset or as a kept sidecar."""
    folder = layout.item_folder(held.item["collection"], held.item["id"])
    return [
        f"{folder}/{path}" for path, (_, checksum) in held.receipt.files.items() if checksum == file.checksum
    ]


def earlier_scene(held: Held, finder: Finder, stack: ExitStack) -> Scene:
    """The item as a scene. Its layers are the single bands on grids, which are fetched only if read."""
    item, properties = held.item, held.item["properties"]

    def moment(key: str) -> Any:
        return properties.get(key) and datetime.fromisoformat(properties[key])

    (metadata,) = _fetched(held, "metadata", finder).values()
    return Scene(
        collection=item["collection"],
        id=item["id"],
        acquired=moment("datetime"),
        metadata=json.loads(metadata.read_bytes()),
        acquisition=held.receipt.acquisition,
        produced=moment("processing:datetime"),
        period=moment("start_datetime") and (moment("start_datetime"), moment("end_datetime")),
        properties={
            key: value
            for key, value in properties.items()
            if key not in _NOT_THE_READERS and not key.startswith("granary:")
        },
        layers=tuple(
            _layer(key, asset, cache(partial(_pixels, held, key, finder, stack)))
            for key, asset in item["assets"].items()
            if len(asset.get("bands", ())) == 1 and "proj:transform" in asset
        ),
        warnings=tuple(properties.get("granary:warnings", ())),
        version=product_version(item["id"], properties.get("version")),
        processing=held.receipt.processing,
    )


def _layer(key: str, asset: Json, opened: Any) -> Layer:
    def read(window: Window) -> np.ndarray:
        return opened()[window]

    (band,), shape = asset["bands"], tuple(asset["proj:shape"])
    grid = Grid(asset.get("proj:code") or asset["proj:wkt2"], tuple(asset["proj:transform"]), shape)
    variable = Variable(
        key,
        ("y", "x"),
        LazyPixels(shape, np.dtype(band["data_type"]), read),
        float(nodata) if isinstance(nodata := band.get("nodata"), str) else nodata,
        (
            Band(
                band["name"],
                scale=band.get("raster:scale"),
                offset=band.get("raster:offset"),
                unit=band.get("unit"),
            ),
        ),
    )
    return Layer(variable, grid, asset["title"], tuple(asset["roles"]), asset.get("description"))


def _pixels(held: Held, key: str, finder: Finder, stack: ExitStack) -> Pixels:
    files = _fetched(held, key, finder)
    if held.item["assets"][key]["type"] == COG:
        from ingest.containers.tiff import open_tiff

        return stack.enter_context(open_tiff(files[""])).pixels
    import zarr
    from zarr.core.buffer.cpu import Buffer

    content: Any = {name: Buffer.from_bytes(path.read_bytes()) for name, path in files.items()}
    array: Any = zarr.open_array(zarr.storage.MemoryStore(content, read_only=True), path=key, mode="r")
    return array


def _fetched(held: Held, key: str, finder: Finder) -> dict[str, Path]:
    """An asset's files by their paths inside it. Damage must not pass into a new revision as sound."""
    folder = layout.item_folder(held.item["collection"], held.item["id"])
    asset, files = held.item["assets"][key]["href"].removeprefix("./"), {}
    for path, (size, checksum) in held.receipt.files.items():
        if f"{path}/".startswith(f"{asset}/"):
            found = finder.in_store(SourceFile(path, size, checksum, False), [f"{folder}/{path}"])
            if found is None:
                raise IncompleteProduct(asset, "this asset is lost or damaged, so its source must come again")
            files[path[len(asset) + 1 :]] = found
    return files

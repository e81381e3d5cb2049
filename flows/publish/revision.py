"""Writing one revision of an item: its assets, its kept sidecars and its receipt."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from catalog.stac.assets import describe_asset
from catalog.stac.items import build_item
from catalog.stac.versions import conversion_of
from catalog.stored import agreement, layout
from catalog.stored.documents import Held
from catalog.stored.receipts import Receipt, SourceFile, data_digest
from ingest.checksums import checksum
from ingest.geometry.grid import Grid
from ingest.geometry.swath import Swath
from ingest.missions import collections
from ingest.model import Scene, Variable
from ingest.recipe import Recipe
from ingest.store import Store
from ingest.version import VERSION
from ingest.writers.convert import convert, copy_documents
from ingest.writers.upload import Upload
from ingest.written import WrittenAsset

Json = dict[str, Any]


@dataclass(frozen=True)
class Draft:
    scene: Scene
    receipt: Receipt
    """All but what the conversion adds to it."""
    paths: Mapping[SourceFile, Path]
    """Those of the receipt's sources that are at hand."""
    base: Held | None
    """The revision whose assets may be taken over."""


def write_revision(store: Store, draft: Draft) -> tuple[Json, Receipt]:
    scene, receipt, base = draft.scene, draft.receipt, draft.base
    definition = collections().get(scene.collection)
    current = definition.conversion if definition else 1
    receipt = replace(receipt, signature=_signature(scene, receipt))
    has_absent = len(draft.paths) < len(receipt.sources)
    keeps_all = base is not None and (
        (base.receipt.signature, conversion_of(base.item)) == (receipt.signature, current)
        or (has_absent and not scene.layers and not scene.datasets)
    )
    with Upload(store, f"{layout.item_folder(scene.collection, scene.id)}/{receipt.revision}") as upload:
        conversion = None if keeps_all else convert(scene, Recipe.parse(receipt.recipe), upload.put)
        copied = copy_documents(scene, upload.put)
        attached = {each.path.resolve() for each in scene.attachments}
        for file, path in draft.paths.items():
            if file.is_sidecar and path.resolve() not in attached:
                upload.put(f"sources/{file.checksum[4:20]}", path.read_bytes())

    converted = _described(conversion.assets if conversion else [], upload, receipt.revision)
    documents = _described(copied, upload, receipt.revision)
    outline, makers = conversion.footprint if conversion else None, (current, VERSION)
    old: Json = {}
    if base:
        keys = base.item["assets"] if has_absent else base.receipt.converted if keeps_all else ()
        old = {key: base.item["assets"][key] for key in keys if key not in converted | documents}
        if old_pixels := {key: asset for key, asset in old.items() if key in base.receipt.converted}:
            converted, outline = old_pixels | converted, _union(base.receipt.outline, outline)
            # The item says what made its oldest assets.
            makers = conversion_of(base.item), base.item["properties"]["processing:software"]["granary"]
            receipt = replace(receipt, recipe=base.receipt.recipe)
        if keeps_all:
            receipt = replace(receipt, signature=base.receipt.signature)
    old_files = base.receipt.files if base else {}
    files = {
        name: file
        for name, file in old_files.items()
        if any(agreement.belongs(name, a) for a in old.values())
    }
    files |= {f"{receipt.revision}/{name}": (*file,) for name, file in sorted(upload.files.items())}
    receipt = replace(receipt, converted=tuple(converted), outline=outline, files=files)
    item = build_item(scene, converted | documents | old, outline, receipt.sources, receipt.revision, *makers)
    if base and keeps_all and not outline:
        item |= {key: base.item[key] for key in ("geometry", "bbox") if key in base.item and has_absent}
    store.write(layout.receipt_key(item), receipt.to_json(), "application/json")
    return item, receipt


def _described(assets: list[WrittenAsset], upload: Upload, revision: str) -> dict[str, Json]:
    described = {}
    for asset in assets:
        size = sum(
            file.size for name, file in upload.files.items() if f"{name}/".startswith(f"{asset.name}/")
        )
        single = upload.files.get(asset.name)
        described[asset.key] = describe_asset(
            asset, f"./{revision}/{asset.name}", size, single.checksum if single else None
        )
    return described


def _union(one: Json | None, other: Json | None) -> Json | None:
    if not (one and other) or one == other:
        return one or other
    import shapely
    from shapely.geometry import mapping, shape

    union = shapely.union_all([shape(one), shape(other)])
    return json.loads(json.dumps(mapping(shapely.reverse(shapely.normalize(union)))))


def _signature(scene: Scene, receipt: Receipt) -> str:
    """The data, and all that is written beside the pixels: a sidecar may change a gain or a position."""
    stated = [receipt.recipe, data_digest(receipt.sources), *_descriptions(scene)]
    return checksum([json.dumps(stated, default=repr).encode()])


def _descriptions(scene: Scene) -> Iterator[Any]:
    for layer in scene.layers:
        yield layer.title, layer.description, _variable(layer.variable), _place(layer.geometry)
    for dataset in scene.datasets:
        for path, group in dataset.root.walk(dataset.key):
            yield path, group.attrs, _place(group.geometry), [_variable(each) for each in group.variables]


def _variable(variable: Variable) -> Any:
    return {**vars(variable), "pixels": (variable.pixels.shape, variable.pixels.dtype.str)}


def _place(geometry: Grid | Swath | None) -> Any:
    if not isinstance(geometry, Swath):
        return geometry
    rows, columns = (
        np.array(ends) * (side - 1.0)
        for ends, side in zip(([0, 0, 1, 1], [0, 1, 0, 1]), geometry.shape, strict=True)
    )
    return geometry.method, np.round(geometry.locate(rows, columns), 7).tolist()

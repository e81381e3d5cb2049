"""The first half of publishing: assets go into the store, under a prefix that no item points to."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from catalog.stac.assets import describe_asset
from catalog.stac.items import build_item
from catalog.stored import layout
from catalog.stored.documents import Documents
from catalog.stored.receipts import Receipt, SourceFile, data_digest
from flows.publish.messages import Job, Skipped, Staged
from ingest.checksums import checksum, file_checksum
from ingest.errors import IncompleteProduct, ProductError, TransientError
from ingest.geometry.grid import Grid
from ingest.geometry.swath import Swath
from ingest.landing.sources import LocalProduct, open_scene
from ingest.mission import ReadOptions
from ingest.model import Scene, Variable
from ingest.store import open_store
from ingest.writers.convert import convert, copy_documents
from ingest.writers.upload import Upload
from ingest.written import WrittenAsset

Json = dict[str, Any]


@dataclass(frozen=True)
class _Pixels:
    """The converted assets of a revision, whether new or taken over from the live one."""

    assets: dict[str, Json]
    outline: Json | None
    files: dict[str, tuple[int, str]]


def stage(job: Job, local: LocalProduct, revision: str, is_whole_delivery: bool) -> Staged | Skipped:
    documents = Documents(open_store(job.store))
    recipe = str(job.recipe)
    before = _file_states(local)
    with open_scene(local, ReadOptions(job.recipe.cloud_threshold)) as scene:
        if not job.selection.admits(scene.collection, scene.acquired.date()):
            return Skipped()
        if not layout.can_be_id(scene.id):
            raise ProductError(local.product.files[0], f"its name, {scene.id[:80]!r}, cannot be an item's id")
        sources = tuple(
            SourceFile(path.name, path.stat().st_size, file_checksum(path), path.name in local.sidecars)
            for path in local.product.files
        )
        earlier = documents.published(scene.collection, scene.id)
        live = None if job.force else earlier
        if live and _adds_nothing(local.source, sources, recipe, live[1]):
            return Staged(local.source, *live, based_on=live[1].revision)

        signature = _signature(scene, sources, recipe)
        base = live if live and live[1].signature == signature else None
        with Upload(
            documents.store, f"{layout.item_folder(scene.collection, scene.id)}/{revision}"
        ) as upload:
            conversion = None if base else convert(scene, job.recipe, upload.put)
            copied = copy_documents(scene, upload.put)
        if conversion:
            pixels = _Pixels(_described(conversion.assets, upload, revision), conversion.footprint, {})
        else:
            assert base
            pixels = _taken_over(*base)
        item = build_item(
            scene, pixels.assets | _described(copied, upload, revision), pixels.outline, sources, revision
        )
    if _file_states(local) != before:
        raise TransientError(f"{local.product.files[0].name} changed while it was being read.")
    receipt = Receipt(
        revision=revision,
        source=local.source,
        sources=sources,
        recipe=recipe,
        acquisition=scene.acquisition,
        signature=signature,
        converted=tuple(pixels.assets),
        outline=pixels.outline,
        files=pixels.files | {f"{revision}/{name}": file for name, file in sorted(upload.files.items())},
        delivery=job.delivery.to_json() if is_whole_delivery else None,
        displaced=_displaced(local.source, sources, earlier[1]) if earlier else (),
    )
    documents.store.write(layout.receipt_key(item), receipt.to_json(), "application/json")
    return Staged(local.source, item, receipt, based_on=base[1].revision if base else None)


def _adds_nothing(source: str, sources: tuple[SourceFile, ...], recipe: str, live: Receipt) -> bool:
    if live.covers(sources, recipe) or (source, data_digest(sources)) in live.displaced:
        return True
    if lacking := live.lacking_in(sources):
        raise IncompleteProduct(lacking[0], "the item has this file and the update has not; --force drops it")
    return False


def _displaced(source: str, sources: tuple[SourceFile, ...], old: Receipt) -> tuple[tuple[str, str], ...]:
    """So that a stale copy, which still lies where it was, never comes back over its correction."""
    copies = {*old.displaced, (old.source, data_digest(old.sources))}
    return tuple(sorted(copy for copy in copies if copy[0] != source and copy[1] != data_digest(sources)))


def _described(assets: list[WrittenAsset], upload: Upload, revision: str) -> dict[str, Json]:
    described = {}
    for asset in assets:
        size = sum(file.size for name, file in upload.files.items() if _is_in(name, asset.name))
        single = upload.files.get(asset.name)
        described[asset.key] = describe_asset(
            asset, f"./{revision}/{asset.name}", size, single.checksum if single else None
        )
    return described


def _taken_over(item: Json, receipt: Receipt) -> _Pixels:
    assets = {key: item["assets"][key] for key in receipt.converted}
    paths = [asset["href"].removeprefix("./") for asset in assets.values()]
    files = {name: file for name, file in receipt.files.items() if any(_is_in(name, path) for path in paths)}
    return _Pixels(assets, receipt.outline, files)


def _is_in(file: str, asset: str) -> bool:
    return file == asset or file.startswith(f"{asset}/")


def _file_states(local: LocalProduct) -> list[tuple[int, int, int]]:
    states = (path.stat() for path in local.product.files)
    return [(state.st_size, state.st_mtime_ns, state.st_ctime_ns) for state in states]


def _signature(scene: Scene, sources: tuple[SourceFile, ...], recipe: str) -> str:
    """The data, and all that is written beside the pixels: a sidecar may change a gain or a position."""
    return checksum(
        [json.dumps([recipe, data_digest(sources), *_descriptions(scene)], default=repr).encode()]
    )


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

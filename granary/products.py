"""A product as a lazy tree, straight from its files."""

import os
import threading
import weakref
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import xarray as xr
from pystac.utils import datetime_to_str

from catalog.access.trees import assemble, image_group, nodes_of
from ingest.errors import UsageError
from ingest.geometry.grid import Grid
from ingest.geometry.project import project_layers
from ingest.landing.sources import blaming, open_scenes
from ingest.model import Pixels, Scene, Window

# One for all products: HDF4 is not safe in threads even across files, and Dask reads in threads.
_READERS = threading.RLock()


def open_product(source: str | os.PathLike[str], *, id: str | None = None) -> xr.DataTree:
    """Open a product's arrays without ingesting it. Values are as stored, and are read when they are used.

    Args:
        source: One of its files, its folder, an archive or an s3:// address.
        id: The product to open, where `source` holds several.

    Returns:
        A tree with a child for each array asset that the product would get. Close it, or use it in a `with`
        statement, to release its files.

    Raises:
        ProductError: A file is missing, damaged or not a product.
        UsageError: `source` holds several products, and `id` does not pick one.

    Example:
        ```python
        folder = "granary-data/landing/aster"
        with granary.open_product(f"{folder}/AST_L1B_00307202003013149_20150601171547_16472.hdf") as scene:
            red = granary.reflectance(scene["B02"])
        ```
    """
    files = _OpenFiles(os.fspath(source))
    try:
        with _READERS:
            scene = _choose(files.open(), source, id)
            with blaming(Path(source)):
                tree = _tree(scene, files)
    except BaseException:
        files.close()
        raise
    tree.set_close(files.close)
    return tree


class _OpenFiles:
    """Every lazy array holds this, so the files stay open until the last is dropped or the tree is closed."""

    def __init__(self, source: str) -> None:
        self._source, self._stack = source, ExitStack()
        self._finalizer = weakref.finalize(self, _close, self._stack)

    def open(self) -> list[Scene]:
        return self._stack.enter_context(open_scenes(self._source))

    def read(self, pixels: Pixels, window: Window) -> np.ndarray:
        with _READERS:
            if not self._finalizer.alive:
                raise UsageError(
                    f"{self._source} is closed. Call .load() on what you need before closing it."
                )
            with blaming(Path(self._source)):
                return pixels[window]

    def close(self) -> None:
        self._finalizer()


def _close(stack: ExitStack) -> None:
    with _READERS:
        stack.close()


def _choose(scenes: list[Scene], source: object, wanted: str | None) -> Scene:
    matches = [scene for scene in scenes if wanted in (None, scene.id)]
    if len(matches) != 1:
        ids = sorted(scene.id for scene in scenes)
        listed = ", ".join(ids[:10]) + (f" and {len(ids) - 10} more" if ids[10:] else "")
        raise UsageError(f"{source} holds {listed}. Pass one product's file, or its id as id=.")
    return matches[0]


def _tree(scene: Scene, files: _OpenFiles) -> xr.DataTree:
    nodes: dict[str, xr.Dataset] = {}
    for layer in project_layers(scene.layers):
        assert isinstance(layer.geometry, Grid)
        nodes |= nodes_of(layer.key, image_group(layer.variable, layer.geometry), files.read)
    for dataset in scene.datasets:
        nodes |= nodes_of(dataset.key, dataset.root, files.read)
    properties = {
        "datetime": datetime_to_str(scene.acquired),
        **scene.properties,
        "granary:warnings": list(scene.warnings) or None,
    }
    return assemble(scene.collection, scene.id, properties, nodes)

"""Streams a tree of groups into Zarr, reading each array once."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ingest.cf.attributes import fill_value
from ingest.cf.description import describe
from ingest.geometry.grid import Grid
from ingest.model import Group, Variable, Window
from ingest.writers.pyramid import Overviews, level_shapes
from ingest.writers.zarr.arrays import ArrayWriter, Put
from ingest.writers.zarr.documents import Document, group_document, put_documents, stored_attributes
from ingest.writers.zarr.multiscales import (
    SMALLEST_SIDE,
    has_overviews,
    multiscales_attributes,
    overview_groups,
)

Observe = Callable[[Group, Variable, Window, np.ndarray], None]


@dataclass(frozen=True, eq=False)
class _Array:
    variable: Variable
    writer: ArrayWriter


def write_zarr(root: Group, put: Put, *, multiscales: bool = False, observe: Observe | None = None) -> None:
    """Write `root` as a sharded, consolidated Zarr group.

    `put(key, data)` gets each object once, and the root's "zarr.json" last. `observe` sees each of the
    caller's variables once, in strips from the top. With `multiscales`, a root on a grid also gets overviews.
    """
    _check_dimensions(root, {})
    documents: dict[str, Document] = {}
    for path, group in root.walk():
        arrays = _declare(path, group, documents, put)
        overviews: dict[str, list[ArrayWriter]] = {}
        if multiscales and not path and isinstance(group.geometry, Grid):
            overviews = _declare_overviews(group, group.geometry, documents, put)
        for array in arrays[: len(group.variables)]:
            _copy(group, [array], overviews.get(array.variable.name, ()), observe)
        added = arrays[len(group.variables) :]
        # A swath's latitude and longitude come from one calculation, so they advance together.
        positions = [array for array in added if array.variable.dims == group.image_dims]
        for together in [*([array] for array in added if array not in positions), positions]:
            _copy(group, together)
    put_documents(documents, put)


def _declare(path: str, group: Group, documents: dict[str, Document], put: Put) -> list[_Array]:
    """Add the documents of a group and its arrays, and return the arrays, waiting for their values."""
    description = describe(group)
    documents[path] = group_document(description.attributes)
    arrays = []
    for variable, attributes in description.arrays:
        key = f"{path}/{variable.name}" if path else variable.name
        shape = tuple(int(side) for side in variable.pixels.shape)
        is_image = len(shape) > 1 and (variable.dims[-2:] == group.image_dims or bool(variable.bands))
        writer = ArrayWriter(key, shape, variable.pixels.dtype, fill_value(variable), put, is_image=is_image)
        documents[key] = writer.metadata(variable.dims, stored_attributes(attributes))
        arrays.append(_Array(variable, writer))
    return arrays


def _declare_overviews(
    root: Group, grid: Grid, documents: dict[str, Document], put: Put
) -> dict[str, list[ArrayWriter]]:
    """Write the levels but for their images, and return each image's writers, finest first."""
    levels = overview_groups(root, grid)
    documents[""]["attributes"] |= multiscales_attributes(root, levels)
    writers: dict[str, list[ArrayWriter]] = {}
    for name, level in levels.items():
        for array in _declare(name, level, documents, put):
            if has_overviews(level, array.variable):
                writers.setdefault(array.variable.name, []).append(array.writer)
            else:
                _copy(level, [array])
    return writers


def _copy(
    group: Group,
    arrays: Sequence[_Array],
    overviews: Sequence[ArrayWriter] = (),
    observe: Observe | None = None,
) -> None:
    """Copy arrays of one shape and type, strip by strip."""
    if not arrays or 0 in arrays[0].variable.pixels.shape:
        return
    pyramid = _Pyramid(arrays[0].variable, overviews)
    for window in _strips(arrays[0]):
        for array in arrays:
            strip = _read(array.variable, window)
            if observe:
                observe(group, array.variable, window, strip)
            array.writer.add(strip)
            pyramid.add(strip)
            # Free it before the next is read.
            del strip


def _strips(array: _Array) -> list[Window]:
    everything = tuple(slice(0, side) for side in array.variable.pixels.shape)
    if not everything:
        return [()]
    axis, height = array.writer.chunking.axis, array.writer.chunking.strip
    rows = everything[axis].stop
    return [
        (*everything[:axis], slice(top, min(top + height, rows)), *everything[axis + 1 :])
        for top in range(0, rows, height)
    ]


def _read(variable: Variable, window: Window) -> np.ndarray:
    strip = np.asarray(variable.pixels[window])
    shape, dtype = tuple(side.stop - side.start for side in window), variable.pixels.dtype
    if strip.shape != shape or (dtype.kind in "biufc" and strip.dtype != dtype):
        raise ValueError(f"{variable.name} gave {strip.dtype} {strip.shape} for a window of {dtype} {shape}")
    if strip.ndim != 3 or strip.strides[0] >= strip.strides[2]:
        return strip
    # Bands are interleaved by pixel. A row at a time fits the cache, which is several times quicker.
    planes = np.empty(shape, strip.dtype)
    for row in range(shape[1]):
        planes[:, row] = strip[:, row]
    return planes


class _Pyramid:
    """Feeds an image's strips to its overviews, which state their own transforms and so are not stretched."""

    def __init__(self, image: Variable, writers: Sequence[ArrayWriter]) -> None:
        self._writers = writers
        shapes = level_shapes(image.pixels.shape, SMALLEST_SIDE) if writers else []
        self._overviews = Overviews(image, fill_value(image), shapes, stretched=False)

    def add(self, strip: np.ndarray) -> None:
        if self._writers:
            for level, rows in self._overviews.add(strip.reshape(-1, *strip.shape[-2:])):
                self._writers[level - 1].add(rows.reshape(*strip.shape[:-2], *rows.shape[1:]))


def _check_dimensions(group: Group, inherited: Mapping[str, int]) -> None:
    """Refuse a tree that could be written but never opened."""
    sizes = dict(inherited)
    shapes = [(variable.name, variable.dims, variable.pixels.shape) for variable in group.variables]
    if group.geometry:
        shapes.append(("the geometry", group.image_dims, group.geometry.shape))
    for name, dims, shape in shapes:
        if "/" in name or not name.strip("."):
            raise ValueError(f"{name!r} cannot name a Zarr array")
        if len(set(dims)) != len(shape) or len(dims) != len(shape):
            raise ValueError(f"{name} has the shape {shape} and the dimensions {dims}")
        for dim, side in zip(dims, shape, strict=True):
            if sizes.setdefault(dim, side) != side:
                raise ValueError(f"{name} gives {dim} the size {side}, which is {sizes[dim]} elsewhere")
    for child in group.children.values():
        _check_dimensions(child, sizes)

"""Keeps the transform of a rotated image true through crops and strides.

A rotated grid has no x and y to follow a selection. Readers place it by the attribute `GeoTransform` of its
grid mapping, and xarray would copy that unchanged. An index is xarray's one hook into every selection.
"""

import warnings
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from ingest.cf.georeference import GRID_MAPPING

_TRANSFORMS = ("GeoTransform", "spatial:transform")


@dataclass(frozen=True, eq=False)
class _Axis:
    coordinate: Hashable
    dimension: Hashable
    pixels: np.ndarray
    """Their numbers in the whole image."""

    def spacing(self) -> tuple[float, int] | None:
        """The outer edge of the first pixel, and the step. None if the pixels are not evenly spaced."""
        pixels = np.atleast_1d(self.pixels)
        steps = set(np.diff(pixels).tolist()) or {1}
        if not pixels.size or len(steps) > 1 or 0 in steps:
            return None
        step = steps.pop()
        return float(pixels[0]) + 0.5 - step / 2, step


class _PixelNumbers(xr.Variable):
    """`coarsen` and `pad` move pixels and pass the index by, but they do call on its coordinates."""

    __slots__ = ()

    def coarsen(self, windows: Any, *args: Any, **kwargs: Any) -> Any:
        return self._unfollowed("coarsen", windows).coarsen(windows, *args, **kwargs)

    def pad(self, pad_width: Any = None, *args: Any, **kwargs: Any) -> Any:
        return self._unfollowed("pad", pad_width or kwargs).pad(pad_width, *args, **kwargs)

    def _unfollowed(self, method: str, dimensions: Any) -> xr.Variable:
        if set(dimensions) & set(self.dims):
            warnings.warn(
                f"After {method}, the transform of a rotated image is wrong, so do not save it as a map. "
                "granary.load gives any resolution or area, in place.",
                stacklevel=4,
            )
        return self.to_base_variable()


class PixelIndex(xr.Index):
    """Of the coordinates `row` and `column`. It rewrites the grid mapping whenever it is selected from."""

    def __init__(self, axes: Sequence[_Axis], mapping: Mapping[Any, Any], has_moved: bool = False) -> None:
        self._axes, self._mapping, self._has_moved = axes, mapping, has_moved

    def create_variables(self, variables: Mapping[Any, xr.Variable] | None = None) -> dict[Any, xr.Variable]:
        # Each spans the image, as rioxarray needs to reproject it, and is a view that takes no memory.
        dimensions = [axis.dimension for axis in self._axes if axis.pixels.ndim]
        shape = [axis.pixels.size for axis in self._axes if axis.pixels.ndim]
        planes = np.meshgrid(*(axis.pixels for axis in self._axes), indexing="ij", copy=False)
        made: dict[Any, xr.Variable] = {
            axis.coordinate: _PixelNumbers(
                dimensions, plane.reshape(shape), {"long_name": f"{word} in the whole image"}
            )
            for axis, plane, word in zip(self._axes, planes, ("row", "column"), strict=True)
        }
        # Only once: a later copy must keep what others, such as rioxarray, write into the grid mapping.
        if self._has_moved:
            self._has_moved = False
            made[GRID_MAPPING] = xr.Variable((), np.int32(0), self._moved_mapping())
        return made

    def _moved_mapping(self) -> dict[Any, Any]:
        unplaced = {name: value for name, value in self._mapping.items() if name not in _TRANSFORMS}
        down, across = (axis.spacing() for axis in self._axes)
        if down is None or across is None:
            return unplaced
        a, b, c, d, e, f = self._mapping["spatial:transform"]
        c, f = c + a * across[0] + b * down[0], f + d * across[0] + e * down[0]
        a, b, d, e = a * across[1], b * down[1], d * across[1], e * down[1]
        text = " ".join(repr(float(term)) for term in (c, a, b, f, d, e))
        return unplaced | {"GeoTransform": text, "spatial:transform": [a, b, c, d, e, f]}

    def isel(self, indexers: Mapping[Any, Any]) -> "PixelIndex | None":
        axes = []
        for axis in self._axes:
            wanted = indexers.get(axis.dimension, ...) if axis.pixels.ndim else ...
            if isinstance(wanted, xr.Variable):
                if wanted.dims not in ((), (axis.dimension,)):
                    return None  # Scattered pixels are no image.
                wanted = wanted.values
            axes.append(replace(axis, pixels=np.asarray(axis.pixels[wanted])))
        return PixelIndex(axes, self._mapping, has_moved=True)

    def equals(self, other: xr.Index, *, exclude: frozenset[Hashable] | None = None) -> bool:
        """Arithmetic pairs the pixels of two images by position, as it does for any with no x and y."""
        return isinstance(other, PixelIndex) and all(
            ours.pixels.shape == theirs.pixels.shape or ours.dimension in (exclude or ())
            for ours, theirs in zip(self._axes, other._axes, strict=True)
        )

    def join(self, other: "PixelIndex", how: str = "inner") -> "PixelIndex":
        raise ValueError("These rotated images differ in size. granary.load puts bands on one grid.")

    def rename(self, name_dict: Mapping[Any, Hashable], dims_dict: Mapping[Any, Hashable]) -> "PixelIndex":
        axes = [
            _Axis(
                name_dict.get(each.coordinate, each.coordinate),
                dims_dict.get(each.dimension, each.dimension),
                each.pixels,
            )
            for each in self._axes
        ]
        return PixelIndex(axes, self._mapping)

    @classmethod
    def concat(cls, indexes: Sequence["PixelIndex"], dim: Hashable, positions: Any = None) -> "PixelIndex":
        axes = [
            replace(axis, pixels=np.hstack([index._axes[at].pixels for index in indexes]))
            if axis.dimension == dim
            else axis
            for at, axis in enumerate(indexes[0]._axes)
        ]
        return cls(axes, indexes[0]._mapping)


def followed(node: xr.Dataset, transform: Sequence[float], dimensions: Sequence[str]) -> xr.Dataset:
    """The node of a rotated image, with the index."""
    axes = [
        _Axis(name, dimension, np.arange(node.sizes[dimension], dtype=np.int32))
        for name, dimension in zip(("row", "column"), dimensions, strict=True)
    ]
    mapping = node.variables[GRID_MAPPING]
    mapping.attrs["spatial:transform"] = list(transform)
    index = PixelIndex(axes, dict(mapping.attrs))
    variables = index.create_variables()
    return node.assign_coords(xr.Coordinates(variables, dict.fromkeys(variables, index)))

"""The overviews of a gridded group.

Full resolution stays in the group itself, so that it opens like any other. Each overview is a child group.
Its dimensions have names of their own, because a tree of groups cannot give one name two sizes.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from ingest.cf.georeference import conventions
from ingest.geometry.grid import Grid
from ingest.model import Group, Variable
from ingest.writers.pyramid import is_categorical

SMALLEST_SIDE = 256
"""Halving stops once the image fits a map tile."""


def overview_groups(group: Group, grid: Grid) -> dict[str, Group]:
    """The levels by name, finest first. Their images have the right shape and type, and no values yet."""
    images = [variable for variable in group.variables if has_overviews(group, variable)]
    levels = {}
    factor = 1
    while images and max(grid.shape) > SMALLEST_SIDE:
        factor *= 2
        a, b, c, d, e, f = grid.transform
        rows, columns = grid.shape
        grid = Grid(grid.crs, (2 * a, 2 * b, c, 2 * d, 2 * e, f), ((rows + 1) // 2, (columns + 1) // 2))
        dims = (f"{group.image_dims[0]}_{factor}", f"{group.image_dims[1]}_{factor}")
        halved = [
            replace(
                image,
                dims=image.dims[:-2] + dims,
                pixels=np.broadcast_to(
                    np.zeros((), image.pixels.dtype), image.pixels.shape[:-2] + grid.shape
                ),
            )
            for image in images
        ]
        # A level repeats the band coordinates, so that it can be opened alone.
        band_dims = {dim for image in images for dim in image.dims[:-2]}
        coordinates = [
            variable
            for variable in group.variables
            if (variable.is_coordinate or variable.dims == (variable.name,))
            and set(variable.dims) <= band_dims
        ]
        levels[f"overview_{factor}"] = Group((*halved, *coordinates), grid, dims)
    return levels


def has_overviews(group: Group, variable: Variable) -> bool:
    return group.is_image(variable) and variable.pixels.dtype.kind in "biuf"


def multiscales_attributes(group: Group, levels: dict[str, Group]) -> dict[str, Any]:
    """The convention's layout names the first image at each level: it has no path for "this group"."""
    image = next((variable for variable in group.variables if has_overviews(group, variable)), None)
    if image is None:
        return {}
    layout: list[dict[str, Any]] = []
    for prefix, level in [("", group), *((f"{name}/", level) for name, level in levels.items())]:
        assert isinstance(level.geometry, Grid)
        entry: dict[str, Any] = {
            "asset": prefix + image.name,
            "spatial:shape": level.geometry.shape,
            "spatial:transform": level.geometry.transform,
        }
        if layout:
            scale = [1.0] * (len(image.dims) - 2) + [2.0, 2.0]
            entry["derived_from"] = layout[-1]["asset"]
            entry["transform"] = {"scale": scale, "translation": [0.0] * len(scale)}
        layout.append(entry)
    return {
        "zarr_conventions": conventions("multiscales", "proj", "spatial"),
        "multiscales": {
            "layout": layout,
            "resampling_method": "nearest" if is_categorical(image) else "average",
        },
    }

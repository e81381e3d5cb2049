"""A tile from many scenes. Each pixel comes from the search's first scene that has a value there."""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from fastapi import HTTPException
from morecantile import Tile
from PIL import Image, ImageDraw

from catalog.access.resampling import cut
from catalog.index.documents import Document
from catalog.web import limits
from catalog.web.pictures.frames import tile_grid
from catalog.web.pictures.layers import UNFIT, Layer

Json = dict[str, Any]

_NARROW_IT = "Zoom in, or narrow the search by datetime or filter."
_MARGIN = 2
"""Tile pixels by which a scene's values may pass its footprint as drawn."""


@dataclass
class Mosaic:
    values: np.ndarray
    drawn: int = 0
    unfit: int = 0
    """Scenes that lack the bands, or what it takes to calibrate them."""
    unmasked: int = 0
    """Scenes that were drawn without a cloud mask."""
    has_unfilled_gaps: bool = False
    """The limit on scenes was reached, and a further one might have filled a gap."""

    def summary(self, wants_mask: bool) -> str:
        """For a response's header."""
        counts = [f"drawn={self.drawn}", f"unfit={self.unfit}", *[f"unmasked={self.unmasked}"] * wants_mask]
        return ", ".join(counts + ["limit"] * self.has_unfilled_gaps)


@dataclass
class _Scene:
    document: Document
    """Unparsed, because thousands may be held."""
    outlines: list[np.ndarray]
    """The footprint's parts, each as the columns and rows of its corners in the tile."""
    layer: Layer | None = None
    """Set on the scenes that reach where none before them does."""


def mosaic(
    documents: Iterator[Document], layer_of: Callable[[Json], Layer], tile: Tile, side: int, channels: int
) -> Mosaic:
    """Footprints alone say which scenes are needed, so a tile that needs too many is refused before any read.

    The other scenes are read only to fill gaps, such as masked cloud, and only while the limit allows.
    """
    result = Mosaic(np.full((channels, side, side), np.nan, np.float32))

    def bound(scene: _Scene) -> Layer | None:
        try:
            return layer_of(scene.document.item())
        except UNFIT:
            result.unfit += 1
            return None

    scenes = (_Scene(each, _outlines(each.item()["geometry"], tile, side)) for each in documents)
    planned = _plan(scenes, bound, side)
    spare = limits.MAX_TILE_SCENES - sum(scene.layer is not None for scene in planned)
    further = itertools.takewhile(lambda _: not result.has_unfilled_gaps, scenes)
    grid, empty = tile_grid(tile, side), np.ones((side, side), bool)
    for scene in itertools.islice(itertools.chain(planned, further), limits.MAX_TILE_FOOTPRINTS):
        wanted = empty & _footprint(scene, side)
        if not wanted.any():
            continue
        layer = scene.layer
        if layer is None:
            result.has_unfilled_gaps = not spare
            if not spare or (layer := bound(scene)) is None:
                continue
            spare -= 1
        part = _around(wanted)
        values = layer.read(cut(grid, part))
        found = empty[part] & ~np.isnan(values).any(axis=0)
        np.copyto(result.values[:, *part], values, where=found)
        empty[part] &= ~found
        result.drawn += 1
        result.unmasked += not any(reading.clouds for reading in layer.readings)
        if not empty.any():
            break
    return result


def _plan(scenes: Iterator[_Scene], bound: Callable[[_Scene], Layer | None], side: int) -> list[_Scene]:
    """The scenes up to the one whose footprint completes the tile."""
    planned: list[_Scene] = []
    bare, needed = np.ones((side, side), bool), 0
    for considered, scene in enumerate(scenes, 1):
        if considered > limits.MAX_TILE_FOOTPRINTS:
            raise HTTPException(
                400, f"More than {limits.MAX_TILE_FOOTPRINTS:,} scenes meet this tile. {_NARROW_IT}"
            )
        footprint = _footprint(scene, side)
        if (bare & footprint).any():
            scene.layer = bound(scene)
            if scene.layer is None:
                continue
            bare &= ~footprint
            needed += 1
        if needed > limits.MAX_TILE_SCENES:
            raise HTTPException(
                400, f"This tile needs more than {limits.MAX_TILE_SCENES} scenes. {_NARROW_IT}"
            )
        planned.append(scene)
        if not bare.any():
            break
    return planned


def _outlines(geometry: Json, tile: Tile, side: int) -> list[np.ndarray]:
    outlines = []
    polygons = [geometry["coordinates"]] if geometry["type"] == "Polygon" else geometry["coordinates"]
    for rings in polygons:
        longitude, latitude = np.array(rings[0])[:, :2].T
        x = (longitude + 180) / 360
        y = 0.5 - np.arcsinh(np.tan(np.radians(latitude.clip(-89, 89)))) / (2 * np.pi)
        outlines.append((np.stack([x, y], axis=1) * 2**tile.z - (tile.x, tile.y)) * side)
    return outlines


def _footprint(scene: _Scene, side: int) -> np.ndarray:
    picture = Image.new("L", (side, side))
    pen = ImageDraw.Draw(picture)
    for corners in scene.outlines:
        pen.polygon(corners.ravel().tolist(), fill=1)
    return np.asarray(picture).view(bool)


def _around(pixels: np.ndarray) -> tuple[slice, slice]:
    rows, columns = (
        slice(max(int(at[0]) - _MARGIN, 0), min(int(at[-1]) + 1 + _MARGIN, len(pixels)))
        for at in (np.flatnonzero(pixels.any(axis=axis)) for axis in (1, 0))
    )
    return rows, columns

"""Lets odc-stac load through Granary's reader.

odc-stac cuts the work into chunks, merges scenes and builds Dask's graph. It is shown a stand-in for each
item, whose assets are the variables to be made and carry the way to read them.
"""

import logging
import math
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from pkgutil import resolve_name
from typing import Any
from uuid import uuid4

import numpy as np
import pystac
from odc.geo.geobox import GeoBox
from odc.loader.types import RasterBandMetadata, RasterGroupMetadata, RasterLoadParams, RasterSource
from pystac.extensions.projection import SCHEMA_URI

from catalog.access.files import Access
from catalog.access.images import Window
from catalog.access.overlay import overlay
from catalog.access.reading import Reading, paint
from catalog.access.resampling import cut
from catalog.access.source import Source
from catalog.access.target import as_grid
from catalog.access.variables import Stack
from ingest.errors import TransientError
from ingest.geometry.grid import Grid

log = logging.getLogger(__name__)

_SURVEY_SIDE = 1024
_READER = "granary:reader"
FUSER = f"{__name__}.fuse"


@dataclass(frozen=True)
class Reader:
    """One variable of one scene."""

    access: Access
    readings: Sequence[Reading | None]
    resampling: str | None
    overviews: bool | None
    is_first: bool
    """No other scene of its group comes before it."""
    fuser: str | None
    """The name of the user's function for merging scenes."""

    def read(
        self, cfg: RasterLoadParams, dst_geobox: GeoBox, *, dst: Any = None, selection: Any = None
    ) -> tuple[Window, "_Layer"]:
        planes = self.readings[selection or slice(None)]
        grid = as_grid(dst_geobox)
        grids = [reading.band.image.grid for reading in planes if reading and reading.band.image.grid]
        part = part_touched(grid, grids) or np.s_[0:0, 0:0]
        return part, _Layer(self, planes, cut(grid, part), cfg)


@dataclass(frozen=True)
class _Layer:
    """What odc-stac takes for an array. It is read only by `fuse`, which is told where the result lies."""

    reader: Reader
    planes: Sequence[Reading | None]
    grid: Grid
    cfg: RasterLoadParams

    @property
    def shape(self) -> tuple[int, ...]:
        return (len(self.planes), *self.grid.shape) if self.cfg.extra_dims else self.grid.shape

    @property
    def ndim(self) -> int:
        return len(self.shape)

    def paint(self, out: np.ndarray) -> None:
        """`out` is all fill."""
        reader, cube = self.reader, out if self.cfg.extra_dims else out[np.newaxis]
        present = [number for number, reading in enumerate(self.planes) if reading]
        readings = [reading for reading in self.planes if reading]
        is_direct = out.dtype.kind == "f" and len(present) == len(cube)
        try:
            values = paint(
                reader.access,
                readings,
                self.grid,
                reader.resampling,
                reader.overviews,
                cube if is_direct else None,
            )
        except TransientError as error:
            if self.cfg.fail_on_error:
                raise
            log.warning("%s It is left empty.", error)
            out[...] = self.fill
            return
        if not is_direct:
            cube[present] = np.where(np.isnan(values), self.fill, values)

    @property
    def fill(self) -> Any:
        return np.nan if self.cfg.fill_value is None else self.cfg.fill_value


def fuse(result: np.ndarray, layer: _Layer) -> None:
    """A group's first scene is read straight into the result. A copy would take as long as the reading."""
    if not result.size:
        return
    if layer.reader.is_first and not layer.reader.fuser:
        layer.paint(result)
        return
    values = np.full_like(result, layer.fill)
    layer.paint(values)
    if layer.reader.fuser:
        resolve_name(layer.reader.fuser)(result, values)
    else:
        np.copyto(result, values, where=np.isnan(result) if np.isnan(layer.fill) else result == layer.fill)


class Driver:
    """odc-stac's `ReaderDriver`, and its own `MDParser`. Every Dask task holds it, so it stays small."""

    dask_reader = aux_reader = None

    def __init__(self, stacks: Sequence[Stack]) -> None:
        self._metadata = RasterGroupMetadata(
            {
                (key(number), 1): RasterBandMetadata(
                    stack.dtype,
                    None if math.isnan(stack.nodata) else stack.nodata,
                    dims=(stack.dimension, "y", "x") if stack.dimension else (),
                )
                for number, stack in enumerate(stacks)
            },
            extra_dims={stack.dimension: len(stack.readings[0]) for stack in stacks if stack.dimension},
        )

    @property
    def md_parser(self) -> "Driver":
        return self

    def extract(self, md: pystac.Item) -> RasterGroupMetadata:
        return self._metadata

    def driver_data(self, md: pystac.Item, band_key: tuple[str, int]) -> Reader:
        return md.assets[band_key[0]].extra_fields[_READER]

    def open(self, src: RasterSource, ctx: None) -> Reader:
        return src.driver_data

    def new_load(self, geobox: GeoBox, *, chunks: Any = None) -> None:
        """A `Reader` needs no state."""

    def finalise_load(self, load_state: None) -> None:
        """A `Reader` leaves nothing open."""

    def capture_env(self) -> dict[str, Any]:
        return {}

    def restore_env(self, env: dict[str, Any], load_state: None) -> AbstractContextManager[None]:
        return nullcontext()


def key(number: int) -> str:
    """A variable's name for odc-stac, which would read a dot in "2.2um" as its own syntax."""
    return f"band_{number}"


def stand_in(source: Source, readers: Sequence[Reader], place: Grid) -> pystac.Item:
    """`place` is the part of the target that the scene may touch: odc-stac reads it for no other chunk."""
    fields = {
        "proj:code" if place.epsg else "proj:wkt2": place.crs,
        "proj:shape": list(place.shape),
        "proj:transform": list(place.transform),
    }
    # Dask names its tasks after the hrefs, so two loads must never share one.
    folder = f"granary://{uuid4()}"
    assets = {
        key(number): pystac.Asset(f"{folder}/{number}", extra_fields={**fields, _READER: reader})
        for number, reader in enumerate(readers)
    }
    return pystac.Item(source.id, None, None, source.time, {}, stac_extensions=[SCHEMA_URI], assets=assets)


def part_touched(target: Grid, grids: Sequence[Grid]) -> Window | None:
    """A part of the target that holds all of it that these grids meet."""
    step = math.ceil(max(target.shape) / _SURVEY_SIDE)
    rows, columns = (math.ceil(side / step) for side in target.shape)
    survey = cut(target, np.s_[0:rows, 0:columns], (step, step))
    parts = [over.part for grid in dict.fromkeys(grids) if (over := overlay(survey, grid))]
    if not parts:
        return None
    down, across = (
        slice(step * min(side.start for side in sides), min(step * max(side.stop for side in sides), size))
        for sides, size in zip(zip(*parts, strict=True), target.shape, strict=True)
    )
    return down, across

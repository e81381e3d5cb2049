"""Writing a clip."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from affine import Affine
from pyproj import CRS
from rio_cogeo import cog_profiles, cog_translate

from catalog.access.source import Source
from catalog.web.selection import Selected
from ingest.geometry.grid import Grid


@dataclass(frozen=True)
class Clip:
    source: Source
    bands: Sequence[Selected]
    grid: Grid
    values: np.ndarray
    """(band, y, x)"""
    notes: Mapping[str, str]

    @property
    def attributes(self) -> dict[str, str]:
        time = self.source.time.isoformat().replace("+00:00", "Z")
        return {
            "collection": str(self.source.collection),
            "id": self.source.id,
            "datetime": time,
            **self.notes,
        }


def write_cog(clip: Clip, path: Path) -> None:
    count, height, width = clip.values.shape
    plain, place = (
        path.with_name("plain.tif"),
        {"crs": clip.grid.crs, "transform": Affine(*clip.grid.transform)},
    )
    options = {"dtype": clip.values.dtype, "nodata": np.nan, "interleave": "band", **place}
    with rasterio.open(plain, "w", "GTiff", width, height, count, **options) as image:
        image.write(clip.values)
        image.descriptions = [each.name for each in clip.bands]
        image.update_tags(**clip.attributes)
        for number, each in enumerate(clip.bands, 1):
            image.update_tags(number, **_band_attributes(each))
    # A small clip of many bands would otherwise be mostly padding.
    block = 128 if max(height, width) < 512 else 512
    layout = {"predictor": 3, "zlevel": 1, "interleave": "band", "blockxsize": block, "blockysize": block}
    has_flags = any(each.band.is_flags for each in clip.bands)
    cog_translate(
        plain,
        path,
        cog_profiles.get("deflate") | layout,
        overview_resampling="nearest" if has_flags else "average",
        forward_band_tags=True,
        in_memory=False,
        quiet=True,
    )


def write_netcdf(clip: Clip, path: Path) -> None:
    """A variable a band on (time, y, x), and a cube with its wavelengths, as `granary.load` gives them."""
    import xarray as xr  # The server otherwise does without it.

    grid, crs = clip.grid, CRS(clip.grid.crs)
    a, b, c, d, e, f = grid.transform
    axes = {axis["axis"]: axis for axis in crs.cs_to_cf()}
    mapping = crs.to_cf() | {
        "spatial_ref": crs.to_wkt(),
        "GeoTransform": " ".join(map(str, (c, a, b, f, d, e))),
    }
    coordinates: dict[str, Any] = {
        "time": [np.datetime64(clip.attributes["datetime"].removesuffix("Z"), "ns")],
        "y": ("y", grid.xy(np.arange(grid.shape[0]), 0)[1], axes.get("Y", {})),
        "x": ("x", grid.xy(0, np.arange(grid.shape[1]))[0], axes.get("X", {})),
        "spatial_ref": ((), 0, mapping),
    }
    variables = {}
    for name, numbers in _variables(clip.bands).items():
        attributes = _band_attributes(clip.bands[numbers[0]]) | {"grid_mapping": "spatial_ref"}
        if len(numbers) == 1:
            variables[name] = xr.Variable(("time", "y", "x"), clip.values[np.newaxis, numbers[0]], attributes)
            continue
        # A swath has two cubes, each with wavelengths of its own.
        axis = f"wavelength_{name}" if "wavelength" in coordinates else "wavelength"
        coordinates[axis] = (
            axis,
            [clip.bands[number].band.nanometres for number in numbers],
            {"units": "nm"},
        )
        del attributes["wavelength"], attributes["wavelength_units"]
        variables[name] = xr.Variable(("time", axis, "y", "x"), clip.values[np.newaxis, numbers], attributes)
    encoding: dict[str, Any] = {name: {"zlib": True, "complevel": 1, "shuffle": True} for name in variables}
    encoding |= {axis: {"_FillValue": None} for axis in "xy"}
    dataset = xr.Dataset(variables, coordinates, {"Conventions": "CF-1.8", **clip.attributes})
    dataset.to_netcdf(path, engine="h5netcdf", encoding=encoding)


def _variables(bands: Sequence[Selected]) -> dict[str, list[int]]:
    """The places in `bands` of each variable's planes."""
    variables: dict[str, list[int]] = {}
    for number, each in enumerate(bands):
        variables.setdefault(each.asked if each.band.wavelength else each.name, []).append(number)
    return variables


def _band_attributes(selected: Selected) -> dict[str, Any]:
    assert selected.reading is not None
    nanometres = selected.band.nanometres
    wavelength = {} if nanometres is None else {"wavelength": nanometres, "wavelength_units": "nm"}
    return selected.reading.calibration.attributes | wavelength

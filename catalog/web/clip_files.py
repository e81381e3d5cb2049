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

from catalog.access.reading import Reading
from catalog.access.source import Source
from ingest.geometry.grid import Grid


@dataclass(frozen=True)
class Clip:
    source: Source
    readings: Sequence[Reading]
    grid: Grid
    values: np.ndarray
    """(band, y, x)"""
    notes: Mapping[str, str | None]

    @property
    def attributes(self) -> dict[str, str]:
        notes = {name: text or "none" for name, text in self.notes.items()}
        time = self.source.time.isoformat().replace("+00:00", "Z")
        return {"collection": str(self.source.collection), "id": self.source.id, "datetime": time, **notes}


def write_cog(clip: Clip, path: Path) -> None:
    count, height, width = clip.values.shape
    plain, place = (
        path.with_name("plain.tif"),
        {"crs": clip.grid.crs, "transform": Affine(*clip.grid.transform)},
    )
    options = {"dtype": clip.values.dtype, "nodata": np.nan, "interleave": "band", **place}
    with rasterio.open(plain, "w", "GTiff", width, height, count, **options) as image:
        image.write(clip.values)
        image.descriptions = [reading.band.name for reading in clip.readings]
        image.update_tags(**clip.attributes)
        for number, reading in enumerate(clip.readings, 1):
            image.update_tags(number, **_band_attributes(reading))
    # A small clip of many bands would otherwise be mostly padding.
    block = 128 if max(height, width) < 512 else 512
    layout = {"predictor": 3, "zlevel": 1, "interleave": "band", "blockxsize": block, "blockysize": block}
    has_flags = any(reading.band.is_flags for reading in clip.readings)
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
    """A variable a band, on (time, y, x), as `granary.load` gives them."""
    import xarray as xr  # The server otherwise does without it.

    grid, crs = clip.grid, CRS(clip.grid.crs)
    a, b, c, d, e, f = grid.transform
    axes = {axis["axis"]: axis for axis in crs.cs_to_cf()}
    mapping = crs.to_cf() | {
        "spatial_ref": crs.to_wkt(),
        "GeoTransform": " ".join(map(str, (c, a, b, f, d, e))),
    }
    coordinates = {
        "time": [np.datetime64(clip.attributes["datetime"].removesuffix("Z"), "ns")],
        "y": ("y", grid.xy(np.arange(grid.shape[0]), 0)[1], axes.get("Y", {})),
        "x": ("x", grid.xy(0, np.arange(grid.shape[1]))[0], axes.get("X", {})),
        "spatial_ref": ((), 0, mapping),
    }
    bands = {
        reading.band.name: (
            ("time", "y", "x"),
            plane[np.newaxis],
            _band_attributes(reading) | {"grid_mapping": "spatial_ref"},
        )
        for reading, plane in zip(clip.readings, clip.values, strict=True)
    }
    encoding: dict[str, Any] = {name: {"zlib": True, "complevel": 1, "shuffle": True} for name in bands}
    encoding |= {axis: {"_FillValue": None} for axis in "xy"}
    dataset = xr.Dataset(bands, coordinates, {"Conventions": "CF-1.8", **clip.attributes})
    dataset.to_netcdf(path, engine="h5netcdf", encoding=encoding)


def _band_attributes(reading: Reading) -> dict[str, Any]:
    nanometres = reading.band.nanometres
    wavelength = {} if nanometres is None else {"wavelength": nanometres, "wavelength_units": "nm"}
    return reading.calibration.attributes | wavelength

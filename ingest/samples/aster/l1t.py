"""Synthetic L1T: in HDF, and as version 004's GeoTIFF for each band."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ingest.geometry.grid import transformer
from ingest.samples.aster import metadata
from ingest.samples.aster.hdf import SwathData, write_granule
from ingest.samples.aster.observation import PIXEL_METRES, Observation


@dataclass(frozen=True)
class _Frame:
    """A north-up UTM raster around the tilted scene. Northings are negative in the south."""

    seen: Observation
    zone: int
    west: float
    north: float
    """With `west`, the centre of every sensor's upper-left pixel, or in version 004 its outer corner."""

    @classmethod
    def around(cls, seen: Observation) -> "_Frame":
        zone = int((seen.place[0] + 180) % 360 // 6) + 1
        x, y = transformer("EPSG:4326", f"EPSG:{32600 + zone}").transform(*seen.place)
        return cls(
            seen, zone, 90.0 * round(x / 90 - seen.size[1] / 2), 90.0 * round(y / 90 + seen.size[0] / 2)
        )

    @property
    def crs(self) -> str:
        return f"EPSG:{32600 + self.zone}"

    @property
    def extent(self) -> tuple[int, int]:
        """Metres south and east from the first pixel centre to the last."""
        return 90 * (self.seen.size[0] - 1), 90 * (self.seen.size[1] - 1)

    def degrees(self, south: np.ndarray, east: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return transformer(self.crs, "EPSG:4326").transform(self.west + east, self.north - south)

    def images(self, sensor: str, shares_edges: bool = False) -> dict[str, np.ndarray]:
        (height, width), step = self.extent, PIXEL_METRES[sensor]
        first = step / 2 if shares_edges else 0.0
        south, east = np.mgrid[first : height + 1 : step, first : width + 1 : step]
        radiance = self.seen.look(*self.degrees(south, east))
        # The scene is a rectangle along the orbit, as large as fits.
        tilt = min(math.asin(abs(math.sin(self.seen.heading))), 0.3) * (-1 if self.seen.is_ascending else 1)
        cosine, sine = math.cos(tilt), math.sin(tilt)
        down, across = south - height / 2, east - width / 2
        shrink = 0.49 / (cosine + abs(sine) * max(height / width, width / height))
        is_fill = (abs(across * cosine + down * sine) > shrink * width) | (
            abs(down * cosine - across * sine) > shrink * height
        )
        bands = [band for band in self.seen.bands(sensor) if band != "3B"]
        return {band: self.seen.counts(band, radiance) * ~is_fill for band in bands}


def write_l1t(folder: Path, seen: Observation, zone_sign: int = 1, false_northing: float = 0.0) -> Path:
    """Real southern granules have a positive zone and no false northing. Other habits can be asked for."""
    frame = _Frame.around(seen)
    height, width = frame.extent
    longitude, latitude = frame.degrees(
        *np.meshgrid(np.linspace(0, height, 11), np.linspace(0, width, 11), indexing="ij")
    )
    lattice = {
        "Latitude": (("GeoTrack", "GeoXtrack"), latitude),
        "Longitude": (("GeoTrack", "GeoXtrack"), longitude),
    }
    swaths = []
    for sensor in seen.sensors:
        images = {
            f"ImageData{band}": (("ImageLine", "ImagePixel"), pixels)
            for band, pixels in frame.images(sensor).items()
        }
        lines, pixels = (side // PIXEL_METRES[sensor] + 1 for side in frame.extent)
        maps = [("GeoTrack", "ImageLine", 0, lines // 10), ("GeoXtrack", "ImagePixel", 0, pixels // 10)]
        swaths.append(SwathData(f"{sensor}_Swath", lattice, images, maps))
    ends = [(0, 0), (0, -1), (-1, 0), (-1, -1)]
    zone = zone_sign * frame.zone
    metres = (
        metadata.entry(f"{name}M", (frame.north + false_northing + row * height, frame.west - column * width))
        for name, (row, column) in zip(metadata.CORNER_NAMES, ends, strict=True)
    )
    generic = metadata.entries(
        CORRECTIONACHIEVED="Terrain+Systematic", SPHEROIDCODE="WGS84", UTMZONENUMBER=zone
    )
    parameters = [6378137.0, 6356752.3, 0.9996, 0.0, math.radians(6 * frame.zone - 183), 0.0, 5e5, *[0.0] * 6]
    attributes = metadata.attributes(
        seen,
        "1T",
        [(longitude[end], latitude[end]) for end in ends],
        "Universal Transverse Mercator",
        lambda sensor, band: metadata.projection_entries(band, "UTM", parameters, zone),
        generic + metadata.group("SCENEFOURCORNERSMETERS", *metres),
    )
    path = folder / f"{seen.name('1T')}.hdf"
    write_granule(path, seen, "1B", swaths, attributes, {})
    return path


def write_l1t_geotiffs(folder: Path, seen: Observation, tags: Mapping[str, str] | None = None) -> list[Path]:
    """A COG for each band. Like NASA's, they state no scale, nodata or metadata, unless `tags` are given."""
    import rasterio

    frame = _Frame.around(seen)
    folder.mkdir(parents=True, exist_ok=True)
    paths = []
    for sensor in seen.sensors:
        step = PIXEL_METRES[sensor]
        grid = rasterio.Affine(step, 0, frame.west, 0, -step, frame.north)
        for band, pixels in frame.images(sensor, shares_edges=True).items():
            key = "B03N" if band == "3N" else f"B{band:0>2}"
            paths.append(folder / f"{seen.name('1T')}_{sensor}_{key}.tif")
            rows, columns = pixels.shape
            with rasterio.open(
                paths[-1], "w", "COG", columns, rows, 1, frame.crs, grid, pixels.dtype
            ) as file:
                file.write(pixels, 1)
                file.update_tags(**(tags or {}))
    return paths


def outline(seen: Observation) -> list[tuple[float, float]]:
    """Longitude and latitude of the raster's corners, anticlockwise from the upper left."""
    frame = _Frame.around(seen)
    height, width = frame.extent
    longitude, latitude = frame.degrees(np.array([0, height, height, 0]), np.array([0, 0, width, width]))
    return list(zip(longitude.tolist(), latitude.tolist(), strict=True))

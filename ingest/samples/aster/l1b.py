"""Synthetic L1B in each of its five projections."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from pyproj import Geod, Proj

from ingest.samples.aster import metadata
from ingest.samples.aster.hdf import Field, SwathData, write_granule
from ingest.samples.aster.observation import (
    INCLINATION,
    PERIOD_MINUTES,
    PIXEL_METRES,
    Observation,
    geocentric,
)

PROJECTIONS = {
    "UTM": "Universal Transverse Mercator",
    "PS": "Polar Stereographic",
    "LAMCC": "Lambert Conformal Conic",
    "EQRECT": "Equi-Rectangular",
    "SOM": "Space Oblique Mercator",
}
_AXES = [6378137.0, 6356752.3]


def write_l1b(
    folder: Path,
    seen: Observation,
    projection: str = "UTM",
    bad_pixels: Mapping[str, Sequence[tuple[int, int, int]]] | None = None,
    lines_before_3b: int | None = None,
) -> Path:
    """`bad_pixels` lists (line, first pixel, last pixel) by band.

    Band 3B has a tenth more lines. They come first, unless `lines_before_3b` offsets its dimension map.
    """
    proj, parameters, zone = _projection(projection, seen)
    centre = np.array(proj(*seen.place))
    ahead = np.array(proj(*Geod(ellps="WGS84").fwd(*seen.place, math.degrees(seen.heading), 10)[:2])) - centre
    down = ahead / np.hypot(*ahead)
    height, width = 90 * seen.size[0], 90 * seen.size[1]

    def degrees(along: np.ndarray, across: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """At every pair of distances in metres from the image's outer corner."""
        along, across = along[:, None] - height / 2, across - width / 2
        x, y = centre[0] + along * down[0] - across * down[1], centre[1] + along * down[1] + across * down[0]
        return proj(x, y, inverse=True)

    longitude, latitude = degrees(np.linspace(0, height, 11), np.linspace(0, width, 11))
    track = ("GeoTrack", "GeoXtrack")
    lattice = {"Latitude": (track, geocentric(latitude)), "Longitude": (track, longitude)}
    swaths = []
    for sensor in seen.sensors:
        step = PIXEL_METRES[sensor]
        lines, pixels = height // step, width // step
        extra = lines // 10 if sensor == "VNIR" else 0
        before = extra and (lines_before_3b or extra)
        centres = (np.arange(lines + extra) - before + 0.5) * step, (np.arange(pixels) + 0.5) * step
        radiance = seen.look(*degrees(*centres))
        # The Earth turns beneath the satellite, so the data lean inside the image.
        lean = (np.arange(pixels) / pixels + 0.06 * centres[0][:, None] / height - 0.1) / 0.86
        images: dict[str, Field] = {}
        maps = [("GeoTrack", "ImageLine", 0, lines // 10), ("GeoXtrack", "ImagePixel", 0, pixels // 10)]
        for band in seen.bands(sensor):
            counts = seen.counts(band, radiance) * ((lean >= 0) & (lean < 1))
            if band == "3B":
                images["ImageData3B"] = (("ImageLine3B", "ImagePixel"), counts)
                maps.append(("GeoTrack", "ImageLine3B", lines_before_3b or 0, lines // 10))
            else:
                images[f"ImageData{band}"] = (("ImageLine", "ImagePixel"), counts[before : before + lines])
        swaths.append(SwathData(f"{sensor}_Swath", lattice, images, maps))
    attributes = metadata.attributes(
        seen,
        "1B",
        [(longitude[end], latitude[end]) for end in ((0, 0), (0, -1), (-1, 0), (-1, -1))],
        PROJECTIONS[projection],
        lambda sensor, band: metadata.projection_entries(band, projection, parameters, zone),
    )
    lists = {
        band: [{f"BADPIXELSEGMENTS{band}": place} for place in places]
        for band, places in (bad_pixels or {}).items()
    }
    path = folder / f"{seen.name('1B')}.hdf"
    write_granule(path, seen, "1B", swaths, attributes | metadata.bad_pixel_attribute(lists), {})
    return path


def _projection(method: str, seen: Observation) -> tuple[Proj, list[float], int]:
    """The projection, its thirteen GCTP parameters, and its UTM zone code."""
    longitude, latitude = seen.place
    meridian, parallel, zone, rest = round(longitude), round(latitude), 0, [0.0] * 5
    if method == "UTM":
        zone = int((longitude + 180) % 360 // 6) + 1
        meridian, zone = 6 * zone - 183, zone if latitude >= 0 else -zone
        proj = Proj(proj="tmerc", lon_0=meridian, k=0.9996, x_0=5e5, ellps="WGS84")
        first = [*_AXES, 0.9996, 0.0, math.radians(meridian), 0.0, 5e5, 0.0]
    elif method == "PS":
        pole = math.copysign(90, latitude)
        proj = Proj(proj="stere", lat_0=pole, lat_ts=pole * 7 / 9, lon_0=-45, ellps="WGS84")
        first = [*_AXES, 0.0, 0.0, math.radians(-45), math.radians(pole * 7 / 9), 0.0, 0.0]
    elif method == "LAMCC":
        angles = (parallel + 4.5, parallel - 3.0, meridian, parallel)
        proj = Proj(
            proj="lcc", lat_1=angles[0], lat_2=angles[1], lon_0=meridian, lat_0=parallel, ellps="WGS84"
        )
        first = [*_AXES, *map(math.radians, angles), 0.0, 0.0]
    elif method == "EQRECT":
        proj = Proj(proj="eqc", lat_ts=parallel, R=6370997)
        first = [6370997.0, 0.0, 0.0, 0.0, 0.0, math.radians(parallel), 0.0, 0.0]
    else:
        node = _ascending_node(seen)
        proj = Proj(
            proj="som", inc_angle=INCLINATION, ps_rev=PERIOD_MINUTES / 1440, asc_lon=node, ellps="WGS84"
        )
        first = [*_AXES, 0.0, math.radians(INCLINATION), math.radians(node), 0.0, 0.0, 0.0]
        rest = [PERIOD_MINUTES, 0.5201613, 0.0, 0.0, 0.0]
    return proj, first + rest, zone


def _ascending_node(seen: Observation) -> float:
    """The longitude at which the orbit that descends over the scene last crossed the equator."""
    inclination = math.radians(INCLINATION)
    travelled = math.pi - math.asin(
        np.clip(math.sin(math.radians(seen.place[1])) / math.sin(inclination), -1, 1)
    )
    east = math.atan2(math.cos(inclination) * math.sin(travelled), math.cos(travelled))
    return (seen.place[0] - math.degrees(east - travelled * PERIOD_MINUTES / 1440) + 180) % 360 - 180

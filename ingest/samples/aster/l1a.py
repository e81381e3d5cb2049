"""Synthetic L1A. Every detector has a response of its own, so the raw counts are striped."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
from pyproj import Proj

from ingest.samples.aster import metadata
from ingest.samples.aster.engineering import orbit, time_codes
from ingest.samples.aster.hdf import Field, SwathData, write_granule
from ingest.samples.aster.observation import (
    ALL_BANDS,
    PIXEL_METRES,
    WAVELENGTHS,
    Observation,
    Radiance,
    geocentric,
    quantise,
    wrap,
)

_GROUND_SPEED = 6750.0
_LEAN = 0.05
_TRACK = ("GeoTrack", "GeoXtrack")
# Columns and lines of a full scene, whose thermal image is 700 × 700.
_FULL_SIZES = {"VNIR": (4100, 4200), "3B": (5000, 5400), "SWIR": (2048, 2100), "TIR": (700, 700)}
_MOST_PIXELS_SURVEYED = 2_000_000


@dataclass(frozen=True)
class _Telescope:
    seen: Observation
    sensor: str
    is_backward: bool = False

    @cached_property
    def shape(self) -> tuple[int, int]:
        columns, lines = _FULL_SIZES["3B" if self.is_backward else self.sensor]
        return lines * self.seen.size[0] // 700, columns * self.seen.size[1] // 700

    def degrees(self, lines: np.ndarray, pixels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """At every pair of image positions, which count from the outer corner."""
        step, heading = PIXEL_METRES[self.sensor], self.seen.heading
        along = (lines[:, None] - self.shape[0] / 2) * step
        across = (pixels - self.shape[1] / 2) * step - _LEAN * along
        east = along * math.sin(heading) - across * math.cos(heading)
        north = along * math.cos(heading) + across * math.sin(heading)
        local = Proj(proj="sterea", lon_0=self.seen.place[0], lat_0=self.seen.place[1], ellps="WGS84")
        return local(east, north, inverse=True)

    @cached_property
    def radiance(self) -> Radiance:
        # A full-size scene repeats a coarser survey, which takes seconds instead of minutes.
        (rows, columns), block = (
            self.shape,
            math.ceil(math.sqrt(math.prod(self.shape) / _MOST_PIXELS_SURVEYED)),
        )
        coarse = self.seen.look(
            *self.degrees(*(np.arange(0, side, block) + block / 2 for side in self.shape))
        )
        return lambda wavelength: coarse(wavelength).repeat(block, 0).repeat(block, 1)[:rows, :columns]

    def lattice(self) -> tuple[np.ndarray, np.ndarray]:
        """Lines and pixels of the lattice, which starts before the image and ends after it."""
        rows, columns = self.shape
        down, across = (
            (20, 20) if self.sensor == "SWIR" else (max(2, rows * 2 // 21), math.ceil(columns / 10))
        )
        return np.arange(-(down * 3 // 5), rows + down, down), np.arange(0, columns + across, across)


def write_l1a(
    folder: Path,
    seen: Observation,
    biases: Mapping[tuple[str, int], float] | None = None,
    bad_pixels: Mapping[str, Sequence[tuple[str, tuple[int, int, int], str]]] | None = None,
    has_offsets: bool = True,
) -> Path:
    """`biases` adds counts to a (band, detector). `bad_pixels` lists (direction, segment, cause) by band."""
    swaths, telescopes = [], {}
    for sensor in seen.sensors:
        telescopes[sensor] = _Telescope(seen, sensor)
        for band in seen.bands(sensor):
            telescope = _Telescope(seen, sensor, True) if band == "3B" else telescopes[sensor]
            bias = {
                detector: counts for (biased, detector), counts in (biases or {}).items() if biased == band
            }
            swaths.append(_swath(telescope, band, _detector_fields(telescope, band, bias), has_offsets))
    reference = telescopes[seen.sensors[0]]
    longitude, latitude = reference.degrees(*(np.array([0, side]) for side in reference.shape))
    corners = list(zip(longitude.ravel(), latitude.ravel(), strict=True))
    shapes = {swath.name: swath.data["ImageData"][1].shape for swath in swaths}

    def about_band(sensor: str, band: str) -> str:
        lines, pixels = shapes.get(f"{sensor}_Band{band}", (0, 0))
        return metadata.entry(f"IMAGEDATAINFORMATION{band}", (pixels, lines, 2 if sensor == "TIR" else 1))

    names = ("DIRECTIONOFBADPIXEL", "BADPIXELSEGMENTS", "CAUSEOFBADPIXEL")
    lists = {
        band: [{name + band: value for name, value in zip(names, row, strict=True)} for row in rows]
        for band, rows in (bad_pixels or {}).items()
    }
    attributes = metadata.attributes(seen, "1A", corners, "N/A", about_band) | metadata.bad_pixel_attribute(
        lists
    )
    path = folder / f"{seen.name('1A')}.hdf"
    write_granule(path, seen, "1A", swaths, attributes, {"Cloud_Coverage_Table": _cloud_table(seen)})
    return path


def _cloud_table(seen: Observation) -> np.ndarray:
    """A cell for each point of the SWIR lattice, or else cells of 41 VNIR or 6 TIR pixels."""
    if "SWIR" in seen.sensors or seen.mode.endswith("+T"):
        telescope = _Telescope(seen, "SWIR")
        lines, pixels = telescope.lattice()
    else:
        telescope = _Telescope(seen, seen.sensors[0])
        side = 41 if telescope.sensor == "VNIR" else 6
        lines, pixels = (np.arange(0, size, side) + side / 2 for size in telescope.shape)
    return (seen.ground(*telescope.degrees(lines, pixels)).cloud > 0.5).astype(np.uint8)


def _detector_fields(telescope: _Telescope, band: str, bias: Mapping[int, float]) -> dict[str, Field]:
    """The image and the table that turns it back into radiance."""
    radiance, coefficient = telescope.radiance(WAVELENGTHS[band]), telescope.seen.coefficient(band)
    random = np.random.default_rng(ALL_BANDS.index(band))
    count = 10 if telescope.sensor == "TIR" else telescope.shape[1]
    slope, dark = coefficient * random.uniform(0.97, 1.06, count), random.uniform(4, 8, count)
    for detector, counts in bias.items():
        dark[detector] += counts
    if telescope.sensor == "TIR":  # L = C0 + C1·V + C2·V²
        table = np.stack([-slope * dark, slope, slope * random.uniform(1e-5, 3e-5, count)], axis=1).astype(
            np.float32
        )
        c0, c1, c2 = table.astype(np.float64)[np.arange(len(radiance)) % 10].T[:, :, None]
        raw = (np.sqrt(c1**2 + 4 * c2 * (radiance - c0)) - c1) / (2 * c2)
    else:  # L = A·V / G + D
        gain = 2.5 if telescope.seen.gain(band) == "HGH" else 0.997
        table = np.stack([-slope * dark, slope * gain, np.full(count, gain)], axis=1).astype(np.float32)
        raw = (radiance - table[:, 0]) * (table[:, 2] / table[:, 1])
    if telescope.seen.paint is None:
        raw += random.random(raw.shape, np.float32) * 2 - 1
    return {
        "ImageData": (("ImageLine", "ImagePixel"), quantise(band, raw)),
        "RadiometricCorrTable": (("Detector", "Parameter"), table),
    }


def _swath(
    telescope: _Telescope, band: str, detector_fields: dict[str, Field], has_offsets: bool
) -> SwathData:
    seen, sensor, order = telescope.seen, telescope.sensor, ALL_BANDS.index(band)
    lines, pixels = telescope.lattice()
    # As in a real instrument, no two bands see exactly the same ground.
    longitude, latitude = telescope.degrees(lines + order / 500, pixels.astype(np.float64))
    latitude = geocentric(latitude)
    offsets = {}
    if has_offsets and sensor != "VNIR":
        offsets["IntertelescopeOffset"] = np.full((*latitude.shape, 2), (0.0021, -0.0034), np.float32)
    if has_offsets and sensor == "SWIR":
        offsets["ParallaxOffset"] = np.full(
            (*latitude.shape, 2), (0.0005 * (order - 6.5), 0.0002), np.float32
        )
    for offset in offsets.values():
        latitude, longitude = latitude - offset[..., 0], wrap(longitude - offset[..., 1])
    seconds = (lines - telescope.shape[0] / 2) * PIXEL_METRES[
        sensor
    ] / _GROUND_SPEED + 55 * telescope.is_backward
    position, velocity = orbit(seen, seconds)
    sight = np.zeros((*latitude.shape, 3))
    sight[..., 0] = np.degrees((pixels - telescope.shape[1] / 2) * PIXEL_METRES[sensor] / 705e3) * 3600
    sight[..., 1] = -27.6 * 3600 * telescope.is_backward
    vectors = ("GeoTrack", "Vector")
    data: dict[str, Field] = {
        "LatticePoint": ((*_TRACK, "Pair"), np.stack(np.meshgrid(pixels, lines), axis=-1).astype(np.int32)),
        "SightVector": ((*_TRACK, "Vector"), sight),
        **{name: ((*_TRACK, "Pair"), offset) for name, offset in offsets.items()},
        "SatellitePosition": (vectors, position),
        "SatelliteVelocity": (vectors, velocity),
        "AttitudeAngle": (vectors, np.tile([3.0, -5.0, 8.0], (len(lines), 1))),
        "AttitudeRate": (vectors, np.tile([0.5, 0.0, -1.5], (len(lines), 1))),
        "ObservationTime": (("GeoTrack", "TimeWord"), time_codes(seen, seconds)),
    }
    if sensor == "SWIR":
        data["Evaluation"] = (_TRACK, np.full(latitude.shape, 2, np.int32))
    if sensor == "TIR":
        data["InterpolationParameter"] = (_TRACK[:1], np.linspace(0.01, 0.03, len(lines)))
    geolocation: dict[str, Field] = {
        "Latitude": (_TRACK, latitude),
        "Longitude": (_TRACK, longitude),
        "SceneLineNumber": (_TRACK[:1], (lines + 12_000).astype(np.int32)),
    }
    maps = [
        ("GeoTrack", "ImageLine", 0, int(lines[1] - lines[0])),
        ("GeoXtrack", "ImagePixel", 0, int(pixels[1])),
    ]
    return SwathData(f"{sensor}_Band{band}", geolocation, data | detector_fields, maps)

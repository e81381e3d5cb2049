"""L1A's cloud table as an image, placed by section 2.3.2 of the level 1 specification."""

from collections.abc import Mapping

import numpy as np

from ingest.geometry.grid import Floats
from ingest.geometry.swath import Swath
from ingest.missions.aster.bands import SWIR, TIR, VNIR
from ingest.missions.aster.granule import Granule, Image
from ingest.missions.aster.properties import observation_mode
from ingest.model import Band, BitField, Layer, LazyPixels, Pixels, Variable, Window, whole

_UNKNOWN = 255
_CLASSES = {0: "clear", 1: "cloud"}
# Pixels along a cell's side, in the order in which the producer chooses the sensor.
_CELL_PIXELS = {SWIR: 20, VNIR: 41, TIR: 6}
_MOST_CELLS = 1_000_000


def cloud_layer(granule: Granule, table: Pixels, swaths: Mapping[Image, Swath]) -> Layer | None:
    """The table on the pixels of the band that it refers to, so that the two share a map grid."""
    # Then the table refers to shortwave bands that are not in the product.
    if (observation_mode(granule.fields) or "").endswith("+T"):
        return None
    if len(table.shape) == 2 and 0 < table.shape[0] * table.shape[1] <= _MOST_CELLS:
        for sensor, side in _CELL_PIXELS.items():
            own = [image for image in swaths if image.band.sensor is sensor and image.band.number != "3B"]
            # The other shortwave bands are registered to band 6.
            image = min(own, key=lambda each: each.band.number != "6", default=None)
            if image and (centres := _centres(granule, image, table.shape, side)):
                return _layer(whole(table), centres, image, swaths[image])
    granule.warn("its cloud table fits no band's lattice or size, so it is only in the native asset")
    return None


def _centres(granule: Granule, image: Image, counts: tuple[int, ...], side: int) -> list[Floats] | None:
    """The lines and the pixels at which the cells are centred, counted from the image's outer corner."""
    points = granule.table(image.swath, "LatticePoint")
    assert points is not None  # The band is placed.
    lattice = [np.median(points[..., 1], axis=1), np.median(points[..., 0], axis=0)]
    if points.shape[:2] == counts:
        return lattice
    # The VNIR and TIR tables are finer than their lattices: 100 cells of 41 pixels span 4,100.
    if image.band.sensor is SWIR or abs(counts[1] * side - image.shape[1]) > side:
        return None
    lines, pixels = (np.arange(count) * float(side) for count in counts)
    if abs(counts[0] * side - image.shape[0]) <= side:
        return [lines + side / 2, pixels + side / 2]
    spans_lattice = abs(lines[-1] - np.ptp(lattice[0])) <= 2 * side
    return [lattice[0].min() + lines, pixels + side / 2] if spans_lattice else None


def _cells(centres: Floats, size: int) -> np.ndarray:
    """For each pixel along one axis, the nearest cell, or -1 beyond the table."""
    pixels = np.arange(size) + 0.5
    order = np.argsort(centres)
    rising = centres[order]
    nearest = order[np.searchsorted((rising[1:] + rising[:-1]) / 2, pixels)]
    reach = np.diff(rising).max() / 2 if len(rising) > 1 else size
    return np.where(np.abs(centres[nearest] - pixels) <= reach, nearest, -1)


def _layer(table: np.ndarray, centres: list[Floats], image: Image, swath: Swath) -> Layer:
    classes = np.full(np.add(table.shape, 1), _UNKNOWN, np.uint8)  # The last row and column answer to -1.
    for value in _CLASSES:
        classes[:-1, :-1][table == value] = value
    rows, columns = map(_cells, centres, image.shape)

    def read(window: Window) -> np.ndarray:
        return classes[:, columns[window[1]]][rows[window[0]]]

    listed = [{"value": value, "name": name} for value, name in _CLASSES.items()]
    variable = Variable(
        "cloud",
        ("y", "x"),
        LazyPixels(image.shape, classes.dtype, read),
        _UNKNOWN,
        (Band("cloud", "The producer's cloud mask", fields={"classification:classes": listed}),),
        (BitField("cloud", 0, 8, _CLASSES),),
    )
    description = f"The producer's cloud table, whose cells are about 600 m wide, on {image.band.key}'s grid."
    return Layer(variable, swath, "Cloud mask", ("metadata", "cloud"), description)

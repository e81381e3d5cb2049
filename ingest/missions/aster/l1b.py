"""L1B: a map grid that is rotated to follow the orbit."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from pyproj.exceptions import ProjError

from ingest.errors import ProductError
from ingest.geometry.grid import Floats, Grid, transformer
from ingest.geometry.sphere import EARTH_RADIUS, to_vectors
from ingest.geometry.swath import Swath
from ingest.missions.aster import properties
from ingest.missions.aster.ancillary import ancillary_dataset
from ingest.missions.aster.bad_pixels import read_bad_pixels
from ingest.missions.aster.bands import band_layer
from ingest.missions.aster.granule import Contents, Granule, Image, other_fields
from ingest.missions.aster.lattice import Lattice, added_latitude, stored_degrees, to_geodetic
from ingest.missions.aster.projections import local_utm, map_crs, projection_method
from ingest.missions.aster.variables import LATTICE, described, geodetic_latitude, source_variables
from ingest.model import Dataset, Group, Layer, Variable

_MOST_MISFIT_PIXELS = 0.25


def read_l1b(granule: Granule) -> Contents:
    images = granule.images()
    geometries: dict[tuple[object, ...], tuple[Lattice, Grid | Swath]] = {}
    layers, native = [], {}
    for image in images:
        placing = (image.swath, image.shape, image.band.number == "3B")
        if placing not in geometries:
            lattice = _lattice(granule, image, images)
            geometries[placing] = lattice, _geometry(granule, image, lattice)
        lattice, geometry = geometries[placing]
        layer = band_layer(image.band, image.pixels, geometry, granule.radiometry(image.band))
        layers.append(layer)
        if isinstance(geometry, Swath):
            native[layer.key] = _native_group(layer, lattice)
    datasets = ancillary_dataset(granule, _swath_variables(granule, images))
    if native:
        description = "The bands as delivered, on a grid that a GeoTIFF cannot express."
        datasets += (Dataset("native", Group(children=native), "Native images", description=description),)
    return Contents(tuple(layers), datasets, tuple(image.band for image in images))


def _lattice(granule: Granule, image: Image, images: list[Image]) -> Lattice:
    """The sensor's lattice, or else the scene's corners. Both belong to the nadir image."""
    nadir = next((each for each in images if each.swath is image.swath and each.band.number != "3B"), image)
    outline = properties.corners(granule.fields)
    if stored := stored_degrees(granule, image.swath):
        longitude, latitude = stored[0], to_geodetic(stored[1])
        if outline:
            _check_corners(granule, image, longitude, latitude, np.array(outline))
    elif outline:
        granule.warn(f"{image.swath.name} has no geolocation lattice, so the scene's corners place it")
        longitude, latitude = np.array(outline)[[0, 1, 3, 2]].T.reshape(2, 2, 2)
    else:
        raise ProductError(granule.name, f"{image.swath.name} has no geolocation, so it cannot be placed")
    spans = _spans(nadir, latitude.shape) if stored else [_edges(nadir, latitude.shape)]
    readings = [Lattice(rows, columns, longitude, latitude) for rows, columns in spans]
    lattice = readings[0]
    if len(readings) > 1:
        lattice = max(readings, key=lambda reading: _support(granule, nadir, reading, outline))
    return replace(lattice, rows=lattice.rows + _lines_before(image, nadir))


def _lines_before(image: Image, nadir: Image) -> int:
    """Band 3B has pixels of the same size and more lines. They come first, unless its dimension map says."""
    own, usual = (next(iter(each.swath.maps_of(each.field)), None) for each in (image, nadir))
    stated = own.offset - (usual.offset if usual else 0) if own else 0
    return stated or max(image.shape[0] - nadir.shape[0], 0)


def _edges(image: Image, counts: tuple[int, ...]) -> list[Floats]:
    return [np.linspace(0, side, count) for side, count in zip(image.shape, counts, strict=True)]


def _spans(image: Image, counts: tuple[int, ...]) -> list[list[Floats]]:
    """The lines and pixels on which the lattice may lie, the likeliest first.

    A dimension map's increment is a whole number. Where the lattice does not divide the image evenly,
    it may be exact, or cut short as it is in L1T.
    """
    sides, edges = list(zip(image.shape, counts, strict=True)), _edges(image, counts)
    blocks = [np.arange(count) * float(max(side // (count - 1), 1)) for side, count in sides]
    centres = [np.linspace(0.5, side - 0.5, count) for side, count in sides if side > 1]
    maps = [each for each in image.swath.maps_of(image.field) if each and each.increment > 0]
    if len(maps) == 2:
        first = [
            each.offset + each.increment * np.arange(float(count))
            for each, count in zip(maps, counts, strict=True)
        ]
    else:
        first = edges
    if all(map(np.array_equal, first + blocks, edges + edges)):
        return [edges]
    return [first, edges, blocks, centres] if len(centres) == 2 else [first, edges]


def _support(
    granule: Granule, image: Image, lattice: Lattice, outline: tuple[tuple[float, float], ...]
) -> tuple[bool, bool, bool]:
    """Whether a reading gives pixels of the nominal size, square pixels, and the stated last corner."""
    geometry = _geometry(granule, image, lattice)
    height, width = lattice.spacing()
    if isinstance(geometry, Grid):
        a, b, _, d, e, _ = geometry.transform
        height, width = math.hypot(b, e), math.hypot(a, d)
    # Within half a pixel across the whole image.
    tolerance = 0.5 / max(image.shape)
    nominal = image.band.sensor.resolution
    last = geometry.locate(*(np.array(side - 0.5) for side in image.shape))
    return (
        all(math.isclose(size, nominal, rel_tol=tolerance) for size in (height, width)),
        math.isclose(height, width, rel_tol=tolerance),
        bool(outline) and _metres_apart(last, outline[2]) < width / 2,
    )


def _metres_apart(one: Any, other: Any) -> float:
    with np.errstate(invalid="ignore"):
        return float(np.linalg.norm(to_vectors(*one) - to_vectors(*other))) * EARTH_RADIUS


def _check_corners(
    granule: Granule, image: Image, longitude: Floats, latitude: Floats, outline: Floats
) -> None:
    metres = _metres_apart((longitude[0, 0], latitude[0, 0]), outline[0])
    if metres > 2 * image.band.sensor.resolution:
        granule.warn(f"UPPERLEFT is {metres:,.0f} m from the lattice that places {image.swath.name}")


def _geometry(granule: Granule, image: Image, lattice: Lattice) -> Grid | Swath:
    swath = lattice.swath(granule, image, "the product's geolocation lattice")
    number = image.band.number
    method = projection_method(granule.fields, number)
    if method == "SOM":
        return swath
    middle = tuple(side // 2 for side in lattice.latitude.shape)
    place = float(lattice.longitude[middle]), float(lattice.latitude[middle])
    crs = map_crs(granule.fields, number, *place)
    if crs and (grid := _fit(crs, lattice, image)):
        return grid
    # Nearly every product is in its own UTM zone, and a grid that fits spares the pixels a resampling.
    if grid := _fit(local_utm(*place), lattice, image):
        if crs or method not in (None, "UTM"):
            granule.warn(f"{image.swath.name} fits no stated {method} grid, but it fits {grid.crs}")
        return grid
    granule.warn(f"{image.swath.name} fits no {method or 'stated'} grid, so it is treated as a swath")
    return swath


def _fit(crs: str, lattice: Lattice, image: Image) -> Grid | None:
    """The affine grid through the lattice, if there is one."""
    try:
        x, y = transformer("EPSG:4326", crs).transform(lattice.longitude.ravel(), lattice.latitude.ravel())
    except ProjError:
        return None
    points = np.column_stack([x, y])
    if not np.isfinite(points).all():
        return None
    columns, rows = np.meshgrid(lattice.columns, lattice.rows)
    pixels = np.column_stack([columns.ravel(), rows.ravel(), np.ones(rows.size)])
    solution = np.linalg.lstsq(pixels, points, rcond=None)[0]
    pixel_size = abs(np.linalg.det(solution[:2])) ** 0.5
    if not np.abs(pixels @ solution - points).max() < _MOST_MISFIT_PIXELS * pixel_size:
        return None
    # Rounding to a nanometre keeps an unrotated grid exactly unrotated.
    a, b, c, d, e, f = (round(float(term), 9) + 0.0 for term in solution.T.ravel())
    return Grid(crs, (a, b, c, d, e, f), image.shape)


def _native_group(layer: Layer, lattice: Lattice) -> Group:
    # The common name belongs to the projected asset.
    bands = tuple(replace(band, common_name=None) for band in layer.variable.bands)
    variables = (
        replace(layer.variable, name="ImageData", bands=bands, outlines_scene=False),
        geodetic_latitude("geodetic_latitude", lattice.latitude),
        *source_variables({"Longitude": lattice.longitude}, is_geocentric=False),
        described("lattice_line", LATTICE[:1], lattice.rows, "line of the lattice row; 0 is the top edge"),
        described(
            "lattice_pixel", LATTICE[1:], lattice.columns, "pixel of the lattice column; 0 is the left edge"
        ),
    )
    return Group(variables, layer.geometry)


def _swath_variables(granule: Granule, images: list[Image]) -> dict[str, list[Variable]]:
    variables = {
        swath.name: [
            *source_variables(other_fields(swath, images), is_geocentric=True),
            *added_latitude(granule, swath),
        ]
        for swath in granule.file.swaths
    }
    masks = read_bad_pixels(granule, images)
    for image in images:
        if mask := masks.get(image.band):
            dims = ("y_3B" if image.band.number == "3B" else "y", "x")
            variables[image.swath.name].append(mask.variable(f"bad_pixels_{image.band.key}", dims))
    return variables

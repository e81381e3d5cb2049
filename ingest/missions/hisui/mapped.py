"""L1G: one cube of both sensors on a map grid, with QA, elevation and browse images."""

import numpy as np
from pyproj import Geod

from ingest.containers.tiff import Tiff
from ingest.errors import IncompleteProduct, ProductError
from ingest.geometry.grid import Grid
from ingest.missions.hisui import cube
from ingest.missions.hisui.colour import TappedCube, colour_planes, visual
from ingest.missions.hisui.contents import Contents
from ingest.missions.hisui.corners import read_corners
from ingest.missions.hisui.delivery import Delivery, attachment
from ingest.missions.hisui.quality import L1G_WORD
from ingest.missions.hisui.spectrum import sensors, share_rows
from ingest.model import Attachment, Band, Dataset, Group, Layer, Variable

_DIMS = ("y", "x")
_BROWSE = {1: "blue, green and red", 2: "red, near and short-wave infrared", 3: "short-wave infrared"}
_DEM_FILL = -9999
_QA_FILL = 1
"""Outside the field of view, with no other flag."""


def read_mapped(delivery: Delivery) -> Contents:
    image = delivery.open(delivery.require("ImageFileName", ".tif"))
    cube.check_image(delivery, image, ("NumberOfBands", "ImageLines", "ImageSamples"))
    grid = image.grid
    if grid is None:
        raise ProductError(image.path, "it has no GeoTIFF tags to place it on the map")
    _check_place(delivery, image, grid)

    along_band = _band_variables(delivery, image)
    bands = cube.describe_bands(delivery, along_band)
    pixels = TappedCube(image, colour_planes(bands))
    variables = (
        cube.counts_variable(delivery, pixels, _DIMS, bands),
        *cube.flag_planes(delivery, image, _DIMS, "", "_"),
        *along_band.values(),
    )
    illumination = cube.illumination(delivery)
    picture = Layer(
        visual(pixels, bands, illumination.get("sun_elevation")),
        grid,
        "Colour composite",
        ("visual",),
        "Three bands of the cube as top-of-atmosphere reflectance, on a fixed tone curve. For display only.",
    )
    root = Group(variables, grid, _DIMS, illumination)
    return Contents(
        datasets=(Dataset("cube", root, "Radiance cube with its flag planes"),),
        layers=(picture, *companion_layers(delivery, image)),
        attachments=browse_images(delivery),
        preview=(picture,),
        corners=read_corners(delivery.metadata, "Observation") or read_corners(delivery.metadata, "Map"),
        gsd=delivery.metadata.number("GridCellSizeMeter"),
    )


def _band_variables(delivery: Delivery, image: Tiff) -> dict[str, Variable]:
    tables, planes = delivery.band_tables(), cube.count_planes(image)
    if not tables:
        raise IncompleteProduct(f"{delivery.name.product}_B.csv")
    for table in tables:
        if shared := share_rows(table, {"cube": planes}):
            sensor_of = dict(zip(table.lines, sensors(table, delivery.warnings.append), strict=True))
            rows = shared["cube"]
            return cube.band_variables(delivery, rows, [sensor_of[line] for line in rows.lines])
    cause = f"it describes {len(tables[0])} bands, but {image.path.name} has {planes}"
    raise ProductError(tables[0].path, cause)


def _check_place(delivery: Delivery, image: Tiff, grid: Grid) -> None:
    """The metadata repeat the centres of the corner pixels: a free check of the GeoTIFF keys."""
    last_row, last_column = grid.shape[0] - 1, grid.shape[1] - 1
    longitude, latitude = grid.locate([0, 0, last_row, last_row, 1], [0, last_column, last_column, 0, 0])
    if not (np.isfinite(longitude).all() and (np.abs(latitude) <= 90).all()):
        raise ProductError(image.path, "its GeoTIFF tags place it off the Earth")
    stated = read_corners(delivery.metadata, "Map")
    if not stated:
        return
    ellipsoid = Geod(ellps="WGS84")
    apart = max(ellipsoid.inv(longitude[at], latitude[at], *corner)[2] for at, corner in enumerate(stated))
    pixel = ellipsoid.inv(longitude[0], latitude[0], longitude[4], latitude[4])[2]
    if apart > pixel / 2:
        delivery.warnings.append(
            f"The map corners in the metadata are up to {apart:,.0f} m from those of {image.path.name}, "
            "whose GeoTIFF tags were followed."
        )


def companion_layers(delivery: Delivery, image: Tiff | None) -> list[Layer]:
    """The flags and the elevation. Without `image`, their own tags must place them."""
    layers = []
    if found := _open_companion(delivery, image, "QAFileName", "_QA.tif"):
        word, grid = found
        variable = Variable("qa", _DIMS, word.pixels, _QA_FILL, bands=(Band("qa"),), flags=L1G_WORD)
        layers.append(Layer(variable, grid, "Quality flags", ("metadata", "cloud", "snow-ice", "water-mask")))
    if found := _open_companion(delivery, image, "ElevationFileName", "_DEM.tif"):
        dem, grid = found
        if dem.pixels.dtype.kind == "u":
            raise ProductError(dem.path, f"its samples are {dem.pixels.dtype}, but elevations are signed")
        band = Band("elevation", "Height above the EGM96 geoid", unit="m")
        layers.append(Layer(Variable("dem", _DIMS, dem.pixels, _DEM_FILL, (band,)), grid, "Elevation"))
    return layers


def _open_companion(
    delivery: Delivery, image: Tiff | None, keyword: str, suffix: str
) -> tuple[Tiff, Grid] | None:
    path = delivery.find(keyword, suffix)
    if path is None:
        return None
    companion = delivery.open(path)
    image = image or companion
    cube.check_single_band(companion, image)
    if companion.grid not in (None, image.grid):
        delivery.warnings.append(f"{path.name} is on another grid than the image, and keeps its own.")
    if (grid := companion.grid or image.grid) is None:
        raise IncompleteProduct(f"{delivery.name.product}.tif")
    return companion, grid


def browse_images(delivery: Delivery) -> tuple[Attachment, ...]:
    found = {number: delivery.find(f"Browse{number}ImageFileName", f"_{number}.jpg") for number in _BROWSE}
    return tuple(
        attachment(f"browse_{number}", path, f"Browse image: {_BROWSE[number]}", ("overview",))
        for number, path in found.items()
        if path
    )

"""Reading pictures, and the slippy-map formulas written out."""

import io
import math

import numpy as np
from PIL import Image
from pyproj import Transformer


def pixels(response):
    assert response.status_code == 200, response.text
    return np.asarray(Image.open(io.BytesIO(response.content)).convert("RGBA")).astype(int)


def tile_at(place, column, row, zoom):
    crs, transform = place
    lon, lat = Transformer.from_crs(crs, 4326, always_xy=True).transform(*(transform @ (column, row)))
    y = (1 - math.asinh(math.tan(math.radians(lat))) / math.pi) / 2
    return zoom, int((lon + 180) % 360 / 360 * 2**zoom), int(y * 2**zoom)


def source_positions(place, zoom, x, y):
    """The image's column and row under each pixel of a tile, from the slippy-map formulas."""
    crs, transform = place
    centres = (np.arange(256) + 0.5) / 256
    lon = (x + centres) / 2**zoom * 360 - 180
    lat = np.degrees(np.arctan(np.sinh(np.pi * (1 - 2 * (y + centres) / 2**zoom))))
    east, north = Transformer.from_crs(4326, crs, always_xy=True).transform(*np.meshgrid(lon, lat))
    with np.errstate(invalid="ignore"):
        return ~transform @ (east % 360 if crs == "EPSG:4326" else east, north)

"""A small picture of a scene."""

import io
from collections.abc import Sequence

import numpy as np
from PIL import Image

from ingest.model import Variable
from ingest.writers.halving import valid_pixels
from ingest.writers.pyramid import Pyramid, strips

SIDE = 512
_SMALLEST_SIDE = 256


def shrink(image: Variable) -> np.ndarray:
    """An image as (bands, rows, columns), at most `SIDE` on a side."""
    pyramid = Pyramid(image, SIDE)
    for _, strip in strips(image.pixels, SIDE):
        pyramid.add(strip)
    return pyramid.top


def render(images: Sequence[tuple[np.ndarray, float | None]]) -> bytes:
    """A PNG from shrunken images and their nodata, with one or three bands in all. Fill is transparent."""
    channels = [_stretched(band, nodata) for image, nodata in images for band in image]
    width, height = channels[0].size
    zoom = max(1.0, _SMALLEST_SIDE / max(width, height))
    size = (round(width * zoom), round(height * zoom))
    shades, masks = zip(
        *(channel.resize(size, Image.Resampling.NEAREST).split() for channel in channels), strict=True
    )
    opacity = Image.fromarray(np.maximum.reduce([np.asarray(mask) for mask in masks]))
    picture = Image.merge("RGBA", (*(shades if len(shades) == 3 else shades[:1] * 3), opacity))
    file = io.BytesIO()
    picture.save(file, "PNG", compress_level=2)
    return file.getvalue()


def _stretched(band: np.ndarray, nodata: float | None) -> Image.Image:
    valid = valid_pixels(band, nodata)
    values = band[valid].astype(np.float32)
    shades = np.zeros(band.shape, np.uint8)
    if values.size:
        low, high = np.percentile(values[:: values.size // 20_000 + 1], (2, 98))
        # The power lifts the land in scenes where clouds take the top of the range.
        shades[valid] = 255 * np.clip((values - low) / (high - low), 0, 1) ** 0.7 if high > low else 128
    return Image.fromarray(np.dstack([shades, valid * np.uint8(255)]))

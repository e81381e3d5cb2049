"""Values to colours, with rio-tiler's colour maps and formulas, and colours to a file."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

import imagecodecs
import numpy as np
from rio_tiler.colormap import cmap, make_lut
from rio_tiler.models import ImageData
from titiler.core.resources.enums import ImageType
from titiler.core.utils import render_image

Interval = tuple[float, float]
Colour = tuple[int, int, int, int]
Suffix = Literal["png", "jpg", "webp"]

_RAMP = np.arange(256, dtype=np.uint8)
_LEGEND_STOPS = 17
# Interpolation can leave a whole number a hair short, and the cast to bytes would then take it down by one.
_HAIR = 1e-3


@dataclass(frozen=True)
class Colouring:
    rescale: tuple[Interval, ...]
    """The values that span the colours: once, or once a channel. Empty where `classes` goes by value."""
    colormap_name: str | None = None
    classes: Mapping[int, Colour] | None = None
    color_formula: str | None = None

    def paint(self, values: np.ndarray) -> np.ndarray:
        """From (1 or 3, rows, columns), NaN where absent, to (rows, columns, RGBA)."""
        # Where one band is missing, the others would show as a coloured fringe.
        absent = np.isnan(values).any(axis=0)
        levels = self._levels(values) if self.rescale else values
        if self.classes:
            rgba = np.zeros((*absent.shape, 4), np.uint8)
            for value, colour in self.classes.items():
                rgba[levels[0] == value] = colour
        elif self.colormap_name:
            rgba = _table(self.colormap_name).take(levels[0], axis=0)
        else:
            rgba = np.full((*absent.shape, 4), 255, np.uint8)
            for channel in range(3):
                rgba[..., channel] = levels[channel % len(levels)]
        rgba.view(np.uint32)[..., 0][absent] = 0
        return rgba

    def stops(self) -> list[str]:
        """The colours of evenly spaced values of one band, from the low end of `rescale` to the high."""
        ramp = np.linspace(*self.rescale[0], _LEGEND_STOPS, dtype=np.float32)
        return [f"#{bytes(colour[:3]).hex()}" for colour in self.paint(ramp[None, None])[0]]

    def _levels(self, values: np.ndarray) -> np.ndarray:
        low, high = np.array(self.rescale, np.float64).T[..., None, None]
        with np.errstate(all="ignore"):
            scaled = (values - low.astype(np.float32)) * (255 / (high - low)).astype(np.float32)
            scaled += _HAIR
            levels = scaled.clip(0, 255, out=scaled).astype(np.uint8)
        if not self.color_formula:
            return levels
        if "saturation" in self.color_formula.lower():
            return _adjusted(levels, self.color_formula)
        # The other operations treat each channel alone, so 256 results serve every pixel.
        curves = _curves(self.color_formula, len(levels))
        return np.stack([curve.take(channel) for curve, channel in zip(curves, levels, strict=True)])


def encode(rgba: np.ndarray, suffix: Suffix) -> bytes:
    if suffix == "png":
        # Imagery has few repeats to search for. Coding only runs is as compact, and far quicker.
        png = imagecodecs.PNG
        return bytes(
            imagecodecs.png_encode(rgba, level=1, strategy=png.STRATEGY.RLE, filter=png.FILTER.PAETH)
        )
    planes = np.moveaxis(rgba, -1, 0)
    image = ImageData(np.ma.MaskedArray(planes[:3], np.stack([planes[3] == 0] * 3)))
    return render_image(image, output_format=ImageType[suffix])[0]


@lru_cache(maxsize=8)
def blank(side: int, suffix: Suffix) -> bytes:
    return encode(np.zeros((side, side, 4), np.uint8), suffix)


@lru_cache(maxsize=32)
def _table(name: str) -> np.ndarray:
    colours = cmap.get(name)
    assert isinstance(colours, dict)
    return make_lut({int(level): colour for level, colour in colours.items()})


def _adjusted(levels: np.ndarray, formula: str) -> np.ndarray:
    return ImageData(np.ma.MaskedArray(levels)).apply_color_formula(formula).data


@lru_cache(maxsize=32)
def _curves(formula: str, count: int) -> np.ndarray:
    return _adjusted(np.tile(_RAMP, (count, 1, 1)), formula)[:, 0]

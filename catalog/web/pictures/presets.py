"""Named ways to draw a scene: a collection's `renders`, and those that suit any scene with their bands."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from rio_tiler.colormap import parse_color

from catalog.web.pictures.colours import Colour, Interval


@dataclass(frozen=True)
class Preset:
    """What to draw. It has `bands` or an `expression`."""

    name: str | None = None
    title: str | None = None
    bands: tuple[str, ...] = ()
    expression: str | None = None
    units: str = "auto"
    rescale: tuple[Interval, ...] = ()
    """In `units`. Empty where no range suits every scene."""
    colormap_name: str | None = None
    classes: Mapping[int, Colour] | None = field(default=None, hash=False)
    color_formula: str | None = None
    nodata: float | None = None
    instrument: str | None = None
    """The only one whose bands the formula was made for."""
    source: str | None = None


def _composite(name: str, title: str, *bands: str) -> Preset:
    return Preset(name, title, bands, color_formula="gamma RGB 1.4")


def _ratio(name: str, title: str, expression: str, units: str = "reflectance") -> Preset:
    return Preset(
        name,
        title,
        expression=expression,
        units=units,
        colormap_name="turbo",
        instrument="aster",
        source="Geoscience Australia and CSIRO, National ASTER Map",
    )


COMPOSITES = (
    _composite("true-colour", "True colour", "red", "green", "blue"),
    _composite("false-colour", "False colour: vegetation is red", "nir", "red", "green"),
    _composite("shortwave", "Shortwave infrared: clays and carbonates", "1650nm", "2205nm", "2330nm"),
)

# docs/reference/pixels.md gives the address of each source.
BUILT_IN = (
    *COMPOSITES,
    Preset(
        "ndvi",
        "Vegetation index (NDVI)",
        expression="(nir - red) / (nir + red)",
        units="reflectance",
        rescale=((-0.2, 0.9),),
        colormap_name="rdylgn",
        source="NASA ARSET, “What is the Normalized Vegetation Index?”",
    ),
    Preset(
        "temperature",
        "Brightness temperature",
        ("10600nm",),
        units="temperature",
        colormap_name="inferno",
        source="Planck's law, inverted at the band's centre wavelength",
    ),
    _ratio("ferric-oxide", "Ferric oxide content", "B04 / B03N"),
    _ratio("aloh", "AlOH group content: clays and white mica", "(B05 + B07) / B06"),
    _ratio("feoh", "FeOH group content: chlorite, epidote, jarosite", "(B06 + B08) / B07"),
    _ratio("quartz", "Quartz index", "B11 / (B10 + B12)", "radiance"),
)


def collection_presets(collection: Mapping[str, Any]) -> list[Preset]:
    """From STAC's render extension, whose ranges are in stored values."""
    return [
        Preset(
            name,
            render.get("title", name),
            tuple(render["assets"]),
            units="stored",
            rescale=tuple((low, high) for low, high in render.get("rescale", ())),
            colormap_name=render.get("colormap_name"),
            classes={int(value): parse_color(colour) for value, colour in render.get("colormap", {}).items()},
            color_formula=render.get("color_formula"),
            nodata=None if render.get("nodata") is None else float(render["nodata"]),
        )
        for name, render in collection.get("renders", {}).items()
    ]

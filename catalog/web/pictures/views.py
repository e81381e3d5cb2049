"""Decides what a request draws: which preset, in which units, and with which colours."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from fastapi import HTTPException
from rio_tiler.colormap import cmap

from catalog.access.source import MissingBand, Source
from catalog.web.pictures.colours import Colouring, Interval
from catalog.web.pictures.expressions import parse_expression
from catalog.web.pictures.layers import UNFIT, Layer, bind, stretch
from catalog.web.pictures.presets import BUILT_IN, COMPOSITES, Preset, collection_presets
from catalog.web.queries import ViewQuery, split_names

# One range for all bands keeps grey things grey.
_PHYSICAL_RANGES = {"reflectance": (0.0, 0.45), "temperature": (255.0, 320.0)}


@dataclass(frozen=True)
class View:
    preset: Preset
    query: ViewQuery
    layer: Layer
    """The item, or the scene from which a mosaic takes its units and contrast."""
    is_mosaic: bool

    def of(self, source: Source) -> Layer:
        """Another scene in the same units. Raises one of `UNFIT`."""
        return bind(self.preset, source, self.query.mask, self.layer)

    def colouring(self) -> Colouring:
        """This may read the whole scene, coarsely."""
        preset, name = self.preset, self.query.colormap_name
        classes = None if name or not self.layer.is_as_stored else preset.classes
        rescale = _asked_ranges(self.query.rescale)
        if not self.query.rescale:
            rescale = self._usual_ranges()
        if not rescale and not classes:
            rescale = stretch(self.layer)
        return Colouring(rescale, name or preset.colormap_name, classes, preset.color_formula)

    def _usual_ranges(self) -> tuple[Interval, ...]:
        preset, layer = self.preset, self.layer
        if preset.rescale and (preset.expression or layer.is_as_stored):
            return preset.rescale
        if preset.expression or not (preset.name or self.is_mosaic):
            return ()
        if all(quantity in _PHYSICAL_RANGES for quantity in layer.quantities):
            return tuple(_PHYSICAL_RANGES[quantity] for quantity in layer.quantities)
        calibrations = [reading.calibration for reading in layer.readings]
        if any(each.quantity in _PHYSICAL_RANGES for each in calibrations):
            return ()
        # The preset's own contrast, at this scene's gain.
        return tuple(
            (low * each.scale + each.offset, high * each.scale + each.offset)
            for (low, high), each in zip(itertools.cycle(preset.rescale), calibrations)
        )


def choose_view(
    collection: Mapping[str, Any], scenes: Sequence[Source], query: ViewQuery, *, is_mosaic: bool = False
) -> View:
    """The first of the candidates that fits one of `scenes`, of which there is at least one."""
    check_view(query)
    refusals: list[Exception] = []
    for preset in _candidates(collection, scenes[0], query, is_mosaic):
        if layer := _fit(preset, scenes, query.mask, refusals):
            if len(_asked_ranges(query.rescale)) not in (0, 1, layer.channels):
                raise HTTPException(400, f"Give rescale once, or once for each band ({layer.channels}).")
            if query.colormap_name and layer.channels > 1:
                raise HTTPException(400, "A colour map needs a single band.")
            return View(preset, query, layer, is_mosaic)
    raise refusals[0] if _names_its_bands(query) or query.units else MissingBand("There is no image to draw.")


def fitting_views(collection: Mapping[str, Any], scenes: Sequence[Source], *, is_mosaic: bool) -> list[View]:
    """One for each preset that can draw some of `scenes`, calibrated if it can be.

    Counts leave seams, so a mosaic is offered them only if there is nothing else.
    """
    views: dict[str | None, View] = {}
    for query in (ViewQuery(units="auto"), ViewQuery(units="stored")):
        for preset in _presets(collection, query, is_mosaic):
            if preset.name not in views and (layer := _fit(preset, scenes, None, [])):
                views[preset.name] = View(preset, query, layer, is_mosaic)
        if views and is_mosaic:
            break
    return list(views.values())


def check_view(query: ViewQuery) -> None:
    """Refuse what is wrong whatever the scene."""
    if sum(map(bool, (query.render, query.assets, query.bands, query.expression is not None))) > 1:
        raise HTTPException(400, "Give only one of render, assets, bands and expression.")
    if query.expression is not None:
        parse_expression(query.expression)
    if len(split_names(query.assets + query.bands)) not in (0, 1, 3):
        raise HTTPException(400, "Give one band, or three for red, green and blue.")
    if query.colormap_name and query.colormap_name not in cmap.list():
        raise HTTPException(
            400, f"There is no colour map {query.colormap_name!r}. Try viridis, inferno or terrain."
        )
    _asked_ranges(query.rescale)


def _names_its_bands(query: ViewQuery) -> bool:
    return bool(query.render or query.assets or query.bands or query.expression)


def _fit(
    preset: Preset, scenes: Sequence[Source], mask: str | None, refusals: list[Exception]
) -> Layer | None:
    """Radiance is what `auto` falls back on for a scene with no Sun, so a scene that has more comes first."""
    fallback = None
    for source in scenes:
        try:
            layer = bind(preset, source, mask)
        except UNFIT as refusal:
            refusals.append(refusal)
            continue
        if preset.units != "auto" or "radiance" not in layer.quantities:
            return layer
        fallback = fallback or layer
    return fallback


def _presets(collection: Mapping[str, Any], query: ViewQuery, is_mosaic: bool) -> list[Preset]:
    """The collection's own come first. In a mosaic they are calibrated, so that gains leave no seams."""
    own_units = query.units or ("auto" if is_mosaic else "stored")
    own = [replace(preset, units=own_units) for preset in collection_presets(collection)]
    # An index means nothing in other units than its own.
    built_in = [
        replace(preset, units=query.units) if query.units and preset in COMPOSITES else preset
        for preset in BUILT_IN
        if preset in COMPOSITES or query.units in (None, "auto", preset.units)
    ]
    return own + built_in


def _candidates(
    collection: Mapping[str, Any], source: Source, query: ViewQuery, is_mosaic: bool
) -> Iterator[Preset]:
    if query.expression or query.bands or query.assets:
        units: str = query.units or ("stored" if query.assets and not is_mosaic else "auto")
        yield Preset(bands=split_names(query.assets + query.bands), expression=query.expression, units=units)
        return
    presets = _presets(collection, query, is_mosaic)
    if query.render:
        if query.render not in (names := dict.fromkeys(preset.name for preset in presets)):
            listed = ", ".join(map(str, names))
            where = f" in {query.units} units" if query.units else ""
            raise HTTPException(404, f"There is no preset {query.render!r}{where}. There are: {listed}.")
        yield from (preset for preset in presets if preset.name == query.render)
        return
    # A night scene has no visible bands, and raw counts have no calibration, so the first may not fit.
    own = collection.get("renders", {})
    first_band = tuple(band.asset if band.image.array is None else band.name for band in source.bands[:1])
    for units in (query.units,) if query.units else ("auto", "stored"):
        calibrated = units if is_mosaic or query.units else "stored"
        yield from (replace(preset, units=calibrated) for preset in presets[: len(own)])
        if not source.bands or source.bands[0].image.array is not None:
            yield from (replace(preset, units=units) for preset in COMPOSITES)
        if first_band:
            yield Preset(bands=first_band, units=calibrated if source.bands[0].image.array is None else units)


def _asked_ranges(asked: Sequence[str]) -> tuple[Interval, ...]:
    return () if list(asked) == ["auto"] else tuple(map(_interval, asked))


def _interval(text: str) -> Interval:
    try:
        low, high = map(float, text.split(","))
    except ValueError:
        low = high = math.nan
    if low == high or not math.isfinite(high - low):
        raise HTTPException(
            400, f"rescale must be auto or two different numbers, such as 0,255, not {text!r}."
        )
    return low, high

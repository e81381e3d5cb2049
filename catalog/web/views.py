"""Decides what to draw of an item: a collection's render preset, or assets that the caller names."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from fastapi import HTTPException
from pydantic import BaseModel, ConfigDict, Field
from rio_tiler.colormap import cmap, parse_color
from rio_tiler.types import ColorMapType

from catalog.stored import layout

Interval = tuple[float, float]


class ViewQuery(BaseModel):
    """No parameter names a file or an address, and an unknown one is refused."""

    model_config = ConfigDict(extra="forbid")

    render: str | None = Field(
        None, description="One of the collection's `renders`. By default, the first that fits the item."
    )
    assets: list[str] = Field([], description="In place of a preset: one COG asset, or red, green and blue.")
    rescale: list[str] = Field(
        [],
        description="`low,high` in stored values, once or once a band. `auto` suits the scene's own values.",
    )
    colormap_name: str | None = Field(None, description="A rio-tiler colour map, for one band.")


@dataclass(frozen=True)
class View:
    keys: tuple[str, ...]
    """The COGs in the store."""
    rescale: tuple[Interval, ...]
    """Empty to stretch each band to its own values."""
    colormap: ColorMapType | None
    colours_classes: bool
    """The colour map is a preset's table, keyed by stored value."""
    color_formula: str | None
    nodata: float | None
    is_categorical: bool


def choose_view(item: Mapping[str, Any], presets: Mapping[str, Any], query: ViewQuery) -> View:
    if query.assets and query.render:
        raise HTTPException(400, "Give either render or assets, not both.")
    names = [name for value in query.assets for name in value.split(",")]
    preset: dict[str, Any] = {"assets": names} if names else _choose_preset(item, presets, query.render)
    names = preset["assets"]
    if len(names) not in (1, 3):
        raise HTTPException(400, "Give one asset, or three for red, green and blue.")
    drawable = _drawable(item)
    if missing := [name for name in names if name not in drawable]:
        raise HTTPException(
            404, f"The item has no COG asset {missing[0]!r}. It has: {', '.join(drawable) or 'none'}."
        )
    return View(
        keys=tuple(layout.asset_key(item, name) for name in names),
        rescale=_rescale(query.rescale, preset),
        colormap=_colormap({"colormap_name": query.colormap_name} if query.colormap_name else preset),
        colours_classes="colormap" in preset and not query.colormap_name,
        color_formula=preset.get("color_formula"),
        nodata=None if preset.get("nodata") is None else float(preset["nodata"]),
        is_categorical=any(_is_categorical(item["assets"][name]) for name in names),
    )


def _drawable(item: Mapping[str, Any]) -> list[str]:
    return [name for name, asset in item["assets"].items() if "cloud-optimized" in asset.get("type", "")]


def _choose_preset(item: Mapping[str, Any], presets: Mapping[str, Any], name: str | None) -> dict[str, Any]:
    if name is not None:
        if name not in presets:
            raise HTTPException(
                404, f"The collection has no preset {name!r}. It has: {', '.join(presets) or 'none'}."
            )
        return presets[name]
    # A night scene has no visible bands, so the collection's first preset may not fit.
    drawable = _drawable(item)
    for preset in presets.values():
        if set(preset["assets"]) <= set(drawable):
            return preset
    if not drawable:
        raise HTTPException(404, "The item has no map-projected COG to draw.")
    return {"assets": drawable[:1]}


def _rescale(asked: Sequence[str], preset: Mapping[str, Any]) -> tuple[Interval, ...]:
    if list(asked) == ["auto"]:
        return ()
    return tuple(map(_interval, asked) if asked else preset.get("rescale", ()))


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


def _colormap(preset: Mapping[str, Any]) -> ColorMapType | None:
    if name := preset.get("colormap_name"):
        if name not in cmap.list():
            raise HTTPException(400, f"There is no colour map {name!r}. Try viridis, inferno or terrain.")
        return cmap.get(name)
    return {int(value): parse_color(colour) for value, colour in preset.get("colormap", {}).items()} or None


def _is_categorical(asset: Mapping[str, Any]) -> bool:
    holders: Sequence[Mapping[str, Any]] = [asset, *asset.get("bands", ()), *asset.get("raster:bands", ())]
    return any(field.startswith("classification:") for holder in holders for field in holder)

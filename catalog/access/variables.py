"""The variables of a loaded dataset: one unit and one set of planes each, whatever the scenes hold."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from catalog.access.attributes import portable
from catalog.access.bands import StoredBand
from catalog.access.items import bit_field
from catalog.access.quantities import STANDARD_NAMES
from catalog.access.reading import Reading
from catalog.access.request import Choice, Request
from catalog.access.scenes import warn
from catalog.access.source import unit_of
from ingest.cf.attributes import BIT_FIELDS, flag_attributes
from ingest.errors import UsageError

_SAME_NANOMETRES = 1.0


@dataclass(frozen=True)
class Stack:
    name: str
    readings: list[list[Reading | None]]
    """For each scene, for each plane."""
    attributes: dict[str, Any]
    dtype: str = "float32"
    nodata: float = np.nan
    dimension: str | None = None
    """A cube's, along which its `coordinates` run."""
    coordinates: dict[str, xr.Variable] = field(default_factory=dict)


def stacks(request: Request, choice: Choice) -> Iterator[Stack]:
    cubes = 0
    for name, scenes in choice.items():
        widest = max(scenes, key=len)
        if len(widest) < 2:
            yield _stack(request, name, [[scene[0] if scene else None] for scene in scenes])
        elif all(band.is_light and band.wavelength for band in widest):
            yield _cube(request, name, scenes, f"{name}_" if cubes else "")
            cubes += 1
        else:
            for band in widest:
                planes = [
                    [next((each for each in scene if each.name == band.name), None)] for scene in scenes
                ]
                yield _stack(request, f"{name}_{band.name}", planes)


def _stack(request: Request, name: str, planes: Sequence[Sequence[StoredBand | None]], **more: Any) -> Stack:
    pairs = list(zip(request.sources, planes, strict=True))
    present = [(source, band) for source, scene in pairs for band in scene if band]
    quantities = [source.quantity(band, request.units) for source, band in present] or [request.units]
    # One variable has one unit. A scene that cannot be given in it is NaN.
    quantity = "reflectance" if "reflectance" in quantities else quantities[0]
    units = quantity if quantity in STANDARD_NAMES else request.units
    readings = [
        [request.reading(source, band, units) if band else None for band in scene] for source, scene in pairs
    ]
    bands = [band for _, band in present]
    if len({unit_of(band, quantity) for band in bands}) > 1:
        raise UsageError(f"{name} has different units in these items. Load them apart.")
    attributes: dict[str, Any] = {"units": unit_of(bands[0] if bands else None, quantity)}
    if quantity in STANDARD_NAMES:
        attributes["standard_name"] = STANDARD_NAMES[quantity]
    if not more:
        attributes |= _shared_attributes(bands)
    if not (bands and bands[0].is_flags):
        is_long = any(each and each.calibration.dtype == "float64" for scene in readings for each in scene)
        return Stack(name, readings, attributes, "float64" if is_long else "float32", **more)
    image = bands[0].image
    fields = [bit_field(each) for each in bands[0].fields.get(BIT_FIELDS, ())]
    attributes |= portable(flag_attributes(fields, np.dtype(image.dtype)))
    nodata = np.iinfo(image.dtype).max if image.nodata is None else int(image.nodata)
    return Stack(name, readings, attributes, image.dtype, nodata)


def _shared_attributes(bands: Sequence[StoredBand]) -> dict[str, Any]:
    """What holds in every scene, under the names and in the units that `open_item` gives it."""
    names = {
        "description": "long_name",
        "eo:center_wavelength": "wavelength",
        "eo:full_width_half_max": "bandwidth",
    }
    found = {ours: {band.fields.get(theirs) for band in bands} for theirs, ours in names.items()}
    shared = {name: values.pop() for name, values in found.items() if len(values) == 1 and None not in values}
    return shared | ({"source_band": " ".join(dict.fromkeys(band.name for band in bands))} if bands else {})


def _cube(request: Request, name: str, scenes: list[list[StoredBand]], prefix: str) -> Stack:
    """The fullest scene gives the wavelengths. Where two spectrometers overlap, their bands interleave."""
    fullest = max(scenes, key=len)
    axis = sorted(fullest, key=lambda band: band.nanometres or 0)
    nanometres = np.array([band.nanometres for band in axis])
    for at in range(1, len(axis)):
        # Selection by label needs each value once.
        nanometres[at] = max(nanometres[at], np.nextafter(nanometres[at - 1], np.inf))
    planes = []
    for source, scene in zip(request.sources, scenes, strict=True):
        by_name = {band.name: band for band in scene}
        planes.append([by_name.get(band.name) for band in axis])
        pairs = [(ours, theirs) for ours, theirs in zip(axis, planes[-1], strict=True) if theirs]
        shift = max(
            (abs((ours.nanometres or 0) - (theirs.nanometres or 0)) for ours, theirs in pairs), default=0
        )
        if shift > _SAME_NANOMETRES:
            warn(
                f"The bands of {source.id} lie up to {shift:.3g} nm from the wavelengths that label {name}. "
                "Load it alone for its own."
            )
    dimension = f"{prefix}wavelength"
    coordinates = {
        dimension: xr.Variable(
            dimension, nanometres, {"standard_name": "radiation_wavelength", "units": "nm"}
        ),
        f"{prefix}band_name": xr.Variable(dimension, np.array([band.name for band in axis], object)),
    }
    if all("hisui:sensor" in band.fields for band in axis):
        sensors = np.array([band.fields["hisui:sensor"] for band in axis], object)
        coordinates[f"{prefix}sensor"] = xr.Variable(dimension, sensors)
    return _stack(request, name, planes, dimension=dimension, coordinates=coordinates)

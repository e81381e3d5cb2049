"""What a variable's values mean, in CF attributes."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ingest.model import Band, BitField, Variable

TIME_ATTRIBUTES = {"units": "nanoseconds since 1970-01-01", "calendar": "proleptic_gregorian"}
BIT_FIELDS = "classification:bitfields"
"""The fields of a flag word, as STAC's classification extension writes them. CF has no names for fields."""


def fill_value(variable: Variable) -> float | None:
    """The variable's nodata, if its type can hold it."""
    dtype = variable.pixels.dtype
    nodata = variable.attrs.get("_FillValue") if variable.nodata is None else variable.nodata
    if nodata is None or dtype.kind not in "iuf":
        return None
    if dtype.kind == "f":
        return float(dtype.type(nodata))
    limits = np.iinfo(dtype)
    return int(nodata) if limits.min <= nodata <= limits.max and nodata == math.floor(nodata) else None


def value_attributes(variable: Variable) -> dict[str, Any]:
    """The variable's own attributes, with those that follow from its type, nodata, bands and flags."""
    attributes = band_attributes(variable) | flag_attributes(variable.flags, variable.pixels.dtype)
    attributes |= {name: value for name, value in variable.attrs.items() if value is not None}
    attributes |= {"_FillValue": fill_value(variable)}
    if variable.pixels.dtype.kind == "M":
        attributes |= TIME_ATTRIBUTES
    return {name: value for name, value in attributes.items() if value is not None}


def band_attributes(variable: Variable) -> dict[str, Any]:
    bands = variable.bands
    attributes = {"saturation_value": _common(bands, "saturation"), "bad_value": _common(bands, "bad")}
    if is_cube(variable):
        # CF has one scale for an array. A cube stays in stored values, and its scales are coordinates.
        is_scaled = any(band.scale is not None for band in bands)
        return attributes | {"scaled_units" if is_scaled else "units": _common(bands, "unit")}
    if not bands:
        return {}
    band = bands[0]
    return attributes | {
        "long_name": band.description,
        "units": band.unit,
        "scale_factor": band.scale,
        "add_offset": band.offset,
        "wavelength": band.wavelength,
        "bandwidth": band.bandwidth,
        "solar_irradiance": band.solar_irradiance,
        **band.fields,
    }


def is_cube(variable: Variable) -> bool:
    return len(variable.dims) == 3 and len(variable.bands) == variable.pixels.shape[0] > 0


def flag_attributes(fields: Sequence[BitField], dtype: np.dtype[Any]) -> dict[str, Any]:
    if not fields:
        return {}
    attributes: dict[str, Any] = {BIT_FIELDS: [_describe(field) for field in fields]}
    if len(fields) == 1 and fields[0].offset == 0:
        classes = fields[0].classes
        return attributes | {"flag_values": list(classes), "flag_meanings": " ".join(classes.values())}
    # CF wants each value once, and every field has a zero.
    flags = [(field, value, name) for field in fields for value, name in field.classes.items() if value]
    masks = [((1 << field.length) - 1) << field.offset for field, _, _ in flags]
    values = [value << field.offset for field, value, _ in flags]
    return attributes | {
        "flag_masks": np.array(masks, np.uint64).astype(dtype).tolist(),
        "flag_values": np.array(values, np.uint64).astype(dtype).tolist(),
        "flag_meanings": " ".join(f"{field.name}_{name}" for field, _, name in flags),
    }


def _describe(field: BitField) -> dict[str, Any]:
    classes = [{"value": value, "name": name} for value, name in field.classes.items()]
    described = {"name": field.name, "offset": field.offset, "length": field.length, "classes": classes}
    return described | ({"description": field.description} if field.description else {})


def _common(bands: Sequence[Band], name: str) -> Any:
    values = {getattr(band, name) for band in bands}
    return values.pop() if len(values) == 1 else None

"""Attributes that every file format can hold, and that stay true when an array is cropped."""

import json
import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np

_OF_THE_WHOLE_IMAGE = ("spatial:", "multiscales")


class _SavedAsJson:
    """NetCDF has no nested attributes. Its writers ask NumPy for a value's form, and here they get text."""

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.array(json.dumps(self).encode(), dtype)


class _Object(_SavedAsJson, dict[str, Any]):
    pass


class _Array(_SavedAsJson, list[Any]):
    pass


# xarray refuses a dictionary by its type, before a writer can ask.
numbers.Number.register(_Object)


def portable(attributes: Mapping[str, Any]) -> dict[str, Any]:
    """In Python, dictionaries and nested lists stay what they are. In NetCDF they become JSON."""
    kept = {
        name: value
        for name, value in attributes.items()
        if value is not None and not name.startswith(_OF_THE_WHOLE_IMAGE)
    }
    if "zarr_conventions" in kept:
        kept["zarr_conventions"] = [each for each in kept["zarr_conventions"] if each.get("name") == "proj"]
    return {name: _portable(value) for name, value in kept.items()}


def parsed(value: Any) -> Any:
    """A nested attribute, whether or not it has been through a NetCDF file."""
    return json.loads(value) if isinstance(value, str | bytes) else value


def _portable(value: Any) -> Any:
    if isinstance(value, bool):
        return int(value)
    if isinstance(value, Mapping):
        return _Object(value)
    if not isinstance(value, list | tuple):
        return value
    is_flat = any(all(type(each) in kinds for each in value) for kinds in ((str,), (int, float)))
    return value if value and is_flat else _Array(value)

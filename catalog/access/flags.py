"""The named fields of a flag word."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from catalog.access.attributes import parsed
from catalog.access.trees import the_image
from ingest.cf.attributes import BIT_FIELDS
from ingest.errors import UsageError

Flags = xr.DataArray | xr.Dataset | xr.DataTree

NO_CODE = -1


def decode_flags(flags: Flags) -> xr.Dataset:
    """Split a flag word into its named fields.

    Args:
        flags: An array of flag words from `open_product`, `open_item` or `load`, or a node with just one.

    Returns:
        A variable for each field, holding the field's codes, and -1 where the word is fill. Each variable's
        `flag_values` and `flag_meanings` name its codes.

    Raises:
        UsageError: The array has no named flags.

    Example:
        ```python
        scene = granary.open_item(next(catalog.search(collections="hisui-l1g").items()))
        print(granary.decode_flags(scene["qa"])["cloud"].flag_meanings)
        ```
    """
    word = _Word(flags)
    return xr.Dataset({name: word.codes(name) for name in word.fields})


def flag_mask(flags: Flags, /, **classes: str | Iterable[str]) -> xr.DataArray:
    """Find the pixels whose flags are in the given classes.

    Args:
        flags: An array of flag words from `open_product`, `open_item` or `load`, or a node with just one.
        **classes: For each field to test, the name of a class or a list of them. `decode_flags` shows both.

    Returns:
        True where every named field is in one of its classes. Fill is False.

    Raises:
        UsageError: A field or class is unknown. The message lists the known ones.

    Example:
        ```python
        scene = granary.open_item(next(catalog.search(collections="hisui-l1g").items()))
        doubtful = granary.flag_mask(scene["qa"], cloud=["ambiguous", "cloud"])
        ```
    """
    word = _Word(flags)
    mask = word.is_valid
    for name, wanted in classes.items():
        field = _choice(word.fields, name, "field")
        values = {entry["name"]: entry["value"] for entry in field["classes"]}
        names = [wanted] if isinstance(wanted, str) else wanted
        mask = mask & word.codes(name).isin([_choice(values, each, f"class of {name}") for each in names])
    return mask.drop_attrs(deep=False).assign_attrs(word.placing)


class _Word:
    def __init__(self, flags: Flags) -> None:
        array = the_image(flags, {BIT_FIELDS}, "array of flags")
        if BIT_FIELDS not in array.attrs:
            raise UsageError(f"{array.name} has no named flags.")
        self.fields = {field["name"]: field for field in parsed(array.attrs[BIT_FIELDS])}
        self.placing = {name: array.attrs[name] for name in ("grid_mapping",) if name in array.attrs}
        array = array if array.chunks else array.compute()
        # Where xarray has masked the fill, the word has become a float.
        self.is_valid = array.notnull() & (array != array.attrs.get("_FillValue", np.nan))
        self._bits = array.fillna(0).astype(np.int64) if array.dtype.kind in "fb" else array

    def codes(self, name: str) -> xr.DataArray:
        field = self.fields[name]
        signed = np.min_scalar_type(-(1 << field["length"]))
        codes = (self._bits >> field["offset"]).astype(signed) & ((1 << field["length"]) - 1)
        codes = codes.where(self.is_valid, signed.type(NO_CODE)).rename(name)
        codes.attrs = {
            "long_name": field.get("description", name),
            "flag_values": [entry["value"] for entry in field["classes"]],
            "flag_meanings": " ".join(entry["name"] for entry in field["classes"]),
            "_FillValue": NO_CODE,
            **self.placing,
        }
        return codes


def _choice(options: Mapping[str, Any], name: str, kind: str) -> Any:
    if name not in options:
        raise UsageError(f"{name!r} is not a {kind}. Choose from: {', '.join(options)}.")
    return options[name]

"""The form in which values are stored."""

from typing import Any

import numpy as np

TEXT_KINDS = "USTO"


def stored_dtype(dtype: np.dtype[Any]) -> np.dtype[Any]:
    """Times are stored as CF counts and text with variable length: the forms that every reader knows."""
    if dtype.kind in TEXT_KINDS:
        return np.dtype(object)
    return np.dtype("<i8") if dtype.kind == "M" else dtype.newbyteorder("<")


def stored_values(values: np.ndarray) -> np.ndarray:
    """Values in their `stored_dtype`."""
    if values.dtype.kind == "M":
        values = values.astype("datetime64[ns]").view(np.int64)
    elif values.dtype.kind == "S":
        # Latin-1 gives every byte a character of its own, so nothing is lost whatever the encoding was.
        values = np.asarray(np.strings.decode(values, "latin-1"))
    return values.astype(stored_dtype(values.dtype), copy=False)

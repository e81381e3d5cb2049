"""The model's windowed arrays as xarray's lazy ones."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from xarray.backends import BackendArray
from xarray.core import indexing

from ingest.cf.values import stored_dtype, stored_values
from ingest.model import Pixels, Window

Read = Callable[[Pixels, Window], np.ndarray]

_BYTES_AT_ONCE = 64 << 20


def lazy_array(pixels: Pixels, read: Read) -> indexing.LazilyIndexedArray:
    """Values in the form in which Zarr stores them, so that xarray decodes both alike."""
    return indexing.LazilyIndexedArray(_WindowedArray(pixels, read))


class _WindowedArray(BackendArray):
    def __init__(self, pixels: Pixels, read: Read) -> None:
        self.shape, self.dtype = tuple(int(side) for side in pixels.shape), stored_dtype(pixels.dtype)
        self._pixels, self._read = pixels, read

    def __deepcopy__(self, memo: dict[int, Any]) -> "_WindowedArray":
        # It never changes, and open files cannot be copied.
        return self

    def __getitem__(self, key: indexing.ExplicitIndexer) -> np.ndarray:
        return indexing.explicit_indexing_adapter(
            key, self.shape, indexing.IndexingSupport.OUTER, self._select
        )

    def _select(self, key: tuple[Any, ...]) -> np.ndarray:
        """xarray hands over a number, a rising slice or rising numbers for each dimension."""
        if not key:
            return np.array(stored_values(np.asarray(self._read(self._pixels, ()))))
        wanted = [np.atleast_1d(np.arange(side)[part]) for side, part in zip(self.shape, key, strict=True)]
        result = np.empty([indices.size for indices in wanted], self.dtype)
        if result.size:
            # In strips, so that a few scattered bands never bring the whole cube between them into memory.
            axis = max(len(key) - 2, 0)
            spans = [int(indices[-1] - indices[0]) + 1 for indices in wanted]
            height = max(1, _BYTES_AT_ONCE // (math.prod(spans) // spans[axis] * self.dtype.itemsize))
            rows, done = wanted[axis], 0
            while done < rows.size:
                stop = int(np.searchsorted(rows, rows[done] + height))
                strip = self._read_around([*wanted[:axis], rows[done:stop], *wanted[axis + 1 :]])
                result[(*[slice(None)] * axis, slice(done, stop))] = strip
                done = stop
        return result.squeeze(
            tuple(axis for axis, part in enumerate(key) if isinstance(part, int | np.integer))
        )

    def _read_around(self, wanted: list[np.ndarray]) -> np.ndarray:
        window = tuple(slice(int(indices[0]), int(indices[-1]) + 1) for indices in wanted)
        values = stored_values(self._read(self._pixels, window))
        for axis, indices in enumerate(wanted):
            if (np.diff(indices) != 1).any():
                values = values.take(indices - indices[0], axis)
        return values

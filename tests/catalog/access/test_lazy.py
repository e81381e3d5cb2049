import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from catalog.access import lazy

CUBE = np.arange(5 * 9 * 7, dtype=np.uint16).reshape(5, 9, 7)
DIMS = ("band", "y", "x")


def selections(side):
    numbers = st.integers(-side, side - 1)
    # xarray itself cannot turn an empty falling slice into a rising one.
    slices = st.slices(side).filter(lambda part: (part.step or 1) > 0 or range(side)[part])
    return numbers | slices | st.lists(numbers, min_size=1, max_size=4)


@given(st.tuples(*map(selections, CUBE.shape)))
def test_any_selection_equals_numpys_and_is_read_in_small_windows(key):
    def read(pixels, window):
        assert all(0 <= part.start < part.stop <= side for part, side in zip(window, CUBE.shape, strict=True))
        assert pixels[window].nbytes <= 150
        return pixels[window]

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(lazy, "_BYTES_AT_ONCE", 150)
        selected = xr.Variable(DIMS, lazy.lazy_array(CUBE, read))[key].load()
    xr.testing.assert_identical(selected, xr.Variable(DIMS, CUBE)[key])

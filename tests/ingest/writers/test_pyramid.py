import math

import numpy as np
import pytest
import rasterio
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from rasterio import Affine
from rasterio.enums import Resampling

from ingest.model import BitField, Variable
from ingest.writers.pyramid import Overviews, level_shapes
from ingest.writers.statistics import Tally

INTEGERS = st.sampled_from(["u1", "u2", "i2", "u4", "i4"]).flatmap(
    lambda dtype: arrays(dtype, array_shapes(min_dims=2, max_dims=2, max_side=9))
)


def levels(image, nodata, *, stretched=True, height=3, side=1, flags=()):
    shapes = level_shapes(image.shape, side)
    variable = Variable("image", ("y", "x"), image, nodata, flags=flags)
    overviews, found = Overviews(variable, nodata, shapes, stretched=stretched), {}
    for top in range(0, len(image), height):
        for level, rows in overviews.add(image[None, top : top + height]):
            found.setdefault(level, []).append(rows[0])
    found = [np.concatenate(rows) for _, rows in sorted(found.items())]
    assert [each.shape for each in found] == shapes[1:]
    return found


@given(INTEGERS, st.sampled_from([None, 0, 1]), st.integers(1, 9))
def test_halving_averages_the_valid_pixels(image, nodata, height):
    for half in levels(image, nodata, stretched=False, height=height)[:1]:
        for (row, column), value in np.ndenumerate(half):
            four = image[2 * row : 2 * row + 2, 2 * column : 2 * column + 2].ravel().tolist()
            valid = [each for each in four if each != nodata]
            assert value == (math.floor(sum(valid) / len(valid) + 0.5) if valid else nodata)


@given(st.integers(40, 200), st.integers(40, 200), st.sampled_from(["u1", "u2", "f4"]), st.integers(1, 99))
def test_a_stretched_level_is_gdals_average(rows, columns, dtype, height):
    image = np.random.default_rng(rows).integers(100, 140, (rows, columns)).astype(dtype)
    image[np.add(*np.indices(image.shape)) < 50] = image[:, 60:70] = 0
    half = levels(image, 0, height=height)[0]
    profile = {"width": columns, "height": rows, "count": 1, "dtype": dtype, "nodata": 0}
    with rasterio.MemoryFile() as memory, memory.open("GTiff", transform=Affine.scale(2), **profile) as file:
        file.write(image, 1)
        expected = file.read(1, out_shape=half.shape, resampling=Resampling.average)
    both = (half != 0) & (expected != 0)
    assert np.abs(half[both].astype(float) - expected[both]).max() <= 3
    assert np.mean((half != 0) != (expected != 0)) < 0.03


def test_floats_skip_nan_and_nodata():
    image = np.array([[1, np.nan, -9999, np.nan], [2, -9999, -9999, -9999]], np.float32)
    assert levels(image, -9999)[0].tolist() == [[1.5, -9999]]


@given(st.integers(1, 300), st.integers(1, 40), st.booleans())
def test_a_category_comes_from_the_centre_of_its_pixel(rows, height, stretched):
    image = np.repeat(np.arange(rows, dtype=np.uint16)[:, None], 3, axis=1)
    flags = (BitField("row", 0, 16, {}),)
    for level, found in enumerate(levels(image, None, stretched=stretched, height=height, flags=flags), 1):
        step = rows / len(found) if stretched else 2**level
        centres = np.minimum((np.arange(len(found)) + 0.5) * step, rows)
        assert np.abs(found[:, 0] + 0.5 - centres).max() <= 0.5 + 1e-9


@pytest.mark.parametrize("dtype", ["u1", "u2", "i2", "f4"])
def test_statistics_equal_numpys(dtype):
    image = np.random.default_rng(1).integers(0, 120, (301, 203)).astype(dtype)
    tally = Tally(image.size, nodata=0)
    for block in np.array_split(image, 4):
        tally.add(block[:, :101])
        tally.add(block[:, 101:])
    valid, found = image[image != 0].astype(float), tally.result()
    expected = (100 * valid.size / image.size, 1, 119, valid.mean(), valid.std())
    assert (found.valid_percent, found.minimum, found.maximum, found.mean, found.stddev) == pytest.approx(
        expected
    )


def test_a_blank_band_has_no_mean():
    tally = Tally(4, nodata=0)
    tally.add(np.zeros((2, 2), np.uint8))
    assert (tally.result().valid_percent, tally.result().mean) == (0, None)

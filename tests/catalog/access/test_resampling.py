import numpy as np
import pytest
from rasterio.transform import Affine

from catalog.access.resampling import warp
from ingest.geometry.grid import Grid


@pytest.mark.parametrize("degrees", [0, 30, 45, 135])
def test_an_average_covers_the_whole_pixel_at_any_angle(degrees):
    """Near the poles an orbit runs at any angle to the map."""
    place = Affine.translation(5e5, 4e6) @ Affine.rotation(degrees) @ Affine(15, 0, -1500, 0, -15, 1500)
    values = np.random.default_rng(0).random((2, 200, 200), np.float32)
    values[1, :, ::3] = np.nan
    target = Grid("EPSG:32654", (120, 0, 5e5 - 960, 0, -120, 4e6 + 960), (16, 16))
    found = warp(values, Grid("EPSG:32654", place[:6], (200, 200)), target, "average")

    x, y = place @ tuple(np.indices((200, 200))[::-1] + 0.5)
    edges = np.arange(-960, 961, 120)
    for plane, means in zip(values, found, strict=True):
        valid = ~np.isnan(plane)
        total, count = (
            np.histogram2d(4e6 - y[valid], x[valid] - 5e5, edges, weights=weights)[0]
            for weights in (plane[valid], None)
        )
        # Pixels on the rim count by their share in one, and by their centre in the other.
        assert np.std(means - total / count) < 0.5 * np.std(total / count)

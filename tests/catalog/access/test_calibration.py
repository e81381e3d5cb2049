"""Expected values are worked out from the formulas, with the arithmetic beside them."""

from datetime import UTC, datetime

import numpy as np
import pytest
import xarray as xr

import granary
from catalog.access.quantities import sun_distance
from catalog.access.trees import assemble, nodes_of
from ingest.model import RADIANCE, Band, Group, Variable

pytestmark = pytest.mark.filterwarnings("error")

GREEN = Band(
    "B", scale=0.5, offset=-0.5, unit=RADIANCE, saturation=255, bad=2, solar_irradiance=1848, wavelength=0.56
)
THERMAL = Band("B", scale=0.005, offset=-0.005, unit=RADIANCE, saturation=4095, wavelength=10.0)
APHELION = {"datetime": "2000-07-04T00:00:00Z", "view:sun_elevation": 30.0}


def node(values, *bands, properties=APHELION):
    values = np.array(values, np.uint16)
    image = Variable("B", ("band", "y", "x")[-values.ndim :], values, nodata=0, bands=bands)
    nodes = nodes_of("B", Group((image,)), lambda pixels, window: pixels[window])
    return assemble("things", "one", properties, nodes)["B"]


def test_radiance_masks_fill_bad_and_saturated_pixels():
    light = granary.radiance(node([[0, 1, 2, 101, 254, 255]], GREEN))
    np.testing.assert_array_equal(light, [[np.nan, 0, np.nan, 50, 126.5, np.nan]])
    assert (light.dtype, light.units) == (np.float32, RADIANCE)
    assert not {"scale_factor", "add_offset", "_FillValue"} & light.attrs.keys()


def test_radiance_is_never_scaled_twice():
    counts = node([[0, 2, 101, 255]], GREEN)
    expected = granary.radiance(counts)
    xr.testing.assert_equal(granary.radiance(expected), expected)
    xr.testing.assert_equal(granary.radiance(xr.decode_cf(counts.to_dataset())), expected)


def test_each_band_of_a_cube_has_its_own_scale_in_any_selection():
    other = Band("C", scale=0.0032, offset=-3.2, unit=RADIANCE, saturation=255, bad=2)
    cube = node([[[101, 255]], [[1001, 2]]], GREEN, other)["B"]
    np.testing.assert_allclose(granary.radiance(cube), [[[50, np.nan]], [[0.0032, np.nan]]], rtol=1e-6)
    np.testing.assert_allclose(granary.radiance(cube.isel(x=0, y=0)), [50, 0.0032], rtol=1e-6)
    assert granary.radiance(cube.isel(band=0, x=0, y=0)) == 50
    assert np.isnan(granary.radiance(cube.isel(band=0, x=1, y=0)))
    with pytest.raises(granary.UsageError, match="lost its coordinate"):
        granary.radiance(cube.reset_coords(drop=True))


def test_a_chunked_image_stays_lazy():
    light = granary.reflectance(node([[0, 201]], GREEN)["B"].chunk(x=1))
    assert light.chunks == ((1,), (1, 1))
    np.testing.assert_allclose(light, [[np.nan, 0.35146]], rtol=1e-4)


def test_reflectance_follows_the_formula():
    # π × 100 × 1.01671² / (1848 × sin 30°) = 324.746 / 924
    band = node([[201, 255]], GREEN)
    np.testing.assert_allclose(granary.reflectance(band), [[0.35146, np.nan]], rtol=1e-4)
    # 324.746 / (1000 × sin 90°)
    given = granary.reflectance(granary.radiance(band), sun_elevation=90, solar_irradiance=1000)
    np.testing.assert_allclose(given, [[0.324746, np.nan]], rtol=1e-4)


def test_the_sun_is_nearest_in_january_and_farthest_in_july():
    # 1 ∓ the eccentricity of the orbit, 0.0167
    assert sun_distance(datetime(2020, 1, 4, tzinfo=UTC)) == pytest.approx(0.9833, abs=1e-4)
    assert sun_distance(datetime(1997, 7, 4, tzinfo=UTC)) == pytest.approx(1.0167, abs=1e-4)
    assert sun_distance(datetime(2005, 4, 4, tzinfo=UTC)) == pytest.approx(1, abs=5e-4)


def test_brightness_temperature_inverts_plancks_law():
    # c1 = 1.191043e8, c2 = 14387.77. At 10 um and L = 10: 1438.777 / ln(1 + 119.1043) = 1438.777 / 4.788361
    band = node([[2001, 1, 0, 4095]], THERMAL)
    kelvins = granary.brightness_temperature(band)
    np.testing.assert_allclose(kelvins, [[300.474, np.nan, np.nan, np.nan]], atol=2e-3)
    assert (kelvins.dtype, kelvins.units) == (np.float32, "K")
    # At 8 um: 1798.471 / ln(1 + 363.4775) = 1798.471 / 5.898465
    assert granary.brightness_temperature(band, wavelength=8.0)[0, 0] == pytest.approx(304.905, abs=2e-3)


@pytest.mark.parametrize(
    ("calibrate", "band", "properties", "message"),
    [
        ("radiance", Band("B", unit=RADIANCE), APHELION, "no known scale"),
        ("radiance", Band("B", scale=0.1, unit="m"), APHELION, "no known scale"),
        ("reflectance", THERMAL, APHELION, "no solar_irradiance"),
        ("reflectance", GREEN, {**APHELION, "view:sun_elevation": -20}, "elevation of -20°"),
        ("reflectance", GREEN, {}, "pass it as sun_elevation="),
        ("brightness_temperature", GREEN, APHELION, "not a thermal band"),
    ],
)
def test_what_is_unknown_is_not_guessed(calibrate, band, properties, message):
    with pytest.raises(granary.UsageError, match=message):
        getattr(granary, calibrate)(node([[5]], band, properties=properties))


def test_a_whole_tree_is_refused_with_the_names_to_choose_from():
    with pytest.raises(granary.UsageError, match="Here are: B"):
        granary.radiance(node([[5]], GREEN).root)

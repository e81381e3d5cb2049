"""`sample` against values worked out from the source arrays."""

import geopandas
import numpy as np
import pytest
import shapely
import tifffile
from pyproj import Transformer

import granary
from tests.support.marked import COLLECTIONS

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")

COLUMNS = "point longitude latitude collection id datetime band wavelength value unit"


@pytest.mark.parametrize("collection", COLLECTIONS)
def test_the_marker_is_read_in_each_collection(marked, collection):
    product = marked[collection]
    table = granary.sample([product.item_path], [product.place], product.band, units=product.units)
    assert list(table) == COLUMNS.split()
    (row,) = table.itertuples()
    assert (row.point, (row.longitude, row.latitude), row.band) == (0, product.place, product.band)
    assert (row.collection, row.id) == (collection, product.item["id"])
    # The next pixel is 8% darker, but for ASTER's wider marker.
    assert row.value == pytest.approx(product.value, rel=0.012 if "aster" in collection else 1e-3)


@pytest.mark.parametrize("collection", ["aster-l1t", "hisui-l1g"])
def test_each_point_gets_the_pixel_that_load_shows_there(marked, collection):
    product = marked[collection]
    image = granary.load(product.item_path, product.band)[product.band][0]
    random = np.random.default_rng(0)
    rows, columns = (random.integers(side, size=200) for side in image.shape)
    east, north = random.uniform(-0.49, 0.49, (2, 200)) * product.metres
    to_degrees = Transformer.from_crs(image.spatial_ref.crs_wkt, 4326, always_xy=True)
    points = np.transpose(to_degrees.transform(image.x.values[columns] + east, image.y.values[rows] + north))
    values = granary.sample(product.item_path, points, product.band).value
    np.testing.assert_array_equal(values, image.values[rows, columns])
    assert 0 < values.count() < 200


def test_a_spectrum_has_each_bands_own_scale_and_rises(marked):
    product = marked["hisui-l1g"]
    table = granary.sample(product.item_path, [product.place], units="radiance")
    counts = tifffile.imread(product.files[0])[19, 29].astype(float)
    counts[np.isin(counts, (0, 1, 65535))] = np.nan
    expected = np.where(np.arange(185) < 58, counts * 0.01 - 10, counts * 0.0032 - 3.2)
    np.testing.assert_allclose(table.sort_values("band").value, expected, rtol=1e-6)
    assert table.wavelength.is_monotonic_increasing
    assert set(table.unit) == {"W m-2 sr-1 um-1"}


def test_a_swaths_spectrum_joins_both_spectrometers(marked):
    product = marked["hisui-l1r"]
    table = granary.sample(product.item_path, [product.place]).dropna()
    assert (table.wavelength.min() < 410, table.wavelength.max() > 2450, set(table.unit)) == (
        True,
        True,
        {"1"},
    )


def test_rows_go_by_point_then_time_then_band_and_gaps_are_nan(marked):
    aster, hisui = marked["aster-l1t"], marked["hisui-l1g"]
    table = granary.sample([hisui.item_path, aster.item_path], [hisui.place, (10, 10)], ["red", "2200nm"])
    assert table.point.tolist() == [0] * 4 + [1] * 4
    assert table.collection.tolist() == (["aster-l1t"] * 2 + ["hisui-l1g"] * 2) * 2
    assert table.band.tolist() == ["red", "2200nm"] * 4
    # This ASTER scene has no SWIR.
    assert table.value.notna().tolist() == [True, False, True, True] + [False] * 4
    assert table.wavelength[0] == 660
    assert table.wavelength[3] == pytest.approx(2200, abs=7)


def test_points_come_in_any_form(marked):
    product = marked["aster-l1t"]
    point = shapely.Point(product.place)
    frame = geopandas.GeoDataFrame(geometry=[point], crs=4326, index=["well"]).to_crs(3857)
    table = granary.sample(product.item_path, frame, "red")
    assert table.point.tolist() == ["well"]
    for form in (product.place, [point], point, {"a": product.place}.values(), frame.geometry):
        assert granary.sample(product.item_path, form, "red").value.tolist() == table.value.tolist()


def test_nothing_gives_an_empty_table(marked):
    for table in (granary.sample([], [(0, 0)]), granary.sample(marked["aster-l1t"].item_path, [])):
        assert (len(table), list(table)) == (0, COLUMNS.split())


def test_counts_with_no_scale_and_points_elsewhere_warn(marked):
    product = marked["hisui-l1a"]
    with pytest.warns(UserWarning, match=f"NaN in {product.item['id']}: the scale"):
        assert granary.sample(product.item_path, [product.place]).value.isna().all()
    with pytest.warns(UserWarning, match="None of the points lies in any"):
        granary.sample(marked["aster-l1t"].item_path, [(35.4, 38.7)])


@pytest.mark.parametrize(
    ("points", "message"),
    [
        ([(35.4, 138.7)], r"\(35.4, 138.7\) is not on the Earth"),
        ([(np.nan, 0)], "not on the Earth"),
        ([(1, 2, 3)], "points must be"),
        ("Fuji", "points must be"),
        (None, "points must be"),
        ([shapely.box(0, 0, 1, 1)], "points must be"),
        (geopandas.GeoDataFrame(geometry=[shapely.Point(0, 0)]), "no CRS"),
    ],
)
def test_what_is_no_point_is_refused(marked, points, message):
    with pytest.raises(granary.UsageError, match=message):
        granary.sample(marked["aster-l1t"].item_path, points)

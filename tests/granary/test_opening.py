"""A product and its published item are one tree, wherever the item lies."""

import gc
import json
import shutil
from contextlib import closing
from datetime import datetime
from pathlib import Path

import numpy as np
import pystac
import pytest
import rasterio
import xarray as xr

import granary
from catalog.access.quantities import sun_distance
from catalog.api import create_app
from catalog.index import open_index
from ingest.missions import BUILT_IN
from ingest.samples import aster, avnir, hisui, sample_writers
from ingest.store import open_store
from tests.support.publish import publish
from tests.support.served import item_path, serve

# The lowest numbers of `write_small` cycle through a mission's levels.
SAMPLES = [(mission, number) for mission in BUILT_IN for number in range(3)]


def assert_same_tree(published, product):
    assert set(published.groups) == set(product.groups)
    for node in product.subtree:
        expected, found = node.to_dataset(), published[node.path].to_dataset()
        xr.testing.assert_equal(found, expected)
        for name, variable in expected.data_vars.items():
            assert found[name].dtype == variable.dtype or variable.dtype == object
            np.testing.assert_equal(json.loads(json.dumps(variable.attrs)), found[name].attrs)
    assert (published.attrs["id"], published.attrs["datetime"]) == (
        product.attrs["id"],
        product.attrs["datetime"],
    )


@pytest.fixture
def swath(tmp_path):
    """The main file of a product that gets both COG and Zarr assets."""
    (tmp_path / "in").mkdir()
    return avnir.write_small(tmp_path / "in", 1)[0]


@pytest.mark.filterwarnings("error::UserWarning", "error::FutureWarning", "error::RuntimeWarning")
@pytest.mark.parametrize(("mission", "number"), SAMPLES)
def test_a_published_item_equals_its_product(tmp_path, mission, number):
    (tmp_path / "in").mkdir()
    files = sample_writers()[mission].write_small(tmp_path / "in", number)
    with granary.open_product(files[0]) as product:
        assert_same_tree(granary.open_item(publish(files, tmp_path)[0].item_path), product)


def test_the_zarr_format_gives_the_same_values(tmp_path, swath):
    published = granary.open_item(publish(swath, tmp_path, "zarr")[0].item_path)
    with granary.open_product(swath) as product:
        assert_same_tree(published, product)


def test_a_band_has_the_values_and_place_that_gdal_reads(tmp_path, swath):
    published = publish(swath, tmp_path)[0]
    band = granary.open_item(published.item_path)["B2/B2"]
    with rasterio.open(published.path("B2")) as cog:
        np.testing.assert_array_equal(band[5:30:2, 7], cog.read(1)[5:30:2, 7])
        assert (band.x[7], band.y[5]) == cog.xy(5, 7)


def test_an_item_opens_from_pystac_and_from_a_dictionary(tmp_path, swath):
    published = publish(swath, tmp_path)[0]
    item = pystac.Item.from_file(published.item_path)
    expected = granary.open_item(Path(published.item_path))
    assert_same_tree(granary.open_item(item), expected)
    assert_same_tree(granary.open_item(item.to_dict(transform_hrefs=False)), expected)
    with pytest.raises(granary.UsageError, match="no self link"):
        granary.open_item(published.item)


def test_products_and_items_open_from_s3(tmp_path, swath, s3):
    s3.upload(swath.parent.iterdir(), "landing/")
    published = publish(swath, tmp_path, store=f"{s3.url}/a #1+b")[0]
    with granary.open_product(f"{s3.url}/landing") as product:
        assert_same_tree(granary.open_item(published.item_path), product)


def test_an_item_opens_from_a_guarded_api_whatever_its_id(tmp_path):
    granule = aster.write_l1a(tmp_path, aster.Observation(size=(10, 20), mode="T"))
    granule = granule.rename(tmp_path / "AST_L1A#003_03062000003005_12202002162123.hdf")
    published = publish(granule, tmp_path)[0]
    with (
        closing(open_index(str(tmp_path / "catalog.sqlite"))) as index,
        serve(create_app(index, open_store(tmp_path / "store"), token="sesame")) as api,
        granary.open_product(granule) as product,
    ):
        url = api + item_path(published.item)
        assert "%23" in url
        assert_same_tree(granary.open_item(url, token="sesame"), product)
        with pytest.raises(granary.UsageError, match="token="):
            granary.open_item(url)
        with pytest.raises(granary.UsageError, match="no item at"):
            granary.open_item(f"{url}0", token="sesame")


def test_a_missing_asset_is_an_error_and_not_fill(tmp_path, swath):
    published = publish(swath, tmp_path)[0]
    published.path("B1").unlink()
    band = granary.open_item(published.item_path)["B1/B1"]
    with pytest.raises(granary.TransientError, match=r"B1\.tif"):
        band.load()
    (published.path("native") / "latitude/c.0.0").unlink()
    latitude = granary.open_item(published.item_path)["native/latitude"]
    with pytest.raises(granary.TransientError, match=r"latitude/c\.0\.0 is missing"):
        latitude[0, 0].load()
    shutil.rmtree(published.path("native"))
    with pytest.raises(granary.TransientError, match=r"native\.zarr"):
        granary.open_item(published.item_path)


def test_what_is_not_an_item_is_refused(tmp_path, swath):
    with pytest.raises(granary.UsageError, match="use open_product"):
        granary.open_item(swath)
    with pytest.raises(granary.UsageError, match="not a STAC item"):
        granary.open_item({"id": "a collection"})
    with pytest.raises(granary.UsageError, match="no item at"):
        granary.open_item(tmp_path / "absent.json")


def test_an_array_outlives_its_tree_but_not_its_closing(tmp_path, swath):
    archive = shutil.make_archive(tmp_path / "product", "zip", swath.parent)
    band = granary.open_product(archive)["B1/B1"].copy(deep=True)
    gc.collect()
    with granary.open_product(swath) as product:
        np.testing.assert_array_equal(band.chunk(y=16), product["B1/B1"])
    with pytest.raises(granary.UsageError, match="is closed"):
        product["B2/B2"].load()


def test_one_of_several_products_is_picked_by_id(tmp_path):
    first, second = (
        granary.open_product(hisui.write_small(tmp_path, number)[0]).attrs["id"] for number in (0, 1)
    )
    with pytest.raises(granary.UsageError, match=first):
        granary.open_product(tmp_path)
    assert granary.open_product(tmp_path, id=second).attrs["id"] == second


def test_a_damaged_product_names_its_file(swath):
    swath.write_bytes(swath.read_bytes()[:2000])
    with pytest.raises(granary.ProductError, match=swath.name):
        granary.open_product(swath.parent).load()


def test_ingest_reports_each_product(tmp_path, swath):
    (outcome,) = granary.ingest(swath.parent, home=tmp_path / "home", workers=1)
    assert isinstance(outcome, granary.Outcome)
    assert (outcome.status, granary.open_item(outcome.item).attrs["id"]) == ("published", outcome.id)
    assert [again.status for again in granary.ingest([swath], home=tmp_path / "home")] == ["unchanged"]


def test_hisui_reflectance_agrees_with_the_producers_own_coefficients(tmp_path):
    with granary.open_product(hisui.write_small(tmp_path, 0)[0]) as product:
        spectrum = product["cube/dn"].isel(y=9, x=12)
        sine = np.sin(np.radians(product.attrs["view:sun_elevation"]))
        expected = (spectrum * spectrum.reflectance_scale + spectrum.reflectance_offset) / sine
        # The sample states a distance to the Sun of its own, whatever its date.
        distance = sun_distance(datetime.fromisoformat(product.attrs["datetime"]))
        expected *= (distance / product.attrs["hisui:earth_sun_distance"]) ** 2
        np.testing.assert_allclose(granary.reflectance(spectrum), expected, rtol=1e-3, atol=1e-5)

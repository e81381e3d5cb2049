"""Items that the first release published load as rightly as new ones."""

import json
from dataclasses import replace

import numpy as np
import pytest

import granary
from ingest.samples import aster
from tests.support.aster import edit_arrays
from tests.support.marked import COLLECTIONS, GRIDDED, centre_of_light, utc

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")

SEEN = aster.Observation(acquired=utc(2003, 1, 10, 1, 30), size=(14, 16))
OTHERS = {
    "current": SEEN,
    "older": replace(SEEN, produced=utc(2012, 1, 1), gains={"2": "LOW"}),
    "late": replace(SEEN, acquired=utc(2010, 6, 1, 1, 30)),
    "long": replace(SEEN, acquired=utc(2001, 1, 1, 1, 30), size=(10, 685), mode="V"),
}


def ramp(counts):
    """Teeth that rise by one count a pixel, towards the east."""
    return np.broadcast_to(np.arange(counts.shape[1]) % 240 + 1, counts.shape).astype(counts.dtype)


@pytest.fixture(scope="module")
def released(marked, release, tmp_path_factory):
    """The path of the release's item for each marked product, and for each of `OTHERS`."""
    folder = tmp_path_factory.mktemp("released")
    granules = {name: aster.write_l1t(folder, seen) for name, seen in OTHERS.items()}
    edit_arrays(granules["long"], "ImageData2", ramp)
    landing = marked["aster-l1t"].files[0].parent
    release.granary("ingest", landing, *granules.values(), "--home", folder / "home", "--workers", 1)
    items = {path: json.loads(path.read_text()) for path in (folder / "home/store").glob("*/*/*.json")}
    names = {path.stem: name for name, path in granules.items()}
    return {names.get(item["id"], item["collection"]): path for path, item in items.items()}


@pytest.mark.parametrize("collection", COLLECTIONS)
def test_each_collection_is_calibrated_and_in_place(marked, released, collection):
    product, asked = marked[collection], {"bands": marked[collection].band, "units": marked[collection].units}
    value = pytest.approx(product.value, rel=0.012 if "aster" in collection else 1e-3)
    assert granary.sample(released[collection], [product.place], **asked).value.item() == value
    if collection in GRIDDED:
        image = granary.load(released[collection], **asked)[product.band][0]
        row, column = centre_of_light(image)
        assert float(image.max()) == value
        assert product.miss(image.spatial_ref.crs_wkt, *image.odc.geobox.transform @ (column, row)) < 0.5


def test_the_current_processing_is_used_and_failed_swir_is_not(released):
    with pytest.warns(UserWarning, match="the SWIR detectors had failed"):
        loaded = granary.load([released[name] for name in ("older", "current", "late")], ["red", "B04"])
    assert loaded.id.values.tolist() == [released["current"].stem, released["late"].stem]
    assert loaded.notnull().any(("y", "x")).to_array().values.tolist() == [[True, True], [True, False]]


def test_hisuis_flags_and_cloud_mask_are_those_of_a_new_item(marked, released):
    old, new = (
        granary.load(path, ["red", "qa"], mask="cloud", crs=32653)
        for path in (released["hisui-l1g"], marked["hisui-l1g"].item_path)
    )
    assert old.equals(new)
    assert old["qa"].nodata == 1


def test_its_overviews_are_read_where_their_pixels_lie(released):
    """They halve from the corner, so 4,105 pixels become 514, which GDAL takes to span the image."""
    grid = {"units": "stored", "resolution": 240}
    quick, exact = (
        granary.load(released["long"], "B02", **grid, use_overviews=allowed)["B02"][0, 1]
        for allowed in (None, False)
    )
    on_a_slope = (exact > 30) & (exact < 210) & (abs(exact.shift(x=1) - exact.shift(x=-1) + 32) < 1)
    assert on_a_slope.sum() > 100
    assert 0 < float(abs(quick - exact)[on_a_slope].max()) < 1.1

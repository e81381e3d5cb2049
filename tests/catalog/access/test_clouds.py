"""`mask="cloud"` against the producers' own arrays, and against the published thresholds."""

import math
from dataclasses import replace

import h5py
import numpy as np
import pytest
import tifffile
from pyproj import Transformer

import granary
from ingest.samples import aster, hisui
from tests.support.aster import edit_arrays, source_arrays
from tests.support.marked import kelvins, reflectance, utc
from tests.support.publish import publish

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")

SEEN = aster.Observation(acquired=utc(2003, 4, 4, 1, 30), size=(20, 22), sun=(150.0, 40.0))
# Reflectance in bands 1, 2, 3 and 4, and kelvins. Each but the first two fails just one of the seven tests.
SURFACES = {
    "cloud": (0.4, 0.4, 0.4, 0.3, 260),
    "saturated cloud": (2, 2, 0.8, 0.4, 260),
    "dark": (0.1, 0.07, 0.12, 0.1, 255),
    "snow": (0.5, 0.5, 0.5, 0.08, 250),
    "warm": (0.4, 0.4, 0.4, 0.3, 302),
    "dull": (0.3, 0.3, 0.3, 0.12, 285),
    "leaves": (0.3, 0.19, 0.4, 0.3, 260),
    "dry leaves": (0.16, 0.3, 0.4, 0.3, 260),
    "rock": (0.3, 0.3, 0.3, 0.38, 260),
}
# Each band's array, radiance a count, and solar irradiance.
BANDS = {
    "ImageData1": (1.688, 1848),
    "ImageData2": (1.415, 1549),
    "ImageData3N": (0.862, 1114),
    "ImageData4": (0.2174, 225.4),
}


def degrees(image, rows, columns):
    to_degrees = Transformer.from_crs(image.spatial_ref.crs_wkt, 4326, always_xy=True)
    return np.transpose(to_degrees.transform(image.x.values[columns], image.y.values[rows]))


def assert_sample_agrees(path, band, masked):
    rows, columns = np.indices(masked.shape)[:, ::3, ::3].reshape(2, -1)
    table = granary.sample(path, degrees(masked, rows, columns), band, mask="cloud")
    np.testing.assert_array_equal(table.value, masked.values[rows, columns])
    assert list(table.attrs["cloud_mask"].values()) == [masked.cloud_mask.item()]


def test_the_estimate_applies_each_published_threshold(tmp_path):
    granule = aster.write_l1t(tmp_path, SEEN)
    surfaces = np.array(list(SURFACES.values()))

    def stripes(name, counts, pixels):
        """A surface for each two thermal rows, in a band with so many pixels to a thermal one."""
        most = 4094 if pixels == 1 else 255

        def paint(old):
            numbers = np.minimum((np.arange(len(old)) + pixels // 2) // (2 * pixels), len(counts) - 1)
            return np.broadcast_to(np.minimum(counts, most)[numbers, None], old.shape).astype(old.dtype)

        edit_arrays(granule, name, paint)

    for (name, (step, sunlight)), light in zip(BANDS.items(), surfaces.T, strict=False):
        counts = np.rint(light / reflectance(step, sunlight, SEEN.sun[1], SEEN.acquired) + 1)
        stripes(name, counts, 3 if name == "ImageData4" else 6)
    scale = np.arange(2, 4095)
    stripes("ImageData13", np.interp(surfaces[:, 4], kelvins((scale - 1) * 0.005693, 10.657), scale), 1)

    path = publish(granule, tmp_path)[0].item_path
    loaded = granary.load(path, ["B13"], mask="cloud")["B13"][0]
    hidden = [name for name, value in zip(SURFACES, loaded[::2, 11], strict=False) if math.isnan(value)]
    assert hidden == ["cloud", "saturated cloud"]
    assert "unvalidated estimate" in loaded.cloud_mask.item()
    assert_sample_agrees(path, "B13", loaded)


def test_hisui_is_masked_by_its_qa_before_it_is_averaged(tmp_path):
    files = hisui.write_product(tmp_path, hisui.Observation(shape=(40, 56), cloud_cover=0.5))
    word = next(path for path in files if path.name.endswith("_QA.tif"))
    flags = tifffile.imread(word)
    is_cloud = flags >> 14 >= 2
    assert 0.02 < is_cloud[flags != 1].mean() < 0.98
    path = publish(files, tmp_path)[0].item_path
    plain, masked = (granary.load(path, "red", mask=mask)["red"][0] for mask in (None, "cloud"))
    expected = np.where(is_cloud, np.nan, plain)
    np.testing.assert_array_equal(masked, expected)
    assert_sample_agrees(path, "red", masked)
    means = np.ma.masked_invalid(expected).reshape(20, 2, 28, 2).mean(axis=(1, 3)).filled(np.nan)
    coarse = granary.load(path, "red", mask="cloud", geobox=masked.odc.geobox.zoom_out(2))
    np.testing.assert_allclose(coarse["red"][0], means, rtol=1e-5)


def test_l1a_is_masked_by_its_table_and_not_by_the_estimate(tmp_path):
    granule = aster.write_l1a(tmp_path, replace(SEEN, mode="T"))
    table = source_arrays(granule)[None, "Cloud_Coverage_Table"]
    table[...] = np.arange(len(table))[:, np.newaxis] < 2
    edit_arrays(granule, "Cloud_Coverage_Table", lambda old: table)
    path = publish(granule, tmp_path)[0].item_path
    plain, masked = (granary.load(path, "B13", mask=mask)["B13"][0] for mask in (None, "cloud"))
    hidden = plain.notnull() & masked.isnull()
    # A cell is six of the 20 thermal lines, and the first lines are the northern ones.
    assert float(hidden.sum() / plain.count()) == pytest.approx(12 / 20, abs=0.04)
    assert plain.y.where(hidden).mean() - plain.y.where(masked.notnull()).mean() > 800
    assert masked.cloud_mask.item() == "the producer's mask"
    assert_sample_agrees(path, "B13", masked)


def test_gosat2_is_masked_where_it_is_not_confidently_clear(marked):
    product = marked["gosat2-cai2-l2-cloud"]
    plain, masked = (granary.load(product.item_path, mask=mask)[product.band][0] for mask in (None, "cloud"))
    np.testing.assert_array_equal(masked, np.where(plain >= 0.5, plain, np.nan))
    with h5py.File(product.files[0]) as file:
        clear = file["CloudDiscrimination/confidenceLevel_FWD"][...]
    assert set(np.unique(masked.dropna("x", how="all").fillna(0.875))) <= set(clear[clear >= 0.5])


@pytest.mark.parametrize("collection", ["aster-l1t", "avnir-l1b2"])
def test_a_scene_that_cannot_be_tested_is_said_to_be_so(marked, collection):
    path = marked[collection].item_path
    with pytest.warns(UserWarning, match="Cloud is not masked in A.*which could not be tested"):
        loaded = granary.load(path, "red", mask="cloud")
    assert loaded.cloud_mask.values.tolist() == ["not tested"]
    np.testing.assert_array_equal(loaded["red"], granary.load(path, "red")["red"])

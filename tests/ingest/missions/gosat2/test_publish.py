"""From a file to a catalogued item. h5py, xarray and GDAL read the two ends."""

import json
import shutil

import h5py
import numpy as np
import pytest
import rasterio
import shapely
import xarray as xr
from pyproj import Transformer
from rio_cogeo import cog_validate

from ingest.missions.gosat2 import MISSION
from ingest.samples.gosat2 import Frame, write_frame
from tests.support.gosat2 import change
from tests.support.publish import publish
from tests.support.stac import validate
from tests.support.swaths import PLACES, true_swath

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def published(source, tmp_path, **options):
    result, *_ = publish(source, tmp_path, **options)
    assert result.status == "published", result.error
    validate(result.item)
    return result


def assert_nothing_is_lost(path, result):
    copies = {}
    for view in result.item["properties"]["gosat2:views"]:
        native = xr.open_zarr(result.path(view), mask_and_scale=False, chunks=None)
        copies |= {array.attrs.get("source_dataset"): array for array in native.variables.values()}
    metadata = json.loads(result.path("metadata").read_text())
    with h5py.File(path) as file:
        # A list: h5py holds its lock while it iterates, and zarr's thread may need it to collect garbage.
        for dataset in [dataset for group in file.values() for dataset in group.values()]:
            is_text = h5py.check_string_dtype(dataset.dtype)
            source = dataset.asstr()[()] if is_text else dataset[()]
            assert set(metadata["datasets"][dataset.name]["attributes"]) == set(dataset.attrs)
            if dataset.name not in copies:
                _, group, name = dataset.name.split("/")
                assert np.array(metadata[group][name], source.dtype, ndmin=1).tolist() == source.tolist()
                continue
            copy = copies[dataset.name]
            if is_text:
                assert copy.values.tolist() == source.tolist()
            else:
                assert (copy.dtype, copy.shape) == (source.dtype, source.shape)
                assert copy.values.tobytes() == source.tobytes()
            assert set(dataset.attrs) <= set(copy.attrs)


@pytest.mark.parametrize(
    ("frame", "format"),
    [
        (Frame(), "auto"),
        (Frame(views=("FWD",), algorithm="CLAUDIA1", processing="T"), "cog"),
        (Frame(views=("BWD",), variable_text=True, processing="", place=(179.0, -40.0)), "zarr"),
    ],
)
def test_each_variant_publishes_every_array(tmp_path, frame, format):
    path = write_frame(tmp_path / "in", frame)
    result = published(path, tmp_path, format=format)
    views = [view.lower() for view in frame.views]
    keys = {f"{kind}{view}" for view in views for kind in ("", "confidence_", "flags_")}
    assert set(result.item["assets"]) == keys | {"thumbnail", "metadata"}
    assert (result.collection, result.id) == ("gosat2-cai2-l2-cloud", path.stem)
    assert_nothing_is_lost(path, result)


def test_undocumented_arrays_are_kept_and_optional_ones_may_be_absent(tmp_path):
    datasets = {
        "ImageGeometry/glint_BWD": np.arange(53 * 36.0).reshape(53, 36),
        "LineAttribute/time_FWD": np.arange(50),
        "LineAttribute/sensorGain_FWD": np.ones((7, 2), np.int8),
        "Extra/table": np.arange(6).reshape(2, 3),
        "ImageGeometry/solarZenith_FWD": None,
        "ForwardBackwardCollocation": None,
    }
    path = change(write_frame(tmp_path / "in", Frame()), datasets)
    result = published(path, tmp_path)
    assert "view:sun_elevation" not in result.item["properties"]
    assert_nothing_is_lost(path, result)


@pytest.mark.parametrize("place", PLACES.values(), ids=PLACES)
def test_a_marker_lands_at_its_place_inside_the_footprint(tmp_path, place):
    truth = true_swath(place, (90, 64), 460.0, stretch=0.05)
    longitude, latitude = np.float32(truth.locate(*np.indices(truth.shape)))
    confidence, status = np.ones(truth.shape, np.float32), np.zeros(truth.shape, np.int32)
    confidence[19:22, 44:47], status[19:22, 44:47] = 0.125, 0x0FFF_FFFF
    datasets = {
        "ImageGeometry/longitude_FWD": longitude,
        "ImageGeometry/latitude_FWD": latitude,
        "CloudDiscrimination/confidenceLevel_FWD": confidence,
        "CloudDiscrimination/cloudDiscrimination_FWD": status,
    }
    path = change(write_frame(tmp_path / "in", Frame(lines=90, pixels=64, views=("FWD",))), datasets)
    result = published(path, tmp_path)
    for key, values in (("confidence_fwd", (-9999, 1, 0.125)), ("flags_fwd", (-1, 0, 0x0FFF_FFFF))):
        assert cog_validate(result.path(key), strict=True, quiet=True)[0]
        with rasterio.open(result.path(key)) as cog:
            image = cog.read(1)
            expected = Transformer.from_crs(4326, cog.crs, always_xy=True).transform(*truth.locate(20, 45))
            found = cog.xy(*np.argwhere(image == values[-1]).mean(axis=0))
            assert (cog.res, cog.nodata) == ((460, 460), values[0])
        assert set(np.unique(image)) == set(values)
        assert np.hypot(*np.subtract(found, expected)) < 460 / 2
    outline = shapely.geometry.shape(result.item["geometry"])
    assert shapely.intersects_xy(outline, longitude, latitude).all()
    assert not shapely.intersects_xy(outline, *truth.locate([-3, 92, 45, 45], [32, 32, -3, 66])).any()


@pytest.mark.parametrize("place", [(138.7, 35.4), (178.0, 0.0), (-40.0, 82.0), (100.0, -87.0)])
def test_the_footprint_of_a_whole_frame_follows_its_located_pixels(tmp_path, place):
    path = write_frame(tmp_path / "in", Frame(place=place, heading=260, lines=120, pixels=90, views=("FWD",)))
    with h5py.File(path, "r+") as file:
        longitude, latitude = (file[f"ImageGeometry/{name}_FWD"][()] for name in ("longitude", "latitude"))
        file["ImageGeometry/latitude_FWD"][100:] = -9999
    outline = shapely.geometry.shape(published(path, tmp_path).item["geometry"])
    inside = shapely.intersects_xy(outline, longitude, latitude)
    assert inside[:100].all() and not inside[101:].any()


def test_without_coordinates_the_corners_stand_in_and_there_are_no_maps(tmp_path):
    path = write_frame(tmp_path / "in", Frame(views=("FWD",)))
    result = published(change(path, {"ImageGeometry/latitude_FWD": lambda old: old * 0 - 9999}), tmp_path)
    item = result.item
    assert "confidence_fwd" not in item["assets"]
    assert all(c in item["geometry"]["coordinates"][0] for c in item["properties"]["gosat2:corners_fwd"])
    assert_nothing_is_lost(path, result)


def test_the_threshold_setting_reaches_the_item_and_the_presets_name_its_assets(tmp_path):
    item = published(write_frame(tmp_path / "in", Frame()), tmp_path, cloud_threshold=0.9).item
    assert item["properties"]["gosat2:cloud_threshold"] == 0.9
    presets = MISSION.collections[0].renders.values()
    assert {key for preset in presets for key in preset["assets"]} <= set(item["assets"])


@pytest.mark.parametrize("packing", [None, "zip", "tar", "gztar"])
def test_deliveries_give_the_same_item_as_the_clean_file(tmp_path, packing):
    path = write_frame(tmp_path / "in", Frame(views=("FWD",)))
    clean = published(path, tmp_path / "clean").item
    delivery = tmp_path / "delivery"
    for name in (f"order/1/{path.stem}.H5", f"__MACOSX/order/1/._{path.name}", "order/.DS_Store"):
        (delivery / name).parent.mkdir(parents=True, exist_ok=True)
        (delivery / name).write_bytes(path.read_bytes() if name.endswith("H5") else b"junk")
    source = shutil.make_archive(str(delivery), packing, delivery) if packing else delivery
    item = published(source, tmp_path).item
    assert (item["id"], item["geometry"]) == (clean["id"], clean["geometry"])
    assert item["assets"]["flags_fwd"]["file:checksum"] == clean["assets"]["flags_fwd"]["file:checksum"]


def test_a_folder_of_renamed_foreign_and_cut_files(tmp_path):
    folder = tmp_path / "in"
    renamed = write_frame(folder, Frame())
    renamed.rename(folder / "download")
    cut = write_frame(folder, Frame().following())
    cut.write_bytes(cut.read_bytes()[:-999])
    with h5py.File(folder / "other.h5", "w") as file:
        file["values"] = [1]
    results = {result.source.rpartition("/")[2]: result for result in publish(folder, tmp_path)}
    statuses = {name: result.status for name, result in results.items()}
    assert statuses == {"download": "published", cut.name: "failed", "other.h5": "ignored"}
    assert results["download"].id == renamed.stem
    assert results[cut.name].error.startswith(f"{cut.name}: it cannot be read as HDF5")

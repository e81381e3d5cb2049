"""GDAL on the synthetic sources, and xarray on what is published."""

import json
import subprocess
import warnings

import numpy as np
import obstore.store
import pytest
import xarray as xr
import zarr
from pyproj import Transformer

from ingest.samples.aster import Observation, write_l1a, write_l1b, write_l1t
from tests.support import aster
from tests.support.programs import require
from tests.support.publish import publish
from tests.support.swaths import metres_between

PLACES = [(138.7, 45.0), (-70.3, -33.5)]


def assert_control_points_agree(path, swath, field, layer, pixel_metres):
    name = f'HDF4_EOS:EOS_SWATH:"{path}":{swath}:{field}'
    report = json.loads(
        subprocess.run([require("gdalinfo"), "-json", name], capture_output=True, check=True).stdout
    )
    assert tuple(report["size"][::-1]) == layer.geometry.shape
    points = report["gcps"]["gcpList"]
    assert len(points) >= 16
    x, y, line, pixel = (np.array([point[key] for point in points]) for key in ("x", "y", "line", "pixel"))
    crs = report.get("coordinateSystem", {}).get("wkt", 4326)  # GDAL gives L1A's points in degrees.
    theirs = Transformer.from_crs(crs, 4326, always_xy=True).transform(x, y)
    assert metres_between(theirs, layer.geometry.locate(line - 0.5, pixel - 0.5)).max() < pixel_metres


@pytest.mark.parametrize("place", PLACES)
def test_gdal_agrees_on_l1a(tmp_path, place):
    path = write_l1a(tmp_path, Observation(place), has_offsets=False)  # GDAL does not apply them.
    with aster.opened(path) as scene:
        layers = {layer.key: layer for layer in scene.layers}
        for swath, key, metres in (
            ("VNIR_Band3B", "B03B", 15),
            ("SWIR_Band6", "B06", 30),
            ("TIR_Band14", "B14", 90),
        ):
            assert_control_points_agree(path, swath, "ImageData", layers[key], metres)


@pytest.mark.parametrize("place", PLACES)
def test_gdal_agrees_on_l1b(tmp_path, place):
    path = write_l1b(tmp_path, Observation(place))
    with aster.opened(path) as scene:
        layers = {layer.key: layer for layer in scene.layers}
        # GDAL gives band 3B the nadir band's dimension map, so it is no reference for that.
        for sensor, band, metres in (("VNIR", "3N", 15), ("SWIR", "6", 30), ("TIR", "14", 90)):
            assert_control_points_agree(
                path, f"{sensor}_Swath", f"ImageData{band}", layers[aster.KEYS[band]], metres
            )


def load_quietly(store):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        return xr.open_datatree(store, engine="zarr").load()


@pytest.mark.parametrize(
    ("write", "keys"),
    [
        (write_l1t, ["ancillary"]),
        (lambda folder, seen: write_l1b(folder, seen, "SOM", {"10": [(1, 2, 3)]}), ["ancillary", "native"]),
        (
            lambda folder, seen: write_l1a(folder, seen, bad_pixels={"10": [("C", (1, 2, 3), "M")]}),
            ["native"],
        ),
    ],
    ids=["L1T", "L1B", "L1A"],
)
def test_xarray_opens_each_zarr_asset_from_disk_and_s3(tmp_path, s3, write, keys):
    path = write(tmp_path / "in", Observation(mode="T"))
    local = aster.publish_one(path, tmp_path)
    (tmp_path / "remote").mkdir()
    (remote,) = publish(path, tmp_path / "remote", store=s3.url)
    folder, _, name = remote.item_path.rpartition("/")
    stored = s3.client.get_object(Bucket=s3.bucket, Key=f"{folder.removeprefix(s3.url + '/')}/{name}")
    assets = json.load(stored["Body"])["assets"]
    for key in keys:
        url = folder + assets[key]["href"].removeprefix(".")
        bucket = obstore.store.from_url(url, client_options={"allow_http": True})
        tree = load_quietly(local.path(key))
        assert tree.identical(load_quietly(zarr.storage.ObjectStore(bucket, read_only=True)))
        assert len(tree.children) >= 2


def test_ancillary_records_are_in_physical_units(tmp_path):
    published = aster.publish_one(write_l1t(tmp_path / "in", Observation(mode="T")), tmp_path)
    tree = load_quietly(published.path("ancillary"))
    centre = tree.to_dataset().isel(record=6)
    assert centre.time == np.datetime64("2005-05-04T01:32:10.25")
    assert np.linalg.norm(centre.position) == pytest.approx(7_083_000, abs=1)
    assert np.linalg.norm(centre.velocity) == pytest.approx(7501, abs=1)
    assert (centre.attitude_rate.values.tolist(), centre.clock_correction) == ([0.5, 0, -1.5], -40e-6)
    assert tree["tir/supplement_time"][0] < centre.time < tree["tir/supplement_time"][-1]


@pytest.mark.parametrize("write", [write_l1t, write_l1b, write_l1a])
@pytest.mark.parametrize(("format", "suffix"), [("zarr", ".zarr"), ("cog", ".tif")])
def test_the_other_formats(tmp_path, write, format, suffix):
    published = aster.publish_one(write(tmp_path / "in", Observation(mode="T")), tmp_path, format)
    assert published.path("B10").suffix == suffix
    assert published.path("native" if write is write_l1a else "ancillary").suffix == ".zarr"

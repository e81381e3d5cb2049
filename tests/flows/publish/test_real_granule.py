"""The main job, from a bucket to a scientist's array. The expected values came with the sample."""

import hashlib
import io
import lzma

import httpx
import numpy as np
import odc.stac
import pystac_client
import pytest
import rasterio
import shapely
import stackstac
from pyhdf.SD import SD
from pyproj import Geod
from rio_cogeo.cogeo import cog_validate

from tests.support.commands import granary, json_lines, serving
from tests.support.publish import publish
from tests.support.shared import shared
from tests.support.stac import validate

NAME = "AST_L1T_00312272007012132_20150522121457_113468"
GRIDS = {
    ("1", "2", "3N"): (15, (5101, 5713), 710722.5, -3628162.5),
    ("4", "5", "6", "7", "8", "9"): (30, (2551, 2857), 710715, -3628155),
    ("10", "11", "12", "13", "14"): (90, (851, 953), 710685, -3628125),
}


def source_band(granule, band):
    return SD(str(granule)).select(f"ImageData{band}")[:]


def check_properties(item, granule):
    properties = item["properties"]
    assert (properties["datetime"], properties["processing:datetime"]) == (
        "2007-12-27T01:21:32.064000Z",
        "2015-05-22T17:15:47Z",
    )
    expected = {
        "eo:cloud_cover": 0,
        "view:sun_azimuth": 75.586608,
        "view:sun_elevation": 63.647931,
        "sat:absolute_orbit": 42678,
        "sat:orbit_state": "descending",
        "aster:path": 102,
        "aster:row": 230,
        "proj:code": "EPSG:32652",
    }
    assert {name: properties[name] for name in expected} == expected
    assert (
        properties["granary:sources"][0]["checksum"]
        == "1220" + hashlib.sha256(granule.read_bytes()).hexdigest()
    )
    area, _ = Geod(ellps="WGS84").geometry_area_perimeter(shapely.geometry.shape(item["geometry"]))
    assert area / 1e6 == pytest.approx(3844, rel=0.02)


def check_bands(item, granule, tmp_path):
    for bands, (size, shape, x, y) in GRIDS.items():
        for band in bands:
            asset = item["assets"][f"B{band.zfill(3 if band == '3N' else 2)}"]
            data = httpx.get(asset["href"], follow_redirects=True, timeout=120).raise_for_status().content
            assert asset["file:checksum"] == "1220" + hashlib.sha256(data).hexdigest()
            (tmp_path / "band.tif").write_bytes(data)
            assert cog_validate(tmp_path / "band.tif", strict=True, quiet=True) == (True, [], [])
            with rasterio.open(io.BytesIO(data)) as cog:
                assert list(cog.transform)[:6] == asset["proj:transform"] == [size, 0, x, 0, -size, y]
                assert (cog.shape, cog.crs.to_epsg(), cog.nodata) == (shape, 32652, 0)
                assert cog.scales[0] == asset["raster:bands"][0]["scale"] == asset["bands"][0]["raster:scale"]
                assert np.array_equal(cog.read(1), source_band(granule, band))
    assert item["assets"]["B10"]["raster:bands"][0]["scale"] == 0.006882


def test_from_a_bucket_through_the_flow_to_ordinary_clients(real_granule, s3, prefect, tmp_path, monkeypatch):
    s3.upload([real_granule], "landing/a b+c#d/")
    monkeypatch.setenv("GRANARY_STORE", f"{s3.url}/archive")
    assert "1 published" in granary("watch", f"{s3.url}/landing", "--once").stderr
    assert [line["status"] for line in json_lines("ingest", f"{s3.url}/landing")] == ["unchanged"]

    with serving(tmp_path / "serve.log") as address:
        catalog = pystac_client.Client.open(address)
        place = {"type": "Point", "coordinates": [131.7, -33.1]}
        (item,) = catalog.search(intersects=place, datetime="2007-12-27").items()
        assert not list(catalog.search(intersects=place, datetime="2007-12-28").items())
        assert not list(catalog.search(bbox=[131.27, -32.85, 131.35, -32.78]).items())  # only fill lies there
        document = httpx.get(f"{address}/collections/aster-l1t/items/{NAME}").json()
        validate(document)
        validate(httpx.get(f"{address}/collections/aster-l1t").json())
        check_properties(document, real_granule)
        check_bands(document, real_granule, tmp_path)

        red = source_band(real_granule, "2")
        loaded = odc.stac.load([item], bands=["red"], chunks={}).red[0, 2000:2300, 2000:2400]
        assert np.array_equal(loaded, red[2000:2300, 2000:2400])
        west, north = 710722.5 + 15 * 2000, -3628162.5 - 15 * 2000
        window = {"bounds": (west, north - 15 * 300, west + 15 * 400, north), "snap_bounds": False}
        radiance = stackstac.stack([item], assets=["B02"], epsg=32652, resolution=15, **window)[0, 0]
        np.testing.assert_allclose(radiance, (red[2000:2300, 2000:2400] - 1.0) * 0.708, rtol=1e-6)


def test_the_blank_granule_takes_the_producers_corners(tmp_path):
    (tmp_path / f"{NAME}.hdf").write_bytes(
        lzma.decompress(shared(f"samples/aster/{NAME}.hdf.xz").read_bytes())
    )
    (result,) = publish(tmp_path / f"{NAME}.hdf", tmp_path)
    validate(result.item)
    with rasterio.open(result.path("B01")) as cog:
        assert result.item["bbox"] == pytest.approx(
            rasterio.warp.transform_bounds(cog.crs, 4326, *cog.bounds), abs=0.001
        )


def test_a_truncated_copy_is_refused_and_leaves_no_item(real_granule, tmp_path):
    (tmp_path / real_granule.name).write_bytes(real_granule.read_bytes()[:70_000_000])
    (line,) = json_lines("ingest", tmp_path / real_granule.name, "--store", tmp_path / "store", expect=1)
    assert (line["status"], line["item"]) == ("failed", None)
    assert line["error"].startswith(f"{NAME}.hdf: ")
    assert "truncated" in line["error"]
    assert [path.name for path in (tmp_path / "store").iterdir()] == ["granary.json"]

"""Points, clips and pictures of every collection of the demo."""

import io

import httpx
import numpy as np
import pytest
import rasterio
import rasterio.warp
import shapely
import xarray as xr
from affine import Affine
from fastapi.testclient import TestClient
from pyproj import Transformer
from rio_cogeo import cog_validate

import granary
from catalog.api import create_app
from catalog.index import open_index
from ingest import missions
from ingest.store import open_store
from tests.support.pictures import pixels, tile_at
from tests.support.publish import publish
from tests.support.served import ACROSS, FUJI, item_path

RAW = ("avnir-l1a", "hisui-l1a")
STACKED = "/collections/aster-l1t/items/AST_L1T_00410242003013220_20251007203104"
CUBE = "/collections/hisui-l1g/items/HSHL1G_N354E1387_20220504021031_20230117084502"
FOREST = "138.736,35.392"
AROUND_FOREST = "138.73,35.39,138.74,35.40"


@pytest.fixture(scope="module")
def demo(demo_site):
    with httpx.Client(base_url=demo_site, timeout=120) as client:
        yield client


def opened(response):
    assert response.status_code == 200, response.text
    return rasterio.open(io.BytesIO(response.content))


def centre(clip, row, column):
    return Transformer.from_crs(clip.crs, 4326, always_xy=True).transform(*clip.xy(row, column))


@pytest.mark.parametrize("name", sorted(missions.collections()))
def test_a_point_a_clip_and_sample_agree(demo, name):
    item = demo.get(f"/collections/{name}/items?sortby=datetime&limit=1").json()["features"][0]
    path, query = item_path(item), {"units": "stored"} if name in RAW else {}
    middle, reach = shapely.geometry.shape(item["geometry"]).centroid, 4e-5 * item["properties"]["gsd"]
    # Off the middle, where the demo's snow saturates.
    middle = shapely.affinity.translate(middle, 0.25 * (item["bbox"][2] - item["bbox"][0]))
    box = ",".join(map(str, middle.buffer(reach).bounds))
    with opened(demo.get(f"{path}/bbox/{box}.tif", params=query)) as clip:
        assert clip.transform.b == clip.transform.d == 0 and clip.transform.e < 0
        cells = [(1, 2), (clip.height - 2, clip.width - 2)]
        points, values, names = [centre(clip, *cell) for cell in cells], clip.read(), clip.descriptions
        units = [clip.tags(number)["units"] for number in clip.indexes]
    table = granary.sample([item], points, **query)
    for number, ((row, column), point) in enumerate(zip(cells, points, strict=True)):
        rows = demo.get("{}/point/{},{}".format(path, *point), params=query).json()["values"]
        series = demo.get(
            "/collections/{}/point/{},{}".format(name, *point), params=query | {"ids": item["id"]}
        )
        sampled = table[table.point == number]
        assert [each["band"] for each in rows] == list(sampled.band) == list(names)
        assert [each["unit"] for each in rows] == list(sampled.unit) == units
        np.testing.assert_equal(
            np.array([each["wavelength"] for each in rows], float), sampled.wavelength.values
        )
        assert sampled.value.notna().mean() >= 0.75  # One of AVNIR's four bands saturates here.
        for answer in (rows, series.json()["values"]):
            np.testing.assert_equal(np.array([each["value"] for each in answer], float), sampled.value.values)
        np.testing.assert_equal(values[:, row, column], sampled.value.values)


@pytest.mark.parametrize("name", sorted(missions.collections()))
def test_every_collection_can_be_drawn(demo, name):
    item = demo.get(f"/collections/{name}/items?limit=1").json()["features"][0]
    preview = demo.get(f"{item_path(item)}/preview.png?max_size=64")
    picture = pixels(preview)
    assert picture[..., 3].mean() > 80 and picture[picture[..., 3] > 0, :3].std() > 5
    legend = demo.get(f"/collections/{name}/WebMercatorQuad/tilejson.json").json()["granary:legend"]
    by_corners = "corners" if name in ("hisui-l1a", "hisui-l1r") else None
    assert legend.get("placed_by") == preview.headers.get("granary-placed-by") == by_corners
    assert (legend["quantities"][0] == "stored") == (name in RAW)


@pytest.mark.parametrize(("path", "bands"), [(STACKED, "B04"), (CUBE, "cube")])
def test_both_kinds_of_clip_hold_the_stored_pixels_in_their_place(demo, tmp_path, path, bands):
    for suffix in ("tif", "nc"):
        answer = demo.get(f"{path}/bbox/{AROUND_FOREST}.{suffix}?bands={bands}&units=stored")
        (tmp_path / f"clip.{suffix}").write_bytes(answer.content)
    assert cog_validate(tmp_path / "clip.tif", strict=True, quiet=True)[0]
    node = granary.open_item(str(demo.base_url.join(path)))[bands]
    stored = node["dn"].sortby("wavelength") if bands == "cube" else node[bands]
    with (
        rasterio.open(tmp_path / "clip.tif") as cog,
        rasterio.open(f"netcdf:{tmp_path}/clip.nc:{bands}") as by_gdal,
        xr.open_dataset(tmp_path / "clip.nc", engine="netcdf4") as dataset,
    ):
        assert (by_gdal.crs, by_gdal.transform) == (cog.crs, cog.transform)
        west, south, east, north = rasterio.warp.transform_bounds(cog.crs, 4326, *cog.bounds)
        assert (
            138.729 < west < 138.73
            and 35.389 < south < 35.39
            and 138.74 < east < 138.741
            and 35.4 < north < 35.401
        )
        expected = stored.sel(x=dataset.x, y=dataset.y).values
        is_kept = ~np.isnan(cog.read()).squeeze()
        assert is_kept.mean() > 0.99 and dataset[bands].units == "count"
        for values in (cog.read(), dataset[bands].values):
            np.testing.assert_equal(values.squeeze()[is_kept], expected[is_kept])


def test_each_index_has_the_value_of_its_formula(demo):
    point = f"{STACKED}/point/{FOREST}"
    b = {row["band"]: row["value"] for row in demo.get(point).json()["values"]}
    light = {row["band"]: row["value"] for row in demo.get(f"{point}?units=radiance").json()["values"]}
    expected = {
        "ndvi": (b["B03N"] - b["B02"]) / (b["B03N"] + b["B02"]),
        "temperature": b["B13"],
        "ferric-oxide": b["B04"] / b["B03N"],
        "aloh": (b["B05"] + b["B07"]) / b["B06"],
        "feoh": (b["B06"] + b["B08"]) / b["B07"],
        "quartz": light["B11"] / (light["B10"] + light["B12"]),
    }
    presets = {each["name"]: each for each in demo.get(f"{STACKED}/presets").json()["presets"]}
    for name, value in expected.items():
        assert presets[name]["source"]
        legend = demo.get(f"{STACKED}/WebMercatorQuad/tilejson.json?render={name}").json()["granary:legend"]
        assert len(legend["colours"]) > 2 and legend.get("units") == (
            ["K"] if name == "temperature" else None
        )
        # Fine enough to hold one pixel of each band, blended at most with its nearest neighbours.
        tile = "{}/{}/{}".format(*tile_at(("EPSG:4326", Affine.identity()), 138.736, 35.392, 22))
        query = {"render": name, "colormap_name": "gray", "rescale": f"0,{2 * value}"}
        grey = pixels(demo.get(f"{STACKED}/tiles/WebMercatorQuad/{tile}.png", params=query))[128, 128, 0]
        assert grey == pytest.approx(127, abs=8), name


def test_a_cloud_mask_hides_the_same_pixels_everywhere(demo):
    path = "/collections/aster-l1t/items/AST_L1T_00406262006013255_20251007203104"
    box = f"{path}/bbox/138.68,35.38,138.76,35.44.tif?bands=B04"
    with opened(demo.get(box)) as plain, opened(demo.get(f"{box}&mask=cloud")) as masked:
        is_hidden = np.isnan(masked.read(1)) & ~np.isnan(plain.read(1))
        assert 0.05 < is_hidden.mean() < 0.7
        point = "{}/point/{},{}?bands=B04".format(path, *centre(plain, *np.argwhere(is_hidden)[50]))
        answer = demo.get(f"{point}&mask=cloud").json()
        assert answer["cloud_mask"] == masked.tags()["cloud_mask"] != "not tested"
    assert answer["values"][0]["value"] is None and demo.get(point).json()["values"][0]["value"] > 0
    shown = [
        pixels(demo.get(f"{path}/preview.png?max_size=99{mask}"))[..., 3].mean()
        for mask in ("", "&mask=cloud")
    ]
    assert shown[1] < 0.95 * shown[0]


def test_any_bands_of_a_cube_are_drawn(demo):
    legend = demo.get(f"{CUBE}/WebMercatorQuad/tilejson.json?bands=2200nm,B100,red").json()["granary:legend"]
    assert legend["bands"][1] == "B100" and legend["quantities"] == ["reflectance"] * 3
    picture = pixels(demo.get(f"{CUBE}/preview.png?bands=2200nm,B100,red&rescale=0,0.5&max_size=2048"))
    stored = granary.load([str(demo.base_url.join(CUBE))], "B100")["B100"].values[0]
    is_drawn = (picture[..., 3] > 0) & np.isfinite(stored)
    assert is_drawn.mean() > 0.3
    np.testing.assert_allclose(picture[is_drawn, 1], (stored[is_drawn] * 510).clip(0, 255), atol=1.01)


def test_an_item_stored_as_zarr_is_drawn_like_its_cogs(demo, demo_home, tmp_path):
    [product] = (demo_home / "landing").rglob("AST_L1T_00305142002013308*.hdf")
    [published] = publish([product], tmp_path, "zarr")[:1]
    assert "zarr" in published.item["assets"]["B01"]["type"]
    with open_index(tmp_path / "catalog.sqlite") as index:
        client = TestClient(create_app(index, open_store(tmp_path / "store")))
        for view in ("preview.png?max_size=2048", "preview.png?max_size=2048&render=aloh&rescale=1.8,2.4"):
            path = f"{item_path(published.item)}/{view}"
            np.testing.assert_equal(pixels(client.get(path)), pixels(demo.get(path)))
        coarse = f"{item_path(published.item)}/preview.png?max_size=100"
        assert np.abs(pixels(client.get(coarse)) - pixels(demo.get(coarse))).mean() < 4


def test_what_cannot_be_calibrated_says_why(demo):
    item = demo.get("/collections/avnir-l1a/items").json()["features"][0]
    x, y = shapely.geometry.shape(item["geometry"]).centroid.coords[0]
    row = demo.get(f"{item_path(item)}/point/{x},{y}").json()["values"][0]
    assert row["value"] is None and "stored" in row["reason"]
    refusal = demo.get(f"{item_path(item)}/bbox/{x},{y},{x + 0.01},{y + 0.01}.tif")
    assert refusal.status_code == 400 and "stored" in refusal.text


def test_bad_requests_are_refused_before_any_read(demo, monkeypatch):
    monkeypatch.setattr("catalog.web.clips.paint", None)
    expected = {
        f"{STACKED}/point/0,0": 404,
        f"{STACKED}/point/35.4,138.7": 400,
        f"{STACKED}/point/nan,0": 400,
        f"{STACKED}/point/{FOREST}?bands=B99": 404,
        f"{STACKED}/point/{FOREST}?bands=B01&units=temperature": 400,
        f"{STACKED}/point/{FOREST}?bands={'B01,' * 256}B01": 400,
        f"{STACKED}/bbox/0,0,1,1.tif": 404,
        f"{STACKED}/bbox/1,2,3.tif": 400,
        f"{STACKED}/bbox/138.7,35.4,138.7,35.5.tif": 400,
        f"{STACKED}/bbox/{AROUND_FOREST}.png": 400,
        f"{STACKED}/bbox/-180,-90,180,90.tif?resolution=100000": 400,
        f"{STACKED}/bbox/138,35,139,36.tif?bands=B01": 400,
        f"{STACKED}/bbox/{AROUND_FOREST}.tif?resolution=1e-320": 400,
        f"{CUBE}/bbox/138.6,35.3,138.8,35.5.nc": 400,
        f"{CUBE}/preview.png?bands=cube": 400,
        f"{CUBE}/preview.png?expression=cube*2": 400,
        f"{CUBE}/preview.png?render=aloh": 404,
    }
    assert {path: demo.get(path).status_code for path in expected} == expected


@pytest.mark.parametrize(
    "place",
    [
        (FUJI[0], FUJI[1] @ Affine.rotation(12)),
        ("EPSG:32760", Affine(90, 0, 790_000, 0, -90, 8_150_000)),
        ("EPSG:4326", Affine(0.02, 0, 174, 0, -0.02, 10)),
    ],
)
def test_a_clip_of_a_rotated_scene_or_across_the_antimeridian(archive, client, place):
    item = archive.add("scene", place)
    with opened(
        client.get(f"{item_path(item)}/bbox/{','.join(map(str, item['bbox']))}.tif?bands=across")
    ) as clip:
        values, (rows, columns) = clip.read(1), np.mgrid[: clip.height, : clip.width]
        column, _ = ~place[1] @ (clip.transform @ (columns + 0.5, rows + 0.5))
    is_there = ~np.isnan(values)
    assert is_there.sum() == pytest.approx(ACROSS.size, rel=0.01) and values.size < 2 * ACROSS.size
    assert np.abs(values[is_there] - (0.5 + column[is_there] / 3)).max() < 0.51

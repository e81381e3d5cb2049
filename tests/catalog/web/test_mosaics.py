"""Mosaics and time series of small synthetic scenes, on both indexes."""

import csv
import io
import math
import subprocess

import numpy as np
import pytest
import rasterio
from affine import Affine
from fastapi.testclient import TestClient

from catalog.api import create_app
from catalog.web import limits
from tests.support.indexes import BACKENDS, empty_location
from tests.support.pictures import pixels, source_positions, tile_at
from tests.support.programs import require
from tests.support.served import FUJI, SIDE, Archive, collection, serve

EAST = (FUJI[0], FUJI[1] @ Affine.translation(300, 0))
FIJI = ("EPSG:32760", Affine(90, 0, 790_000, 0, -90, 8_150_000))
TILE = tile_at(FUJI, 450, 300, 9)
IN_BOTH = (138.85, 35.38)
IRRADIANCE = 1500
HOLE = np.s_[280:320, 430:470]
GREY = {"bands": "red", "rescale": "0,1"}


def add(archive, name, place, day, *, reflectance, gain=1.0, sun=90, hole=False, **properties):
    """A scene of one reflectance. On 4 April the Sun is one astronomical unit away, to 1 in 3,000."""
    radiance = reflectance * IRRADIANCE * math.sin(math.radians(sun or 90)) / math.pi
    counts = np.full((SIDE, SIDE), round(radiance / gain), "uint16")
    if hole:
        counts[HOLE] = 0
    lit = {"view:sun_elevation": sun} if sun else {}
    item = archive.add(name, place, {"B1": counts}, datetime=f"{day}-04-04T01:00:00Z", **lit, **properties)
    item["assets"]["B1"]["bands"][0] |= {
        "eo:common_name": "red",
        "eo:center_wavelength": 0.66,
        "eo:solar_illumination": IRRADIANCE,
        "raster:scale": gain,
        "unit": "W m-2 sr-1 um-1",
    }
    archive.index.put_items([item])
    return item


@pytest.fixture(scope="module", params=BACKENDS)
def stack(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("stack")
    with empty_location(request.param, request, folder) as location:
        archive = Archive.create(folder, index=location)
        archive.index.put_collection(
            collection("optical", {"grey": {"assets": ["B1"], "rescale": [[0, 99]]}})
        )
        add(archive, "superseded", FUJI, 2024, reflectance=0.9, deprecated=True)
        add(archive, "no sun", FUJI, 2023, reflectance=0.8, sun=None)
        add(archive, "west", FUJI, 2022, reflectance=0.4, gain=0.05, hole=True, **{"eo:cloud_cover": 50})
        add(archive, "east", EAST, 2021, reflectance=0.4, gain=0.2, sun=30, **{"eo:cloud_cover": 20})
        add(archive, "=dark", FUJI, 2020, reflectance=0.2, gain=0.1, **{"eo:cloud_cover": 1})
        add(archive, "fiji", FIJI, 2019, reflectance=0.6, gain=0.1)
        yield archive
        archive.index.close()


@pytest.fixture(scope="module")
def client(stack):
    return TestClient(create_app(stack.index, stack.store))


def get_tile(client, tile=TILE, **parameters):
    return client.get(
        "/collections/optical/tiles/WebMercatorQuad/{}/{}/{}.png".format(*tile), params=parameters
    )


def within(place, tile=TILE, margin=5):
    column, row = source_positions(place, *tile)
    return np.min([column, row, SIDE - column, SIDE - row], axis=0) > margin


def greys(picture, where):
    assert where.any() and (picture[where, 3] == 255).all()
    return set(np.unique(picture[where, 0]) / 255)


def is_all(picture, where, reflectance):
    return all(abs(grey - reflectance) < 0.006 for grey in greys(picture, where))


def test_different_gains_and_suns_leave_no_seam(client):
    response = get_tile(client, **GREY)
    picture, covered = pixels(response), within(FUJI) | within(EAST)
    # The hole in the first scene is filled by the second. Neither the superseded nor the sunless one shows.
    assert is_all(picture, covered, 0.4)
    assert not picture[~within(FUJI, margin=-5) & ~within(EAST, margin=-5), 3].any()
    assert response.headers["granary-scenes"].endswith("unfit=1")
    assert np.ptp(list(greys(pixels(get_tile(client)), covered))) < 0.006
    assert np.ptp(list(greys(pixels(get_tile(client, units="stored", rescale="0,9000")), covered))) > 0.01


@pytest.mark.parametrize(
    "search",
    [
        {"sortby": "datetime"},
        {"sortby": "eo:cloud_cover"},
        {"datetime": "../2020-12-31T00:00:00Z"},
        {"filter": "eo:cloud_cover < 5"},
        {"filter": '{"op": "=", "args": [{"property": "id"}, "=dark"]}', "filter-lang": "cql2-json"},
        {"ids": "=dark,superseded"},
    ],
)
def test_the_search_chooses_and_orders_the_scenes(client, search):
    assert is_all(pixels(get_tile(client, **GREY, **search)), within(FUJI), 0.2)


def test_a_box_chooses_whole_scenes(client):
    picture = pixels(get_tile(client, **GREY, bbox="139.2,35.3,139.21,35.31"))
    assert is_all(picture, within(EAST), 0.4)
    assert not picture[~within(EAST, margin=-5), 3].any()


def test_an_expression(client):
    picture = pixels(get_tile(client, expression="1 - 660nm / 2 + 0 * B1", rescale="0,1"))
    assert is_all(picture, within(FUJI) | within(EAST), 0.8)


def test_on_both_sides_of_the_antimeridian_and_at_every_scale(client):
    for tile in {tile_at(FIJI, column, 300, zoom) for column in (60, 540) for zoom in (7, 20)}:
        assert is_all(pixels(get_tile(client, tile, **GREY)), within(FIJI, tile, 20), 0.6)
    assert not pixels(get_tile(client, (5, 0, 0)))[..., 3].any()
    assert not pixels(get_tile(client, ids="none"))[..., 3].any()


def test_a_tile_that_needs_too_many_scenes_is_refused_before_any_is_read(client, monkeypatch):
    get_tile(client, **GREY)
    monkeypatch.setattr("catalog.web.pictures.layers.paint", None)
    for limit, message in (
        ("MAX_TILE_SCENES", "needs more than 1 scenes"),
        ("MAX_TILE_FOOTPRINTS", "meet this"),
    ):
        monkeypatch.setattr(limits, limit, 1)
        refusal = get_tile(client, **GREY)
        assert refusal.status_code == 400 and message in refusal.text


def test_gaps_are_filled_only_within_the_limit(client, monkeypatch):
    close = tile_at(FUJI, 450, 300, 12)
    assert get_tile(client, close, **GREY).headers["granary-scenes"] == "drawn=2, unfit=1"
    monkeypatch.setattr(limits, "MAX_TILE_SCENES", 1)
    response = get_tile(client, close, **GREY)
    assert response.headers["granary-scenes"].endswith("limit") and not pixels(response)[..., 3].all()


def test_bad_requests(client):
    expected = {
        "bands=B9": 404,
        "render=ndvi": 404,
        "bands=red&units=temperature": 400,
        "units=furlongs": 400,
        "mask=snow": 400,
        "expression=open(red)": 400,
        "expression=red&bands=red": 400,
        "expression=" + "*".join(f"b{number}" for number in range(17)): 400,
        "filter=((": 400,
        "datetime=yesterday": 400,
        "sortby=nothing": 400,
        "bbox=1,2,3": 400,
        "limit=5": 400,
    }
    path = "/collections/optical/tiles/WebMercatorQuad/{}/{}/{}.png".format(*TILE)
    assert {query: client.get(f"{path}?{query}").status_code for query in expected} == expected
    assert client.get(path.replace("optical", "none")).status_code == 404


def test_an_unchanged_tile_is_not_sent_again(client):
    first = get_tile(client)
    assert client.get(first.url, headers={"If-None-Match": first.headers["etag"]}).status_code == 304


def test_a_time_series(client):
    path = "/collections/optical/point/{},{}".format(*IN_BOTH)
    series = client.get(path, params={"bands": "red", "units": "reflectance"}).json()
    assert [(row["id"], row["band"], row["wavelength"], row["unit"]) for row in series["values"]] == [
        (name, "red", 660, "1") for name in ("=dark", "east", "west", "no sun")
    ]
    assert [row["value"] for row in series["values"]] == [
        pytest.approx(0.2, 0.005),
        pytest.approx(0.4, 0.005),
        None,
        None,
    ]
    assert ["Sun" in row.get("reason", "") for row in series["values"]] == [False, False, False, True]
    assert client.get("/collections/optical/point/0,0").json()["values"] == []
    assert client.get(path, params={"bands": "B9"}).status_code == 404


def test_an_item_s_point_and_clip(client):
    item = "/collections/optical/items/east"
    [row] = client.get("{}/point/{},{}?bands=red".format(item, *IN_BOTH)).json()["values"]
    with rasterio.open(io.BytesIO(client.get(f"{item}/bbox/138.85,35.38,138.86,35.39.tif").content)) as clip:
        assert np.unique(clip.read()).tolist() == [row["value"]] == [pytest.approx(0.4, 0.005)]


def test_text_in_a_csv_is_never_a_formula(client):
    path = "/collections/optical/point/{},{}".format(*IN_BOTH)
    answers = [client.get(f"{path}.csv"), client.get(f"{path}?f=csv"), client.get(f"{path}?format=csv")]
    answers.append(client.get(path, headers={"Accept": "text/csv"}))
    assert len({answer.text for answer in answers}) == 1
    rows = list(csv.DictReader(io.StringIO(answers[0].text)))
    assert [row["id"] for row in rows] == ["'=dark", "east", "west", "no sun"]
    assert [row["unit"] for row in rows] == ["1", "1", "1", "W m-2 sr-1 um-1"] and rows[2]["value"] == ""


@pytest.mark.parametrize("limit", ["MAX_SERIES_SCENES", "MAX_SERIES_VALUES"])
def test_a_series_that_is_too_long_is_refused_before_any_read(client, monkeypatch, limit):
    monkeypatch.setattr("catalog.web.points.pick", None)
    monkeypatch.setattr(limits, limit, 3)
    refusal = client.get("/collections/optical/point/{},{}".format(*IN_BOTH))
    assert refusal.status_code == 400 and "narrow the search" in refusal.text


@pytest.mark.parametrize("stack", ["sqlite"], indirect=True)
@pytest.mark.parametrize("document", ["WMTSCapabilities.xml", "WebMercatorQuad/tilejson.json"])
@pytest.mark.parametrize("under", ["", "/items/east"])
def test_gdal_puts_the_tiles_in_their_place(stack, client, tmp_path, document, under):
    search = "" if under else "&ids=east&filter=eo:cloud_cover%20%3C%2030"
    with serve(client.app) as address:
        # GDAL would cut the address at a comma.
        url = f"{address}/collections/optical{under}/{document}?expression=red%2B0.1&rescale=0%2C1{search}"
        name = f"WMTS:{url}&SERVICE=WMTS&REQUEST=GetCapabilities"
        if document.endswith("json"):
            # GDAL reads no TileJSON of rasters, but its WMS driver takes the document's template.
            template = client.get(url).json()["tiles"][0].replace("{", "${").replace("&", "&amp;")
            edge = math.pi * 6_378_137
            name = (
                f'<GDAL_WMS><Service name="TMS"><ServerUrl>{template}</ServerUrl></Service><DataWindow>'
                f"<UpperLeftX>{-edge}</UpperLeftX><UpperLeftY>{edge}</UpperLeftY><LowerRightX>{edge}</LowerRightX>"
                f"<LowerRightY>{-edge}</LowerRightY><TileLevel>12</TileLevel><YOrigin>top</YOrigin></DataWindow>"
                "<Projection>EPSG:3857</Projection><BlockSizeX>256</BlockSizeX><BlockSizeY>256</BlockSizeY>"
                "<BandsCount>4</BandsCount></GDAL_WMS>"
            )
        (west, north), (east, south) = EAST[1] @ (-60, -60), EAST[1] @ (SIDE + 60, SIDE + 60)
        area = ["-t_srs", EAST[0], "-te", *map(str, (west, south, east, north)), "-ts", "120", "120"]
        cache = ["--config", "GDAL_DEFAULT_WMS_CACHE_PATH", tmp_path / "cache"]
        subprocess.run([require("gdalwarp"), "-q", *cache, *area, name, tmp_path / "map.tif"], check=True)
    with rasterio.open(tmp_path / "map.tif") as file:
        grey = file.read(1)
    assert np.abs(grey[11:109, 11:109] - 0.5 * 255).max() < 2
    grey[9:111, 9:111] = 0
    assert not grey.any()

import io
import math

import numpy as np
import pytest
from affine import Affine
from PIL import Image

from tests.support.pictures import pixels, source_positions, tile_at
from tests.support.served import ACROSS, FUJI, IMAGES, SIDE, collection, item_path

PLACES = {
    "utm": FUJI,
    "rotated": (FUJI[0], FUJI[1] @ Affine.rotation(12)),
    "antimeridian": ("EPSG:32760", Affine(90, 0, 790_000, 0, -90, 8_150_000)),
    "degrees across 180": ("EPSG:4326", Affine(0.02, 0, 174, 0, -0.02, 10)),
    "polar": ("EPSG:3031", Affine(900, 0, -270_000, 0, -900, -1_200_000)),
}


def tile_path(item, tile=None, suffix="png"):
    zoom, x, y = tile or tile_at(FUJI, 300, 300, 11)
    return f"{item_path(item)}/tiles/WebMercatorQuad/{zoom}/{x}/{y}.{suffix}"


@pytest.mark.parametrize("name", PLACES)
def test_every_pixel_of_a_tile_is_in_its_place(archive, client, name):
    place = PLACES[name]
    item = archive.add("scene", place)
    zooms = (1, 3, 5, 8) if name in ("polar", "degrees across 180") else (5, 7, 9, 12)
    # The first and last columns lie on opposite sides of the antimeridian, where a scene crosses it.
    for tile in {tile_at(place, column, 300, zoom) for column in (60, 540) for zoom in zooms}:
        picture = pixels(client.get(tile_path(item, tile)))
        column, row = source_positions(place, *tile)
        depth = np.min([column, row, SIDE - column, SIDE - row], axis=0)
        # At low zoom one tile pixel spans many of the image's.
        span = SIDE / np.sqrt((depth > 0).sum()) if (depth > 0).mean() < 0.01 else 3
        inside = depth > span
        assert inside.any() and (picture[inside, 3] == 255).all(), tile
        assert not picture[~(depth > -span), 3].any(), tile
        assert np.abs(picture[inside, 0] - (0.5 + column[inside] / 3)).max() < 1.5 + span / 6, tile
        assert np.abs(picture[inside, 1] - (0.5 + row[inside] / 3)).max() < 1.5 + span / 6, tile


@pytest.mark.parametrize("archive", ["local", "s3"], indirect=True)
def test_presets_from_either_store(archive, client):
    item = archive.add("scene #1?")
    assert (pixels(client.get(tile_path(item)))[..., 2] == 200).all()
    brightest_inferno = [252, 254, 164, 255]
    heat = pixels(client.get(tile_path(item), params={"render": "heat"}))
    assert np.abs(heat - brightest_inferno).max() <= 1


def test_the_default_is_the_first_preset_that_fits(archive, client):
    night = archive.add("night", images={"flat": IMAGES["flat"]})
    assert client.get(tile_path(night)).content == client.get(f"{tile_path(night)}?render=heat").content
    refusal = client.get(f"{tile_path(night)}?render=position")
    assert refusal.status_code == 404 and "no band 'across'" in refusal.text
    assert client.get(tile_path(archive.add("swath", images={}))).status_code == 404


def test_single_assets_are_stretched_to_their_own_values(archive, client):
    values = np.where(ACROSS > 100, ACROSS / 1000, np.nan).astype("float32")
    item = archive.add("scene", images={"ratio": values}, nodata=math.nan)
    grey = pixels(client.get(f"{item_path(item)}/preview.png?assets=ratio"))
    assert grey.shape == (SIDE, SIDE, 4) and not grey[:, :299, 3].any()
    np.testing.assert_allclose(grey[0, [301, 450, 599], 0], [0, 128, 255], atol=4)
    fixed = pixels(client.get(f"{item_path(item)}/preview.png?assets=ratio&rescale=0,0.4"))
    assert fixed[0, 599, 0] == 127


def test_auto_replaces_the_contrast_of_a_preset(archive, client):
    preview = f"{item_path(archive.add('scene'))}/preview.png?render=position"
    assert pixels(client.get(preview))[0, -1, 0] == 200
    assert pixels(client.get(f"{preview}&rescale=auto"))[0, -1, 0] == 255


def test_a_preset_s_colour_formula_and_fill_value(archive, client):
    item = archive.add("scene")
    preset = {"assets": ["across"] * 3, "rescale": [[0, 255]], "color_formula": "gamma R 2", "nodata": 1}
    archive.index.put_collection(collection("optical", {"bright": preset}))
    picture = pixels(client.get(f"{item_path(item)}/preview.png"))
    np.testing.assert_allclose(picture[9, 298], [255 * math.sqrt(100 / 255), 100, 100, 255], atol=1.5)
    assert picture[9, 1, 3] == 0


def test_a_dark_colour_in_a_three_band_file_is_no_hole(archive, client):
    colours = np.stack([ACROSS, np.zeros_like(ACROSS), ACROSS])
    colours[:, :100] = 0
    item = archive.add("scene", images={"visual": colours})
    picture = pixels(client.get(f"{item_path(item)}/preview.png"))
    assert picture[300, 599].tolist() == [200, 0, 200, 255] and picture[50, 599, 3] == 0


def test_classes_are_never_blended(archive, client):
    item = archive.add("scene", images={"qa": np.where(ACROSS % 2, 1, 9).astype("uint8")})
    item["assets"]["qa"]["bands"][0]["classification:bitfields"] = []
    archive.index.put_items([item])
    tile = tile_path(item, tile_at(FUJI, 300, 300, 13))
    assert set(pixels(client.get(tile))[..., 0].flat) == {0, 255}
    table = {"assets": ["qa"], "colormap": {"1": "#100000", "9": [32, 0, 0, 255]}}
    archive.index.put_collection(collection("optical", {"classes": table}))
    assert set(pixels(client.get(tile))[..., 0].flat) == {16, 32}


@pytest.mark.parametrize("name", ["rotated", "antimeridian"])
def test_a_preview_holds_the_whole_scene(archive, client, name):
    picture = pixels(client.get(f"{item_path(archive.add('scene', PLACES[name]))}/preview.png?max_size=200"))
    assert picture.shape == (200, 200, 4)
    seen = picture[picture[..., 3] > 0]
    assert (seen[:, :2].min(axis=0) <= 3).all() and (seen[:, :2].max(axis=0) >= 198).all()
    turn = math.radians(12 if name == "rotated" else 0)
    assert len(seen) / 200**2 == pytest.approx((math.cos(turn) + math.sin(turn)) ** -2, abs=0.02)


@pytest.mark.parametrize(("suffix", "kind"), [("png", "PNG"), ("jpg", "JPEG"), ("webp", "WEBP")])
def test_formats_and_sizes(archive, client, suffix, kind):
    item = archive.add("scene")
    for tile in (None, (9, 0, 0)):
        response = client.get(tile_path(item, tile, suffix), params={"tilesize": 512})
        image = Image.open(io.BytesIO(response.content))
        assert (image.format, image.size) == (kind, (512, 512))
    assert not pixels(client.get(tile_path(item, (9, 0, 0))))[..., 3].any()


def test_bad_requests(archive, client):
    item = archive.add("scene")
    expected = {
        "url=other.tif": 400,
        "assets=../other/r1/across.tif": 404,
        "assets=across,down": 400,
        "assets=across&render=heat": 400,
        "render=none": 404,
        "rescale=1": 400,
        "rescale=5,5": 400,
        "rescale=0,inf": 400,
        "rescale=0,1&rescale=0,2": 400,
        "colormap_name=viridis": 400,
        "render=heat&colormap_name=none": 400,
        "tilesize=100000": 400,
    }
    assert {query: client.get(f"{tile_path(item)}?{query}").status_code for query in expected} == expected
    for tile in ((2, 4, 0), (99, 0, 0), (2, -1, 0)):
        assert client.get(tile_path(item, tile)).status_code == 400
    archive.index.delete_item("optical", "scene")
    assert client.get(tile_path(item)).status_code == 404


@pytest.mark.parametrize("kept", [0, 0.5])
def test_a_damaged_file_is_reported_without_naming_the_store(archive, client, kept):
    item = archive.add("scene")
    whole = archive.store.read("optical/scene/r1/down.tif")
    archive.store.write("optical/scene/r1/down.tif", whole[: int(len(whole) * kept)])
    response = client.get(f"{item_path(item)}/preview.png")
    assert response.status_code == 502 and archive.store.location not in response.text


def test_a_new_revision_changes_the_tag(archive, client):
    item = archive.add("scene")
    cached = {"If-None-Match": client.get(tile_path(item)).headers["etag"]}
    assert client.get(tile_path(item), headers=cached).status_code == 304
    archive.store.write("optical/scene/r2/flat.tif", archive.store.read("optical/scene/r1/down.tif"))
    item["assets"]["flat"]["href"] = "./r2/flat.tif"
    archive.index.put_items([item])
    assert client.get(tile_path(item), headers=cached).status_code == 200


def test_tilejson_leads_to_the_tiles(archive, client):
    place = PLACES["antimeridian"]
    item = archive.add("scene #1", place)
    document = client.get(f"{item_path(item)}/WebMercatorQuad/tilejson.json?render=heat").json()
    assert document["bounds"] == [-180, item["bbox"][1], 180, item["bbox"][3]]
    assert abs(document["center"][0]) > 179.9
    zoom, x, y = tile = tile_at(place, 300, 300, 10)
    linked = client.get(document["tiles"][0].format(z=zoom, x=x, y=y))
    np.testing.assert_array_equal(pixels(linked), pixels(client.get(f"{tile_path(item, tile)}?render=heat")))

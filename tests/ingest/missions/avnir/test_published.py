"""Synthetic volumes through the whole pipeline, read back with ordinary clients."""

import json
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pystac
import pytest
import rasterio
import xarray as xr
from rasterio.warp import transform
from rio_cogeo import cog_validate
from shapely.geometry import Point, shape

from ingest.samples.avnir import write_demo
from ingest.samples.avnir.sample import GAINS, TOKYO, Sample
from ingest.samples.avnir.volume import write_volume
from ingest.samples.landscape import DEMO_PLACE
from tests.support.avnir import metres_between, write_noise
from tests.support.programs import require
from tests.support.publish import publish
from tests.support.stac import validate

MARKER = (9, 40)
ANTARCTIC, ARCTIC = (39.6, -69.0), (-156.8, 71.3)
SAMPLES = {
    "1A multispectral BSQ": Sample("1A"),
    "1A multispectral BIL 7-bit Tokyo": Sample("1A", interleaving="BIL", bits=7, datum=TOKYO),
    "1A panchromatic ascending": Sample("1A", "AVP", heading=348),
    "1B1 multispectral BIL Tokyo": Sample("1B1", interleaving="BIL", datum=TOKYO),
    "1B1 panchromatic BIL 7-bit": Sample("1B1", "AVP", "BIL", bits=7),
    "1B1 across 180": Sample("1B1", centre=(179.999, -16.8)),
    "UTM north-up": Sample(),
    "UTM north-up Tokyo BIL 7-bit": Sample(interleaving="BIL", bits=7, datum=TOKYO),
    "UTM path Tokyo panchromatic": Sample(sensor="AVP", north_up=False, datum=TOKYO),
    "UTM path south merged BSQ": Sample(sensor="AVC", north_up=False, centre=(-70.6, -33.4)),
    "UTM merged BIL across 180": Sample(sensor="AVC", interleaving="BIL", centre=(-179.999, 51.5)),
    "polar south north-up": Sample(projection="P", centre=ANTARCTIC),
    "polar north path Tokyo": Sample(
        sensor="AVP", projection="P", north_up=False, centre=ARCTIC, datum=TOKYO
    ),
    "SOM path Tokyo": Sample(projection="S", north_up=False, datum=TOKYO),
    "SOM north-up panchromatic": Sample(sensor="AVP", projection="S"),
}
SHIFTED = [name for name in SAMPLES if "Tokyo" in name]


def keys(sample):
    return ["PAN" if band == 5 else f"B{band}" for band in sample.bands]


def is_gridded(sample):
    return sample.is_mapped and sample.projection != "S"


@pytest.fixture(scope="module")
def products(tmp_path_factory):
    """Each sample is published once: dark noise with a bright marker of three pixels by three."""
    done = {}

    def get(name):
        if name not in done:
            folder, sample = tmp_path_factory.mktemp("avnir"), SAMPLES[name]
            pixels = np.random.default_rng(1).integers(2, 60, (len(sample.bands), *sample.shape), np.uint8)
            pixels[:, MARKER[0] - 1 : MARKER[0] + 2, MARKER[1] - 1 : MARKER[1] + 2] = 250
            written = write_volume(folder / "in", sample, pixels)
            (published,) = publish(folder / "in", folder)
            done[name] = sample, written, published
        return done[name]

    return get


def marker_centre(image):
    rows, columns = np.nonzero(image > 150)
    return rows.mean(), columns.mean()


@pytest.mark.parametrize("name", SAMPLES)
def test_the_item_is_valid(products, name):
    sample, _, published = products(name)
    item = published.item
    validate(item)
    assert (item["collection"], item["id"]) == (
        f"avnir-l{sample.level.lower()}",
        f"{sample.product_id}_{sample.scene_id}_{sample.level}",
    )
    assert set(item["assets"]) == {*keys(sample), "thumbnail", "metadata"} | (
        set() if is_gridded(sample) else {"native"}
    )
    assert "eo:cloud_cover" not in item["properties"]
    assert not item["properties"].get("granary:warnings")
    assert shape(item["geometry"]).contains(Point(*sample.locate(*MARKER)))
    assert not shape(item["geometry"]).contains(Point(*sample.locate(-12, 30)))
    assert cog_validate(published.path(keys(sample)[0]), strict=True, quiet=True)[0]


@pytest.mark.parametrize("name", [name for name in SAMPLES if is_gridded(SAMPLES[name])])
def test_a_gridded_image_is_published_unchanged(products, name):
    sample, written, published = products(name)
    for key, number, source in zip(keys(sample), sample.bands, written.pixels, strict=True):
        with rasterio.open(published.path(key)) as cog:
            assert np.array_equal(cog.read(1), source)
            assert np.array_equal(cog.read_masks(1) == 0, written.is_dummy)
            assert (*cog.scales, *cog.offsets) == ((1, 0) if sample.sensor == "AVC" else GAINS[number])


@pytest.mark.parametrize("name", [name for name in SAMPLES if not is_gridded(SAMPLES[name])])
def test_a_swath_keeps_every_array(products, name):
    sample, written, published = products(name)
    native = xr.open_zarr(published.path("native"), mask_and_scale=False, chunks=None)
    suffix = written.suffix
    expected = {
        **dict(zip(keys(sample), written.pixels, strict=True)),
        "band": keys(sample),
        "line_number": [np.arange(1, 45)] * len(suffix),
        "scan_time": [written.scan_time] * len(suffix),
        "dark_current": suffix[..., :4],
        "navigation": np.stack([suffix[..., 4:132], suffix[..., 136:264]], axis=2),
        "navigation_dark_current": np.stack([suffix[..., 132:136], suffix[..., 264:]], axis=2),
        "left_dummy": [written.is_dummy[:, :30].sum(axis=1)] * len(suffix),
        "right_dummy": [written.is_dummy[:, 30:].sum(axis=1)] * len(suffix),
    }
    for variable, values in expected.items():
        assert np.array_equal(native[variable], values), variable
    if not sample.is_mapped:
        assert native.line_time[0, 0] == np.datetime64("1997-04-26") + written.scan_time[0].astype("m8[ms]")
    place = native.longitude.values[MARKER], native.latitude.values[MARKER]
    assert metres_between(place, sample.locate(*MARKER)) < 2


@pytest.mark.parametrize("name", SAMPLES)
def test_rasterio_finds_the_marker_in_its_place(products, name):
    sample, _, published = products(name)
    for key in keys(sample):
        with rasterio.open(published.path(key)) as cog:
            x, y = cog.transform @ np.add(marker_centre(cog.read(1)), 0.5)[::-1]
            (longitude,), (latitude,) = transform(cog.crs, "EPSG:4326", [x], [y])
        allowed = 1 if is_gridded(sample) else sample.spacing / 2
        assert metres_between((longitude, latitude), sample.locate(*MARKER)) < allowed


@pytest.mark.parametrize("name", [name for name in SHIFTED if is_gridded(SAMPLES[name])])
def test_gdalinfo_applies_the_datum_shift(products, name):
    sample, _, published = products(name)
    info = json.loads(
        subprocess.check_output([require("gdalinfo"), "-json", published.path(keys(sample)[0])])
    )
    upper_left = info["wgs84Extent"]["coordinates"][0][0]
    assert metres_between(upper_left, sample.locate(-0.5, -0.5)) < 1
    assert metres_between(upper_left, sample.on_datum(-0.5, -0.5)) > 300


@pytest.mark.parametrize("crs", ["EPSG:4326", "utm", None])
@pytest.mark.parametrize("name", SHIFTED)
def test_odc_stac_applies_the_datum_shift(products, name, crs):
    odc_stac = pytest.importorskip("odc.stac")
    sample, _, published = products(name)
    item, key = pystac.Item.from_file(published.item_path), keys(sample)[0]
    grid = {"crs": crs, "resolution": 4e-5 if crs == "EPSG:4326" else 4} if crs else {}
    image = odc_stac.load([item], bands=[key], **grid)[key][0]
    geobox = image.odc.geobox
    x, y = geobox.transform @ np.add(marker_centre(image.values), 0.5)[::-1]
    place = geobox.crs.transformer_to_crs(type(geobox.crs)("EPSG:4326"))(x, y)
    assert metres_between(place, sample.locate(*MARKER)) < sample.spacing * (0.5 if crs else 1)


def test_dummy_pixels_that_hold_values_are_masked_and_kept(tmp_path):
    written = write_noise(tmp_path / "in", Sample(sensor="AVP", dummy_value=255, datum=TOKYO))
    (published,) = publish(tmp_path / "in", tmp_path)
    with rasterio.open(published.path("PAN")) as cog:
        assert np.array_equal(cog.read_masks(1) == 0, written.is_dummy)
    native = xr.open_zarr(published.path("native"), mask_and_scale=False, chunks=None)
    assert np.array_equal(native.PAN, written.pixels[0])


@pytest.mark.parametrize("packing", [None, "zip", "gztar"])
def test_a_tape_of_several_volumes_among_stray_files(tmp_path, packing):
    tape, first = tmp_path / "in" / "tape" / "copy", Sample(sensor="AVP")
    samples = [first, replace(first, time=first.time.replace(second=39)), Sample("1B1", interleaving="BIL")]
    files = [path for sample in samples for path in write_noise(tape, sample).files.values()]
    for number, path in enumerate(files, 1):
        path.rename(tape / f"FILE{number}.DAT")
    (tape / ".DS_Store").write_bytes(b"\0\0\0\1Bud1")
    (tape / "README.TXT").write_text("Tape 42")
    source = shutil.make_archive(tmp_path / "tape", packing, tmp_path / "in") if packing else tmp_path / "in"
    results = [result for result in publish(source, tmp_path) if result.status != "ignored"]
    assert sorted((result.status, result.id) for result in results) == sorted(
        ("published", f"{sample.product_id}_{sample.scene_id}_{sample.level}") for sample in samples
    )


def test_a_volume_waits_for_its_last_file_and_its_neighbour_does_not(tmp_path):
    write_noise(tmp_path / "in", Sample(sensor="AVP"))
    late = write_noise(tmp_path / "in", Sample()).files["IMGY3"]
    away = late.rename(tmp_path / "away")
    waiting, neighbour = sorted(publish(tmp_path / "in", tmp_path), key=lambda result: result.status)
    assert (waiting.status, neighbour.status) == ("incomplete", "published")
    assert "image file of band 3" in waiting.error
    away.rename(late)
    assert sorted(result.status for result in publish(tmp_path / "in", tmp_path)) == [
        "published",
        "unchanged",
    ]


def test_the_demo_publishes_a_volume_from_each_of_its_folders(tmp_path):
    write_demo(tmp_path / "in")
    raw, swath, mapped = publish(tmp_path / "in", tmp_path)
    assert [(each.status, each.collection) for each in (raw, swath, mapped)] == [
        ("published", "avnir-l1a"),
        ("published", "avnir-l1b1"),
        ("published", "avnir-l1b2"),
    ]
    assert mapped.item["properties"]["datetime"].startswith("1997")
    assert shape(mapped.item["geometry"]).contains(Point(DEMO_PLACE))

"""The TIFF container against GDAL and tifffile's own whole-image reader."""

import json
import os

import numpy as np
import pytest
import rasterio
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st
from pyproj import Transformer
from rasterio.transform import Affine

from ingest.containers.tiff import open_tiff
from ingest.errors import ProductError
from ingest.model import whole

NORTH_UP = Affine(15, 0, 300_000, 0, -15, 4_000_000)
TILED = {"tiled": True, "blockxsize": 16, "blockysize": 32}
LAYOUTS = {
    "strips": {"blockysize": 7},
    "one-strip": {"blockysize": 45},
    "tiles": TILED,
    "planar": {**TILED, "interleave": "band"},
    "big-endian": {**TILED, "endianness": "big", "bigtiff": "yes"},
    "deflate": {**TILED, "compress": "deflate", "predictor": 2},
    "lzw-strips": {"compress": "lzw", "blockysize": 7, "interleave": "band"},
    "lzw-tiles": {**TILED, "compress": "lzw", "predictor": 2, "endianness": "big"},
    "bits": {**TILED, "nbits": 1},
    "bit-strips": {"nbits": 1, "blockysize": 7},
}


def noise(shape, top=60_000, dtype="uint16"):
    return np.random.default_rng(1).integers(0, top, shape).astype(dtype)


def write_with_gdal(path, array, crs="EPSG:32654", transform=NORTH_UP, tags=None, **options):
    count, height, width = array.shape
    size = {"count": count, "height": height, "width": width, "dtype": array.dtype}
    with rasterio.open(path, "w", driver="GTiff", crs=crs, transform=transform, **size, **options) as file:
        file.update_tags(**(tags or {}))
        file.write(array)
    return path


def spans(size):
    return st.tuples(st.integers(0, size), st.integers(0, size)).map(lambda ends: slice(*sorted(ends)))


@pytest.mark.parametrize("bands", [1, 5])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_any_window_equals_what_gdal_wrote(tmp_path, layout, bands):
    options = LAYOUTS[layout]
    array = noise((bands, 45, 70), 2, "uint8") if "nbits" in options else noise((bands, 45, 70))
    with open_tiff(write_with_gdal(tmp_path / "a.tif", array, **options)) as tiff:
        expected = array[0] if bands == 1 else array
        assert tiff.pixels.dtype == array.dtype
        np.testing.assert_array_equal(whole(tiff.pixels), expected)

        @settings(max_examples=20, deadline=None)
        @given(st.tuples(*map(spans, expected.shape)))
        def check(window):
            np.testing.assert_array_equal(tiff.pixels[window], expected[window])

        check()


@pytest.mark.parametrize("layout", ["bits", "bit-strips"])
def test_sparse_bits(tmp_path, layout):
    array = (noise((11, 45, 70), 1500) == 0).astype("uint8")
    array[10, 44, 69] = array[0, 0, 0] = 1
    with open_tiff(write_with_gdal(tmp_path / "a.tif", array, **LAYOUTS[layout])) as tiff:
        np.testing.assert_array_equal(whole(tiff.pixels), array)
        np.testing.assert_array_equal(tiff.pixels[0:11, 3:40, 19:50], array[:, 3:40, 19:50])


@pytest.mark.parametrize("layout", ["tiles", "planar"])
def test_chosen_bands_come_in_the_order_asked(tmp_path, layout):
    array = noise((5, 45, 70))
    with open_tiff(write_with_gdal(tmp_path / "a.tif", array, **LAYOUTS[layout])) as tiff:
        found = tiff.pixels.read([4, 0, 2], slice(3, 40), slice(17, 70))
    np.testing.assert_array_equal(found, array[[4, 0, 2], 3:40, 17:])


def test_tiles_left_out_of_a_sparse_file_are_nodata(tmp_path):
    array = np.full((1, 45, 70), -9999, "int16")
    array[0, 40, 60] = 5
    path = write_with_gdal(tmp_path / "a.tif", array, nodata=-9999, sparse_ok=True, compress="zstd", **TILED)
    with open_tiff(path) as tiff:
        assert tiff.nodata == -9999
        np.testing.assert_array_equal(whole(tiff.pixels), array[0])


@pytest.mark.parametrize("raster_type", ["Area", "Point"])
@pytest.mark.parametrize(
    ("crs", "transform"),
    [
        ("EPSG:32654", NORTH_UP),
        ("EPSG:32733", Affine(14, 3, 300_000, 3, -14, 6_000_000)),
        ("EPSG:4326", Affine(0.001, 0, 138.5, 0, -0.002, 35.5)),
        ("EPSG:3031", Affine(20, 0, 300_000, 0, -20, -900_000)),
        ("+proj=stere +lat_0=-90 +lat_ts=-71 +lon_0=40 +datum=WGS84", Affine(20, 0, 3e5, 0, -20, 9e5)),
        (
            "+proj=stere +lat_0=90 +lat_ts=71 +lon_0=-100 +x_0=500 +datum=WGS84",
            Affine(20, 0, 3e5, 0, -20, 9e5),
        ),
        ("+proj=stere +lat_0=90 +k=0.99 +lon_0=10 +datum=WGS84", Affine(20, 0, 3e5, 0, -20, 9e5)),
        ("+proj=tmerc +lon_0=139.5 +lat_0=36 +k=0.9999 +x_0=100 +ellps=WGS84", Affine(20, 0, 0, 0, -20, 0)),
    ],
)
def test_grid_agrees_with_gdal(tmp_path, crs, transform, raster_type):
    path = write_with_gdal(
        tmp_path / "a.tif", noise((1, 4, 6)), crs, transform, {"AREA_OR_POINT": raster_type}
    )
    with open_tiff(path) as tiff:
        assert tiff.tags["GTRasterTypeGeoKey"] == {"Area": 1, "Point": 2}[raster_type]
        assert tiff.grid.transform == pytest.approx(transform[:6], abs=1e-9)
        assert tiff.grid.shape == (4, 6)
        place = Transformer.from_crs(crs, 4326, always_xy=True).transform(
            *rasterio.transform.xy(transform, 3, 5)
        )
        assert tiff.grid.locate(3, 5) == pytest.approx(place, abs=1e-9)
        assert tiff.grid.crs == crs or not crs.startswith("EPSG")


def write_keys(path, keys, doubles=(0.0,), scale=(20.0, 20.0, 0.0)):
    directory = [1, 1, 0, len(keys), *(number for key in keys for number in key)]
    tags = [
        (33550, "d", 3, scale),
        (33922, "d", 6, (0, 0, 0, 1e5, 9e5, 0)),
        (34735, "H", len(directory), directory),
        (34736, "d", len(doubles), doubles),
    ]
    tifffile.imwrite(path, noise((4, 6)), extratags=tags)
    return path


@pytest.mark.parametrize("longitude", [0.0, 75.0])
def test_a_polar_code_takes_the_longitude_beside_it(tmp_path, longitude):
    keys = [(1024, 0, 1, 1), (3072, 0, 1, 3031), (3095, 34736, 1, 0)]
    with open_tiff(write_keys(tmp_path / "a.tif", keys, (longitude,))) as tiff:
        assert (tiff.grid.epsg == 3031) == (longitude == 0)
        assert tiff.grid.locate(-0.5, -0.5)[0] == pytest.approx(longitude + np.degrees(np.arctan2(1, 9)))


def test_utm_given_as_a_projection_key(tmp_path):
    keys = [(1024, 0, 1, 1), (2048, 0, 1, 4326), (3072, 0, 1, 32767), (3074, 0, 1, 16133)]
    with open_tiff(write_keys(tmp_path / "a.tif", keys)) as tiff:
        assert tiff.grid.crs == "EPSG:32733"


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ([(1024, 0, 1, 1), (3072, 0, 1, 1)], "no usable coordinate system"),
        ([(1024, 0, 1, 1), (3072, 0, 1, 4326)], "not a projected system"),
        ([(1024, 0, 1, 1), (3072, 0, 1, 32767), (3075, 0, 1, 11)], "method 11"),
        ([(1024, 0, 1, 2), (2048, 0, 1, 32767)], "datum"),
        ([(1024, 0, 1, 1), (3095, 34736, 1, 9)], "key directory is damaged"),
    ],
)
def test_unusable_keys_are_refused(tmp_path, keys, cause):
    with pytest.raises(ProductError, match=cause), open_tiff(write_keys(tmp_path / "a.tif", keys)):
        pass


def test_a_pixel_of_no_size_is_refused(tmp_path):
    path = write_keys(tmp_path / "a.tif", [(3072, 0, 1, 32654)], scale=(0.0, 20.0, 0.0))
    with pytest.raises(ProductError, match="impossible transform"), open_tiff(path):
        pass


def test_a_plain_tiff_has_no_grid_and_no_nodata(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", noise((4, 6)))
    with open_tiff(tmp_path / "a.tif") as tiff:
        assert (tiff.grid, tiff.nodata) == (None, None)


def test_tags_are_json_and_hold_gdal_items(tmp_path):
    path = write_with_gdal(tmp_path / "a.tif", noise((2, 4, 6)), tags={"GAIN": "01, HGH & <more>"})
    with rasterio.open(path, "r+") as file:
        file.update_tags(2, UNIT="DN")
    with open_tiff(path) as tiff:
        tags = json.loads(json.dumps(tiff.tags, allow_nan=False))
    assert (tags["GAIN"], tags["band_2:UNIT"]) == ("01, HGH & <more>", "DN")
    assert (tags["ProjectedCSTypeGeoKey"], tags["BitsPerSample"]) == (32654, 16)
    assert "StripOffsets" not in tags


def test_entities_in_gdal_metadata_are_refused(tmp_path):
    xml = '<!DOCTYPE a [<!ENTITY b "c">]><GDALMetadata><Item name="A">&b;</Item></GDALMetadata>'
    tifffile.imwrite(tmp_path / "a.tif", noise((4, 6)), extratags=[(42112, "s", 0, xml)])
    with pytest.raises(ProductError, match="GDAL metadata"), open_tiff(tmp_path / "a.tif"):
        pass


@pytest.mark.parametrize("layout", ["tiles", "deflate", "strips"])
@pytest.mark.parametrize("directory_last", [False, True])
def test_every_truncation_is_found_on_opening(tmp_path, layout, directory_last):
    path = write_with_gdal(tmp_path / "a.tif", noise((2, 45, 70)), **LAYOUTS[layout])
    if directory_last:
        with rasterio.open(path, "r+") as file:
            file.update_tags(NOTE="GDAL moves a directory that grows to the end of the file")
    size = path.stat().st_size
    for length in sorted({*range(0, 700, 23), *range(size - 700, size - 1, 23), size // 2}, reverse=True):
        os.truncate(path, length)
        with pytest.raises(ProductError, match=r"^a\.tif: "), open_tiff(path):
            pass


def test_a_damaged_tile_is_named(tmp_path):
    path = write_with_gdal(tmp_path / "a.tif", noise((1, 45, 70), 4), **LAYOUTS["deflate"])
    path.write_bytes(path.read_bytes()[:-30] + bytes(30))
    with open_tiff(path) as tiff, pytest.raises(ProductError, match="tile 9 cannot be decoded"):
        whole(tiff.pixels)


@pytest.mark.parametrize("filler", [b"\x00", b"\xff", b"\x80\x40\x40"])
def test_an_lzw_tile_that_ends_early_is_refused(tmp_path, filler, capfd):
    path = write_with_gdal(tmp_path / "a.tif", noise((1, 64, 64)), compress="lzw", **TILED)
    with tifffile.TiffFile(path) as file:
        start, length = file.pages[0].dataoffsets[1], file.pages[0].databytecounts[1]
    with path.open("r+b") as file:
        file.seek(start)
        file.write((filler * length)[:length])
    with open_tiff(path) as tiff, pytest.raises(ProductError, match="tile 1 cannot be decoded"):
        whole(tiff.pixels)
    assert capfd.readouterr().err == ""


def test_a_huge_declared_image_is_refused(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", noise((4, 6)))
    with tifffile.TiffFile(tmp_path / "a.tif", mode="r+b") as file:
        file.pages.first.tags["ImageWidth"].overwrite(2_000_000_000)
    with pytest.raises(ProductError, match="beyond the limit"), open_tiff(tmp_path / "a.tif"):
        pass


def test_a_damaged_directory_raises_nothing_but_product_errors(tmp_path):
    clean = write_with_gdal(tmp_path / "a.tif", noise((2, 45, 70)), nodata=0, **TILED).read_bytes()

    @settings(max_examples=200, deadline=None)
    @given(st.integers(0, 500), st.integers(0, 255))
    def check(position, value):
        (tmp_path / "b.tif").write_bytes(clean[:position] + bytes([value]) + clean[position + 1 :])
        try:
            with open_tiff(tmp_path / "b.tif") as tiff:
                assert whole(tiff.pixels).shape == tiff.pixels.shape
        except ProductError as error:
            assert error.file == "b.tif"

    check()


def test_a_longitude_below_the_pole_shows_the_method(tmp_path):
    keys = [
        (1024, 0, 1, 1),
        (2048, 0, 1, 4326),
        (3072, 0, 1, 32767),
        (3081, 34736, 1, 0),
        (3095, 34736, 1, 1),
    ]
    with open_tiff(write_keys(tmp_path / "a.tif", keys, (-71.0, 0.0))) as tiff:
        assert tiff.grid.crs == "EPSG:3031"


def test_overviews_and_masks_are_passed_over(tmp_path):
    array = noise((1, 45, 70))
    with rasterio.open(write_with_gdal(tmp_path / "a.tif", array), "r+") as file:
        file.write_mask(array[0] > 9)
        file.build_overviews([2])
    with open_tiff(tmp_path / "a.tif") as tiff:
        np.testing.assert_array_equal(whole(tiff.pixels), array[0])

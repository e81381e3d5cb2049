import json
import subprocess

import numpy as np
import pytest
import rasterio
from hypothesis import example, given, settings
from hypothesis import strategies as st
from pyproj import CRS
from rio_cogeo.cogeo import cog_validate

from ingest.geometry.grid import Grid
from ingest.model import Band, BitField, Layer, Variable
from ingest.writers.cog import TILE, CogEncoder, layout
from ingest.writers.pyramid import strips
from tests.support.programs import require

NORTH_UP = (15.0, 0.0, 710722.5, 0.0, -15.0, -3628162.5)


def write(path, pixels, nodata=0, crs="EPSG:32652", transform=NORTH_UP, compression="zstd", **variable):
    variable.setdefault("bands", (Band("one"),) * (len(pixels) if pixels.ndim == 3 else 1))
    image = Variable("image", ("band", "y", "x")[-pixels.ndim :], pixels, nodata, **variable)
    encoder = CogEncoder(
        Layer(image, Grid(crs, transform, pixels.shape[-2:]), "Image", description="A & <B>"), compression
    )
    for _, strip in strips(pixels, TILE):
        encoder.add(strip)
    path.write_bytes(encoder.finish())
    assert cog_validate(path, strict=True, quiet=True) == (True, [], [])
    return path


def speckle(shape, dtype):
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    return np.random.default_rng(5).integers(0, 256, size, np.uint8).view(dtype).reshape(shape)


@settings(max_examples=20)
@given(
    rows=st.sampled_from([1, 7, 511, 512, 513, 1025, 1100]),
    columns=st.sampled_from([9, 512, 513, 1031]),
    dtype=st.sampled_from(["u1", "u2", "i2", "u4", "i4", "f4", "f8"]),
    nodata=st.sampled_from([None, 0, 100]),
    margin=st.sampled_from([0, 3, 600]),
    compression=st.sampled_from(["zstd", "deflate"]),
)
@example(rows=1025, columns=1023, dtype="f4", nodata=None, margin=3, compression="zstd")
@example(rows=1100, columns=512, dtype="u2", nodata=0, margin=300, compression="zstd")
def test_every_bit_comes_back(tmp_path, rows, columns, dtype, nodata, margin, compression):
    pixels = speckle((rows, columns), dtype)
    pixels[:, :margin] = pixels[-margin - 1 :] = nodata or 0
    with (
        np.errstate(all="ignore"),
        rasterio.open(write(tmp_path / "a.tif", pixels, nodata, compression=compression)) as cog,
    ):
        assert cog.read(1).tobytes() == pixels.tobytes()
        assert (cog.nodata, cog.compression.name) == (nodata, compression)
        assert bool(cog.overviews(1)) == (max(rows, columns) > 512)


@pytest.mark.parametrize("dtype", ["u1", "u2", "i2", "f4"])
def test_debians_gdal_reads_the_same(tmp_path, dtype):
    pixels = np.random.default_rng(2).integers(0, 250, (700, 1100)).astype(dtype)
    path = write(tmp_path / "a.tif", pixels)
    subprocess.run([require("gdal_translate"), "-q", "-of", "ENVI", path, tmp_path / "raw"], check=True)
    assert (tmp_path / "raw").read_bytes() == pixels.tobytes()
    report = subprocess.run([require("gdalinfo"), "-json", path], check=True, capture_output=True)
    facts = json.loads(report.stdout)
    assert report.stderr == b""
    assert facts["geoTransform"] == [710722.5, 15, 0, -3628162.5, 0, -15]
    assert facts["metadata"]["IMAGE_STRUCTURE"]["LAYOUT"] == "COG"


def test_meaning_is_inside_the_file(tmp_path):
    band = Band("B10", scale=0.006882, offset=-0.006882, unit="W m-2 sr-1 um-1", saturation=4095)
    with rasterio.open(
        write(tmp_path / "a.tif", np.array([[0, 2], [4, 6]], np.uint16), bands=(band,))
    ) as cog:
        assert (cog.scales, cog.offsets, cog.units) == ((0.006882,), (-0.006882,), ("W m-2 sr-1 um-1",))
        assert cog.descriptions == ("B10",)
        assert cog.tags()["DESCRIPTION"] == "A & <B>"
        tags = cog.tags(1)
        assert (tags["SATURATION"], tags["STATISTICS_MEAN"], tags["STATISTICS_VALID_PERCENT"]) == (
            "4095",
            "4.0",
            "75.0",
        )


@pytest.mark.parametrize(
    ("crs", "transform"),
    [
        ("EPSG:32752", (14.8, -2.4, 5e5, -2.4, -14.8, 6e6)),
        ("EPSG:4326", (0.001, 0, 179.5, 0, -0.001, 60)),
        ("EPSG:3031", (30, 0, 1e5, 0, 30, 1e5)),
        (CRS("+proj=lcc +lat_1=30 +lat_2=40 +lon_0=135 +datum=WGS84").to_wkt(), NORTH_UP),
    ],
)
def test_the_place_is_exact(tmp_path, crs, transform):
    with rasterio.open(write(tmp_path / "a.tif", speckle((5, 8), "u1"), crs=crs, transform=transform)) as cog:
        assert tuple(cog.transform)[:6] == transform
        assert CRS(cog.crs.to_wkt()).equals(CRS(crs), ignore_axis_order=True)


def test_overviews_average_values_and_sample_flags(tmp_path):
    pixels = np.tile(np.array([[10, 0], [30, 20]], np.uint8), (600, 550))
    flags = (BitField("kind", 0, 8, {10: "ten"}),)
    for variable, expected in (({}, [20, 20]), ({"flags": flags}, [10, 20])):
        path = write(tmp_path / f"{expected[0]}.tif", pixels, **variable)
        for level, shape in enumerate([(600, 550), (300, 275)]):
            with rasterio.open(path, overview_level=level) as overview:
                assert np.array_equal(overview.read(1), np.full(shape, expected[level]))


@pytest.mark.parametrize(("shape", "dtype"), [((4903, 5563), "u1"), ((2049, 1281), "u2")])
def test_a_feature_stays_in_place_at_every_level(tmp_path, shape, dtype):
    pixels, spots = np.ones(shape, dtype), np.outer([0.1, 0.5, 0.9], shape).astype(int)
    profile = np.exp(-(np.arange(-96, 97) ** 2) / (2 * 24**2))
    for row, column in spots:
        pixels[row - 96 : row + 97, column - 96 : column + 97] += np.rint(
            250 * np.outer(profile, profile)
        ).astype(dtype)
    path = write(tmp_path / "a.tif", pixels)
    for level in range(4 if dtype == "u1" else 3):
        with rasterio.open(path, overview_level=level) as overview:
            weights, transform = overview.read(1) - 1.0, overview.transform
        rows, columns = np.nonzero(weights)
        xs, ys = transform * (columns + 0.5, rows + 0.5)
        for row, column in spots:
            x, y = rasterio.Affine(*NORTH_UP) * (column + 0.5, row + 0.5)
            near = np.hypot(xs - x, ys - y) < 2500
            found = np.average([xs[near], ys[near]], axis=1, weights=weights[rows, columns][near])
            assert found == pytest.approx([x, y], abs=15 / 4)


def test_colour_images_keep_their_channels(tmp_path):
    pixels = speckle((3, 530, 40), "u1")
    with rasterio.open(write(tmp_path / "a.tif", pixels)) as cog:
        assert np.array_equal(cog.read(), pixels)
        assert [each.name for each in cog.colorinterp] == ["red", "green", "blue"]


def test_a_large_file_becomes_bigtiff(tmp_path, monkeypatch):
    monkeypatch.setattr(layout, "CLASSIC_LIMIT", 1000)
    pixels = speckle((600, 700), "u2")
    path = write(tmp_path / "a.tif", pixels)
    assert path.read_bytes()[:4] == b"II+\0"
    with rasterio.open(path) as cog:
        assert np.array_equal(cog.read(1), pixels)

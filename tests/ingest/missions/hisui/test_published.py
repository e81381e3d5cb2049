"""Every variant through the whole pipeline. Sources are read back with tifffile, GDAL and the csv module."""

import csv
import json
import shutil
from datetime import timedelta
from functools import cache

import numpy as np
import pystac
import pytest
import rasterio
import shapely
import tifffile
import xarray
import zarr
from pyproj import Geod, Transformer

from ingest.samples.hisui import VARIANTS, write_small
from tests.support.hisui import Sample
from tests.support.publish import publish
from tests.support.stac import validate

MAPS = [name for name, variant in VARIANTS.items() if variant.level == "L1G"]
SWATHS = [name for name in VARIANTS if name not in MAPS]
SHAPE, MARKER = (37, 54), (15, 29)
FLAGS = {"QA_DM": "dead_pixel_corrected", "QA_IM": "bad_pixel_interpolated"}
PARTS = {"Blue": "vnir", "Green": "vnir", "Red": "vnir", "NIR": "vnir", "SWIR1": "swir", "SWIR2": "swir"}


@pytest.fixture(scope="module")
def published(tmp_path_factory):
    @cache
    def of(variant):
        folder = tmp_path_factory.mktemp(variant)
        sample = Sample(folder / "in", variant, shape=SHAPE, marker=MARKER)
        (result,) = publish(folder / "in", folder)
        assert result.status == "published", result.error
        return sample, result

    return of


def source(path):
    array = tifffile.imread(path)
    return np.moveaxis(array, 2, 0) if array.ndim == 3 else array


def swath_groups(sample, result):
    """(suffix of the source's files, sensor, Zarr group)."""
    if sample.observation.mode == "Normal":
        sensors = sample.observation.sensors
        return [
            (f"_{name[0]}", name, zarr.open_group(result.path(name.lower()), mode="r")) for name in sensors
        ]
    return [
        (f"_{part}", key.upper(), zarr.open_group(result.path(key), mode="r")[part.lower()])
        for part, key in PARTS.items()
    ]


def read_csv(path):
    lines = [line for line in path.read_text().splitlines() if not line.startswith("#")]
    return list(csv.DictReader(lines, skipinitialspace=True))


def assert_columns_published(rows, group, dimension):
    arrays = {
        a.attrs.get("long_name"): a for _, a in group.arrays() if a.metadata.dimension_names == (dimension,)
    }
    for heading in rows[0].keys() - {"BandNo", "HRbandNo"}:
        expected = [row[heading] for row in rows]
        if not heading.startswith("Error"):
            expected = [float(text.replace("N/A", "nan")) for text in expected]
        np.testing.assert_equal(arrays[heading][:].tolist(), expected, heading)


@pytest.mark.parametrize("variant", VARIANTS)
def test_the_item_is_valid_and_has_the_designed_assets(published, variant):
    sample, result = published(variant)
    item, observation = result.item, sample.observation
    validate(item)
    assert (item["id"], item["collection"]) == (sample.name, f"hisui-{observation.level.lower()}")
    assert "granary:warnings" not in item["properties"]
    expected = {"radiometric_db", "geometric_db", *(sensor.lower() for sensor in observation.sensors)}
    if variant in MAPS:
        expected = {
            "cube",
            "qa",
            "visual",
            "browse_1",
            "browse_2",
            "browse_3",
            *["dem"] * observation.has_dem,
        }
    assert set(item["assets"]) == {"thumbnail", "metadata", *expected}


@pytest.mark.parametrize("variant", MAPS)
def test_every_array_of_a_map_equals_its_source(published, variant):
    sample, result = published(variant)
    cube = zarr.open_group(result.path("cube"), mode="r")
    np.testing.assert_array_equal(cube["dn"][:], source(sample.file(".tif")), strict=True)
    for ending, name in FLAGS.items():
        assert cube[name][:].any()
        np.testing.assert_array_equal(cube[name][:], source(sample.file(f"_{ending}.tif")))
    for key in ("qa", "dem") if sample.observation.has_dem else ("qa",):
        with rasterio.open(result.path(key)) as cog:
            np.testing.assert_array_equal(
                cog.read(1), source(sample.file(f"_{key.upper()}.tif")), strict=True
            )
            assert cog.nodata == {"qa": 1, "dem": -9999}[key]
    for number in (1, 2, 3):
        assert result.path(f"browse_{number}").read_bytes() == sample.file(f"_{number}.jpg").read_bytes()

    rows = read_csv(sample.file("_B.csv"))
    assert len(json.loads(result.path("metadata").read_text())["tables"]["bands"]["BandNo"]) == len(rows)
    rows = [row for row in rows if row["BandNo"].isdigit() or sample.observation.lettered == "imaged"]
    assert cube["band_id"][:].tolist() == [row["BandNo"] for row in rows]
    assert_columns_published(rows, cube, "band")
    wavelengths = [band["eo:center_wavelength"] * 1000 for band in result.item["assets"]["cube"]["bands"]]
    assert wavelengths == pytest.approx([float(row["CenterWavelengthNanometer"]) for row in rows])


@pytest.mark.parametrize("variant", SWATHS)
def test_every_array_of_a_swath_equals_its_source(published, variant):
    sample, result = published(variant)
    mode, unchecked = sample.observation.mode, set(sample.folder.glob("*.tif"))
    bands = {
        next(iter(row.values())): row
        for row in read_csv(sample.file("_B.csv" if mode == "Normal" else "_HRB.csv"))
    }
    for suffix, sensor, group in swath_groups(sample, result):
        for ending, name in {"": "dn", "B": "blackline", "QA": "qa", **FLAGS}.items():
            if (path := sample.file(f"{suffix}{ending}.tif")) in unchecked:
                np.testing.assert_array_equal(group[name][:], source(path))
                unchecked.remove(path)
        assert set(group["sensor"][:].tolist()) == {sensor}
        assert_columns_published([bands[band] for band in group["band_id"][:].tolist()], group, "band")
        # The table's statistics were taken from the pixels, so they show whose row each plane was given.
        counts = group["dn"][:]
        lowest = np.where(counts > 1, counts, 65535).min(axis=(1, 2))
        np.testing.assert_array_equal(group["scene_minimum_dn"][:], lowest)
        lines = sample.file(f"{suffix}L.csv" if mode == "Calibration" else "_L.csv")
        assert_columns_published(read_csv(lines), group, "line")
    assert not unchecked
    for key in ("radiometric_db", "geometric_db"):
        assert result.path(key).read_bytes() == next(sample.folder.glob(f"*{key}*")).read_bytes()


@pytest.mark.parametrize("variant", MAPS)
def test_a_marker_on_a_map_is_exactly_in_its_place(published, variant):
    sample, result = published(variant)
    place = sample.observation.locate_map(*MARKER)
    cube = xarray.open_zarr(result.path("cube"), chunks=None)
    ((row, column),) = np.argwhere((cube["dn"] == 65535).all("band").values)
    found = [(cube["spatial_ref"].attrs["crs_wkt"], float(cube["x"][column]), float(cube["y"][row]))]
    for key in ("visual", "qa"):
        with rasterio.open(result.path(key)) as cog:
            found.append((cog.crs.to_wkt(), *cog.xy(row, column)))
    for crs, x, y in found:
        assert Transformer.from_crs(crs, 4326, always_xy=True).transform(x, y) == pytest.approx(
            place, abs=1e-9
        )
    with rasterio.open(result.path("visual")) as cog, rasterio.open(sample.file(".tif")) as original:
        assert cog.transform.almost_equals(original.transform, 1e-9)
        assert cog.read()[:, row, column].min() > 250
        np.testing.assert_array_equal(cog.read(1) == 0, original.read(1) == 0)


@pytest.mark.parametrize("variant", [name for name in SWATHS if VARIANTS[name].target == "Earth"])
def test_a_marker_in_a_swath_is_within_a_tenth_of_a_pixel(published, variant):
    sample, result = published(variant)
    for _, sensor, group in swath_groups(sample, result):
        saturated = 4095 if sample.observation.level == "L1A" else 65535
        ((line, column),) = np.argwhere((group["dn"][:] == saturated).all(axis=0))
        found = float(group["longitude"][line, column]), float(group["latitude"][line, column])
        assert Geod(ellps="WGS84").inv(*found, *sample.observation.locate_swath(*MARKER, sensor))[2] < 2


@pytest.mark.parametrize("variant", [name for name in VARIANTS if VARIANTS[name].target == "Earth"])
def test_the_footprint_holds_the_data_and_little_else(published, variant):
    sample, result = published(variant)
    observation, footprint = sample.observation, shapely.geometry.shape(result.item["geometry"])
    if variant in MAPS:
        places = [observation.locate_map(*np.nonzero(source(sample.file(".tif"))[0]))]
        assert not shapely.contains_xy(footprint, *observation.locate_map(0, 0))
    else:
        places = [observation.locate_swath(*np.indices(SHAPE), sensor) for sensor in observation.sensors]
        assert not shapely.contains_xy(footprint, *observation.locate_swath(18, -10))
    assert all(shapely.intersects_xy(footprint, *place).all() for place in places)
    assert (result.item["bbox"][0] > result.item["bbox"][2]) == (variant == "l1g-antimeridian")


def test_a_view_of_the_moon_has_no_geometry(published):
    _, result = published("l1a-moon")
    assert result.item["geometry"] is None
    assert not {"bbox", "gsd", "view:sun_elevation"} & {*result.item, *result.item["properties"]}
    assert "latitude" not in xarray.open_datatree(result.path("vnir"), engine="zarr")["blue"].coords


def test_the_coefficients_agree_with_physics(published):
    cube = xarray.open_zarr(published("l1g-utm")[1].path("cube"), chunks=None)
    spectrum = cube["dn"].isel(y=18, x=27).astype(float)
    radiance = spectrum * cube["radiance_scale"] + cube["radiance_offset"]
    expected = np.pi * radiance * cube.attrs["earth_sun_distance"] ** 2 / cube["solar_irradiance"]
    reflectance = spectrum * cube["reflectance_scale"] + cube["reflectance_offset"]
    np.testing.assert_allclose(reflectance, expected, atol=1e-4)


@pytest.mark.parametrize("format", ["cog", "zarr"])
def test_the_other_formats_keep_the_cube(tmp_path, format):
    sample = Sample(tmp_path / "in", sensors=("VNIR",))
    (result,) = publish(tmp_path / "in", tmp_path, format)
    validate(result.item)
    if format == "cog":
        with rasterio.open(result.path("cube_058")) as cog:
            found = cog.read(1)
    else:
        found = zarr.open_group(result.path("cube"), mode="r")["dn"][57]
    np.testing.assert_array_equal(found, source(sample.file(".tif"))[57])


@pytest.mark.parametrize("packing", ["zip", "gztar", "flat zip", "upper case"])
def test_a_product_as_people_deliver_it(published, tmp_path, packing):
    sample, clean = published("l1r")
    folder = shutil.copytree(sample.folder, tmp_path / "in" / "order 7" / sample.name)
    for stray in (".DS_Store", "notes.txt", f"{sample.name}_V.tif.aux.xml"):
        (folder / stray).write_text("stray")
    if packing == "upper case":
        for path in list(folder.iterdir()):
            path.rename(path.with_suffix(path.suffix.upper()))
        delivered = tmp_path / "in"
    elif packing == "flat zip":
        delivered = shutil.make_archive(tmp_path / sample.name, "zip", folder)
    else:
        delivered = shutil.make_archive(tmp_path / "order", packing, tmp_path / "in")
    result, *strays = publish(delivered, tmp_path)
    assert {stray.status for stray in strays} <= {"ignored"}
    assert "granary:warnings" not in result.item["properties"]
    assert result.item["geometry"] == clean.item["geometry"]
    sizes = [
        {key: asset["file:size"] for key, asset in each.item["assets"].items()} for each in (result, clean)
    ]
    assert sizes[0] == sizes[1]


@pytest.mark.parametrize(
    ("variant", "suffix"),
    [("l1g-utm", ".tif"), ("l1g-utm", ".txt"), ("l1g-utm", "_B.csv"), ("l1r", "_S.tif"), ("l1a", "_B.csv")],
)
def test_a_missing_file_is_named(tmp_path, variant, suffix):
    sample = Sample(tmp_path / "in", variant)
    sample.file(suffix).unlink()
    result = publish(tmp_path / "in", tmp_path)[0]
    assert result.status == "incomplete"
    assert sample.file(suffix).name in result.error


def test_a_file_that_comes_late_is_published(tmp_path):
    sample = Sample(tmp_path / "in", sensors=("VNIR",))
    late = sample.file("_QA.tif").rename(tmp_path / "late")
    (result,) = publish(tmp_path / "in", tmp_path)
    assert "_QA.tif is named in the metadata" in result.item["properties"]["granary:warnings"][0]
    late.rename(sample.file("_QA.tif"))
    (result,) = publish(tmp_path / "in", tmp_path)
    assert result.status == "published"
    assert "qa" in result.item["assets"]


def test_small_samples_are_different_acquisitions(tmp_path):
    firsts = [write_small(tmp_path, number)[0] for number in (0, len(VARIANTS), 100_000)]
    assert len({path.name.split("_")[2] for path in firsts}) == 3
    assert all(tifffile.imread(path).ndim == 3 for path in firsts)


def test_a_mosaic_of_two_qa_layers_keeps_the_flags_of_every_observed_pixel(tmp_path):
    odc_stac = pytest.importorskip("odc.stac")
    first = Sample(tmp_path / "in", shape=SHAPE, cloud_cover=0.3).observation
    beside, later = (first.centre[0] + 0.003, first.centre[1]), first.time + timedelta(seconds=4)
    Sample(tmp_path / "in", shape=SHAPE, centre=beside, time=later, cloud_cover=0.3)
    results = publish(tmp_path / "in", tmp_path)
    items = [pystac.Item.from_file(each.item_path) for each in results]
    mosaic = odc_stac.load(items, bands=["qa"], groupby="solar_day").qa
    # What each scene saw, by bit 0 of its source file.
    expected, seen = np.ones(mosaic.shape[1:], "uint16"), []
    for path in sorted((tmp_path / "in").rglob("*_QA.tif"), key=lambda path: path.name[17:], reverse=True):
        with rasterio.open(path) as file:
            words, (column, row) = file.read(1), np.rint(~mosaic.odc.transform @ file.xy(0, 0, offset="ul"))
        part = expected[int(row) :, int(column) :][: SHAPE[0], : SHAPE[1]]
        seen.append((part != 1) & (words & 1 == 1))
        np.copyto(part, words, where=words & 1 == 0)
    assert seen[1].sum() > 50  # Outside the first scene's view, but on its map and in the second's view.
    np.testing.assert_array_equal(mosaic.values, [expected])

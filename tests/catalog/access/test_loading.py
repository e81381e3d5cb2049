"""`load` against values worked out from the source arrays."""

import json
import pickle
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import geopandas
import numpy as np
import pystac
import pytest
import shapely
import tifffile
import xarray as xr
from pyproj import Transformer

import granary
from ingest.samples import aster, hisui
from ingest.samples.landscape import DEMO_PLACE
from tests.support.aster import edit_arrays, marker_near, paint_marker, source_arrays
from tests.support.marked import GRIDDED, SWATHS, centre_of_light, kelvins, reflectance, utc
from tests.support.publish import publish

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")

NORMAL = aster.Observation(acquired=utc(2003, 1, 10, 1, 30), size=(14, 16), sun=(150.0, 30.0))
SCENES = {
    "normal": NORMAL,
    "high": replace(NORMAL, acquired=utc(2004, 7, 4, 1, 30), sun=(120.0, 65.0), gains={"2": "HGH"}),
    "night": replace(NORMAL, acquired=utc(2005, 3, 1, 12, 40), sun=(300.0, -40.0), mode="ST"),
    "late": replace(NORMAL, acquired=utc(2010, 6, 1, 1, 30)),
    "older": replace(NORMAL, produced=utc(2012, 1, 1), gains={"2": "LOW"}),
    "next": replace(
        NORMAL, acquired=utc(2003, 1, 10, 1, 30, 9), place=(DEMO_PLACE[0], DEMO_PLACE[1] - 0.005)
    ),
}


def saturate_some(counts):
    counts[40:43, 45:47] = 255
    return counts


@pytest.fixture(scope="module")
def stack(tmp_path_factory):
    """The item and the source arrays of each of `SCENES`."""
    folder = tmp_path_factory.mktemp("stack")
    granules = {name: aster.write_l1t(folder, seen) for name, seen in SCENES.items()}
    edit_arrays(granules["high"], "ImageData2", saturate_some)
    paths = {each.id: each.item_path for each in publish(list(granules.values()), folder)}
    return {name: (paths[path.stem], source_arrays(path)) for name, path in granules.items()}


def items(stack, *names):
    return [stack[name][0] for name in names]


def red(stack, name):
    counts = stack[name][1]["VNIR_Swath", "ImageData2"]
    radiance = np.where(np.isin(counts, (0, 255)), np.nan, (counts - 1.0) * {"high": 0.708}.get(name, 1.415))
    return reflectance(radiance, 1549, SCENES[name].sun[1], SCENES[name].acquired)


def miss(product, image):
    row, column = centre_of_light(image)
    place = (
        np.interp(column - 0.5, range(image.x.size), image.x),
        np.interp(row - 0.5, range(image.y.size), image.y),
    )
    return product.miss(image.spatial_ref.crs_wkt, *place)


@pytest.mark.parametrize("collection", GRIDDED)
def test_each_collection_is_calibrated_and_in_place(marked, collection):
    product = marked[collection]
    loaded = granary.load([product.item_path], product.band, units=product.units)[product.band]
    assert loaded.dims == ("time", "y", "x")
    assert (np.diff(loaded.y) < 0).all()
    # L1A's map layer is rounded to whole counts once more.
    assert float(loaded.max()) == pytest.approx(
        product.value, rel=0.012 if collection == "aster-l1a" else 1e-3
    )
    assert miss(product, loaded) < 0.5


@pytest.mark.parametrize(
    "grid", [{"crs": "EPSG:4326"}, {"crs": 32653, "resolution": 40}, {"resampling": "cubic"}]
)
@pytest.mark.parametrize("collection", ["aster-l1b", "avnir-l1b2", "hisui-l1g"])
def test_the_marker_is_in_place_on_other_grids(marked, collection, grid):
    product = marked[collection]
    assert miss(product, granary.load(product.item_path, product.band, **grid)[product.band]) < 0.5


@pytest.mark.parametrize("collection", SWATHS)
def test_a_swath_is_refused_with_the_way_out(marked, collection):
    with pytest.raises(granary.UsageError, match=rf"{marked[collection].item['id']} is a swath.*Use sample"):
        granary.load([marked[collection].item_path])


def test_two_gains_and_two_suns_in_one_stack(stack):
    loaded = granary.load(items(stack, "high", "normal"), "red")["red"]
    np.testing.assert_allclose(loaded, [red(stack, "normal"), red(stack, "high")], rtol=1e-3)
    assert np.isnan(loaded[1, 40:43, 45:47]).all()
    assert (loaded.units, loaded.source_band, loaded.dtype) == ("1", "B02", "float32")
    assert loaded.time.dt.year.values.tolist() == [2003, 2004]


def test_it_equals_the_functions_for_one_band(stack):
    tree = granary.open_item(stack["high"][0])
    for band, function in (("B04", granary.reflectance), ("B13", granary.brightness_temperature)):
        loaded, expected = granary.load(stack["high"][0], band)[band][0], function(tree[band])
        for name in ("x", "y"):
            np.testing.assert_allclose(loaded[name], expected[name], rtol=0, atol=1e-6)
        np.testing.assert_array_equal(loaded, expected)


def test_each_unit(stack):
    counts = stack["normal"][1]["TIR_Swath", "ImageData13"]
    counts = np.where(counts, counts, np.nan)
    radiance = (counts - 1) * 0.005693
    expected = {"stored": (counts, "count"), "radiance": (radiance, "W m-2 sr-1 um-1")}
    for units, (values, unit) in (expected | {"auto": (kelvins(radiance, 10.657), "K")}).items():
        loaded = granary.load(stack["normal"][0], "B13", units=units)["B13"]
        np.testing.assert_allclose(loaded[0], values, rtol=1e-5)
        assert loaded.units == unit


def test_the_default_bands_suit_the_units(stack):
    assert len(granary.load(stack["normal"][0])) == 14
    assert list(granary.load(stack["normal"][0], units="temperature")) == ["B10", "B11", "B12", "B13", "B14"]


def test_a_coarser_grid_averages_what_is_left_after_masking(stack):
    loaded = granary.load(stack["high"][0], ["B02", "B13"], resolution=90)
    # The sensors share their first pixel's centre, so a thermal pixel covers five VNIR pixels and two halves.
    halves = np.pad(red(stack, "high").repeat(2, 0).repeat(2, 1), 5, constant_values=np.nan)
    blocks = np.ma.masked_invalid(halves).reshape(len(halves) // 12, 12, -1, 12)
    np.testing.assert_allclose(loaded["B02"][0], blocks.mean(axis=(1, 3)).filled(np.nan), rtol=1e-3)
    np.testing.assert_array_equal(loaded["B13"], granary.load(stack["high"][0], "B13")["B13"])


def test_bands_of_three_sizes_share_one_grid(stack):
    loaded = granary.load(stack["normal"][0], ["B02", "B04", "B13"])
    assert float(loaded.x[1] - loaded.x[0]) == 15
    thermal = granary.load(stack["normal"][0], "B13")["B13"]
    np.testing.assert_array_equal(loaded["B13"].sel(x=thermal.x, y=thermal.y), thermal)


def test_a_band_that_a_scene_lacks_is_nan(stack):
    loaded = granary.load(items(stack, "normal", "night"), ["red", "B13"])
    assert loaded.notnull().any(("y", "x")).to_array().values.tolist() == [[True, False], [True, True]]
    with pytest.warns(UserWarning, match="None of the items has the band red"):
        assert granary.load(items(stack, "night"), ["red", "B13"])["red"].isnull().all()


def test_night_gives_radiance_alone_and_nan_beside_day(stack):
    assert granary.load(items(stack, "night"), "B04")["B04"].units == "W m-2 sr-1 um-1"
    with pytest.warns(UserWarning, match=f"B04 is NaN in {Path(stack['night'][0]).stem}: the Sun was below"):
        loaded = granary.load(items(stack, "normal", "night"), "B04")["B04"]
    assert loaded.notnull().any(("y", "x")).values.tolist() == [True, False]


def test_failed_swir_is_never_given_as_light(stack):
    assert "B04" not in granary.load(items(stack, "late"))
    with pytest.warns(
        UserWarning, match=f"NaN in {Path(stack['late'][0]).stem}: the SWIR detectors"
    ) as caught:
        loaded = granary.load(items(stack, "normal", "late"), ["B04", "2200nm"])
    assert caught[0].filename == __file__
    assert loaded.notnull().any(("y", "x")).to_array().values.tolist() == [[True, False]] * 2
    assert loaded["2200nm"].source_band == "B06"


def test_a_missing_band_has_no_stand_in_by_wavelength(stack):
    item = pystac.Item.from_file(stack["high"][0])
    del item.assets["B06"]
    loaded = granary.load([stack["normal"][0], item], "2.2um")["2.2um"]
    assert loaded.notnull().any(("y", "x")).values.tolist() == [True, False]


def test_counts_with_no_scale_are_nan_with_a_warning(marked):
    product = marked["avnir-l1a"]
    with pytest.warns(UserWarning, match='_1A: the scale of its counts is unknown .units="stored"'):
        assert granary.load(product.item_path).to_array().isnull().all()


@pytest.mark.parametrize("order", [("older", "normal", "normal"), ("normal", "older")])
def test_the_current_processing_is_used(stack, order):
    loaded = granary.load(items(stack, *order), "red", groupby="id")
    np.testing.assert_allclose(loaded["red"], [red(stack, "normal")], rtol=1e-3)
    assert loaded.id.values.tolist() == [Path(stack["normal"][0]).stem]


def test_a_replaced_processing_alone_and_mixed_versions_warn(stack):
    with pytest.warns(UserWarning, match="A newer processing has replaced"):
        assert granary.load(items(stack, "older"), "red")["red"].notnull().any()
    newer = pystac.Item.from_file(stack["high"][0])
    newer.properties["aster:version"] = "004"
    with pytest.warns(UserWarning, match="mix ASTER versions 003 and 004"):
        granary.load([stack["normal"][0], newer], "B13")


@pytest.mark.parametrize(
    "groupby", ["solar_day", "aster:gains", lambda item, parsed, number: item.datetime.year]
)
def test_a_group_shows_its_first_scene_on_top(stack, groupby):
    scenes = items(stack, "high", "next", "normal")
    apart, merged = granary.load(scenes, "red")["red"], granary.load(scenes, "red", groupby=groupby)["red"]
    assert (len(apart), len(merged)) == (3, 2)
    np.testing.assert_array_equal(merged[0], apart[0].fillna(apart[1].values))
    assert merged[0].count() > apart[0].count()


def brightest(result, scene):
    np.fmax(result, scene, out=result)


def test_a_group_is_merged_by_the_users_own_function(stack):
    scenes, name = items(stack, "next", "normal"), f"{__name__}.brightest"
    merged = granary.load(scenes, "red", groupby="solar_day", fuse_func={"red": name})["red"]
    np.testing.assert_array_equal(merged[0], granary.load(scenes, "red")["red"].max("time"))


def test_flags_of_a_group_fill_each_others_gaps(marked):
    first = pystac.Item.from_file(marked["hisui-l1g"].item_path)
    second = first.clone()
    second.id = "moved"
    second.assets["qa"].extra_fields["proj:transform"][2] += 400
    apart = granary.load([first, second], "qa", groupby="id")["qa"].values
    merged = granary.load([first, second], "qa", preserve_original_order=True)["qa"].values
    np.testing.assert_array_equal(merged[0], np.where(apart[0] == 1, apart[1], apart[0]))
    assert (merged != 1).sum() > (apart[0] != 1).sum()


def test_a_coarser_temperature_is_the_mean_of_temperatures(stack):
    fine = granary.load(stack["normal"][0], "B13")["B13"]
    coarse = granary.load(stack["normal"][0], "B13", geobox=fine.odc.geobox.zoom_out(2))["B13"]
    np.testing.assert_allclose(coarse, fine.coarsen(y=2, x=2).mean(), rtol=1e-6)


def test_areas_are_given_in_each_of_odc_stacs_ways(stack):
    east, north = DEMO_PLACE
    bbox = (east - 0.002, north - 0.001, east + 0.002, north + 0.002)
    whole, clip = granary.load(stack["normal"][0], "red"), granary.load(stack["normal"][0], "red", bbox=bbox)
    assert clip["red"].shape == (1, 24, 26)
    np.testing.assert_array_equal(clip["red"], whole["red"].sel(x=clip.x, y=clip.y))
    frame = geopandas.GeoDataFrame(geometry=[shapely.box(*bbox)], crs=4326).to_crs(3857)
    for area in ({"geopolygon": frame}, {"geopolygon": shapely.box(*bbox)}, {"like": clip}):
        xr.testing.assert_equal(granary.load(stack["normal"][0], "red", **area), clip)
    with pytest.warns(UserWarning, match="None of the items meets the grid"):
        assert granary.load(stack["normal"][0], "red", bbox=(137, 35, 137.001, 35.001))["red"].isnull().all()


def test_scenes_on_both_sides_of_the_antimeridian(tmp_path):
    places = [(179.9985, -16.8), (-179.985, -16.8)]
    markers = [marker_near(place) for place in places]
    scenes = [
        replace(NORMAL, place=place, mode="V", paint=paint_marker(marker), acquired=utc(2003, 1, day, 22))
        for day, (place, marker) in enumerate(zip(places, markers, strict=True), 1)
    ]
    paths = [
        each.item_path for each in publish([aster.write_l1t(tmp_path, seen) for seen in scenes], tmp_path)
    ]
    assert len({granary.load(path, "red").spatial_ref.crs_wkt for path in paths}) == 2
    bbox = (179.99, -16.81, -179.97, -16.79)
    for grid in ({}, {"bbox": bbox}, {"crs": 4326}, {"crs": 4326, "bbox": bbox, "resolution": 0.0004}):
        loaded = granary.load(paths, "red", **grid)["red"]
        assert loaded.x.size < 400
        to_grid = Transformer.from_crs(4326, loaded.spatial_ref.crs_wkt, always_xy=True)
        for image, marker in zip(loaded, markers, strict=True):
            x, y = to_grid.transform(*marker)
            x = x % 360 if "crs" in grid else x
            step = float(image.x[1] - image.x[0])
            expected = (float(image.y[0]) - y) / step + 0.5, (x - float(image.x[0])) / step + 0.5
            assert centre_of_light(image) == pytest.approx(expected, abs=0.5)


def test_a_cube_comes_with_rising_wavelengths(marked):
    product = marked["hisui-l1g"]
    cube = granary.load([product.item_path], units="radiance")["cube"]
    assert cube.dims == ("time", "wavelength", "y", "x")
    assert (np.diff(cube.wavelength) > 0).all()
    assert set(cube.sensor.sel(wavelength=slice(900, 980)).values) == {"VNIR", "SWIR"}
    counts = tifffile.imread(product.files[0])
    for nanometres, plane, scale, offset in ((975, 57, 0.01, -10), (901, 58, 0.0032, -3.2)):
        expected = np.where(
            np.isin(counts[..., plane], (0, 1, 65535)), np.nan, counts[..., plane] * scale + offset
        )
        np.testing.assert_allclose(cube[0].sel(wavelength=nanometres, method="nearest"), expected, rtol=1e-6)
    one = granary.load([product.item_path], "2200nm", units="radiance")["2200nm"]
    np.testing.assert_array_equal(one, cube.sel(wavelength=2200, method="nearest"))


def test_flags_keep_their_type_and_are_never_averaged(marked):
    product = marked["hisui-l1g"]
    flags = granary.load([product.item_path], "qa", resolution=60, resampling="average")["qa"]
    source = tifffile.imread(next(path for path in product.files if path.name.endswith("_QA.tif")))
    np.testing.assert_array_equal(flags[0, :13, :18], source[1::3, 1::3][:13, :18])
    assert flags.dtype == "uint16"
    assert granary.flag_mask(flags, cloud="clear").any()


@pytest.mark.parametrize("layout", ["zarr", "cog"])
def test_every_format_gives_the_same(tmp_path, layout):
    files = (
        [aster.write_l1b(tmp_path, replace(NORMAL, mode="V"))]
        if layout == "zarr"
        else hisui.write_small(tmp_path, 0)
    )
    auto, other = (publish(files, tmp_path / name, name)[0].item_path for name in ("auto", layout))
    for options in ({}, {"resolution": 50}):
        xr.testing.assert_identical(granary.load(other, **options), granary.load(auto, **options))


def test_it_is_lazy_and_reads_only_what_is_used(stack, tmp_path):
    folder = shutil.copytree(Path(stack["normal"][0]).parent, tmp_path / "item")
    path = folder / Path(stack["normal"][0]).name
    expected = granary.load([path, stack["high"][0]], ["B02", "B04"])
    next(folder.glob("*/B04.tif")).unlink()
    lazy = granary.load([path, stack["high"][0]], ["B02", "B04"], chunks={"x": 40, "y": 50})
    assert lazy["B02"].data.chunksize == (1, 50, 40)
    xr.testing.assert_identical(pickle.loads(pickle.dumps(lazy["B02"])).compute(), expected["B02"])
    with pytest.raises(granary.TransientError, match=r"B04\.tif"):
        lazy["B04"].compute()
    assert granary.load(path, ["B02", "B04"], fail_on_error=False)["B04"].isnull().all()


def test_two_lazy_loads_of_one_scene_stay_apart(stack):
    radiance, counts = (
        granary.load(stack["normal"][0], "B02", units=units, chunks={}) for units in ("radiance", "stored")
    )
    assert float((radiance["B02"] / (counts["B02"] - 1)).mean()) == pytest.approx(1.415)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bands": "B99"}, "has no band 'B99'. It has: B01"),
        ({"bands": [4]}, "bands must be names"),
        ({"bands": "B13", "units": "reflectance"}, "B13 is a thermal band"),
        ({"units": "kelvin"}, "units must be one of"),
        ({"mask": "snow"}, "mask must be"),
        ({"resampling": "best"}, "resampling must be one of"),
        ({"resolutoin": 30}, "no argument resolutoin"),
        ({"resolution": 0}, "resolution must be positive"),
        ({"crs": "nowhere"}, "give no grid"),
        ({"bbox": (35.3, 138.6, 35.4, 138.7)}, "bbox must be west, south"),
        ({"groupby": "day"}, "groupby must be"),
        ({"resolution": 0.001}, "would take .* GB"),
    ],
)
def test_what_cannot_work_is_refused(stack, options, message):
    with pytest.raises(granary.UsageError, match=message):
        granary.load(items(stack, "normal"), **options)


def test_items_come_in_any_form(stack):
    item = pystac.Item.from_file(stack["normal"][0])
    expected, collection = granary.load([item], "B13"), pystac.ItemCollection([item], clone_items=False)
    for form in (item, collection, collection.to_dict(), iter([Path(stack["normal"][0])])):
        xr.testing.assert_identical(granary.load(form, "B13"), expected)
    with pytest.raises(granary.UsageError, match="no items to load"):
        granary.load([])


def test_reading_imports_nothing_of_the_service(stack):
    script = (
        "import granary, json, sys; granary.load(sys.argv[1], 'B13'); granary.sample(sys.argv[1], []);"
        "print(json.dumps(list({name.partition('.')[0] for name in sys.modules})))"
    )
    done = subprocess.run([sys.executable, "-c", script, stack["normal"][0]], capture_output=True, check=True)
    assert not {"flows", "prefect", "fastapi", "pystac_client", "rioxarray"} & set(json.loads(done.stdout))

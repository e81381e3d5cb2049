"""The real L1T granule and real sidecars. Expected values are those of the samples' README and files."""

import lzma
import re
import runpy
import shutil
from datetime import UTC, datetime

import numpy as np
import pytest
import rasterio
import shapely
from shapely.geometry import shape

from ingest.missions.aster.properties import Facts
from ingest.missions.aster.sidecars import read_met, read_xml
from ingest.model import whole
from tests.support import aster
from tests.support.publish import publish
from tests.support.shared import shared
from tests.support.swaths import GEOD

NAME = "AST_L1T_00312272007012132_20150522121457_113468"


@pytest.fixture(scope="module")
def blank(tmp_path_factory):
    path = tmp_path_factory.mktemp("blank") / f"{NAME}.hdf"
    with lzma.open(shared(f"samples/aster/{NAME}.hdf.xz")) as packed, path.open("wb") as unpacked:
        shutil.copyfileobj(packed, unpacked)
    yield path
    path.unlink()


@pytest.fixture(scope="module")
def painted(blank, tmp_path_factory):
    folder = tmp_path_factory.mktemp("painted")
    path = folder / blank.name
    shutil.copy(blank, path)
    runpy.run_path(str(shared("samples/aster/make_granule.py")))["paint"](path)
    yield path, aster.publish_one(path, folder)
    shutil.rmtree(folder)


def test_the_item_has_the_right_answers(painted):
    item = painted[1].item
    expected = {
        "eo:cloud_cover": 0,
        "view:sun_azimuth": 75.586608,
        "view:sun_elevation": 63.647931,
        "sat:absolute_orbit": 42678,
        "sat:orbit_state": "descending",
        "sci:doi": "10.5067/ASTER/AST_L1T.003",
        "aster:path": 102,
        "aster:row": 230,
        "aster:view": 4,
        "aster:day_night": "day",
        "aster:observation_mode": "VST",
        "aster:swir_pointing_angle": -0.049,
        "aster:correction_achieved": "Terrain+Systematic",
        "aster:bounding_rectangle": [
            131.267454079571,
            -33.4404990513454,
            132.163505328027,
            -32.7712650625202,
        ],
    }
    assert {key: item["properties"][key] for key in expected} == expected
    assert (item["collection"], item["id"]) == ("aster-l1t", NAME)
    times = [datetime.fromisoformat(item["properties"][key]) for key in ("datetime", "processing:datetime")]
    assert times == [
        datetime(2007, 12, 27, 1, 21, 32, 64_000, UTC),
        datetime(2015, 5, 22, 17, 15, 47, 0, UTC),
    ]
    assert GEOD.geometry_area_perimeter(shape(item["geometry"]))[0] == pytest.approx(3844e6, rel=0.02)


@pytest.mark.parametrize(
    ("key", "pixel", "size", "corner", "scale"),
    [
        ("B01", 15, (5101, 5713), (710722.5, -3628162.5), 0.676),
        ("B04", 30, (2551, 2857), (710715, -3628155), 0.2174),
        ("B10", 90, (851, 953), (710685, -3628125), 0.006882),
    ],
)
def test_the_cogs_have_the_right_answers(painted, key, pixel, size, corner, scale):
    with rasterio.open(painted[1].path(key)) as cog:
        assert (cog.crs.to_epsg(), cog.shape, cog.nodata) == (32652, size, 0)
        assert cog.transform[:6] == (pixel, 0, corner[0], 0, -pixel, corner[1])
        assert (cog.scales, cog.offsets) == ((scale,), (-scale,))


def test_every_source_array_equals_its_published_copy(painted):
    path, published = painted
    sources = aster.source_arrays(path)
    assert len(sources) == 25 + 13
    for (swath, name), values in sources.items():
        if name.startswith("ImageData"):
            aster.assert_same(aster.read_cog(published, aster.KEYS[name[9:]]), values)
        else:
            aster.assert_same(
                aster.read_zarr(published, "ancillary", aster.ancillary_path(swath, name)), values
            )


def test_the_real_orbit_is_physically_consistent(blank):
    with aster.opened(blank) as scene:
        orbit = {variable.name: whole(variable.pixels) for variable in scene.datasets[0].root.variables}
        acquired = np.datetime64(scene.acquired.replace(tzinfo=None))
    assert orbit["time"][0] < acquired < orbit["time"][-1]
    assert np.linalg.norm(orbit["position"], axis=1) == pytest.approx(6_378_137 + 705_000, abs=15_000)
    seconds = np.diff(orbit["epoch"]) / np.timedelta64(1, "s")
    speeds = np.diff(orbit["position"], axis=0) / seconds[:, None]
    assert speeds == pytest.approx((orbit["velocity"][1:] + orbit["velocity"][:-1]) / 2, abs=1)
    assert np.linalg.norm(orbit["sun_direction"], axis=1) == pytest.approx(1, abs=0.01)


def test_the_real_lattice_lies_on_our_grid(blank):
    with aster.opened(blank) as scene:
        lattice = {v.name: whole(v.pixels) for v in scene.datasets[0].root.children["tir"].variables}
        grid = scene.layers[-1].geometry
    ours = grid.locate(*np.meshgrid(np.linspace(0, 850, 11), np.linspace(0, 952, 11), indexing="ij"))
    assert GEOD.inv(*ours, lattice["Longitude"], lattice["Latitude"])[2].max() < 0.1


def test_the_blank_granule_has_the_producers_corners(blank, tmp_path):
    corners = [
        (131.249798, -32.771265),
        (132.163505, -32.751514),
        (132.188306, -33.440499),
        (131.267454, -33.460773),
    ]
    footprint = shape(aster.publish_one(blank, tmp_path).item["geometry"])
    assert footprint.hausdorff_distance(shapely.Polygon(corners)) < 0.002


def test_a_truncated_copy_is_refused(blank, tmp_path):
    with blank.open("rb") as file:
        (tmp_path / blank.name).write_bytes(file.read(5_000_000))
    (outcome,) = publish(tmp_path / blank.name, tmp_path)
    assert (outcome.status, outcome.item_path) == ("failed", None)
    assert re.match(rf"{NAME}\.hdf: the file is truncated: it has 5,000,000 bytes", outcome.error)


@pytest.mark.parametrize(
    ("name", "acquired", "produced", "gain", "expected"),
    [
        (
            "AST_L1T_00303042000203404_20150409092553_2788.hdf.xml",
            "2000-03-04T20:34:04.227Z",
            "2015-04-09T14:26:17Z",
            None,
            {"eo:cloud_cover": 75, "aster:cloud_cover_lower_left": 56, "aster:tir_pointing_angle": 0.005},
        ),
        (
            "AST_L1T_00305032000040446_20150409135350_78838.hdf.xml",
            "2000-05-03T04:04:46.534Z",
            "2015-04-09T18:54:49Z",
            "HGH",
            {"eo:cloud_cover": 57, "aster:gcp_chips_correlated": 23, "aster:qa_percent_interpolated": 100},
        ),
        (
            "echo10-l1t.xml",
            "2000-04-12T18:30:05.575Z",
            "2015-04-09T16:02:11Z",
            "NOR",
            {"eo:cloud_cover": 0, "aster:correction_achieved": "Terrain+Precision", "aster:day_night": "day"},
        ),
        (
            "echo10-l1a-antimeridian.xml",
            "2016-09-06T23:13:48.67Z",
            "2016-09-07T08:02:29Z",
            "NOR",
            {"eo:cloud_cover": 100, "aster:scene_orientation_angle": 12.766723, "aster:map_projection": None},
        ),
        (
            "l1b-reprojected.tif.met",
            "2024-07-24T22:42:27.872Z",
            "2024-07-29T13:00:08Z",
            None,
            {"eo:cloud_cover": None, "view:sun_elevation": 48.181845, "aster:tir_pointing_angle": 2.861},
        ),
    ],
)
def test_real_sidecars(name, acquired, produced, gain, expected):
    path = shared(f"samples/aster/sidecars/{name}")
    facts = Facts()
    facts.add((read_met if name.endswith(".met") else read_xml)(path).fields, name)
    assert (facts.acquired, facts.produced) == tuple(map(datetime.fromisoformat, (acquired, produced)))
    assert {key: facts.properties.get(key) for key in expected} == expected
    assert (facts.gains.get("B02"), facts.warnings) == (gain, [])


def test_a_renamed_granule_has_the_version_in_its_doi(blank, tmp_path):
    (renamed := tmp_path / "scene.hdf").symlink_to(blank)
    with aster.opened(renamed) as scene:
        assert (scene.version, scene.properties["aster:version"]) == ("003", "003")

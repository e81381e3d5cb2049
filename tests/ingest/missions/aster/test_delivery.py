"""Names, recognition by content, and products as people deliver them."""

import shutil
import subprocess
import sys
from datetime import date
from pathlib import PurePosixPath

import pytest
from pyhdf.SD import SD, SDC

from ingest.missions.aster import MISSION
from ingest.samples.aster import Observation, write_l1a, write_l1b, write_l1t, write_small, write_xml
from tests.support import aster
from tests.support.publish import publish

V3 = "AST_L1T_00301112010002054_20140423133114_12345"
V4 = "AST_L1T_00410232024175356_20251007153104"
SEEN = Observation(mode="T", cloud_cover=5)


@pytest.mark.parametrize(
    ("product", "ending", "collection", "day"),
    [
        (V3, ".hdf", "aster-l1t", date(2010, 1, 11)),
        (V3[:-1], ".HDF", "aster-l1t", date(2010, 1, 11)),
        (V4, "_VNIR_B03N.tif", "aster-l1t", date(2024, 10, 23)),
        (V4, "_TIR_B10.TIF", "aster-l1t", date(2024, 10, 23)),
        ("AST_L1B_00410232024175356_20251007153104", ".hdf", "aster-l1b", date(2024, 10, 23)),
        ("AST_L1A#003_03062000003005_12202002162123", ".hdf", "aster-l1a", date(2000, 3, 6)),
        ("AST_L1A#00309062016231348_09072016080229", ".hdf", "aster-l1a", date(2016, 9, 6)),
        ("pg-PR1B0000-2001021503_007_001", "", "aster-l1b", None),
    ],
)
def test_data_files(product, ending, collection, day):
    for name in (product + ending, (product + ending).lower(), (product + ending).upper()):
        claim = MISSION.claim(PurePosixPath(name))
        assert (claim.product, claim.is_sidecar, claim.collection, claim.day) == (
            product,
            False,
            collection,
            day,
        )


@pytest.mark.parametrize(
    "name", ["MOD09GA.A2020001.h10v04.hdf", "notes.xml", "photo.jpg", f"{V3}.png", "AST_08_003.hdf"]
)
def test_other_names_are_left_alone(name):
    assert MISSION.claim(PurePosixPath(name)) is None


def test_claiming_loads_no_numerical_library_and_reading_no_heavy_one():
    program = (
        "import sys, ingest.missions.aster; assert 'numpy' not in sys.modules;"
        "import ingest.missions.aster.reader;"
        "assert not {'rasterio', 'xarray', 'zarr', 'scipy', 'pandas', 'tifffile'} & sys.modules.keys()"
    )
    assert subprocess.run([sys.executable, "-c", program], check=False).returncode == 0


def test_companion_files_become_assets(tmp_path):
    granule = write_l1t(tmp_path / "in", SEEN)
    endings = {
        "composite_visible": "_V.tif",
        "composite_thermal": "_T.tif",
        "browse_visible": "_BR.2.VNIR.jpg",
        "browse_thermal": "_BR.3.TIR.jpg",
        "browse_qa": "_BR.4.QA.jpg",
        "browse_bundle": "_BR.hdf",
        "browse_metadata": "_BR.hdf.xml",
        "qa_report": "_QA.txt",
        "qa_report_metadata": "_QA.txt.xml",
    }
    for ending in endings.values():
        granule.with_name(granule.stem + ending).write_text(ending)
    published = aster.publish_one(tmp_path / "in", tmp_path)
    assert {key: published.path(key).read_text() for key in endings} == endings


@pytest.mark.parametrize(
    ("name", "awaited"), [(f"{V3}.hdf.xml", f"{V3}.hdf"), (f"{V4}_VNIR.tif", f"{V4}_<sensor>")]
)
def test_a_companion_alone_is_incomplete(tmp_path, name, awaited):
    (tmp_path / name).write_text("early")
    (outcome,) = publish(tmp_path / name, tmp_path)
    assert outcome.status == "incomplete" and awaited in outcome.error


def test_what_other_programs_leave_beside_a_granule_is_ignored(tmp_path):
    granule = write_l1t(tmp_path / "in", SEEN)
    for ending in (".aux.xml", ".TIR_Swath.ImageData10.tif.met"):
        granule.with_name(granule.name + ending).write_text("<PAMDataset/>")
    assert [outcome.status for outcome in publish(tmp_path / "in", tmp_path)] == [
        "published",
        "ignored",
        "ignored",
    ]


@pytest.mark.parametrize(
    ("write", "name", "collection", "item_id"),
    [
        (write_l1b, "pg-PR1B0000-2001021503_007_001", "aster-l1b", "pg-PR1B0000-2001021503_007_001"),
        (write_l1a, "AST_L1A#003_05042005013210_12202005162123.hdf", "aster-l1a", None),
        (write_l1a, "AST_L1A_00405042005013210_20251007153104.hdf", "aster-l1a", None),
        (write_l1t, f"{SEEN.name('1T')}.dat", "aster-l1t", SEEN.name("1T")),
        (write_l1t, "scene.hdf", "aster-l1t", "AST_L1T_20050504T013210_20150601T171547"),
        (write_l1b, "my download", "aster-l1b", "AST_L1B_20050504T013210_20150601T171547"),
    ],
)
def test_odd_names_publish_with_their_sidecars(tmp_path, write, name, collection, item_id):
    granule = write(tmp_path / "in", SEEN).rename(tmp_path / "in" / name)
    met = "OBJECT = SCENECLOUDCOVERAGE\nVALUE = 12\nEND_OBJECT = SCENECLOUDCOVERAGE\nEND"
    granule.with_name(f"{name.removesuffix('.dat')}.met").write_text(met)
    item = aster.publish_one(tmp_path / "in", tmp_path).item
    assert (item["collection"], item["id"]) == (collection, item_id or granule.stem)
    assert item["properties"]["eo:cloud_cover"] == 12


def test_the_content_decides_the_level(tmp_path):
    with aster.opened(write_l1b(tmp_path, SEEN).rename(tmp_path / f"{V3}.hdf")) as scene:
        assert scene.collection == "aster-l1b" and "named as L1T but holds L1B" in scene.warnings[0]


@pytest.mark.parametrize(("name", "status"), [("MOD09.hdf", "ignored"), (f"{V3}.hdf", "failed")])
def test_someone_elses_hdf_fails_only_under_our_name(tmp_path, name, status):
    SD(str(tmp_path / name), SDC.WRITE | SDC.CREATE).end()
    assert [outcome.status for outcome in publish(tmp_path / name, tmp_path)] == [status]


def test_two_files_named_as_one_granule_are_refused(tmp_path):
    granule = write_l1t(tmp_path / "in", SEEN)
    shutil.copy(granule, granule.with_suffix(".h4"))
    (outcome,) = publish(tmp_path / "in", tmp_path)
    assert outcome.status == "failed" and "named as the same data" in outcome.error


@pytest.mark.parametrize("kind", ["zip", "tar", "gztar"])
def test_an_archive_gives_the_same_result_as_the_clean_product(tmp_path, kind):
    granule = write_l1t(tmp_path / "order" / "nested", SEEN)
    sidecar = write_xml([granule], SEEN, {"SceneCloudCoverage": 12})
    (tmp_path / "clean").mkdir()
    clean = aster.publish_one(granule.parent, tmp_path / "clean").item
    granule.rename(granule.with_suffix(".HDF"))
    sidecar.rename(granule.with_suffix(".HDF.XML"))
    for clutter in (".DS_Store", f"._{granule.name}"):
        granule.with_name(clutter).write_bytes(b"\0\5\26\7")
    item = publish(shutil.make_archive(tmp_path / "order", kind, tmp_path / "order"), tmp_path)[0].item
    assert (item["id"], item["geometry"], item["properties"]["eo:cloud_cover"]) == (
        clean["id"],
        clean["geometry"],
        12,
    )
    assert item["assets"]["B10"]["file:checksum"] == clean["assets"]["B10"]["file:checksum"]


def test_small_samples_are_separate_acquisitions(tmp_path):
    acquisitions = set()
    for number in (*range(6), 100_000):
        with aster.opened(*write_small(tmp_path, number)) as scene:
            assert scene.warnings == ()
            acquisitions.add(scene.acquisition)
    assert len(acquisitions) == 7

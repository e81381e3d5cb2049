"""What each mission tells the pipeline, so that it can order processings and tell products apart."""

from dataclasses import replace

import pytest

from ingest.missions import missions
from ingest.samples.aster import Observation, write_l1b, write_l1t_geotiffs, write_record
from ingest.samples.avnir.sample import TOKYO
from ingest.samples.avnir.sample import Sample as AvnirSample
from ingest.samples.gosat2 import Frame, write_frame
from tests.support import aster, avnir, gosat2
from tests.support.hisui import Sample as HisuiSample

SEEN = Observation(mode="T", size=(8, 8), version="004")


def test_asters_version_comes_from_its_name_or_else_its_record(tmp_path):
    with aster.opened(*write_l1t_geotiffs(tmp_path, SEEN)) as scene:
        assert (scene.version, scene.processing) == ("004", "20150601171547")
    renamed = write_l1b(tmp_path, SEEN).rename(tmp_path / "AST_L1B_site.hdf")
    with aster.opened(renamed) as scene:
        assert (scene.id, scene.version) == ("AST_L1B_20050504T013210_20150601T171547", None)
    with aster.opened(
        renamed, write_record(tmp_path, SEEN, "1B").rename(renamed.with_suffix(".json"))
    ) as scene:
        assert (scene.version, scene.properties["aster:version"]) == ("004", "004")


def test_the_versions_of_gosat2_and_hisui(tmp_path):
    assert gosat2.described(write_frame(tmp_path, Frame())).version == "01.04"
    sample = HisuiSample(tmp_path)
    sample.state(ProductVersion='"3"')
    assert sample.scene().version == "3"


def test_a_frame_that_has_no_name_is_named_by_its_times(tmp_path):
    path = gosat2.change(write_frame(tmp_path, Frame()), {"Metadata/fileID": None}).rename(tmp_path / "a.h5")
    scene = gosat2.described(path)
    assert scene.id == f"GOSAT2TCAI2_CLDD_{scene.acquired:%Y%m%dT%H%M%S}_20210601T123045"


def test_orders_of_one_avnir_scene_differ_in_their_variant(tmp_path):
    plain, scenes = AvnirSample(), []
    orders = [{}, {"datum": TOKYO}, {"interleaving": "BIL"}, {"north_up": False}, {"projection": "P"}]
    for number, choices in enumerate(orders):
        avnir.write_noise(tmp_path / str(number), replace(plain, **choices))
        scenes.append(avnir.read_folder(tmp_path / str(number)))
    assert (len({scene.id for scene in scenes}), len({scene.variant for scene in scenes})) == (1, 5)


@pytest.mark.parametrize(
    ("mission", "product", "name", "role"),
    [
        ("aster", "scene", "scene.H4", "hdf"),
        ("aster", "my download", "my download", "hdf"),
        ("aster", "X", "x_vnir_b03n.tiff", "B03N"),
        ("aster", "X", "X.hdf.xml", ".hdf.xml"),
        ("hisui", "X", "hshl1g_n354e1387_20220504021031_20230117084502_qa.TIFF", "_QA.tif"),
    ],
)
def test_a_files_role_does_not_depend_on_its_spelling(mission, product, name, role):
    assert missions()[mission].role(product, name) == role

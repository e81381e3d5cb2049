"""One changed digit in any statement of a product's time is reported, in every mission."""

from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest

from ingest.dates import furthest
from ingest.samples.aster import Observation, write_download, write_l1a, write_l1b, write_l1t, write_record
from ingest.samples.avnir.sample import Sample as AvnirSample
from ingest.samples.gosat2 import Frame, write_frame
from tests.support import aster, avnir, gosat2
from tests.support.hisui import Sample as HisuiSample

SEEN = Observation(mode="T", size=(8, 8))


def the_warning(scene):
    (warning,) = (each for each in scene.warnings if "dates disagree" in each)
    return warning


def test_the_furthest_time_may_be_on_either_side():
    times = np.array(["2005-05-04", "NaT", "2005-05-09"], "datetime64[ns]")
    days = [furthest(times, datetime(2005, 5, day, tzinfo=UTC)).day for day in (5, 8)]
    assert days == [9, 4] and furthest(times[1:2], SEEN.acquired) is None


@pytest.mark.parametrize("write", [write_l1t, write_l1b, write_l1a])
def test_asters_header_against_its_name_and_its_clock(tmp_path, write):
    path = write(tmp_path, SEEN)
    aster.edit_attribute(path, "coremetadata.0", '"20050504"', '"20030504"')
    with aster.opened(path) as scene:
        assert "has the time 2003-05-04 01:32:10, but its name gives 2005-05-04 01:32:10" in the_warning(
            scene
        )
    with aster.opened(path.rename(tmp_path / "scene.hdf")) as scene:
        assert "the spacecraft's clock gives 2005-05-04" in the_warning(scene)


def test_an_aster_granule_under_the_next_scenes_name(tmp_path):
    later = replace(SEEN, acquired=SEEN.acquired.replace(second=19))
    with aster.opened(write_l1t(tmp_path, SEEN).rename(tmp_path / f"{later.name('1T')}.hdf")) as scene:
        assert "its name gives 2005-05-04 01:32:19" in the_warning(scene)


def test_an_aster_record_against_the_name_of_bare_bands(tmp_path):
    seen = replace(SEEN, version="004")
    files = write_download(tmp_path, seen)
    write_record(tmp_path, replace(seen, acquired=seen.acquired.replace(day=5)), "1T").replace(files[-2])
    with aster.opened(*files) as scene:
        assert "its name gives 2005-05-04" in the_warning(scene)


@pytest.mark.parametrize(
    ("keyword", "value", "named"),
    [
        ("SceneCenterTime", "2027-05-04T02:10:31.25Z", "its name gives 2022-05-04"),
        ("FirstLineObservationTime", "2012-05-04T02:10:31.2Z", "FirstLineObservationTime gives 2012"),
        ("LastLineObservationTime", "2022-05-04T02:11:31.3Z", "LastLineObservationTime gives 2022"),
    ],
)
def test_hisuis_metadata(tmp_path, keyword, value, named):
    sample = HisuiSample(tmp_path)
    sample.state(**{keyword: value})
    scene = sample.scene()
    assert named in the_warning(scene) and scene.period is None


def test_a_long_hisui_scene_is_sound(tmp_path):
    sample = HisuiSample(tmp_path)
    sample.state(
        FirstLineObservationTime="2022-05-04T02:08:31Z", LastLineObservationTime="2022-05-04T02:12:31Z"
    )
    assert sample.scene().warnings == ()


def test_hisuis_line_table(tmp_path):
    sample = HisuiSample(tmp_path, "l1r")
    sample.edit("_L.csv", lambda text: text.replace("2022-05-04", "2022-06-04"))
    assert "the line table gives 2022-06-04" in the_warning(sample.scene())


@pytest.mark.parametrize(
    ("dataset", "year", "named"),
    [
        ("Metadata/startDate_FWD", b"2017", "its name gives 2019-03-03"),
        ("Metadata/endDate_BWD", b"2029", "endDate_BWD gives 2029-03-03"),
        ("Metadata/endDate_FWD", b"2009", "endDate_FWD gives 2009-03-03"),
        ("LineAttribute/observationTime_FWD", b"2029", "observationTime_FWD gives 2029-03-03"),
    ],
)
def test_gosat2(tmp_path, dataset, year, named):
    path = gosat2.change(
        write_frame(tmp_path, Frame()), {dataset: lambda old: np.char.replace(old, b"2019", year)}
    )
    scene = gosat2.described(path)
    assert named in the_warning(scene)
    assert (scene.period[1] - scene.period[0]).total_seconds() < 600


@pytest.mark.parametrize(
    ("level", "first", "digit", "named"),
    [
        ("1A", 120, "6", "the date of observation gives 1997-04-26"),  # The year of the centre time
        ("1A", 39, "1", "the scene id gives 1997-01-16"),  # The id's hundreds of days
        ("1B2", 407, "6", "the scene id gives 1997-04-26"),  # The year of the date
        ("1B2", 402, "7", "the orbit data gives 1997-04-26"),  # Its day, by less than the id can tell
    ],
)
def test_avnir(tmp_path, level, first, digit, named):
    avnir.patch_leaders(avnir.write_noise(tmp_path, AvnirSample(level, "AVP")), "header", first, digit)
    assert named in the_warning(avnir.read_folder(tmp_path))

import hashlib
import subprocess
from datetime import UTC, datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ingest.errors import ProductError
from ingest.missions.aster.checksums import Listing, verify
from ingest.missions.aster.times import parse_time, spacecraft_times
from ingest.samples.aster import Observation, write_l1t, write_xml
from tests.support import aster
from tests.support.programs import require

SEEN = Observation(mode="V", cloud_cover=5)
ECHO = """<?xml version="1.0" encoding="UTF-8"?>
<Granule><DataGranule><DayNightFlag>NIGHT</DayNightFlag></DataGranule>
<AdditionalAttributes>
<AdditionalAttribute><Name>SceneCloudCoverage</Name><Values><Value>12</Value></Values></AdditionalAttribute>
<AdditionalAttribute><Name>ASTERProcessingCenter</Name><Values><Value>東京</Value></Values></AdditionalAttribute>
</AdditionalAttributes></Granule>
"""
MET = """GROUP = INVENTORYMETADATA
  OBJECT = ADDITIONALATTRIBUTESCONTAINER
    CLASS = "1"
    OBJECT = ADDITIONALATTRIBUTENAME
      VALUE = "SceneCloudCoverage"
    END_OBJECT = ADDITIONALATTRIBUTENAME
    GROUP = INFORMATIONCONTENT
      OBJECT = PARAMETERVALUE
        VALUE = ("12")
      END_OBJECT = PARAMETERVALUE
    END_GROUP = INFORMATIONCONTENT
  END_OBJECT = ADDITIONALATTRIBUTESCONTAINER
  OBJECT = DAYNIGHTFLAG
    VALUE = "Night"
  END_OBJECT = DAYNIGHTFLAG
  OBJECT = PROCESSINGCENTER
    VALUE = "東京"
  END_OBJECT = PROCESSINGCENTER
END_GROUP = INVENTORYMETADATA
END
"""


@pytest.fixture
def granule(tmp_path):
    return write_l1t(tmp_path, SEEN)


def beside(granule, ending, data):
    path = granule.with_name(granule.stem + ending)
    path.write_bytes(data.encode() if isinstance(data, str) else data)
    return path


def test_the_sidecar_overrides_what_it_states_and_no_more(granule):
    revised = {"SceneCloudCoverage": 12, "UpperRightQuadCloudCoverage": 21, "ASTERGains": "01 HGH, 04 OFF"}
    with aster.opened(granule, write_xml([granule], SEEN, revised)) as scene:
        properties = scene.properties
        assert (properties["eo:cloud_cover"], scene.warnings) == (12, ())
        assert (properties["aster:cloud_cover_upper_left"], properties["aster:cloud_cover_upper_right"]) == (
            5,
            21,
        )
        assert properties["aster:gains"] == {"B01": "HGH", "B02": "NOR", "B03N": "NOR"}
        assert scene.layers[0].variable.bands[0].scale == 1.688
        assert "GranuleMetaDataFile" in scene.metadata["sidecars"][f"{granule.name}.xml"]


@pytest.mark.parametrize(("ending", "text"), [(".hdf.xml", ECHO), (".hdf.met", MET)], ids=["echo", "met"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp932"])
def test_a_sidecar_saved_another_way_reads_the_same(granule, ending, text, encoding):
    sidecar = beside(granule, ending, f"\n{text}".replace("\n", "\r\n\r\n").encode(encoding))
    with aster.opened(granule, sidecar) as scene:
        found = [
            scene.properties[key] for key in ("eo:cloud_cover", "aster:day_night", "processing:facility")
        ]
    assert found == [12, "night", "東京"]


@pytest.mark.parametrize("saved_as", ["cp1252", "utf-8"])
def test_a_declared_code_page_is_honoured_unless_the_file_is_utf_8(granule, saved_as):
    text = ECHO.replace("UTF-8", "windows-1252").replace("東京", "Orléans")
    with aster.opened(granule, beside(granule, ".hdf.xml", text.encode(saved_as))) as scene:
        assert scene.properties["processing:facility"] == "Orléans"


def test_xml_overrides_met(granule):
    files = beside(granule, ".hdf.xml", ECHO.replace(">12<", ">30<")), beside(granule, ".hdf.met", MET)
    with aster.opened(granule, *files) as scene:
        assert scene.properties["eo:cloud_cover"] == 30


@pytest.mark.parametrize("value", ["-1", "250", "cloudy", "NaN", "12,5"])
def test_an_impossible_value_overrides_nothing_and_is_reported(granule, value):
    with aster.opened(granule, write_xml([granule], SEEN, {"SceneCloudCoverage": value})) as scene:
        assert scene.properties["eo:cloud_cover"] == 5
        assert f"SCENECLOUDCOVERAGE is “{value}”" in scene.warnings[0]


def test_another_granules_sidecar_is_reported(granule):
    other = Observation(acquired=datetime(2001, 1, 1, tzinfo=UTC))
    with aster.opened(granule, write_xml([granule], other)) as scene:
        assert "may belong to another granule" in scene.warnings[0]
        assert scene.acquisition == "20050504T013210"


def test_checksums_are_checked_for_the_files_that_are_present(granule):
    composite = beside(granule, "_V.tif", "pixels")
    sidecar = write_xml([granule, composite], SEEN)
    composite.write_text("pixel")
    with aster.opened(granule, sidecar) as scene:
        assert scene.warnings == ()
    message = r"_V\.tif: its MD5 checksum is \w+, but .*\.xml lists \w+; it has 5 bytes, not 6"
    with pytest.raises(ProductError, match=message), aster.opened(granule, sidecar, composite):
        pass


def test_one_changed_pixel_fails_the_checksum(granule):
    sidecar = write_xml([granule], SEEN)
    aster.edit_arrays(
        granule,
        "ImageData1",
        lambda counts: counts ^ np.eye(1, counts.size, dtype="u1").reshape(counts.shape),
    )
    with pytest.raises(ProductError, match=r"\.hdf: its MD5 checksum"), aster.opened(granule, sidecar):
        pass


@pytest.mark.parametrize("size", [0, 5, 300_000])
def test_other_kinds_of_checksum(tmp_path, size):
    path = tmp_path / "a.hdf"
    path.write_bytes(np.random.default_rng(0).bytes(size))
    posix = subprocess.run(
        [require("cksum"), path], capture_output=True, check=True, text=True
    ).stdout.split()[0]
    sha = hashlib.sha256(path.read_bytes()).hexdigest().upper()
    listings = [Listing("a.hdf", *pair, "") for pair in (("CKSUM", posix), ("SHA-256", sha), ("ECS", "7"))]
    assert verify(tmp_path / "a.xml", listings, {"a.hdf": path}.get) == [
        "a.xml: the “ECS” checksum of a.hdf is not checked."
    ]
    with pytest.raises(ProductError, match="CKSUM checksum"):
        verify(tmp_path / "a.xml", [Listing("a.hdf", "CKSUM", str(int(posix) - 1), "")], {"a.hdf": path}.get)


def test_a_dtd_is_never_read(granule):
    dtd = granule.with_name("local.dtd")
    dtd.write_text("not a DTD at all <<<")
    text = ECHO.replace("<Granule>", f'<!DOCTYPE Granule SYSTEM "{dtd.as_uri()}"><Granule>')
    with aster.opened(granule, beside(granule, ".hdf.xml", text)) as scene:
        assert scene.properties["eo:cloud_cover"] == 12


@pytest.mark.parametrize(
    ("ending", "text", "cause"),
    [
        (".hdf.xml", '<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>', "declares XML entities"),
        (".hdf.xml", ECHO[:150], "not well-formed XML"),
        (".hdf.xml", "<a>" * 2000 + "</a>" * 2000, "nested beyond the limit"),
        (".hdf.xml", "\n", "the file is empty"),
        (".hdf.met", MET[: MET.index("END_GROUP")], "ends inside INFORMATIONCONTENT"),
    ],
    ids=range(5),
)
def test_a_damaged_sidecar_is_named(granule, ending, text, cause):
    sidecar = beside(granule, ending, text)
    with pytest.raises(ProductError, match=f"{sidecar.name}: .*{cause}"), aster.opened(granule, sidecar):
        pass


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("20071227T022934415000Z", "2007-12-27T02:29:34.415Z"),
        ("2007-12-27T00:31:44.069000", "2007-12-27T00:31:44.069Z"),
        ("2007-12-27T22:42:27.87200Z", "2007-12-27T22:42:27.872Z"),
        ("2015-04-09 14:26:17.000", "2015-04-09T14:26:17Z"),
        ("2015-04-09T09:26:17-05:00", "2015-04-09T14:26:17Z"),
        ("20051231T235960500000Z", "2005-12-31T23:59:59.999999Z"),
        ("20071327T022934Z", None),
        ("04/05/2007 02:29:34", None),
    ],
)
def test_spellings_of_time(text, expected):
    assert parse_time(text) == (expected and datetime.fromisoformat(expected))


@given(st.datetimes(datetime(1999, 1, 1), datetime(2040, 1, 1)))
def test_any_time_survives_both_codes(moment):
    assert parse_time(f"{moment:%Y%m%dT%H%M%S%f}Z") == moment.replace(tzinfo=UTC)
    since = moment - datetime(1958, 1, 1)
    milliseconds = since.seconds * 1000 + since.microseconds // 1000
    words = np.array([[since.days, *divmod(milliseconds, 65536), since.microseconds % 1000], [0, 0, 0, 0]])
    decoded, blank = spacecraft_times(words)
    assert decoded == np.datetime64(moment) and np.isnat(blank)

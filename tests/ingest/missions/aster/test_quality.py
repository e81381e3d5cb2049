"""What a search should know of a granule: failed SWIR, expedited processing and geolocation error."""

from dataclasses import replace
from datetime import UTC, datetime

import pytest

import granary
from ingest.errors import UsageError
from ingest.missions.aster.accuracy import read_accuracy
from ingest.samples.aster import Observation, write_download, write_l1a, write_l1b, write_l1t
from tests.support import aster
from tests.support.publish import publish
from tests.support.shared import shared
from tests.support.stac import validate

SEEN = Observation(mode="ST", size=(8, 8))
AFTER = replace(SEEN, acquired=datetime(2010, 5, 4, 1, 32, 10, tzinfo=UTC))
REPORT = (
    "Section Two:\nPixel dimensions: 30 x 30 meters\nTotal correlated GCPs in scene: 9\nScene RMSE: 0.5\n"
)


@pytest.mark.parametrize("write", [write_l1a, write_l1b])
def test_swir_of_2010_is_kept_but_is_no_radiance(tmp_path, write):
    source = write(tmp_path / "in", AFTER)
    (published,) = publish(source, tmp_path)
    item = published.item
    validate(item)
    assert (item["properties"]["aster:sensors"], item["properties"]["gsd"]) == (["TIR"], 90)
    (warning,) = item["properties"]["granary:warnings"]
    assert warning.startswith("B04, B05, B06, B07, B08, B09 are kept but marked unusable")
    failed, thermal = (item["assets"][key]["bands"][0] for key in ("B04", "B13"))
    assert "April 2008" in failed["aster:unusable"] and not {"raster:scale", "unit"} & failed.keys()
    assert "aster:unusable" not in thermal and thermal["raster:scale"] == 0.005693
    arrays = aster.source_arrays(source)
    if write is write_l1a:
        aster.assert_same(
            aster.read_zarr(published, "native", "B04/ImageData"), arrays["SWIR_Band4", "ImageData"]
        )
    else:
        aster.assert_same(aster.read_cog(published, "B04"), arrays["SWIR_Swath", "ImageData4"])
    with granary.open_item(published.item_path) as scene, pytest.raises(UsageError):
        granary.radiance(scene["B04/B04"])


@pytest.mark.parametrize(("day", "sensors"), [("2008-03-31", ["SWIR"]), ("2008-04-01", [])])
def test_the_day_that_swir_stops_counting(tmp_path, day, sensors):
    seen = replace(SEEN, acquired=datetime.fromisoformat(f"{day}T01:00Z"), without=("TIR",), version="004")
    with aster.opened(*write_download(tmp_path, seen)) as scene:
        assert scene.properties["aster:sensors"] == sensors
        assert all(layer.variable.outlines_scene for layer in scene.layers)


@pytest.mark.parametrize(("write", "level"), [(write_l1a, "1A"), (write_l1b, "1B")])
def test_an_expedited_product_by_its_name(tmp_path, write, level):
    standard = write(tmp_path, SEEN)
    with aster.opened(standard) as scene:
        assert scene.properties["aster:expedited"] is False
    path = standard.rename(tmp_path / standard.name.replace(level, f"{level}E"))
    with aster.opened(path) as scene:
        assert (scene.id, scene.version, scene.warnings) == (path.stem, "003", ())
        assert scene.properties["aster:expedited"] is True


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ('"ASTL1B"', '"AST_L1BE"'),
        (
            "OBJECT = SHORTNAME\nNUM",
            'OBJECT = SOURCEDATAPRODUCT\nVALUE = ("N/A", "N/A", "EDS")\nEND_OBJECT\nOBJECT = SHORTNAME\nNUM',
        ),
    ],
)
def test_an_expedited_product_by_its_content(tmp_path, old, new):
    path = write_l1b(tmp_path, SEEN)
    aster.edit_attribute(path, "coremetadata.0", old, new)
    with aster.opened(path) as scene:
        assert scene.properties["aster:expedited"] is True


def test_the_real_qa_report_gives_the_error_in_metres(tmp_path):
    granule = write_l1t(tmp_path, SEEN)
    report = granule.with_name(f"{granule.stem}_QA.txt")
    report.write_bytes(next(shared("samples/aster/sidecars").glob("*_QA.txt")).read_bytes())
    with aster.opened(granule, report) as scene:
        found = [scene.properties[f"aster:geolocation_{name}"] for name in ("rmse", "points")]
    assert found == [45.15, 314]  # 1.505 pixels of 30 m


@pytest.mark.parametrize(
    ("text", "metres", "is_reported"),
    [
        (REPORT.replace("30 x 30", "90 x 90"), 45, False),
        ("Section One:\nScene RMSE: 9.0\n" + REPORT, 15, False),
        ("Section Two:\nVerification failed.", None, False),
        (REPORT.replace(": 9", ": 0"), None, False),
        (REPORT.replace("0.5", "0,5"), None, True),
        (REPORT.replace("0.5", "nan"), None, True),
        (REPORT.replace("Pixel", ""), None, True),
        ("PK\3\4", None, True),
        ("", None, True),
    ],
    ids=range(9),
)
def test_other_qa_reports(tmp_path, text, metres, is_reported):
    (path := tmp_path / "a_QA.txt").write_text(text)
    warnings = []
    assert read_accuracy(path, warnings).get("aster:geolocation_rmse") == metres
    assert [each.startswith("a_QA.txt: ") for each in warnings] == [True] * is_reported


def test_thermal_bands_have_the_wavelengths_at_which_other_tools_invert_planck(tmp_path):
    with aster.opened(write_l1t(tmp_path, replace(SEEN, mode="T"))) as scene:
        found = [layer.variable.bands[0].wavelength for layer in scene.layers]
    assert found == [8.291, 8.634, 9.075, 10.657, 11.318]

"""Version 004 as NASA distributes it: bare COGs and UMM-G records."""

import json
import runpy
import shutil
from dataclasses import replace
from datetime import UTC, datetime

import pytest
import rasterio

import granary
from ingest.errors import ProductError
from ingest.landing.discovery import Discovery
from ingest.samples.aster import (
    Observation,
    umm_record,
    write_download,
    write_l1a,
    write_l1b,
    write_l1t_geotiffs,
    write_record,
    write_xml,
)
from tests.support import aster
from tests.support.publish import publish
from tests.support.shared import shared
from tests.support.stac import validate

WITH_ITS_RECORD = "AST_L1T_00401052001185055_20250202022956"
WITH_THE_L1A_RECORD = "AST_L1T_00405012000190040_20251203150000"
SEEN = Observation(version="004", mode="V", cloud_cover=7, gains={"1": "HGH"}, size=(8, 8))
LATER = replace(SEEN, produced=datetime(2026, 1, 2, tzinfo=UTC))


@pytest.fixture(scope="module")
def download(tmp_path_factory):
    """Synthetic pixels with two real records."""
    folder = tmp_path_factory.mktemp("download")
    runpy.run_path(str(shared("samples/aster/v004/make_download.py")))["main"](folder)
    return folder


@pytest.fixture(scope="module")
def real(download, tmp_path_factory):
    return {each.id: each for each in publish(download, tmp_path_factory.mktemp("published"))}


def scales(item):
    return {key: item["assets"][key]["bands"][0].get("raster:scale") for key in aster.band_keys(item)}


def warnings(item):
    return item["properties"].get("granary:warnings", [])


def test_the_real_records_are_used_and_no_l1a_product_waits(real):
    assert {name: each.status for name, each in real.items()} == {
        WITH_ITS_RECORD: "published",
        WITH_THE_L1A_RECORD: "published",
    }
    for each in real.values():
        validate(each.item)


def test_the_real_l1t_record(real):
    item = real[WITH_ITS_RECORD].item
    properties = item["properties"]
    times = [datetime.fromisoformat(properties[key]) for key in ("datetime", "processing:datetime")]
    assert times == [datetime(2001, 1, 5, 18, 50, 55, 270_000, UTC), datetime(2025, 2, 2, 8, 32, 17, 0, UTC)]
    expected = {
        "eo:cloud_cover": 18,
        "aster:day_night": "day",
        "view:sun_azimuth": 164.797875,
        "view:sun_elevation": 27.756491,
        "view:off_nadir": 0.022,
        "aster:swir_pointing_angle": -0.082,
        "aster:map_projection": "Universal Transverse Mercator",
        "aster:quality_flag": "Passed",
        "sci:doi": "10.5067/ASTER/AST_L1T.004",
    }
    assert {key: properties[key] for key in expected} == expected
    assert [key for key, scale in scales(item).items() if scale] == ["B10", "B11", "B12", "B13", "B14"]
    (warning,) = warnings(item)
    assert "B01, B02, B03N, B04, B05, B06, B07, B08, B09 is unknown" in warning
    assert "AST_L1A_00401052001185055_*.cmr.json" in warning and "granary fetch" in warning


def test_the_real_l1a_record_gives_the_gains_and_the_sun_but_not_its_own_processing(real, download):
    published = real[WITH_THE_L1A_RECORD]
    item, properties = published.item, published.item["properties"]
    assert [scales(item)[key] for key in ("B01", "B02", "B03N", "B04")] == [0.676, 0.708, 0.862, 0.2174]
    assert (properties["view:sun_elevation"], properties["eo:cloud_cover"]) == (65.02878, 2)
    assert not {"processing:datetime", "processing:version", "sci:doi"} & properties.keys()
    assert not warnings(item)
    with rasterio.open(download / f"{WITH_THE_L1A_RECORD}_VNIR_B01.tif") as source:
        count = int(source.read(1)[0, 0])
    # The Sun was 1.0077 astronomical units away, and the sine of its elevation is 0.90652.
    expected = 3.14159 * (count - 1) * 0.676 * 1.0077**2 / (1848 * 0.90652)
    with granary.open_item(published.item_path) as scene:
        assert float(granary.reflectance(scene["B01"]["B01"])[0, 0]) == pytest.approx(expected, rel=1e-3)


def test_a_replaced_band_is_refused_by_its_sha_512(download, tmp_path):
    shutil.copy(download / f"{WITH_ITS_RECORD}.cmr.json", tmp_path)
    band = tmp_path / f"{WITH_ITS_RECORD}_VNIR_B01.tif"
    shutil.copy(download / f"{WITH_ITS_RECORD}_VNIR_B02.tif", band)
    (outcome,) = publish(band, tmp_path)
    assert outcome.status == "failed" and f"{band.name}: its SHA-512 checksum is" in outcome.error


def test_the_real_record_names_every_band_though_its_listing_is_cut_short(download):
    record = shared(f"samples/aster/v004/{WITH_ITS_RECORD}.cmr.json")
    with aster.opened(*sorted(download.glob(f"{WITH_ITS_RECORD}_TIR_*")), record) as scene:
        (warning,) = scene.warnings
    assert "have not arrived: B01, B02, B03N, B04, B05, B06, B07, B08, B09." in warning


def test_the_sample_is_as_bare_as_the_real_download(tmp_path):
    *bands, _, record, _ = write_download(tmp_path, replace(SEEN, mode="VST"))
    bounds = set()
    for band in bands:
        with rasterio.open(band) as cog:
            assert (cog.tags(), cog.nodata, cog.scales) == ({"AREA_OR_POINT": "Area"}, None, (1,))
            assert cog.tags(ns="IMAGE_STRUCTURE")["LAYOUT"] == "COG"
            bounds.add(cog.bounds)
    assert len(bands) == 14 and len(bounds) == 1
    assert "gain" not in record.read_text().lower()


@pytest.mark.parametrize("level", ["1T", "1A"])
def test_the_sample_records_have_only_fields_that_the_real_ones_have(level):
    (path,) = shared("samples/aster/v004").glob(f"AST_L{level}_*.json")
    sample, real = umm_record(replace(SEEN, mode="VST"), level), json.loads(path.read_text())
    for part in (
        lambda record: record,
        lambda record: record["DataGranule"],
        lambda record: [attribute["Name"] for attribute in record["AdditionalAttributes"]],
    ):
        assert set(part(sample)) <= set(part(real))


FORMS = {
    "bare": lambda record, other: record,
    "wrapped": lambda record, other: {"meta": {"concept-type": "granule"}, "umm": record},
    "list": lambda record, other: [{"meta": {}, "umm": record, "size": 1.5}],
    "page": lambda record, other: {"hits": 2, "items": [{"umm": other}, {"umm": record}]},
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(("ending", "encoding"), [(".cmr.json", "utf-8"), (".JSON", "utf-16")])
def test_every_form_of_the_two_records(tmp_path, form, ending, encoding):
    files = write_l1t_geotiffs(tmp_path, SEEN)
    other = umm_record(replace(LATER, cloud_cover=90, gains={}), "1T")
    for level, record in {"1T": umm_record(SEEN, "1T", files), "1A": umm_record(SEEN, "1A")}.items():
        files.append(tmp_path / f"{SEEN.name(level)}{ending}")
        files[-1].write_text(json.dumps(FORMS[form](record, other)), encoding)
    with aster.opened(*files) as scene:
        assert (scene.warnings, scene.produced, scene.properties["eo:cloud_cover"]) == ((), SEEN.produced, 7)
        assert [layer.variable.bands[0].scale for layer in scene.layers] == [0.676, 1.415, 0.862]


@pytest.mark.parametrize(("write", "level"), [(write_l1a, "1A"), (write_l1b, "1B")])
def test_the_hdf_levels_take_their_record_and_its_checksum(tmp_path, write, level):
    granule = write(tmp_path, SEEN)
    record = write_record(tmp_path, replace(SEEN, cloud_cover=33), level, [granule])
    with aster.opened(granule, record) as scene:
        assert (scene.properties["eo:cloud_cover"], scene.warnings) == (33, ())
        assert "aster:qa_percent_interpolated" not in scene.properties
    write(tmp_path, replace(SEEN, cloud_cover=50))
    with pytest.raises(ProductError, match=r"\.hdf: its SHA-512 checksum"), aster.opened(granule, record):
        pass


@pytest.mark.parametrize("ending", [".json", ".xml"])
def test_a_renamed_granule_keeps_its_sidecar_and_its_checksum(tmp_path, ending):
    landing = tmp_path / "in"
    granule, revised = write_l1b(landing, SEEN), replace(SEEN, cloud_cover=33)
    sidecar = (
        write_xml([granule], revised) if ending == ".xml" else write_record(landing, revised, "1B", [granule])
    )
    sidecar.rename(landing / f"site{ending}")
    granule.rename(landing / "site.hdf")
    assert aster.publish_one(landing, tmp_path).item["properties"]["eo:cloud_cover"] == 33
    write_l1b(landing, replace(SEEN, cloud_cover=50)).replace(landing / "site.hdf")
    (outcome,) = publish(landing, tmp_path)
    assert outcome.status == "failed" and "checksum is" in outcome.error


def test_a_band_with_another_ending_is_checked_too(tmp_path):
    first, second, *rest = write_download(tmp_path, SEEN)
    replaced = shutil.copy(second, first.with_suffix(".tiff"))
    with pytest.raises(ProductError, match=r"B01\.tiff: its SHA-512"), aster.opened(replaced, second, *rest):
        pass


def test_an_l1a_record_without_gains_is_named(tmp_path):
    files = write_download(tmp_path, SEEN)
    files[-1].write_text(files[-1].read_text().replace("ASTERGains", "Other"))
    with aster.opened(*files) as scene:
        assert scene.warnings[0].startswith(f"{files[-1].name}: it has no ASTERGains.")


@pytest.mark.parametrize("is_record_first", [True, False])
def test_the_gains_come_whichever_arrives_first(tmp_path, is_record_first):
    landing = tmp_path / "in"
    steps = [lambda: write_record(landing, SEEN, "1A"), lambda: write_l1t_geotiffs(landing, SEEN)]
    steps.pop(not is_record_first)()
    (first,) = publish(landing, tmp_path)
    assert first.status == ("ignored" if is_record_first else "published")
    steps.pop()()
    published = aster.publish_one(landing, tmp_path)
    with rasterio.open(published.path("B01")) as cog:
        assert cog.scales[0] == scales(published.item)["B01"] == 0.676


def test_one_record_serves_every_processing_and_the_l1a_granule_itself(tmp_path):
    landing = tmp_path / "in"
    next_scene = replace(SEEN, acquired=SEEN.acquired.replace(second=19))
    for seen in (SEEN, LATER, next_scene):
        write_l1t_geotiffs(landing, seen)
    record = write_record(landing, replace(SEEN, cloud_cover=33), "1A", [write_l1a(landing, SEEN)])
    items = {each.id: each.item for each in publish(landing, tmp_path)}
    served = {SEEN.name("1A"), SEEN.name("1T"), LATER.name("1T")}
    assert {name: scales(item)["B01"] for name, item in items.items()} == {
        **dict.fromkeys(served, 0.676),
        next_scene.name("1T"): None,
    }
    assert items[SEEN.name("1A")]["properties"]["eo:cloud_cover"] == 33
    assert {delivery.product for delivery in Discovery().files([str(record)])} == served


def test_a_record_in_another_folder_lends_nothing(tmp_path):
    write_l1t_geotiffs(tmp_path / "a", SEEN)
    write_record(tmp_path / "b", SEEN, "1A")
    assert sorted(len(delivery.files) for delivery in Discovery().folder(str(tmp_path))) == [1, 3]


def test_the_l1t_record_overrides_the_l1a_record(tmp_path):
    files = write_download(tmp_path, SEEN)
    write_record(tmp_path, replace(SEEN, cloud_cover=60), "1A")
    with aster.opened(*files) as scene:
        assert scene.properties["eo:cloud_cover"] == 7


def test_gains_in_dispute_or_of_another_scene_give_no_scale(tmp_path):
    *files, gains = write_download(tmp_path, SEEN)
    with aster.opened(*files, gains, write_record(tmp_path, replace(LATER, gains={}), "1A")) as scene:
        assert [layer.variable.bands[0].scale for layer in scene.layers] == [None, 1.415, 0.862]
        assert "disagree on the gain of B01." in scene.warnings[0]
    gains.write_text(json.dumps(umm_record(replace(SEEN, acquired=SEEN.acquired.replace(second=19)), "1A")))
    with aster.opened(*files, gains) as scene:
        assert [layer.variable.bands[0].scale for layer in scene.layers] == [None] * 3
        assert "not this one" in scene.warnings[0]


@pytest.mark.parametrize("dialect", ["record", "xml"])
def test_listed_bands_are_awaited_and_the_item_grows(tmp_path, dialect):
    seen, landing = replace(SEEN, mode="ST"), tmp_path / "in"
    bands = write_l1t_geotiffs(tmp_path / "all", seen)
    write_record(landing, seen, "1A")
    if dialect == "record":
        write_record(landing, seen, "1T", bands)
    else:
        shutil.move(write_xml(bands, seen), landing)
    for count, awaited in ((3, "B07, B08, B09, B10, B11, B12, B13, B14"), (10, "B14"), (11, None)):
        for band in bands[:count]:
            shutil.copy2(band, landing)
        (published,) = publish(landing, tmp_path)
        assert len(aster.band_keys(published.item)) == count
        assert [f"arrived: {awaited}." in each for each in warnings(published.item)] == [True] * bool(awaited)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('{"GranuleUR": "AST', "not well-formed JSON"),
        ("<html>Log in</html>", "not well-formed JSON"),
        (" ", "the file is empty"),
        ("[" * 100 + "]" * 100, "nested beyond the limit"),
        ("[" * 5000 + "]" * 5000, "nested beyond the limit"),
        ('[{"GranuleUR": "a"}, {"GranuleUR": "b"}]', "none is this one's"),
    ],
    ids=range(6),
)
def test_a_damaged_record_is_named(tmp_path, text, cause):
    files = write_download(tmp_path, SEEN)
    files[-2].write_text(text)
    with pytest.raises(ProductError, match=f"{files[-2].name}: .*{cause}"), aster.opened(*files):
        pass


def test_json_of_another_kind_is_passed_over_with_a_warning(tmp_path):
    other = tmp_path / f"{SEEN.name('1T')}.json"
    other.write_text('{"type": "Feature", "properties": {"CloudCover": 99}}')
    with aster.opened(*write_download(tmp_path, SEEN), other) as scene:
        assert scene.properties["eo:cloud_cover"] == 7
        assert scene.warnings == (f"{other.name}: it is not a UMM-G record, so it is not read.",)

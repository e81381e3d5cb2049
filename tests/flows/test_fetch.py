"""Fetching from the stand-in, in this process."""

import json
import shutil
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, date, datetime
from pathlib import Path

import pytest

from flows.fetch import Fetch
from flows.holdings import Holdings
from flows.operations.remove import remove
from ingest.errors import GranaryError, UsageError
from ingest.landing.discovery import Discovery
from ingest.landing.nasa.cmr import Query
from ingest.samples.aster import Observation, umm_record, write_download, write_l1b
from ingest.store import open_store
from tests.support.nasa import SIGNATURE, TOKEN, cut_after, stand_in
from tests.support.publish import run, settings_in

WORLD = (-180, -90, 180, 90)
SEARCH = "granules.umm_json"


@pytest.fixture
def nasa(monkeypatch):
    monkeypatch.setattr("ingest.landing.nasa.earthdata.PAUSES", (0, 0))
    with stand_in(monkeypatch) as nasa:
        yield nasa


@pytest.fixture
def offer(nasa, tmp_path):
    """Puts a three-band L1T granule in the catalog, and gives its name."""

    def offer(acquired="2005-05-04T01:32:10", with_l1a=True, **details):
        when = datetime.fromisoformat(acquired).replace(tzinfo=UTC)
        seen = Observation(version="004", acquired=when, mode="V", size=(8, 8), **details)
        *files, record, l1a = write_download(tmp_path / "archive", seen)
        if with_l1a:
            nasa.add(json.loads(l1a.read_text()))
        return nasa.add(json.loads(record.read_text()), files)["GranuleUR"]

    return offer


@pytest.fixture
def landing(tmp_path):
    return tmp_path / "landing"


@pytest.fixture
def fetch(nasa, landing, tmp_path):
    def fetch(target=landing, dry_run=False, force=False, **query):
        usual = {"collection": "aster-l1t", "bbox": WORLD, "start": date(2005, 5, 4), "end": date(2005, 5, 5)}
        job = Fetch(str(target), Query(**usual | query), settings_in(tmp_path), dry_run=dry_run, force=force)
        return sorted(job.results(), key=lambda result: result.id)

    return fetch


def statuses(results):
    return [each.status for each in results]


def visible(folder):
    return sorted(path.name for path in folder.glob("[!.]*"))


@pytest.mark.parametrize("kind", ["folder", "bucket"])
def test_a_granule_lands_once_with_its_report_and_both_records(kind, nasa, offer, fetch, landing, request):
    target = landing if kind == "folder" else f"{request.getfixturevalue('s3').url}/in"
    name = offer()
    offer("2005-05-04T01:32:19", place=(0, 0))  # the next scene's L1A record has other gains
    (result,) = fetch(target, bbox=(130, 30, 150, 40))
    l1a = name.replace("L1T", "L1A")
    data = [f"{name}_QA.txt", *(f"{name}_VNIR_B{band}.tif" for band in ("01", "02", "03N"))]
    assert (result.status, result.files) == ("fetched", (f"{l1a}.cmr.json", f"{name}.cmr.json", *data))
    store = open_store(target)
    landed = sorted(store.entries())
    assert [entry.key for entry in landed] == sorted(result.files)
    assert [store.read(each) for each in data] == [nasa.files[each] for each in data]
    assert result.bytes == sum(len(nasa.files[each]) for each in data)
    assert json.loads(store.read(f"{name}.cmr.json")) == nasa.records[1]

    assert statuses(fetch(target, bbox=(130, 30, 150, 40))) == ["present"]
    assert (sorted(nasa.downloads()), sorted(store.entries())) == (data, landed)
    store.write(data[1], b"cut short")
    assert fetch(target, bbox=(130, 30, 150, 40))[0].files == (data[1],)


def test_an_hdf_granule_needs_no_other_record(nasa, fetch, landing, tmp_path):
    seen = Observation(version="004", mode="T", size=(8, 8))
    hdf = write_l1b(tmp_path, seen)
    nasa.add(umm_record(seen, "1B", [hdf]), [hdf])
    (result,) = fetch(collection="aster-l1b")
    assert result.files == (f"{hdf.stem}.cmr.json", hdf.name)
    assert [each.id for each in run(landing, settings_in(tmp_path))] == [result.id]


def test_the_query_selects_and_every_page_is_followed(nasa, offer, fetch, landing, monkeypatch):
    monkeypatch.setattr("ingest.landing.nasa.cmr._PAGE_SIZE", 2)
    offer("2005-05-03T23:59:59.9")
    west = offer("2005-05-04T00:00:00", place=(179.5, -16.5))
    east = offer("2005-05-04T12:00:00", place=(-179.5, -16.5), cloud_cover=20)
    cloudy = offer("2005-05-05T01:00:00", place=(0.001, -16.5), cloud_cover=21)
    last = offer("2005-05-05T23:59:59.5")
    offer("2005-05-06T00:00:00")

    def found(**query):
        return [each.id for each in fetch(dry_run=True, **query)]

    assert found() == [west, east, cloudy, last]
    assert found(bbox=(179, -17, -179, -16)) == [west, east]
    assert found(bbox=(1e-5, -17, 10, -16)) == [cloudy]
    assert "0.00001,-17,10,-16" in [each.query.get("bounding_box") for each in nasa.requests]
    assert found(max_cloud=20) == [west, east, last]
    assert (found(limit=3), found(limit=0)) == ([west, east, cloudy], [])
    assert (nasa.downloads(), landing.exists()) == ([], False)


@pytest.mark.parametrize(
    "query",
    [
        {"collection": "hisui-l1g"},
        {"bbox": (1, 2, 3)},
        {"bbox": (35, 138, 36, 139)},
        {"bbox": (179, 0, 181, 1)},
        {"bbox": (0, 0, float("nan"), 1)},
        {"start": date(2006, 1, 1)},
        {"max_cloud": 101},
    ],
)
def test_a_query_that_cannot_work_is_not_sent(nasa, fetch, query):
    with pytest.raises(UsageError):
        fetch(**query)
    assert nasa.requests == []


def test_what_is_published_is_not_fetched_again_once_cleared(nasa, offer, fetch, landing, tmp_path):
    offer()
    fetch()
    assert statuses(run(landing, settings_in(tmp_path))) == ["published"]
    nasa.requests.clear()
    assert statuses(fetch()) == ["published"]
    next(landing.glob("*B01.tif")).unlink()
    assert statuses(fetch()) == ["published"]
    shutil.rmtree(landing)
    assert statuses(fetch()) == ["published"]
    assert (visible(landing), [each.name for each in nasa.requests]) == ([], [SEARCH] * 3)
    assert (statuses(fetch(force=True)), len(visible(landing))) == (["fetched"], 6)
    assert statuses(fetch(force=True)) == ["present"]
    assert statuses(run(landing, settings_in(tmp_path))) == ["unchanged"]


def test_nor_is_what_was_withdrawn(offer, fetch, landing, tmp_path):
    name = offer()
    fetch()
    run(landing, settings_in(tmp_path))
    with Holdings(settings_in(tmp_path)) as holdings:
        remove(holdings, [("aster-l1t", name)])
    shutil.rmtree(landing)
    assert (statuses(fetch()), visible(landing)) == (["removed"], [])
    assert statuses(fetch(force=True)) == ["fetched"]
    assert statuses(run(landing, settings_in(tmp_path), force=True)) == ["published"]
    assert statuses(fetch()) == ["published"]


def test_a_late_l1a_record_joins_a_published_download(nasa, offer, fetch, landing, tmp_path):
    def scale():
        (outcome,) = run(landing, settings_in(tmp_path))
        return json.loads(Path(outcome.item).read_text())["assets"]["B01"]["raster:bands"][0].get("scale")

    name = offer(with_l1a=False, gains={"1": "HGH"})
    assert (statuses(fetch()), scale()) == (["fetched"], None)
    (l1a,) = (tmp_path / "archive").glob("AST_L1A*")
    nasa.add(json.loads(l1a.read_text()))
    assert fetch()[0].files == (f"{name.replace('L1T', 'L1A')}.cmr.json",)
    assert scale() == 0.676


def test_throttling_and_passing_faults_are_waited_out(nasa, offer, fetch):
    name = offer()
    partial = (200, {"CMR-Timed-Out": "true"}, b'{"hits": 0, "items": []}')
    nasa.faults[SEARCH] = [partial, *[(429, {"Retry-After": "0"}, b"")] * 5]
    nasa.faults[f"{name}_VNIR_B01.tif"] = [(502, {}, b""), (503, {"Retry-After": "0"}, b"")]
    assert statuses(fetch()) == ["fetched"]


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        ((400, {}, b'{"errors": ["Bad box."]}'), "answered 400 Bad Request: Bad box."),
        ((200, {}, b"<html>"), "does not answer as NASA's catalog"),
        ((500, {}, b""), "answered 500"),
    ],
)
def test_a_failed_search_is_no_empty_one(nasa, fetch, answer, message):
    nasa.faults[SEARCH] = [answer] * 3
    with pytest.raises(GranaryError, match=message):
        fetch()


def test_a_broken_download_resumes_in_the_same_run_and_in_the_next(nasa, offer, fetch, landing):
    name = offer()
    band = f"{name}_VNIR_B02.tif"
    nasa.faults[band] = [*[cut_after(100)] * 5, *[(500, {}, b"")] * 2]
    (result,) = fetch()
    assert result.status == "failed"
    assert result.error.startswith(band)
    assert {each.mission for each in Discovery().folder(str(landing))} == {"stray"}
    assert visible(landing) == []

    nasa.requests.clear()
    assert statuses(fetch()) == ["fetched"]
    asked = [(each.name, each.headers["Range"]) for each in nasa.requests if each.host == "cloud"]
    assert asked == [(band, "bytes=500-")]
    assert (landing / band).read_bytes() == nasa.files[band]
    assert len(list(landing.iterdir())) == 6


def test_a_server_that_ignores_ranges_or_spoils_one_transfer(nasa, offer, fetch, landing):
    name = offer()
    one, two = f"{name}_VNIR_B01.tif", f"{name}_VNIR_B02.tif"
    nasa.faults[one] = [cut_after(100), (200, {}, nasa.files[one])]
    nasa.faults[two] = [(200, {}, nasa.files[two][::-1])]
    assert statuses(fetch()) == ["fetched"]
    assert [(landing / each).read_bytes() for each in (one, two)] == [nasa.files[one], nasa.files[two]]


@pytest.mark.parametrize("spoil", [lambda data: data[::-1], lambda data: data * 2, lambda _: None])
def test_a_bad_file_holds_back_its_granule_and_no_other(nasa, offer, fetch, landing, spoil):
    bad, good = offer(), offer("2005-05-05T01:00:00")
    band = f"{bad}_VNIR_B02.tif"
    nasa.files[band] = spoil(nasa.files[band])
    nasa.files[f"{good}_QA.txt"] = None  # the report is not worth a granule
    results = fetch()
    assert statuses(results) == ["failed", "fetched"]
    assert results[0].error.startswith(band)
    assert ("checksum" if nasa.files[band] else "404") in results[0].error
    assert SIGNATURE not in results[0].error
    assert visible(landing) == sorted(results[1].files)


@pytest.mark.parametrize(
    "name", ["..%2F..%2Fx.tif", "{}%2F..%2F..%2Fx.tif", "{}%5C..%5Cx", "{}%00", "other.tif", ""]
)
def test_a_link_cannot_name_a_file_elsewhere(nasa, offer, fetch, landing, name):
    granule = offer()
    nasa.records[-1]["RelatedUrls"][0]["URL"] = f"{nasa.home}/protected/{name.format(granule)}"
    (result,) = fetch()
    assert "cannot be the name" in result.error
    assert (nasa.downloads(), list(landing.iterdir())) == ([], [])


@pytest.mark.parametrize("name", ["../x", "..", "/x", ""])
def test_nor_can_the_granules_own_name(nasa, offer, fetch, landing, name):
    offer()
    nasa.records[-1]["GranuleUR"] = name
    assert "cannot be the name" in fetch()[0].error
    assert list(landing.iterdir()) == []


@pytest.mark.parametrize(
    ("token", "cause"), [("", "only to those with a token"), ("old", "probably expired")]
)
def test_without_a_good_token_the_run_ends_with_advice(offer, fetch, landing, monkeypatch, token, cause):
    offer()
    monkeypatch.setenv("EARTHDATA_TOKEN", token)
    assert statuses(fetch(dry_run=True)) == ["wanted"]
    with pytest.raises(UsageError, match=f"{cause}.*https://urs.earthdata.nasa.gov"):
        fetch()
    assert list(landing.iterdir()) == []


def test_two_runs_at_once_download_each_file_once(nasa, offer, fetch, landing):
    offer()
    with ThreadPoolExecutor(2) as threads:
        results = [each for found in threads.map(lambda _: fetch(), range(2)) for each in found]
    assert sorted(statuses(results)) == ["fetched", "present"]
    assert len(nasa.downloads()) == 4
    assert all(TOKEN.encode() not in path.read_bytes() for path in landing.iterdir())


def test_the_target_is_not_the_store(fetch, tmp_path):
    with pytest.raises(UsageError, match="cannot be in the store"):
        fetch(tmp_path / "store/aster-l1t")

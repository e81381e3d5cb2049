"""Deliveries to, and reprocessing of, the items that the release published."""

import shutil
from dataclasses import replace

import pytest

from flows.holdings import Holdings
from ingest.missions import collections
from ingest.samples import aster, sample_writers
from ingest.version import VERSION
from tests.support.landing import Site

SEEN = aster.Observation(size=(10, 20), mode="T", cloud_cover=10)
DOWNLOAD = replace(SEEN, mode="V", version="004", acquired=SEEN.acquired.replace(year=2006))
NAME = SEEN.name("1T")
RENAMED, COPIED = (replace(SEEN, acquired=SEEN.acquired.replace(year=year)) for year in (2001, 2002))


@pytest.fixture(scope="module")
def released(release, tmp_path_factory):
    """An item of every collection, and a copy of it all. Receipts name the place, so tests work there."""
    site = Site(tmp_path_factory.mktemp("released"))
    aster.write_l1t(site.landing / "plain", SEEN)
    aster.write_download(site.landing / "download", DOWNLOAD)
    aster.write_l1b(site.landing, RENAMED).rename(site.landing / "AST_L1B_site.hdf")
    aster.write_l1a(site.landing, COPIED).rename(site.landing / f"{COPIED.name('1A')} (1).hdf")
    for mission, count in {"hisui": 3, "gosat2": 1, "avnir": 3}.items():
        for number in range(count):
            (folder := site.landing / f"{mission}-{number}").mkdir()
            sample_writers()[mission].write_small(folder, number)
    release.granary("ingest", site.landing, "--workers", 1, *site.places)
    return site, shutil.copytree(site.store.parent, tmp_path_factory.mktemp("copy"), dirs_exist_ok=True)


@pytest.fixture
def old(released, site):
    site, copy = released
    shutil.rmtree(site.store.parent)
    shutil.copytree(copy, site.store.parent)
    return site


def test_every_item_is_outdated_and_keeps_its_id_when_it_is_reprocessed(old):
    before = old.stored()
    assert old.status()["outdated"]["collections"].keys() == collections().keys()
    assert old.status()["outdated"]["count"] == len(before) == len(old.run("reprocess", "--dry-run"))
    with Holdings(old.settings) as holdings:
        outdated = '"granary:conversion" IS NULL OR "granary:conversion" < 2'
        assert len(list(holdings.index.matching_keys(list(collections()), outdated))) == len(before)
    assert {line["id"]: line["status"] for line in old.run("reprocess")} == dict.fromkeys(before, "published")
    after = old.stored()
    assert {item["properties"]["granary:conversion"] for item in after.values()} == {2}
    assert set(old.ingest()) == {"unchanged"}
    assert (old.items(), old.status()["outdated"]["count"]) == (after, 0)


@pytest.mark.parametrize("command", ["ingest", "reprocess"])
def test_the_records_that_the_release_ignored_are_used(old, command):
    name = DOWNLOAD.name("1T")
    assert "eo:cloud_cover" not in old.stored()[name]["properties"]
    choice = [old.landing / "download"] if command == "ingest" else ["--filter", f"id = '{name}'"]
    assert [line["status"] for line in old.run(command, *choice)] == ["published"]
    item = old.stored()[name]
    assert item["properties"]["eo:cloud_cover"] == 10
    assert item["assets"]["B01"]["bands"][0]["raster:scale"] == DOWNLOAD.coefficient("1")


@pytest.mark.parametrize("has_data", [True, False])
def test_after_a_late_sidecar_the_item_says_what_made_its_assets(old, has_data):
    before, hdf = old.stored()[NAME], old.landing / f"plain/{NAME}.hdf"
    aster.write_xml([hdf], replace(SEEN, cloud_cover=55))
    if not has_data:
        hdf.unlink()
    assert [line["status"] for line in old.run("ingest", hdf.parent)] == ["published"]
    item = old.stored()[NAME]
    properties, old_software = item["properties"], before["properties"]["processing:software"]["granary"]
    assert properties["eo:cloud_cover"] == 55
    assert (
        item["assets"]["B10"]["href"] != before["assets"]["B10"]["href"],
        properties["granary:conversion"],
        properties["processing:software"]["granary"],
    ) == ((True, 2, VERSION) if has_data else (False, 1, old_software))


def test_renamed_products_keep_their_ids_when_the_originals_arrive(old):
    before = old.stored().keys()
    assert {"AST_L1B_site", f"{COPIED.name('1A')} (1)"} <= before
    folder = old.landing / "originals"
    old.land([old.landing / "AST_L1B_site.hdf"], folder, lambda _: f"{RENAMED.name('1B')}.hdf")
    old.land(old.landing.glob("* (1).hdf"), folder, lambda name: name.replace(" (1)", ""))
    old.land((old.landing / "avnir-0").iterdir(), folder)
    old.run("ingest", folder)
    assert old.stored().keys() == before

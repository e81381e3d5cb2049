"""`granary reprocess`, on a mission whose conversion has a new version."""

import itertools
import json
import shutil
from dataclasses import replace

import pytest

from flows.holdings import Holdings
from flows.publish import revision
from ingest import missions
from tests.support.publish import run
from tests.support.upkeep import contents, differences, flip_a_bit, killed_after


@pytest.fixture
def outdated(site, toy, monkeypatch):
    """Two items that version 1 of the conversion made. Today's is version 2."""
    toy(site.landing / "a", "a", value=1, cloud=10)
    toy(site.landing / "b", "b", value=2, cloud=90)
    site.ingest("--compression", "deflate")
    (mission,) = (each for each in missions.missions().values() if each.name == "toy")
    monkeypatch.setattr(mission, "collections", (replace(mission.collections[0], conversion=2),))
    missions.collections.cache_clear()
    return site


def reprocess(site, *options, expect=0):
    return {line["id"]: line.get("status") for line in site.run("reprocess", *options, expect=expect)}


def versions(site):
    return [item["properties"]["granary:conversion"] for _, item in sorted(site.items().items())]


def test_it_redoes_just_the_outdated_items_that_were_chosen(outdated):
    site, before = outdated, contents(outdated.store)
    assert site.status()["outdated"] == {"count": 2, "collections": {"toy": 2}}
    assert reprocess(site, "--dry-run").keys() == {"TOY_a", "TOY_b"}
    assert (reprocess(site, "--collection", "aster-l1t"), contents(site.store)) == ({}, before)

    assert reprocess(site, "--filter", "eo:cloud_cover < 50") == {"TOY_a": "published"}
    assert (versions(site), site.status()["outdated"]["count"]) == ([2, 1], 1)
    with Holdings(site.settings) as holdings:
        assert list(holdings.index.matching_keys(["toy"], '"granary:conversion" < 2')) == [("toy", "TOY_b")]
    assert reprocess(site, "--collection", "toy") == {"TOY_b": "published"}
    assert (reprocess(site), site.status()["outdated"]["count"]) == ({}, 0)
    assert site.ingest("--compression", "deflate") == ["unchanged"] * 2


@pytest.mark.parametrize("options", [["--collection", "toys"], ["--filter", ""], ["--filter", "cloud <"]])
def test_a_wrong_choice_is_refused(outdated, options):
    assert reprocess(outdated, *options, expect=2) == {}


def test_all_mends_a_damaged_asset_in_the_items_own_format(outdated):
    reprocess(outdated)
    before = outdated.items()["TOY_a"]
    flip_a_bit(outdated.path(before, "B1"))
    assert differences(outdated.settings)
    assert reprocess(outdated, "--all", "--filter", "id = 'TOY_a'") == {"TOY_a": "published"}
    after = outdated.items()["TOY_a"]
    assert after["assets"]["B1"]["file:checksum"] == before["assets"]["B1"]["file:checksum"]
    assert after["properties"]["created"] == before["properties"]["created"]


@pytest.mark.parametrize("fate", ["gone", "changed"])
def test_an_item_whose_source_is_gone_stays_until_that_comes_again(outdated, tmp_path, fate):
    site, before = outdated, outdated.items()["TOY_a"]
    kept = shutil.copytree(site.landing / "a", tmp_path / "kept")
    image = site.landing / "a/TOY_a.img"
    image.unlink() if fate == "gone" else flip_a_bit(image)
    gone, done = sorted(site.run("reprocess"), key=lambda line: line["id"])
    assert (gone["status"], done["status"], str(image) in gone["error"]) == ("incomplete", "published", True)
    assert (site.items()["TOY_a"], site.status()["outdated"]["count"]) == (before, 1)
    site.run("ingest", kept, "--compression", "deflate")
    assert reprocess(site) == {"TOY_a": "published"}


def test_an_expired_sidecar_is_taken_from_the_store(outdated):
    (sidecar := outdated.landing / "a/TOY_a.xtra").write_text(json.dumps({"cloud": 55}))
    outdated.ingest("--compression", "deflate")
    sidecar.unlink()
    outdated.items()
    assert reprocess(outdated, "--all")["TOY_a"] == "published"
    assert outdated.items()["TOY_a"]["properties"]["eo:cloud_cover"] == 55


@pytest.mark.parametrize("meanwhile", ["corrected", "removed", "pruned"])
def test_what_others_do_during_the_conversion_stands(outdated, toy, monkeypatch, meanwhile):
    site, convert = outdated, revision.convert

    def interrupted(*arguments):
        monkeypatch.setattr(revision, "convert", convert)
        result = convert(*arguments)
        if meanwhile == "corrected":
            run(toy(site.landing / "new", "a", value=9, cloud=10), site.settings)
        elif meanwhile == "removed":
            site.run("remove", "toy/TOY_a")
        else:
            site.run("prune", "--grace", 0)
        return result

    monkeypatch.setattr(revision, "convert", interrupted)
    status = reprocess(site, "--filter", "id = 'TOY_a'")["TOY_a"]
    item = site.items().get("TOY_a")
    expected = {"corrected": ("unchanged", 9), "removed": ("ignored", None), "pruned": ("published", 1)}
    assert (status, item and site.pixels(item, "B1")[0, 0]) == expected[meanwhile]


def test_killed_at_any_write_it_leaves_a_whole_item_and_the_next_run_finishes(outdated, tmp_path_factory):
    site, choice = outdated, ("--filter", "id = 'TOY_a'")
    folder = site.store.parent
    start = shutil.copytree(folder, tmp_path_factory.mktemp("start"), dirs_exist_ok=True)
    for writes in itertools.count():
        shutil.rmtree(folder)
        shutil.copytree(start, folder)
        finished = None
        with killed_after(writes):
            finished = reprocess(site, *choice)
        assert site.pixels(site.stored()["TOY_a"], "B1")[0, 0] == 1
        reprocess(site, *choice)
        assert (versions(site), site.status()["outdated"]["count"]) == ([2, 1], 1)
        if finished:
            break
    assert writes > 5

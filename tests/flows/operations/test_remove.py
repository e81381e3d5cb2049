import itertools
import json
import shutil

import pytest

from catalog.index.base import Index
from flows.holdings import Holdings
from flows.publish import revision
from tests.support.publish import run, settings_in
from tests.support.upkeep import command, contents, differences, flip_a_bit, killed_after, lose_database


def deliver(toy, folder):
    """`new` supersedes `old`. It lies further east, is later and has more cloud."""
    toy(folder, "old", acquisition="one", produced="2020-01-01T00:00Z", cloud=10)
    later = {"acquired": "2020-01-01T00:00:05Z", "east": 400_000, "cloud": 90}
    toy(folder, "new", value=9, acquisition="one", produced="2021-01-01T00:00Z", **later)


@pytest.fixture
def filled(toy, tmp_path):
    deliver(toy, tmp_path / "in")
    run(tmp_path / "in", settings_in(tmp_path))
    return settings_in(tmp_path)


def catalog(settings):
    with Holdings(settings) as holdings:
        return {item["id"]: item for item in holdings.index.iter_items()}, holdings.index.collections()


def test_links_and_extent_are_as_if_it_had_never_come(toy, tmp_path, settings):
    deliver(toy, tmp_path / "in")
    run(tmp_path / "in/TOY_old.img", settings)
    alone, sources = catalog(settings), contents(tmp_path / "in")
    run(tmp_path / "in", settings)
    status, report = command(settings, "remove", "toy/TOY_new")
    assert (status, report) == (0, {"removed": ["toy/TOY_new"], "already_removed": [], "dry_run": False})
    assert (catalog(settings), contents(tmp_path / "in"), differences(settings)) == (alone, sources, [])
    assert [json.loads((tmp_path / "store/toy/collection.json").read_text())] == alone[1]
    assert not (tmp_path / "store/toy/TOY_new/TOY_new.json").exists()
    assert command(settings, "remove", "toy/TOY_new")[1]["already_removed"] == ["toy/TOY_new"]
    assert command(settings, "remove", "--collection", "toy")[1]["removed"] == ["toy/TOY_old"]
    assert (catalog(settings), differences(settings)) == (({}, []), [])
    assert "toy" not in (tmp_path / "store/catalog.json").read_text()
    run(tmp_path / "in", settings, force=True)
    assert (len(catalog(settings)[0]), differences(settings)) == (2, [])


def test_assets_go_after_the_grace(filled, tmp_path):
    command(filled, "remove", "--collection", "toy", "--filter", "eo:cloud_cover > 50")
    assert command(filled, "prune", "--grace", 60)[1]["files"] == 0
    assert command(filled, "prune", "--grace", 0)[0] == 0
    assert [each.name.rpartition("-")[2] for each in (tmp_path / "store/toy/TOY_new").iterdir()] == [
        "removed.json.gz"
    ]
    assert (list(catalog(filled)[0]), differences(filled)) == (["TOY_old"], [])


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        (["toy/TOY_new", "--dry-run"], 0),
        (["--collection", "toy", "--dry-run"], 0),
        (["--collection", "toy", "--filter", "eo:cloud_cover > 95"], 0),
        (["toy/TOY_new", "toy/TOY_none"], 2),
        (["TOY_new"], 2),
        (["toy/.."], 2),
        ([], 2),
        (["--filter", "eo:cloud_cover > 0"], 2),
        (["toy/TOY_new", "--collection", "toy"], 2),
        (["--collection", "toys"], 2),
        (["--collection", "toy", "--filter", ""], 2),
        (["--collection", "toy", "--filter", "eo:cloud_cover >"], 2),
    ],
)
def test_these_change_nothing(filled, tmp_path, arguments, expected):
    before = contents(tmp_path / "store"), catalog(filled)
    assert command(filled, "remove", *arguments)[0] == expected
    assert (contents(tmp_path / "store"), catalog(filled)) == before


def test_a_filter_is_refused_if_the_index_lacks_an_item(filled):
    with Holdings(filled) as holdings:
        holdings.index.delete_item("toy", "TOY_new")
    arguments = ("remove", "--collection", "toy", "--filter", "eo:cloud_cover > 50")
    status, message = command(filled, *arguments)
    assert (status, "lacks toy/TOY_new" in message) == (2, True)
    command(filled, "reindex")
    assert command(filled, *arguments)[1]["removed"] == ["toy/TOY_new"]


def restore(tmp_path, part):
    if part == "store":
        shutil.rmtree(tmp_path / part)
    (tmp_path / "backup" / part).replace(tmp_path / part)


MISHAPS = {
    "none": lambda _: None,
    "home lost": lambda at: [lose_database(at / name) for name in ("catalog.sqlite", "home/ledger.sqlite")],
    "record lost": lambda at: next(at.glob("store/toy/TOY_new/record-*")).unlink(),
    "record damaged": lambda at: flip_a_bit(next(at.glob("store/toy/TOY_new/record-*"))),
    "old store": lambda at: restore(at, "store"),
    "old index": lambda at: restore(at, "catalog.sqlite"),
    "old ledger": lambda at: restore(at, "home/ledger.sqlite"),
}


@pytest.mark.parametrize("mishap", MISHAPS)
def test_only_force_brings_it_back(filled, tmp_path, mishap):
    shutil.copytree(tmp_path, tmp_path / "backup")
    command(filled, "remove", "toy/TOY_new")
    MISHAPS[mishap](tmp_path)
    assert bool(differences(filled)) == (mishap != "none")
    assert command(filled, "reindex")[0] == 0
    shutil.copytree(tmp_path / "in", tmp_path / "copy")
    for folder in ("in", "copy", "copy"):
        (outcome,) = run(tmp_path / folder / "TOY_new.img", filled)
        assert (outcome.status, outcome.item) == ("ignored", None)
        assert "was removed" in outcome.error
    assert (list(catalog(filled)[0]), differences(filled)) == (["TOY_old"], [])
    assert [each["id"] for each in command(filled, "status")[1]["removed"]] == ["TOY_new"]
    command(filled, "prune", "--grace", 0)
    assert run(tmp_path / "in/TOY_new.img", filled, force=True)[0].status == "published"
    assert run(tmp_path / "copy/TOY_new.img", filled)[0].status == "unchanged"
    assert catalog(filled)[0]["TOY_old"]["properties"]["deprecated"]
    assert (differences(filled), command(filled, "status")[1]["removed"]) == ([], [])


def test_killed_at_any_step_it_serves_no_item_without_assets_and_the_next_run_finishes(filled, tmp_path):
    arguments = ("remove", "--collection", "toy", "--filter", "eo:cloud_cover > 50")
    for moment in itertools.count(1):
        with killed_after(moment) as writes:
            command(filled, *arguments)
        if len(writes) < moment:
            break
        command(filled, "prune", "--grace", 0)
        for name, item in catalog(filled)[0].items():
            assert (tmp_path / "store/toy" / name / item["assets"]["B1"]["href"]).exists()
        assert command(filled, *arguments)[0] == 0
        items, (collection,) = catalog(filled)
        assert (list(items), collection["summaries"]["eo:cloud_cover"]["maximum"]) == (["TOY_old"], 10)
        assert differences(filled) == []
        run(tmp_path / "in/TOY_new.img", filled, force=True)
    assert moment > 9


def test_an_update_under_way_does_not_bring_it_back(filled, toy, tmp_path, monkeypatch, no_pauses):
    build_item = revision.build_item

    def removed_meanwhile(*arguments, **keywords):
        monkeypatch.setattr(revision, "build_item", build_item)
        assert command(filled, "remove", "toy/TOY_new")[0] == command(filled, "prune", "--grace", 0)[0] == 0
        return build_item(*arguments, **keywords)

    monkeypatch.setattr(revision, "build_item", removed_meanwhile)
    (tmp_path / "in/TOY_new.xtra").write_text('{"cloud": 5}')
    assert [each.status for each in run(tmp_path / "in/TOY_new.img", filled)] == ["ignored"]
    assert (list(catalog(filled)[0]), differences(filled)) == (["TOY_old"], [])


def test_the_extent_keeps_an_item_that_came_while_it_was_narrowed(toy, tmp_path, settings, monkeypatch):
    deliver(toy, tmp_path / "in")
    run(tmp_path / "in", settings)
    iter_items = Index.iter_items

    def then_another_comes(index, *names):
        yield from iter_items(index, *names)
        monkeypatch.setattr(Index, "iter_items", iter_items)
        run(toy(tmp_path / "more", "late", value=3, cloud=50), settings)

    monkeypatch.setattr(Index, "iter_items", then_another_comes)
    command(settings, "remove", "toy/TOY_new")
    assert catalog(settings)[1][0]["summaries"]["eo:cloud_cover"] == {"minimum": 10, "maximum": 50}

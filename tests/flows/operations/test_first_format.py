"""Repairing a store that the first release made, whose items have no records."""

import json
import shutil

import pytest

from flows.holdings import Holdings
from ingest.samples import gosat2
from tests.support.publish import run, settings_in
from tests.support.upkeep import change_a_digit, command, contents, differences, lose_database


@pytest.fixture(scope="module")
def released(release, tmp_path_factory):
    folder = tmp_path_factory.mktemp("released")
    (folder / "in").mkdir()
    gosat2.write_small(folder / "in", 1)
    places = ("--home", folder / "home", "--store", folder / "store", "--catalog", folder / "catalog.sqlite")
    release.granary("ingest", folder / "in", "--workers", 1, *places)
    shutil.rmtree(folder / "in")
    return folder


@pytest.fixture
def item(released, tmp_path):
    """The path of the item's JSON, in a copy of it all."""
    shutil.copytree(released, tmp_path, dirs_exist_ok=True)
    (path,) = tmp_path.glob("store/*/*/*.json")
    return path


def change_the_index(item, settings):
    changed = json.loads(item.read_text())
    changed["properties"]["eo:cloud_cover"] += 1
    with Holdings(settings) as holdings:
        holdings.index.put_items([changed])


HARM = {
    "item lost": lambda item, _: item.unlink(),
    "item's cloud cover": lambda item, _: change_a_digit(item, "eo:cloud_cover"),
    "item's scale": lambda item, _: change_a_digit(item, "proj:transform"),
    "item's checksum": lambda item, _: change_a_digit(item, '"file:checksum": "1220'),
    "item's revision": lambda item, _: change_a_digit(item, "granary:revision"),
    "index's copy": change_the_index,
    "receipt lost": lambda item, _: next(item.parent.glob("*/receipt.json")).unlink(),
    "receipt's size": lambda item, _: change_a_digit(next(item.parent.glob("*/receipt.json")), '.tif":['),
}


@pytest.mark.parametrize("harm", HARM)
def test_harm_before_the_upgrade_is_found_and_mended(item, tmp_path, harm):
    settings, sound = settings_in(tmp_path), json.loads(item.read_text())
    HARM[harm](item, settings)
    harmed = contents(tmp_path / "store")
    assert "granary reindex" in differences(settings)[0]
    assert command(settings, "prune", "--grace", 0)[0] == 1
    assert contents(tmp_path / "store") == harmed
    assert command(settings, "reindex")[0] == 0
    assert (differences(settings), json.loads(item.read_text())) == ([], sound)


def test_the_upgrade_adds_only_records_and_then_the_index_is_not_needed(item, tmp_path):
    settings, before = settings_in(tmp_path), contents(tmp_path / "store")
    assert differences(settings) == []
    (tmp_path / "empty").mkdir()
    run(tmp_path / "empty", settings)
    after = contents(tmp_path / "store")
    changed = sorted(name.name.rpartition("-")[2] for name in after if before.get(name) != after[name])
    assert changed == ["granary.json", "published.json.gz"]
    sound = json.loads(item.read_text())
    change_a_digit(item, "proj:transform")
    lose_database(tmp_path / "catalog.sqlite")
    assert "its JSON in the store is damaged" in differences(settings)[0]
    assert command(settings, "reindex")[1]["mended"] == 1
    assert json.loads(item.read_text()) == sound


@pytest.mark.parametrize("harm", ["item lost", "item's checksum"])
def test_with_no_second_copy_the_assets_stay_and_it_never_looks_clean(item, tmp_path, harm):
    settings = settings_in(tmp_path)
    HARM[harm](item, settings)
    assets = contents(item.parent)
    lose_database(tmp_path / "catalog.sqlite")
    lose_database(tmp_path / "home/ledger.sqlite")
    for arguments in (["reindex"], ["reindex", "--force"], ["prune", "--grace", 0], ["verify"]):
        assert command(settings, *arguments)[0] == 1
    assert assets.items() <= contents(item.parent).items()
    assert command(settings, "remove", f"{item.parent.parent.name}/{item.stem}")[0] == 0
    assert command(settings, "prune", "--grace", 0)[1]["files"]
    assert (differences(settings), list(item.parent.rglob("*.tif"))) == ([], [])

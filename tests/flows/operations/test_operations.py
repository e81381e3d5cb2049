import json
import os
import shutil
import time

import pytest
from prometheus_client import generate_latest

from flows.holdings import Holdings
from flows.operations.metrics import registry
from flows.operations.prune import prune
from flows.operations.reindex import reindex
from flows.operations.status import status
from flows.operations.verify import verify
from flows.publish import pipeline, revision
from ingest.errors import UsageError
from ingest.store.local import LocalStore
from tests.support.publish import run, settings_in


@pytest.fixture
def holdings(toy, tmp_path, settings):
    """Two published processings of one scene."""
    for number, name in enumerate("ab"):
        toy(tmp_path / "in", name, acquisition="one", produced=f"202{number}-01-01T00:00Z")
    run(tmp_path / "in", settings)
    with Holdings(settings) as opened:
        yield opened


def only(tmp_path, pattern):
    (path,) = (tmp_path / "store/toy/TOY_a").glob(pattern)
    return path


def flip_a_bit(path):
    data = bytearray(path.read_bytes())
    data[-9] ^= 1
    path.write_bytes(data)


def test_status_and_metrics_tell_what_waits_and_what_failed(holdings, toy, tmp_path):
    toy(tmp_path / "in", "short")[0].write_bytes(b"x")
    toy(tmp_path / "in", "part")[0].unlink()
    run(tmp_path / "in", holdings.settings)
    report = status(holdings.ledger)
    assert report["collections"] == {"toy": {"published": 2, "failed": 1, "waiting": 1}}
    assert report["backlog"] == {"count": 0, "age_seconds": None}
    assert [(each["missing"], each["since"][-1]) for each in report["waiting"]] == [(["TOY_part.img"], "Z")]
    assert [each["error"] for each in report["failures"]] == ["TOY_short.img: it is truncated."]
    assert b'granary_products{collection="toy",state="failed"} 1.0' in generate_latest(
        registry(holdings.ledger)
    )


DAMAGE = {
    "fails its checksum": lambda _, folder: flip_a_bit(only(folder, "*/B1.tif")),
    "B1.tif has 1 bytes": lambda _, folder: only(folder, "*/B1.tif").write_bytes(b"x"),
    "extra.zarr/zarr.json is missing": lambda _, folder: only(folder, "*/extra.zarr/zarr.json").unlink(),
    "receipt of TOY_a is missing": lambda _, folder: only(folder, "*/receipt.json").unlink(),
    "is damaged": lambda _, folder: only(folder, "*.json").write_text("{"),
    "has it and the store does not": lambda _, folder: shutil.rmtree(folder / "store/toy/TOY_a"),
    "the index lacks it": lambda holdings, _: holdings.index.delete_item("toy", "TOY_a"),
    "the index differs": lambda holdings, _: holdings.index.put_items(
        [{**holdings.index.get_item("toy", "TOY_a"), "links": []}]
    ),
    "the ledger differs": lambda holdings, _: holdings.ledger.database.write(
        "UPDATE products SET revision = 'x'"
    ),
    "the collection is missing": lambda _, folder: (folder / "store/toy/collection.json").unlink(),
}


@pytest.mark.parametrize("finding", DAMAGE)
def test_verify_finds_damage_and_its_advice_mends_it(holdings, tmp_path, finding):
    assert verify(holdings).differences == []
    DAMAGE[finding](holdings, tmp_path)
    first = verify(holdings).differences[0]
    assert finding in first
    if "reindex" in first:
        reindex(holdings)
    run(tmp_path / "in", holdings.settings, force="--force" in first)
    result = verify(holdings)
    assert (result.items, result.differences) == (2, [])


def test_reindex_rebuilds_a_lost_index_and_ledger(holdings, tmp_path, monkeypatch):
    fresh = settings_in(tmp_path / "new", store=tmp_path / "store")
    with Holdings(fresh) as rebuilt:
        assert reindex(rebuilt).items == 2
        assert verify(rebuilt).differences == []
        assert list(rebuilt.index.iter_items()) == list(holdings.index.iter_items())
        assert rebuilt.index.collections() == holdings.index.collections()
    monkeypatch.setattr(LocalStore, "fetch", lambda *_: pytest.fail("it read a source again"))
    assert [each.status for each in run(tmp_path / "in", fresh)] == ["unchanged"] * 2


def test_reindex_does_not_call_a_half_published_archive_done(toy, tmp_path):
    toy(tmp_path / "content", "a")
    toy(tmp_path / "content", "b")[0].write_bytes(b"short")
    archive = shutil.make_archive(tmp_path / "order", "zip", tmp_path / "content")
    run(archive, settings_in(tmp_path))
    fresh = settings_in(tmp_path / "new", store=tmp_path / "store")
    with Holdings(fresh) as rebuilt:
        reindex(rebuilt)
    assert [each.status for each in run(archive, fresh)] == ["unchanged", "failed"]


def test_prune_keeps_what_is_used_young_or_not_ours(holdings, toy, tmp_path):
    old = only(tmp_path, "*/B1.tif")
    (tmp_path / "in/TOY_b.xtra").write_text(json.dumps({"cloud": 1}))
    toy(tmp_path / "in", "a", value=2, acquisition="one")
    run(tmp_path / "in", holdings.settings)
    foreign = [tmp_path / "store/toy/TOY_a/notes.txt", tmp_path / "store/other/x/0123456789ab-0/file"]
    for path in foreign:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text("mine")
    os.utime(old, (time.time() - 1e6,) * 2)

    assert list(prune(holdings, grace=3600)) == []
    planned = list(prune(holdings, grace=0, dry_run=True))
    assert old.exists()
    assert list(prune(holdings, grace=0)) == planned
    assert {each.folder: each.files for each in planned}["toy/TOY_b"] == 2  # its old metadata and receipt
    assert (old.parent.exists(), all(path.exists() for path in foreign)) == (False, True)
    assert verify(holdings).differences == []


def test_prune_spares_the_assets_of_a_running_worker(holdings, toy, tmp_path, monkeypatch):
    build_item, removed = revision.build_item, []

    def pruned_meanwhile(*arguments):
        removed.append(list(prune(holdings, grace=0)))
        return build_item(*arguments)

    monkeypatch.setattr(revision, "build_item", pruned_meanwhile)
    monkeypatch.setattr(pipeline, "QUICK_RETRIES", ())
    assert run(toy(tmp_path / "in", "c"), holdings.settings)[0].status == "published"
    assert removed == [[]]
    assert verify(holdings).differences == []


def test_a_restored_backup_catches_up_with_corrected_sources(holdings, toy, tmp_path):
    shutil.copytree(tmp_path / "store", tmp_path / "backup")
    run(
        toy(tmp_path / "in", "a", value=2, acquisition="one", produced="2020-01-01T00:00Z"), holdings.settings
    )
    shutil.rmtree(tmp_path / "store")
    with pytest.raises(UsageError, match="no store at"):
        reindex(holdings)
    (tmp_path / "backup").rename(tmp_path / "store")
    reindex(holdings)
    assert {each.id: each.status for each in run(tmp_path / "in", holdings.settings)} == {
        "TOY_a": "published",
        "TOY_b": "unchanged",
    }


def test_an_item_whose_successor_is_removed_is_current_again(holdings, tmp_path):
    shutil.rmtree(tmp_path / "store/toy/TOY_b")
    assert reindex(holdings).removed == 1
    item = holdings.index.get_item("toy", "TOY_a")
    assert (item["properties"]["deprecated"], len(item["links"])) == (False, 3)

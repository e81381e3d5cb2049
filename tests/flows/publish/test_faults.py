"""A fault at every step of publishing."""

import itertools
import json
import threading
from contextlib import suppress

import pytest

from catalog.index.base import Index
from flows.holdings import Holdings
from flows.ledger import products
from flows.ledger.leases import Leases
from flows.operations.prune import prune
from flows.operations.status import status
from flows.operations.verify import verify
from flows.publish import revision
from flows.publish.pipeline import Pipeline
from ingest.checksums import file_checksum
from ingest.errors import TransientError
from ingest.store.local import LocalStore
from tests.support.publish import run, settings_in

STEPS = (
    (Leases, "claim"),
    (LocalStore, "write"),
    (products, "record"),
    (Index, "put_collection"),
    (Index, "put_items"),
    (Leases, "finish"),
)


class Killed(BaseException):
    """No handler of errors sees this, as none would run in a killed process."""


class Fault:
    """Strikes at the n-th moment before or after a step. Once a process is killed, it does nothing more."""

    def __init__(self, monkeypatch):
        self.error, self.countdown, self.struck = None, -1, False
        self._lock = threading.Lock()
        for owner, name in STEPS:
            monkeypatch.setattr(owner, name, self._wrap(getattr(owner, name)))

    def arm(self, error, countdown):
        self.error, self.countdown, self.struck = error, countdown, False

    def _wrap(self, step):
        def wrapped(*arguments, **keywords):
            self._moment()
            result = step(*arguments, **keywords)
            self._moment()
            return result

        return wrapped

    def _moment(self):
        with self._lock:
            self.countdown -= 1
            if self.countdown == -1 or (self.struck and self.error is Killed):
                self.struck = True
                raise self.error("Injected.")


def whole_item(store, name):
    """The live item, checked for all of its files without Granary's help."""
    path = store / f"toy/TOY_{name}/TOY_{name}.json"
    if not path.exists():
        return None
    item = json.loads(path.read_text())
    for asset in item["assets"].values():
        target = path.parent / asset["href"]
        if target.is_dir():
            assert (
                sum(file.stat().st_size for file in target.rglob("*") if file.is_file()) == asset["file:size"]
            )
        else:
            assert file_checksum(target) == asset["file:checksum"]
    return item


@pytest.mark.parametrize(
    "change",
    ["data", *(pytest.param(each, marks=pytest.mark.long) for each in ("new", "sidecar", "reprocessed"))],
)
def test_a_kill_at_any_step_leaves_old_or_new_and_the_next_run_finishes(
    toy, tmp_path, settings, monkeypatch, change
):
    fault, store = Fault(monkeypatch), tmp_path / "store"
    run(toy(tmp_path / "first", "first"), settings)
    for moment in itertools.count():
        name, folder = f"p{moment}", tmp_path / f"in{moment}"
        # Each is later than the last, so that the collection is rewritten too.
        header = {"acquisition": name, "acquired": f"{2021 + moment}-01-01T00:00Z", "cloud": 2}
        if change != "new":
            old = {"acquisition": name, "cloud": 1, "produced": "2020-01-01T00:00Z"}
            run(toy(folder, f"{name}old" if change == "reprocessed" else name, **old), settings)
        if change == "sidecar":
            (folder / f"TOY_{name}.xtra").write_text(json.dumps(header))
        else:
            toy(folder, name, value=9, produced="2021-01-01T00:00Z", **header)

        fault.arm(Killed, moment)
        with suppress(Killed):
            run(folder, settings)
        if not fault.struck:
            break
        fault.arm(None, -1)
        live = whole_item(store, name)
        assert (live and live["properties"]["eo:cloud_cover"]) in (
            2,
            1 if change in ("data", "sidecar") else None,
        )

        with Holdings(settings) as holdings:
            holdings.ledger.database.write(
                "UPDATE deliveries SET lease_until = 0"
            )  # stands for the owner's death
            assert {each.status for each in run(folder, settings)} <= {"published", "unchanged"}
            assert whole_item(store, name)["properties"]["eo:cloud_cover"] == 2
            publications = holdings.ledger.database.read(
                "SELECT publications FROM products WHERE id = ?", f"TOY_{name}"
            )
            assert publications == [(2 if change in ("data", "sidecar") else 1,)]
        if change == "reprocessed":
            assert whole_item(store, f"{name}old")["properties"]["deprecated"]
    fault.arm(None, -1)
    assert moment >= 14
    with Holdings(settings) as holdings:
        assert list(prune(holdings, grace=0))
        assert verify(holdings).differences == []


def test_a_passing_fault_at_any_step_is_retried_within_the_run(toy, tmp_path, monkeypatch, no_pauses):
    fault, settings = Fault(monkeypatch), settings_in(tmp_path)
    run(toy(tmp_path / "first", "first"), settings)
    # A claim that took effect and reported a fault must lapse first, so begin after it.
    for moment in (0, *range(2, 100)):
        fault.arm(TransientError, moment)
        (outcome,) = run(toy(tmp_path / f"in{moment}", f"p{moment}", cloud=moment), settings)
        assert outcome.status == "published"
        if not fault.struck:
            break
    fault.arm(None, -1)
    assert moment >= 14
    with Holdings(settings) as holdings:
        assert verify(holdings).differences == []


def test_a_passing_fault_at_start_up_is_retried(tmp_path, monkeypatch, no_pauses):
    read = LocalStore.read

    def throttled_once(*_):
        monkeypatch.setattr(LocalStore, "read", read)
        raise TransientError("Slow down.")

    monkeypatch.setattr(LocalStore, "read", throttled_once)
    with Pipeline(settings_in(tmp_path)) as pipeline:
        pipeline.prepare()
    assert (tmp_path / "store/granary.json").exists()


def test_an_index_that_stays_down_leaves_the_product_pending(toy, tmp_path, settings, monkeypatch, no_pauses):
    def down(*_):
        raise TransientError("The index is down.")

    files = toy(tmp_path / "in", "a")
    with monkeypatch.context() as patch:
        patch.setattr(Index, "put_items", down)
        assert [each.error for each in run(files, settings)] == ["TOY_a.img: The index is down."]
    with Holdings(settings) as holdings:
        report = status(holdings.ledger)
        assert (report["counts"]["retrying"], report["counts"]["failed"], report["backlog"]["count"]) == (
            1,
            0,
            1,
        )
        assert [each.status for each in run(files, settings)] == ["published"]
        assert verify(holdings).differences == []


def test_a_worker_that_lost_its_lease_cannot_publish(toy, tmp_path, settings, monkeypatch):
    build_item = revision.build_item

    def overtaken(*arguments):
        with Holdings(settings) as holdings:
            holdings.ledger.database.write("UPDATE deliveries SET token = NULL, state = 'ignored'")
        return build_item(*arguments)

    monkeypatch.setattr(revision, "build_item", overtaken)
    assert run(toy(tmp_path / "in", "a"), settings) == []
    assert whole_item(tmp_path / "store", "a") is None


def test_a_file_rewritten_during_the_conversion_is_read_again(toy, tmp_path, monkeypatch, no_pauses):
    convert = revision.convert

    def overwritten(*arguments):
        monkeypatch.setattr(revision, "convert", convert)
        toy(tmp_path / "in", "a", value=2, cloud=2)
        return convert(*arguments)

    monkeypatch.setattr(revision, "convert", overwritten)
    run(toy(tmp_path / "in", "a", value=1), settings_in(tmp_path))
    assert whole_item(tmp_path / "store", "a")["assets"]["B1"]["bands"][0]["statistics"]["maximum"] == 2


def test_attempts_on_a_full_disk_leave_nothing_behind(toy, tmp_path, monkeypatch, no_pauses):
    write = LocalStore.write

    def full(store, key, *content):
        if key.endswith("metadata.json"):
            raise TransientError("No space left on device.")
        write(store, key, *content)

    monkeypatch.setattr(LocalStore, "write", full)
    assert run(toy(tmp_path / "in", "a"), settings_in(tmp_path))[0].status == "failed"
    assert [path.name for path in (tmp_path / "store").rglob("*")] == ["granary.json"]

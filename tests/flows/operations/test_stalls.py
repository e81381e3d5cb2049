"""What `status` and the metrics say when a source is not listed, a watcher is gone or products wait."""

import json
import os
import subprocess
import sys
import time

import pytest
from prometheus_client import generate_latest

from flows.operations.metrics import registry
from flows.operations.status import status
from flows.publish.pipeline import Pipeline
from flows.settings import Settings
from flows.watch import sweep
from flows.watch.heartbeat import failure_noted, watching
from ingest.errors import TransientError
from tests.support.commands import granary
from tests.support.publish import run


@pytest.fixture
def pipeline(settings):
    with Pipeline(settings) as opened:
        opened.prepare()
        yield opened


@pytest.fixture
def source(tmp_path):
    (tmp_path / "in").mkdir()
    return str(tmp_path / "in")


def let_pass(ledger, seconds):
    ledger.database.write("UPDATE sources SET since = since - ?, listed = listed - ?", seconds, seconds)
    ledger.database.write("UPDATE watchers SET alive = alive - ?", seconds)


def stalls(pipeline, **limits):
    return " ".join(status(pipeline.ledger, **limits)["stalls"])


def test_a_schedule_that_stops_is_a_stall_though_there_is_no_backlog(pipeline, source):
    with watching(pipeline.ledger, source, 300, "deployment granary-watch/granary"):
        sweep.list_source(pipeline, source)
    let_pass(pipeline.ledger, 700)
    assert stalls(pipeline) == ""

    let_pass(pipeline.ledger, 100)
    report = status(pipeline.ledger)
    assert (report["backlog"]["count"], report["stalled"]) == (0, 2)
    assert "has not been listed for 0:13:2" in stalls(pipeline)
    assert "no watcher has given a sign of life" in stalls(pipeline)
    metrics = generate_latest(registry(pipeline.ledger)).decode()
    assert "granary_stalled 2.0" in metrics
    assert f'granary_listing_age_seconds{{source="{source}"}} 80' in metrics
    assert 'watcher="deployment granary-watch/granary"} 80' in metrics

    with watching(pipeline.ledger, source, 300):
        sweep.list_source(pipeline, source)
    assert stalls(pipeline) == ""
    assert [each["name"].split()[0] for each in status(pipeline.ledger)["watchers"]] == ["process"]


def test_a_watcher_that_lives_but_never_lists_is_a_stall(pipeline, source):
    with watching(pipeline.ledger, source, 60):
        pipeline.ledger.database.write("UPDATE sources SET since = since - 300")
    assert stalls(pipeline).startswith(f"{source}: it has not been listed for 0:05:0")
    assert status(pipeline.ledger)["stalled"] == 1


def test_a_dead_watcher_is_a_stall_at_once_unless_another_lives(pipeline, source):
    script = "from flows.ledger import owners; print(owners.this_process())"
    dead = subprocess.check_output([sys.executable, "-c", script], text=True)
    pipeline.ledger.sources.begin_watch("first", source, 60)
    pipeline.ledger.sources.sign_of_life("first", source, 30, dead)
    assert stalls(pipeline) == f"{source}: its watcher, first, has died."
    pipeline.ledger.sources.sign_of_life("second", source, 30, json.dumps(["another machine", 1, 0]))
    assert stalls(pipeline) == ""


def test_a_single_listing_grows_too_old_only_if_a_limit_is_given(pipeline, source):
    assert (stalls(pipeline), stalls(pipeline, max_age=900)) == ("", "No source has been listed yet.")
    sweep.list_source(pipeline, source)
    let_pass(pipeline.ledger, 1000)
    assert stalls(pipeline) == stalls(pipeline, max_age=1100) == ""
    assert "has not been listed" in stalls(pipeline, max_age=900)


def test_an_old_backlog_is_a_stall(pipeline, source, toy, tmp_path):
    toy(tmp_path / "in", "a")
    sweep.list_source(pipeline, source)
    assert stalls(pipeline) == ""
    pipeline.ledger.database.write("UPDATE deliveries SET since = ?", time.time() - 3700)
    assert "has waited for 1:01:4" in stalls(pipeline)
    assert stalls(pipeline, max_backlog_age=4000) == ""


@pytest.mark.parametrize("fate", ["moved", "unmounted", "moved while listed"])
def test_a_folder_that_disappears_is_an_error_and_nothing_is_forgotten(
    toy, tmp_path, no_pauses, monkeypatch, fate
):
    folder, away, settings = tmp_path / "in", tmp_path / "away", Settings.resolve()
    toy(folder, "bad")[0].write_bytes(b"short")
    run(folder, settings)
    mounts = {"/", str(folder)}
    monkeypatch.setattr(os.path, "ismount", lambda path: str(path) in mounts)
    with Pipeline(settings) as pipeline:
        sweep.list_source(pipeline, str(folder))
        with monkeypatch.context() as patch:
            if fate == "moved while listed":
                patch.setattr(pipeline.discovery, "folder", lambda _: folder.rename(away) and [])
            else:
                folder.rename(away)
            if fate == "unmounted":
                folder.mkdir()
                mounts.remove(str(folder))
            with pytest.raises(TransientError), failure_noted(pipeline.ledger, str(folder)):
                sweep.list_source(pipeline, str(folder))
        assert f"Cannot list {folder}" in stalls(pipeline)
        assert status(pipeline.ledger)["counts"]["failed"] == 1

        away.rename(folder)
        sweep.list_source(pipeline, str(folder))
        assert (stalls(pipeline), status(pipeline.ledger)["counts"]["failed"]) == ("", 1)
        for file in folder.iterdir():
            file.unlink()
        sweep.list_source(pipeline, str(folder))
        assert status(pipeline.ledger)["counts"]["failed"] == 0


def test_the_check_fails_until_a_source_that_is_no_longer_watched_is_forgotten(source):
    with Pipeline(Settings.resolve()) as pipeline:
        pipeline.ledger.sources.begin_watch("first", source, 60)
        let_pass(pipeline.ledger, 1000)
    assert f"Source {source}: never listed." in granary("status").stdout
    assert "--forget" in granary("status", "--check", expect=1).stdout
    assert source not in granary("status", "--check", "--forget", source).stdout

"""`granary watch` and `granary backfill` against a real Prefect server."""

import json
import os
import re
import sqlite3
import sys
import threading
from contextlib import closing
from itertools import accumulate
from pathlib import Path
from unittest import mock

import httpx
import psutil
import pytest

from flows.orchestration.server import prefect_server
from ingest.errors import TransientError
from tests.support.commands import answers, eventually, free_port, granary, json_lines, running
from tests.support.s3 import event_queue


def ask(api, path, **body):
    return httpx.post(f"{api}/{path}", json=body, timeout=60).raise_for_status().json()


def publications():
    path = Path(os.environ["GRANARY_HOME"], "ledger.sqlite")
    with closing(sqlite3.connect(path, timeout=60)) as ledger:
        return dict(ledger.execute("SELECT id, publications FROM products"))


def test_a_run_has_a_task_a_product_and_a_summary_and_no_secret(
    toy, tmp_path, prefect, postgres_url, monkeypatch
):
    monkeypatch.setenv("GRANARY_CATALOG", postgres_url)
    toy(tmp_path / "in", "shown-good")
    toy(tmp_path / "in", "shown-bad")[0].write_bytes(b"short")
    done = granary(
        "watch", tmp_path / "in", "--once", "--log-format", "json", "--log-level", "debug", expect=1
    )
    lines = [json.loads(line) for line in done.stderr.splitlines() if line.startswith("{")]
    assert {line["status"]: line["id"] for line in lines if "status" in line} == {
        "published": "TOY_shown-good",
        "failed": None,
    }

    def ended_tasks():
        runs = ask(prefect, "task_runs/filter", task_runs={"name": {"like_": "TOY_shown"}})
        states = {run["name"]: run["state_type"] for run in runs}
        return states == {"TOY_shown-good": "COMPLETED", "TOY_shown-bad": "FAILED"}

    eventually(ended_tasks)
    summary = ask(prefect, "artifacts/filter", sort="CREATED_DESC", limit=1)[0]["data"]
    assert "| published | 1 |" in summary
    assert "it is truncated" in summary
    told = [ask(prefect, f"{kind}/filter") for kind in ("flow_runs", "task_runs", "logs", "artifacts")]
    items = [path.read_text() for path in Path(os.environ["GRANARY_HOME"], "store").rglob("*.json")]
    password = postgres_url.partition("@")[0].rpartition(":")[2]
    for secret in (password, os.environ["AWS_SECRET_ACCESS_KEY"]):
        assert secret not in json.dumps([told, items, done.stderr, done.stdout])


def test_fresh_files_wait_for_the_settle_time(toy, tmp_path, prefect):
    toy(tmp_path / "in", "a")
    granary("watch", tmp_path / "in", "--once", "--settle", 3600)
    report = json_lines("status")[0]
    assert (report["counts"]["published"], report["backlog"]["count"]) == (0, 1)


@pytest.mark.long
def test_two_watchers_share_a_bucket_and_a_queue(toy, tmp_path, s3, prefect):
    for number in range(6):
        s3.upload(toy(tmp_path, f"missed{number}"), "in/")
    queue, port = event_queue(s3), free_port()
    watch = (
        "watch",
        f"{s3.url}/in",
        "--queue",
        queue,
        "--settle",
        0,
        "--store",
        f"{s3.url}/in/archive",
        "--batch",
        4,
    )
    logs = [tmp_path / "first.log", tmp_path / "second.log"]
    with (
        running(*watch, "--metrics-port", port, log=logs[0]) as first,
        running(*watch, log=logs[1]) as second,
    ):
        eventually(lambda: all("Watching" in log.read_text() for log in logs) and len(publications()) == 6)
        # The next listing is 15 minutes away, so only events can bring these.
        for number in range(6):
            s3.upload(2 * toy(tmp_path, f"event {number}+#"), "in/")
        eventually(lambda: len(publications()) == 12)
        assert 'state="published"} 12.0' in answers(f"http://127.0.0.1:{port}/metrics").text
        for watcher in (first, second):
            watcher.terminate()
        assert (first.wait(), second.wait()) == (0, 0)
    assert set(publications().values()) == {1}
    assert sum(log.read_text().count(" published  toy/") for log in logs) == 12
    granary("verify", "--store", f"{s3.url}/in/archive")


@pytest.mark.long
def test_a_watch_outlives_its_own_server_and_its_folder_and_stops_cleanly(toy, tmp_path):
    toy(tmp_path / "in", "first")
    toy(tmp_path / "in", "bad")[0].write_bytes(b"short")
    log = tmp_path / "log"
    with running("watch", tmp_path / "in", "--interval", 3, "--settle", 0, log=log) as watcher:
        eventually(lambda: "toy/TOY_first" in log.read_text() and "truncated" in log.read_text())
        (tmp_path / "in").rename(tmp_path / "away")
        eventually(lambda: "the folder is not there. The watch goes on." in log.read_text())
        [report] = json_lines("status", "--check", expect=1)
        assert (report["counts"]["failed"], len(report["watchers"])) == (1, 1)

        own_server(watcher).kill()
        (tmp_path / "away").rename(tmp_path / "in")
        toy(tmp_path / "in", "later")
        eventually(lambda: "toy/TOY_later" in log.read_text())
        granary("status", "--check")
        page = log.read_text().partition("its UI at ")[2].split()[0].rstrip(".")
        assert "<html" in httpx.get(page, follow_redirects=True, timeout=60).text
        children = psutil.Process(watcher.pid).children(recursive=True)
        watcher.terminate()
        assert watcher.wait() == 0
    assert len(children) >= 2
    assert psutil.wait_procs(children, timeout=30)[1] == []


def own_server(watcher):
    children = psutil.Process(watcher.pid).children()
    return next(each for each in children if "flows.orchestration.server" in each.cmdline())


def test_a_server_that_cannot_be_started_again_is_reported_as_lost(tmp_path, monkeypatch):
    """The stand-in for Python answers as a server would on its first start, and fails on the next."""
    stand_in = tmp_path / "python"
    stand_in.write_text(
        f"#!{sys.executable}\nimport os, socket, sys\nos.mkdir({str(tmp_path / 'once')!r})\n"
        "connection, _ = socket.socket(fileno=int(sys.argv[4])).accept()\n"
        "connection.recv(1000)\nconnection.sendall(b'HTTP/1.0 200 OK\\r\\n\\r\\n')\n"
    )
    stand_in.chmod(0o700)
    monkeypatch.setattr(sys, "executable", str(stand_in))
    lost = threading.Event()
    with mock.patch.dict(os.environ), prefect_server(tmp_path, with_ui=False, on_loss=lost.set) as wait:
        wait()
        assert lost.wait(60)
        with pytest.raises(TransientError, match=r"server\.log"):
            wait()


def test_many_products_share_tasks_and_none_waits_for_a_slow_one(toy, tmp_path, prefect):
    (gate := tmp_path / "gate").touch()
    toy(tmp_path / "in", "many-00", gate=str(gate))
    for number in range(1, 60):
        toy(tmp_path / "in", f"many-{number:02}", acquired=f"2020-01-01T00:{number:02}:00Z")
    (tmp_path / "in/TOY_many-20.img").write_bytes(b"short")
    log = tmp_path / "log"
    with running("backfill", tmp_path / "in", "--workers", 2, log=log) as backfill:
        eventually(lambda: log.read_text().count(" published  toy/") == 58)
        gate.unlink()
        assert backfill.wait() == 1
    assert "59 published, 1 failed." in log.read_text()
    assert list(publications().values()) == [1] * 59
    order = re.findall(r" published  toy/TOY_many-(\d+)", log.read_text())
    assert len(set(accumulate(order, max))) < 30  # how often the collection's span of time grew

    def tasks():
        runs = ask(prefect, "task_runs/filter", task_runs={"name": {"like_": "TOY_many"}})
        return all(run["state_type"] in ("COMPLETED", "FAILED") for run in runs) and runs

    runs = eventually(tasks)
    assert len(runs) < 30
    [failed] = (run for run in runs if run["state_type"] == "FAILED")
    assert failed["name"] == "TOY_many-20"
    assert "it is truncated" in failed["state"]["message"]


def test_a_backfill_filters_reports_progress_and_resumes(toy, tmp_path, prefect):
    for year in range(2001, 2007):
        toy(tmp_path / "in", year, acquired=f"{year}-12-31T23:00Z")
    granary("ingest", tmp_path / "in/TOY_2002.img")
    done = granary(
        "backfill",
        tmp_path / "in",
        "--collection",
        "toy",
        "--start",
        "2002-01-01",
        "--end",
        "2004-12-31",
        "--batch",
        2,
    )
    assert [line.partition("Backfill: ")[2] for line in done.stderr.splitlines() if "Backfill" in line] == [
        f"{count} of 5 done." for count in (2, 4, 5)
    ]
    assert sorted(publications()) == ["TOY_2002", "TOY_2003", "TOY_2004"]
    granary("watch", tmp_path / "in", "--once", "--settle", 0)
    assert publications() == {f"TOY_{year}": 1 for year in range(2001, 2007)}


def test_a_server_that_is_not_there_is_named(toy, tmp_path, monkeypatch):
    monkeypatch.setenv("PREFECT_API_URL", f"http://127.0.0.1:{free_port()}/api")
    monkeypatch.setenv("PREFECT_CLIENT_MAX_RETRIES", "0")
    toy(tmp_path / "in", "a")
    assert "Cannot reach the Prefect server" in granary("watch", tmp_path / "in", "--once", expect=1).stderr

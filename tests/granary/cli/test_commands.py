import json
import os
import pty
import socket
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import httpx
import pyarrow.parquet
import pystac
import pytest

from tests.support.commands import COMMAND, granary, json_lines, serving


@pytest.fixture
def landing(toy, tmp_path):
    toy(tmp_path / "in", "good", cloud=12)
    toy(tmp_path / "in", "bad")[0].write_bytes(b"short")
    toy(tmp_path / "in", "part")[0].unlink()
    (tmp_path / "in/notes\x1b[31m.txt").write_text("stray")
    return tmp_path / "in"


def modules_after(code):
    script = "import sys\nfrom granary.cli import main\n"
    script += f"try: {code}\nfinally: print(*sys.modules, file=sys.stderr)"
    return set(
        subprocess.run(
            [sys.executable, "-c", script], capture_output=True, text=True, check=True
        ).stderr.split()
    )


def test_a_readers_doubts_are_logged_once(toy, tmp_path):
    toy(tmp_path, "a", warnings=["Its corners disagree."])
    assert "toy/TOY_a: Its corners disagree." in granary("ingest", tmp_path, "--json").stderr
    assert "corners" not in granary("ingest", tmp_path, "--json").stderr


def test_help_loads_no_heavy_library_and_ingest_no_prefect(toy, tmp_path):
    assert not modules_after("main(['--help'])") & {"numpy", "boto3", "pystac", "rich", "prefect"}
    toy(tmp_path, "a")
    loaded = modules_after(f"main(['ingest', {str(tmp_path)!r}])")
    assert "flows.publish.commit" in loaded
    assert "prefect" not in loaded


def test_json_lines_have_the_fixed_keys_and_statuses(landing):
    lines = {line["status"]: line for line in json_lines("ingest", landing, expect=1)}
    assert lines.keys() == {"published", "failed", "incomplete", "ignored"}
    assert all(
        list(line) == ["status", "source", "collection", "id", "item", "error"] for line in lines.values()
    )
    assert (
        json.loads(Path(lines["published"]["item"]).read_text())["id"]
        == lines["published"]["id"]
        == "TOY_good"
    )
    assert "TOY_part.img" in lines["incomplete"]["error"]
    again = json_lines("ingest", landing / "TOY_good.img", landing / "TOY_part.hdr")
    assert [line["status"] for line in again] == ["unchanged", "incomplete"]


def test_a_terminal_gets_a_progress_bar_and_a_summary(landing):
    ours, theirs = pty.openpty()
    environment = {**os.environ, "TERM": "xterm", "TTY_INTERACTIVE": "1"}
    process = subprocess.Popen([*COMMAND, "ingest", landing], stdout=theirs, stderr=theirs, env=environment)
    os.close(theirs)
    shown = b""
    with suppress(OSError), os.fdopen(ours, "rb", buffering=0) as terminal:
        while piece := terminal.read(4096):
            shown += piece
    assert process.wait() == 1
    assert b"Publishing" in shown
    assert b"1 published, 1 incomplete, 1 failed, 1 ignored" in shown
    assert rb"notes\x1b[31m.txt" in shown


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["ingest"], "Missing argument"),
        (["ingest", "nowhere"], "nowhere does not exist"),
        (["ingest", ".", "--workers", "0"], "workers must be a number from 1"),
        (["ingest", ".", "--format", "png"], "auto, cog, zarr"),
        (["ingest", "https://127.0.0.1/x"], "folders and s3://"),
        (["watch", ".", "--settle", "-1"], "must be a number of seconds"),
        (["watch", ".", "--queue", "http://127.0.0.1/q"], "must be s3://"),
        (["watch", ".", "--dask", "tcp://127.0.0.1:1"], "GRANARY_STORE"),
        (["backfill", ".", "--collection", "aster"], "Choose from aster-l1t"),
        (["status", "--catalog", "mysql://user:hunter2@127.0.0.1/x"], "SQLite file or a postgresql://"),
    ],
)
def test_wrong_usage_exits_with_2_and_says_why(arguments, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    done = granary(*arguments, expect=2)
    assert message in done.stderr
    assert (done.stdout, "hunter2" in done.stderr) == ("", False)


def test_inspect_describes_and_writes_nothing(landing):
    assert "20 × 30" in granary("inspect", landing / "TOY_good.img").stdout
    lines = {line["status"]: line for line in json_lines("inspect", landing, expect=1)}
    assert (lines["readable"]["metadata"], lines["failed"]["error"]) == (
        {"cloud": 12},
        "TOY_bad.img: it is truncated.",
    )
    assert not list(Path(os.environ["GRANARY_HOME"]).iterdir())


def test_an_operators_day(landing, toy, tmp_path):
    granary("ingest", landing, expect=1)
    shown = granary("status").stdout
    assert "TOY_bad.img: it is truncated." in shown
    assert "TOY_part.img: this required file has not arrived." in shown
    assert [line["status"] for line in json_lines("retry", expect=1)] == ["failed"]
    toy(landing, "bad")
    assert [line["status"] for line in json_lines("retry", "TOY_bad")] == ["published"]

    home = Path(os.environ["GRANARY_HOME"])
    for path in home.glob("*.sqlite*"):
        path.unlink()
    assert "the index lacks it" in granary("verify", expect=1).stdout
    assert json_lines("reindex")[0]["items"] == 2
    granary("ingest", landing, "--force")
    assert json_lines("prune")[0]["files"] == 0
    assert json_lines("prune", "--grace", 0)[0]["files"] > 0
    assert "agree" in granary("verify").stdout

    granary("export", tmp_path / "items.parquet")
    granary("export", tmp_path / "static")
    assert pyarrow.parquet.read_table(tmp_path / "items.parquet").num_rows == 2
    assert (
        len(list(pystac.Catalog.from_file(tmp_path / "static/catalog.json").get_items(recursive=True))) == 2
    )


def test_the_token_guards_the_metrics_too(landing, tmp_path):
    granary("ingest", landing, expect=1)
    with serving(tmp_path / "log", "--token", "sesame") as address:
        assert httpx.get(f"{address}/metrics").status_code == 401
        metrics = httpx.get(f"{address}/metrics", headers={"Authorization": "Bearer sesame"}).text
    assert 'granary_products{collection="toy",state="published"} 1.0' in metrics


def test_a_taken_port_is_wrong_usage():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "Choose another --port" in granary("serve", "--port", taken.getsockname()[1], expect=2).stderr


@pytest.mark.parametrize("command", ["ingest", "retry"])
def test_a_failure_is_forgotten_with_its_files(landing, command):
    granary("ingest", landing, expect=1)
    for path in landing.glob("TOY_bad.*"):
        path.unlink()
    granary(command, landing)
    assert json_lines("status")[0]["failures"] == []

"""A user's own flows.py, ingest.py or catalog.py beside a script."""

import os
import subprocess
import sys

import pytest

from tests.support.commands import COMMAND


def run(folder, code):
    (folder / "script.py").write_text(code)
    return subprocess.run([sys.executable, "script.py"], cwd=folder, capture_output=True, text=True)


def own(folder, name):
    (folder / name).parent.mkdir(exist_ok=True)
    (folder / name).write_text("raise SystemExit('the file was run')")
    return folder / name.partition("/")[0]


def test_a_prefect_projects_flows_do_not_stop_opening_and_calibrating(tmp_path):
    from ingest.samples import aster

    (tmp_path / "in").mkdir()
    aster.write_small(tmp_path / "in", 0)
    own(tmp_path, "flows.py")
    done = run(tmp_path, "from granary import *\nprint(reflectance(open_product('in')['B02']).max().item())")
    assert 0 < float(done.stdout or "nan") < 2, done.stderr


@pytest.mark.parametrize(
    ("name", "use"),
    [
        ("ingest.py", ""),
        ("catalog.py", "granary.open_item"),
        ("catalog/__init__.py", "from granary import radiance"),
        ("flows.py", "granary.ingest('.')"),
    ],
)
def test_a_file_that_is_in_the_way_is_named(tmp_path, name, use):
    culprit = own(tmp_path, name)
    last = run(tmp_path, f"import granary\n{use}").stderr.splitlines()[-1]
    assert last.startswith(f"ImportError: {culprit} hides")
    assert "Rename it" in last


def test_the_command_names_it_too(tmp_path, monkeypatch):
    culprit = own(tmp_path, "flows.py")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    done = subprocess.run([*COMMAND, "status"], capture_output=True, text=True)
    assert (done.returncode, done.stderr.startswith(f"granary: {culprit} hides")) == (2, True)

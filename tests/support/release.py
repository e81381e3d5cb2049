"""The first release, taken from git, to make what its users have stored."""

import io
import os
import shutil
import subprocess
import sys
import tarfile
from dataclasses import dataclass
from pathlib import Path

import pytest

COMMIT = "fe886aa"
NEEDS = f"needs a git clone that holds the release, commit {COMMIT}"
ROOT = Path(__file__).resolve().parents[2]


@dataclass(frozen=True)
class Release:
    folder: Path

    @property
    def variables(self):
        """Its code comes first on the path, for its workers too, and its bytecode is kept."""
        path = os.pathsep.join(filter(None, [str(self.folder), os.environ.get("PYTHONPATH")]))
        return {**os.environ, "PYTHONPATH": path, "PYTHONDONTWRITEBYTECODE": ""}

    def python(self, *arguments, expect=0):
        command = [sys.executable, "-P", *map(str, arguments)]
        done = subprocess.run(command, env=self.variables, capture_output=True, text=True)
        assert done.returncode == expect, done.stdout + done.stderr
        return done

    def granary(self, *arguments, expect=0):
        return self.python("-m", "flows.cli", *arguments, expect=expect)


def extract(folder):
    """Says whether it could."""
    command = ["git", "archive", COMMIT, "ingest", "catalog", "flows", "docs/examples"]
    archive = shutil.which("git") and subprocess.run(command, cwd=ROOT, capture_output=True).stdout
    if not archive:
        return False
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
    # As its wheel has it.
    (folder / "granary").mkdir()
    shutil.copy(folder / "flows/public.py", folder / "granary/__init__.py")
    return True


@pytest.fixture(scope="session")
def release(tmp_path_factory):
    if not extract(folder := tmp_path_factory.mktemp("release")):
        pytest.skip(NEEDS)
    return Release(folder)

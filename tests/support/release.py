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


@pytest.fixture(scope="session")
def release(tmp_path_factory):
    command = ["git", "archive", COMMIT, "ingest", "catalog", "flows", "docs/examples"]
    archive = shutil.which("git") and subprocess.run(command, cwd=ROOT, capture_output=True).stdout
    if not archive:
        pytest.skip(f"needs a git clone that holds the release, commit {COMMIT}")
    folder = tmp_path_factory.mktemp("release")
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
    # As its wheel has it.
    (folder / "granary").mkdir()
    shutil.copy(folder / "flows/public.py", folder / "granary/__init__.py")
    return Release(folder)

"""The manual's examples run against the demo. `.ci/check-install` runs the README's in a plain install."""

import os
import shutil
import subprocess
import sys
from pathlib import Path
from unittest import mock

import pytest

from tests.manual import examples
from tests.support.commands import granary, serving

DOCS = Path(__file__).resolve().parents[2] / "docs"
PAGES = [page for page in sorted(DOCS.rglob("*.md")) if examples.examples(page)]


@pytest.fixture(scope="module")
def demo(tmp_path_factory, demo_home, prefect_url):
    """The demo's home, an untouched copy of it, and the address at which that copy is served."""
    folder = tmp_path_factory.mktemp("manual")
    home, copy = folder / "granary-data", folder / "untouched"
    shutil.copytree(demo_home / "landing", home / "landing")
    with mock.patch.dict(os.environ, prefect_url):
        granary("demo", "--no-serve", "--home", home)
    shutil.copytree(home, copy)
    with serving(folder / "log", "--home", copy) as address:
        yield home, copy, address


def run(page, address, folder):
    command = [sys.executable, "-P", examples.__file__, page, address]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, stdin=subprocess.DEVNULL)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(DOCS)))
def test_a_pages_examples_run(page, demo, prefect, tmp_path, monkeypatch):
    home, untouched, address = demo
    shutil.rmtree(home)
    shutil.copytree(untouched, home)
    (tmp_path / "granary-data").symlink_to(home)
    monkeypatch.setenv("GRANARY_HOME", str(home))
    done = run(page, address, tmp_path)
    assert done.returncode == 0, done.stdout[-3000:] + done.stderr[-3000:]


@pytest.mark.parametrize(
    ("text", "passes"),
    [
        ("```sh\nexport A=1\n```\n```python\nimport os\nassert os.environ['A']\n```", True),
        ("<!-- not run: it fails -->\n```sh\nfalse\n```", True),
        ("<!-- not run: it fails -->\n```text\nx\n```\n\n```sh\nfalse\ntrue\n```", False),
        ("1. A step:\n\n   ```python\n   1 / 0\n   ```", False),
    ],
)
def test_a_failing_example_fails_its_page(text, passes, tmp_path):
    (tmp_path / "page.md").write_text(text)
    assert (run(tmp_path / "page.md", "", tmp_path).returncode == 0) == passes

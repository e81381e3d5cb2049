import inspect
import re
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest

import granary

ROOT = Path(__file__).parents[2]


def test_the_manual_lists_exactly_the_public_names():
    table = (ROOT / "docs/reference/python.md").read_text().split("## What is public")[1].split("\n## ")[0]
    assert sorted(re.findall(r"^\| `(\w+)", table, re.MULTILINE)) == granary.__all__


@pytest.mark.parametrize("name", granary.__all__)
def test_a_public_name_has_an_example_that_runs(name, demo_home, demo_site, tmp_path, monkeypatch):
    (tmp_path / "granary-data").symlink_to(demo_home)
    monkeypatch.chdir(tmp_path)
    text = inspect.getdoc(getattr(granary, name))
    (start,), (example,) = (
        re.findall(r"```python\n(.*?) *```", each, re.S) for each in (granary.__doc__, text)
    )
    if inspect.isfunction(getattr(granary, name)):
        assert all(
            f"{argument}: " in text for argument in inspect.signature(getattr(granary, name)).parameters
        )
    exec(start.replace("http://127.0.0.1:8000", demo_site) + textwrap.dedent(example), {})


def test_importing_it_loads_no_numerical_library():
    script = "import sys, granary; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script], cwd=ROOT).returncode == 0

import re
import subprocess
import sys
from pathlib import Path

import granary

ROOT = Path(__file__).parents[2]


def test_the_manual_lists_exactly_the_public_names():
    table = (ROOT / "docs/reference/python.md").read_text().split("## What is public")[1].split("\n## ")[0]
    assert sorted(re.findall(r"^\| `(\w+)", table, re.MULTILINE)) == granary.__all__
    assert all(getattr(granary, name).__doc__ is not None for name in granary.__all__)


def test_importing_it_loads_no_numerical_library():
    script = "import sys, granary; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script], cwd=ROOT).returncode == 0

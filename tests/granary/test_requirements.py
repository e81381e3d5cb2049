"""What the product imports, pyproject.toml declares. `make test-lowest` checks the bounds themselves."""

import ast
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

ROOT = Path(__file__).resolve().parents[2]
SETTINGS = tomllib.loads((ROOT / "pyproject.toml").read_text())
OURS = SETTINGS["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"]
PLAIN = [Requirement(each) for each in SETTINGS["project"]["dependencies"]]
EXTRA = [
    Requirement(each)
    for extra in ("pgstac", "dask")
    for each in SETTINGS["project"]["optional-dependencies"][extra]
]


def imported():
    for path in (path for package in OURS for path in (ROOT / package).rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                yield from (each.name.partition(".")[0] for each in node.names)
            elif isinstance(node, ast.ImportFrom) and not node.level:
                yield node.module.partition(".")[0]


def test_every_imported_package_is_declared():
    declared = {canonicalize_name(each.name) for each in PLAIN + EXTRA} | {"psycopg-pool"}  # by psycopg[pool]
    providers = packages_distributions()
    foreign = set(imported()) - {*OURS, *sys.stdlib_module_names}
    assert "numpy" in foreign
    assert {name for name in foreign if declared.isdisjoint(map(canonicalize_name, providers[name]))} == set()


def test_every_requirement_has_a_lower_bound():
    assert [each.name for each in PLAIN + EXTRA if ">=" not in str(each.specifier)] == []

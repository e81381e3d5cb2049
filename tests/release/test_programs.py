"""The first promise: a program written against the release keeps working."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from tests.support.commands import commands, json_lines

PROGRAM = Path(__file__).with_name("program.py")
FLAGS = """
import json
from flows.cli.parser import build_parser

(commands,) = (action.choices for action in build_parser()._actions if action.dest == "command")
print(json.dumps({
    name: {flag: action.nargs == 0 for action in parser._actions[1:] for flag in action.option_strings}
    for name, parser in commands.items()
}))
"""
ROUTES = """
import json, sys
from catalog.api import create_app
from catalog.index import open_index
from ingest.store import open_store

paths = create_app(open_index(sys.argv[1] + "/index"), open_store(sys.argv[1])).openapi()["paths"]
print(json.dumps([
    [method, path, parameter["name"]]
    for path, methods in paths.items()
    for method, route in methods.items()
    for parameter in [{"name": ""}, *route.get("parameters", ())]
]))
"""
SIGNATURES = """
import inspect, json, sys
from importlib import import_module
import granary

found = {name: getattr(granary, name) for name in granary.__all__}
for module in sys.argv[1:]:
    for name, member in vars(import_module(module)).items():
        if name[0] != "_" and getattr(member, "__module__", "") == module:
            found[f"{module}.{name}"] = member
for name, kind in list(found.items()):
    if inspect.isclass(kind):
        found |= {f"{name}.{n}": m for n, m in vars(kind).items() if n[0] != "_" and inspect.isfunction(m)}

def parameters(each):
    try:
        taken = inspect.signature(each).parameters.values()
    except ValueError:
        return []
    return [[p.name, p.kind.name, p.default is not p.empty] for p in taken]

print(json.dumps({name: parameters(each) for name, each in found.items() if callable(each)}))
"""
STABLE = ("ingest.mission", "ingest.model", "ingest.errors", "ingest.geometry.grid", "ingest.geometry.swath")


def then_and_now(release, *arguments):
    """What a script prints with the release and with this code. `{}` in an argument tells the two apart."""
    old = release.python(*(str(each).replace("{}", "old") for each in arguments))
    command = [sys.executable, "-P", *(str(each).replace("{}", "new") for each in arguments)]
    new = subprocess.run(command, capture_output=True, text=True)
    assert new.returncode == 0, new.stderr
    return json.loads(old.stdout), json.loads(new.stdout)


def test_a_script_that_uses_every_public_name_gets_the_same(release, old_products, tmp_path):
    names = release.python("-c", "import granary; print(*granary.__all__)").stdout.split()
    assert [name for name in names if f"granary.{name}" not in PROGRAM.read_text()] == []
    for name in ("aster-0", "hisui-0"):
        shutil.copytree(old_products / name, tmp_path / "in" / name)
    old, new = then_and_now(release, PROGRAM, tmp_path / "in", tmp_path / "{}")
    assert new.pop("means") == pytest.approx(old.pop("means"), rel=1e-6)
    assert set(old.pop("children")) <= set(new.pop("children"))
    assert new == old
    assert old["errors"] == [["ProductError"], ["UsageError"], ["TransientError"]]


def test_public_functions_and_the_mission_interface_take_what_they_took(release):
    old, new = then_and_now(release, "-c", SIGNATURES, *STABLE)
    assert {"open_item", "ingest.model.Scene", "ingest.mission.Mission.claim"} <= old.keys()
    for name, before in old.items():
        positional = [each for each in before if each[1] != "KEYWORD_ONLY"]
        assert new[name][: len(positional)] == positional, name
        assert all(each in new[name] for each in before), name
        assert all(is_optional for *_, is_optional in (e for e in new[name] if e not in before)), name


def test_every_released_flag_is_taken(release):
    old, today = json.loads(release.python("-c", FLAGS).stdout), commands()
    assert old["ingest"]["--force"] and not old["ingest"]["--workers"]
    for name, flags in old.items():
        taken = {flag: getattr(each, "is_flag", False) for each in today[name].params for flag in each.opts}
        assert flags.items() <= taken.items(), name


def test_every_released_route_takes_its_parameters(release, tmp_path):
    old, new = then_and_now(release, "-c", ROUTES, tmp_path / "{}")
    assert ["get", "/search", "bbox"] in old
    assert [each for each in old if each not in new] == []


def test_the_released_example_mission_publishes(release, install_mission, tmp_path):
    install_mission(release.folder / "docs/examples/postcard.py")
    np.savez(tmp_path / "POSTCARD_20240102030405.npz", counts=np.ones((20, 30), "u2"), corner=[10.0, 50.0])
    (line,) = json_lines("ingest", tmp_path)
    assert (line["status"], line["id"]) == ("published", "POSTCARD_20240102030405")

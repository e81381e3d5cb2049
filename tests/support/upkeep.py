"""Running the upkeep commands in the test's own process, and harming what they look after."""

import contextlib
import io
import json
import os
import re
import shutil
import subprocess

import pytest

from granary.cli import main
from tests.support.commands import COMMAND


def command(settings, *arguments):
    """The exit status and the JSON that a command prints, or what it says if it is refused."""
    places = ("--home", settings.home, "--store", settings.store, "--catalog", settings.catalog)
    output, errors, variables = io.StringIO(), io.StringIO(), dict(os.environ)
    try:
        with contextlib.redirect_stdout(output), contextlib.redirect_stderr(errors):
            status = main([str(each) for each in (*arguments, *places, "--json")])
    finally:
        os.environ.clear()
        os.environ.update(variables)
    return status, json.loads(output.getvalue()) if output.getvalue() else errors.getvalue()


def differences(settings):
    status, report = command(settings, "verify")
    assert status == bool(report["differences"])
    return report["differences"]


def change_a_digit(path, after):
    """The first digit that follows a text."""
    changed, count = re.subn(
        rf"({re.escape(after)}\D*)(\d)", lambda at: at[1] + "12"[at[2] == "1"], path.read_text(), count=1
    )
    assert count
    path.write_text(changed)


def flip_a_bit(path):
    data = bytearray(path.read_bytes())
    data[len(data) // 2] ^= 1
    path.write_bytes(data)


def lose_database(path):
    for file in path.parent.glob(f"{path.name}*"):
        file.unlink()


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def without_privileges(*arguments):
    """Runs `granary` bound by file permissions. Root gives up the two capabilities that override them."""
    prefix = []
    if os.geteuid() == 0:
        prefix = ["setpriv", "--bounding-set=-dac_override,-dac_read_search", "--inh-caps=-all"]
        if not shutil.which("setpriv") or subprocess.run([*prefix, "true"], capture_output=True).returncode:
            pytest.skip("needs a user other than root, or setpriv with the right to drop capabilities")
    done = subprocess.run([*prefix, *COMMAND, *map(str, arguments)], capture_output=True, text=True)
    assert "Traceback" not in done.stderr, done.stderr
    return done

"""Running the upkeep commands in the test's own process, and harming what they look after."""

import contextlib
import functools
import io
import json
import os
import re
import shutil
import subprocess
from unittest import mock

import pytest
import typer.main

from catalog.index.base import Index
from flows.ledger import absences, products
from granary.cli import main
from ingest.store.local import LocalStore
from tests.support.commands import COMMAND

_WRITES = (
    *((absences, "note"), (products, "forget"), (products, "record")),
    *((LocalStore, "write"), (LocalStore, "delete")),
    *((Index, "put_items"), (Index, "delete_item"), (Index, "put_collection")),
)
# Building the parser takes longer than most commands do on a small archive.
_ONE_PARSER = functools.cache(typer.main.get_command)


def said(settings, *arguments):
    """The exit status of a command, its output and its errors."""
    places = ("--home", settings.home, "--store", settings.store, "--catalog", settings.catalog)
    output, errors, variables = io.StringIO(), io.StringIO(), dict(os.environ)
    try:
        with (
            mock.patch("typer.main.get_command", _ONE_PARSER),
            contextlib.redirect_stdout(output),
            contextlib.redirect_stderr(errors),
        ):
            status = main([str(each) for each in (*arguments, *places)])
    finally:
        os.environ.clear()
        os.environ.update(variables)
    return status, output.getvalue(), errors.getvalue()


def printed(settings, *arguments):
    """The exit status of a command, each line of JSON that it prints, and what it says besides."""
    status, text, errors = said(settings, *arguments, "--json")
    lines = [text] if text.startswith("{\n") else text.splitlines()
    return status, list(map(json.loads, lines)), errors


def command(settings, *arguments):
    """The exit status and the JSON that a command prints, or what it says if it is refused."""
    status, lines, errors = printed(settings, *arguments)
    return status, lines[0] if lines else errors


class Killed(BaseException):
    pass


@contextlib.contextmanager
def killed_after(writes):
    """Ends the block after that many writes to store, index or ledger. Gives a list of those that it saw."""
    seen = []

    def mortal(step):
        def wrapped(*given, **named):
            if len(seen) >= writes:
                raise Killed
            seen.append(step.__name__)
            return step(*given, **named)

        return wrapped

    with contextlib.ExitStack() as stack, contextlib.suppress(Killed):
        for owner, name in _WRITES:
            stack.enter_context(mock.patch.object(owner, name, mortal(getattr(owner, name))))
        yield seen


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

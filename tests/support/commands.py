"""Running `granary` as a user does."""

import json
import socket
import subprocess
import sys
import time
from contextlib import contextmanager

import httpx

COMMAND = (sys.executable, "-P", "-m", "granary.cli")


def granary(*arguments, expect=0):
    done = subprocess.run([*COMMAND, *map(str, arguments)], capture_output=True, text=True, check=False)
    assert "\nTraceback" not in f"\n{done.stderr}", done.stderr
    assert done.returncode == expect, done.stdout + done.stderr
    return done


def commands():
    import typer

    from granary.cli.app import app

    return typer.main.get_command(app).commands


def parsed(name, *arguments):
    """The values that a command would be given. Wrong usage raises."""
    return commands()[name].make_context(name, list(map(str, arguments))).params


def json_lines(*arguments, expect=0):
    return [json.loads(line) for line in granary(*arguments, "--json", expect=expect).stdout.splitlines()]


@contextmanager
def running(*arguments, log):
    with log.open("w") as output:
        process = subprocess.Popen([*COMMAND, *map(str, arguments)], stdout=output, stderr=output)
    try:
        yield process
    finally:
        process.kill()
        process.wait()


def eventually(condition, seconds=180):
    """The condition's first true value. The limit only ends a test that has already gone wrong."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never held"
        time.sleep(0.05)
    return value


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def answers(url):
    try:
        return httpx.get(url, timeout=60)
    except httpx.TransportError:
        return None


@contextmanager
def serving(log, *arguments):
    port = free_port()
    with running("serve", "--port", port, *arguments, log=log) as process:
        eventually(lambda: answers(f"http://127.0.0.1:{port}/") or process.poll() is not None)
        assert process.poll() is None, log.read_text()
        yield f"http://127.0.0.1:{port}"
        process.terminate()
        assert process.wait() == 0

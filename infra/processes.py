"""Starting servers as child processes, waiting until they answer, and stopping them with all they started."""

import http.client
import os
import random
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing, suppress
from pathlib import Path

import psutil

LOOPBACK = "127.0.0.1"
_START_SECONDS = 300
_given_ports: set[int] = set()


class ClusterError(Exception):
    """The message is a sentence for the user."""


def free_port() -> int:
    """From below the range of outgoing connections, one of which might take it before its server is up."""
    while True:
        port = random.SystemRandom().randrange(20_000, 32_000)
        if port not in _given_ports:
            with socket.socket() as probe, suppress(OSError):
                probe.bind((LOOPBACK, port))
                _given_ports.add(port)
                return port


def installed(program: str) -> Path:
    """A program of this Python's environment, which need not be on the PATH."""
    return Path(sys.executable).parent / program


def answers(port: int, path: str) -> bool:
    with closing(http.client.HTTPConnection(LOOPBACK, port, timeout=10)) as connection:
        try:
            connection.request("GET", path)
            return connection.getresponse().status == 200
        except (OSError, http.client.HTTPException):
            return False


class Service:
    """A process that runs in `folder`, and logs to NAME.log there."""

    def __init__(
        self, name: str, command: Sequence[str | Path], folder: Path, environment: Mapping[str, str]
    ) -> None:
        self.name, self.log = name, folder / f"{name}.log"
        self._command, self._folder, self._environment = command, folder, environment
        self._has_finished = False
        self.start()

    def start(self) -> None:
        """Also starts it again, once it has ended."""
        with self.log.open("ab") as output:
            self.process = subprocess.Popen(
                self._command,
                cwd=self._folder,
                env=self._environment,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                start_new_session=True,  # Ctrl-C must not stop a server before its clients
            )

    @property
    def is_running(self) -> bool:
        return self.process.poll() is None

    def wait_until(self, is_ready: Callable[[], object]) -> None:
        deadline = time.monotonic() + _START_SECONDS
        while not is_ready():
            if not self.is_running or time.monotonic() > deadline:
                raise self.failure("did not start")
            time.sleep(0.2)

    def finish(self) -> None:
        """Waits for a job that must succeed."""
        if self.process.wait(_START_SECONDS):
            raise self.failure("failed")
        self._has_finished = True

    def kill(self) -> None:
        """As a crash of its machine or container would: with all that it started, and no warning."""
        for member in self.family():
            with suppress(psutil.NoSuchProcess):
                member.kill()
        self.stop(0)

    def failure(self, what: str) -> ClusterError:
        ending = self.log.read_text(errors="replace").splitlines()[-15:]
        return ClusterError("\n".join([f"{self.name} {what}. Its log ends:", *ending]))

    def family(self) -> list[psutil.Process]:
        """The process and all its descendants."""
        with suppress(psutil.NoSuchProcess):
            if self.is_running:
                process = psutil.Process(self.process.pid)
                return [process, *process.children(recursive=True)]
        return []

    def stop(self, patience: float) -> None:
        """What has not ended `patience` seconds after SIGTERM is killed."""
        if self._has_finished:
            return
        family = self.family()
        self.process.terminate()
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(patience)
        # Some descendants leave the process group, and others outlive their parent in it.
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(self.process.pid, signal.SIGKILL)
        for member in family:
            with suppress(psutil.NoSuchProcess):
                member.kill()
        self.process.wait()

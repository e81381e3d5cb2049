"""A Prefect server of our own on loopback, for when PREFECT_API_URL names none."""

import fcntl
import http.client
import logging
import os
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from ingest.errors import TransientError

log = logging.getLogger(__name__)

_START_SECONDS, _CHECK_SECONDS = 300, 30
_QUIET_CLIENT = {
    "DO_NOT_TRACK": "1",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS": "false",
}
# Flows of ours use no blocks or automations, and each of these costs CPU that conversions need.
_LEAN_SERVER = {
    "PREFECT_SERVER_REGISTER_BLOCKS_ON_START": "false",
    "PREFECT_SERVER_SERVICES_TRIGGERS_ENABLED": "false",
    "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_BATCH_SIZE": "50",
    "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_FLUSH_INTERVAL": "1",
    "PREFECT_SERVER_SERVICES_DB_VACUUM_ENABLED": "events,flow_runs",
    "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
}


def set_defaults(home: Path) -> None:
    """Call this before Prefect is imported, which is when it reads its settings."""
    for name, value in {"PREFECT_HOME": str(home / "prefect"), **_QUIET_CLIENT}.items():
        os.environ.setdefault(name, value)
    Path(os.environ["PREFECT_HOME"]).mkdir(parents=True, exist_ok=True)


@contextmanager
def prefect_server(
    home: Path, with_ui: bool, on_loss: Callable[[], None] = lambda: None
) -> Iterator[Callable[[], None]]:
    """Starts one if need be, and starts it again if it ends. `on_loss` is called if that fails.

    Gives a function that waits for the first start, and raises once the server is lost.
    """
    set_defaults(home)
    if os.environ.get("PREFECT_API_URL"):
        yield lambda: None
        return
    server = _Server(Path(os.environ["PREFECT_HOME"]), with_ui, on_loss)
    os.environ["PREFECT_API_URL"] = f"{server.address}/api"
    log.info("Starting a local Prefect server%s.", f", with its UI at {server.address}" if with_ui else "")
    try:
        yield server.wait
    finally:
        del os.environ["PREFECT_API_URL"]
        server.stop()


class _Server:
    def __init__(self, folder: Path, with_ui: bool, on_loss: Callable[[], None]) -> None:
        self._folder, self._with_ui, self._on_loss = folder, with_ui, on_loss
        self._environment, self._port = dict(os.environ), 0
        self._lock, self._has_started = threading.Lock(), threading.Event()
        self._is_stopping = self._is_lost = False
        self._start()
        threading.Thread(target=self._supervise, name="prefect-server", daemon=True).start()

    @property
    def address(self) -> str:
        return f"http://127.0.0.1:{self._port}"

    def wait(self) -> None:
        self._has_started.wait()
        if self._is_lost:
            raise TransientError(
                f"The local Prefect server did not start. See {self._folder / 'server.log'}."
            )

    def stop(self) -> None:
        with self._lock:
            self._is_stopping = True
        with suppress(subprocess.TimeoutExpired):
            self._process.communicate(timeout=15)
        self._process.kill()

    def _start(self) -> None:
        """On the same port each time, as Prefect's clients in this process keep its address."""
        with (
            socket.create_server(("127.0.0.1", self._port)) as listener,
            (self._folder / "server.log").open("ab") as output,
        ):
            self._port = listener.getsockname()[1]
            places = {
                "PREFECT_UI_API_URL": f"{self.address}/api",
                "PREFECT_SERVER_CORS_ALLOWED_ORIGINS": self.address,
                "PREFECT_UI_STATIC_DIRECTORY": str(self._folder / "ui"),
            }
            self._process = subprocess.Popen(
                [
                    sys.executable,
                    "-P",
                    "-m",
                    __name__,
                    str(listener.fileno()),
                    "ui" if self._with_ui else "api",
                ],
                stdin=subprocess.PIPE,
                stdout=output,
                stderr=output,
                pass_fds=[listener.fileno()],
                env={**_LEAN_SERVER, **places, **self._environment},
                start_new_session=True,  # it must outlast a Ctrl-C long enough to record the end of the run
            )

    def _supervise(self) -> None:
        with suppress(OSError):
            while self._answers():
                self._has_started.set()
                while self._is_running_after(_CHECK_SECONDS) and self._answers():
                    pass
                with self._lock:
                    if self._is_stopping:
                        return
                    log.warning("The local Prefect server has stopped answering. Starting it again.")
                    self._process.kill()
                    self._process.communicate()
                    self._start()
        self._is_lost = True
        self._has_started.set()
        if not self._is_stopping:
            self._on_loss()

    def _is_running_after(self, seconds: int) -> bool:
        for _ in range(seconds):
            if self._process.poll() is not None:
                return False
            time.sleep(1)
        return True

    def _answers(self) -> bool:
        # The socket is already listening, so this one request waits out a start.
        with closing(
            http.client.HTTPConnection("127.0.0.1", self._port, timeout=_START_SECONDS)
        ) as connection:
            try:
                connection.request("GET", "/api/health")
                connection.getresponse().read()
            except (OSError, http.client.HTTPException):
                return False
        return True


def _serve(descriptor: int, with_ui: bool) -> None:
    import uvicorn
    from prefect.server.api.server import create_app

    # Two watchers with one home must not both migrate its database.
    lock = (Path(os.environ["PREFECT_HOME"]) / "start.lock").open("w")
    fcntl.flock(lock, fcntl.LOCK_EX)
    server = uvicorn.Server(
        uvicorn.Config(create_app(ephemeral=not with_ui, final=True), log_level="warning")
    )

    def follow_parent() -> None:
        while not server.started:
            time.sleep(0.05)
        lock.close()
        os.read(sys.stdin.fileno(), 1)
        time.sleep(1.2)  # task runs are recorded once a second
        server.should_exit = True
        time.sleep(10)
        os._exit(0)

    threading.Thread(target=follow_parent, daemon=True).start()
    server.run([socket.socket(fileno=descriptor)])
    os._exit(0)


if __name__ == "__main__":
    _serve(int(sys.argv[1]), sys.argv[2] == "ui")

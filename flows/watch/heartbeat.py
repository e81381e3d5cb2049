"""Signs of life, given on a thread for as long as a process is at its job."""

import logging
import os
import socket
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from flows.ledger import Ledger, owners
from ingest.errors import GranaryError, Stopped, TransientError

log = logging.getLogger(__name__)

_BEAT_SECONDS = 30.0


@contextmanager
def beating(seconds: float, beat: Callable[[], object]) -> Iterator[None]:
    """Calls `beat` at once and then at intervals. None is under way once the block has ended."""
    finished = threading.Event()

    def repeat() -> None:
        while True:
            try:
                beat()
            except TransientError as error:
                log.warning("%s", error)
            if finished.wait(seconds):
                return

    thread = threading.Thread(target=repeat, name="heartbeat", daemon=True)
    thread.start()
    try:
        yield
    finally:
        finished.set()
        thread.join(_BEAT_SECONDS)


@contextmanager
def watching(ledger: Ledger, source: str, period: float, deployment: str | None = None) -> Iterator[None]:
    """Tells the ledger that this process, or the deployment that it runs, lists every `period` seconds."""
    name = deployment or f"process {os.getpid()} on {socket.gethostname()}"
    promised = period if deployment else min(period, _BEAT_SECONDS)
    owner = None if deployment else owners.this_process()
    ledger.sources.begin_watch(name, source, period)
    with beating(
        min(period, _BEAT_SECONDS), lambda: ledger.sources.sign_of_life(name, source, promised, owner)
    ):
        yield
    with suppress(TransientError):  # it was stopped, and has not died
        ledger.sources.sign_of_life(name, source, promised, None)


@contextmanager
def failure_noted(ledger: Ledger, source: str) -> Iterator[None]:
    """What goes wrong in the block shows in `status` until the source is next listed."""
    try:
        yield
    except Stopped:
        raise
    except Exception as error:
        cause = str(error) if isinstance(error, GranaryError) else f"{type(error).__name__}."
        with suppress(TransientError):
            ledger.sources.failed(source, cause)
        raise

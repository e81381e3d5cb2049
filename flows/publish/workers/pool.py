"""The parent's side: starting, watching and replacing workers."""

import os
import signal
import socket
import subprocess
import sys
import threading
from collections.abc import Generator
from contextlib import suppress
from dataclasses import replace
from multiprocessing.connection import Connection

from flows.outcome import Outcome, refused
from flows.publish.messages import Answer, Began, Job, Postponed, Progress
from flows.publish.questions import QUESTIONS, Ask
from ingest.errors import ProductError

_JOBS_PER_WORKER = 200
"""Bounds whatever native libraries leak."""
# A product runs on one core; idle threads of numerical libraries would spin on the others.
_ONE_THREAD = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}
# Has glibc keep freed strips for the next ones, rather than fault new pages in each time.
_REUSE_MEMORY = {
    "MALLOC_MMAP_THRESHOLD_": str(32 << 20),
    "MALLOC_TRIM_THRESHOLD_": str(96 << 20),
    "MALLOC_ARENA_MAX": "2",
}


class _Worker:
    def __init__(self) -> None:
        ours, theirs = socket.socketpair()
        with theirs:
            self.process = subprocess.Popen(
                [sys.executable, "-P", "-m", "flows.publish.workers.child", str(theirs.fileno())],
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,  # native libraries print, and ours may carry JSON
                pass_fds=[theirs.fileno()],
                env={**_ONE_THREAD, **_REUSE_MEMORY, **os.environ},
            )
        self.connection = Connection(ours.detach())
        self.jobs = 0

    def stop(self) -> None:
        self.process.kill()
        self.process.communicate()
        self.connection.close()


class Workers:
    """Each thread that calls `run` gets a process to itself."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._idle: list[_Worker] = []
        self._busy: set[_Worker] = set()
        self._is_closed = False

    def run(self, job: Job, ask: Ask) -> Generator[Answer, None, None]:
        """The answer for each product of the job. After a crash a new worker goes on with the next."""
        remaining: Job | None = job
        while remaining:
            if (worker := self._borrow()) is None:
                yield Postponed("Granary was stopped.")
                return
            is_sound = False
            try:
                remaining, is_sound = yield from self._converse(worker, remaining, ask)
            finally:
                self._give_back(worker, is_sound)
            if remaining:
                remaining = replace(remaining, scratch=job.scratch / f"from-{remaining.first}")

    def close(self) -> None:
        """Stop every worker. Jobs under way are postponed."""
        with self._lock:
            self._is_closed = True
            idle, self._idle = self._idle, []
            for worker in self._busy:
                worker.process.kill()
        for worker in idle:
            worker.stop()

    def _converse(
        self, worker: _Worker, job: Job, ask: Ask
    ) -> Generator[Answer, None, tuple[Job | None, bool]]:
        """Returns what is left of the job, and whether the worker may be used again."""
        current: Began | None = None
        is_tainted = False
        with suppress(EOFError, ConnectionError):
            worker.connection.send(job)
            while worker.connection.poll(job.timeout):
                message = worker.connection.recv()
                if message is None:
                    return None, not is_tainted
                if isinstance(message, Progress):
                    continue
                if isinstance(message, QUESTIONS):
                    worker.connection.send(ask(message))
                elif isinstance(message, Began):
                    # A library that has met a damaged file may have damaged memory: it gets no other.
                    if is_tainted:
                        return replace(job, first=message.number), False
                    current = message
                else:
                    current = None
                    is_tainted = (isinstance(message, Postponed) and not message.is_inaccessible) or (
                        isinstance(message, Outcome) and message.status == "failed"
                    )
                    yield message
            cause = f"it was not converted within the time limit of {job.timeout:g} s"
            return (yield from _blame(job, current, cause)), False
        code = worker.process.wait()
        if code >= 0 or code == -signal.SIGKILL:
            if job.is_last_try and current and not self._is_closed:
                cause = f"its worker ended with status {code} at the last try, perhaps for want of memory"
                return (yield from _blame(job, current, cause)), False
            # Killed from outside, for want of memory or by an operator: that says nothing of the product.
            yield Postponed(f"The worker ended with status {code} while reading {job.delivery.source}.")
            return None, False
        cause = (
            f"it crashed the library that reads it ({signal.Signals(-code).name}), so it is probably damaged"
        )
        return (yield from _blame(job, current, cause)), False

    def _borrow(self) -> _Worker | None:
        with self._lock:
            if self._is_closed:
                return None
            while self._idle and self._idle[-1].process.poll() is not None:
                self._idle.pop().stop()
            worker = self._idle.pop() if self._idle else _Worker()
            self._busy.add(worker)
        worker.jobs += 1
        return worker

    def _give_back(self, worker: _Worker, is_sound: bool) -> None:
        with self._lock:
            self._busy.discard(worker)
            if is_sound and worker.jobs < _JOBS_PER_WORKER and not self._is_closed:
                self._idle.append(worker)
                return
        worker.stop()


def _blame(job: Job, product: Began | None, cause: str) -> Generator[Answer, None, Job | None]:
    if product is None:
        yield Postponed(f"{job.delivery.source}: {cause}, before any product in it was opened.")
        return None
    yield refused(product.source, ProductError(product.source, cause), job.delivery.collection)
    return replace(job, first=product.number + 1) if job.delivery.may_hold_several else None

"""Database connections, lent to one thread at a time and never across a fork."""

import os
import threading
import weakref
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from ingest.errors import TransientError

_WAIT_SECONDS = 60


class Pool:
    def __init__(self, connect: Callable[[], Any], size: int = 12) -> None:
        self._connect = connect
        self._size, self._slots = size, threading.BoundedSemaphore(size)
        # By process: a child must neither use nor close what its parent opened.
        self._idle: dict[int, list[Any]] = {}
        weakref.finalize(self, _close_own, self._idle)

    @contextmanager
    def borrow(self, is_usable: Callable[[Any], bool]) -> Iterator[Any]:
        """An idle connection that `is_usable`, or else a new one."""
        with self._slot():
            connection = self._take(is_usable)
            try:
                yield connection
            finally:
                self._idle.setdefault(os.getpid(), []).append(connection)

    def close(self, wait: bool = False) -> None:
        """Close the idle connections. With `wait`, those that are lent come back first."""
        with ExitStack() as held:
            for _ in range(self._size if wait else 0):
                held.enter_context(self._slot())
            _close_own(self._idle)

    @contextmanager
    def _slot(self) -> Iterator[None]:
        if not self._slots.acquire(timeout=_WAIT_SECONDS):
            raise TransientError("Every connection to the database is busy.")
        try:
            yield
        finally:
            self._slots.release()

    def _take(self, is_usable: Callable[[Any], bool]) -> Any:
        while True:
            try:
                connection = self._idle.get(os.getpid(), []).pop()
            except IndexError:
                return self._connect()
            if is_usable(connection):
                return connection
            connection.close()


def _close_own(idle: dict[int, list[Any]]) -> None:
    for connection in idle.pop(os.getpid(), []):
        connection.close()

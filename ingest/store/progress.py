"""Tells a listener that bytes are moving, so that a slow link is not taken for a hang."""

import io
import time
from collections.abc import Callable, Iterator
from typing import BinaryIO

_SECONDS_BETWEEN_REPORTS = 0.2
_SMALLEST_PIECE, _LARGEST_PIECE = 1 << 10, 1 << 20

_listener: Callable[[], None] | None = None
_reported = 0.0


def listen(listener: Callable[[], None] | None) -> None:
    """One for the process. Any thread that transfers may call it."""
    global _listener
    _listener = listener


def _report() -> None:
    global _reported
    if _listener and time.monotonic() - _reported >= _SECONDS_BETWEEN_REPORTS:
        _reported = time.monotonic()
        _listener()


def pieces(body: BinaryIO) -> Iterator[bytes]:
    """A download's content. A read returns only when it is full, so its size follows the link's speed."""
    size, began = _SMALLEST_PIECE, time.monotonic()
    while piece := body.read(size):
        is_quick = time.monotonic() - began < _SECONDS_BETWEEN_REPORTS / 2
        size = min(size * 2, _LARGEST_PIECE) if is_quick else max(size // 2, _SMALLEST_PIECE)
        _report()
        yield piece
        began = time.monotonic()


class Outgoing(io.BytesIO):
    """An upload's content."""

    def read(self, size: int | None = -1) -> bytes:
        _report()
        return super().read(size)

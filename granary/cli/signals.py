"""Stopping cleanly on SIGTERM and Ctrl-C."""

import logging
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from flows.publish.pipeline import Pipeline

log = logging.getLogger(__name__)


@contextmanager
def stopping_on_signals(pipeline: "Pipeline") -> Iterator[None]:
    def stop(*_: object) -> None:
        if not pipeline.stopping.is_set():
            log.info("Stopping once the products under way are done. A second signal stops them too.")
        # The interrupted code may hold a lock that stopping needs.
        threading.Thread(target=pipeline.stop).start()

    earlier = {number: signal.signal(number, stop) for number in (signal.SIGTERM, signal.SIGINT)}
    try:
        yield
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler)

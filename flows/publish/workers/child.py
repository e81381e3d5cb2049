"""The worker's side: `python -m flows.publish.workers.child DESCRIPTOR`."""

import faulthandler
import logging
import os
import signal
import sys
import threading
from collections.abc import Iterator
from multiprocessing.connection import Connection

from flows import logs
from flows.outcome import refused
from flows.publish.messages import Answer, Began, Job, Postponed, Progress
from flows.publish.staging import stage
from ingest.errors import ProductError, TransientError
from ingest.landing.delivery import ARCHIVE
from ingest.landing.sources import Refusal, products
from ingest.store import Inaccessible, progress

log = logging.getLogger("flows.publish.workers")


def work(job: Job) -> Iterator[Began | Answer]:
    """Stage each product of a delivery."""
    try:
        found = list(products(job.delivery, job.scratch))
        for number, product in enumerate(found[job.first :], job.first):
            yield Began(number, product.source)
            try:
                if isinstance(product, Refusal):
                    raise product.error
                is_whole = len(found) == 1 and job.delivery.mission != ARCHIVE
                yield stage(job, product, f"{job.token}-{number}", is_whole)
            except ProductError as error:
                log.debug("%s", error, exc_info=True)
                yield refused(product.source, error, job.delivery.collection)
    except TransientError as error:
        yield Postponed(str(error), isinstance(error, Inaccessible))
    except OSError as error:
        cause = f"Cannot use {error.filename or job.delivery.source}: {error.strerror or error}."
        yield Postponed(cause, isinstance(error, PermissionError))


def main() -> None:
    # The parent decides when to stop, and a terminal signals the whole group.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    logs.configure()
    parent = Connection(int(sys.argv[1]))
    sending = threading.Lock()

    def send(message: Began | Progress | Answer) -> None:
        with sending:
            # Ends a hung orphan, which the thread above cannot while native code holds the interpreter.
            faulthandler.dump_traceback_later(job.timeout + 60, exit=True)
            parent.send(message)

    progress.listen(lambda: send(Progress()))
    try:
        while True:
            job = parent.recv()
            for message in work(job):
                send(message)
            faulthandler.cancel_dump_traceback_later()
            parent.send(None)
    except (EOFError, ConnectionError):
        os._exit(0)


def _exit_with_parent() -> None:
    os.read(sys.stdin.fileno(), 1)
    os._exit(0)


if __name__ == "__main__":
    main()

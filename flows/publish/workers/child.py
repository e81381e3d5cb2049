"""The worker's side: `python -m flows.publish.workers.child DESCRIPTOR`."""

import faulthandler
import logging
import os
import shutil
import signal
import sys
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack
from functools import partial
from itertools import count
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any, TypeVar

from catalog.stored.documents import Documents
from flows import logs
from flows.outcome import refused
from flows.publish.assembly import Assembly
from flows.publish.finding import Finder
from flows.publish.messages import REPROCESS, Answer, Began, Job, Postponed, Progress
from flows.publish.questions import Ask, Question
from flows.publish.reconversion import reconvert
from flows.publish.staging import stage
from ingest.errors import OutOfMemory, ProductError, TransientError
from ingest.landing.delivery import ARCHIVE
from ingest.landing.sources import LocalProduct, Refusal, blaming, products
from ingest.store import Inaccessible, open_store, progress

log = logging.getLogger("flows.publish.workers")
T = TypeVar("T")

_MORE_THAN_ANY_ARCHIVE_HOLDS = 10**7


def work(job: Job, ask: Ask) -> Iterator[Began | Answer]:
    """Stage each product of a delivery."""
    try:
        if job.delivery.mission == REPROCESS:
            yield Began(0, job.delivery.source)
            yield from _staged(job, ask, 0, job.delivery.source, {}, reconvert)
            return
        found = list(products(job.delivery, job.scratch))
        read = {job.delivery.source: [each for each in found if isinstance(each, LocalProduct)]}
        is_whole = len(found) == 1 and job.delivery.mission != ARCHIVE
        for number, product in enumerate(found[job.first :], job.first):
            yield Began(number, product.source)
            if isinstance(product, Refusal):
                yield _refused(job, product.source, product.error)
            else:
                action = partial(stage, local=product, is_whole_delivery=is_whole)
                yield from _staged(job, ask, number, product.source, read, action)
    except TransientError as error:
        yield Postponed(str(error), isinstance(error, Inaccessible))
    except OSError as error:
        cause = f"Cannot use {error.filename or job.delivery.source}: {error.strerror or error}."
        yield Postponed(cause, isinstance(error, PermissionError))


def _staged(
    job: Job,
    ask: Ask,
    number: int,
    source: str,
    read: Mapping[str, list[LocalProduct]],
    action: Callable[[Assembly], Iterable[Answer]],
) -> list[Answer]:
    documents, scratch = Documents(open_store(job.store)), job.scratch / f"found-{number}"
    finder = Finder(documents.store, scratch, read)
    # A product may change several items, or be written again without a file that did not fit.
    revisions = (f"{job.token}-{number + again * _MORE_THAN_ANY_ARCHIVE_HOLDS}" for again in count())
    try:
        with blaming(Path(source)), ExitStack() as stack:
            return list(action(Assembly(job, ask, documents, finder, revisions, stack)))
    except OutOfMemory:
        if not job.is_last_try:
            raise
        return [_refused(job, source, ProductError(source, "it needs more memory than there is"))]
    except ProductError as error:
        return [_refused(job, source, error)]
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def _refused(job: Job, source: str, error: ProductError) -> Answer:
    log.debug("%s", error, exc_info=error)
    return refused(source, error, job.delivery.collection)


def main() -> None:
    # The parent decides when to stop, and a terminal signals the whole group.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    logs.configure()
    parent = Connection(int(sys.argv[1]))
    sending = threading.Lock()

    def send(message: Began | Progress | Answer | Question[Any]) -> None:
        with sending:
            # Ends a hung orphan, which the thread above cannot while native code holds the interpreter.
            faulthandler.dump_traceback_later(job.timeout + 60, exit=True)
            parent.send(message)

    def ask(question: Question[T], /) -> T:
        try:
            send(question)
            return parent.recv()
        except (EOFError, ConnectionError):
            os._exit(0)

    progress.listen(lambda: send(Progress()))
    try:
        while True:
            job = parent.recv()
            for message in work(job, ask):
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

"""The deliveries that one run should take, handed out while its listing goes on."""

import logging
import threading
import time
from collections.abc import Collection, Iterator
from contextlib import suppress
from itertools import islice
from typing import Self

from flows.publish.pipeline import Pipeline
from flows.selection import EVERYTHING, Selection
from flows.watch import sweep
from flows.watch.heartbeat import failure_noted
from ingest.errors import Stopped
from ingest.landing.delivery import Delivery

log = logging.getLogger(__name__)


class Supply:
    """A thread lists the source into the ledger, and `take` reads what is ready from there.

    It waits for files that are within seconds of settling. A run with `once` ignores back-off.
    Without `listing` it begins with what events have put in the ledger.
    With a `period` it lists again at that interval for as long as it has work.
    """

    def __init__(
        self,
        pipeline: Pipeline,
        source: str,
        *,
        settle: float = 0,
        selection: Selection = EVERYTHING,
        once: bool = False,
        listing: bool = True,
        period: float | None = None,
    ) -> None:
        self._pipeline, self._source, self.selection = pipeline, source, selection
        self._settle, self._once, self._period = settle, once, period
        self._as_of = time.time()
        # What an earlier run left pending may have changed since, so it waits for this listing to show it.
        self._seen_since = self._as_of if listing else 0
        self._reading: Iterator[Delivery] | None = None
        self._tried: set[str] = set()
        self._news, self._closed = threading.Event(), threading.Event()
        self.found: sweep.Listing | None = None
        """So far."""
        self.is_listing = listing
        self.error: Exception | None = None
        """What ended the listing, and with it the supply."""
        self._thread = threading.Thread(target=self._list, name="listing", daemon=True)
        if not listing:
            self._news.set()

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closed.set()

    @property
    def has_ended(self) -> bool:
        if self.error:
            return True
        return not (self.is_listing or self._news.is_set() or self._reading)

    def take(self, count: int, in_hand: Collection[str]) -> list[Delivery]:
        """Up to `count` deliveries that are ready now, other than those with the keys `in_hand`."""
        if self.error or count <= 0:
            return []
        if not self._reading and self._news.is_set():
            self._news.clear()
            self._reading = self._ready({*in_hand, *self._tried})
        try:
            taken = list(islice(self._reading or (), count))
        except Exception:
            self._reading = None
            self._news.set()
            raise
        if len(taken) < count:
            self._reading = None
        return taken

    def set_aside(self, delivery: Delivery) -> None:
        """It has failed in this run. Where no back-off holds it, this must."""
        if self._once:
            self._tried.add(delivery.key)

    def _ready(self, passed_over: set[str]) -> Iterator[Delivery]:
        # With no settling asked for, files count as still even if the source's clock runs ahead.
        still_by = self._as_of - self._settle if self._settle else time.time()
        ready = sweep.ready(
            self._pipeline, self._source, still_by, self.selection, self._once, self._seen_since
        )
        return (each for each in ready if each.key not in passed_over)

    def _list(self) -> None:
        try:
            with suppress(Stopped), failure_noted(self._pipeline.ledger, self._source):
                if self.is_listing:
                    self._list_once()
                    if sweep.wait_to_settle(self._pipeline, self._source, self._settle, self._as_of):
                        self._list_once()
                self.is_listing = False
                while self._period and not self._closed.wait(self._period):
                    self.is_listing = True
                    self._list_once()
                    self.is_listing = False
        except Exception as error:  # noqa: BLE001 (the run raises it)
            self.error = error
        finally:
            self.is_listing = False

    def _list_once(self) -> None:
        found = sweep.list_source(self._pipeline, self._source, self.selection, self._noted)
        self._as_of = found.began
        self._noted(found)
        log.log(
            logging.INFO if self._once or found.pending else logging.DEBUG, "%s: %s.", self._source, found
        )

    def _noted(self, so_far: sweep.Listing) -> None:
        if self._closed.is_set():
            raise Stopped
        self.found = so_far
        self._news.set()

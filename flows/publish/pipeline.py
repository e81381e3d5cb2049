"""One delivery, from its claim to its result in the ledger. Nothing here needs Prefect."""

import logging
import shutil
import threading
from collections.abc import Callable, Iterable
from contextlib import closing
from pathlib import Path
from typing import Literal, Self, TypeVar

from flows.holdings import Holdings
from flows.ledger.deliveries import State
from flows.ledger.leases import QUICK_RETRIES, Lease, LeaseLost
from flows.outcome import Outcome
from flows.publish.messages import Answer, Job, Postponed, Skipped, Staged
from flows.publish.workers.pool import Workers
from flows.selection import EVERYTHING, Selection
from flows.settings import Settings
from ingest.errors import TransientError, UsageError
from ingest.landing.delivery import Delivery
from ingest.landing.discovery import Discovery
from ingest.store import Inaccessible, normalise

log = logging.getLogger(__name__)
T = TypeVar("T")
_End = State | Literal["inaccessible"]
"""What is inaccessible stays pending with no quick retries, which would only delay other products."""

_STOP_GRACE_SECONDS = 20
_STATE_BY_STATUS: dict[str, State] = {
    "failed": "failed",
    "incomplete": "waiting",
    "published": "done",
    "unchanged": "done",
}


class Pipeline:
    """Its methods may be called from many threads."""

    def __init__(self, settings: Settings, workers: Workers | None = None) -> None:
        self.settings = settings
        self.workers = workers or Workers()
        self.stopping = threading.Event()
        self.holdings = Holdings(settings)
        self.ledger = self.holdings.ledger
        self.discovery = Discovery(
            self.ledger.deliveries, (settings.store, str(settings.home)), self.stopping
        )
        self._scratch = settings.home / "scratch"

    def prepare(self, sources: Iterable[str | Path] = ()) -> None:
        """Check the set-up, and clear up after dead processes."""
        if self.settings.store in map(normalise, sources):
            raise UsageError(
                "The store cannot be its own source. Name another folder or prefix for one of them."
            )
        self.patiently(self.holdings.pair)
        if self.patiently(self.holdings.is_of_first_format):
            from flows.copies.upgrade import upgrade

            self.patiently(lambda: upgrade(self.holdings))
        self.patiently(self.ledger.leases.release_dead)
        leftovers = list(self._scratch.glob("[0-9a-f]" * 12))  # named after leases; all else is not ours
        held = self.patiently(self.ledger.leases.tokens)
        for folder in leftovers:
            if folder.name not in held:
                shutil.rmtree(folder, ignore_errors=True)

    def patiently(self, action: Callable[[], T]) -> T:
        """Do something that may be repeated, through a few passing faults."""
        for pause in QUICK_RETRIES:
            try:
                return action()
            except TransientError as error:
                if self.stopping.is_set():
                    raise
                log.warning("%s Trying again in %g s.", error, pause)
                self.stopping.wait(pause)
        return action()

    def process(
        self,
        delivery: Delivery,
        *,
        force: bool = False,
        again: bool = False,
        selection: Selection = EVERYTHING,
    ) -> list[Outcome] | None:
        """Publish a delivery that the ledger has seen. None if it is not pending, or somebody else has it."""
        published: dict[str, Outcome] = {}
        for pause in (*QUICK_RETRIES, None):
            outcomes: list[Outcome] = []
            try:
                if self.stopping.is_set() or not (
                    lease := self.ledger.leases.claim(delivery.key, delivery if again or force else None)
                ):
                    return list(published.values()) or None
                state = self._attempt(lease, force, selection, outcomes)
            except LeaseLost as error:
                log.warning("%s", error)
                return [
                    *published.values(),
                    *(each for each in outcomes if each.status == "published"),
                ] or None
            except TransientError as error:
                state = "pending"
                outcomes.append(postponed(delivery, str(error)))
            published |= {each.source: each for each in outcomes if each.status == "published"}
            if state != "pending" or pause is None or self.stopping.is_set():
                break
            log.warning("%s Trying again in %g s.", outcomes[-1].error, pause)
            self.stopping.wait(pause)
        return [published.get(each.source, each) if each.status == "unchanged" else each for each in outcomes]

    def _attempt(self, lease: Lease, force: bool, selection: Selection, outcomes: list[Outcome]) -> _End:
        settings, scratch = self.settings, self._scratch / lease.token
        job = Job(
            lease.delivery,
            settings.store,
            settings.recipe,
            scratch,
            lease.token,
            force,
            selection,
            settings.timeout,
        )
        try:
            with self.ledger.leases.kept_alive(lease), closing(self.workers.run(job)) as answers:
                end = self._collect(lease, answers, force, outcomes)
            state = "pending" if end == "inaccessible" else end
            self.ledger.leases.finish(
                lease, state, str(selection if state == "skipped" else settings.recipe), outcomes
            )
        except BaseException:
            self.ledger.leases.abandon(lease)
            raise
        finally:
            shutil.rmtree(scratch, ignore_errors=True)
        return end

    def _collect(self, lease: Lease, answers: Iterable[Answer], force: bool, outcomes: list[Outcome]) -> _End:
        from flows.publish.commit import commit  # loads pystac, which a run with nothing new does without

        was_skipped = False
        try:
            for answer in answers:
                if isinstance(answer, Postponed):
                    raise (Inaccessible if answer.is_inaccessible else TransientError)(answer.error)
                if isinstance(answer, Skipped):
                    was_skipped = True
                else:
                    outcomes.append(
                        commit(self.holdings, lease, answer, force) if isinstance(answer, Staged) else answer
                    )
        except TransientError as error:
            outcomes.append(postponed(lease.delivery, str(error)))
            return "inaccessible" if isinstance(error, Inaccessible) else "pending"
        states = [
            state
            for status, state in _STATE_BY_STATUS.items()
            if any(each.status == status for each in outcomes)
        ]
        return "skipped" if was_skipped else next(iter(states), "ignored")

    def stop(self) -> None:
        """Take no more work. What is under way gets a little time to finish, unless this is asked twice."""
        timer = threading.Timer(0 if self.stopping.is_set() else _STOP_GRACE_SECONDS, self.workers.close)
        timer.daemon = True
        self.stopping.set()
        timer.start()

    def close(self) -> None:
        self.workers.close()
        self.holdings.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def postponed(delivery: Delivery, error: str) -> Outcome:
    name = delivery.files[0].key
    return Outcome(
        "failed",
        delivery.source,
        delivery.collection,
        error=error if error.startswith(name) else f"{name}: {error}",
    )

"""One delivery, from its claim to its result in the ledger. Nothing here needs Prefect."""

import logging
import secrets
import shutil
import threading
from collections.abc import Callable, Iterable
from contextlib import closing, suppress
from dataclasses import replace
from pathlib import Path
from typing import Literal, Self, TypeVar

from catalog.stored import layout
from flows.holdings import Holdings
from flows.ledger import parts
from flows.ledger.deliveries import State
from flows.ledger.leases import QUICK_RETRIES, Lease, LeaseLost
from flows.ledger.upgrade import notice_readers
from flows.outcome import Outcome
from flows.publish.messages import Job, Postponed, Skipped, errand
from flows.publish.workers.pool import Workers
from flows.selection import EVERYTHING, Selection
from flows.settings import Settings
from ingest.errors import Stopped, TransientError, UsageError
from ingest.landing.delivery import Delivery
from ingest.landing.discovery import Discovery
from ingest.recipe import Recipe
from ingest.store import Inaccessible, normalise

log = logging.getLogger(__name__)
T = TypeVar("T")
_End = State | Literal["inaccessible", "overtaken"]
"""What is inaccessible stays pending with no quick retries, which would only delay other products."""
_Woken = tuple[Delivery, str | None]

_STOP_GRACE_SECONDS = 20
_MOST_OVERTAKINGS = 50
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
        self._run = secrets.token_hex(6)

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
        self.patiently(lambda: notice_readers(self.ledger.database))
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
        recipe: Recipe | None = None,
    ) -> list[Outcome] | None:
        """Publish a delivery that the ledger has seen. None if it is not pending, or somebody else has it."""
        leases, recipe = self.ledger.leases, recipe or self.settings.recipe
        woken: list[_Woken] = []

        def attempt(is_last_try: bool, outcomes: list[Outcome]) -> _End | None:
            if not (lease := leases.claim(delivery.key, delivery if again or force else None)):
                return None
            try:
                job = self._job(lease, recipe, force, selection, is_last_try)
                end = self._carry_out(lease, job, outcomes, woken)
                if end == "overtaken":
                    leases.abandon(lease)
                    return end
                state = "pending" if end == "inaccessible" else end
                terms = str(selection if state == "skipped" else recipe)
                return end if leases.finish(lease, state, terms, outcomes) else "overtaken"
            except BaseException:
                leases.abandon(lease)
                raise

        outcomes = self._persevere(delivery, attempt)
        for other, terms in woken:
            self._read_again(other, terms)
        return outcomes

    def reprocess(self, collection: str, item_id: str, *, force: bool = False) -> Outcome:
        """Convert an item again if it is outdated, or if `force`. It is incomplete if its source is gone."""
        delivery = errand(collection, item_id)

        def attempt(is_last_try: bool, outcomes: list[Outcome]) -> _End:
            with self.ledger.leases.borrowed(delivery) as lease:
                job = self._job(lease, self.settings.recipe, force, EVERYTHING, is_last_try)
                return self._carry_out(lease, job, outcomes, [])

        outcomes = self._persevere(delivery, attempt) or [postponed(delivery, "It was not finished.")]
        address = self.holdings.store.locate(layout.item_key(collection, item_id))
        return replace(outcomes[-1], collection=collection, id=item_id, item=address)

    def _persevere(
        self, delivery: Delivery, attempt: Callable[[bool, list[Outcome]], _End | None]
    ) -> list[Outcome] | None:
        """Try again at once after being overtaken, and after a pause after a passing fault."""
        published: dict[tuple[str, str | None], Outcome] = {}
        pauses, overtaken = list(QUICK_RETRIES), 0
        while True:
            outcomes: list[Outcome] = []
            try:
                end = None if self.stopping.is_set() else attempt(not pauses, outcomes)
            except LeaseLost as error:
                log.warning("%s", error)
                end = None
            except TransientError as error:
                end = "pending"
                outcomes.append(postponed(delivery, str(error)))
            published |= {(each.source, each.id): each for each in outcomes if each.status == "published"}
            if end is None:
                return list(published.values()) or None
            if end == "overtaken":
                if (overtaken := overtaken + 1) < _MOST_OVERTAKINGS:
                    continue
                outcomes.append(postponed(delivery, "Other workers keep changing its item."))
            if end != "pending" or not pauses or self.stopping.is_set():
                break
            log.warning("%s Trying again in %g s.", outcomes[-1].error, pauses[0])
            self.stopping.wait(pauses.pop(0))
        # What an earlier attempt published is news still.
        latest = [
            published.get((each.source, each.id), each) if each.status == "unchanged" else each
            for each in outcomes
        ]
        told = set(latest)
        return list(dict.fromkeys([*(each for each in published.values() if each not in told), *latest]))

    def _job(self, lease: Lease, recipe: Recipe, force: bool, selection: Selection, is_last_try: bool) -> Job:
        return Job(
            *(lease.delivery, self.settings.store, recipe, self._scratch / lease.token, lease.token),
            *(self._run if force else None, selection, self.settings.timeout),
            is_last_try=is_last_try,
        )

    def _carry_out(self, lease: Lease, job: Job, outcomes: list[Outcome], woken: list[_Woken]) -> _End:
        from flows.publish.commit import commit  # loads pystac, which a run with nothing new does without

        database, was_skipped, was_overtaken = self.ledger.database, False, False
        answers = self.workers.run(job, lambda question: question.answer(database))
        try:
            with self.ledger.leases.kept_alive(lease), closing(answers):
                for answer in answers:
                    if isinstance(answer, Postponed):
                        raise (Inaccessible if answer.is_inaccessible else TransientError)(answer.error)
                    if isinstance(answer, Skipped):
                        was_skipped = True
                    elif isinstance(answer, Outcome):
                        outcomes.append(answer)
                    elif outcome := commit(self.holdings, lease, answer):
                        outcomes.append(outcome)
                        # An earlier attempt may have died between its commit and this.
                        if answer.names and (answer.is_change or lease.attempt > 1):
                            woken += parts.wake(database, answer.names, lease.delivery.key)
                    else:
                        was_overtaken = True
        except TransientError as error:
            outcomes.append(postponed(lease.delivery, str(error)))
            return "inaccessible" if isinstance(error, Inaccessible) else "pending"
        finally:
            shutil.rmtree(job.scratch, ignore_errors=True)
        if was_overtaken or was_skipped:
            return "overtaken" if was_overtaken else "skipped"
        statuses = {each.status for each in outcomes}
        return next((state for status, state in _STATE_BY_STATUS.items() if status in statuses), "ignored")

    def _read_again(self, delivery: Delivery, terms: str | None) -> None:
        """A delivery whose product has now been published. It stays pending after a fault."""
        with suppress(TransientError, Stopped):
            found = next(
                (each for each in self.discovery.again([delivery]) if each.key == delivery.key), None
            )
            if found is None:
                self.ledger.deliveries.forget(delivery.key)
            elif found.fingerprint != delivery.fingerprint:
                self.ledger.deliveries.observe([found])
            else:
                self.process(delivery, recipe=Recipe.parse(terms) if terms else None)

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

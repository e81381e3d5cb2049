"""One run of a deployment at a time, by a concurrency limit that cannot stick.

Prefect cancels a run that finds the deployment's one slot taken, before a process is started for it. But an
ordinary server forgets on a restart who has the slot, and never frees it. So the slot decays here: it frees
itself after a silence, and a live run keeps taking it again.
"""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from uuid import UUID

import httpx
from prefect.client.orchestration import SyncPrefectClient, get_client
from prefect.client.schemas.actions import GlobalConcurrencyLimitUpdate
from prefect.exceptions import ObjectNotFound
from prefect.runtime import deployment

from flows.settings import Settings
from flows.watch.heartbeat import beating
from ingest.errors import TransientError

_SHORTEST_SILENCE, _LONGEST_SILENCE = 30, 120
"""A run is silent until its process has started, and a worker takes it ten seconds early."""


def free_slot(client: SyncPrefectClient, deployment_id: UUID, settings: Settings) -> None:
    if name := _limit_of(client, deployment_id):
        _set(client, name, 0, settings)


@contextmanager
def holding_slot(settings: Settings) -> Iterator[None]:
    """For a deployed run. It also makes a slot decay that was registered without."""
    with get_client(sync_client=True) as client:
        if not (deployment.id and (name := _limit_of(client, UUID(deployment.id)))):
            yield
            return

        def take_again() -> None:
            try:
                with suppress(ObjectNotFound):
                    _set(client, name, 1, settings)
            except httpx.HTTPError:
                raise TransientError("Cannot tell the Prefect server that this run goes on.") from None

        with beating(_silence(settings) / 4, take_again):
            yield


def _limit_of(client: SyncPrefectClient, deployment_id: UUID) -> str | None:
    """None also if an operator has allowed several runs."""
    limit = client.read_deployment(deployment_id).global_concurrency_limit
    return limit.name if limit and limit.limit == 1 else None


def _silence(settings: Settings) -> float:
    return min(max(settings.lease, _SHORTEST_SILENCE), _LONGEST_SILENCE)


def _set(client: SyncPrefectClient, name: str, taken: int, settings: Settings) -> None:
    change = GlobalConcurrencyLimitUpdate(active_slots=taken, slot_decay_per_second=1 / _silence(settings))
    client.update_global_concurrency_limit(name, change)

"""Registering the deployments with a Prefect server."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Any

import httpx
from prefect import Flow
from prefect.client.orchestration import SyncPrefectClient, get_client
from prefect.client.schemas.actions import DeploymentScheduleCreate, WorkPoolCreate
from prefect.client.schemas.objects import ConcurrencyLimitStrategy, ConcurrencyOptions
from prefect.client.schemas.schedules import CronSchedule, IntervalSchedule
from prefect.exceptions import ObjectAlreadyExists, ObjectNotFound
from prefect.workers.process import ProcessWorker
from pydantic import ValidationError

from flows.orchestration.slot import free_slot
from flows.settings import Settings, variable
from ingest.errors import TransientError, UsageError
from ingest.version import VERSION

Schedule = CronSchedule | IntervalSchedule

NEVER = "never"
# Never the catalog, whose address may hold a password, nor the home, which is a folder of one machine.
_SENT_IF_GIVEN = (
    "format",
    "compression",
    "cloud_threshold",
    "workers",
    "timeout",
    "lease",
    "batch",
    "dask",
    "cmr_url",
)
# With a fixed start, deploying again does not put the next run off.
_INTERVALS_FROM = datetime(2024, 1, 1, tzinfo=UTC)
_SHORTEST_INTERVAL, _LONGEST_INTERVAL = 1, 366 * 86_400


@dataclass(frozen=True)
class Deployment:
    flow: Flow[..., Any]
    parameters: Mapping[str, Any]
    schedule: Schedule | None = None
    is_exclusive: bool = True
    """A run that comes due while another is under way is cancelled. Its flow must hold the slot."""


def parse_schedule(text: str, timezone: str) -> Schedule | None:
    """Seconds between runs, a cron expression, or "never"."""
    if text == NEVER:
        return None
    try:
        with suppress(ValueError):
            if _SHORTEST_INTERVAL <= float(text) <= _LONGEST_INTERVAL:
                return IntervalSchedule(interval=timedelta(seconds=float(text)), anchor_date=_INTERVALS_FROM)
        return CronSchedule(cron=text, timezone=timezone)
    except ValidationError as error:
        if error.errors()[0]["loc"] == ("timezone",):
            raise UsageError(f"There is no time zone {timezone}. Write, for instance, Asia/Tokyo.") from error
        raise UsageError(
            f"A schedule is a number of seconds, a cron expression such as '0 3 * * *', or {NEVER}; "
            f"not {text}."
        ) from error


def job_environment(settings: Settings) -> dict[str, str]:
    """What Prefect keeps and hands to each run. A setting that was not given stays the worker's own."""
    names = [variable("store"), *filter(os.environ.get, map(variable, _SENT_IF_GIVEN))]
    return {name: settings.variables()[name] for name in names}


def register(deployments: Sequence[Deployment], name: str, pool: str, settings: Settings) -> bool:
    """Create them, or replace those of the same name. True if the work pool had to be created."""
    with _client() as client:
        is_new = _ensure_pool(client, pool)
        for each in deployments:
            one_at_a_time = ConcurrencyOptions(collision_strategy=ConcurrencyLimitStrategy.CANCEL_NEW)
            created = client.create_deployment(
                client.create_flow_from_name(each.flow.name),
                name,
                version=VERSION,
                description=each.flow.description,
                # A module's path: workers import the installed package, and fetch no code.
                entrypoint=f"{each.flow.fn.__module__}.{each.flow.fn.__name__}",
                parameters=dict(each.parameters),
                parameter_openapi_schema=each.flow.parameters.model_dump_for_openapi(),
                enforce_parameter_schema=True,
                schedules=[DeploymentScheduleCreate(schedule=each.schedule)] if each.schedule else [],
                concurrency_limit=1 if each.is_exclusive else None,
                concurrency_options=one_at_a_time if each.is_exclusive else None,
                work_pool_name=pool,
                job_variables={"env": job_environment(settings)},
                tags=["granary"],
            )
            free_slot(client, created, settings)
    return is_new


def _ensure_pool(client: SyncPrefectClient, pool: str) -> bool:
    with suppress(ObjectNotFound):
        client.read_work_pool(pool)
        return False
    template = ProcessWorker.get_default_base_job_template()
    with suppress(ObjectAlreadyExists):  # a worker that starts makes it too
        client.create_work_pool(WorkPoolCreate(name=pool, type="process", base_job_template=template))
    return True


@contextmanager
def _client() -> Iterator[SyncPrefectClient]:
    """Messages leave the server's address out, as it may hold a password."""
    server = "the Prefect server that PREFECT_API_URL names"
    try:
        with get_client(sync_client=True) as client:
            client.hello().raise_for_status()
            yield client
    except httpx.HTTPStatusError as error:
        status = error.response.status_code
        if status >= 500:
            raise TransientError(f"Cannot use {server}: it answered {status}.") from None
        advice = (
            "Set PREFECT_API_KEY or PREFECT_API_AUTH_STRING."
            if status in (401, 403)
            else "Its address should end in /api, and its version be 3.6 or later."
        )
        raise UsageError(f"Cannot use {server}: it answered {status}. {advice}") from None
    except httpx.TransportError:
        raise TransientError(f"Cannot reach {server}.") from None
    except RuntimeError as error:
        if "Failed to reach API" not in str(error):
            raise
        raise TransientError(f"Cannot reach {server}.") from None

"""Sending the tasks to an existing Dask cluster. Dask is loaded only when it is asked for."""

import logging
import os
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any
from urllib.parse import urlsplit

from flows.settings import Settings, variable
from ingest.errors import TransientError, UsageError

if TYPE_CHECKING:
    from prefect.task_runners import TaskRunner

log = logging.getLogger(__name__)

_CONNECT_SECONDS = 10
_THIS_MACHINE = ("127.0.0.1", "localhost", "::1")


def check_settings(settings: Settings) -> None:
    """Refuse what cannot work, without a connection."""
    settings.require_shared("Dask")
    if find_spec("prefect_dask") is None:
        raise UsageError("Dask needs an extra: pip install 'granary-eo[dask]'")
    prefect = os.environ.get("PREFECT_API_URL") or "localhost"
    if host_of(str(settings.dask)) not in _THIS_MACHINE and host_of(prefect) in _THIS_MACHINE:
        raise UsageError(
            "Dask workers on other machines cannot reach a Prefect server on this one's loopback. "
            "Set PREFECT_API_URL to an address that they can use."
        )


def host_of(address: str) -> str:
    try:
        host = urlsplit(address if "://" in address else f"//{address}").hostname
    except ValueError:
        host = None
    if not host:
        raise UsageError(f"{address} names no host. Write, for instance, tcp://scheduler:8786.")
    return host


def check_scheduler(settings: Settings) -> None:
    from distributed import Client

    try:
        with Client(settings.dask, timeout=_CONNECT_SECONDS, set_as_default=False) as client:
            threads = sum(client.nthreads().values())
    except OSError as error:
        raise TransientError(f"Cannot reach the Dask scheduler at {settings.dask}.") from error
    except (ValueError, TypeError) as error:
        raise UsageError(f"Dask cannot use the address {settings.dask}: {error}.") from error
    if not threads:
        log.warning("The Dask cluster at %s has no workers. Products will wait for one.", settings.dask)


def dask_runner(settings: Settings) -> "TaskRunner[Any]":
    from prefect_dask import DaskTaskRunner

    return DaskTaskRunner(address=settings.dask)


def threads(runner: Any) -> int:
    """How many products the cluster can convert side by side now."""
    try:
        return sum(runner.client.nthreads().values())
    except OSError as error:
        raise TransientError(f"Cannot reach the Dask scheduler at {runner.address}.") from error


def task_is_withdrawn() -> bool:
    """Dask cannot end a task that has begun. It marks it as cancelled once no client wants its result."""
    from distributed import get_worker

    worker = get_worker()
    task = worker.state.tasks.get(worker.get_current_task())
    return task is None or task.state == "cancelled"


def on_this_worker(settings: Settings) -> Settings:
    """The submitter's settings with a home of this machine's, where scratch files go."""
    from distributed import get_worker

    home = os.environ.get(variable("home")) or Path(get_worker().local_directory, "granary")
    return replace(settings, home=Path(home).expanduser().resolve())

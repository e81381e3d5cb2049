"""`granary deploy`."""

import os
import re
from datetime import date
from typing import Annotated, Any

import typer

from flows.settings import DEFAULT_GRACE, DEFAULT_SETTLE, Settings
from granary.cli.fetch import MaxCloud, parse_bbox
from granary.cli.framework import with_settings
from granary.cli.options import End, Grace, Settle, Start
from ingest.errors import UsageError
from ingest.store import normalise

_NAME = re.compile(r"(?!prefect)[A-Za-z0-9][\w.-]*", re.ASCII | re.IGNORECASE)
_DAILY = "0 1 * * *"


def _when(flow: str) -> Any:
    return typer.Option(metavar="WHEN", help=f"When to {flow}.")


@with_settings("Conversion", "Prefect", "Fetching")
def deploy(
    source: Annotated[str, typer.Argument(help="An s3:// prefix, or a folder that all workers mount.")],
    pool: Annotated[
        str,
        typer.Option(
            envvar="GRANARY_POOL", metavar="NAME", help="The work pool, which is created if absent."
        ),
    ] = "granary",
    name: Annotated[
        str, typer.Option("--name", metavar="NAME", help="Of the deployments: one for each source.")
    ] = "granary",
    watch: Annotated[str, _when("watch")] = "300",
    verify: Annotated[str, _when("verify")] = "0 3 * * 0",
    prune: Annotated[str, _when("prune")] = "0 4 * * *",
    timezone: Annotated[str, typer.Option(metavar="ZONE", help="Of cron expressions.")] = "UTC",
    checksums: Annotated[
        bool, typer.Option("--checksums", help="Have verify read every asset, not its size.")
    ] = False,
    settle: Settle = DEFAULT_SETTLE,
    grace: Grace = DEFAULT_GRACE,
    fetch: Annotated[str | None, _when(f"fetch the area from NASA; by default {_DAILY}")] = None,
    collection: Annotated[str | None, typer.Option(metavar="ID", help="The ASTER level to fetch.")] = None,
    bbox: Annotated[str | None, typer.Option(metavar="W,S,E,N", help="The area to fetch.")] = None,
    start: Start = None,
    end: End = None,
    max_cloud: MaxCloud = None,
) -> int:
    """Register scheduled flows with a Prefect server.

    WHEN is a number of seconds, a cron expression such as '0 3 * * *', or never.
    """
    from flows.orchestration.server import set_defaults

    settings, source = Settings.resolve(), normalise(source)
    area = _area(fetch, collection, bbox, start, end, max_cloud)
    _check(settings, source, (name, pool))
    set_defaults(settings.home)
    from flows.orchestration import deployed_flows as flows
    from flows.orchestration.deploy import NEVER, Deployment, parse_schedule, register

    scheduled: list[tuple[Any, dict[str, Any], str]] = [
        (flows.watch, {"source": source, "settle": settle}, watch),
        (flows.verify, {"checksums": checksums}, verify),
        (flows.prune, {"grace": grace}, prune),
    ]
    if area:
        scheduled.append((flows.fetch, {"target": source, **area}, fetch or _DAILY))
    deployments = [
        Deployment(flow, parameters, parse_schedule(when, timezone)) for flow, parameters, when in scheduled
    ]
    # Backfills of different prefixes may run side by side.
    deployments.append(Deployment(flows.backfill, {"prefix": source}, is_exclusive=False))
    deployments.append(Deployment(flows.reprocess, {}, is_exclusive=False))

    if register(deployments, name, pool, settings):
        print(f"Created the work pool {pool}.")
    for each, when in zip(deployments, (*(when for *_, when in scheduled), NEVER, NEVER), strict=True):
        if each.schedule is None:
            when = "on demand"
        else:
            when = f"at {when} ({timezone})" if hasattr(each.schedule, "cron") else f"every {when} s"
        print(f"{f'{each.flow.name}/{name}':<28} {when}")
    print(
        f"\nWorkers need {'EARTHDATA_TOKEN, ' if area else ''}GRANARY_CATALOG, AWS credentials "
        "and PREFECT_API_URL of their own. Start one with\n"
        f"  prefect worker start --pool {pool}"
    )
    return 0


def _area(
    when: str | None,
    collection: str | None,
    bbox: str | None,
    start: date | None,
    end: date | None,
    max_cloud: float | None,
) -> dict[str, Any] | None:
    """The parameters of the fetch flow, checked. None if there is to be none."""
    from ingest.landing.nasa.cmr import Query

    if all(each is None for each in (when, collection, bbox, start, end, max_cloud)):
        return None
    if not (collection and bbox and start):
        raise UsageError("To fetch from NASA, a deployment needs --collection, --bbox and --start.")
    query = Query(collection, parse_bbox(bbox), start, end or date.max, max_cloud)
    days = {"start": start.isoformat(), "end": end and end.isoformat()}
    return {"collection": collection, "bbox": query.bbox, **days, "max_cloud": max_cloud}


def _check(settings: Settings, source: str, names: tuple[str, ...]) -> None:
    """All that can be refused without the wait for Prefect."""
    from flows.orchestration.dask_cluster import host_of
    from ingest.landing.nasa.earthdata import catalog_address

    catalog_address(settings.cmr_url)
    settings.require_shared("A deployment")
    if settings.dask:
        host_of(settings.dask)
    if source == settings.store:
        raise UsageError("The store cannot be its own source. Name another prefix for one of them.")
    for name in names:
        if not _NAME.fullmatch(name):
            raise UsageError(
                f"'{name}' will not do as a name. Use letters, digits, '.', '_' and '-', "
                "and do not begin with 'prefect'."
            )
    if not os.environ.get("PREFECT_API_URL"):
        raise UsageError(
            "A deployment needs a Prefect server. Set PREFECT_API_URL, such as http://prefect:4200/api. "
            "On one machine, `granary watch` needs none."
        )

"""`granary deploy`."""

import os
import re
from typing import Annotated, Any

import typer

from flows.settings import DEFAULT_GRACE, DEFAULT_SETTLE, Settings
from granary.cli.framework import with_settings
from granary.cli.options import Grace, Settle
from ingest.errors import UsageError
from ingest.store import normalise

_NAME = re.compile(r"(?!prefect)[A-Za-z0-9][\w.-]*", re.ASCII | re.IGNORECASE)


def _when(flow: str) -> Any:
    return typer.Option(metavar="WHEN", help=f"When to {flow}.")


@with_settings("Conversion", "Prefect")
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
) -> int:
    """Register scheduled flows with a Prefect server.

    WHEN is a number of seconds, a cron expression such as '0 3 * * *', or never.
    """
    from flows.orchestration.server import set_defaults

    settings, source = Settings.resolve(), normalise(source)
    _check(settings, source, (name, pool))
    set_defaults(settings.home)
    from flows.orchestration import deployed_flows as flows
    from flows.orchestration.deploy import NEVER, Deployment, parse_schedule, register

    scheduled = (
        (flows.watch, {"source": source, "settle": settle}, watch),
        (flows.verify, {"checksums": checksums}, verify),
        (flows.prune, {"grace": grace}, prune),
    )
    deployments = [
        Deployment(flow, parameters, parse_schedule(when, timezone)) for flow, parameters, when in scheduled
    ]
    # Backfills of different prefixes may run side by side.
    deployments.append(Deployment(flows.backfill, {"prefix": source}, is_exclusive=False))

    if register(deployments, name, pool, settings):
        print(f"Created the work pool {pool}.")
    for each, when in zip(deployments, (watch, verify, prune, NEVER), strict=True):
        if each.schedule is None:
            when = "on demand"
        else:
            when = f"at {when} ({timezone})" if hasattr(each.schedule, "cron") else f"every {when} s"
        print(f"{f'{each.flow.name}/{name}':<28} {when}")
    print(
        "\nWorkers need GRANARY_CATALOG, AWS credentials and PREFECT_API_URL of their own. Start one with\n"
        f"  prefect worker start --pool {pool}"
    )
    return 0


def _check(settings: Settings, source: str, names: tuple[str, ...]) -> None:
    """All that can be refused without the wait for Prefect."""
    from flows.orchestration.dask_cluster import host_of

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

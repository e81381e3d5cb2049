"""`granary deploy`."""

import os
import re
from argparse import Namespace

from flows.operations.prune import DEFAULT_GRACE
from flows.orchestration.dask_cluster import host_of
from flows.orchestration.server import set_defaults
from flows.settings import Settings
from flows.watch.sweep import DEFAULT_SETTLE
from ingest.errors import UsageError
from ingest.store import normalise

_NAME = re.compile(r"(?!prefect)[A-Za-z0-9][\w.-]*", re.ASCII | re.IGNORECASE)


def deploy(options: Namespace) -> int:
    settings, source = Settings.resolve(), normalise(options.source)
    _check(settings, source, options)
    set_defaults(settings.home)
    from flows.orchestration import deployed_flows as flows
    from flows.orchestration.deploy import NEVER, Deployment, parse_schedule, register

    settle = DEFAULT_SETTLE if options.settle is None else options.settle
    grace = DEFAULT_GRACE if options.grace is None else options.grace
    scheduled = (
        (flows.watch, {"source": source, "settle": settle}, options.watch),
        (flows.verify, {"checksums": options.checksums}, options.verify),
        (flows.prune, {"grace": grace}, options.prune),
    )
    deployments = [
        Deployment(flow, parameters, parse_schedule(when, options.timezone))
        for flow, parameters, when in scheduled
    ]
    # Backfills of different prefixes may run side by side.
    deployments.append(Deployment(flows.backfill, {"prefix": source}, is_exclusive=False))

    if register(deployments, options.name, options.pool, settings):
        print(f"Created the work pool {options.pool}.")
    for each, when in zip(deployments, (options.watch, options.verify, options.prune, NEVER), strict=True):
        if each.schedule is None:
            when = "on demand"
        else:
            when = f"at {when} ({options.timezone})" if hasattr(each.schedule, "cron") else f"every {when} s"
        print(f"{f'{each.flow.name}/{options.name}':<28} {when}")
    print(
        "\nWorkers need GRANARY_CATALOG, AWS credentials and PREFECT_API_URL of their own. Start one with\n"
        f"  prefect worker start --pool {options.pool}"
    )
    return 0


def _check(settings: Settings, source: str, options: Namespace) -> None:
    """All that can be refused without the wait for Prefect."""
    settings.require_shared("A deployment")
    if settings.dask:
        host_of(settings.dask)
    if source == settings.store:
        raise UsageError("The store cannot be its own source. Name another prefix for one of them.")
    for name in (options.name, options.pool):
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

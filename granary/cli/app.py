"""The list of commands."""

from typing import Annotated

import typer

from granary.cli import (
    demo,
    deploy,
    fetch,
    ingest,
    inspect,
    maintain,
    remove,
    reprocess,
    serve,
    status,
    watch,
)
from granary.cli.framework import Command, Group, with_settings

app = typer.Typer(
    cls=Group,
    epilog="Start with `granary demo`. `granary COMMAND --help` explains a command.",
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    # Help through rich takes half a second.
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)

_COMMANDS = {
    "Look": (demo.demo, inspect.inspect, serve.serve, maintain.export),
    "Publish": (fetch.fetch, ingest.ingest, watch.watch, watch.backfill, deploy.deploy),
    "Maintain": (
        status.status,
        ingest.retry,
        maintain.verify,
        maintain.reindex,
        maintain.prune,
        remove.remove,
        reprocess.reprocess,
    ),
}
for _heading, _functions in _COMMANDS.items():
    for _function in _functions:
        app.command(cls=Command, rich_help_panel=_heading)(_function)


@app.callback(invoke_without_command=True)
@with_settings()
def granary(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", help="Show the version and exit.")] = False,
) -> None:
    """Turn ASTER, HISUI, GOSAT-2 and AVNIR products into COG, Zarr and a STAC catalog."""
    if version:
        from ingest.version import VERSION

        print(f"granary {VERSION}")
        raise typer.Exit
    if context.invoked_subcommand is None:
        print(context.get_help())
        raise typer.Exit(2)

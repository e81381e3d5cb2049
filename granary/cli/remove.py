"""`granary remove`."""

import json
from dataclasses import asdict
from typing import Annotated

import typer

from flows.logs import printable
from flows.settings import Settings
from flows.wording import count_of
from granary.cli.framework import with_settings
from granary.cli.options import DryRun, Json
from ingest.errors import UsageError


@with_settings()
def remove(
    items: Annotated[
        list[str] | None, typer.Argument(metavar="[COLLECTION/ID]...", help="The items to withdraw.")
    ] = None,
    collections: Annotated[
        list[str] | None,
        typer.Option("--collection", metavar="ID", help="Withdraw this collection's items. Repeatable."),
    ] = None,
    cql2: Annotated[
        str | None, typer.Option("--filter", metavar="CQL2", help="Only the collection's items that match.")
    ] = None,
    dry_run: DryRun = False,
    as_json: Json = False,
) -> int:
    """Withdraw items from the store and the index. Their sources are never touched."""
    from flows.holdings import Holdings
    from flows.operations import remove as removing

    if bool(items) == bool(collections) or (items and cql2 is not None):
        raise UsageError("Name either items, as COLLECTION/ID, or a --collection with an optional --filter.")
    with Holdings(Settings.resolve()) as holdings:
        if mismatch := holdings.mismatch():
            raise UsageError(mismatch)
        keys = removing.named(holdings, items or [])
        for collection in dict.fromkeys(collections or ()):
            keys += removing.matching(holdings, collection, cql2)
        if keys and not dry_run:
            holdings.pair()
        result = removing.remove(holdings, keys, dry_run=dry_run, also=collections or ())
    lines = [*result.removed, *(f"{name} was removed before." for name in result.already_removed if items)]
    total = f"{'Would remove' if dry_run else 'Removed'} {count_of(len(result.removed), 'item')}."
    if result.removed and not dry_run:
        total += " `granary prune` deletes the assets once its grace is over."
    print(json.dumps(asdict(result)) if as_json else "\n".join(map(printable, [*lines, total])))
    return 0

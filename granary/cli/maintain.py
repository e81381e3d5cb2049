"""`granary verify`, `prune`, `reindex` and `export`."""

import json
import sys
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Literal

import typer

from flows.logs import printable
from flows.settings import DEFAULT_GRACE, Settings
from flows.wording import count_of
from granary.cli.framework import with_settings
from granary.cli.options import Collections, DryRun, Grace, Json
from ingest.errors import UsageError


@with_settings()
def verify(
    quick: Annotated[
        bool, typer.Option("--quick", help="Compare the assets' sizes, not their checksums.")
    ] = False,
    as_json: Json = False,
) -> int:
    """Compare ledger, store and index, and exit with 1 if they differ."""
    from flows.holdings import Holdings
    from flows.operations import verify as verifying

    with Holdings(Settings.resolve()) as holdings:
        result = verifying.verify(holdings, checksums=not quick)
        if not result.differences and not holdings.documents.identity():
            print(f"There is no store at {holdings.store.location} yet.", file=sys.stderr)
    _show(as_json, asdict(result), [*result.differences, str(result)])
    return 1 if result.differences else 0


@with_settings()
def prune(grace: Grace = DEFAULT_GRACE, dry_run: DryRun = False, as_json: Json = False) -> int:
    """Remove the assets that no item refers to."""
    from flows.holdings import Holdings
    from flows.operations import prune as pruning

    with Holdings(Settings.resolve()) as holdings:
        removals = list(pruning.prune(holdings, grace=grace, dry_run=dry_run))
        is_versioned = pruning.keeps_versions(holdings)
    problems = [each.problem for each in removals if each.problem]
    removals = [each for each in removals if each.files]
    files, size = sum(each.files for each in removals), sum(each.size for each in removals)
    lines = [f"{each.folder}: {count_of(each.files, 'file')}, {each.size / 1e6:,.1f} MB" for each in removals]
    _show(
        as_json,
        {"files": files, "bytes": size, "dry_run": dry_run, "versioned": is_versioned, "problems": problems},
        [*lines, *problems, pruning.total(removals, dry_run, is_versioned)],
    )
    return 1 if problems else 0


@with_settings()
def reindex(
    force: Annotated[
        bool,
        typer.Option("--force", help="Take the store as it is, even an empty one, and accept its losses."),
    ] = False,
    as_json: Json = False,
) -> int:
    """Restore the index, the ledger and the items' JSON from each other."""
    from flows.holdings import Holdings
    from flows.operations import reindex as reindexing

    with Holdings(Settings.resolve()) as holdings:
        result = reindexing.reindex(holdings, force=force)
    indexed = count_of(result.items, "item")
    total = f"Indexed {indexed} from {holdings.store.location}, mended {result.mended:,} there, "
    total += f"and dropped {result.removed:,}."
    _show(as_json, asdict(result), [*result.problems, total])
    return 1 if result.problems else 0


@with_settings()
def export(
    target: Annotated[str, typer.Argument(help="A .parquet file, or a folder for a static catalog.")],
    kind: Annotated[
        Literal["geoparquet", "static"] | None,
        typer.Option("--format", help="By default the target's name tells."),
    ] = None,
    collections: Collections = None,
) -> int:
    """Write the catalog as stac-geoparquet or as static STAC."""
    from catalog.export.geoparquet import export_geoparquet
    from catalog.export.static import export_static
    from flows.holdings import Holdings

    if "://" in target:
        raise UsageError("An export is written to a local file or folder.")
    path = Path(target)
    kind = kind or ("geoparquet" if path.suffix.lower() in (".parquet", ".geoparquet") else "static")
    with Holdings(Settings.resolve()) as holdings:
        write = export_geoparquet if kind == "geoparquet" else export_static
        count = write(holdings.index, holdings.store, path, collections or [])
    print(f"Wrote {count_of(count, 'item')} to {path}")
    return 0


def _show(as_json: bool, data: object, lines: list[str]) -> None:
    print(json.dumps(data) if as_json else "\n".join(map(printable, lines)))

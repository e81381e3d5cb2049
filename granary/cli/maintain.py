"""`granary verify`, `prune`, `reindex` and `export`."""

import json
import sys
from argparse import Namespace
from dataclasses import asdict
from pathlib import Path

from flows.holdings import Holdings
from flows.logs import printable
from flows.operations import prune as pruning
from flows.operations import reindex as reindexing
from flows.operations import verify as verifying
from flows.settings import Settings
from flows.wording import count_of
from ingest.errors import UsageError


def verify(options: Namespace) -> int:
    with Holdings(Settings.resolve()) as holdings:
        result = verifying.verify(holdings, checksums=not options.quick)
        if not holdings.documents.identity():
            print(f"There is no store at {holdings.store.location} yet.", file=sys.stderr)
    _show(options, asdict(result), [*result.differences, str(result)])
    return 1 if result.differences else 0


def prune(options: Namespace) -> int:
    grace = pruning.DEFAULT_GRACE if options.grace is None else options.grace
    with Holdings(Settings.resolve()) as holdings:
        removals = list(pruning.prune(holdings, grace=grace, dry_run=options.dry_run))
    files, size = sum(each.files for each in removals), sum(each.size for each in removals)
    lines = [f"{each.folder}: {count_of(each.files, 'file')}, {each.size / 1e6:,.1f} MB" for each in removals]
    verb = "Would remove" if options.dry_run else "Removed"
    total = f"{verb} {count_of(files, 'file')}, {size / 1e6:,.1f} MB."
    _show(options, {"files": files, "bytes": size, "dry_run": options.dry_run}, [*lines, total])
    return 0


def reindex(options: Namespace) -> int:
    with Holdings(Settings.resolve()) as holdings:
        result = reindexing.reindex(holdings, force=options.force)
    indexed = count_of(result.items, "item")
    total = f"Indexed {indexed} from {holdings.store.location}, and dropped {result.removed:,}."
    _show(options, asdict(result), [*result.problems, total])
    return 1 if result.problems else 0


def export(options: Namespace) -> int:
    from catalog.export.geoparquet import export_geoparquet
    from catalog.export.static import export_static

    if "://" in options.target:
        raise UsageError("An export is written to a local file or folder.")
    target = Path(options.target)
    kind = options.kind or (
        "geoparquet" if target.suffix.lower() in (".parquet", ".geoparquet") else "static"
    )
    with Holdings(Settings.resolve()) as holdings:
        write = export_geoparquet if kind == "geoparquet" else export_static
        count = write(holdings.index, holdings.store, target, options.collections)
    print(f"Wrote {count_of(count, 'item')} to {target}")
    return 0


def _show(options: Namespace, data: object, lines: list[str]) -> None:
    print(json.dumps(data) if options.json else "\n".join(map(printable, lines)))

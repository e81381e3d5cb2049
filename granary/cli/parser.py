"""The commands and their flags."""

import argparse
import math
import os
from collections.abc import Sequence
from datetime import date
from typing import Any

# Each is a flag, and a variable such as GRANARY_CLOUD_THRESHOLD.
SETTINGS = {
    "home": ("FOLDER", "where the ledger, scratch files and defaults live (./granary-data)"),
    "store": ("PLACE", "the folder or s3:// prefix to publish to (HOME/store)"),
    "catalog": ("PLACE", "a SQLite file or postgresql:// address (HOME/catalog.sqlite)"),
    "log_format": ("text|json", "the form of the log on standard error (text)"),
    "log_level": ("LEVEL", "debug, info, warning or error (info)"),
    "format": ("auto|cog|zarr", "how gridded images are stored (auto)"),
    "compression": ("zstd|deflate", "for COGs; deflate suits older readers (zstd)"),
    "cloud_threshold": ("0..1", "clear-sky confidence below which a pixel is cloudy (0.5)"),
    "workers": ("N", "products converted side by side (one a core)"),
    "timeout": ("SECONDS", "after which a product fails (900)"),
    "lease": ("SECONDS", "of silence before another machine takes a product over (120)"),
    "batch": ("N", "products to one flow run (200)"),
    "dask": ("ADDRESS", "of a Dask scheduler that is to run the conversions"),
    "token": ("TOKEN", "a bearer token that guards the API; the variable keeps it out of `ps`"),
    "public_url": ("URL", "the API's address as clients see it, behind a proxy"),
}
PLACES = ("home", "store", "catalog", "log_format", "log_level")
CONVERSION = ("format", "compression", "cloud_threshold", "workers", "timeout", "lease")
ORCHESTRATION = (*CONVERSION, "batch", "dask")
SERVING = ("token", "public_url")


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="granary",
        description="Turn ASTER, HISUI, GOSAT-2 and AVNIR products into COG, Zarr and a STAC catalog.",
        epilog="Start with `granary demo`. `granary COMMAND --help` explains a command.",
    )
    parser.add_argument("--version", action=_Version, nargs=0, help="show the version and exit")
    _add_settings(parser, PLACES)
    commands = parser.add_subparsers(dest="command", title="commands", metavar="COMMAND")

    def command(name: str, run: str, summary: str, settings: Sequence[str] = ()) -> argparse.ArgumentParser:
        added = commands.add_parser(name, help=summary, description=f"{summary[0].upper()}{summary[1:]}.")
        added.set_defaults(run=run)
        _add_settings(added, (*PLACES, *settings))
        return added

    demo = command("demo", "demo:demo", "publish synthetic products and serve them", (*CONVERSION, *SERVING))
    demo.add_argument("--no-serve", action="store_true", help="exit once they are published")
    _add_address(demo)

    ingest = command(
        "ingest", "ingest:ingest", "ingest files, folders, archives or s3:// prefixes now", CONVERSION
    )
    ingest.add_argument(
        "sources", nargs="+", metavar="SOURCE", help="a file brings the rest of its product along"
    )
    ingest.add_argument("--force", action="store_true", help="convert again what is already published")
    _add_json(ingest, "one JSON object a product")

    watch = command(
        "watch", "watch:watch", "ingest as a Prefect flow, on a schedule or on events", ORCHESTRATION
    )
    watch.add_argument("source", metavar="SOURCE", help="a folder or s3:// prefix")
    watch.add_argument("--once", action="store_true", help="run the flow once and exit")
    _add_own(watch, "--settle", seconds, "SECONDS", "for which a product's files must be still (10)")
    _add_own(watch, "--interval", positive_seconds, "SECONDS", "between listings (60, or 900 with --queue)")
    _add_own(watch, "--queue", str, "URL", "an SQS queue with the bucket's events")
    _add_own(watch, "--metrics-port", port, "PORT", "serve Prometheus metrics on this port")
    _add_own(watch, "--metrics-host", str, "HOST", "the address for the metrics (127.0.0.1)", "127.0.0.1")

    backfill = command(
        "backfill", "watch:backfill", "ingest part of an archive in batches, resumably", ORCHESTRATION
    )
    backfill.add_argument("source", metavar="PREFIX", help="a folder or s3:// prefix")
    _add_collections(backfill)
    backfill.add_argument("--start", type=day, metavar="YYYY-MM-DD", help="the first day of acquisition")
    backfill.add_argument("--end", type=day, metavar="YYYY-MM-DD", help="the last day of acquisition")

    _add_address(
        command("serve", "serve:serve", "serve the STAC API, assets, tiles and search page", SERVING)
    )

    inspect = command(
        "inspect", "inspect:inspect", "describe products without publishing them", ["cloud_threshold"]
    )
    inspect.add_argument(
        "sources", nargs="+", metavar="SOURCE", help="a file, folder, archive or s3:// prefix"
    )
    _add_json(inspect, "one JSON object a product, with all its metadata")

    status = command("status", "status:status", "show what is published, waiting and failed")
    status.add_argument("--limit", type=count, default=20, metavar="N", help="of products in each list (20)")
    _add_json(status)

    retry = command("retry", "ingest:retry", "try the failed products again now", CONVERSION)
    retry.add_argument(
        "sources", nargs="*", metavar="SOURCE", help="only those whose address holds this text"
    )
    _add_json(retry, "one JSON object a product")

    verify = command("verify", "maintain:verify", "compare ledger, store and index; exit 1 if they differ")
    verify.add_argument("--quick", action="store_true", help="compare the assets' sizes, not their checksums")
    _add_json(verify)

    prune = command("prune", "maintain:prune", "remove the assets that no item refers to")
    _add_own(prune, "--grace", seconds, "SECONDS", "for which they are kept first (86400)")
    prune.add_argument("--dry-run", action="store_true", help="only say what would go")
    _add_json(prune)

    reindex = command("reindex", "maintain:reindex", "rebuild the index and the ledger from the store")
    reindex.add_argument("--force", action="store_true", help="even if there is no store, which empties them")
    _add_json(reindex)

    export = command("export", "maintain:export", "write the catalog as stac-geoparquet or as static STAC")
    export.add_argument("target", metavar="TARGET", help="a .parquet file, or a folder for a static catalog")
    export.add_argument("--format", dest="kind", choices=("geoparquet", "static"), help="(told from TARGET)")
    _add_collections(export)

    _add_deployment(
        command("deploy", "deploy:deploy", "register scheduled flows with a Prefect server", ORCHESTRATION)
    )
    return parser


def _add_deployment(deploy: argparse.ArgumentParser) -> None:
    deploy.epilog = "WHEN is a number of seconds, a cron expression such as '0 3 * * *', or never."
    deploy.add_argument(
        "source", metavar="SOURCE", help="an s3:// prefix, or a folder that all workers mount"
    )
    _add_own(
        deploy, "--pool", str, "NAME", "of the work pool, which is created if absent (granary)", "granary"
    )
    deploy.add_argument("--name", default="granary", help="of the deployments; one for each source (granary)")
    for flow, default in (("watch", "300"), ("verify", "0 3 * * 0"), ("prune", "0 4 * * *")):
        deploy.add_argument(f"--{flow}", metavar="WHEN", default=default, help=f"to {flow} ({default})")
    deploy.add_argument("--timezone", default="UTC", metavar="ZONE", help="of cron expressions (UTC)")
    deploy.add_argument("--checksums", action="store_true", help="have verify read every asset, not its size")
    _add_own(deploy, "--settle", seconds, "SECONDS", "for which a product's files must be still (10)")
    _add_own(deploy, "--grace", seconds, "SECONDS", "for which prune keeps unused assets first (86400)")


def _add_settings(parser: argparse.ArgumentParser, names: Sequence[str]) -> None:
    group = parser.add_argument_group("settings (each is also a variable, such as GRANARY_HOME)")
    for name in names:
        metavar, text = SETTINGS[name]
        group.add_argument(
            f"--{name.replace('_', '-')}", metavar=metavar, help=text, default=argparse.SUPPRESS
        )


def _add_own(
    parser: argparse.ArgumentParser, flag: str, kind: Any, metavar: str, text: str, default: Any = None
) -> None:
    """A setting of one command. argparse checks a default that is text as it checks a flag."""
    variable = f"GRANARY_{flag[2:].replace('-', '_').upper()}"
    parser.add_argument(
        flag, type=kind, metavar=metavar, help=text, default=os.environ.get(variable) or default
    )


def _add_address(parser: argparse.ArgumentParser) -> None:
    _add_own(parser, "--host", str, "HOST", "the address to listen on (127.0.0.1)", "127.0.0.1")
    _add_own(parser, "--port", port, "PORT", "the port to listen on (8000)", 8000)


def _add_json(parser: argparse.ArgumentParser, what: str = "one JSON object") -> None:
    parser.add_argument("--json", action="store_true", help=f"print {what}")


def _add_collections(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--collection",
        action="append",
        default=[],
        dest="collections",
        metavar="ID",
        help="only this one; repeatable",
    )


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: Any) -> None:
        from ingest.version import VERSION

        print(f"granary {VERSION}")
        parser.exit()


# argparse names these functions in its errors: "invalid port value".
def seconds(text: str) -> float:
    return _within(float(text), 0, math.inf)


def positive_seconds(text: str) -> float:
    return _within(float(text), 0.001, math.inf)


def count(text: str) -> int:
    return int(_within(int(text), 0, 2**31))


def port(text: str) -> int:
    return int(_within(int(text), 0, 65536))


def day(text: str) -> date:
    return date.fromisoformat(text)


def _within(value: float, lowest: float, beyond: float) -> float:
    if not lowest <= value < beyond:
        raise ValueError(value)
    return value

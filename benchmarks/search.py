"""Search speed over HTTP: Granary on SQLite and on pgstac, against stock stac-fastapi-pgstac.

    python -m benchmarks.search WORK_FOLDER

The data sets stay in the work folder, and a second run reuses them.
"""

import argparse
import http.client
import json
import math
import os
import random
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager
from datetime import timedelta
from gzip import decompress
from pathlib import Path
from urllib.parse import urlsplit

import orjson

from benchmarks import search_data
from benchmarks.search_items import DAYS, FIRST_DAY, NORTH, SOUTH, Json
from infra.processes import free_port

PAGE = 100
WARM_UP = 2
ENCODINGS = ("identity", "gzip")
STOCK = "stock stac-fastapi-pgstac"
MIN_SPEED_UP, MAX_SLOW_DOWN, MAX_ITEM_BYTES = 3, 2, 4_000

Timings = dict[tuple[str, str], dict[str, float]]
"""Median milliseconds, by search and encoding and then by server."""


def box_with_time(chance: random.Random) -> Json:
    west, south = chance.uniform(-175, 145), chance.uniform(SOUTH, NORTH - 20)
    start = FIRST_DAY + timedelta(days=chance.randrange(DAYS - 1825))
    period = f"{start:%Y-%m-%dT%H:%M:%SZ}/{start + timedelta(days=1825):%Y-%m-%dT%H:%M:%SZ}"
    return {"bbox": [west, south, west + 30, south + 20], "datetime": period}


def intersects(chance: random.Random) -> Json:
    x, y = chance.uniform(-160, 160), chance.uniform(SOUTH + 10, NORTH - 10)
    spokes = [(chance.uniform(5, 10), corner * math.tau / 24) for corner in range(24)]
    ring = [[x + reach * math.cos(angle), y + reach * math.sin(angle)] for reach, angle in spokes]
    return {"intersects": {"type": "Polygon", "coordinates": [[*ring, ring[0]]]}}


def cloud_filter(field: str, direction: str) -> Callable[[random.Random], Json]:
    return lambda chance: {
        "filter-lang": "cql2-json",
        "filter": {"op": "<", "args": [{"property": "eo:cloud_cover"}, chance.randint(5, 30)]},
        "sortby": [{"field": f"properties.{field}", "direction": direction}],
    }


# With each search, the property by which answers are compared. Servers may break ties differently.
SEARCHES = {
    "box with time": (box_with_time, "datetime"),
    "intersects": (intersects, "datetime"),
    "cloud filter, clearest first": (cloud_filter("eo:cloud_cover", "asc"), "eo:cloud_cover"),
    "cloud filter, newest first": (cloud_filter("datetime", "desc"), "datetime"),
}


@contextmanager
def serving(module: list[str], variables: dict[str, str], log: Path) -> Iterator[int]:
    port = free_port()
    command = [sys.executable, "-m", *module, "--host", "127.0.0.1", "--port", str(port)]
    inherited = {name: value for name, value in os.environ.items() if not name.startswith(("GRANARY_", "PG"))}
    with log.open("w") as output:
        process = subprocess.Popen(command, env=inherited | variables, stdout=output, stderr=output)
    try:
        while not _answers(port):
            if process.poll() is not None:
                raise SystemExit(f"A server did not start. See {log}.")
            time.sleep(0.2)
        yield port
    finally:
        process.terminate()
        process.wait()


def _answers(port: int) -> bool:
    try:
        with closing(http.client.HTTPConnection("127.0.0.1", port, timeout=60)) as connection:
            connection.request("GET", "/_mgmt/ping")
            return connection.getresponse().status == 200
    except ConnectionError:
        return False


def granary(catalog: str, home: Path) -> AbstractContextManager[int]:
    home.mkdir(exist_ok=True)
    return serving(
        ["granary.cli", "serve"], {"GRANARY_CATALOG": catalog, "GRANARY_HOME": str(home)}, home / "log"
    )


def stock(url: str, work: Path) -> AbstractContextManager[int]:
    address = urlsplit(url)
    login = {"USER": address.username, "PASSWORD": address.password, "HOST": address.hostname}
    login |= {"PORT": str(address.port), "DATABASE": address.path[1:]}
    module = ["uvicorn", "stac_fastapi.pgstac.app:create_app", "--factory", "--log-level", "warning"]
    variables = {f"PG{name}": str(value) for name, value in login.items()}
    # Its faster setting. By default the database merges item assets into items, at seconds a page.
    return serving(module, variables | {"USE_API_HYDRATE": "true"}, work / "stock.log")


def ask(port: int, body: Json, encoding: str) -> tuple[float, list[Json]]:
    """Milliseconds from connecting to the last byte, and the items."""
    headers = {"Content-Type": "application/json", "Accept-Encoding": encoding}
    started = time.perf_counter()
    with closing(http.client.HTTPConnection("127.0.0.1", port, timeout=300)) as connection:
        connection.request("POST", "/search", orjson.dumps(body), headers)
        response = connection.getresponse()
        content = response.read()
    elapsed = 1000 * (time.perf_counter() - started)
    if response.getheader("Content-Encoding") == "gzip":
        content = decompress(content)
    if response.status != 200:
        raise SystemExit(f"A search failed with {response.status}: {content[:300]!r}")
    return elapsed, orjson.loads(content)["features"]


def measure(servers: dict[str, tuple[int, int]], repeats: int) -> Timings:
    """`servers` gives each one's port and count of items. They take turns, so noise falls on all alike."""
    timings: Timings = {}
    for name, (make, compared) in SEARCHES.items():
        for encoding in ENCODINGS:
            chance = random.Random(f"{name} {encoding}")
            times: dict[str, list[float]] = {server: [] for server in servers}
            short_pages = 0
            for _ in range(WARM_UP + repeats):
                body = make(chance) | {"limit": PAGE}
                answers: dict[int, list[object]] = {}
                for server, (port, count) in servers.items():
                    elapsed, items = ask(port, body, encoding)
                    times[server].append(elapsed)
                    short_pages += len(items) < PAGE
                    values = [item["properties"][compared] for item in items]
                    if answers.setdefault(count, values) != values:
                        raise SystemExit(f"{server} gives another answer to {body}.")
            if short_pages:
                print(f"{name}: {short_pages} pages were not full. Use more items.", file=sys.stderr)
            timings[name, encoding] = {
                server: statistics.median(ms[WARM_UP:]) for server, ms in times.items()
            }
    return timings


def report(timings: Timings, small: str, large: str | None, item_bytes: dict[str, float]) -> bool:
    """Print a table, and tell whether every target is met."""
    servers = list(next(iter(timings.values())))
    print("| Search | Encoding |", " | ".join(servers), "| Stock / SQLite | Large / small |")
    print("|---" * (len(servers) + 4) + "|")
    is_met = all(size <= MAX_ITEM_BYTES for size in item_bytes.values())
    for (name, encoding), medians in timings.items():
        speed_up = medians[STOCK] / medians[small]
        slow_down = medians[large] / medians[small] if large else None
        is_met &= speed_up >= MIN_SPEED_UP and (slow_down is None or slow_down <= MAX_SLOW_DOWN)
        cells = [f"{ms:.0f} ms" for ms in medians.values()]
        cells += [f"{speed_up:.1f}", f"{slow_down:.2f}" if slow_down else "not run"]
        print(f"| {name} | {encoding} |", " | ".join(cells), "|")
    for server, size in item_bytes.items():
        print(f"{server}: {size:,.0f} bytes an item")
    print("Every target that was measured is met." if is_met else "A target is missed.")
    return is_met


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("work", type=Path, help="a folder that any account can reach, for about 6 GB")
    parser.add_argument("--items", type=int, default=100_000, help="the size of the sets that are compared")
    parser.add_argument("--large", type=int, default=1_000_000, help="the size of a second SQLite set, or 0")
    parser.add_argument("--repeats", type=int, default=9, help="random searches of each kind")
    parser.add_argument("--granule", type=Path, help="an L1T granule to model items on (default: synthetic)")
    parser.add_argument("--build-only", action="store_true", help="make the data sets and stop")
    return parser.parse_args()


def main() -> int:
    options = parse_arguments()
    work = options.work.absolute()
    model = search_data.load_model(work, options.granule)
    print(f"The model item is {len(orjson.dumps(model.item)):,} bytes of JSON.")
    counts = {f"SQLite, {count:,}": count for count in (options.items, options.large) if count}
    files = {name: search_data.fill_sqlite(work, model, count) for name, count in counts.items()}
    with ExitStack() as stack:
        url = stack.enter_context(search_data.filled_pgstac(work, model, options.items))
        if options.build_only:
            return 0
        servers = {
            name: (stack.enter_context(granary(str(file), work / f"home-{counts[name]}")), counts[name])
            for name, file in files.items()
        }
        servers[f"pgstac, {options.items:,}"] = (
            stack.enter_context(granary(url, work / "home")),
            options.items,
        )
        servers[STOCK] = stack.enter_context(stock(url, work)), options.items
        timings = measure(servers, options.repeats)
    small, *larger = files
    item_bytes = {name: file.stat().st_size / counts[name] for name, file in files.items()}
    rows = [{"search": name, "encoding": coding, "median_ms": ms} for (name, coding), ms in timings.items()]
    (work / "results.json").write_text(json.dumps({"searches": rows, "item_bytes": item_bytes}, indent=2))
    return 0 if report(timings, small, next(iter(larger), None), item_bytes) else 1


if __name__ == "__main__":
    sys.exit(main())

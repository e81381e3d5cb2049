"""Searches and counts over HTTP, against stock stac-fastapi-pgstac and against the first release."""

import math
import random
import statistics
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, nullcontext
from datetime import timedelta
from pathlib import Path

from benchmarks.ingest.measure import Bench, Row, below, ratio
from benchmarks.search.catalogs import TODAY, Version, first_release, pgstac_index, sqlite_index
from benchmarks.search.items import DAYS, FIRST_DAY, NORTH, SOUTH, Json
from benchmarks.search.servers import ask, granary, stock

SMALL, LARGE = 100_000, 1_000_000
PAGE = 100
SEARCHES_A_REPEAT = 10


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


_CURRENT_AND_CLEAR = {"filter": "eo:cloud_cover < 20 AND deprecated = false", "filter-lang": "cql2-text"}
# With each count, the seconds that it may take, if it has a target.
COUNTS: dict[str, tuple[Json, float | None]] = {
    "total": ({"aggregations": ["total_count"]}, 1),
    "monthly histogram": ({"aggregations": ["datetime_frequency"]}, 1),
    "total of clear scenes": ({"aggregations": ["total_count"], **_CURRENT_AND_CLEAR}, 1),
    "monthly histogram of a continent": (
        {"aggregations": ["datetime_frequency"], "bbox": [-20, -35, 52, 38]},
        1,
    ),
    "cloud cover histogram": ({"aggregations": ["cloud_cover_frequency"]}, None),
    "grid cells at zoom 5": (
        {"aggregations": ["centroid_geotile_grid_frequency"], "centroid_geotile_grid_frequency_precision": 5},
        None,
    ),
}


def against_stock(bench: Bench) -> Iterator[Row]:
    small, large = (sqlite_index(bench, TODAY, count) for count in (SMALL, LARGE))
    bench.clear()
    with (
        pgstac_index(bench, TODAY, SMALL, for_stock=True) as url,
        granary(TODAY, small, bench.out / "small") as on_small,
        granary(TODAY, large, bench.out / "large") as on_large,
        granary(TODAY, url, bench.out / "pgstac") as on_pgstac,
        stock(url, bench.out) as on_stock,
    ):
        for name in SEARCHES:
            ours, pgstac, theirs = _medians(name, [on_small, on_pgstac, on_stock], bench.repeats)
            yield ratio(f"Search, {name}, {SMALL:,} items: SQLite against stock", ours, theirs, "ms", 1 / 3)
            yield Row("The same on pgstac", f"{pgstac:.0f} ms")
            [at_large] = _medians(name, [on_large], bench.repeats)
            yield ratio("The same on SQLite, a million items against 100,000", at_large, ours, "ms", 2)
    yield below("SQLite's index, an item", large.stat().st_size / LARGE / 1000, "KB", 4)


def a_million(bench: Bench) -> Iterator[Row]:
    def in_sqlite(bench: Bench, version: Version, count: int) -> AbstractContextManager[str | Path]:
        return nullcontext(sqlite_index(bench, version, count))

    release = first_release(bench)
    for kind, index in (("SQLite", in_sqlite), ("pgstac", pgstac_index)):
        bench.clear()
        with (
            index(bench, TODAY, LARGE) as new,
            index(bench, release, LARGE) as old,
            granary(TODAY, new, bench.out / "today") as ours,
            granary(release, old, bench.out / "release") as theirs,
        ):
            yield from _counts(f"a million items on {kind}", ours, bench.repeats)
            for name in SEARCHES:
                now, before = _medians(name, [ours, theirs], bench.repeats)
                yield ratio(
                    f"Search, {name}, a million items on {kind}, against 0.1.0", now, before, "ms", 1.1
                )


def _counts(where: str, port: int, repeats: int) -> Iterator[Row]:
    for name, (body, limit) in COUNTS.items():
        [found] = ask(port, "/aggregate", body)[1]["aggregations"]
        total = found.get("value") or sum(bucket["frequency"] for bucket in found["buckets"])
        if not (0 < total < LARGE if body.keys() & {"filter", "bbox"} else total == LARGE):
            raise SystemExit(f"{body} counts {total:,} of {LARGE:,} items.")
        seconds = statistics.median(ask(port, "/aggregate", body)[0] for _ in range(repeats)) / 1000
        work = f"Count, {name}, {where}"
        yield below(work, seconds, "s", limit) if limit else Row(work, f"{seconds:.2f} s")


def _medians(name: str, ports: list[int], repeats: int) -> list[float]:
    """Milliseconds for each server. They take turns at the same searches, so noise falls on all alike."""
    (make, compared), chance = SEARCHES[name], random.Random(name)
    bodies = [make(chance) | {"limit": PAGE} for _ in range(SEARCHES_A_REPEAT)]
    times: dict[int, list[float]] = {port: [] for port in ports}
    for turn, body in enumerate(bodies * (1 + repeats)):
        answers = set()
        for port in ports if turn % 2 else reversed(ports):
            elapsed, page = ask(port, "/search", body)
            times[port].append(elapsed)
            answers.add(tuple(item["properties"][compared] for item in page["features"]))
        if len(answers) > 1 or len(answers.pop()) < PAGE:
            raise SystemExit(f"The servers do not give the same full page for {body}.")
    # The first round brings the files into memory.
    return [statistics.median(each[len(bodies) :]) for each in times.values()]

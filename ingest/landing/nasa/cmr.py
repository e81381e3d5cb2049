"""Searching NASA's catalog, the Common Metadata Repository."""

import json
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from decimal import Decimal
from functools import partial

from ingest.errors import TransientError, UsageError
from ingest.landing.nasa.earthdata import Earthdata, Refused
from ingest.landing.nasa.granules import Json, name_of
from ingest.missions.aster.names import parse_product

SHORT_NAMES = {"aster-l1t": "AST_L1T", "aster-l1b": "AST_L1B", "aster-l1a": "AST_L1A"}
_VERSION = "004"
_PAGE_SIZE = 200
_NEAR = timedelta(seconds=10)


@dataclass(frozen=True)
class Query:
    collection: str
    bbox: Sequence[float]
    """West lies east of east in a box that crosses the antimeridian, for the catalog too."""
    start: date
    end: date
    """`start` and `end` are days of acquisition in UTC, both included."""
    max_cloud: float | None = None
    limit: int | None = None

    def __post_init__(self) -> None:
        if self.collection not in SHORT_NAMES:
            raise UsageError(f"Granary fetches {', '.join(SHORT_NAMES)}, not {self.collection}.")
        if len(self.bbox) != 4:
            raise UsageError("A box is four numbers: west, south, east and north.")
        west, south, east, north = self.bbox
        if not (abs(west) <= 180 and abs(east) <= 180 and -90 <= south <= north <= 90):
            raise UsageError(
                "A box is west, south, east and north: longitudes within ±180, latitudes within ±90, "
                "and south first. Across the antimeridian, write for instance 179,-17,-179,-16."
            )
        if self.start > self.end:
            raise UsageError(f"The start, {self.start}, lies after the end, {self.end}.")
        if self.max_cloud is not None and not 0 <= self.max_cloud <= 100:
            raise UsageError(f"Cloud cover is a percentage from 0 to 100, not {self.max_cloud:g}.")
        if self.limit is not None and self.limit < 0:
            raise UsageError(f"The limit cannot be {self.limit}.")

    def parameters(self) -> dict[str, str]:
        cloud = {} if self.max_cloud is None else {"cloud_cover": f"0,{_plain(self.max_cloud)}"}
        return {
            "short_name": SHORT_NAMES[self.collection],
            "bounding_box": ",".join(map(_plain, self.bbox)),
            "temporal": f"{self.start}T00:00:00Z,{self.end}T23:59:59.999Z",
            "page_size": str(min(self.limit or _PAGE_SIZE, _PAGE_SIZE)),
            **cloud,
        }


def search(earthdata: Earthdata, query: Query, on_total: Callable[[int], None]) -> Iterator[Json]:
    """The records of the granules, the earliest first."""
    seen: set[str] = set()
    pages = _pages(earthdata, query.parameters())
    while len(seen) != query.limit and (page := next(pages, None)):
        hits, records = page
        on_total(min(hits, query.limit or hits))
        for record in records:
            # A change in the catalog between two pages can repeat a granule.
            if name_of(record) not in seen and len(seen) != query.limit:
                seen.add(name_of(record))
                yield record


def l1a_record(earthdata: Earthdata, l1t_name: str) -> Json | None:
    """The newest record of the L1A granule that has the same version and second in its name."""
    name = parse_product(l1t_name)
    if not (name and name.acquired):
        return None
    near = ",".join(f"{time:%Y-%m-%dT%H:%M:%S}Z" for time in (name.acquired - _NEAR, name.acquired + _NEAR))
    pages = _pages(earthdata, {"short_name": "AST_L1A", "temporal": near, "page_size": str(_PAGE_SIZE)})
    start = f"AST_L1A_{l1t_name.split('_')[2]}_"
    kin = (record for _, records in pages for record in records if name_of(record).startswith(start))
    return max(kin, key=name_of, default=None)


def _pages(earthdata: Earthdata, parameters: dict[str, str]) -> Iterator[tuple[int, list[Json]]]:
    after, count = None, 0
    while True:
        hits, records, onward = earthdata.patiently(partial(_page, earthdata, parameters, after))
        yield hits, records
        count += len(records)
        if not records or not onward or onward == after or count == hits < int(parameters["page_size"]):
            return
        after = onward


def _page(
    earthdata: Earthdata, parameters: dict[str, str], after: str | None
) -> tuple[int, list[Json], str | None]:
    url = earthdata.catalog.copy_with(
        path=f"{earthdata.catalog.path.rstrip('/')}/granules.umm_json",
        params={**parameters, "version": _VERSION},
    )
    try:
        with earthdata.get(url, {"CMR-Search-After": after} if after else {}, is_data=False) as answer:
            # The catalog's documentation spells this header in both ways.
            if "true" in (answer.headers.get("CMR-Timed-Out"), answer.headers.get("CMR-Time-Out")):
                raise TransientError("NASA's catalog ran out of time, and gave only part of its answer.")
            page = json.loads(answer.read())
            records = [dict(item["umm"]) for item in page["items"]]
            return int(page["hits"]), records, answer.headers.get("CMR-Search-After")
    except Refused as error:
        raise Refused(f"Cannot search {earthdata.catalog}: {error}") from None
    except (ValueError, KeyError, TypeError):
        raise Refused(
            f"{earthdata.catalog} does not answer as NASA's catalog does. Check --cmr-url."
        ) from None


def _plain(number: float) -> str:
    """With no exponent, which the catalog does not read."""
    return f"{Decimal(repr(float(number))).normalize():f}"

"""Searching collections. There are few, so it is done in memory, alike for both indexes."""

from collections.abc import Sequence
from operator import itemgetter
from typing import Any

import shapely

from catalog.api.models import SortBy
from catalog.index.query import InvalidSearch
from catalog.index.sql import shapes
from catalog.index.times import EARLIEST, LATEST, parse_time

SORTABLE = ("id", "title", "description", "license")

Collection = dict[str, Any]


def matches(
    collection: Collection,
    ids: Sequence[str],
    area: shapely.Geometry | None,
    period: tuple[int, int] | None,
    phrases: Sequence[str],
) -> bool:
    if ids and collection["id"] not in ids:
        return False
    if area is not None and not any(map(area.intersects, _areas(collection))):
        return False
    if period and not any(start <= period[1] and end >= period[0] for start, end in _periods(collection)):
        return False
    texts = [collection.get(name, "") for name in ("id", "title", "description")] + collection.get(
        "keywords", []
    )
    return not phrases or any(phrase.casefold() in text.casefold() for phrase in phrases for text in texts)


def sort(collections: list[Collection], sortby: Sequence[SortBy]) -> list[Collection]:
    """Collections that lack a field come last, as items do."""
    for order in reversed(sortby):
        name = order.field
        if name not in SORTABLE:
            raise InvalidSearch(
                f"Sorting collections by {name!r} is not supported. Use {', '.join(SORTABLE)}."
            )
        having = [each for each in collections if name in each]
        having.sort(key=itemgetter(name), reverse=order.direction == "desc")
        collections = having + [each for each in collections if name not in each]
    return collections


def _areas(collection: Collection) -> list[shapely.Geometry]:
    # The first box holds all the others, which are more exact.
    boxes = collection["extent"]["spatial"]["bbox"]
    flat = [box if len(box) == 4 else [*box[:2], *box[3:5]] for box in boxes[1:] or boxes]
    return list(map(shapes.from_bbox, flat))


def _periods(collection: Collection) -> list[tuple[int, int]]:
    intervals = collection["extent"]["temporal"]["interval"]
    return [(_time(start, EARLIEST), _time(end, LATEST)) for start, end in intervals[1:] or intervals]


def _time(text: str | None, if_open: int) -> int:
    time = parse_time(text or "")
    return if_open if time is None else time

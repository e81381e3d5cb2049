"""How many items a search matches, in all and by group.

Both indexes keep an outline of each item, small enough that a million can be read in a moment: its
collection, `day`, times, cloud cover, `deprecated`, bounds, `tile_x` and `tile_y`.
"""

from collections import Counter
from collections.abc import Callable
from functools import cached_property
from typing import Any

from catalog.index.tiles import MAX_ZOOM

CLOUD_STEP = 10

Select = Callable[[str, str], list[tuple[Any, ...]]]
"""Gives these columns of the matches, with these clauses after WHERE."""


class Counts:
    """Each question reads the matches once, and all see the same state of the index."""

    def __init__(self, select: Select, datetime: str) -> None:
        self._select, self._datetime = select, datetime
        self._total: int | None = None

    def total(self) -> int:
        if self._total is None:
            self._total = self._select("count(*)", "")[0][0]
        return self._total

    def by_collection(self) -> Counter[str]:
        return self._sums((collection, count) for _, collection, count in self._days)

    def by_day(self) -> Counter[int]:
        """Of the `datetime` property, in UTC days since 1970."""
        return self._sums((day, count) for day, _, count in self._days)

    @cached_property
    def span(self) -> tuple[Any, ...]:
        """The first and last `datetime`, which are None if nothing matches."""
        return self._select(f"min({self._datetime}), max({self._datetime})", "")[0]

    def by_cloud_cover(self) -> Counter[int]:
        """By where each step starts. The last includes 100, and other values are left out."""
        starts = range(0, 100, CLOUD_STEP)
        tests = [f"cloud_cover < {start}" for start in starts] + ["cloud_cover <= 100"]
        columns = ", ".join(f"count(*) FILTER (WHERE {test})" for test in tests)
        [(self._total, *below)] = self._select(f"count(*), {columns}", "")
        return +Counter({start: below[step + 1] - below[step] for step, start in enumerate(starts)})

    def by_tile(self, zoom: int, most: int) -> Counter[tuple[int, int]]:
        """By column and row, for the `most` tiles with the most items."""
        shift = MAX_ZOOM - zoom
        tile = f"((CAST(tile_x AS bigint) >> {shift}) << {zoom}) + (tile_y >> {shift})"
        rows = self._select(
            f"{tile}, count(*)", f"AND tile_x IS NOT NULL GROUP BY 1 ORDER BY 2 DESC, 1 LIMIT {most}"
        )
        return Counter({divmod(number, 1 << zoom): count for number, count in rows})

    @cached_property
    def _days(self) -> list[tuple[Any, ...]]:
        # In this order SQLite's index gives the groups without a sort.
        return self._select("day, collection, count(*)", "GROUP BY 1, 2")

    def _sums(self, pairs: Any) -> Counter[Any]:
        sums: Counter[Any] = Counter()
        for key, count in pairs:
            sums[key] += count
        self._total = sums.total()
        return sums

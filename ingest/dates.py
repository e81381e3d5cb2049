"""A product states its time of observation several times over. This checks that the statements agree."""

from collections.abc import Iterable
from datetime import UTC, datetime
from typing import NamedTuple

import numpy as np

_MOST_NAMED = 4


class Stated(NamedTuple):
    source: str
    """Fit to precede "gives": "its name", "startDate_FWD"."""
    time: datetime | None
    reach: float
    """The seconds by which it may differ from the item's time in a sound product."""

    def differs_from(self, time: datetime) -> bool:
        return self.time is not None and abs((self.time - time).total_seconds()) > self.reach


def furthest(times: np.ndarray, time: datetime) -> datetime | None:
    """Of an array of `datetime64`, the one that is furthest from `time`. NaT is passed over."""
    known = times[~np.isnat(times)].astype("datetime64[us]")
    ends = [end.item().replace(tzinfo=UTC) for end in (known.min(), known.max())] if known.size else []
    return max(ends, key=lambda end: abs(end - time), default=None)


def disagreement(acquired: datetime, statements: Iterable[Stated], advice: str = "") -> list[str]:
    """One warning that names the statements which differ from the item's time, or none."""
    others = [
        f"{stated.source} gives {stated.time:%Y-%m-%d %H:%M:%S}"
        for stated in statements
        if stated.differs_from(acquired)
    ]
    if not others:
        return []
    named = ", and ".join(list(dict.fromkeys(others))[:_MOST_NAMED])
    return [
        f"The product's dates disagree. The item has the time {acquired:%Y-%m-%d %H:%M:%S}, but {named}. "
        + (advice or "A file may be damaged or misnamed.")
    ]

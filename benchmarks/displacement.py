"""How far an item lies from its undamaged twin, in time and on the ground."""

from datetime import datetime
from typing import Any

import numpy as np
import shapely
from pyproj import Geod, Transformer

Json = dict[str, Any]

SECONDS = 60
METRES = 1000
"""Smaller changes than these are within what the parts of a sound product may disagree by."""
_EARTH = Geod(ellps="WGS84")


def displacement(twin: Json, item: Json) -> str | None:
    """What has moved, and how far. None if nothing has. What an item leaves out cannot be wrong."""
    for name in ("datetime", "start_datetime", "end_datetime"):
        times = [each["properties"].get(name) for each in (twin, item)]
        if all(times):
            was, now = map(datetime.fromisoformat, times)
            if abs((now - was).total_seconds()) > SECONDS:
                return f"its {name} is {times[1]}, not {times[0]}"
    for key in sorted(twin["assets"].keys() & item["assets"].keys()):
        before, after = _corners(twin, key), _corners(item, key)
        if before is not None and after is not None:
            # A swath's projected grid is rounded to whole pixels, which may be larger than the tolerance.
            pixel = _distance(before[:1], before[1:2]) / twin["assets"][key]["proj:shape"][1]
            if not (moved := _distance(before, after)) <= max(METRES, 2 * pixel):
                return f"a corner of {key} has moved {moved / 1000:,.1f} km"
    if twin["geometry"] and item["geometry"]:
        # Damaged pixels may count as fill, or the other way round, so an outline may change within the scene.
        before, after = (
            shapely.get_coordinates(shapely.geometry.shape(each["geometry"])) for each in (twin, item)
        )
        if not (reach := _distance(before[:1], after)) <= 2 * _distance(before[:1], before) + METRES:
            return f"its footprint reaches {reach / 1000:,.1f} km away"
    return None


def _corners(item: Json, key: str) -> np.ndarray | None:
    """The longitude and latitude of a gridded asset's corners, clockwise from the first pixel."""
    fields = item["properties"] | item["assets"][key]
    crs = fields.get("proj:code") or fields.get("proj:wkt2") or fields.get("proj:projjson")
    if not (crs and "proj:transform" in fields and "proj:shape" in fields):
        return None
    rows, columns = fields["proj:shape"]
    pixels = np.array([[0, columns, columns, 0], [0, 0, rows, rows], [1, 1, 1, 1]])
    x, y = np.reshape(fields["proj:transform"][:6], (2, 3)) @ pixels
    return np.column_stack(Transformer.from_crs(crs, "OGC:CRS84", always_xy=True).transform(x, y))


def _distance(ones: np.ndarray, others: np.ndarray) -> float:
    """The longest between pairs of points, in metres."""
    ones, others = (np.array(each) for each in np.broadcast_arrays(ones, others))
    return float(np.max(_EARTH.inv(*ones.T, *others.T)[2]))

"""Calibrated values at points, as a table."""

from collections.abc import Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import shapely

from catalog.access.bands import StoredBand
from catalog.access.placement import WGS84
from catalog.access.reading import Reading, pick
from catalog.access.request import Choice, Request
from catalog.access.scenes import Items, current_scenes, listing, warn
from catalog.access.source import Source, unit_of
from ingest.errors import UsageError
from ingest.geometry.grid import Floats
from ingest.geometry.sphere import on_earth

_COLUMNS = {
    "point": "int64",
    "longitude": "float64",
    "latitude": "float64",
    "collection": "object",
    "id": "object",
    "datetime": "datetime64[ns, UTC]",
    "band": "object",
    "wavelength": "float64",
    "value": "float64",
    "unit": "object",
}
_SCENES_AT_ONCE = 8


@dataclass(frozen=True)
class _Row:
    """One band of one scene, at every point."""

    source: Source
    name: str
    wavelength: float | None
    unit: str
    reading: Reading | None


def sample(
    items: Items,
    points: Any,
    bands: str | Iterable[str] | None = None,
    *,
    units: str = "auto",
    mask: str | None = None,
    token: str | None = None,
) -> pd.DataFrame:
    """Read the pixel under each point in each scene, calibrated and masked as `load` does it.

    Nothing is resampled. It also reads HISUI's unprojected swaths, which their four corners place.

    Args:
        items: A pystac-client search, an item collection, or a list of what `open_item` takes.
        points: (longitude, latitude) pairs in degrees, or a GeoDataFrame of points in any CRS.
        bands: Asset keys (`"B04"`, `"cube"`), common names (`"red"`) or wavelengths (`"2200nm"`).
            The default is every measured band of each item that can be given in `units`.
        units: `"stored"`, `"radiance"`, `"reflectance"`, `"temperature"` or `"auto"`, as for `load`.
            Here `"auto"` is decided row by row.
        mask: `"cloud"` also hides cloud. The table's `attrs["cloud_mask"]` says how each item was tested.
        token: The bearer token of a guarded API.

    Returns:
        A row for each point, item and band, in that order, with the items by time. The columns are `point`
        (its position in the list, or its label in the GeoDataFrame), `longitude`, `latitude`, `collection`,
        `id`, `datetime`, `band` (as it was asked for), `wavelength` (in nanometres), `value` and `unit`.
        The value is NaN where the point lies outside the scene, the pixel is masked, or the scene lacks
        the band. With no items the table is empty.

    Raises:
        UsageError: A point is not on the Earth, or a band or argument is unknown.
        TransientError: A store or server did not deliver.

    Example:
        ```python
        search = catalog.search(collections="aster-l1t", datetime="2006/2024")
        table = granary.sample(search, [(138.755, 35.423)], "B13")
        print(table[["datetime", "value", "unit"]])
        ```
    """
    labels, longitudes, latitudes = _places(points)
    sources = sorted(current_scenes(items, token), key=lambda source: source.time)
    request = Request(sources, units, mask)
    if not sources or not len(labels):
        return pd.DataFrame({name: pd.Series(dtype=dtype) for name, dtype in _COLUMNS.items()})
    choice = request.choose(bands)
    scenes = [_rows(request, choice, number, bands is not None) for number in range(len(sources))]
    request.report()
    with ThreadPoolExecutor(_SCENES_AT_ONCE) as pool:
        found = list(pool.map(lambda rows: _values(rows, longitudes, latitudes), scenes))
    rows = [row for scene in scenes for row in scene]
    if any(row.reading for row in rows) and not any(is_met for _, is_met in found):
        warn("None of the points lies in any of the items. A point is (longitude, latitude), in that order.")
    if adrift := [
        source.id for source in sources if "geometry" in source.item and not source.item["geometry"]
    ]:
        warn(f"The values of {listing(adrift)} are NaN: it has no position on the Earth.")

    by_row = pd.DataFrame(
        [
            (row.source.collection, row.source.id, row.source.time, row.name, row.wavelength, row.unit)
            for row in rows
        ],
        columns=["collection", "id", "datetime", "band", "wavelength", "unit"],
    )
    by_row = by_row.astype({name: _COLUMNS[name] for name in by_row.columns})
    table = pd.DataFrame({"point": labels, "longitude": longitudes, "latitude": latitudes}).merge(
        by_row, how="cross"
    )
    table["value"] = np.concatenate([values for values, _ in found]).T.ravel()
    table = table[list(_COLUMNS)]
    if mask:
        table.attrs["cloud_mask"] = {source.id: method for source, method in request.cloud_methods.items()}
    return table


def _places(points: Any) -> tuple[Sequence[Any], Floats, Floats]:
    """The label, longitude and latitude of each."""
    labels = None
    if hasattr(points, "to_crs"):
        if points.crs is None:
            raise UsageError("The points have no CRS. Give them one with set_crs.")
        labels, points = list(points.index), list(points.geometry.to_crs(WGS84))
    try:
        listed = [points] if isinstance(points, shapely.Point) else list(getattr(points, "geoms", points))
        pairs = np.array(
            [(each.x, each.y) if isinstance(each, shapely.Point) else each for each in listed], float
        )
        if pairs.size and (pairs.ndim > 2 or pairs.shape[-1] != 2):
            raise ValueError
    except (TypeError, ValueError, shapely.errors.ShapelyError):
        raise UsageError("points must be (longitude, latitude) pairs, or a GeoDataFrame of points.") from None
    longitudes, latitudes = pairs.reshape(-1, 2).T
    if (wrong := ~on_earth(longitudes, latitudes)).any():
        place = f"({longitudes[wrong][0]:g}, {latitudes[wrong][0]:g})"
        raise UsageError(
            f"The point {place} is not on the Earth. A point is (longitude, latitude) in degrees."
        )
    return range(len(longitudes)) if labels is None else labels, longitudes, latitudes


def _rows(request: Request, choice: Choice, number: int, is_named: bool) -> list[_Row]:
    source = request.sources[number]

    def row(name: str, band: StoredBand) -> _Row:
        unit = unit_of(band, source.quantity(band, request.units))
        return _Row(source, name, band.nanometres, unit, request.reading(source, band, request.units))

    rows = []
    for name, scenes in choice.items():
        own = scenes[number]
        rows += [row(band.name if len(own) > 1 else name, band) for band in own]
        if is_named and not own:
            pairs = zip(request.sources, scenes, strict=True)
            other, band = next(((other, scene[0]) for other, scene in pairs if scene), (source, None))
            unit = unit_of(band, other.quantity(band, request.units) if band else request.units)
            rows.append(_Row(source, name, None, unit, None))
    if is_named and len(choice) > 1:
        return rows
    return sorted(rows, key=lambda row: row.wavelength or 0)


def _values(rows: Sequence[_Row], longitudes: Floats, latitudes: Floats) -> tuple[Floats, bool]:
    """(row, point), and whether any point lies in the scene."""
    values = np.full((len(rows), len(longitudes)), np.nan)
    readings = {number: row.reading for number, row in enumerate(rows) if row.reading}
    if not readings:
        return values, False
    values[list(readings)], has_pixel = pick(
        rows[0].source.access, list(readings.values()), longitudes, latitudes
    )
    return values, bool(has_pixel.any())

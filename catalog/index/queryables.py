"""The fields that a search may name before any item has them, and the JSON Schema of every field."""

from collections.abc import Mapping, Sequence
from typing import Any

from catalog.index.records import CLOUD_COVER, Kind

COMPARABLE: tuple[Kind, ...] = ("number", "timestamp", "string", "boolean")
"""A property that has had values of several kinds is sorted by the first of them here."""

STANDARD: dict[str, tuple[Kind, str]] = {
    "id": ("string", "Item id"),
    "collection": ("string", "Collection id"),
    "datetime": ("timestamp", "Acquisition time"),
    "start_datetime": ("timestamp", "Start of the acquisition"),
    "end_datetime": ("timestamp", "End of the acquisition"),
    "created": ("timestamp", "First published"),
    "updated": ("timestamp", "Last published"),
    "deprecated": ("boolean", "Superseded by a later processing"),
    "platform": ("string", "Satellite"),
    "constellation": ("string", "Constellation"),
    "mission": ("string", "Mission"),
    "gsd": ("number", "Ground sample distance (m)"),
    CLOUD_COVER: ("number", "Cloud cover (%)"),
    "processing:datetime": ("timestamp", "Production time"),
    "processing:level": ("string", "Processing level"),
    "proj:code": ("string", "Coordinate reference system"),
    "sat:absolute_orbit": ("number", "Orbit number"),
    "sat:orbit_state": ("string", "Ascending or descending"),
    "view:off_nadir": ("number", "Off-nadir angle (degrees)"),
    "view:sun_azimuth": ("number", "Sun azimuth (degrees)"),
    "view:sun_elevation": ("number", "Sun elevation (degrees)"),
}
_GEOMETRY = {"title": "Footprint", "format": "geometry-any"}


def schema(name: str, kinds: Sequence[Kind] = ()) -> dict[str, Any]:
    titled = {}
    if name in STANDARD:
        kinds, titled = [STANDARD[name][0], *kinds], {"title": STANDARD[name][1]}
    if set(kinds) == {"timestamp"}:
        return {**titled, "type": "string", "format": "date-time"}
    types = sorted({"string" if kind == "timestamp" else kind for kind in kinds})
    return {**titled, "type": types[0] if len(types) == 1 else types}


def sortables(stored: Mapping[str, Sequence[Kind]]) -> dict[str, Any]:
    """The schema of each field that can be compared, given `Index.property_kinds`."""
    return _schemas(stored, COMPARABLE)


def queryables(stored: Mapping[str, Sequence[Kind]]) -> dict[str, Any]:
    return {"geometry": _GEOMETRY, **_schemas(stored, (*COMPARABLE, "array"))}


def _schemas(stored: Mapping[str, Sequence[Kind]], wanted: Sequence[Kind]) -> dict[str, Any]:
    kinds = {name: [kind for kind in found if kind in wanted] for name, found in sorted(stored.items())}
    names = dict.fromkeys([*STANDARD, *(name for name in kinds if kinds[name])])
    return {name: schema(name, kinds.get(name, ())) for name in names}

"""The registry of missions."""

from collections.abc import Callable
from functools import cache, partial
from importlib import import_module
from importlib.metadata import entry_points
from typing import Any

from ingest.mission import Collection, Mission

ENTRY_POINT_GROUP = "granary.missions"
BUILT_IN = ("aster", "hisui", "gosat2", "avnir")


@cache
def missions() -> dict[str, Mission]:
    """Every mission by name: ours, then those that other distributions register."""
    found: list[Mission] = [import_module(f"{__name__}.{name}").MISSION for name in BUILT_IN]
    found += [entry.load() for entry in entry_points(group=ENTRY_POINT_GROUP)]
    return {mission.name: mission for mission in found}


@cache
def collections() -> dict[str, Collection]:
    return {
        collection.id: collection for mission in missions().values() for collection in mission.collections
    }


def method(mission: Mission, name: str) -> Callable[..., Any]:
    """A mission that does not subclass `Mission` takes the defaults of the optional methods too."""
    return getattr(mission, name, None) or partial(getattr(Mission, name), mission)

"""From whatever a user passes as `items` to the scenes that are read."""

import inspect
import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import pystac

from catalog.access.bands import Json
from catalog.access.files import Access
from catalog.access.source import Source
from ingest.errors import UsageError

Item = pystac.Item | Json | str | os.PathLike[str]
Items = Any
"""A search, an item collection, several `Item`s or one. Searches have no common type."""

_VERSION_LINKS = ("predecessor-version", "successor-version", "latest-version")
_ITEMS_AT_ONCE = 8


def item_document(item: Item, access: Access) -> tuple[Json, str | None]:
    """The item's JSON and, if it is known, its address."""
    document: Any
    if isinstance(item, pystac.Item):
        return item.to_dict(transform_hrefs=False), item.get_self_href()
    if isinstance(item, str | os.PathLike):
        address: str | None = os.fspath(item)
        document = access.json(os.fspath(item))
        # A later change of the working folder must not move the assets.
        address = address if "://" in str(address) else str(Path(item).expanduser().absolute())
    else:
        document = item
        links = item.get("links", ()) if isinstance(item, Mapping) else ()
        address = next((link["href"] for link in links if link["rel"] == "self"), None)
    if not (isinstance(document, Mapping) and {"id", "properties", "assets"} <= document.keys()):
        raise UsageError(f"{address or 'The argument'} is not a STAC item with properties and assets.")
    return document, address


def current_scenes(items: Items, token: str | None) -> list[Source]:
    """Each scene once, in the order given, by the newest of the processings that are given."""
    access = Access(token)

    def opened(item: Item | Source) -> Source:
        return item if isinstance(item, Source) else Source(*item_document(item, access), access)

    with ThreadPoolExecutor(_ITEMS_AT_ONCE) as pool:
        given = list(pool.map(opened, _listed(items)))
    best: dict[object, Source] = {}
    for source, scene in zip(given, _scene_keys(given), strict=True):
        if scene not in best or recency(source) > recency(best[scene]):
            best[scene] = source
    sources = list(best.values())
    if old := [source.id for source in sources if source.properties.get("deprecated")]:
        warn(f"A newer processing has replaced {listing(old)}, but is not among the items.")
    versions = {source.properties.get("aster:version") for source in sources}
    if {"003", "004"} <= versions:
        warn(
            "These items mix ASTER versions 003 and 004, which differ in calibration and by half a pixel in "
            "their grids. Filter on aster:version to compare like with like."
        )
    return sources


def recency(source: Source) -> tuple[bool, str, str]:
    """Orders the processings of one scene."""
    known = source.properties
    version = known.get("aster:version") or known.get("processing:version", "")
    return not known.get("deprecated"), version, known.get("processing:datetime", "")


def _listed(items: Items) -> Iterable[Item | Source]:
    if hasattr(items, "items_as_dicts"):
        return items.items_as_dicts()
    if isinstance(items, Mapping):
        return items["features"] if items.get("type") == "FeatureCollection" else [items]
    if isinstance(items, pystac.Item | Source | str | os.PathLike):
        return [items]
    if not isinstance(items, Iterable):
        raise UsageError(
            f"items must be a search, an item collection or a list, not a {type(items).__name__}."
        )
    return items


def _scene_keys(sources: Sequence[Source]) -> list[object]:
    """Equal for items that their version links join, directly or through others."""
    joined: dict[object, object] = {}

    def root(key: object) -> object:
        while joined.setdefault(key, key) != key:
            key = joined[key]
        return key

    for source in sources:
        for link in source.item.get("links", ()):
            if link["rel"] in _VERSION_LINKS:
                other = unquote(link["href"].rpartition("/")[2]).removesuffix(".json")
                joined[root((source.collection, other))] = root((source.collection, source.id))
    return [root((source.collection, source.id)) for source in sources]


def listing(names: Iterable[str]) -> str:
    *others, last = dict.fromkeys(names)
    return f"{', '.join(others)} and {last}" if others else last


def warn(message: str) -> None:
    """Attributed to the caller of `load` or `sample`, however deep it is raised."""
    level, frame = 1, inspect.currentframe()
    while frame and frame.f_globals.get("__package__") == __package__:
        level, frame = level + 1, frame.f_back
    warnings.warn(message, stacklevel=level)

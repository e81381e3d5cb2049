"""The order of the processings of one acquisition, and the links between them."""

import re
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple
from urllib.parse import quote

CONVERSION = "granary:conversion"
"""The property that says which version of its collection's conversion made an item's assets."""

_RELATIONS = ("predecessor-version", "successor-version", "latest-version")
# Items of store format 1 have no `version`. These ids hold it.
_VERSION_IN_ID = re.compile(r"AST_L1[ABT][_#](\d{3})_?\d{14}_|GOSAT2TCAI2\d{18}_02CCLDD[VT]?(\d\d)(\d\d)")


class Processing(NamedTuple):
    id: str
    version: str | None
    produced: float | None


def conversion_of(item: dict[str, Any]) -> int:
    return item["properties"].get(CONVERSION, 1)


def product_version(item_id: str, stated: str | None) -> str | None:
    found = _VERSION_IN_ID.match(item_id)
    return stated or (".".join(filter(None, found.groups())) if found else None)


def numbers(version: str | None) -> tuple[int, ...]:
    """What orders versions: "1.10" follows "01.09"."""
    return tuple(map(int, re.findall(r"\d+", version or "")))


def in_order(processings: Iterable[Processing]) -> list[str]:
    """The ids from old to new: by version, then by production time, and by id if a time is unknown."""
    known = [each._replace(version=product_version(each.id, each.version)) for each in processings]

    def version(own: Processing) -> tuple[int, ...]:
        """A renamed file may not tell. It counts as the highest version that existed when it was made."""
        stated = [other for other in known if other.version]
        earlier = [
            each for each in stated if own.produced and each.produced and each.produced <= own.produced
        ]
        return numbers(own.version) or max((numbers(each.version) for each in earlier), default=())

    undated = {version(each) for each in known if each.produced is None}

    def place(own: Processing) -> tuple[Any, ...]:
        if version(own) in undated:
            return version(own), 0, 0, own.id
        # Of two names for one processing the shorter is the original: "X" stays, and "X (1)" is deprecated.
        return version(own), own.produced, -len(own.id), own.id

    return [each.id for each in sorted(known, key=place)]


def with_versions(item: dict[str, Any], history: Sequence[str]) -> dict[str, Any]:
    """The item, deprecated and linked according to its place among these ids, which run from old to new."""
    place = history.index(item["id"])
    earlier, later = history[:place], history[place + 1 :]
    links = [link for link in item["links"] if link["rel"] not in _RELATIONS]
    for rel, targets in zip(_RELATIONS, (earlier[-1:], later[:1], later[-1:]), strict=True):
        for target in (quote(target, safe="") for target in targets):
            links.append({"rel": rel, "href": f"../{target}/{target}.json", "type": "application/geo+json"})
    return {**item, "properties": {**item["properties"], "deprecated": bool(later)}, "links": links}

"""Links between the processings of one acquisition."""

from collections.abc import Sequence
from typing import Any
from urllib.parse import quote

_RELATIONS = ("predecessor-version", "successor-version", "latest-version")


def with_versions(item: dict[str, Any], history: Sequence[str]) -> dict[str, Any]:
    """The item, deprecated and linked according to its place among these ids, which run from old to new."""
    place = history.index(item["id"])
    earlier, later = history[:place], history[place + 1 :]
    links = [link for link in item["links"] if link["rel"] not in _RELATIONS]
    for rel, targets in zip(_RELATIONS, (earlier[-1:], later[:1], later[-1:]), strict=True):
        for target in (quote(target, safe="") for target in targets):
            links.append({"rel": rel, "href": f"../{target}/{target}.json", "type": "application/geo+json"})
    return {**item, "properties": {**item["properties"], "deprecated": bool(later)}, "links": links}

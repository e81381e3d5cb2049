"""A search and its answer, in terms that both indexes share."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple

from catalog.index.access import needs_upgrade
from ingest.errors import UsageError

if TYPE_CHECKING:
    from shapely import Geometry

    from catalog.index.documents import Document

SEARCH_SECONDS = 30


class InvalidSearch(UsageError):
    """A search is malformed, too large or unsupported. The message says which."""


class SlowSearch(InvalidSearch):
    def __init__(self) -> None:
        super().__init__(
            f"The search was stopped after {SEARCH_SECONDS} s. Narrow it by area, time or collection."
        )


class OldIndex(InvalidSearch):
    def __init__(self, what: str) -> None:
        super().__init__(f"{what} cannot be had here yet. {needs_upgrade('The index')}")


class Sort(NamedTuple):
    field: str
    descending: bool = False


@dataclass(frozen=True)
class Search:
    """Every condition that is given must hold."""

    collections: tuple[str, ...] = ()
    ids: tuple[str, ...] = ()
    area: Geometry | None = None
    period: tuple[int, int] | None = None
    """Microseconds since 1970, both ends included."""
    filter: Any = None
    """CQL2 JSON."""
    sort: tuple[Sort, ...] = ()
    limit: int = 10
    token: str | None = None
    """The `Page.token` of the page before."""

    def current(self) -> Search:
        """The same search, less the items that a later processing has superseded."""
        mark = {"property": "deprecated"}
        tests = [{"op": "=", "args": [mark, False]}, {"op": "isNull", "args": [mark]}]
        conditions = [{"op": "or", "args": tests}, *([] if self.filter is None else [self.filter])]
        return replace(self, filter={"op": "and", "args": conditions})


class Page(NamedTuple):
    documents: list[Document]
    token: str | None
    """None on the last page."""

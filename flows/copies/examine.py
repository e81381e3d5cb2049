"""Reading every copy of an item, and deciding which is good. Nothing here writes."""

from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property
from typing import Any

from catalog.index.base import DamagedEntry
from catalog.stac.versions import with_versions
from catalog.stored import agreement, records
from catalog.stored.documents import Held, Stored, is_later
from catalog.stored.records import Record
from flows.copies import extents, salvage
from flows.holdings import Holdings
from flows.ledger import absences, products
from flows.ledger.database import Session

Json = dict[str, Any]
Key = tuple[str, str]


@dataclass(frozen=True)
class Copies:
    key: Key
    stored: Stored
    indexed: Json | None
    """Empty if it is damaged."""
    revision: str | None
    """The one that the ledger calls live."""
    noted: dict[str, Record | None]
    """The ledger's copies of removals and losses, by name."""
    good: Record | None
    """What the item is. It may have been made just now from other copies."""
    losses: list[Record]
    """What was published once, and is not in `good`."""

    @cached_property
    def held(self) -> Held | None:
        return Held.of(self.good) if self.good else None

    @property
    def live(self) -> Held | None:
        return None if self.held is None or self.held.removed else self.held

    @property
    def absences(self) -> list[Record]:
        """The records that the ledger should have too."""
        return [each for each in (self.good, *self.losses) if each and each.kind != "published"]


def examine(holdings: Holdings, session: Session, key: Key, *, thorough: bool = False) -> Copies:
    """`thorough` also looks for the assets of an item of which nothing else is left."""
    stored = holdings.documents.stored(*key)
    indexed, noted = _indexed(holdings, key), absences.of(session, *key)
    revision = products.revision(session, *key)
    known = [*stored.records, *filter(None, noted.values())]
    # The index's copy has a checksum of its own, so it goes first.
    loose = [copy for copy in (indexed, stored.item) if copy]
    good = holdings.documents.latest(known, loose)
    if later := [copy for copy in loose if is_later(copy, good)]:
        good = salvage.with_new_receipt(holdings, session, later) or good
    if good and good not in known:
        good = _arbitrated(holdings, good, loose)
    for name in stored.damaged_records:
        if good and name.endswith("-removed.json.gz") and records.moment_in(name) > good.moment:
            good = replace(good, kind="removed", moment=records.moment_in(name))

    losses = {each.name: each for each in known if each.kind == "lost"}
    traces = bool(stored.is_item_damaged or stored.damaged_records or revision or indexed == {})
    if later := [copy for copy in loose if is_later(copy, good)]:
        lost = Record("lost", records.updated(later[0]), later[0], None)
        losses.setdefault(lost.name, lost)
    elif not good and not losses and (traces or thorough):
        losses = {each.name: each for each in salvage.remains(holdings, session, key, is_certain=traces)}
    unmended = [loss for _, loss in sorted(losses.items()) if not is_made_good(loss, good)]
    return Copies(key, stored, indexed, revision, noted, good, unmended)


def is_made_good(loss: Record, good: Record | None) -> bool:
    """True if the item has been published again with all that was lost, or has been removed since."""
    if good is None or good.kind == "removed":
        return good is not None and good.moment > loss.moment
    sources = good.item["properties"]["granary:sources"]
    if "properties" not in loss.item:
        receipt = agreement.parsed_receipt(loss.receipt)
        return not receipt or {each.name for each in receipt.sources} <= {each["name"] for each in sources}
    lost = loss.item["properties"]
    if {each["checksum"] for each in lost["granary:sources"]} <= {each["checksum"] for each in sources}:
        return True
    old, new = lost.get("processing:datetime"), good.item["properties"].get("processing:datetime")
    is_newer = bool(old and new and datetime.fromisoformat(new) > datetime.fromisoformat(old))
    return is_newer and loss.item["assets"].keys() <= good.item["assets"].keys()


def unlinked(item: Json) -> Json:
    """The item without what depends on other processings of its scene."""
    return with_versions(item, [item["id"]])


def _indexed(holdings: Holdings, key: Key) -> Json | None:
    try:
        item = holdings.index.get_item(*key)
    except DamagedEntry:
        return {}
    return item if item is None or agreement.is_item(item, *key) else {}


def _arbitrated(holdings: Holdings, chosen: Record, copies: list[Json]) -> Record:
    """Two copies of a revision that both fit its receipt may still differ. The other one is kept."""
    receipt = Held.of(chosen).receipt
    for other in copies:
        if agreement.fits(other, receipt) and unlinked(other) != unlinked(chosen.item):
            collection = extents.stored_collection(holdings, other["collection"])
            if collection and extents.covers(collection, [other]) > extents.covers(collection, [chosen.item]):
                return replace(chosen, item=other, moment=records.updated(other), rejected=chosen.item)
            return replace(chosen, rejected=other)
    return chosen

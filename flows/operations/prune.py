"""Deleting the assets of replaced revisions and removed items, and what crashed workers left."""

import re
import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

from catalog.stored import layout, records
from catalog.stored.documents import Held
from flows.copies import walk
from flows.copies.examine import Key
from flows.copies.faults import diagnose
from flows.holdings import Holdings
from flows.operations.assets import file_faults
from flows.settings import DEFAULT_GRACE
from flows.wording import count_of
from ingest.store import Entry

_REVISION = re.compile(r"(?P<token>[0-9a-f]{12})-\d+")
_DRAFT = re.compile(r"\.[0-9a-f]+\.part")
_SHORTEST_DRAFT_LIFE = 600


@dataclass(frozen=True)
class Removal:
    folder: str
    """The item's folder in the store."""
    files: int
    size: int
    problem: str | None = None
    """A sentence that says why files were spared."""


def prune(holdings: Holdings, *, grace: float = DEFAULT_GRACE, dry_run: bool = False) -> Iterator[Removal]:
    """`grace` counts seconds from an item's last change too, as a reader may still hold the old item."""
    holdings.pair()
    unreadable: list[str] = []
    prune_item = partial(_prune_item, holdings, grace, dry_run, not holdings.is_of_first_format())
    yield from filter(None, walk.each(prune_item, walk.stored_keys(holdings, unreadable), unreadable))
    yield from (Removal("", 0, 0, problem) for problem in unreadable)


def keeps_versions(holdings: Holdings) -> bool:
    return holdings.store.keeps_versions(layout.MARKER_KEY)


def total(removals: Sequence[Removal], dry_run: bool, is_versioned: bool) -> str:
    files, size = sum(each.files for each in removals), sum(each.size for each in removals)
    sentence = f"{'Would remove' if dry_run else 'Removed'} {count_of(files, 'file')}, {size / 1e6:,.1f} MB."
    if is_versioned and files:
        sentence += (
            " This frees no space, because the bucket keeps old versions."
            " Give it a lifecycle rule that expires noncurrent versions."
        )
    return sentence


def _prune_item(
    holdings: Holdings, grace: float, dry_run: bool, needs_record: bool, key: Key
) -> Removal | None:
    # The order makes this safe: files, then leases, then the item.
    # A listed file whose lease has ended is in that item, or never will be in one.
    folder = layout.item_folder(*key)
    entries = {entry.key: entry for entry in holdings.store.entries(f"{folder}/")}
    working = holdings.ledger.leases.tokens()
    copies, faults = diagnose(holdings, key, needs_record=needs_record)
    if faults:
        return _spared(folder, faults[0])
    live = copies.live
    used = (
        {layout.receipt_key(live.item), *(f"{folder}/{path}" for path in live.receipt.files)}
        if live
        else set()
    )
    if not any(
        _REVISION.fullmatch(top) or _DRAFT.fullmatch(top) for top in _tops(folder, entries.keys() - used)
    ):
        return None
    # Listed again, as the item may have changed since.
    current = {entry.key: entry for entry in holdings.store.entries(f"{folder}/")}
    heads = (entry for key, entry in current.items() if _is_head(folder, key))
    changed = max((entry.modified for entry in heads), default=0.0)

    unused = []
    for file in sorted(entries.keys() - used):
        (top,), age = _tops(folder, {file}), time.time() - max(entries[file].modified, changed)
        if revision := _REVISION.fullmatch(top):
            if revision["token"] not in working and max(age, 0) >= grace:
                unused.append(file)
        elif _DRAFT.fullmatch(top) and age >= max(grace, _SHORTEST_DRAFT_LIFE):
            unused.append(file)
    if not unused:
        return None
    if live and (fault := _fault_in_replacement(holdings, folder, live, current, unused)):
        return _spared(folder, f"{fault}. Run `granary verify`.")
    if not dry_run:
        holdings.store.delete(unused)
    return Removal(folder, len(unused), sum(entries[file].size for file in unused))


def _spared(folder: str, fault: str) -> Removal:
    return Removal(folder, 0, 0, f"{folder}: its files are spared, as {fault}")


def _tops(folder: str, files: set[str]) -> set[str]:
    return {file[len(folder) + 1 :].partition("/")[0] for file in files}


def _is_head(folder: str, file: str) -> bool:
    """The item's JSON, or the record of its removal. Their times tell when it last changed."""
    name = file[len(folder) + 1 :]
    return name == f"{folder.partition('/')[2]}.json" or bool(
        records.NAME.fullmatch(name) and name.endswith("-removed.json.gz")
    )


def _fault_in_replacement(
    holdings: Holdings, folder: str, live: Held, entries: Mapping[str, Entry], unused: list[str]
) -> str | None:
    """An old file goes only once the file that took its place has been read and found sound."""
    by_name = {path.partition("/")[2]: path for path in live.receipt.files}
    names = {file[len(folder) + 1 :].partition("/")[2] for file in unused} - {layout.RECEIPT_NAME, ""}
    read = {by_name[name] for name in names} if names <= by_name.keys() else live.receipt.files.keys()
    return next(file_faults(holdings.store, live, entries, read), None)

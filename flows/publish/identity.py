"""The one decision about an arriving product. It knows no path, no file time, no store and no ledger."""

import hashlib
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from enum import StrEnum
from itertools import chain

from catalog.stac.versions import numbers
from catalog.stored.receipts import SourceFile, data_digest

Files = tuple[SourceFile, ...]


class Verdict(StrEnum):
    NEW = "new"
    """No item holds this product, and its id is free."""
    STRANGER = "stranger"
    """No item holds this product, and another has its id."""
    REPEAT = "repeat"
    """The item holds every one of these files."""
    ADDITION = "addition"
    """It brings a part that the item lacks, or the producer's name for a renamed product."""
    CORRECTION = "correction"
    """It brings a newer file for a part that the item has."""
    STALE = "stale"
    """Where it differs from the item, the item is newer."""
    REMOVED = "removed"
    """Its item was withdrawn."""
    FORCED = "forced"
    """Its files take their places whether they are newer or not."""


@dataclass(frozen=True)
class Identity:
    """What is known of a product, whether it has just arrived or is an item."""

    id: str
    acquisition: str
    files: Files
    name: str = ""
    """The name that its files share."""
    is_named: bool = False
    """True if that is the producer's name for this product alone."""
    version: str | None = None
    produced: str | None = None
    processing: str | None = None
    superseded: frozenset[str] = frozenset()
    is_removed: bool = False

    @property
    def spare_id(self) -> str:
        """The id that it takes if a stranger has its own."""
        return f"{self.id.encode()[:230].decode(errors='ignore')}_{_digest(self.acquisition)}"


@dataclass(frozen=True)
class Decision:
    verdict: Verdict
    id: str
    files: Files
    """What the item is made from."""
    superseded: frozenset[str] = frozenset()
    outvoted: frozenset[SourceFile] = frozenset()
    """Those of `files` that are sidecars of data that lost. They may not suit the data that won."""

    def without_outvoted(self, own: Identity | None) -> "Decision":
        """What to do if they do not. A sidecar that one of them displaced stays."""
        held, roles = own.files if own else (), {file.role for file in self.outvoted}
        kept = (file for file in held if file.role in roles and file not in self.outvoted)
        files = (*(file for file in self.files if file not in self.outvoted), *kept)
        marks = set(map(_mark, files))
        superseded = self.superseded - marks | frozenset(map(_mark, self.outvoted))
        verdict = Verdict.STALE if marks == set(map(_mark, held)) else self.verdict
        return replace(self, verdict=verdict, files=files, superseded=superseded, outvoted=frozenset())


def decide(
    arrived: Identity, held: Sequence[Identity], *, waiting: Files = (), force: bool = False
) -> Decision:
    """`held` are the items with its acquisition or either of its ids. `waiting` came before it, in order."""
    own = _item_of(arrived, held)
    if own is None:
        is_taken = any(item.id == arrived.id for item in held)
        # What waited under the name is for the first product that had it.
        parts = _Parts().offer_each(() if is_taken else waiting).offer(arrived.files)
        if is_taken:
            return parts.decision(Verdict.STRANGER, arrived.spare_id)
        return parts.decision(Verdict.NEW, arrived.id)
    if own.is_removed and not force:
        return Decision(Verdict.REMOVED, own.id, own.files, own.superseded)

    parts = _Parts(_by_role(() if own.is_removed else own.files), set(own.superseded))
    offered = arrived.files
    # A new name may hide a file's role, but not its bytes.
    is_renamed = arrived.name != own.name and _data(offered) == _data(own.files) and not own.is_removed
    if is_renamed and {file.role for file in offered if not file.is_sidecar} - parts.by_role.keys():
        offered = tuple(file for file in offered if file.is_sidecar)
    parts.offer_each(waiting).offer(offered, force)
    if force:
        return parts.decision(Verdict.FORCED, own.id)
    before, after = ({_mark(file) for file in files} for files in (own.files, parts.files))
    if before - after:
        return parts.decision(Verdict.CORRECTION, own.id)
    if after - before or (arrived.is_named and not own.is_named and not parts.has_refused):
        return parts.decision(Verdict.ADDITION, own.id)
    return parts.decision(Verdict.STALE if parts.has_refused else Verdict.REPEAT, own.id)


def joined(earlier: Files, later: Files) -> Files:
    """The files of a product that has come in parts, and is no item yet."""
    return _Parts().offer_each(earlier).offer(later).files


def seniority(one: Identity | SourceFile, other: Identity | SourceFile) -> int:
    """1 if the first says that it is newer, -1 if it says that it is older, and 0 if they do not say."""
    first, second = numbers(one.version), numbers(other.version)
    if first and second and first != second:
        return 1 if first > second else -1
    if one.produced and other.produced:
        seconds = (
            datetime.fromisoformat(one.produced) - datetime.fromisoformat(other.produced)
        ).total_seconds()
        return (seconds > 0) - (seconds < 0)
    return 0


def _item_of(arrived: Identity, held: Sequence[Identity]) -> Identity | None:
    ranked = sorted(held, key=lambda item: (item.is_removed, len(item.id), item.id))
    family = [item for item in ranked if item.acquisition == arrived.acquisition]
    by_id = (item for item in family if item.id in (arrived.id, arrived.spare_id))
    by_name = (item for item in family if item.is_named and arrived.is_named and item.name == arrived.name)
    by_bytes = (item for item in ranked if item.id == arrived.id and _has_data_of(item, arrived))
    renamed = (item for item in family if _is_renamed(arrived, item))
    return next(chain(by_id, by_name, by_bytes, renamed), None)


def _is_renamed(arrived: Identity, item: Identity) -> bool:
    """Whether two ids of one acquisition stand for one processing."""
    if arrived.processing and item.processing and arrived.processing != item.processing:
        return False
    is_level = not seniority(arrived, item)
    if arrived.is_named and item.is_named:
        return is_level and _has_data_of(item, arrived)
    return _has_data_of(item, arrived) or (is_level and bool(arrived.produced and item.produced))


def _has_data_of(item: Identity, arrived: Identity) -> bool:
    data, held = _data(arrived.files), _data(item.files)
    known = {*held, *(mark.rpartition(" ")[2] for mark in item.superseded)}
    return len(data) == len(held) and known.issuperset(data)


@dataclass
class _Parts:
    """For each role, the newest files that have been offered."""

    by_role: dict[str, Files] = field(default_factory=dict)
    superseded: set[str] = field(default_factory=set)
    outvoted: set[SourceFile] = field(default_factory=set)
    has_refused: bool = False

    @property
    def files(self) -> Files:
        files = (file for files in self.by_role.values() for file in files)
        return tuple(sorted(files, key=lambda file: (file.is_sidecar, -file.size, file.name)))

    def decision(self, verdict: Verdict, item_id: str) -> Decision:
        outvoted = frozenset(self.outvoted.intersection(self.files))
        return Decision(verdict, item_id, self.files, frozenset(self.superseded), outvoted)

    def offer_each(self, files: Files) -> "_Parts":
        for file in files:
            self.offer((file,))
        self.has_refused = False
        return self

    def offer(self, files: Files, force: bool = False) -> "_Parts":
        kept_sidecars = {file for file in self.files if file.is_sidecar}
        held, data = set(map(_mark, self.files)), {_mark(file) for file in files if not file.is_sidecar}
        # Whatever a sidecar beside them says, data that have been replaced do not come back.
        is_old_copy = bool(data - held) and (
            data - held <= self.superseded or data_digest(files) in self.superseded
        )
        for role, new in _by_role(files).items():
            old = self.by_role.get(role, ())
            marks, old_marks = set(map(_mark, new)), set(map(_mark, old))
            if not old:
                self.by_role[role] = new
                continue
            order, has_data = seniority(new[0], old[0]), not new[0].is_sidecar
            if marks <= old_marks:
                if marks == old_marks:
                    self.by_role[role] = tuple(_seen_again(file, old[0], order) for file in new)
                continue
            is_known = marks <= old_marks | self.superseded
            if not is_old_copy and (order > 0 or (order == 0 and not is_known)):
                self.by_role[role] = new
                self.superseded |= old_marks - marks
                if order > 0 and has_data:
                    self.outvoted |= kept_sidecars
            elif force:
                self.by_role[role] = new
            else:
                self.has_refused = True
                self.superseded |= marks - old_marks
                if has_data:
                    self.outvoted |= {file for file in files if file.is_sidecar} - kept_sidecars
        return self


def _seen_again(file: SourceFile, before: SourceFile, order: int) -> SourceFile:
    newer, older = (file, before) if order >= 0 else (before, file)
    return file._replace(version=newer.version or older.version, produced=newer.produced or older.produced)


def _by_role(files: Iterable[SourceFile]) -> dict[str, Files]:
    by_role: dict[str, Files] = defaultdict(tuple)
    for file in files:
        by_role[file.role] += (file,)
    return dict(by_role)


def _mark(file: SourceFile) -> str:
    return f"{file.role} {file.checksum}"


def _data(files: Files) -> list[str]:
    return sorted(file.checksum for file in files if not file.is_sidecar)


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()[:8]

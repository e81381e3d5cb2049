"""Whose file is this? By its name if that tells, and else by its first bytes."""

import hashlib
import json
from datetime import date
from pathlib import PurePosixPath
from typing import NamedTuple, Self

from ingest.landing import archives, copies
from ingest.landing.delivery import ARCHIVE, STRAY
from ingest.mission import Claim
from ingest.missions import collections, missions
from ingest.version import VERSION

# What copying tools call a file while they write it. Its content would pass for a truncated product.
_UNFINISHED = (".part", ".partial", ".filepart", ".tmp", ".crdownload", ".download", ".aria2")
_CLUTTER = ("thumbs.db", "desktop.ini")


class Recognition(NamedTuple):
    mission: str
    claim: Claim
    copy: str = ""
    """The mark of a second copy in the file's name, such as " (1)"."""

    def to_json(self) -> str:
        """A stored format, in the ledger."""
        claim = self.claim
        day = claim.day and claim.day.isoformat()
        return json.dumps(
            [
                self.mission,
                self.copy,
                claim.product,
                claim.is_sidecar,
                claim.is_certain,
                claim.collection,
                day,
            ]
        )

    @classmethod
    def from_json(cls, text: str) -> Self:
        mission, copy, *fields, day = json.loads(text)
        return cls(mission, Claim(*fields, day=day and date.fromisoformat(day)), copy)  # type: ignore[misc]


def original(path: PurePosixPath) -> tuple[PurePosixPath, str]:
    """The path that a file had before it was copied, and the mark that the copying added, or ""."""
    name, mark = copies.without_mark(path.name)
    if mark and name.strip("."):
        return path.with_name(name), mark
    name, mark = copies.without_doubtful_mark(path.name)
    if mark and name.strip(".") and (plain := _claimed(path.with_name(name))) and plain.claim.is_certain:
        marked = _claimed(path)
        # No producer's name that holds a date ends in a space and a number.
        if not (marked and marked.claim.is_certain) or (mark[0] == " " and plain.claim.day):
            return path.with_name(name), mark
    return path, ""


def by_name(path: PurePosixPath) -> Recognition | None:
    plain, mark = original(path)
    if not mark:
        return _claimed(path)
    found = _claimed(plain)
    return found and _marked(found, mark)


def by_content(path: PurePosixPath, head: bytes) -> Recognition:
    plain, mark = original(path)
    for mission in missions().values():
        if claim := mission.sniff(plain, head):
            return _marked(Recognition(mission.name, claim), mark)
    return stray(path)


def _marked(found: Recognition, mark: str) -> Recognition:
    """Files that are sorted by their content stay together, whatever their marks."""
    return found._replace(copy=mark) if found.claim.product else found


def _claimed(path: PurePosixPath) -> Recognition | None:
    name = path.name.lower()
    if name.endswith(_UNFINISHED) or name in _CLUTTER or "__MACOSX" in path.parts:
        return stray(path)
    if archives.is_archive(name):
        return Recognition(ARCHIVE, Claim(path.name))
    for mission in missions().values():
        if claim := mission.claim(path):
            return Recognition(mission.name, claim)
    return None


def stray(path: PurePosixPath) -> Recognition:
    return Recognition(STRAY, Claim(path.name))


def readers() -> str:
    """Changes with an upgrade or a new mission, after which a stray file deserves another look."""
    conversions = (f"{each.id} {each.conversion}" for each in collections().values())
    return hashlib.sha256(",".join([VERSION, *missions(), *conversions]).encode()).hexdigest()[:12]

"""Whose file is this? By its name if that tells, and else by its first bytes."""

import json
from datetime import date
from pathlib import PurePosixPath
from typing import NamedTuple, Self

from ingest.landing import archives
from ingest.landing.delivery import ARCHIVE, STRAY
from ingest.mission import Claim
from ingest.missions import missions
from ingest.version import VERSION

# What copying tools call a file while they write it. Its content would pass for a truncated product.
_UNFINISHED = (".part", ".partial", ".filepart", ".tmp", ".crdownload", ".download", ".aria2")
_CLUTTER = ("thumbs.db", "desktop.ini")


class Recognition(NamedTuple):
    mission: str
    claim: Claim

    def to_json(self) -> str:
        """A stored format, in the ledger."""
        claim = self.claim
        day = claim.day and claim.day.isoformat()
        return json.dumps(
            [self.mission, claim.product, claim.is_sidecar, claim.is_certain, claim.collection, day]
        )

    @classmethod
    def from_json(cls, text: str) -> Self:
        mission, *fields, day = json.loads(text)
        return cls(mission, Claim(*fields, day=day and date.fromisoformat(day)))  # type: ignore[misc]


def by_name(path: PurePosixPath) -> Recognition | None:
    name = path.name.lower()
    if name.endswith(_UNFINISHED) or name in _CLUTTER or "__MACOSX" in path.parts:
        return stray(path)
    if archives.is_archive(name):
        return Recognition(ARCHIVE, Claim(path.name))
    for mission in missions().values():
        if claim := mission.claim(path):
            return Recognition(mission.name, claim)
    return None


def by_content(path: PurePosixPath, head: bytes) -> Recognition:
    for mission in missions().values():
        if claim := mission.sniff(path, head):
            return Recognition(mission.name, claim)
    return stray(path)


def stray(path: PurePosixPath) -> Recognition:
    return Recognition(STRAY, Claim(path.name))


def readers() -> str:
    """Changes with an upgrade or a new mission, after which a stray file deserves another look."""
    return ",".join([VERSION, *missions()])

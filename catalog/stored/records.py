"""An item's records: what Granary last did with it, in a form that shows any damage.

A record is gzipped JSON, so its checksum comes with it. It holds a whole copy of the item and of the
receipt. Its name tells when it was made, and the latest record of an item says what the item is.
"""

import gzip
import json
import re
import zlib
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Any, Literal, Self

from ingest.errors import UsageError

Json = dict[str, Any]
Kind = Literal["published", "removed", "lost"]

RECORD_FORMAT = 1
PREFIX = "record-"
NAME = re.compile(rf"{PREFIX}(?P<moment>\d{{8}}T\d{{6}}\.\d{{6}}Z)-(published|removed|lost)\.json\.gz")


@dataclass(frozen=True)
class Record:
    kind: Kind
    moment: datetime
    item: Json
    """Its version links may be out of date. A loss may leave no more of it than its collection and id."""
    receipt: str | None
    """The receipt's text. Only a loss may lack it."""
    rejected: Json | None = None
    """A copy that differed from `item` when nothing could prove either of them wrong."""

    @property
    def name(self) -> str:
        return f"{PREFIX}{self.moment.astimezone(UTC):%Y%m%dT%H%M%S.%fZ}-{self.kind}.json.gz"

    @property
    def key(self) -> tuple[str, str]:
        return self.item["collection"], self.item["id"]

    def to_bytes(self) -> bytes:
        fields = {"format": RECORD_FORMAT, **vars(self), "moment": self.moment.isoformat()}
        return gzip.compress(json.dumps(fields, separators=(",", ":")).encode(), compresslevel=6, mtime=0)

    @classmethod
    def from_bytes(cls, data: bytes) -> Self | None:
        """None if it is damaged."""
        try:
            fields = json.loads(gzip.decompress(data))
        except (OSError, EOFError, zlib.error, ValueError):
            return None
        if (found := fields.pop("format")) > RECORD_FORMAT:
            raise UsageError(f"The store holds a record in format {found}, from a later Granary. Upgrade.")
        return cls(**fields | {"moment": datetime.fromisoformat(fields["moment"])})


def moment_in(name: str) -> datetime:
    """The time in a record's name, which outlives damage to its content."""
    return datetime.fromisoformat(name.removeprefix(PREFIX).partition("-")[0])


def after(earlier: list[datetime], moment: datetime) -> datetime:
    """`moment`, or the first time after all of `earlier` if another machine's clock was ahead."""
    return max([moment, *(each + timedelta(microseconds=1) for each in earlier)])


def revision_of(item: Json) -> str | None:
    return item.get("properties", {}).get("granary:revision")


def updated(item: Json) -> datetime:
    return datetime.fromisoformat(item["properties"]["updated"])

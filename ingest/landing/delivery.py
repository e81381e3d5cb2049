"""The unit of work: the files in one folder that belong together, or one archive."""

import hashlib
import json
from dataclasses import dataclass
from datetime import date
from pathlib import PurePosixPath
from typing import Self

from ingest.store import Entry

ARCHIVE = "archive"
"""Stands for the mission of an archive, whose content is not known until it is unpacked."""
STRAY = "stray"
"""Stands for the mission of a file that is no product."""
UNSEEN = "unseen"
"""Stands for the mission of a file whose name tells nothing and whose content could not be fetched."""
UNLISTED = "unlisted"
"""Stands for the mission of a folder that cannot be listed."""


@dataclass(frozen=True)
class Delivery:
    """Most hold one product. An archive, or a folder of CEOS volumes, may hold several."""

    folder: str
    """An absolute path or s3:// address."""
    mission: str
    product: str
    files: tuple[Entry, ...]
    """Data before sidecars. Their keys are bare names."""
    sidecars: tuple[str, ...] = ()
    missing: tuple[str, ...] = ()
    """Required files that have not arrived."""
    collection: str | None = None
    day: date | None = None
    """`collection` and `day` are what the names tell, if they do."""
    copy: str = ""
    """The mark of a second copy that its files' names have, such as " (1)"."""

    @property
    def key(self) -> str:
        return self.address(f"{self.product}{self.copy}//{self.mission}")

    @property
    def source(self) -> str:
        """The address by which users know it."""
        return self.address(self.files[0].key)

    def address(self, name: str) -> str:
        return f"/{name}" if self.folder == "/" else f"{self.folder}/{name}"

    @property
    def name(self) -> str:
        return self.product or PurePosixPath(self.folder).name

    @property
    def may_hold_several(self) -> bool:
        return self.mission == ARCHIVE or not self.product

    @property
    def versions(self) -> frozenset[tuple[str, int, str]]:
        return frozenset((file.key, file.size, file.content_stamp) for file in self.files)

    @property
    def fingerprint(self) -> str:
        """Changes when a file comes, goes, changes or is restored from cold storage."""
        stamps = sorted((file.key, file.size, file.stamp) for file in self.files)
        return hashlib.sha256(json.dumps(stamps).encode()).hexdigest()[:32]

    @property
    def modified(self) -> float:
        return max(file.modified for file in self.files)

    def to_json(self) -> str:
        """A stored format, in the ledger and in receipts."""
        return json.dumps({**vars(self), "day": self.day and self.day.isoformat()}, separators=(",", ":"))

    @classmethod
    def from_json(cls, text: str) -> Self:
        fields = json.loads(text)
        fields.update(
            files=tuple(Entry(*file) for file in fields["files"]),
            sidecars=tuple(fields["sidecars"]),
            missing=tuple(fields["missing"]),
            day=fields["day"] and date.fromisoformat(fields["day"]),
        )
        return cls(**fields)

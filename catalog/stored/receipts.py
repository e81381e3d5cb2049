"""What went into one revision of an item, and what came out. With these the store can rebuild all else."""

import json
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

from ingest.checksums import checksum
from ingest.errors import UsageError

RECEIPT_FORMAT = 2


class SourceFile(NamedTuple):
    """A receipt of format 1 has only the first four fields."""

    name: str
    size: int
    checksum: str
    is_sidecar: bool
    role: str = ""
    """Which part of the product it is."""
    address: str = ""
    """Where it lay. Inside an archive it goes on after "!/"."""
    version: str | None = None
    produced: str | None = None
    """`version` and `produced` are those of the latest processing that had this file."""


def data_digest(sources: Iterable[SourceFile]) -> str:
    return checksum(sorted(file.checksum.encode() for file in sources if not file.is_sidecar))


@dataclass(frozen=True, kw_only=True)
class Receipt:
    revision: str = ""
    source: str
    """Where the product lay."""
    sources: tuple[SourceFile, ...]
    recipe: str
    acquisition: str
    """With the scene's variant, if it has one."""
    signature: str = ""
    """Equal for two revisions whose converted assets would be equal."""
    converted: tuple[str, ...] = ()
    """The keys of the assets that the signature stands for."""
    outline: dict[str, Any] | None = None
    """The footprint of the valid pixels."""
    files: dict[str, tuple[int, str]] = field(default_factory=dict)
    """Size and checksum of the item's assets and of its kept sidecars, by path from the item's folder."""
    delivery: str | None
    """The delivery as JSON, if this product was all of it."""
    displaced: tuple[tuple[str, str], ...] = ()
    """Format 1 only: the source and `data_digest` of each copy that this one has replaced."""
    product: str | None = None
    """The name by which the mission knows the sources. None in format 1."""
    is_named: bool = False
    """True if no other product has that name, so that files in any place may join by it."""
    processing: str | None = None
    superseded: tuple[str, ...] = ()
    """The role and checksum of each file that a newer one has replaced, and the digests of format 1."""
    forced_in: str | None = None
    """The last run of `ingest --force` that published it."""

    def to_json(self) -> bytes:
        return json.dumps({"format": RECEIPT_FORMAT, **vars(self)}, separators=(",", ":")).encode()

    @classmethod
    def from_json(cls, data: bytes) -> Self:
        fields = json.loads(data)
        if (found := fields.pop("format")) > RECEIPT_FORMAT:
            raise UsageError(f"The store holds a receipt in format {found}, from a later Granary. Upgrade.")
        fields.update(
            sources=tuple(SourceFile(*file) for file in fields["sources"]),
            displaced=tuple(map(tuple, fields["displaced"])),
            superseded=tuple(fields.get("superseded", ())),
            converted=tuple(fields["converted"]),
            files={path: tuple(file) for path, file in fields["files"].items()},
        )
        return cls(**fields)

"""What went into one revision of an item, and what came out. With these the store can rebuild all else."""

import json
from dataclasses import asdict, dataclass
from typing import Any, NamedTuple, Self

from ingest.checksums import checksum
from ingest.errors import UsageError

RECEIPT_FORMAT = 1


class SourceFile(NamedTuple):
    name: str
    size: int
    checksum: str
    is_sidecar: bool


def data_digest(sources: tuple[SourceFile, ...]) -> str:
    return checksum(sorted(file.checksum.encode() for file in sources if not file.is_sidecar))


@dataclass(frozen=True)
class Receipt:
    revision: str
    source: str
    """Where the product lay."""
    sources: tuple[SourceFile, ...]
    recipe: str
    acquisition: str
    signature: str
    """Equal for two revisions whose converted assets would be equal."""
    converted: tuple[str, ...]
    """The keys of the assets that the signature stands for."""
    outline: dict[str, Any] | None
    """The footprint of the valid pixels."""
    files: dict[str, tuple[int, str]]
    """Size and checksum of every file that the item refers to, by its path from the item's folder."""
    delivery: str | None
    """The delivery as JSON, if this product was all of it."""
    displaced: tuple[tuple[str, str], ...] = ()
    """The source and `data_digest` of each copy in another place that this one has replaced."""

    def covers(self, sources: tuple[SourceFile, ...], recipe: str) -> bool:
        """True if these files add nothing. A copy that lacks a file must not replace the whole."""
        held = {(file.name.lower(), file.checksum) for file in self.sources}
        return recipe == self.recipe and all((file.name.lower(), file.checksum) in held for file in sources)

    def lacking_in(self, sources: tuple[SourceFile, ...]) -> list[str]:
        """Our data files that are absent from a part of this product."""
        names = {file.name.lower() for file in sources}
        data = [file.name for file in self.sources if not file.is_sidecar]
        lacking = [name for name in data if name.lower() not in names]
        return lacking if len(lacking) < len(data) else []

    def to_json(self) -> bytes:
        return json.dumps({"format": RECEIPT_FORMAT, **asdict(self)}, separators=(",", ":")).encode()

    @classmethod
    def from_json(cls, data: bytes) -> Self:
        fields = json.loads(data)
        if (found := fields.pop("format")) > RECEIPT_FORMAT:
            raise UsageError(f"The store holds a receipt in format {found}, from a later Granary. Upgrade.")
        fields.update(
            sources=tuple(SourceFile(*file) for file in fields["sources"]),
            displaced=tuple(map(tuple, fields["displaced"])),
            converted=tuple(fields["converted"]),
            files={path: tuple(file) for path, file in fields["files"].items()},
        )
        return cls(**fields)

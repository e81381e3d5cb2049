"""Checks of a product's files against the checksums that its sidecar lists."""

import hashlib
import zlib
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path

from ingest.errors import ProductError

_DIGESTS = {"MD5", "SHA1", "SHA224", "SHA256", "SHA384", "SHA512"}
_REVERSED_BITS = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))


@dataclass(frozen=True)
class Listing:
    """A sidecar's entry for one file, as it is written there."""

    name: str
    algorithm: str
    checksum: str
    size: str


def verify(sidecar: Path, listings: Iterable[Listing], find: Callable[[str], Path | None]) -> list[str]:
    """Check the listed files that `find` has: people often leave some out. Returns warnings."""
    warnings = []
    for listing in dict.fromkeys(listings):
        path = find(listing.name)
        if path is None or path == sidecar or not listing.checksum:
            continue
        actual = _checksum(path, listing.algorithm)
        if actual is None:
            warnings.append(
                f"{sidecar.name}: the “{listing.algorithm}” checksum of {path.name} is not checked."
            )
        elif not _agree(actual, listing):
            cause = (
                f"its {listing.algorithm} checksum is {actual}, but {sidecar.name} lists {listing.checksum}"
            )
            size = str(path.stat().st_size)
            if listing.size not in ("", size):
                cause += f"; it has {size} bytes, not {listing.size}"
            raise ProductError(path, cause)
    return warnings


def matches(path: Path, listing: Listing) -> bool | None:
    """None if the listing gives no checksum of a known kind."""
    actual = _checksum(path, listing.algorithm) if listing.checksum else None
    return None if actual is None else _agree(actual, listing)


def _agree(actual: str, listing: Listing) -> bool:
    return actual.lstrip("0") == listing.checksum.lower().lstrip("0")


def _checksum(path: Path, algorithm: str) -> str | None:
    algorithm = algorithm.upper().replace("-", "")
    if algorithm in ("CKSUM", "POSIX"):
        return str(_posix_cksum(path))
    if algorithm not in _DIGESTS:
        return None
    with path.open("rb") as file:
        return hashlib.file_digest(
            file, lambda: hashlib.new(algorithm.lower(), usedforsecurity=False)
        ).hexdigest()


def _posix_cksum(path: Path) -> int:
    # The same polynomial as zlib's, with the bits of each byte in the other order and the length appended.
    crc, size = 0xFFFFFFFF, 0
    with path.open("rb") as file:
        while block := file.read(1 << 18):
            crc, size = zlib.crc32(block.translate(_REVERSED_BITS), crc), size + len(block)
    length = size.to_bytes((size.bit_length() + 7) // 8, "little")
    return int(f"{zlib.crc32(length.translate(_REVERSED_BITS), crc):032b}"[::-1], 2)

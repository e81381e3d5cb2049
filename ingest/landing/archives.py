"""Unpacking zip and tar files, within limits and never outside the target folder."""

import bz2
import copy
import gzip
import lzma
import stat
import struct
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import IO, Any

from ingest import limits
from ingest.errors import ProductError, TransientError

_COMPRESSED: dict[str, Callable[..., Any]] = {".gz": gzip.open, ".bz2": bz2.open, ".xz": lzma.open}
_SUFFIXES = (".zip", ".tar", ".tar.gz", ".tgz", ".tar.bz2", ".tar.xz", *_COMPRESSED)
_DAMAGE = (
    *(zipfile.BadZipFile, tarfile.TarError, zlib.error, lzma.LZMAError, struct.error),
    *(EOFError, ValueError, OSError, OverflowError, IndexError, RecursionError),
)
_PIECE = 4 << 20
_LZMA_PIECE = 8 << 10
"""zipfile expands all the LZMA data that it reads at once, up to 7,000 times."""
_LONGEST_NAME = 2048

_Members = Iterator[tuple[str, Iterable[bytes]]]


def is_archive(name: str) -> bool:
    return name.lower().endswith(_SUFFIXES)


def stem(name: str) -> str:
    return next(name[: -len(suffix)] for suffix in _SUFFIXES if name.lower().endswith(suffix))


@dataclass
class Allowance:
    """What an archive, and all archives inside it, may still expand to."""

    bytes: int
    members: int

    @classmethod
    def of(cls, archive: Path) -> "Allowance":
        by_ratio = max(archive.stat().st_size * limits.ARCHIVE_RATIO, limits.ARCHIVE_RATIO_FROM_BYTES)
        return cls(min(by_ratio, limits.ARCHIVE_BYTES), limits.ARCHIVE_MEMBERS)

    def spend(self, archive: Path, size: int) -> None:
        self.bytes -= size
        self.members -= 1
        if self.bytes < 0:
            raise ProductError(archive, "it expands beyond the limit for an archive of its size")
        if self.members < 0:
            raise ProductError(archive, f"it holds more than the limit of {limits.ARCHIVE_MEMBERS:,} files")


def unpack(archive: Path, target: Path, allowance: Allowance) -> None:
    """Write the archive's regular files below `target`. Links and devices are left out."""
    suffix = archive.name[len(stem(archive.name)) :].lower()
    members = _zip_members if suffix == ".zip" else _only_member if suffix in _COMPRESSED else _tar_members
    try:
        for name, content in members(archive, allowance):
            _write(archive, content, target / _safe_path(archive, name))
    except _Oversized as error:
        raise ProductError(archive, "the names and headers of its members are beyond the limit") from error
    except MemoryError as error:
        raise ProductError(archive, "it needs more memory to unpack than there is") from error
    except _DAMAGE as error:
        # Of these, only a system error has a number: gzip and bzip2 report damage without one.
        if isinstance(error, OSError) and error.errno not in (None, 22):
            raise TransientError(f"Cannot unpack {archive.name}: {error.strerror}.") from error
        detail = str(error).splitlines()[0].rstrip(":") if str(error) else "it ends early"
        raise ProductError(archive, f"the archive is truncated or damaged ({detail})") from error


class _Oversized(Exception):
    pass


class _Metered:
    """A stream that gives only so many bytes. Both libraries read a header whole, whatever its length."""

    def __init__(self, stream: Any, allowed: float) -> None:
        self.stream, self.allowed = stream, allowed

    def read(self, size: int = -1) -> bytes:
        self.allowed -= max(size, 0)
        if self.allowed < 0:
            raise _Oversized
        return self.stream.read(size)

    def __getattr__(self, name: str) -> Any:
        return getattr(self.stream, name)


class _TarMember(tarfile.TarInfo):
    @classmethod
    def fromtarfile(cls, opened: Any) -> Any:
        stream = opened.fileobj
        if not isinstance(stream, _Metered):  # One header may lead on to others.
            opened.fileobj = _Metered(stream, limits.TAR_HEADER_BYTES)
        try:
            return super().fromtarfile(opened)
        finally:
            opened.fileobj = stream


def _zip_members(archive: Path, allowance: Allowance) -> _Members:
    try:
        with archive.open("rb") as file:
            metered: Any = _Metered(file, limits.ZIP_DIRECTORY_BYTES)
            opened = zipfile.ZipFile(metered)
            metered.allowed = float("inf")
            for member in opened.infolist():
                allowance.spend(archive, member.file_size)
            for member in opened.infolist():
                if member.flag_bits & 1:
                    raise ProductError(archive, "it is protected by a password; unpack it first")
                if not (member.filename.endswith(("/", "\\")) or stat.S_ISLNK(member.external_attr >> 16)):
                    with _zip_content(opened, member) as content:
                        piece = _LZMA_PIECE if member.compress_type == zipfile.ZIP_LZMA else _PIECE
                        yield member.filename, _pieces(content, member.file_size, piece)
    except NotImplementedError as error:
        raise ProductError(
            archive, "it uses a kind of compression that cannot be read; unpack it first"
        ) from error


def _zip_content(opened: zipfile.ZipFile, member: zipfile.ZipInfo) -> Any:
    if member.compress_type != zipfile.ZIP_BZIP2:
        return opened.open(member)
    # zipfile would expand a few kilobytes to gigabytes in one step. bzip2 has checksums of its own.
    raw = copy.copy(member)
    raw.compress_type, raw.file_size = zipfile.ZIP_STORED, member.compress_size
    del raw.CRC
    return bz2.open(opened.open(raw))


def _tar_members(archive: Path, allowance: Allowance) -> _Members:
    with tarfile.open(archive, tarinfo=_TarMember) as opened:
        while member := opened.next():
            opened.members.clear()  # type: ignore[attr-defined]
            if member.size < 0:
                raise tarfile.ReadError("a member has a negative size")
            # Global headers add up, and are copied to each member.
            if (
                sum(len(name) + len(value) for name, value in opened.pax_headers.items())
                > limits.TAR_HEADER_BYTES
            ):
                raise _Oversized
            allowance.spend(archive, member.size + member.offset_data - member.offset)
            if member.isreg() and (content := opened.extractfile(member)):
                yield member.name, _pieces(content, member.size)
        # tarfile takes a cut or a damaged header for the end, and stops short of gzip's checksum.
        assert opened.fileobj is not None
        if not (padding := opened.fileobj.read(_PIECE)) or padding.strip(b"\0"):
            raise tarfile.ReadError("its end mark is missing")


def _only_member(archive: Path, allowance: Allowance) -> _Members:
    with _COMPRESSED[archive.suffix.lower()](archive) as content:
        # Its size is not declared, and seeking stops at the end.
        allowance.spend(archive, size := content.seek(allowance.bytes + 1))
        content.seek(0)
        yield archive.stem, _pieces(content, size)


def _pieces(content: IO[bytes], size: int, longest: int = _PIECE) -> Iterator[bytes]:
    while size >= 0 and (piece := content.read(longest)):
        size -= len(piece)
        yield piece
    if size:
        raise ValueError("a member has another size than it declares")


def _safe_path(archive: Path, name: str) -> PurePosixPath:
    path = PurePosixPath(name.replace("\\", "/"))
    if path.is_absolute() or ".." in path.parts or not path.parts:
        raise ProductError(archive, f"its member {name[:200]!r} leads outside the archive")
    lengths = [len(part.encode(errors="replace")) for part in path.parts]
    if len(lengths) > limits.METADATA_DEPTH or max(lengths) > 255 or sum(lengths) > _LONGEST_NAME:
        raise ProductError(archive, f"the name of its member {name[:60]!r} is too long")
    return path


def _write(archive: Path, content: Iterable[bytes], path: Path) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("xb") as file:
            file.writelines(content)
    except (FileExistsError, NotADirectoryError) as error:
        raise ProductError(archive, f"it holds two members named {path.name}") from error

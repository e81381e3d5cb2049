"""Unpacking zip and tar files, within limits and never outside the target folder."""

import bz2
import gzip
import lzma
import stat
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import IO, Any

from ingest import limits
from ingest.errors import ProductError, TransientError

_COMPRESSED: dict[str, Callable[..., Any]] = {".gz": gzip.open, ".bz2": bz2.open, ".xz": lzma.open}
_SUFFIXES = (".zip", ".tar", ".tar.gz", ".tgz", ".tar.bz2", ".tar.xz", *_COMPRESSED)
_DAMAGE = (zipfile.BadZipFile, tarfile.TarError, zlib.error, lzma.LZMAError, EOFError, ValueError, OSError)
_PIECE = 4 << 20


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
    except _DAMAGE as error:
        # Of these, only a system error has a number: gzip and bzip2 report damage without one.
        if isinstance(error, OSError) and error.errno not in (None, 22):
            raise TransientError(f"Cannot unpack {archive.name}: {error.strerror}.") from error
        detail = str(error).splitlines()[0].rstrip(":") if str(error) else "it ends early"
        raise ProductError(archive, f"the archive is truncated or damaged ({detail})") from error


def _zip_members(archive: Path, allowance: Allowance) -> Iterator[tuple[str, IO[bytes]]]:
    try:
        with zipfile.ZipFile(archive) as opened:
            for member in opened.infolist():
                allowance.spend(archive, member.file_size)
            for member in opened.infolist():
                if member.flag_bits & 1:
                    raise ProductError(archive, "it is protected by a password; unpack it first")
                if not (member.filename.endswith(("/", "\\")) or stat.S_ISLNK(member.external_attr >> 16)):
                    with opened.open(member) as content:
                        yield member.filename, content
    except RuntimeError as error:
        raise ProductError(
            archive, "it uses a kind of compression that cannot be read; unpack it first"
        ) from error


def _tar_members(archive: Path, allowance: Allowance) -> Iterator[tuple[str, IO[bytes]]]:
    with tarfile.open(archive) as opened:
        for member in opened:
            allowance.spend(archive, member.size)
            if member.isreg() and (content := opened.extractfile(member)):
                yield member.name, content
        # tarfile takes a cut or a damaged header for the end, and stops short of gzip's checksum.
        assert opened.fileobj is not None
        if not (padding := opened.fileobj.read(_PIECE)) or padding.strip(b"\0"):
            raise tarfile.ReadError("its end mark is missing")


def _only_member(archive: Path, allowance: Allowance) -> Iterator[tuple[str, IO[bytes]]]:
    with _COMPRESSED[archive.suffix.lower()](archive) as content:
        # Its size is not declared, and seeking stops at the end.
        allowance.spend(archive, content.seek(allowance.bytes + 1))
        content.seek(0)
        yield archive.stem, content


def _safe_path(archive: Path, name: str) -> PurePosixPath:
    path = PurePosixPath(name.replace("\\", "/"))
    if path.is_absolute() or ".." in path.parts or not path.parts:
        raise ProductError(archive, f"its member {name!r} leads outside the archive")
    if len(path.parts) > limits.METADATA_DEPTH or any(
        len(part.encode(errors="replace")) > 255 for part in path.parts
    ):
        raise ProductError(archive, f"the name of its member {name[:60]!r} is too long")
    return path


def _write(archive: Path, content: IO[bytes], path: Path) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("xb") as file:
            while piece := content.read(_PIECE):
                file.write(piece)
    except (FileExistsError, NotADirectoryError) as error:
        raise ProductError(archive, f"it holds two members named {path.name}") from error

"""A store in a folder."""

import errno
import logging
import os
import secrets
import stat
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from ingest.errors import TransientError
from ingest.store.base import Entry, Inaccessible, Unlisted, check_key

log = logging.getLogger(__name__)

_ABSENT = (errno.ENOENT, errno.ENOTDIR, errno.EISDIR)
_CACHED_BYTES = 256 << 10


class LocalStore:
    def __init__(self, root: Path) -> None:
        self._root = root

    @property
    def location(self) -> str:
        return str(self._root)

    def locate(self, key: str) -> str:
        return str(self._path(key))

    def stat(self, key: str) -> Entry:
        with self._faults(key):
            status = self._path(key).stat()
        if not stat.S_ISREG(status.st_mode):
            raise FileNotFoundError(self.locate(key))
        return _entry(key, status)

    def entries(self, prefix: str = "", *, recursive: bool = True) -> Iterator[Entry]:
        top, slash, start = check_key(prefix).rpartition("/")
        pending = [(top + slash, start)]
        followed: set[str] = set()
        unlisted = []
        while pending:
            folder, start = pending.pop()
            try:
                for child in self._children(folder):
                    if not child.name.startswith(start):
                        continue
                    key = folder + child.name
                    # A file may vanish between the listing and the look at it.
                    with suppress(FileNotFoundError), self._faults(key):
                        if child.is_file():
                            yield _entry(key, child.stat())
                        elif recursive and child.is_dir() and self._is_new_ground(child, followed):
                            pending.append((f"{key}/", ""))
                        elif child.is_symlink() and not child.is_dir():
                            log.warning("%s is a link to no file.", child.path)
            except Inaccessible:
                unlisted.append(self.locate(folder))
        if unlisted:
            raise Unlisted(sorted(unlisted))

    def folders(self, folder: str = "") -> Iterator[str]:
        return (child.name for child in self._children(folder) if child.is_dir())

    def read(self, key: str, start: int = 0, stop: int | None = None) -> bytes:
        with self._faults(key), self._path(key).open("rb") as file:
            size = os.fstat(file.fileno()).st_size
            file.seek(min(start, size))
            return file.read(max(min(size, size if stop is None else stop) - start, 0))

    def fetch(self, key: str, target: Path) -> Path:
        self.stat(key)
        return self._path(key)

    def write(self, key: str, data: bytes, media_type: str | None = None) -> None:
        path = self._path(key)
        draft = path.with_name(f".{secrets.token_hex(6)}.part")
        try:
            _make_folder(path.parent)
            with draft.open("wb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
                if len(data) > _CACHED_BYTES:
                    _drop_from_cache(file.fileno())
            draft.replace(path)
            _sync_folder(path.parent)
        except OSError as error:
            with suppress(OSError):
                draft.unlink()
            raise TransientError(f"Cannot write {path}: {error.strerror or error}.") from error

    def take(self, files: Mapping[str, Path]) -> None:
        try:
            for key, file in files.items():
                _make_folder(self._path(key).parent)
                file.replace(self._path(key))
        except OSError as error:
            raise TransientError(f"Cannot write in {self._root}: {error.strerror or error}.") from error
        _sync_folder(self._root)

    def delete(self, keys: Iterable[str]) -> None:
        for key in keys:
            path = self._path(key)
            with self._faults(key):
                path.unlink(missing_ok=True)
            with suppress(OSError):
                for folder in path.relative_to(self._root).parents[:-1]:
                    (self._root / folder).rmdir()

    def keeps_versions(self, key: str) -> bool:
        return False

    def _path(self, key: str) -> Path:
        return self._root / check_key(key)

    def _children(self, folder: str) -> Iterator[os.DirEntry[str]]:
        with suppress(FileNotFoundError), self._faults(folder), os.scandir(self._path(folder)) as children:
            yield from children

    def _is_new_ground(self, child: os.DirEntry[str], followed: set[str]) -> bool:
        """Linked folders are followed once, unless they lead to a place that is listed anyway."""
        if not child.is_symlink():
            return True
        target = Path(child.path).resolve()
        if target.is_relative_to(self._root) or self._root.is_relative_to(target) or str(target) in followed:
            return False
        followed.add(str(target))
        return True

    @contextmanager
    def _faults(self, key: str) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            if error.errno in (*_ABSENT, errno.ENAMETOOLONG, errno.ELOOP):
                raise FileNotFoundError(self.locate(key)) from error
            kind = Inaccessible if isinstance(error, PermissionError) else TransientError
            raise kind(f"Cannot use {self.locate(key)}: {error.strerror or error}.") from error


def _entry(key: str, status: os.stat_result) -> Entry:
    # Copying tools keep the old modification time, so only the change time shows an arrival.
    changed = max(status.st_mtime_ns, status.st_ctime_ns)
    return Entry(key, status.st_size, f"{status.st_mtime_ns:x}-{status.st_ctime_ns:x}", changed / 1e9)


def _drop_from_cache(descriptor: int) -> None:
    """Assets are not read again soon, and reusing their pages costs far less than touching new ones."""
    if hasattr(os, "posix_fadvise"):
        with suppress(OSError):
            os.posix_fadvise(descriptor, 0, 0, os.POSIX_FADV_DONTNEED)


def _make_folder(folder: Path) -> None:
    if not folder.is_dir():
        _make_folder(folder.parent)
        folder.mkdir(exist_ok=True)
        _sync_folder(folder.parent)


def _sync_folder(folder: Path) -> None:
    # Some network file systems cannot sync a folder.
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)

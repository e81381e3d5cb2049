"""What Granary asks of a place that holds files."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple, Protocol

from ingest.errors import TransientError

COLD = " cold"
"""Ends the stamp of a source's file that must be restored before it can be read."""


class Inaccessible(TransientError):
    """One file cannot be read until somebody grants or restores it. Trying again at once is of no use."""


class Unlisted(Inaccessible):
    """Ends a listing that has shown all it could. `folders` are the addresses of those it could not."""

    def __init__(self, folders: Sequence[str]) -> None:
        super().__init__(folders)
        self.folders = folders

    def __str__(self) -> str:
        return f"Cannot list {', '.join(self.folders)}: permission denied."


class Entry(NamedTuple):
    key: str
    size: int
    stamp: str
    """Changes whenever the content does, and when the file goes into or out of cold storage."""
    modified: float
    """When it last changed or arrived, in seconds since 1970."""

    @property
    def is_cold(self) -> bool:
        return self.stamp.endswith(COLD)

    @property
    def content_stamp(self) -> str:
        return self.stamp.removesuffix(COLD)


class Store(Protocol):
    """A folder or a bucket prefix. Keys are relative to it, with "/" between their parts, and not quoted.

    A missing key raises `FileNotFoundError`, and one that leads outside the store `ValueError`.
    Faults that may pass raise `TransientError`.
    """

    @property
    def location(self) -> str:
        """The absolute path or s3:// address, with no closing slash."""

    def locate(self, key: str) -> str:
        """The absolute path or s3:// address of a key."""

    def stat(self, key: str) -> Entry: ...

    def entries(self, prefix: str = "", *, recursive: bool = True) -> Iterator[Entry]:
        """The files whose keys start with `prefix`, in no stated order."""

    def folders(self, folder: str = "") -> Iterator[str]:
        """The names of the folders directly inside a folder."""

    def read(self, key: str, start: int = 0, stop: int | None = None) -> bytes:
        """The bytes from `start` up to `stop` or the end, whichever comes first."""

    def fetch(self, key: str, target: Path) -> Path:
        """A local file with the key's content: the file itself, or a download at `target`."""

    def write(self, key: str, data: bytes, media_type: str | None = None) -> None:
        """Replace a file atomically and durably."""

    def take(self, files: Mapping[str, Path]) -> None:
        """Move local files in. They appear whole, in this order, and all within moments.

        For a folder they must be on its file system.
        """

    def delete(self, keys: Iterable[str]) -> None: ...

    def keeps_versions(self, key: str) -> bool:
        """Whether a deleted file still takes up space. `key` is any file that exists."""


def check_key(key: str) -> str:
    if key.startswith("/") or "\0" in key or ".." in key.split("/"):
        raise ValueError(f"The key {key!r} leads outside the store.")
    return key

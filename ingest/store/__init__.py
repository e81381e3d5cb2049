"""Folders and S3 buckets behind one interface."""

import os
from pathlib import Path

from ingest.errors import UsageError
from ingest.store.base import Entry, Inaccessible, Store
from ingest.store.local import LocalStore

__all__ = ["Entry", "Inaccessible", "Store", "is_s3", "normalise", "open_folder", "open_store", "split"]


def is_s3(location: str | Path) -> bool:
    return str(location).startswith("s3://")


def normalise(location: str | Path) -> str:
    """The absolute path or s3:// address, with no closing slash."""
    text = str(location)
    if is_s3(text):
        if not text[5:].partition("/")[0]:
            raise UsageError(f"{text} names no bucket. Write s3://BUCKET/PREFIX.")
        if "@" in text[5:].partition("/")[0]:
            raise UsageError("An s3:// address cannot hold credentials. Set the standard AWS variables.")
        return text.rstrip("/")
    scheme, separator, _ = text.partition("://")
    if separator and scheme.isalnum():
        raise UsageError(f"Granary reads folders and s3:// addresses, not {scheme}://.")
    path = Path(os.path.expanduser(text))  # noqa: PTH111 (this one leaves an unknown user's name as it is)
    # A linked file keeps its own name, by which it is recognised.
    return str(path.parent.resolve() / path.name if path.is_file() else path.resolve())


def split(address: str) -> tuple[str, str]:
    """The folder and the name in an absolute path or s3:// address."""
    folder, _, name = address.rpartition("/")
    return folder or "/", name


def open_store(location: str | Path) -> Store:
    """A place of Granary's own: the store, or an export."""
    return _open(normalise(location), is_source=False)


def open_folder(address: str) -> Store:
    """A folder of a source, which may have its own endpoint and credentials.

    Takes an absolute address as it is. In a bucket even a folder's name may be empty, as in "a//b".
    """
    return _open(address, is_source=True)


def _open(address: str, *, is_source: bool) -> Store:
    if is_s3(address):
        # boto3 takes 0.2 s to load.
        from ingest.store.aws import connection
        from ingest.store.s3 import S3Store

        return S3Store(address, connection(is_source=is_source))
    return LocalStore(Path(address))

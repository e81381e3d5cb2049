"""A granule as its record in NASA's catalog describes it: a name, and files to download."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any
from urllib.parse import unquote

import httpx

from ingest.errors import ProductError
from ingest.missions.aster.checksums import Listing
from ingest.missions.aster.names import member_of
from ingest.missions.aster.records import listed_files

Json = dict[str, Any]


@dataclass(frozen=True)
class RemoteFile:
    name: str
    url: httpx.URL
    listing: Listing
    is_data: bool

    @property
    def size(self) -> int | None:
        return int(self.listing.size) if self.listing.size.isdecimal() else None

    @property
    def holds_arrays(self) -> bool:
        """An L1T's two colour pictures count as data for the catalog, and repeat its bands."""
        member = member_of(self.name)
        return self.is_data and (member is None or member.holds_arrays)


def name_of(record: Json) -> str:
    return str(record.get("GranuleUR") or "")


def record_name(record: Json) -> str:
    """The file that holds the record."""
    return f"{_harmless(name_of(record), record)}.cmr.json"


def files_of(record: Json) -> list[RemoteFile]:
    """The QA report, and then the data."""
    listings = {listing.name: listing for listing in listed_files(record)}
    files: dict[str, RemoteFile] = {}
    for kind, url in _links(record):
        name = unquote(url.raw_path.decode().partition("?")[0].rpartition("/")[2])
        is_report = name.endswith("_QA.txt")
        if (kind == "GET DATA" or is_report) and name != record_name(record):
            listing = listings.get(_harmless(name, record), Listing(name, "", "", ""))
            files.setdefault(name, RemoteFile(name, url, listing, not is_report))
    if not any(file.holds_arrays for file in files.values()):
        raise ProductError(record_name(record), "it has no link to any data")
    return sorted(files.values(), key=lambda file: (file.is_data, file.name))


def _links(record: Json) -> Iterator[tuple[str, httpx.URL]]:
    try:
        for link in record.get("RelatedUrls") or ():
            # The s3:// twin of each link works only inside NASA's own AWS region.
            if link.get("URL", "").lower().startswith(("https://", "http://")):
                yield link.get("Type"), httpx.URL(link["URL"])
    except (httpx.InvalidURL, AttributeError, TypeError):
        raise ProductError(record_name(record), "its RelatedUrls cannot be read") from None


def _harmless(name: str, record: Json) -> str:
    """A name comes from outside. It must stay in the target, and be no other granule's."""
    is_one_name = name.isprintable() and 0 < len(name.encode()) <= 200 and not set(name) & set("/\\")
    if not is_one_name or name.startswith(".") or not name.startswith(name_of(record)):
        raise ProductError("Its record", f"{name[:120]!r} cannot be the name of one of this granule's files")
    return name

"""From a listing of files to deliveries, in bounded memory however many there are."""

import json
import posixpath
import sqlite3
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from datetime import date
from itertools import chain, groupby, islice
from pathlib import Path, PurePosixPath
from threading import Event
from typing import Protocol, TypeVar

from ingest.errors import Stopped, TransientError, UsageError
from ingest.landing import recognition
from ingest.landing.delivery import STRAY, UNLISTED, UNSEEN, Delivery
from ingest.landing.recognition import Recognition
from ingest.mission import HEAD_BYTES, Claim
from ingest.missions import missions
from ingest.store import Entry, Inaccessible, Store, is_s3, normalise, open_folder, split
from ingest.store.base import Unlisted

T = TypeVar("T")
_ONE_PAGE = 1000
_SYSTEM_FOLDERS = ("lost+found", "System Volume Information")
BATCH = 500
"""Files or deliveries to one question to the ledger."""
# A sidecar with kin joins each of them, and stays in its own product only if that has other files.
_LEND = """
CREATE INDEX borrowers ON files (borrows) WHERE borrows IS NOT NULL;
INSERT INTO files (product, details)
    SELECT DISTINCT borrower.product, lender.details
    FROM files lender JOIN files borrower ON borrower.borrows = lender.lends
    WHERE borrower.product != lender.product;
DELETE FROM files
    WHERE lends IN (SELECT borrows FROM files WHERE borrows IS NOT NULL)
    AND product NOT IN (SELECT product FROM files WHERE lends IS NULL);
"""


class SniffMemory(Protocol):
    """Remembers what a file's content showed, so that it is fetched once. Keys are (address, stamp)."""

    def recall(self, files: Sequence[tuple[str, str]]) -> Mapping[tuple[str, str], str]: ...
    def remember(self, findings: Mapping[tuple[str, str], str]) -> None: ...


def batches(values: Iterable[T], size: int) -> Iterator[list[T]]:
    remaining = iter(values)
    while batch := list(islice(remaining, size)):
        yield batch


def _is_inside(address: str, folder: str) -> bool:
    return f"{address}/".startswith(f"{folder.rstrip('/')}/")


def _is_hidden(key: str) -> bool:
    """Folders such as .snapshot and .Trash hold old copies."""
    return "/." in f"/{key}"


def _ancestors(address: str) -> Iterator[str]:
    while "/" in address.strip("/"):
        address = split(address)[0]
        yield address


class Discovery:
    def __init__(
        self,
        memory: SniffMemory | None = None,
        own_folders: Sequence[str] = (),
        stopping: Event | None = None,
    ) -> None:
        """`own_folders` are passed over, unless the source itself lies in one."""
        self._memory = memory
        self._own_folders = own_folders
        self._stopping = stopping or Event()

    def sources(self, sources: Iterable[str | Path]) -> Iterator[Delivery]:
        """The deliveries in files, folders and prefixes. A file brings the rest of its product along."""
        locations = list(dict.fromkeys(map(normalise, sources)))
        check_exists(locations)
        files = {location for location in locations if _is_file(location)}
        folders = {location for location in locations if location not in files}
        outermost = [location for location in locations if folders.isdisjoint(_ancestors(location))]
        for folder in (location for location in outermost if location in folders):
            yield from self.folder(folder, or_name_prefix=True)
        yield from self.files(location for location in outermost if location in files)

    def folder(self, location: str, *, or_name_prefix: bool = False) -> Iterator[Delivery]:
        """Every delivery below a folder. `or_name_prefix` is for a source as it was typed, read once."""
        store = open_folder(normalise(location))
        prefix = ""
        if or_name_prefix and is_s3(location) and "/" in location[5:] and next(store.entries(), None) is None:
            parent, prefix = split(location)
            store = open_folder(parent)
            try:
                if next(store.entries(prefix), None) is None and "." in prefix:
                    raise UsageError(f"{location} does not exist.")
            except Inaccessible:  # the grant ends at the folder, which is empty
                return iter(())
        unlisted: list[str] = []

        def entries() -> Iterator[Entry]:
            try:
                yield from store.entries(prefix)
            except Unlisted as error:
                if store.location in error.folders and not or_name_prefix:
                    raise
                unlisted.extend(error.folders)

        shown = (each for each in unlisted if each == store.location or self._holds_deliveries(store, each))
        return chain(self._group(store, self._recognise(store, entries())), map(_unlisted, shown))

    def again(self, deliveries: Sequence[Delivery]) -> Iterator[Delivery]:
        """What has become of these deliveries' files since they were listed."""
        yield from self.files(
            each.address(file.key) for each in deliveries if each.mission != UNLISTED for file in each.files
        )
        for each in (each for each in deliveries if each.mission == UNLISTED):
            yield from self.folder(each.source, or_name_prefix=True)

    def beside(self, address: str) -> Delivery | None:
        """The delivery of a file whose name tells its product. The rest of its folder is not looked at."""
        folder, name = split(address)
        if not recognition.by_name(PurePosixPath(address)):
            return None
        store, prefixes = open_folder(folder), _product_prefixes(folder, [name])
        entries = (entry for prefix in prefixes for entry in store.entries(prefix, recursive=False))
        found = self._group(store, self._recognise(store, entries))
        return next((each for each in found if any(file.key == name for file in each.files)), None)

    def files(self, addresses: Iterable[str]) -> Iterator[Delivery]:
        """The deliveries that these files belong to. Files that are gone yield nothing."""
        names_by_folder = defaultdict(set)
        for address in addresses:
            folder, name = split(address)
            names_by_folder[folder].add(name)
        for folder, names in names_by_folder.items():
            store = open_folder(folder)
            try:
                for delivery in self._group(store, self._recognise(store, _companions(store, names))):
                    if any(file.key in names for file in delivery.files):
                        yield delivery
            except Unlisted:
                yield _unlisted(folder)

    def lists(self, source: str, address: str) -> bool:
        """Whether a listing of the folder `source` would take in this file."""
        own = (folder for folder in self._own_folders if not _is_inside(source, folder))
        is_file = not address.endswith("/") and not _is_hidden(address.removeprefix(source))
        return (
            is_file and _is_inside(address, source) and not any(_is_inside(address, folder) for folder in own)
        )

    def _holds_deliveries(self, store: Store, folder: str) -> bool:
        """Every file system has a lost+found that only root may read."""
        return self.lists(store.location, folder) and split(folder)[1] not in _SYSTEM_FOLDERS

    def _recognise(self, store: Store, entries: Iterable[Entry]) -> Iterator[tuple[Entry, Recognition]]:
        root = "" if store.location == "/" else store.location
        own = tuple(f"{f[len(root) + 1 :]}/" for f in self._own_folders if f.startswith(f"{root}/"))
        readers = recognition.readers()
        for batch in batches((entry for entry in entries if not entry.key.startswith(own)), BATCH):
            if self._stopping.is_set():
                raise Stopped
            unknown: dict[tuple[str, str], Entry] = {}
            for entry in batch:
                if _is_hidden(entry.key):
                    yield entry, recognition.stray(PurePosixPath(entry.key))
                elif found := recognition.by_name(PurePosixPath(f"{root}/{entry.key}")):
                    yield entry, found
                else:
                    unknown[f"{root}/{entry.key}", f"{entry.content_stamp} {readers}"] = entry
            yield from self._sniff(store, unknown)

    def _sniff(
        self, store: Store, files: Mapping[tuple[str, str], Entry]
    ) -> Iterator[tuple[Entry, Recognition]]:
        known = self._memory.recall(list(files)) if self._memory and files else {}
        findings = {}
        for file, entry in files.items():
            if file in known:
                yield entry, Recognition.from_json(known[file])
                continue
            path = PurePosixPath(file[0])
            if entry.is_cold:
                yield entry, Recognition(UNSEEN, Claim(path.name))
                continue
            try:
                found = recognition.by_content(
                    path, store.read(entry.key, 0, HEAD_BYTES) if entry.size else b""
                )
                findings[file] = found.to_json()
            except FileNotFoundError:
                continue
            except (TransientError, ValueError):
                # One file must not stop the listing, nor pass for a stray one.
                found = Recognition(UNSEEN, Claim(path.name))
            yield entry, found
        if self._memory and findings:
            self._memory.remember(findings)

    def _group(self, store: Store, files: Iterable[tuple[Entry, Recognition]]) -> Iterator[Delivery]:
        # An unnamed database sorts on disk once it outgrows its cache.
        with closing(sqlite3.connect("", check_same_thread=False)) as spill:
            spill.execute("CREATE TABLE files (product TEXT, details TEXT, lends TEXT, borrows TEXT)")
            spill.executemany("INSERT INTO files VALUES (?, ?, ?, ?)", (_spilled(*file) for file in files))
            spill.executescript(_LEND)
            rows = spill.execute("SELECT product, details FROM files ORDER BY product")
            for product, group in groupby(rows, key=lambda row: row[0]):
                folder, name, copy, mission = json.loads(product)
                location = split(store.locate(f"{folder}file"))[0]
                details = sorted(json.loads(row[1]) for row in group)
                yield from _deliveries(location, mission, name, copy, details)


def _unlisted(folder: str) -> Delivery:
    parent, name = split(folder)
    return Delivery(parent, UNLISTED, name, (Entry(name, 0, UNLISTED, 0),))


def _spilled(entry: Entry, found: Recognition) -> tuple[str | None, ...]:
    folder, slash, name = entry.key.rpartition("/")
    claim = found.claim
    details = [claim.is_sidecar, -entry.size, name, entry.stamp, entry.modified, claim.is_certain]
    hints = [claim.collection, claim.day and claim.day.isoformat()]
    kin = json.dumps([folder, claim.kin, found.mission]) if claim.kin else None
    loan = (kin, None) if claim.is_sidecar else (None, kin)
    product = [folder + slash, claim.product, found.copy, found.mission]
    return json.dumps(product), json.dumps([*details, *hints, bool(kin)]), *loan


def _deliveries(
    folder: str, mission: str, product: str, copy: str, rows: Sequence[list]
) -> Iterator[Delivery]:
    is_sidecar, sizes, names, stamps, times, is_certain, collections, days, has_kin = zip(*rows, strict=True)
    files = tuple(map(Entry, names, (-size for size in sizes), stamps, times))
    is_alone = all(is_sidecar) and not any(is_certain)
    if mission == STRAY or (is_alone and not any(has_kin)):
        yield from (Delivery(folder, STRAY, file.key, (file,)) for file in files)
        return
    day = next(filter(None, days), None)
    missing: Sequence[str] = ()
    if mission in missions() and not is_alone:
        originals = [recognition.original(PurePosixPath(name))[0].name for name in names] if copy else names
        missing = missions()[mission].missing(product, originals)
    yield Delivery(
        folder,
        mission,
        product,
        files,
        sidecars=tuple(name for name, sidecar in zip(names, is_sidecar, strict=True) if sidecar),
        missing=tuple(missing),
        collection=next(filter(None, collections), None),
        day=date.fromisoformat(day) if day else None,
        copy=copy,
    )


def _companions(store: Store, names: Iterable[str]) -> Iterable[Entry]:
    """The files of a folder, or of a large one in a bucket just those whose names begin alike."""
    entries = store.entries(recursive=False)
    if not is_s3(store.location):
        return entries
    if len(first := list(islice(entries, _ONE_PAGE))) < _ONE_PAGE:
        return first
    prefixes = _product_prefixes(store.location, names)
    return (entry for prefix in prefixes for entry in store.entries(prefix, recursive=False))


def _product_prefixes(folder: str, names: Iterable[str]) -> list[str]:
    prefixes = set()
    for name in names:
        found = recognition.by_name(PurePosixPath(posixpath.join(folder, name)))
        product = found.claim.product if found and found.claim.is_certain else ""
        prefixes.add(product if name.startswith(product) else "")
        prefixes.update(found.claim.kin if found else ())
    shortest: list[str] = []
    for prefix in sorted(prefixes):
        if not (shortest and prefix.startswith(shortest[-1])):
            shortest.append(prefix)
    return shortest


def check_exists(sources: Iterable[str | Path]) -> None:
    """A prefix in a bucket always exists: it may just be empty."""
    for location in map(normalise, sources):
        if not is_s3(location) and not Path(location).exists():
            raise UsageError(f"{location} does not exist.")


def _is_file(location: str) -> bool:
    if not is_s3(location):
        return not Path(location).is_dir()
    if "/" not in location[5:]:
        return False
    folder, name = split(location)
    try:
        open_folder(folder).stat(name)
    except FileNotFoundError:
        return False
    return True

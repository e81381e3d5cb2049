"""`granary fetch`: land the granules that NASA's catalog finds, unless Granary has them already."""

import logging
from collections.abc import Generator, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Literal, get_args

from catalog.stored.documents import Documents
from flows.settings import Settings
from ingest.errors import ProductError, TransientError, UsageError
from ingest.landing.nasa import cmr
from ingest.landing.nasa.earthdata import Earthdata, Refused
from ingest.landing.nasa.granules import Json, files_of, name_of, record_name
from ingest.landing.nasa.landing import Target, download_all
from ingest.store import is_s3, normalise, open_store

log = logging.getLogger(__name__)

_GRANULES_AT_ONCE, _FILES_AT_ONCE = 4, 6

Status = Literal["fetched", "wanted", "present", "published", "removed", "failed"]


@dataclass(frozen=True)
class Fetched:
    """What became of one granule. In a dry run it is "wanted" where it would be "fetched"."""

    status: Status
    collection: str
    id: str
    files: tuple[str, ...] = ()
    """The names of the files that landed, or that would."""
    bytes: int = 0
    """The size of those files, without the records."""
    error: str | None = None

    def __str__(self) -> str:
        size = f" ({len(self.files)} files, {self.bytes / 1e6:,.1f} MB)" if self.files else ""
        return f"{self.status:<10} {self.id}{size}{f': {self.error}' if self.error else ''}"


class Fetch:
    """One run. Other threads may read `total` and `received` to show its progress."""

    def __init__(
        self, target: str, query: cmr.Query, settings: Settings, *, dry_run: bool = False, force: bool = False
    ) -> None:
        """With `force`, what the store holds does not count."""
        location = normalise(target)
        if f"{location}/".startswith(f"{settings.store}/"):
            raise UsageError(
                "The target cannot be in the store. Name the landing folder that Granary watches."
            )
        if not (dry_run or is_s3(location)):
            try:
                Path(location).mkdir(parents=True, exist_ok=True)
            except OSError as error:
                raise UsageError(f"Cannot make the folder {location}: {error.strerror}.") from None
        self.total: int | None = None
        self.received = 0
        self._query, self._dry_run, self._force = query, dry_run, force
        self._earthdata = Earthdata(settings.cmr_url)
        self._target = Target(location, settings.home / "scratch")
        self._documents = Documents(open_store(settings.store))
        self._downloads = ThreadPoolExecutor(_FILES_AT_ONCE, thread_name_prefix="download")

    def results(self) -> Generator[Fetched, None, None]:
        running: set[Future[Fetched]] = set()
        threads = ThreadPoolExecutor(_GRANULES_AT_ONCE, thread_name_prefix="granule")
        try:
            for record in cmr.search(self._earthdata, self._query, self._note_total):
                running.add(threads.submit(self._granule, record))
                if len(running) >= _GRANULES_AT_ONCE:
                    yield from _finished(running)
            while running:
                yield from _finished(running)
        finally:
            self._earthdata.stopping.set()
            threads.shutdown()
            self._downloads.shutdown()
            self._earthdata.close()

    def _granule(self, record: Json) -> Fetched:
        result = partial(Fetched, collection=self._query.collection, id=name_of(record))
        try:
            status, names, size = self._land(record)
            return result(status, files=tuple(names), bytes=size)
        except (ProductError, Refused, TransientError) as error:
            return result("failed", error=str(error))
        except OSError as error:
            return result("failed", error=f"Cannot write {error.filename or 'it'}: {error.strerror}.")

    def _land(self, record: Json) -> tuple[Status, list[str], int]:
        files, target = files_of(record), self._target
        held, is_removed = self._held(record)
        if is_removed:
            return "removed", [], 0
        data = [file for file in files if file.holds_arrays]
        is_published = all(file.name in held and file.size in (None, held[file.name]) for file in data)
        no_change: Status = "published" if is_published else "present"
        if is_published:
            # What the item lacks can join it only while the data still lie in the target.
            if any(target.size_of(file.name) is None for file in data):
                return no_change, [], 0
            files = [file for file in files if file.name not in held]
        records = [each for each in self._records(record, held) if target.lacks_record(each)]
        if is_published:
            records = [each for each in records if record_name(each) not in held]
        files = target.lacking(record, files)
        if not (files or records):
            return no_change, [], 0
        if self._dry_run:
            names = [*map(record_name, records), *(file.name for file in files)]
            return "wanted", names, sum(file.size or 0 for file in files)
        with target.drafting(name_of(record), self._earthdata.stopping.wait) as folder:
            files = target.lacking(record, files)  # another run may have held the folder
            drafts = download_all(self._earthdata, files, folder, self._downloads, self._note_bytes)
            size = sum(draft.stat().st_size for draft in drafts.values())
            names = target.land([each for each in records if target.lacks_record(each)], drafts, folder)
        return "fetched" if names else no_change, names, size

    def _held(self, record: Json) -> tuple[dict[str, int], bool]:
        """The sizes of the files from which the granule's item was made, and whether it was withdrawn."""
        held = None if self._force else self._documents.held(self._query.collection, name_of(record))
        if held is None:
            return {}, False
        return {source.name: source.size for source in held.receipt.sources}, bool(held.removed)

    def _records(self, record: Json, held: dict[str, int]) -> list[Json]:
        if self._query.collection != "aster-l1t" or any(name.startswith("AST_L1A_") for name in held):
            return [record]
        if l1a := cmr.l1a_record(self._earthdata, name_of(record)):
            return [l1a, record]
        log.warning(
            "%s: the catalog has no L1A record of this acquisition, so its VNIR and SWIR bands will have no "
            "radiance scale. Each fetch looks again while the bands lie in the target.",
            name_of(record),
        )
        return [record]

    def _note_total(self, total: int) -> None:
        self.total = total

    def _note_bytes(self, count: int) -> None:
        self.received += count


def tally(counts: Mapping[str, int], size: int) -> str:
    parts = [f"{counts[status]:,} {status}" for status in get_args(Status) if counts.get(status)]
    if not parts:
        return "No granule in NASA's catalog matches."
    return ", ".join(parts) + (f": {size / 1e6:,.1f} MB." if size else ".")


def _finished(running: set[Future[Fetched]]) -> Iterator[Fetched]:
    for future in wait(running, return_when=FIRST_COMPLETED).done:
        running.remove(future)
        yield future.result()

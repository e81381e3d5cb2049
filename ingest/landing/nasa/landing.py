"""Landing a granule: all its files are downloaded out of sight, and then appear together."""

import fcntl
import json
import logging
import os
import shutil
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, wait
from contextlib import contextmanager, suppress
from pathlib import Path

from ingest.errors import ProductError, Stopped, TransientError
from ingest.landing.nasa.download import download, flaw_in
from ingest.landing.nasa.earthdata import Absent, Earthdata, Refused
from ingest.landing.nasa.granules import Json, RemoteFile, record_name
from ingest.missions.aster.records import listed_files
from ingest.store import is_s3, open_folder

log = logging.getLogger(__name__)

DRAFTS = ".granary-fetch"


class Target:
    """A folder or prefix. Its methods may be called from many threads."""

    def __init__(self, location: str, scratch: Path) -> None:
        """Drafts for a bucket go in `scratch`. A folder holds its own, so that landing is a renaming."""
        self._store = open_folder(location)
        self._is_bucket = is_s3(location)
        self._drafts = (scratch if self._is_bucket else Path(location)) / DRAFTS

    def size_of(self, name: str) -> int | None:
        with suppress(FileNotFoundError):
            return self._store.stat(name).size
        return None

    def lacks_record(self, record: Json) -> bool:
        return self._landed(record) != record

    def lacking(self, record: Json, files: Sequence[RemoteFile]) -> list[RemoteFile]:
        """Those that are absent or wrong. A bucket's are not read back: size and landed record must do."""
        earlier = {each.name: each for each in listed_files(self._landed(record) or record)}

        def is_sound(file: RemoteFile) -> bool:
            if (size := self.size_of(file.name)) is None:
                return False
            if self._is_bucket:
                return file.size in (None, size) and earlier.get(file.name, file.listing) == file.listing
            return flaw_in(Path(self._store.locate(file.name)), file) is None

        return [file for file in files if not is_sound(file)]

    def land(self, records: Sequence[Json], drafts: dict[str, Path], folder: Path) -> list[str]:
        """The records go first, so that no listing shows the data without them. Gives the names."""
        files = {record_name(record): folder / f"{record_name(record)}.part" for record in records}
        for record, draft in zip(records, files.values(), strict=True):
            with draft.open("w") as file:
                json.dump(record, file, indent=1)
                file.flush()
                os.fsync(file.fileno())
        self._store.take(files | drafts)
        return [*files, *drafts]

    @contextmanager
    def drafting(self, granule: str, pause: Callable[[float], bool]) -> Iterator[Path]:
        """A granule's folder of drafts, which one run holds at a time. After a failure the drafts stay."""
        folder = self._drafts / granule
        while (lock := _lock(folder / "lock")) is None:
            if pause(0.25):
                raise Stopped
        try:
            yield folder
            shutil.rmtree(folder, ignore_errors=True)
        except BaseException:
            if not any(folder.glob("*.part")):
                shutil.rmtree(folder, ignore_errors=True)
            raise
        finally:
            os.close(lock)
            with suppress(OSError):
                self._drafts.rmdir()

    def _landed(self, record: Json) -> Json | None:
        with suppress(FileNotFoundError, ValueError):
            if isinstance(landed := json.loads(self._store.read(record_name(record))), dict):
                return landed
        return None


def download_all(
    earthdata: Earthdata,
    files: Sequence[RemoteFile],
    folder: Path,
    threads: Executor,
    on_bytes: Callable[[int], None],
) -> dict[str, Path]:
    """The verified drafts by name. Each file gets its try before an error is raised."""

    def one(file: RemoteFile) -> Path | None:
        draft = folder / f"{file.name}.part"
        try:
            download(earthdata, file, draft, on_bytes)
        except (Refused, TransientError) as error:
            if file.is_data or not isinstance(error, Absent):
                raise ProductError(file.name, str(error)) from None
            log.warning("%s: %s The granule lands without it.", file.name, error)
            return None
        return draft

    futures = {file.name: threads.submit(one, file) for file in files}
    wait(futures.values())
    return {name: draft for name, future in futures.items() if (draft := future.result())}


def _lock(path: Path) -> int | None:
    """None if another run holds it, or has just removed it."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        descriptor = os.open(path, os.O_CREAT | os.O_RDWR, 0o666)
    except (FileNotFoundError, FileExistsError):
        if path.parent.is_file():
            raise
        return None
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        if os.path.samestat(os.fstat(descriptor), path.stat()):
            return descriptor
    except (BlockingIOError, FileNotFoundError):
        pass
    except OSError:  # a file system without locks
        return descriptor
    os.close(descriptor)
    return None

"""One file from NASA to a local draft, verified, and resumed where it broke off."""

import logging
import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from ingest import limits
from ingest.errors import ProductError, Stopped, TransientError
from ingest.landing.nasa.earthdata import Earthdata, Refused
from ingest.landing.nasa.granules import RemoteFile
from ingest.missions.aster.checksums import matches

log = logging.getLogger(__name__)


def download(earthdata: Earthdata, file: RemoteFile, draft: Path, on_bytes: Callable[[int], None]) -> None:
    """`draft` may hold the start of the file from an earlier run."""
    if not file.listing.checksum:
        log.warning("%s: its record gives no checksum, so it cannot be verified.", file.name)
    # The second time from the start: a spoilt draft or a spoilt transfer is no fault of the file.
    for is_last in (False, True):
        earthdata.patiently(lambda: _transfer(earthdata, file, draft, on_bytes), lambda: _size(draft))
        if not (flaw := flaw_in(draft, file)):
            return
        draft.unlink()
        if is_last:
            raise ProductError(file.name, flaw)


def flaw_in(copy: Path, file: RemoteFile) -> str | None:
    if file.size not in (None, _size(copy)):
        return f"it does not have the {file.size:,} bytes that its record lists, nor therefore its checksum"
    if matches(copy, file.listing) is False:
        return f"it does not have the {file.listing.algorithm} checksum that its record lists"
    return None


def _transfer(earthdata: Earthdata, file: RemoteFile, draft: Path, on_bytes: Callable[[int], None]) -> None:
    # Only a checksum would show that two parts are of different versions.
    start = _size(draft) if file.listing.checksum else 0
    if start and file.size and start >= file.size:
        return
    headers = {"Accept-Encoding": "identity"} | ({"Range": f"bytes={start}-"} if start else {})
    with earthdata.get(file.url, headers, is_data=True) as answer:
        if answer.status_code == 416 and start:
            return
        if answer.status_code == 200:
            start = 0
        elif not answer.headers.get("Content-Range", "").startswith(f"bytes {start}-"):
            raise Refused(f"{answer.url.host} sent another part of the file than was asked for.")
        with draft.open("ab" if start else "wb") as target:
            for piece in answer.iter_bytes():
                if earthdata.stopping.is_set():
                    raise Stopped
                target.write(piece)
                on_bytes(len(piece))
                if target.tell() > (file.size or limits.FILE_BYTES):
                    if file.size:
                        return
                    raise ProductError(file.name, f"it is beyond the limit of {limits.FILE_BYTES >> 30} GiB")
            target.flush()
            os.fsync(target.fileno())
            if "Content-Length" not in answer.headers and target.tell() < (file.size or 0):
                raise TransientError(f"{answer.url.host} broke off {file.name}.")


def _size(path: Path) -> int:
    with suppress(FileNotFoundError):
        return path.stat().st_size
    return 0

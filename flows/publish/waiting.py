"""The parts that came before their product. They wait in the store, as the landing folder may be cleared.

.waiting/<digest of the product's name>/<part>.json   the file's name, checksum and address
.waiting/<digest of the product's name>/<part>        a sidecar's content
"""

import hashlib
import json
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import PurePosixPath

from catalog.stored.documents import Held
from catalog.stored.receipts import SourceFile
from flows.publish.finding import Finder
from flows.publish.held import kept_copies
from flows.publish.identity import Files, Identity
from ingest.checksums import checksum
from ingest.mission import Claim, Mission
from ingest.missions import method
from ingest.store import Store

FOLDER = ".waiting"

Parts = dict[SourceFile, list[str]]
"""In the order in which they first came, each with the keys at which it waits."""


class Waiting:
    """Files wait under their product's name. A sidecar that others borrow waits under its kin's too."""

    def __init__(self, store: Store, finder: Finder, mission: Mission) -> None:
        self._store, self._finder, self._mission = store, finder, mission

    def admit(self, name: str, files: Files) -> None:
        """A file that is there already keeps its place in the order."""
        known = self._notes(name)
        for file in files:
            key = f"{self._folder(name)}/{_digest(file.role, file.checksum)}"
            moment, before = known.get(key, (time.time(), None))
            if before is None and file.is_sidecar and (path := self._finder.at_hand(file)):
                self._store.write(key, path.read_bytes())
            if before != file:
                self._store.write(f"{key}.json", json.dumps([moment, file]).encode(), "application/json")

    def under(self, name: str) -> Parts:
        """Those that can still be found."""
        notes = sorted(self._notes(name).items(), key=lambda note: (note[1][0], note[1][1].name))
        return {
            file: [f"{key}.json", key]
            for key, (_, file) in notes
            if (file.is_sidecar and self._finder.in_store(file, [key])) or self._finder.in_landing(file)
        }

    def before(self, arrived: Identity, items: Sequence[tuple[Held, Identity]]) -> Parts:
        """What has waited for a product, and what the other items of its acquisition have borrowed."""
        parts = self.under(arrived.name) if arrived.is_named else {}
        kin = self.kin(
            (*arrived.files, *(file for _, item in items for file in item.files if item.id == arrived.id))
        )
        if not kin:
            return parts
        for held, item in items:
            for file in item.files if item.id != arrived.id else ():
                is_lent = file.is_sidecar and self.kin_of(file) == kin
                if is_lent and self._finder.in_store(file, kept_copies(held, file)):
                    parts[self.lent_to(arrived.name, file)] = []
        return parts | {self.lent_to(arrived.name, file): keys for file, keys in self.under(kin[0]).items()}

    def claim(self, file: SourceFile) -> Claim | None:
        return self._mission.claim(PurePosixPath(file.name))

    def kin_of(self, file: SourceFile) -> tuple[str, ...]:
        claim = self.claim(file)
        return claim.kin if claim else ()

    def kin(self, files: Files) -> tuple[str, ...]:
        """That of a product's data."""
        return next((kin for file in files if not file.is_sidecar and (kin := self.kin_of(file))), ())

    def lent_to(self, borrower: str, file: SourceFile) -> SourceFile:
        role = method(self._mission, "role")(borrower, file.name)
        return file._replace(role=role, version=None, produced=None)

    def _folder(self, name: str) -> str:
        return f"{FOLDER}/{_digest(self._mission.name, name)}"

    def _notes(self, name: str) -> dict[str, tuple[float, SourceFile]]:
        notes = {}
        for entry in list(self._store.entries(f"{self._folder(name)}/")):
            if entry.key.endswith(".json"):
                # Another worker may have just used it. A damaged one is written again when its file is read.
                with suppress(FileNotFoundError, ValueError, TypeError):
                    notes[entry.key.removesuffix(".json")] = _read_note(self._store, entry.key)
        return notes


def damaged(store: Store) -> Iterator[tuple[str, SourceFile | None]]:
    """The key of each note that is damaged or has lost its sidecar, and the file if the note still tells."""
    for key in [entry.key for entry in store.entries(f"{FOLDER}/") if entry.key.endswith(".json")]:
        try:
            _, file = _read_note(store, key)
            if file.is_sidecar and _kept_checksum(store, key.removesuffix(".json")) != file.checksum:
                store.stat(key)  # A worker that has used a part deletes its note first.
                yield key, file
        except FileNotFoundError:
            continue
        except (ValueError, TypeError):
            yield key, None


def _read_note(store: Store, key: str) -> tuple[float, SourceFile]:
    moment, fields = json.loads(store.read(key))
    return float(moment), SourceFile(*fields)


def _kept_checksum(store: Store, key: str) -> str | None:
    try:
        return checksum([store.read(key)])
    except FileNotFoundError:
        return None


def _digest(*words: str) -> str:
    return hashlib.sha256(json.dumps(words).encode()).hexdigest()[:32]

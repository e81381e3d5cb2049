"""Finding a source file again, by its checksum: in the store, or wherever it has been delivered."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from itertools import count
from pathlib import Path

from catalog.stored.receipts import SourceFile
from ingest.checksums import file_checksum
from ingest.errors import TransientError
from ingest.landing.delivery import ARCHIVE, Delivery
from ingest.landing.discovery import Discovery
from ingest.landing.sources import LocalProduct, products
from ingest.store import Store, open_folder, split


class Finder:
    """It downloads each file once. Nothing is believed that has not been checksummed."""

    def __init__(self, store: Store, scratch: Path, read: Mapping[str, list[LocalProduct]]) -> None:
        """`read` are the products that have been fetched already, by their delivery's source."""
        self._store, self._scratch, self._numbers = store, scratch, count()
        self._landed: dict[str, tuple[Path, str]] = {}
        self._kept: dict[str, Path] = {}
        self._read = dict(read)
        self._checksums: dict[str, str] = {}
        self._states: dict[Path, tuple[int, int, int]] = {}
        self.fault: TransientError | None = None
        """Why a place could not be looked at, if one could not."""

    def note(self, path: Path, address: str) -> str:
        """Take in a delivered file, and give its checksum."""
        if known := self._checksums.get(address):
            return known
        self._states[path] = _state(path)
        checksum = file_checksum(path)
        self._landed.setdefault(checksum, (path, address))
        self._checksums[address] = checksum
        return checksum

    def check_still(self) -> None:
        for path, state in self._states.items():
            with suppress(FileNotFoundError):
                if _state(path) == state:
                    continue
            raise TransientError(f"{path.name} changed while it was being read.")

    def folder(self) -> Path:
        """A new one, for scratch files."""
        return self._scratch / str(next(self._numbers))

    def at_hand(self, file: SourceFile) -> Path | None:
        landed = self._landed.get(file.checksum)
        return landed[0] if landed else self._kept.get(file.checksum)

    def in_store(self, file: SourceFile, keys: Iterable[str]) -> Path | None:
        for key in () if self.at_hand(file) else keys:
            with suppress(FileNotFoundError):
                if file_checksum(path := self._store.fetch(key, self.folder() / "kept")) == file.checksum:
                    self._kept[file.checksum] = path
                    break
        return self.at_hand(file)

    def in_landing(self, file: SourceFile, origins: Callable[[], Iterable[Delivery]] = tuple) -> str | None:
        """Where the file lies now. `origins` gives other places that may have it."""
        for address in _places(file, origins):
            if file.checksum not in self._landed:
                self._look(address, file)
            if file.checksum in self._landed:
                return self._landed[file.checksum][1]
        return None

    def _products_in(self, delivery: Delivery) -> list[LocalProduct]:
        if delivery.source not in self._read:
            found = products(delivery, self.folder())
            self._read[delivery.source] = [each for each in found if isinstance(each, LocalProduct)]
        return self._read[delivery.source]

    def product_at(self, address: str) -> LocalProduct | None:
        """The product that a file is part of today."""
        with suppress(FileNotFoundError, ValueError):
            delivery = self._archive(address) if "!/" in address else Discovery().beside(address)
            for local in self._products_in(delivery) if delivery else ():
                if address in local.addresses.values():
                    return local
        return None

    def _archive(self, address: str) -> Delivery:
        folder, name = split(address.partition("!/")[0])
        return Delivery(folder, ARCHIVE, name, (open_folder(folder).stat(name),))

    def _look(self, address: str, file: SourceFile) -> None:
        try:
            with suppress(FileNotFoundError, ValueError):
                # A folder's name may end in "!" too.
                folder, name = split(address)
                source = open_folder(folder)
                if address not in self._checksums and source.stat(name).size == file.size:
                    self.note(source.fetch(name, self.folder() / split(folder)[1] / name), address)
            with suppress(FileNotFoundError, ValueError):
                if "!/" in address and file.checksum not in self._landed:
                    for local in self._products_in(self._archive(address)):
                        for path in local.product.files:
                            inner = local.addresses[path.name]
                            if inner not in self._checksums and path.stat().st_size == file.size:
                                self.note(path, inner)
        except TransientError as error:
            self.fault = error
        except OSError as error:
            self.fault = TransientError(f"Cannot read {address}: {error.strerror or error}.")


def _places(file: SourceFile, origins: Callable[[], Iterable[Delivery]]) -> Iterator[str]:
    yield file.address
    for delivery in origins():
        if delivery.mission == ARCHIVE:
            yield f"{delivery.source}!/{file.name}"
        else:
            yield from (delivery.address(each.key) for each in delivery.files if each.size == file.size)


def _state(path: Path) -> tuple[int, int, int]:
    state = path.stat()
    return state.st_size, state.st_mtime_ns, state.st_ctime_ns

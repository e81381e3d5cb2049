"""The files of one product, found by the names in its metadata or else by their documented suffixes."""

from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from ingest.containers.tiff import Tiff, open_tiff
from ingest.errors import IncompleteProduct, ProductError
from ingest.mission import Product
from ingest.missions.hisui.metadata import read_metadata
from ingest.missions.hisui.names import parse_name, product_in
from ingest.missions.hisui.spectrum import read_band_table
from ingest.missions.hisui.tables import Table
from ingest.model import Attachment

_BAND_TABLES = {
    "bands": ("BandAncillaryDataFileName", "_B.csv"),
    "hr_bands": ("HRbandAncillaryDataFileName", None),
    "channels": ("ChannelAncillaryDataFileName", None),
}
_AWAITED = " is named in the metadata but is not among the product's files."


class Delivery:
    """Hands out the product's files, and collects what the readers learn of them."""

    def __init__(self, product: Product, stack: ExitStack) -> None:
        name = product_in(product.name)
        if name is None:
            raise ProductError(product.name, "it is not named like a HISUI product")
        self.name, self._stack = name, stack
        self._absent = set(map(_key, product.absent))
        self._files: dict[str, Path] = {}
        for file in product.files:
            twin = self._files.setdefault(_key(file.name), file)
            if twin != file:
                raise ProductError(file, f"{twin.name} is beside it, and only one can be the product's")
        path = self._files.get(_key(f"{name.product}.txt"))
        if path is None:
            raise IncompleteProduct(f"{name.product}.txt")
        self.metadata = read_metadata(path)
        self._used = {path}
        self.warnings: list[str] = []
        self.record: dict[str, Any] = {"product": self.metadata.as_json(), "tables": {}, "tiff": {}}
        """All of the source's metadata."""

    def expected(self, keyword: str, suffix: str | None) -> str | None:
        """The name under which a file should have come."""
        name = self.metadata.file_name(keyword)
        if not name:
            return self.name.product + suffix if suffix else None
        parsed = parse_name(name)
        return self.name.product + parsed.suffix if parsed and parsed.product != self.name.product else name

    def find(self, keyword: str, suffix: str | None = None) -> Path | None:
        """An optional file. Warns if the metadata name one that is not there."""
        names = self.expected(keyword, suffix), suffix and self.name.product + suffix
        path = next((self._files[_key(name)] for name in names if name and _key(name) in self._files), None)
        if path is not None:
            self._used.add(path)
        elif self.metadata.text(keyword) and _key(names[0] or "") not in self._absent:
            self.warnings.append(f"{names[0]}{_AWAITED}")
        return path

    def still_true(self, warnings: Iterable[str]) -> list[str]:
        """Earlier warnings, without those of files that have come since."""
        return [each for each in warnings if _key(each.removesuffix(_AWAITED)) not in self._files]

    def require(self, keyword: str, suffix: str | None) -> Path:
        path = self.find(keyword, suffix)
        if path is None:
            raise IncompleteProduct(self.expected(keyword, suffix) or keyword)
        return path

    def band_tables(self) -> list[Table]:
        """Which of the three a product has depends on its mode. Those that it names are required."""
        tables = []
        for name, (keyword, suffix) in _BAND_TABLES.items():
            find = self.require if self.metadata.text(keyword) else self.find
            if path := find(keyword, suffix):
                tables.append(read_band_table(path))
                self.record["tables"][name] = tables[-1].as_json()
        return tables

    def open(self, path: Path) -> Tiff:
        tiff = self._stack.enter_context(open_tiff(path))
        self.record["tiff"][_key(path.name).removeprefix(self.name.product)] = tiff.tags
        return tiff

    def attach_the_rest(self) -> list[Attachment]:
        """Files of the product that the document does not describe are kept as they are."""
        rest = sorted(set(self._files.values()) - self._used)
        keys = [f"other_{number}" for number in range(1, len(rest) + 1)]
        for key, path in zip(keys, rest, strict=True):
            self.warnings.append(f"{path.name} is not a documented file. It is kept as the asset {key}.")
        return [attachment(key, path, path.name) for key, path in zip(keys, rest, strict=True)]


_MEDIA_TYPES = {
    ".jpg": "image/jpeg",
    ".jpeg": "image/jpeg",
    ".tif": "image/tiff",
    ".csv": "text/csv",
    ".txt": "text/plain",
}


def attachment(key: str, path: Path, title: str, roles: tuple[str, ...] = ("metadata",)) -> Attachment:
    return Attachment(
        key, path, _MEDIA_TYPES.get(path.suffix.lower(), "application/octet-stream"), title, roles
    )


def _key(name: str) -> str:
    parsed = parse_name(name)
    return parsed.product + parsed.suffix if parsed else name.upper()

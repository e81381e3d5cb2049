"""HISUI, the hyperspectral imager on the International Space Station: levels 1A, 1R and 1G."""

from __future__ import annotations

import re
from collections.abc import Sequence
from contextlib import AbstractContextManager, suppress
from pathlib import Path, PurePosixPath
from typing import TYPE_CHECKING

from ingest.errors import IncompleteProduct, NotAProduct, ProductError
from ingest.mission import Claim, Collection, Mission, Product, Provider, ReadOptions
from ingest.missions.hisui.metadata import read_metadata
from ingest.missions.hisui.names import may_be_database, parse_name, product_in

if TYPE_CHECKING:
    from ingest.model import Scene

_PROVIDERS = (Provider("Japan Space Systems", ("producer", "processor")),)
_KEYWORDS = ("HISUI", "ISS", "hyperspectral", "VNIR", "SWIR")
_TIFF_MARKS = (b"II*\0", b"II+\0", b"MM\0*", b"MM\0+")
_PRODUCT_ID = re.compile(rb'^ProductID\s*=\s*"?HSHL1[ARG]_', re.MULTILINE)
_INSTRUMENT = "HISUI, on the International Space Station, images 185 bands from 0.4 to 2.5 µm."


class Hisui(Mission):
    name = "hisui"
    collections = (
        Collection(
            "hisui-l1g",
            "HISUI L1G map-projected radiance",
            f"{_INSTRUMENT} Level 1G is calibrated radiance on a map grid, with quality flags and elevation.",
            _PROVIDERS,
            keywords=_KEYWORDS,
            conversion=2,
            renders={
                "true-colour": {
                    "title": "True colour",
                    "assets": ["visual"],
                    "rescale": [[0, 255]],
                    "nodata": 0,
                },
            },
        ),
        Collection(
            "hisui-l1r",
            "HISUI L1R radiance",
            f"{_INSTRUMENT} Level 1R is calibrated radiance in VNIR and SWIR swaths, with quality flags.",
            _PROVIDERS,
            keywords=_KEYWORDS,
            conversion=2,
        ),
        Collection(
            "hisui-l1a",
            "HISUI L1A raw counts",
            f"{_INSTRUMENT} Level 1A is uncalibrated detector counts in separate VNIR and SWIR swaths.",
            _PROVIDERS,
            keywords=_KEYWORDS,
            conversion=2,
        ),
    )

    def claim(self, path: PurePosixPath) -> Claim | None:
        name = parse_name(path.name)
        if name is None:
            return None
        is_sidecar = name.suffix == ".txt" or name.suffix.endswith(".jpg")
        return Claim(name.product, is_sidecar, collection=name.collection, day=name.day)

    def sniff(self, path: PurePosixPath, head: bytes) -> Claim | None:
        """Database files have names of their own, so as a rule only their folder ties them to a product."""
        owner = product_in(path.name) or product_in(path.parent.name)
        if owner is None or owner.level == "L1G" or not may_be_database(path.name):
            # Renamed metadata are claimed so that their product is reported, and not passed over.
            is_metadata = path.suffix.lower() == ".txt" and _PRODUCT_ID.search(head)
            return Claim(path.name) if is_metadata and may_be_database(path.name) else None
        # The document does not name the images and tables of the other modes either.
        holds_arrays = head.startswith(_TIFF_MARKS) or path.suffix.lower() == ".csv"
        return Claim(owner.product, not holds_arrays, collection=owner.collection, day=owner.day)

    def missing(self, product: str, names: Sequence[str]) -> list[str]:
        if product in names:  # renamed metadata
            return []
        suffixes = {name.suffix for name in map(parse_name, names) if name}
        # Which images and tables a product has depends on its mode, which only the metadata tell.
        required = [".txt"]
        if product.startswith("HSHL1G"):
            has_table = any(suffix.endswith(".csv") for suffix in suffixes)
            required = [".tif", ".txt"] if has_table else [".tif", ".txt", "_B.csv"]
        return [product + suffix for suffix in required if suffix not in suffixes]

    def split(self, product: Product) -> list[Product]:
        """Set apart what `sniff` took for a database file but the metadata do not name. `open` ignores it."""
        own = [path for path in product.files if parse_name(path.name)]
        if len(own) in (0, len(product.files)):
            return [product]
        named = _named_files(own)
        strays = [path for path in product.files if path not in own and path.name.upper() not in named]
        kept = Product(
            product.name,
            (*own, *(path for path in product.files if path.name.upper() in named and path not in own)),
        )
        return [kept, *(Product("", (path,)) for path in strays)]

    def role(self, product: str, name: str) -> str:
        parsed = parse_name(name)
        return parsed.suffix if parsed else name.lower()

    def open(self, product: Product, options: ReadOptions) -> AbstractContextManager[Scene]:
        if not product.name:
            raise NotAProduct(
                product.files[0], "it is in a HISUI product's folder, but is not one of its files"
            )
        if not any(parse_name(path.name) for path in product.files):
            path = product.files[0]
            raise IncompleteProduct(
                f"{read_metadata(path).text('ProductID')}.txt",
                f"{path.name} is this file under another name; "
                "give the product's files the names that it lists",
            )
        from ingest.missions.hisui.reader import open_scene

        return open_scene(product)

    def reopen(self, product: Product, earlier: Scene, options: ReadOptions) -> AbstractContextManager[Scene]:
        from ingest.missions.hisui.additions import reopen_scene

        return reopen_scene(product, earlier)


def _named_files(files: Sequence[Path]) -> set[str]:
    """The names that the metadata give, in upper case. A fault in them is left for `open` to report."""
    for path in files:
        if (name := parse_name(path.name)) and name.suffix == ".txt":
            with suppress(ProductError):
                return read_metadata(path).file_names()
    return set()


MISSION = Hisui()

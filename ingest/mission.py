"""The plug-in boundary: what Granary asks of a mission. It loads no numerical library."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path, PurePosixPath
from typing import TYPE_CHECKING, Any, Protocol

from ingest.errors import IncompleteProduct

if TYPE_CHECKING:
    from ingest.model import Scene

HEAD_BYTES = 8192
"""How much of a file `Mission.sniff` sees."""


@dataclass(frozen=True)
class Claim:
    """A file's place in a product. A mission's files in one folder with equal `product` travel together."""

    product: str
    """The product's name, or "" if `Mission.split` must sort the folder's files by their content."""
    is_sidecar: bool = False
    """True for a file that holds no published array. Changing it alone converts nothing again."""
    is_certain: bool = True
    """False for a file that may be anyone's. Such sidecars are ignored until data join them."""
    collection: str | None = None
    day: date | None = None
    """`collection` and `day` (UTC) let a filtered backfill pass a product over without downloading it."""
    kin: tuple[str, ...] = ()
    """For a sidecar that several products need, and for their data: how all those files' names begin.

    The sidecar joins every product that has a data file with equal `kin`, wherever and whenever it lands.
    """


@dataclass(frozen=True)
class Product:
    """The local files of one product, data before sidecars. They are never changed."""

    name: str
    files: tuple[Path, ...]
    absent: tuple[str, ...] = ()
    """For `Mission.reopen`: the names of files that were published and can no longer be found."""


@dataclass(frozen=True)
class ReadOptions:
    cloud_threshold: float = 0.5
    """A pixel whose clear-sky confidence is below this counts as cloudy."""


@dataclass(frozen=True)
class Provider:
    name: str
    roles: tuple[str, ...]
    url: str | None = None


@dataclass(frozen=True)
class Collection:
    """The fixed part of a STAC collection. Its extent, summaries and item assets follow its items."""

    id: str
    title: str
    description: str
    providers: tuple[Provider, ...]
    license: str = "other"
    """An SPDX identifier, or "other"."""
    license_url: str | None = None
    keywords: tuple[str, ...] = ()
    renders: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    """Presets in the form of STAC's render extension, best first. `rescale` is in stored values."""
    conversion: int = 1
    """Raise it when a product would be published otherwise than before. `reprocess` then redoes the items."""


class Mission(Protocol):
    """Subclass this to take the defaults of all but `claim` and `open`."""

    name: str
    collections: tuple[Collection, ...]

    def claim(self, path: PurePosixPath) -> Claim | None:
        """Recognise a file by its name, and that of its folder if need be. Runs for every listed file."""

    def sniff(self, path: PurePosixPath, head: bytes) -> Claim | None:
        """Recognise by its first `HEAD_BYTES` a file that no mission claimed by name."""
        return None

    def missing(self, product: str, names: Sequence[str]) -> list[str]:
        """The required files that are not among `names`, as far as names can tell."""
        return []

    def split(self, product: Product) -> list[Product]:
        """The separate products among files that travelled together. Every file goes into at least one."""
        return [product]

    def open(self, product: Product, options: ReadOptions) -> AbstractContextManager[Scene]:
        """Read the metadata. Raises `ProductError`, or its kinds `IncompleteProduct` and `NotAProduct`."""

    def role(self, product: str, name: str) -> str:
        """Which part of a product a file is. A corrected file replaces the files that have its role.

        Args:
            product: The product's name.
            name: The file's name.

        Returns:
            By default what follows the product's name, in lower case: ".hdr" for "SCENE_1.HDR".
        """
        return name.lower().removeprefix(product.lower())

    def reopen(self, product: Product, earlier: Scene, options: ReadOptions) -> AbstractContextManager[Scene]:
        """Read an addition to a published product, some of whose files no longer exist.

        Args:
            product: The files that are at hand, and the names of the absent ones.
            earlier: What is published. It has no datasets, and its layers are read back from the store.
            options: As for `open`.

        Returns:
            The scene, as for `open`. Published assets and properties that it lacks stay in the item.

        Raises:
            IncompleteProduct: If the addition cannot be read without the absent files.
        """
        for name in product.absent:
            # The store keeps sidecars, except those of the first release's items.
            if (claim := self.claim(PurePosixPath(name))) and claim.is_sidecar:
                raise IncompleteProduct(name, "the item was made with this file, which is gone")
        return self.open(product, options)

"""What Granary asks of a mission. This module loads no numerical library, so that listing files is quick."""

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
    """A file's place in a product. A mission's files with equal `product` are read together.

    Example:
        ```python
        Claim("SCENE_1")  # SCENE_1.img, which holds the pixels
        Claim("SCENE_1", is_sidecar=True)  # SCENE_1.hdr
        ```
    """

    product: str
    """The product's name, or "" if `Mission.split` must sort the folder's files by their content."""
    is_sidecar: bool = False
    """True for a file that holds no published array. Changing it alone converts nothing again."""
    is_certain: bool = True
    """False for a file that may be anyone's. Such sidecars are ignored until data join them."""
    collection: str | None = None
    """The id of the product's collection, if the name tells."""
    day: date | None = None
    """The UTC day of observation. With `collection`, it lets a filtered backfill skip a product unread."""
    kin: tuple[str, ...] = ()
    """For a sidecar that several products need, and for their data: how all those files' names begin.

    The sidecar joins every product that has a data file with equal `kin`, wherever and whenever it lands.
    """


@dataclass(frozen=True)
class Product:
    """The files of one product. A mission reads them, and never changes them."""

    name: str
    """The `Claim.product` of its files, or the name that `Mission.split` gave it."""
    files: tuple[Path, ...]
    """Local paths, data before sidecars. Granary has already downloaded or unpacked them."""
    absent: tuple[str, ...] = ()
    """For `Mission.reopen`: the names of files that were published and can no longer be found."""


@dataclass(frozen=True)
class ReadOptions:
    """The user's settings that bear on reading a product."""

    cloud_threshold: float = 0.5
    """A pixel whose clear-sky confidence is below this counts as cloudy."""


@dataclass(frozen=True)
class Provider:
    """An organisation that a collection credits."""

    name: str
    roles: tuple[str, ...]
    """STAC's provider roles: "producer", "licensor", "processor" or "host"."""
    url: str | None = None


@dataclass(frozen=True)
class Collection:
    """The fixed part of a STAC collection. Its extent, summaries and item assets follow its items.

    Example:
        ```python
        Collection(
            "postcard",
            "Postcard",
            "One red band.",
            (Provider("Example agency", ("producer",)),),
            renders={"grey": {"title": "Red", "assets": ["red"], "rescale": [[0, 600]]}},
        )
        ```
    """

    id: str
    """Unique among all missions. It names a folder in the store, and is part of the API's addresses."""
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
    """Recognises one mission's files and reads them.

    Subclass it, and write at least `claim` and `open`. Register an instance under the entry point group
    `granary.missions`.

    Example:
        ```python
        class Postcard(Mission):
            name = "postcard"
            collections = (Collection("postcard", "Postcard", "One red band.", ()),)

            def claim(self, path):
                return Claim(path.stem) if path.match("POSTCARD_*.npy") else None

            @contextmanager
            def open(self, product, options):
                counts = np.load(product.files[0])
                grid = Grid("EPSG:4326", (0.001, 0, 10, 0, -0.001, 50), counts.shape)
                red = Variable("red", ("y", "x"), counts, 0, (Band("red"),), outlines_scene=True)
                time = datetime.strptime(product.name, "POSTCARD_%Y%m%d").replace(tzinfo=UTC)
                layers = (Layer(red, grid, "Red"),)
                yield Scene("postcard", product.name, time, {}, acquisition=product.name, layers=layers)
        ```
    """

    name: str
    """Short, and unique among missions. The ledger records it, so do not change it."""
    collections: tuple[Collection, ...]
    """Every collection that its scenes can go into."""

    def claim(self, path: PurePosixPath) -> Claim | None:
        """Recognise a file by its name, and that of its folder if need be. Runs for every listed file.

        Args:
            path: The file's path in its source. The file may be in a bucket, so do not open it.

        Returns:
            Its place in a product, or None if the name is not one of this mission's.
        """

    def sniff(self, path: PurePosixPath, head: bytes) -> Claim | None:
        """Recognise by its first `HEAD_BYTES` a file that no mission claimed by name.

        Args:
            path: As for `claim`.
            head: The file's first bytes.

        Returns:
            As for `claim`. If these bytes cannot settle it, claim the file with `is_certain=False`, and
            let `open` raise `NotAProduct`.
        """
        return None

    def missing(self, product: str, names: Sequence[str]) -> list[str]:
        """The required files that are not among `names`, as far as names can tell.

        Args:
            product: The product's name.
            names: The names of the files that have arrived.

        Returns:
            Names to show to the user, such as `["SCENE_1.hdr"]`. The product waits until there are none.
        """
        return []

    def split(self, product: Product) -> list[Product]:
        """The separate products among files that travelled together. Every file goes into at least one.

        Args:
            product: All the files that were claimed under one name.

        Returns:
            Products to open one by one. By default there is just the one.
        """
        return [product]

    def open(self, product: Product, options: ReadOptions) -> AbstractContextManager[Scene]:
        """Read a product. It runs in a worker process, one product at a time.

        Read the metadata at once, and large images only on demand: Granary may find that it needs no pixels.

        Args:
            product: Its local files.
            options: The user's settings.

        Returns:
            A context manager for the scene. Its pixels must be readable until the context closes.

        Raises:
            ProductError: A file is damaged or cannot be understood.
            IncompleteProduct: A required file has not arrived.
            NotAProduct: A file only looked like this mission's.
        """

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

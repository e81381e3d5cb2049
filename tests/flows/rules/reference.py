"""What the catalog should hold, from what was delivered. It knows nothing of how Granary works."""

import json
from dataclasses import dataclass, field
from typing import NamedTuple


class Product(NamedTuple):
    number: int
    name: str
    day: int
    year: int
    parts: tuple[str, ...]
    knows_its_id: bool
    """Otherwise its item is called after its files."""
    dates_corrections: bool
    """Otherwise only the order in which its editions were first seen tells which is newer."""

    @property
    def has_namesake(self):
        return any(other.name == self.name for other in PRODUCTS if other != self)


PRODUCTS = (
    Product(1, "SLIP_first", 1, 2021, ("b1", "b2", "note"), True, True),
    Product(2, "SLIP_reprocessed", 1, 2022, ("b1", "b2", "note"), True, False),
    Product(3, "SLIP_same", 2, 2021, ("b1", "note"), True, True),
    Product(4, "SLIP_same", 3, 2021, ("b1", "b2"), True, True),
    Product(5, "SLIP_nameless", 4, 2021, ("b1", "note"), False, False),
)


class File(NamedTuple):
    product: Product
    part: str
    edition: int = 0
    """Corrections change the first band. A file of edition -1 is garbage."""

    @property
    def value(self):
        return 10 * self.product.number + {"b1": 0, "b2": 5, "note": 9}[self.part] + self.edition

    @property
    def content(self):
        product = self.product
        if self.edition < 0:
            return "garbage"
        header = {
            "product": product.number,
            "id": product.name if product.knows_its_id else None,
            "day": product.day,
            "produced": f"{product.year}-01-{1 + self.edition * product.dates_corrections:02}T00:00Z",
        }
        return json.dumps({"value": self.value, "header": header})


@dataclass
class Expected:
    """An item must have each part in `must` in that edition or a later one, and nothing beyond `may`.

    They differ where Granary cannot be sure whose a file is, or may not have read it.
    """

    must: dict[str, int] = field(default_factory=dict)
    may: set[File] = field(default_factory=set)
    id: str | None = None
    is_removed: bool = False
    is_traceable: bool = False
    early: set[File] = field(default_factory=set)
    """Parts that came before their product."""

    @property
    def is_due(self):
        return "b1" in self.must and not self.is_removed

    def require(self, files):
        for file in files:
            self.must[file.part] = max(file.edition, self.must.get(file.part, 0))


class Reference:
    def __init__(self):
        self.items = {product: Expected() for product in PRODUCTS}

    def allow(self, files):
        for file in files:
            if file.edition >= 0:
                self.items[file.product].may.add(file)

    def read(self, folders):
        """A run has read these new folders."""
        sound = [folder for folder in folders if folder.is_sound]
        for folder in sorted(sound, key=lambda folder: not folder.is_whole):
            product, item, files = folder.product, self.items[folder.product], folder.files.values()
            # Only a name ties files in different folders together, and only one that is the product's alone.
            is_traceable = folder.name == product.name and product.knows_its_id and not product.has_namesake
            if item.is_removed:
                continue
            if folder.is_whole:
                item.require(files)
                item.is_traceable |= is_traceable
            elif is_traceable:  # While they wait, the store keeps a sidecar and no band.
                item.early |= {file for file in files if item.is_traceable or file.part == "note"}
            if item.is_traceable:
                item.require(item.early)
                item.early = set()

    def force(self, folder):
        """The item is made anew from this folder."""
        item = self.items[folder.product]
        item.is_removed, item.must, item.early = False, {}, set()
        item.require(folder.files.values())

    def check(self, catalog):
        """`catalog` has each item's id, and the values that were read from its assets."""
        found = {}
        for item_id, number, values in catalog:
            product = PRODUCTS[number - 1]
            assert product not in found, f"{found[product]} and {item_id} are one product"
            found[product], item = item_id, self.items[product]
            assert not item.is_removed, f"{item_id} was removed"
            assert item.id in (None, item_id), f"{item.id} has become {item_id}"
            files = {(file.part, file.value): file for file in item.may}
            assert values.items() <= files.keys(), f"{item_id} has {values}, which was not delivered of it"
            editions = {part: files[part, value].edition for part, value in values.items()}
            for part, edition in item.must.items():
                assert editions.get(part, -1) >= edition, f"{item_id} has {editions}, and needs {item.must}"
            # What an item has once shown, it keeps.
            item.id, item.must = item_id, editions
        assert not [each for each, item in self.items.items() if item.is_due and each not in found]

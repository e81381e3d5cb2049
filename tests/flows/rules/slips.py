"""A mission of tiny products in which every file says what it is, so that any mix-up shows in the item.

SLIP_<name>.b1 is required, SLIP_<name>.b2 is a second band, and SLIP_<name>.note is a sidecar. All are JSON.
"""

import json
from contextlib import contextmanager
from datetime import datetime

import numpy as np

from ingest.errors import ProductError
from ingest.geometry.grid import Grid
from ingest.mission import Claim, Collection, Mission, Provider
from ingest.model import Band, Layer, Scene, Variable

SHAPE = (4, 4)


class Slips(Mission):
    name = "slips"
    collections = (Collection("slips", "Slips", "Synthetic.", (Provider("Granary", ("producer",)),)),)

    def claim(self, path):
        if path.name.startswith("SLIP_") and path.suffix in (".b1", ".b2", ".note"):
            return Claim(path.stem, is_sidecar=path.suffix == ".note", collection="slips")
        return None

    def missing(self, product, names):
        return [] if any(name.endswith(".b1") for name in names) else [f"{product}.b1"]

    @contextmanager
    def open(self, product, options):
        parts = _parts(product)
        yield _scene(product, parts, parts["b1"]["header"])

    @contextmanager
    def reopen(self, product, earlier, options):
        parts = _parts(product)
        yield _scene(product, parts, parts["b1"]["header"] if "b1" in parts else earlier.metadata)


def _parts(product):
    parts = {}
    for path in product.files:
        try:
            parts[path.suffix[1:]] = json.loads(path.read_text()) | {"file": path}
        except ValueError:
            raise ProductError(path, "it is not a slip") from None
    return parts


def _scene(product, parts, header):
    for part in parts.values():
        if part["header"]["product"] != header["product"]:
            raise ProductError(part["file"], "it belongs to another product")
    grid = Grid("EPSG:32654", (30, 0, 300_000 + 10_000 * header["day"], 0, -30, 3_900_000), SHAPE)
    return Scene(
        collection="slips",
        id=header["id"] or product.name,
        acquired=datetime.fromisoformat(f"2020-01-{header['day']:02}T00:00Z"),
        metadata=header,
        acquisition=f"day {header['day']}",
        produced=datetime.fromisoformat(header["produced"]),
        properties={"eo:cloud_cover": parts.get("note", {}).get("value"), "slips:product": header["product"]},
        layers=tuple(_layer(key, parts[key]["value"], grid) for key in ("b1", "b2") if key in parts),
    )


def _layer(key, value, grid):
    pixels = np.full(SHAPE, value, np.uint8)
    return Layer(Variable(key, ("y", "x"), pixels, 0, (Band(key),), outlines_scene=True), grid, key)


MISSION = Slips()

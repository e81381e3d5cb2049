"""What `granary inspect` prints."""

import json
import sys
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from catalog.stac.assets import known
from flows.logs import describe, printable
from flows.outcome import Outcome, refused
from flows.settings import Settings
from granary.cli.status import table
from ingest.errors import ProductError
from ingest.geometry.grid import Grid
from ingest.geometry.swath import Swath
from ingest.landing.discovery import Discovery
from ingest.landing.sources import LocalProduct, Refusal, open_scene, products
from ingest.mission import ReadOptions
from ingest.model import Scene
from ingest.writers.convert import strict_json

Json = dict[str, Any]


def describe_products(sources: Sequence[str], as_json: bool) -> int:
    settings = Settings.resolve()
    readable = failed = 0
    for delivery in Discovery(own_folders=(settings.store, str(settings.home))).sources(sources):
        with tempfile.TemporaryDirectory() as scratch:
            for product in products(delivery, Path(scratch)):
                found = _read(product, ReadOptions(settings.cloud_threshold))
                if isinstance(found, Outcome):
                    failed += found.status == "failed"
                    print(json.dumps(vars(found)) if as_json else printable(describe(found)))
                else:
                    readable += 1
                    print(json.dumps(found) if as_json else "\n".join(map(printable, _text(found))))
    if not readable and not failed:
        print("No complete product found.", file=sys.stderr)
    return 1 if failed else 0


def _read(product: LocalProduct | Refusal, options: ReadOptions) -> Json | Outcome:
    if isinstance(product, Refusal):
        return refused(product.source, product.error)
    try:
        with open_scene(product, options) as scene:
            files = [path.name for path in product.product.files]
            return strict_json(
                {"status": "readable", "source": product.source, "files": files, **_facts(scene)}
            )
    except ProductError as error:
        return refused(product.source, error)


def _facts(scene: Scene) -> Json:
    layers = {
        layer.key: {
            "shape": layer.variable.pixels.shape,
            "data_type": layer.variable.pixels.dtype.name,
            "place": _place(layer.geometry),
            "title": layer.title,
        }
        for layer in scene.layers
    }
    datasets = {
        dataset.key: {
            "arrays": sum(len(group.variables) for _, group in dataset.root.walk()),
            "title": dataset.title,
        }
        for dataset in scene.datasets
    }
    return {
        "collection": scene.collection,
        "id": scene.id,
        "datetime": scene.acquired.isoformat().replace("+00:00", "Z"),
        "corners": scene.corners,
        "properties": known(scene.properties),
        "layers": layers,
        "datasets": datasets,
        "warnings": scene.warnings,
        "metadata": scene.metadata,
    }


def _place(geometry: Grid | Swath) -> str:
    if isinstance(geometry, Swath):
        return f"swath, {geometry.resolution:g} m"
    return (geometry.crs if geometry.epsg else "custom CRS") + (", rotated" if geometry.is_rotated else "")


def _text(facts: Json) -> Iterator[str]:
    yield f"{facts['collection']}/{facts['id']}"
    corners = "  ".join(f"{longitude:.4f},{latitude:.4f}" for longitude, latitude in facts["corners"][:8])
    fields = {
        "source": facts["source"],
        "datetime": facts["datetime"],
        "corners": corners or "none",
        **facts["properties"],
    }
    yield from table(
        [
            [f"  {name}", value if isinstance(value, str) else json.dumps(value)]
            for name, value in fields.items()
        ]
    )
    yield ""
    layers = [
        [f"  {key}", " × ".join(map(str, layer["shape"])), layer["data_type"], layer["place"], layer["title"]]
        for key, layer in facts["layers"].items()
    ]
    datasets = [
        [f"  {key}", f"{each['arrays']} arrays", "", "", each["title"]]
        for key, each in facts["datasets"].items()
    ]
    yield from table([*layers, *datasets])
    yield from (f"  Warning: {warning}" for warning in facts["warnings"])
    yield ""

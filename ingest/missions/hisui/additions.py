"""A file that comes after others of its product are gone. The item must lose nothing that they gave it."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace

from ingest.errors import IncompleteProduct
from ingest.mission import Product
from ingest.missions.hisui.delivery import Delivery
from ingest.missions.hisui.mapped import browse_images, companion_layers
from ingest.missions.hisui.names import parse_name
from ingest.missions.hisui.reader import read_scene
from ingest.missions.hisui.swaths import databases
from ingest.model import Scene

_OWN_ASSETS = ("_QA.tif", "_DEM.tif", ".jpg", ".txt")


@contextmanager
def reopen_scene(product: Product, earlier: Scene) -> Iterator[Scene]:
    with ExitStack() as stack:
        delivery = Delivery(product, stack)
        gone = list(filter(_is_in_zarr, product.absent))
        is_restated = delivery.record["product"] != earlier.metadata.get("product")
        # A Zarr asset is written whole, with the metadata's coefficients, so it needs all its files.
        if gone and (is_restated or any(_is_in_zarr(path.name) for path in product.files)):
            raise IncompleteProduct(gone[0])
        scene = _without_zarr(delivery, earlier) if gone else read_scene(delivery)
        tags = earlier.metadata.get("tiff", {}) | delivery.record["tiff"]
        yield replace(scene, metadata={**scene.metadata, "tiff": tags})


def _is_in_zarr(file_name: str) -> bool:
    name = parse_name(file_name)
    return name is not None and not name.suffix.endswith(_OWN_ASSETS)


def _without_zarr(delivery: Delivery, earlier: Scene) -> Scene:
    is_mapped = delivery.name.level == "L1G"
    layers = companion_layers(delivery, None) if is_mapped else []
    attachments = (*(browse_images if is_mapped else databases)(delivery), *delivery.attach_the_rest())
    warnings = dict.fromkeys([*delivery.still_true(earlier.warnings), *delivery.warnings])
    return replace(earlier, layers=tuple(layers), attachments=attachments, warnings=tuple(warnings))

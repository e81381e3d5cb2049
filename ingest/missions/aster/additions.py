"""A file that comes after others of its product are gone. The published item makes up for those."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace

from ingest.dates import Stated
from ingest.errors import IncompleteProduct
from ingest.mission import Product
from ingest.missions.aster.names import member_of
from ingest.missions.aster.reader import read_scene
from ingest.missions.aster.reading import SAME_SCENE_SECONDS, Reading
from ingest.model import Scene


@contextmanager
def reopen_scene(product: Product, earlier: Scene) -> Iterator[Scene]:
    reading = Reading.of(product)
    members = {name: None if name == product.name else member_of(name) for name in product.absent}
    gone = {member.kind if member else "hdf": name for name, member in members.items()}
    metadata_file = gone.get("record") or gone.get("xml") or gone.get("met")
    if "hdf" in gone:
        yield _with_sidecars(reading, earlier)
        return
    if metadata_file and reading.delivery.hdf:
        # The granule's own values would come back in place of that file's better ones.
        raise IncompleteProduct(metadata_file)
    if metadata_file:
        reading.facts.acquired = earlier.acquired
        reading.facts.gains |= earlier.properties.get("aster:gains", {})
    with ExitStack() as stack:
        scene = read_scene(reading, stack, earlier if "band" in gone else None)
        scene = replace(scene, id=earlier.id, acquisition=earlier.acquisition)
        has_data = reading.delivery.hdf or reading.delivery.bands
        yield (
            scene if has_data or _scales(scene) != _scales(earlier) else replace(scene, layers=(), preview=())
        )


def _scales(scene: Scene) -> dict[str, float | None]:
    return {layer.key: layer.variable.bands[0].scale for layer in scene.layers}


def _with_sidecars(reading: Reading, earlier: Scene) -> Scene:
    """Sidecars override what the granule said, as they would have at first. Its pixels stay as they are."""
    facts, names = reading.facts, tuple(f"{path.name}: " for path in reading.product.files)
    facts.acquired, facts.produced = earlier.acquired, earlier.produced
    facts.warnings += [warning for warning in earlier.warnings if not warning.startswith(names)]
    reading.metadata["sidecars"] = dict(earlier.metadata.get("sidecars", {}))
    reading.add_sidecars()
    reading.check_dates(facts.acquired, [Stated("the published item", earlier.acquired, SAME_SCENE_SECONDS)])
    if reading.delivery.bands:
        facts.warnings.append("The item was made from an HDF file, so GeoTIFFs of its bands are not read.")
    properties = reading.completed({**earlier.properties, **facts.properties})
    return replace(
        earlier,
        acquired=facts.acquired,
        produced=facts.produced,
        metadata=reading.metadata,
        properties=properties,
        layers=(),
        attachments=tuple(reading.delivery.attachments),
        warnings=tuple(dict.fromkeys(facts.warnings)),
        version=properties.get("aster:version"),
    )

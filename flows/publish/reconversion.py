"""Converting an item again, from the very files that it was made of, wherever they are now."""

from collections.abc import Iterator
from dataclasses import replace

from catalog.stac.versions import conversion_of
from catalog.stored.documents import Held
from flows.outcome import Outcome, removed
from flows.publish.assembly import Assembly, acquisition_of
from flows.publish.held import identity_of
from flows.publish.identity import Files, Verdict
from flows.publish.messages import Staged, state_of
from ingest.errors import ProductError
from ingest.missions import collections, missions


def reconvert(assembly: Assembly) -> Iterator[Staged | Outcome]:
    """Unless the job forces, an item that today's conversion made is left as it is."""
    errand = assembly.job.delivery
    collection, item_id = str(errand.collection), errand.product
    held = assembly.documents.held(collection, item_id)
    if not held:
        raise ProductError(item_id, "the store has lost this item; run `granary verify`")
    if collection not in collections():
        raise ProductError(item_id, f"the reader of the collection {collection} is not installed here")
    if held.removed:
        yield removed(held.receipt.source, collection, item_id)
    elif conversion_of(held.item) >= collections()[collection].conversion and not assembly.job.force:
        yield Staged(held.receipt.source, held.item, held.receipt, Verdict.REPEAT, state_of(held))
    else:
        yield _converted(assembly, held)


def _converted(assembly: Assembly, held: Held) -> Staged:
    definition = collections()[held.item["collection"]]
    mission = next(each for each in missions().values() if definition in each.collections)
    own = identity_of(held, mission)
    files, paths = assembly.gather(own.files, held)
    assembly.require_data(files, paths, "this source file is no longer at {address}; deliver it again")
    if held.receipt.product is None:
        files, paths = assembly.gather((*files, *_overlooked(assembly, own.name, files)), held)
    scene = assembly.open(mission, own.name, files, paths, held, held.receipt.recipe)
    if scene.collection != definition.id:
        raise ProductError(files[0].name, f"it is now read as {scene.collection}; remove the item")
    receipt = replace(
        held.receipt,
        source=files[0].address,
        sources=files,
        acquisition=acquisition_of(scene),
        displaced=(),
        product=own.name,
        is_named=own.is_named,
        processing=scene.processing,
        superseded=tuple(sorted(own.superseded)),
    )
    # The signature is cleared so that nothing that can be converted is taken over.
    base = held._replace(receipt=replace(held.receipt, signature=""))
    written = assembly.write(replace(scene, id=own.id), receipt, paths, base)
    return Staged(receipt.source, *written, Verdict.FORCED, state_of(held))


def _overlooked(assembly: Assembly, name: str, files: Files) -> Files:
    """Sidecars beside the data which the readers of format 1 did not know."""
    local = assembly.finder.product_at(files[0].address)
    if not local or local.product.name != name:
        return ()
    roles = {file.role for file in files}
    return tuple(
        file for file in assembly.describe(local, name) if file.is_sidecar and file.role not in roles
    )

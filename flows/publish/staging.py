"""The first half of publishing: finding out which items an arrival concerns, and bringing a case for each."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

from catalog.stored import layout
from catalog.stored.documents import Held
from catalog.stored.receipts import SourceFile
from flows.outcome import Outcome, refused
from flows.publish.assembly import Assembly, acquisition_of, standing_of
from flows.publish.case import Case, Misfit, Result
from flows.publish.held import acquired, identity_of, is_same_variant
from flows.publish.identity import Files, Identity, joined
from flows.publish.messages import Skipped, Staged
from flows.publish.questions import Family, Owners
from flows.publish.waiting import Waiting
from ingest.errors import IncompleteProduct, ProductError
from ingest.landing.sources import LocalProduct, blaming, open_scene
from ingest.mission import ReadOptions
from ingest.model import Scene

Item = tuple[Held, Identity]


def stage(assembly: Assembly, local: LocalProduct, is_whole_delivery: bool) -> Iterator[Result]:
    """The product's own result, and one for each other item that borrows a sidecar of it."""
    return _Staging(assembly, local, is_whole_delivery).results()


class _Staging:
    def __init__(self, assembly: Assembly, local: LocalProduct, is_whole_delivery: bool) -> None:
        self._assembly, self._local, self._is_whole_delivery = assembly, local, is_whole_delivery
        self._job, self._mission, self._name = assembly.job, local.mission, local.product.name
        self._waiting = Waiting(assembly.documents.store, assembly.finder, local.mission)
        self._family: list[Item] = []

    def results(self) -> Iterator[Result]:
        files: Files = ()
        try:
            with blaming(self._local.product.files[0]):
                files = self._assembly.describe(self._local, self._name)
                own = self._own(files)
        except ProductError as error:
            own = self._refused(error)
        lent = [file for file in files if file.is_sidecar and self._waiting.kin_of(file)]
        claims = map(self._waiting.claim, files)
        if lent and isinstance(own, Outcome) and not any(claim and claim.is_certain for claim in claims):
            # Nothing need follow such a sidecar: it may have been delivered only to be borrowed.
            yield from list(self._lend(lent, files)) or [Outcome("ignored", self._local.source)]
            return
        yield own
        if isinstance(own, Staged) or not self._waiting.kin(files):
            loans = self._lend(lent, files)
            yield from (each for each in loans if isinstance(each, Staged) and each.is_change)

    def _refused(self, error: ProductError) -> Outcome:
        # Under the name that the user sees, which may have the mark of a copy.
        error.file = Path(self._local.addresses.get(error.file, error.file)).name
        return refused(self._local.source, error, self._job.delivery.collection)

    def _own(self, files: Files) -> Result:
        try:
            options = ReadOptions(self._job.recipe.cloud_threshold)
            scene = self._assembly.stack.enter_context(open_scene(self._local, options))
        except IncompleteProduct as error:
            # Only a name can tie a file to others in another place.
            if not all(map(self._waiting.claim, files)):
                raise
            return self._part(files, error)
        return self._whole(files, scene)

    def _whole(self, files: Files, scene: Scene) -> Result:
        if not self._job.selection.admits(scene.collection, scene.acquired.date()):
            return Skipped()
        if not layout.can_be_id(scene.id):
            raise ProductError(files[0].name, f"its name, {scene.id[:80]!r}, cannot be an item's id")
        version, produced = standing_of(scene)
        files = tuple(file._replace(version=version, produced=produced) for file in files)
        arrived = Identity(
            *(scene.id, acquisition_of(scene), files, self._name, scene.id == self._name),
            *(version, produced, scene.processing),
        )
        read = self._assembly.documents.held
        ids = {scene.id, *self._assembly.ask(Family(scene.collection, arrived.acquisition))}
        held = {item_id: read(scene.collection, item_id) for item_id in ids}
        if held[scene.id]:
            held[arrived.spare_id] = read(scene.collection, arrived.spare_id)
        self._family = [(item, self._as_kin(item, arrived, scene)) for item in held.values() if item]
        delivery = self._job.delivery.to_json() if self._is_whole_delivery else None
        result = self._case(arrived, self._family, scene, delivery).result()
        if not isinstance(result, Staged):
            return result
        self._family = [
            (item, known)
            for item, known in self._family
            if known.id != result.item["id"] and known.acquisition == arrived.acquisition
        ]
        return replace(result, family=frozenset(held), names=(self._name, *self._waiting.kin(files)[:1]))

    def _as_kin(self, item: Held, arrived: Identity, scene: Scene) -> Identity:
        """A receipt of format 1 states neither a variant nor a processing."""
        identity = identity_of(item, self._mission)
        if scene.variant and identity.acquisition == scene.acquisition:
            is_same = is_same_variant(item, scene, arrived.files)
            return replace(identity, acquisition=arrived.acquisition) if is_same else identity
        if item.receipt.product is None and identity.id != scene.id and scene.processing:
            return replace(identity, processing=identity.id)
        return identity

    def _part(self, files: Files, lack: IncompleteProduct) -> Result:
        """Files that cannot be read alone join the item of their name, or else others that wait for it."""
        result: Result | None = None
        for held, identity in self._owners((self._name,)):
            if identity.is_named and identity.name == self._name and not (held.removed and self._job.force):
                try:
                    result = self._amend(files, held, identity)
                except Misfit:
                    continue
                except ProductError as error:
                    result = self._refused(error)
                break
        if isinstance(result, Staged | Skipped):
            return result
        self._waiting.admit(self._name, files)
        if result:
            return result
        whole = joined(tuple(self._waiting.under(self._name)), files)
        if {file.checksum for file in whole} == {file.checksum for file in files}:
            raise lack
        whole, paths = self._assembly.gather(whole, None)
        scene = self._assembly.open(self._mission, self._name, whole, paths, None, str(self._job.recipe))
        if scene.id != self._name:
            raise lack
        self._is_whole_delivery = False
        return self._whole(whole, scene)

    def _lend(self, sidecars: Iterable[SourceFile], files: Files) -> Iterator[Result]:
        for file in sidecars:
            kin, borrowers = self._waiting.kin_of(file), self._family
            # Where its own product borrows it, that item keeps it for the others of its acquisition.
            if kin != self._waiting.kin(files):
                self._waiting.admit(kin[0], (file._replace(role=file.name),))
                borrowers = self._owners(kin)
            for held, identity in borrowers:
                if self._waiting.kin(identity.files) == kin:
                    loan = self._waiting.lent_to(identity.name, file)
                    try:
                        with blaming(Path(file.name)):
                            result = self._amend((loan,), held, identity)
                    except ProductError as error:
                        result = self._refused(error)
                    yield result

    def _owners(self, beginnings: tuple[str, ...]) -> list[Item]:
        collections = tuple(each.id for each in self._mission.collections)
        keys = self._assembly.ask(Owners(self._job.delivery.key, collections, beginnings))
        if not keys and layout.can_be_id(beginnings[0]):
            keys = [(collection, beginnings[0]) for collection in collections]  # It may have been removed.
        found = (self._assembly.documents.held(*key) for key in keys)
        return [(held, identity_of(held, self._mission)) for held in found if held]

    def _amend(self, files: Files, held: Held, identity: Identity) -> Result:
        if not self._job.selection.admits(held.item["collection"], acquired(held).date()):
            return Skipped()
        arrived = Identity(identity.id, identity.acquisition, files, identity.name, identity.is_named)
        result = self._case(arrived, [(held, identity)], None, None).result()
        return replace(result, names=(identity.name,)) if isinstance(result, Staged) else result

    def _case(self, arrived: Identity, items: list[Item], scene: Scene | None, delivery: str | None) -> Case:
        waiting = self._waiting.before(arrived, items)
        return Case(self._assembly, self._local, arrived, items, scene, waiting, delivery)

"""One arrival before the items that it may concern: getting the verdict, and carrying it out."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import timedelta

from catalog.stored.documents import Held
from catalog.stored.receipts import Receipt, SourceFile
from flows.outcome import Outcome, removed
from flows.publish.assembly import Assembly, acquisition_of, standing_of
from flows.publish.held import acquired
from flows.publish.identity import Decision, Files, Identity, Verdict, decide, seniority
from flows.publish.messages import Skipped, Staged, state_of
from ingest.errors import IncompleteProduct, ProductError
from ingest.landing.sources import LocalProduct
from ingest.model import Scene

Result = Staged | Outcome | Skipped

_SAME_SCENE = timedelta(minutes=1)


class Misfit(ProductError):
    """Files from different places, which their names put together, are of different observations."""


@dataclass(frozen=True)
class Case:
    assembly: Assembly
    local: LocalProduct
    arrived: Identity
    items: Sequence[tuple[Held, Identity]]
    scene: Scene | None
    """What arrived, if it can be read alone."""
    waiting: Mapping[SourceFile, Sequence[str]]
    """The parts that came earlier, and the keys at which they wait."""
    delivery: str | None
    """For the receipt."""

    def result(self) -> Result:
        """Files that did not come with this delivery are let go if they do not fit."""
        waiting = tuple(self.waiting)
        while True:
            decision = self._decide(waiting)
            own = self._item(decision.id)[1]
            guests = [file for file in waiting if file in decision.files]
            try:
                result = self._carry_out(decision, bool(guests))
            except ProductError as error:
                blamed = [file for file in guests if file.name == error.file]
                if guests and (blamed or own or isinstance(error, Misfit)):
                    waiting = tuple(file for file in waiting if file not in (blamed or guests))
                    continue
                if not decision.outvoted or isinstance(error, IncompleteProduct):
                    raise _explained(error, decision.files, self.arrived.files) from error
                result = self._carry_out(decision.without_outvoted(own), False)
            if isinstance(result, Staged) and decision.verdict != Verdict.STRANGER:
                return replace(result, used=tuple(key for file in waiting for key in self.waiting[file]))
            return result

    def _item(self, item_id: str) -> tuple[Held, Identity] | tuple[None, None]:
        return next((item for item in self.items if item[1].id == item_id), (None, None))

    def _decide(self, waiting: Files) -> Decision:
        identities, force = [identity for _, identity in self.items], self.assembly.job.force
        decision = decide(self.arrived, identities, waiting=waiting)
        held = self._item(decision.id)[0]
        # A run forces each item once. Among its own deliveries, the newest files still win.
        if not force or (held and held.receipt.forced_in == force and not held.removed):
            return decision
        if not self.scene and decision.verdict != Verdict.STALE:
            return decision
        decision = decide(self.arrived, identities, waiting=waiting, force=True)
        if not self.scene:
            return decision
        finder, origins = self.assembly.finder, self.assembly.origins(held)
        landed = tuple(file for file in decision.files if finder.in_landing(file, origins))
        if finder.fault:
            raise finder.fault
        return replace(decision, files=landed)

    def _carry_out(self, decision: Decision, has_guests: bool) -> Result:
        assembly, arrived, verdict, source = self.assembly, self.arrived, decision.verdict, self.local.source
        held, own = self._item(decision.id)
        if held and verdict == Verdict.REMOVED:
            return removed(source, held.item["collection"], decision.id)
        recipe = held.receipt.recipe if held and not self.scene else str(assembly.job.recipe)
        is_repeat = held and verdict == Verdict.REPEAT and recipe == held.receipt.recipe
        if held and (is_repeat or verdict == Verdict.STALE):
            return Staged(source, held.item, held.receipt, verdict, state_of(held))

        name = own.name if own and own.is_named else arrived.name
        files = tuple(
            _renamed(file, own.name if own and file in own.files else arrived.name, name)
            for file in decision.files
        )
        files, paths = assembly.gather(files, held)
        if verdict == Verdict.REPEAT:
            assembly.require_data(files, paths, "the item has this file and it is gone; --force drops it")
        elif held and any(file not in paths and not file.is_sidecar for file in files):
            recipe = held.receipt.recipe  # Assets that stay and assets that come are to be alike.
        scene = self.scene
        if not scene or _contents(files) != _contents(arrived.files):
            scene = assembly.open(self.local.mission, name, files, paths, held, recipe)
            if has_guests or not self.scene:
                self._check_fit(scene, held)
        version, produced = standing_of(scene)
        # A part shows its age only once it is read with the rest.
        is_older = own and seniority(replace(arrived, version=version, produced=produced), own) < 0
        if held and is_older and not self.scene and verdict == Verdict.CORRECTION:
            return Staged(source, held.item, held.receipt, Verdict.STALE, state_of(held))

        def dated(file: SourceFile) -> SourceFile:
            return file._replace(version=file.version or version, produced=file.produced or produced)

        is_afresh = bool(self.scene) and (verdict == Verdict.FORCED or not held)
        receipt = Receipt(
            source=held.receipt.source if held and not self.scene else source,
            sources=tuple(map(dated, files)),
            recipe=recipe,
            acquisition=arrived.acquisition,
            delivery=held.receipt.delivery if held and not self.scene else self.delivery,
            product=name,
            is_named=arrived.is_named or bool(own and own.is_named),
            processing=scene.processing,
            superseded=tuple(sorted(decision.superseded)),
            forced_in=held.receipt.forced_in if held and not is_afresh else assembly.job.force,
        )
        paths = {dated(file): path for file, path in paths.items()}
        written = assembly.write(replace(scene, id=decision.id), receipt, paths, None if is_afresh else held)
        return Staged(source, *written, verdict, state_of(held))

    def _check_fit(self, scene: Scene, held: Held | None) -> None:
        times = filter(None, (self.scene.acquired if self.scene else None, acquired(held) if held else None))
        is_same = self.arrived.acquisition in (acquisition_of(scene), scene.acquisition)
        if not (is_same and any(abs(scene.acquired - time) <= _SAME_SCENE for time in times)):
            raise Misfit(self.arrived.files[0].name, f"it is of another observation than {self.arrived.id}")


def _contents(files: Files) -> set[tuple[str, str]]:
    return {(file.name, file.checksum) for file in files}


def _renamed(file: SourceFile, old: str, new: str) -> SourceFile:
    if not old or old == new or not file.name.lower().startswith(old.lower()):
        return file
    return file._replace(name=new + file.name[len(old) :])


def _explained(error: ProductError, files: Files, arrived: Files) -> ProductError:
    """The user may not see a sidecar that only the store has."""
    for name, _ in _contents(files) - _contents(arrived):
        if name in error.cause and not isinstance(error, IncompleteProduct):
            remedy = f"{name} was delivered earlier, and `ingest --force` does without it once it is gone"
            return ProductError(error.file, f"{error.cause}; {remedy}")
    return error

"""Carrying out a decision: gathering the item's files from wherever they are, and reading them as one."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

from pystac.utils import datetime_to_str

from catalog.stored.documents import Documents, Held
from catalog.stored.receipts import Receipt, SourceFile
from flows.publish.finding import Finder
from flows.publish.held import earlier_scene, kept_copies
from flows.publish.identity import Files
from flows.publish.messages import Job
from flows.publish.questions import Ask, Origins
from flows.publish.revision import Draft, Json, write_revision
from ingest.errors import IncompleteProduct
from ingest.landing.delivery import Delivery
from ingest.landing.sources import LocalProduct, blaming, linked
from ingest.mission import Mission, Product, ReadOptions
from ingest.missions import method
from ingest.model import Scene
from ingest.recipe import Recipe


@dataclass
class Assembly:
    """What one product's staging works with. Scenes stay open until `stack` closes."""

    job: Job
    ask: Ask
    documents: Documents
    finder: Finder
    revisions: Iterator[str]
    stack: ExitStack

    def describe(self, local: LocalProduct, name: str) -> Files:
        """The files of a delivered product, in their roles in the product of this name."""
        role = method(local.mission, "role")
        return tuple(
            SourceFile(
                *(path.name, path.stat().st_size, self.finder.note(path, local.addresses[path.name])),
                *(path.name in local.sidecars, role(name, path.name), local.addresses[path.name]),
            )
            for path in local.product.files
        )

    def origins(self, held: Held | None) -> Callable[[], list[Delivery]]:
        return cache(lambda: self.ask(Origins(held.item["collection"], held.item["id"])) if held else [])

    def gather(self, files: Files, held: Held | None) -> tuple[Files, dict[SourceFile, Path]]:
        """The files with the addresses that they have now, and a local path for those that still exist."""
        finder, origins, found, paths = self.finder, self.origins(held), [], {}
        for file in files:
            current = file
            if not finder.in_store(file, kept_copies(held, file) if held else ()):
                current = file._replace(address=finder.in_landing(file, origins) or file.address)
            if path := finder.at_hand(file):
                paths[current] = path
            found.append(current)
        return tuple(found), paths

    def require_data(self, files: Files, paths: Mapping[SourceFile, Path], cause: str) -> None:
        if gone := [file for file in files if file not in paths and not file.is_sidecar]:
            raise self.finder.fault or IncompleteProduct(gone[0].name, cause.format(address=gone[0].address))

    def open(
        self,
        mission: Mission,
        name: str,
        files: Files,
        paths: Mapping[SourceFile, Path],
        held: Held | None,
        recipe: str,
    ) -> Scene:
        """Where files are absent, the item makes up for them."""
        absent = tuple(file.name for file in files if file not in paths)
        local = linked(self.finder.folder(), {file.name: paths[file] for file in files if file in paths})
        product, options = Product(name, local, absent), ReadOptions(Recipe.parse(recipe).cloud_threshold)
        try:
            with blaming(Path(files[0].name)):
                if not (absent and held):
                    if missing := mission.missing(name, [path.name for path in local]):
                        raise IncompleteProduct.of(missing)
                    return self.stack.enter_context(mission.open(product, options))
                earlier = earlier_scene(held, self.finder, self.stack)
                scene = self.stack.enter_context(method(mission, "reopen")(product, earlier, options))
        except IncompleteProduct as error:
            if self.finder.fault:
                raise self.finder.fault from error
            if error.file not in absent:
                raise
            cause = "the item was made with this file, which is gone; deliver it again"
            raise IncompleteProduct(error.file, cause) from error
        stated = {key: value for key, value in scene.properties.items() if value is not None}
        return replace(
            scene,
            properties={**earlier.properties, **stated},
            metadata={**earlier.metadata, **scene.metadata},
            produced=scene.produced or earlier.produced,
            version=scene.version or earlier.version,
        )

    def write(
        self, scene: Scene, receipt: Receipt, paths: Mapping[SourceFile, Path], base: Held | None
    ) -> tuple[Json, Receipt]:
        with blaming(Path(receipt.sources[0].name)):
            draft = Draft(scene, replace(receipt, revision=next(self.revisions)), paths, base)
            written = write_revision(self.documents.store, draft)
        self.finder.check_still()
        return written


def acquisition_of(scene: Scene) -> str:
    """Variants do not supersede each other, so each has a history of its own."""
    return f"{scene.acquisition} {scene.variant}" if scene.variant else scene.acquisition


def standing_of(scene: Scene) -> tuple[str | None, str | None]:
    """The version and the production time."""
    return scene.version, datetime_to_str(scene.produced) if scene.produced else None

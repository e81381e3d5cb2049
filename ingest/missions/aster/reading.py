"""A product's metadata as it is gathered: the name, then the data files, then the sidecars."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any, Self

from ingest.dates import Stated, disagreement
from ingest.mission import Product
from ingest.missions.aster import checksums
from ingest.missions.aster.accuracy import read_accuracy
from ingest.missions.aster.delivery import Delivery, sort_files
from ingest.missions.aster.fields import Fields
from ingest.missions.aster.names import ProductName, is_producers_name, member_of, parse_product
from ingest.missions.aster.properties import Facts, stated_time
from ingest.missions.aster.records import read_record
from ingest.missions.aster.sidecars import Sidecar, read_met, read_xml

SAME_SCENE_SECONDS = 2


@dataclass
class Reading:
    product: Product
    delivery: Delivery
    name: ProductName | None
    facts: Facts
    metadata: dict[str, Any] = field(default_factory=dict)
    observed: datetime | None = None
    """The time of observation before any sidecar revises it."""
    corners: tuple[tuple[float, float], ...] = ()
    content_id: str = ""
    """The id of a renamed file. Its own name, such as "scene.hdf", could be another granule's too."""
    times: list[Stated] = field(default_factory=list)
    """The time of observation by each file that states it."""
    true_name: str | None = None
    """The granule whose checksums the bands have, where they have been renamed."""

    @classmethod
    def of(cls, product: Product) -> Self:
        name = parse_product(product.name)
        return cls(product, sort_files(product), name, Facts(acquired=name.acquired if name else None))

    def add(self, fields: Fields, file: str) -> None:
        self.facts.add(fields, file)
        if stated_time(fields):
            self.times.append(Stated(file, self.facts.acquired, SAME_SCENE_SECONDS))

    def read_sidecars(self, paths: Sequence[Path], read: Callable[[Path], Sidecar | None]) -> list[Sidecar]:
        sidecars = []
        for path in sorted(paths):
            if sidecar := read(path):
                self.metadata.setdefault("sidecars", {})[path.name] = sidecar.document
                sidecars.append(sidecar)
            else:
                self.facts.warnings.append(f"{path.name}: it is not a UMM-G record, so it is not read.")
        return sidecars

    def recognise_bands(self) -> None:
        """A band says nothing of itself, but a record that has its checksum says whose it is."""
        records = filter(None, map(read_record, self.delivery.record))
        for listing in (listing for record in records for listing in record.listings):
            member = member_of(listing.name)
            if member is None or member.kind != "band" or member.product == self.product.name:
                continue
            path, listed = self.delivery.bands.get(member.part), parse_product(member.product)
            if path and listed and listed.level == "1T" and checksums.matches(path, listing):
                self.true_name, self.facts.acquired = member.product, listed.acquired
                return

    def add_sidecars(self) -> list[Sidecar]:
        """Returns them, the most trusted first."""
        self.observed = self.facts.acquired
        sidecars = [
            *self.read_sidecars(self.delivery.met, read_met),
            *self.read_sidecars(self.delivery.xml, read_xml),
            *self.read_sidecars(self.delivery.record, read_record),
        ]
        for sidecar in sidecars:
            self.facts.warnings += checksums.verify(sidecar.path, sidecar.listings, self._listed_file)
            self.add(sidecar.fields, sidecar.path.name)
        return sidecars[::-1]

    def check_dates(self, acquired: datetime, others: Sequence[Stated]) -> None:
        named = Stated("its name", self.name.acquired if self.name else None, SAME_SCENE_SECONDS)
        advice = "A file may be damaged, or may belong to another granule."
        self.facts.warnings += disagreement(acquired, [named, *self.times, *others], advice)

    def completed(self, properties: dict[str, Any]) -> dict[str, Any]:
        """The properties, with what the name and the QA report add."""
        found = dict(properties)
        if name := self.name:
            named = {
                "aster:version": name.version,
                "aster:production_stamp": name.stamp,
                "aster:expedited": found.get("aster:expedited") or name.is_expedited,
            }
            found |= {key: value for key, value in named.items() if value is not None}
        for report in (each.path for each in self.delivery.attachments if each.key == "qa_report"):
            found |= read_accuracy(report, self.facts.warnings)
        if found.get("aster:version") == "004":
            found.pop("aster:qa_percent_interpolated", None)  # It is always 0 in this version.
        return found

    def _listed_file(self, name: str) -> Path | None:
        """The file that a sidecar means by a name. Data files may have been renamed since."""
        for path in self.product.files:
            if path.name.casefold() == name.casefold():
                return path
        member = member_of(name)
        if member is None or not member.holds_arrays:
            return None
        if is_producers_name(self.product.name):
            is_own = member.product in (self.product.name, self.true_name)
        else:
            listed, observed = parse_product(member.product), self.observed
            is_own = bool(listed and observed and listed.acquired == observed.replace(microsecond=0))
        data = self.delivery.bands.get(member.part) if member.part else self.delivery.hdf
        return data if is_own else None

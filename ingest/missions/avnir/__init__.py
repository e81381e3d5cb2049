"""ADEOS AVNIR levels 1A, 1B1 and 1B2, as CEOS logical volumes."""

from __future__ import annotations

from contextlib import AbstractContextManager, nullcontext
from pathlib import PurePosixPath
from typing import TYPE_CHECKING, Any

from ingest.mission import Claim, Collection, Mission, Product, Provider, ReadOptions
from ingest.missions.avnir.identity import NULL_VOLUME, identify

if TYPE_CHECKING:
    from ingest.model import Scene


def _render(title: str, **ranges: list[int]) -> dict[str, Any]:
    return {"title": title, "assets": list(ranges), "rescale": list(ranges.values()), "nodata": 0}


_RENDERS = {
    "true-colour": _render("True colour", B3=[1, 150], B2=[1, 150], B1=[1, 150]),
    "false-colour": _render("False colour, with vegetation in red", B4=[1, 220], B3=[1, 150], B2=[1, 150]),
    "panchromatic": _render("Panchromatic", PAN=[1, 160]),
}


def _collection(level: str, content: str) -> Collection:
    return Collection(
        id=f"avnir-l{level.lower()}",
        title=f"ADEOS AVNIR level {level}",
        description=(
            "Scenes of 1996 and 1997 from the Advanced Visible and Near Infrared Radiometer on ADEOS: "
            f"four bands at 16 m and a panchromatic band at 8 m. {content}"
        ),
        providers=(Provider("NASDA (now JAXA)", ("producer", "licensor"), "https://www.jaxa.jp/"),),
        keywords=("ADEOS", "Midori", "AVNIR", "multispectral", "panchromatic"),
        renders=_RENDERS,
        conversion=2,
    )


class Avnir(Mission):
    name = "avnir"
    collections = (
        _collection("1A", "Level 1A holds raw counts in the sensor's geometry."),
        _collection("1B1", "Level 1B1 holds calibrated counts in the sensor's geometry."),
        _collection("1B2", "Level 1B2 holds calibrated counts on a map projection."),
    )

    def claim(self, path: PurePosixPath) -> Claim | None:
        """The format was made for tape, so a name says nothing."""
        return None

    def sniff(self, path: PurePosixPath, head: bytes) -> Claim | None:
        identity = identify(head)
        if identity is None:
            return None
        # Any mission's CEOS volume may end with a null volume directory.
        is_null = identity.role == NULL_VOLUME
        return Claim("", is_sidecar=is_null, is_certain=not is_null)

    def split(self, product: Product) -> list[Product]:
        from ingest.missions.avnir.sorting import sort_volumes

        return sort_volumes(product)

    def role(self, product: str, name: str) -> str:
        """A volume is only ever replaced whole."""
        return "volume"

    def open(self, product: Product, options: ReadOptions) -> AbstractContextManager[Scene]:
        from ingest.missions.avnir.reader import read_scene

        return nullcontext(read_scene(product))


MISSION = Avnir()

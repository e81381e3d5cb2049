"""GOSAT-2 TANSO-CAI-2 Level 2 cloud discrimination: one HDF5 file a frame."""

from __future__ import annotations

from contextlib import AbstractContextManager
from pathlib import PurePosixPath
from typing import TYPE_CHECKING

from ingest.mission import Claim, Collection, Mission, Product, Provider, ReadOptions
from ingest.missions.gosat2.names import COLLECTION_ID, parse_name

if TYPE_CHECKING:
    from ingest.model import Scene

_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_EXTENSIONS = (".h5", ".hdf5", ".he5")

_COLLECTION = Collection(
    id=COLLECTION_ID,
    title="GOSAT-2 TANSO-CAI-2 L2 cloud discrimination",
    description=(
        "Clear-sky confidence and cloud status flags for each pixel of the forward and backward views of "
        "GOSAT-2's Cloud and Aerosol Imager 2. The native swaths are in Zarr, with map-projected COGs."
    ),
    providers=(
        Provider(
            "National Institute for Environmental Studies (NIES)",
            ("producer", "processor", "licensor"),
            "https://www.nies.go.jp/",
        ),
        Provider("Japan Aerospace Exploration Agency (JAXA)", ("producer",), "https://www.jaxa.jp/"),
    ),
    keywords=("GOSAT-2", "TANSO-CAI-2", "cloud", "cloud mask", "clear-sky confidence"),
    renders={
        f"cloud-confidence{suffix}": {
            "title": f"Cloud (white) to clear sky (blue), {direction} view",
            "assets": [asset],
            "rescale": [[0, 1]],
            "colormap_name": "blues",
            "nodata": -9999,
        }
        for suffix, direction, asset in (
            ("", "forward", "confidence_fwd"),
            ("-backward", "backward", "confidence_bwd"),
        )
    },
    conversion=2,
)


class Gosat2(Mission):
    name = "gosat2"
    collections = (_COLLECTION,)

    def claim(self, path: PurePosixPath) -> Claim | None:
        name = parse_name(path.stem) if path.suffix.lower() in _EXTENSIONS else None
        if name is None:
            return None
        return Claim(path.stem, collection=COLLECTION_ID, day=name.day)

    def sniff(self, path: PurePosixPath, head: bytes) -> Claim | None:
        # Where HDF5 puts a group's name is up to the library that wrote it, so only `open` can tell.
        return Claim(path.name, is_certain=False) if head.startswith(_HDF5_SIGNATURE) else None

    def split(self, product: Product) -> list[Product]:
        return [Product(product.name, (file,)) for file in product.files]

    def role(self, product: str, name: str) -> str:
        return "frame"

    def open(self, product: Product, options: ReadOptions) -> AbstractContextManager[Scene]:
        from ingest.missions.gosat2.reader import open_scene

        return open_scene(product, options)


MISSION = Gosat2()

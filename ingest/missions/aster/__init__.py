"""ASTER on Terra: levels 1A, 1B and 1T, in versions 003 and 004."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import AbstractContextManager
from pathlib import PurePosixPath
from typing import TYPE_CHECKING

from ingest.containers.hdf4_descriptors import HDF4_SIGNATURE
from ingest.mission import Claim, Collection, Mission, Product, ReadOptions
from ingest.missions.aster.collections import COLLECTIONS, collection_id
from ingest.missions.aster.names import data_file, is_producers_name, kin, member_of, parse_product

if TYPE_CHECKING:
    from ingest.model import Scene


class Aster(Mission):
    name = "aster"
    collections: tuple[Collection, ...] = COLLECTIONS

    def claim(self, path: PurePosixPath) -> Claim | None:
        member = member_of(path.name)
        if member is None:
            return None
        product = parse_product(member.product)
        if product is None:
            # Metadata waits for a data file of the same name that `sniff` recognises.
            is_metadata = path.name.lower().endswith((".hdf.xml", ".met", ".cmr.json"))
            return Claim(member.product, is_sidecar=True, is_certain=False) if is_metadata else None
        # An L1A record is often fetched only for its gains, so nothing need follow it.
        is_awaiting = is_producers_name(member.product) and (product.level, member.kind) != ("1A", "record")
        return Claim(
            member.product,
            is_sidecar=not member.holds_arrays,
            # Other programs leave files such as "<product>.hdf.aux.xml", which must not look incomplete.
            is_certain=member.holds_arrays or is_awaiting,
            collection=collection_id(product.level),
            day=product.acquired.date() if product.acquired else None,
            kin=kin(member),
        )

    def sniff(self, path: PurePosixPath, head: bytes) -> Claim | None:
        member = member_of(path.name)
        if member and member.kind in ("record", "xml") and b"GranuleUR" in head and b"AST_L1" in head:
            return Claim(member.product, is_sidecar=True, is_certain=False)
        # Other ASTER products have such endings too, so only a record can vouch for a renamed band.
        if member and member.kind == "band" and not path.name.upper().startswith("AST_"):
            return Claim(member.product, is_certain=False)
        # HDF4 keeps its attributes at the end of the file, so only `open` can tell whose it is.
        if not head.startswith(HDF4_SIGNATURE):
            return None
        if member and member.kind == "hdf":
            return Claim(member.product, is_certain=False)
        return Claim(path.stem if is_producers_name(path.stem) else path.name, is_certain=False)

    def missing(self, product: str, names: Sequence[str]) -> list[str]:
        members = [member_of(PurePosixPath(name).name) for name in names]
        has_data = any(member is None or member.holds_arrays for member in members)
        return [] if has_data else [data_file(product)]

    def role(self, product: str, name: str) -> str:
        member = member_of(name)
        if member is None or member.kind == "hdf" or name == product:
            return "hdf"
        return member.part if member.kind == "band" else super().role(product, name)

    def open(self, product: Product, options: ReadOptions) -> AbstractContextManager[Scene]:
        from ingest.missions.aster.reader import open_scene

        return open_scene(product)

    def reopen(self, product: Product, earlier: Scene, options: ReadOptions) -> AbstractContextManager[Scene]:
        from ingest.missions.aster.additions import reopen_scene

        return reopen_scene(product, earlier)


MISSION = Aster()

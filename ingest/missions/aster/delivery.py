"""A product's files, sorted by what they are."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from ingest.errors import ProductError
from ingest.mission import Product
from ingest.missions.aster.names import Member, kin, member_of
from ingest.model import Attachment

_GEOTIFF = "image/tiff; application=geotiff"
_SENSOR_WORDS = {"V": "visible", "VNIR": "visible", "SWIR": "shortwave", "T": "thermal", "TIR": "thermal"}


@dataclass
class Delivery:
    hdf: Path | None = None
    bands: dict[str, Path] = field(default_factory=dict)
    met: list[Path] = field(default_factory=list)
    xml: list[Path] = field(default_factory=list)
    record: list[Path] = field(default_factory=list)
    borrowed: list[Path] = field(default_factory=list)
    """The records of an L1T download's L1A granule."""
    attachments: list[Attachment] = field(default_factory=list)


def sort_files(product: Product) -> Delivery:
    delivery = Delivery()
    data: dict[str, Path] = {}
    extras = []
    for path in product.files:
        member = member_of(path.name)
        # A file that was recognised by its content is a product of its own name, whatever its ending.
        if member is None or path.name == product.name:
            member = Member(product.name, "hdf")
        if member.holds_arrays:
            if (other := data.setdefault(member.part, path)) != path:
                raise ProductError(path, f"{other.name} is named as the same data; remove one of the two")
        elif member.kind == "record" and kin(member) and product.name.upper().startswith(kin(member)[1]):
            delivery.borrowed.append(path)
        elif member.kind in ("met", "xml", "record"):
            getattr(delivery, member.kind).append(path)
        else:
            extras.append((member, path))
    delivery.hdf, delivery.bands = data.pop("", None), data
    delivery.attachments = list(_attachments(extras))
    return delivery


def _attachments(files: list[tuple[Member, Path]]) -> Iterator[Attachment]:
    counts: dict[str, int] = {}
    for member, path in sorted(files, key=lambda each: each[1].name):
        key, media_type, title, role = _describe(member, path)
        counts[key] = counts.get(key, 0) + 1
        yield Attachment(
            key if counts[key] == 1 else f"{key}_{counts[key]}", path, media_type, title, (role,)
        )


def _describe(member: Member, path: Path) -> tuple[str, str, str, str]:
    """The key, media type, title and role."""
    word = _SENSOR_WORDS.get(member.part, member.part.lower())
    if member.kind == "composite":
        return f"composite_{word}", _GEOTIFF, f"The producer's {word} composite", "visual"
    if member.kind == "browse":
        title = f"The producer's browse image ({member.part})" if word else "The producer's browse image"
        return f"browse_{word}".rstrip("_"), "image/jpeg", title, "overview"
    if member.kind == "bundle":
        return "browse_bundle", "application/x-hdf", "The producer's browse images in HDF", "overview"
    if member.kind == "report":
        return "qa_report", "text/plain", "Geometric quality report", "metadata"
    media_type = "application/xml" if path.suffix.lower() == ".xml" else "text/plain"
    if member.part == "QA":
        return "qa_report_metadata", media_type, "Metadata of the quality report", "metadata"
    return "browse_metadata", media_type, "Metadata of the browse images", "metadata"

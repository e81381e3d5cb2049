"""A granule's record in NASA's catalog: UMM-G JSON, which is all the metadata that version 004 L1T has."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ingest import limits
from ingest.errors import ProductError
from ingest.missions.aster.checksums import Listing
from ingest.missions.aster.fields import Fields
from ingest.missions.aster.names import member_of
from ingest.missions.aster.sidecars import Sidecar, sidecar_text

Json = dict[str, Any]


def read_record(path: Path) -> Sidecar | None:
    """None for JSON of another kind: other programs also write `<granule>.json`."""
    document = _parse(path)
    records = list(_records(document))
    if len(records) > 1:
        member = member_of(path.name)
        granule = member.product.upper() if member else ""
        records = [record for record in records if str(record.get("GranuleUR")).upper() == granule]
        if not records:
            raise ProductError(path, "it holds the records of several granules, and none is this one's")
    if not records:
        return None
    record = records[0]
    attributes = [
        (str(attribute.get("Name")), attribute.get("Values"))
        for attribute in _objects(record.get("AdditionalAttributes"))
    ]
    # Each band's file is named in an attribute too, which a shortened record keeps.
    named = [
        Listing(str(name), "", "", "")
        for key, names in attributes
        if key.endswith("LocalGranuleID") and isinstance(names, list)
        for name in names
    ]
    versions = [("VersionID", each.get("Version")) for each in _objects(record.get("CollectionReference"))]
    fields = Fields([*attributes, *versions, *_leaves("", record)])
    return Sidecar(path, fields, document, (*listed_files(record), *named))


def listed_files(record: Json) -> list[Listing]:
    return [
        _listing(file)
        for granule in _objects(record.get("DataGranule"))
        for entry in _objects(granule.get("ArchiveAndDistributionInformation"))
        for file in (entry, *_objects(entry.get("Files")))
    ]


def _parse(path: Path) -> Any:
    too_deep = ProductError(path, f"it is nested beyond the limit of {limits.METADATA_DEPTH} levels")
    try:
        document = json.loads(sidecar_text(path))
    except RecursionError as error:
        raise too_deep from error
    except ValueError as error:
        raise ProductError(path, f"it is not well-formed JSON ({error})") from error
    level = [document]
    for _ in range(limits.METADATA_DEPTH):
        level = [child for value in level for _, child in _children("", value)]
    if level:
        raise too_deep
    return document


def _records(document: Any) -> Iterator[Json]:
    """A record is bare, or wrapped as {"meta", "umm"}, alone or in a list or in a page of search results."""
    for each in _objects(document):
        if each.keys() & {"GranuleUR", "TemporalExtent", "DataGranule", "AdditionalAttributes"}:
            yield each
        else:
            yield from _records(each.get("umm", each.get("items")))


def _objects(value: Any) -> list[Json]:
    return [each for each in (value if isinstance(value, list) else [value]) if isinstance(each, dict)]


def _children(name: str, value: Any) -> list[tuple[str, Any]]:
    if isinstance(value, dict):
        return list(value.items())
    return [(name, each) for each in value] if isinstance(value, list) else []


def _leaves(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    if not isinstance(value, dict | list):
        yield name, value
    for child in _children(name, value):
        yield from _leaves(*child)


def _listing(file: Json) -> Listing:
    checksum = next(iter(_objects(file.get("Checksum"))), {})
    parts = file.get("Name"), checksum.get("Algorithm"), checksum.get("Value"), file.get("SizeInBytes")
    return Listing(*(str(part or "").strip() for part in parts))

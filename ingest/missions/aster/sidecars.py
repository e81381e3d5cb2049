"""The metadata files beside a granule: the archive's XML, ECHO 10 XML, and ODL in `.met`."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring

from ingest import limits
from ingest.containers.odl import parse_odl
from ingest.containers.text import read_text
from ingest.errors import ProductError
from ingest.missions.aster.checksums import Listing
from ingest.missions.aster.fields import Fields

_DECLARATION = re.compile(rb"""\s*<\?xml[^>]{0,60}encoding=["'](?!utf)([\w-]{1,30})""", re.IGNORECASE)
# Elements that hold a name and a value, and the tags of those two.
_NAMED_VALUES = {"PSA": ("PSANAME", "PSAVALUE"), "ADDITIONALATTRIBUTE": ("NAME", "VALUE")}
# Elements that describe a file, and the tags of its name, checksum type, checksum and size.
_LISTINGS = {
    "DATAFILECONTAINER": ("DISTRIBUTEDFILENAME", "CHECKSUMTYPE", "CHECKSUM", "FILESIZE"),
    "ADDITIONALFILE": ("NAME", "ALGORITHM", "VALUE", "SIZEINBYTES"),
}


@dataclass(frozen=True)
class Sidecar:
    path: Path
    fields: Fields
    document: Any
    """All of it, as JSON values."""
    listings: tuple[Listing, ...] = ()


def read_met(path: Path) -> Sidecar:
    root = parse_odl(sidecar_text(path), path)
    return Sidecar(path, Fields.from_odl(root), root.to_json())


def read_xml(path: Path) -> Sidecar:
    try:
        # The archive's files name a DTD on the web. This parser never fetches it.
        root = fromstring((_in_declared_code_page(path) or sidecar_text(path)).strip())
    except DefusedXmlException as error:
        raise ProductError(path, "it declares XML entities, which are never resolved") from error
    except (ParseError, ValueError) as error:
        raise ProductError(path, f"it is not well-formed XML ({error})") from error
    document = {_tag(root): _to_json(path, root, 1)}
    pairs, listings = list(_leaves(root)), []
    for element in root.iter():
        tag = _tag(element).upper()
        if tag in _NAMED_VALUES:
            entry = dict(_leaves(element))
            name, value = (entry.get(part, "") for part in _NAMED_VALUES[tag])
            pairs.append((name, value))
        elif tag in _LISTINGS:
            entry = dict(_leaves(element))
            listings.append(Listing(*(entry.get(part, "") for part in _LISTINGS[tag])))
    return Sidecar(path, Fields(pairs), document, tuple(listings))


def sidecar_text(path: Path) -> str:
    text = read_text(path)
    if not text.strip():
        raise ProductError(path, "the file is empty")
    return text


def _in_declared_code_page(path: Path) -> str | None:
    """The text of a file that is not UTF-8 and says what it is instead."""
    data = path.read_bytes() if path.stat().st_size <= limits.TEXT_BYTES else b""
    if declared := _DECLARATION.match(data):
        # An editor that saves as UTF-8 leaves the old declaration in place.
        for encoding in ("utf-8", declared[1].decode()):
            with suppress(UnicodeError, LookupError):
                return data.decode(encoding).rstrip("\0\x1a")
    return None


def _tag(element: Element) -> str:
    return element.tag.rpartition("}")[2]


def _leaves(root: Element) -> Iterator[tuple[str, str]]:
    return ((_tag(each).upper(), (each.text or "").strip()) for each in root.iter() if len(each) == 0)


def _to_json(path: Path, element: Element, depth: int) -> Any:
    if depth > limits.METADATA_DEPTH:
        raise ProductError(path, f"it is nested beyond the limit of {limits.METADATA_DEPTH} levels")
    text = (element.text or "").strip()
    if len(element) == 0 and not element.attrib:
        return text
    repeats: dict[str, list[Any]] = {f"@{name}": [value] for name, value in element.attrib.items()}
    if text:
        repeats["#text"] = [text]
    for child in element:
        repeats.setdefault(_tag(child), []).append(_to_json(path, child, depth + 1))
    return {name: each if len(each) > 1 else each[0] for name, each in repeats.items()}

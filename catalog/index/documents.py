"""An item's JSON as the index stores it: small at rest, and servable without being parsed.

A document is the item's links, a newline, and the rest of the item. In the rest, a control byte stands for
the "./" of each relative asset href. JSON holds neither byte raw, so one `replace` makes every href absolute.

Items with the same assets differ in little but numbers and checksums. So the first of each such family is
kept as a template, which serves as the Zstandard dictionary of the others.
"""

import hashlib
from collections.abc import Mapping
from typing import Any, NamedTuple

import orjson
import zstandard

_ITEM_FOLDER = b"\x01"
_LEVEL = 3
DAMAGE = (zstandard.ZstdError, TypeError, MemoryError)
"""What reading a damaged body or template raises."""


def dump(value: Any) -> bytes:
    return orjson.dumps(value, option=orjson.OPT_SERIALIZE_NUMPY)


class Document(NamedTuple):
    collection: str
    id: str
    text: bytes

    def parts(self, item_folder: bytes) -> tuple[list[dict[str, Any]] | None, bytes]:
        """The stored links, and the JSON of the rest with `item_folder` in place of each asset's "./"."""
        links, _, rest = self.text.partition(b"\n")
        return orjson.loads(links), rest.replace(_ITEM_FOLDER, item_folder)

    def item(self) -> dict[str, Any]:
        """The item as it was put."""
        links, rest = self.parts(b"./")
        item = orjson.loads(rest)
        if links is not None:
            item["links"] = links
        return item


def encode(item: Mapping[str, Any]) -> bytes:
    rest = {key: value for key, value in item.items() if key != "links"}
    if "assets" in item:
        rest["assets"] = {key: _mark_href(asset) for key, asset in item["assets"].items()}
    return dump(item.get("links")) + b"\n" + dump(rest)


def _mark_href(asset: Mapping[str, Any]) -> Mapping[str, Any]:
    href = asset.get("href", "")
    if not href.startswith("./"):
        return asset
    return {**asset, "href": orjson.Fragment(b'"' + _ITEM_FOLDER + dump(href[2:])[1:])}


def family(item: Mapping[str, Any]) -> str:
    """A name shared by the items that one template suits."""
    return hashlib.sha256(dump([item["collection"], sorted(item.get("assets", ()))])).hexdigest()[:32]


def make_template(text: bytes) -> bytes:
    return zstandard.compress(text)


def compressor(template: bytes) -> zstandard.ZstdCompressor:
    return zstandard.ZstdCompressor(level=_LEVEL, dict_data=_dictionary(template), write_checksum=True)


def decompressor(template: bytes) -> zstandard.ZstdDecompressor:
    return zstandard.ZstdDecompressor(dict_data=_dictionary(template))


def _dictionary(template: bytes) -> zstandard.ZstdCompressionDict:
    return zstandard.ZstdCompressionDict(zstandard.decompress(template), zstandard.DICT_TYPE_RAWCONTENT)

"""The zarr.json documents of a hierarchy."""

import base64
import json
import math
import struct
from collections.abc import Mapping
from typing import Any

import numpy as np

from ingest.writers.zarr.arrays import Put

Document = dict[str, Any]


def group_document(attributes: dict[str, Any]) -> Document:
    return {"zarr_format": 3, "node_type": "group", "attributes": attributes}


def stored_attributes(attributes: dict[str, Any]) -> dict[str, Any]:
    """xarray reads a floating-point `_FillValue` only as the Base64 of a double."""
    fill = attributes.get("_FillValue")
    if isinstance(fill, float):
        return attributes | {"_FillValue": base64.b64encode(struct.pack("<d", fill)).decode()}
    return attributes


def put_documents(documents: Mapping[str, Document], put: Put) -> None:
    """Put each node's document by its path. The root's, at "", comes last.

    A group's repeats all those below it, so that any group opens from a server that cannot list.
    """
    # zarr-python loses members unless the children of each group are listed together.
    paths = sorted(filter(None, documents), key=lambda path: (path.count("/"), path.rpartition("/")[0]))
    for path in [*paths, ""]:
        document, prefix = documents[path], f"{path}/" if path else ""
        if document["node_type"] == "group":
            below = (each for each in paths if each.startswith(prefix))
            document = _consolidated(
                document, {each[len(prefix) :]: _member(documents[each]) for each in below}
            )
        put(f"{prefix}zarr.json", _encode(document))


def _member(document: Document) -> Document:
    # Without this mark, readers try to list a group that has no members.
    return _consolidated(document, {}) if document["node_type"] == "group" else document


def _consolidated(group: Document, members: dict[str, Document]) -> Document:
    return group | {
        "consolidated_metadata": {"kind": "inline", "must_understand": False, "metadata": members}
    }


def _encode(document: Document) -> bytes:
    try:
        return json.dumps(document, separators=(",", ":"), allow_nan=False).encode()
    except (TypeError, ValueError):
        return json.dumps(_plain(document), separators=(",", ":"), allow_nan=False).encode()


def _plain(value: Any) -> Any:
    """A value as strict JSON can hold it, with Zarr's words for the numbers that JSON lacks."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _plain(member) for key, member in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(member) for member in value]
    if isinstance(value, float) and not math.isfinite(value):
        return json.dumps(value)
    return value

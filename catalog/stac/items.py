"""The STAC item of a scene."""

import json
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from typing import Any

import pystac
from pystac.utils import datetime_to_str

from catalog.stac.assets import Json, known
from catalog.stac.extensions import extensions
from catalog.stac.versions import CONVERSION
from catalog.stored.receipts import SourceFile
from ingest.geometry import footprint
from ingest.model import Scene
from ingest.version import VERSION


def build_item(
    scene: Scene,
    assets: Mapping[str, Json],
    outline: Json | None,
    sources: Sequence[SourceFile],
    revision: str,
    conversion: int = 1,
    software: str = VERSION,
) -> Json:
    """`outline` is the footprint of the valid pixels. Without one, the producer's corners stand in.

    `conversion` and `software` are the versions that made the assets.
    """
    geometry = outline or (footprint.from_corners(scene.corners) if scene.corners else None)
    start, end = scene.period or (None, None)
    now = datetime_to_str(datetime.now(UTC))
    properties = known(
        {
            **scene.properties,
            "created": now,
            "updated": now,
            "deprecated": False,
            "version": scene.version,
            "processing:datetime": scene.produced and datetime_to_str(scene.produced),
            "processing:software": {**scene.properties.get("processing:software", {}), "granary": software},
            **_shared_crs(assets),
            CONVERSION: conversion,
            "granary:revision": revision,
            "granary:sources": [
                {"name": file.name, "size": file.size, "checksum": file.checksum} for file in sources
            ],
            "granary:warnings": list(scene.warnings) or None,
        }
    )
    item = pystac.Item(
        id=scene.id,
        geometry=geometry,
        bbox=footprint.bbox(geometry) if geometry else None,
        datetime=scene.acquired,
        start_datetime=start,
        end_datetime=end,
        properties=properties,
        stac_extensions=extensions([properties, *assets.values()]),
        collection=scene.collection,
        assets={key: pystac.Asset.from_dict(asset) for key, asset in assets.items()},
    )
    for rel, href in (
        ("root", "../../catalog.json"),
        ("parent", "../collection.json"),
        ("collection", "../collection.json"),
    ):
        item.add_link(pystac.Link(rel, href, pystac.MediaType.JSON))
    document = item.to_dict(include_self_link=False, transform_hrefs=False)
    # The round trip makes it equal to what the store and the index will give back.
    # JSON is UTF-8, so a byte of a file's name that is not becomes "?".
    text = json.dumps(document, ensure_ascii=False, allow_nan=False, default=_plain)
    return json.loads(text.encode(errors="replace"))


def _shared_crs(assets: Mapping[str, Json]) -> Json:
    codes = {asset.get("proj:code") for asset in assets.values() if "proj:transform" in asset}
    return {"proj:code": codes.pop()} if len(codes) == 1 else {}


def _plain(value: Any) -> Any:
    """NumPy's numbers and arrays as Python's."""
    return value.tolist()

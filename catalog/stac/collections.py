"""STAC collections, which follow their items, and the root catalog."""

import copy
import json
from collections.abc import Iterable
from datetime import datetime
from typing import Any

import pystac

from catalog.stac.extensions import extensions
from ingest.mission import Collection

Json = dict[str, Any]

_LISTED = ("platform", "constellation", "instruments", "gsd", "processing:level", "sci:doi")
_RANGED = ("eo:cloud_cover", "view:sun_elevation")
_FIXED_IN_ASSET = ("type", "title", "roles")
_FIXED_IN_BAND = ("name", "data_type", "nodata", "unit", "eo:common_name", "eo:center_wavelength")
_WORLD = [-180.0, -90.0, 180.0, 90.0]


def root_catalog(collection_ids: Iterable[str]) -> Json:
    catalog = pystac.Catalog("granary", "Earth observation products as COG and Zarr.", title="Granary")
    catalog.clear_links()
    catalog.add_link(pystac.Link("root", "./catalog.json", pystac.MediaType.JSON))
    for name in sorted(collection_ids):
        catalog.add_link(pystac.Link("child", f"./{name}/collection.json", pystac.MediaType.JSON))
    return catalog.to_dict(include_self_link=False, transform_hrefs=False)


def widen(definition: Collection, stored: Json | None, *items: Json) -> Json:
    """The collection once it holds these items too. It equals `stored` if they add nothing."""
    times, boxes, summaries, item_assets = [], [], {}, {}
    if stored:
        times += stored["extent"]["temporal"]["interval"][0]
        boxes += stored["extent"]["spatial"]["bbox"]
        summaries, item_assets = copy.deepcopy(stored.get("summaries", {})), dict(stored["item_assets"])
    for item in items:
        properties = item["properties"]
        times += filter(None, map(properties.get, ("datetime", "start_datetime", "end_datetime")))
        boxes += [item["bbox"]] if item.get("bbox") else []
        _summarise(summaries, properties)
        item_assets |= {
            key: _item_asset(each) for key, each in item["assets"].items() if key not in item_assets
        }
    moments = [datetime.fromisoformat(time) for time in times]
    item_assets = dict(sorted(item_assets.items()))

    collection = pystac.Collection(
        id=definition.id,
        title=definition.title,
        description=definition.description,
        license=definition.license,
        keywords=list(definition.keywords) or None,
        providers=[
            pystac.Provider(p.name, None, list(map(pystac.ProviderRole, p.roles)), p.url)
            for p in definition.providers
        ],
        extent=pystac.Extent(
            pystac.SpatialExtent([_union(boxes) if boxes else _WORLD]),
            pystac.TemporalExtent([[min(moments), max(moments)]]),
        ),
        extra_fields={
            "item_assets": item_assets,
            **({"renders": definition.renders} if definition.renders else {}),
        },
    )
    collection.clear_links()
    collection.add_links(
        [pystac.Link(rel, "../catalog.json", pystac.MediaType.JSON) for rel in ("root", "parent")]
    )
    if definition.license_url:
        collection.add_link(
            pystac.Link("license", definition.license_url, pystac.MediaType.HTML, "Terms of use")
        )
    document = collection.to_dict(include_self_link=False, transform_hrefs=False) | {"summaries": summaries}
    document["stac_extensions"] = extensions([document, summaries, *item_assets.values()])
    return json.loads(json.dumps(document, default=dict))


def _summarise(summaries: Json, properties: Json) -> None:
    for name in _LISTED:
        if (value := properties.get(name)) is not None:
            summaries[name] = sorted(
                {*summaries.get(name, ()), *(value if isinstance(value, list) else [value])}
            )
    for name in _RANGED:
        if (value := properties.get(name)) is not None:
            values = [value, *summaries.get(name, {}).values()]
            summaries[name] = {"minimum": min(values), "maximum": max(values)}


def _item_asset(asset: Json) -> Json:
    """What does not differ between scenes. Scale and offset follow the gain, so they stay in the items."""
    fixed = {name: asset[name] for name in _FIXED_IN_ASSET if name in asset}
    if len(asset.get("bands", ())) == 1:
        fixed["bands"] = [
            {name: value for name, value in asset["bands"][0].items() if name in _FIXED_IN_BAND}
        ]
    if "eo:bands" in asset:
        fixed["eo:bands"] = asset["eo:bands"]
    return fixed


def _union(boxes: list[list[float]]) -> list[float]:
    """A box that crosses the antimeridian takes in every longitude: clients read that form safely."""
    wests, souths, easts, norths = zip(*boxes, strict=True)
    if any(west > east for west, east in zip(wests, easts, strict=True)):
        return [-180.0, min(souths), 180.0, max(norths)]
    return [min(wests), min(souths), max(easts), max(norths)]

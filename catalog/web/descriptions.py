"""What tells a map client about a set of tiles: TileJSON with a legend, and WMTS capabilities."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal
from urllib.parse import quote, urlencode
from xml.etree.ElementTree import Element, SubElement, tostring

from fastapi import Request, Response
from pydantic import BaseModel, Field, model_validator
from titiler.core.models.mapbox import TileJSON

from catalog.web import limits
from catalog.web.pictures.colours import Colouring
from catalog.web.pictures.frames import HALF_WORLD, middle_of
from catalog.web.pictures.views import View

TILE_PATH = "/tiles/WebMercatorQuad/{z}/{x}/{y}"
TILEJSON_PATH = "/WebMercatorQuad/tilejson.json"
WMTS_PATHS = ("/WMTSCapabilities.xml", "/WebMercatorQuad/WMTSCapabilities.xml")

_OWS_PARAMETERS = ("service", "request", "version", "acceptversions")
_MERCATOR_LATITUDE = 85.0511287798
_STANDARD_PIXEL_METRES = 0.00028
_NAMESPACES = {"xmlns": "http://www.opengis.net/wmts/1.0", "xmlns:ows": "http://www.opengis.net/ows/1.1"}


class OwsQuery(BaseModel):
    """Clients add parameters that name the document, which its address has done already."""

    @model_validator(mode="before")
    @classmethod
    def _without_ows(cls, values: dict[str, Any]) -> dict[str, Any]:
        return {name: value for name, value in values.items() if name.lower() not in _OWS_PARAMETERS}


class Legend(BaseModel):
    title: str
    bands: list[str]
    """What each channel shows: a band, or an expression."""
    inputs: list[str]
    """The bands that are read."""
    quantities: list[str]
    units: list[str] | None
    """None for an expression, whose unit only its author knows."""
    rescale: list[tuple[float, float]]
    colours: list[str] | None
    """For one channel: those of evenly spaced values, from the low end of `rescale` to the high."""
    source: str | None
    cloud_mask: str | None
    placed_by: Literal["corners"] | None


class DescribedTiles(TileJSON):
    key: Legend | None = Field(default=None, serialization_alias="granary:legend")
    """TileJSON's own `legend` may only be text."""


@dataclass(frozen=True)
class TileSet:
    name: str
    url: str
    """With {z}, {x} and {y}."""
    bbox: Sequence[float]
    side: int
    gsd: float | None

    @property
    def bounds(self) -> list[float]:
        """Neither document lets a box wrap around the antimeridian."""
        west, south, east, north = self.bbox
        return [-180, south, 180, north] if west > east else [west, south, east, north]


def tile_url(request: Request, *path: str) -> str:
    """The tiles under `path`, with the request's own parameters."""
    kept = [pair for pair in request.query_params.multi_items() if pair[0].lower() not in _OWS_PARAMETERS]
    folder = "/".join([str(request.base_url).rstrip("/"), *(quote(part, safe="") for part in path)])
    return f"{folder}{TILE_PATH}.png?{urlencode(kept, safe=',:/', quote_via=quote)}".removesuffix("?")


def legend(view: View, colouring: Colouring) -> Legend:
    layer, preset = view.layer, view.preset
    inputs = [reading.band.name for reading in layer.readings]
    if preset.expression:
        channels, units = [part.strip() for part in preset.expression.split(";")], None
    else:
        channels, units = inputs, [reading.calibration.unit for reading in layer.readings]
    clouds = next((reading.clouds for reading in layer.readings if reading.clouds), None)
    return Legend(
        title=preset.title or ", ".join(channels),
        bands=channels,
        inputs=inputs,
        quantities=list(layer.quantities),
        units=units,
        rescale=list(colouring.rescale),
        colours=colouring.stops() if layer.channels == 1 and colouring.rescale else None,
        source=preset.source,
        cloud_mask=clouds.method if clouds else None,
        placed_by="corners" if layer.is_swath else None,
    )


def preset_list(views: Sequence[View]) -> dict[str, Any]:
    """`parameters` are those that make a tile route draw the preset."""
    return {
        "presets": [
            {
                "name": view.preset.name,
                "title": view.preset.title,
                "parameters": {"render": view.preset.name} | view.query.model_dump(exclude_defaults=True),
                "bands": [reading.band.name for reading in view.layer.readings],
            }
            | ({"expression": view.preset.expression} if view.preset.expression else {})
            | ({"source": view.preset.source} if view.preset.source else {})
            for view in views
        ]
    }


def tilejson(tiles: TileSet, key: Legend | None) -> DescribedTiles:
    return DescribedTiles(
        name=tiles.name,
        tiles=[tiles.url],
        bounds=tiles.bounds,
        center=(*middle_of(tiles.bbox), 8),
        minzoom=0,
        maxzoom=limits.MAX_ZOOM,
        key=key,
    )


def capabilities(tiles: TileSet) -> Response:
    """WMTS 1.0.0 in its RESTful form, with one layer. titiler-core has no template for it."""
    root = Element("Capabilities", _NAMESPACES, version="1.0.0")
    service = {"ows:Title": "Granary", "ows:ServiceType": "OGC WMTS", "ows:ServiceTypeVersion": "1.0.0"}
    _add(root, "ows:ServiceIdentification", service)
    contents = SubElement(root, "Contents")

    west, south, east, north = tiles.bounds
    south, north = (max(-_MERCATOR_LATITUDE, min(each, _MERCATOR_LATITUDE)) for each in (south, north))
    layer = _add(contents, "Layer", {"ows:Title": tiles.name})
    _add(
        layer,
        "ows:WGS84BoundingBox",
        {"ows:LowerCorner": f"{west} {south}", "ows:UpperCorner": f"{east} {north}"},
    )
    SubElement(layer, "ows:Identifier").text = tiles.name
    _add(layer, "Style", {"ows:Identifier": "default"}).set("isDefault", "true")
    SubElement(layer, "Format").text = "image/png"
    _add(layer, "TileMatrixSetLink", {"TileMatrixSet": "WebMercatorQuad"})
    template = tiles.url.replace("{z}/{x}/{y}", "{TileMatrix}/{TileCol}/{TileRow}")
    SubElement(layer, "ResourceURL", format="image/png", resourceType="tile", template=template)

    identity = {"ows:Identifier": "WebMercatorQuad", "ows:SupportedCRS": "urn:ogc:def:crs:EPSG::3857"}
    matrices = _add(contents, "TileMatrixSet", identity)
    coarsest = 2 * HALF_WORLD / tiles.side
    # GDAL takes the last level for full resolution, so the list ends once it is as fine as the scenes.
    finest = math.ceil(math.log2(coarsest / tiles.gsd)) if tiles.gsd else 16
    for zoom in range(min(max(finest, 0), limits.MAX_ZOOM) + 1):
        matrix = {
            "ows:Identifier": zoom,
            "ScaleDenominator": coarsest / 2**zoom / _STANDARD_PIXEL_METRES,
            "TopLeftCorner": f"{-HALF_WORLD} {HALF_WORLD}",
            "TileWidth": tiles.side,
            "TileHeight": tiles.side,
            "MatrixWidth": 2**zoom,
            "MatrixHeight": 2**zoom,
        }
        _add(matrices, "TileMatrix", matrix)
    return Response(tostring(root, "utf-8", xml_declaration=True), media_type="application/xml")


def _add(parent: Element, tag: str, children: dict[str, Any]) -> Element:
    element = SubElement(parent, tag)
    for name, value in children.items():
        SubElement(element, name).text = str(value)
    return element

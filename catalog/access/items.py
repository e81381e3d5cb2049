"""A published item as a lazy tree."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np
import pystac
import xarray as xr

from catalog.access.files import Access, resolve
from catalog.access.scenes import item_document
from catalog.access.trees import DECODING, assemble, image_group, nodes_of
from ingest.errors import UsageError
from ingest.geometry.grid import Grid
from ingest.model import Band, BitField, LazyPixels, Variable, Window
from ingest.written import COG, ZARR

Json = Mapping[str, Any]

_BAND_FIELDS = {
    "name": "name",
    "description": "description",
    "wavelength": "eo:center_wavelength",
    "bandwidth": "eo:full_width_half_max",
    "solar_irradiance": "eo:solar_illumination",
    "scale": "raster:scale",
    "offset": "raster:offset",
    "unit": "unit",
    "saturation": "granary:saturation",
    "bad": "granary:bad",
}
_NOT_THE_BANDS_OWN = ("eo:", "raster:", "granary:", "classification:bitfields")


def open_item(item: pystac.Item | Json | str | os.PathLike[str], *, token: str | None = None) -> xr.DataTree:
    """Open a published item's arrays as they are stored. Values are read when they are used.

    Args:
        item: A pystac item, its dictionary, or its path, s3:// address or URL.
        token: The bearer token of a guarded API. Only the item's own server gets it.

    Returns:
        A tree with a child for each COG and Zarr asset, like that of `open_product`. The root's attributes
        are the item's properties. There is nothing to close.

    Raises:
        UsageError: It is not an item that Granary published, or the server refused the token.
        TransientError: A store or server did not deliver.

    Example:
        ```python
        scene = granary.open_item(next(catalog.search(collections="aster-l1b").items()))
        counts = scene["B02/B02"][100:200, 100:200].values
        ```
    """
    access = Access(token)
    document, address = item_document(item, access)
    access = access.for_item(address)
    nodes: dict[str, xr.Dataset] = {}
    for key, asset in document["assets"].items():
        if asset.get("type") == ZARR:
            nodes |= _zarr_nodes(key, resolve(asset["href"], address), access)
        elif asset.get("type") == COG and {"bands", "proj:transform"} <= asset.keys():
            nodes |= _cog_nodes(key, document["properties"] | asset, resolve(asset["href"], address), access)
    if not nodes:
        raise UsageError(f"The item {document['id']} has no COG or Zarr asset that Granary published.")
    return assemble(document.get("collection"), document["id"], document["properties"], nodes)


def _zarr_nodes(key: str, address: str, access: Access) -> dict[str, xr.Dataset]:
    groups = xr.open_groups(access.zarr(address), engine="zarr", consolidated=True, zarr_format=3, **DECODING)
    layout = groups["/"].attrs.get("multiscales", {}).get("layout", ())
    overviews = {"/" + level["asset"].partition("/")[0] for level in layout[1:]}
    return {key + path.rstrip("/"): group for path, group in groups.items() if path not in overviews}


def _cog_nodes(key: str, fields: Json, address: str, access: Access) -> dict[str, xr.Dataset]:
    """The item says all that there is to know of a COG, so opening one costs no request."""
    bands = fields["bands"]
    rows, columns = fields["proj:shape"]
    grid = Grid(
        fields.get("proj:wkt2") or fields["proj:code"], tuple(fields["proj:transform"][:6]), (rows, columns)
    )

    def read(window: Window) -> np.ndarray:
        planes = 1 if len(bands) == 1 else list(range(1, len(bands) + 1))[window[0]]
        with access.cog(address) as file:
            return file.read(planes, window=tuple((side.start, side.stop) for side in window[-2:]))

    shape = grid.shape if len(bands) == 1 else (len(bands), *grid.shape)
    image = Variable(
        key,
        ("band", "y", "x")[-len(shape) :],
        LazyPixels(shape, np.dtype(bands[0]["data_type"]), read),
        nodata=float(bands[0]["nodata"]) if "nodata" in bands[0] else None,
        bands=tuple(map(_band, bands)),
        flags=tuple(map(bit_field, fields.get("classification:bitfields", ()))),
    )
    return nodes_of(key, image_group(image, grid), lambda pixels, window: pixels[window])


def _band(band: Json) -> Band:
    own = {name: band[name] for name in band if ":" in name and not name.startswith(_NOT_THE_BANDS_OWN)}
    values: dict[str, Any] = {ours: band.get(theirs) for ours, theirs in _BAND_FIELDS.items()}
    return Band(**values, fields=own)


def bit_field(field: Json) -> BitField:
    classes = {entry["value"]: entry["name"] for entry in field["classes"]}
    return BitField(field["name"], field["offset"], field["length"], classes, field.get("description"))

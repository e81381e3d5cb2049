"""The one shape of tree that a product and a published item both take."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import xarray as xr

from catalog.access.attributes import portable
from catalog.access.lazy import Read, lazy_array
from catalog.access.rotated import followed
from ingest.cf.description import describe
from ingest.cf.georeference import GRID_MAPPING
from ingest.errors import UsageError
from ingest.geometry.grid import Grid
from ingest.model import Group, Variable

DECODING: dict[str, Any] = {"mask_and_scale": False, "decode_timedelta": False}
"""Values stay as they are stored, which flags and the masking of saturation need. Times are decoded."""

ILLUMINATION = ("datetime", "view:sun_elevation")
"""The item's properties that each scaled image repeats, so that it can be calibrated alone."""

_ENCODING = ("preferred_chunks", "units", "calendar")


def image_group(image: Variable, grid: Grid) -> Group:
    """An image that is an asset of its own."""
    return Group((replace(image, dims=("band", "y", "x")[-len(image.dims) :]),), grid)


def nodes_of(key: str, root: Group, read: Read) -> dict[str, xr.Dataset]:
    """An asset's groups by path, as they would be read from Zarr."""
    nodes = {}
    for path, group in root.walk(key):
        description = describe(group)
        variables = {
            variable.name: xr.Variable(variable.dims, lazy_array(variable.pixels, read), attributes)
            for variable, attributes in description.arrays
        }
        nodes[path] = xr.decode_cf(xr.Dataset(variables, attrs=description.attributes), **DECODING)
    return nodes


def assemble(
    collection: str | None, item_id: str, properties: Mapping[str, Any], nodes: Mapping[str, xr.Dataset]
) -> xr.DataTree:
    known = {"collection": collection, "id": item_id, **properties}
    known = {name: value for name, value in known.items() if value is not None}
    for node in nodes.values():
        for variable in node.variables.values():
            if variable.attrs.keys() & {"scale_factor", "scale_coordinate"}:
                variable.attrs.update({name: known[name] for name in ILLUMINATION if name in known})
    children = {path: _fit_for_use(node) for path, node in nodes.items()}
    return xr.DataTree.from_dict({"/": xr.Dataset(attrs=portable(known)), **children})


def _fit_for_use(node: xr.Dataset) -> xr.Dataset:
    """Leaves nothing that a crop would make false, or that would stop it from being saved."""
    transform, dimensions = node.attrs.get("spatial:transform"), node.attrs.get("spatial:dimensions", ())
    node.attrs = portable(node.attrs)
    for variable in node.variables.values():
        variable.attrs = portable(variable.attrs)
        variable.encoding = {name: variable.encoding[name] for name in _ENCODING if name in variable.encoding}
    if not transform or GRID_MAPPING not in node.variables or not set(dimensions) <= node.sizes.keys():
        return node
    if transform[1] or transform[3]:
        return followed(node, transform, dimensions)
    # x and y place a north-up image, and they follow a selection.
    node.variables[GRID_MAPPING].attrs.pop("GeoTransform", None)
    return node


def detached(result: xr.DataArray) -> xr.DataArray:
    """A result whose values are in memory, with its coordinates there too, so that it outlives its files."""
    return result if result.chunks else result.compute()


def the_image(source: xr.DataArray | xr.Dataset | xr.DataTree, marks: set[str], kind: str) -> xr.DataArray:
    """An array itself, or the only array in a node that has one of the attributes `marks`."""
    if isinstance(source, xr.DataArray):
        return source
    arrays = list(source.data_vars.values())
    found = [array for array in arrays if marks & {*array.attrs, *array.encoding}] or arrays
    if len(found) != 1:
        names = [str(array.name) for array in found] or list(getattr(source, "children", ()))
        raise UsageError(
            f"Pass one {kind}, or a node that holds only one. Here are: {', '.join(names) or 'none'}."
        )
    return found[0]

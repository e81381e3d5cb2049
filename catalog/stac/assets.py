"""The STAC description of a written asset."""

import math
from collections.abc import Mapping
from dataclasses import asdict
from functools import lru_cache
from typing import Any

from pyproj import CRS

from ingest.geometry.grid import Grid
from ingest.model import Band, BitField, Group, Variable
from ingest.written import COG, ZARR, Statistics, WrittenAsset

Json = dict[str, Any]


def describe_asset(written: WrittenAsset, href: str, size: int, checksum: str | None) -> Json:
    asset: Json = {
        "href": href,
        "type": written.media_type,
        "title": written.title,
        "description": written.description,
        "roles": list(written.roles),
        "file:size": size,
        "file:checksum": checksum,
    }
    if written.content:
        asset |= _content_fields(written, written.content)
    return known(asset)


def known(fields: Mapping[str, Any]) -> Json:
    """Unknown is absent."""
    return {
        name: value
        for name, value in fields.items()
        if value is not None and not (isinstance(value, float) and not math.isfinite(value))
    }


def _content_fields(written: WrittenAsset, root: Group) -> Json:
    images = [(image, band) for _, group in root.walk() for image in group.variables for band in image.bands]
    statistics = written.statistics if len(written.statistics) == len(images) else (None,) * len(images)
    bands = [_band(*image, numbers) for image, numbers in zip(images, statistics, strict=True)]
    fields: Json = {"bands": bands or None}
    if isinstance(root.geometry, Grid):
        fields |= _projection(root.geometry)
    elif root.geometry:
        fields["gsd"] = root.geometry.resolution
    if written.media_type == COG and len(bands) == 1:
        fields |= _older_band_arrays(bands[0])
    if written.media_type == ZARR and root.geometry and root.variables:
        fields |= _datacube(root)
    if len(root.variables) == 1 and root.variables[0].flags:
        fields |= _classification(root.variables[0].flags)
    return fields


def _band(image: Variable, band: Band, statistics: Statistics | None) -> Json:
    dtype = image.pixels.dtype
    nodata = image.nodata
    return known(
        {
            "name": band.name,
            "description": band.description,
            "data_type": "uint8" if dtype.kind == "b" else dtype.name,
            "nodata": nodata if nodata is None or math.isfinite(nodata) else str(float(nodata)),
            "unit": band.unit,
            "statistics": statistics and known(asdict(statistics)),
            "eo:common_name": band.common_name,
            "eo:center_wavelength": band.wavelength,
            "eo:full_width_half_max": band.bandwidth,
            "eo:solar_illumination": band.solar_irradiance,
            "raster:scale": band.scale,
            "raster:offset": band.offset,
            "granary:saturation": band.saturation,
            "granary:bad": band.bad,
            **(_classification(image.flags) if image.flags and len(image.bands) == 1 else {}),
            **band.fields,
        }
    )


def _older_band_arrays(band: Json) -> Json:
    """odc-stac takes its aliases from `eo:bands`, and stackstac its scaling from `raster:bands`."""

    def with_prefix(prefix: str, *plain: str) -> Json:
        return {
            name.removeprefix(prefix): band[name] for name in band if name.startswith(prefix) or name in plain
        }

    return {
        "eo:bands": [with_prefix("eo:", "name")],
        "raster:bands": [with_prefix("raster:", "data_type", "nodata", "unit", "statistics")],
    }


def _projection(grid: Grid) -> Json:
    a, _, _, d, _, _ = grid.transform
    west, south, east, north = _bounds(grid)
    return {
        "gsd": round(math.hypot(a, d), 3) if _is_projected(grid.crs) else None,
        "proj:code": grid.crs if grid.epsg else None,
        "proj:wkt2": None if grid.epsg else grid.crs,
        "proj:shape": [int(side) for side in grid.shape],
        "proj:transform": [float(term) for term in grid.transform],
        "proj:bbox": [west, south, east, north],
    }


@lru_cache(maxsize=256)
def _is_projected(crs: str) -> bool:
    return CRS(crs).is_projected


def _bounds(grid: Grid) -> tuple[float, float, float, float]:
    bottom, right = grid.shape[0] - 0.5, grid.shape[1] - 0.5
    x, y = grid.xy([-0.5, -0.5, bottom, bottom], [-0.5, right, -0.5, right])
    return float(x.min()), float(y.min()), float(x.max()), float(y.max())


def _classification(flags: tuple[BitField, ...]) -> Json:
    return {
        "classification:bitfields": [
            known(
                {
                    "name": field.name,
                    "description": field.description,
                    "offset": field.offset,
                    "length": field.length,
                    "classes": [{"value": value, "name": name} for value, name in field.classes.items()],
                }
            )
            for field in flags
        ]
    }


def _datacube(root: Group) -> Json:
    dimensions: Json = {
        name: {"type": "bands" if name == "band" else "index", "extent": [0, max(size - 1, 0)]}
        for variable in root.variables
        for name, size in zip(variable.dims, variable.pixels.shape, strict=True)
    }
    for variable in root.variables:
        if len(variable.dims) == 3 and variable.bands:
            dimensions[variable.dims[0]] = {"type": "bands", "values": [band.name for band in variable.bands]}
    grid = root.geometry
    if isinstance(grid, Grid) and not grid.is_rotated:
        west, south, east, north = _bounds(grid)
        axes = (("y", [south, north], grid.transform[4]), ("x", [west, east], grid.transform[0]))
        for name, (axis, extent, step) in zip(root.image_dims, axes, strict=True):
            place = {"axis": axis, "extent": extent, "step": step, "reference_system": grid.epsg or grid.crs}
            dimensions[name] = {"type": "spatial", **place}
    variables = {
        variable.name: {
            "type": "data" if root.is_image(variable) else "auxiliary",
            "dimensions": list(variable.dims),
        }
        for variable in root.variables
        if variable.name not in dimensions
    }
    return {"cube:dimensions": dimensions, "cube:variables": variables}

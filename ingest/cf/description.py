"""A group as readers see it: its variables, the coordinates that follow from them, and all attributes."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ingest.cf.attributes import is_cube, value_attributes
from ingest.cf.georeference import (
    GRID_MAPPING,
    SwathPositions,
    geozarr_attributes,
    grid_coordinates,
)
from ingest.geometry.grid import Grid
from ingest.geometry.swath import Swath
from ingest.model import Group, Variable, whole

_BAND_COORDINATES: dict[str, dict[str, Any]] = {
    "wavelength": {"standard_name": "radiation_wavelength", "units": "um"},
    "bandwidth": {"long_name": "full width at half maximum", "units": "um"},
    "solar_irradiance": {"long_name": "solar irradiance at one astronomical unit", "units": "W m-2 um-1"},
}


@dataclass(frozen=True)
class Description:
    attributes: dict[str, Any]
    arrays: list[tuple[Variable, dict[str, Any]]]
    """Each variable with all its attributes: the group's own, then those that were added."""


def describe(group: Group) -> Description:
    variables = {variable.name: variable for variable in group.variables}
    if len(variables) < len(group.variables) or variables.keys() & group.children.keys():
        raise ValueError(
            f"a name is used twice among {[v.name for v in group.variables] + [*group.children]}"
        )
    for added in _position_coordinates(group):
        variables.setdefault(added.name, added)
    scalings = {
        cube.name: _add_band_coordinates(cube, variables) for cube in filter(is_cube, group.variables)
    }
    grid = group.geometry if isinstance(group.geometry, Grid) else None
    placement = geozarr_attributes(grid, group.image_dims) if grid else {}
    auxiliary = [v for v in variables.values() if v.is_coordinate and v.dims != (v.name,)]
    unattached = {coordinate.name for coordinate in auxiliary}

    arrays = []
    for variable in variables.values():
        attributes = value_attributes(variable) | scalings.get(variable.name, {})
        is_mapped = grid is not None and group.is_image(variable)
        if is_mapped:
            attributes |= placement | {"grid_mapping": GRID_MAPPING}
        if not variable.is_coordinate and variable.dims != (variable.name,):
            names = [
                coordinate.name
                for coordinate in auxiliary
                if set(coordinate.dims) <= set(variable.dims)
                and (is_mapped or coordinate.name != GRID_MAPPING)
            ]
            unattached -= set(names)
            if names:
                attributes["coordinates"] = " ".join(names)
        arrays.append((variable, attributes))

    own = {name: value for name, value in group.attrs.items() if value is not None}
    # xarray's way to mark coordinates that no variable refers to.
    loose = {"coordinates": " ".join(sorted(unattached))} if unattached else {}
    return Description({"Conventions": "CF-1.11"} | own | placement | loose, arrays)


def _position_coordinates(group: Group) -> list[Variable]:
    if isinstance(group.geometry, Grid):
        return grid_coordinates(group.geometry, group.image_dims)
    has_own = any(variable.attrs.get("standard_name") == "latitude" for variable in group.variables)
    if isinstance(group.geometry, Swath) and not has_own:
        return SwathPositions(group.geometry).variables(group.image_dims)
    return []


def _add_band_coordinates(cube: Variable, variables: dict[str, Variable]) -> dict[str, str]:
    """Add what `variables` lacks on each plane. Unlike attributes, coordinates follow a selection of bands.

    Returns the cube's attributes that name the coordinates of its scale and offset.
    """
    dims = cube.dims[:1]

    def column(field: str) -> np.ndarray:
        return np.array([getattr(band, field) for band in cube.bands], np.float64)

    def add(name: str, values: np.ndarray, attributes: dict[str, Any]) -> Variable:
        return variables.setdefault(name, Variable(name, dims, values, attrs=attributes, is_coordinate=True))

    if dims[0] not in variables:
        add(f"{dims[0]}_name", np.array([band.name for band in cube.bands]), {})
    for field, attributes in _BAND_COORDINATES.items():
        if not np.isnan(column(field)).all():
            add(field, column(field), attributes)

    references = {}
    for term in ("scale", "offset"):
        values = column(term)
        if np.isnan(values).all():
            continue
        twins = (
            other
            for other in variables.values()
            if other.is_coordinate
            and (other.dims, other.pixels.dtype) == (dims, values.dtype)
            and np.array_equal(whole(other.pixels), values, equal_nan=True)
        )
        meaning = f"{term} in: physical value = {cube.name} × scale + offset"
        coordinate = next(twins, None) or add(f"{cube.name}_{term}", values, {"long_name": meaning})
        references[f"{term}_coordinate"] = coordinate.name
    return references

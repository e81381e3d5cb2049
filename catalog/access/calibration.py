"""From stored values to radiance, reflectance and brightness temperature."""

from datetime import datetime
from typing import Any

import numpy as np
import xarray as xr

from catalog.access import quantities
from catalog.access.trees import ILLUMINATION, detached, the_image
from ingest.errors import UsageError
from ingest.model import RADIANCE

Image = xr.DataArray | xr.Dataset | xr.DataTree

_SCALING = {"scale_factor", "scale_coordinate"}
_MASKED = ("_FillValue", "bad_value", "saturation_value")
_KEPT = ("wavelength", "bandwidth", "solar_irradiance", "grid_mapping", "zarr_conventions", *ILLUMINATION)


def radiance(image: Image) -> xr.DataArray:
    """Give at-sensor spectral radiance in W m-2 sr-1 um-1.

    Args:
        image: A band or a cube from `open_product` or `open_item`, any selection of one, or a node that
            holds just one. A Dask array stays lazy. Any other is read at once, so select first.

    Returns:
        `float32` values with the image's coordinates, and NaN for fill, bad and saturated pixels.

    Raises:
        UsageError: The image has no known scale to radiance.

    Example:
        ```python
        scene = granary.open_item(next(catalog.search(collections="aster-l1b").items()))
        corner = granary.radiance(scene["B02/B02"][:100, :100])
        ```
    """
    array = the_image(image, _SCALING, "image")
    attributes = array.attrs
    is_radiance = attributes.get("scaled_units", attributes.get("units")) == RADIANCE
    if not is_radiance or not (_SCALING & attributes.keys() or array.dtype.kind == "f"):
        raise UsageError(f"{array.name} has no known scale to radiance.")
    if "scale_factor" in array.encoding and "scale_factor" not in attributes:
        # xarray has scaled it already, but has left its saturated pixels in.
        scale, offset = array.encoding["scale_factor"], array.encoding.get("add_offset", 0.0)
        stored = ((array - offset) / scale).round()
    else:
        scale = _term(array, "scale_factor", "scale_coordinate", 1.0)
        offset = _term(array, "add_offset", "offset_coordinate", 0.0)
        # A lazy array would be read again for each use.
        stored = array if array.chunks else array.compute()
    masked = [attributes[name] for name in _MASKED if name in attributes]
    values = xr.apply_ufunc(
        quantities.scaled,
        stored,
        scale,
        offset,
        kwargs={"masked": masked},
        dask="parallelized",
        output_dtypes=[np.float32],
    )
    return _labelled(values, array, "radiance", RADIANCE)


def reflectance(
    image: Image, *, sun_elevation: float | None = None, solar_irradiance: float | None = None
) -> xr.DataArray:
    """Give top-of-atmosphere reflectance, π L d² / (E sin(elevation)).

    The Sun's distance d follows from the time of acquisition.

    Args:
        image: A band or a cube from `open_product` or `open_item`, any selection of one, or a node that
            holds just one. A Dask array stays lazy. Any other is read at once, so select first.
        sun_elevation: In degrees, in place of the product's.
        solar_irradiance: E at one astronomical unit, in W m-2 um-1, in place of the band's.

    Returns:
        `float32` values with the image's coordinates, and NaN for fill, bad and saturated pixels.

    Raises:
        UsageError: The scale, the irradiance or the Sun's elevation is unknown, or the Sun is below the
            horizon.

    Example:
        ```python
        scene = granary.open_item(next(catalog.search(collections="hisui-l1g").items()))
        spectrum = granary.reflectance(scene["cube/dn"].isel(y=200, x=300))
        ```
    """
    light = radiance(image)
    elevation = (
        _known(light, "view:sun_elevation", "sun_elevation") if sun_elevation is None else sun_elevation
    )
    if not 0 < elevation <= 90:
        raise UsageError(f"{light.name} has no reflectance with the Sun at an elevation of {elevation:g}°.")
    irradiance = _known(light, "solar_irradiance") if solar_irradiance is None else solar_irradiance
    if "datetime" not in light.attrs:
        raise UsageError(f"{light.name} has no time of acquisition. Open it with open_item or open_product.")
    time = datetime.fromisoformat(light.attrs["datetime"])
    factor = xr.DataArray(quantities.reflectance_factor(irradiance, elevation, time))
    return _labelled(light * factor.astype(np.float32), light, "reflectance", "1")


def brightness_temperature(image: Image, *, wavelength: float | None = None) -> xr.DataArray:
    """Give at-sensor brightness temperature in kelvins, by inverting Planck's law at one wavelength.

    Args:
        image: A band or a cube from `open_product` or `open_item`, any selection of one, or a node that
            holds just one. A Dask array stays lazy. Any other is read at once, so select first.
        wavelength: In micrometres, in place of the band's own.

    Returns:
        `float32` values with the image's coordinates. They are NaN for fill, bad and saturated pixels, and
        where the radiance is not positive.

    Raises:
        UsageError: The band is not thermal, or has no known scale to radiance.

    Example:
        ```python
        scene = granary.open_item(next(catalog.search(collections="aster-l1b").items()))
        celsius = granary.brightness_temperature(scene["B13"]) - 273.15
        ```
    """
    light = radiance(image)
    centre = _known(light, "wavelength") if wavelength is None else wavelength
    if getattr(centre, "units", None) == "nm":
        centre = centre / 1000
    if (shortest := float(np.min(centre))) < quantities.THERMAL_FROM_MICROMETRES:
        raise UsageError(f"{light.name} is not a thermal band: its wavelength is {shortest:g} um.")
    kelvins = xr.apply_ufunc(
        quantities.temperature, light, centre, dask="parallelized", output_dtypes=[np.float32]
    )
    return _labelled(kelvins, light, "temperature", "K")


def _term(array: xr.DataArray, attribute: str, reference: str, default: float) -> Any:
    if reference not in array.attrs:
        return array.attrs.get(attribute, default)
    if array.attrs[reference] not in array.coords:
        raise UsageError(f"{array.name} has lost its coordinate {array.attrs[reference]}, which scales it.")
    return array.coords[array.attrs[reference]].compute()


def _known(array: xr.DataArray, name: str, argument: str | None = None) -> Any:
    """A cube has a coordinate where a band has an attribute."""
    if name in array.coords:
        return array.coords[name].compute()
    if name not in array.attrs:
        raise UsageError(f"{array.name} has no {name}. If it applies, pass it as {argument or name}=.")
    return array.attrs[name]


def _labelled(values: xr.DataArray, source: xr.DataArray, quantity: str, units: str) -> xr.DataArray:
    """The result keeps its band and place, and nothing that describes stored values."""
    result = values.rename(source.name).assign_coords(source.coords)
    kept = {name: value for name, value in source.attrs.items() if name in _KEPT or name.startswith("proj:")}
    result.attrs = {"standard_name": quantities.STANDARD_NAMES[quantity], "units": units} | kept
    result.encoding = {}
    return detached(result)

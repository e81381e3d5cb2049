"""From stored values to radiance, reflectance and brightness temperature."""

import math
from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np
import xarray as xr

from catalog.access.trees import ILLUMINATION, the_image
from ingest.errors import UsageError
from ingest.model import RADIANCE

Image = xr.DataArray | xr.Dataset | xr.DataTree

# Exact by the definition of the SI since 2019, as listed by CODATA.
PLANCK = 6.62607015e-34  # J s
LIGHT_SPEED = 299_792_458.0  # m/s
BOLTZMANN = 1.380649e-23  # J/K
FIRST_RADIATION = 2 * PLANCK * LIGHT_SPEED**2 * 1e24  # W um4 m-2 sr-1
SECOND_RADIATION = PLANCK * LIGHT_SPEED / BOLTZMANN * 1e6  # um K

_THERMAL_FROM_MICROMETRES = 3.0
_SCALING = {"scale_factor", "scale_coordinate"}
_MASKED = ("_FillValue", "bad_value", "saturation_value")
_KEPT = ("wavelength", "bandwidth", "solar_irradiance", "grid_mapping", "zarr_conventions", *ILLUMINATION)


def radiance(image: Image) -> xr.DataArray:
    """At-sensor spectral radiance in W m-2 sr-1 um-1, with NaN for fill, bad and saturated pixels.

    `image` is a band or a cube from `open_product` or `open_item`, any selection of one, or its node.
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
        _scale,
        stored,
        scale,
        offset,
        kwargs={"masked": masked},
        dask="parallelized",
        output_dtypes=[np.float32],
    )
    return _labelled(values, array, "toa_outgoing_radiance_per_unit_wavelength", RADIANCE)


def reflectance(
    image: Image, *, sun_elevation: float | None = None, solar_irradiance: float | None = None
) -> xr.DataArray:
    """Top-of-atmosphere reflectance, π L d² / (E sin(elevation)), masked like `radiance`.

    The Sun's elevation, in degrees, and the band's irradiance at one astronomical unit, in W m-2 um-1,
    are the product's unless they are given. The Sun's distance follows from the time of acquisition.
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
    distance = sun_distance(datetime.fromisoformat(light.attrs["datetime"]))
    factor = xr.DataArray(math.pi * distance**2 / (irradiance * math.sin(math.radians(elevation))))
    return _labelled(light * factor.astype(np.float32), light, "toa_bidirectional_reflectance", "1")


def brightness_temperature(image: Image, *, wavelength: float | None = None) -> xr.DataArray:
    """At-sensor brightness temperature in kelvins, masked like `radiance` and where that is not positive.

    It inverts Planck's law at one wavelength, in micrometres: the band's centre, unless one is given.
    """
    light = radiance(image)
    centre = _known(light, "wavelength") if wavelength is None else wavelength
    if getattr(centre, "units", None) == "nm":
        centre = centre / 1000
    if (shortest := float(np.min(centre))) < _THERMAL_FROM_MICROMETRES:
        raise UsageError(f"{light.name} is not a thermal band: its wavelength is {shortest:g} um.")
    kelvins: Any = SECOND_RADIATION / centre / np.log1p(FIRST_RADIATION / centre**5 / light.where(light > 0))
    return _labelled(
        kelvins.astype(np.float32).transpose(*light.dims), light, "toa_brightness_temperature", "K"
    )


def sun_distance(time: datetime) -> float:
    """In astronomical units, by the US Naval Observatory's "Computing Approximate Solar Coordinates"."""
    days = (time - datetime(2000, 1, 1, 12, tzinfo=UTC)) / timedelta(days=1)
    mean_anomaly = math.radians(357.529 + 0.98560028 * days)
    return 1.00014 - 0.01671 * math.cos(mean_anomaly) - 0.00014 * math.cos(2 * mean_anomaly)


def _scale(stored: np.ndarray, scale: Any, offset: Any, masked: list[float]) -> np.ndarray:
    # Double precision, because an offset can cancel most of the product.
    values = np.asarray(stored * np.asarray(scale, np.float64))
    values += offset
    for value in masked:
        values[np.asarray(stored == value)] = np.nan
    return values.astype(np.float32)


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


def _labelled(values: xr.DataArray, source: xr.DataArray, standard_name: str, units: str) -> xr.DataArray:
    """The result keeps its band and place, and nothing that describes stored values."""
    result = values.rename(source.name).assign_coords(source.coords)
    kept = {
        name: value
        for name, value in source.attrs.items()
        if name in _KEPT or name.startswith(("proj:", "spatial:"))
    }
    result.attrs = {"standard_name": standard_name, "units": units} | kept
    result.encoding = {}
    return result

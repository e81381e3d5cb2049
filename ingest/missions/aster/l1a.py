"""L1A: raw counts, each band in its own geometry."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ingest.errors import ProductError
from ingest.geometry.swath import Swath
from ingest.missions.aster.ancillary import ancillary_group
from ingest.missions.aster.bad_pixels import BadPixels, read_bad_pixels
from ingest.missions.aster.bands import TIR, Radiometry, band_layer, describe
from ingest.missions.aster.calibration import calibrated, detector_count
from ingest.missions.aster.clouds import cloud_layer
from ingest.missions.aster.granule import Contents, Granule, Image, other_fields
from ingest.missions.aster.lattice import Lattice, added_latitude, stored_degrees, to_geodetic
from ingest.missions.aster.times import spacecraft_times
from ingest.missions.aster.variables import (
    LATTICE,
    described,
    side_by_side,
    source_variable,
    source_variables,
)
from ingest.model import Dataset, Group, Layer, Variable

_OFFSETS = {"IntertelescopeOffset": "intertelescope", "ParallaxOffset": "parallax"}
# Real offsets are some hundreds of metres. Beyond this, a value is a fill or damage.
_LARGEST_OFFSET_DEGREES = 1.0
_LAYER_DESCRIPTION = (
    "Raw counts calibrated detector by detector to the scale of L1B. Not terrain corrected: "
    "on the ellipsoid the producer states a position error under 50 m, "
    "and relief adds its height times the tangent of the view angle."
)
_NATIVE_DESCRIPTION = (
    "Each band's raw counts with its lattice, sight vectors, orbit, attitude, times and radiometric table; "
    "the cloud table; and the ancillary data."
)


def read_l1a(granule: Granule) -> Contents:
    images = granule.images()
    masks = read_bad_pixels(granule, images)
    swaths = _swaths(granule, images)
    layers, children = [], {}
    for image in images:
        swath = swaths.get(image)
        layer = _calibrated_layer(granule, image, swath, masks.get(image.band)) if swath else None
        layers += [layer] if layer else []
        variables = _native_variables(granule, image, masks.get(image.band), bool(swath and not layer))
        children[image.band.key] = Group(side_by_side(variables), swath, attrs={"swath": image.swath.name})
    clouds = [array for array in granule.file.hdf.arrays if array.name == "Cloud_Coverage_Table"]
    if clouds and (mask := cloud_layer(granule, clouds[0], swaths)):
        layers.append(mask)
    imageless = {
        swath.name: source_variables(swath.fields, is_geocentric=True)
        for swath in granule.file.swaths
        if all(swath is not image.swath for image in images)
    }
    ancillary = ancillary_group(granule, imageless, leave=clouds)
    if ancillary.variables or ancillary.children:
        children["ancillary"] = ancillary
    root = Group(side_by_side(source_variable(array.name, array) for array in clouds), children=children)
    native = Dataset("native", root, "Raw counts and their geometry", description=_NATIVE_DESCRIPTION)
    return Contents(tuple(layers), (native,), tuple(image.band for image in images))


def _swaths(granule: Granule, images: list[Image]) -> dict[Image, Swath]:
    """For the bands that can be placed. Granules since 2012 hold dummy SWIR, which must not fail the rest."""
    shared: dict[tuple[object, ...], Swath] = {}
    swaths, faults = {}, []
    for image in images:
        try:
            lattice, method = _lattice(granule, image)
            # Bands with equal lattices share a swath, and so the work of projecting it.
            placing = (image.band.sensor, image.shape, *(each.tobytes() for each in vars(lattice).values()))
            if placing not in shared:
                shared[placing] = lattice.swath(granule, image, method)
            swaths[image] = shared[placing]
        except ProductError as fault:
            faults.append(fault)
            granule.warn(f"band {image.band.number} cannot be placed, so only its raw counts are published")
    if not swaths:
        raise faults[0]
    return swaths


def _lattice(granule: Granule, image: Image) -> tuple[Lattice, str]:
    """The band's lattice with its offsets added, and words for how that places the band."""
    stored = stored_degrees(granule, image.swath)
    # The lattice overhangs the image, so the dimension maps do not say where it lies.
    points = granule.table(image.swath, "LatticePoint")
    if stored is None or points is None or points.shape != (*stored[0].shape, 2):
        raise ProductError(
            granule.name, f"{image.swath.name} has no usable geolocation lattice, so it cannot be placed"
        )
    longitude, latitude = stored
    applied = []
    for name, word in _OFFSETS.items():
        offsets = granule.table(image.swath, name)
        if offsets is None:
            continue
        if offsets.shape != points.shape or not (np.abs(offsets) < _LARGEST_OFFSET_DEGREES).all():
            granule.warn(f"{name} in {image.swath.name} is not valid, so it is not applied")
            continue
        latitude, longitude = latitude + offsets[..., 0], longitude + offsets[..., 1]
        applied.append(word)
    longitude = np.where(np.abs(longitude) <= 361, (longitude + 180) % 360 - 180, longitude)
    method = "the band's geolocation lattice" + (
        f" and its {' and '.join(applied)} offsets" if applied else ""
    )
    return Lattice(points[..., 1], points[..., 0], longitude, to_geodetic(latitude)), method


def _calibrated_layer(granule: Granule, image: Image, swath: Swath, mask: BadPixels | None) -> Layer | None:
    table = granule.table(image.swath, "RadiometricCorrTable")
    if table is None or table.shape != (detector_count(image), 3) or not table.any():
        granule.warn(
            f"band {image.band.number} has no usable radiometric table, so only its raw counts are published"
        )
        return None
    stated = granule.radiometry(image.band)
    # The table already holds the gain, so any scale gives true radiance.
    scale = stated.scale or image.band.normal_scale
    offset = -scale if stated.offset is None else stated.offset
    pixels = calibrated(image, table, scale, offset, mask)
    return band_layer(image.band, pixels, swath, Radiometry(stated.gain, scale, offset), _LAYER_DESCRIPTION)


def _native_variables(
    granule: Granule, image: Image, mask: BadPixels | None, outlines_scene: bool
) -> Iterator[Variable]:
    band = describe(image.band, Radiometry(granule.gains.get(image.band.key)))
    yield Variable(
        "ImageData",
        ("y", "x"),
        image.pixels,
        bands=(replace(band, common_name=None),),  # The name belongs to the calibrated asset.
        attrs={"long_name": "raw counts"},
        outlines_scene=outlines_scene,
    )
    for variable in source_variables(other_fields(image.swath, [image]), is_geocentric=True):
        if variable.name == "RadiometricCorrTable":
            is_thermal = image.band.sensor is TIR
            formula = "(C0, C1, C2): L = C0 + C1*V + C2*V^2" if is_thermal else "(D, A, G): L = A*V/G + D"
            variable = replace(variable, attrs={**variable.attrs, "comment": formula})
        yield variable
    yield from added_latitude(granule, image.swath)
    codes = granule.table(image.swath, "ObservationTime")
    if codes is not None and codes.shape[1:] == (4,):
        yield described("time", LATTICE[:1], spacecraft_times(codes), "observation time, UTC")
    if mask:
        yield mask.variable("bad_pixels", ("y", "x"))

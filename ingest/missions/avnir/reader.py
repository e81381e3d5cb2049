"""A logical volume as a `Scene`."""

import re
from datetime import datetime
from typing import Any

import numpy as np

from ingest.dates import disagreement
from ingest.geometry.grid import Grid
from ingest.geometry.swath import Swath
from ingest.mission import Product
from ingest.missions.avnir import times
from ingest.missions.avnir.bands import describe_band
from ingest.missions.avnir.dates import stated_times
from ingest.missions.avnir.identity import parse_file_id
from ingest.missions.avnir.image import FILL
from ingest.missions.avnir.leader import Leader
from ingest.missions.avnir.native import PlacedBand, native_dataset, needs_native
from ingest.missions.avnir.placement import place
from ingest.missions.avnir.properties import stac_properties
from ingest.missions.avnir.volume import FileSet, Volume, read_volume
from ingest.model import Layer, Scene, Variable

_ORDER_CHOICES = ("projection", "resampling", "options", "datum", "orientation_angle", "production_id")


def read_scene(product: Product) -> Scene:
    warnings: list[str] = []
    volume = read_volume(product, warnings)
    leader = volume.sets[0].leader
    acquired = leader.centre_time()
    stated = (each for files in volume.sets for each in stated_times(files.leader, acquired))
    warnings += disagreement(acquired, stated)
    bands = _place_bands(volume, warnings)
    layers = {number: _layer(placed, warnings) for number, placed in bands.items()}
    has_native = any(map(needs_native, bands.values()))
    descriptor = volume.directory.descriptor
    # Blanks may stand for zeros or signs inside an id, and a damaged one must not become a path.
    scene_id = re.sub(r"[^A-Za-z0-9+-]", "_", f"{leader.product_id}_{leader.scene_id}_{leader.level}")
    properties = stac_properties(volume)
    return Scene(
        collection=f"avnir-l{leader.level.lower()}",
        id=scene_id,
        acquired=acquired,
        metadata={
            "volume_directory": volume.directory.metadata(),
            "files": [_metadata(files) for files in volume.sets],
        },
        acquisition=scene_id,
        produced=times.parse_stamp(descriptor.text("preparation_date") + descriptor.text("preparation_time")),
        period=_period(bands, acquired, warnings),
        corners=_corners(next(iter(bands.values())).geometry),
        properties=properties,
        layers=tuple(layers.values()),
        datasets=(native_dataset(list(bands.values()), acquired),) if has_native else (),
        preview=_preview(leader, layers),
        warnings=tuple(dict.fromkeys(warnings)),
        variant=_variant(volume, properties),
    )


def _variant(volume: Volume, properties: dict[str, Any]) -> str:
    """What the customer chose. Two orders of one scene have the same ids."""
    image = volume.sets[0].first_plane.file
    identity = parse_file_id(image.descriptor.text("file_id"))
    chosen = [properties.get(f"avnir:{name}") for name in _ORDER_CHOICES]
    layout = [identity and identity.kind and identity.kind[2], "{}x{}".format(*image.shape)]
    return ", ".join(str(part) for part in (*chosen, *layout) if part is not None)


def _place_bands(volume: Volume, warnings: list[str]) -> dict[int, PlacedBand]:
    """Under BSQ each band has a leader of its own. Bands whose leaders agree share one geometry."""
    bands: dict[int, PlacedBand] = {}
    geometries: dict[str, Grid | Swath] = {}
    for files in volume.sets:
        leader, first = files.leader, files.first_plane
        shape, first_line = first.file.shape, int(first.prefix["line_number"][0])
        centre = [value for name, value in leader.header.values.items() if f"{leader.stage}_centre" in name]
        key = repr((leader.projection.values, centre, shape, first_line))
        if key not in geometries:
            geometries[key] = place(leader, shape, first_line, warnings)
        for number, plane in files.planes.items():
            bands[number] = PlacedBand(describe_band(number, leader, plane, warnings), plane, geometries[key])
    return dict(sorted(bands.items()))


def _layer(placed: PlacedBand, warnings: list[str]) -> Layer:
    band, plane = placed.band, placed.plane
    # Zeros may well be fill where a line counts no dummy pixels, so they only earn a warning.
    if zeros := int(plane.histogram[FILL] - plane.dummy_histogram[FILL]):
        warnings.append(
            f"{band.name} has {zeros:,} pixels of 0 that are not dummies. Its COG shows them as nodata."
        )
    variable = Variable(
        band.name, ("y", "x"), plane.masked(), nodata=FILL, bands=(band,), outlines_scene=True
    )
    return Layer(variable, placed.geometry, band.description or band.name)


def _period(
    bands: dict[int, PlacedBand], acquired: datetime, warnings: list[str]
) -> tuple[datetime, datetime] | None:
    milliseconds = np.concatenate([placed.plane.prefix["scan_time"] for placed in bands.values()])
    if not milliseconds.any():
        return None
    when = times.line_times(milliseconds, acquired)
    known = when[~np.isnat(when)]
    if len(known) < len(when):
        warnings.append(
            f"{len(when) - len(known):,} line times are more than a minute from the scene's centre time."
        )
    if len(known) == 0:
        return None
    return min(times.to_datetime(known.min()), acquired), max(times.to_datetime(known.max()), acquired)


def _corners(geometry: Grid | Swath) -> tuple[tuple[float, float], ...]:
    bottom, right = geometry.shape[0] - 0.5, geometry.shape[1] - 0.5
    longitude, latitude = geometry.locate(
        np.array([-0.5, -0.5, bottom, bottom]), np.array([-0.5, right, right, -0.5])
    )
    return tuple(zip(longitude.tolist(), latitude.tolist(), strict=True))


def _preview(leader: Leader, layers: dict[int, Layer]) -> tuple[Layer, ...]:
    colours = leader.band_list if leader.sensor == "AVC" else [3, 2, 1]
    if len(colours) == 3 and all(number in layers for number in colours):
        return tuple(layers[number] for number in colours)
    return (next(iter(layers.values())),)


def _metadata(files: FileSet) -> dict[str, Any]:
    image: dict[str, Any] = {"descriptor": files.first_plane.file.descriptor.values}
    image["bands"] = [
        {
            "band_number": number,
            "first_line_number": int(plane.prefix["line_number"][0]),
            "left_dummy": plane.prefix["left_dummy"].tolist(),
            "right_dummy": plane.prefix["right_dummy"].tolist(),
        }
        for number, plane in files.planes.items()
    ]
    return {"leader": files.leader.metadata(), "image": image, "trailer": files.trailer.metadata()}

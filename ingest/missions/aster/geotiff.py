"""L1T version 004, which comes as one GeoTIFF a band."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ingest.containers.tiff import open_tiff
from ingest.errors import ProductError
from ingest.geometry.grid import Grid
from ingest.missions.aster.bands import BANDS, SENSORS, AsterBand, band_layer, check_image
from ingest.missions.aster.fields import Fields
from ingest.missions.aster.granule import Contents, radiometry
from ingest.missions.aster.names import member_of
from ingest.missions.aster.sidecars import Sidecar
from ingest.model import Pixels, Scene


@dataclass(frozen=True, eq=False)
class BandFile:
    name: str
    pixels: Pixels
    grid: Grid | None
    tags: dict[str, Any]
    nodata: float | None = None

    @property
    def fields(self) -> Fields:
        """The tags that are text. GDAL carries the HDF product's metadata over under the same names."""
        return Fields(
            (name.removeprefix("band_1:"), value)
            for name, value in self.tags.items()
            if isinstance(value, str)
        )


def open_bands(paths: Mapping[str, Path], stack: ExitStack, earlier: Scene | None) -> dict[str, BandFile]:
    """By band key, in the order of the bands. A published band stands in for a file that is gone."""
    files = {}
    if earlier:
        tags = earlier.metadata.get("tags", {})
        files = {
            layer.key: BandFile(layer.key, layer.variable.pixels, layer.geometry, tags.get(layer.key, {}))
            for layer in earlier.layers
            if isinstance(layer.geometry, Grid)
        }
    for key, path in sorted(paths.items()):
        tiff = stack.enter_context(open_tiff(path))
        files[key] = BandFile(path.name, tiff.pixels, tiff.grid, tiff.tags, tiff.nodata)
    return {band.key: files[band.key] for band in BANDS if band.key in files}


def _coefficients(band: AsterBand, own: Fields, others: Sequence[Fields]) -> Fields:
    """The first source that states the band's coefficients, or else the band's own tags."""
    scale_name, offset_name = f"INCL{band.number}", f"OFFSET{band.number}"
    scale, offset = own.number("SCALE", "SCALE_FACTOR"), own.number("OFFSET", "ADD_OFFSET")
    # GDAL writes a scale of 1 and an offset of 0 where it was told none.
    declared = Fields([(scale_name, None if scale == 1 else scale), (offset_name, offset or None)])
    return next((each for each in (own, declared, *others) if (each.number(scale_name) or 0) > 0), own)


def read_bands(
    tiffs: Mapping[str, BandFile], sidecars: Sequence[Sidecar], gains: dict[str, str], warnings: list[str]
) -> Contents:
    bands = tuple(band for band in BANDS if band.key in tiffs)
    tags = {key: tiff.fields for key, tiff in tiffs.items()}
    layers = []
    for band in bands:
        tiff = tiffs[band.key]
        check_image(tiff.name, band, tiff.pixels)
        if tiff.grid is None:
            raise ProductError(tiff.name, "it has no georeferencing, so it cannot be placed")
        # Fill is 0 whether or not the file declares it.
        if tiff.nodata not in (None, 0):
            warnings.append(f"{tiff.name}: it declares {tiff.nodata:g} as nodata, but ASTER's fill is 0.")
        stated = _coefficients(band, tags[band.key], [*tags.values(), *(each.fields for each in sidecars)])
        layers.append(band_layer(band, tiff.pixels, tiff.grid, radiometry(band, stated, gains)))
    warnings += _absences(set(tiffs), sidecars)
    return Contents(tuple(layers), (), bands)


def _absences(present: set[str], sidecars: Sequence[Sidecar]) -> Iterator[str]:
    """Warnings of the bands that a sidecar lists, or that their sensor always has, and that have no file."""
    told = set(present)
    for sidecar in sidecars:
        members = (member_of(listing.name) for listing in sidecar.listings)
        listed = {member.part for member in members if member and member.kind == "band"}
        if absent := sorted(listed - told):
            yield (
                f"{sidecar.path.name} lists bands that have not arrived: {', '.join(absent)}. "
                "Put their files beside the others, and the item will gain them."
            )
        told |= listed
    for sensor in SENSORS:
        keys = {band.key for band in BANDS if band.sensor is sensor and band.number != "3B"}
        if keys & present and (absent := sorted(keys - told)):
            yield f"There is no file for {', '.join(absent)}, though there are other {sensor.name} bands."

"""The bands that an item describes, and where each one's pixels are stored."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from catalog.access.files import Access
from catalog.access.shards import documents
from ingest.cf.attributes import BIT_FIELDS
from ingest.geometry.grid import Grid
from ingest.written import COG

Json = Mapping[str, Any]

_OUTSIDE_FIELD_OF_VIEW = 1


@dataclass(frozen=True)
class Image:
    """A COG, or one array of a Zarr asset."""

    address: str
    array: str | None
    """Its path in the Zarr asset."""
    dtype: str
    nodata: float | None
    grid: Grid | None
    """None on a swath."""
    has_overhang: bool = False
    """A COG's overviews were halved from the corner, and so reach beyond it, whatever GDAL takes them for."""

    @property
    def group(self) -> tuple[str, str]:
        """The Zarr asset's address, and what starts the paths of the arrays beside this one."""
        path = self.array or ""
        return self.address, path[: path.rfind("/") + 1]


@dataclass(frozen=True)
class StoredBand:
    name: str
    asset: str
    image: Image
    plane: int
    is_data: bool = field(compare=False)
    """It is not a picture, nor a note on other bands."""
    fields: Json = field(compare=False, repr=False)
    """As the item describes it."""

    @property
    def wavelength(self) -> float | None:
        """In micrometres."""
        return self.fields.get("eo:center_wavelength")

    @property
    def nanometres(self) -> float | None:
        return None if self.wavelength is None else round(self.wavelength * 1000, 6)

    @property
    def common_name(self) -> str | None:
        return self.fields.get("eo:common_name")

    @property
    def statistics(self) -> Json:
        return self.fields.get("statistics", {})

    @property
    def is_flags(self) -> bool:
        return BIT_FIELDS in self.fields or "classification:classes" in self.fields

    @property
    def is_light(self) -> bool:
        """A detector's counts, which mean nothing until they are calibrated."""
        return self.is_data and (self.wavelength is not None or "granary:saturation" in self.fields)

    @property
    def is_insensitive(self) -> bool:
        """HISUI letters the bands at the ends of each spectrometer, which see no useful light."""
        return "hisui:sensor" in self.fields and not self.name[-1].isdigit()

    @property
    def cube(self) -> str:
        """The asset's key, or that of the cube which `--format cog` cut into an asset a band."""
        return self.asset if self.name == self.asset else re.sub(r"_\d{3}$", "", self.asset)


def grid_of(fields: Json) -> Grid | None:
    if "proj:transform" not in fields:
        return None
    rows, columns = fields["proj:shape"]
    crs = fields.get("proj:wkt2") or fields["proj:code"]
    return Grid(crs, tuple(fields["proj:transform"][:6]), (rows, columns))


def gridded_bands(
    key: str, asset: Json, address: str, grid: Grid, has_overhang: bool
) -> Iterator[StoredBand]:
    """The item says all that there is to know of them, so this costs no request."""
    bands = asset.get("bands") or [{"name": key}]
    if asset["type"] == COG:
        places: list[tuple[str | None, int]] = [(None, plane) for plane in range(len(bands))]
    else:
        sizes = {name: len(each.get("values", ())) for name, each in asset.get("cube:dimensions", {}).items()}
        places = []
        for name, variable in asset.get("cube:variables", {}).items():
            if variable["type"] == "data":
                is_cube = len(variable["dimensions"]) == 3
                places += [
                    (name, plane) for plane in range(sizes[variable["dimensions"][0]] if is_cube else 1)
                ]
    # Flag planes follow the arrays that have bands.
    for band, (array, plane) in zip(bands, places, strict=False):
        yield _band(key, asset, band, Image(address, array, *_value_type(band), grid, has_overhang), plane)


def swath_bands(key: str, asset: Json, address: str, access: Access) -> Iterator[StoredBand]:
    """Only the asset's own metadata say which array holds each band."""
    waiting = list(asset["bands"])
    for path, node in documents(access, address).items():
        if not waiting or node["node_type"] != "array":
            continue
        is_cube = len(node["shape"]) == 3 and node["dimension_names"][0] == "band"
        if is_cube and BIT_FIELDS not in node["attributes"]:
            count = node["shape"][0]
        else:
            count = len(node["shape"]) == 2 and path.rpartition("/")[2] == waiting[0]["name"]
        for plane, band in enumerate(waiting[:count]):
            yield _band(key, asset, band, Image(address, path, *_value_type(band), None), plane)
        del waiting[:count]


def _band(key: str, asset: Json, band: Json, image: Image, plane: int) -> StoredBand:
    return StoredBand(band["name"], key, image, plane, "data" in asset.get("roles", ["data"]), band)


def _value_type(band: Json) -> tuple[str, float | None]:
    nodata = band.get("nodata")
    if nodata is None and any(each["name"] == "field_of_view" for each in band.get(BIT_FIELDS, ())):
        # Version 0.1.0 stated no nodata for HISUI's QA word.
        nodata = _OUTSIDE_FIELD_OF_VIEW
    return band.get("data_type", "float32"), None if nodata in (None, "nan") else float(nodata)

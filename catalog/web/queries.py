"""The parameters that routes share. None names a file or an address, and an unknown one is refused."""

from typing import Annotated, Literal

from fastapi import HTTPException, Path
from pydantic import BaseModel, ConfigDict, Field

from catalog.web import limits

Units = Literal["auto", "stored", "radiance", "reflectance", "temperature"]
Longitude = Annotated[float, Path(ge=-180, le=180)]
Latitude = Annotated[float, Path(ge=-90, le=90)]
Zoom = Annotated[int, Path(ge=0, le=limits.MAX_ZOOM)]
TileNumber = Annotated[int, Path(ge=0)]


class Strict(BaseModel):
    model_config = ConfigDict(extra="forbid")


class BandQuery(Strict):
    bands: list[str] = Field(
        default=[],
        description="Keys (`B04`), common names (`red`) or wavelengths (`2200nm`), with commas between.",
    )
    units: Units | None = Field(
        default=None, description="`auto` is reflectance or temperature, where a band has one."
    )
    mask: Literal["cloud"] | None = Field(default=None, description="`cloud` also hides cloud.")

    @property
    def band_names(self) -> tuple[str, ...]:
        return split_names(self.bands)


class ViewQuery(BandQuery):
    render: str | None = Field(default=None, description="A preset. By default, the first that fits.")
    assets: list[str] = Field(
        default=[], description="Like `bands`, but an item's are drawn in stored values."
    )
    expression: str | None = Field(
        default=None, description="Arithmetic on bands, such as `(nir-red)/(nir+red)`."
    )
    rescale: list[str] = Field(
        default=[],
        description="`low,high` in the units drawn, once or once a band. `auto` suits the scene's values.",
    )
    colormap_name: str | None = Field(default=None, description="A rio-tiler colour map, for one band.")


class TileQuery(ViewQuery):
    tilesize: int = Field(256, ge=64, le=limits.MAX_TILE_SIDE, description="The tile's side in pixels.")


class SearchQuery(Strict):
    """Which scenes of a collection to use. Each parameter means what it does for /search."""

    datetime: str | None = Field(
        default=None, description="An RFC 3339 time, or two with `/` between. `..` is open."
    )
    bbox: str | None = Field(default=None, description="Only scenes that meet west,south,east,north.")
    ids: str | None = Field(default=None, description="Item ids, with commas between.")
    filter: str | None = Field(default=None, description="CQL2.")
    filter_lang: Literal["cql2-text", "cql2-json"] | None = Field(default=None, alias="filter-lang")
    sortby: str | None = Field(
        default=None, description="Fields with commas between. `-` before one reverses it."
    )


def split_names(values: list[str]) -> tuple[str, ...]:
    names = tuple(name.strip() for value in values for name in value.split(","))
    if len(names) > limits.MAX_NAMED_BANDS:
        raise HTTPException(400, f"A request may name {limits.MAX_NAMED_BANDS} bands at most.")
    return names

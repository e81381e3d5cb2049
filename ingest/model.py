"""The neutral description of a product. Readers make it; writers and the item builder use nothing else."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from ingest.geometry.grid import Grid
from ingest.geometry.swath import Swath

Window = tuple[slice, ...]
"""One slice a dimension, each with a start and a stop inside the array, and no step."""


class Pixels(Protocol):
    """An array that can be read by `Window`. A NumPy array is one. Callers never write into a result."""

    @property
    def shape(self) -> tuple[int, ...]: ...
    @property
    def dtype(self) -> np.dtype[Any]: ...
    def __getitem__(self, window: Window, /) -> np.ndarray: ...


@dataclass(frozen=True, eq=False)
class LazyPixels:
    """`Pixels` from a function. It is called from one thread at a time, while the scene is open.

    Example:
        ```python
        with rasterio.open(path) as file:
            pixels = LazyPixels(
                file.shape,
                np.dtype(file.dtypes[0]),
                lambda window: file.read(1, window=[(side.start, side.stop) for side in window]),
            )
        ```
    """

    shape: tuple[int, ...]
    """Of the whole array."""
    dtype: np.dtype[Any]
    """The type of what `read` returns."""
    read: Callable[[Window], np.ndarray]
    """Returns the values in a window."""

    def __getitem__(self, window: Window, /) -> np.ndarray:
        return self.read(window)


def whole(pixels: Pixels) -> np.ndarray:
    """Read all of an array.

    Args:
        pixels: A NumPy array or `LazyPixels`.

    Returns:
        Its values. Do not write into them.
    """
    return pixels[tuple(slice(0, side) for side in pixels.shape)]


@dataclass(frozen=True)
class Band:
    """What stored values mean: physical value = stored × scale + offset. Unknown is None.

    A band can be given as reflectance if its unit is `RADIANCE`, it has a `solar_irradiance`, and the scene
    has the property `view:sun_elevation`. A thermal band needs that unit and its `wavelength`.

    Example:
        ```python
        Band("B02", common_name="red", wavelength=0.66, scale=0.708, offset=-0.708, unit=RADIANCE)
        ```
    """

    name: str
    description: str | None = None
    common_name: str | None = None
    """One of the names in STAC's eo 1.1 extension."""
    wavelength: float | None = None
    """Centre, in micrometres."""
    bandwidth: float | None = None
    """Full width at half maximum, in micrometres."""
    solar_irradiance: float | None = None
    """At one astronomical unit, in W m-2 um-1."""
    scale: float | None = None
    offset: float | None = None
    unit: str | None = None
    """Of the physical value, such as `RADIANCE` or "m"."""
    saturation: int | None = None
    """The stored value of a saturated pixel."""
    bad: int | None = None
    """The stored value of a bad pixel, where the product has one apart from fill."""
    fields: Mapping[str, Any] = field(default_factory=dict)
    """The mission's own STAC fields, with its prefix."""


RADIANCE = "W m-2 sr-1 um-1"
"""The unit of spectral radiance."""


@dataclass(frozen=True)
class BitField:
    """Some bits of a flag word. A plain class map is one field that spans its values' bits.

    Example:
        ```python
        BitField("cloud", offset=14, length=2, classes={1: "clear", 2: "ambiguous", 3: "cloud"})
        ```
    """

    name: str
    offset: int
    """The lowest bit, from 0."""
    length: int
    """The number of bits."""
    classes: Mapping[int, str]
    """Names by value, in letters, digits and underscores."""
    description: str | None = None


@dataclass(frozen=True, eq=False)
class Variable:
    """A named array in native byte order: numbers, `datetime64[ns]` or text.

    An image has rows and columns as its last two dimensions, after the band if it has several.
    A one-dimensional variable named like its dimension is that dimension's coordinate.

    Example:
        ```python
        Variable("red", ("y", "x"), counts, nodata=0, bands=(Band("red"),), outlines_scene=True)
        ```
    """

    name: str
    dims: tuple[str, ...]
    """A name for each dimension."""
    pixels: Pixels
    """The values as the product stores them, unscaled."""
    nodata: float | None = None
    """The stored value of fill, if there is one."""
    bands: tuple[Band, ...] = ()
    """One for a two-dimensional image, one a plane for a cube, and none for other arrays."""
    flags: tuple[BitField, ...] = ()
    """Set on categorical data, which is never averaged."""
    attrs: Mapping[str, Any] = field(default_factory=dict)
    """CF attributes as JSON values, apart from those that follow from `nodata`, `bands` and `flags`."""
    is_coordinate: bool = False
    """An auxiliary coordinate, such as wavelength or latitude."""
    outlines_scene: bool = False
    """Its valid pixels count towards the footprint."""


@dataclass(frozen=True, eq=False)
class Layer:
    """An image that is an asset of its own, by default a COG. Its variable's name is the asset's key.

    It has one band, or red, green and blue as (3, rows, columns). A layer on a swath is map-projected,
    so its reader also keeps the native array in a `Dataset`.

    Example:
        ```python
        grid = Grid("EPSG:32654", (15, 0, 290_000, 0, -15, 3_920_000), counts.shape)
        Layer(Variable("red", ("y", "x"), counts, nodata=0, bands=(Band("red"),)), grid, "Red")
        ```
    """

    variable: Variable
    geometry: Grid | Swath
    """Where its pixels lie."""
    title: str
    roles: tuple[str, ...] = ("data",)
    """STAC's asset roles. "data" marks a measurement, and "visual" a picture for display."""
    description: str | None = None

    @property
    def key(self) -> str:
        """The asset's key."""
        return self.variable.name


@dataclass(frozen=True, eq=False)
class Group:
    """Arrays that share dimensions, and groups below them. A dimension has one size in a group and below."""

    variables: tuple[Variable, ...] = ()
    geometry: Grid | Swath | None = None
    """Locates the images: those variables whose last two dimensions are `image_dims`.

    The Zarr writer adds x and y for a grid. For a swath it adds latitude and longitude, unless a variable
    here already has the standard name "latitude".
    """
    image_dims: tuple[str, str] = ("y", "x")
    attrs: Mapping[str, Any] = field(default_factory=dict)
    """The group's attributes, as JSON values."""
    children: Mapping[str, "Group"] = field(default_factory=dict)
    """The groups below it, by name."""

    def is_image(self, variable: Variable) -> bool:
        """Whether `geometry` locates this variable."""
        return variable.dims[-2:] == self.image_dims and not variable.is_coordinate

    def walk(self, path: str = "") -> Iterator[tuple[str, "Group"]]:
        """This group and all below it, with their paths. The path of this one is `path`."""
        yield path, self
        for name, child in self.children.items():
            yield from child.walk(f"{path}/{name}" if path else name)


@dataclass(frozen=True, eq=False)
class Dataset:
    """A tree of arrays that becomes a Zarr asset, under `key`.

    Example:
        ```python
        heights = Variable("height", ("line", "pixel"), metres, attrs={"units": "m"})
        Dataset("native", Group((heights,)), "The product's own arrays")
        ```
    """

    key: str
    root: Group
    title: str
    roles: tuple[str, ...] = ("data",)
    description: str | None = None


@dataclass(frozen=True)
class Attachment:
    """A source file that is published as it is.

    Example:
        ```python
        Attachment("report", product.files[-1], "text/plain", "Quality report")
        ```
    """

    key: str
    """The asset's key."""
    path: Path
    """One of the product's files."""
    media_type: str
    title: str
    roles: tuple[str, ...] = ("metadata",)


@dataclass(frozen=True, eq=False)
class Scene:
    """One product. Its pixels can be read until the reader's context closes. Times are aware, in UTC.

    Example:
        ```python
        Scene(
            collection="postcard",
            id="POSTCARD_20240102",
            acquired=datetime(2024, 1, 2, 3, 4, 5, tzinfo=UTC),
            metadata={"gain": "high"},
            acquisition="20240102T030405",
            properties={"platform": "postcard-1", "eo:cloud_cover": 12},
            layers=(layer,),
            preview=(layer,),
        )
        ```
    """

    collection: str
    """The id of one of the mission's collections."""
    id: str
    """The item's id: usually the producer's name for the product. It names a folder in the store."""
    acquired: datetime
    """The time of observation, which is the item's `datetime`."""
    metadata: Mapping[str, Any]
    """All of the source's metadata, as JSON values."""
    acquisition: str
    """Equal for every processing of one observation in this collection, and for no other."""
    produced: datetime | None = None
    """When the producer made it. It orders the processings of one acquisition that have one `version`."""
    period: tuple[datetime, datetime] | None = None
    """Start and end of the observation."""
    corners: tuple[tuple[float, float], ...] = ()
    """The producer's outline as (longitude, latitude), in order around it: a blank image's footprint."""
    properties: Mapping[str, Any] = field(default_factory=dict)
    """STAC properties apart from the times above. None values are dropped."""
    layers: tuple[Layer, ...] = ()
    """Images that become assets of their own."""
    datasets: tuple[Dataset, ...] = ()
    """Arrays that become Zarr assets."""
    attachments: tuple[Attachment, ...] = ()
    """Files that become assets as they are."""
    preview: tuple[Layer | Variable, ...] = ()
    """The thumbnail: one image, or red, green and blue. Any that is not among `layers` is read for it."""
    warnings: tuple[str, ...] = ()
    """Sentences on doubts that do not stop publication."""
    version: str | None = None
    """The producer's version, such as "004" or "01.05". The numbers in it order processings first."""
    variant: str | None = None
    """Tells apart products of one acquisition that do not supersede each other, such as two projections."""
    processing: str | None = None
    """Tells apart two processings whose data files may be equal byte for byte, such as a stamp in a name."""

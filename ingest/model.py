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
    """`Pixels` from a function. It is called from one thread at a time, while the scene is open."""

    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    read: Callable[[Window], np.ndarray]

    def __getitem__(self, window: Window, /) -> np.ndarray:
        return self.read(window)


def whole(pixels: Pixels) -> np.ndarray:
    """All of an array."""
    return pixels[tuple(slice(0, side) for side in pixels.shape)]


@dataclass(frozen=True)
class Band:
    """What stored values mean: physical value = stored × scale + offset. Unknown is None."""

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
    """Some bits of a flag word. A plain class map is one field that spans its values' bits."""

    name: str
    offset: int
    """The lowest bit, from 0."""
    length: int
    classes: Mapping[int, str]
    """Names by value, in letters, digits and underscores."""
    description: str | None = None


@dataclass(frozen=True, eq=False)
class Variable:
    """A named array in native byte order: numbers, `datetime64[ns]` or text.

    An image has rows and columns as its last two dimensions, after the band if it has several.
    A one-dimensional variable named like its dimension is that dimension's coordinate.
    """

    name: str
    dims: tuple[str, ...]
    pixels: Pixels
    nodata: float | None = None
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
    """

    variable: Variable
    geometry: Grid | Swath
    title: str
    roles: tuple[str, ...] = ("data",)
    description: str | None = None

    @property
    def key(self) -> str:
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
    children: Mapping[str, "Group"] = field(default_factory=dict)

    def is_image(self, variable: Variable) -> bool:
        return variable.dims[-2:] == self.image_dims and not variable.is_coordinate

    def walk(self, path: str = "") -> Iterator[tuple[str, "Group"]]:
        """This group and all below it, with their paths. The path of this one is `path`."""
        yield path, self
        for name, child in self.children.items():
            yield from child.walk(f"{path}/{name}" if path else name)


@dataclass(frozen=True, eq=False)
class Dataset:
    """A Zarr asset."""

    key: str
    root: Group
    title: str
    roles: tuple[str, ...] = ("data",)
    description: str | None = None


@dataclass(frozen=True)
class Attachment:
    """A source file that is published as it is."""

    key: str
    path: Path
    media_type: str
    title: str
    roles: tuple[str, ...] = ("metadata",)


@dataclass(frozen=True, eq=False)
class Scene:
    """One product. Its pixels can be read until the reader's context closes. Times are aware, in UTC."""

    collection: str
    id: str
    acquired: datetime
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
    datasets: tuple[Dataset, ...] = ()
    attachments: tuple[Attachment, ...] = ()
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

"""Windows of stored values, from a COG or a Zarr array alike."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from catalog.access.bands import Image
from catalog.access.files import Access
from catalog.access.placement import Locate, Positions, on_grid, on_swath
from catalog.access.shards import ZarrArray, documents
from ingest.geometry.locators import from_corners

Window = tuple[slice, slice]


@dataclass(frozen=True)
class Level:
    """An image at full resolution, or one of its overviews."""

    shape: tuple[int, int]
    factors: tuple[float, float]
    """The rows and the columns of the image that one of its pixels spans."""
    block: int
    """The side of the squares in which it is stored."""
    read: Callable[[Sequence[int], Window], np.ndarray]
    """Takes planes and a window, and gives (plane, row, column)."""


@contextmanager
def open_level(access: Access, image: Image, shrink: float = 1) -> Iterator[Level]:
    """The coarsest level whose pixels span at most `shrink` of the image's."""
    halvings = int(np.log2(max(shrink, 1) * 1.001))
    if image.array is not None:
        yield _zarr_level(access, image, halvings)
        return
    assert image.grid is not None
    halvings = halvings and min(halvings, _cog_overviews(access, image.address))
    with access.cog(image.address, **({"overview_level": halvings - 1} if halvings else {})) as file:

        def read(planes: Sequence[int], window: Window) -> np.ndarray:
            return file.read(
                [plane + 1 for plane in planes], window=tuple((side.start, side.stop) for side in window)
            )

        factors = image.grid.shape[0] / file.height, image.grid.shape[1] / file.width
        if image.has_overhang:
            factors = 2**halvings, 2**halvings
        yield Level(file.shape, factors, file.block_shapes[0][0], read)


@lru_cache(maxsize=4096)
def _cog_overviews(access: Access, address: str) -> int:
    with access.cog(address) as file:
        return len(file.overviews(1))


def _zarr_level(access: Access, image: Image, halvings: int) -> Level:
    nodes, path = documents(access, image.address), image.array or ""
    while halvings and f"overview_{2**halvings}/{path}" not in nodes:
        halvings -= 1
    factors = (1.0, 1.0)
    if halvings:
        assert image.grid is not None
        path = f"overview_{2**halvings}/{path}"
        a, b, _, d, e, _ = nodes[path]["attributes"]["spatial:transform"]
        own = image.grid.transform
        factors = (
            float(np.hypot(b, e) / np.hypot(own[1], own[4])),
            float(np.hypot(a, d) / np.hypot(own[0], own[3])),
        )
    array = ZarrArray(access, image.address, path)

    def read(planes: Sequence[int], window: Window) -> np.ndarray:
        spans = [range(side.start, side.stop) for side in window]
        return array.read([list(planes), *spans]) if len(array.shape) == 3 else array.read(spans)[np.newaxis]

    return Level((array.shape[-2], array.shape[-1]), factors, array.chunk[-1], read)


def read_pixels(level: Level, planes: Sequence[int], rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """(plane, pixel) of one or more pixels inside the level. Each block that holds any is read once."""
    blocks = rows // level.block * level.shape[1] + columns // level.block
    order = np.argsort(blocks, kind="stable")
    parts = []
    for members in np.split(order, np.flatnonzero(np.diff(blocks[order])) + 1):
        down, across = rows[members], columns[members]
        top, left = int(down.min()), int(across.min())
        window = slice(top, int(down.max()) + 1), slice(left, int(across.max()) + 1)
        parts.append(level.read(planes, window)[:, down - top, across - left])
    return np.concatenate(parts, axis=1)[:, np.argsort(order)]


def placement(access: Access, image: Image) -> tuple[tuple[int, ...], Locate]:
    """The image's shape, and where places fall in it. In one with no position, they fall nowhere."""
    return (image.grid.shape, on_grid(image.grid)) if image.grid else _swath_placement(access, *image.group)


@lru_cache(maxsize=64)
def _swath_placement(access: Access, address: str, group: str) -> tuple[tuple[int, ...], Locate]:
    latitude = documents(access, address).get(f"{group}latitude")
    if latitude is None:
        return (0, 0), lambda crs, x, y: (np.full(np.shape(x), np.nan), np.full(np.shape(x), np.nan))
    height, width = latitude["shape"]

    def degrees(rows: np.ndarray, columns: np.ndarray) -> Positions:
        arrays = (Image(address, group + name, "float32", None, None) for name in ("longitude", "latitude"))
        east, north = (read_pixels(_zarr_level(access, each, 0), [0], rows, columns)[0] for each in arrays)
        return east, north

    if "four corners" not in latitude["attributes"].get("comment", ""):
        return (height, width), on_swath((height, width), degrees)
    # The corners give every other pixel's position, without a request.
    corners = degrees(np.array([0, 0, 1, 1]) * (height - 1), np.array([0, 1, 1, 0]) * (width - 1))
    return (height, width), on_swath(
        (height, width), from_corners((height, width), list(zip(*corners, strict=True)))
    )

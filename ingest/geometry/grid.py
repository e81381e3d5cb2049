"""An image on a map grid, rotated or not."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pyproj import Transformer

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Grid:
    """Where the pixels of an image on a map grid lie.

    Example:
        ```python
        # North up, with 15 m pixels, and its upper-left outer corner at 290 km east and 3,920 km north.
        grid = Grid("EPSG:32654", (15, 0, 290_000, 0, -15, 3_920_000), (4200, 4980))
        longitude, latitude = grid.locate(0, 0)  # The centre of that corner's pixel
        ```
    """

    crs: str
    """"EPSG:32652", or WKT2 where there is no code."""
    transform: tuple[float, float, float, float, float, float]
    """(a, b, c, d, e, f): x = a·column + b·row + c and y = d·column + e·row + f, from the outer corner."""
    shape: tuple[int, int]
    """Rows and columns."""

    @property
    def epsg(self) -> int | None:
        """The number in `crs`, or None for WKT2."""
        return int(self.crs[5:]) if self.crs.startswith("EPSG:") else None

    @property
    def is_rotated(self) -> bool:
        """Whether its rows and columns are askew to the map's axes."""
        return self.transform[1] != 0 or self.transform[3] != 0

    def xy(self, rows: ArrayLike, columns: ArrayLike) -> tuple[Floats, Floats]:
        """Map coordinates of pixel positions. Whole numbers are pixel centres."""
        a, b, c, d, e, f = self.transform
        row, column = np.asarray(rows, np.float64) + 0.5, np.asarray(columns, np.float64) + 0.5
        return a * column + b * row + c, d * column + e * row + f

    def locate(self, rows: ArrayLike, columns: ArrayLike) -> tuple[Floats, Floats]:
        """WGS 84 longitude and latitude of pixel positions. Whole numbers are pixel centres."""
        longitude, latitude = transformer(self.crs, "EPSG:4326").transform(*self.xy(rows, columns))
        return np.asarray(longitude), np.asarray(latitude)


@lru_cache(maxsize=64)
def transformer(source: str, target: str) -> Transformer:
    """A shared transformer with x before y. Making one costs milliseconds."""
    return Transformer.from_crs(source, target, always_xy=True)

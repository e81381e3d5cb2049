"""An image in the sensor's own geometry."""

from collections.abc import Callable
from dataclasses import dataclass

from ingest.errors import GranaryError
from ingest.geometry.grid import Floats

Locator = Callable[[Floats, Floats], tuple[Floats, Floats]]


class GeolocationError(GranaryError, ValueError):
    """Positions that no real image has. The message is a cause, fit to follow a file's name."""


@dataclass(frozen=True, eq=False)
class Swath:
    """Where the pixels of an image in the sensor's own geometry lie.

    Give bands that lie alike the same `Swath` object, so that Granary works out their projection once.

    Example:
        ```python
        def locate(rows, columns):
            return 138.6 + 0.0002 * columns - 0.00003 * rows, 35.5 - 0.00015 * rows

        swath = Swath((5000, 5000), locate, resolution=16, method="the product's polynomials")
        ```
    """

    shape: tuple[int, int]
    """Rows and columns."""
    locate: Locator
    """(rows, columns) to WGS 84 (longitude, latitude), for arrays of one shape.

    Whole numbers are pixel centres, from 0. It extrapolates smoothly a little beyond the image.
    """
    resolution: float
    """Nominal pixel size in metres, which the projected image takes."""
    method: str
    """Where the positions come from, to follow "located by": "the product's four corners"."""

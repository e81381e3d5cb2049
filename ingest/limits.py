"""Sizes beyond anything real, at which a product is refused before it can exhaust a worker."""

import math
from collections.abc import Sequence
from os import PathLike

from ingest.errors import ProductError

FILE_BYTES = 16 << 30
TEXT_BYTES = 32 << 20
IMAGE_SIDE = 100_000
ARRAY_BYTES = 16 << 30
METADATA_DEPTH = 64
ARCHIVE_BYTES = 64 << 30
ARCHIVE_MEMBERS = 100_000
# Blank images pack about 1,000 to 1 with Deflate, so a ratio only counts beyond a size that could hurt.
ARCHIVE_RATIO = 200
ARCHIVE_RATIO_FROM_BYTES = 4 << 30
ARCHIVE_DEPTH = 3
TAR_HEADER_BYTES = 256 << 10
ZIP_DIRECTORY_BYTES = 32 << 20


def check_array(file: str | PathLike[str], name: str, shape: Sequence[int], item_size: int) -> None:
    """Refuse an array by its declared size, before any of it is read.

    Args:
        file: The file that declares it.
        name: What the error should call the array.
        shape: Its declared shape.
        item_size: The bytes in one value.

    Raises:
        ProductError: A side is negative or over 100,000, or the array is over 16 GiB.

    Example:
        ```python
        check_array(path, "band 1", (lines, pixels), item_size=2)
        ```
    """
    size = " × ".join(f"{side:,}" for side in shape)
    if any(side < 0 for side in shape):
        raise ProductError(file, f"{name} has the impossible size {size}")
    if len(shape) > 1 and max(shape) > IMAGE_SIDE:
        raise ProductError(file, f"{name} is {size}, beyond the limit of {IMAGE_SIDE:,} on a side")
    if math.prod(shape) * item_size > ARRAY_BYTES:
        raise ProductError(file, f"{name} is {size}, beyond the limit of {ARRAY_BYTES >> 30} GiB an array")

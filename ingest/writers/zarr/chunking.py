"""How an array is cut into chunks, the unit of reading, and shards, the unit of storage."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

CHUNK_BYTES = 512 << 10
SHARD_BYTES = 32 << 20
STRIP_BYTES = 96 << 20
STRIP_ROWS = 512
CUBE_CHUNK_BANDS = 4
CUBE_SHARD_BANDS = 96
CUBE_SHARD_BYTES = 64 << 20


@dataclass(frozen=True)
class Chunking:
    chunk: tuple[int, ...]
    shard: tuple[int, ...]
    axis: int
    """The array is read and encoded in strips along this axis, each whole in the other axes."""
    strip: int
    """The length of a strip, in whole chunks."""


def plan_chunking(shape: Sequence[int], item_size: int, *, is_image: bool) -> Chunking:
    """An image has rows and columns last. Sizes are before compression."""
    sides = [max(side, 1) for side in shape]
    axis = len(sides) - 2 if is_image else 0
    is_cube = is_image and len(sides) > 2
    chunk = _image_chunk(sides, item_size) if is_image else _table_chunk(sides, item_size)

    row_bytes = math.prod(sides) // sides[axis] * item_size
    while chunk[axis] * row_bytes > STRIP_BYTES and chunk[axis] > 1:
        chunk[axis] = 1 << ((chunk[axis] - 1).bit_length() - 1)
    strip = chunk[axis] * max(1, min(STRIP_ROWS, SHARD_BYTES // row_bytes) // chunk[axis])

    counts = [math.ceil(side / length) for side, length in zip(sides, chunk, strict=True)]
    if is_cube:
        # A spectrum costs two requests a shard. And newer zarr-python reads across gaps of up to 1 MiB, so
        # with fewer bands between one band's chunks it would fetch the whole shard for that band.
        counts[-3] = _even_share(counts[-3], CUBE_SHARD_BANDS // CUBE_CHUNK_BANDS)
    # A row of shards is held until it is complete, so it too must stay within the size of a strip.
    counts[axis] = _even_share(counts[axis], STRIP_BYTES // (row_bytes * chunk[axis]))
    room = (CUBE_SHARD_BYTES if is_cube else SHARD_BYTES) // (math.prod(chunk) * item_size)
    for shrinking in (axis, *range(len(sides))):
        counts[shrinking] = _even_share(counts[shrinking], room // (math.prod(counts) // counts[shrinking]))
    shard = tuple(count * length for count, length in zip(counts, chunk, strict=True))
    return Chunking(tuple(chunk), shard, axis, strip)


def _image_chunk(sides: list[int], item_size: int) -> list[int]:
    *planes, rows, columns = sides
    if planes and planes[-1] > CUBE_CHUNK_BANDS:
        # One band costs its few neighbours, and one spectrum a small square: a few percent of the cube each.
        side = next((side for side in (128, 64) if rows * columns >= (4 * side) ** 2), 32)
    else:
        side = 512 if item_size <= 2 and not planes else 256
    depth = [1] * (len(planes) - 1) + [min(planes[-1], CUBE_CHUNK_BANDS)] if planes else []
    return [*depth, min(rows, side), min(columns, side)]


def _table_chunk(sides: list[int], item_size: int) -> list[int]:
    chunk = list(sides)
    while math.prod(chunk) * item_size > CHUNK_BYTES and max(chunk) > 1:
        longest = chunk.index(max(chunk))
        chunk[longest] = math.ceil(chunk[longest] / 2)
    return chunk


def _even_share(count: int, most: int) -> int:
    """The size of the fewest equal parts of `count` that hold at most `most` each, and at least one."""
    return math.ceil(count / math.ceil(count / max(most, 1)))

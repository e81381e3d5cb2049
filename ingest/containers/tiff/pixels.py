"""Windows of a TIFF image. Reads are positioned, not mapped, so the file never counts as resident memory."""

import math
import os
from collections.abc import Iterator, Sequence
from itertools import pairwise
from pathlib import Path

import imagecodecs
import numpy as np
import tifffile

from ingest import limits
from ingest.containers.tiff import lzw
from ingest.errors import ProductError
from ingest.model import Window

_UNCOMPRESSED, _LZW, _PLANAR, _DIFFERENCES = 1, 5, 2, 2
_READ_BYTES = 8 << 20
"""Uncompressed rows are read about this much at a time."""
_SEGMENT_BYTES = 1 << 30
"""A compressed strip or tile is decoded whole."""
_SPARSE_SHARE = 0.02
"""Below this share of non-zero bytes, placing the set bits one by one beats unpacking them all."""


class TiffPixels:
    """`Pixels` of one image. A strip is treated as a tile as wide as the image."""

    def __init__(self, path: Path, page: tifffile.TiffPage, descriptor: int, nodata: float | None) -> None:
        self._path, self._page, self._descriptor, self._fill = path, page, descriptor, nodata or 0
        rows, columns, bands = int(page.imagelength), int(page.imagewidth), int(page.samplesperpixel)
        self._bits = int(page.bitspersample) if isinstance(page.bitspersample, int) else 0
        if page.dtype is None or self._bits not in (1, page.dtype.itemsize * 8) or page.imagedepth != 1:
            raise ProductError(path, f"samples of {page.bitspersample} bits in this format are not supported")
        self.dtype = np.dtype(np.uint8 if self._bits == 1 else page.dtype).newbyteorder("=")
        self.shape: tuple[int, ...] = (rows, columns) if bands == 1 else (bands, rows, columns)
        limits.check_array(path, "the image", self.shape, self.dtype.itemsize)

        self._height = int(page.tilelength if page.is_tiled else min(page.rowsperstrip, rows))
        self._width = int(page.tilewidth if page.is_tiled else columns)
        if min(*self.shape, self._height, self._width) < 1:
            raise ProductError(path, "its image or its tiles have no pixels")
        self._samples = 1 if page.planarconfig == _PLANAR else bands
        self._row_bytes = math.ceil(self._width * self._samples * self._bits / 8)
        self._is_raw = page.compression == _UNCOMPRESSED and page.predictor == 1 and page.fillorder == 1
        self._offsets, self._counts = self._locate_segments(bands // self._samples)
        self._buffer = np.empty(0, np.uint8)
        self._decoded: dict[int, tuple[tuple[int, int, int], np.ndarray]] = {}

    def __getitem__(self, window: Window, /) -> np.ndarray:
        if len(self.shape) == 2:
            return self.read([0], *window)[0]
        bands, rows, columns = window
        return self.read(range(self.shape[0])[bands], rows, columns)

    def read(self, bands: Sequence[int], rows: slice, columns: slice) -> np.ndarray:
        """Any bands of a window, as (bands, rows, columns), in one pass over the file."""
        top, bottom, _ = rows.indices(self.shape[-2])
        left, right, _ = columns.indices(self.shape[-1])
        out = np.zeros((len(bands), max(bottom - top, 0), max(right - left, 0)), self.dtype)
        if out.size == 0:
            return out
        if self._samples > 1:
            is_all = list(bands) == list(range(self._samples))
            self._read_plane(0, None if is_all else list(bands), top, left, out)
        else:
            for position, band in enumerate(bands):
                self._read_plane(band, None, top, left, out[position : position + 1])
        return out

    def _locate_segments(self, planes: int) -> tuple[np.ndarray, np.ndarray]:
        """Offsets and byte counts as (planes, down, across), checked against the file's size."""
        page, rows = self._page, self.shape[-2]
        layout = planes, math.ceil(rows / self._height), math.ceil(self.shape[-1] / self._width)
        kind = "tiles" if page.is_tiled else "strips"
        if not len(page.dataoffsets) == len(page.databytecounts) == math.prod(layout):
            cause = (
                f"it is damaged: it lists {len(page.dataoffsets):,} {kind} and needs {math.prod(layout):,}"
            )
            raise ProductError(self._path, cause)
        size = os.fstat(self._descriptor).st_size
        end = max(map(sum, zip(page.dataoffsets, page.databytecounts, strict=True)))
        if end > size:
            raise ProductError(self._path, f"it is truncated: it has {size:,} bytes and needs {end:,}")
        offsets = np.array(page.dataoffsets, np.int64).reshape(layout)
        counts = np.array(page.databytecounts, np.int64).reshape(layout)
        if self._is_raw:
            heights = np.full(layout[1], self._height)
            if not page.is_tiled:
                heights[-1] = rows - (layout[1] - 1) * self._height
            if (counts < heights[:, None] * self._row_bytes).any() or (offsets <= 0).any():
                raise ProductError(
                    self._path, f"it is damaged: some of its {kind} are short or were never written"
                )
        elif page.compression not in tifffile.TIFF.DECOMPRESSORS:
            raise ProductError(self._path, f"its compression scheme {int(page.compression)} is not supported")
        if self._height * self._row_bytes > _SEGMENT_BYTES and (page.is_tiled or not self._is_raw):
            raise ProductError(
                self._path, f"its {kind} are beyond the limit of {_SEGMENT_BYTES >> 30} GiB each"
            )
        return offsets, counts

    def _read_plane(
        self, plane: int, samples: list[int] | None, top: int, left: int, out: np.ndarray
    ) -> None:
        first, last = left // self._width, math.ceil((left + out.shape[2]) / self._width)
        skip = left - first * self._width
        for start, stop in self._row_runs(top, top + out.shape[1], last - first):
            target = out[:, start - top : stop - top]
            down, inside = divmod(start, self._height)
            if not self._is_raw:
                tiles = self._decode(plane, down, first, last)[:, inside : inside + stop - start]
            else:
                data = self._read_rows(self._offsets[plane, down, first:last], inside, stop - start)
                if self._bits > 1:
                    tiles = data.view(self.dtype.newbyteorder(self._page.parent.byteorder))
                elif samples is None and self._place_sparse_bits(data, skip, target):
                    continue
                else:
                    tiles = np.unpackbits(data, axis=2, count=self._width * self._samples)
                tiles = tiles.reshape(last - first, stop - start, self._width, self._samples)
            _place(tiles if samples is None else tiles[..., samples], skip, target)

    def _row_runs(self, top: int, bottom: int, across: int) -> Iterator[tuple[int, int]]:
        """Ranges of rows that each lie in one row of tiles."""
        step = max(1, _READ_BYTES // (across * self._row_bytes))
        while top < bottom:
            stop = min(bottom, top + step, (top // self._height + 1) * self._height)
            yield top, stop
            top = stop

    def _read_rows(self, offsets: np.ndarray, first_row: int, rows: int) -> np.ndarray:
        """Some rows of uncompressed tiles, as (tiles, rows, bytes). The next read overwrites them."""
        length = rows * self._row_bytes
        if self._buffer.size < len(offsets) * length:
            self._buffer = np.empty(len(offsets) * length, np.uint8)
        # Tiles that follow one another in the file take one system call.
        breaks = [0, *(np.flatnonzero(np.diff(offsets) != length) + 1).tolist(), len(offsets)]
        for start, stop in pairwise(breaks):
            position = int(offsets[start]) + first_row * self._row_bytes
            self._read_into(self._buffer[start * length : stop * length].data, position)
        return self._buffer[: len(offsets) * length].reshape(len(offsets), rows, self._row_bytes)

    def _read_into(self, target: memoryview, position: int) -> None:
        while target.nbytes:
            count = os.preadv(self._descriptor, [target], position)
            if count == 0:
                raise ProductError(self._path, "it was truncated while it was being read")
            target, position = target[count:], position + count

    def _place_sparse_bits(self, data: np.ndarray, skip: int, target: np.ndarray) -> bool:
        """Set the few bits of `data` in `target`, which is zero. False if they are too many."""
        found = np.flatnonzero(data != 0)
        if len(found) > _SPARSE_SHARE * data.size:
            return False
        which, bit = np.nonzero(np.unpackbits(data.ravel()[found][:, None], axis=1))
        tile, row, byte = np.unravel_index(found[which], data.shape)
        inside, sample = np.divmod(byte * 8 + bit, self._samples)
        column = tile * self._width + inside - skip
        keep = (inside < self._width) & (column >= 0) & (column < target.shape[2])
        target[sample[keep], row[keep], column[keep]] = 1
        return True

    def _decode(self, plane: int, down: int, first: int, last: int) -> np.ndarray:
        """A row of compressed tiles, as (tiles, rows, columns, samples)."""
        key, tiles = self._decoded.get(plane, (None, None))
        # The last row is kept, because the next window down usually starts inside it.
        if tiles is not None and key == (down, first, last):
            return tiles
        tiles = np.full((last - first, self._height, self._width, self._samples), self._fill, self.dtype)
        for tile, across in zip(tiles, range(first, last), strict=True):
            place = plane, down, across
            if self._counts[place] == 0:
                continue  # A sparse file leaves out the tiles that hold only nodata.
            data = bytearray(int(self._counts[place]))
            self._read_into(memoryview(data), int(self._offsets[place]))
            index = int(np.ravel_multi_index(place, self._offsets.shape))
            try:
                decoded = self._expand(data, index, down)
            except (ValueError, RuntimeError, IndexError) as error:
                raise ProductError(
                    self._path, f"strip or tile {index} cannot be decoded ({error})"
                ) from error
            tile[: decoded.shape[0], : decoded.shape[1]] = decoded
        self._decoded[plane] = (down, first, last), tiles
        return tiles

    def _expand(self, data: bytearray, index: int, down: int) -> np.ndarray:
        """One compressed tile, as (rows, columns, samples)."""
        page = self._page
        is_plain = self.dtype.kind in "iu" and self._bits > 1 and page.fillorder == 1
        if page.compression == _LZW and is_plain and page.predictor <= _DIFFERENCES:
            rows = min(self._height, self.shape[-2] - down * self._height)
            stored = lzw.expand(data, rows * self._row_bytes).view(
                self.dtype.newbyteorder(page.parent.byteorder)
            )
            pixels = stored.astype(self.dtype, copy=False).reshape(rows, self._width, self._samples)
            return imagecodecs.delta_decode(pixels, axis=1) if page.predictor == _DIFFERENCES else pixels
        decoded = page.decode(bytes(data), index, jpegtables=page.jpegtables)[0]
        assert decoded is not None
        return decoded[0]


def _place(tiles: np.ndarray, skip: int, target: np.ndarray) -> None:
    """Copy (tiles, rows, columns, samples) into (samples, rows, columns), less the first `skip` columns."""
    _, rows, _, samples = tiles.shape
    columns = slice(skip, skip + target.shape[2])
    if samples == 1:
        target[0] = tiles[..., 0].transpose(1, 0, 2).reshape(rows, -1)[:, columns]
        return
    # One row at a time stays in the processor's cache: three times as fast as transposing the block.
    for row in range(rows):
        target[:, row] = tiles[:, row].reshape(-1, samples)[columns].T

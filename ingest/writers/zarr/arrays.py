"""One Zarr array: its metadata, and its shards from strips of values."""

import itertools
import struct
from collections.abc import Callable
from typing import Any

import google_crc32c
import imagecodecs
import numpy as np

from ingest.cf.values import TEXT_KINDS, stored_dtype, stored_values
from ingest.writers.zarr.chunking import Chunking, plan_chunking
from ingest.writers.zstd import pixel_compressor

Put = Callable[[str, bytes], None]

_BLOSC_BLOCK_BYTES = 256 << 10
_LITTLE_ENDIAN = {"name": "bytes", "configuration": {"endian": "little"}}
_NO_CHUNK = 2**64 - 1


class ArrayWriter:
    """Takes an array's strips in order, and puts each shard as soon as it is complete."""

    def __init__(
        self,
        path: str,
        shape: tuple[int, ...],
        dtype: np.dtype[Any],
        fill: float | None,
        put: Put,
        *,
        is_image: bool,
    ) -> None:
        self._path, self._shape, self._put = path, shape, put
        self._dtype = stored_dtype(dtype)
        self._word_bytes = min(self._dtype.itemsize, 8)
        self._is_text = dtype.kind in TEXT_KINDS
        # Blosc is for its shuffle, which single bytes do not need.
        self._zstd = pixel_compressor() if self._word_bytes == 1 else None
        self._fill = np.array("" if self._is_text else 0 if fill is None else fill, self._dtype)
        self.chunking: Chunking = plan_chunking(shape or (1,), dtype.itemsize or 1, is_image=is_image)
        self._waiting: list[np.ndarray] = []
        self._encoded_rows = 0
        self._shards: dict[tuple[int, ...], dict[tuple[int, ...], bytes]] = {}

    def metadata(self, dims: tuple[str, ...], attributes: dict[str, Any]) -> dict[str, Any]:
        codecs = self._chunk_codecs()
        if self._shape:
            sharding = {
                "chunk_shape": self.chunking.chunk,
                "codecs": codecs,
                "index_codecs": [_LITTLE_ENDIAN, {"name": "crc32c"}],
                "index_location": "end",
            }
            codecs = [{"name": "sharding_indexed", "configuration": sharding}]
        fill = self._fill.item()
        return {
            "zarr_format": 3,
            "node_type": "array",
            "shape": self._shape,
            "data_type": "string" if self._is_text else self._dtype.name,
            "chunk_grid": {
                "name": "regular",
                "configuration": {"chunk_shape": self.chunking.shard if self._shape else ()},
            },
            # Slashes would cost a folder for each dimension of each array.
            "chunk_key_encoding": {"name": "default", "configuration": {"separator": "."}},
            "fill_value": [fill.real, fill.imag] if isinstance(fill, complex) else fill,
            "codecs": codecs,
            "dimension_names": dims,
            "attributes": attributes,
        }

    def add(self, strip: np.ndarray) -> None:
        """The next rows along the chunking's axis, any number of them."""
        strip = stored_values(strip)
        if not self._shape:
            self._put(f"{self._path}/c", self._compress(strip.reshape(1)))
            return
        axis = self.chunking.axis
        height = self.chunking.chunk[axis]
        self._waiting.append(strip)
        rows = sum(part.shape[axis] for part in self._waiting)
        ready = rows if self._encoded_rows + rows == self._shape[axis] else rows - rows % height
        if not ready:
            return
        joined = np.concatenate(self._waiting, axis) if len(self._waiting) > 1 else strip
        before = (slice(None),) * axis
        self._waiting = [joined[(*before, slice(ready, None))].copy()] if ready < rows else []
        for top in range(0, ready, height):
            self._add_chunk_row(joined[(*before, slice(top, top + height))])

    def _add_chunk_row(self, values: np.ndarray) -> None:
        chunk, shard, axis = self.chunking.chunk, self.chunking.shard, self.chunking.axis
        # For each axis and each chunk along it: its slice of `values`, its shard, and its place in that.
        steps = []
        for dimension, (side, length, span) in enumerate(zip(values.shape, chunk, shard, strict=True)):
            origin = self._encoded_rows if dimension == axis else 0
            steps.append(
                [
                    (slice(at, at + length), (origin + at) // span, (origin + at) % span // length)
                    for at in range(0, side, length)
                ]
            )
        occupied = self._occupied(values)
        for step in itertools.product(*steps):
            window, shard_number, place = zip(*step, strict=True)
            chunks = self._shards.setdefault(shard_number, {})
            if occupied[window].any():
                chunks[place] = self._compress(self._padded(values[window]))
        self._encoded_rows += values.shape[axis]
        if self._encoded_rows % shard[axis] == 0 or self._encoded_rows == self._shape[axis]:
            # A shard of nothing but fill is put too: a bucket that forbids listing answers 403 for a gap.
            for number in list(self._shards):
                name = ".".join(("c", *map(str, number)))
                self._put(f"{self._path}/{name}", self._pack(self._shards.pop(number)))

    def _occupied(self, values: np.ndarray) -> np.ndarray:
        """Where a row of chunks holds more than fill, with length 1 along the strips' axis.

        One pass over whole rows is several times quicker than a look into each chunk.
        """
        if self._dtype.kind in "Oc":
            return np.ones(values.shape, bool)
        # Compared as bits, which tells -0.0 from 0.0 and one NaN from another.
        bits, axis = f"u{self._dtype.itemsize}", self.chunking.axis
        words, fill = values.view(bits), self._fill.view(bits)
        occupied = words.max(axis, keepdims=True) != fill
        return occupied | (words.min(axis, keepdims=True) != fill) if fill else occupied

    def _padded(self, values: np.ndarray) -> np.ndarray:
        if values.shape == self.chunking.chunk:
            return np.ascontiguousarray(values)
        padded = np.full(self.chunking.chunk, self._fill, self._dtype)
        padded[tuple(slice(side) for side in values.shape)] = values
        return padded

    def _chunk_codecs(self) -> list[dict[str, Any]]:
        if self._is_text:
            return [{"name": "vlen-utf8", "configuration": {}}]
        if self._zstd:
            return [_LITTLE_ENDIAN, {"name": "zstd", "configuration": {"level": 1, "checksum": False}}]
        blosc = {
            "cname": "zstd",
            "clevel": 1,
            "shuffle": "shuffle",
            "typesize": self._word_bytes,
            "blocksize": _BLOSC_BLOCK_BYTES,
        }
        return [_LITTLE_ENDIAN, {"name": "blosc", "configuration": blosc}]

    def _compress(self, chunk: np.ndarray) -> bytes:
        if self._is_text:
            texts = [text.encode() for text in chunk.flat]
            return struct.pack("<I", len(texts)) + b"".join(struct.pack("<I", len(t)) + t for t in texts)
        if self._zstd:
            return self._zstd(chunk.data.cast("B"))
        return bytes(
            imagecodecs.blosc_encode(
                # It takes the size of an item from the buffer, which must be of plain numbers.
                chunk.view(f"u{self._word_bytes}"),  # type: ignore[arg-type]
                1,
                compressor="zstd",
                shuffle=imagecodecs.BLOSC.SHUFFLE.SHUFFLE,
                blocksize=_BLOSC_BLOCK_BYTES,
                numthreads=1,
            )
        )

    def _pack(self, chunks: dict[tuple[int, ...], bytes]) -> bytes:
        """A shard: its chunks, then the offset and length of each, then the checksum of that index."""
        counts = [
            span // length for span, length in zip(self.chunking.shard, self.chunking.chunk, strict=True)
        ]
        index = np.full((*counts, 2), _NO_CHUNK, "<u8")
        # In this order the chunks of a spectrum lie together, and one request fetches them all.
        places = sorted(chunks, key=lambda place: (place[-2:], place[:-2]))
        offset = 0
        for place in places:
            index[place] = offset, len(chunks[place])
            offset += len(chunks[place])
        table = index.tobytes()
        return b"".join(
            [*(chunks[place] for place in places), table, struct.pack("<I", google_crc32c.value(table))]
        )

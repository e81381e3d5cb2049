"""Reads windows of the sharded Zarr arrays that Granary writes.

zarr-python asks for each chunk by itself, which for one spectrum is fifty requests. This reader joins the
chunks that lie together in a shard into one.
"""

import itertools
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache
from typing import Any, TypeVar

import google_crc32c
import imagecodecs
import numpy as np
import orjson

from catalog.access.files import Access
from ingest.errors import TransientError

Place = tuple[int, ...]
Task = TypeVar("Task")

_NO_CHUNK = 2**64 - 1
_GAP_BYTES = 16 << 10
"""Reading across a gap this small is cheaper than another request."""
_REQUEST_BYTES = 16 << 20
_REQUESTS_AT_ONCE = 8
_DECODERS: dict[str, Any] = {"blosc": imagecodecs.blosc_decode, "zstd": imagecodecs.zstd_decode}


@lru_cache(maxsize=128)
def documents(access: Access, address: str) -> dict[str, Any]:
    """The metadata of every node of a Zarr asset, by path. The root's path is empty."""
    try:
        root = orjson.loads(access.part(address, "zarr.json"))
        return {"": root, **root["consolidated_metadata"]["metadata"]}
    except (ValueError, KeyError, TypeError):
        raise TransientError(f"Cannot read {address}: its zarr.json is damaged.") from None


class ZarrArray:
    def __init__(self, access: Access, address: str, path: str) -> None:
        self._access, self._address, self._path = access, address, path
        document = documents(access, address).get(path)
        if document is None:
            raise TransientError(f"Cannot read {address}: it has no array {path}.")
        self.shape: Place = tuple(document["shape"])
        self.dtype = np.dtype(document["data_type"])
        self._fill = np.array(document["fill_value"]).astype(self.dtype)
        sharding = document["codecs"][0]["configuration"]
        self.chunk: Place = tuple(sharding["chunk_shape"])
        shard = document["chunk_grid"]["configuration"]["chunk_shape"]
        self._counts = tuple(side // length for side, length in zip(shard, self.chunk, strict=True))
        self._decode = _DECODERS[sharding["codecs"][-1]["name"]]

    def whole(self) -> np.ndarray:
        return self.read([range(side) for side in self.shape])

    def read(self, wanted: Sequence[Sequence[int]]) -> np.ndarray:
        """The values at these indices of each dimension. A `range` is quicker than a list."""
        result = np.full([len(indices) for indices in wanted], self._fill, self.dtype)
        axes = [_by_chunk(indices, length) for indices, length in zip(wanted, self.chunk, strict=True)]
        shards: dict[Place, list[Place]] = {}
        for chunk in itertools.product(*axes):
            shard = tuple(number // count for number, count in zip(chunk, self._counts, strict=True))
            shards.setdefault(shard, []).append(chunk)

        def copy(request: tuple[str, list[tuple[int, int, Place]]]) -> None:
            key, spans = request
            first = spans[0][0]
            data = memoryview(self._access.part(self._address, key, first, spans[-1][1]))
            for start, stop, chunk in spans:
                inside, into = zip(*(axis[at] for axis, at in zip(axes, chunk, strict=True)), strict=True)
                result[into] = self._values(key, data[start - first : stop - first])[inside]

        self._each(copy, itertools.chain(*self._each(lambda pair: self._requests(*pair), shards.items())))
        return result

    def _requests(self, shard: Place, chunks: list[Place]) -> list[tuple[str, list[tuple[int, int, Place]]]]:
        """The shard's key with each run of chunks that lie together, as (start, stop, chunk)."""
        key = f"{self._path}/c.{'.'.join(map(str, shard))}"
        index = _shard_index(self._access, self._address, key, self._counts)
        spans = []
        for chunk in chunks:
            place = tuple(number % count for number, count in zip(chunk, self._counts, strict=True))
            start, length = map(int, index[place])
            if start != _NO_CHUNK:
                spans.append((start, start + length, chunk))
        runs: list[list[tuple[int, int, Place]]] = []
        for span in sorted(spans):
            if (
                runs
                and span[0] - runs[-1][-1][1] <= _GAP_BYTES
                and span[1] - runs[-1][0][0] <= _REQUEST_BYTES
            ):
                runs[-1].append(span)
            else:
                runs.append([span])
        return [(key, run) for run in runs]

    def _values(self, key: str, data: memoryview) -> np.ndarray:
        try:
            return np.frombuffer(self._decode(data), self.dtype).reshape(self.chunk)
        except (RuntimeError, ValueError) as error:
            raise TransientError(f"Cannot read {self._address}: its {key} is damaged.") from error

    def _each(self, work: Callable[[Task], Any], tasks: Iterable[Task]) -> list[Any]:
        tasks = list(tasks)
        if len(tasks) < 2 or "://" not in self._address:
            return [work(task) for task in tasks]
        with ThreadPoolExecutor(_REQUESTS_AT_ONCE) as pool:
            return list(pool.map(work, tasks))


@lru_cache(maxsize=1024)
def _shard_index(access: Access, address: str, key: str, counts: Place) -> np.ndarray:
    """The offset and length of each chunk, from the shard's end."""
    size = 16 * math.prod(counts)
    tail = access.part(address, key, -size - 4)
    if len(tail) != size + 4 or google_crc32c.value(tail[:size]) != int.from_bytes(tail[size:], "little"):
        raise TransientError(f"Cannot read {address}: its {key} is damaged.")
    return np.frombuffer(tail[:size], "<u8").reshape(*counts, 2)


def _by_chunk(indices: Sequence[int], length: int) -> Mapping[int, tuple[Any, Any]]:
    """For each chunk along one dimension: what to take from it, and where that goes."""
    if isinstance(indices, range):
        parts = {}
        for number in range(indices.start // length, -(-indices.stop // length)):
            origin = number * length
            start, stop = max(indices.start, origin), min(indices.stop, origin + length)
            parts[number] = (
                slice(start - origin, stop - origin),
                slice(start - indices.start, stop - indices.start),
            )
        return parts
    chunks, inside = np.divmod(indices, length)
    return {int(at): (inside[chunks == at], np.flatnonzero(chunks == at)) for at in np.unique(chunks)}

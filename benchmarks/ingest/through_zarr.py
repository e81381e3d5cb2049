"""Converts a product with a chosen Zarr encoder: `python -m benchmarks.ingest.through_zarr NAME FROM TO`.

The names are granary, zarr and zarrs. Reading, chunks, codecs, checksums and the store are the same for all.
"""

import json
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from ingest.cf.values import stored_values
from ingest.checksums import file_checksum
from ingest.landing.sources import open_scenes
from ingest.recipe import Recipe
from ingest.store import open_store
from ingest.writers.convert import convert
from ingest.writers.upload import Upload
from ingest.writers.zarr import hierarchy
from ingest.writers.zarr.arrays import ArrayWriter


class LibraryWriter(ArrayWriter):
    """Hands zarr whole rows of shards, as it would otherwise read and write each shard many times."""

    _rows: np.ndarray | None = None
    _filled = 0

    def add(self, strip: np.ndarray) -> None:
        if not self._shape or self._is_text:  # A few bytes, which zarrs cannot write.
            return super().add(strip)
        axis, strip = self.chunking.axis, stored_values(strip)
        before = (slice(None),) * axis
        while strip.shape[axis]:
            if self._rows is None:
                height = min(self.chunking.shard[axis], self._shape[axis] - self._encoded_rows)
                self._rows = np.empty((*self._shape[:axis], height, *self._shape[axis + 1 :]), self._dtype)
            count = min(strip.shape[axis], self._rows.shape[axis] - self._filled)
            self._rows[(*before, slice(self._filled, self._filled + count))] = strip[(*before, slice(count))]
            strip, self._filled = strip[(*before, slice(count, None))], self._filled + count
            if self._filled == self._rows.shape[axis]:
                self._write((*before, slice(self._encoded_rows, self._encoded_rows + self._filled)))
                self._rows, self._filled, self._encoded_rows = None, 0, self._encoded_rows + self._filled

    def _write(self, window: Any) -> None:
        import zarr

        assert self._rows is not None
        # zarrs writes only to folders.
        with tempfile.TemporaryDirectory() as folder:
            dims = tuple(f"d{number}" for number in range(len(self._shape)))
            Path(folder, "zarr.json").write_text(json.dumps(self.metadata(dims, {})))
            zarr.open_array(folder, mode="r+")[window] = self._rows
            for shard in Path(folder).glob("c.*"):
                self._put(f"{self._path}/{shard.name}", shard.read_bytes())


def main(encoder: str, source: Path, target: Path) -> None:
    if encoder != "granary":
        import zarr

        # One thread costs the least CPU and memory.
        zarr.config.set({"threading.max_workers": 1, "async.concurrency": 1})
        if encoder == "zarrs":
            zarr.config.set({"codec_pipeline.path": "zarrs.ZarrsCodecPipeline"})
        hierarchy.ArrayWriter = LibraryWriter  # type: ignore[misc]
    for path in filter(Path.is_file, source.rglob("*")):
        file_checksum(path)
    with open_scenes(str(source)) as (scene,), Upload(open_store(target), "assets") as upload:
        convert(scene, Recipe(), upload.put)


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]), Path(sys.argv[3]))

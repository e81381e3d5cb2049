"""What the benchmarks read."""

import os
import subprocess
import sys
from collections.abc import Iterator
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import rasterio
from pyhdf.SD import SD

from benchmarks.ingest.measure import Bench
from ingest.samples import sample_writers
from ingest.samples.aster import Observation, write_l1t, write_record

SHARED = Path(os.environ.get("GRANARY_TEST_SHARED", Path(__file__).resolve().parents[3] / "shared"))
SAMPLES = SHARED / "samples/aster"

# The sample's place, time and size.
_SEEN = Observation((131.7, -33.1), datetime(2007, 12, 27, 1, 21, 32, tzinfo=UTC), size=(851, 953))
_CRS, _WEST, _NORTH = "EPSG:32652", 710_730, -3_628_170
_METRES = {"VNIR": 15, "SWIR": 30, "TIR": 90}


def granule(bench: Bench) -> Path:
    """A full-size L1T in HDF: a real container painted with real ASTER texture, or else a synthetic one."""
    script = SAMPLES / "make_granule.py"
    if script.exists():
        folder = bench.input(
            "granule", lambda draft: subprocess.run([sys.executable, script, draft], check=True, stdout=2)
        )
    else:
        folder = bench.input("granule", lambda draft: write_l1t(draft, _SEEN))
    return next(folder.glob("*.hdf"))


def granules(bench: Bench, count: int) -> Path:
    """That granule, as if seen on `count` days."""
    return bench.input(f"granules-{count}", lambda draft: on_other_days(granule(bench), draft, count))


def downloads(bench: Bench, count: int) -> Path:
    """The same pixels as version 004 downloads of `count` days: bare COGs, and records with checksums."""

    def link(folder: Path) -> None:
        bands = bench.input("bands-004", lambda draft: _write_cogs(granule(bench), draft))
        for day in range(count):
            seen = replace(_SEEN, version="004", acquired=_SEEN.acquired - timedelta(day))
            files = {folder / f"{seen.name('1T')}_{band.name}": band for band in sorted(bands.iterdir())}
            for file, band in files.items():
                file.hardlink_to(band)
            write_record(folder, seen, "1T", list(files))
            write_record(folder, seen, "1A")

    return bench.input(f"downloads-{count}", link)


def full_size(bench: Bench, mission: str) -> Path:
    """A folder with one synthetic product of real dimensions."""
    return bench.input(f"full-{mission}", sample_writers()[mission].write_full_size)


def on_other_days(source: Path, folder: Path, count: int) -> None:
    """Copies of an ASTER granule, each a day earlier in its name and metadata, or they would be one item."""
    content, first = source.read_bytes(), datetime.strptime(source.name[11:19], "%m%d%Y")
    for day in (first - timedelta(number) for number in range(count)):
        copy = content
        for form in ('"%Y%m%d"', '"%Y-%m-%d', f"{source.name[:11]}%m%d%Y"):
            copy = copy.replace(first.strftime(form).encode(), day.strftime(form).encode())
        (folder / f"{source.name[:11]}{day:%m%d%Y}{source.name[19:]}").write_bytes(copy)


def bands(source: Path) -> Iterator[tuple[str, np.ndarray]]:
    """An L1T granule's images, by the names that version 004 gives them, such as VNIR_B03N."""
    file = SD(str(source))
    for name in (name for name in file.datasets() if name.startswith("ImageData")):
        band = name.removeprefix("ImageData")
        number = int(band.rstrip("N"))
        sensor = "VNIR" if number <= 3 else "SWIR" if number <= 9 else "TIR"
        yield f"{sensor}_B{number:02}{band.lstrip('0123456789')}", file.select(name)[:]


def _write_cogs(source: Path, folder: Path) -> None:
    for name, pixels in bands(source):
        metres = _METRES[name.partition("_")[0]]
        rows, columns = pixels.shape
        grid = rasterio.Affine(metres, 0, _WEST, 0, -metres, _NORTH)
        with rasterio.open(
            folder / f"{name}.tif", "w", "COG", columns, rows, 1, _CRS, grid, pixels.dtype
        ) as cog:
            cog.write(pixels, 1)

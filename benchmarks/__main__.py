"""`make bench`: prints a Markdown table, and exits 1 if a target is missed."""

import argparse
import compileall
import os
import sys
from pathlib import Path

from benchmarks import tiles
from benchmarks.cluster import scenes, shared_parts
from benchmarks.ingest import cubes_and_swaths, l1t, loading, overheads, reading
from benchmarks.ingest.measure import Bench
from benchmarks.search import speed, writers

PARTS = {
    "l1t": l1t.l1t,
    "l1t-004": l1t.version_004,
    "workers": l1t.two_workers,
    "hisui": cubes_and_swaths.hisui,
    "zarr-encoders": cubes_and_swaths.zarr_encoders,
    "l1a": cubes_and_swaths.aster_l1a,
    "gosat2": cubes_and_swaths.gosat2,
    "watch": overheads.watch,
    "second-run": overheads.second_run,
    "help": overheads.help_text,
    "growth": overheads.growth,
    "reading": reading.reading,
    "load": loading.load,
    "search": speed.against_stock,
    "million": speed.a_million,
    "index-writers": writers.writers,
    "shared": shared_parts.shared_parts,
    "cluster-scenes": scenes.scenes,
    "tiles": tiles.tiles,
    "mosaics": tiles.mosaics,
}


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"some of {', '.join(PARTS)} (all)")
    parser.add_argument("--folder", type=Path, default=Path("build/bench"), help="for inputs and outputs")
    parser.add_argument("--repeats", type=int, default=3, help="runs to take the median of (3)")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"there is no part {min(unknown)}")
    for name in [name for name in os.environ if name.startswith(("GRANARY_", "PREFECT_"))]:
        del os.environ[name]
    for package in ("ingest", "catalog", "flows", "granary"):
        compileall.compile_dir(Path(__file__).parents[1] / package, quiet=1)  # as pip would

    bench, all_met = Bench(options.folder.resolve(), options.repeats), True
    print("| Work | Result | Target |\n|---|---|---|")
    for part in options.parts or PARTS:
        for row in PARTS[part](bench):
            print(
                f"| {row.work} | {row.result} | {row.target}{'' if row.is_met else ', **missed**'} |",
                flush=True,
            )
            all_met &= row.is_met
    return 0 if all_met else 1


sys.exit(main())

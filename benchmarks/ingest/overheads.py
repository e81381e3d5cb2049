"""What Granary costs apart from converting, and how costs grow."""

import statistics
import subprocess
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import rasterio

from benchmarks.ingest import inputs
from benchmarks.ingest.measure import GRANARY, Bench, Command, Cost, Row, below, measure, ratio
from flows.ledger import deliveries
from flows.outcome import Outcome
from flows.publish.pipeline import Pipeline
from flows.settings import Settings
from ingest.landing.discovery import batches

_SCENES = 50


def help_text(bench: Bench) -> Iterator[Row]:
    yield below(
        "`granary --help`", statistics.median(measure([GRANARY, "--help"]).wall for _ in range(9)), "s", 0.3
    )


def watch(bench: Bench) -> Iterator[Row]:
    """Start-up is what a run over one scene takes, so both sides are timed on the 49 others."""

    def watching(source: Path) -> list[Command]:
        return [[GRANARY, "watch", source, "--once", "--settle", 0, "--workers", 2, "--home", bench.out]]

    one, many = inputs.granules(bench, 1), inputs.granules(bench, _SCENES)
    costs = bench.compare(
        {
            "watch": watching(many),
            "watch 1": watching(one),
            "ingest": bench.ingest(many, 2),
            "ingest 1": bench.ingest(one, 2),
        }
    )
    watched, ingested = (costs[name].wall - costs[f"{name} 1"].wall for name in ("watch", "ingest"))
    yield ratio("`watch` on 50 scenes, wall time less start-up, to `ingest`", watched, ingested, "s", 1.15)
    yield Row("`watch --once` on one scene, in a new home", f"{costs['watch 1'].wall:.1f} s")


def second_run(bench: Bench) -> Iterator[Row]:
    small, large = (_second_run(bench, count) for count in (100_000, 1_000_000))
    yield below("A second run over 100,000 known products", small.wall, "s", 30)
    yield _growth("A second run over a million, to 100,000", small, large)


def growth(bench: Bench) -> Iterator[Row]:
    costs = bench.compare({str(count): bench.ingest(inputs.granules(bench, count)) for count in (5, _SCENES)})
    yield _growth("50 scenes, to 5", *costs.values())
    images = [bench.input(f"image-{side}", partial(_write_band, bench, side=side)) for side in (5000, 15_811)]
    costs = bench.compare({image.name: bench.ingest(image) for image in images})
    yield _growth("An image of 250 million pixels, to 25 million", *costs.values())


def _growth(work: str, small: Cost, large: Cost) -> Row:
    time, memory = large.wall / small.wall, large.memory / small.memory
    result = f"{time:.1f} times the time ({large.wall:.1f} s), "
    result += f"{memory:.1f} times the memory ({large.memory:.0f} MB)"
    return Row(work, result, "at most 10 each", max(time, memory) <= 10)


def _second_run(bench: Bench, count: int) -> Cost:
    """The files are empty and the ledger is told that they are done: a second run opens none of them."""

    def write_names(folder: Path) -> None:
        for number in range(count):
            day = folder / str(number // 1000)
            day.mkdir(exist_ok=True)
            (day / f"AST_L1T_00312272007012132_20150522121457_{1_000_000 + number}.hdf").touch()

    def write_ledger(home: Path) -> None:
        with Pipeline(Settings.resolve(home=home)) as pipeline:
            for batch in batches(pipeline.discovery.folder(str(landing)), 5000):
                with pipeline.ledger.database.transaction() as session:
                    for delivery in batch:
                        outcome = Outcome("published", delivery.source, delivery.collection, delivery.product)
                        deliveries.restore(session, delivery, str(pipeline.settings.recipe), outcome)

    landing = bench.input(f"names-{count}", write_names)
    home = bench.input(f"ledger-{count}", write_ledger)
    command: Command = [GRANARY, "ingest", landing, "--home", home]
    shown = subprocess.run(list(map(str, command)), check=True, capture_output=True, text=True).stdout
    if f"{count:,} unchanged" not in shown:
        raise SystemExit(f"The ledger in {home} does not know every product. Remove it and run again.")
    return sorted((measure(command) for _ in range(bench.repeats)), key=lambda cost: cost.wall)[
        bench.repeats // 2
    ]


def _write_band(bench: Bench, folder: Path, side: int) -> None:
    """One band of a version 004 product, tiled with the middle of the granule's band 3N."""
    texture = dict(inputs.bands(inputs.granule(bench)))["VNIR_B03N"][2400:3000, 2400:3000]
    path = folder / "AST_L1T_00410232024175356_20251007153104_VNIR_B01.tif"
    place = {"crs": "EPSG:32613", "transform": rasterio.Affine(15, 0, 400_000, 0, -15, 4_000_000)}
    with rasterio.open(path, "w", "GTiff", side, side, 1, dtype="uint8", **place) as band:
        band.write(np.tile(texture, (side // 600 + 1,) * 2)[:side, :side], 1)

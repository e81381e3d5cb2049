"""`granary.load`, which calibrates and masks, against odc-stac's load of the raw counts."""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from benchmarks.ingest import inputs
from benchmarks.ingest.measure import Bench, Row, ratio
from flows.publish.ingestion import ingest_sources
from flows.settings import Settings

SCENES = 20
_SCRIPT = """
import glob, pystac, {module}
items = [pystac.Item.from_file(path) for path in sorted(glob.glob({pattern!r}))]
scenes = {module}.load(items, **{options!r})
assert scenes.sizes["time"] == {count} and all(band[-1, ::9, ::9].max() > 0 for band in scenes.values())
"""
_BANDS = ["B01", "B02", "B03N", *(f"B{number:02}" for number in range(4, 15))]
_AREA = (131.6, -33.2, 131.8, -33.0)
_AT_90 = {"bands": ["B02", "B04", "B13"], "resolution": 90, "resampling": "average"}
_LOADS: dict[str, dict[str, Any]] = {
    "one whole 15 m band": {"bands": ["B02"]},
    "all 14 bands of 20 km at 15 m": {"bands": _BANDS, "bbox": _AREA, "resolution": 15},
    "three bands of 20 km in another CRS": {
        "bands": ["B01", "B02", "B03N"],
        "bbox": _AREA,
        "crs": "EPSG:4326",
        "resolution": 0.00014,
    },
    "three whole bands at 90 m, from every pixel": {**_AT_90, "use_overviews": False},
    "three whole bands at 90 m, from overviews": {**_AT_90, "use_overviews": True},
}


def load(bench: Bench) -> Iterator[Row]:
    def publish(home: Path) -> None:
        outcomes = ingest_sources([inputs.downloads(bench, SCENES)], Settings.resolve(home=home))
        assert sum(outcome.status == "published" for outcome in outcomes) == SCENES

    pattern = str(bench.input(f"published-{SCENES}", publish) / "store/aster-l1t/*/*.json")
    for work, options in _LOADS.items():
        terms = {"pattern": pattern, "options": options, "count": SCENES}
        ours, theirs = bench.compare(
            {
                module: [[sys.executable, "-c", _SCRIPT.format(module=module, **terms)]]
                for module in ("granary", "odc.stac")
            }
        ).values()
        yield ratio(f"`load` of {SCENES} L1T scenes, {work}, to odc-stac", ours.wall, theirs.wall, "s", 1.3)

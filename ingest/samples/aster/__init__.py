"""Synthetic ASTER products, written from the specifications and the layout of a real L1T granule."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

from ingest.samples.aster.download import umm_record, write_download, write_record
from ingest.samples.aster.l1a import write_l1a
from ingest.samples.aster.l1b import write_l1b
from ingest.samples.aster.l1t import write_l1t, write_l1t_geotiffs
from ingest.samples.aster.observation import Observation
from ingest.samples.aster.sidecars import write_xml
from ingest.samples.landscape import DEMO_PLACE

__all__ = [
    "Observation",
    "umm_record",
    "write_demo",
    "write_download",
    "write_full_size",
    "write_l1a",
    "write_l1b",
    "write_l1t",
    "write_l1t_geotiffs",
    "write_record",
    "write_small",
    "write_xml",
]

_REPROCESSED = datetime(2025, 10, 7, 20, 31, 4, tzinfo=UTC)


def write_demo(folder: Path) -> None:
    """A stack of version 004 L1T downloads over one place, some version 003 scenes, an L1B and an L1A."""
    high, low = {"1": "HGH", "2": "HGH"}, {"1": "LO1", "2": "LO1", "3N": "LO1", "4": "LO1"}
    twice = _near(0.025, 0.008, "2004-08-07T01:32:41", cloud_cover=2, sun=(128.0, 63.0), warmth=6, gains=high)
    stack = (
        _near(0.02, 0.016, "2001-04-09T01:40:12", cloud_cover=25, sun=(143.0, 57.0), warmth=-5, gains=low),
        _near(0.016, 0.01, "2003-10-24T01:32:20", cloud_cover=3, sun=(158.0, 41.0), warmth=-3),
        twice,
        _near(0.014, 0.014, "2006-06-26T01:32:55", cloud_cover=35, sun=(118.0, 68.0), warmth=3),
        _near(0.024, 0.014, "2007-09-17T01:33:20", cloud_cover=45, sun=(147.0, 53.0), warmth=2, gains=high),
        # The shortwave detectors failed in April 2008.
        _near(0.02, 0.006, "2024-05-03T01:05:27", cloud_cover=18, sun=(124.0, 60.0), without=("SWIR",)),
    )
    for seen in stack:
        write_download(folder, replace(seen, version="004", produced=_REPROCESSED))
    older = (
        twice,
        _near(-0.03, -0.025, "2002-05-14T01:33:08", cloud_cover=0, sun=(131.0, 66.0)),
        _near(0.01, 0.01, "2005-10-08T12:41:17", mode="T", sun=(300.0, -52.0), size=(330, 360)),
        replace(_near(0, 0, "2003-01-16T01:09:44", cloud_cover=5, sun=(75.0, 61.0)), place=(138.6, -31.5)),
    )
    for seen in older:
        write_xml([write_l1t(folder, seen)], seen)
    write_l1b(folder, _near(0.12, 0.03, "2003-07-20T01:31:49", cloud_cover=8, size=(80, 96)))
    write_l1a(folder, _near(-0.12, -0.02, "2001-06-12T01:41:03", cloud_cover=14, size=(80, 88)))


def write_small(folder: Path, number: int) -> list[Path]:
    """A tiny product that is an acquisition of its own. Returns its files, the main data file first."""
    seen = Observation(
        place=((number * 37.3) % 360 - 180, (number * 11.7) % 140 - 70),
        acquired=datetime(2000, 3, 4, tzinfo=UTC) + timedelta(minutes=41 * number),
        size=(10, 20),
        cloud_cover=number * 7 % 101,
    )
    match number % 6:
        case 0:
            granule = write_l1t(folder, seen)
            return [granule, write_xml([granule], seen)]
        case 1:
            return [write_l1t(folder, replace(seen, mode="T", sun=(300.0, -40.0)))]
        case 2:
            return [write_l1b(folder, replace(seen, mode="V"), bad_pixels={"1": [(3, 20, 25)]})]
        case 3:
            lost_line = ("C", (4, 1, 20), "M")
            return [write_l1a(folder, replace(seen, mode="T"), bad_pixels={"10": [lost_line]})]
        case 4:
            return write_download(folder, replace(seen, mode="V", version="004"))
        case _:
            return [write_l1a(folder, replace(seen, mode="V stereo"))]


def write_full_size(folder: Path) -> list[Path]:
    """An L1A granule with all fifteen bands at their real sizes."""
    return [write_l1a(folder, Observation(size=(700, 700), cloud_cover=10))]


def _near(east: float, north: float, time: str, **changes: Any) -> Observation:
    """A demo scene, some degrees from the demo's place."""
    place = (DEMO_PLACE[0] + east, DEMO_PLACE[1] + north)
    return replace(Observation(place, datetime.fromisoformat(f"{time}Z"), size=(115, 130)), **changes)

"""Synthetic ADEOS AVNIR products, written from the byte positions in the format document."""

from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path

from ingest.samples.avnir.sample import TOKYO, Sample
from ingest.samples.avnir.volume import paint, write_volume
from ingest.samples.landscape import DEMO_PLACE

VARIANTS = (
    Sample(datum=TOKYO),
    Sample("1B1", "AVM", "BIL", datum=TOKYO),
    Sample("1A", "AVP", "BSQ", bits=7),
    Sample("1B2", "AVC", "BIL", north_up=False, centre=(-70.6, -33.4)),
    Sample("1B2", "AVP", "BSQ", projection="P", centre=(39.6, -69.0)),
    Sample("1B2", "AVM", "BIL", bits=7, projection="S", north_up=False),
    Sample("1A", "AVM", "BSQ"),
)


def write_demo(folder: Path) -> None:
    """A clear 1B2 scene on the Tokyo datum, and a cloudier 1B1 and a 1A from earlier repeat cycles."""
    mapped = Sample(datum=TOKYO, shape=(820, 1000))
    write_volume(folder / "avnir-1b2", mapped)
    swath = Sample(
        "1B1",
        interleaving="BIL",
        centre=(DEMO_PLACE[0] + 0.09, DEMO_PLACE[1] + 0.05),
        shape=(640, 760),
        time=mapped.time - timedelta(days=41, seconds=12),
    )
    write_volume(folder / "avnir-1b1", swath, paint(swath, cloud_cover=0.08))
    raw = Sample("1A", shape=(240, 300), time=mapped.time - timedelta(days=82, seconds=5))
    write_volume(folder / "avnir-1a", raw)


def write_small(folder: Path, number: int) -> list[Path]:
    time = datetime(1996, 11, 1, 0, 0, 7) + timedelta(seconds=200 * number)
    files = write_volume(folder, replace(VARIANTS[number % len(VARIANTS)], time=time)).files
    return [files[name] for name in sorted(files, key=lambda name: not name.startswith("IMGY"))]

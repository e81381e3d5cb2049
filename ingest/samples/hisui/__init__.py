"""Synthetic HISUI products, written from the Level-1 Product Format Description, version 2.0."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta
from pathlib import Path

from ingest.samples.hisui.ancillary import band_table, channel_table, line_table
from ingest.samples.hisui.instrument import images
from ingest.samples.hisui.metadata import GEOMETRIC_DB, RADIOMETRIC_DB, metadata_text
from ingest.samples.hisui.observation import Observation
from ingest.samples.hisui.pixels import Tally, write_image
from ingest.samples.landscape import DEMO_PLACE

VARIANTS = {
    "l1g-utm": Observation(),
    "l1r": Observation("L1R"),
    "l1a": Observation("L1A"),
    "l1g-utm-south": Observation(centre=(-68.3, -23.4), has_dem=False, lettered="listed"),
    "l1g-antarctic": Observation(centre=(-61.0, -66.5), projection="PS"),
    "l1g-arctic-turned": Observation(centre=(100.2, 69.4), projection="PS", pole_longitude=75.0),
    "l1g-geographic": Observation(centre=(25.4, 36.4), projection="Geographic", lettered="imaged"),
    "l1g-antimeridian": Observation(centre=(179.999, -16.8)),
    "l1r-lettered": Observation("L1R", lettered="imaged"),
    "l1r-swir-only": Observation("L1R", sensors=("SWIR",), lettered="listed"),
    "l1r-high-resolution": Observation("L1R", mode="High Resolution"),
    "l1a-calibration": Observation("L1A", mode="Calibration"),
    "l1a-moon": Observation("L1A", mode="Calibration", target="Moon"),
}


def write_product(folder: Path, observation: Observation) -> list[Path]:
    """Write a product into a new folder of its name. Returns its files, the first image first."""
    stem = folder / observation.name / observation.name
    stem.parent.mkdir(parents=True, exist_ok=True)
    tally = Tally()
    files = [path for image in images(observation) for path in write_image(stem, observation, image, tally)]
    for name, text in _ancillary_texts(observation, tally).items():
        files.append(stem.with_name(name))
        files[-1].write_text(text, encoding="ascii", newline="\n")
    metadata = stem.with_suffix(".txt")
    metadata.write_text(metadata_text(observation, tally, files), encoding="ascii", newline="\n")
    return [*files, metadata]


def _ancillary_texts(observation: Observation, tally: Tally) -> dict[str, str]:
    name = observation.name
    if observation.mode == "Normal":
        texts = {f"{name}_B.csv": band_table(observation, tally)}
    else:
        texts = {f"{name}_HRB.csv": band_table(observation, tally, "HRband")}
        texts[f"{name}_CH.csv"] = channel_table(observation)
    if observation.level != "L1G":
        starts = (
            [image.suffix for image in images(observation)] if observation.mode == "Calibration" else ["_"]
        )
        texts |= dict.fromkeys((f"{name}{start}L.csv" for start in starts), line_table(observation))
        # Their formats are in documents of their own, and Granary only keeps them.
        texts[RADIOMETRIC_DB] = "Parameter, Value\nSynthetic, 1\n"
        texts[GEOMETRIC_DB] = "# A synthetic geometric database\n"
    return texts


def write_demo(folder: Path) -> None:
    longitude, latitude = DEMO_PLACE
    write_product(
        folder, Observation(shape=(620, 660), centre=(longitude + 0.025, latitude + 0.016), cloud_cover=0.04)
    )
    later = datetime(2022, 8, 21, 1, 47, 9, tzinfo=UTC)
    write_product(
        folder, Observation("L1R", (220, 360), (longitude + 0.05, latitude + 0.03), later, cloud_cover=0.15)
    )
    write_product(folder, Observation("L1A", (60, 100), (longitude + 0.05, latitude + 0.03), later))


def write_small(folder: Path, number: int) -> list[Path]:
    variant = list(VARIANTS.values())[number % len(VARIANTS)]
    time = datetime(2021, 1, 1, 2, tzinfo=UTC) + timedelta(minutes=7 * number)
    return write_product(folder, replace(variant, shape=(18, 24), time=time))


def write_full_size(folder: Path) -> list[Path]:
    """An L1G of the size of a real one: 1894 lines of 1761 samples in 185 bands."""
    return write_product(folder, Observation(shape=(1894, 1761)))

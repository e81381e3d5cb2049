"""One tiny product of each collection with a bright marker, and what independent readers say of each."""

import json
import math
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path

import h5py
import numpy as np
import pytest
import tifffile
from pyproj import Geod, Transformer

from ingest.samples import aster, avnir, gosat2, hisui
from ingest.samples.avnir.sample import GAINS
from ingest.samples.avnir.volume import write_volume
from tests.support.aster import marker_near, paint_marker, source_arrays
from tests.support.publish import publish

GEOD = Geod(ellps="WGS84")
COLLECTIONS = (
    *("aster-l1t", "aster-l1b", "aster-l1a", "avnir-l1b2", "avnir-l1b1", "avnir-l1a"),
    *("gosat2-cai2-l2-cloud", "hisui-l1g", "hisui-l1r", "hisui-l1a"),
)
SWATHS = ("hisui-l1r", "hisui-l1a")
GRIDDED = tuple(name for name in COLLECTIONS if name not in SWATHS)


@dataclass
class Marked:
    files: list[Path]
    band: str
    """The one that shows the marker, as `load` names it."""
    path: str
    """Of that band in the tree."""
    place: tuple[float, float]
    """Longitude and latitude of the marker."""
    metres: float
    """The side of a pixel."""
    value: float
    """Of the marker in `units`, from the source's own array and the documents' formulas."""
    units: str = "auto"
    item_path: str = ""

    @property
    def item(self):
        return json.loads(Path(self.item_path).read_text())

    def miss(self, crs, x, y):
        """How far a position is from the marker, in pixels."""
        found = Transformer.from_crs(crs, 4326, always_xy=True).transform(x, y)
        return GEOD.inv(*found, *self.place)[2] / self.metres


def reflectance(radiance, irradiance, sun_elevation, time):
    """With the Sun's distance of the ASTER user's guide, which is good to 0.05%."""
    distance = 1 - 0.01672 * math.cos(math.radians(0.9856 * (time.timetuple().tm_yday - 4)))
    return math.pi * radiance * distance**2 / (irradiance * math.sin(math.radians(sun_elevation)))


def kelvins(radiance, micrometres):
    return 14387.77 / micrometres / np.log(1.191043e8 / micrometres**5 / radiance + 1)


def centre_of_light(values):
    """Row and column, counted from the outer corner."""
    values = np.nan_to_num(np.asarray(values, float).squeeze())
    weights = np.maximum(values - values.max() * 0.6, 0)
    return tuple(np.average(axis, weights=weights) + 0.5 for axis in np.indices(values.shape))


def _hill(shape, row, column):
    rows, columns = np.indices(shape)
    return np.exp(-((rows - row) ** 2 + (columns - column) ** 2) / 12)


def _aster(folder, write, swath):
    seen = aster.Observation(size=(16, 20), mode="V")
    place = marker_near(seen.place)
    granule = write(folder, replace(seen, paint=paint_marker(place)))
    arrays = source_arrays(granule)
    if swath == "VNIR_Band2":
        offset, sensitivity, gain = arrays[swath, "RadiometricCorrTable"].T
        radiance = (arrays[swath, "ImageData"] * sensitivity / gain + offset).max()
    else:
        radiance = (int(arrays[swath, "ImageData2"].max()) - 1) * 1.415
    return Marked([granule], "B02", "B02/B02", place, 15, reflectance(radiance, 1549, 58, seen.acquired))


def _avnir(folder, **how):
    sample = avnir.Sample(**how)
    pixels = np.rint(20 + 200 * _hill(sample.shape, 17, 36)).astype(np.uint8)
    files = list(write_volume(folder, sample, np.stack([pixels] * 4)).files.values())
    marked = Marked(files, "B2", "B2/B2", sample.locate(17, 36), 16, 220 * GAINS[2][0] + GAINS[2][1])
    return replace(marked, value=220, units="stored") if sample.level == "1A" else marked


def _gosat2(folder):
    path = gosat2.write_frame(folder, gosat2.Frame(views=("FWD",)))
    with h5py.File(path, "r+") as file:
        confidence = file["CloudDiscrimination/confidenceLevel_FWD"]
        confidence[...] = 0.125 + 0.75 * _hill(confidence.shape, 20, 22)
        place = tuple(float(file[f"ImageGeometry/{name}_FWD"][20, 22]) for name in ("longitude", "latitude"))
    return Marked([path], "confidence_fwd", "confidence_fwd/confidence_fwd", place, 25_000, 0.875)


def _hisui(folder, level):
    seen = hisui.Observation(level, (40, 56) if level == "L1G" else (24, 30))
    files = hisui.write_product(folder, seen)
    row, column = (19, 29) if level == "L1G" else (9, 19)
    with tifffile.TiffFile(files[0]) as file:
        page = file.pages[0]
        counts, (height, width), offsets = page.asarray(), (page.tilelength, page.tilewidth), page.dataoffsets
    hill = np.rint(1500 + 2000 * _hill(counts.shape[:2], row, column))
    counts[..., 23] = np.where(counts[..., 23], hill, 0)
    # The tiles are not compressed, so the marker can be written into them where they lie.
    counts = np.pad(counts, ((0, -len(counts) % height), (0, -counts.shape[1] % width), (0, 0)))
    with files[0].open("r+b") as file:
        corners = np.ndindex(len(counts) // height, counts.shape[1] // width)
        for offset, (down, across) in zip(offsets, corners, strict=True):
            file.seek(offset)
            file.write(counts[down * height :, across * width :][:height, :width].tobytes())
    place = tuple(map(float, (seen.locate_map if level == "L1G" else seen.locate_swath)(row, column)))
    marked = Marked(
        files, "B024", "cube/dn" if level == "L1G" else "vnir/dn", place, 20, 3500 * 0.01 - 10, "radiance"
    )
    return replace(marked, value=3500, units="stored") if level == "L1A" else marked


@pytest.fixture(scope="session")
def marked(tmp_path_factory):
    """By collection. They are published in one store, which no test may change."""
    folder = tmp_path_factory.mktemp("marked")
    landing = folder / "landing"
    landing.mkdir()
    products = [
        _aster(landing, aster.write_l1t, "VNIR_Swath"),
        _aster(landing, aster.write_l1b, "VNIR_Swath"),
        _aster(landing, aster.write_l1a, "VNIR_Band2"),
        _avnir(landing / "1b2", north_up=False, datum=avnir.TOKYO),
        _avnir(landing / "1b1", level="1B1"),
        _avnir(landing / "1a", level="1A"),
        _gosat2(landing),
        *(_hisui(landing, level) for level in ("L1G", "L1R", "L1A")),
    ]
    paths = {outcome.collection: outcome.item_path for outcome in publish(landing, folder)}
    return {
        name: replace(each, item_path=paths[name]) for name, each in zip(COLLECTIONS, products, strict=True)
    }


def utc(*parts):
    return datetime(*parts, tzinfo=UTC)

"""L1A's cloud table on the map, by section 2.3.2 of the specification."""

import numpy as np
import pytest
import rasterio
from pyproj import Transformer

from ingest.model import whole
from ingest.samples.aster import Observation, write_l1a
from tests.support import aster
from tests.support.aster_bare import WHEN, Bare, Ground, l1a_swath
from tests.support.swaths import metres_between

L1A = "AST_L1A_00303022001180031_20150409092553_2788.hdf"


def granule(swath, ground, shape, lattice, table):
    lines, pixels = lattice
    is_thermal = swath.startswith("TIR")
    fields = l1a_swath(ground, shape, (5, 5)) | ground.lattice(lines, pixels)
    fields["LatticePoint"] = np.stack(np.meshgrid(pixels, lines), axis=-1).astype("int32")
    if is_thermal:
        fields["ImageData"] = fields["ImageData"].astype("uint16")
        fields["RadiometricCorrTable"] = np.tile(np.float32([0, 0.01, 0]), (10, 1))
    return Bare({"SHORTNAME": "ASTL1A", **WHEN}, {swath: fields, None: {"Cloud_Coverage_Table": table}})


@pytest.mark.parametrize(
    ("swath", "metres", "shape", "lattice", "cells", "centre", "side"),
    [
        # Cell (2, 3) is centred on that point of the lattice, which starts above the image.
        ("SWIR_Band6", 30, (100, 88), (np.arange(-13, 120, 20), np.arange(0, 101, 20)), (7, 6), (27, 60), 20),
        ("VNIR_Band1", 15, (210, 205), ([-30, 120, 270], [0, 105, 210]), (6, 5), (102.5, 143.5), 41),
        ("VNIR_Band1", 15, (210, 205), ([-60, 145, 350], [0, 105, 210]), (11, 5), (22, 143.5), 41),
        ("TIR_Band10", 90, (40, 40), ([-10, 20, 50], [0, 21, 42]), (7, 7), (15, 21), 6),
    ],
)
def test_one_cloudy_cell_lies_in_its_place(tmp_path, swath, metres, shape, lattice, cells, centre, side):
    ground, table = Ground(size=metres), np.zeros(cells, "uint8")
    table[2, 3] = 1
    published = aster.publish_one(
        granule(swath, ground, shape, lattice, table).write(tmp_path / "in" / L1A), tmp_path
    )
    with rasterio.open(published.path("cloud")) as cog:
        mask = cog.read(1)
        middle = cog.xy(*np.argwhere(mask == 1).mean(axis=0))
        found = Transformer.from_crs(cog.crs, 4326, always_xy=True).transform(*middle)
        assert (cog.nodata, np.unique(mask).tolist()) == (255, [0, 1, 255])
    assert metres_between(found, ground.degrees(*centre)) < 0.6 * metres
    assert (mask == 1).sum() == pytest.approx(side**2, rel=0.1)
    assert np.array_equal(aster.read_zarr(published, "native", "Cloud_Coverage_Table"), table)
    asset = published.item["assets"]["cloud"]
    classes = [{"value": 0, "name": "clear"}, {"value": 1, "name": "cloud"}]
    assert "cloud" in asset["roles"] and asset["bands"][0]["classification:classes"] == classes


def test_a_table_that_fits_nothing_is_not_placed(tmp_path):
    bare = granule("VNIR_Band1", Ground(), (60, 80), ([0, 60], [0, 80]), np.zeros((106, 104), "uint8"))
    with aster.opened(bare.write(tmp_path / L1A)) as scene:
        assert [layer.key for layer in scene.layers] == ["B01"] and "fits no band" in scene.warnings[0]


def test_a_value_that_the_document_does_not_have_is_unknown(tmp_path):
    bare = granule("VNIR_Band1", Ground(), (41, 82), ([0, 20, 41], [0, 82]), np.array([[1, 7]], "uint8"))
    with aster.opened(bare.write(tmp_path / L1A)) as scene:
        assert whole(scene.layers[-1].variable.pixels)[0].tolist() == [1] * 41 + [255] * 41


def test_a_table_on_absent_shortwave_bands_is_not_placed(tmp_path):
    with aster.opened(write_l1a(tmp_path, Observation(mode="VST+T"))) as scene:
        assert "cloud" not in [layer.key for layer in scene.layers]

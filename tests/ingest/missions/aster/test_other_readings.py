"""Products that read the specifications otherwise than the sample writers do, or hold less."""

import math
from dataclasses import replace

import numpy as np
import pytest
import rasterio

from ingest.errors import NotAProduct
from ingest.geometry.grid import Grid
from ingest.model import whole
from tests.support import aster
from tests.support.aster_bare import WHEN, Bare, Ground, dimension_maps, l1a, l1a_swath, l1b, marked, odl
from tests.support.publish import publish
from tests.support.stac import validate
from tests.support.swaths import metres_between

L1A, L1B, L1T = (f"AST_L1{level}_00303022001180031_20150409092553_2788.hdf" for level in "ABT")
V4 = "AST_L1T_00410232024175356_20251007153104"
GROUND = Ground()
UTM = {"MPMETHOD1": "UTM", "UTMZONECODE1": 54}
WGS84 = (6378137.0, 6356752.3)
POLAR = Ground((30.0, 82.0), "+proj=stere +lat_0=90 +lat_ts=70 +lon_0=-45 +datum=WGS84")
POLAR_ANGLES = (0.0, 0.0, round(math.radians(-45), 6), round(math.radians(70), 6), 0.0, 0.0)


def misplacement(layer, ground, at=(50, 70)):
    """Of one pixel's centre, in pixels."""
    found = layer.geometry.locate(*np.array(at, float))
    return float(metres_between(ground.degrees(at[0] + 0.5, at[1] + 0.5), found)) / ground.size


@pytest.mark.parametrize(
    ("objects", "name"),
    [
        ({"SHORTNAME": "ASTLIB"}, "scene.hdf"),  # As the specification prints it.
        ({"PROCESSINGLEVELID": "1B"}, "scene.hdf"),
        ({}, L1B),
    ],
)
def test_the_level_needs_one_statement(tmp_path, objects, name):
    granule = replace(l1b(GROUND), objects=WHEN | UTM | objects)
    with aster.opened(granule.write(tmp_path / name)) as scene:
        assert scene.collection == "aster-l1b"


def test_level_1b_of_another_instrument_is_not_ours(tmp_path):
    path = Bare({"PROCESSINGLEVELID": "1B"}, {"MODIS": {"EV": marked((9, 9), (4, 4))}}).write(
        tmp_path / "a.hdf"
    )
    with pytest.raises(NotAProduct), aster.opened(path):
        pass


@pytest.mark.parametrize("is_grouped", [True, False])
def test_arrays_are_found_without_the_swath_class(tmp_path, is_grouped):
    granule = replace(l1b(GROUND, **UTM), swath_class="")
    if not is_grouped:
        granule.swaths[None] = granule.swaths.pop("VNIR_Swath")
    with aster.opened(granule.write(tmp_path / L1B)) as scene:
        assert misplacement(scene.layers[0], GROUND) < 0.01


@pytest.mark.parametrize("second", ["productmetadata.1", "productmetadata.0.1"])
def test_attributes_join_without_a_closing_end(tmp_path, second):
    first, rest = odl("A", {"SCENECLOUDCOVERAGE": 7}), odl("B", {"ORBITNUMBER": 9})
    if second.endswith(".0.1"):
        first, rest = first[:20], f"{first[20:]}\n{rest}"
    granule = replace(l1b(GROUND, **UTM), attributes={"productmetadata.0": first, second: rest})
    with aster.opened(granule.write(tmp_path / L1B)) as scene:
        assert (scene.properties["eo:cloud_cover"], scene.properties["sat:absolute_orbit"]) == (7, 9)


@pytest.mark.parametrize(
    ("ground", "objects"),
    [
        (GROUND, {}),
        (GROUND, {"MAPPROJECTIONNAME": "Universal Transverse Mercator"}),
        (GROUND, {"MPMETHOD2": "UTM", "UTMZONECODE2": 54}),
        (GROUND, UTM | {"PROJECTIONPARAMETERS1": (*WGS84, 0.9996, *[0.0] * 10)}),
        (Ground((179.999, -17.0), "EPSG:32760"), {"MPMETHOD1": "UTM", "UTMZONECODE1": -60}),
        (POLAR, {"MPMETHOD1": "PS", "PROJECTIONPARAMETERS1": (*WGS84, *POLAR_ANGLES)}),
        (POLAR, {"MPMETHOD1": "PS", "PROJECTIONPARAMETERS1": (*WGS84, *POLAR_ANGLES, *[0.0] * 7)}),
        (
            POLAR,
            {"MPMETHOD1": "PS", "PROJECTIONPARAMETERS1": (WGS84[0], 0.006694, *POLAR_ANGLES, *[0.0] * 5)},
        ),
        (Ground(crs="+proj=eqc +R=6370997"), {"MAPPROJECTIONNAME": "Equi-Rectangular"}),
    ],
)
def test_l1b_keeps_its_grid_however_the_projection_is_stated(tmp_path, ground, objects):
    ground = replace(ground, size=900)
    with aster.opened(l1b(ground, **objects).write(tmp_path / L1B)) as scene:
        (layer,) = scene.layers
        assert isinstance(layer.geometry, Grid) and misplacement(layer, ground) < 0.01


@pytest.mark.parametrize(
    ("start", "span"), [(0, (60, 80)), (0, (67, 89)), (0.5, (66.5, 88.5))], ids=["blocks", "edges", "centres"]
)
@pytest.mark.parametrize(("size", "has_maps"), [(15, True), (15, False), (600, True)])
def test_a_lattice_that_does_not_divide_the_image(tmp_path, start, span, size, has_maps):
    ground = replace(GROUND, size=size)
    granule = l1b(ground, (67, 89), span=span, start=start, **UTM, **ground.corners((67, 89)))
    if has_maps:
        granule.attributes["StructMetadata.0"] = dimension_maps("VNIR_Swath", "ImageData1", (6, 8))
    with aster.opened(granule.write(tmp_path / L1B)) as scene:
        assert misplacement(scene.layers[0], ground) < 0.01


@pytest.mark.parametrize("offset", [None, 0, 150])
def test_band_3b_has_its_extra_lines_first_unless_its_map_has_an_offset(tmp_path, offset):
    """The specification gives it 4,600 lines to the others' 4,200: 400 more, of 15 m."""
    granule = l1b(GROUND, **UTM)
    granule.swaths["VNIR_Swath"]["ImageData3B"] = marked((460, 80), (9, 9))
    if offset is not None:
        maps = dimension_maps("VNIR_Swath", "ImageData3B", (6, 8))
        granule.attributes["StructMetadata.0"] = maps.replace("Offset=0", f"Offset={offset}", 1)
    with aster.opened(granule.write(tmp_path / L1B)) as scene:
        found = scene.layers[1].geometry.locate(np.array(offset or 400, float), np.array(0.0))
        assert metres_between(GROUND.degrees(0.5, 0.5), found) < 0.1


@pytest.mark.parametrize(
    "ground",
    [
        Ground(size=600),
        Ground(size=5),
        Ground((179.9, -17.0), "EPSG:32760", 600),
        replace(POLAR, size=15),
    ],
    ids=["coarse", "fine", "across-180", "82-north"],
)
def test_l1a_is_projected_at_the_spacing_of_its_lattice(tmp_path, ground):
    granule = l1a(ground, INCL1=0.5, OFFSET1=-0.5)
    granule.swaths["VNIR_Band1"]["Longitude"] %= 360
    published = aster.publish_one(granule.write(tmp_path / "in" / L1A), tmp_path)
    assert aster.marker_error(published, "B01", ground.degrees(50.5, 70.5)) < 0.5
    with rasterio.open(published.path("B01")) as cog:
        assert cog.res[0] == pytest.approx(ground.size, rel=0.05)
        assert np.unique(cog.read()).tolist() == [0, 19, 199]


def test_only_the_projected_asset_has_the_common_name(tmp_path):
    with aster.opened(l1b(GROUND, MPMETHOD1="SOM").write(tmp_path / L1B)) as scene:
        variables = (scene.layers[0].variable, scene.datasets[-1].root.children["B01"].variables[0])
        assert [variable.bands[0].common_name for variable in variables] == ["green", None]


def test_dummy_swir_does_not_keep_the_other_bands_back(tmp_path):
    granule = l1a(GROUND)
    granule.swaths["SWIR_Band4"] = {name: np.zeros_like(each) for name, each in l1a_swath(GROUND).items()}
    (published,) = publish(granule.write(tmp_path / "in" / L1A), tmp_path)
    validate(published.item)
    assert aster.band_keys(published.item) == ["B01"]
    assert "band 4 cannot be placed" in published.item["properties"]["granary:warnings"][0]
    assert aster.read_zarr(published, "native", "B04/ImageData").shape == (60, 80)


def test_bad_pixels_need_neither_master_group_nor_containers(tmp_path):
    names = ("DIRECTIONOFBADPIXEL1", "BADPIXELSEGMENTS1", "CAUSEOFBADPIXEL1")
    entries = [("C", (3, 5, 6), "M"), ("A", (9, 1, 2), "D")]
    text = odl("BAND1INFORMATION", [pair for entry in entries for pair in zip(names, entry, strict=True)])
    granule = replace(l1a(GROUND), attributes={"badpixelinformation": text})
    with aster.opened(granule.write(tmp_path / L1A)) as scene:
        mask = whole(scene.datasets[0].root.children["B01"].variables[-1].pixels)
    assert {tuple(at): mask[tuple(at)] for at in np.argwhere(mask)} == {
        (0, 8): 2,
        (1, 8): 2,
        (2, 4): 1,
        (2, 5): 1,
    }


@pytest.mark.parametrize(
    ("size", "objects"),
    [
        (15, {"UPPERLEFTM": (-3628170.0, 710730.0)}),
        (15, {"UPPERLEFT": (-32.771265, 131.249798)}),
        (
            450,
            {
                "SPATIALRESOLUTION": (450, 900, 2700),
                "UPPERLEFTM": (-3628170.0, 710730.0),
                "LOWERRIGHTM": (-3654720.0, 746280.0),
            },
        ),
        # The corners of the whole scene do not stretch a part of it.
        (15, {"UPPERLEFTM": (-3628170.0, 710730.0), "LOWERRIGHTM": (-3704670.0, 796410.0)}),
    ],
)
def test_l1t_is_placed_by_what_corners_it_has(tmp_path, size, objects):
    granule = Bare(
        {"SHORTNAME": "AST_L1T", "UTMZONENUMBER": -52, **WHEN, **objects},
        {"VNIR_Swath": {"ImageData1": marked((60, 80), (9, 9))}},
    )
    with aster.opened(granule.write(tmp_path / L1T)) as scene:
        grid = scene.layers[0].geometry
    assert grid.crs == "EPSG:32652"
    expected = (size, 0, 710730 - size / 2, 0, -size, -3628170 + size / 2)
    assert grid.transform == pytest.approx(expected, abs=0.2)


def write_band(path, dtype="uint8", scale=None, **band_tags):
    transform = rasterio.Affine(15, 0, 5e5, 0, -15, 4e6)
    with rasterio.open(path, "w", "GTiff", 30, 20, 1, "EPSG:32654", transform, dtype) as tiff:
        tiff.write(marked((20, 30), (5, 5), dtype), 1)
        tiff.update_tags(1, **band_tags)
        if scale:
            tiff.scales, tiff.offsets = (scale,), (-scale,)
    return path


def test_version_004_takes_its_scale_from_any_tag_or_sidecar(tmp_path):
    files = [
        write_band(tmp_path / f"{V4}_VNIR_B01.tif", scale=0.676),
        write_band(tmp_path / f"{V4}_VNIR_B02.tif", INCL2=1.415, SCENECLOUDCOVERAGE=3),
        write_band(tmp_path / f"{V4}_VNIR_B03N.tif"),
        write_band(tmp_path / f"{V4}_SWIR_B04.tif", scale=1.0),  # No scale, as GDAL states it.
        write_band(tmp_path / f"{V4}_TIR_B10.tif", "int16"),
        tmp_path / f"{V4}.met",
    ]
    files[-1].write_text(odl("A", {"INCL1": 9.0, "INCL3N": 0.862, "OFFSET3N": -0.862}))
    with aster.opened(*files) as scene:
        bands = [layer.variable.bands[0] for layer in scene.layers]
        assert [band.scale for band in bands] == [0.676, 1.415, 0.862, None, 0.006882]
        assert (bands[0].offset, scene.properties["eo:cloud_cover"]) == (-0.676, 3)

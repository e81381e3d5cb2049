import json
from dataclasses import replace
from datetime import UTC, datetime

import pytest
import rasterio
from PIL import Image

from ingest.errors import ProductError
from ingest.samples.aster import Observation, write_download, write_l1t, write_l1t_geotiffs, write_xml
from tests.support import aster
from tests.support.publish import publish

SEEN = Observation()
RECENT = Observation(version="004", produced=datetime(2025, 10, 7, 15, 31, 4, tzinfo=UTC), gains={"1": "HGH"})


@pytest.mark.parametrize("mode", aster.MODE_BANDS)
def test_every_mode_publishes_its_bands(tmp_path, mode):
    published = aster.publish_one(write_l1t(tmp_path / "in", Observation(mode=mode)), tmp_path)
    assert aster.band_keys(published.item) == [key for key in aster.MODE_BANDS[mode] if key != "B03B"]
    assert published.item["properties"]["aster:observation_mode"] == mode
    with Image.open(published.path("thumbnail")) as thumbnail:
        assert thumbnail.convert("L").getextrema()[1] > 100


@pytest.mark.parametrize("place", aster.MARKER_PLACES.values(), ids=aster.MARKER_PLACES)
def test_a_marker_is_in_its_place(tmp_path, place):
    marker = aster.marker_near(place)
    published = aster.publish_one(
        write_l1t(tmp_path / "in", Observation(place, paint=aster.paint_marker(marker))), tmp_path
    )
    assert max(aster.marker_error(published, key, marker) for key in ("B01", "B04", "B10")) < 0.15


@pytest.mark.parametrize(
    ("zone_sign", "false_northing", "crs"), [(1, 0, 32619), (-1, 0, 32619), (-1, 1e7, 32719), (1, 1e7, 32719)]
)
def test_every_habit_of_the_south_gives_one_place(tmp_path, zone_sign, false_northing, crs):
    path = write_l1t(tmp_path, Observation((-70.3, -33.5), mode="T"), zone_sign, false_northing)
    with aster.opened(path) as scene:
        grid = scene.layers[0].geometry
        assert (grid.epsg, scene.warnings) == (crs, ())
        assert grid.locate(10, 15) == pytest.approx((-70.3, -33.5), abs=0.001)


def test_arrays_count_and_flags_do_not(tmp_path):
    with aster.opened(write_l1t(tmp_path, Observation(without=("SWIR",)))) as scene:
        assert [layer.key for layer in scene.layers] == ["B01", "B02", "B03N", *aster.MODE_BANDS["T"]]
        assert scene.properties["aster:sensors"] == ["VNIR", "TIR"]
        assert list(scene.properties["aster:gains"]) == ["B01", "B02", "B03N"]


def test_bands_are_described(tmp_path):
    with aster.opened(write_l1t(tmp_path, Observation(gains={"2": "HGH"}))) as scene:
        bands = {layer.key: layer.variable.bands[0] for layer in scene.layers}
    red = bands["B02"]
    assert (red.common_name, red.wavelength, red.scale, red.offset, red.saturation) == (
        "red",
        0.66,
        0.708,
        -0.708,
        255,
    )
    assert [key for key, band in bands.items() if band.solar_irradiance is None] == aster.MODE_BANDS["T"]
    names = [band.common_name for band in bands.values() if band.common_name]
    assert len(names) == len(set(names)) == 7


def test_night_follows_the_sun_and_not_the_sensors(tmp_path):
    for elevation, expected in ((11.7, "day"), (-40.0, "night")):
        with aster.opened(write_l1t(tmp_path, Observation(mode="T", sun=(64.0, elevation)))) as scene:
            assert scene.properties["aster:day_night"] == expected


def test_all_odl_groups_reach_the_metadata_asset(tmp_path):
    metadata = json.loads(
        aster.publish_one(write_l1t(tmp_path / "in", SEEN), tmp_path).path("metadata").read_text()
    )
    specific = {f"PRODUCTSPECIFICMETADATA{sensor}" for sensor in ("VNIR", "SWIR", "TIR")}
    assert metadata.keys() >= {"INVENTORYMETADATA", "PRODUCTGENERICMETADATA", "SWATHSTRUCTURE", *specific}
    assert len(metadata["ASTERGENERICMETADATA"]["GAININFORMATION"]["GAININFORMATIONCONTAINER"]) == 10


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [("VALUE = 54\n", "VALUE = 61\n", "no UTM zone"), ("UPPERLEFTM", "OTHER", "no valid UPPERLEFTM")],
)
def test_a_granule_that_cannot_be_placed_is_refused(tmp_path, old, new, cause):
    path = write_l1t(tmp_path, SEEN)
    aster.edit_attribute(path, "productmetadata.1", old, new)
    aster.edit_attribute(path, "productmetadata.0", "UPPERLEFT", "OTHER")
    with pytest.raises(ProductError, match=cause), aster.opened(path):
        pass


def test_corners_that_contradict_the_zone_give_a_warning(tmp_path):
    path = write_l1t(tmp_path, SEEN)
    aster.edit_attribute(path, "productmetadata.1", "VALUE = 54\n", "VALUE = 53\n")
    with aster.opened(path) as scene:
        assert "m from UPPERLEFTM" in scene.warnings[0]


def test_reprocessings_and_versions_share_an_acquisition(tmp_path):
    products = [
        [write_l1t(tmp_path, SEEN)],
        [write_l1t(tmp_path, replace(SEEN, produced=datetime(2018, 1, 1, tzinfo=UTC)))],
        write_l1t_geotiffs(tmp_path, RECENT),
        [write_l1t(tmp_path, replace(SEEN, acquired=SEEN.acquired.replace(second=19)))],
    ]
    acquisitions = []
    for files in products:
        with aster.opened(*files) as scene:
            acquisitions.append(scene.acquisition)
    assert acquisitions[0] == acquisitions[1] == acquisitions[2] != acquisitions[3]


def test_version_004_geotiffs_become_one_item(tmp_path):
    marker = aster.marker_near(RECENT.place)
    files = write_download(tmp_path / "in", replace(RECENT, cloud_cover=9, paint=aster.paint_marker(marker)))
    for composite in ("VNIR", "TIR"):
        (tmp_path / "in" / f"{RECENT.name('1T')}_{composite}.tif").write_bytes(files[0].read_bytes())
    published = aster.publish_one(tmp_path / "in", tmp_path)
    item = published.item
    assert item["id"] == "AST_L1T_00405042005013210_20251007153104"
    assert (item["properties"]["eo:cloud_cover"], item["properties"]["view:sun_elevation"]) == (9, 58)
    assert {"composite_visible", "composite_thermal"} <= item["assets"].keys()
    assert [item["assets"][key]["bands"][0]["raster:scale"] for key in ("B01", "B02")] == [0.676, 1.415]
    for key, file in zip(aster.band_keys(item), files[:14], strict=True):
        with rasterio.open(file) as source, rasterio.open(published.path(key)) as cog:
            aster.assert_same(cog.read(), source.read())
            assert (cog.transform, cog.crs, cog.nodata) == (source.transform, source.crs, 0)
    assert aster.marker_error(published, "B03N", marker) < 0.15


def test_without_a_gain_there_is_no_scale(tmp_path):
    write_l1t_geotiffs(tmp_path / "in", RECENT)
    (published,) = publish(tmp_path / "in", tmp_path)
    properties, assets = published.item["properties"], published.item["assets"]
    assert not {"raster:scale", "raster:offset", "unit"} & assets["B01"]["bands"][0].keys()
    assert assets["B13"]["bands"][0]["raster:scale"] == 0.005693  # Thermal bands have one gain.
    # The name's production stamp is not UTC.
    assert not {"eo:cloud_cover", "processing:datetime", "aster:day_night"} & properties.keys()
    assert datetime.fromisoformat(properties["datetime"]) == SEEN.acquired.replace(microsecond=0)


def test_a_late_sidecar_brings_the_scale_to_the_item_and_the_cog(tmp_path):
    files = write_l1t_geotiffs(tmp_path / "in", replace(RECENT, mode="V"))
    publish(tmp_path / "in", tmp_path)
    write_xml(files, RECENT, {"ASTERGains": "01 HGH, 02 NOR, 3N NOR"})
    published = aster.publish_one(tmp_path / "in", tmp_path)
    with rasterio.open(published.path("B01")) as cog:
        assert cog.scales[0] == published.item["assets"]["B01"]["bands"][0]["raster:scale"] == 0.676


def test_coefficients_in_tags_beat_the_gain(tmp_path):
    tags = {"INCL1": "0.7", "OFFSET1": "-0.7", "ASTERGAINS": "01 NOR, 02 LO1, 3N HGH"}
    with aster.opened(*write_l1t_geotiffs(tmp_path, replace(RECENT, mode="V"), tags)) as scene:
        assert [layer.variable.bands[0].scale for layer in scene.layers] == [0.7, 1.89, 0.423]


def test_some_of_the_bands_publish_with_a_warning(tmp_path):
    *bands, _, _, gains = write_download(tmp_path, replace(RECENT, mode="V"))
    with aster.opened(*bands[1:], gains) as scene:
        assert [layer.key for layer in scene.layers] == ["B02", "B03N"]
        assert scene.warnings == ("There is no file for B01, though there are other VNIR bands.",)


def test_a_band_file_of_the_wrong_type_is_refused(tmp_path):
    thermal = write_l1t_geotiffs(tmp_path, replace(RECENT, mode="T"))[0]
    misnamed = thermal.rename(tmp_path / f"{RECENT.name('1T')}_VNIR_B01.tif")
    with pytest.raises(ProductError, match="band 1 is 19 × 29 of uint16"), aster.opened(misnamed):
        pass

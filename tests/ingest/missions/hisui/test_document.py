"""The reader against the format description, on text typed from its tables and not from the sample writer."""

import re
from datetime import UTC, datetime
from pathlib import PurePosixPath

import numpy as np
import pytest
import tifffile

from ingest.missions.hisui import MISSION
from ingest.missions.hisui.columns import BAND_COLUMNS, LINE_COLUMNS
from ingest.missions.hisui.metadata import Metadata
from ingest.missions.hisui.quality import L1G_WORD, L1R_WORD
from tests.support.hisui import Sample, along
from tests.support.shared import shared

NAME = "HSHL1G_N354E1387_20220504021031_20230117084502"

# Table 2-7: (keyword, text in the file, property, its value). No two values are alike.
FIELDS = [
    ("ProductVersion", '"3"', "hisui:product_version", "3"),
    ("ProducerID", '"Japan Space Systems"', "processing:facility", "Japan Space Systems"),
    ("ProcessorName", '"HISUI L1 HYPER"', "processing:software", {"HISUI L1 HYPER": "2.4.1"}),
    ("ProcessorVersion", '"2.4.1"', "processing:version", "2.4.1"),
    ("ProcessingLevel", '"L1G"', "processing:level", "L1G"),
    ("RevolutionNumber", "1234", "sat:absolute_orbit", 1234),
    ("PathNo", "77", "hisui:path", 77),
    ("RowNo", "102.25", "hisui:row", 102.25),
    ("AcquisitionType", '"Normal"', "hisui:acquisition_type", "Normal"),
    ("TargetObject", '"Earth"', "hisui:target", "Earth"),
    ("VNIRStatus", '"On"', "hisui:vnir_status", "On"),
    ("SWIRStatus", '"Off"', "hisui:swir_status", "Off"),
    ("OrbitDirection", '"Ascend"', "sat:orbit_state", "ascending"),
    ("AttitudeOrbitDeterminationMode", '"ISS"', "hisui:attitude_orbit_source", "ISS"),
    ("LocalSolarTime", '"11:24:05"', "hisui:local_solar_time", "11:24:05"),
    ("EarthSunDistanceAU", "0.9876543", "hisui:earth_sun_distance", 0.9876543),
    ("IlluminationElevationAngleDegree", "41.500000", "view:sun_elevation", 41.5),
    ("IlluminationAzimuthAngleDegree", "203.250000", "view:sun_azimuth", 203.25),
    ("SpacecraftElevationAngleDegree", "84.000000", "hisui:spacecraft_elevation", 84),
    ("SpacecraftAzimuthAngleDegree", "310.000000", "hisui:spacecraft_azimuth", 310),
    ("EmissionAngleDegree", "6.000000", "view:incidence_angle", 6),
    ("PhaseAngleDegree", "50.100000", "hisui:phase_angle", 50.1),
    ("CloudCoverPercentage", "17", "eo:cloud_cover", 17),
    ("BadPixelPercentageVNIR", "0.110000", "hisui:vnir_bad_pixel_percent", 0.11),
    ("BadPixelPercentageSWIR", "0.120000", "hisui:swir_bad_pixel_percent", 0.12),
    ("BadPixelCountsVNIR", "11", "hisui:vnir_bad_pixel_count", 11),
    ("BadPixelCountsSWIR", "12", "hisui:swir_bad_pixel_count", 12),
    ("InterpolatedBadPixelPercentageVNIR", "0.210000", "hisui:vnir_interpolated_pixel_percent", 0.21),
    ("InterpolatedBadPixelPercentageSWIR", "0.220000", "hisui:swir_interpolated_pixel_percent", 0.22),
    ("InterpolatedBadPixelCountsVNIR", "21", "hisui:vnir_interpolated_pixel_count", 21),
    ("InterpolatedBadPixelCountsSWIR", "22", "hisui:swir_interpolated_pixel_count", 22),
    ("SaturatedPixelPercentageVNIR", "0.310000", "hisui:vnir_saturated_pixel_percent", 0.31),
    ("SaturatedPixelPercentageSWIR", "0.320000", "hisui:swir_saturated_pixel_percent", 0.32),
    ("SaturatedPixelCountsVNIR", "31", "hisui:vnir_saturated_pixel_count", 31),
    ("SaturatedPixelCountsSWIR", "32", "hisui:swir_saturated_pixel_count", 32),
    ("DesignatedFillPixelCounts", "999", "hisui:fill_pixel_count", 999),
    ("GeometryCalculationMethod", '"Stereo+DEM"', "hisui:geometry_method", "Stereo+DEM"),
    ("ElevationSource", '"ASTER GDEM V3"', "hisui:elevation_source", "ASTER GDEM V3"),
    ("MapProjection", '"UTM"', "hisui:map_projection", "UTM"),
    ("GridCellSizeMeter", "20.00", "gsd", 20),
    ("ResamplingOption", '"Cubic Convolution"', "hisui:resampling", "Cubic Convolution"),
    ("GeocorrectionValidPixelCount", "4210", "hisui:geolocation_points", 4210),
    ("GeocorrectionCorrelationAverage", "8.100000e-01", "hisui:geolocation_correlation", 0.81),
    (
        "GeocorrectionAlongTrackDisparityAverageMeter",
        "1.250000e+01",
        "hisui:geolocation_along_track_offset",
        12.5,
    ),
    (
        "GeocorrectionAlongTrackDisparityStandardDeviationMeter",
        "6.500000e+00",
        "hisui:geolocation_along_track_stddev",
        6.5,
    ),
    (
        "GeocorrectionCrossTrackDisparityAverageMeter",
        "-3.250000e+00",
        "hisui:geolocation_cross_track_offset",
        -3.25,
    ),
    (
        "GeocorrectionCrossTrackDisparityStandardDeviationMeter",
        "7.500000e+00",
        "hisui:geolocation_cross_track_stddev",
        7.5,
    ),
    ("VNIR-SWIRRegistrationMatchingValidPixelCount", "5", "hisui:registration_points", 5),
    (
        "VNIR-SWIRRegistrationMatchingCorrelationAverage",
        "9.200000e-01",
        "hisui:registration_correlation",
        0.92,
    ),
    (
        "VNIR-SWIRRegistrationMatchingAlongTrackDisparityAverageMeter",
        "1.500000e+00",
        "hisui:registration_along_track_offset",
        1.5,
    ),
    (
        "VNIR-SWIRRegistrationMatchingAlongTrackDisparityStandardDeviationMeter",
        "2.500000e+00",
        "hisui:registration_along_track_stddev",
        2.5,
    ),
    (
        "VNIR-SWIRRegistrationMatchingCrossTrackDisparityAverageMeter",
        "-7.500000e-01",
        "hisui:registration_cross_track_offset",
        -0.75,
    ),
    (
        "VNIR-SWIRRegistrationMatchingCrossTrackDisparityStandardDeviationMeter",
        "3.500000e+00",
        "hisui:registration_cross_track_stddev",
        3.5,
    ),
]
OTHERS = f"""##### Product information #####
ProductID      = "{NAME}"
ProcessingDate = 2024-01-02T12:34:56Z
SceneCenterTime = 2022-05-04T02:10:31.12345Z
FirstLineObservationTime = 2022-05-04T02:10:29.000001Z
LastLineObservationTime = 2022-05-04T02:10:33.999999Z
IncidenceAngleDegree = 48.500000
RadianceMultiVNIR = 1.000000e-02
RadianceMultiSWIR = 3.200000e-03
RadianceAddVNIR = -10.000000
RadianceAddSWIR = -3.200000
BadPixelDN = 3
SaturatedPixelDN = 65000
ObservationUpperLeftLatitudeDegree = 1.0
ObservationUpperRightLatitudeDegree = 2.0
ObservationLowerLeftLatitudeDegree = 3.0
ObservationLowerRightLatitudeDegree = 4.0
ObservationUpperLeftLongitudeDegree = 5.0
ObservationUpperRightLongitudeDegree = 6.0
ObservationLowerLeftLongitudeDegree = 7.0
ObservationLowerRightLongitudeDegree = 8.0
LOBDataID1 = "0042"
GeocorrectionCorrelationMaximum = N/A
"""
CONSTANTS = {"platform": "iss", "instruments": ["hisui"], "mission": "hisui"}


@pytest.fixture
def typed(tmp_path):
    sample = Sample(tmp_path)
    sample.file(".txt").write_text(OTHERS + "".join(f"{key} = {text}\n" for key, text, _, _ in FIELDS))
    return sample


def test_every_property_comes_from_its_keyword(typed):
    assert typed.scene().properties == CONSTANTS | {name: value for _, _, name, value in FIELDS}


def test_times_corners_and_the_rest(typed):
    scene = typed.scene()
    assert scene.acquired == datetime(2022, 5, 4, 2, 10, 31, 123450, UTC)
    assert scene.produced == datetime(2024, 1, 2, 12, 34, 56, tzinfo=UTC)
    assert [f"{time:%S.%f}" for time in scene.period] == ["29.000001", "33.999999"]
    assert scene.corners == ((5, 1), (6, 2), (8, 4), (7, 3))
    kept = scene.metadata["product"]
    assert len(kept) == len(FIELDS) + OTHERS.count("=")
    assert (kept["LOBDataID1"], kept["VNIR-SWIRRegistrationMatchingValidPixelCount"]) == ("0042", 5)
    assert kept["GeocorrectionCorrelationMaximum"] is None


@pytest.mark.parametrize("unknown", ["N/A", '"N/A"'])
def test_unknown_values_are_absent(typed, unknown):
    typed.state(**{keyword: unknown for keyword, *_ in FIELDS})
    assert typed.scene().properties == CONSTANTS | {"processing:level": "L1G"}


def test_offsets_of_no_points_or_in_no_number_are_absent(typed):
    typed.state(GeocorrectionValidPixelCount=0, **{"VNIR-SWIRRegistrationMatchingCorrelationAverage": "high"})
    scene = typed.scene()
    assert [name for name in scene.properties if "geolocation" in name] == ["hisui:geolocation_points"]
    assert "hisui:registration_correlation" not in scene.properties
    assert any("CorrelationAverage as 'high'" in warning for warning in scene.warnings)


def test_the_band_table(typed):
    heading = (
        "BandNo,CenterWavelengthNanometer,FullWidthAtHalfMaximumNanometer,SolarIrradianceWatt/Meter2/Micron,"
        "ReflectanceMulti,ReflectanceAdd,ReflectanceMaximum,ReflectanceMinimum,SceneMaximumDN,SceneMinimumDN,"
        "SceneAverageDN,SceneStandardDeviationDN,BadPixelCounts,"
        "InterpolatedBadPixelCounts,SaturatedPixelCounts"
    )
    wavelengths = [*(405 + 10 * step for step in range(58)), *(901 + 12.5 * step for step in range(127))]
    rows = [
        f"{n},{at:.4f},10.5,1.8000e+03,2e-05,-0.02,5,6,7,8,9,10,11,12,13"
        for n, at in enumerate(wavelengths, 1)
    ]
    typed.file("_B.csv").write_text("\n".join([heading, *rows]))
    root = typed.scene().datasets[0].root
    names = (
        "bandwidth solar_irradiance reflectance_scale reflectance_offset reflectance_maximum "
        "reflectance_minimum "
        "scene_maximum_dn scene_minimum_dn scene_average_dn scene_standard_deviation_dn bad_pixel_count "
        "interpolated_pixel_count saturated_pixel_count"
    )
    assert [along(root, name)[0] for name in names.split()] == [10.5, 1800, 2e-5, -0.02, *range(5, 14)]
    assert along(root, "sensor") == ["VNIR"] * 58 + ["SWIR"] * 127
    last_vnir, first_swir = root.variables[0].bands[57:59]
    assert (last_vnir.name, last_vnir.wavelength, last_vnir.scale, last_vnir.offset) == (
        "B058",
        0.975,
        0.01,
        -10,
    )
    assert (first_swir.wavelength, first_swir.scale, first_swir.offset) == (0.901, 0.0032, -3.2)
    assert (first_swir.bandwidth, first_swir.solar_irradiance) == (0.0105, 1800)
    assert (first_swir.bad, first_swir.saturation) == (3, 65000)
    assert first_swir.fields["hisui:saturated_pixel_count"] == 13


@pytest.mark.parametrize(
    ("epoch", "start"),
    [
        ("2014-01-07T12:34:56.567890Z", "2014-01-07T12:34:56.567890"),
        ("2014-01-07T12:34.567890Z", "2020-02-03"),
    ],
    ids=["whole", "without seconds, as printed"],
)
def test_the_line_table(tmp_path, epoch, start):
    sample = Sample(tmp_path, "l1a", shape=(2, 5))
    sample.state(FirstLineObservationTime="2020-02-03T00:00:00.000000Z")
    sample.file("_L.csv").write_text(
        f"# Epoch Time {epoch}\n"
        "LineNo, ElapsedTimeSec, DetectorTemperatureCelsius, ChassisTemperatureCelsius\n"
        "1, 0.000000, 1.1234, 2.1234e5\n2, 0.000001, 1.1234, 2.1234e5\n"
    )
    root = sample.scene().datasets[0].root
    first = int(np.datetime64(start, "ns").astype(np.int64))
    assert along(root, "time") == [first, first + 1000]
    assert along(root, "source_ChassisTemperatureCelsius") == [212340, 212340]


@pytest.mark.parametrize(
    ("variant", "nodata", "valid", "bad", "saturated"),
    [
        ("l1a", None, [0, 4094], 9999, 4095),
        ("l1r", None, [2, 65534], 1, 65535),
        ("l1g-utm", 0, [2, 65534], 1, 65535),
    ],
)
def test_special_values_default_to_the_documented_ones(tmp_path, variant, nodata, valid, bad, saturated):
    sample = Sample(tmp_path, variant)
    sample.state(DNMinimum=None, DNMaximum=None, BadPixelDN=None, SaturatedPixelDN=None)
    counts = sample.scene().datasets[0].root.variables[0]
    assert (counts.nodata, counts.attrs["valid_range"]) == (nodata, valid)
    assert (counts.bands[0].bad, counts.bands[0].saturation) == (bad, saturated)
    assert (counts.bands[0].scale is None) == (variant == "l1a")


# Table 2-4: (word, field, class, valid in L1R).
BITS = [
    (0x0001, "field_of_view", "outside", False),
    (0x0002, "vnir_image_matching", "applied", False),
    (0x0004, "swir_image_matching", "applied", False),
    (0x0008, "vnir_dead_pixel", "corrected", True),
    (0x0010, "swir_dead_pixel", "corrected", True),
    (0x0020, "vnir_bad_pixel", "interpolated", True),
    (0x0040, "swir_bad_pixel", "interpolated", True),
    (0x0100, "gain", "corrected", True),
    (0x0200, "snow_ice", "by_map", True),
    (0x0400, "snow_ice", "by_observation", True),
    (0x0600, "snow_ice", "by_map_and_observation", True),
    (0x0800, "water", "sea", False),
    (0x1000, "water", "river", False),
    (0x1800, "water", "lake", False),
    (0x2000, "cirrus", "cirrus", True),
    (0x4000, "cloud", "clear", True),
    (0x8000, "cloud", "ambiguous", True),
    (0xC000, "cloud", "cloud", True),
]


def test_the_qa_word():
    def meanings(fields):
        return [
            (value << f.offset, f.name, name) for f in fields for value, name in f.classes.items() if value
        ]

    assert meanings(L1G_WORD) == [row[:3] for row in BITS]
    assert meanings(L1R_WORD) == [row[:3] for row in BITS if row[3]]
    assert all(len(field.classes) == 2**field.length for field in L1G_WORD)


def test_the_samples_have_the_documented_tiff_tags(tmp_path):
    sample = Sample(tmp_path)
    for suffix, expected in {".tif": (16, 1, 185), "_DEM.tif": (16, 2, 1), "_QA_DM.tif": (1, 4, 185)}.items():
        with tifffile.TiffFile(sample.file(suffix)) as file:
            page = file.pages.first
            assert (page.bitspersample, page.sampleformat, page.samplesperpixel) == expected
            assert (file.is_bigtiff, file.byteorder, page.compression, page.planarconfig) == (True, "<", 1, 1)
            assert (page.tilewidth, page.tilelength, page.geotiff_tags["GTRasterTypeGeoKey"]) == (16, 16, 2)


@pytest.mark.parametrize("suffix", [".tif", "_V.tif", "_SQA_IM.tif", "_L.csv", "_3.jpg", ".TXT", "_qa.TIFF"])
def test_files_are_claimed_by_name(suffix):
    claim = MISSION.claim(PurePosixPath("HSHL1R_S900W1800_20201231235959_20210101000000" + suffix))
    assert claim.product == "HSHL1R_S900W1800_20201231235959_20210101000000"
    assert (claim.collection, str(claim.day)) == ("hisui-l1r", "2020-12-31")


@pytest.mark.parametrize(
    "name", [f"{NAME}.zip", f"{NAME}.tif.aux.xml", f"{NAME}.tif.part", f"._{NAME}.tif", NAME]
)
def test_lookalikes_are_not_claimed(name):
    assert MISSION.claim(PurePosixPath(name)) is None


def test_every_keyword_that_the_reader_asks_for_is_in_the_document(tmp_path, monkeypatch):
    document = shared("specs/hisui-l1.txt").read_text()
    words = set(re.findall(r"[A-Za-z][\w/]+", document) + re.findall(r"[\w-]+", document))
    # It writes a family of keywords as "Stem- Maximum Minimum".
    for stem, endings in re.findall(r"([\w-]+)- ([\w ]+)", document):
        words |= {stem + ending for ending in endings.split()}
    asked, text = {*BAND_COLUMNS, *LINE_COLUMNS}, Metadata.text
    monkeypatch.setattr(Metadata, "text", lambda self, keyword: asked.add(keyword) or text(self, keyword))
    for variant in ("l1g-utm", "l1r", "l1a-calibration"):
        Sample(tmp_path, variant).scene()
    # The document writes these starts as ###, ###Observation- and Browse[1-3].
    start = re.compile(r"^((VNIR|SWIR[12]?|NIR|Blue|Green|Red)(Observation)?|Browse\d)")
    assert len(asked) > 150
    assert {keyword for keyword in asked if not {keyword, start.sub("", keyword)} & words} == set()

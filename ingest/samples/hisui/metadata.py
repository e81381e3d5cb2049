"""The metadata file of a synthetic product: Table 2-7."""

from collections.abc import Iterator, Sequence
from datetime import timedelta
from pathlib import Path

from PIL import Image as Picture

from ingest.samples.hisui.instrument import RADIANCE_COEFFICIENTS, images
from ingest.samples.hisui.observation import (
    CELL_METRES,
    LINE_SECONDS,
    SUN_DISTANCE,
    SUN_ELEVATION,
    Observation,
)
from ingest.samples.hisui.pixels import SPECIAL, Tally

Entries = Iterator[tuple[str, object]]

RADIOMETRIC_DB, GEOMETRIC_DB = "synthetic_radiometric_db.csv", "synthetic_geometric_db.txt"
_UNKNOWN = '"N/A"'
_TIME = "%Y-%m-%dT%H:%M:%S.%fZ"
_SUMMARY = ("Maximum", "Minimum", "Average", "StandardDeviation")


def metadata_text(observation: Observation, tally: Tally, files: Sequence[Path]) -> str:
    sections = {
        "Product": _product(observation),
        "File": _files(observation, files),
        "Scene": _scene(observation, tally),
        "Image": _image(observation, tally),
        "Radiance correction": _radiance(observation),
        "Geometric correction": _geometry(observation),
    }
    return "".join(
        f"##### {title} information #####\n" + "".join(f"{key:<70} = {value}\n" for key, value in entries)
        for title, entries in sections.items()
    )


def _quoted(**values: str) -> Entries:
    return ((key, f'"{value}"') for key, value in values.items())


def _product(observation: Observation) -> Entries:
    yield from _quoted(ProductID=observation.name, ProductVersion="1")
    yield "ProcessingDate", f"{observation.processed:%Y-%m-%dT%H:%M:%SZ}"
    yield from _quoted(
        ProducerID="Granary synthetic sample",
        ProcessorName="HISUI L1 HYPER",
        ProcessorVersion="0.0.0",
        ProcessingLevel=observation.level,
        MissionName="HISUI",
        SpacecraftName="ISS/Kibo",
        InstrumentName="HISUI-HS",
        RowNo="N/A",
        AcquisitionStation1="None",
        L0BDataID1="SYNTHETIC",
        AcquisitionType=observation.mode,
        TargetObject=observation.target,
        InstrumentDescription="Synthetic data, not an observation",
        VNIRStatus="On" if "VNIR" in observation.sensors else "Off",
        SWIRStatus="On" if "SWIR" in observation.sensors else "Off",
        RegistrationBaseBand=observation.sensors[0],
        OrbitDirection="Descend",
        AttitudeOrbitDeterminationMode="HISUI",
    )
    yield "RevolutionNumber", 33841
    yield "SceneCenterTime", f"{observation.time:{_TIME}}"
    first = observation.first_line_time
    yield "FirstLineObservationTime", f"{first:{_TIME}}"
    last = first + timedelta(seconds=LINE_SECONDS * (observation.swath_shape[0] - 1))
    yield "LastLineObservationTime", f"{last:{_TIME}}"
    for sensor in ("VNIR", "SWIR") if observation.mode == "Calibration" else ("",):
        yield f"{sensor}LineExposureDurationMicrosecond", 4100
        yield f"{sensor}SamplingIntervalMicrosecond", round(LINE_SECONDS * 1e6)
    yield from (("AttitudeQuality", "0.000012"), ("OrbitQuality", "1.500000"))


def _files(observation: Observation, files: Sequence[Path]) -> Entries:
    suffixes = {"Elevation": "_DEM.tif", "BandAncillaryData": "_B.csv", "LineAncillaryData": "_L.csv"}
    suffixes |= {"HRbandAncillaryData": "_HRB.csv", "ChannelAncillaryData": "_CH.csv"}
    for image in images(observation):
        unit, start = image.unit, image.suffix or "_"
        suffixes[unit or "Image"] = f"{image.suffix}.tif"
        suffixes[f"{unit}Blackline"], suffixes[f"{unit}QA"] = f"{start}B.tif", f"{start}QA.tif"
        suffixes[f"{unit}QADeadPixelMap"] = f"{start}QA_DM.tif"
        suffixes[f"{unit}QAInterpolatedPixelMap"] = f"{start}QA_IM.tif"
        if observation.mode == "Calibration":
            suffixes[f"{unit}LineAncillaryData"] = f"{start}L.csv"
    present = {path.name for path in files}
    yield from _quoted(MetadataFileName=f"{observation.name}.txt")
    for key, suffix in suffixes.items():
        if observation.name + suffix in present:
            yield f"{key}FileName", f'"{observation.name}{suffix}"'
    if observation.level == "L1G" and not observation.has_dem:
        yield "ElevationFileName", _UNKNOWN
    for number, path in enumerate((path for path in files if path.suffix == ".jpg"), 1):
        with Picture.open(path) as picture:
            values = {"Lines": picture.height, "Samples": picture.width, "FileName": f'"{path.name}"'}
        values |= {
            "FileSize": path.stat().st_size,
            "CreationTime": f"{observation.processed:%Y-%m-%dT%H:%M:%SZ}",
        }
        yield from ((f"Browse{number}Image{key}", value) for key, value in values.items())


def _corners(shape: tuple[int, int]) -> dict[str, tuple[int, int]]:
    bottom, right = shape[0] - 1, shape[1] - 1
    return {
        "UpperLeft": (0, 0),
        "UpperRight": (0, right),
        "LowerLeft": (bottom, 0),
        "LowerRight": (bottom, right),
    }


def _place(stem: str, place: Sequence[object] | None) -> Entries:
    yield f"{stem}LatitudeDegree", f"{place[1]:.6f}" if place else _UNKNOWN
    yield f"{stem}LongitudeDegree", f"{place[0]:.6f}" if place else _UNKNOWN


def _scene(observation: Observation, tally: Tally) -> Entries:
    is_earth, (lines, samples) = observation.target == "Earth", observation.swath_shape
    units = {sensor: sensor for sensor in observation.sensors}
    if observation.mode == "Calibration":
        units = {image.unit: image.sensor for image in images(observation)}
    points: dict[str, tuple[float, float]] = {"Center": ((lines - 1) / 2, (samples - 1) / 2)}
    if observation.level != "L1G":
        points |= _corners(observation.shape)
    for unit, sensor in units.items():
        for name, point in points.items():
            place = observation.locate_swath(*point, sensor) if is_earth else None
            yield from _place(f"{unit}Observation{name}SystemGeo", place)
    solar_time = observation.time + timedelta(hours=observation.centre[0] / 15)
    yield "LocalSolarTime", f'"{solar_time:%H:%M:%S}"' if is_earth else _UNKNOWN
    yield "EarthSunDistanceAU", f"{SUN_DISTANCE:.7f}"
    angles = {
        "IlluminationElevation": SUN_ELEVATION,
        "IlluminationAzimuth": 137.5,
        "SpacecraftElevation": 86.5,
    }
    angles |= {"SpacecraftAzimuth": 52.0, "Incidence": 90 - SUN_ELEVATION, "Emission": 3.5, "Phase": 31.65}
    for name, angle in angles.items():
        yield f"{name}AngleDegree", f"{angle:.6f}" if is_earth else _UNKNOWN
    yield from (
        ("DetectorTemperatureCelsiusVNIR", "21.500000"),
        ("DetectorTemperatureCelsiusSWIR", "-128.250000"),
    )
    yield "GratingTemperatureCelsius", "19.750000"
    kinds = {"Bad": tally.bad, "Saturated": tally.saturated}
    if observation.level != "L1A":
        yield "CloudCoverPercentage", round(100 * tally.cloudy / tally.seen) if is_earth else _UNKNOWN
        kinds["InterpolatedBad"] = tally.interpolated
    if observation.level == "L1R":
        yield from (("CloudDetectLineOffset", 8), ("CloudDetectSampleOffset", 0))
    for sensor in observation.sensors:
        channels = [channel for channel in tally.values if channel.sensor == sensor]
        values = len(channels) * tally.seen // len(images(observation))
        for kind, counter in kinds.items():
            count = sum(counter[channel] for channel in channels)
            yield f"{kind}PixelPercentage{sensor}", f"{100 * count / values:f}"
            yield f"{kind}PixelCounts{sensor}", count


def _image(observation: Observation, tally: Tally) -> Entries:
    lines, samples = observation.shape
    is_map = observation.level == "L1G"
    yield from _quoted(
        ImageFileFormat="Big GeoTIFF Multiband" if is_map else "Big TIFF Multiband",
        BandArrangement="Band Interleaved by Pixel",
        SampleType="LSB integer",
    )
    yield "SampleBits", 16
    for image in images(observation):
        yield f"{image.unit}NumberOfBands", len(image.channels)
        yield f"{image.unit or 'Image'}Lines", lines
        yield f"{image.unit or 'Image'}Samples", samples
    if is_map:
        yield "DesignatedFillPixelCounts", lines * samples - tally.seen


def _radiance(observation: Observation) -> Entries:
    lowest, highest, bad, saturated = SPECIAL[observation.level]
    yield from _quoted(
        RadiometricParameterFileName=RADIOMETRIC_DB,
        SolarIrradianceModelName="Black body",
        IrradianceUnit="W/m2/micron",
    )
    yield from {
        "DNMaximum": highest,
        "DNMinimum": lowest,
        "BadPixelDN": bad,
        "SaturatedPixelDN": saturated,
    }.items()
    if observation.level == "L1A":
        return
    yield from _quoted(ReflectanceUnit="ND", RadianceUnit="W/m2/micron/sr", BadPixelInterpolation="On")
    for sensor, (multi, add) in RADIANCE_COEFFICIENTS.items():
        yield from ((f"RadianceMulti{sensor}", f"{multi:.6e}"), (f"RadianceAdd{sensor}", f"{add:.6f}"))
        yield f"RadianceMaximum{sensor}", f"{highest * multi + add:.4e}"
        yield f"RadianceMinimum{sensor}", f"{lowest * multi + add:.4e}"
    steps = ["BlackLine", "DeadPixel", "Dark", "Gain", "Other2", "AgingDegradation"]
    if observation.mode != "Normal":
        steps += ["OnboardRadio", "Other1", "OnboardSmile", "GroundSmile"]
    yield from ((f"{step}Calibration", '"On"') for step in steps)


def _geometry(observation: Observation) -> Entries:
    yield from _quoted(OrbitDataType="ISS", GeometricParameterFileName=GEOMETRIC_DB)
    if observation.mode == "Normal":
        yield from _quoted(MDPTimeCorrectionFittingMethod="Linear", RollCorrectionFittingMethod="Mean")
        yield from ((f"StripRollCorrection{name}Radian", "2.130000e-04") for name in _SUMMARY)
    if observation.level != "L1G":
        return
    yield from _quoted(
        GeometryCalculationMethod="DEM" if observation.has_dem else "Systematic Geometry",
        ElevationSource="Synthetic terrain" if observation.has_dem else "N/A",
        KeystoneCorrection="On",
        MapProjection=observation.projection,
        ReferenceDatum="WGS84",
        ReferenceEllipsoid="WGS84",
        PositiveLongitudeDirection="East",
        ResamplingOption="Nearest Neighbor",
    )
    if observation.projection == "PS":
        yield "MapStandardLongitudeDegree", f"{observation.pole_longitude:.6f}"
        yield "MapTrueScaleLatitudeDegree", f"{observation.true_scale_latitude:.6f}"
    else:
        yield from _quoted(MapOrientation="North Up")
    if observation.projection == "UTM":
        yield "UTMZone", observation.utm_zone
    yield "GridCellSizeMeter", f"{CELL_METRES:.2f}"
    for name, point in _corners(observation.swath_shape).items():
        yield from _place(f"Observation{name}", observation.locate_swath(*point))
    for name, point in _corners(observation.shape).items():
        yield from _place(f"Map{name}", observation.locate_map(*point))
    yield "GeocorrectionValidPixelCount", 4210
    for axis, metres in (("Along", (41.0, -22.0, 8.5, 6.25)), ("Cross", (19.0, -35.0, -4.75, 5.5))):
        for name, value in zip(_SUMMARY, metres, strict=True):
            yield f"Geocorrection{axis}TrackDisparity{name}Meter", f"{value:.6e}"
    yield from ((f"VNIR-SWIRRegistrationMatchingCorrelation{name}", "N/A") for name in _SUMMARY)

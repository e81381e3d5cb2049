"""The metadata that become STAC properties."""

from typing import Any

from ingest.missions.hisui.accuracy import read_accuracy
from ingest.missions.hisui.delivery import Delivery

# Property: (keyword, lowest, highest), the range being that of the property's schema.
_BOUNDED = {
    "eo:cloud_cover": ("CloudCoverPercentage", 0, 100),
    "view:sun_elevation": ("IlluminationElevationAngleDegree", -90, 90),
    "view:sun_azimuth": ("IlluminationAzimuthAngleDegree", -180, 360),
    # IncidenceAngleDegree is the Sun's.
    "view:incidence_angle": ("EmissionAngleDegree", 0, 90),
}
_TEXTS = {
    "processing:facility": "ProducerID",
    "processing:version": "ProcessorVersion",
    "hisui:product_version": "ProductVersion",
    "hisui:acquisition_type": "AcquisitionType",
    "hisui:target": "TargetObject",
    "hisui:vnir_status": "VNIRStatus",
    "hisui:swir_status": "SWIRStatus",
    "hisui:attitude_orbit_source": "AttitudeOrbitDeterminationMode",
    "hisui:local_solar_time": "LocalSolarTime",
    "hisui:geometry_method": "GeometryCalculationMethod",
    "hisui:elevation_source": "ElevationSource",
    "hisui:map_projection": "MapProjection",
    "hisui:resampling": "ResamplingOption",
}
_NUMBERS = {
    "hisui:row": "RowNo",
    "hisui:earth_sun_distance": "EarthSunDistanceAU",
    "hisui:spacecraft_elevation": "SpacecraftElevationAngleDegree",
    "hisui:spacecraft_azimuth": "SpacecraftAzimuthAngleDegree",
    "hisui:phase_angle": "PhaseAngleDegree",
}
_INTEGERS = {"hisui:path": "PathNo", "hisui:fill_pixel_count": "DesignatedFillPixelCounts"}
_PIXEL_KINDS = {"bad": "Bad", "interpolated": "InterpolatedBad", "saturated": "Saturated"}
_ORBIT_STATES = {"ascend": "ascending", "descend": "descending"}


def read_properties(delivery: Delivery) -> dict[str, Any]:
    metadata = delivery.metadata
    properties: dict[str, Any] = {
        "platform": "iss",
        "instruments": ["hisui"],
        "mission": "hisui",
        "processing:level": delivery.name.level,
        "sat:orbit_state": _ORBIT_STATES.get(
            (metadata.text("OrbitDirection") or "").lower().removesuffix("ing")
        ),
        **{name: _bounded(delivery, *rule) for name, rule in _BOUNDED.items()},
        **{name: metadata.text(keyword) for name, keyword in _TEXTS.items()},
        **{name: metadata.number(keyword) for name, keyword in _NUMBERS.items()},
        **{name: metadata.integer(keyword) for name, keyword in _INTEGERS.items()},
        **read_accuracy(delivery),
    }
    if (properties["view:sun_azimuth"] or 0) < 0:
        properties["view:sun_azimuth"] += 360
    if (revolution := metadata.integer("RevolutionNumber") or 0) > 0:
        properties["sat:absolute_orbit"] = revolution
    if (processor := metadata.text("ProcessorName")) and properties["processing:version"]:
        properties["processing:software"] = {processor: properties["processing:version"]}
    for sensor in ("VNIR", "SWIR"):
        for kind, stem in _PIXEL_KINDS.items():
            name = f"hisui:{sensor.lower()}_{kind}_pixel"
            properties[f"{name}_count"] = metadata.integer(f"{stem}PixelCounts{sensor}")
            properties[f"{name}_percent"] = metadata.number(f"{stem}PixelPercentage{sensor}")
    return {name: value for name, value in properties.items() if value is not None}


def _bounded(delivery: Delivery, keyword: str, lowest: float, highest: float) -> float | None:
    value = delivery.metadata.number(keyword)
    if value is None or lowest <= value <= highest:
        return value
    delivery.warnings.append(f"{keyword} is {value}, outside {lowest} to {highest}, and is left out.")
    return None

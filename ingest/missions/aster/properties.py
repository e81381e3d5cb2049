"""From metadata fields to STAC properties."""

import re
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

from ingest.missions.aster.bands import BY_KEY, GAINS, SENSORS
from ingest.missions.aster.fields import Fields, to_number
from ingest.missions.aster.granule import Contents
from ingest.missions.aster.times import parse_time

_PERCENT = (0, 100)
_COUNT = (1, 1e9)
_QUADRANTS = ("upper_left", "upper_right", "lower_left", "lower_right")


@dataclass(frozen=True)
class _Number:
    """A property, its valid range, and its sources: a field's name, or a name and a place in its list."""

    key: str
    valid: tuple[float, float]
    sources: tuple[str | tuple[str, int], ...]
    is_whole: bool = False


_NUMBERS = (
    _Number("eo:cloud_cover", _PERCENT, ("SCENECLOUDCOVERAGE", "QAPERCENTCLOUDCOVER", "CLOUDCOVER")),
    *(
        _Number(
            f"aster:cloud_cover_{quadrant}",
            _PERCENT,
            (f"{quadrant.replace('_', '').upper()}QUADCLOUDCOVERAGE", ("QUADRANTCLOUDCOVERAGE", place)),
        )
        for place, quadrant in enumerate(_QUADRANTS)
    ),
    _Number(
        "view:sun_azimuth", (0, 360), ("SOLAR_AZIMUTH_ANGLE", "SOLARAZIMUTHANGLE", ("SOLARDIRECTION", 0))
    ),
    _Number(
        "view:sun_elevation",
        (-90, 90),
        ("SOLAR_ELEVATION_ANGLE", "SOLARELEVATIONANGLE", ("SOLARDIRECTION", 1)),
    ),
    _Number("sat:absolute_orbit", _COUNT, ("ORBITNUMBER",), is_whole=True),
    _Number("sat:orbit_cycle", _COUNT, (("RECURRENTCYCLENUMBER", 0),), is_whole=True),
    _Number("sat:relative_orbit", _COUNT, (("RECURRENTCYCLENUMBER", 1),), is_whole=True),
    _Number("aster:path", _COUNT, (("ASTERSCENEID", 0),), is_whole=True),
    _Number("aster:row", _COUNT, (("ASTERSCENEID", 1),), is_whole=True),
    _Number("aster:view", (-1, 7), (("ASTERSCENEID", 2),), is_whole=True),
    _Number("aster:qa_percent_missing", _PERCENT, ("QAPERCENTMISSINGDATA",)),
    _Number("aster:qa_percent_out_of_bounds", _PERCENT, ("QAPERCENTOUTOFBOUNDSDATA",)),
    _Number("aster:qa_percent_interpolated", _PERCENT, ("QAPERCENTINTERPOLATEDDATA",)),
    _Number("aster:gcp_chips_correlated", (0, 1e9), ("NUMBERGCPCHIPSCORRELATED",), is_whole=True),
    _Number("aster:map_orientation_angle", (-360, 360), ("MAPORIENTATIONANGLE", "ASTERMAPORIENTATIONANGLE")),
    _Number(
        "aster:scene_orientation_angle", (-360, 360), ("SCENEORIENTATIONANGLE", "ASTERSCENEORIENTATIONANGLE")
    ),
)
_TEXTS = {
    "processing:facility": ("PROCESSINGCENTER", "ASTERPROCESSINGCENTER"),
    "processing:version": ("PGEVERSION",),
    "aster:correction_achieved": ("CORRECTIONACHIEVED",),
    "aster:map_projection": ("MAPPROJECTIONNAME", "ASTERMAPPROJECTION", "PROJECTION"),
    "aster:operation_mode": ("ASTEROPERATIONMODE",),
    "aster:quality_flag": ("AUTOMATICQUALITYFLAG",),
    "aster:reprocessing": ("REPROCESSINGACTUAL",),
}
_CODES = {
    "sat:orbit_state": ("FLYINGDIRECTION", {"AS": "ascending", "DE": "descending"}),
    "aster:day_night": ("DAYNIGHTFLAG", {"DAY": "day", "NIGHT": "night"}),
}
_DATABASES = {
    "aster:geometric_db_version": "GEOMETRICDBVERSION",
    "aster:radiometric_db_version": "RADIOMETRICDBVERSION",
}
# Strip observation modes, by the groups that are on and by whether only thermal bands were processed.
_SENSOR_GROUPS = ("VNIR1", "VNIR2", "SWIR", "TIR")
_MODES = {
    ("VNIR1 VNIR2 SWIR TIR", False): "VST",
    ("VNIR1 VNIR2", False): "V",
    ("TIR", True): "T",
    ("SWIR TIR", False): "ST",
    ("VNIR2", False): "V stereo",
    ("VNIR1 VNIR2 SWIR TIR", True): "VST+T",
    ("SWIR TIR", True): "ST+T",
}
_UTM = "Universal Transverse Mercator"
_DOI = re.compile(r"10\.\d{4,}/\S+")
_BAND_GAIN = re.compile(r"(\d[\dNB])\W+([A-Z]{2}[A-Z\d])")


@dataclass
class Facts:
    """What the sources of metadata say. Each source that is added overrides those before it."""

    acquired: datetime | None = None
    produced: datetime | None = None
    gains: dict[str, str] = field(default_factory=dict)
    properties: dict[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    def add(self, fields: Fields, file: str) -> None:
        self.acquired = self._time(stated_time(fields), file) or self.acquired
        self.produced = (
            self._time(fields.text("PRODUCTIONDATETIME", "GENERATIONDATEANDTIME"), file) or self.produced
        )
        self.gains |= _gains(fields)
        found = {number.key: self._number(fields, number, file) for number in _NUMBERS}
        found |= _descriptions(fields) | _pointing_angles(fields)
        self.properties |= {key: value for key, value in found.items() if value is not None}

    def stac(self, level: str, contents: Contents) -> dict[str, Any]:
        """The item's properties. Flags can name a sensor that left no arrays, so the bands decide."""
        bands = [band for band in contents.bands if band.key not in contents.unusable]
        sensors = [sensor for sensor in SENSORS if any(band.sensor is sensor for band in bands)]
        finest = (bands or contents.bands)[0].sensor
        elevation = self.properties.get("view:sun_elevation")
        pointing = self.properties.get(f"aster:{finest.name.lower()}_pointing_angle")
        properties = {
            "platform": "terra",
            "instruments": ["aster"],
            "sat:platform_international_designator": "1999-068A",
            "gsd": finest.resolution,
            "processing:level": f"L{level}",
            "view:off_nadir": None if pointing is None else abs(pointing),
            "aster:sensors": [sensor.name for sensor in sensors],
            "aster:day_night": None if elevation is None else "day" if elevation > 0 else "night",
            "aster:gains": {band.key: self.gains[band.key] for band in bands if band.key in self.gains}
            or None,
        }
        return {key: value for key, value in (properties | self.properties).items() if value is not None}

    def _time(self, text: str | None, file: str) -> datetime | None:
        moment = parse_time(text) if text else None
        if text and moment is None:
            self.warnings.append(f"{file}: “{text[:60]}” is not a date and time, so it is left out.")
        return moment

    def _number(self, fields: Fields, number: _Number, file: str) -> float | None:
        for source in number.sources:
            if isinstance(source, str):
                name, word = source, fields.text(source)
            else:
                name, word = source[0], next(iter(fields.words(source[0])[source[1] :]), None)
            if word is None:
                continue
            value = to_number(word)
            if value is not None and number.valid[0] <= value <= number.valid[1]:
                return int(value) if number.is_whole else value
            self.warnings.append(f"{file}: {name} is “{word[:60]}”, which is not valid, so it is left out.")
        return None


def stated_time(fields: Fields) -> str | None:
    """The time of observation, as it is written."""
    day, time = fields.text("CALENDARDATE"), fields.text("TIMEOFDAY")
    return f"{day}T{time}" if day and time else fields.text("SINGLEDATETIME", "BEGINNINGDATETIME")


def corners(fields: Fields) -> tuple[tuple[float, float], ...]:
    """The scene's corners as (longitude, latitude), from the upper left through the upper right. Or none."""
    pairs = [fields.numbers(name, 2) for name in ("UPPERLEFT", "UPPERRIGHT", "LOWERRIGHT", "LOWERLEFT")]
    points = tuple(
        (pair[1], pair[0]) for pair in pairs if pair and abs(pair[0]) <= 90 and abs(pair[1]) <= 180
    )
    return points if len(set(points)) == 4 else ()


def _descriptions(fields: Fields) -> dict[str, Any]:
    found: dict[str, Any] = {key: fields.text(*names) for key, names in _TEXTS.items()}
    found |= {key: codes.get((fields.text(name) or "").upper()) for key, (name, codes) in _CODES.items()}
    found |= {key: next(iter(fields.words(name)), None) or None for key, name in _DATABASES.items()}
    doi = _DOI.search(fields.text("IDENTIFIER_PRODUCT_DOI") or "")
    if (found["aster:map_projection"] or "").upper() == _UTM.upper():
        found["aster:map_projection"] = _UTM
    # A DOI such as 10.5067/ASTER/AST_L1T.003 is all that tells a renamed granule's version.
    version = fields.text("VERSIONID") or (doi[0].rpartition(".")[2] if doi else "")
    sides = [fields.number(f"{side}BOUNDINGCOORDINATE") for side in ("WEST", "SOUTH", "EAST", "NORTH")]
    return found | {
        "sci:doi": doi[0] if doi else None,
        "aster:bounding_rectangle": None if None in sides else sides,
        "aster:version": version.zfill(3) if re.fullmatch(r"[0-9]{1,3}", version) else None,
        "aster:expedited": _is_expedited(fields),
        "aster:observation_mode": observation_mode(fields),
    }


def _is_expedited(fields: Fields) -> bool | None:
    kinds = {word.upper() for row in fields.rows("SOURCEDATAPRODUCT") for word in row}
    if "EDS" in kinds or (fields.text("SHORTNAME") or "").upper().endswith(("1AE", "1BE")):
        return True
    return False if "PDS" in kinds else None


def observation_mode(fields: Fields) -> str | None:
    processed = fields.text("PROCESSEDBANDS")
    if processed is None:
        return None
    on = {row[0].upper() for row in fields.rows("ASTEROBSERVATIONMODE") if row[1:] == ["ON"]}
    is_thermal_only = processed.lstrip("X ").startswith("10")
    return _MODES.get((" ".join(group for group in _SENSOR_GROUPS if group in on), is_thermal_only))


def _gains(fields: Fields) -> dict[str, str]:
    # Either repeated pairs, ("01", "HGH"), or one list, "01 HGH, 02 HGH".
    text = " ".join(" ".join(row) for row in fields.rows("GAIN") + fields.rows("ASTERGAINS")).upper()
    stated = {"B" + (code if code.isdigit() else f"0{code}"): gain for code, gain in _BAND_GAIN.findall(text)}
    return {key: gain for key, gain in stated.items() if key in BY_KEY and gain in GAINS}


def _pointing_angles(fields: Fields) -> dict[str, float]:
    names, values = fields.rows("SENSORNAME"), fields.rows("POINTINGANGLE")
    listed = {"".join(name): to_number(" ".join(value)) for name, value in zip(names, values, strict=False)}
    angles = {}
    for sensor in SENSORS:
        name = f"{sensor.name}POINTINGANGLE"
        angle = listed.get(sensor.name, fields.number(f"ASTER{name}", name))
        if angle is not None and abs(angle) <= 90:
            angles[f"aster:{sensor.name.lower()}_pointing_angle"] = angle
    return angles

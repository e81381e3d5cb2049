"""The ODL attributes of a synthetic granule."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from ingest.samples.aster.observation import ALL_BANDS, MODES, SENSOR_BANDS, Observation

Corners = Sequence[tuple[float, float]]
"""(longitude, latitude) of the upper left, upper right, lower left and lower right."""

CORNER_NAMES = ("UPPERLEFT", "UPPERRIGHT", "LOWERLEFT", "LOWERRIGHT")
PROCESSING_CENTER = "SYNTHETIC"
POINTING_ANGLE = -2.84


def entry(name: str, value: Any, repeat: int | None = None) -> str:
    count = len(value) if isinstance(value, tuple | list) else 1
    marked = f'CLASS = "{repeat}"\n' if repeat else ""
    return f"OBJECT = {name}\n{marked}NUM_VAL = {count}\nVALUE = {_literal(value)}\nEND_OBJECT = {name}\n"


def entries(**values: Any) -> str:
    return "".join(entry(name, value) for name, value in values.items())


def group(name: str, *parts: str) -> str:
    return f"GROUP = {name}\n{''.join(parts)}END_GROUP = {name}\n"


def repeated(name: str, rows: Sequence[dict[str, Any]]) -> str:
    """A group of containers that differ in their CLASS."""
    containers = (
        f'OBJECT = {name}CONTAINER\nCLASS = "{number}"\n'
        + "".join(entry(key, value, number) for key, value in row.items())
        + f"END_OBJECT = {name}CONTAINER\n"
        for number, row in enumerate(rows, 1)
    )
    return group(name, *containers)


def master_group(name: str, *parts: str) -> str:
    return "\n" + group(name, "GROUPTYPE = MASTERGROUP\n", *parts) + "END\n"


def attributes(
    seen: Observation,
    level: str,
    corners: Corners,
    projection: str,
    about_band: Callable[[str, str], str],
    generic: str = "",
) -> dict[str, str]:
    """The attributes of all levels. `about_band(sensor, band)` and `generic` give the level's own objects."""
    sensors = [sensor for sensor in SENSOR_BANDS if seen.bands(sensor)]
    short_names = ["ASTER_STEREO"] if seen.mode == "V stereo" else [f"ASTER_{sensor}" for sensor in sensors]
    master = "PRODUCTGENERICMETADATA" if level == "1T" else "GDSGENERICMETADATA"
    texts = {
        "productmetadata.0": _aster_generic(seen, corners, sensors),
        "productmetadata.1": master_group(master, entry("SENSORSHORTNAME", short_names), generic),
    }
    for sensor in sensors:
        bands = (_band(seen, sensor, band, about_band(sensor, band)) for band in seen.bands(sensor))
        texts[f"productmetadata.{sensor[0].lower()}"] = master_group(
            f"PRODUCTSPECIFICMETADATA{sensor}", *bands
        )
    return texts | {"coremetadata.0": _inventory(seen, level, corners, projection)}


def projection_entries(band: str, method: str, parameters: Sequence[float], zone: int) -> str:
    values = {
        "RESMETHOD": "CC",
        "MPMETHOD": method,
        "PROJECTIONPARAMETERS": list(parameters),
        "UTMZONECODE": zone,
    }
    return group(
        f"PROCESSINGPARAMETERS{band}", *(entry(name + band, value) for name, value in values.items())
    )


def bad_pixel_attribute(lists: Mapping[str, Sequence[dict[str, Any]]]) -> dict[str, str]:
    """From each band's containers. A granule without bad pixels has no such attribute."""
    bands = [
        group(
            f"BAND{band}INFORMATION",
            entry(f"NUMBEROFELEMENT{band}", len(rows)),
            repeated(f"LISTOFBADPIXELS{band}", rows),
        )
        for band, rows in lists.items()
    ]
    return {"badpixelinformation": master_group("BADPIXELINFORMATION", *bands)} if bands else {}


def gain_code(band: str) -> str:
    return band.zfill(2)


def _literal(value: Any) -> str:
    if isinstance(value, tuple | list):
        return f"({', '.join(map(_literal, value))})"
    return f'"{value}"' if isinstance(value, str) else str(value)


def _band(seen: Observation, sensor: str, band: str, own: str) -> str:
    coefficient = 0.0 if sensor in seen.without else seen.coefficient(band)
    conversion = {"INCL": coefficient, "OFFSET": -coefficient, "CONUNIT": "W/m2/sr/um"}
    return group(
        f"{sensor}BAND{band}DATA",
        own,
        group(
            f"UNITCONVERSIONCOEFF{band}", *(entry(name + band, value) for name, value in conversion.items())
        ),
    )


def _inventory(seen: Observation, level: str, corners: Corners, projection: str) -> str:
    latitudes = [latitude for _, latitude in corners]
    eastward = sorted(
        (longitude for longitude, _ in corners), key=lambda at: (at - seen.place[0] + 180) % 360
    )
    return master_group(
        "INVENTORYMETADATA",
        entries(
            SHORTNAME="AST_L1T" if level == "1T" else f"ASTL{level}",
            PRODUCTIONDATETIME=f"{seen.produced:%Y-%m-%dT%H:%M:%S}.000Z",
            PLATFORMSHORTNAME="Terra" if level == "1T" else "AM-1",
            INSTRUMENTSHORTNAME="ASTER",
        ),
        group(
            "BOUNDINGRECTANGLE",
            entries(
                WESTBOUNDINGCOORDINATE=eastward[0],
                NORTHBOUNDINGCOORDINATE=max(latitudes),
                EASTBOUNDINGCOORDINATE=eastward[-1],
                SOUTHBOUNDINGCOORDINATE=min(latitudes),
            ),
        ),
        group(
            "SINGLEDATETIME",
            entries(TIMEOFDAY=f"{seen.acquired:%H%M%S%f}Z", CALENDARDATE=f"{seen.acquired:%Y%m%d}"),
        ),
        group(
            "QASTATS",
            entries(QAPERCENTMISSINGDATA=0.0, QAPERCENTOUTOFBOUNDSDATA=0.0, QAPERCENTINTERPOLATEDDATA=0.0),
        ),
        entries(REPROCESSINGACTUAL="not reprocessed", PROCESSINGLEVELID=level, MAPPROJECTIONNAME=projection),
    )


def _aster_generic(seen: Observation, corners: Corners, sensors: list[str]) -> str:
    on, processed = MODES[seen.mode]
    longitude, latitude = seen.place
    orbit = 1 + int((seen.acquired.timestamp() - 945_475_200) / 5933)
    gains = [(gain_code(band), seen.gain(band) if band in processed else "OFF") for band in ALL_BANDS[:10]]
    modes = [(name, "ON" if name in on else "OFF") for name in ("VNIR1", "VNIR2", "SWIR", "TIR")]
    clouds = entries(SCENECLOUDCOVERAGE=seen.cloud_cover, QUADRANTCLOUDCOVERAGE=[seen.cloud_cover] * 4)
    return master_group(
        "ASTERGENERICMETADATA",
        entries(RECEIVINGCENTER="EDOS", PROCESSINGCENTER=PROCESSING_CENTER),
        repeated(
            "POINTINGANGLES", [{"SENSORNAME": sensor, "POINTINGANGLE": POINTING_ANGLE} for sensor in sensors]
        ),
        repeated("GAININFORMATION", [{"GAIN": gain} for gain in gains]),
        group("DATAQUALITY", group("CLOUDCOVERAGE", clouds)),
        group(
            "INSTRUMENTINFORMATION",
            entry("ASTEROPERATIONMODE", "OBSERVATION"),
            repeated("OBSERVATIONMODE", [{"ASTEROBSERVATIONMODE": mode} for mode in modes]),
            entry(
                "PROCESSEDBANDS",
                "".join(gain_code(band) if band in processed else "XX" for band in ALL_BANDS),
            ),
        ),
        group(
            "SCENEINFORMATION",
            entries(
                ASTERSCENEID=(1 + int((-64.6 - longitude) % 360 / 1.546), 1 + int((90 - latitude) * 1.86), 4),
                ORBITNUMBER=orbit,
                RECURRENTCYCLENUMBER=(1 + orbit // 233, 1 + orbit % 233),
                FLYINGDIRECTION="AS" if seen.is_ascending else "DE",
                SOLARDIRECTION=seen.sun,
                SPATIALRESOLUTION=(15, 30, 90),
            ),
            group(
                "SCENEFOURCORNERS",
                *(entry(name, at[::-1]) for name, at in zip(CORNER_NAMES, corners, strict=True)),
            ),
            entry("SCENECENTER", (latitude, longitude)),
        ),
    )

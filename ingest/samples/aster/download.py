"""A synthetic version 004 download, laid out as NASA's: bare COGs, and records in UMM-G."""

import hashlib
import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ingest.samples.aster import metadata
from ingest.samples.aster.l1t import outline, write_l1t_geotiffs
from ingest.samples.aster.observation import ALL_BANDS, MODES, Observation

_FORMATS = {".tif": "COG", ".hdf": "HDF4", ".txt": "ASCII"}
_QA_REPORT = """Quality Assurance of Geometric Corrections for the AST_L1T Product

Section One:

This is a synthetic report.

Section Two:

Pixel dimensions: 30 x 30 meters

Total correlated GCPs in scene: 240

Scene RMSE: 0.412
"""


def write_download(folder: Path, seen: Observation) -> list[Path]:
    """An L1T granule as `granary fetch` lands it: the bands, the QA report, its record and the L1A record."""
    files = write_l1t_geotiffs(folder, seen)
    files.append(folder / f"{seen.name('1T')}_QA.txt")
    files[-1].write_text(_QA_REPORT)
    return [*files, write_record(folder, seen, "1T", files), write_record(folder, seen, "1A")]


def write_record(folder: Path, seen: Observation, level: str, files: Sequence[Path] = ()) -> Path:
    """`<granule>.cmr.json`, which holds `umm_record`."""
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / f"{seen.name(level)}.cmr.json"
    path.write_text(json.dumps(umm_record(seen, level, files), indent=1))
    return path


def umm_record(seen: Observation, level: str, files: Sequence[Path] = ()) -> dict[str, Any]:
    """The bare record of a granule of level "1A", "1B" or "1T". It lists `files` with their checksums."""
    points = [{"Longitude": longitude, "Latitude": latitude} for longitude, latitude in outline(seen)]
    polygon = {"Boundary": {"Points": [*points, points[0]]}}
    return {
        "GranuleUR": seen.name(level),
        "TemporalExtent": {"SingleDateTime": f"{seen.acquired:%Y-%m-%dT%H:%M:%S.%f}Z"},
        "SpatialExtent": {"HorizontalSpatialDomain": {"Geometry": {"GPolygons": [polygon]}}},
        "CollectionReference": {"ShortName": f"AST_L{level}", "Version": seen.version},
        "PGEVersionClass": {"PGEVersion": metadata.PROCESSING_CENTER},
        "CloudCover": seen.cloud_cover,
        "AdditionalAttributes": [
            {"Name": name, "Values": [str(value)]} for name, value in _attributes(seen, level).items()
        ],
        "DataGranule": {
            "DayNightFlag": "Night" if seen.is_ascending else "Day",
            "ProductionDateTime": f"{seen.produced:%Y-%m-%dT%H:%M:%S}.000Z",
            "ArchiveAndDistributionInformation": [_listing(path) for path in files],
        },
        "MetadataSpecification": {
            "URL": "https://cdn.earthdata.nasa.gov/umm/granule/v1.6.6",
            "Name": "UMM-G",
            "Version": "1.6.6",
        },
    }


def _attributes(seen: Observation, level: str) -> dict[str, object]:
    sun = {"SolarAzimuthAngle": seen.sun[0], "SolarElevationAngle": seen.sun[1]}
    if level == "1T":
        return sun | {f"{sensor}PointingAngle": metadata.POINTING_ANGLE for sensor in seen.sensors}
    processed = MODES[seen.mode][1]
    gains = (
        f"{metadata.gain_code(band)} {seen.gain(band) if band in processed else 'OFF'}"
        for band in ALL_BANDS[:10]
    )
    pointing = {f"ASTER{sensor}PointingAngle": metadata.POINTING_ANGLE for sensor in seen.sensors}
    return {**sun, **pointing, "ASTERGains": ", ".join(gains)}


def _listing(path: Path) -> dict[str, Any]:
    with path.open("rb") as file:
        digest = hashlib.file_digest(file, "sha512").hexdigest()
    return {
        "Name": path.name,
        "SizeInBytes": path.stat().st_size,
        "Format": _FORMATS.get(path.suffix, "Not provided"),
        "Checksum": {"Value": digest, "Algorithm": "SHA-512"},
    }

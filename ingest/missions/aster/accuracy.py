"""How well an L1T is placed, from its QA report's comparison with a Landsat reference scene."""

import re
from pathlib import Path

from ingest.errors import ProductError
from ingest.missions.aster.fields import to_number
from ingest.missions.aster.sidecars import sidecar_text

_PIXEL = re.compile(r"Pixel\s+dimensions\s*:\s*(\S+)\s*x\s*(\S+)\s*met", re.IGNORECASE)
_POINTS = re.compile(r"GCPs\s+in\s+scene\s*:\s*(\d{1,9})\b", re.IGNORECASE)
_RMSE = re.compile(r"Scene\s+RMSE\s*:[^\S\n]*(\S*)", re.IGNORECASE)


def read_accuracy(report: Path, warnings: list[str]) -> dict[str, float]:
    """STAC properties. There are none where the producer could not make the comparison."""
    try:
        text = sidecar_text(report)
    except ProductError as error:
        warnings.append(f"{error} The geolocation error is left out.")
        return {}
    # The report's first section is about the points that corrected the scene, which prove nothing.
    verification = re.split(r"Section\s+Two", text, flags=re.IGNORECASE)[-1]
    pixel, points, rmse = (pattern.search(verification) for pattern in (_PIXEL, _POINTS, _RMSE))
    if rmse is None or (points and int(points[1]) == 0):
        return {}
    pixels, metres = to_number(rmse[1]), to_number(pixel[1]) if pixel and pixel[1] == pixel[2] else None
    if pixels is None or metres is None or not (0 <= pixels < 1e6 and 0 < metres < 1e6):
        warnings.append(
            f"{report.name}: its scene RMSE, “{rmse[1][:60]}”, or its pixel size is not valid, "
            "so the geolocation error is left out."
        )
        return {}
    counted = {"aster:geolocation_points": int(points[1])} if points else {}
    return {"aster:geolocation_rmse": round(pixels * metres, 2), **counted}

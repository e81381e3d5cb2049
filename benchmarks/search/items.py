"""Synthetic items for the search benchmark: one published L1T item, varied in all that differs by scene."""

import math
import random
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from typing import Any

import orjson

Json = dict[str, Any]

FIRST_DAY = datetime(2000, 3, 4, tzinfo=UTC)
DAYS = 24 * 365
SOUTH, NORTH = -60, 75
_HALF_SCENE_DEGREES = 0.28
_TILT = math.radians(10)


def make_items(model: Json, count: int) -> Iterator[Json]:
    """The same items for the same count. Days come in random order, each with its scenes together."""
    text = orjson.dumps(model)
    days = random.Random(0).sample(range(DAYS), DAYS)
    for number in range(count):
        chance, item = random.Random(number), orjson.loads(text)
        acquired = FIRST_DAY + timedelta(days=days[number * DAYS // count] + chance.random())
        produced = acquired + timedelta(days=chance.uniform(1, 300))
        item["id"] = f"AST_L1T_003{acquired:%m%d%Y%H%M%S}_{produced:%Y%m%d%H%M%S}_{number}"
        _place(item, chance)
        _vary_properties(item, acquired, produced, chance)
        _vary_assets(item, chance)
        yield item


def _place(item: Json, chance: random.Random) -> None:
    longitude, latitude = chance.uniform(-178, 178), chance.uniform(SOUTH, NORTH)
    stretch = 1 / math.cos(math.radians(latitude))
    ring = []
    for corner in range(6):  # The valid pixels of three telescopes make more than four corners.
        angle = math.pi / 4 - _TILT + (0, 1, 1.02, 2, 3, 3.02)[corner] * math.pi / 2
        reach = _HALF_SCENE_DEGREES * math.sqrt(2)
        x, y = longitude + reach * math.cos(angle) * stretch, latitude + reach * math.sin(angle)
        ring.append([round(x, 7), round(y, 7)])
    xs, ys = zip(*ring, strict=True)
    item["geometry"] = {"type": "Polygon", "coordinates": [[*ring, ring[0]]]}
    item["bbox"] = [min(xs), min(ys), max(xs), max(ys)]
    item["properties"]["aster:bounding_rectangle"] = [
        round(x + chance.random() / 20, 12) for x in item["bbox"]
    ]
    item["properties"]["proj:code"] = f"EPSG:{32601 + int((longitude + 180) // 6)}"


def _vary_properties(item: Json, acquired: datetime, produced: datetime, chance: random.Random) -> None:
    properties = item["properties"]
    published = _stamp(datetime(2026, 1, 1, tzinfo=UTC) + timedelta(days=chance.uniform(0, 300)))
    for name in properties:
        if "cloud_cover" in name:  # Whole percentages, and a fifth of the scenes clear.
            properties[name] = float(max(0, chance.randint(-24, 100)))
        elif name.endswith("pointing_angle") or name == "view:off_nadir":
            properties[name] = round(chance.uniform(0, 8.6), 3)
    properties |= {
        "datetime": _stamp(acquired),
        "created": published,
        "updated": published,
        "processing:datetime": _stamp(produced.replace(microsecond=0)),
        "aster:production_stamp": f"{produced:%Y%m%d%H%M%S}",
        "view:sun_azimuth": round(chance.uniform(0, 360), 6),
        "view:sun_elevation": round(chance.uniform(5, 85), 6),
        "sat:absolute_orbit": 1100 + int((acquired - FIRST_DAY).days * 14.56),
        "sat:orbit_cycle": 5 + (acquired - FIRST_DAY).days // 16,
        "sat:relative_orbit": chance.randint(1, 233),
        "aster:path": chance.randint(1, 233),
        "aster:row": chance.randint(1, 670),
        "aster:view": chance.randint(1, 7),
        "aster:gcp_chips_correlated": chance.randint(0, 300),
        "granary:revision": f"{chance.randbytes(6).hex()}-0",
        "granary:sources": [
            {"name": item["id"] + suffix, "size": chance.randrange(10**8), "checksum": _checksum(chance)}
            for suffix in (".hdf", ".hdf.xml")
        ],
    }


def _vary_assets(item: Json, chance: random.Random) -> None:
    properties = item["properties"]
    west, north = 90 * chance.randint(2_000, 8_000), 90 * chance.randint(-70_000, 90_000)
    rows, columns = chance.randint(780, 900), chance.randint(880, 1000)
    for asset in item["assets"].values():
        asset["href"] = f"./{properties['granary:revision']}/{asset['href'].rpartition('/')[2]}"
        asset["file:size"] = int(asset["file:size"] * (0.5 + chance.random()))
        if "file:checksum" in asset:
            asset["file:checksum"] = _checksum(chance)
        if "proj:transform" in asset:
            pixel = asset["proj:transform"][0]
            left, top = west - pixel / 2, north + pixel / 2
            shape = [int(rows * 90 / pixel) + 1, int(columns * 90 / pixel) + 1]
            asset["proj:code"], asset["proj:shape"] = properties["proj:code"], shape
            asset["proj:transform"] = [pixel, 0.0, left, 0.0, -pixel, top]
            asset["proj:bbox"] = [left, top - shape[0] * pixel, left + shape[1] * pixel, top]
        if "raster:bands" in asset:
            asset["bands"][0]["statistics"] = asset["raster:bands"][0]["statistics"] = {
                "valid_percent": chance.randrange(55 * 10**5, 75 * 10**5) / 10**5,
                "minimum": chance.randrange(1, 60),
                "maximum": chance.randrange(150, 256),
                "mean": chance.randrange(60 * 10**7, 150 * 10**7) / 10**7,
                "stddev": chance.randrange(5 * 10**7, 40 * 10**7) / 10**7,
            }


def _checksum(chance: random.Random) -> str:
    return f"1220{chance.randbytes(32).hex()}"


def _stamp(moment: datetime) -> str:
    return moment.isoformat().replace("+00:00", "Z")

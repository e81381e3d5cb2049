import re

import pytest

from benchmarks import mutations
from benchmarks.displacement import displacement
from ingest.missions import BUILT_IN


@pytest.mark.parametrize("mission", BUILT_IN)
def test_damage_ends_in_an_item_or_a_sentence(mission, tmp_path, capfd):
    tally, refusals, moves = mutations.run(mission, count=12, seed=1, folder=tmp_path)
    assert moves == []
    assert (tally["wrong"], tally["time limit"], tally.total()) == (0, 0, 12)
    assert refusals
    for refusal in refusals:
        assert re.fullmatch(r"[^\n]+: [^\n]{10,}\.", refusal.error)
    assert "Traceback" not in capfd.readouterr().err


def item_at(east=300_000, time="2020-01-01T00:00:00Z", west=138.8):
    grid = {"proj:code": "EPSG:32654", "proj:shape": [20, 30], "proj:transform": [30, 0, east, 0, -30, 3.9e6]}
    ring = [[west, 35.2], [west + 0.01, 35.2], [west, 35.21], [west, 35.2]]
    geometry = {"type": "Polygon", "coordinates": [ring]}
    return {"properties": {"datetime": time}, "assets": {"B1": grid}, "geometry": geometry}


@pytest.mark.parametrize(
    ("changes", "found"),
    [
        ({"east": 300_090, "time": "2020-01-01T00:00:09Z"}, None),
        ({"east": 310_000}, "a corner of B1 has moved 10.0 km"),
        ({"time": "2020-01-01T00:10:00Z"}, "its datetime is 2020-01-01T00:10:00Z, not 2020-01-01T00:00:00Z"),
        ({"west": 139.8}, "its footprint reaches 92.0 km away"),
    ],
)
def test_the_benchmark_notices_another_place_or_time(changes, found):
    assert displacement(item_at(), item_at(**changes)) == found

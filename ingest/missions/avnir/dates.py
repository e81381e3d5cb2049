"""Every statement of a scene's time in its leaders."""

from collections.abc import Iterator
from datetime import UTC, datetime, timedelta

from ingest.dates import Stated
from ingest.missions.avnir import times
from ingest.missions.avnir.leader import Leader

_LAUNCH = datetime(1996, 8, 17, tzinfo=UTC)
_SAME_SCENE = 5
_SAME_ORBIT = 6100


def stated_times(leader: Leader, acquired: datetime) -> Iterator[Stated]:
    header = leader.header
    yield Stated("the scene centre time", times.parse_stamp(header.text("centre_time")), _SAME_SCENE)
    day = times.join_date_and_id(header.text("observation_date"), f"00000{acquired:%H%M%S}")
    yield Stated("the date of observation", day, _SAME_SCENE)
    yield Stated("the scene id", _from_id(leader.scene_id, acquired), _SAME_SCENE)
    orbit = [times.parse_stamp(f"19{row['time']}") for row in leader.ephemeris.values["orbit"]]
    nearest = min(filter(None, orbit), key=lambda time: abs(time - acquired), default=None)
    yield Stated("the orbit data", nearest, _SAME_ORBIT)


def _from_id(scene_id: str, acquired: datetime) -> datetime | None:
    """An id counts days from the launch. Whether that day is 0 or 1, and when it ends, is not documented."""
    days, time = scene_id[1:5], times.parse_stamp(f"{_LAUNCH:%Y%m%d}{scene_id[5:]}")
    if time is None or not days.isdecimal():
        return None
    readings = [time + timedelta(days=int(days) + more) for more in (0, -1, 1)]
    return next((each for each in readings if each.date() == acquired.date()), readings[0])

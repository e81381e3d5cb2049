"""What an L1T download takes from the record of its L1A granule. Its own record has no gains."""

from collections.abc import Sequence
from datetime import timedelta

from ingest.missions.aster.properties import Facts
from ingest.missions.aster.sidecars import Sidecar

# These describe the observation. The rest of the record describes the L1A processing.
_OF_THE_OBSERVATION = ("eo:cloud_cover", "aster:cloud_cover_", "view:sun_", "aster:day_night")
_SAME_SCENE = timedelta(seconds=2)


def borrow(facts: Facts, records: Sequence[Sidecar]) -> None:
    """Add the records' facts about the observation. Call it first: the product's own sources override it."""
    stated: dict[str, set[str]] = {}
    for record in records:
        lent = Facts(warnings=facts.warnings)
        lent.add(record.fields, record.path.name)
        if lent.acquired and facts.acquired and abs(lent.acquired - facts.acquired) > _SAME_SCENE:
            facts.warnings.append(
                f"{record.path.name}: it describes the scene of {lent.acquired:%Y-%m-%d %H:%M:%S}, "
                "not this one, so it is not used."
            )
            continue
        if record.fields.text("ASTERGAINS") is None and not lent.gains:
            facts.warnings.append(f"{record.path.name}: it has no ASTERGains. Download it again.")
        # It adds the fraction of a second to the name's time. The second itself identifies the acquisition.
        if lent.acquired and lent.acquired.replace(microsecond=0) == facts.acquired:
            facts.acquired = lent.acquired
        facts.properties |= {
            key: value
            for key, value in lent.properties.items()
            if key.startswith(_OF_THE_OBSERVATION) or key.endswith("_pointing_angle")
        }
        for band, gain in lent.gains.items():
            stated.setdefault(band, set()).add(gain)
    facts.gains |= {band: min(gains) for band, gains in stated.items() if len(gains) == 1}
    if disputed := [band for band, gains in stated.items() if len(gains) > 1]:
        names = " and ".join(record.path.name for record in records)
        facts.warnings.append(f"{names} disagree on the gain of {', '.join(disputed)}. Remove the wrong one.")

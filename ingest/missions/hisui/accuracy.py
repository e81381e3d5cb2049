"""How well an L1G is placed, by the producer's image matching: items 149 to 156 of the metadata."""

from ingest.errors import ProductError
from ingest.missions.hisui.delivery import Delivery

# The start of a property's name, and of its keyword.
_MATCHINGS = {"geolocation": "Geocorrection", "registration": "VNIR-SWIRRegistrationMatching"}
_FIGURES = {
    "points": "ValidPixelCount",
    "correlation": "CorrelationAverage",
    "along_track_offset": "AlongTrackDisparityAverageMeter",
    "along_track_stddev": "AlongTrackDisparityStandardDeviationMeter",
    "cross_track_offset": "CrossTrackDisparityAverageMeter",
    "cross_track_stddev": "CrossTrackDisparityStandardDeviationMeter",
}


def read_accuracy(delivery: Delivery) -> dict[str, float | None]:
    """STAC properties: the offsets from a reference image, and those between VNIR and SWIR."""
    properties: dict[str, float | None] = {}
    for matching, start in _MATCHINGS.items():
        figures = {name: _number(delivery, start + ending) for name, ending in _FIGURES.items()}
        # The mean of no points is no offset of 0.
        kept = {"points": 0} if figures["points"] == 0 else figures
        properties |= {f"hisui:{matching}_{name}": value for name, value in kept.items()}
    return properties


def _number(delivery: Delivery, keyword: str) -> float | None:
    try:
        return delivery.metadata.number(keyword)
    except ProductError as error:
        delivery.warnings.append(f"{error} It is left out.")
        return None

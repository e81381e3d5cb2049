"""A HISUI product as a `Scene`."""

import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from datetime import datetime

from ingest.dates import Stated, disagreement, furthest
from ingest.errors import ProductError
from ingest.mission import Product
from ingest.missions.hisui.contents import Contents
from ingest.missions.hisui.delivery import Delivery
from ingest.missions.hisui.mapped import read_mapped
from ingest.missions.hisui.names import product_in
from ingest.missions.hisui.properties import read_properties
from ingest.missions.hisui.swaths import read_swaths
from ingest.missions.hisui.values import parse_time
from ingest.model import Scene, whole

_NAME_SECONDS = 5
_SCENE_SECONDS = 30  # A usual scene lasts under five.


@contextmanager
def open_scene(product: Product) -> Iterator[Scene]:
    with ExitStack() as stack:
        yield read_scene(Delivery(product, stack))


def read_scene(delivery: Delivery) -> Scene:
    name, metadata = delivery.name, delivery.metadata
    _check_identity(delivery)
    acquired = metadata.time("SceneCenterTime") or _stamp(name.observed)
    if acquired is None:
        raise ProductError(
            metadata.path, "neither its SceneCenterTime nor its name gives a time of observation"
        )
    ends = _ends(delivery, acquired)
    period = _period(acquired, ends)
    contents = read_mapped(delivery) if name.level == "L1G" else read_swaths(delivery)
    named = Stated("its name", _stamp(name.observed), _NAME_SECONDS)
    delivery.warnings += disagreement(
        acquired, [named, *ends, *_line_times(contents, acquired, ends[0].reach)]
    )
    properties = read_properties(delivery)
    if contents.gsd is not None and contents.gsd > 0:
        properties["gsd"] = contents.gsd
    attachments = (*contents.attachments, *delivery.attach_the_rest())
    return Scene(
        collection=name.collection,
        id=name.product,
        acquired=acquired,
        metadata=delivery.record,
        acquisition=_acquisition(delivery, acquired),
        produced=metadata.time("ProcessingDate") or _stamp(name.product[-14:]),
        period=period,
        corners=contents.corners,
        properties=properties,
        layers=contents.layers,
        datasets=contents.datasets,
        attachments=attachments,
        preview=contents.preview,
        warnings=tuple(dict.fromkeys(delivery.warnings)),
        version=metadata.text("ProductVersion"),
    )


def _check_identity(delivery: Delivery) -> None:
    name, metadata = delivery.name, delivery.metadata
    level, stated = metadata.text("ProcessingLevel"), metadata.text("ProductID")
    if level and level.upper() != name.level:
        raise ProductError(metadata.path, f"it is named {name.level}, but its ProcessingLevel is {level!r}")
    if stated and stated.upper() != name.product:
        delivery.warnings.append(f"The metadata give the ProductID {stated}, unlike the files' names.")


def _acquisition(delivery: Delivery, acquired: datetime) -> str:
    """The time in the name. Not its place: reprocessing can move the centre across a tenth of a degree."""
    stated = product_in(delivery.metadata.text("ProductID") or "")
    # Files under another scene's name must not replace it.
    if stated and not Stated("ProductID", _stamp(stated.observed), _NAME_SECONDS).differs_from(acquired):
        return stated.observed
    return delivery.name.observed


def _ends(delivery: Delivery, acquired: datetime) -> list[Stated]:
    keywords = [f"{end}LineObservationTime" for end in ("First", "Last")]
    first, last = map(delivery.metadata.time, keywords)
    if first and last and last < first:
        delivery.warnings.append("LastLineObservationTime is before the first line's, so both are left out.")
        first = last = None
    # A scene that was cut by time may be of any length, and has its centre time in the middle.
    is_centred = (
        first and last and abs((last - acquired) - (acquired - first)).total_seconds() < _SCENE_SECONDS
    )
    reach = _SCENE_SECONDS + (abs(last - first).total_seconds() / 2 if first and last and is_centred else 0)
    return [Stated(keyword, time, reach) for keyword, time in zip(keywords, (first, last), strict=True)]


def _period(acquired: datetime, ends: list[Stated]) -> tuple[datetime, datetime] | None:
    first, last = (end.time for end in ends)
    if first is None or last is None:
        return None
    # A wrong end would have the scene found in every search of the years between.
    return None if any(end.differs_from(acquired) for end in ends) else (first, last)


def _line_times(contents: Contents, acquired: datetime, reach: float) -> Iterator[Stated]:
    for dataset in contents.datasets:
        for _, group in dataset.root.walk():
            for times in (variable for variable in group.variables if variable.name == "time"):
                yield Stated("the line table", furthest(whole(times.pixels), acquired), reach)


def _stamp(digits: str) -> datetime | None:
    """A time as a name gives it: YYYYMMDDhhmmss."""
    return parse_time(re.sub(r"(....)(..)(..)(..)(..)(..)", r"\1-\2-\3T\4:\5:\6Z", digits))

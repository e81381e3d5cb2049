"""The producer's file names, such as GOSAT2TCAI2201903030014083023_02CCLDDV0104000005."""

import re
from dataclasses import dataclass
from datetime import date

COLLECTION_ID = "gosat2-cai2-l2-cloud"

_NAME = re.compile(
    r"GOSAT2TCAI2(\d{4})(\d\d)(\d\d)(\d\d)(\d\d)(?P<path>\d{3})(?P<frame>\d{3})_02CCLDD"
    r"(?P<processing>[VT]?)(?P<major>\d\d)(?P<minor>\d\d)(?P<revision>\d\d)(?P<input>\d{4})",
    re.IGNORECASE | re.ASCII,
)
_PROCESSING = {"V": "steady", "T": "test"}


@dataclass(frozen=True)
class Name:
    id: str
    start: str
    """YYYY-MM-DDThh:mm:00, in UTC."""
    path: int
    frame: int
    processing: str | None
    product_version: str
    revision: str
    input_version: str

    @property
    def acquisition(self) -> str:
        return f"{self.start}/{self.path}/{self.frame}"

    @property
    def day(self) -> date | None:
        try:
            return date.fromisoformat(self.start[:10])
        except ValueError:
            return None


def parse_name(text: str) -> Name | None:
    """The name that `text` starts with. What follows, such as an extension or " (1)", is left out."""
    match = _NAME.match(text)
    if match is None:
        return None
    return Name(
        id=match[0].upper(),
        start="{}-{}-{}T{}:{}:00".format(*match.groups()[:5]),
        path=int(match["path"]),
        frame=int(match["frame"]),
        processing=_PROCESSING.get(match["processing"].upper()),
        product_version=f"{match['major']}.{match['minor']}",
        revision=match["revision"],
        input_version=match["input"],
    )

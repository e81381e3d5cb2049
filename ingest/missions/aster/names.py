"""What an ASTER file's name says about it."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Literal

Kind = Literal["hdf", "band", "xml", "met", "record", "composite", "browse", "bundle", "report", "note"]

# The first ending that fits wins. Its group, if it has one, is the part of the product that it holds.
_ENDINGS: dict[Kind, str] = {
    "note": r"_(BR|QA)\.(?:hdf|txt)\.(?:xml|met)",
    "bundle": r"_BR\.hdf",
    "report": r"_QA\.txt",
    "browse": r"(?:_BR)?(?:\.\d)?(?:[._](VNIR|SWIR|TIR|QA))?\.jpe?g",
    "band": r"_(?:VNIR|SWIR|TIR)_(B0[124-9]|B03[NB]|B1[0-4])\.tiff?",
    "composite": r"_(V|T|VNIR|SWIR|TIR)\.tiff?",
    "xml": r"(?:\.hdf|\.cmr|(?:_(?:VNIR|SWIR|TIR)(?:_B\d\d[NB]?)?)?\.tiff?)?\.xml",
    "met": r"(?:\.hdf|(?:_(?:VNIR|SWIR|TIR)(?:_B\d\d[NB]?)?)?\.tiff?)?\.met",
    "record": r"(?:\.hdf)?(?:\.cmr\.|\.umm[._]|\.)json",
    "hdf": r"\.(?:hdf|hdf4|h4|hdfeos)",
}
_PATTERNS = {kind: re.compile(f"{ending}$", re.IGNORECASE) for kind, ending in _ENDINGS.items()}

# AST_L1T_00312272007012132_20150522121457_113468, and the older AST_L1A#003_03062000003005_12202002162123.
_ARCHIVE_NAME = re.compile(r"AST_L1[ABT]E?[_#](\d{3})_?(\d{14})_(\d{14})(?:_\d+)?", re.IGNORECASE)
_GROUND_SYSTEM_NAME = re.compile(r"pg-PR(1[AB])\d{4}-\d{10}_\d{3}_\d{3}", re.IGNORECASE)
_LEVEL = re.compile(r"(?:AST_?L|pg-PR)(1[ABT])(E[_#])?", re.IGNORECASE)
_KIN = (("1T_", "band"), ("1A_", "record"))


@dataclass(frozen=True)
class Member:
    """A file's place in its product."""

    product: str
    kind: Kind
    part: str = ""
    """The band key, the sensor, or "QA", in upper case."""

    @property
    def holds_arrays(self) -> bool:
        return self.kind in ("hdf", "band")


@dataclass(frozen=True)
class ProductName:
    level: str
    """"1A", "1B" or "1T"."""
    version: str | None = None
    acquired: datetime | None = None
    stamp: str | None = None
    """When it was produced, by the archive's local clock."""
    is_expedited: bool | None = None


def member_of(file_name: str) -> Member | None:
    """Split a name into product and ending, whether or not the product is named like ASTER's."""
    for kind, pattern in _PATTERNS.items():
        if ending := pattern.search(file_name):
            part = ending[1] if pattern.groups else None
            return Member(_usual_case(file_name[: ending.start()]), kind, (part or "").upper())
    return Member(_usual_case(file_name), "hdf") if is_producers_name(file_name) else None


def is_producers_name(product: str) -> bool:
    """Whether it follows one of the conventions to the letter."""
    return bool(_ARCHIVE_NAME.fullmatch(product) or _GROUND_SYSTEM_NAME.fullmatch(product))


def parse_product(product: str) -> ProductName | None:
    """None for a name that is not one of ASTER's."""
    start = _LEVEL.match(product)
    if start is None:
        return None
    level = start[1].upper()
    fields = _ARCHIVE_NAME.match(product)
    if fields is None:
        return ProductName(level, is_expedited=True if start[2] else None)
    return ProductName(level, fields[1], _acquired(fields[2]), fields[3], bool(start[2]))


def kin(member: Member) -> tuple[str, ...]:
    """For an L1T band and for the L1A record that holds its gain: how the names of the two begin."""
    fields = _ARCHIVE_NAME.match(member.product)
    if fields is None or (member.product[5:8].upper(), member.kind) not in _KIN:
        return ()
    return tuple(f"AST_L{level}_{fields[1]}{fields[2]}" for level in ("1A", "1T"))


def data_file(product: str) -> str:
    """The name of the file that a product cannot do without."""
    name = parse_product(product)
    is_geotiff = name is not None and name.level == "1T" and name.version == "004"
    return f"{product}_<sensor>_<band>.tif" if is_geotiff else f"{product}.hdf"


def _usual_case(product: str) -> str:
    if _ARCHIVE_NAME.fullmatch(product):
        return product.upper()
    if _GROUND_SYSTEM_NAME.fullmatch(product):
        return "pg" + product[2:].upper()
    return product


def _acquired(digits: str) -> datetime | None:
    # Month first, whatever the L1T specification says.
    month, day, year = int(digits[:2]), int(digits[2:4]), int(digits[4:8])
    hour, minute, second = int(digits[8:10]), int(digits[10:12]), int(digits[12:])
    try:
        return datetime(year, month, day, hour, minute, 59 if second == 60 else second, tzinfo=UTC)
    except ValueError:
        return None

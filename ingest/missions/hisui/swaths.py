"""L1A and L1R: images in the sensors' own geometry, each located by its four corners."""

from dataclasses import dataclass
from pathlib import Path

from ingest.containers.tiff import Tiff
from ingest.errors import IncompleteProduct, ProductError
from ingest.geometry.locators import from_corners
from ingest.geometry.swath import Swath
from ingest.missions.hisui import cube
from ingest.missions.hisui.colour import TappedCube, colour_planes
from ingest.missions.hisui.contents import Contents
from ingest.missions.hisui.corners import Corners, read_corners
from ingest.missions.hisui.delivery import Delivery, attachment
from ingest.missions.hisui.lines import line_variables, read_line_table
from ingest.missions.hisui.metadata import Metadata
from ingest.missions.hisui.quality import L1R_WORD
from ingest.missions.hisui.spectrum import rows_of_sensor, share_rows
from ingest.missions.hisui.tables import Table
from ingest.model import Attachment, Band, Dataset, Group, Variable

_DIMS = ("line", "sample")
_NOMINAL_METRES = 20.0
_SIZES = ("NumberOfBands", "Lines", "Samples")


@dataclass(frozen=True)
class Unit:
    """What one image file comes from: a whole sensor in normal observation, and otherwise a part of one."""

    name: str
    """Starts its keywords."""
    sensor: str
    prefix: str | None = None
    """Starts the suffixes of its files, where the document gives them."""

    def suffix(self, ending: str) -> str | None:
        return self.prefix and self.prefix + ending


_SENSORS = (Unit("VNIR", "VNIR", "_V"), Unit("SWIR", "SWIR", "_S"))
_PARTS = (
    *(Unit(name, "VNIR") for name in ("Blue", "Green", "Red", "NIR")),
    *(Unit(name, "SWIR") for name in ("SWIR1", "SWIR2")),
)
_DATABASES = {
    "radiometric_db": ("RadiometricParameterFileName", "Radiometric database"),
    "geometric_db": ("GeometricParameterFileName", "Geometric database"),
}


def read_swaths(delivery: Delivery) -> Contents:
    is_in_parts = any(delivery.metadata.text(f"{unit.name}FileName") for unit in _PARTS)
    images = _open_images(delivery, _PARTS if is_in_parts else _SENSORS)
    rows = _rows_of_parts(delivery, images) if is_in_parts else _rows_of_sensors(delivery, images)
    line_tables: dict[Path, Table] = {}
    groups, previews = {}, {}
    for unit, image in images.items():
        groups[unit], previews[unit] = _read_unit(delivery, unit, image, rows.get(unit.name), line_tables)

    datasets = []
    for sensor in dict.fromkeys(unit.sensor for unit in images):
        parts = {unit.name.lower(): group for unit, group in groups.items() if unit.sensor == sensor}
        root = Group(children=parts) if is_in_parts else parts[sensor.lower()]
        content = "raw counts" if delivery.name.level == "L1A" else "radiance"
        datasets.append(Dataset(sensor.lower(), root, f"{sensor} {content}, in the sensor's geometry"))
    corners = next(filter(None, (_corners(delivery, unit) for unit in images)), ())
    return Contents(
        datasets=tuple(datasets),
        layers=(),
        attachments=databases(delivery),
        preview=next(iter(previews.values())),
        corners=corners,
        gsd=_NOMINAL_METRES if corners else None,
    )


def _open_images(delivery: Delivery, units: tuple[Unit, ...]) -> dict[Unit, Tiff]:
    images = {}
    for unit in units:
        keyword, suffix = f"{unit.name}FileName", unit.suffix(".tif")
        find = delivery.require if _is_due(delivery.metadata, unit) else delivery.find
        if path := find(keyword, suffix):
            images[unit] = delivery.open(path)
            cube.check_image(delivery, images[unit], [unit.name + size for size in _SIZES])
        elif suffix and not _is_ruled_out(delivery.metadata, unit):
            cause = f"the metadata do not say that {unit.name} was off"
            delivery.warnings.append(f"There is no {delivery.name.product}{suffix}, though {cause}.")
    if not images:
        raise IncompleteProduct(delivery.expected(f"{units[0].name}FileName", "_V.tif") or "")
    return images


def _is_ruled_out(metadata: Metadata, unit: Unit) -> bool:
    is_off = (metadata.text(f"{unit.sensor}Status") or "").lower() == "off"
    return is_off or metadata.is_not_applicable(f"{unit.name}FileName")


def _is_due(metadata: Metadata, unit: Unit) -> bool:
    """Whether the metadata promise the unit's image: by its name, its sensor's status or its size."""
    if _is_ruled_out(metadata, unit):
        return False
    if metadata.text(f"{unit.name}FileName"):
        return True
    is_on = (metadata.text(f"{unit.sensor}Status") or "").lower() == "on"
    return bool(unit.prefix) and (is_on or any(metadata.integer(unit.name + size) for size in _SIZES))


def _share(
    delivery: Delivery, table: Table, units: tuple[Unit, ...], images: dict[Unit, Tiff]
) -> dict[str, Table]:
    """Rows by unit, or none. A table may or may not list the bands of a sensor that was off."""
    present = {unit.name: cube.count_planes(image) for unit, image in images.items()}
    stated = {unit.name: delivery.metadata.integer(f"{unit.name}NumberOfBands") or 0 for unit in units}
    stated = {name: max(planes, 0) for name, planes in stated.items()}
    return share_rows(table, present) or share_rows(table, stated | present) or {}


def _rows_of_sensors(delivery: Delivery, images: dict[Unit, Tiff]) -> dict[str, Table]:
    tables = delivery.band_tables()
    if not tables:
        raise IncompleteProduct(f"{delivery.name.product}_B.csv")
    table = tables[0]
    shared = _share(delivery, table, _SENSORS, images)
    for unit, image in images.items():
        planes = cube.count_planes(image)
        rows = shared.get(unit.name) or rows_of_sensor(table, unit.sensor, planes, delivery.warnings.append)
        if rows is None:
            cause = f"its {len(table)} rows do not describe the {planes} bands of {image.path.name}"
            raise ProductError(table.path, cause)
        shared[unit.name] = rows
    return shared


def _rows_of_parts(delivery: Delivery, images: dict[Unit, Tiff]) -> dict[str, Table]:
    """The document does not say which table describes these images, so it is the one that fits."""
    for table in delivery.band_tables():
        if shared := _share(delivery, table, _PARTS, images):
            return shared
    delivery.warnings.append("No band table has a row for each band, so the bands have no wavelengths.")
    return {}


def _read_unit(
    delivery: Delivery, unit: Unit, image: Tiff, rows: Table | None, line_tables: dict[Path, Table]
) -> tuple[Group, tuple[Variable, ...]]:
    """A unit's arrays, and three of its planes for a thumbnail."""
    along_band = cube.band_variables(delivery, rows, [unit.sensor] * cube.count_planes(image))
    bands = cube.describe_bands(delivery, along_band)
    pixels = TappedCube(image, colour_planes(bands))
    shape = pixels.shape[1], pixels.shape[2]
    variables = (
        cube.counts_variable(delivery, pixels, _DIMS, bands),
        *_quality(delivery, unit, image),
        *cube.flag_planes(delivery, image, _DIMS, unit.name, unit.prefix),
        *_blackline(delivery, unit),
        *along_band.values(),
        *_lines(delivery, unit, shape[0], line_tables),
    )
    corners, swath = _corners(delivery, unit), None
    if corners:
        swath = Swath(shape, from_corners(shape, corners), _NOMINAL_METRES, "the product's four corners")
    elif (delivery.metadata.text("TargetObject") or "").lower() == "earth":
        delivery.warnings.append(f"The metadata give no corners for {unit.name}, so it has no position.")
    preview = tuple(
        pixels.plane(position, _DIMS, bands[plane]) for position, plane in enumerate(pixels.planes)
    )
    return Group(variables, swath, _DIMS, cube.illumination(delivery)), preview


def _corners(delivery: Delivery, unit: Unit) -> Corners:
    """In high-resolution mode, the parts of a sensor share one set of corners, under its name or a part's."""
    if (delivery.metadata.text("TargetObject") or "Earth").lower() != "earth":
        return ()
    names = [unit.name, unit.sensor]
    if (delivery.metadata.text("AcquisitionType") or "").lower() != "calibration":
        names += [part.name for part in _PARTS if part.sensor == unit.sensor]
    stated = (read_corners(delivery.metadata, f"{name}Observation", "SystemGeo") for name in names)
    return next(filter(None, stated), ())


def _quality(delivery: Delivery, unit: Unit, image: Tiff) -> list[Variable]:
    path = delivery.find(f"{unit.name}QAFileName", unit.suffix("QA.tif"))
    if path is None:
        return []
    word = delivery.open(path)
    cube.check_single_band(word, image)
    attrs = {"long_name": "quality flags"}
    return [Variable("qa", _DIMS, word.pixels, bands=(Band("qa"),), flags=L1R_WORD, attrs=attrs)]


def _blackline(delivery: Delivery, unit: Unit) -> list[Variable]:
    path = delivery.find(f"{unit.name}BlacklineFileName", unit.suffix("B.tif"))
    if path is None:
        return []
    pixels = delivery.open(path).pixels
    dims = ("blackline_band", "blackline_line", "blackline_sample")[-len(pixels.shape) :]
    return [Variable("blackline", dims, pixels, attrs={"long_name": "blackline counts"})]


def _lines(delivery: Delivery, unit: Unit, lines: int, tables: dict[Path, Table]) -> list[Variable]:
    """In calibration mode each part has a table. Otherwise one serves all, and is read once."""
    keyword = "LineAncillaryDataFileName"
    path = delivery.find(unit.name + keyword) or delivery.find(keyword, "_L.csv")
    if path is None:
        return []
    if path not in tables:
        tables[path] = read_line_table(path)
    return line_variables(delivery, tables[path], lines)


def databases(delivery: Delivery) -> tuple[Attachment, ...]:
    found = ((key, delivery.find(keyword), title) for key, (keyword, title) in _DATABASES.items())
    return tuple(attachment(key, path, title) for key, path, title in found if path)

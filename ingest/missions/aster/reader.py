"""From an ASTER product's files to a scene."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from ingest.containers.hdfeos import EosFile, open_hdfeos
from ingest.errors import NotAProduct, ProductError
from ingest.mission import Product
from ingest.missions.aster import checksums, properties
from ingest.missions.aster.accuracy import read_accuracy
from ingest.missions.aster.borrowed import borrow
from ingest.missions.aster.collections import collection_id
from ingest.missions.aster.delivery import Delivery, sort_files
from ingest.missions.aster.fields import Fields
from ingest.missions.aster.granule import Contents, Granule
from ingest.missions.aster.l1a import read_l1a
from ingest.missions.aster.l1b import read_l1b
from ingest.missions.aster.l1t import read_l1t
from ingest.missions.aster.names import ProductName, is_producers_name, parse_product
from ingest.missions.aster.properties import Facts, stated_time
from ingest.missions.aster.records import read_record
from ingest.missions.aster.sidecars import Sidecar, read_met, read_xml
from ingest.missions.aster.swir import mark_failed
from ingest.missions.dates import Stated, disagreement, furthest
from ingest.model import Layer, Scene, Variable, whole

_READERS = {"1A": read_l1a, "1B": read_l1b, "1T": read_l1t}
_SHORT_NAME = re.compile(r"AST_?L[1I]([ABT])E?")  # The specification prints ASTL1B as "ASTLIB".
_PREVIEWS = (("B03N", "B02", "B01"), ("B14", "B12", "B10"), ("B04", "B06", "B08"))
_SAME_SCENE_SECONDS = 2
_SAME_PASS_SECONDS = 120  # Band 3B sees the scene 55 seconds after the others.


@dataclass
class _Reading:
    """A product's metadata as it is gathered: the name, then the data files, then the sidecars."""

    product: Product
    delivery: Delivery
    name: ProductName | None
    facts: Facts
    metadata: dict[str, Any] = field(default_factory=dict)
    observed: datetime | None = None
    """The time of observation before any sidecar revises it."""
    corners: tuple[tuple[float, float], ...] = ()
    content_id: str = ""
    """The id of a renamed file. Its own name, such as "scene.hdf", could be another granule's too."""
    times: list[Stated] = field(default_factory=list)
    """The time of observation by each file that states it."""


@contextmanager
def open_scene(product: Product) -> Iterator[Scene]:
    name = parse_product(product.name)
    reading = _Reading(product, sort_files(product), name, Facts(acquired=name.acquired if name else None))
    with ExitStack() as stack:
        if reading.delivery.hdf:
            level, contents = _read_hdf(reading, reading.delivery.hdf, stack)
        else:
            level, contents = _read_geotiffs(reading, stack)
        yield _scene(reading, level, contents)


def _read_hdf(reading: _Reading, path: Path, stack: ExitStack) -> tuple[str, Contents]:
    file = stack.enter_context(open_hdfeos(path))
    fields = Fields.from_odl(file.metadata)
    level = _level(file, fields, reading.name)
    if level is None:
        error = ProductError if reading.name else NotAProduct
        raise error(path, "it is an HDF4 file, but its metadata is not that of an ASTER level 1 product")
    _add(reading, fields, path.name)
    reading.metadata |= file.attributes | file.metadata.to_json()
    reading.content_id = _content_id(level, reading.facts)
    reading.corners = properties.corners(fields)
    # The gains that the pixels were recorded with scale them. A sidecar only fills gaps.
    embedded_gains = dict(reading.facts.gains)
    _add_sidecars(reading)
    granule = Granule(file, fields, reading.facts.gains | embedded_gains, reading.facts.warnings)
    if reading.name and reading.name.level != level:
        granule.warn(f"it is named as L{reading.name.level} but holds L{level}")
    if reading.delivery.bands:
        granule.warn("it holds the bands, so the GeoTIFFs of single bands beside it are not read")
    for array in file.hdf.unwritten:
        granule.warn(f"{array} is declared but was never written")
    return level, _READERS[level](granule)


def _read_geotiffs(reading: _Reading, stack: ExitStack) -> tuple[str, Contents]:
    from ingest.missions.aster import geotiff  # tifffile is slow to import.

    tiffs = geotiff.open_bands(reading.delivery.bands, stack)
    borrow(reading.facts, _read_sidecars(reading, reading.delivery.borrowed, read_record))
    for tiff in reversed(tiffs.values()):
        _add(reading, geotiff.tag_fields(tiff), tiff.path.name)
    reading.metadata["tags"] = {key: tiff.tags for key, tiff in tiffs.items()}
    sidecars = _add_sidecars(reading)
    level = reading.name.level if reading.name else "1T"
    return level, geotiff.read_bands(tiffs, sidecars, reading.facts.gains, reading.facts.warnings)


def _level(file: EosFile, fields: Fields, name: ProductName | None) -> str | None:
    if named := _SHORT_NAME.fullmatch((fields.text("SHORTNAME") or "").upper()):
        return f"1{named[1]}"
    has_bands = any(array.name.startswith("ImageData") for array in file.hdf.arrays)
    if fields.text("INSTRUMENTSHORTNAME") != "ASTER" and (
        fields.text("INSTRUMENTSHORTNAME") or not has_bands
    ):
        return None
    level = fields.text("PROCESSINGLEVELID") or (name.level if name else "")
    level = level.upper().removeprefix("L")
    return level if level in _READERS else None


def _read_sidecars(
    reading: _Reading, paths: Sequence[Path], read: Callable[[Path], Sidecar | None]
) -> list[Sidecar]:
    sidecars = []
    for path in sorted(paths):
        if sidecar := read(path):
            reading.metadata.setdefault("sidecars", {})[path.name] = sidecar.document
            sidecars.append(sidecar)
        else:
            reading.facts.warnings.append(f"{path.name}: it is not a UMM-G record, so it is not read.")
    return sidecars


def _add_sidecars(reading: _Reading) -> list[Sidecar]:
    """Returns them, the most trusted first."""
    facts, delivery = reading.facts, reading.delivery
    reading.observed = facts.acquired
    sidecars = [
        *_read_sidecars(reading, delivery.met, read_met),
        *_read_sidecars(reading, delivery.xml, read_xml),
        *_read_sidecars(reading, delivery.record, read_record),
    ]
    for sidecar in sidecars:
        facts.warnings += checksums.verify(sidecar.path, sidecar.listings, reading.product.files)
        _add(reading, sidecar.fields, sidecar.path.name)
    return sidecars[::-1]


def _add(reading: _Reading, fields: Fields, file: str) -> None:
    reading.facts.add(fields, file)
    if stated_time(fields):
        reading.times.append(Stated(file, reading.facts.acquired, _SAME_SCENE_SECONDS))


def _scene(reading: _Reading, level: str, contents: Contents) -> Scene:
    facts, name, delivery = reading.facts, reading.name, reading.delivery
    if facts.acquired is None:
        raise ProductError(
            reading.product.files[0], "neither its metadata nor its name gives the time of observation"
        )
    observed = reading.observed or facts.acquired
    facts.warnings += _check_dates(reading, facts.acquired, contents)
    contents = mark_failed(contents, observed, facts.warnings)
    found = facts.stac(level, contents) | _from_name(name, facts)
    for report in (each.path for each in delivery.attachments if each.key == "qa_report"):
        found |= read_accuracy(report, facts.warnings)
    version = found.get("aster:version")
    if version == "004":
        found.pop("aster:qa_percent_interpolated", None)  # It is always 0 in this version.
    facts.warnings += _unscaled(
        contents, None if delivery.hdf else f"{version or '004'}{observed:%m%d%Y%H%M%S}"
    )
    # Bands say nothing of themselves, so any name that starts like the archive's is the best id for them.
    is_named = is_producers_name(reading.product.name) or (not delivery.hdf and name and name.version)
    return Scene(
        collection=collection_id(level),
        id=reading.product.name if is_named else reading.content_id or _content_id(level, facts),
        acquired=facts.acquired,
        metadata=reading.metadata,
        # To the second, which is all that a name gives. Scenes follow each other at nine seconds.
        acquisition=f"{observed:%Y%m%dT%H%M%S}",
        produced=facts.produced,
        corners=reading.corners or _outline(contents.layers),
        properties=found,
        layers=contents.layers,
        datasets=contents.datasets,
        attachments=tuple(delivery.attachments),
        preview=_preview(contents),
        warnings=tuple(dict.fromkeys(facts.warnings)),
        version=version,
        processing=name.stamp if name and not delivery.hdf else None,
    )


def _content_id(level: str, facts: Facts) -> str:
    times = (f"{time:%Y%m%dT%H%M%S}" for time in (facts.acquired, facts.produced) if time)
    return "_".join([f"AST_L{level}", *times])


def _from_name(name: ProductName | None, facts: Facts) -> dict[str, Any]:
    if name is None:
        return {}
    found = {
        "aster:version": name.version,
        "aster:production_stamp": name.stamp,
        "aster:expedited": facts.properties.get("aster:expedited") or name.is_expedited,
    }
    return {key: value for key, value in found.items() if value is not None}


def _check_dates(reading: _Reading, acquired: datetime, contents: Contents) -> list[str]:
    recorded = [
        Stated("the spacecraft's clock", furthest(whole(variable.pixels), acquired), _SAME_PASS_SECONDS)
        for dataset in contents.datasets
        for _, group in dataset.root.walk()
        for variable in group.variables
        if variable.name == "time" and variable.pixels.dtype.kind == "M"
    ]
    named = Stated("its name", reading.name.acquired if reading.name else None, _SAME_SCENE_SECONDS)
    advice = "A file may be damaged, or may belong to another granule."
    return disagreement(acquired, [named, *reading.times, *recorded], advice)


def _unscaled(contents: Contents, digits: str | None) -> list[str]:
    """A warning of bands without a gain. `digits` follow the level in the name of the record that has it."""
    measured = {band.key for band in contents.bands} - contents.unusable
    keys = [each.key for each in contents.layers if each.key in measured and not each.variable.bands[0].scale]
    warning = f"The gain of {', '.join(keys)} is unknown, so there is no scale to radiance."
    if digits:
        warning += (
            f" The gains are in the L1A granule's record in NASA's catalog, AST_L1A_{digits}_*.cmr.json. "
            "Put it beside the bands, or download them with `granary fetch`, which brings it along."
        )
    return [warning] if keys else []


def _outline(layers: Sequence[Layer]) -> tuple[tuple[float, float], ...]:
    if not layers:
        return ()
    geometry = layers[0].geometry
    rows, columns = geometry.shape
    longitude, latitude = geometry.locate(
        np.array([0, 0, rows, rows]) - 0.5, np.array([0, columns, columns, 0]) - 0.5
    )
    is_placed = np.isfinite([longitude, latitude]).all()
    return tuple(zip(longitude.tolist(), latitude.tolist(), strict=True)) if is_placed else ()


def _preview(contents: Contents) -> tuple[Layer | Variable, ...]:
    layers = {layer.key: layer for layer in contents.layers if not layer.variable.flags}
    for keys in _PREVIEWS:
        if layers.keys() >= set(keys):
            return tuple(layers[key] for key in keys)
    # Without any layer, this is L1A that could not be calibrated.
    return (*layers.values(),)[:1] or contents.datasets[0].root.children[contents.bands[0].key].variables[:1]

"""From an ASTER product's files to a scene."""

import re
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from datetime import datetime
from pathlib import Path

import numpy as np

from ingest.containers.hdfeos import EosFile, open_hdfeos
from ingest.dates import Stated, furthest
from ingest.errors import IncompleteProduct, NotAProduct, ProductError
from ingest.mission import Product
from ingest.missions.aster import properties
from ingest.missions.aster.borrowed import borrow
from ingest.missions.aster.collections import collection_id
from ingest.missions.aster.fields import Fields
from ingest.missions.aster.granule import Contents, Granule
from ingest.missions.aster.l1a import read_l1a
from ingest.missions.aster.l1b import read_l1b
from ingest.missions.aster.l1t import read_l1t
from ingest.missions.aster.names import ProductName, data_file, is_producers_name
from ingest.missions.aster.properties import Facts
from ingest.missions.aster.reading import Reading
from ingest.missions.aster.records import read_record
from ingest.missions.aster.swir import mark_failed
from ingest.model import Layer, Scene, Variable, whole

_READERS = {"1A": read_l1a, "1B": read_l1b, "1T": read_l1t}
_SHORT_NAME = re.compile(r"AST_?L[1I]([ABT])E?")  # The specification prints ASTL1B as "ASTLIB".
_PREVIEWS = (("B03N", "B02", "B01"), ("B14", "B12", "B10"), ("B04", "B06", "B08"))
_SAME_PASS_SECONDS = 120  # Band 3B sees the scene 55 seconds after the others.


@contextmanager
def open_scene(product: Product) -> Iterator[Scene]:
    with ExitStack() as stack:
        yield read_scene(Reading.of(product), stack)


def read_scene(reading: Reading, stack: ExitStack, earlier: Scene | None = None) -> Scene:
    """`earlier` supplies the bands whose GeoTIFFs are gone."""
    if reading.delivery.hdf:
        return _scene(reading, *_read_hdf(reading, reading.delivery.hdf, stack))
    return _scene(reading, *_read_geotiffs(reading, stack, earlier))


def _read_hdf(reading: Reading, path: Path, stack: ExitStack) -> tuple[str, Contents]:
    file = stack.enter_context(open_hdfeos(path))
    fields = Fields.from_odl(file.metadata)
    level = _level(file, fields, reading.name)
    if level is None:
        error = ProductError if reading.name else NotAProduct
        raise error(path, "it is an HDF4 file, but its metadata is not that of an ASTER level 1 product")
    reading.add(fields, path.name)
    reading.metadata |= file.attributes | file.metadata.to_json()
    reading.content_id = _content_id(level, reading.facts)
    reading.corners = properties.corners(fields)
    # The gains that the pixels were recorded with scale them. A sidecar only fills gaps.
    embedded_gains = dict(reading.facts.gains)
    reading.add_sidecars()
    granule = Granule(file, fields, reading.facts.gains | embedded_gains, reading.facts.warnings)
    if reading.name and reading.name.level != level:
        granule.warn(f"it is named as L{reading.name.level} but holds L{level}")
    if reading.delivery.bands:
        granule.warn("it holds the bands, so the GeoTIFFs of single bands beside it are not read")
    for array in file.hdf.unwritten:
        granule.warn(f"{array} is declared but was never written")
    return level, _READERS[level](granule)


def _read_geotiffs(reading: Reading, stack: ExitStack, earlier: Scene | None) -> tuple[str, Contents]:
    from ingest.missions.aster import geotiff  # tifffile is slow to import.

    reading.recognise_bands()
    if not (reading.name or reading.true_name or earlier):
        raise NotAProduct(reading.product.files[0], "neither its name nor a record shows that it is ASTER's")
    files = geotiff.open_bands(reading.delivery.bands, stack, earlier)
    if not files:
        raise IncompleteProduct(data_file(reading.product.name))
    borrow(reading.facts, reading.read_sidecars(reading.delivery.borrowed, read_record))
    for file in reversed(files.values()):
        reading.add(file.fields, file.name)
    reading.metadata["tags"] = {key: file.tags for key, file in files.items()}
    sidecars = reading.add_sidecars()
    level = reading.name.level if reading.name else "1T"
    return level, geotiff.read_bands(files, sidecars, reading.facts.gains, reading.facts.warnings)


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


def _scene(reading: Reading, level: str, contents: Contents) -> Scene:
    facts, name, delivery = reading.facts, reading.name, reading.delivery
    if facts.acquired is None:
        raise ProductError(
            reading.product.files[0], "neither its metadata nor its name gives the time of observation"
        )
    observed = reading.observed or facts.acquired
    reading.check_dates(facts.acquired, _clock_times(contents, facts.acquired))
    contents = mark_failed(contents, observed, facts.warnings)
    found = reading.completed(facts.stac(level, contents))
    version = found.get("aster:version")
    digits = None if delivery.hdf else f"{version or '004'}{observed:%m%d%Y%H%M%S}"
    facts.warnings += _unscaled(contents, digits, reading.true_name)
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


def _clock_times(contents: Contents, acquired: datetime) -> list[Stated]:
    return [
        Stated("the spacecraft's clock", furthest(whole(variable.pixels), acquired), _SAME_PASS_SECONDS)
        for dataset in contents.datasets
        for _, group in dataset.root.walk()
        for variable in group.variables
        if variable.name == "time" and variable.pixels.dtype.kind == "M"
    ]


def _unscaled(contents: Contents, digits: str | None, true_name: str | None) -> list[str]:
    """A warning of bands without a gain. `digits` follow the level in the name of the record that has it."""
    measured = {band.key for band in contents.bands} - contents.unusable
    keys = [each.key for each in contents.layers if each.key in measured and not each.variable.bands[0].scale]
    warning = f"The gain of {', '.join(keys)} is unknown, so there is no scale to radiance."
    if digits:
        warning += (
            f" The gains are in the L1A granule's record in NASA's catalog, AST_L1A_{digits}_*.cmr.json. "
            "Put it beside the bands, or download them with `granary fetch`, which brings it along."
        )
    if true_name:
        warning += f" The bands' names must begin with {true_name} again."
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

"""A frame as a `Scene`."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from ingest.containers.hdf5 import Array, Contents, open_hdf5, plain
from ingest.dates import Stated, disagreement
from ingest.errors import NotAProduct, ProductError
from ingest.mission import Product, ReadOptions
from ingest.missions.gosat2.assets import map_layers, native_dataset
from ingest.missions.gosat2.fields import FIELDS
from ingest.missions.gosat2.names import COLLECTION_ID, Name, parse_name
from ingest.missions.gosat2.picture import picture
from ingest.missions.gosat2.times import MISSING, parse_time
from ingest.missions.gosat2.view import RESOLUTION, SIDES, View, read_view, side_and_name
from ingest.model import Scene

_HEADER_GROUPS = ("Metadata/", "FrameAttribute/")
_HEADER_VALUES = 64
# A name has no seconds, and leaves out the margin. The two views of a frame take about five minutes.
_NAME_SECONDS, _FRAME_SECONDS = 180, 600
_TEXT_PROPERTIES = {
    "processing:facility": "processingFacility",
    "processing:version": "productVersion",
    "gosat2:operation_mode": "operationMode",
    "gosat2:algorithm": "algorithmName",
    "gosat2:algorithm_version": "algorithmVersion",
    "gosat2:input_data_version": "inputDataVersion",
}

Header = Mapping[str, Any]
"""The values under Metadata and FrameAttribute, by dataset name."""


@contextmanager
def open_scene(product: Product, options: ReadOptions) -> Iterator[Scene]:
    [file] = product.files
    is_named = parse_name(file.name) is not None
    with ExitStack() as stack:
        try:
            contents = stack.enter_context(open_hdf5(file))
        except ProductError as error:
            if is_named:
                raise
            raise NotAProduct(file, error.cause) from error
        if not is_named and "CloudDiscrimination" not in contents.group_attributes:
            raise NotAProduct(file, "it is HDF5, but not a GOSAT-2 cloud discrimination product")
        yield _scene(file, contents, options.cloud_threshold)


def _scene(file: Path, contents: Contents, threshold: float) -> Scene:
    warnings: list[str] = []
    arrays = {path: array for path, array in contents.arrays.items() if array.size}
    for path, array in arrays.items():
        if not (array.is_number or array.is_text):
            raise ProductError(file, f"{path} holds neither numbers nor text")
    values = {path: plain(array.read()) for path, array in arrays.items() if _is_header(array)}
    header = {path.rpartition("/")[2]: value for path, value in values.items()}
    views = [view for side in SIDES if (view := read_view(file, side, arrays, warnings))]
    if not views:
        raise ProductError(file, "it holds neither a forward nor a backward view")

    outer, inner = parse_name(file.name), parse_name(str(header.get("fileID")))
    if outer and inner and outer.id != inner.id:
        warnings.append(f"The file's own fileID is {inner.id}, which differs from its name.")
    name = outer or inner
    period = _period(views, name, header, warnings)
    acquired = period[0] if period else parse_time(name.start) if name else None
    if acquired is None:
        raise ProductError(file, "neither its metadata, its lines nor its name say when it was observed")
    has_tests = _has_tests(header, warnings)
    true_name = _true_name(outer, inner, acquired, views)
    properties: dict[str, Any] = _properties(true_name, header, views) | _cloud_cover(views, threshold)
    produced = _time(header, "processingDate", warnings)
    stamps = (f"{time:%Y%m%dT%H%M%S}" for time in (acquired, produced) if time)
    return Scene(
        collection=COLLECTION_ID,
        id=name.id if name else "_".join(["GOSAT2TCAI2_CLDD", *stamps]),
        acquired=acquired,
        metadata=_metadata(contents, values),
        acquisition=true_name.acquisition if true_name else acquired.isoformat(),
        produced=produced,
        period=period,
        corners=next((view.corners for view in views if view.corners), ()),
        properties=properties,
        layers=tuple(layer for view in views for layer in map_layers(view, has_tests)),
        datasets=tuple(
            native_dataset(view, _native_arrays(view, views, arrays), _attributes(view, header), has_tests)
            for view in views
        ),
        preview=next(((picture(view, view.swath),) for view in views if view.swath), ()),
        warnings=tuple(warnings),
        version=properties.get("processing:version"),
    )


def _is_header(array: Array) -> bool:
    return array.name.startswith(_HEADER_GROUPS) and array.size <= _HEADER_VALUES


def _native_arrays(view: View, views: Sequence[View], arrays: Mapping[str, Array]) -> dict[str, Array]:
    """The view's own. The first view also takes those that belong to none, so that no array is lost."""
    own = {name: array for name, array in view.arrays.items() if name in FIELDS or not _is_header(array)}
    if view is not views[0]:
        return own
    owned = {array for other in views for array in other.arrays.values()}
    others = {path: array for path, array in arrays.items() if array not in owned and not _is_header(array)}
    return own | {path.replace("/", "_"): array for path, array in others.items()}


def _attributes(view: View, header: Header) -> dict[str, Any]:
    """The header without the other view's part."""
    named = [(*side_and_name(key), value) for key, value in header.items()]
    kept = {name: value for side, name, value in named if side in (None, view.side.suffix)}
    return {name: value for name, value in kept.items() if name not in FIELDS} | {"view": view.side.word}


def _metadata(contents: Contents, values: Mapping[str, Any]) -> dict[str, Any]:
    metadata: dict[str, Any] = {}
    for path, value in values.items():
        group, _, name = path.partition("/")
        metadata.setdefault(group, {})[name] = value
    metadata["group_attributes"] = {f"/{path}": own for path, own in contents.group_attributes.items() if own}
    metadata["datasets"] = {
        f"/{path}": {
            "shape": list(array.shape),
            "type": "string" if array.is_text else array.dtype.name,
            "attributes": array.attributes,
        }
        for path, array in contents.arrays.items()
    }
    return metadata


def _true_name(
    outer: Name | None, inner: Name | None, acquired: datetime, views: Sequence[View]
) -> Name | None:
    """The name that the frame's times bear out. A file under another frame's name must not replace it."""
    if inner and (not outer or outer.acquisition == inner.acquisition):
        return outer or inner
    times = [acquired, *(time for view in views for time in view.line_times[:1] if time)]
    for name in filter(None, (inner, outer)):
        if not all(map(Stated("its name", parse_time(name.start), _NAME_SECONDS).differs_from, times)):
            return name
    return None


def _time(header: Header, key: str, warnings: list[str]) -> datetime | None:
    text = header.get(key, "")
    time = parse_time(text)
    if time is None and text not in MISSING:
        warnings.append(f"{key} is {text!r}, which is not a time.")
    return time


def _period(
    views: Sequence[View], name: Name | None, header: Header, warnings: list[str]
) -> tuple[datetime, datetime] | None:
    """From the earliest start to the latest end. A view's lines stand in for a missing date."""
    starts, ends = [], []
    stated = [Stated("its name", parse_time(name.start) if name else None, _NAME_SECONDS)]
    for view in views:
        keys = [f"{edge}Date_{view.side.suffix}" for edge in ("start", "end")]
        start, end = (_time(header, key, warnings) for key in keys)
        if start and end and end < start:
            warnings.append(f"{keys[1]} is before {keys[0]}.")
        first, last = (pick(filter(None, view.line_times), default=None) for pick in (min, max))
        starts.append(start or first)
        ends.append(end or last)
        sources = (*keys, *[f"observationTime_{view.side.suffix}"] * 2)
        stated += [
            Stated(source, time, _FRAME_SECONDS)
            for source, time in zip(sources, (start, end, first, last), strict=True)
        ]
    begun = min(filter(None, starts if any(starts) else ends), default=None)
    if begun is None:
        return None
    warnings += disagreement(begun, stated)
    # A wrong end would have the frame found in every search of the years between.
    known = filter(None, starts + ends)
    return begun, max(time for time in known if (time - begun).total_seconds() <= _FRAME_SECONDS)


def _has_tests(header: Header, warnings: list[str]) -> bool:
    algorithm = "".join(filter(str.isalnum, str(header.get("algorithmName", "")))).upper()
    if algorithm not in ("CLAUDIA1", "CLAUDIA3"):
        warnings.append("The algorithm is neither CLAUDIA1 nor CLAUDIA3, so bits 24 to 27 are not described.")
    return algorithm == "CLAUDIA1"


def _properties(name: Name | None, header: Header, views: Sequence[View]) -> dict[str, Any]:
    texts = {key: str(header.get(source, "")) for key, source in _TEXT_PROPERTIES.items()}
    properties: dict[str, Any] = {
        "platform": "gosat-2",
        "mission": "gosat-2",
        "instruments": ["tanso-cai-2"],
        "gsd": min((view.swath.resolution for view in views if view.swath), default=RESOLUTION),
        "processing:level": "L2",
        "sat:orbit_state": _orbit_state(views[0]),
        **_sun(views[0]),
        **{key: text for key, text in texts.items() if text not in MISSING},
        "gosat2:views": [view.side.key for view in views],
    }
    if name:
        properties.setdefault("processing:version", name.product_version)
        properties.setdefault("gosat2:input_data_version", name.input_version)
        properties |= {
            "sat:relative_orbit": name.path or None,
            "gosat2:path": name.path,
            "gosat2:frame": name.frame,
            "gosat2:revision": name.revision,
            "gosat2:processing": name.processing,
        }
    for view in views:
        properties[f"gosat2:margins_{view.side.key}"] = view.margins and list(view.margins)
        properties[f"gosat2:corners_{view.side.key}"] = [list(corner) for corner in view.corners] or None
    return properties


def _sun(view: View) -> dict[str, float | None]:
    zenith, azimuth = view.at_centre("solarZenith"), view.at_centre("solarAzimuth")
    return {
        "view:sun_elevation": round(90 - zenith, 4) if zenith is not None and 0 <= zenith <= 180 else None,
        "view:sun_azimuth": round(azimuth, 4) if azimuth is not None and 0 <= azimuth <= 360 else None,
    }


def _orbit_state(view: View) -> str | None:
    """At the middle of the frame."""
    if view.swath is None:
        return None
    lines, pixels = view.shape
    _, (earlier, later) = view.swath.locate(np.array([0.45, 0.55]) * lines, np.full(2, pixels / 2))
    return "ascending" if later > earlier else "descending"


def _cloud_cover(views: Sequence[View], threshold: float) -> dict[str, float | None]:
    counts = {f"gosat2:cloud_cover_{view.side.key}": view.count_clouds(threshold) for view in views}
    counts["eo:cloud_cover"] = sum(n for n, _ in counts.values()), sum(n for _, n in counts.values())
    shares = {
        key: round(100 * cloudy / valid, 4) if valid else None for key, (cloudy, valid) in counts.items()
    }
    return {**shares, "gosat2:cloud_threshold": threshold}

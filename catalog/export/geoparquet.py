"""One stac-geoparquet file.

That library's own conversion stops at an item without geometry, and at a field such as nodata that is a
number in one asset and "nan" in another. So the rows are made here.
"""

import json
import posixpath
import tempfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import datetime
from itertools import islice
from pathlib import Path
from urllib.parse import unquote

import pyarrow as pa
import shapely
from stac_geoparquet.arrow import to_parquet

from catalog.export.common import Json, chosen_collections, is_relative, located_assets, outward_links, staged
from catalog.export.shapes import Shape, arrow_type, fit, widen
from catalog.index import Index
from catalog.stored import layout
from ingest.errors import UsageError
from ingest.store.base import Store

BATCH_ITEMS = 128
"""How many items are Python objects at once."""
ROW_GROUP_BYTES = 64 * 2**20

_BBOX_SIDES = ("xmin", "ymin", "xmax", "ymax")
_TIMES = {"datetime", "start_datetime", "end_datetime", "created", "updated", "expires", "published"}
_FIXED_COLUMNS = {
    "id": pa.string(),
    "collection": pa.string(),
    "geometry": pa.binary(),
    "bbox": pa.struct([(side, pa.float64()) for side in _BBOX_SIDES]),
}


def export_geoparquet(index: Index, store: Store, target: Path, collections: Sequence[str] = ()) -> int:
    """Write one row an item, with hrefs that point into the store. Returns the number of items."""
    chosen = chosen_collections(index, collections)
    if target.is_dir():
        raise UsageError(f"{target} is a folder. Name a file, such as {target / 'items.parquet'}.")
    with staged(target) as draft, tempfile.TemporaryFile("w+", dir=draft.parent, encoding="utf-8") as spool:
        # The columns must be known before the first row. Reading the index once, into a spool, keeps an
        # item that is ingested meanwhile from bringing a field that has no column.
        shape: Shape = {}
        count, crosses_antimeridian = 0, False
        for item in index.iter_items(list(chosen)):
            row = _row(item, store)
            shape = widen(shape, {name: value for name, value in row.items() if name not in _FIXED_COLUMNS})
            crosses_antimeridian |= "bbox" in item and item["bbox"][0] > item["bbox"][2]
            spool.write(json.dumps(row) + "\n")
            count += 1
        spool.seek(0)
        schema = _schema(shape)
        to_parquet(
            pa.RecordBatchReader.from_batches(schema, _row_groups(spool, shape, schema)),
            draft,
            # 1.1 lets a reader skip rows by bbox, and one with xmin > xmax would always be skipped.
            schema_version="1.0.0" if crosses_antimeridian else "1.1.0",
            collections={name: body | {"links": outward_links(body)} for name, body in chosen.items()},
            compression="zstd",
            write_statistics=[field.name for field in schema if not pa.types.is_nested(field.type)]
            + [f"bbox.{side}" for side in _BBOX_SIDES],
        )
    return count


def _row(item: Json, store: Store) -> Json:
    folder = layout.item_folder(item["collection"], item["id"])
    links = [
        link | {"href": store.locate(posixpath.normpath(f"{folder}/{unquote(link['href'])}"))}
        if is_relative(link)
        else link
        for link in item["links"]
    ]
    top = {name: value for name, value in item.items() if name != "properties"}
    return item["properties"] | top | {"links": links, "assets": located_assets(item, store)}


def _schema(shape: Mapping[str, Shape]) -> pa.Schema:
    columns = {
        name: pa.timestamp("us", "UTC") if name in _TIMES else arrow_type(field)
        for name, field in shape.items()
    }
    return pa.schema(_FIXED_COLUMNS | columns)


def _cells(row: Json, shape: Mapping[str, Shape]) -> Json:
    cells = {name: fit(shape[name], value) for name, value in row.items() if name in shape}
    cells |= {name: datetime.fromisoformat(row[name]) for name in _TIMES if row.get(name)}
    cells |= {"id": row["id"], "collection": row["collection"]}
    if row["geometry"]:
        cells["geometry"] = shapely.to_wkb(shapely.geometry.shape(row["geometry"]), flavor="iso")
        cells["bbox"] = dict(zip(_BBOX_SIDES, row["bbox"], strict=True))
    return cells


def _row_groups(lines: Iterable[str], shape: Shape, schema: pa.Schema) -> Iterator[pa.RecordBatch]:
    rows = (_cells(json.loads(line), shape) for line in lines)
    group, size = [], 0
    while batch := list(islice(rows, BATCH_ITEMS)):
        group.append(pa.RecordBatch.from_pylist(batch, schema))
        size += group[-1].nbytes
        if size >= ROW_GROUP_BYTES:
            yield pa.concat_batches(group)
            group, size = [], 0
    if group:
        yield pa.concat_batches(group)

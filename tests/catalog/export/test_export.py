import json
from datetime import UTC, datetime
from pathlib import Path

import pyarrow.compute as pc
import pyarrow.parquet as pq
import pystac
import pytest
import shapely
from affine import Affine
from stac_geoparquet.arrow import stac_table_to_items

from catalog.export import geoparquet
from catalog.export.geoparquet import export_geoparquet
from catalog.export.static import export_static
from ingest.errors import TransientError, UsageError
from tests.support.served import IMAGES, Archive

FIJI = ("EPSG:32760", Affine(90, 0, 790_000, 0, -90, 8_150_000))


@pytest.fixture
def archive(tmp_path):
    """Two collections that disagree about their assets and about the types of some fields."""
    archive = Archive.create(tmp_path)
    flat = {"flat": IMAGES["flat"]}
    old = archive.add("old #1", images=flat, deprecated=True, gsd=15, path=108, empty={})
    old["assets"]["flat"]["bands"] = [{"nodata": 0}]
    old["links"] += [
        {"rel": "successor-version", "href": "../new%20%231/new%20%231.json"},
        {"rel": "predecessor-version", "href": "../pruned/pruned.json"},
    ]
    new = archive.add("new #1", images=flat, datetime="2020-05-01T01:30:00.123456Z", gsd=7.5)
    new["assets"]["flat"]["bands"] = [{"nodata": "nan"}]
    archive.index.put_items([old, new])
    cube = archive.add("cube", images={}, into="spectral", path="A7", instruments=["hisui"])
    archive.attach_zarr(cube, tmp_path)
    archive.add("moon", None, {}, into="spectral")
    yield archive
    archive.index.close()


def metadata(path, key):
    return json.loads(pq.read_schema(path).metadata[key])


def test_geoparquet_holds_mixed_collections(archive, tmp_path, monkeypatch):
    monkeypatch.setattr(geoparquet, "BATCH_ITEMS", 1)
    monkeypatch.setattr(geoparquet, "ROW_GROUP_BYTES", 1)
    target = tmp_path / "out" / "items.parquet"
    assert export_geoparquet(archive.index, archive.store, target) == 4
    assert pq.read_metadata(target).num_row_groups == 4
    assert set(metadata(target, b"stac-geoparquet")["collections"]) == {"optical", "spectral"}
    assert list(target.parent.iterdir()) == [target]

    rows = {row["id"]: row for row in pq.read_table(target).to_pylist()}
    old, new = rows["old #1"], rows["new #1"]
    assert new["datetime"] == datetime(2020, 5, 1, 1, 30, 0, 123456, UTC)
    assert (old["gsd"], new["gsd"], rows["cube"]["gsd"]) == (15, 7.5, None)
    assert (old["path"], rows["cube"]["path"]) == ("108", "A7")
    assert [row["assets"]["flat"]["bands"] for row in (old, new)] == [[{"nodata": "0"}], [{"nodata": "nan"}]]
    assert (rows["moon"]["geometry"], rows["moon"]["bbox"]) == (None, None)
    assert old["links"][1]["href"] == archive.store.locate("optical/new #1/new #1.json")


def test_stac_geoparquet_reads_the_items_back(archive, tmp_path):
    archive.add("fiji", FIJI, {})
    export_geoparquet(archive.index, archive.store, tmp_path / "items.parquet")
    table = pq.read_table(tmp_path / "items.parquet", filters=pc.field("geometry").is_valid())
    items = [pystac.Item.from_dict(item) for item in stac_table_to_items(table)]
    assert {item.id for item in items} == {"old #1", "new #1", "cube", "fiji"}
    for item in items:
        stored = archive.index.get_item(item.collection_id, item.id)
        assert shapely.geometry.shape(item.geometry) == shapely.geometry.shape(stored["geometry"])
        assert item.bbox == stored["bbox"]
        assert item.datetime == datetime.fromisoformat(stored["properties"]["datetime"])
        assert item.assets.keys() == stored["assets"].keys()
        assert all(Path(asset.href).exists() for asset in item.assets.values())


def test_readers_may_skip_by_bbox_only_if_none_crosses_the_antimeridian(archive, tmp_path):
    target = tmp_path / "items.parquet"
    export_geoparquet(archive.index, archive.store, target)
    assert "covering" in metadata(target, b"geo")["columns"]["geometry"]
    archive.add("fiji", FIJI, {})
    export_geoparquet(archive.index, archive.store, target)
    assert "covering" not in metadata(target, b"geo")["columns"]["geometry"]


def test_pystac_walks_the_static_catalog_wherever_it_is_moved(archive, tmp_path):
    assert export_static(archive.index, archive.store, tmp_path / "static") == 4
    moved = (tmp_path / "static").rename(tmp_path / "moved")
    catalog = pystac.Catalog.from_file(moved / "catalog.json")
    items = {item.id: item for item in catalog.get_items(recursive=True)}
    assert set(items) == {"old #1", "new #1", "cube", "moon"}
    for item in items.values():
        assert item.get_collection().id == item.collection_id
        assert all(Path(asset.get_absolute_href()).exists() for asset in item.assets.values())
    assert [item.id for item in items["old #1"].get_stac_objects("successor-version")] == ["new #1"]
    assert not items["old #1"].get_links("predecessor-version")
    assert catalog.get_child("optical").get_single_link("license").href == "https://example.org/terms"


def test_assets_on_s3_keep_their_address(tmp_path, s3):
    archive = Archive.create(tmp_path, f"{s3.url}/store")
    archive.add("scene", images={"flat": IMAGES["flat"]})
    export_static(archive.index, archive.store, tmp_path / "static")
    archive.index.close()
    (item,) = pystac.Catalog.from_file(tmp_path / "static/catalog.json").get_items(recursive=True)
    assert item.assets["flat"].get_absolute_href() == f"{s3.url}/store/optical/scene/r1/flat.tif"


@pytest.mark.parametrize("write", [export_geoparquet, export_static])
class TestBothForms:
    def test_chosen_collections(self, write, archive, tmp_path):
        assert write(archive.index, archive.store, tmp_path / "out", ["spectral", "spectral"]) == 2
        with pytest.raises(UsageError, match="no collection 'radar'"):
            write(archive.index, archive.store, tmp_path / "other", ["radar"])

    def test_an_empty_catalog(self, write, tmp_path):
        archive = Archive.create(tmp_path)
        assert write(archive.index, archive.store, tmp_path / "out") == 0
        archive.index.close()
        assert (tmp_path / "out").exists()

    def test_a_folder_with_files_is_left_alone(self, write, archive, tmp_path):
        with pytest.raises(UsageError, match="folder"):
            write(archive.index, archive.store, tmp_path / "store")

    def test_a_failed_export_leaves_nothing(self, write, archive, tmp_path, monkeypatch):
        def break_off(collections):
            yield archive.index.get_item("optical", "new #1")
            raise TransientError("The index went away.")

        monkeypatch.setattr(archive.index, "iter_items", break_off)
        with pytest.raises(TransientError):
            write(archive.index, archive.store, tmp_path / "exports" / "out")
        assert not list((tmp_path / "exports").iterdir())

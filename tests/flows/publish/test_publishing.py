"""Updates, copies and reprocessings."""

import json
from itertools import permutations
from pathlib import Path

import pystac
import pytest
import rasterio

from flows.holdings import Holdings
from flows.operations.verify import verify
from flows.publish import revision
from ingest.errors import UsageError
from tests.support.publish import publish, run, settings_in
from tests.support.stac import validate


def pixel(result):
    with rasterio.open(result.path("B1")) as cog:
        return cog.read(1)[0, 0]


def test_a_second_run_changes_nothing(toy, tmp_path, settings):
    files = toy(tmp_path / "in", "a")
    (first,) = run(files, settings)
    stored = {path: path.stat().st_mtime_ns for path in (tmp_path / "store").rglob("*")}
    for path in files:
        path.touch()
    for _ in range(2):
        assert [vars(each) for each in run(files, settings)] == [{**vars(first), "status": "unchanged"}]
    assert stored == {path: path.stat().st_mtime_ns for path in (tmp_path / "store").rglob("*")}


def test_a_product_waits_for_its_required_file(toy, tmp_path):
    image, _ = toy(tmp_path / "in", "a")
    image.unlink()
    (result,) = publish(tmp_path / "in", tmp_path)
    assert (result.status, result.error) == ("incomplete", "TOY_a.img: this required file has not arrived.")
    assert publish(toy(tmp_path / "in", "a"), tmp_path)[0].status == "published"


def test_a_late_sidecar_converts_nothing(toy, tmp_path, monkeypatch):
    before = publish(toy(tmp_path / "in", "a", cloud=10), tmp_path)[0].item
    monkeypatch.setattr(revision, "convert", lambda *_: pytest.fail("it converted again"))
    for cloud in (55, 56):
        (tmp_path / "in/TOY_a.xtra").write_text(json.dumps({"cloud": cloud}))
        (result,) = publish(tmp_path / "in", tmp_path)
        assert (result.status, result.item["properties"]["eo:cloud_cover"]) == ("published", cloud)
        assert json.loads(result.path("metadata").read_text())["cloud"] == cloud
        assert (result.item["assets"]["B1"], result.item["geometry"]) == (
            before["assets"]["B1"],
            before["geometry"],
        )
        assert result.item["properties"]["created"] == before["properties"]["created"]


def test_a_sidecar_that_changes_the_scale_rewrites_the_cog(toy, tmp_path):
    publish(toy(tmp_path / "in", "a"), tmp_path)
    (tmp_path / "in/TOY_a.xtra").write_text('{"scale": 0.5}')
    with rasterio.open(publish(tmp_path / "in", tmp_path)[0].path("B1")) as cog:
        assert cog.scales == (0.5,)


def test_changed_data_are_republished_and_damaged_data_are_not(toy, tmp_path):
    old_cog = publish(toy(tmp_path / "in", "a", value=1), tmp_path)[0].path("B1")
    (result,) = publish(toy(tmp_path / "in", "a", value=2), tmp_path)
    assert (result.status, pixel(result), old_cog.exists()) == ("published", 2, True)
    (tmp_path / "in/TOY_a.img").write_bytes(b"short")
    assert publish(tmp_path / "in", tmp_path)[0].error == "TOY_a.img: it is truncated."
    assert pixel(result) == 2


def test_force_and_another_format_convert_again(toy, tmp_path):
    files = toy(tmp_path / "in", "a")
    hrefs = [
        publish(files, tmp_path, **options)[0].item["assets"]["B1"]["href"]
        for options in ({}, {"force": True}, {"format": "zarr"})
    ]
    assert len(set(hrefs)) == 3
    assert hrefs[2].endswith("B1.zarr")


def test_a_copy_without_the_sidecar_does_not_replace_the_whole(toy, tmp_path):
    toy(tmp_path / "whole", "a")
    (tmp_path / "whole/TOY_a.xtra").write_text('{"cloud": 5}')
    publish(tmp_path / "whole", tmp_path)
    (result,) = publish(toy(tmp_path / "copy", "a"), tmp_path)
    assert (result.status, result.item["properties"]["eo:cloud_cover"]) == ("unchanged", 5)


def test_other_data_under_the_same_id_leave_a_warning(toy, tmp_path, caplog):
    publish(toy(tmp_path / "here", "a", value=1), tmp_path)
    publish(toy(tmp_path / "there", "a", value=2), tmp_path)
    assert "there/TOY_a.img replaces files of toy/TOY_a" in caplog.text


@pytest.mark.parametrize("order", list(permutations(range(3))))
def test_processings_are_linked_in_any_order(toy, tmp_path, order):
    names = ["z first", "m#second", "a+third"]
    for number in order:
        publish(
            toy(tmp_path / "in", names[number], acquisition="one", produced=f"202{number}-01-01T00:00Z"),
            tmp_path,
        )
    with Holdings(settings_in(tmp_path)) as holdings:
        items = [holdings.index.get_item("toy", f"TOY_{name}") for name in names]
        assert verify(holdings).differences == []
    assert [item["properties"]["deprecated"] for item in items] == [True, True, False]
    first, second, third = (
        f"../TOY_{name}/TOY_{name}.json" for name in ("z%20first", "m%23second", "a%2Bthird")
    )
    assert [
        {link["rel"]: link["href"] for link in item["links"] if "version" in link["rel"]} for item in items
    ] == [
        {"successor-version": second, "latest-version": third},
        {"predecessor-version": first, "successor-version": third, "latest-version": third},
        {"predecessor-version": second},
    ]
    validate(items[1])


def test_the_collection_follows_its_items(toy, tmp_path):
    toy(tmp_path / "in", "a", cloud=30, acquired="2001-01-01T00:00Z")
    toy(tmp_path / "in", "b", cloud=10, acquired="2005-01-01T00:00Z", east=400_000)
    west, east = (result.item["bbox"] for result in publish(tmp_path / "in", tmp_path))
    (collection,) = pystac.Catalog.from_file(tmp_path / "store/catalog.json").get_children()
    assert collection.extent.spatial.bboxes == [
        [west[0], min(west[1], east[1]), east[2], max(west[3], east[3])]
    ]
    assert [time.year for time in collection.extent.temporal.intervals[0]] == [2001, 2005]
    assert collection.summaries.get_range("eo:cloud_cover").to_dict() == {"minimum": 10, "maximum": 30}
    assert set(collection.item_assets) == {"B1", "extra", "thumbnail", "metadata"}
    validate(json.loads((tmp_path / "store/toy/collection.json").read_text()))


@pytest.mark.parametrize(
    "name", ["../../escaped", "..", "a\\b", "", "x" * 300, "line\nbreak", "collection.json"]
)
def test_an_id_cannot_lead_elsewhere(toy, tmp_path, name):
    (result,) = publish(toy(tmp_path / "in", "a", id=name), tmp_path)
    assert (result.status, "cannot be an item's id" in result.error) == ("failed", True)
    assert [path.name for path in Path(tmp_path, "store").iterdir()] == ["granary.json"]


def test_an_unforeseen_error_in_a_reader_names_the_file(toy, tmp_path):
    toy(tmp_path / "in", "a")[1].write_text("not JSON")
    toy(tmp_path / "in", "b")
    bad, good = publish(tmp_path / "in", tmp_path)
    assert (bad.status, good.status) == ("failed", "published")
    assert bad.error.startswith("TOY_a.img: its content cannot be read (JSONDecodeError")


def test_a_ledger_is_not_trusted_for_another_store(toy, tmp_path):
    files = toy(tmp_path / "in", "a")
    publish(files, tmp_path)
    with pytest.raises(UsageError, match="another store"):
        publish(files, tmp_path, store=tmp_path / "other")
    (tmp_path / "store").rename(tmp_path / "moved")
    (result,) = publish(files, tmp_path, store=tmp_path / "moved")
    assert (result.status, pixel(result)) == ("unchanged", 7)


def test_a_ledger_is_not_trusted_beside_an_empty_catalog(toy, tmp_path):
    publish(toy(tmp_path / "in", "a"), tmp_path)
    with pytest.raises(UsageError, match="granary reindex"):
        publish(tmp_path / "in", tmp_path, catalog=tmp_path / "new.sqlite")


def test_a_part_replaces_the_whole_only_by_force(toy, tmp_path):
    toy(tmp_path / "in", "a")
    (tmp_path / "in/TOY_a.more").write_text("another band")
    publish(tmp_path / "in", tmp_path)
    (tmp_path / "in/TOY_a.more").unlink()
    assert publish(tmp_path / "in", tmp_path)[0].status == "unchanged"
    (result,) = publish(tmp_path / "in", tmp_path, compression="deflate")
    assert (result.status, result.error.partition(":")[0]) == ("incomplete", "TOY_a.more")
    assert len(publish(tmp_path / "in", tmp_path, force=True)[0].item["properties"]["granary:sources"]) == 2


def test_a_replaced_file_comes_back_only_by_force(toy, tmp_path):
    for value in (1, 2):
        publish(toy(tmp_path / "in", "a", value=value), tmp_path)
    for folder in ("in", "elsewhere"):
        (again,) = publish(toy(tmp_path / folder, "a", value=1), tmp_path)
        assert (again.status, pixel(again)) == ("unchanged", 2)
    assert pixel(publish(tmp_path / "in", tmp_path, force=True)[0]) == 1


def test_a_second_copy_is_the_same_item(toy, tmp_path):
    for name in ("a", "a (1)"):
        toy(tmp_path / "in", name)
    results = publish(tmp_path / "in", tmp_path)
    assert sorted((each.status, each.id) for each in results) == [
        ("published", "TOY_a"),
        ("unchanged", "TOY_a"),
    ]


def test_a_users_own_scratch_folder_is_left_alone(toy, tmp_path):
    files = toy(tmp_path / "home/scratch/mine", "a")
    assert publish(files, tmp_path)[0].status == "published"
    assert all(path.exists() for path in files)

"""Any one stored part is lost, damaged or out of date, after the sources have expired."""

import gzip
import json
import shutil
import sqlite3
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

import pytest
import rasterio

from flows.copies.examine import unlinked
from flows.holdings import Holdings
from flows.settings import Settings
from ingest.errors import UsageError
from ingest.writers.upload import Upload
from tests.support.publish import run, settings_in
from tests.support.upkeep import (
    change_a_digit,
    command,
    contents,
    differences,
    flip_a_bit,
    lose_database,
    without_privileges,
)


@dataclass
class Archive:
    root: Path
    settings: Settings

    def file(self, pattern):
        (path,) = (self.root / "store").glob(pattern)
        return path

    def sql(self, database, statement):
        with closing(sqlite3.connect(self.root / database)) as connection, connection:
            assert connection.execute(statement).rowcount

    def indexed(self):
        with Holdings(self.settings) as holdings:
            return list(holdings.index.iter_items()), holdings.index.collections()

    def state(self):
        return self.indexed(), {
            name: meaning(name, data) for name, data in contents(self.root / "store").items()
        }


def meaning(name, data):
    """A record's version links are those of the day it was written."""
    if name.suffix == ".gz":
        record = json.loads(gzip.decompress(data))
        return record | {"item": unlinked(record["item"])}
    return json.loads(data) if name.suffix == ".json" else data


@pytest.fixture
def archive(toy, tmp_path):
    """Two processings of one scene, in the folder `in`."""
    for number, name in enumerate("ab"):
        toy(tmp_path / "in", name, acquisition="one", produced=f"202{number}-01-01T00:00Z", cloud=30 + number)
    run(tmp_path / "in", settings_in(tmp_path))
    return Archive(tmp_path, settings_in(tmp_path))


def put_with_other_cloud(archive):
    with Holdings(archive.settings) as holdings:
        item = holdings.index.get_item("toy", "TOY_a")
        item["properties"]["eo:cloud_cover"] = 31
        holdings.index.put_items([item])


def undeprecate(archive):
    path = archive.file(ITEM)
    path.write_text(path.read_text().replace('"deprecated": true', '"deprecated": false'))


ITEM, RECEIPT, RECORD = "toy/TOY_a/TOY_a.json", "toy/TOY_a/*/receipt.json", "toy/TOY_a/record-*"
INDEX, LEDGER = "catalog.sqlite", "home/ledger.sqlite"
HARM = {
    "item lost": lambda it: it.file(ITEM).unlink(),
    "item emptied": lambda it: it.file(ITEM).write_text("{}"),
    "item is another's": lambda it: shutil.copy(it.file("toy/TOY_b/TOY_b.json"), it.file(ITEM)),
    "item's cloud cover": lambda it: change_a_digit(it.file(ITEM), "eo:cloud_cover"),
    "item's revision": lambda it: change_a_digit(it.file(ITEM), "granary:revision"),
    "item's update time": lambda it: change_a_digit(it.file(ITEM), '"updated": "2'),
    "item's deprecation": undeprecate,
    "receipt lost": lambda it: it.file(RECEIPT).unlink(),
    "receipt's digit": lambda it: change_a_digit(it.file(RECEIPT), '"signature":"1220'),
    "receipt's format": lambda it: it.file(RECEIPT).write_text('{"format": 7}'),
    "record lost": lambda it: it.file(RECORD).unlink(),
    "record's bit": lambda it: flip_a_bit(it.file(RECORD)),
    "collection lost": lambda it: it.file("toy/collection.json").unlink(),
    "collection's digit": lambda it: change_a_digit(it.file("toy/collection.json"), "bbox"),
    "root lost": lambda it: it.file("catalog.json").unlink(),
    "marker lost": lambda it: it.file("granary.json").unlink(),
    "marker cut": lambda it: it.file("granary.json").write_text("{"),
    "marker's id": lambda it: it.file("granary.json").write_text('{"format": 2, "id": "0"}'),
    "index lost": lambda it: lose_database(it.root / INDEX),
    "index's copy": put_with_other_cloud,
    "index's bytes": lambda it: it.sql(INDEX, "UPDATE documents SET body = substr(body, 1, 40)"),
    "index's column": lambda it: it.sql(INDEX, "UPDATE items SET cloud_cover = 99"),
    "ledger lost": lambda it: lose_database(it.root / LEDGER),
    "ledger's row": lambda it: it.sql(LEDGER, "DELETE FROM products WHERE id = 'TOY_b'"),
    "ledger's acquisition": lambda it: it.sql(LEDGER, "UPDATE products SET acquisition = id"),
    "ledger's order": lambda it: it.sql(LEDGER, "UPDATE products SET produced = -produced"),
    "ledger's conversion": lambda it: it.sql(LEDGER, "UPDATE products SET conversion = 99"),
}


@pytest.mark.parametrize("harm", HARM)
def test_harm_is_seen_spared_by_prune_and_undone_by_the_remedy(archive, harm):
    shutil.rmtree(archive.root / "in")
    before = archive.state()
    HARM[harm](archive)
    harmed = contents(archive.root / "store")
    found = differences(archive.settings)
    assert found
    assert all("`granary reindex`" in each for each in found), found
    command(archive.settings, "prune", "--grace", 0)
    assert contents(archive.root / "store") == harmed
    assert command(archive.settings, "reindex")[0] == 0
    assert differences(archive.settings) == []
    assert archive.state() == before


def test_prune_reports_an_item_without_its_json(archive):
    archive.file(ITEM).unlink()
    status, report = command(archive.settings, "prune", "--grace", 0)
    assert (status, report["files"]) == (1, 0)
    assert report["problems"] == [
        "toy/TOY_a: its files are spared, as its JSON is missing from the store. Run `granary reindex`."
    ]


@pytest.mark.parametrize("harm", ["item lost", "item's cloud cover", "receipt lost", "collection's digit"])
def test_the_store_mends_itself_without_index_and_ledger(archive, harm):
    before = archive.state()
    HARM[harm](archive)
    lose_database(archive.root / INDEX)
    lose_database(archive.root / LEDGER)
    assert command(archive.settings, "reindex")[0] == 0
    assert archive.state() == before


def test_a_new_home_on_a_full_store_is_refused_until_it_is_adopted(archive, toy):
    fresh = settings_in(archive.root / "new", store=archive.root / "store")
    with pytest.raises(UsageError, match="granary reindex"):
        run(toy(archive.root / "more", "c"), fresh)
    command(fresh, "reindex")
    run(archive.root / "more", fresh)
    assert command(fresh, "verify")[1]["items"] == 3
    assert differences(fresh) == []


def test_reindex_leaves_everything_alone_if_the_store_is_another(archive, toy):
    run(toy(archive.root / "more", "c"), settings_in(archive.root / "other"))
    wrong = settings_in(archive.root, store=archive.root / "other/store")
    before = archive.indexed(), contents(archive.root / "other/store")
    status, message = command(wrong, "reindex")
    assert (status, "another store" in message) == (2, True)
    assert (archive.indexed(), contents(archive.root / "other/store")) == before
    assert command(wrong, "reindex", "--force")[1] == {"items": 1, "removed": 2, "mended": 0, "problems": []}
    assert differences(wrong) == []


def corrected_after_a_backup(archive, toy, part):
    backup = archive.root / "backup"
    (shutil.copytree if part == "store" else shutil.copy)(archive.root / part, backup)
    toy(archive.root / "in", "a", value=2, acquisition="one", produced="2020-01-01T00:00Z", cloud=50)
    toy(archive.root / "in", "c")
    run(archive.root / "in", archive.settings)
    (archive.root / "in").rename(archive.root / "away")
    return backup


@pytest.mark.parametrize("part", [INDEX, LEDGER, f"store/{ITEM}", "store"])
def test_an_old_backup_copied_over_one_part_takes_nothing_back(archive, toy, part):
    backup = corrected_after_a_backup(archive, toy, part)
    before = archive.indexed()[0]
    if part == "store":
        shutil.copytree(backup, archive.root / part, dirs_exist_ok=True)
    else:
        shutil.copy(backup, archive.root / part)
    assert differences(archive.settings)
    command(archive.settings, "prune", "--grace", 0)
    assert command(archive.settings, "reindex")[0] == 0
    assert (archive.indexed()[0], differences(archive.settings)) == (before, [])


@pytest.mark.parametrize("way_out", ["ingest", "accept"])
def test_what_an_old_store_lacks_is_reported_until_it_is_back_or_given_up(archive, toy, way_out):
    backup = corrected_after_a_backup(archive, toy, "store")
    shutil.rmtree(archive.root / "store")
    backup.rename(archive.root / "store")
    for _ in range(2):
        assert command(archive.settings, "reindex")[0] == 1
        found = differences(archive.settings)
        assert [each.partition(":")[0] for each in sorted(found)] == ["toy/TOY_a", "toy/TOY_c"]
        assert all("is lost" in each and ".img" in each for each in found)
        assert {each["id"] for each in command(archive.settings, "status")[1]["lost"]} == {"TOY_a", "TOY_c"}
        lose_database(archive.root / INDEX)
        lose_database(archive.root / LEDGER)
    command(archive.settings, "reindex", *["--force"] * (way_out == "accept"))
    if way_out == "ingest":
        run(archive.root / "away", archive.settings)
    assert (differences(archive.settings), command(archive.settings, "status")[1]["lost"]) == ([], [])
    clouds = [item["properties"].get("eo:cloud_cover") for item in archive.indexed()[0]]
    assert clouds == ([50, 31, None] if way_out == "ingest" else [30, 31])


@pytest.mark.parametrize("folder", ["toy", "toy/TOY_a", "toy/TOY_a/*-*[0-9]"])
def test_an_unreadable_folder_of_the_store_is_named_and_nothing_is_dropped(archive, folder):
    locked, before = archive.file(folder), archive.state()
    places = ("--home", archive.root / "home", "--store", archive.root / "store")
    locked.chmod(0)
    try:
        for arguments in (["verify"], ["prune", "--grace", 0], ["reindex", "--force"]):
            done = without_privileges(*arguments, *places, "--catalog", archive.root / INDEX)
            assert (done.returncode, str(locked) in done.stdout + done.stderr) == (1, True), done
    finally:
        locked.chmod(0o755)
    assert (archive.state(), differences(archive.settings)) == (before, [])


@pytest.mark.parametrize(
    ("harm", "suffix"), [(Path.unlink, ""), (flip_a_bit, ""), (lambda path: path.write_text("["), ".json")]
)
def test_harm_to_a_sidecar_that_waits_for_its_product_is_seen(toy, tmp_path, harm, suffix):
    settings, sidecar = settings_in(tmp_path), tmp_path / "TOY_a.xtra"
    sidecar.write_text('{"cloud": 5}')
    run(sidecar, settings)
    (note,) = tmp_path.glob("store/.waiting/*/*.json")
    assert differences(settings) == []
    harm(note.with_suffix(suffix))
    (found,) = differences(settings)
    assert f"Delete {note}, and ingest that file again with --force" in found
    note.unlink()
    run(sidecar, settings, force=True)
    sidecar.unlink()
    (outcome,) = run(toy(tmp_path / "in", "a"), settings)
    assert json.loads(Path(outcome.item).read_text())["properties"]["eo:cloud_cover"] == 5
    assert differences(settings) == []


def test_prune_keeps_the_old_asset_if_the_new_one_is_damaged(archive):
    old = archive.file("toy/TOY_a/*/B1.tif")
    run(archive.root / "in/TOY_a.img", archive.settings, force=True)
    (new,) = set(archive.root.glob("store/toy/TOY_a/*/B1.tif")) - {old}
    flip_a_bit(new)
    status, report = command(archive.settings, "prune", "--grace", 0)
    assert (status, "B1.tif fails its checksum" in report["problems"][0], old.exists()) == (1, True, True)
    command(archive.settings, "reindex", "--force")
    assert "fails its checksum" in differences(archive.settings)[0]


def test_verify_validates_each_cog(toy, tmp_path, monkeypatch):
    """A writer that went wrong leaves a file whose checksum is right."""
    striped = tmp_path / "striped.tif"
    shape = {"width": 600, "height": 600, "count": 1, "dtype": "uint8"}
    with rasterio.open(striped, "w", transform=rasterio.Affine.scale(30, -30), **shape):
        pass
    put = Upload.put
    monkeypatch.setattr(
        Upload,
        "put",
        lambda upload, name, data, *rest: put(
            upload, name, striped.read_bytes() if name == "B1.tif" else data, *rest
        ),
    )
    run(toy(tmp_path / "in", "a", id="a #1?!"), settings_in(tmp_path))
    (found,) = differences(settings_in(tmp_path))
    assert "B1.tif is not a valid COG (The file is greater than 512xH or 512xW, but is not tiled)" in found
    assert command(settings_in(tmp_path), "verify", "--quick")[0] == 0


def test_a_store_in_a_bucket_is_mended_too(toy, tmp_path, s3):
    settings = settings_in(tmp_path, store=f"{s3.url}/archive")
    run(toy(tmp_path / "in", "a"), settings)
    s3.client.delete_object(Bucket=s3.bucket, Key=f"archive/{ITEM}")
    assert command(settings, "prune", "--grace", 0)[0] == 1
    assert command(settings, "reindex")[1]["mended"] == 1
    assert differences(settings) == []
    assert command(settings, "remove", "toy/TOY_a")[0] == command(settings, "prune", "--grace", 0)[0] == 0
    keys = [
        each["Key"] for each in s3.client.list_objects(Bucket=s3.bucket, Prefix="archive/toy")["Contents"]
    ]
    assert [key.rpartition("-")[2] for key in keys] == ["removed.json.gz"]

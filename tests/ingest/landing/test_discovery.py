import sys
import threading

import pytest

from ingest import limits
from ingest.errors import Stopped, TransientError, UsageError
from ingest.landing.discovery import Discovery
from ingest.samples import hisui
from ingest.store import Entry
from ingest.store.local import LocalStore
from ingest.store.s3 import S3Store
from tests.support.publish import publish, run, settings_in


def names(deliveries):
    return sorted(sorted(file.key for file in delivery.files) for delivery in deliveries)


def test_files_group_by_folder_and_product(toy, tmp_path):
    for folder, name in (("x", "a"), ("x", "b"), ("x/y", "a")):
        toy(tmp_path / folder, name)
    found = list(Discovery().sources([tmp_path, tmp_path / "x/y", tmp_path / "x/TOY_b.hdr"]))
    assert names(found) == [["TOY_a.hdr", "TOY_a.img"]] * 2 + [["TOY_b.hdr", "TOY_b.img"]]
    assert len({delivery.key for delivery in found}) == 3


def test_one_file_brings_its_product_and_no_other(toy, tmp_path, s3):
    s3.upload([*toy(tmp_path, "a"), *toy(tmp_path, "ab"), *toy(tmp_path, "c")], "in/")
    for source in (tmp_path / "TOY_a.hdr", f"{s3.url}/in/TOY_a.hdr"):
        assert names(Discovery().sources([source])) == [["TOY_a.hdr", "TOY_a.img"]]
    assert len(list(Discovery().sources([f"{s3.url}/in/TOY_a"]))) == 2


def test_a_prefix_does_not_take_in_its_neighbour(toy, tmp_path, s3):
    s3.upload(toy(tmp_path, "a"), "in/")
    s3.upload(toy(tmp_path, "b"), "in-other/")
    assert [delivery.product for delivery in Discovery().sources([f"{s3.url}/in"])] == ["TOY_a"]


def test_a_source_that_does_not_exist_is_wrong_usage(tmp_path, s3):
    with pytest.raises(UsageError, match=r"typo\.hdf does not exist"):
        list(Discovery().sources([f"{s3.url}/typo.hdf"]))
    with pytest.raises(UsageError, match="nowhere does not exist"):
        list(Discovery().sources([tmp_path / "nowhere"]))


def test_a_second_poll_downloads_nothing(toy, tmp_path, s3, monkeypatch):
    (tmp_path / "notes").write_text("a stray file")
    s3.upload([*toy(tmp_path, "a b+c#d"), tmp_path / "notes"], "land ing+#/")
    settings = settings_in(tmp_path)
    assert sorted(each.status for each in run(s3.url, settings)) == ["ignored", "published"]
    for method in ("read", "fetch"):
        monkeypatch.setattr(S3Store, method, lambda *_: pytest.fail("it fetched a file"))
    assert sorted(each.status for each in run(s3.url, settings)) == ["ignored", "unchanged"]


def test_a_store_inside_the_source_is_passed_over(toy, tmp_path, s3):
    s3.upload(toy(tmp_path, "a"))
    settings = settings_in(tmp_path, store=f"{s3.url}/archive")
    assert [each.status for each in run(s3.url, settings) + run(s3.url, settings)] == [
        "published",
        "unchanged",
    ]
    with pytest.raises(UsageError, match="its own source"):
        run(f"{s3.url}/archive/", settings)


def test_the_home_inside_the_source_is_passed_over(toy, tmp_path):
    toy(tmp_path, "a")
    settings = settings_in(tmp_path, store=tmp_path / "home/store", catalog=tmp_path / "home/index")
    assert [each.status for each in run(tmp_path, settings) + run(tmp_path, settings)] == [
        "published",
        "unchanged",
    ]


def test_a_file_that_cannot_be_sniffed_is_reported(toy, tmp_path, monkeypatch, no_pauses):
    toy(tmp_path / "in", "a")
    (tmp_path / "in/locked").write_text("who knows")
    read = LocalStore.read

    def refuse(store, key, *span):
        if key == "locked":
            raise TransientError("Permission denied.")
        return read(store, key, *span)

    monkeypatch.setattr(LocalStore, "read", refuse)
    assert [(each.status, each.error) for each in publish(tmp_path / "in", tmp_path)] == [
        ("published", None),
        ("failed", "locked: Permission denied."),
    ]


def test_names_that_are_not_text(toy, tmp_path):
    folder = tmp_path / "in" / "データ".encode("cp932").decode(errors="surrogateescape")
    toy(folder, "a")
    (folder / "notes").write_text("stray")
    for status in ("published", "unchanged"):
        assert [each.status for each in publish(tmp_path / "in", tmp_path)] == [status, "ignored"]


def test_an_oversized_file_is_refused_unread(toy, tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "FILE_BYTES", 100)
    monkeypatch.setattr(LocalStore, "fetch", lambda *_: pytest.fail("it fetched a file"))
    assert "beyond the limit" in publish(toy(tmp_path / "in", "a"), tmp_path)[0].error


def test_a_long_listing_is_not_kept_in_memory(toy, monkeypatch):
    count, blocks = 10_000, []

    def entries(*_):
        for suffix in ("img", "hdr"):
            yield from (Entry(f"{n % 97}/TOY_{n}.{suffix}", 1, "stamp", 0) for n in range(count))
            blocks.append(sys.getallocatedblocks())

    monkeypatch.setattr(LocalStore, "entries", entries)
    assert sum(not delivery.missing for delivery in Discovery().folder("/landing")) == count
    assert blocks[1] - blocks[0] < count / 4


def test_hidden_folders_below_the_source_are_ignored(toy, tmp_path):
    toy(tmp_path / ".mine/.snapshot", "old")
    toy(tmp_path / ".mine", "new")
    assert [each.status for each in publish(tmp_path / ".mine", tmp_path)] == [
        "published",
        "ignored",
        "ignored",
    ]


def test_a_doubled_slash_in_a_key(toy, tmp_path, s3):
    s3.upload(toy(tmp_path, "a"), "in/day//")
    s3.upload(toy(tmp_path, "b"), "in//")
    sources = [each.source for each in publish(f"{s3.url}/in", tmp_path) if each.status == "published"]
    assert sources == [f"{s3.url}/in//TOY_b.img", f"{s3.url}/in/day//TOY_a.img"]


def test_in_a_large_bucket_folder_only_like_names_are_listed(toy, tmp_path, s3, monkeypatch):
    monkeypatch.setattr("ingest.landing.discovery._ONE_PAGE", 2)
    s3.upload([*toy(tmp_path, "a"), *toy(tmp_path, "z"), *toy(tmp_path, "zz")])
    assert names(Discovery().files([f"{s3.url}/TOY_z.img"])) == [["TOY_z.hdr", "TOY_z.img"]]


def test_one_file_in_a_bucket_brings_companions_with_other_names(tmp_path, s3):
    files = next(
        files
        for files in (hisui.write_small(tmp_path / str(number), number) for number in range(12))
        if any(not path.name.startswith("HSH") for path in files)
    )
    folder = f"{files[0].parent.name}/"
    s3.upload(files, folder)
    assert names(Discovery().files([f"{s3.url}/{folder}{files[0].name}"])) == names(
        Discovery().folder(s3.url)
    )


def test_a_stop_ends_a_listing(toy, tmp_path):
    toy(tmp_path, "a")
    (stopping := threading.Event()).set()
    with pytest.raises(Stopped):
        list(Discovery(stopping=stopping).folder(str(tmp_path)))

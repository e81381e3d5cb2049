import bz2
import gzip
import io
import lzma
import shutil
import tarfile
import zipfile

import pytest

from ingest import limits
from ingest.samples import gosat2
from tests.support.publish import publish


@pytest.fixture
def packed(toy, tmp_path):
    """Packs two products in nested folders, among the files that a Mac adds."""

    def pack(kind):
        content = tmp_path / "content"
        toy(content / "order/first", "a", value=1)
        toy(content / "order/second", "b", value=2)
        (content / "__MACOSX/order").mkdir(parents=True)
        for stray in ("__MACOSX/order/TOY_a.img", "order/.DS_Store", "order/first/._TOY_a.img", "README.txt"):
            (content / stray).write_text("stray")
        (tmp_path / "in").mkdir()
        return tmp_path / shutil.make_archive(tmp_path / "in/order", kind, content)

    return pack


def one_member(tmp_path, name, data=b"x"):
    with zipfile.ZipFile(tmp_path / "bad.zip", "w") as archive:
        archive.writestr(name, data)
    return tmp_path / "bad.zip"


@pytest.mark.parametrize("kind", ["zip", "tar", "gztar"])
def test_an_archive_gives_what_its_folder_gives(packed, tmp_path, kind):
    archive = packed(kind)
    archive = archive.rename(archive.with_name(archive.name.upper()))
    results = publish(archive.parent, tmp_path)
    assert [(each.status, each.id) for each in results] == [("published", "TOY_a"), ("published", "TOY_b")]
    assert results[0].source == f"{archive}!/order/first/TOY_a.img"
    clean = publish(tmp_path / "content", tmp_path)
    assert [each.status for each in clean if each.id] == ["unchanged", "unchanged"]
    assert not list((tmp_path / "home/scratch").iterdir())


@pytest.mark.parametrize("kind", ["zip", "tar", "gztar"])
@pytest.mark.parametrize("share", [0.1, 0.5])
def test_a_truncated_archive_is_refused_whole(packed, tmp_path, kind, share):
    archive = packed(kind)
    data = archive.read_bytes()
    archive.write_bytes(
        data[: int(len(data) * share) // (512 if kind == "tar" else 1) * (512 if kind == "tar" else 1)]
    )
    (result,) = publish(archive, tmp_path)
    assert result.status == "failed"
    assert result.error.startswith(f"{archive.name}: the archive is truncated or damaged")


def test_an_archive_in_an_archive(packed, tmp_path):
    outer = one_member(tmp_path, "inner/order.tar.gz", packed("gztar").read_bytes())
    assert [each.source for each in publish(outer, tmp_path)] == [
        f"{outer}!/inner/order.tar.gz!/order/first/TOY_a.img",
        f"{outer}!/inner/order.tar.gz!/order/second/TOY_b.img",
    ]


def test_nesting_has_a_limit(tmp_path):
    data = b"x"
    for _ in range(limits.ARCHIVE_DEPTH + 1):
        data = one_member(tmp_path, "deeper.zip", data).read_bytes()
    assert "inside more than the limit" in publish(tmp_path / "bad.zip", tmp_path)[0].error


@pytest.mark.parametrize("name", ["../../../../escaped", "{folder}/escaped", "a\\..\\..\\..\\escaped"])
def test_no_member_leads_outside(tmp_path, name):
    (result,) = publish(one_member(tmp_path, name.format(folder=tmp_path)), tmp_path)
    assert (result.status, "leads outside the archive" in result.error) == ("failed", True)
    assert not list(tmp_path.rglob("escaped"))


def test_links_are_not_followed(toy, tmp_path):
    image, header = toy(tmp_path / "private", "a")
    with tarfile.open(tmp_path / "links.tar", "w") as archive:
        link = tarfile.TarInfo(image.name)
        link.type, link.linkname = tarfile.SYMTYPE, str(image)
        archive.addfile(link, io.BytesIO())
        archive.add(header, header.name)
    (result,) = publish(tmp_path / "links.tar", tmp_path)
    assert (result.status, result.error) == ("incomplete", "TOY_a.img: this required file has not arrived.")


@pytest.mark.parametrize(
    ("limit", "cause"), [("ARCHIVE_BYTES", "beyond the limit"), ("ARCHIVE_MEMBERS", "more than the limit")]
)
def test_expansion_has_limits(tmp_path, monkeypatch, limit, cause):
    with zipfile.ZipFile(tmp_path / "big.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("zeros", bytes(1_000_000))
    monkeypatch.setattr(limits, limit, 500_000 if limit == "ARCHIVE_BYTES" else 0)
    assert cause in publish(tmp_path / "big.zip", tmp_path)[0].error


def test_an_archive_of_other_things_is_ignored(tmp_path):
    assert [each.status for each in publish(one_member(tmp_path, "notes.txt"), tmp_path)] == ["ignored"]


@pytest.mark.parametrize(("suffix", "codec"), [("gz", gzip), ("bz2", bz2), ("xz", lzma)])
def test_a_single_compressed_file(tmp_path, suffix, codec):
    (frame,) = gosat2.write_small(tmp_path, 0)
    packed = frame.with_name(f"{frame.name}.{suffix}")
    packed.write_bytes(codec.compress(frame.read_bytes()))
    assert [(each.status, each.id) for each in publish(packed, tmp_path)] == [("published", frame.stem)]
    packed.write_bytes(packed.read_bytes()[:-30])
    assert "truncated or damaged" in publish(packed, tmp_path)[0].error

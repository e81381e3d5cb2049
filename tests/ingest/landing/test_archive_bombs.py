"""Archives that ask for far more memory than their size suggests."""

import bz2
import gzip
import io
import random
import tarfile
import tracemalloc
import zipfile
from contextlib import suppress

import pytest

from flows.holdings import Holdings
from flows.operations.status import status
from ingest.errors import ProductError
from ingest.landing import archives
from tests.support.publish import run, settings_in

MEGABYTE = 1 << 20


def header(kind, size):
    member = tarfile.TarInfo("name")
    member.type, member.size = kind, size
    return member.tobuf(tarfile.GNU_FORMAT)


def long_header(kind):
    """Gzip members may follow each other, so 1.5 GB cost one compression."""
    body = gzip.compress(b"a" * MEGABYTE) * 1500
    return "bomb.tar.gz", gzip.compress(header(kind, 1500 * MEGABYTE)) + body + gzip.compress(bytes(10240))


def chain():
    return "bomb.tar", (header(tarfile.GNUTYPE_LONGNAME, 1) + b"a" + bytes(511)) * 5000


def deep_name():
    data = io.BytesIO()
    with tarfile.open(fileobj=data, mode="w") as archive:
        archive.addfile(tarfile.TarInfo("/".join(["a" * 250] * 20)))
    return "bomb.tar", data.getvalue()


def zip_with_an_understated_member():
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w") as archive:
        archive.writestr("small", bz2.compress(bytes(60 * MEGABYTE), 1))
        archive.infolist()[0].compress_type, archive.infolist()[0].file_size = zipfile.ZIP_BZIP2, 10
    return "bomb.zip", data.getvalue()


def zip_with_a_long_directory():
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w") as archive:
        for number in range(600):
            member = zipfile.ZipInfo(str(number))
            member.comment = bytes(60_000)
            archive.writestr(member, b"")
    return "bomb.zip", data.getvalue()


BOMBS = {
    "a name": (lambda: long_header(tarfile.GNUTYPE_LONGNAME), "beyond the limit"),
    "a link": (lambda: long_header(tarfile.GNUTYPE_LONGLINK), "beyond the limit"),
    "a pax header": (lambda: long_header(tarfile.XHDTYPE), "beyond the limit"),
    "a global header": (lambda: long_header(tarfile.XGLTYPE), "beyond the limit"),
    "a chain of headers": (chain, "beyond the limit|damaged"),
    "a deep name": (deep_name, "too long"),
    "bzip2 in a zip": (zip_with_an_understated_member, "another size than it declares"),
    "a zip's directory": (zip_with_a_long_directory, "beyond the limit"),
}


@pytest.mark.parametrize("kind", BOMBS)
def test_it_is_refused_before_it_takes_memory(kind, tmp_path):
    make, cause = BOMBS[kind]
    name, data = make()
    (archive := tmp_path / name).write_bytes(data)
    tracemalloc.start()
    try:
        with pytest.raises(ProductError, match=cause):
            archives.unpack(archive, tmp_path / "out", archives.Allowance.of(archive))
        assert tracemalloc.get_traced_memory()[1] < 30 * MEGABYTE
    finally:
        tracemalloc.stop()


def test_it_ends_as_failed_and_is_not_tried_again(tmp_path):
    name, data = long_header(tarfile.GNUTYPE_LONGNAME)
    (tmp_path / name).write_bytes(data)
    (outcome,) = run(tmp_path / name, settings_in(tmp_path))
    assert outcome.error == "bomb.tar.gz: the names and headers of its members are beyond the limit."
    with Holdings(settings_in(tmp_path)) as holdings:
        assert status(holdings.ledger)["collections"] == {"unknown": {"failed": 1}}


@pytest.mark.parametrize("kind", [zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA, "tar"])
def test_a_sound_archive_unpacks_and_a_damaged_one_is_refused_or_unharmed(kind, tmp_path):
    chance, data = random.Random(1), io.BytesIO()
    content, name = chance.randbytes(300) * 40, "folder/" * 20 + "file"
    if kind == "tar":
        with tarfile.open(fileobj=data, mode="w:gz") as packed:
            member = tarfile.TarInfo(name)
            member.size = len(content)
            packed.addfile(member, io.BytesIO(content))
    else:
        with zipfile.ZipFile(data, "w", kind) as packed:
            packed.writestr(zipfile.ZipInfo(name), content, kind)
    archive = tmp_path / ("order.tgz" if kind == "tar" else "order.zip")
    for attempt in range(60):
        changed = bytearray(data.getvalue())
        changed[chance.randrange(len(changed))] ^= chance.randrange(1, 256) if attempt else 0
        archive.write_bytes(changed)
        with suppress(*[ProductError] * bool(attempt)):
            archives.unpack(archive, tmp_path / str(attempt), archives.Allowance.of(archive))
            assert (tmp_path / str(attempt) / name).read_bytes() == content

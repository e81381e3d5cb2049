"""The names that browsers and file managers give to a second copy."""

from pathlib import PurePosixPath

import pytest

from ingest.landing.recognition import original

X = "AST_L1T_00301112010002054_20140423133114_12345"
HISUI = "HSHL1G_N354E1387_20210101010101_20220101010101"


@pytest.mark.parametrize(
    "name",
    [
        f"{X} (1).hdf.xml",
        f"{X}.hdf (12).xml",
        f"{X}.hdf(1).xml",
        f"{X}.hdf - Copy.xml",
        f"{X}.hdf - Copy (2).xml",
        f"{X}.hdf (1) - Copy.xml",
        f"{X}.hdf - コピー.xml",
        f"{X}.hdf copy.xml",
        f"{X}.hdf copy 2.xml",
        f"{X}.hdfのコピー.xml",
        f"{X}.hdf (copy).xml",
        f"{X}.hdf (3rd copy).xml",
        f"{X}.hdf (Copy 2).xml",
        f"Copy of {X}.hdf.xml",
        f"{X}.hdf 2.xml",
        f"{X}.hdf-1.xml",
        f"{X}.hdf.xml.1",
    ],
)
def test_a_copys_mark_is_taken_off(name):
    path, mark = original(PurePosixPath("/in (1)", name))
    assert (str(path), len(mark)) == (f"/in (1)/{X}.hdf.xml", len(name) - len(f"{X}.hdf.xml"))


@pytest.mark.parametrize(
    "name",
    [f"{X}.hdf", f"{X}_BR.2.VNIR.jpg", f"{HISUI}_1.jpg", "TOY_a-2.img", "TOY_a 2.img", "file.1", "(1)"],
)
def test_a_number_that_may_be_the_products_own_stays(toy, name):
    assert original(PurePosixPath(name)) == (PurePosixPath(name), "")

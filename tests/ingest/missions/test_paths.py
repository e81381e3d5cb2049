"""A path is any bytes. Folders from Japanese Windows are named in Shift JIS."""

import os

import pytest

from ingest.missions import BUILT_IN
from ingest.samples import sample_writers
from tests.support.publish import publish

SHIFT_JIS = os.fsdecode("富士山".encode("cp932"))


def write_under(folder, mission, number):
    (draft := folder / "draft").mkdir()
    files = sample_writers()[mission].write_small(draft, number)
    try:
        return draft.rename(folder / SHIFT_JIS) / files[0].relative_to(draft)
    except OSError:
        pytest.skip("this file system takes only UTF-8 names")


@pytest.mark.parametrize(
    ("mission", "number"), [*((name, 1) for name in BUILT_IN), ("aster", 4), ("hisui", 0)]
)
def test_a_product_under_such_a_folder_is_published(tmp_path, mission, number):
    write_under(tmp_path, mission, number)
    for status in ("published", "unchanged"):
        assert [(each.status, each.error) for each in publish(tmp_path / SHIFT_JIS, tmp_path)] == [
            (status, None)
        ]


@pytest.mark.parametrize("mission", ["aster", "gosat2", "avnir"])
def test_a_file_with_such_a_name_is_published(tmp_path, mission):
    file = write_under(tmp_path, mission, 1)
    file.rename(file.with_stem(SHIFT_JIS))
    assert [(each.status, each.error) for each in publish(file.parent, tmp_path)] == [("published", None)]

import pytest

WRITE = """
import sys
from pathlib import Path
from ingest.samples import sample_writers

for name in sys.argv[2:]:
    mission, number = name.split("-")
    folder = Path(sys.argv[1], name)
    folder.mkdir(parents=True)
    sample_writers()[mission].write_small(folder, int(number))
"""


@pytest.fixture(scope="session")
def old_products(release, tmp_path_factory):
    """The release's own synthetic products, a folder each."""
    folder = tmp_path_factory.mktemp("old-products")
    names = ["aster-0", "aster-1", "aster-2", "aster-3", "aster-4", "hisui-0", "gosat2-0", "avnir-0"]
    release.python("-c", WRITE, folder, *names)
    return folder

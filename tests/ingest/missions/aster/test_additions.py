"""Files that come after the rest of their product is gone give the item that all at once would have."""

import json
import shutil
from dataclasses import replace
from datetime import UTC, datetime

import pytest

from ingest.samples.aster import Observation, write_download, write_l1a, write_l1b, write_l1t, write_xml
from tests.support import aster
from tests.support.publish import publish

SEEN = Observation(version="004", cloud_cover=7, gains={"1": "HGH"}, size=(8, 8))
_OF_THE_PUBLISHING = ("created", "updated", "granary:revision", "granary:sources")


def in_turns(folder, *turns):
    """The item after each list of files has landed, been published and been deleted."""
    for number, files in enumerate(turns):
        landing = folder / f"landing-{number}"
        landing.mkdir(parents=True)
        for file in files:
            shutil.copy(file, landing)
        outcomes = publish(landing, folder)
        shutil.rmtree(landing)
    assert [(each.status, each.error) for each in outcomes] == [("published", None)]
    return outcomes[0]


def described(published):
    item = published.item
    return (
        {key: value for key, value in item["properties"].items() if key not in _OF_THE_PUBLISHING},
        {key: {**asset, "href": None} for key, asset in item["assets"].items() if key != "metadata"},
        json.loads(published.path("metadata").read_text()),
        item["bbox"],
    )


@pytest.mark.parametrize("year", [2005, 2010])
@pytest.mark.parametrize("late", ["_TIR_", "_VNIR_", "AST_L1A", "_QA", "AST_L1T*.json"])
def test_a_late_part_of_a_download(tmp_path, late, year):
    files = write_download(tmp_path / "all", replace(SEEN, acquired=datetime(year, 5, 4, 1, tzinfo=UTC)))
    last = [file for file in files if file.match(f"*{late}*")]
    published = in_turns(tmp_path / "turns", [file for file in files if file not in last], last)
    assert described(published) == described(in_turns(tmp_path / "once", files))
    assert published.item["assets"]["B01"]["bands"][0]["raster:scale"] == 0.676


@pytest.mark.parametrize("write", [write_l1t, write_l1b, write_l1a])
def test_a_sidecar_and_then_a_picture_after_the_hdf_file(tmp_path, write):
    seen = replace(SEEN, version="003", mode="T")
    granule = write(tmp_path / "all", seen)
    sidecar = write_xml([granule], replace(seen, cloud_cover=33))
    (picture := granule.with_suffix(".jpg")).write_bytes(b"\xff\xd8\xff\xd9")
    published = in_turns(tmp_path / "turns", [granule], [sidecar], [picture])
    assert described(published) == described(in_turns(tmp_path / "once", [granule, sidecar, picture]))
    assert (published.item["properties"]["eo:cloud_cover"], len(aster.band_keys(published.item))) == (33, 5)

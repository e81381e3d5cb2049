"""The second promise: a store, index and ledger that the release made open whole."""

import json
import shutil
from pathlib import Path

import numpy as np
import pystac_client
import pytest
import rasterio

import granary as library
from infra.postgres import ADMINISTRATOR, USER
from ingest.samples import sample_writers
from tests.support.commands import granary, json_lines, serving
from tests.support.postgres import EMPTY

REPORTS = (["status"], ["verify"], ["prune", "--dry-run"])


@pytest.fixture(params=["sqlite", "postgresql"])
def catalog(request, monkeypatch):
    if request.param == "sqlite":
        yield
        return
    with request.getfixturevalue("postgres_server").database(EMPTY) as url:
        # The release could install only as a superuser who was not called granary.
        monkeypatch.setenv("GRANARY_CATALOG", url.replace(f"//{USER}:", f"//{ADMINISTRATOR}:"))
        yield


def parsed(done):
    return [json.loads(line) for line in done.stdout.splitlines()]


def holds(new, old):
    """JSON output may gain keys, and nothing else."""
    if isinstance(old, dict):
        return all(key in new and holds(new[key], value) for key, value in old.items())
    return new == old


def pixels(item_file):
    assets = json.loads(item_file.read_text())["assets"]
    found = {}
    for key, asset in assets.items():
        if "cloud-optimized" in asset["type"]:
            with rasterio.open(item_file.parent / asset["href"]) as cog:
                found[key] = cog.read()
    return found


def test_what_the_release_stored_is_searched_verified_added_to_and_reprocessed(
    release, old_products, catalog, tmp_path
):
    landing = shutil.copytree(old_products, tmp_path / "landing")
    published = parsed(release.granary("ingest", landing, "--workers", 1, "--json"))
    files = {line["id"]: Path(line["item"]) for line in published}
    assert len(files) == len(list(landing.iterdir()))
    stored = {name: json.loads(file.read_text()) for name, file in files.items()}
    before = {name: pixels(file) for name, file in files.items()}
    reports = [json.loads(release.granary(*command, "--json").stdout) for command in REPORTS]

    for command, old in zip(REPORTS, reports, strict=True):
        new = json.loads(granary(*command, "--json").stdout)
        assert holds(new, old), (command, old, new)

    with serving(tmp_path / "log") as address:
        client = pystac_client.Client.open(address)
        search = client.search()
        assert search.matched() == len(files)
        found = {item.id: item for item in search.items()}
        assert found.keys() == files.keys()
        for name, item in found.items():
            assert item.geometry == stored[name]["geometry"]
            assert item.assets.keys() == stored[name]["assets"].keys()
            assert library.open_item(item).children
        thermal = {name for name in stored if "TIR" in stored[name]["properties"].get("aster:sensors", ())}
        search = client.search(filter="""A_CONTAINS("aster:sensors", ('TIR'))""")
        assert thermal and {item.id for item in search.items()} == thermal

        # A run over the same files converts nothing, and a new product joins the old ones.
        sample_writers()["aster"].write_small(landing / "new", 6)
        lines = json_lines("ingest", landing, "--workers", 1)
        assert {line["id"] for line in lines if line["status"] == "unchanged"} == files.keys()
        (added,) = (line for line in lines if line["status"] != "unchanged")
        assert added["status"] == "published"
        assert {item.id for item in client.search().items()} == {*files, added["id"]}
    granary("verify")

    redone = json_lines("reprocess", "--workers", 1)
    assert {line["id"]: line["status"] for line in redone} == dict.fromkeys(files, "published")
    granary("prune", "--grace", 0)
    granary("verify")
    for name, file in files.items():
        after = pixels(file)
        for key, old in before[name].items():
            np.testing.assert_array_equal(after[key], old, err_msg=f"{name} {key}")

    assert "from a later Granary" in release.granary("ingest", landing, expect=2).stderr

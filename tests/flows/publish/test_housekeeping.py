"""Renaming, copying, sorting, moving and clearing a landing folder, through `granary ingest`."""

import json
import os
import shutil
import zipfile
from dataclasses import replace
from datetime import timedelta
from itertools import permutations
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import rasterio

from ingest.samples import aster
from ingest.samples.avnir.sample import TOKYO, Sample
from ingest.samples.avnir.volume import write_volume
from tests.support.aster import band_keys, edit_arrays, source_arrays
from tests.support.commands import json_lines
from tests.support.publish import publish
from tests.support.upkeep import without_privileges

SEEN = aster.Observation(size=(10, 20), mode="T", cloud_cover=10)
SENSORS = ("VNIR", "SWIR", "TIR")


@pytest.fixture(scope="module")
def granule(tmp_path_factory):
    """A version 003 granule whose XML revises its cloud cover, and a correction under the same name."""
    folder = tmp_path_factory.mktemp("granule")
    hdf = aster.write_l1t(folder, SEEN)
    xml = aster.write_xml([hdf], replace(SEEN, cloud_cover=55))
    (browse := folder / f"{hdf.stem}_BR.2.TIR.jpg").write_bytes(b"\xff\xd8\xff\xd9")
    corrected = Path(shutil.copy(hdf, tmp_path_factory.mktemp("corrected")))
    edit_arrays(corrected, "ImageData10", lambda counts: counts + (counts > 0).astype(counts.dtype))
    return SimpleNamespace(name=hdf.stem, hdf=hdf, xml=xml, browse=browse, corrected=corrected)


@pytest.fixture(scope="module")
def download(tmp_path_factory):
    """A version 004 download: its bands by sensor, and the rest as "records"."""
    files = aster.write_download(tmp_path_factory.mktemp("004"), replace(SEEN, mode="VST", version="004"))
    parts = {sensor: [file for file in files if f"_{sensor}_" in file.name] for sensor in SENSORS}
    return parts | {"records": [file for file in files if file.suffix != ".tif"]}


def band_10(hdf):
    return next(values for (_, name), values in source_arrays(hdf).items() if name == "ImageData10")


def zipped(path, files):
    with zipfile.ZipFile(path, "w") as archive:
        for file in files:
            archive.write(file, file.name)


def assert_has_bands(site, item, files):
    bands = {file.stem.rpartition("_")[2]: file for file in files if file.suffix == ".tif"}
    assert sorted(band_keys(item)) == sorted(bands)
    for key, file in bands.items():
        with rasterio.open(file) as source:
            np.testing.assert_array_equal(site.pixels(item, key), source.read(1))


def facts(item):
    """All that an item says, but for when and from where it was published."""
    passing = ("created", "updated", "granary:revision")
    properties = {key: value for key, value in item["properties"].items() if key not in passing}
    properties["granary:sources"] = sorted(map(json.dumps, properties["granary:sources"]))
    bands = {key: item["assets"][key].get("bands") for key in item["assets"]}
    return item["id"], properties, bands, item["bbox"]


@pytest.mark.parametrize("how", ["in two folders", "one over the other", "in two archives"])
def test_two_granules_under_one_name_are_two_items(site, tmp_path, how):
    times = (SEEN.acquired, SEEN.acquired + timedelta(seconds=9))
    for number, time in enumerate(times):
        file = aster.write_l1b(tmp_path / "made", replace(SEEN, acquired=time))
        file = file.rename(file.with_name("AST_L1B_site.hdf"))
        if how == "in two archives":
            zipped(site.landing / f"{number}.zip", [file])
        else:
            site.land([file], str(number) if how == "in two folders" else "")
        assert site.ingest().count("published") == 1
    items = site.items()
    assert sorted(item["properties"]["datetime"][:19] for item in items.values()) == [
        f"{time:%Y-%m-%dT%H:%M:%S}" for time in times
    ]
    assert not any(item["properties"]["deprecated"] for item in items.values())
    site.ingest("--force")
    assert site.items().keys() == items.keys()


@pytest.mark.parametrize("change", [{"datum": TOKYO}, {"north_up": False}, {"projection": "S"}])
def test_two_orders_of_one_avnir_scene_are_both_kept(site, change):
    orders = [write_volume(site.landing / name, Sample(**own)) for name, own in (("a", {}), ("b", change))]
    assert site.ingest() == ["published"] * 2
    site.land(orders[1].files.values(), "c")
    assert site.ingest() == ["unchanged"] * 3
    assert [item["properties"]["deprecated"] for item in site.items().values()] == [False, False]


def test_copies_that_are_read_side_by_side_are_one_item_with_the_plain_name(site, granule):
    for mark in (" (1)", " - Copy", "", " copy 2"):
        site.land([granule.hdf], name=lambda _, mark=mark: f"{granule.name}{mark}.hdf")
    lines = json_lines("ingest", site.landing, "--workers", 3, *site.places)
    assert sorted(line["status"] for line in lines) == ["published", *["unchanged"] * 3]
    assert {line["id"] for line in lines} == site.items().keys() == {granule.name}


@pytest.mark.parametrize("name", ["{} (1).hdf", "{}.hdf.1", "fuji.hdf", "fuji"])
@pytest.mark.parametrize("is_first", [True, False])
def test_a_copy_under_any_name_is_the_same_item(site, granule, name, is_first):
    names = [name.format(granule.name), granule.hdf.name]
    ids = []
    for each in names if is_first else names[::-1]:
        site.land([granule.hdf], name=lambda _, each=each: each)
        site.ingest()
        ids += site.stored()
    assert ids == [ids[0] if is_first and "fuji" in name else granule.name] * 2
    site.land([granule.xml], "later")
    site.ingest()
    assert site.item()["properties"]["eo:cloud_cover"] == 55


def in_a_second_download(site, granule):
    site.land([granule.hdf], name=lambda _: f"{granule.name} (1).hdf")
    site.land([granule.xml], name=lambda _: f"{granule.name}.hdf (1).xml")


def with_a_mark_of_its_own(site, granule):
    site.land([granule.hdf])
    site.land([granule.xml], name=lambda _: f"{granule.name}.hdf (2).xml")


def beside_a_zip(site, granule):
    zipped(site.landing / f"{granule.name}.zip", [granule.hdf])
    site.land([granule.xml])


def in_a_zip(site, granule):
    site.land([granule.hdf])
    zipped(site.landing / "0-metadata.zip", [granule.xml])


def in_another_folder(site, granule):
    site.land([granule.xml], "a")
    site.land([granule.hdf], "b")


def before_its_data_and_gone_since(site, granule):
    site.land([granule.xml])
    assert site.ingest() == ["incomplete"]
    assert site.status()["waiting"][0]["missing"] == [granule.hdf.name]
    site.clear()
    site.land([granule.hdf], "later")


def after_its_data_have_gone(site, granule):
    site.land([granule.hdf])
    site.ingest()
    site.clear()
    site.land([granule.xml])


def after_its_data_have_moved(site, granule):
    site.land([granule.hdf], "new")
    site.ingest()
    (site.landing / "new").rename(site.landing / "zone")
    site.land([granule.xml], "new")


@pytest.mark.parametrize(
    "deliver",
    [
        *(in_a_second_download, with_a_mark_of_its_own, beside_a_zip, in_a_zip, in_another_folder),
        *(before_its_data_and_gone_since, after_its_data_have_gone, after_its_data_have_moved),
    ],
)
def test_a_sidecar_is_used_wherever_and_whenever_it_lands(site, granule, deliver):
    deliver(site, granule)
    assert set(site.ingest()) <= {"published", "unchanged"}
    item = site.item()
    assert (item["id"], item["properties"]["eo:cloud_cover"]) == (granule.name, 55)
    np.testing.assert_array_equal(site.pixels(item, "B10"), band_10(granule.hdf))
    assert site.status()["collections"] == {"aster-l1t": {"published": 1}}
    assert not [path for path in site.store.glob(".waiting/**/*") if path.is_file()]


def test_bands_sorted_into_folders_and_read_side_by_side_are_one_whole_item(site, download):
    for folder, files in download.items():
        site.land(files, folder)
    lines = json_lines("ingest", site.landing, "--workers", 3, *site.places)
    assert {line["status"] for line in lines} <= {"published", "unchanged"}
    item = site.item()
    assert len(band_keys(item)) == 14
    assert_has_bands(site, item, [file for files in download.values() for file in files])
    assert (item["properties"]["eo:cloud_cover"], item["properties"].get("granary:warnings")) == (10, None)


@pytest.fixture(scope="module")
def whole(download, tmp_path_factory):
    """The item of the download that came all at once."""
    return publish(download["TIR"][0].parent, tmp_path_factory.mktemp("whole"))[0].item


@pytest.mark.parametrize("order", [("VNIR", "TIR", "SWIR", "records"), ("records", "TIR", "VNIR", "SWIR")])
def test_parts_make_the_same_item_though_the_folder_is_cleared_after_each(site, download, whole, order):
    delivered = []
    for part in order:
        delivered += download[part]
        site.land(download[part])
        site.ingest()
        site.clear()
        for item in site.items().values():
            assert_has_bands(site, item, delivered)
    assert facts(site.item()) == facts(whole)


@pytest.mark.parametrize("move", ["into done", "touched", "zipped", "renamed", "with a new ledger"])
def test_a_superseded_delivery_does_not_come_back(site, granule, move):
    (old,) = site.land([granule.hdf], "monday")
    site.ingest()
    site.land([granule.corrected], "tuesday")
    assert site.ingest() == ["published", "unchanged"]
    corrected = site.item()
    if move == "touched":
        os.utime(old, (2e9, 2e9))
    elif move == "zipped":
        zipped(site.landing / "old.zip", [old])
    elif move == "renamed":
        old.rename(site.landing / "old.hdf")
    else:
        old.parent.rename(site.landing / "done")
    if move == "with a new ledger":
        shutil.rmtree(site.settings.home)
        site.run("reindex")
    assert set(site.ingest()) == {"unchanged"}
    assert site.item() == corrected
    np.testing.assert_array_equal(site.pixels(corrected, "B10"), band_10(granule.corrected))


@pytest.mark.parametrize(("order", "expired"), [(("hdf", "xml"), ["xml"]), (("xml", "hdf"), ["xml", "hdf"])])
def test_nothing_is_forgotten_when_files_expire_and_a_browse_image_arrives(site, granule, order, expired):
    for part in order:
        site.land([getattr(granule, part)])
        site.ingest()
    before = site.item()
    for part in expired:
        (site.landing / getattr(granule, part).name).unlink()
    site.land([granule.browse])
    assert site.ingest() == ["published"]
    item = site.item()
    assert item["properties"]["eo:cloud_cover"] == 55
    assert item["assets"].keys() == {*before["assets"], "browse_thermal"}
    assert (item["assets"]["B10"], item["geometry"]) == (before["assets"]["B10"], before["geometry"])


@pytest.mark.parametrize("order", list(permutations(range(2))))
def test_the_higher_version_is_current_though_it_was_produced_first(site, order):
    versions = [replace(SEEN, version="004"), replace(SEEN, produced=SEEN.produced + timedelta(days=900))]
    for number in order:
        (aster.write_l1t if number else aster.write_download)(site.landing, versions[number])
        site.ingest()
    deprecated = {name: item["properties"]["deprecated"] for name, item in site.items().items()}
    assert deprecated == {versions[0].name("1T"): False, versions[1].name("1T"): True}


def test_a_removed_item_stays_removed_whatever_arrives(site, granule):
    site.land([granule.hdf])
    site.ingest()
    site.run("remove", f"aster-l1t/{granule.name}")
    site.land([granule.hdf], name=lambda _: "fuji.hdf")
    site.land([granule.corrected], "corrected")
    site.land([granule.xml], "late")
    assert site.ingest() == ["ignored"] * 4
    assert (site.run("reprocess", "--all"), site.items()) == ([], {})
    site.run("ingest", site.landing / granule.hdf.name, "--force")
    assert site.items().keys() == {granule.name}


@pytest.mark.parametrize("mode", [0o000, 0o444, 0o111], ids=["closed", "names only", "no names"])
def test_a_folder_that_cannot_be_read_is_named_and_read_once_it_can_be(site, toy, mode):
    toy(site.landing / "open", "a")
    toy(closed := site.landing / "deep/closed", "b")
    closed.chmod(mode)
    try:
        done = without_privileges("ingest", site.landing, *site.places)
    finally:
        closed.chmod(0o755)
    assert (done.returncode, str(closed) in done.stdout) == (1, True)
    assert site.stored().keys() == {"TOY_a"}
    assert str(closed) in site.status()["failures"][0]["error"]
    assert site.ingest() == ["published", "unchanged"]
    assert site.status()["collections"] == {"toy": {"published": 2}}

"""Copying, renaming, sorting and clearing a landing folder, with each mission's products."""

import json
import os
import re
import shutil
import zipfile
from dataclasses import replace
from datetime import timedelta
from functools import cache, partial

import pytest

from ingest.samples import aster, avnir, gosat2, hisui
from tests.support.publish import publish

SEEN = aster.Observation(size=(8, 8), mode="T", cloud_cover=7)
_PRODUCERS_NAME = re.compile(r"^(AST_L1._\d+_\d+(_\d{5})?|HSH\w+_\d{14}|GOSAT\w+|AVM\w+L1B2)")
_OF_THE_PUBLISHING = ("created", "updated", "granary:revision", "granary:sources")


def hdf(write, folder, later, cloud):
    seen = replace(SEEN, acquired=SEEN.acquired + later, cloud_cover=cloud)
    granule = write(folder, seen)
    return [granule, aster.write_xml([granule], replace(seen, cloud_cover=cloud + 1))]


def download(folder, later, cloud):
    gains = {"3N": "LO1" if later else "HGH"}
    seen = replace(SEEN, version="004", mode="V", gains=gains)
    return aster.write_download(folder, replace(seen, acquired=SEEN.acquired + later, cloud_cover=cloud))


def cube(level, folder, later, cloud):
    seen = hisui.Observation(level, (18, 24), marker=(9, cloud // 5), time=hisui.Observation.time + later)
    return hisui.write_product(folder, seen)


def frame(folder, later, cloud):
    start = gosat2.Frame.start + later
    return [gosat2.write_frame(folder, gosat2.Frame(views=("FWD",), start=start, cloud_cover=cloud / 100))]


def volume(folder, later, cloud):
    sample = avnir.Sample(interleaving="BIL", time=avnir.Sample.time + later)
    pixels = avnir.paint(sample).copy()
    pixels[:, 20, 20] = cloud + later.days
    return list(avnir.write_volume(folder, sample, pixels).files.values())[:-1]


WRITERS = {
    "l1t": partial(hdf, aster.write_l1t),
    "l1b": partial(hdf, aster.write_l1b),
    "l1a": partial(hdf, aster.write_l1a),
    "download": download,
    "l1g": partial(cube, "L1G"),
    "l1r": partial(cube, "L1R"),
    "gosat2": frame,
    "avnir": volume,
}


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """A product's files. More days give another observation, and more cloud a correction."""

    @cache
    def written(product, days=0, cloud=10):
        return WRITERS[product](tmp_path_factory.mktemp(product), timedelta(days), cloud)

    return written


@pytest.fixture(scope="module")
def plain(files, tmp_path_factory):
    """The items of a product that is delivered whole, once."""

    @cache
    def published(product):
        return Site(tmp_path_factory.mktemp("plain")).put(files(product)).ingest().items

    return published


class Site:
    def __init__(self, folder):
        self.folder, self.landing = folder, folder / "landing"
        self.landing.mkdir()

    def put(self, files, name=str, below=""):
        for file in files:
            # HISUI's database files are known by their folder.
            own = file.parent.name if file.parent.name.startswith("HSHL1R") else ""
            (self.landing / below / own).mkdir(parents=True, exist_ok=True)
            shutil.copy(file, self.landing / below / own / name(file.name))
        return self

    def zip(self, files):
        with zipfile.ZipFile(self.landing / f"{files[0].stem.removesuffix('_V')}.zip", "w") as archive:
            for file in files:
                archive.write(file, file.name)
        return self

    def clear(self):
        shutil.rmtree(self.landing)
        self.landing.mkdir()
        return self

    def ingest(self):
        self.outcomes = publish(self.landing, self.folder)
        self.statuses = {each.status for each in self.outcomes}
        return self

    @property
    def items(self):
        documents = (json.loads(path.read_text()) for path in self.folder.glob("store/[!.]*/*/*.json"))
        return {item["id"]: described(item) for item in documents if item.get("type") == "Feature"}


def described(item):
    properties = {key: value for key, value in item["properties"].items() if key not in _OF_THE_PUBLISHING}
    assets = {key: {**asset, "href": None} for key, asset in item["assets"].items() if key != "metadata"}
    return properties | assets


def marked(mark):
    return lambda name: f"{mark}.".join(name.rsplit(".", 1)) if _PRODUCERS_NAME.match(name) else name


def as_site(name):
    return _PRODUCERS_NAME.sub("site", name)


def in_folders_by_ending(site, files):
    for file in files:
        site.put([file], below=file.suffix[1:])
    return site


def last_file_first(site, files):
    return site.put(files[-1:]).ingest().put(files[:-1])


def each_after_the_last_is_cleared(site, files):
    for file in files[:-1]:
        site.put([file]).ingest().clear()
    return site.put(files[-1:])


WAYS = {
    "one file marked": (
        lambda site, files: site.put(files[:1], marked(" (1)")).put(files[1:]),
        "l1b download l1g gosat2 avnir",
    ),
    "zip beside a sidecar": (lambda site, files: site.zip(files[:-1]).put(files[-1:]), "l1a download l1g"),
    "subfolders": (in_folders_by_ending, "l1b download l1g"),
    "backwards": (last_file_first, "l1a l1r avnir"),
    "cleared": (each_after_the_last_is_cleared, "download"),
    "cleared backwards": (
        lambda site, files: each_after_the_last_is_cleared(site, files[::-1]),
        "l1t download",
    ),
    "renamed": (lambda site, files: site.put(files, as_site), "gosat2 avnir"),
}


@pytest.mark.parametrize(("way", "product"), [(way, each) for way in WAYS for each in WAYS[way][1].split()])
def test_the_item_does_not_depend_on_how_its_files_come(tmp_path, files, plain, way, product):
    site = WAYS[way][0](Site(tmp_path), files(product)).ingest()
    assert site.items == plain(product)
    assert site.statuses <= {"published", "unchanged"}


@pytest.mark.parametrize("product", WRITERS)
def test_housekeeping_never_undoes_a_correction(tmp_path, files, plain, product):
    site = Site(tmp_path).put(files(product), below="first").ingest()
    correction = files(product, cloud=40)
    corrected = site.put(correction, below="second").ingest().items
    assert corrected.keys() == plain(product).keys() and corrected != plain(product)

    (site.landing / "first").rename(site.landing / "done")
    for path in site.landing.rglob("*.*"):
        os.utime(path, (2e9, 2e9) if "done" in path.parts else (1e9, 1e9))
    site.put(correction, marked(" - Copy"), "second").zip(files(product))
    assert (site.ingest().statuses, site.items) == ({"unchanged"}, corrected)

    if correction[-1].suffix in (".xml", ".json"):
        site.clear().put(correction[:-1])
        assert (site.ingest().statuses, site.items) == ({"unchanged"}, corrected)


@pytest.mark.parametrize("product", WRITERS)
def test_an_observation_under_anothers_name_does_not_replace_it(tmp_path, files, plain, product):
    first, second = files(product), files(product, days=41)
    site = Site(tmp_path).put(first).ingest()
    for own, other in zip(first, second, strict=True):
        shutil.copy(other, next(site.landing.rglob(own.name)))
    items = site.ingest().items
    ((name, item),) = plain(product).items()
    assert items.pop(name) == item
    (stranger,) = items.values()
    assert stranger["datetime"] > item["datetime"] and not stranger.get("deprecated")
    if product == "download":
        assert stranger["aster:gains"]["B03N"] == "LO1"
    # Under its own name it is the same product.
    assert len(site.clear().put(second).ingest().items) == 2


@pytest.mark.parametrize("ending", ["_1.jpg", "_QA.tif"])
def test_a_hisui_file_that_comes_after_the_rest_is_cleared(tmp_path, files, plain, ending):
    late = [file for file in files("l1g") if file.name.endswith(ending)]
    site = Site(tmp_path).put([file for file in files("l1g") if file not in late]).ingest()
    site.clear().put(late).ingest()
    assert (site.statuses, site.items) == ({"published"}, plain("l1g"))


def test_a_note_that_comes_after_hisuis_swaths_are_cleared(tmp_path, files, plain):
    site = Site(tmp_path).put(files("l1r")).ingest().clear()
    ((name, before),) = plain("l1r").items()
    (site.landing / f"{name}_notes.txt").write_text("Hazy")
    after = site.ingest().items[name]
    assert before.items() <= after.items() and after.keys() - before.keys() == {"other_1", "granary:warnings"}


@pytest.mark.parametrize(("expired", "status"), [("_QA_DM.tif", "incomplete"), ("_DEM.tif", "published")])
def test_a_corrected_hisui_file_costs_no_array_whose_source_has_expired(
    tmp_path, files, plain, expired, status
):
    site = Site(tmp_path).put(files("l1g")).ingest()
    next(site.landing.glob(f"*{expired}")).unlink()
    with next(site.landing.glob("*.txt")).open("a") as metadata:
        metadata.write("Remark = 1\n")
    assert (site.ingest().statuses, site.items) == ({status}, plain("l1g"))


def test_renamed_bands_are_known_by_their_record_and_get_their_gains_with_their_names(tmp_path, files, plain):
    site = Site(tmp_path).put(files("download")[:3], as_site).ingest()
    assert site.statuses == {"ignored"}
    (item,) = site.put(files("download")[-2:-1], as_site).ingest().items.values()
    ((name, expected),) = plain("download").items()
    assert item["datetime"] == expected["datetime"]
    assert f"must begin with {name} again" in item["granary:warnings"][0]
    assert list(site.clear().put(files("download")).ingest().items.values()) == [expected]


def test_a_renamed_hisui_product_is_reported_with_its_name(tmp_path, files):
    site = Site(tmp_path).put(files("l1g"), as_site).ingest()
    (outcome,) = [each for each in site.outcomes if each.status != "ignored"]
    assert outcome.status == "incomplete"
    assert outcome.error.startswith(f"{files('l1g')[-1].name}: site.txt is this file under another name")

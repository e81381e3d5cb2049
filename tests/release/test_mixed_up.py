"""What the release merged, dropped or doubled is put right by the first run after the upgrade."""

import shutil
from dataclasses import replace

from ingest.samples import aster, gosat2
from ingest.samples.avnir.sample import TOKYO, Sample
from ingest.samples.avnir.volume import write_volume
from tests.support.aster import band_keys

SEEN = aster.Observation(size=(10, 20), mode="T")


def test_the_next_run_publishes_what_the_release_lost_and_keeps_its_ids(release, site, tmp_path):
    for year in (2001, 2002):
        file = aster.write_l1b(
            site.landing / str(year), replace(SEEN, acquired=SEEN.acquired.replace(year=year))
        )
        file.rename(file.with_name("AST_L1B_site.hdf"))
    for folder, sample in (("a", Sample()), ("b", Sample(datum=TOKYO))):
        write_volume(site.landing / folder, sample)
    download = replace(SEEN, version="004", mode="ST")
    for file in aster.write_l1t_geotiffs(tmp_path / "made", download):
        site.land([file], file.name.split("_")[-2])
    doubled = aster.write_l1a(site.landing, SEEN)
    site.land([doubled], name=lambda _: f"{doubled.stem} (1).hdf")
    gosat2.write_small(tmp_path / "zipped", 0)
    shutil.make_archive(site.landing / "zipped", "zip", tmp_path / "zipped")
    release.granary("ingest", site.landing, "--workers", 1, *site.places)
    before = site.stored()
    assert len(before) == 6

    assert set(site.ingest()) == {"published", "unchanged"}
    assert {line["status"] for line in site.run("reprocess")} == {"published"}
    assert set(site.ingest()) == {"unchanged"}

    items = site.items()
    assert before.keys() <= items.keys()
    current = [item for item in items.values() if not item["properties"]["deprecated"]]
    assert sorted(item["collection"] for item in current if "gosat2" not in item["collection"]) == [
        *("aster-l1a", "aster-l1b", "aster-l1b", "aster-l1t", "avnir-l1b2", "avnir-l1b2")
    ]
    assert len(band_keys(items[download.name("1T")])) == 11
    assert site.status()["outdated"]["count"] == 0

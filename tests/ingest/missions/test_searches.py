"""What the metadata say reaches a search."""

import shutil
from dataclasses import replace
from datetime import UTC, datetime

from catalog.index import open_index
from ingest.samples import aster, gosat2
from tests.support.indexes import client_of
from tests.support.publish import publish

SEEN = aster.Observation(size=(8, 8))


def test_a_search_sees_gains_sensors_and_versions(tmp_path):
    landing = tmp_path / "landing"
    download = replace(SEEN, version="004", gains={"1": "HGH"})
    *_, record = aster.write_download(landing, download)
    record = shutil.move(record, tmp_path)
    publish(landing, tmp_path)
    shutil.rmtree(landing)

    older = aster.write_l1t(landing, replace(SEEN, mode="T", produced=datetime(2020, 1, 1, tzinfo=UTC)))
    shutil.move(record, landing)
    failed = aster.write_l1b(landing, replace(SEEN, mode="ST", acquired=SEEN.acquired.replace(year=2010)))
    failed = failed.rename(failed.with_name(failed.name.replace("L1B", "L1BE")))
    frame = gosat2.Frame(views=("FWD",))
    lower = gosat2.write_frame(landing, replace(frame, produced=datetime(2024, 1, 1, tzinfo=UTC)))
    gosat2.write_frame(landing, replace(frame, version="0105"))
    publish(landing, tmp_path)

    with open_index(str(tmp_path / "catalog.sqlite")) as index, client_of(index, tmp_path) as client:

        def found(condition):
            page = client.get("/search", params={"filter": condition}).json()
            return {item["id"]: item for item in page["features"]}

        with_swir = found("A_CONTAINS(\"aster:sensors\", ('SWIR'))")
        assert with_swir.keys() == {download.name("1T")}
        assert with_swir[download.name("1T")]["assets"]["B01"]["bands"][0]["raster:scale"] == 0.676
        assert found("deprecated = true").keys() == {older.stem, lower.stem}
        assert found('"aster:expedited" = true').keys() == {failed.stem}

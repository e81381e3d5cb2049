"""From NASA's catalog to a calibrated, searchable item, by the commands that users run."""

import json
import math
import os
import runpy
import subprocess
import sys
from datetime import UTC, datetime

import httpx
import numpy as np
import pystac_client
import pytest
import rasterio

import granary as api
from ingest.samples.aster import Observation, umm_record, write_l1b
from tests.support.commands import granary, json_lines, serving
from tests.support.nasa import SIGNATURE, TOKEN, stand_in
from tests.support.shared import shared

WITH_ITS_RECORD = "AST_L1T_00401052001185055_20250202022956"
WITH_THE_L1A_RECORD = "AST_L1T_00405012000190040_20251203150000"
NEVADA = "-116.3,38.4,-115.5,39"


@pytest.fixture
def nasa(monkeypatch):
    with stand_in(monkeypatch) as nasa:
        yield nasa


@pytest.fixture
def downloads(nasa, tmp_path):
    """Two real records with synthetic pixels. The second L1T's own record is made up, and says little."""
    folder = tmp_path / "archive"
    runpy.run_path(str(shared("samples/aster/v004/make_download.py")))["main"](folder)
    l1a, l1t = (json.loads(path.read_text()) for path in sorted(folder.glob("*.json")))
    made_up = {name: l1a[name] for name in ("TemporalExtent", "SpatialExtent")}
    made_up |= {"GranuleUR": WITH_THE_L1A_RECORD, "CollectionReference": l1t["CollectionReference"]}
    nasa.add(l1a)
    for record in (l1t, made_up):
        nasa.add(record, folder.glob(f"{record['GranuleUR']}*.tif"))
    return folder


def test_fetch_watch_search_and_calibrate(nasa, downloads, prefect, tmp_path):
    landing = tmp_path / "landing"
    fetch = ("fetch", landing, "--collection", "aster-l1t", "--bbox", NEVADA)
    fetch += ("--start", "2000-05-01", "--end", "2001-01-05")
    done = granary(*fetch, "--log-level", "debug")
    assert "2 fetched" in done.stdout
    assert f"{WITH_ITS_RECORD}: the catalog has no L1A record" in done.stderr
    assert TOKEN not in done.stdout + done.stderr and SIGNATURE not in done.stdout + done.stderr
    granary("watch", landing, "--once")
    (status,) = json_lines("status")
    assert {state: count for state, count in status["counts"].items() if count} == {"published": 2}

    with serving(tmp_path / "log") as address:
        catalog = pystac_client.Client.open(address)

        def search(cloud):
            days = f"eo:cloud_cover < {cloud} AND aster:day_night = 'day'"
            return list(catalog.search(collections=["aster-l1t"], bbox=NEVADA, filter=days).items())

        (clear,) = search(5)
        (cloudy,) = (item for item in search(20) if item.id == WITH_ITS_RECORD)
        assert [each.id for each in catalog.search().items()] == [WITH_ITS_RECORD, WITH_THE_L1A_RECORD]
        with api.open_item(clear) as scene:
            reflectance = api.reflectance(scene["B01"]).values

    def scales(item):
        return [
            item.assets[key].to_dict()["bands"][0].get("raster:scale")
            for key in ("B01", "B02", "B03N", "B04")
        ]

    assert (clear.id, scales(clear)) == (WITH_THE_L1A_RECORD, [0.676, 0.708, 0.862, 0.2174])
    with rasterio.open(downloads / f"{WITH_THE_L1A_RECORD}_VNIR_B01.tif") as band:
        radiance = (band.read(1) - 1.0) * 0.676
    # On 1 May the Sun is 1.0077 AU away. Published irradiances of band 1 lie within 1% of 1,848 W m-2 um-1.
    expected = math.pi * radiance * 1.0077**2 / (1848 * math.sin(math.radians(65.02878)))
    np.testing.assert_allclose(reflectance, expected, rtol=0.01)

    facts = cloudy.properties
    assert cloudy.datetime == datetime(2001, 1, 5, 18, 50, 55, 270_000, UTC)
    assert datetime.fromisoformat(facts["processing:datetime"]) == datetime(2025, 2, 2, 8, 32, 17, 0, UTC)
    names = ("eo:cloud_cover", "view:sun_azimuth", "view:sun_elevation", "view:off_nadir")
    assert [facts[name] for name in names] == [18, 164.797875, 27.756491, 0.022]
    assert facts["aster:day_night"] == "day"
    assert scales(cloudy) == [None] * 4
    assert "AST_L1A_00401052001185055" in " ".join(facts["granary:warnings"])

    for path in landing.iterdir():
        path.unlink()
    nasa.requests.clear()
    assert [line["status"] for line in json_lines(*fetch)] == ["published", "published"]
    assert (nasa.downloads(), list(landing.iterdir())) == ([], [])


def test_deploy_schedules_an_area_and_prefect_never_sees_the_token(
    nasa, prefect, s3, postgres_url, tmp_path, monkeypatch
):
    seen = Observation(version="004", mode="T", size=(8, 8))
    hdf = write_l1b(tmp_path, seen)
    nasa.add(umm_record(seen, "1B", [hdf]), [hdf])
    monkeypatch.setenv("GRANARY_STORE", f"{s3.url}/store")
    monkeypatch.setenv("GRANARY_CATALOG", postgres_url)
    deploy = (
        "deploy",
        f"{s3.url}/in",
        "--name",
        s3.bucket,
        "--collection",
        "aster-l1b",
        "--bbox",
        "130,30,150,40",
    )
    assert "needs --collection, --bbox and --start" in granary(*deploy, expect=2).stderr
    granary(*deploy, "--start", "2005-01-01", "--watch", "never")

    with httpx.Client(base_url=prefect) as server:
        deployment = server.get(f"/deployments/name/granary-fetch/{s3.bucket}").json()
        assert deployment["schedules"][0]["schedule"]["cron"] == "0 1 * * *"
        assert deployment["job_variables"]["env"]["GRANARY_CMR_URL"] == nasa.url
        run = server.post(f"/deployments/{deployment['id']}/create_flow_run", json={}).json()["id"]
        # What a worker starts for a run.
        environment = os.environ | deployment["job_variables"]["env"] | {"PREFECT__FLOW_RUN_ID": run}
        subprocess.run([sys.executable, "-m", "prefect.engine"], env=environment, cwd=tmp_path, check=True)
        assert server.get(f"/flow_runs/{run}").json()["state_type"] == "COMPLETED"
        logs = server.post("/logs/filter", json={"logs": {"flow_run_id": {"any_": [run]}}}).text
    assert "1 fetched" in logs
    assert TOKEN not in logs + json.dumps(deployment)
    landed = s3.client.list_objects_v2(Bucket=s3.bucket, Prefix="in/")["Contents"]
    assert [each["Key"] for each in landed] == [f"in/{hdf.stem}.cmr.json", f"in/{hdf.name}"]

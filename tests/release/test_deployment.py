"""Deployments that the release registered run on workers that have been upgraded."""

import subprocess

import httpx

from infra.processes import installed
from tests.support.commands import json_lines

CHECK = """
import sys, httpx
from prefect.flows import load_flow_from_entrypoint

for each in httpx.post(sys.argv[1]).json():
    if each["name"] == "released":
        load_flow_from_entrypoint(each["entrypoint"]).validate_parameters(each["parameters"])
        print(each["entrypoint"].rpartition(".")[2])
"""


def test_a_released_deployment_runs(release, old_products, prefect, postgres_url, s3, monkeypatch, tmp_path):
    monkeypatch.setenv("GRANARY_CATALOG", postgres_url)
    monkeypatch.setenv("GRANARY_STORE", f"{s3.url}/store")
    s3.upload((old_products / "aster-1").iterdir(), "in/")
    unscheduled = [word for flow in ("watch", "verify", "prune") for word in (f"--{flow}", "never")]
    release.granary("deploy", f"{s3.url}/in", "--name", "released", "--settle", 0, *unscheduled)

    def run(*command):
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    loaded = run(installed("python"), "-c", CHECK, f"{prefect}/deployments/filter").split()
    assert sorted(loaded) == ["backfill", "prune", "verify", "watch"]
    watch = httpx.get(f"{prefect}/deployments/name/granary-watch/released").json()["id"]
    started = httpx.post(
        f"{prefect}/deployments/{watch}/create_flow_run", json={"state": {"type": "SCHEDULED"}}
    )
    run(installed("prefect"), "worker", "start", "--pool", "granary", "--run-once")
    assert httpx.get(f"{prefect}/flow_runs/{started.json()['id']}").json()["state_type"] == "COMPLETED"
    assert json_lines("status")[0]["counts"]["published"] == 1

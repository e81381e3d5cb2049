"""Deployments on the real topology: SeaweedFS, PostgreSQL with pgstac, Prefect, Dask and the API.

They share one cluster, which starts as the compose file says, with an empty database and no bucket.
Each has a prefix of the landing bucket, and sample numbers, of its own.
"""

import json
import os
import re
import signal
import subprocess
from collections import Counter
from contextlib import suppress

import httpx
import psutil
import psycopg
import pytest

from infra.definitions import stack_role
from infra.driver import Driver, eventually
from infra.processes import installed
from infra.topology import ARCHIVE, LANDING, lacking, running_cluster
from ingest.missions import BUILT_IN

UNSCHEDULED = ("--watch", "never", "--verify", "never", "--prune", "never")


@pytest.fixture(scope="module")
def cluster():
    if need := lacking():
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(f"needs {need}")
    with running_cluster(deploy=False, variables={"PREFECT_WORKER_QUERY_SECONDS": "2"}) as running:
        yield running


@pytest.fixture
def driver(cluster):
    """With two live Dask workers, whatever the last test did to them."""
    while len(set(dask_workers(cluster).values())) < 2:
        cluster.add_dask_worker()
    return Driver(cluster)


def dask_workers(cluster):
    """By the id of each of their processes."""
    workers = [each for name, each in cluster.services.items() if "dask-worker" in name]
    return {process.pid: each for each in workers for process in each.family()}


def land(cluster, prefix, numbers):
    for number in numbers:
        cluster.land_samples(number, prefix)
    return f"s3://{LANDING}/{prefix}"


def served(cluster):
    answer = httpx.get(f"{cluster.url('api')}/search?limit=1000", timeout=120, trust_env=False)
    return answer.raise_for_status().json()["features"]


def ids(items):
    return Counter((item["collection"], item["id"]) for item in items)


def summary(driver, run):
    wanted = {"flow_run_id": {"any_": [run]}, "key": {"any_": ["granary-summary"]}}
    [artifact] = driver.prefect("artifacts/filter", {"artifacts": wanted})
    return artifact["data"]


def runs(driver, deployment, *kinds):
    wanted = {
        "deployments": {"id": {"any_": [driver.deployment(deployment)["id"]]}},
        "flow_runs": {"state": {"type": {"any_": kinds}}},
        "sort": "START_TIME_ASC",
    }
    return driver.prefect("flow_runs/filter", wanted)


@pytest.mark.long
def test_a_backfill_publishes_each_product_once_though_a_dask_worker_is_killed(cluster, driver):
    source, before = land(cluster, "mixed", range(3)), ids(served(cluster))
    damaged = "AST_L1T_00301012001010101_20150101010101_1.hdf"
    cluster.s3.put_object(Bucket=LANDING, Key=f"mixed/{damaged}", Body=b"not HDF at all")
    cluster.s3.put_object(Bucket=LANDING, Key="mixed/notes.txt", Body=b"no product")
    driver.granary("deploy", source, *UNSCHEDULED, "--batch", "12")

    run = driver.start_run("granary-backfill/granary")
    eventually(lambda: driver.states(source)["done"] >= 4, "the first products", pause=0.05)
    holder, _ = driver.freeze_a_conversion()
    dask_workers(cluster)[holder].kill()

    assert driver.end_of(run)["type"] == "COMPLETED"
    good = 3 * len(BUILT_IN)
    assert driver.states(source) == {"done": good, "failed": 1}
    items = served(cluster)
    assert list((ids(items) - before).values()) == [1] * good
    assert driver.sql("SELECT max(publications) FROM granary.products") == [(1,)]
    assert "ledger, store and index agree" in driver.granary("verify")
    assert damaged in summary(driver, run).replace("\\", "")
    assert f"| published | {good} |" in summary(driver, run)
    thumbnail = httpx.get(items[0]["assets"]["thumbnail"]["href"], timeout=120, trust_env=False)
    assert thumbnail.headers["content-type"].startswith("image/")


@pytest.mark.long
def test_a_schedule_outlives_a_crash_of_server_and_worker_and_runs_do_not_pile_up(cluster, driver):
    source, watch, before = land(cluster, "later", [10]), "granary-watch/later", ids(served(cluster))
    deploy = ("deploy", source, "--name", "later", *UNSCHEDULED, "--settle", "0", "--lease", "20")
    driver.granary(*deploy, "--watch", "5", "--workers", "1", GRANARY_DASK="")
    try:
        driver.freeze_a_conversion()
        eventually(lambda: runs(driver, watch, "CANCELLED"), "a run that finds the slot taken", pause=1)
        for name in ("prefect", "worker"):
            cluster.services[name].kill()
        land(cluster, "later", [11])
        cluster.services["prefect"].start()
        cluster.wait_for("prefect")
        cluster.services["worker"].start()
        eventually(lambda: driver.states(source)["done"] == 2 * len(BUILT_IN), "the products", pause=1)
        eventually(lambda: runs(driver, watch, "COMPLETED"), "the end of the run", pause=1)
    finally:
        driver.granary(*deploy)
    eventually(lambda: len(cluster.services["worker"].family()) == 1, "the last run", pause=1)

    assert list((ids(served(cluster)) - before).values()) == [1] * 2 * len(BUILT_IN)
    completed = runs(driver, watch, "COMPLETED")
    assert all(run["auto_scheduled"] for run in completed)
    # On a busy machine, a run can take so long to start that the next is let in.
    assert all(
        run["end_time"] <= later["start_time"] for run, later in zip(completed, completed[2:], strict=False)
    )
    assert "concurrency limit" in runs(driver, watch, "CANCELLED")[0]["state"]["message"]
    assert driver.deployment(watch)["schedules"] == []
    report = json.loads(driver.granary("status", "--json"))
    assert [each["interval_seconds"] for each in report["sources"] if each["source"] == source] == [5]
    assert [each["name"] for each in report["watchers"]] == [f"deployment {watch}"]


@pytest.mark.long
def test_the_product_of_a_worker_that_died_on_another_machine_is_finished_in_the_same_run(cluster, driver):
    source = land(cluster, "remote", [20, 21])
    backfill = driver.start_granary("backfill", source, "--lease", "6")
    holder, key = driver.freeze_a_conversion()
    elsewhere = json.dumps(["another machine", holder, 0])
    driver.sql("UPDATE granary.deliveries SET owner = %s WHERE key = %s", elsewhere, key)
    dask_workers(cluster)[holder].kill()

    output = backfill.communicate()[0]
    assert backfill.returncode == 0, output
    assert driver.states(source) == {"done": 2 * len(BUILT_IN)}


@pytest.mark.parametrize(("ending", "number"), [("CANCELLED", 30), ("CRASHED", 31)])
@pytest.mark.long
def test_a_run_that_is_cancelled_or_terminated_lets_go_of_its_products(cluster, driver, ending, number):
    source = land(cluster, ending, [number])
    driver.granary("deploy", source, "--name", ending, *UNSCHEDULED, "--workers", "1", GRANARY_DASK="")
    run = driver.start_run(f"granary-backfill/{ending}")
    holder, _ = driver.freeze_a_conversion()
    if ending == "CANCELLED":
        driver.prefect(f"flow_runs/{run}/set_state", {"state": {"type": "CANCELLING"}})
    else:
        os.kill(holder, signal.SIGTERM)

    assert driver.end_of(run)["type"] == ending
    eventually(lambda: not psutil.pid_exists(holder), "the end of the run's process")
    assert driver.leases() == {}
    assert driver.states(source).keys() - {"done"} == {"pending"}


@pytest.mark.long
def test_verify_fails_its_run_on_a_difference_and_prune_removes_what_is_unused(cluster, driver):
    source = land(cluster, "kept", [40])
    item = json.loads(driver.granary("ingest", f"{source}/hisui", "--json").splitlines()[0])["item"]
    folder = item.removeprefix(f"s3://{ARCHIVE}/").rpartition("/")[0]
    cluster.s3.put_object(Bucket=ARCHIVE, Key=f"{folder}/0123456789ab-0/B01.tif", Body=b"left by a crash")
    keys = [each["Key"] for each in cluster.s3.list_objects_v2(Bucket=ARCHIVE, Prefix=folder)["Contents"]]
    lost = next(key for key in keys if "thumbnail" in key)
    content = cluster.s3.get_object(Bucket=ARCHIVE, Key=lost)["Body"].read()
    cluster.s3.delete_object(Bucket=ARCHIVE, Key=lost)
    deploy = ("deploy", source, "--name", "kept", *UNSCHEDULED, "--grace", "0")
    driver.granary(*deploy)
    # As a crash leaves a deployment whose slot does not decay. Deploying again must mend it.
    limit = driver.deployment("granary-prune/kept")["global_concurrency_limit"]["id"]
    stuck = {"active_slots": 1, "slot_decay_per_second": 0}
    url = f"{cluster.variables['PREFECT_API_URL']}/v2/concurrency_limits/{limit}"
    httpx.patch(url, json=stuck, timeout=120, trust_env=False).raise_for_status()
    driver.granary(*deploy)

    verify = driver.start_run("granary-verify/kept")
    ending = driver.end_of(verify)
    cluster.s3.put_object(Bucket=ARCHIVE, Key=lost, Body=content)
    prune = driver.start_run("granary-prune/kept")

    assert (ending["type"], driver.end_of(prune)["type"]) == ("FAILED", "COMPLETED")
    assert f"{lost.rpartition('/')[2]} is missing" in summary(driver, verify)
    assert "Contents" not in cluster.s3.list_objects_v2(Bucket=ARCHIVE, Prefix=f"{folder}/0123456789ab-0/")
    assert "Removed" in summary(driver, prune)


@pytest.mark.long
def test_the_reprocess_deployment_converts_the_chosen_items_and_lists_those_without_a_source(cluster, driver):
    source = land(cluster, "again", [50, 51])
    lines = driver.granary("ingest", f"{source}/gosat2", "--json").splitlines()
    gone, kept = (json.loads(line) for line in lines if line.startswith("{"))
    cluster.s3.delete_object(Bucket=LANDING, Key=gone["source"].removeprefix(f"s3://{LANDING}/"))
    driver.granary("deploy", source, "--name", "again", *UNSCHEDULED)
    choice = f"id IN ('{gone['id']}', '{kept['id']}')"

    run = driver.start_run(
        "granary-reprocess/again", collections=[kept["collection"]], filter=choice, all=True
    )

    assert driver.end_of(run)["type"] == "COMPLETED"
    publications = dict(driver.sql("SELECT id, publications FROM granary.products"))
    assert (publications[gone["id"]], publications[kept["id"]]) == (1, 2)
    assert f"no longer at {gone['source']}" in summary(driver, run).replace("\\", "")


def test_deploy_creates_the_pool_and_registers_intervals_and_cron(driver):
    schedules = ("--watch", "600", "--verify", "30 2 * * 6", "--prune", "never", "--timezone", "Asia/Tokyo")
    output = driver.granary("deploy", "s3://landing/idle", "--name", "idle", "--pool", "idle", *schedules)

    assert "Created the work pool idle" in output
    assert driver.prefect("work_pools/idle")["type"] == "process"
    watch, verify, prune, backfill = (
        driver.deployment(f"granary-{flow}/idle") for flow in ("watch", "verify", "prune", "backfill")
    )
    assert [each["schedule"]["interval"] for each in watch["schedules"]] == [600]
    [cron] = (each["schedule"] for each in verify["schedules"])
    assert (cron["cron"], cron["timezone"]) == ("30 2 * * 6", "Asia/Tokyo")
    assert prune["schedules"] == backfill["schedules"] == []
    assert backfill["entrypoint"] == "flows.orchestration.deployed_flows.backfill"
    assert backfill["parameters"] == {"prefix": "s3://landing/idle"}
    assert backfill["job_variables"]["env"].keys() == {"GRANARY_STORE", "GRANARY_DASK"}


def test_the_aws_stacks_containers_start_on_an_empty_database_and_bucket(cluster, driver):
    """Each has only its own variables, and what Fargate would give it to reach S3."""
    cluster.postgres.create_database("stack")
    for bucket in ("stack-landing", "stack-archive"):
        cluster.s3.create_bucket(Bucket=bucket)
    references = {
        "Landing": "stack-landing",
        "Archive": "stack-archive",
        "Database.Endpoint.Address": f"127.0.0.1:{cluster.postgres.port}",
        "DatabaseSecret": cluster.postgres.password,
        "PrefectApiUrl": cluster.variables["PREFECT_API_URL"],
        "DaskScheduler": "",
        "BacklogSeconds": "3600",
        "Events": "",
    }

    def run(container, *more):
        role = stack_role(container, references)
        variables = {name: value for name, value in cluster.variables.items() if name.startswith("AWS_")}
        for name, value in role.variables.items():
            local = value.replace("/granary?sslmode=require", "/stack").removesuffix(":password::")
            variables[name] = cluster.localised(local, container)
        words = (
            re.search("granary [^;]*", role.command[-1])[0].split() if container == "status" else role.command
        )
        command = [installed(words[0]), *words[1:], *more]
        return subprocess.check_output(command, env=cluster.environment(variables), text=True)

    assert json.loads(run("status"))["stalls"] == ["No source has been listed yet."]
    run("deploy", "--name", "stack", "--verify", "never", "--prune", "never")
    assert driver.deployment("granary-backfill/stack")["parameters"] == {"prefix": "s3://stack-landing"}
    cluster.land_samples(50, missions=["avnir"], bucket="stack-landing")
    run("watch", "--once", "--settle", "0")
    report = json.loads(run("status"))
    assert (report["stalled"], report["counts"]["published"]) == (0, 1)


def test_no_secret_reaches_prefect_or_a_log(cluster, driver):
    """After the runs above, and one that fails on a wrong password."""
    driver.granary("deploy", f"s3://{LANDING}/secret", "--name", "secret", *UNSCHEDULED)
    driver.sql("ALTER ROLE granary PASSWORD 'changed-meanwhile'")
    try:
        ending = driver.end_of(driver.start_run("granary-watch/secret"))
    finally:
        changed = cluster.postgres.url().replace(cluster.postgres.password, "changed-meanwhile")
        with psycopg.connect(changed, autocommit=True) as connection:
            connection.execute(f"ALTER ROLE granary PASSWORD '{cluster.postgres.password}'")
    assert "password authentication failed" in ending["message"]

    dump = [cluster.postgres.programs / "pg_dump", cluster.postgres.url("prefect")]
    texts = {"Prefect's database": subprocess.check_output(dump, text=True)}
    assert "password authentication failed" in texts["Prefect's database"]
    texts |= {name: each.log.read_text() for name, each in cluster.services.items() if name != "s3"}
    for secret in cluster.secrets.values():
        assert [name for name, text in texts.items() if secret in text] == []


def test_everything_listens_on_loopback_only(cluster):
    processes = [process for service in cluster.services.values() for process in service.family()]
    listening = []
    for process in (*processes, psutil.Process(cluster.postgres.process_id)):
        with suppress(psutil.NoSuchProcess):  # the last flow run may be ending
            listening += [each.laddr for each in process.net_connections() if each.status == "LISTEN"]
    assert {address.port for address in listening} >= {*cluster.ports.values(), cluster.postgres.port}
    assert {address.ip for address in listening} == {"127.0.0.1"}

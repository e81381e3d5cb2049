"""What `granary deploy` and --dask refuse. What they do is tested on a cluster, in tests/infra."""

import os
import subprocess
import sys
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from flows.orchestration import dask_cluster
from flows.settings import Settings
from ingest.errors import UsageError

PASSWORD = "a-catalog-password"
SHARED = {"store": "s3://archive", "catalog": f"postgresql://granary:{PASSWORD}@127.0.0.1/granary"}


@pytest.fixture
def locked_server():
    """The address of a server that turns every request away."""

    class Refuse(BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_error(401)

        do_POST = do_GET

    with HTTPServer(("127.0.0.1", 0), Refuse) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield f"127.0.0.1:{server.server_port}"
        server.shutdown()


def deploy(*arguments, prefect=None, **settings):
    variables = {f"GRANARY_{name.upper()}": value for name, value in (SHARED | settings).items()}
    done = subprocess.run(
        [sys.executable, "-m", "granary.cli", "deploy", "s3://landing", *arguments],
        env=os.environ | variables | {"PREFECT_API_URL": prefect or ""},
        capture_output=True,
        text=True,
    )
    assert PASSWORD not in done.stdout + done.stderr
    assert "Traceback" not in done.stderr
    return done.returncode, done.stderr


@pytest.mark.parametrize(
    ("arguments", "settings", "advice"),
    [
        ([], {"store": ""}, "Set GRANARY_STORE to s3://"),
        ([], {"catalog": ""}, "cannot share SQLite"),
        ([], {"store": "s3://landing/"}, "cannot be its own source"),
        ([], {}, "Set PREFECT_API_URL"),
        (["--name", "a/b"], {}, "will not do as a name"),
        (["--dask", "tcp://"], {}, "names no host"),
    ],
)
def test_settings_that_cannot_work_are_refused(arguments, settings, advice):
    status, message = deploy(*arguments, **settings)
    assert status == 2
    assert advice in message


@pytest.mark.parametrize(
    ("arguments", "advice"),
    [
        (["--watch", "0"], "A schedule is a number of seconds, a cron expression"),
        (["--timezone", "Asia/Atlantis"], "no time zone Asia/Atlantis"),
        ([], "answered 401. Set PREFECT_API_KEY"),
    ],
)
def test_a_bad_schedule_or_a_locked_server_gets_a_sentence(locked_server, arguments, advice):
    status, message = deploy(*arguments, prefect=f"http://me:{PASSWORD}@{locked_server}/api")
    assert status == 2
    assert advice in message


def test_dask_needs_a_shared_store_and_catalog():
    with pytest.raises(UsageError, match="Dask needs a store that all machines share"):
        dask_cluster.check_settings(Settings.resolve(dask="127.0.0.1:8786"))


def test_dask_without_its_extra_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "prefect_dask", None)
    with pytest.raises(UsageError, match=r"pip install 'granary-eo\[dask\]'"):
        dask_cluster.check_settings(Settings.resolve(dask="127.0.0.1:8786", **SHARED))


def test_remote_dask_workers_need_a_prefect_server_that_they_can_reach(monkeypatch):
    settings = Settings.resolve(dask="tcp://scheduler.invalid:8786", **SHARED)
    monkeypatch.setenv("PREFECT_API_URL", "http://prefect.invalid/api")
    dask_cluster.check_settings(settings)
    monkeypatch.delenv("PREFECT_API_URL")
    with pytest.raises(UsageError, match="Set PREFECT_API_URL"):
        dask_cluster.check_settings(settings)

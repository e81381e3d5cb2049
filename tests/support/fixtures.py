"""Fixtures for tests of the pipeline and the command line."""

import os
import shutil
import subprocess
import sys
from pathlib import Path
from unittest import mock

import pytest

from tests.support.shared import shared

pytest_plugins = ["tests.support.demo"]


@pytest.fixture
def install_mission(tmp_path_factory, monkeypatch):
    """Registers a module's MISSION through an entry point, as another distribution would."""
    from ingest import missions

    def forget():
        missions.missions.cache_clear()
        missions.collections.cache_clear()

    def install(module_file):
        site = tmp_path_factory.mktemp("site")
        shutil.copy(module_file, site)
        record = site / f"{module_file.stem}-1.dist-info"
        record.mkdir()
        (record / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {module_file.stem}\nVersion: 1\n")
        (record / "entry_points.txt").write_text(f"[granary.missions]\nextra = {module_file.stem}:MISSION\n")
        monkeypatch.syspath_prepend(site)
        monkeypatch.setenv("PYTHONPATH", str(site), prepend=os.pathsep)
        forget()

    yield install
    forget()


@pytest.fixture
def toy(install_mission):
    """Installs the toy mission, and gives its `write_toy`."""
    from tests.support import toy_mission

    install_mission(Path(toy_mission.__file__))
    return toy_mission.write_toy


@pytest.fixture
def no_pauses(monkeypatch):
    monkeypatch.setattr("flows.publish.pipeline.QUICK_RETRIES", (0, 0, 0))


@pytest.fixture(params=["sqlite", "postgres"])
def settings(request, tmp_path):
    """Settings with a local store, once on each kind of index and ledger."""
    from tests.support.publish import settings_in

    if request.param == "sqlite":
        return settings_in(tmp_path)
    return settings_in(tmp_path, catalog=request.getfixturevalue("postgres_url"))


@pytest.fixture(scope="session")
def prefect_url(tmp_path_factory):
    """One Prefect server for all tests, as its start takes a while. Gives the variables that name it."""
    from flows.orchestration.server import prefect_server

    with mock.patch.dict(os.environ):
        server = prefect_server(tmp_path_factory.mktemp("prefect"), with_ui=False)
        server.__enter__()()
        variables = {name: os.environ[name] for name in ("PREFECT_API_URL", "PREFECT_HOME")}
    yield variables
    with mock.patch.dict(os.environ, variables):
        server.__exit__(None, None, None)


@pytest.fixture
def prefect(prefect_url, monkeypatch):
    """Points commands at the shared server, and gives its API's address."""
    for name, value in prefect_url.items():
        monkeypatch.setenv(name, value)
    return prefect_url["PREFECT_API_URL"]


@pytest.fixture(scope="session")
def real_granule(tmp_path_factory):
    """A real L1T container and metadata, painted with real ASTER texture."""
    folder = tmp_path_factory.mktemp("granule")
    subprocess.run(
        [sys.executable, shared("samples/aster/make_granule.py"), folder], check=True, capture_output=True
    )
    return next(folder.glob("*.hdf"))

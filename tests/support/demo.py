"""The demo's archive, published once for all the test processes of a run. Tests must not change it."""

import fcntl
import os

import pytest

from tests.support.publish import run


@pytest.fixture(scope="session")
def demo_home(tmp_path_factory):
    """A home whose `landing` holds the demo's products, and whose store and index hold their items."""
    from flows.settings import Settings
    from ingest.samples import sample_writers

    base = tmp_path_factory.getbasetemp()
    home = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "demo-home"
    with home.with_suffix(".lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not home.with_suffix(".done").exists():
            for name, writer in sample_writers().items():
                (home / "landing" / name).mkdir(parents=True)
                writer.write_demo(home / "landing" / name)
            outcomes = run(home / "landing", Settings.resolve(home=home, workers=1))
            assert {outcome.status for outcome in outcomes} == {"published"}
            home.with_suffix(".done").touch()
    return home


@pytest.fixture(scope="session")
def demo_site(demo_home):
    """The address of a server for the demo."""
    from catalog.api import create_app
    from flows.holdings import Holdings
    from flows.settings import Settings
    from tests.support.served import serve

    with (
        Holdings(Settings.resolve(home=demo_home)) as held,
        serve(create_app(held.index, held.store)) as address,
    ):
        yield address

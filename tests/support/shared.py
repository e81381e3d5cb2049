"""Material by others that the repository does not hold: real samples and public schemas.

A run notes which tests asked for it. `pytest --shared-only` then runs just those, as CI does once it has
run the whole suite without the folder.
"""

import os
from pathlib import Path

import pytest

SHARED = Path(os.environ.get("GRANARY_TEST_SHARED", Path(__file__).resolve().parents[3] / "shared"))

_ABSENT = "from the shared folder, which is not beside this checkout"
_CACHE_KEY = "granary/shared"
_asked = []
_askers = set()


def is_shared(relative):
    _asked.append(relative)
    return (SHARED / relative).exists()


def shared(relative):
    """The path of a shared file. Skips the test where it is absent."""
    if not is_shared(relative):
        pytest.skip(f"needs {relative} {_ABSENT}")
    return SHARED / relative


def pytest_addoption(parser):
    parser.addoption("--shared-only", action="store_true", help="the last run's tests of the shared folder")


def pytest_collection_modifyitems(config, items):
    if config.getoption("--shared-only"):
        wanted = set(config.cache.get(_CACHE_KEY, ()))
        config.hook.pytest_deselected(items=[item for item in items if item.nodeid not in wanted])
        items[:] = [item for item in items if item.nodeid in wanted]


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    # A fixture that many tests share asks once, and then skips them all.
    report.asked_for_shared = bool(_asked) or (report.skipped and _ABSENT in str(report.longrepr))
    _asked.clear()
    return report


def pytest_runtest_logreport(report):
    if getattr(report, "asked_for_shared", False):
        _askers.add(report.nodeid)


def pytest_sessionfinish(session):
    config = session.config
    is_whole_run = not hasattr(config, "workerinput") and not config.getoption("--shared-only")
    if is_whole_run and hasattr(config, "cache"):
        config.cache.set(_CACHE_KEY, sorted(_askers))

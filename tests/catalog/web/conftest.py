import pytest
from fastapi.testclient import TestClient

from catalog.api import create_app
from tests.support.browser import browser, visit  # noqa: F401
from tests.support.served import Archive


@pytest.fixture
def archive(request, tmp_path):
    """On a local store, unless the test is parametrized with "s3"."""
    on_s3 = getattr(request, "param", "local") == "s3"
    archive = Archive.create(tmp_path, f"{request.getfixturevalue('s3').url}/store" if on_s3 else None)
    yield archive
    archive.index.close()


@pytest.fixture
def client(archive):
    return TestClient(create_app(archive.index, archive.store))

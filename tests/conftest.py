import gc
import os

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "quick",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=50,
    suppress_health_check=[HealthCheck.too_slow, HealthCheck.function_scoped_fixture],
)
settings.load_profile("quick")

# No test may see the developer's own settings or reach a real account.
for name in list(os.environ):
    if name.startswith(("AWS_", "PREFECT_", "GRANARY_", "EARTHDATA_")) and not name.startswith(
        "GRANARY_TEST_"
    ):
        del os.environ[name]
os.environ.update(
    AWS_ACCESS_KEY_ID="testing-key",
    AWS_SECRET_ACCESS_KEY="testing-secret",
    AWS_DEFAULT_REGION="us-east-1",
    AWS_EC2_METADATA_DISABLED="true",
    GRANARY_CMR_URL="http://127.0.0.1:9/search",
    AWS_CONFIG_FILE=os.devnull,
    AWS_SHARED_CREDENTIALS_FILE=os.devnull,
)

# With every library imported, full collections and idle numerical threads are a large part of a run.
gc.set_threshold(20_000, 20, 20)
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

pytest_plugins = [
    "tests.support.shared",  # first, as the others import it
    "tests.support.fixtures",
    "tests.support.landing",
    "tests.support.marked",
    "tests.support.postgres",
    "tests.support.release",
    "tests.support.s3",
]


@pytest.fixture(autouse=True)
def _own_home(tmp_path_factory, monkeypatch):
    monkeypatch.setenv("GRANARY_HOME", str(tmp_path_factory.mktemp("home")))

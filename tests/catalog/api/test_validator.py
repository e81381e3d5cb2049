"""stac-api-validator on published synthetic granules, with each index."""

import json
import subprocess
import sys
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

import pytest

from catalog.api import create_app
from catalog.index import open_index
from ingest.samples.aster import Observation, write_l1t
from ingest.store import open_store
from tests.support.indexes import BACKENDS, empty_index
from tests.support.publish import publish
from tests.support.served import serve
from tests.support.shared import is_shared

AREA = {"type": "Polygon", "coordinates": [[[138, 35], [139, 35], [139, 36], [138, 36], [138, 35]]]}


@pytest.fixture(scope="module")
def published(tmp_path_factory):
    folder, landing = tmp_path_factory.mktemp("published"), tmp_path_factory.mktemp("landing")
    seen = Observation(mode="V", size=(10, 20))
    for number in range(3):
        write_l1t(
            landing,
            replace(seen, acquired=seen.acquired + timedelta(days=number), cloud_cover=5 + 5 * number),
        )
    assert {outcome.status for outcome in publish(landing, folder)} == {"published"}
    return folder


@pytest.mark.parametrize("backend", BACKENDS)
def test_the_validator_reports_no_error(backend, published, request, tmp_path):
    is_shared("schemas")  # The validator reads them in a process of its own.
    with empty_index(backend, request, tmp_path) as index, open_index(published / "catalog.sqlite") as source:
        index.put_collection(source.get_collection("aster-l1t"))
        index.put_items(source.iter_items())
        with serve(create_app(index, open_store(published / "store"))) as url:
            command = [
                sys.executable,
                "-m",
                "tests.support.api_validator",
                url,
                "aster-l1t",
                json.dumps(AREA),
            ]
            done = subprocess.run(command, cwd=Path(__file__).parents[3], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr

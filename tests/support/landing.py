"""A landing folder and its archive, as an operator handles them."""

import json
import shutil

import pytest
import rasterio

from tests.support.publish import InProcess, settings_in
from tests.support.upkeep import differences, printed


class Site:
    def __init__(self, folder):
        self.landing, self.store, self.settings = folder / "landing", folder / "store", settings_in(folder)
        self.landing.mkdir(exist_ok=True)

    @property
    def places(self):
        return ("--home", self.settings.home, "--store", self.store, "--catalog", self.settings.catalog)

    def land(self, files, folder="", name=None):
        """Copies. `name` gives each file another."""
        (self.landing / folder).mkdir(parents=True, exist_ok=True)
        return [
            shutil.copy(file, self.landing / folder / (name(file.name) if name else file.name))
            for file in files
        ]

    def clear(self):
        shutil.rmtree(self.landing)
        self.landing.mkdir()

    def run(self, *arguments, expect=0):
        status, lines, errors = printed(self.settings, *arguments)
        assert status == expect, (lines, errors)
        return lines

    def ingest(self, *options, expect=0):
        """The statuses, sorted."""
        return sorted(line["status"] for line in self.run("ingest", self.landing, *options, expect=expect))

    def status(self):
        return self.run("status")[0]

    def items(self):
        """By id, once all that can be pruned is gone and the rest has been verified."""
        self.run("prune", "--grace", 0)
        assert differences(self.settings) == []
        return self.stored()

    def stored(self):
        paths = (path for path in self.store.glob("*/*/*.json") if path.stem == path.parent.name)
        return {path.stem: json.loads(path.read_text()) for path in paths}

    def item(self):
        (item,) = self.items().values()
        return item

    def path(self, item, key):
        return self.store / item["collection"] / item["id"] / item["assets"][key]["href"]

    def pixels(self, item, key):
        with rasterio.open(self.path(item, key)) as cog:
            return cog.read(1)


@pytest.fixture
def site(tmp_path, monkeypatch):
    """Its commands convert in the test's own process, one product at a time, which is much quicker."""
    monkeypatch.setattr("flows.publish.pipeline.Workers", InProcess)
    monkeypatch.setenv("GRANARY_WORKERS", "1")
    return Site(tmp_path)

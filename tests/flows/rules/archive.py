"""An archive as its operator sees it: the commands, the catalog, and the files that can come to harm."""

import json
import shutil
import tempfile
from pathlib import Path

import rasterio

from catalog.index import open_index
from flows.publish.pipeline import Pipeline
from flows.selection import EVERYTHING
from flows.watch import sweep
from ingest.errors import UsageError
from tests.support.publish import settings_in
from tests.support.upkeep import flip_a_bit, lose_database, printed, said

PARTS = {
    "item": "store/slips/*/*.json",
    "record": "store/slips/*/record-*",
    "receipt": "store/slips/*/*/receipt.json",
    "asset": "store/slips/*/*/*.tif",
    "kept file": "store/slips/*/*/**/*.note",
    "waiting part": "store/.waiting/*/*",
    "collection": "store/slips/collection.json",
    "root": "store/*.json",
    "index": "catalog.sqlite",
    "ledger": "home/ledger.sqlite",
}


class Archive:
    def __init__(self, root):
        self.root, self.backup = root / "archive", root / "backup"
        self.root.mkdir()
        self.settings = settings_in(self.root)

    def run(self, *arguments):
        return printed(self.settings, *arguments)

    def watch(self, source, selection=EVERYTHING):
        """One round of `granary watch` or `backfill`, without Prefect. False if it refuses to start."""
        try:
            with Pipeline(self.settings) as pipeline:
                pipeline.prepare([source])
                sweep.list_source(pipeline, str(source), selection)
                for delivery in sweep.ready(pipeline, str(source), float("inf"), selection):
                    pipeline.process(delivery)
        except UsageError:
            return False
        return True

    def items(self):
        """Those that the index serves, which must be those in the store, linked and within the extent."""
        index = open_index(self.settings.catalog)
        try:
            items, collections = list(index.iter_items()), index.collections()
        finally:
            index.close()
        stored = {path.stem: json.loads(path.read_text()) for path in self.root.glob(PARTS["item"])}
        assert {item["id"]: item for item in items} == stored
        assert [json.loads(path.read_text()) for path in self.root.glob(PARTS["collection"])] == collections
        assert len(collections) == bool(items)
        for item in items:
            own = item["properties"]
            later = [
                other["id"]
                for other in items
                if other["properties"]["datetime"] == own["datetime"]
                and other["properties"]["processing:datetime"] > own["processing:datetime"]
            ]
            links = [link["href"].split("/")[1] for link in item["links"] if link["rel"] == "latest-version"]
            assert (own["deprecated"], links) == (bool(later), later)
            start, end = collections[0]["extent"]["temporal"]["interval"][0]
            assert start <= own["datetime"] <= end
        return items

    def exported(self):
        """The ids in a static copy of the catalog."""
        with tempfile.TemporaryDirectory() as folder:
            assert said(self.settings, "export", f"{folder}/out")[0] == 0
            return {path.stem for path in Path(folder).glob("out/slips/*/*.json")}

    def catalog(self):
        return [
            (item["id"], item["properties"]["slips:product"], self._values(item)) for item in self.items()
        ]

    def _values(self, item):
        values = {"note": item["properties"].get("eo:cloud_cover")}
        for key in item["assets"].keys() & {"b1", "b2"}:
            with rasterio.open(self.root / "store/slips" / item["id"] / item["assets"][key]["href"]) as band:
                (values[key],) = set(band.read().ravel().tolist())
        return {key: value for key, value in values.items() if value is not None}

    def files_in_use(self):
        """Those whose harm `verify` must see. Replaced revisions are not among them."""
        files = set()
        for item in self.items():
            folder = self.root / "store/slips" / item["id"]
            files |= {folder / asset["href"] for asset in item["assets"].values()}
            files |= {*folder.glob("*.json*"), *folder.glob(f"{item['properties']['granary:revision']}/*.*")}
            for part in ("collection", "root", "index", "ledger"):
                files.update(self.root.glob(PARTS[part]))
        return files | {path for path in self.root.glob(PARTS["waiting part"]) if not path.suffix}

    def back_up(self):
        shutil.rmtree(self.backup, ignore_errors=True)
        shutil.copytree(self.root, self.backup)

    def roll_back_the_store(self):
        shutil.rmtree(self.root / "store")
        shutil.copytree(self.backup / "store", self.root / "store")

    def harm(self, how, part, number):
        """The file, if there was such a part."""
        base = self.backup if how == "restore" else self.root
        # Revisions have random names, so files are told apart by their age.
        files = sorted(base.glob(PARTS[part]), key=lambda path: (-path.stat().st_mtime_ns, path.name))
        if not files:
            return None
        chosen = files[number % len(files)]
        path = self.root / chosen.relative_to(base)
        if how in ("lose", "restore"):
            lose_database(path) if path.suffix == ".sqlite" else path.unlink(missing_ok=True)
        if how == "restore":
            path.parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(chosen, path)
        elif how == "cut" or (how == "flip" and path.suffix == ".sqlite"):
            path.write_bytes(path.read_bytes()[: 20 if how == "cut" else 5000])
        elif how == "flip":
            flip_a_bit(path)
        return path

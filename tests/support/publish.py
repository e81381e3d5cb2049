"""The whole pipeline inside the test's own process, which is quicker and lets a test patch it."""

import json
from dataclasses import dataclass
from pathlib import Path

from flows.publish.ingestion import ingest
from flows.publish.messages import Began
from flows.publish.pipeline import Pipeline
from flows.publish.workers.child import work
from flows.publish.workers.pool import Workers
from flows.settings import Settings


class InProcess(Workers):
    def run(self, job, ask):
        return (message for message in work(job, ask) if not isinstance(message, Began))


@dataclass
class Published:
    status: str
    source: str
    collection: str | None
    id: str | None
    item_path: str | None
    error: str | None

    @property
    def item(self):
        assert self.item_path, f"{self.status}: {self.error}"
        return json.loads(Path(self.item_path).read_text())

    def path(self, asset_key):
        return Path(self.item_path).parent / self.item["assets"][asset_key]["href"]


def settings_in(folder, **overrides):
    places = {"home": folder / "home", "store": folder / "store", "catalog": folder / "catalog.sqlite"}
    return Settings.resolve(**{**places, "workers": 1, **overrides})


def run(sources, settings, **options):
    sources = [sources] if isinstance(sources, str | Path) else list(sources)
    with Pipeline(settings, InProcess()) as pipeline:
        pipeline.prepare(sources)
        return list(ingest(pipeline, pipeline.discovery.sources(sources), **options))


def publish(sources, tmp_path, format="auto", *, force=False, **settings):
    """Ingest files or folders into tmp_path/store, indexed in tmp_path/catalog.sqlite. Strays come last."""
    outcomes = run(sources, settings_in(tmp_path, format=format, **settings), force=force)
    outcomes.sort(key=lambda outcome: (outcome.status == "ignored", outcome.source))
    return [Published(*vars(outcome).values()) for outcome in outcomes]

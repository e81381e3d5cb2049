"""`granary demo`."""

import logging
import shutil
from pathlib import Path
from typing import Annotated

import typer

from flows.settings import Settings
from granary.cli.framework import with_settings
from granary.cli.serve import HOST, PORT, Host, Port
from granary.cli.watch import conclude, orchestrated

log = logging.getLogger(__name__)


@with_settings("Conversion", "Serving")
def demo(
    no_serve: Annotated[bool, typer.Option("--no-serve", help="Exit once they are published.")] = False,
    host: Host = HOST,
    port: Port = PORT,
) -> int:
    """Publish synthetic products and serve them."""
    home = Settings.resolve().home
    landing = home / "landing"
    with orchestrated(str(landing), with_ui=False, meanwhile=lambda: _write_samples(landing)) as pipeline:
        from flows.orchestration.watcher import watch_once

        status = conclude(watch_once(pipeline, str(landing), settle=0, queue=None))
        pipeline.workers.close()
    if pipeline.stopping.is_set():
        return 130
    if no_serve:
        log.info("The store is %s. `granary serve` shows it.", pipeline.settings.store)
        return status
    from granary.cli.server import run_server

    return run_server(host, port) or status


def _write_samples(landing: Path) -> None:
    from ingest.samples import sample_writers

    for name, writer in sample_writers().items():
        if not (landing / name).exists():
            log.info("Writing synthetic products into %s", landing / name)
            # Made aside, so that an interrupted demo leaves no half-written product.
            draft = landing.with_name("landing-draft")
            shutil.rmtree(draft, ignore_errors=True)
            draft.mkdir(parents=True)
            writer.write_demo(draft)
            landing.mkdir(exist_ok=True)
            draft.rename(landing / name)

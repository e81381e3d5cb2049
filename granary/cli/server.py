"""The web server behind `granary serve`."""

import logging
import os
import signal
import socket

import uvicorn
from fastapi import FastAPI, Response
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from catalog.api import create_app
from flows.holdings import Holdings
from flows.operations.metrics import registry
from flows.settings import Settings, variable
from ingest.errors import UsageError

log = logging.getLogger(__name__)

# A load balancer must be the one to close an idle connection, or it may send a request into a closing one.
# AWS's waits 60 seconds, as does nginx.
IDLE_SECONDS = 75


def run_server(host: str, port: int) -> int:
    # Other empty settings count as absent. Here an unset shell variable would open the data to all.
    if os.environ.get(variable("token")) == "":
        raise UsageError("The API's token is empty. Give one, or unset GRANARY_TOKEN to serve openly.")
    with Holdings(Settings.resolve()) as holdings, _listen(host, port) as listener:
        app = application(holdings)
        name = f"[{host}]" if ":" in host else host
        address = f"http://{name}:{listener.getsockname()[1]}"
        if not holdings.index.collections():
            log.info("The catalog at %s is empty so far.", holdings.index.location)
        log.info("The STAC API is at %s/ and the search page at %s/browse", address, address)
        config = uvicorn.Config(
            app,
            log_level="warning",
            proxy_headers=False,
            timeout_keep_alive=IDLE_SECONDS,
            timeout_graceful_shutdown=10,
        )
        # uvicorn stops on these and then raises them again, which would end the process with a failure.
        for number in (signal.SIGTERM, signal.SIGINT):
            signal.signal(number, lambda *_: None)
        uvicorn.Server(config).run([listener])
    return 0


def application(holdings: Holdings) -> FastAPI:
    settings = holdings.settings
    app = create_app(holdings.index, holdings.store, token=settings.token, public_url=settings.public_url)
    metrics = registry(holdings.ledger)

    @app.get("/metrics", include_in_schema=False)
    def read_metrics() -> Response:
        return Response(generate_latest(metrics), media_type=CONTENT_TYPE_LATEST)

    return app


def _listen(host: str, port: int) -> socket.socket:
    try:
        listener = socket.create_server(
            (host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET
        )
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno and error.errno > 0 else error.strerror
        raise UsageError(
            f"Cannot listen on {host}:{port}: {cause}. Choose another --port or --host."
        ) from error
    # Connections inherit this. Without it a small answer can wait 40 ms for an acknowledgement.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener

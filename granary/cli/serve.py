"""`granary serve`."""

from typing import Annotated

import typer

from granary.cli.framework import with_settings
from granary.cli.options import port_number

HOST, PORT = "127.0.0.1", 8000
Host = Annotated[str, typer.Option(envvar="GRANARY_HOST", metavar="ADDRESS", help="Where to listen.")]
Port = Annotated[int, port_number("--port", envvar="GRANARY_PORT", help="The port to listen on.")]


@with_settings("Serving")
def serve(host: Host = HOST, port: Port = PORT) -> int:
    """Serve the STAC API, assets, tiles and the search page."""
    from granary.cli.server import run_server

    return run_server(host, port)

"""Starting the servers that are compared, and asking them."""

import http.client
import os
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, closing, contextmanager
from pathlib import Path
from urllib.parse import urlsplit

import orjson

from benchmarks.search.catalogs import Version
from benchmarks.search.items import Json
from infra.processes import free_port


@contextmanager
def serving(module: list[str], variables: dict[str, str], log: Path) -> Iterator[int]:
    port = free_port()
    command = [sys.executable, "-P", "-m", *module, "--host", "127.0.0.1", "--port", str(port)]
    inherited = {name: value for name, value in os.environ.items() if not name.startswith(("GRANARY_", "PG"))}
    with log.open("w") as output:
        process = subprocess.Popen(command, env=inherited | variables, stdout=output, stderr=output)
    try:
        while not _answers(port):
            if process.poll() is not None:
                raise SystemExit(f"A server did not start. See {log}.")
            time.sleep(0.2)
        yield port
    finally:
        process.terminate()
        process.wait()


def _answers(port: int) -> bool:
    try:
        with closing(http.client.HTTPConnection("127.0.0.1", port, timeout=60)) as connection:
            connection.request("GET", "/_mgmt/ping")
            return connection.getresponse().status == 200
    except ConnectionError:
        return False


def granary(version: Version, catalog: str | Path, home: Path) -> AbstractContextManager[int]:
    home.mkdir(parents=True, exist_ok=True)
    variables = (version.variables or {}) | {"GRANARY_CATALOG": str(catalog), "GRANARY_HOME": str(home)}
    return serving([version.command, "serve"], variables, home / "log")


def stock(url: str, work: Path) -> AbstractContextManager[int]:
    address = urlsplit(url)
    login = {"USER": address.username, "PASSWORD": address.password, "HOST": address.hostname}
    login |= {"PORT": str(address.port), "DATABASE": address.path[1:]}
    module = ["uvicorn", "stac_fastapi.pgstac.app:create_app", "--factory", "--log-level", "warning"]
    variables = {f"PG{name}": str(value) for name, value in login.items()}
    # Its faster setting. By default the database merges item assets into items, at seconds a page.
    return serving(module, variables | {"USE_API_HYDRATE": "true"}, work / "stock.log")


def ask(port: int, path: str, body: Json) -> tuple[float, Json]:
    """Milliseconds from connecting to the last byte, and the answer."""
    headers = {"Content-Type": "application/json", "Accept-Encoding": "identity"}
    started = time.perf_counter()
    with closing(http.client.HTTPConnection("127.0.0.1", port, timeout=300)) as connection:
        connection.request("POST", path, orjson.dumps(body), headers)
        response = connection.getresponse()
        content = response.read()
    elapsed = 1000 * (time.perf_counter() - started)
    if response.status != 200:
        raise SystemExit(f"{path} failed with {response.status}: {content[:300]!r}")
    return elapsed, orjson.loads(content)

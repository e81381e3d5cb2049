"""Using a running cluster as an operator would, for the integration tests and the benchmark."""

import json
import subprocess
import time
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

import httpx
import psutil
import psycopg

from infra.postgres import USER
from infra.processes import ClusterError, installed
from infra.topology import Cluster

T = TypeVar("T")

_ENDED = ("COMPLETED", "FAILED", "CRASHED", "CANCELLED")


def eventually(condition: Callable[[], T | None], what: str, pause: float = 0.25, patience: float = 400) -> T:
    """The first value that is true."""
    deadline = time.monotonic() + patience
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise ClusterError(f"Waited in vain for {what}.")
        time.sleep(pause)
    return value


class Driver:
    def __init__(self, cluster: Cluster) -> None:
        self.cluster = cluster

    def start_granary(self, *arguments: str, **variables: str) -> subprocess.Popen[str]:
        """Its standard output and error come through one pipe."""
        return subprocess.Popen(
            [installed("granary"), *arguments],
            env=self.cluster.environment() | variables,
            cwd=self.cluster.folder,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )

    def granary(self, *arguments: str, **variables: str) -> str:
        """The output of a command that must succeed."""
        process = self.start_granary(*arguments, **variables)
        output = process.communicate()[0]
        if process.returncode:
            raise ClusterError(f"granary {arguments[0]} exited with {process.returncode}:\n{output}")
        return output

    def sql(self, statement: str, *values: Any) -> list[tuple[Any, ...]]:
        with psycopg.connect(self.cluster.postgres.url(USER), autocommit=True) as connection:
            cursor = connection.execute(statement, values or None)
            return cursor.fetchall() if cursor.description else []

    def states(self, source: str) -> Counter[str]:
        query = "SELECT state FROM granary.deliveries WHERE starts_with(key, %s)"
        return Counter(state for (state,) in self.sql(query, f"{source}/"))

    def leases(self) -> dict[int, str]:
        """The key of each delivery under way, by the id of the process that has it."""
        rows = self.sql("SELECT owner, key FROM granary.deliveries WHERE token IS NOT NULL")
        return {json.loads(owner)[1]: key for owner, key in rows}

    def freeze_a_conversion(self) -> tuple[int, str]:
        """Stops the child that converts a product, while its parent keeps the lease. Gives parent and key."""

        def attempt() -> tuple[int, str] | None:
            for holder, key in self.leases().items():
                children = []
                for child in psutil.Process(holder).children():
                    with suppress(psutil.NoSuchProcess):
                        if child.status() != "zombie":
                            child.suspend()
                            children.append(child)
                # A product that is still held a moment later was not just being committed.
                if children and all(self.leases().get(holder) == key for _ in range(10)):
                    return holder, key
                for child in children:
                    child.resume()
            return None

        return eventually(attempt, "a product under way", pause=0.05)

    def prefect(self, path: str, body: Any = None) -> Any:
        """A GET of Prefect's REST API, or a POST if there is a body."""
        url = f"{self.cluster.variables['PREFECT_API_URL']}/{path}"
        method = "GET" if body is None else "POST"
        answer = httpx.request(method, url, json=body, timeout=120, trust_env=False)
        return answer.raise_for_status().json()

    def deployment(self, name: str) -> dict[str, Any]:
        return self.prefect(f"deployments/name/{name}")

    def start_run(self, deployment: str, **parameters: Any) -> str:
        path = f"deployments/{self.deployment(deployment)['id']}/create_flow_run"
        return self.prefect(path, {"parameters": parameters})["id"]

    def end_of(self, run: str) -> dict[str, Any]:
        """Waits for the run's final state."""

        def final_state() -> dict[str, Any] | None:
            state = self.prefect(f"flow_runs/{run}")["state"]
            return state if state["type"] in _ENDED else None

        return eventually(final_state, "the end of a flow run", pause=1)

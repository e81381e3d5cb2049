"""The compose file's services as local processes on loopback. Nothing of it outlasts the `with` block.

Names, variables and commands are the compose file's. Only hosts, ports and folders are changed.
"""

import os
import re
import secrets
import shutil
import subprocess
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from functools import cached_property
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import boto3

from infra import definitions
from infra.definitions import IMAGE_HOME, Role
from infra.postgres import USER, Postgres, find_programs
from infra.processes import LOOPBACK, ClusterError, Service, answers, free_port, installed
from ingest.samples import sample_writers

LANDING, ARCHIVE, POOL = "landing", "archive", "granary"
_FOREIGN_SETTINGS = ("AWS_", "DASK_", "GRANARY_", "PG", "PREFECT_", "EARTHDATA_")
_COMPOSE_PORTS = {"s3": "8333", "prefect": "4200", "dask": "8786", "api": "8000"}
_HEALTH = {
    "s3": ("s3", "/healthz"),
    "prefect": ("prefect", "/api/health"),
    "dask-scheduler": ("dask-status", "/health"),
    "api": ("api", "/_mgmt/health"),
}
_NO_ACCOUNT = {"AWS_CONFIG_FILE": os.devnull, "AWS_SHARED_CREDENTIALS_FILE": os.devnull}


def lacking() -> str | None:
    """What this machine needs before it can run the cluster."""
    if not (find_spec("pypgstac") and find_spec("prefect_dask")):
        return "the dev extra, which `make install` brings"
    if not shutil.which("weed"):
        return "SeaweedFS's program `weed` on the PATH (on conda-forge: seaweedfs)"
    if find_programs() is None:
        return "PostgreSQL 15 or later with PostGIS (on Debian: postgresql-15-postgis-3)"
    return None


@contextmanager
def running_cluster(
    dask_workers: int | None = None, *, deploy: bool = True, variables: Mapping[str, str] | None = None
) -> Iterator["Cluster"]:
    """Without `deploy` nothing is scheduled. `variables` are added to those of Granary's image."""
    if (need := lacking()) or not (programs := find_programs()):
        raise ClusterError(f"The cluster needs {need}.")
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="granary-cluster-")))
        folder.chmod(0o711)  # PostgreSQL may run under another account
        cluster = Cluster(folder, programs, stack, variables or {})
        cluster.start(dask_workers, deploy)
        yield cluster


class Cluster:
    def __init__(
        self, folder: Path, postgres_programs: Path, stack: ExitStack, extra: Mapping[str, str]
    ) -> None:
        self.folder, self._stack, self._extra = folder, stack, dict(extra)
        self.services: dict[str, Service] = {}
        self.secrets = {
            name: secrets.token_hex(12) for name in ("S3_SECRET", "CATALOG_PASSWORD", "PREFECT_PASSWORD")
        }
        self._compose = definitions.compose(self.secrets)
        login = self._role("postgres").variables
        if login["POSTGRES_USER"] != USER:
            raise ClusterError(f"The compose file's database user is not {USER}.")
        self.postgres = Postgres(postgres_programs, folder / "postgres", login["POSTGRES_PASSWORD"])
        self.ports = {name: free_port() for name in (*_COMPOSE_PORTS, "s3-metrics", "dask-status")}
        self.variables = self._variables(self._role("worker"), "client")
        """All that a client needs: what the compose file gives its worker, and the address of Dask."""
        self.variables["GRANARY_DASK"] = self.localised(self._role("dask-worker").command[2])
        del self.variables["GRANARY_LOG_FORMAT"]

    def url(self, name: str) -> str:
        return f"http://{LOOPBACK}:{self.ports[name]}"

    def environment(self, variables: Mapping[str, str] | None = None) -> dict[str, str]:
        """This process's, with the given variables, or a client's, in place of the user's own settings."""
        kept = {name: value for name, value in os.environ.items() if not name.startswith(_FOREIGN_SETTINGS)}
        kept["PATH"] = f"{installed('granary').parent}{os.pathsep}{kept.get('PATH', os.defpath)}"
        return kept | dict(self.variables if variables is None else variables)

    def localised(self, text: str, name: str = "client") -> str:
        """With this machine's addresses for the containers', and the folder of `name` for their home."""
        ports = {usual: str(self.ports[part]) for part, usual in _COMPOSE_PORTS.items()}
        if text in ports:
            return ports[text]
        text = re.sub(rf"//[\w.-]+:({'|'.join(ports)})\b", lambda at: f"//{LOOPBACK}:{ports[at[1]]}", text)
        text = text.replace("@postgres/", f"@{LOOPBACK}:{self.postgres.port}/")
        return re.sub(r"0\.0\.0\.0|(?<=^-ip=)s3", LOOPBACK, text).replace(IMAGE_HOME, str(self.folder / name))

    @cached_property
    def s3(self) -> Any:
        return boto3.Session().client(
            "s3",
            endpoint_url=self.url("s3"),
            region_name=self.variables["AWS_DEFAULT_REGION"],
            aws_access_key_id=self.variables["AWS_ACCESS_KEY_ID"],
            aws_secret_access_key=self.variables["AWS_SECRET_ACCESS_KEY"],
        )

    def start(self, dask_workers: int | None, deploy: bool) -> None:
        """In the order of the compose file's `depends_on`. Servers stop after their clients."""
        self._start_s3()
        self._start_postgres()
        self._start("prefect")
        status = f"{LOOPBACK}:{self.ports['dask-status']}"
        self._start("dask-scheduler", "--host", LOOPBACK, "--dashboard-address", status)
        self.wait_for("s3")
        self._start("buckets").finish()
        self._start("api")
        self.wait_for("dask-scheduler")
        usual = self._compose["services"]["dask-worker"]["deploy"]["replicas"]
        for _ in range(usual if dask_workers is None else dask_workers):
            self.add_dask_worker()
        self.wait_for("prefect")
        if deploy:
            self._start("deploy").finish()
        worker = self._start("worker")
        worker.wait_until(lambda: answers(self.ports["prefect"], f"/api/work_pools/{POOL}"))
        self.wait_for("api")

    def wait_for(self, name: str) -> None:
        """Until a server passes its health check."""
        port, path = _HEALTH[name]
        self.services[name].wait_until(lambda: answers(self.ports[port], path))

    def add_dask_worker(self) -> Service:
        name = f"dask-worker-{1 + sum(each.startswith('dask-worker') for each in self.services)}"
        local = ("--host", LOOPBACK, "--no-dashboard", "--dashboard-address", f"{LOOPBACK}:0")
        worker = self._start("dask-worker", *local, "--local-directory", str(self.folder / name), name=name)
        worker.wait_until(lambda: "Registered to" in worker.log.read_text())
        return worker

    def land_samples(
        self, number: int, prefix: str = "samples", missions: Sequence[str] = (), bucket: str = LANDING
    ) -> None:
        """Upload one small synthetic product of each mission. Another `number` gives other products."""
        writers = sample_writers()
        for mission in missions or writers:
            with tempfile.TemporaryDirectory() as folder:
                for file in writers[mission].write_small(Path(folder), number):
                    key = f"{prefix}/{mission}/{number}/{file.relative_to(folder)}"
                    self.s3.put_object(Bucket=bucket, Key=key, Body=file.read_bytes())

    def _role(self, service: str) -> Role:
        return definitions.compose_role(self._compose["services"][service])

    def _variables(self, role: Role, name: str) -> dict[str, str]:
        variables = {each: self.localised(value, name) for each, value in role.variables.items()}
        if "PREFECT_HOME" in variables:
            Path(variables["PREFECT_HOME"]).mkdir(parents=True, exist_ok=True)
            variables |= self._extra
        return variables | _NO_ACCOUNT

    def _start_postgres(self) -> None:
        """What PostgreSQL's image does on its first start: an empty database, and the scripts it is given."""
        self._stack.callback(self.postgres.stop)
        self.postgres.start()
        self.postgres.execute(f"CREATE DATABASE {USER}")
        for config in self._compose["services"]["postgres"]["configs"]:
            for statement in self._compose["configs"][config["source"]]["content"].splitlines():
                self.postgres.execute(statement)

    def _start_s3(self) -> None:
        (data := self.folder / "s3").mkdir()
        ports = {"master": free_port(), "volume": free_port(), "filer": free_port(), "s3": self.ports["s3"]}
        weed = str(shutil.which("weed"))
        # These catalogs would each take a fixed port. Not every version has them.
        flags = subprocess.run([weed, "server", "-h"], capture_output=True, text=True).stderr
        unwanted = [flag for flag in ("-s3.port.iceberg", "-s3.port.lance") if flag in flags]
        places = [
            *(f"-{part}.port={port}" for part, port in ports.items()),
            *(f"-{part}.port.grpc={free_port()}" for part in ports),
            *(f"-{part}.localSocket={data / part}.sock" for part in ("filer", "s3")),
            *(f"{flag}=0" for flag in unwanted),
            f"-metricsPort={self.ports['s3-metrics']}",
            *(f"-dir={data}", "-volume.max=200", "-master.volumeSizeLimitMB=1024"),
        ]
        # It is slow to stop, and its data go anyway.
        self._start("s3", *places, entrypoint=[weed], patience=0)

    def _start(
        self, service: str, *local: str, name: str = "", entrypoint: Sequence[str] = (), patience: float = 20
    ) -> Service:
        """`local` are the further arguments that keep it on loopback and in the cluster's folder."""
        name, role = name or service, self._role(service)
        program, *arguments = (*entrypoint, *(self.localised(word, name) for word in role.command), *local)
        environment = self.environment(self._variables(role, name))
        started = Service(
            name, [program if entrypoint else installed(program), *arguments], self.folder, environment
        )
        self._stack.callback(started.stop, patience)
        if role.restarts:
            self.services[name] = started
        return started

"""A throw-away PostgreSQL server with PostGIS, on loopback."""

import os
import shutil
import subprocess
from collections.abc import Sequence
from pathlib import Path

from infra.processes import LOOPBACK, ClusterError, free_port

USER = "granary"
ADMINISTRATOR = "postgres"


def find_programs() -> Path | None:
    """The folder of a PostgreSQL server that has PostGIS."""
    folders = sorted(Path("/usr/lib/postgresql").glob("*/bin"), reverse=True)
    if on_path := shutil.which("initdb"):
        folders.append(Path(on_path).resolve().parent)
    for folder in folders:
        if (folder / "initdb").exists() and (folder / "pg_config").exists():
            shared = subprocess.check_output([folder / "pg_config", "--sharedir"], text=True).strip()
            if Path(shared, "extension", "postgis.control").exists():
                return folder
    return None


class Postgres:
    """Its data are made in `folder` on first use. Every account must be able to reach that folder.

    `granary` is a superuser, as in the compose file, unless the server `is_managed`. Then it has only what
    the manual asks for.
    """

    is_managed = False

    def __init__(self, programs: Path, folder: Path, password: str, settings: Sequence[str] = ()) -> None:
        self.programs, self.folder, self.password, self.settings = programs, Path(folder), password, settings
        self.port = free_port()
        # PostgreSQL refuses to run as root.
        self.account = "nobody" if os.geteuid() == 0 else None

    @property
    def superuser(self) -> str:
        return ADMINISTRATOR if self.is_managed else USER

    def url(self, database: str = "postgres", user: str = USER) -> str:
        return f"postgresql://{user}:{self.password}@{LOOPBACK}:{self.port}/{database}"

    @property
    def process_id(self) -> int | None:
        """None unless it is running."""
        file = self.folder / "data" / "postmaster.pid"
        return int(file.read_text().partition("\n")[0]) if file.exists() else None

    def start(self) -> None:
        if is_new := not (self.folder / "data").exists():
            self._initialise()
        settings = [f"port={self.port}", f"listen_addresses={LOOPBACK}", "unix_socket_directories=''"]
        options = " ".join(f"-c {setting}" for setting in [*settings, *self.settings])
        self._run("pg_ctl", "start", "-D", "data", "-l", "log", "-w", "-t", "300", "-o", options)
        if is_new and self.is_managed:
            self.execute(f"CREATE ROLE {USER} LOGIN CREATEROLE PASSWORD '{self.password}'")

    def create_database(self, name: str) -> None:
        """An empty one, made as the manual says."""
        self.execute(f"CREATE DATABASE {name} OWNER {USER}")
        if self.is_managed:
            self.execute("CREATE EXTENSION postgis WITH SCHEMA public", name)

    def stop(self) -> None:
        if self.process_id:
            self._run("pg_ctl", "stop", "-D", "data", "-m", "fast", "-w", "-t", "300")

    def execute(self, statement: str, database: str = "postgres") -> None:
        """As the superuser."""
        import psycopg

        with psycopg.connect(self.url(database, self.superuser), autocommit=True) as connection:
            connection.execute(statement)

    def _initialise(self) -> None:
        self.folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        (self.folder / "password").write_text(self.password)
        if self.account:
            shutil.chown(self.folder, self.account)
            shutil.chown(self.folder / "password", self.account)
        login = ["-U", self.superuser, "--pwfile=password", "--auth=scram-sha-256"]
        self._run("initdb", "-D", "data", *login, "--encoding=UTF8", "--locale=C", "--no-sync")

    def _run(self, program: str, *arguments: str) -> None:
        done = subprocess.run(
            [self.programs / program, *arguments],
            cwd=self.folder,
            user=self.account,
            capture_output=True,
            text=True,
        )
        if done.returncode:
            log = self.folder / "log"
            raise ClusterError(f"{program} failed: {done.stderr}{log.read_text() if log.exists() else ''}")

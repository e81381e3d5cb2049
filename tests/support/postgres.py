"""Fixtures for a throw-away PostgreSQL cluster with PostGIS, on loopback."""

import itertools
import os
import shutil
import tempfile
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path

import pytest

from infra.postgres import USER, Postgres, find_programs

PASSWORD = "throw-away-secret"
# Copies of these save the seconds that PostGIS and pgstac take to install.
EMPTY, TEMPLATE = "as_the_manual_makes_it", "after_a_first_command"
FAST_BUT_FRAGILE = ("fsync=off", "synchronous_commit=off", "full_page_writes=off")


class Cluster(Postgres):
    is_managed = True

    def __init__(self, programs, folder, settings=FAST_BUT_FRAGILE):
        super().__init__(programs, folder, PASSWORD, settings)
        self._names = (f"test_{number}" for number in itertools.count())

    def follow(self, primary):
        """Start as a replica of it."""
        if self.account:
            shutil.chown(self.folder, self.account)
        source = primary.url(user=primary.superuser)
        self._run("pg_basebackup", "-d", source, "-D", "data", "-R", "--no-sync", "--checkpoint=fast")
        self.start()

    @contextmanager
    def database(self, template=TEMPLATE):
        """The address of a new database. With `template=EMPTY` Granary has never seen it."""
        name = next(self._names)
        self.execute(f"CREATE DATABASE {name} OWNER {USER} TEMPLATE {template} STRATEGY FILE_COPY")
        try:
            yield self.url(name)
        finally:
            self.execute(f"DROP DATABASE {name} WITH (FORCE)")


@pytest.fixture(scope="session")
def postgres_server():
    programs = find_programs()
    if programs is None or find_spec("pypgstac") is None:
        reason = "needs PostgreSQL 15 or later with PostGIS, and the pgstac extra"
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(reason)
    from flows.holdings import Holdings
    from tests.support.publish import settings_in

    # Not pytest's own temporary folder, which the server's account may not enter.
    with tempfile.TemporaryDirectory(prefix="granary-postgres-") as folder:
        cluster = Cluster(programs, folder)
        cluster.start()
        try:
            cluster.create_database(EMPTY)
            cluster.execute(f"CREATE DATABASE {TEMPLATE} OWNER {USER} TEMPLATE {EMPTY} STRATEGY FILE_COPY")
            with Holdings(settings_in(Path(folder), catalog=cluster.url(TEMPLATE))) as holdings:
                holdings.index.check()
            yield cluster
        finally:
            cluster.stop()


@pytest.fixture
def postgres_url(postgres_server):
    """A fresh database in which pgstac is installed."""
    with postgres_server.database() as url:
        yield url

"""From the database that the manual has an administrator make, or that the release left behind."""

import pytest

from catalog.index import open_index
from ingest.errors import UsageError
from tests.support.commands import granary
from tests.support.postgres import EMPTY
from tests.support.reading import all_find, command, read_everything

psycopg = pytest.importorskip("psycopg")


@pytest.fixture
def superuser(postgres_server):
    """As in the compose file."""
    postgres_server.execute("ALTER ROLE granary SUPERUSER")
    yield
    postgres_server.execute("ALTER ROLE granary NOSUPERUSER")


def extension_schemas(url):
    with psycopg.connect(url) as connection:
        query = (
            "SELECT DISTINCT extnamespace::regnamespace::text FROM pg_extension WHERE extname <> 'plpgsql'"
        )
        return connection.execute(query).fetchall()


def test_a_role_that_is_no_superuser_installs_after_the_ledger_is_made(
    postgres_server, use, ingest, tmp_path
):
    with postgres_server.database(EMPTY) as url:
        settings = use(url)
        assert "Nothing has been ingested" in command("status")
        ingest(settings, "a")
        assert read_everything(tmp_path / "export") == all_find(1)
        assert extension_schemas(url) == [("public",)]


def test_what_the_release_left_half_made_is_mended(postgres_server, superuser, release, use, toy, tmp_path):
    with postgres_server.database("template0") as url:
        use(url)
        toy(tmp_path / "in", "a")
        assert "PostGIS is not reachable" in release.granary("export", tmp_path / "none", expect=1).stderr
        with psycopg.connect(url) as connection:
            connection.execute("CREATE EXTENSION postgis")  # What anyone would try next.
        assert extension_schemas(url) == [("granary",)]
        granary("ingest", tmp_path / "in")
        assert read_everything(tmp_path / "export") == all_find(1)
        assert extension_schemas(url) == [("public",)]


def test_a_role_that_cannot_add_postgis_is_told_whom_to_ask(postgres_server):
    with (
        postgres_server.database("template0") as url,
        pytest.raises(UsageError, match=r"administrator.*CREATE EXTENSION postgis WITH SCHEMA public"),
    ):
        open_index(url)

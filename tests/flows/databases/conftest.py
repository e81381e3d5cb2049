import pytest

from tests.support.publish import run, settings_in


@pytest.fixture
def use(tmp_path, monkeypatch):
    """Points commands at a catalog, and gives the settings."""

    def use(catalog):
        settings = settings_in(tmp_path, catalog=catalog)
        for name in ("home", "store", "catalog"):
            monkeypatch.setenv(f"GRANARY_{name.upper()}", str(getattr(settings, name)))
        return settings

    return use


@pytest.fixture
def ingest(toy, tmp_path):
    def ingest(settings, *names):
        for name in names:
            toy(tmp_path / "in", name)
        assert [each.status for each in run(tmp_path / "in", settings)].count("published") == len(names)

    return ingest


@pytest.fixture
def reader(postgres_server):
    """Gives a role the rights that the manual lists for reading, and gives its address."""
    postgres_server.execute("DROP ROLE IF EXISTS reader")
    postgres_server.execute(f"CREATE ROLE reader LOGIN PASSWORD '{postgres_server.password}'")

    def reader(url):
        database = url.rpartition("/")[2]
        postgres_server.execute(
            "GRANT pgstac_read TO reader; GRANT USAGE ON SCHEMA granary, granary_index TO reader; "
            "GRANT SELECT ON ALL TABLES IN SCHEMA granary, granary_index TO reader",
            database,
        )
        return postgres_server.url(database, "reader")

    return reader

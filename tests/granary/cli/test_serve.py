"""What `granary serve` refuses, and how it treats a proxy's connections."""

import pytest

from granary.cli.server import IDLE_SECONDS, run_server
from ingest.errors import UsageError
from tests.support.commands import granary


def test_an_empty_token_does_not_serve_the_data_openly(monkeypatch):
    assert "token is empty" in granary("serve", "--port", 0, "--token", "", expect=2).stderr
    monkeypatch.setenv("GRANARY_TOKEN", "")
    with pytest.raises(UsageError, match="token is empty"):
        run_server("127.0.0.1", 0)


def test_an_idle_connection_outlasts_a_load_balancers(monkeypatch):
    kept = []
    monkeypatch.setattr("uvicorn.Server.run", lambda server, _: kept.append(server.config.timeout_keep_alive))
    monkeypatch.setattr("signal.signal", lambda *_: None)
    run_server("127.0.0.1", 0)
    assert kept == [IDLE_SECONDS]

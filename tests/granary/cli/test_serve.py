"""What `granary serve` refuses, and how it treats a proxy's connections."""

import pytest

from granary.cli.server import IDLE_SECONDS, run_server
from tests.support.commands import granary


@pytest.mark.parametrize("by", ["flag", "variable"])
def test_an_empty_token_does_not_serve_the_data_openly(by, monkeypatch):
    monkeypatch.setenv("GRANARY_TOKEN", "" if by == "variable" else "secret")
    refusal = granary("serve", "--port", 0, *(["--token", ""] if by == "flag" else []), expect=2)
    assert "token is empty" in refusal.stderr


def test_an_idle_connection_outlasts_a_load_balancers(monkeypatch):
    kept = []
    monkeypatch.setattr("uvicorn.Server.run", lambda server, _: kept.append(server.config.timeout_keep_alive))
    monkeypatch.setattr("signal.signal", lambda *_: None)
    run_server("127.0.0.1", 0)
    assert kept == [IDLE_SECONDS]

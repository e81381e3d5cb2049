import json
import os
from unittest import mock

import pytest

from granary.cli import main
from tests.support.commands import parsed


@pytest.fixture(autouse=True)
def _own_process_state(monkeypatch):
    monkeypatch.setattr("flows.logs.configure", lambda: None)
    with mock.patch.dict(os.environ):
        yield


def test_help_is_grouped_and_no_command_is_wrong_usage(capsys):
    assert main([]) == 2
    shown = capsys.readouterr().out
    assert shown.index("Publish:") < shown.index("  watch ") < shown.index("Maintain:")
    assert main(["watch", "-h"]) == 0
    shown = capsys.readouterr().out
    assert shown.index("--once") < shown.index("Conversion:") < shown.index("GRANARY_WORKERS")


@pytest.mark.parametrize(
    ("words", "offered"),
    [("ver", ["verify"]), ("ingest --for", ["--force", "--format"]), ("ingest --format z", ["zarr"])],
)
def test_the_shell_gets_completions(words, offered, capsys):
    os.environ.update(
        _GRANARY_COMPLETE="complete_bash", COMP_WORDS=f"granary {words}", COMP_CWORD=str(len(words.split()))
    )
    main([])
    assert capsys.readouterr().out.split() == offered


def test_a_setting_may_come_before_the_command_and_the_later_one_wins(tmp_path, capsys):
    assert main(["--home", str(tmp_path / "a"), "status"]) == 0
    assert f"Store: {tmp_path}/a/store" in capsys.readouterr().out
    assert main(["--home", str(tmp_path / "a"), "status", f"--home={tmp_path}/b"]) == 0
    assert f"Store: {tmp_path}/b/store" in capsys.readouterr().out


def test_a_flag_may_be_shortened_while_it_stays_unique(capsys):
    assert main(["status", "--js"]) == 0
    assert "counts" in json.loads(capsys.readouterr().out)
    assert main(["status", "--l", "1"]) == 2


def test_a_flag_wins_over_its_variable_and_an_empty_variable_is_unset():
    os.environ.update(GRANARY_SETTLE="3", GRANARY_INTERVAL="")
    assert [parsed("watch", "in")[name] for name in ("settle", "interval")] == [3, None]
    assert parsed("watch", "in", "--settle", 0)["settle"] == 0

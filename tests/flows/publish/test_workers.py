"""Real processes that crash, hang and get killed."""

import os
import shutil
import signal

import psutil

from tests.support.commands import eventually, granary, json_lines, running


def results(*arguments, expect):
    return {
        line["source"].rpartition("/")[2]: line for line in json_lines("ingest", *arguments, expect=expect)
    }


def gated(toy, tmp_path):
    gate = tmp_path / "gate"
    gate.touch()
    toy(tmp_path / "in", "a", gate=str(gate))
    return gate


def worker_at(gate):
    reached = gate.with_suffix(".reached")
    pid = int(eventually(lambda: reached.exists() and reached.read_text()))
    reached.unlink()
    return pid


def has_ended(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_a_crash_fails_one_product_even_inside_an_archive(toy, tmp_path):
    toy(tmp_path / "content", "a")
    toy(tmp_path / "content", "b", signal="SIGSEGV")
    toy(tmp_path / "content", "c")[0].write_bytes(b"short")
    toy(tmp_path / "content", "d")
    found = results(shutil.make_archive(tmp_path / "order", "zip", tmp_path / "content"), expect=1)
    assert [line["status"] for line in found.values()] == ["published", "failed", "failed", "published"]
    assert found["TOY_b.img"]["error"].startswith("TOY_b.img: it crashed the library that reads it (SIGSEGV)")


def test_a_hang_fails_one_product(toy, tmp_path):
    gated(toy, tmp_path)
    toy(tmp_path / "in", "b")
    found = results(tmp_path / "in", "--timeout", 8, "--workers", 1, expect=1)
    assert found["TOY_a.img"]["error"] == "TOY_a.img: it was not converted within the time limit of 8 s."
    assert found["TOY_b.img"]["status"] == "published"


def test_a_worker_killed_from_outside_is_replaced(toy, tmp_path):
    gate = gated(toy, tmp_path)
    with running("ingest", tmp_path / "in", log=tmp_path / "log") as process:
        os.kill(worker_at(gate), signal.SIGKILL)
        gate.unlink()
        assert process.wait() == 0
    assert "1 published" in (tmp_path / "log").read_text()


def test_a_killed_run_leaves_no_worker_and_is_taken_over_at_once(toy, tmp_path):
    gate = gated(toy, tmp_path)
    with running("ingest", tmp_path / "in", "--lease", 80_000, log=tmp_path / "log"):
        worker = worker_at(gate)
        assert json_lines("status")[0]["counts"]["working"] == 1
    eventually(lambda: has_ended(worker))
    gate.unlink()
    assert results(tmp_path / "in", expect=0)["TOY_a.img"]["status"] == "published"
    granary("verify")


def test_sigterm_lets_the_product_under_way_finish_and_starts_no_other(toy, tmp_path):
    gate = gated(toy, tmp_path)
    toy(tmp_path / "in", "b")
    with running("ingest", tmp_path / "in", "--workers", 1, log=tmp_path / "log") as process:
        worker_at(gate)
        process.terminate()
        eventually(lambda: "Stopping" in (tmp_path / "log").read_text())
        gate.unlink()
        assert process.wait() == 130
    counts = json_lines("status")[0]["counts"]
    assert (counts["published"], counts["pending"], counts["working"]) == (1, 1, 0)


def test_a_second_run_waits_for_the_first_and_does_not_repeat_it(toy, tmp_path):
    gate = gated(toy, tmp_path)
    with running("ingest", tmp_path / "in", log=tmp_path / "first") as first:
        worker_at(gate)
        toy(tmp_path / "in", "b")
        with running("ingest", tmp_path / "in", "--workers", 2, log=tmp_path / "second") as second:
            eventually(lambda: "TOY_b" in (tmp_path / "second").read_text())
            gate.unlink()
            assert (first.wait(), second.wait()) == (0, 0)
    assert "unchanged  toy/TOY_a" in (tmp_path / "second").read_text()

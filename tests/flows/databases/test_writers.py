"""On PostgreSQL, a worker that stalls in the middle of its commit holds up no other product."""

import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from catalog.index import open_index
from flows.ledger import Ledger
from ingest.errors import TransientError
from tests.support.indexes import make_item
from tests.support.publish import run

rows = pytest.importorskip("catalog.index.pgstac.rows")


def test_other_products_pass_a_commit_that_is_held_open(
    postgres_url, use, toy, ingest, tmp_path, monkeypatch
):
    # Any wait for a lock is then a failure, however slow the machine.
    settings = use(f"{postgres_url}?options=-c%20lock_timeout%3D200")
    ingest(settings, "first")
    write, is_held, may_go = rows.write, threading.Event(), threading.Event()

    def write_and_stall(session, written):
        write(session, written)
        if written[0].record.id == "TOY_held" and not is_held.is_set():
            is_held.set()
            assert may_go.wait(120)

    monkeypatch.setattr(rows, "write", write_and_stall)
    toy(tmp_path / "slow", "held", acquired="2023-01-01T00:00:00Z")  # It widens the collection too.
    toy(tmp_path / "others", "plain")
    toy(tmp_path / "others", "wider_and_with_a_new_property", acquired="2024-01-01T00:00:00Z", cloud=5)
    with ThreadPoolExecutor(1) as thread, open_index(settings.catalog) as index:
        slow = thread.submit(run, tmp_path / "slow", settings)
        try:
            assert is_held.wait(120)
            assert [each.status for each in run(tmp_path / "others", settings)] == ["published"] * 2
            assert index.get_item("toy", "TOY_held") is None
            with pytest.raises(TransientError, match="lock timeout"):  # The same item does wait.
                index.put_items([make_item("TOY_held", collection="toy")])
            with (
                closing(Ledger(settings.ledger)) as ledger,
                pytest.raises(TransientError, match="lock timeout"),
                ledger.database.transaction() as session,
            ):
                session.lock("extent toy")
        finally:
            may_go.set()
        assert [each.status for each in slow.result()] == ["published"]

"""Each test runs on SQLite and on PostgreSQL."""

import json
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from flows.ledger import Ledger, leases, owners, schema
from flows.ledger.leases import LeaseLost
from flows.outcome import Outcome
from ingest.errors import TransientError, UsageError
from ingest.landing.delivery import Delivery
from ingest.store import Entry

DONE = [Outcome("published", "/in/a.img", "toy", "a")]


def delivery(name="a", stamp="1", modified=0.0, files=("img", "hdr"), folder="/in", missing=()):
    entries = tuple(Entry(f"{name}.{suffix}", 1, stamp, modified) for suffix in files)
    return Delivery(folder, "toy", name, entries, missing=missing)


@pytest.fixture
def ledger(settings):
    with closing(Ledger(settings.ledger)) as opened:
        yield opened


def due(ledger, **options):
    return [
        each.product for each in ledger.deliveries.due("/in", options.pop("still_by", time.time()), **options)
    ]


def claimed(ledger, **fields):
    ledger.deliveries.observe([delivery(**fields)])
    return ledger.leases.claim(delivery(**fields).key)


def test_only_one_of_many_claims_wins(ledger, settings):
    ledger.deliveries.observe([delivery()])

    def claim(_):
        with closing(Ledger(settings.ledger)) as own:
            return own.leases.claim(delivery().key)

    with ThreadPoolExecutor(8) as threads:
        assert sum(lease is not None for lease in threads.map(claim, range(8))) == 1
    assert due(ledger) == []


def test_a_lapsed_lease_is_taken_and_its_holder_fenced_out(ledger):
    first = claimed(ledger)
    ledger.database.write("UPDATE deliveries SET lease_until = 1")
    second = ledger.leases.claim(first.delivery.key)
    assert second.attempt == 2
    with pytest.raises(LeaseLost):
        ledger.leases.finish(first, "done", "", DONE)
    assert ledger.leases.tokens() == {second.token}


def test_a_heartbeat_extends_the_lease(ledger):
    lease = claimed(ledger)
    ledger.database.write("UPDATE deliveries SET lease_until = 1")
    with leases.Leases(ledger.database, seconds=0.2).kept_alive(lease):
        while ledger.database.read("SELECT lease_until FROM deliveries") == [(1,)]:
            time.sleep(0.02)
    assert ledger.database.read("SELECT lease_until FROM deliveries")[0][0] > time.time() - 60


def test_a_dead_local_holder_is_replaced_at_once_and_a_remote_one_is_not(ledger):
    key = claimed(ledger).delivery.key
    script = "from flows.ledger import owners; print(owners.this_process())"
    dead = subprocess.check_output([sys.executable, "-c", script], text=True)
    ledger.database.write("UPDATE deliveries SET owner = ?", json.dumps(["elsewhere", *json.loads(dead)[1:]]))
    assert ledger.leases.claim(key) is None
    ledger.database.write("UPDATE deliveries SET owner = ?", dead)
    assert ledger.leases.claim(key) is not None
    assert not owners.is_known_dead(owners.this_process())


def test_files_must_be_still_and_a_part_is_read_too(ledger):
    """The rest of its product may have landed elsewhere."""
    now = time.time()
    ledger.deliveries.observe(
        [delivery("old", modified=now - 100), delivery("new", modified=now), delivery("part", missing=("x",))]
    )
    assert due(ledger, still_by=now - 50) == ["old", "part"]
    assert due(ledger) == ["new", "old", "part"]


def test_a_clock_far_ahead_does_not_hold_a_product_back(ledger):
    ledger.deliveries.observe([delivery(modified=time.time() + 1e6)])
    assert due(ledger) == ["a"]


def test_a_change_during_the_work_voids_the_result(ledger):
    lease = claimed(ledger)
    ledger.deliveries.observe([delivery(stamp="2")])
    assert due(ledger) == []
    ledger.leases.finish(lease, "done", "", DONE)
    assert due(ledger) == ["a"]


def test_a_failure_stays_aside_until_the_files_change(ledger):
    ledger.leases.finish(claimed(ledger), "failed", "", [Outcome("failed", "/in/a.img", error="a.img: bad.")])
    assert ledger.deliveries.observe([delivery()])[0].outcomes[0].error == "a.img: bad."
    assert due(ledger) == []
    ledger.deliveries.observe([delivery(stamp="2")])
    assert due(ledger) == ["a"]


def test_passing_faults_back_off_further_each_time(ledger):
    waits = []
    for _ in range(12):
        ledger.leases.finish(claimed(ledger), "pending", "", [])
        waits.append(ledger.database.read("SELECT retry_at FROM deliveries")[0][0] - time.time())
    assert waits[3::4] == pytest.approx([17, 35, 70], rel=0.3)
    assert (due(ledger), due(ledger, ignore_back_off=True)) == ([], ["a"])
    assert leases.back_off(10_000) <= 3600


def test_expiring_sources_leave_a_published_product_alone(ledger):
    ledger.leases.finish(claimed(ledger), "done", "", DONE)
    assert ledger.deliveries.observe([delivery(files=("hdr",), missing=("a.img",))])[0].state == "done"


def test_only_unpublished_deliveries_in_the_listed_folder_are_forgotten(ledger):
    ledger.leases.finish(claimed(ledger), "done", "", DONE)
    everything = [delivery(), delivery("gone"), delivery("here"), delivery("other", folder="/in-other")]
    ledger.deliveries.observe(everything)
    began = time.time()
    ledger.deliveries.observe([delivery("here")])
    ledger.deliveries.forget_vanished("/in", began)
    assert [ledger.deliveries.record(each.key) is not None for each in everything] == [
        True,
        False,
        True,
        True,
    ]


def test_paging_gives_each_due_delivery_once(ledger):
    for first in (0, 400, 800):
        ledger.deliveries.observe([delivery(f"p{n}") for n in range(first, first + 400)])
    assert sorted(due(ledger)) == sorted(f"p{n}" for n in range(1200))


def test_a_later_format_is_refused(ledger, settings):
    ledger.database.write(schema.SET_FACT, "format", str(schema.LEDGER_FORMAT + 1))
    with pytest.raises(UsageError, match="later Granary"):
        Ledger(settings.ledger)


def test_a_wrong_password_is_not_repeated(postgres_url):
    with pytest.raises(TransientError, match="password authentication failed") as refusal:
        Ledger(postgres_url.replace("@", "-hunter2@"))
    assert "hunter2" not in str(refusal.value)

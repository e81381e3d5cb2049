"""What a run is handed while its listing goes on."""

import threading

import pytest

from flows.publish.pipeline import Pipeline
from flows.settings import Settings
from flows.watch import sweep
from flows.watch.supply import Supply
from tests.support.commands import eventually


@pytest.fixture
def pipeline():
    with Pipeline(Settings.resolve()) as opened:
        yield opened


def drain(supply, in_hand):
    """Takes all that the supply will give, and adds it to `in_hand`."""
    eventually(lambda: in_hand.extend(each.key for each in supply.take(7, in_hand)) or supply.has_ended)
    return in_hand


def test_products_are_handed_out_before_the_listing_ends_and_each_only_once(
    pipeline, toy, tmp_path, monkeypatch
):
    for number in range(120):
        toy(tmp_path / "in" / f"{number // 10:02}", number)
    listing, go_on = pipeline.discovery.folder, threading.Event()

    def slowly(source):
        for number, delivery in enumerate(listing(source)):
            assert number < 40 or go_on.wait(60)
            yield delivery

    monkeypatch.setattr(pipeline.discovery, "folder", slowly)
    with Supply(pipeline, str(tmp_path / "in"), once=True) as supply:
        first = eventually(lambda: supply.take(5, ()))
        assert supply.is_listing
        go_on.set()
        keys = drain(supply, [each.key for each in first])
    assert len(keys) == len(set(keys)) == supply.found.pending == 120


def test_what_an_earlier_run_left_pending_waits_for_this_listing(pipeline, toy, tmp_path, monkeypatch):
    source, listing, go_on = str(tmp_path / "in"), pipeline.discovery.folder, threading.Event()
    toy(tmp_path / "in", "z-removed")
    sweep.list_source(pipeline, source)
    for file in (tmp_path / "in").iterdir():
        file.unlink()
    for number in range(32):
        toy(tmp_path / "in", number)

    def slow_to_end(source):
        yield from listing(source)
        assert go_on.wait(60)

    monkeypatch.setattr(pipeline.discovery, "folder", slow_to_end)
    with Supply(pipeline, source, once=True) as supply:
        assert len(eventually(lambda: supply.take(100, ()))) == 32
        go_on.set()


def test_a_long_run_lists_again(pipeline, toy, tmp_path):
    toy(tmp_path / "in", "first")
    with Supply(pipeline, str(tmp_path / "in"), period=0.05) as supply:
        [first] = eventually(lambda: supply.take(5, ()))
        toy(tmp_path / "in", "later")
        assert [each.name for each in eventually(lambda: supply.take(5, [first.key]))] == ["TOY_later"]

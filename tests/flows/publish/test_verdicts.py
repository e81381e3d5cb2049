"""The table of cases in docs/reference/identity.md, case by case."""

import re
from dataclasses import replace
from itertools import permutations
from pathlib import Path

import pytest

from catalog.stored.receipts import SourceFile
from flows.publish.identity import Identity, decide

MANUAL = Path(__file__).parents[3] / "docs/reference/identity.md"
VERDICTS = dict(re.findall(r"^\| ([A-Z].*\.) \| `(\w+)` \|$", MANUAL.read_text(), re.MULTILINE))


def product(files, name="X", *, of="monday", version="3", year=2015, **facts):
    """Each file is a role's letter and a content's digit. The role x is a sidecar's. Only X and Y are names
    that the producer gave."""
    produced = year and f"{year}-01-01T00:00:00Z"
    sources = tuple(
        SourceFile(f"{name}.{file[0]}", 1, file, file[0] == "x", file[0], "", version, produced)
        for file in files.split()
    )
    return Identity(name, of, sources, name, name in ("X", "Y"), version, produced, **facts)


def after(*arrivals):
    """The item that one product's deliveries leave."""
    held = []
    for arrived in arrivals:
        decision = decide(arrived, held)
        held = [replace(arrived, id=decision.id, files=decision.files, superseded=decision.superseded)]
    return held[0]


def contents(decision):
    return " ".join(sorted(file.checksum for file in decision.files))


ITEM, STRANGER = product("a1 b1 x1"), product("a7", of="friday")
CORRECTED, REMOVED = after(ITEM, product("a2")), replace(ITEM, is_removed=True)

# What is held, what arrives, and the id and the files of the item afterwards.
CASES = {
    "No item has its acquisition or its id.": ([], ITEM, "X", "a1 b1 x1"),
    "It is another processing of an item's acquisition, with a name of its own.": (
        *([ITEM], product("a2", "Y", year=2020)),
        *("Y", "a2"),
    ),
    "It is another processing, whose pixels equal the item's.": (
        *([product("a1", year=None, processing="first")], product("a1", "Y", year=None, processing="second")),
        *("Y", "a1"),
    ),
    "It was renamed, and states another production time than the item of its acquisition.": (
        *([ITEM], product("a2 b2", "site", year=2020)),
        *("site", "a2 b2"),
    ),
    "It has an item's id, and is of another acquisition.": ([ITEM], STRANGER, STRANGER.spare_id, "a7"),
    "That stranger arrives again.": (
        *([ITEM, replace(STRANGER, id=STRANGER.spare_id)], STRANGER),
        *(STRANGER.spare_id, "a7"),
    ),
    "It has the item's files.": ([ITEM], ITEM, "X", "a1 b1 x1"),
    "It has some of the item's files.": ([ITEM], product("b1"), "X", "a1 b1 x1"),
    "It has the item's data under another name.": ([ITEM], product("a1 b1", "site"), "X", "a1 b1 x1"),
    "It brings a band or a sidecar that the item lacks.": (
        [product("a1")],
        product("b1 x1"),
        "X",
        "a1 b1 x1",
    ),
    "It has the producer's name, and the item came from a renamed copy.": (
        *([product("a1", "site")], product("a1")),
        *("site", "a1"),
    ),
    "It brings an older copy of one file, and another file that the item lacks.": (
        *([CORRECTED], product("a1 c1")),
        *("X", "a2 b1 c1 x1"),
    ),
    "A file differs, and states a higher version, though it was produced earlier.": (
        *([ITEM], product("a2", version="10", year=2010)),
        *("X", "a2 b1 x1"),
    ),
    "A file differs, and states the same version and a later production time.": (
        *([ITEM], product("a2", year=2016)),
        *("X", "a2 b1 x1"),
    ),
    "A file differs, and neither says which is newer.": ([ITEM], product("x2"), "X", "a1 b1 x2"),
    "It was renamed, and differs from the item that has its version and production time.": (
        *([ITEM], product("a2 b1", "site")),
        *("X", "a2 b1 x1"),
    ),
    "A file differs, and states a lower version, though it was produced later.": (
        *([ITEM], product("a2", version="2", year=2020)),
        *("X", "a1 b1 x1"),
    ),
    "A file differs, and states the same version and an earlier production time.": (
        *([ITEM], product("a2", year=2014)),
        *("X", "a1 b1 x1"),
    ),
    "It is a file that a correction has replaced.": ([CORRECTED], ITEM, "X", "a2 b1 x1"),
    "It is a replaced file under another name.": ([CORRECTED], product("a1 b1", "site"), "X", "a2 b1 x1"),
    "It is a replaced file beside a sidecar that states a later time.": (
        *([CORRECTED], product("a1 x2", year=2020)),
        *("X", "a2 b1 x1"),
    ),
    "Its item was removed.": ([REMOVED], product("a2", year=2020), "X", "a1 b1 x1"),
    "Its item was removed, and it has another name.": ([REMOVED], product("a1 b1", "site"), "X", "a1 b1 x1"),
    "Its item was removed, and you give `--force`.": ([REMOVED], product("a1"), "X", "a1"),
    "It is a replaced file, and you give `--force`.": ([CORRECTED], product("a1"), "X", "a1 b1 x1"),
}


def test_the_manual_has_these_cases_and_no_others():
    assert list(VERDICTS) == list(CASES)


@pytest.mark.parametrize("case", CASES)
def test_the_verdict_is_the_manuals(case):
    held, arrived, item_id, files = CASES[case]
    decision = decide(arrived, held, force="--force" in case)
    assert (decision.verdict, decision.id, contents(decision)) == (VERDICTS[case], item_id, files)


def test_order_does_not_matter_where_the_products_say_which_is_newer():
    arrivals = (
        product("a1 b1 x1"),
        product("a2", year=2016),
        product("a3 c3", version="4", year=2012),
        product("b4 x4", year=2014),
        product("d1"),
    )
    assert {contents(after(*order)) for order in permutations(arrivals)} == {"a3 b1 c3 d1 x1"}


def test_what_waited_under_a_name_does_not_join_a_stranger():
    early = product("x9").files
    assert contents(decide(product("a1"), [], waiting=early)) == "a1 x9"
    assert contents(decide(STRANGER, [ITEM], waiting=early)) == "a7"

"""Any sequence of deliveries, housekeeping, harm and commands, held to the four rules.

1. Two observations never share an item, and one product never makes two.
2. An item depends on what was delivered. It loses nothing, and no older copy comes back, unless forced.
3. No command deletes the last good copy. `verify` sees harm to any one part, and its remedy mends it.
4. `unchanged`, exit 0 and a clean `verify` are true. Bad input is `failed`, and in `status`.
"""

import re
import shlex
import shutil
import sys
import tempfile
from collections import Counter
from datetime import date
from pathlib import Path
from typing import ClassVar

from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule

from flows.selection import Selection
from ingest.missions import collections
from tests.flows.rules.archive import PARTS, Archive
from tests.flows.rules.landing import Landing
from tests.flows.rules.reference import PRODUCTS, File, Reference
from tests.support.upkeep import contents, killed_after

products, picks = st.sampled_from(PRODUCTS), st.integers(0, 7)
stored_parts = st.sampled_from(list(PARTS))
runs = st.sampled_from(["ingest", "watch", None])
kills = st.none() | st.integers(0, 14)
has_files = precondition(lambda self: self.landing.folders)
is_sound = precondition(lambda self: not self.harmed)


class Granary(RuleBasedStateMachine):
    counts: ClassVar = Counter()

    def __init__(self):
        super().__init__()
        self.root = Path(tempfile.mkdtemp()).resolve()
        self.landing, self.archive = Landing(self.root / "in"), Archive(self.root)
        self.reference = Reference()
        self.editions = dict.fromkeys(PRODUCTS, 0)
        self.harmed = None
        """The one part that has come to harm since the last repair."""
        self._set_conversion(1)
        self.counts["sequences"] += 1

    def teardown(self):
        """Harm that is still open must be mendable too."""
        try:
            if self.harmed and not sys.exception():
                self.repair()
        finally:
            shutil.rmtree(self.root)

    @initialize(first=st.lists(products, min_size=1, max_size=3, unique=True), is_whole=st.booleans())
    def begin(self, first, is_whole):
        for product in first:
            self.landing.deliver([File(product, part) for part in product.parts[: 3 if is_whole else 1]])
        self._take("ingest")
        self.archive.back_up()

    @invariant()
    def count_the_step(self):
        self.counts["steps"] += 1

    # What happens in the landing folder. A run may follow at once, or after further moves.

    @rule(product=products, edition=st.integers(0, 2), parts=st.sampled_from([7, 1, 2, 4, 3, 5, 6]), run=runs)
    def deliver(self, product, edition, parts, run):
        chosen = [part for bit, part in enumerate(product.parts) if parts >> bit & 1] or product.parts
        edition = min(edition, self.editions[product])
        self.landing.deliver([File(product, part, edition * (part == "b1")) for part in chosen])
        self._take(run)

    @rule(product=products, is_in_place=st.booleans(), run=runs)
    def correct(self, product, is_in_place, run):
        # An undated correction is known as one only to an archive that has seen what it corrects.
        # If only its name identifies a product, a renamed correction cannot be told from another processing.
        if product.dates_corrections or (product.knows_its_id and self.reference.items[product].id):
            self.editions[product] = min(self.editions[product] + 1, 1 + product.dates_corrections)
        file = File(product, "b1", self.editions[product])
        own = [each for each in self.landing.folders if each.product == product and each.is_sound]
        if is_in_place and own and f"{own[0].name}.b1" in own[0].files:
            own[0].write(file)
        else:
            self.landing.deliver([file])
        self._take(run)

    @rule(product=products, run=runs)
    def deliver_garbage(self, product, run):
        self.landing.deliver([File(product, "b1", -1)])
        self._take(run)

    @has_files
    @rule(pick=picks, mark=st.sampled_from([None, " (1)", " - Copy"]), run=runs)
    def copy(self, pick, mark, run):
        folder = self.landing.pick(pick)
        files = sorted(set(folder.files.values()))
        if mark is None:
            self.landing.deliver(files, folder.name)
        for file in files if mark else ():
            folder.write(file, mark)
        self._take(run)

    @has_files
    @rule(pick=picks, name=st.sampled_from(["SLIP_site", "SLIP_first"]), run=runs)
    def rename(self, pick, name, run):
        self.landing.rename(self.landing.pick(pick), name)
        self._take(run)

    @has_files
    @rule(pick=picks, run=runs)
    def move(self, pick, run):
        self.landing.move(self.landing.pick(pick))
        self._take(run)

    @has_files
    @rule(pick=picks, is_backdated=st.booleans(), run=runs)
    def touch(self, pick, is_backdated, run):
        self.landing.touch(self.landing.pick(pick), is_backdated)
        self._take(run)

    @has_files
    @rule(pick=picks, which=st.none() | picks, run=runs)
    def expire(self, pick, which, run):
        folder = self.landing.pick(pick)
        names = sorted(folder.files)
        for name in names if which is None else [names[which % len(names)]]:
            folder.delete(name)
        self._take(run)

    # The commands. Each may be killed, and is then run again.

    @rule(kill=kills)
    def ingest(self, kill):
        self._take("ingest", kill)

    @rule(day=st.integers(1, 4))
    def backfill(self, day):
        """What it leaves out, the next run takes."""
        self._offer()
        only = date(2020, 1, day)
        assert self.archive.watch(self.landing.path, Selection((), only, only)) or self.harmed
        self._check()

    @has_files
    @rule(pick=picks, kill=kills)
    def force(self, pick, kill):
        folder = self.landing.pick(pick)
        if not (folder.is_whole and folder.is_sound):
            return
        self._allow()
        if self._run("ingest", "--force", folder.path, kill=kill)[0] == 0:
            self.reference.force(folder)
            for other in self.landing.folders:
                other.is_new &= not (other.product == folder.product and other.may_be_read)
            self._check()
            bands = {file.edition for file in folder.files.values() if file.part == "b1"}
            assert self.reference.items[folder.product].must["b1"] in bands

    @rule()
    def retry(self):
        self._allow()
        self._run("retry")
        self._check()

    @rule(product=products, is_by_name=st.booleans(), is_dry=st.booleans(), kill=kills)
    def remove(self, product, is_by_name, is_dry, kill):
        item = self.reference.items[product]
        which = ["--collection", "slips", "--filter", f"slips:product = {product.number}"]
        which = [f"slips/{item.id}"] if is_by_name else which
        status, lines = self._run("remove", *which, *["--dry-run"] * is_dry, kill=kill)
        assert self.harmed or status == (2 if is_by_name and not item.id else 0)
        if status == 0 and not is_dry and (item.id or lines[0]["removed"]):
            item.is_removed = True
        self._check()

    @rule(is_upgraded=st.booleans(), is_all=st.booleans(), kill=kills)
    def reprocess(self, is_upgraded, is_all, kill):
        self._set_conversion(conversion := collections()["slips"].conversion + is_upgraded)
        status, outcomes = self._run("reprocess", *["--all"] * is_all, kill=kill)
        self._check()
        if not self.harmed:
            old = {
                item["id"]
                for item in self.archive.items()
                if item["properties"]["granary:conversion"] < conversion
            }
            assert status == 0
            assert old <= {each["id"] for each in outcomes if each["status"] == "incomplete"}

    @rule(is_dry=st.booleans(), kill=kills)
    def prune(self, is_dry, kill):
        status, _ = self._run("prune", "--grace", 0, *["--dry-run"] * is_dry, kill=kill)
        assert self.harmed or status == 0
        self._check()

    @rule(is_forced=st.booleans(), kill=kills)
    def reindex(self, is_forced, kill):
        status, _ = self._run("reindex", *["--force"] * is_forced, kill=kill)
        assert self.harmed or status == 0
        self._check()

    @is_sound
    @rule()
    def look(self):
        """The commands that only read."""
        before, ids = contents(self.archive.root / "store"), {item["id"] for item in self.archive.items()}
        assert self._differences() == []
        assert self.archive.exported() == ids
        assert self._run("status")[1][0]["counts"]["published"] == len(ids)
        assert contents(self.archive.root / "store") == before

    # Harm to what is stored, and its repair.

    @is_sound
    @rule()
    def back_up(self):
        self.archive.back_up()

    @is_sound
    @rule(part=stored_parts, pick=picks, is_seen_at_once=st.booleans())
    def lose(self, part, pick, is_seen_at_once):
        self._harm("lose", part, pick, is_seen_at_once)

    @is_sound
    @rule(how=st.sampled_from(["flip", "cut"]), part=stored_parts, pick=picks, is_seen_at_once=st.booleans())
    def damage(self, how, part, pick, is_seen_at_once):
        self._harm(how, part, pick, is_seen_at_once)

    @is_sound
    @rule(part=stored_parts, pick=picks, is_seen_at_once=st.booleans())
    def restore(self, part, pick, is_seen_at_once):
        self._harm("restore", part, pick, is_seen_at_once)

    def _harm(self, how, part, pick, is_seen_at_once):
        used = self.archive.files_in_use()
        if path := self.archive.harm(how, part, pick):
            if how != "restore" and path in used:
                assert self.archive.run("verify")[0], f"verify does not see the harm to {path}"
            self.harmed = part
            self.counts["harms"] += 1
            for item in self.reference.items.values() if part == "waiting part" else ():
                item.early = set()
            if is_seen_at_once:
                self.repair()

    @precondition(lambda self: self.harmed)
    @rule()
    def repair(self):
        """Do what `verify` says. Only assets need their sources."""
        status, lines, refusal = self.archive.run("verify")
        advice = " ".join(lines[0]["differences"]) if lines else refusal
        assert bool(status) == bool(advice)
        if "ove it away" in advice:
            self.archive.harm("lose", self.harmed, 0)
        for note in re.findall(r"Delete (\S+), and ingest", advice):
            Path(note).unlink()
        if "`granary reindex`" in advice:
            assert self._run("reindex")[0] == 0
        if self.harmed in ("asset", "kept file"):
            for remedy in set(re.findall("`granary (reprocess .*?)`", advice)):
                self._run(*shlex.split(remedy))
            self._deliver_again(self._differences())
        assert self._differences() == []
        self.harmed = None
        self._check()

    @is_sound
    @rule()
    def roll_back_the_store(self):
        """What was published since the backup is gone, and `verify` must say so until it has come again."""
        before = self.archive.catalog()
        self.archive.roll_back_the_store()
        self.harmed = "store"
        self._run("prune", "--grace", 0)
        self._run("reindex")
        losses, held = self._differences(), self.archive.catalog()
        for lost in (each for each in before if each not in held):
            assert any(f"slips/{lost[0]}:" in loss for loss in losses), (
                f"{lost} is lost, and verify is silent"
            )
        for item in self.reference.items.values():
            item.early, item.is_traceable = set(), False
        self._deliver_again(losses)
        assert self._differences() == []
        self.harmed = None
        self._check()

    def _deliver_again(self, differences):
        for product, item in self.reference.items.items():
            if any(f"slips/{item.id}:" in difference for difference in differences):
                for edition in range(item.must["b1"] + 1):
                    files = [File(product, part, edition * (part == "b1")) for part in item.must]
                    self.reference.allow(files)
                    folder = self.landing.deliver(files, None if product.knows_its_id else item.id)
                    assert self._run("ingest", "--force", folder.path)[0] == 0

    def _take(self, run, kill=None):
        if not run:
            return
        self._offer()
        outcomes = None
        if run == "watch":
            has_run = self.archive.watch(self.landing.path)
        else:
            status, outcomes = self._run("ingest", self.landing.path, kill=kill)
            has_run = status != 2
        if self.harmed:
            return
        assert has_run
        self.reference.read([folder for folder in self.landing.folders if folder.is_new])
        for folder in self.landing.folders:
            folder.is_new = False
        self._check()
        self._check_report(outcomes)

    def _check_report(self, outcomes):
        (report,) = self._run("status", "--limit", 1000)[1]
        assert (report["counts"]["retrying"], report["backlog"]["count"]) == (0, 0), report
        listed = {
            kind: [self.landing.of(each["source"]) for each in report[kind]]
            for kind in ("failures", "waiting")
        }
        for folder in self.landing.folders:
            item = self.reference.items[folder.product]
            if not folder.is_sound:
                assert folder in listed["failures"]
            elif folder.is_whole:
                assert folder not in listed["failures"] + listed["waiting"], report
            elif not (item.is_removed or {file.part for file in folder.files.values()} <= item.must.keys()):
                assert folder in listed["failures"] + listed["waiting"], f"{folder} is nowhere"
        for outcome in outcomes or ():
            item = self.reference.items[self.landing.of(outcome["source"]).product]
            if outcome["status"] in ("published", "unchanged"):
                assert (outcome["id"], item.is_removed) == (item.id, False)

    def _offer(self):
        self._allow()
        for folder in self.landing.folders:
            folder.may_be_read = True

    def _allow(self):
        self.reference.allow(file for folder in self.landing.folders for file in folder.files.values())

    def _run(self, *arguments, kill=None):
        sources = contents(self.landing.path)
        if kill is not None:
            with killed_after(kill) as writes:
                self.archive.run(*arguments)
            self.counts["kills"] += len(writes) == kill
            self.archive.run("prune", "--grace", 0)
        status, lines, _ = self.archive.run(*arguments)
        self.counts["commands"] += 1
        assert contents(self.landing.path) == sources
        if arguments[0] in ("ingest", "retry", "reprocess") and status != 2:
            assert status == any(each["status"] == "failed" for each in lines)
        return status, lines

    def _differences(self):
        status, (report,) = self._run("verify")
        assert status == bool(report["differences"])
        return report["differences"]

    def _check(self):
        if not self.harmed:
            self.reference.check(self.archive.catalog())

    def _set_conversion(self, number):
        """As an upgrade of Granary would."""
        object.__setattr__(collections()["slips"], "conversion", number)

"""Running commands and counting what they and all their children cost."""

import json
import os
import shutil
import statistics
import subprocess
import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

Command = Sequence[str | Path | float]
GRANARY = Path(sys.executable).with_name("granary")
BATCH = 6

# A child's peak memory starts from its parent's, so a small process does the starting.
_METER = """
import json, os, subprocess, sys, time
began = time.perf_counter()
_, status, usage = os.wait4(subprocess.Popen(sys.argv[1:], stdout=subprocess.DEVNULL).pid, 0)
wall = time.perf_counter() - began
print(json.dumps([usage.ru_utime + usage.ru_stime, wall, usage.ru_maxrss * 1024 / 1e6]))
sys.exit(os.waitstatus_to_exitcode(status))
"""


class Cost(NamedTuple):
    cpu: float
    wall: float
    memory: float
    """Peak resident megabytes of the largest process."""
    output: float = 0
    """Megabytes written."""


class Row(NamedTuple):
    work: str
    result: str
    target: str = ""
    is_met: bool = True


@dataclass(frozen=True)
class Bench:
    folder: Path
    """Inputs stay here from run to run."""
    repeats: int

    @property
    def out(self) -> Path:
        """Emptied before each measured run."""
        return self.folder / "out"

    def input(self, name: str, make: Callable[[Path], object]) -> Path:
        folder = self.folder / name
        if not folder.exists():
            print(f"Making the input {name}…", file=sys.stderr)
            draft = folder.with_suffix(".draft")
            shutil.rmtree(draft, ignore_errors=True)
            draft.mkdir(parents=True)
            make(draft)
            draft.rename(folder)
        return folder

    def ingest(self, source: Path, workers: int = 1) -> list[Command]:
        return [[GRANARY, "ingest", source, "--workers", workers, "--home", self.out]]

    def peer(self, name: str, source: Path) -> list[Command]:
        return [[sys.executable, "-m", "benchmarks.ingest.peers", name, source, self.out]]

    def compare(self, rivals: Mapping[str, Sequence[Command]], pattern: str = "*") -> dict[str, Cost]:
        """Median costs. The rivals take turns, so that a slow spell of the machine hits them alike."""
        runs: dict[str, list[Cost]] = {name: [] for name in rivals}
        for _ in range(self.repeats):
            for name, commands in rivals.items():
                self.clear()
                cpu, wall, memory, _ = zip(*map(measure, commands), strict=True)
                size = sum(path.stat().st_size for path in self.out.rglob(pattern) if path.is_file())
                runs[name].append(Cost(sum(cpu), sum(wall), max(memory), size / 1e6))
        return {name: Cost(*map(statistics.median, zip(*costs, strict=True))) for name, costs in runs.items()}

    def clear(self) -> None:
        shutil.rmtree(self.out, ignore_errors=True)
        self.out.mkdir(parents=True)
        os.sync()


def measure(command: Command) -> Cost:
    done = subprocess.run(
        [sys.executable, "-S", "-c", _METER, *map(str, command)], capture_output=True, text=True
    )
    if done.returncode:
        raise SystemExit(f"{command[0]} failed:\n{done.stderr[-3000:]}")
    return Cost(*json.loads(done.stdout))


def ratio(work: str, ours: float, theirs: float, unit: str, most: float) -> Row:
    result = f"{ours:,.2f} {unit} against {theirs:,.2f} {unit}: {ours / theirs:.2f}"
    return Row(work, result, f"at most {most:.2f}", ours <= most * theirs)


def below(work: str, value: float, unit: str, limit: float) -> Row:
    return Row(
        work, f"{value:,.{0 if value >= 100 else 2}f} {unit}", f"under {limit:g} {unit}", value < limit
    )

"""Seeded damage to each format, through the real pipeline: `python -m benchmarks.mutations`.

Each product must be refused with a sentence, or be published where and when its undamaged twin is, or carry
a warning that its twin has not. A fault that would be retried is wrong.
"""

import argparse
import json
import random
import shutil
import sys
import tempfile
from collections import Counter
from pathlib import Path

from benchmarks.displacement import displacement
from flows.holdings import Holdings
from flows.operations.status import status
from flows.operations.verify import verify
from flows.outcome import Outcome
from flows.publish.ingestion import ingest_sources
from flows.settings import Settings
from ingest.samples import sample_writers

KINDS = (
    *("published", "refused", "refused in a library's words", "crash contained", "time limit"),
    *("moved, with a warning", "wrong"),
)
_EXTREMES = (
    b"\xff\xff\xff\xff",
    b"\x7f\xff\xff\xff",
    b"\0\0\0\0",
    b"\xff\xff\xff\x7f",
    b"9999",
    b"-1.E",
    b"    ",
)


def mutate(data: bytes, chance: random.Random) -> bytes:
    def somewhere() -> int:
        # Headers and directories lie near the ends.
        reach = min(len(data), chance.choice((256, 4096, 32_768, len(data))))
        offset = chance.randrange(reach)
        return offset if chance.random() < 0.7 else len(data) - 1 - offset

    damaged, kind = bytearray(data), chance.choice(("cut", "bits", "extremes", "zeros", "gap", "digits"))
    at = somewhere()
    if kind == "cut":
        del damaged[at:]
    elif kind == "zeros":
        damaged[at : at + 512] = bytes(len(damaged[at : at + 512]))
    elif kind == "gap":
        del damaged[at : at + chance.randint(1, 64)]
    for _ in range(chance.randint(1, 12)):
        at = somewhere()
        if kind == "bits":
            damaged[at] ^= 1 << chance.randrange(8)
        elif kind == "extremes":
            damaged[at : at + 4] = chance.choice(_EXTREMES)
        elif kind == "digits":
            digit = next((n for n in range(at, min(at + 500, len(data))) if chr(data[n]) in "0123456789"), at)
            damaged[digit] = ord(chance.choice("0189-."))
    return bytes(damaged)


def kind_of(outcomes: list[Outcome]) -> str:
    errors = " ".join(outcome.error or "" for outcome in outcomes)
    for words, kind in (
        ("crashed the library", KINDS[3]),
        ("time limit", KINDS[4]),
        ("cannot be read (", KINDS[2]),
    ):
        if words in errors:
            return kind
    if any(outcome.id for outcome in outcomes):
        return "published"
    return "refused" if errors else "wrong"


def run(mission: str, count: int, seed: int, folder: Path) -> tuple[Counter[str], list[Outcome], list[str]]:
    """How the products ended, every refusal, and how each silently moved product has moved."""
    chance = random.Random(f"{mission} {seed}")
    damaged, sound = folder.resolve() / "damaged", folder.resolve() / "sound"
    for number in range(count):
        (own := damaged / "landing" / str(number)).mkdir(parents=True)
        files = sample_writers()[mission].write_small(own, number)
        shutil.copytree(own, sound / "landing" / str(number))
        victim = files[0] if chance.random() < 0.5 else chance.choice(files)
        victim.write_bytes(mutate(victim.read_bytes(), chance))
    outcomes = _ingest(damaged, list(range(count)))
    kinds = {number: kind_of(found) for number, found in outcomes.items()}
    moves = []
    for number, twins in _ingest(sound, [each for each in kinds if kinds[each] == "published"]).items():
        for item in _items(outcomes[number]):
            pairs = [(displacement(twin, item), twin) for twin in _items(twins)]
            if all(move for move, _ in pairs):
                move, twin = pairs[0]
                is_warned = bool(_warnings(item) - _warnings(twin))
                kinds[number] = "moved, with a warning" if is_warned and kinds[number] != "wrong" else "wrong"
                moves += [] if is_warned else [f"{mission} {number}, {item['id']}: {move}, with no warning."]
    with Holdings(_settings(damaged)) as holdings:
        for retrying in status(holdings.ledger, limit=count)["retrying"]:
            kinds[_number(damaged, retrying["source"])] = "wrong"
        tally = Counter(kinds.values())
        tally["wrong"] += len(verify(holdings).differences)
    return tally, [outcome for found in outcomes.values() for outcome in found if outcome.error], moves


def _settings(folder: Path) -> Settings:
    return Settings.resolve(
        home=folder / "home", store=folder / "store", catalog=folder / "index", timeout=30
    )


def _number(folder: Path, source: str) -> int:
    return int(Path(source).relative_to(folder / "landing").parts[0])


def _ingest(folder: Path, numbers: list[int]) -> dict[int, list[Outcome]]:
    outcomes: dict[int, list[Outcome]] = {number: [] for number in numbers}
    for outcome in ingest_sources([folder / "landing" / str(each) for each in numbers], _settings(folder)):
        outcomes[_number(folder, outcome.source)].append(outcome)
    return outcomes


def _items(outcomes: list[Outcome]) -> list[dict]:
    return [json.loads(Path(outcome.item).read_text()) for outcome in outcomes if outcome.item]


def _warnings(item: dict) -> set[str]:
    return set(item["properties"].get("granary:warnings", ()))


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.mutations", description=__doc__)
    parser.add_argument("missions", nargs="*", default=list(sample_writers()), metavar="MISSION")
    parser.add_argument("--count", type=int, default=200, help="products a mission (200)")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    print(f"| Mission | {' | '.join(KINDS)} |\n|---|{'---:|' * len(KINDS)}")
    wrong = 0
    for mission in options.missions:
        with tempfile.TemporaryDirectory() as folder:
            tally, refusals, moves = run(mission, options.count, options.seed, Path(folder))
        print(*(refusal.error for refusal in refusals), *moves, sep="\n", file=sys.stderr)
        print(f"| {mission} | {' | '.join(str(tally[kind]) for kind in KINDS)} |", flush=True)
        wrong += tally["wrong"]
    return 1 if wrong else 0


if __name__ == "__main__":
    sys.exit(main())

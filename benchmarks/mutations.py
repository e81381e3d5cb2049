"""Seeded damage to each format, through the real pipeline: `python -m benchmarks.mutations`.

Each product must end published, or refused with a sentence. A fault that would be retried is wrong.
"""

import argparse
import random
import sys
import tempfile
from collections import Counter
from pathlib import Path

from flows.holdings import Holdings
from flows.operations.status import status
from flows.operations.verify import verify
from flows.outcome import Outcome
from flows.publish.ingestion import ingest_sources
from flows.settings import Settings
from ingest.samples import sample_writers

KINDS = ("published", "refused", "refused in a library's words", "crash contained", "time limit", "wrong")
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


def run(mission: str, count: int, seed: int, folder: Path) -> tuple[Counter[str], list[Outcome]]:
    """How the products ended, and every refusal."""
    chance = random.Random(f"{mission} {seed}")
    landing = folder.resolve() / "landing"
    for number in range(count):
        (own := landing / str(number)).mkdir(parents=True)
        files = sample_writers()[mission].write_small(own, number)
        victim = files[0] if chance.random() < 0.5 else chance.choice(files)
        victim.write_bytes(mutate(victim.read_bytes(), chance))
    settings = Settings.resolve(
        home=folder / "home", store=folder / "store", catalog=folder / "index", timeout=30
    )

    def number_of(source: str) -> str:
        return Path(source).relative_to(landing).parts[0]

    outcomes: dict[str, list[Outcome]] = {str(number): [] for number in range(count)}
    for outcome in ingest_sources([landing], settings):
        outcomes[number_of(outcome.source)].append(outcome)
    kinds = {name: kind_of(found) for name, found in outcomes.items()}
    with Holdings(settings) as holdings:
        for retrying in status(holdings.ledger, limit=count)["retrying"]:
            kinds[number_of(retrying["source"])] = "wrong"
        tally = Counter(kinds.values())
        tally["wrong"] += len(verify(holdings).differences)
    return tally, [outcome for found in outcomes.values() for outcome in found if outcome.error]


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
            tally, refusals = run(mission, options.count, options.seed, Path(folder))
        print(*(refusal.error for refusal in refusals), sep="\n", file=sys.stderr)
        print(f"| {mission} | {' | '.join(str(tally[kind]) for kind in KINDS)} |", flush=True)
        wrong += tally["wrong"]
    return 1 if wrong else 0


if __name__ == "__main__":
    sys.exit(main())

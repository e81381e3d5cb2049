"""The products that a soak lands, and the judgement of what became of them."""

import random
from collections import Counter
from pathlib import Path

from flows.holdings import Holdings
from flows.operations.prune import prune
from flows.operations.status import status
from flows.operations.verify import verify
from ingest.samples import sample_writers

Files = dict[str, Path]
"""By key."""


def write_products(folder: Path, count: int, chance: random.Random) -> tuple[list[Files], set[str]]:
    """The files of each product, and the folders of the tenth that are damaged."""
    writers, products, damaged = sample_writers(), [], set()
    for number in chance.sample(range(count), count):
        (own := folder / str(number)).mkdir(parents=True)
        mission, sample = _kind(number, count, list(writers))
        files = writers[mission].write_small(own, sample)
        products.append({f"landing/{path.relative_to(folder)}": path for path in files})
        if len(products) % 10 == 0:
            data = files[0].read_bytes()
            files[0].write_bytes(data[: int(len(data) * chance.uniform(0.3, 0.9))])
            damaged.add(own.name)
    return products, damaged


def _kind(number: int, count: int, missions: list[str]) -> tuple[str, int]:
    """A quarter go through every kind of every mission. The rest are two kinds with few assets."""
    if number % 4 == 0:
        return missions[number // 4 % len(missions)], number // 4 // len(missions)
    beyond = count + number
    return ("aster", 6 * beyond + 4) if number % 2 else ("avnir", 7 * beyond + 3)


def have_ended(counts: dict[str, int], products: int) -> bool:
    return counts["published"] + counts["failed"] >= products == sum(counts.values())


def faults(holdings: Holdings, source: str, count: int, damaged: set[str]) -> list[str]:
    publications = Counter(n for (n,) in holdings.ledger.database.read("SELECT publications FROM products"))
    report = status(holdings.ledger, limit=count)
    print(f"{report['counts']['published']:,} published and {report['counts']['failed']:,} failed.")
    failures, found = report["failures"], []
    if publications != {1: count - len(damaged)}:
        found.append(f"Products by their number of publications: {dict(publications)}.")
    failed = {failure["source"].removeprefix(f"{source}/").partition("/")[0] for failure in failures}
    if failed != damaged:
        found.append(f"These are damaged or failed, but not both: {sorted(failed ^ damaged)}.")
    found += [f"No cause: {each['error']}" for each in failures if "trunc" not in each["error"]]
    found += verify(holdings).differences
    print(f"Pruned {sum(each.files for each in prune(holdings, grace=0)):,} files that killed workers left.")
    return found + verify(holdings, checksums=False).differences

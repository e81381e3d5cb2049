"""`make soak`: long runs with damaged products, while processes are killed.

It exits 1 unless every good product is published once, every bad one is listed with its cause,
and `verify` is clean.
"""

import argparse
import os
import random
import signal
import sys
import time
from pathlib import Path

from benchmarks.soak import deployment, watchers

SOAKS = {"deployment": (deployment.soak, 1000), "watchers": (watchers.soak, 500)}
_ALL_WELL = "Every good product was published once, every bad one has its cause, and verify is clean."


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.soak", description=__doc__)
    parser.add_argument("soaks", nargs="*", metavar="SOAK", help=f"{' or '.join(SOAKS)} (both)")
    parser.add_argument("--products", type=int, help="1000 for the deployment, and 500 for the watchers")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--logs", type=Path, default=Path("build/soak"), help="for the processes' output")
    options = parser.parse_args()
    if unknown := set(options.soaks) - set(SOAKS):
        parser.error(f"there is no soak {min(unknown)}")
    options.logs.mkdir(parents=True, exist_ok=True)
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that the servers are stopped
    has_failed = False
    for name in options.soaks or SOAKS:
        for variable in [each for each in os.environ if each.startswith(("AWS_", "GRANARY_", "PREFECT_"))]:
            del os.environ[variable]
        (soak, usual), began = SOAKS[name], time.monotonic()
        found = soak(options.products or usual, random.Random(options.seed), options.logs)
        print(
            f"The soak of the {name} took {time.monotonic() - began:.0f} s.", *found or [_ALL_WELL], sep="\n"
        )
        has_failed |= bool(found)
    return 1 if has_failed else 0


sys.exit(main())

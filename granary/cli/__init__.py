"""The `granary` command.

A command imports the libraries that do its work only when it runs, which keeps --help quick.
"""

import sys
from collections.abc import Sequence

from granary.packages import require_own


def main(arguments: Sequence[str] | None = None) -> int:
    """The exit status is 1 if anything failed, 2 for wrong usage, and else 0."""
    try:
        require_own("catalog", "flows")
    except ImportError as error:
        print(f"granary: {error}", file=sys.stderr)
        return 2
    from granary.cli.app import app

    try:
        app(arguments, prog_name="granary")
    except SystemExit as end:
        return int(end.code or 0)
    return 0

"""The `granary` command. Each command's module loads only when it runs, which keeps --help quick."""

import os
import sys
from collections.abc import Sequence
from importlib import import_module

from granary.cli.parser import SETTINGS, build_parser
from ingest.errors import GranaryError, Stopped, UsageError


def main(arguments: Sequence[str] | None = None) -> int:
    """The exit status is 1 if anything failed, 2 for wrong usage, and else 0."""
    parser = build_parser()
    options = parser.parse_args(arguments)
    if options.command is None:
        parser.print_help()
        return 2
    # Flows and workers read the same variables, so a flag reaches them all.
    for name in SETTINGS:
        if (value := getattr(options, name, None)) is not None:
            os.environ[f"GRANARY_{name.upper()}"] = str(value)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        from flows import logs

        logs.configure()
        module, _, function = options.run.partition(":")
        return getattr(import_module(f"{__name__}.{module}"), function)(options)
    except GranaryError as error:
        print(f"granary: {error}", file=sys.stderr)
        return 2 if isinstance(error, UsageError) else 130 if isinstance(error, Stopped) else 1
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:
        # The reader, such as `head`, has had enough. Python would complain again when it flushes.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141

"""The flags that several commands have, and the kinds of value that flags take."""

import math
from collections.abc import Callable
from datetime import date
from typing import Annotated, Any

import typer


def _kind(placeholder: str, expected: str, parse: Callable[[str], Any], lowest: Any, beyond: Any) -> Any:
    def checked(text: str) -> Any:
        try:
            if lowest <= (value := parse(text)) < beyond:
                return value
        except ValueError:
            pass
        raise typer.BadParameter(f"it must be {expected}, not {text}.")

    def option(*flags: str, **details: Any) -> Any:
        return typer.Option(*flags, parser=checked, metavar=placeholder, **details)

    return option


seconds = _kind("SECONDS", "a number of seconds", float, 0, math.inf)
positive_seconds = _kind("SECONDS", "a number of seconds above 0", float, 0.001, math.inf)
count = _kind("N", "a whole number from 0", int, 0, 2**31)
port_number = _kind("PORT", "a port from 0 to 65535", int, 0, 65536)
day = _kind("YYYY-MM-DD", "a day such as 2007-12-27", date.fromisoformat, date.min, date.max)

Json = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]
JsonLines = Annotated[bool, typer.Option("--json", help="Print one JSON object for each product.")]
DryRun = Annotated[bool, typer.Option("--dry-run", help="Only say what would be done.")]
Collections = Annotated[
    list[str] | None, typer.Option("--collection", metavar="ID", help="Only this collection. Repeatable.")
]
Start = Annotated[date | None, day(help="The first day of acquisition, in UTC.")]
End = Annotated[date | None, day(help="The last day of acquisition, in UTC.")]
Settle = Annotated[
    float, seconds(envvar="GRANARY_SETTLE", help="How long a product's files must be still first.")
]
Grace = Annotated[
    float, seconds(envvar="GRANARY_GRACE", help="How long prune keeps assets that no item uses.")
]

"""`granary inspect`."""

from typing import Annotated

import typer

from granary.cli.framework import with_settings
from granary.cli.options import JsonLines


@with_settings(also=["cloud_threshold"])
def inspect(
    sources: Annotated[list[str], typer.Argument(help="Files, folders, archives or s3:// prefixes.")],
    as_json: JsonLines = False,
) -> int:
    """Describe products without publishing them.

    With --json, each description holds all of the product's metadata.
    """
    from granary.cli.descriptions import describe_products

    return describe_products(sources, as_json)

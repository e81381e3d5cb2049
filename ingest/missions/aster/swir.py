"""The shortwave detectors failed in April 2008. Later products may still hold arrays for them."""

from dataclasses import replace
from datetime import UTC, datetime

from ingest.missions.aster.bands import SWIR
from ingest.missions.aster.granule import Contents
from ingest.model import Group, Variable

FAILED = datetime(2008, 4, 1, tzinfo=UTC)
_REASON = "ASTER's shortwave detectors failed in April 2008, so these counts measure nothing."


def mark_failed(contents: Contents, acquired: datetime, warnings: list[str]) -> Contents:
    """Keep the pixels of failed bands, but take away all that would pass them off as radiance."""
    failed = [band.key for band in contents.bands if band.sensor is SWIR and acquired >= FAILED]
    if not failed:
        return contents
    warnings.append(
        f"{', '.join(failed)} are kept but marked unusable, and have no scale to radiance: "
        "the shortwave detectors failed in April 2008."
    )
    usable = tuple(band for band in contents.bands if band.key not in failed)

    def variable(image: Variable) -> Variable:
        if not image.bands or image.bands[0].name not in failed:
            return image
        fields = {**image.bands[0].fields, "aster:unusable": _REASON}
        band = replace(image.bands[0], scale=None, offset=None, unit=None, fields=fields)
        return replace(image, bands=(band,), outlines_scene=image.outlines_scene and not usable)

    def group(node: Group) -> Group:
        children = {name: group(child) for name, child in node.children.items()}
        return replace(node, variables=tuple(map(variable, node.variables)), children=children)

    return replace(
        contents,
        layers=tuple(replace(layer, variable=variable(layer.variable)) for layer in contents.layers),
        datasets=tuple(replace(dataset, root=group(dataset.root)) for dataset in contents.datasets),
        unusable=frozenset(failed),
    )

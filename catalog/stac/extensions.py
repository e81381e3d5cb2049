"""Which STAC extensions a document uses, told from its fields."""

from collections.abc import Iterable, Mapping
from typing import Any

# eo and raster stay at 1.1 because 2.0 forbids the band arrays that odc-stac and stackstac read.
_BY_PREFIX = {
    "eo": "eo/v1.1.0",
    "raster": "raster/v1.1.0",
    "proj": "projection/v2.0.0",
    "view": "view/v1.1.0",
    "sat": "sat/v1.1.0",
    "processing": "processing/v1.2.0",
    "file": "file/v2.1.0",
    "classification": "classification/v2.0.0",
    "cube": "datacube/v2.2.0",
    "sci": "scientific/v1.0.0",
    "deprecated": "version/v1.2.0",
    "renders": "render/v2.0.0",
}


def extensions(field_sets: Iterable[Mapping[str, Any]]) -> list[str]:
    """The schemas for these properties, assets or summaries, and for the bands in them."""
    used = {
        name.partition(":")[0]
        for fields in field_sets
        for holder in (fields, *fields.get("bands", ()))
        for name in holder
    }
    return [
        f"https://stac-extensions.github.io/{path}/schema.json"
        for key, path in _BY_PREFIX.items()
        if key in used
    ]

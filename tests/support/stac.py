"""Validation against the published STAC schemas, offline."""

import json
from functools import cache

import jsonschema
import pystac.validation
from referencing import Registry, Resource
from referencing.jsonschema import DRAFT7

from tests.support.shared import SHARED, is_shared

SCHEMAS = SHARED / "schemas"


@cache
def _schema(url):
    path = SCHEMAS / url.partition("://")[2].rstrip("#")
    return Resource.from_contents(json.loads(path.read_text()), default_specification=DRAFT7)


def validate(document):
    """Check an item, collection or catalog. Without the shared schemas, only its core is checked."""
    document = json.loads(json.dumps(document, allow_nan=False))
    if not is_shared("schemas"):
        pystac.validation.validate_dict(document, extensions=[])
        return
    kind = {"Feature": "item"}.get(document["type"], document["type"].lower())
    core = f"https://schemas.stacspec.org/v{document['stac_version']}/{kind}-spec/json-schema/{kind}.json"
    registry = Registry(retrieve=_schema)
    for url in (core, *document.get("stac_extensions", ())):
        validator = jsonschema.Draft7Validator({"$ref": url}, registry=registry)
        if error := jsonschema.exceptions.best_match(validator.iter_errors(document), key=_depth):
            raise AssertionError(f"{url}: {error.json_path}: {error.message[:300]}")


def _depth(error):
    return -len(error.absolute_path)

"""stac-api-validator with no network: python -m tests.support.api_validator URL COLLECTION GEOMETRY

Only requests for 127.0.0.1 are sent. A schema is read from the shared folder. Any other address, such as a
licence's, gets a schema that allows anything, as all do where that folder is absent: the protocol is still
checked.
"""

import io
import json
import sys
import urllib.request
from email.message import Message
from urllib.parse import urlsplit
from urllib.response import addinfourl

import requests
import urllib3

from tests.support.shared import SHARED

SCHEMAS = SHARED / "schemas"
DRAFT_7 = "http://json-schema.org/draft-07/schema#"
# Its checks of sort and query send malformed requests, and those of fields expect another default set.
CLASSES = ["core", "collections", "features", "features#filter", "item-search", "item-search#filter"]


def is_local(url):
    return urlsplit(url).hostname == "127.0.0.1"


def answer(url):
    address = urlsplit(url)
    if SCHEMAS.exists() and address.path.endswith(".json"):
        return io.BytesIO((SCHEMAS / address.netloc / address.path[1:]).read_bytes())
    return io.BytesIO(json.dumps({"$id": url, "$schema": DRAFT_7}).encode())


def go_offline():
    open_url, send, pool_open = (
        urllib.request.OpenerDirector.open,
        requests.adapters.HTTPAdapter.send,
        urllib3.PoolManager.urlopen,
    )

    def offline_open(opener, request, *arguments, **options):
        url = getattr(request, "full_url", request)
        if is_local(url):
            return open_url(opener, request, *arguments, **options)
        return addinfourl(answer(url), Message(), url, 200)

    def offline_send(adapter, request, **options):
        if is_local(request.url):
            return send(adapter, request, **options)
        return adapter.build_response(
            request, urllib3.HTTPResponse(answer(request.url), status=200, preload_content=False)
        )

    def offline_pool_open(pool, method, url, *arguments, **options):
        if is_local(url):
            return pool_open(pool, method, url, *arguments, **options)
        return urllib3.HTTPResponse(answer(url), status=200, preload_content=False)

    urllib.request.OpenerDirector.open = offline_open
    requests.adapters.HTTPAdapter.send = offline_send
    urllib3.PoolManager.urlopen = offline_pool_open


def main(root_url, collection, geometry):
    go_offline()
    # Not through its command line, which has no name for the checks of filters and so passes over them.
    from stac_api_validator.validations import validate_api

    warnings, errors = validate_api(
        root_url=root_url,
        ccs_to_validate=CLASSES,
        collection=collection,
        geometry=geometry,
        auth_bearer_token=None,
        auth_query_parameter=None,
        fields_nested_property=None,
        validate_pagination=True,
        query_config=None,
        transaction_collection=None,
        headers=None,
    )
    for level, messages in (("Warning", warnings), ("Error", errors)):
        for message in messages:
            print(f"{level}: {message}")
    return 1 if errors else 0


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))

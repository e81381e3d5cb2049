"""Each of pystac-client's public calls that reads, against a running server that needs a token."""

import itertools
from functools import partial

import pystac_client
import pytest
from pystac_client.exceptions import APIError

from tests.support.indexes import client_of, make_collection, make_item
from tests.support.served import serve

pytestmark = pytest.mark.filterwarnings(
    # These say that the client has had to do without something, or has done the work itself.
    "error::pystac_client.warnings.PystacClientWarning",
    "error:numberMatched",
    "ignore:.*deprecated:FutureWarning",
)

OPTICAL = [f"scene {number:02}" for number in range(12)]  # More than a default page.
EVERY = [*OPTICAL, "warm"]
HEADERS = {"Authorization": "Bearer sesame"}
# These write, or ask nothing of the server.
NOT_READING = {"create_item", "update_item", "patch_item", "delete_item", "set_root", "from_dict"}
NOT_READING |= {"get_parameters", *(f"{verb}_conforms_to" for verb in ("add", "clear", "remove", "set"))}


@pytest.fixture
def url(index, tmp_path):
    index.put_collection(make_collection("thermal"))
    index.put_items(make_item(name, properties={"x:bands": 3}) for name in OPTICAL)
    index.put_items([make_item("warm", collection="thermal", properties={"x:kelvin": 300})])
    with serve(client_of(index, tmp_path, token="sesame").app) as url:
        yield url


def ids(found):
    return [each["id"] if isinstance(each, dict) else each.id for each in found]


def joined(pages):
    return ids(itertools.chain.from_iterable(pages))


def own_fields(queryables):
    return {name for name in queryables["properties"] if name.startswith("x:")}


def check(make, **calls):
    """Each call gives the value beside it, and the library has no other that reads."""
    own = (kind for kind in type(make()).__mro__ if kind.__module__.startswith("pystac_client"))
    assert calls.keys() == {name for kind in own for name in vars(kind) if name[0] != "_"} - NOT_READING
    for name, (use, expected) in calls.items():
        assert use(getattr(make(), name)) == expected, name  # A new one, since some keep their answers.


def test_the_catalog_and_a_collection(url):
    with pytest.raises(APIError, match="needs a token"):
        pystac_client.Client.open(url)
    catalog = pystac_client.Client.open(url, headers=HEADERS)
    check(
        lambda: catalog,
        open=(lambda call: call(url, headers=HEADERS).id, "granary"),
        from_file=(lambda call: call(url, headers=HEADERS).id, "granary"),
        has_conforms_to=(lambda call: call(), True),
        get_conforms_to=(lambda call: any("aggregation" in each for each in call()), True),
        conforms_to=(lambda call: all(map(call, ("ITEM_SEARCH", "FILTER", "SORT", "FIELDS", "QUERY"))), True),
        get_search_link=(lambda call: call().href, f"{url}/search"),
        get_collections=(lambda call: ids(call()), ["optical", "thermal"]),
        get_collection=(lambda call: call("thermal").id, "thermal"),
        get_items=(lambda call: (ids(call()), ids(call("warm", "absent"))), (EVERY, ["warm"])),
        get_all_items=(lambda call: ids(call()), EVERY),
        get_queryables=(lambda call: own_fields(call()), {"x:bands", "x:kelvin"}),
        get_queryables_from=(lambda call: own_fields(call(f"{url}/queryables")), {"x:bands", "x:kelvin"}),
        get_merged_queryables=(
            lambda call: own_fields(call(["optical", "thermal"])),
            {"x:bands", "x:kelvin"},
        ),
        search=(lambda call: ids(call(filter="x:kelvin > 273").items()), ["warm"]),
        collection_search=(lambda call: ids(call(q="thermal").collections()), ["thermal"]),
    )
    check(
        partial(catalog.get_collection, "optical"),
        conforms_to=(lambda call: call("FEATURES"), True),
        get_root=(lambda call: call().id, "granary"),
        get_items=(lambda call: (ids(call()), ids(call("scene 03", "warm"))), (OPTICAL, ["scene 03"])),
        get_item=(lambda call: (call("scene 03").id, call("warm")), ("scene 03", None)),
        get_queryables=(lambda call: own_fields(call()), {"x:bands"}),
        get_queryables_from=(
            lambda call: own_fields(call(f"{url}/collections/thermal/queryables")),
            {"x:kelvin"},
        ),
    )
    # What it inherits from pystac follows the links.
    assert [(each.id, len(list(items))) for each, _, items in catalog.walk()][1:] == [
        ("optical", 12),
        ("thermal", 1),
    ]
    assert next(catalog.get_items("warm")).get_collection().id == catalog.get_child("thermal").id == "thermal"


def test_searches(url):
    catalog = pystac_client.Client.open(url, headers=HEADERS)

    def fetched(address):
        return catalog._stac_io.read_json(address)

    for method in ("GET", "POST"):
        flat, paged = (lambda call: ids(call()), OPTICAL), (lambda call: joined(call()), OPTICAL)
        whole = (lambda call: ids(call()["features"]), OPTICAL)
        check(
            partial(
                catalog.search,
                method=method,
                filter="x:bands = 3",
                bbox=[0, 0, 1, 1],
                datetime="2020",
                limit=5,
            ),
            matched=(lambda call: call(), 12),
            **dict.fromkeys(
                ("items", "items_as_dicts", "item_collection", "get_items", "get_all_items"), flat
            ),
            **dict.fromkeys(("pages", "item_collections", "get_item_collections"), paged),
            **dict.fromkeys(("item_collection_as_dict", "get_all_items_as_dict"), whole),
            pages_as_dicts=(lambda call: [len(page["features"]) for page in call()], [5, 5, 2]),
            url_with_parameters=(lambda call: ids(fetched(call())["features"]), OPTICAL[:5]),
        )
    assert [catalog.search(ids=names).matched() for names in (["absent"], ["warm"], EVERY)] == [0, 1, 13]

    both = ["optical", "thermal"]
    check(
        partial(catalog.collection_search, q="synthetic", limit=1),
        matched=(lambda call: call(), 2),
        **dict.fromkeys(
            ("collections", "collections_as_dicts", "collection_list"), (lambda call: ids(call()), both)
        ),
        collection_list_as_dict=(lambda call: ids(call()["collections"]), both),
        pages=(lambda call: joined(call()), both),
        pages_as_dicts=(lambda call: joined(page["collections"] for page in call()), both),
        url_with_parameters=(lambda call: ids(fetched(call())["collections"]), both[:1]),
    )

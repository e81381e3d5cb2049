"""Where the token may go. No request leaves the process: a mock transport answers them all."""

from email.utils import formatdate
from time import time

import httpx
import pytest

from ingest.errors import TransientError, UsageError
from ingest.landing.nasa.earthdata import Earthdata, Refused, catalog_address, may_have_token

CATALOG = "http://127.0.0.1:9/search"
DATA = "https://data.lpdaac.earthdatacloud.nasa.gov/protected/a.tif"


@pytest.mark.parametrize(
    ("url", "is_allowed"),
    [
        (DATA, True),
        ("HTTPS://DATA.NASA.GOV:443/a", True),
        ("http://127.0.0.1:9/data/a.tif", True),
        (DATA.replace("https", "http"), False),
        ("http://127.0.0.1:10/a.tif", False),
        ("https://nasa.gov.example/a", False),
        ("https://not-nasa.gov/a", False),
        ("https://data.nasa.gov@cloud.example/a", False),
        ("https://cloud.example/data.nasa.gov/?host=.nasa.gov", False),
    ],
)
def test_who_may_have_the_token(url, is_allowed):
    assert may_have_token(httpx.URL(url), catalog_address(CATALOG)) is is_allowed


@pytest.fixture
def get(monkeypatch):
    """Follows a chain of answers, and gives the Authorization header of each request."""
    monkeypatch.setenv("EARTHDATA_TOKEN", " secret\n")

    def get(url, *answers, is_data=True):
        sent, remaining = [], iter(answers)

        def answer(request):
            sent.append(request.headers.get("Authorization"))
            return next(remaining)

        with Earthdata(CATALOG, httpx.MockTransport(answer)).get(httpx.URL(url), {}, is_data=is_data):
            return sent

    return get


def to(location):
    return httpx.Response(303, headers={"Location": location})


def test_each_hop_of_a_redirect_is_judged_by_itself(get):
    hops = ["/moved.tif", "https://cloud.example/a?Signature=x", DATA, DATA.replace("https", "http")]
    sent = get(DATA, *map(to, hops), httpx.Response(200))
    assert sent == ["Bearer secret", "Bearer secret", None, "Bearer secret", None]


def test_a_search_needs_no_token_and_an_expired_one_would_spoil_it(get):
    assert get(f"{CATALOG}/granules.umm_json", httpx.Response(200), is_data=False) == [None]


@pytest.mark.parametrize("answer", [httpx.Response(401), to("https://urs.earthdata.nasa.gov/home?x=1")])
def test_a_refused_token_gets_advice(get, answer):
    with pytest.raises(UsageError, match=r"expired\. Sign in at https://urs.earthdata.nasa.gov"):
        get(DATA, answer)


@pytest.mark.parametrize(
    ("answers", "message"),
    [
        ([to("https://cloud.example/a"), httpx.Response(401)], "goes only to NASA"),
        (
            [to("https://cloud.example/a?Signature=x"), httpx.Response(403)],
            r"cloud.example answered 403 \w+\.$",
        ),
        ([httpx.Response(403)], "lack the right"),
        ([to(DATA) for _ in range(10)], "in a circle"),
    ],
)
def test_refusals_that_concern_one_file(get, answers, message):
    with pytest.raises(Refused, match=message):
        get(DATA, *answers)


@pytest.mark.parametrize(
    ("header", "seconds"),
    [("7", 7), ("86400", 300), ("soon", None), ("-1", None), (100, pytest.approx(100, abs=60))],
)
def test_retry_after_is_honoured_within_reason(get, header, seconds):
    header = header if isinstance(header, str) else formatdate(time() + header, usegmt=True)
    with pytest.raises(TransientError) as throttled:
        get(DATA, httpx.Response(429, headers={"Retry-After": header}))
    assert throttled.value.pause == seconds


@pytest.mark.parametrize(
    ("catalog", "token"),
    [
        ("cmr.example", ""),
        ("https://me:hunter2@cmr.example", ""),
        (CATALOG, "hunter2\nx"),
        (CATALOG, "hunter2…"),
    ],
)
def test_unfit_settings_are_refused_and_not_repeated(monkeypatch, catalog, token):
    monkeypatch.setenv("EARTHDATA_TOKEN", token)
    with pytest.raises(UsageError) as refusal:
        Earthdata(catalog)
    assert "hunter2" not in str(refusal.value)

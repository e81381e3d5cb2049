"""Requests to NASA's hosts: who gets the token, which redirects are followed, and what is tried again."""

import logging
import os
import re
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from email.utils import parsedate_to_datetime
from threading import Event
from typing import TypeVar

import httpx

from ingest.errors import GranaryError, Stopped, TransientError, UsageError
from ingest.version import VERSION

log = logging.getLogger(__name__)
T = TypeVar("T")

PAUSES = (0.5, 1.0, 2.0, 4.0, 8.0)
_THROTTLED_TRIES, _LONGEST_PAUSE = 20, 300
_REDIRECTS = 10
# The catalog may think for 170 seconds.
_TIMEOUT = httpx.Timeout(180, connect=15)
_LOGIN_HOST = "urs.earthdata.nasa.gov"
_GET_A_TOKEN = f"Sign in at https://{_LOGIN_HOST}, choose Generate Token, and set EARTHDATA_TOKEN to it."


class Refused(GranaryError):
    """A server gave an answer that another try would not change."""


class Absent(Refused):
    """The server has no such file."""


class Throttled(TransientError):
    def __init__(self, message: str, pause: float | None) -> None:
        super().__init__(message)
        self.pause = pause


def catalog_address(text: str) -> httpx.URL:
    with suppress(httpx.InvalidURL):
        url = httpx.URL(text.rstrip("/"))
        if url.scheme in ("http", "https") and url.host and not url.userinfo and not url.query:
            return url
    raise UsageError(
        "The address of NASA's catalog must be like https://cmr.earthdata.nasa.gov/search, with no password."
    )


def may_have_token(url: httpx.URL, catalog: httpx.URL) -> bool:
    if url.host.endswith(".nasa.gov"):
        return url.scheme == "https"
    return (url.scheme, url.host, url.port) == (catalog.scheme, catalog.host, catalog.port)


class Earthdata:
    """Its methods may be called from many threads. Messages name only hosts: a signed address is a secret."""

    def __init__(self, catalog: str, transport: httpx.BaseTransport | None = None) -> None:
        self.catalog = catalog_address(catalog)
        self.stopping = Event()
        self._token = os.environ.get("EARTHDATA_TOKEN", "").strip().removeprefix("Bearer ")
        # The HTTP library would quote an unfit header in its error.
        if not re.fullmatch(r"[!-~]*", self._token):
            raise UsageError(f"EARTHDATA_TOKEN has characters that no token has. {_GET_A_TOKEN}")
        headers = {"User-Agent": f"granary/{VERSION}", "Client-Id": "granary"}
        self._client = httpx.Client(headers=headers, timeout=_TIMEOUT, transport=transport)

    @contextmanager
    def get(self, url: httpx.URL, headers: Mapping[str, str], *, is_data: bool) -> Iterator[httpx.Response]:
        """The answer at the end of the redirects, still to be read. Only a request for data has the token."""
        try:
            for redirects in range(_REDIRECTS):
                request = self._client.build_request("GET", url, headers=headers)
                is_trusted = is_data and may_have_token(url, self.catalog)
                if is_trusted and self._token:
                    request.headers["Authorization"] = f"Bearer {self._token}"
                with closing(self._client.send(request, stream=True)) as answer:
                    if is_data and _asks_to_sign_in(answer, redirects):
                        raise self._not_signed_in(url, is_trusted or url.host.endswith(_LOGIN_HOST))
                    if not answer.next_request:
                        _check(answer, is_trusted)
                        yield answer
                        return
                    url = answer.next_request.url
        except (httpx.UnsupportedProtocol, httpx.InvalidURL):
            raise Refused(f"{url.host} gave an address that is not a web address.") from None
        except httpx.RequestError as error:
            cause = str(error).rstrip(".") or type(error).__name__
            raise TransientError(f"The connection to {url.host} failed: {cause}.") from None
        raise Refused(f"{url.host} redirects in a circle.")

    def patiently(self, attempt: Callable[[], T], progress: Callable[[], int] = lambda: 0) -> T:
        """Try through passing faults. They count anew whenever `progress` reaches a new height."""
        failures, reached = 0, progress()
        while not self.stopping.is_set():
            try:
                return attempt()
            except TransientError as error:
                if progress() > reached:
                    failures, reached = 0, progress()
                if failures >= (_THROTTLED_TRIES if isinstance(error, Throttled) else len(PAUSES)):
                    raise
                asked = error.pause if isinstance(error, Throttled) else None
                pause = PAUSES[min(failures, len(PAUSES) - 1)] if asked is None else asked
                failures += 1
                log.warning("%s Trying again in %g s.", error, round(pause, 1))
                self.stopping.wait(pause)
        raise Stopped

    def close(self) -> None:
        self._client.close()

    def _not_signed_in(self, url: httpx.URL, is_trusted: bool) -> GranaryError:
        if not self._token:
            return UsageError(f"NASA gives its files only to those with a token. {_GET_A_TOKEN}")
        if not is_trusted:
            return Refused(f"{url.host} asks for a login, but the token goes only to NASA, over HTTPS.")
        return UsageError(f"NASA did not accept the token, which has probably expired. {_GET_A_TOKEN}")


def _asks_to_sign_in(answer: httpx.Response, redirects: int) -> bool:
    if answer.next_request:
        onward = answer.next_request.url
        return onward.host.endswith(_LOGIN_HOST) or onward.path.endswith(("/oauth/authorize", "/login"))
    is_page = answer.is_success and answer.headers.get("Content-Type", "").startswith("text/html")
    return answer.status_code == 401 or (is_page and redirects > 0)


def _check(answer: httpx.Response, had_token: bool) -> None:
    """416 passes, for the one who asked for a range to handle."""
    status = answer.status_code
    said = f"{answer.url.host} answered {status} {answer.reason_phrase}".strip()
    if status == 429 or (status == 503 and "Retry-After" in answer.headers):
        raise Throttled(f"{said}.", _seconds(answer.headers.get("Retry-After", "")))
    if status >= 500 or status == 408:
        raise TransientError(f"{said}.")
    if status == 403 and had_token:
        raise Refused(f"{said}. The token may have expired, or its user lack the right. {_GET_A_TOKEN}")
    if status == 404:
        raise Absent(f"{said}.")
    if not answer.is_success and status != 416:
        raise Refused(f"{said}{_reasons(answer) if status == 400 and not had_token else ''}.")


def _reasons(answer: httpx.Response) -> str:
    """The catalog explains a bad request as {"errors": [...]}."""
    with suppress(ValueError, KeyError, TypeError):
        answer.read()
        return f": {' '.join(answer.json()['errors'])[:300].rstrip('.')}"
    return ""


def _seconds(retry_after: str) -> float | None:
    try:
        is_number = retry_after.replace(".", "", 1).isdecimal()
        wait = (
            float(retry_after) if is_number else parsedate_to_datetime(retry_after).timestamp() - time.time()
        )
    except ValueError:
        return None
    return min(max(wait, 0), _LONGEST_PAUSE)

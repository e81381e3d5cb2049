"""A stand-in on loopback for NASA's catalog, its data host, and the cloud that the data host redirects to.

The catalog follows the search API's documentation in nasa/Common-Metadata-Repository. The data host does what
users of the live one report: a redirect to the login page without a good token, and else to a signed address.
"""

import json
import re
import threading
from collections import defaultdict
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, quote, unquote, urlsplit

TOKEN = "a-token-for-tests"
SIGNATURE = "a-signature-for-tests"
_PARAMETERS = {"short_name", "version", "bounding_box", "temporal", "cloud_cover", "page_size"}


@dataclass
class Request:
    host: str
    name: str
    query: dict
    headers: dict


class Nasa:
    """`faults[name]` lists answers to give first for a file or for "granules.umm_json".

    A fault is (status, headers, body), or a function that turns the right answer into a wrong one.
    """

    def __init__(self):
        self.records, self.files, self.requests = [], {}, []
        self.faults = defaultdict(list)
        self.home = self.cloud = ""

    @property
    def url(self):
        return f"{self.home}/search"

    def add(self, record, paths=()):
        """Lists a granule, with links to its files as the archive gives them."""
        granule = record["GranuleUR"]
        files = {path.name: path.read_bytes() for path in paths}
        files |= {f"{granule}.cmr.json": json.dumps(record).encode(), f"{granule}.jpg": b"a picture"}
        self.files |= files
        links = []
        for name in files:
            kind = "EXTENDED METADATA" if name.endswith((".txt", ".json")) else "GET DATA"
            kind = "GET RELATED VISUALIZATION" if name.endswith(".jpg") else kind
            links.append({"URL": f"{self.home}/protected/{granule}/{quote(name)}", "Type": kind})
            kind = "GET DATA VIA DIRECT ACCESS" if kind == "GET DATA" else kind
            links.append({"URL": f"s3://lp-prod-protected/{granule}/{name}", "Type": kind})
        self.records.append(record | {"RelatedUrls": links})
        return self.records[-1]

    def downloads(self):
        return [each.name for each in self.requests if each.host == "cloud"]

    def answer(self, host, path, headers):
        address = urlsplit(path)
        request = Request(
            host, unquote(address.path.rpartition("/")[2]), dict(parse_qsl(address.query)), headers
        )
        self.requests.append(request)
        if host == "cloud":
            answer = self._file(request)
        elif address.path == "/search/granules.umm_json":
            answer = self._search(request)
        elif not address.path.startswith("/protected/"):
            return 200, {"Content-Type": "text/html"}, b"<html>Earthdata Login</html>"
        elif headers.get("Authorization") != f"Bearer {TOKEN}":
            return 303, {"Location": f"{self.home}/sign-in"}, b""
        else:
            return 303, {"Location": f"{self.cloud}{address.path}?Signature={SIGNATURE}"}, b""
        fault = self.faults[request.name].pop(0) if self.faults[request.name] else answer
        return fault(*answer) if callable(fault) else fault

    def _file(self, request):
        if "Authorization" in request.headers:  # S3 takes only one way of signing
            return 400, {}, b""
        if (data := self.files.get(request.name)) is None:
            return 404, {}, b""
        if not (asked := re.fullmatch(r"bytes=(\d+)-", request.headers.get("Range", ""))):
            return 200, {}, data
        if (start := int(asked[1])) >= len(data):
            return 416, {}, b""
        return 206, {"Content-Range": f"bytes {start}-{len(data) - 1}/{len(data)}"}, data[start:]

    def _search(self, request):
        query, size = request.query, int(request.query.get("page_size", 10))
        if (unknown := query.keys() - _PARAMETERS) or size > 2000:
            return 400, {}, json.dumps({"errors": [f"Parameter {unknown} was not recognized."]}).encode()
        found = sorted((each for each in self.records if _matches(each, query)), key=_order)
        after = json.loads(request.headers.get("CMR-Search-After", "[]"))
        page = [each for each in found if _order(each) > after][:size]
        headers = {"CMR-Hits": len(found)} | (
            {"CMR-Search-After": json.dumps(_order(page[-1]))} if page else {}
        )
        items = [{"meta": {"native-id": each["GranuleUR"]}, "umm": each} for each in page]
        return 200, headers, json.dumps({"hits": len(found), "took": 1, "items": items}).encode()


def cut_after(count):
    """The fault of a connection that breaks."""
    return lambda status, headers, body: (status, headers | {"Content-Length": len(body)}, body[:count])


def _order(record):
    return [record["TemporalExtent"]["SingleDateTime"], record["GranuleUR"]]


def _matches(record, query):
    first, last = map(datetime.fromisoformat, query["temporal"].split(","))
    least, most = map(float, query.get("cloud_cover", "0,100").split(","))
    west, south, east, north = map(float, query.get("bounding_box", "-180,-90,180,90").split(","))
    (polygon,) = record["SpatialExtent"]["HorizontalSpatialDomain"]["Geometry"]["GPolygons"]
    xs, ys = zip(
        *((each["Longitude"], each["Latitude"]) for each in polygon["Boundary"]["Points"]), strict=True
    )
    spans = [(west, east)] if west <= east else [(west, 180), (-180, east)]
    return (
        record["CollectionReference"] == {"ShortName": query["short_name"], "Version": query["version"]}
        and first <= datetime.fromisoformat(_order(record)[0]) <= last
        and least <= record.get("CloudCover", 0) <= most
        and any(left <= max(xs) and min(xs) <= right for left, right in spans)
        and (south <= max(ys) and min(ys) <= north)
    )


@contextmanager
def serving(answer):
    """A server on loopback. `answer` takes a path and headers, and gives status, headers and body."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            status, headers, body = answer(self.path, self.headers)
            self.send_response(status)
            for name, value in ({"Content-Length": len(body)} | headers).items():
                self.send_header(name, str(value))
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, *_):
            pass

    class Server(ThreadingHTTPServer):
        request_queue_size = 64

    with Server(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()


@contextmanager
def stand_in(monkeypatch):
    """Also sets the two variables that a user would."""
    nasa = Nasa()
    with (
        serving(lambda *request: nasa.answer("home", *request)) as nasa.home,
        serving(lambda *request: nasa.answer("cloud", *request)) as nasa.cloud,
    ):
        monkeypatch.setenv("GRANARY_CMR_URL", nasa.url)
        monkeypatch.setenv("EARTHDATA_TOKEN", TOKEN)
        yield nasa

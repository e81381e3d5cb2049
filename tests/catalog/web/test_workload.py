"""Heavy requests among the others."""

import threading
from concurrent.futures import ThreadPoolExecutor, as_completed

import httpx
from fastapi.testclient import TestClient

from catalog.api import create_app
from catalog.web import limits
from catalog.web.pictures import layers
from tests.support.served import item_path, serve

# More than the 40 threads on which the server runs every other route.
HELD = 45


def test_search_and_health_answer_while_pictures_wait(archive, monkeypatch):
    path = f"{item_path(archive.add('scene'))}/preview.png?max_size=16"
    release, paint = threading.Event(), layers.paint
    monkeypatch.setattr(layers, "paint", lambda *given, **named: release.wait(60) and paint(*given, **named))
    monkeypatch.setattr(limits, "MAX_WAITING", HELD)
    with (
        serve(create_app(archive.index, archive.store)) as address,
        httpx.Client(base_url=address, timeout=60) as client,
        ThreadPoolExecutor(HELD + 1) as pool,
    ):
        requests = [pool.submit(client.get, path) for _ in range(HELD + 1)]
        refused = next(as_completed(requests)).result()
        others = [client.get(other).status_code for other in ("/_mgmt/health", "/search")]
        waiting = sum(not request.done() for request in requests)
        release.set()
        statuses = sorted(request.result().status_code for request in requests)
    assert (refused.status_code, refused.headers["retry-after"]) == (503, "2")
    assert (others, waiting, statuses) == ([200, 200], HELD, [200] * HELD + [503])


def test_the_token_guards_every_route_that_reads_pixels(archive):
    item = item_path(archive.add("scene"))
    shared = [
        "tiles/WebMercatorQuad/0/0/0.png",
        "WebMercatorQuad/tilejson.json",
        "WMTSCapabilities.xml",
        "presets",
    ]
    shared += ["point/138.7,35.4", "point/138.7,35.4.csv"]
    paths = [f"{under}/{route}" for under in (item, "/collections/optical") for route in shared]
    paths += [f"{item}/bbox/138.7,35.4,138.71,35.41.{suffix}" for suffix in ("tif", "nc")]
    paths += [f"{item}/preview.png?max_size=16", f"{item}/WebMercatorQuad/WMTSCapabilities.xml"]
    client = TestClient(create_app(archive.index, archive.store, token="key"))
    for headers, status in (({}, 401), ({"Authorization": "Bearer key"}, 200)):
        assert {path: client.get(path, headers=headers).status_code for path in paths} == dict.fromkeys(
            paths, status
        )

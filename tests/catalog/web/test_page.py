"""The search page in headless Chromium, against the real API."""

import re
from urllib.parse import urlsplit

import pytest
from affine import Affine
from playwright.sync_api import expect
from starlette.responses import Response

from catalog.api import create_app
from tests.support.browser import drag, listed, parameters, run_python, wait_for_tiles
from tests.support.served import FUJI, IMAGES, Archive, serve

MARKUP = "<img src=x onerror=document.title='run'>"
FIJI = ("EPSG:32760", Affine(90, 0, 790_000, 0, -90, 8_150_000))
FILLERS = 32
CURRENT = FILLERS + 4
TOKEN = "s3cret+/="
PHONE = {"viewport": {"width": 375, "height": 720}, "has_touch": True}


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    folder = tmp_path_factory.mktemp("page")
    archive = Archive.create(folder)
    fuji = archive.add("fuji #1", datetime="2024-05-31T23:59:59.5Z", **{"eo:cloud_cover": 5})
    archive.attach_zarr(fuji, folder)
    preview = archive.store.read("optical/fuji #1/r1/flat.tif")
    archive.attach(fuji, "original", "original.tif", preview, "image/tiff")
    archive.attach(
        fuji,
        "thumbnail",
        "thumbnail.svg",
        b'<svg xmlns="http://www.w3.org/2000/svg" width="9" height="9"/>',
        "image/svg+xml",
    )
    archive.add(
        "fiji", FIJI, {"flat": IMAGES["flat"]}, datetime="2023-01-01T00:00:00Z", **{"eo:cloud_cover": 60}
    )
    marked = archive.add(
        MARKUP, FUJI, {}, into="spectral", datetime="2022-01-01T00:00:00Z", **{MARKUP: MARKUP}
    )
    archive.attach(marked, "notes", "notes.txt", b"notes", "text/plain", {"title": MARKUP})
    archive.add("moon", None, {}, into="spectral", datetime="2021-01-01T00:00:00Z")
    archive.add("old", FUJI, {}, datetime="2020-01-01T00:00:00Z", deprecated=True)
    for number in range(FILLERS):
        archive.add(f"filler-{number}", FUJI, {}, datetime=f"2010-01-01T00:{number:02}:00Z", deprecated=False)
    yield archive
    archive.index.close()


@pytest.fixture(scope="module")
def site(archive):
    with serve(create_app(archive.index, archive.store)) as address:
        yield address


def proxied(prefix, app):
    """Like a proxy that strips a prefix, and serves nothing outside it."""

    async def proxy(scope, receive, send):
        if scope["type"] != "http":
            return
        headers = [*scope["headers"], (b"x-forwarded-prefix", prefix.encode())]
        target = app if scope["path"].startswith(f"{prefix}/") else Response(status_code=404)
        await target(scope | {"path": scope["path"].removeprefix(prefix), "headers": headers}, receive, send)

    return proxy


def test_results_page_by_page(visit, site):
    page = visit(f"{site}/browse")
    expect(listed(page)).to_have_count(30)
    expect(page.locator("#map")).to_have_class(re.compile("has-land"))
    expect(page.locator(".card img")).to_have_js_property("naturalWidth", 9)
    expect(page.locator("#count")).to_have_text(f"{CURRENT} scenes")
    page.get_by_role("button", name="Show more").click()
    expect(listed(page)).to_have_count(CURRENT)
    assert len(set(listed(page).all_text_contents())) == CURRENT
    expect(page.locator("#more")).to_be_hidden()
    expect(page.locator(".card").nth(30)).to_be_focused()


def test_filters_live_in_the_url(visit, site):
    page = visit(f"{site}/browse")
    page.get_by_role("checkbox", name="optical").check()
    page.get_by_label("From (UTC)").fill("2019-01-01")
    page.get_by_label("To (UTC)").fill("2024-05-31")
    expect(listed(page)).to_have_text(["fuji #1", "fiji"])
    page.get_by_label("Include superseded").check()
    page.get_by_label("Order").select_option("oldest")
    expect(listed(page)).to_have_text(["old", "fiji", "fuji #1"])
    page.get_by_label("Cloud cover").fill("10")
    expect(listed(page)).to_have_text(["fuji #1"])

    copy = visit(page.url)
    expect(listed(copy)).to_have_text(["fuji #1"])
    expect(copy.get_by_role("checkbox", name="optical")).to_be_checked()
    expect(copy.get_by_label("To (UTC)")).to_have_value("2024-05-31")

    page.go_back()
    expect(listed(page)).to_have_text(["old", "fiji", "fuji #1"])
    page.get_by_role("button", name="Clear all").click()
    expect(listed(page)).to_have_count(30)
    assert page.url == f"{site}/browse"


def test_an_id_is_matched_as_typed(visit, site):
    page = visit(f"{site}/browse?mosaic=off")
    for text, ids in (
        ("'run'", [MARKUP]),
        ("fi_i", []),
        ("ji #", ["fuji #1"]),
        ("%", []),
        ("oo", ["moon"]),
        ("\\", []),
    ):
        page.get_by_label("Id contains").fill(text)
        page.keyboard.press("Enter")
        expect(page.locator("#count")).to_have_text("1 scene" if ids else "No scenes")
        expect(listed(page)).to_have_text(ids)


def test_a_box_drawn_across_the_antimeridian(visit, site):
    page = visit(f"{site}/browse?item=optical/fiji")
    wait_for_tiles(page, "render=heat")
    tiles = [
        urlsplit(tile.get_attribute("src")).path.removesuffix(".png").split("/")[-3:]
        for tile in page.locator(".leaflet-tile").all()
    ]
    assert {0, 2 ** int(tiles[0][0]) - 1} <= {int(x) for _, x, _ in tiles}

    page.get_by_role("button", name="Draw box").click()
    drag(page, "#map", (0.1, 0.3), (0.9, 0.7))
    expect(listed(page)).to_have_text(["fiji"])
    west, _, east, _ = map(float, parameters(page)["bbox"][0].split(","))
    assert 179 < west < 180 and -180 < east < -179


def test_a_chosen_scene_is_drawn_and_can_be_taken_away(visit, site, archive):
    page = visit(f"{site}/browse?cloud=10&mosaic=off", permissions=["clipboard-read", "clipboard-write"])
    expect(listed(page)).to_have_text(["fuji #1"])
    expect(page.get_by_label("Imagery")).to_have_value("off")
    page.locator("#map").click()
    expect(page.locator("#detail h2")).to_have_text("fuji #1")
    wait_for_tiles(page, "render=position")
    page.get_by_label("Fit the contrast").check()
    wait_for_tiles(page, "rescale=auto")
    page.get_by_label("Draw as").select_option("asset:down")
    page.reload()
    wait_for_tiles(page, "assets=down")

    with page.expect_download() as download:
        page.get_by_role("link", name="Download across").click()
    assert download.value.path().read_bytes() == archive.store.read("optical/fuji #1/r1/across.tif")

    page.get_by_role("button", name="Copy", exact=True).click()
    expect(page.get_by_role("button", name="Copied")).to_be_visible()
    assert page.evaluate("navigator.clipboard.readText()") == page.locator("#detail code").text_content()


def test_metadata_is_never_markup(visit, site):
    page = visit(f"{site}/browse?collection=spectral&mosaic=off")
    expect(listed(page)).to_have_text([MARKUP, "moon"])
    expect(page.get_by_label("Imagery")).to_have_value("off")
    page.locator("#map").hover()
    expect(page.locator(".leaflet-tooltip")).to_have_text(MARKUP)
    listed(page).first.click()
    expect(page.locator("#detail h2")).to_have_text(MARKUP)
    for part in (".metadata dt", ".metadata dd", ".asset-name"):
        expect(page.locator(part, has_text=MARKUP)).to_have_count(1)
    expect(page.locator("img[onerror]")).to_have_count(0)


def test_by_keyboard(visit, site):
    page = visit(f"{site}/browse")
    expect(listed(page)).to_have_count(30)
    page.get_by_label("Area").fill("170, -20, -170, -10")
    page.keyboard.press("Enter")
    expect(listed(page)).to_have_text(["fiji"])
    page.get_by_label("Area").fill("")
    page.keyboard.press("Enter")
    expect(listed(page)).to_have_count(30)
    page.get_by_label("Order").focus()
    for key in ("Tab", "ArrowDown", "ArrowDown", "ArrowDown", "Enter"):
        page.keyboard.press(key)
    expect(page.locator("#detail")).to_be_focused()
    expect(page.locator("#detail")).to_contain_text("has no place on Earth")
    page.keyboard.press("Escape")
    expect(page.locator("#detail")).to_be_hidden()
    expect(page.locator(".card", has_text="moon")).to_be_focused()


def test_empty_and_error_states(visit, site):
    page = visit(f"{site}/browse?bbox=0,0,1,1&item=optical/gone")
    notice = page.locator("#notice")
    expect(notice).to_contain_text("Nothing matches")
    expect(page.locator("#detail")).to_contain_text("The scene cannot be shown")
    page.get_by_label("Area").fill("1, 2, 3")
    page.keyboard.press("Enter")
    expect(notice).to_contain_text("four numbers")

    page.route("**/search", lambda route: route.abort())
    page.get_by_role("button", name="Clear the filters").click()
    expect(notice).to_contain_text("cannot be reached")
    page.unroute("**/search")
    page.get_by_role("button", name="Try again").click()
    expect(listed(page)).to_have_count(30)


def test_an_empty_catalog_says_how_to_fill_it(visit, tmp_path):
    empty = Archive.create(tmp_path)
    with serve(create_app(empty.index, empty.store)) as address:
        expect(visit(f"{address}/browse").locator("#notice")).to_contain_text("granary ingest")
    empty.index.close()


def test_at_phone_width(visit, site):
    page = visit(f"{site}/browse", **PHONE)
    expect(listed(page).first).to_be_in_viewport()
    page.get_by_text("Filters", exact=True).tap()
    assert page.evaluate("document.documentElement.scrollWidth") == 375
    listed(page).first.tap()
    wait_for_tiles(page, "render=position")
    expect(page.locator("#map")).to_be_in_viewport(ratio=0.99)
    expect(page.locator("#detail h2")).to_be_in_viewport()
    assert page.evaluate("document.documentElement.scrollWidth") == 375
    page.get_by_label("Close the scene").tap()
    expect(listed(page).first).to_be_visible()


def test_behind_a_prefix_with_a_token(visit, archive, monkeypatch):
    with serve(proxied("/eo/granary", create_app(archive.index, archive.store, token=TOKEN))) as address:
        page = visit(f"{address}/eo/granary/browse/?item=optical/fuji+%231")
        for token, message in (("wrong", "kept in a cookie"), (TOKEN, "refused that token")):
            expect(page.get_by_role("dialog")).to_contain_text(message)
            page.get_by_label("Token", exact=True).fill(token)
            page.keyboard.press("Enter")
        wait_for_tiles(page, "render=position")
        expect(page.locator(".card img")).to_have_js_property("naturalWidth", 9)
        assert [cookie["path"] for cookie in page.context.cookies()] == ["/eo/granary/"]
        assert "s3cret" not in page.url + page.content()
        monkeypatch.setenv("GRANARY_TOKEN", TOKEN)
        assert run_python(page, "granary.load")["scene"]["flat"].max() == 200

        page.get_by_role("button", name="Forget token").click()
        expect(page.get_by_role("dialog")).to_be_visible()


def test_only_the_page_s_own_files_are_served(client):
    script = client.get("/browse/main.js")
    assert script.headers["content-type"].startswith("text/javascript")
    assert client.get("/browse/main.js", headers={"If-None-Match": script.headers["etag"]}).status_code == 304
    assert client.get("/browse/%2e%2e/page.py").status_code == 404

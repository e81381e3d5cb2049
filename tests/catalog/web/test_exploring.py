"""The page's imagery, values, counts and Python, on the demo."""

import csv
import re
from urllib.parse import quote

import httpx
import numpy as np
import pytest
import rasterio
import shapely
from playwright.sync_api import expect

import granary
from ingest import missions
from tests.support.browser import drag, listed, parameters, run_python, wait_for_tiles
from tests.support.pictures import pixels, tile_at

CLEAREST_IN_2003 = "AST_L1T_00410242003013220_20251007203104"
NIGHT = "AST_L1T_00310082005124117_20150601171547_17819"
CUBE = "hisui-l1g/HSHL1G_N354E1387_20220504021031_20230117084502"
FOREST = (138.736, 35.392)
SMALL = {"viewport": {"width": 1130, "height": 560}}


@pytest.fixture(scope="module")
def demo(demo_site):
    with httpx.Client(base_url=demo_site, timeout=120) as client:
        yield client


def found(demo, **search):
    items = demo.post("/search", json={"limit": 100, **search}).json()["features"]
    return [item for item in items if not item["properties"].get("deprecated")]


def downloaded(page, control):
    with page.expect_download() as download:
        control.click()
    return download.value.path()


def csv_rows(page):
    with downloaded(page, page.get_by_role("link", name="Download CSV")).open() as file:
        return list(csv.DictReader(file))


def test_it_opens_on_a_mosaic_whose_address_can_be_copied(visit, demo_site):
    page = visit(f"{demo_site}/browse", permissions=["clipboard-read", "clipboard-write"], **SMALL)
    wait_for_tiles(page, "/aster-l1t/tiles/")
    expect(page.locator("#legend")).to_contain_text("Reflectance")
    middle = pixels(httpx.Response(200, content=page.locator("#map").screenshot()))[150:200, 350:400]
    assert middle[..., 0].mean() > 1.2 * middle[..., 2].mean() or middle[..., :3].mean() > 100

    page.get_by_label("Draw as").select_option("temperature")
    expect(page.locator("#legend")).to_contain_text("Temperature (K)")
    expect(page.locator(".ticks span")).to_have_text(["255", "288", "320"])
    page.get_by_label("Draw as").select_option(label="Bands or a formula…")
    page.get_by_label("Bands or formula").fill("(nir + red) / B99")
    page.keyboard.press("Enter")
    expect(page.locator("#map-message")).to_contain_text("no band 'B99'")
    page.get_by_label("Bands or formula").fill("nir + red")
    page.keyboard.press("Enter")
    expect(page.locator("#legend strong")).to_have_text("nir + red")

    page.get_by_role("button", name="Copy tile address").click()
    expect(page.get_by_role("button", name="Copied")).to_be_visible()
    z, x, y = tile_at(("EPSG:4326", rasterio.Affine.identity()), *FOREST, 14)
    address = page.evaluate("navigator.clipboard.readText()").format(z=z, x=x, y=y)
    assert pixels(httpx.get(address, timeout=60))[..., 3].all()


def test_a_click_gives_the_values_of_the_scene_that_shows(visit, demo, demo_site):
    # The night scene is the newest of these, but it has no visible bands to draw.
    page = visit(f"{demo_site}/browse?start=2005-01-01&end=2005-12-31&mosaic=aster-l1t", **SMALL)
    expect(listed(page)).to_have_text([NIGHT])
    expect(page.locator("#legend")).to_contain_text("Temperature (K)")
    page.goto(f"{demo_site}/browse?end=2005-12-31&bbox=138.73,35.385,138.74,35.395&cloud=10")
    wait_for_tiles(page, "/aster-l1t/tiles/")
    page.locator("#map").click()
    expect(page.locator(".probed-scene")).to_contain_text("2004-08-07")
    expect(page.locator("#probe figcaption span")).to_have_text(["Reflectance", "Temperature (K)"])
    point = tuple(map(float, parameters(page)["point"][0].split(",")))
    assert point == pytest.approx((138.735, 35.39), abs=1e-3)
    rows = csv_rows(page)
    sampled = granary.sample(found(demo, ids=[rows[0]["id"]]), [point]).value.values
    np.testing.assert_allclose([float(row["value"]) for row in rows], sampled, rtol=1e-6)
    shown = [float(cell.split()[0]) for cell in page.locator(".values td:last-child").all_text_contents()]
    np.testing.assert_allclose(shown, sampled, rtol=1e-3)

    page.get_by_role("button", name="Time series").click()
    page.get_by_label("Band", exact=True).select_option("B13")
    expect(page.locator("#probe figcaption span")).to_have_text(["Temperature (K)"])
    assert [row["id"] for row in csv_rows(page)] == [CLEAREST_IN_2003, rows[0]["id"], NIGHT]
    expect(page.locator("#probe .mark")).to_have_count(3)
    page.locator("#probe svg").click(position={"x": 50, "y": 50})
    expect(page.locator("#detail h2")).to_have_text(CLEAREST_IN_2003)


def test_filters_density_and_timeline(visit, demo, demo_site):
    everything = found(demo)
    page = visit(f"{demo_site}/browse?mosaic=off", **SMALL)
    expect(page.locator("#count")).to_have_text(f"{len(everything)} scenes")
    expect(page.get_by_label("Imagery")).to_have_value("off")
    page.get_by_label("Show the whole search").click()
    expect(page.locator("#legend")).to_contain_text("Scenes in each cell")
    assert 10 < int(page.locator(".ticks span").last.text_content()) < len(everything)

    page.get_by_label("Day or night").select_option("night")
    expect(listed(page)).to_have_text([NIGHT])
    expect(page.locator(".ticks span")).to_have_text(["1", "1"])
    page.get_by_label("Day or night").select_option("day")
    page.get_by_label("SWIR").check()
    wanted = [item for item in everything if "SWIR" in item["properties"].get("aster:sensors", ())]
    expect(listed(page)).to_have_text([item["id"] for item in wanted])

    in_2003 = [item["id"] for item in wanted if item["properties"]["datetime"].startswith("2003")]
    page.get_by_role("button", name=f"2003: {len(in_2003)} scenes").press("Enter")
    expect(listed(page)).to_have_text(in_2003)
    page.get_by_role("button", name="All dates").click()
    expect(page.locator("#bars button")).to_have_count(7)
    drag(page, "#bars", (0.99, 0.5), (5.5 / 7, 0.5))
    assert (parameters(page)["start"], parameters(page)["end"]) == (["2006-01-01"], ["2007-12-31"])
    expect(page.locator("#count")).to_have_text("2 scenes")


def test_a_cube_s_spectrum_and_a_drawn_box(visit, demo_site):
    page = visit(f"{demo_site}/browse?item={CUBE}&view=custom:2200nm,nir,red&point=138.716,35.397", **SMALL)
    wait_for_tiles(page, "bands=2200nm,nir,red")
    expect(page.locator("#probe summary")).to_have_text(re.compile(r"All 1\d\d values"))
    assert page.locator("#probe .line").get_attribute("d").count("L") > 150

    page.get_by_role("button", name="Download box").click()
    drag(page, "#map", (0.45, 0.45), (0.5, 0.5))
    dialog = page.get_by_role("dialog")
    dialog.get_by_label("Pixel size").fill("0.01")
    dialog.get_by_role("button", name="Download").click()
    expect(dialog).to_contain_text("a coarser resolution")
    dialog.get_by_label("Pixel size").fill("")
    dialog.get_by_label("Bands").first.select_option(index=1)
    with rasterio.open(downloaded(page, dialog.get_by_role("button", name="Download"))) as clip:
        bounds = rasterio.warp.transform_bounds(clip.crs, 4326, *clip.bounds)
        assert clip.count == 3 and 0 < np.nanmean(clip.read()) < 1
    assert bounds == pytest.approx(list(map(float, parameters(page)["bbox"][0].split(","))), abs=1e-3)


def test_the_python_of_every_collection_runs(visit, demo, demo_site):
    page = visit(f"{demo_site}/browse?mosaic=off", **SMALL)
    page.route("**/tiles/**", lambda route: route.fulfill(status=204))
    for name in missions.collections():
        item = found(demo, collections=[name])[0]
        outline = shapely.geometry.shape(item["geometry"])
        spot = shapely.affinity.translate(outline.centroid, 0.25 * (item["bbox"][2] - item["bbox"][0]))
        box = ",".join(f"{side:.4f}" for side in spot.buffer(1e-4 * item["properties"]["gsd"]).bounds)
        query = f"item={name}/{quote(item['id'])}&bbox={box}&point={spot.x},{spot.y}&mosaic=off"
        page.evaluate(
            "(query) => (history.pushState(null, '', query), dispatchEvent(new Event('popstate')))",
            f"?{query}",
        )
        expect(page.locator("#detail code")).to_contain_text(quote(item["id"]))
        variables = run_python(page, "granary.sample")
        # One of AVNIR's four bands saturates here.
        assert variables["spectrum"].value.notna().mean() >= 0.75, name
        if name in ("hisui-l1a", "hisui-l1r"):
            expect(page.locator("#legend")).to_contain_text("placed by its corners")
            assert {"vnir", "swir"} <= set(variables["tree"].children)
            continue
        scene = variables["scene"]
        assert all(np.isfinite(scene[band]).mean() > 0.5 for band in list(scene.data_vars)[:2]), name
        assert list(scene.data_vars) == ["cube"] or name != "hisui-l1g"

"""Map tiles against stock titiler, and mosaic tiles against rio-tiler's mosaic_reader.

Each side reads the same local COGs and ends with a PNG. The servers are called in process.
"""

import copy
import io
import json
import shutil
import statistics
import struct
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pystac
import shapely
from fastapi import FastAPI
from fastapi.testclient import TestClient
from morecantile import Tile
from PIL import Image
from rio_tiler.io import STACReader
from rio_tiler.mosaic import mosaic_reader
from titiler.core.factory import MultiBaseTilerFactory

from benchmarks.ingest import inputs
from benchmarks.ingest.measure import Bench, Row, measure
from catalog.api import create_app
from catalog.index import Index, open_index
from catalog.web.pictures.frames import WEB_MERCATOR
from ingest.geometry.grid import transformer
from ingest.store import open_store

Json = dict[str, Any]
Draw = Callable[[Tile], bytes]

_BANDS = ("B03N", "B02", "B01")
_TILES_A_ZOOM = 4
_PLACES = 10
_STEP_METRES = np.array([4_500, 1_800])
_PATH = "tiles/WebMercatorQuad/{0.z}/{0.x}/{0.y}.png"


class Time(NamedTuple):
    wall: float
    cpu: float


def tiles(bench: Bench) -> Iterator[Row]:
    with _published(bench) as (granary, _, path):
        item = json.loads(path.read_bytes())
        app = FastAPI()
        app.include_router(MultiBaseTilerFactory(reader=STACReader).router)
        # The collection's first preset, which is what Granary draws by default.
        preset = granary.get("/collections/aster-l1t").json()["renders"]["false-colour"]
        query = {"url": str(path), "assets": preset["assets"], "color_formula": preset["color_formula"]}
        query["rescale"] = [f"{low},{high}" for low, high in preset["rescale"]]
        with TestClient(app) as titiler:
            ours = partial(_get, granary, f"/collections/aster-l1t/items/{item['id']}", {})
            theirs = partial(_get, titiler, "", query)
            warm_up = _middle_tile(item, 10)
            for zoom in (11, 12, 13):
                inside = _tiles_inside(item, zoom, _TILES_A_ZOOM * bench.repeats)
                _check_alike(ours(warm_up), theirs(warm_up))
                times = _race({"granary": ours, "titiler": theirs}, inside)
                yield _row(f"A three-band L1T tile at zoom {zoom}, not drawn before, to titiler", times)


def mosaics(bench: Bench) -> Iterator[Row]:
    with _published(bench) as (granary, index, path):
        first = json.loads(path.read_bytes())
        made = [_moved(first, path, number) for number in range(1_000)]
        index.put_items([item for item, _ in made])
        ten = [pystac.Item.from_dict(item, href=str(address)) for item, address in made[:_PLACES]]
        query = {"bands": ",".join(_BANDS), "filter": "id LIKE 'moved-%'"}
        of_all = partial(_get, granary, "/collections/aster-l1t", query)
        of_ten = partial(
            _get, granary, "/collections/aster-l1t", query | {"ids": ",".join(i.id for i in ten)}
        )
        rivals = {
            "granary": of_ten,
            "in threads": partial(_rio_tiler, ten, {}),
            "one by one": partial(_rio_tiler, ten, {"threads": 1}),
        }
        for zoom in (8, 10, 12):
            tile = _middle_tile(made[_PLACES // 2][0], zoom)
            counts = [_scenes_read(granary, tile, each.args[2]) for each in (of_ten, of_all)]
            _check_alike(of_ten(tile), rivals["one by one"](tile), same_units=False)
            times = _race(rivals, [tile] * 3 * bench.repeats)
            yield _row(
                f"A mosaic tile of 10 scenes at zoom {zoom}, {counts[0]} read, to mosaic_reader", times
            )
            wall, cpu = _race({"granary": of_all}, [tile] * bench.repeats)["granary"]
            yield Row(f"The same of 1,000 scenes, {counts[1]} read", f"{wall:,.0f} ms (CPU {cpu:,.0f} ms)")


@contextmanager
def _published(bench: Bench) -> Iterator[tuple[TestClient, Index, Path]]:
    """A server with one full-size scene, its index, and the scene's item in the store."""
    bench.clear()
    measure(bench.ingest(inputs.granule(bench))[0])
    store = bench.out / "store"
    with (
        open_index(bench.out / "catalog.sqlite") as index,
        TestClient(create_app(index, open_store(store))) as client,
    ):
        yield client, index, next(store.glob("aster-l1t/*/AST_*.json"))


def _moved(item: Json, path: Path, number: int) -> tuple[Json, Path]:
    """The scene `number` days earlier, at one of ten places in a row, each a little off the last."""
    moved, shift = copy.deepcopy(item), number % _PLACES * _STEP_METRES
    moved["id"] = f"moved-{number}"
    address = path.parents[1] / moved["id"] / f"{moved['id']}.json"
    for name in ("datetime", "start_datetime", "end_datetime"):
        if when := item["properties"].get(name):
            earlier = datetime.fromisoformat(when) - timedelta(number)
            moved["properties"][name] = earlier.isoformat().replace("+00:00", "Z")
    crs = (item["properties"] | item["assets"][_BANDS[0]])["proj:code"]

    def move(degrees: np.ndarray) -> np.ndarray:
        metres = np.column_stack(transformer("EPSG:4326", crs).transform(*degrees.T)) + shift
        return np.column_stack(transformer(crs, "EPSG:4326").transform(*metres.T))

    outline = shapely.transform(shapely.geometry.shape(item["geometry"]), move)
    moved["geometry"], moved["bbox"] = json.loads(shapely.to_geojson(outline)), list(outline.bounds)
    for key in _BANDS:
        asset = moved["assets"][key]
        corner = np.array(asset["proj:transform"][2:6:3])
        asset["proj:transform"][2:6:3] = (corner + shift).tolist()
        file = address.parent / asset["href"]
        file.parent.mkdir(parents=True, exist_ok=True)
        if number >= _PLACES:
            file.hardlink_to(path.parents[1] / f"moved-{number % _PLACES}" / asset["href"])
            continue
        shutil.copyfile(path.parent / asset["href"], file)
        with file.open("r+b") as cog:
            cog.seek(cog.read(1 << 16).index(struct.pack("<2d", *corner)))
            cog.write(struct.pack("<2d", *corner + shift))
    return moved, address


def _middle_tile(item: Json, zoom: int) -> Tile:
    middle = shapely.geometry.shape(item["geometry"]).centroid
    return WEB_MERCATOR.tile(middle.x, middle.y, zoom)


def _tiles_inside(item: Json, zoom: int, count: int) -> list[Tile]:
    """Up to `count`, spread over the scene, and each at least half on it."""
    outline = shapely.geometry.shape(item["geometry"])
    west, south, east, north = item["bbox"]
    found = list(WEB_MERCATOR.tiles(west, south, east, north, [zoom]))
    boxes = shapely.box(*np.array([WEB_MERCATOR.bounds(tile) for tile in found]).T)
    shares = shapely.area(shapely.intersection(boxes, outline)) / shapely.area(boxes)
    inside = [tile for tile, share in zip(found, shares, strict=True) if share > 0.5]
    return inside[:: max(1, len(inside) // count)][:count]


def _get(client: TestClient, under: str, query: Json, tile: Tile) -> bytes:
    return bytes(client.get(f"{under}/{_PATH.format(tile)}", params=query).raise_for_status().content)


def _scenes_read(client: TestClient, tile: Tile, query: Json) -> str:
    answer = client.get(f"/collections/aster-l1t/{_PATH.format(tile)}", params=query).raise_for_status()
    return str(answer.headers["Granary-Scenes"].partition(",")[0].removeprefix("drawn="))


def _rio_tiler(items: Sequence[pystac.Item], options: Json, tile: Tile) -> bytes:
    """It is handed the items and draws their counts, where Granary also searches and calibrates."""

    def read(item: pystac.Item) -> Any:
        with STACReader(None, item=item) as reader:
            return reader.tile(*tile, assets=list(_BANDS))

    return bytes(mosaic_reader(items, read, **options)[0].render())


def _check_alike(ours: bytes, theirs: bytes, same_units: bool = True) -> None:
    """A quick tile counts only if it shows the same ground as the peer's."""
    one, other = (np.asarray(Image.open(io.BytesIO(png)).convert("RGBA"), float) for png in (ours, theirs))
    both = (one[..., 3] > 0) & (other[..., 3] > 0)
    is_alike = both.sum() > 0.98 * max((each[..., 3] > 0).sum() for each in (one, other))
    is_alike &= np.corrcoef(one[both, 0], other[both, 0])[0, 1] > 0.8
    if not is_alike or (same_units and abs((one - other)[both].mean()) > 2):
        raise SystemExit("Granary's tile and the peer's do not show the same picture.")


def _race(rivals: Mapping[str, Draw], course: Sequence[Tile]) -> dict[str, Time]:
    """Median milliseconds. The rivals take turns, so that a slow spell of the machine hits them alike."""
    times: dict[str, list[Time]] = {name: [] for name in rivals}
    for tile in course:
        for name, draw in rivals.items():
            wall, cpu = time.perf_counter(), time.process_time()
            draw(tile)
            times[name].append(Time(1e3 * (time.perf_counter() - wall), 1e3 * (time.process_time() - cpu)))
    return {name: Time(*map(statistics.median, zip(*each, strict=True))) for name, each in times.items()}


def _row(work: str, times: dict[str, Time]) -> Row:
    """Against the quickest of the peer's ways."""
    ours = times.pop("granary")
    wall, cpu = map(min, zip(*times.values(), strict=True))
    result = f"{ours.wall:.0f} ms against {wall:.0f} ms: {ours.wall / wall:.2f}"
    return Row(
        work, f"{result} (CPU {ours.cpu:.0f} against {cpu:.0f})", "at most 0.50", ours.wall <= wall / 2
    )

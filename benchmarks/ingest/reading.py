"""What a reader pays: requests and bytes from S3, with nothing cached."""

import json
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

from benchmarks.ingest import inputs
from benchmarks.ingest.measure import Bench, Row
from benchmarks.moto_server import moto_server
from catalog.stored import layout
from flows.publish.ingestion import ingest_sources
from flows.settings import Settings
from ingest.samples.landscape import DEMO_PLACE
from ingest.store import open_store
from ingest.store.aws import connection
from tests.support import release

_COG = """
import rasterio, rio_tiler.io
with rasterio.Env(GDAL_DISABLE_READDIR_ON_OPEN="EMPTY_DIR"), rio_tiler.io.Reader({address!r}) as cog:
    assert {read}.any()
"""
_BAND = """
import os, obstore.store, xarray, zarr
server = {{"endpoint": os.environ["AWS_ENDPOINT_URL"], "client_options": {{"allow_http": True}}}}
store = zarr.storage.ObjectStore(obstore.store.from_url({address!r}, **server))
assert xarray.open_zarr(store, zarr_format=3, chunks=None)["dn"][40].sum() > 0
"""
_SPECTRUM = """
import granary
table = granary.sample([{address!r}], [{point}])
assert len(table) == 185 and table.value.count() > 170
"""
_MOST_REQUESTS = 12


def reading(bench: Bench) -> Iterator[Row]:
    bench.clear()
    with moto_server() as server:

        def cost(script: str, **terms: object) -> tuple[int, float]:
            server.requests = server.bytes_sent = 0
            subprocess.run([sys.executable, "-c", script.format(**terms)], check=True)
            return server.requests, server.bytes_sent / 1e6

        connection().s3.create_bucket(Bucket="archive")
        store = open_store("s3://archive")
        addresses: dict[str, str] = {}
        sources = [inputs.granule(bench), inputs.full_size(bench, "hisui")]
        for outcome in ingest_sources(sources, Settings.resolve(home=bench.out, store=store.location)):
            item = json.loads(store.read(layout.item_key(str(outcome.collection), str(outcome.id))))
            addresses |= {key: store.locate(layout.asset_key(item, key)) for key in item["assets"]}
            addresses[item["collection"]] = str(outcome.item)

        tile = "cog.tile(*cog.tms.tile(131.7, -33.1, 13)).data"
        yield Row(
            "One map tile of an L1T band, zoom 13", _text(cost(_COG, address=addresses["B02"], read=tile))
        )
        yield Row(
            "One whole L1T band", _text(cost(_COG, address=addresses["B02"], read="cog.dataset.read(1)"))
        )

        spent = cost(_SPECTRUM, address=addresses["hisui-l1g"], point=DEMO_PLACE)
        work = "One HISUI spectrum by `granary.sample`, with the item"
        yield Row(work, _text(spent), f"at most {_MOST_REQUESTS} requests", spent[0] <= _MOST_REQUESTS)

        now, work = cost(_BAND, address=addresses["cube"]), "One band of a HISUI cube by xarray"
        if not (cube := _released_cube(bench)):
            yield Row(work, _text(now), f"the comparison {release.NEEDS}")
            return
        for path in filter(Path.is_file, cube.rglob("*")):
            store.write(f"released.zarr/{path.relative_to(cube)}", path.read_bytes())
        before = cost(_BAND, address=store.locate("released.zarr"))
        is_met = now[0] <= before[0] and round(now[1], 1) <= round(before[1], 1)
        yield Row(work, _text(now), f"at most version 0.1.0's {_text(before)}", is_met)


def _text(spent: tuple[int, float]) -> str:
    return f"{spent[0]} requests, {spent[1]:.1f} MB"


def _released_cube(bench: Bench) -> Path | None:
    """The same product's cube, as the first release writes it."""
    code = bench.input("release", release.extract)
    if not any(code.iterdir()):
        return None

    def publish(home: Path) -> None:
        release.Release(code).granary("ingest", inputs.full_size(bench, "hisui"), "--home", home)

    return next(bench.input("released-hisui", publish).rglob("cube.zarr"))

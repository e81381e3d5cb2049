"""What a reader pays: requests and bytes from S3, with nothing cached."""

import json
import subprocess
import sys
from collections.abc import Iterator

from benchmarks.ingest import inputs
from benchmarks.ingest.measure import Bench, Row
from benchmarks.moto_server import moto_server
from catalog.stored import layout
from flows.publish.ingestion import ingest_sources
from flows.settings import Settings
from ingest.store import open_store
from ingest.store.aws import connection

_COG = """
import rasterio, rio_tiler.io
with rasterio.Env(GDAL_DISABLE_READDIR_ON_OPEN="EMPTY_DIR"), rio_tiler.io.Reader({address!r}) as cog:
    assert {read}.any()
"""
_CUBE = """
import os, obstore.store, zarr
server = {{"endpoint": os.environ["AWS_ENDPOINT_URL"], "client_options": {{"allow_http": True}}}}
store = zarr.storage.ObjectStore(obstore.store.from_url({address!r}, **server))
assert zarr.open_group(store, mode="r", zarr_format=3)["dn"][{read}].any()
"""
_READS = (
    ("One map tile of an L1T band, zoom 13", "B02", _COG, "cog.tile(*cog.tms.tile(131.7, -33.1, 13)).data"),
    ("One whole L1T band", "B02", _COG, "cog.dataset.read(1)"),
    ("One band of a HISUI cube", "cube", _CUBE, "40"),
    ("One spectrum of a HISUI cube", "cube", _CUBE, ":, 900, 900"),
)


def reading(bench: Bench) -> Iterator[Row]:
    bench.clear()
    with moto_server() as server:
        connection().s3.create_bucket(Bucket="archive")
        store = open_store("s3://archive")
        addresses: dict[str, str] = {}
        sources = [inputs.granule(bench), inputs.full_size(bench, "hisui")]
        for outcome in ingest_sources(sources, Settings.resolve(home=bench.out, store=store.location)):
            item = json.loads(store.read(layout.item_key(str(outcome.collection), str(outcome.id))))
            addresses |= {key: store.locate(layout.asset_key(item, key)) for key in item["assets"]}
        for work, asset, script, read in _READS:
            server.requests = server.bytes_sent = 0
            subprocess.run(
                [sys.executable, "-c", script.format(address=addresses[asset], read=read)], check=True
            )
            yield Row(work, f"{server.requests} requests, {server.bytes_sent / 1e6:.2f} MB")

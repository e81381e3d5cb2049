"""Small synthetic catalogs written without Granary's own writers, and a server on loopback for them."""

import json
import socket
import threading
import time
from contextlib import contextmanager
from dataclasses import dataclass
from urllib.parse import quote

import numpy as np
import rasterio
import shapely
import uvicorn
import xarray
from affine import Affine
from pyproj import Transformer

from catalog.index import Index, open_index
from catalog.stored import layout
from ingest.geometry import footprint
from ingest.store import Store, open_store

COG = "image/tiff; application=geotiff; profile=cloud-optimized"
SIDE = 600
FUJI = ("EPSG:32654", Affine(90, 0, 265_000, 0, -90, 3_945_000))

RENDERS = {
    "position": {"title": "Position", "assets": ["across", "down", "flat"], "rescale": [[0, 255]]},
    "heat": {"title": "Heat", "assets": ["flat"], "rescale": [[0, 200]], "colormap_name": "inferno"},
}

# Each pixel tells where in the image it lies.
ACROSS = np.tile((1 + np.arange(SIDE) // 3).astype("uint8"), (SIDE, 1))
IMAGES = {"across": ACROSS, "down": ACROSS.T, "flat": np.full((SIDE, SIDE), 200, "uint8")}


def collection(name, renders=RENDERS):
    return {
        "type": "Collection",
        "stac_version": "1.1.0",
        "id": name,
        "title": f"Synthetic {name}",
        "description": "Synthetic scenes.",
        "license": "other",
        "extent": {
            "spatial": {"bbox": [[-180, -90, 180, 90]]},
            "temporal": {"interval": [["2000-01-01T00:00:00Z", None]]},
        },
        "renders": renders,
        "links": [
            {"rel": "root", "href": "../catalog.json"},
            {"rel": "license", "href": "https://example.org/terms"},
        ],
    }


def cog_bytes(pixels, crs, transform, nodata=0):
    planes = pixels.reshape(-1, *pixels.shape[-2:])
    count, height, width = planes.shape
    profile = {"count": count, "height": height, "width": width, "dtype": planes.dtype, "nodata": nodata}
    with rasterio.MemoryFile() as memory:
        with memory.open(driver="COG", crs=crs, transform=transform, blocksize=128, **profile) as cog:
            cog.write(planes)
            cog.scales = [0.5] * count
        return memory.read()


def outline(crs, transform):
    ring = shapely.box(0, 0, SIDE, SIDE).exterior.segmentize(SIDE / 8)
    to_degrees = Transformer.from_crs(crs, 4326, always_xy=True)
    lon, lat = to_degrees.transform(*(transform @ tuple(np.array(ring.coords).T)))
    corners = list(zip((lon + 180) % 360 - 180, lat, strict=True))[:-1]
    geometry = json.loads(json.dumps(footprint.from_corners(corners)))
    return geometry, footprint.bbox(geometry)


@dataclass
class Archive:
    index: Index
    store: Store

    @classmethod
    def create(cls, folder, store=None, index=None):
        return cls(open_index(index or folder / "index.db"), open_store(store or folder / "store"))

    def add(self, item_id, place=FUJI, images=IMAGES, *, into="optical", nodata=0, **properties):
        """Store and index an item with one COG an image. `place` is (CRS, transform), or None."""
        if self.index.get_collection(into) is None:
            self.index.put_collection(collection(into))
        item = {
            "type": "Feature",
            "stac_version": "1.1.0",
            "stac_extensions": ["https://stac-extensions.github.io/projection/v2.0.0/schema.json"],
            "id": item_id,
            "collection": into,
            "geometry": None,
            "properties": {"datetime": "2020-05-01T01:30:00Z", **properties},
            "links": [{"rel": "collection", "href": "../collection.json", "type": "application/json"}],
            "assets": {},
        }
        if place:
            item["geometry"], item["bbox"] = outline(*place)
        for name, pixels in images.items():
            grid = {"proj:code": place[0], "proj:shape": [SIDE, SIDE], "proj:transform": list(place[1])[:6]}
            planes = [name] if pixels.ndim == 2 else ["red", "green", "blue"]
            fill = "nan" if np.isnan(nodata) else nodata
            grid["bands"] = [
                {"name": plane, "data_type": pixels.dtype.name, "nodata": fill} for plane in planes
            ]
            self._put(item, name, f"{name}.tif", cog_bytes(pixels, *place, nodata), COG, grid)
        self.index.put_items([item])
        return item

    def attach(self, item, name, file_name, data, media_type, fields=None):
        self._put(item, name, file_name, data, media_type, fields or {})
        self.index.put_items([item])

    def attach_zarr(self, item, scratch):
        """A sharded cube, whose reader needs ranges counted from a file's end. Returns its values."""
        values = np.arange(4 * 32 * 32, dtype="uint16").reshape(4, 32, 32)
        encoding = {"dn": {"chunks": (2, 8, 8), "shards": (4, 16, 32)}}
        xarray.Dataset({"dn": (("band", "y", "x"), values)}).to_zarr(scratch / "cube.zarr", encoding=encoding)
        item["assets"]["cube"] = {"href": "./r1/cube.zarr", "type": "application/vnd.zarr; version=3"}
        for path in (scratch / "cube.zarr").rglob("*"):
            if path.is_file():
                key = f"{layout.asset_key(item, 'cube')}/{path.relative_to(scratch / 'cube.zarr')}"
                self.store.write(key, path.read_bytes())
        self.index.put_items([item])
        return values

    def _put(self, item, name, file_name, data, media_type, fields):
        asset = {"href": f"./r1/{file_name}", "type": media_type, "roles": ["data"], "file:size": len(data)}
        item["assets"][name] = asset | fields
        self.store.write(layout.asset_key(item, name), data)


def item_path(item):
    return f"/collections/{item['collection']}/items/{quote(item['id'], safe='')}"


@contextmanager
def serve(app):
    """Yields the address of a server for an ASGI application."""
    with socket.create_server(("127.0.0.1", 0)) as listener:
        server = uvicorn.Server(uvicorn.Config(app, log_config=None, timeout_graceful_shutdown=2))
        thread = threading.Thread(target=server.run, args=([listener],))
        thread.start()
        try:
            while thread.is_alive() and not server.started:
                time.sleep(0.01)
            yield f"http://127.0.0.1:{listener.getsockname()[1]}"
        finally:
            server.should_exit = True
            thread.join()

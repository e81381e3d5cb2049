"""zarr-python and xarray are the readers: the writer shares no code with them."""

import json
import threading
import tracemalloc
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import jsonschema
import numpy as np
import obstore
import pyproj
import pytest
import xarray as xr
import zarr
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays
from zarr.buffer.cpu import Buffer

from ingest.geometry.grid import Grid
from ingest.geometry.swath import Swath
from ingest.model import RADIANCE, Band, BitField, Group, LazyPixels, Variable
from ingest.writers.zarr import chunking, write_zarr
from tests.support.shared import shared

pytestmark = pytest.mark.filterwarnings("error")

GRID = Grid("EPSG:32654", (20.0, 0.0, 300_000.0, 0.0, -20.0, 3_900_000.0), (70, 90))
TIMES = np.array(["1997-01-02T03:04:05.123456789", "NaT", "2019-03-03"], "datetime64[ns]")


def noise(shape, dtype="uint16"):
    return np.random.default_rng(1).integers(0, 200, shape).astype(dtype)


def objects_of(root, **options):
    objects = {}

    def put(key, data):
        assert key not in objects
        objects[key] = data

    write_zarr(root, put, **options)
    return objects


def store_of(objects):
    return zarr.storage.MemoryStore(
        {key: Buffer.from_bytes(data) for key, data in objects.items()}, read_only=True
    )


def reopen(root, **options):
    return xr.open_zarr(store_of(objects_of(root)), chunks=None, **options)


def mixed_tree():
    band = Band("B1", "green", wavelength=0.56, scale=0.5, offset=-0.5, unit=RADIANCE, saturation=255)
    orbit = Group(
        (
            Variable("time", ("record",), TIMES, is_coordinate=True),
            Variable("position", ("record", "axis"), noise((3, 3), "float64"), nodata=-9999.0),
            Variable("axis", ("axis",), np.array(["x", "ÿ", "天頂"])),
            Variable("exposure", ("record",), np.ones(3), attrs={"units": "seconds"}),
            Variable("count", (), np.array(7, np.int16)),
            Variable("mode", (), np.array("full")),
            Variable("start", (), TIMES[:1].reshape(())),
            Variable("none", ("bad", "axis"), np.empty((0, 3), np.int32)),
        ),
        children={"nothing": Group()},
    )
    children = {"orbit": orbit, "other": Group(children={"deep": Group((Variable("a", ("n",), noise(4)),))})}
    image = Variable("B1", ("y", "x"), noise(GRID.shape, "uint8"), nodata=0, bands=(band,))
    return Group((image,), GRID, attrs={"gain": np.float32(2), "unknown": float("nan")}, children=children)


@pytest.fixture(params=["disk", "s3", "http"])
def place(request, tmp_path):
    """Puts objects somewhere, and returns what xarray opens."""

    def on_disk(objects):
        for key, data in objects.items():
            (tmp_path / key).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / key).write_bytes(data)
        return tmp_path

    def on_s3(objects):
        s3 = request.getfixturevalue("s3")
        for key, data in objects.items():
            s3.client.put_object(Bucket=s3.bucket, Key=f"a.zarr/{key}", Body=data)
        remote = obstore.store.from_url(f"{s3.url}/a.zarr", client_options={"allow_http": True})
        return zarr.storage.ObjectStore(remote, read_only=True)

    def on_http(objects):
        class Objects(BaseHTTPRequestHandler):
            def do_GET(self):
                data = objects.get(self.path[1:])
                first, _, last = self.headers.get("Range", "bytes=0-")[6:].partition("-")
                part = (
                    slice(int(first), int(last) + 1 if last else None) if first else slice(-int(last), None)
                )
                self.send_response(404 if data is None else 206 if "Range" in self.headers else 200)
                self.end_headers()
                self.wfile.write((data or b"")[part])

        server = ThreadingHTTPServer(("127.0.0.1", 0), Objects)
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        request.addfinalizer(server.server_close)
        request.addfinalizer(server.shutdown)
        return f"http://127.0.0.1:{server.server_port}"

    return {"disk": on_disk, "s3": on_s3, "http": on_http}[request.param]


@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning")
def test_xarray_opens_a_tree_from_anywhere_without_a_warning(place):
    root = mixed_tree()
    where = place(objects_of(root))
    counts = root.variables[0].pixels
    image = xr.open_zarr(where, chunks=None).B1
    np.testing.assert_array_equal(image, np.where(counts == 0, np.nan, counts * 0.5 - 0.5))
    assert (image.units, image.wavelength, image.saturation_value) == (RADIANCE, 0.56, 255)

    tree = xr.open_datatree(where, engine="zarr").load()
    assert set(tree.groups) == {"/", "/orbit", "/orbit/nothing", "/other", "/other/deep"}
    assert "time" in tree["orbit/position"].coords
    for path, group in root.walk():
        for variable in group.variables if path else ():
            assert tree[path][variable.name].dims == variable.dims
            assert tree[path][variable.name].values.tolist() == variable.pixels.tolist()


@given(
    values=arrays.arrays(
        st.sampled_from(["?", "i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8", "f2", "f4", "f8", "c8", "c16"]),
        arrays.array_shapes(min_dims=0, max_dims=4, min_side=0, max_side=7),
    ),
    nodata=st.sampled_from([None, 0, 1, -9999, np.nan]),
    is_image=st.booleans(),
)
def test_any_array_comes_back_bit_for_bit(values, nodata, is_image):
    dims = ("a", "b", "y", "x")[4 - values.ndim :] if is_image else tuple("abcd"[: values.ndim])
    with pytest.MonkeyPatch.context() as patch:
        for name, size in (("CHUNK_BYTES", 64), ("SHARD_BYTES", 256), ("STRIP_BYTES", 512)):
            patch.setattr(chunking, name, size)
        objects = objects_of(Group((Variable("v", dims, values, nodata),)))
    stored = np.asarray(zarr.open_array(store_of(objects), path="v", mode="r")[...])
    assert (stored.dtype, stored.shape, stored.tobytes()) == (values.dtype, values.shape, values.tobytes())


@pytest.mark.parametrize(("bits", "nodata"), [(0x8000_0000, 0.0), (0x7FC0_0123, np.nan)])
def test_values_that_only_resemble_the_fill_are_kept(bits, nodata):
    values = np.full((4, 5), bits, np.uint32).view(np.float32)
    stored = reopen(Group((Variable("v", ("y", "x"), values, nodata),)), mask_and_scale=False).v
    assert (stored.values.view(np.uint32) == bits).all()


def test_bytes_become_text():
    assert reopen(Group((Variable("v", ("n",), np.array([b"ok", b"\xff"])),))).v.values.tolist() == [
        "ok",
        "ÿ",
    ]


def test_a_grid_gives_pixel_centres_and_a_grid_mapping():
    image = reopen(mixed_tree()).B1
    assert (image.x[0], image.x[-1], image.y[0], image.y[-1]) == (300_010, 301_790, 3_899_990, 3_898_610)
    assert pyproj.CRS.from_cf(image.coords[image.grid_mapping].attrs).to_epsg() == 32654
    assert image.attrs["spatial:bbox"] == [300_000, 3_898_600, 301_800, 3_900_000]


def test_a_rotated_grid_is_placed_by_its_transform_and_has_no_false_axes():
    crs = pyproj.CRS("+proj=lcc +lat_1=30 +lat_2=40 +lon_0=135 +datum=WGS84")
    grid = Grid(crs.to_wkt(), (12.0, -9.0, 100.0, -9.0, -12.0, 200.0), (2, 3))
    dataset = reopen(Group((Variable("v", ("y", "x"), noise((2, 3))),), grid))
    assert set(dataset.coords) == {"spatial_ref"}
    assert dataset.spatial_ref.GeoTransform == "100.0 12.0 -9.0 200.0 -9.0 -12.0"
    assert pyproj.CRS(dataset.attrs["proj:wkt2"]) == crs
    assert dataset.attrs["spatial:bbox"] == [82, 149, 136, 200]


def test_a_swath_is_located_once_a_pixel_and_in_windows():
    sizes = []

    def locate(rows, columns):
        sizes.append(rows.size)
        return 170 + columns / 128, rows / 64

    shape = (700, 300)
    swath = Swath(shape, locate, 30.0, "a formula")
    image = reopen(Group((Variable("v", ("line", "pixel"), noise(shape)),), swath, ("line", "pixel"))).v
    rows, columns = np.indices(shape)
    np.testing.assert_array_equal(image.longitude, 170 + columns / 128)
    np.testing.assert_array_equal(image.latitude, rows / 64)
    assert sum(sizes) == 700 * 300 > 2 * max(sizes)


def test_a_swath_keeps_its_own_latitude():
    own = Variable(
        "lat", ("y", "x"), np.ones((2, 3)), attrs={"standard_name": "latitude"}, is_coordinate=True
    )
    assert set(reopen(Group((own,), Swath((2, 3), None, 30.0, "its arrays"))).coords) == {"lat"}


def test_flags_are_described_by_cf():
    fields = (
        BitField("cloud", 14, 2, {0: "none", 1: "clear", 3: "thick"}),
        BitField("gap", 0, 1, {1: "yes"}),
    )
    classes = (BitField("surface", 0, 1, {0: "land", 1: "water"}),)
    word = Variable("word", ("n",), noise(3, "int16"), flags=fields)
    dataset = reopen(Group((word, Variable("map", ("n",), noise(3), flags=classes))))
    assert dataset.word.flag_meanings == "cloud_clear cloud_thick gap_yes"
    assert (dataset.word.flag_masks, dataset.word.flag_values) == ([-16384, -16384, 1], [16384, -16384, 1])
    assert (dataset["map"].flag_values, dataset["map"].flag_meanings) == ([0, 1], "land water")


def test_a_cube_stays_in_counts_with_its_scales_as_coordinates():
    bands = tuple(
        Band(f"b{n}", wavelength=0.4 + n, scale=n + 1.0, offset=-1.0, unit=RADIANCE) for n in range(9)
    )
    interleaved = noise((*GRID.shape, 9)).transpose(2, 0, 1)
    gain = Variable("gain", ("band",), np.arange(1.0, 10.0), is_coordinate=True)
    cube = reopen(Group((Variable("dn", ("band", "y", "x"), interleaved, bands=bands), gain), GRID)).dn
    np.testing.assert_array_equal(cube, interleaved)
    plane = cube.isel(band=2)
    assert (plane.band_name, plane.wavelength, plane.scale_coordinate) == ("b2", 2.4, "gain")
    assert plane[plane.offset_coordinate] == -1


@pytest.mark.parametrize("strip_bytes", [3000, 96 << 20])
def test_overviews_halve_the_image_whatever_its_strips(monkeypatch, strip_bytes):
    monkeypatch.setattr(chunking, "STRIP_BYTES", strip_bytes)
    grid = Grid(GRID.crs, GRID.transform, (45, 1031))
    values = noise(grid.shape)
    flags = Variable("qa", ("y", "x"), values, flags=(BitField("low", 0, 1, {1: "set"}),))
    store = store_of(objects_of(Group((Variable("v", ("y", "x"), values, 0), flags), grid), multiscales=True))
    tree = xr.open_datatree(store, engine="zarr", mask_and_scale=False)
    np.testing.assert_array_equal(tree["v"], values)
    layout = tree.attrs["multiscales"]["layout"]
    assert [level["spatial:shape"] for level in layout] == [[45, 1031], [23, 516], [12, 258], [6, 129]]
    for level in layout[1:]:
        even = np.ma.masked_equal(np.pad(values, [(0, side % 2) for side in values.shape], "edge"), 0)
        means = even.reshape(len(even) // 2, 2, -1, 2).mean(axis=(1, 3))
        values = np.floor(means + 0.5).filled(0)
        np.testing.assert_array_equal(tree[level["asset"]], values)
    np.testing.assert_array_equal(tree["overview_8/qa"], flags.pixels[3::8, 3::8])
    assert tree["overview_8/x_8"][0] == 300_080


@pytest.mark.parametrize("convention", ["proj", "spatial", "multiscales"])
def test_geozarr_attributes_follow_their_schemas(convention):
    folder = f"schemas/raw.githubusercontent.com/zarr-conventions/{convention}"
    schema = json.loads(shared(f"{folder}/refs/tags/v0.1/schema.json").read_text())
    grid = Grid(GRID.crs, GRID.transform, (10, 300))
    objects = objects_of(Group((Variable("v", ("y", "x"), noise(grid.shape)),), grid), multiscales=True)
    for path in [""] if convention == "multiscales" else ["", "v/", "overview_2/", "overview_2/v/"]:
        jsonschema.validate(json.loads(objects[f"{path}zarr.json"]), schema)


def test_the_observer_sees_each_of_the_callers_values_once():
    grid = Grid(GRID.crs, GRID.transform, (1100, 20))
    image = Variable("v", ("y", "x"), noise(grid.shape))
    root, total = Group((image,), grid), np.zeros(grid.shape)

    def observe(group, variable, window, block):
        assert (group, variable) == (root, image)
        total[window] += block

    objects_of(root, multiscales=True, observe=observe)
    np.testing.assert_array_equal(total, image.pixels)


def test_memory_is_that_of_a_strip_however_long_the_cube():
    def read(window):
        return np.ones([side.stop - side.start for side in window], np.uint16)

    cube = LazyPixels((20, 10_000, 500), np.dtype(np.uint16), read)
    tracemalloc.start()
    write_zarr(Group((Variable("v", ("band", "y", "x"), cube),)), lambda key, data: None)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20 << 20


def test_a_band_and_a_spectrum_each_cost_a_small_part_of_a_hyperspectral_cube():
    plan = chunking.plan_chunking((185, 1761, 1894), 2, is_image=True)
    bands, rows, columns = plan.chunk
    assert bands / 185 < 0.025
    assert rows * columns / (1761 * 1894) < 0.005
    assert plan.strip * 185 * 1894 * 2 < 100e6


@pytest.mark.parametrize(
    ("root", "message"),
    [
        (Group((Variable("v", ("y", "x"), noise((3, 3))),), GRID), "gives y the size 70"),
        (Group((Variable("v", ("n",), noise((3, 3))),)), "has the shape"),
        (Group((Variable("../v", ("n",), noise(3)),)), "cannot name"),
        (Group((Variable("v", ("n",), noise(3)),), children={"v": Group()}), "used twice"),
        (
            Group((Variable("v", ("n",), LazyPixels((3,), np.dtype("u1"), lambda _: noise(3))),)),
            "gave uint16",
        ),
    ],
)
def test_a_readers_mistake_is_refused(root, message):
    with pytest.raises(ValueError, match=message):
        objects_of(root)

"""ASTER L1T against stactools-aster, gdal_translate, rio-cogeo and the floor."""

import subprocess
from collections.abc import Iterator
from pathlib import Path

from pyproj import Transformer

from benchmarks.ingest import inputs
from benchmarks.ingest.measure import BATCH, Bench, Command, Cost, Row, below, ratio

_SWATHS = {"VNIR": ("1", "2", "3N"), "SWIR": range(4, 10), "TIR": range(10, 15)}
_CORNERS = ((710730, -3628170), (796410, -3628170), (796410, -3704670), (710730, -3704670))
_STACTOOLS = """
import sys
from stactools.cli.cli import cli
sidecar, output, *granules = sys.argv[1:]
for granule in granules:
    options = ["--hdf", granule, "--xml", sidecar, "--output", output]
    cli(["aster", "create-cogs", *options], standalone_mode=False)
"""


def l1t(bench: Bench) -> Iterator[Row]:
    """A batch is set against a batch and one scene against one, so that start-up counts alike."""
    granule, batch = inputs.granule(bench), inputs.granules(bench, BATCH)
    costs = bench.compare(
        {
            "batch": bench.ingest(batch),
            "floor": bench.peer("floor", batch),
            "stactools batch": _stactools(bench, *batch.iterdir()),
            "single": bench.ingest(granule),
            "stactools": _stactools(bench, granule),
            "gdal": list(_gdal_translate(bench, granule)),
        },
        pattern="*.tif",
    )
    cpu, floor, peer = (costs[name].cpu / BATCH for name in ("batch", "floor", "stactools batch"))
    one, stactools, gdal = (costs[name] for name in ("single", "stactools", "gdal"))
    _check_all_published(costs["batch"], one.output * BATCH)
    yield ratio("L1T 003, CPU a scene in a batch of six, to stactools-aster's", cpu, peer, "s", 1 / 4)
    yield ratio("The same, to the floor's", cpu, floor, "s", 1.6)
    yield ratio("One L1T 003 scene, CPU, to gdal_translate", one.cpu, gdal.cpu, "s", 1 / 3)
    yield ratio("The same, wall time, to stactools-aster", one.wall, stactools.wall, "s", 1 / 3)
    yield ratio("Its COGs, to the smaller peer's", one.output, min(stactools.output, gdal.output), "MB", 1)
    yield below("L1T 003, peak memory of a worker", costs["batch"].memory, "MB", 500)


def version_004(bench: Bench) -> Iterator[Row]:
    batch = inputs.downloads(bench, BATCH)
    peers = {name: bench.peer(name, batch) for name in ("floor_of_cogs", "rio_cogeo", "rio_cogeo_zstd")}
    costs = bench.compare({"ours": bench.ingest(batch), **peers}, pattern="*.tif")
    _check_all_published(costs["ours"], costs["rio_cogeo_zstd"].output)
    cpu, floor, usual, zstd = (cost.cpu / BATCH for cost in costs.values())
    yield ratio("L1T 004, CPU a scene in a batch of six, to rio-cogeo's", cpu, usual, "s", 1 / 3)
    yield ratio("The same, with rio-cogeo given Granary's compression", cpu, zstd, "s", 1 / 3)
    yield ratio("The same, to the floor's", cpu, floor, "s", 1.5)


def _check_all_published(cost: Cost, megabytes: float) -> None:
    if cost.output < 0.88 * megabytes:
        raise SystemExit(f"Granary wrote {cost.output:.0f} MB of COGs, where about {megabytes:.0f} were due.")


def two_workers(bench: Bench) -> Iterator[Row]:
    batch = inputs.granules(bench, 24)
    costs = bench.compare({str(workers): bench.ingest(batch, workers) for workers in (1, 2)})
    one, two = costs["1"].wall, costs["2"].wall
    result = f"{two:.1f} s against {one:.1f} s: {one / two:.2f} times"
    yield Row("Two workers against one, 24 scenes", result, "at least 1.7", one / two >= 1.7)


def _gdal_translate(bench: Bench, granule: Path) -> Iterator[Command]:
    options = ["-q", "-of", "COG", "-co", "COMPRESS=DEFLATE", "-co", "PREDICTOR=YES"]
    for sensor, bands in _SWATHS.items():
        for band in bands:
            source = f'HDF4_EOS:EOS_SWATH:"{granule}":{sensor}_Swath:ImageData{band}'
            yield ["gdal_translate", *options, source, bench.out / f"{band}.tif"]


def _stactools(bench: Bench, *granules: Path) -> list[Command]:
    folder = bench.input("stactools-aster", _install_stactools)
    return [[folder / "bin/python", "-c", _STACTOOLS, folder / "corners.xml", bench.out, *granules]]


def _install_stactools(folder: Path) -> None:
    """It needs a rasterio that reads HDF4, which is Debian's, and a sidecar with the corners."""
    subprocess.run(["/usr/bin/python3", "-m", "venv", "--system-site-packages", folder], check=True)
    packages = ["stactools-aster==0.2.1", "numpy<2"]
    subprocess.run([folder / "bin/python", "-m", "pip", "install", "--quiet", *packages], check=True)
    to_degrees = Transformer.from_crs(32652, 4326, always_xy=True)
    points = "".join(
        "<Point><PointLongitude>{}</PointLongitude><PointLatitude>{}</PointLatitude></Point>".format(
            *to_degrees.transform(*corner)
        )
        for corner in _CORNERS
    )
    (folder / "corners.xml").write_text(
        "<GranuleMetaDataFile><GranuleURMetaData><SpatialDomainContainer><HorizontalSpatialDomainContainer>"
        f"<GPolygon><Boundary>{points}</Boundary></GPolygon>"
        "</HorizontalSpatialDomainContainer></SpatialDomainContainer>"
        "<PSAs><PSA><PSAName>UTMZoneNumber</PSAName><PSAValue>52</PSAValue></PSA></PSAs>"
        "</GranuleURMetaData></GranuleMetaDataFile>"
    )

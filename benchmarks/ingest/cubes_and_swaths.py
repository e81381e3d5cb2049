"""HISUI against rasterio with xarray, and swath projection against gdalwarp."""

import json
import sys
from collections.abc import Callable, Iterator
from pathlib import Path

from benchmarks.ingest import inputs
from benchmarks.ingest.measure import BATCH, Bench, Command, Cost, Row, below, measure, ratio
from ingest.written import COG

_GEOLOCATED = """<VRTDataset rasterXSize="{columns}" rasterYSize="{rows}">
<Metadata domain="GEOLOCATION">
<MDI key="X_DATASET">HDF5:"{file}"://ImageGeometry/longitude_{view}</MDI><MDI key="X_BAND">1</MDI>
<MDI key="Y_DATASET">HDF5:"{file}"://ImageGeometry/latitude_{view}</MDI><MDI key="Y_BAND">1</MDI>
<MDI key="PIXEL_OFFSET">0</MDI><MDI key="LINE_OFFSET">0</MDI>
<MDI key="PIXEL_STEP">1</MDI><MDI key="LINE_STEP">1</MDI>
</Metadata>
<VRTRasterBand dataType="{kind}" band="1"><SimpleSource>
<SourceFilename>HDF5:"{file}"://CloudDiscrimination/{array}_{view}</SourceFilename>
</SimpleSource></VRTRasterBand></VRTDataset>"""
_GOSAT2_ARRAYS = {"confidence": ("confidenceLevel", "Float32"), "flags": ("cloudDiscrimination", "Int32")}


def hisui(bench: Bench) -> Iterator[Row]:
    folder = inputs.full_size(bench, "hisui")
    image = max(folder.rglob("*.tif"), key=lambda path: path.stat().st_size)
    costs = bench.compare({"ours": bench.ingest(folder), "peer": bench.peer("xarray_cube", image)})
    ours, theirs = costs["ours"], costs["peer"]
    yield ratio("HISUI L1G, CPU, to rasterio with xarray", ours.cpu, theirs.cpu, "s", 1 / 2)
    yield ratio("HISUI L1G, all assets, to that peer's cube", ours.output, theirs.output, "MB", 1)
    yield below("HISUI L1G, peak memory", ours.memory, "MB", 600)


def zarr_encoders(bench: Bench) -> Iterator[Row]:
    """Granary keeps its own encoder only while the libraries cost a fifth more, in CPU or in memory."""
    for mission, title in (("hisui", "HISUI L1G"), ("aster", "ASTER L1A")):
        program: Command = [sys.executable, "-m", "benchmarks.ingest.through_zarr"]
        folder = inputs.full_size(bench, mission)
        costs = bench.compare(
            {name: [[*program, name, folder, bench.out]] for name in ("granary", "zarr", "zarrs")}
        )
        ours = costs.pop("granary")
        for name, cost in costs.items():
            cpu = f"{cost.cpu:.2f} s against {ours.cpu:.2f} s: {cost.cpu / ours.cpu:.2f}"
            memory = f"{cost.memory:.0f} MB against {ours.memory:.0f} MB: {cost.memory / ours.memory:.2f}"
            yield Row(f"{title} through {name}, to our encoder", f"{cpu}; {memory}")


def aster_l1a(bench: Bench) -> Iterator[Row]:
    (granule,) = inputs.full_size(bench, "aster").glob("*.hdf")

    def source(key: str) -> list[str]:
        number = int(key[1:3])
        sensor = "VNIR" if number <= 3 else "SWIR" if number <= 9 else "TIR"
        return [f'HDF4_EOS:EOS_SWATH:"{granule}":{sensor}_Band{number}{key[3:]}:ImageData']

    batch = bench.input("full-aster-batch", lambda draft: inputs.on_other_days(granule, draft, BATCH))
    costs = bench.compare(
        {**_with_gdalwarp(bench, granule, source), "batch": bench.ingest(batch)}, pattern="*.tif"
    )
    yield _against_gdalwarp("ASTER L1A", costs)
    yield ratio(
        "The same, a scene in a batch of six", costs["batch"].cpu / BATCH, costs["peer"].cpu, "s", 1 / 2
    )


def gosat2(bench: Bench) -> Iterator[Row]:
    import h5py

    (frame,) = inputs.full_size(bench, "gosat2").glob("*.h5")

    def source(key: str) -> list[str]:
        name, view = key.split("_")
        (array, kind), view = _GOSAT2_ARRAYS[name], view.upper()
        with h5py.File(frame) as file:
            rows, columns = file[f"CloudDiscrimination/{array}_{view}"].shape
        vrt = bench.folder / f"{key}.vrt"
        vrt.write_text(
            _GEOLOCATED.format(rows=rows, columns=columns, file=frame, view=view, array=array, kind=kind)
        )
        return ["-geoloc", str(vrt)]

    yield _against_gdalwarp("GOSAT-2", bench.compare(_with_gdalwarp(bench, frame, source), pattern="*.tif"))


def _with_gdalwarp(
    bench: Bench, product: Path, source: Callable[[str], list[str]]
) -> dict[str, list[Command]]:
    """gdalwarp gets the grids that Granary chose, and the same resampling and compression."""
    bench.clear()
    measure(bench.ingest(product)[0])
    item = json.loads(next(bench.out.glob("store/*/*/*.json")).read_text())
    options = ["COMPRESS=ZSTD", "LEVEL=1", "PREDICTOR=YES"]
    warps: list[Command] = []
    item["assets"].pop("cloud", None)  # a table in L1A, which gdalwarp cannot place
    for key, asset in ((key, asset) for key, asset in item["assets"].items() if asset["type"] == COG):
        grid = [
            "-s_srs",
            "EPSG:4326",
            "-t_srs",
            asset.get("proj:code") or asset["proj:wkt2"],
            "-te",
            *asset["proj:bbox"],
            "-ts",
            *asset["proj:shape"][::-1],
        ]
        overviews = f"OVERVIEW_RESAMPLING={'NEAREST' if 'classification:bitfields' in asset else 'AVERAGE'}"
        creation = [part for option in (*options, overviews) for part in ("-co", option)]
        nodata = ["-dstnodata", asset["bands"][0]["nodata"]]
        warps.append(
            [
                "gdalwarp",
                "-q",
                "-of",
                "COG",
                "-r",
                "near",
                *grid,
                *nodata,
                *creation,
                *source(key),
                bench.out / f"{key}.tif",
            ]
        )
    return {"ours": bench.ingest(product), "peer": warps}


def _against_gdalwarp(title: str, costs: dict[str, Cost]) -> Row:
    # gdalwarp writes an empty map, and quickly, when it misreads the positions.
    if not 0.7 < costs["peer"].output / costs["ours"].output < 1.5:
        raise SystemExit(f"gdalwarp's COGs of {title} are too unlike Granary's in size: {costs}")
    return ratio(f"{title}, CPU, to gdalwarp", costs["ours"].cpu, costs["peer"].cpu, "s", 1 / 2)

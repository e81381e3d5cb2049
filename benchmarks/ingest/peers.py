"""The peers that are Python code: `python -m benchmarks.ingest.peers NAME SOURCE TARGET`."""

import sys
from functools import partial
from pathlib import Path
from typing import Any


def floor(folder: Path, target: Path) -> None:
    """Read each band and compress its tiles: no overviews, statistics, checksums or item."""
    from pyhdf.SD import SD

    for granule in folder.glob("*.hdf"):
        source = SD(str(granule))
        for name in (name for name in source.datasets() if name.startswith("ImageData")):
            _compress_tiles(source.select(name)[:], target / f"{granule.stem}_{name}.tif")


def floor_of_cogs(folder: Path, target: Path) -> None:
    import rasterio

    for band in folder.glob("*.tif"):
        with rasterio.open(band) as source:
            _compress_tiles(source.read(1), target / band.name)


def _compress_tiles(band: Any, path: Path) -> None:
    import imagecodecs
    import numpy as np

    with path.open("wb") as file:
        for top in range(0, band.shape[0], 512):
            for left in range(0, band.shape[1], 512):
                tile = band[top : top + 512, left : left + 512]
                file.write(imagecodecs.zstd_encode(np.diff(tile, prepend=tile.dtype.type(0)), 1))


def rio_cogeo(folder: Path, target: Path, profile: str = "deflate", **options: int) -> None:
    """Like Granary's, its COGs have a nodata value and averaged overviews."""
    from rio_cogeo import cog_profiles, cog_translate

    for band in folder.glob("*.tif"):
        settings = {**cog_profiles.get(profile), **options}
        cog_translate(band, target / band.name, settings, nodata=0, overview_resampling="average", quiet=True)


def xarray_cube(image: Path, target: Path) -> None:
    import rasterio
    import xarray

    with rasterio.open(image) as source:
        cube = xarray.Dataset({"dn": (("band", "y", "x"), source.read())})
    cube.to_zarr(target / "cube.zarr", zarr_format=3)


rio_cogeo_zstd = partial(rio_cogeo, profile="zstd", zstd_level=1, predictor=2)

if __name__ == "__main__":
    globals()[sys.argv[1]](Path(sys.argv[2]), Path(sys.argv[3]))

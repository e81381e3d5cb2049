"""A marker stays where it is through crops, strides and saved copies, as other programs read them."""

import json
import pickle

import netCDF4
import numpy as np
import pytest
import rasterio
import rioxarray
import xarray as xr
import zarr
from pyproj import CRS
from rasterio.transform import Affine

import granary
from tests.support.marked import COLLECTIONS, GRIDDED, SWATHS, centre_of_light

pytestmark = pytest.mark.filterwarnings(
    "ignore::zarr.errors.ZarrUserWarning", "ignore::PendingDeprecationWarning", "ignore:Transform that is"
)

CUTS = {
    "crop": (slice(7, None), slice(11, -2)),
    "stride": (slice(5, None, 2), slice(8, None, 3)),
    "reversed": (slice(None, 3, -1), slice(9, None)),
}


def image_of(product, opened=None):
    image = (opened or granary.open_item(product.item_path))[product.path]
    return image.sel(band=24) if "band" in image.dims else image


def cut(image, name):
    return image.isel(dict(zip(image.dims, CUTS[name], strict=True)))


def miss_by_gdal(product, path):
    with rasterio.open(path) as file:
        row, column = centre_of_light(file.read(1))
        return product.miss(file.crs, *file.transform * (column, row))


def miss_in_arrays(product, arrays, attributes, name):
    """By CF's coordinates, and by each transform that the file states: all must be true."""
    row, column = centre_of_light(arrays[name][...])
    mapping = attributes(arrays[attributes(arrays[name])["grid_mapping"]])
    places = []
    if "x" in arrays:
        x, y = arrays["x"][...], arrays["y"][...]
        places.append((np.interp(column - 0.5, range(len(x)), x), np.interp(row - 0.5, range(len(y)), y)))
    if "GeoTransform" in mapping:
        places.append(Affine.from_gdal(*map(float, mapping["GeoTransform"].split())) * (column, row))
    for holder in (mapping, attributes(arrays[name])):
        if "spatial:transform" in holder:
            places.append(Affine(*holder["spatial:transform"]) * (column, row))
    return max(product.miss(CRS(mapping["crs_wkt"]), *place) for place in places)


def assert_saved_in_place(product, image, folder):
    image.rio.to_raster(folder / "copy.tif")
    assert miss_by_gdal(product, folder / "copy.tif") < 0.6
    image.to_netcdf(folder / "copy.nc")
    with netCDF4.Dataset(folder / "copy.nc") as file:
        assert miss_in_arrays(product, file.variables, vars, image.name) < 0.6
    image.to_zarr(folder / "copy.zarr")
    arrays = dict(zarr.open_group(folder / "copy.zarr").arrays())
    assert miss_in_arrays(product, arrays, lambda array: array.attrs, image.name) < 0.6


@pytest.mark.parametrize("how", CUTS)
@pytest.mark.parametrize("collection", GRIDDED)
def test_a_selection_is_saved_in_place(marked, tmp_path, collection, how):
    assert_saved_in_place(marked[collection], cut(image_of(marked[collection]), how), tmp_path)


@pytest.mark.parametrize("collection", GRIDDED)
def test_a_selection_of_a_load_is_saved_in_place(marked, tmp_path, collection):
    product = marked[collection]
    image = granary.load([product.item_path], product.band, units=product.units)[product.band].max("time")
    assert_saved_in_place(product, cut(image, "stride"), tmp_path)
    assert miss_by_gdal(product, f"netcdf:{tmp_path / 'copy.nc'}:{product.band}") < 0.6


@pytest.mark.parametrize("collection", SWATHS)
def test_a_swath_keeps_each_pixels_position(marked, tmp_path, collection):
    product = marked[collection]
    cut(image_of(product), "crop").to_netcdf(tmp_path / "copy.nc")
    with netCDF4.Dataset(tmp_path / "copy.nc") as file:
        brightest = np.unravel_index(file["dn"][...].argmax(), file["dn"].shape)
        assert product.miss(4326, file["longitude"][brightest], file["latitude"][brightest]) < 0.2


@pytest.mark.parametrize(
    "use",
    [
        lambda node: granary.reflectance(node["B02"][9:, 20:])[3:, 4::2],
        lambda node: granary.radiance(node.isel(y=slice(9, None), x=slice(20, None))),
        lambda node: node["B02"].chunk(x=32)[9:, 20:].compute().copy(deep=True),
        lambda node: (node["B02"] * 1.0 + node["B02"])[9:, 20:],
        lambda node: pickle.loads(pickle.dumps(granary.radiance(node)))[9:, 20:],
        lambda node: node["B02"].where(node["B02"] > 15, drop=True),
        lambda node: node["B02"].rio.write_crs(node["B02"].rio.crs)[9:, 20:],
        lambda node: xr.concat([node["B02"][9:40, 20:], node["B02"][40:, 20:]], "y")[2:],
        lambda node: xr.concat([node["B02"], node["B02"]], "time")[1, 9:, 20:],
        lambda node: node["B02"].T[20:, 9:].T.rename(y="line")[2:].rename(line="y"),
        lambda node: (node["B02"] - node["B02"].mean("y") / 100)[9:, 20:],
        lambda node: node.to_dataset().isel(x=slice(20, None))["B02"][9:],
    ],
)
def test_a_rotated_image_stays_in_place_through_ordinary_work(marked, tmp_path, use):
    product = marked["aster-l1b"]
    use(granary.open_item(product.item_path)["B02"]).rio.to_raster(tmp_path / "copy.tif")
    assert miss_by_gdal(product, tmp_path / "copy.tif") < 0.6


def test_other_libraries_reproject_and_save_a_rotated_crop_in_place(marked, tmp_path):
    product = marked["aster-l1b"]
    crop = image_of(product)[9:, 20:]
    crop.rio.reproject_match(granary.load(product.item_path, "B02", crs=3857)).rio.to_raster(
        tmp_path / "rio.tif"
    )
    crop.odc.write_cog(tmp_path / "odc.tif")
    assert max(miss_by_gdal(product, tmp_path / name) for name in ("rio.tif", "odc.tif")) < 0.6


@pytest.mark.parametrize("chunks", [None, {"x": 40}])
def test_a_load_onto_a_rotated_crop_is_saved_in_place(marked, tmp_path, chunks):
    product = marked["aster-l1t"]
    like = image_of(marked["aster-l1b"])[4:, 6:]
    image = granary.load(product.item_path, "B02", like=like, chunks=chunks)["B02"].max("time").compute()
    assert image.shape == like.shape
    assert_saved_in_place(product, cut(image, "crop"), tmp_path)


@pytest.mark.parametrize(
    "use", [lambda image: image.coarsen(x=2, boundary="trim").mean(), lambda image: image.pad(y=(3, 0))]
)
def test_what_a_rotated_transform_cannot_follow_warns(marked, use):
    with pytest.warns(UserWarning, match="do not save it as a map"):
        use(granary.radiance(image_of(marked["aster-l1b"]))[9:])


def test_uneven_rows_of_a_rotated_image_claim_no_position(marked):
    image = image_of(marked["aster-l1b"]).isel(y=[1, 2, 50])
    assert not {"GeoTransform", "spatial:transform"} & {*image.spatial_ref.attrs, *image.attrs}
    assert image.row[:, 0].values.tolist() == [1, 2, 50]


def test_a_cropped_cube_states_no_transform_of_the_whole(marked, tmp_path):
    cube = granary.open_item(marked["hisui-l1g"].item_path)["cube"].to_dataset()
    cube.isel(x=slice(9, 30), band=slice(3)).to_zarr(tmp_path / "crop.zarr")
    text = (tmp_path / "crop.zarr/zarr.json").read_text()
    assert "spatial:" not in text
    assert "GeoTransform" not in text


@pytest.mark.parametrize(
    ("collection", "engine"), list(zip(COLLECTIONS, ["netcdf4", "h5netcdf"] * 5, strict=True))
)
def test_a_whole_tree_is_saved_as_netcdf(marked, tmp_path, collection, engine):
    product = marked[collection]
    tree = granary.open_item(product.item_path)
    tree.to_netcdf(tmp_path / "tree.nc", engine=engine)
    with netCDF4.Dataset(tmp_path / "tree.nc") as file:
        file.set_auto_maskandscale(False)
        np.testing.assert_array_equal(file[product.path][...], tree[product.path])
        sources = product.item["properties"]["granary:sources"]
        assert json.loads(file.getncattr("granary:sources")) == tree.attrs["granary:sources"] == sources


def test_flags_are_decoded_from_a_saved_copy(marked, tmp_path):
    flags = granary.open_item(marked["hisui-l1g"].item_path)["qa/qa"]
    flags.to_netcdf(tmp_path / "qa.nc", engine="h5netcdf")
    with xr.open_dataarray(tmp_path / "qa.nc", decode_coords="all") as saved:
        np.testing.assert_array_equal(
            granary.decode_flags(saved)["water"], granary.decode_flags(flags)["water"]
        )


@pytest.mark.parametrize("collection", ["aster-l1b", "hisui-l1g", "hisui-l1r"])
def test_results_outlive_the_block_that_made_them(marked, tmp_path, collection):
    product = marked[collection]
    with granary.open_product(product.files[0]) as scene:
        results = [granary.reflectance(cut(image_of(product, scene), "crop"))]
        if collection != "aster-l1b":
            flags = scene["qa/qa" if collection == "hisui-l1g" else "vnir/qa"]
            results += [granary.decode_flags(flags), granary.flag_mask(flags, cloud="clear")]
    for number, result in enumerate(results):
        result.to_netcdf(tmp_path / f"{number}.nc")
    with xr.open_dataset(tmp_path / "0.nc") as saved:
        np.testing.assert_array_equal(saved[results[0].name], results[0])


def test_rioxarray_reads_a_load_with_its_nodata_and_unit(marked, tmp_path):
    granary.load([marked["aster-l1t"].item_path], ["red", "nir"]).isel(time=0).rio.to_raster(
        tmp_path / "clip.tif"
    )
    with rioxarray.open_rasterio(tmp_path / "clip.tif") as clip:
        assert np.isnan(clip.rio.nodata)
        assert (clip.shape[0], clip.dtype, clip.rio.crs.to_epsg()) == (2, "float32", 32654)

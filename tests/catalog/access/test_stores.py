"""Every collection gives the same from a folder, from S3 and from a guarded API."""

from contextlib import closing
from pathlib import Path

import pandas as pd
import pytest
import xarray as xr
from distributed import Client
from pystac_client import Client as Catalog

import granary
from catalog.access.files import Access
from catalog.api import create_app
from catalog.index import open_index
from ingest.store import open_store
from tests.support.marked import COLLECTIONS, GRIDDED
from tests.support.served import serve

TOKEN = "sesame"


def store_of(product):
    return Path(product.item_path).parents[2]


@pytest.fixture(scope="module")
def api(marked):
    store = store_of(marked["aster-l1t"])
    with (
        closing(open_index(str(store.parent / "catalog.sqlite"))) as index,
        serve(create_app(index, open_store(store), token=TOKEN)) as address,
    ):
        yield Catalog.open(address, headers={"Authorization": f"Bearer {TOKEN}"})


def uploaded(product, s3):
    folder = Path(product.item_path).parent
    for path in filter(Path.is_file, folder.rglob("*")):
        s3.client.put_object(Bucket=s3.bucket, Key=f"a+b/{path.relative_to(folder)}", Body=path.read_bytes())
    return f"{s3.url}/a+b/{Path(product.item_path).name}"


def assert_reads_alike(product, items, **access):
    asked = {"bands": product.band, "units": product.units}
    pd.testing.assert_frame_equal(
        granary.sample(items, [product.place], **asked, **access),
        granary.sample(product.item_path, [product.place], **asked),
    )
    if product.item["collection"] in GRIDDED:
        expected = granary.load(product.item_path, **asked)
        xr.testing.assert_identical(granary.load(items, **asked, **access), expected)


@pytest.mark.parametrize("collection", COLLECTIONS)
def test_from_s3(marked, s3, collection):
    assert_reads_alike(marked[collection], [uploaded(marked[collection], s3)])


@pytest.mark.parametrize("collection", COLLECTIONS)
def test_from_a_search_of_a_guarded_api(marked, api, collection):
    assert_reads_alike(marked[collection], api.search(collections=collection), token=TOKEN)


@pytest.mark.parametrize(("collection", "band"), [("aster-l1b", "B01"), ("hisui-l1g", "red")])
def test_a_wrong_token_is_named_as_the_cause(api, collection, band):
    with pytest.raises(granary.UsageError, match="token="):
        granary.load(api.search(collections=collection), band, token="wrong")


def test_dasks_distributed_scheduler_reads_from_each(marked, api, s3):
    cube, band = marked["hisui-l1g"], marked["aster-l1t"]
    sources = [(cube.item_path, cube), (uploaded(band, s3), band)]
    sources += [(api.search(collections=each.item["collection"]), each) for each in (cube, band)]
    places = {"host": "127.0.0.1", "dashboard_address": None, "set_as_default": False}
    with Client(n_workers=1, threads_per_worker=2, **places) as client:
        for items, product in sources:
            mask = "cloud" if product is cube else None
            lazy = granary.load(items, mask=mask, token=TOKEN, chunks={"x": 48, "wavelength": 100})
            xr.testing.assert_identical(
                client.compute(lazy).result(), granary.load(product.item_path, mask=mask)
            )


def test_a_small_area_reads_only_its_own_chunks(marked, monkeypatch):
    product, sizes, part = marked["hisui-l1g"], [], Access.part

    def counted(access, address, key, *span):
        data = part(access, address, key, *span)
        if key.startswith("dn/"):
            sizes.append(len(data))
        return data

    monkeypatch.setattr(Access, "part", counted)
    granary.load(product.item_path)
    whole = sum(sizes)
    sizes.clear()
    granary.sample(product.item_path, [product.place])
    # An index and one run of chunks for each of two shards, of the fullest of the cube's four squares.
    assert len(sizes) == 4
    assert sum(sizes) < whole * 0.6
    sizes.clear()
    east, north = product.place
    granary.load(product.item_path, "red", bbox=(east - 2e-4, north - 2e-4, east, north))
    assert sum(sizes) < whole / 20


def test_a_group_of_a_zarr_asset_opens_by_its_own_url(marked, api):
    (item,) = api.search(collections="aster-l1a").items()
    headers = {"headers": {"Authorization": f"Bearer {TOKEN}"}}
    group = xr.open_zarr(f"{item.assets['native'].href}/B02", storage_options=headers, mask_and_scale=False)
    expected = granary.open_item(marked["aster-l1a"].item_path)["native/B02"].to_dataset()
    assert expected.data_vars
    xr.testing.assert_equal(group.reset_coords(), expected.reset_coords())

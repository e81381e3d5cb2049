"""Reads published files where they lie: on disk, in S3 or behind HTTP."""

import json
import urllib.error
import urllib.request
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Self
from urllib.parse import urljoin

import obstore.store
import rasterio
import zarr.storage
from obstore.exceptions import BaseError
from rasterio.errors import RasterioIOError
from rasterio.session import DummySession

from catalog.access.gdal import GdalAccess
from ingest.errors import TransientError, UsageError
from ingest.store import is_s3, normalise, open_store, split

_TIMEOUT_SECONDS = 30


def resolve(href: str, item_address: str | None) -> str:
    """An asset's absolute address. Only HTTP addresses are URLs: in the others, "#" is part of a name."""
    if "://" in href or (href.startswith("/") and not _is_http(item_address or "")):
        return href
    if item_address is None:
        raise UsageError(
            f"The item has no self link to resolve {href} against. Pass its path or URL instead."
        )
    if _is_http(item_address):
        return urljoin(item_address, href)
    return f"{split(normalise(item_address))[0]}/{href.removeprefix('./')}"


class Access:
    """`token` is the bearer token of a guarded API."""

    def __init__(self, token: str | None) -> None:
        self._headers = {"Authorization": f"Bearer {token}"} if token else {}
        self._gdal: dict[str, GdalAccess] = {}

    def json(self, address: str) -> Any:
        try:
            return json.loads(self._download(address) if _is_http(address) else _read(address))
        except (FileNotFoundError, IsADirectoryError):
            raise UsageError(f"There is no item at {address}.") from None
        except ValueError:
            raise UsageError(f"{address} is not JSON. To open a source product, use open_product.") from None

    def zarr(self, address: str) -> Any:
        """A store for xarray, whose annotations do not name Zarr's type."""
        if _is_http(address):
            options: Any = {"allow_http": True, "default_headers": self._headers}
            remote: Any = obstore.store.HTTPStore.from_url(address, client_options=options)
        elif is_s3(address):
            remote = _s3_prefix(address)
        elif Path(address).is_dir():
            return _CompleteStore(zarr.storage.LocalStore(address, read_only=True), address)
        else:
            raise TransientError(f"Cannot read {address}: there is no such folder.")
        return _CompleteStore(zarr.storage.ObjectStore(remote, read_only=True), address)

    @contextmanager
    def cog(self, address: str) -> Iterator[rasterio.DatasetReader]:
        """Opened for each read, which makes it safe in threads. GDAL caches a remote file's header."""
        if _is_http(address):
            path = f"/vsicurl/{address}"
            environment = rasterio.Env(
                session=DummySession(),
                GDAL_DISABLE_READDIR_ON_OPEN="EMPTY_DIR",
                GDAL_HTTP_TIMEOUT=_TIMEOUT_SECONDS,
                GDAL_HTTP_HEADERS="\r\n".join(f"{name}: {value}" for name, value in self._headers.items()),
            )
        else:
            folder, name = split(address)
            if folder not in self._gdal:
                self._gdal[folder] = GdalAccess(open_store(folder))
            path, environment = self._gdal[folder].path(name), self._gdal[folder].environment()
        try:
            with environment, rasterio.open(path, driver="GTiff") as file:
                yield file
        except RasterioIOError as error:
            raise TransientError(f"Cannot read {address}: {str(error).rstrip('.')}.") from error

    def _download(self, url: str) -> bytes:
        request = urllib.request.Request(url)
        for name, value in self._headers.items():
            request.add_unredirected_header(name, value)
        try:
            with urllib.request.urlopen(request, timeout=_TIMEOUT_SECONDS) as response:
                return response.read()
        except urllib.error.HTTPError as error:
            error.close()
            if error.code == 404:
                raise FileNotFoundError(url) from None
            if error.code in (401, 403):
                raise UsageError(f"{url} refused the request. Pass the API's token as token=.") from None
            raise TransientError(f"Cannot read {url}: the server answered {error.code}.") from None
        except OSError as error:
            raise TransientError(f"Cannot read {url}: {getattr(error, 'reason', error)}.") from error


class _CompleteStore(zarr.storage.WrapperStore[Any]):
    """Zarr reads a missing shard as fill. Granary writes every shard, so here it is a fault."""

    def __init__(self, store: Any, address: str) -> None:
        super().__init__(store)
        self._address = address

    def _with_store(self, store: Any) -> Self:
        return type(self)(store, self._address)

    async def get(self, key: str, prototype: Any, byte_range: Any = None) -> Any:
        try:
            data = await super().get(key, prototype, byte_range)
        except (OSError, BaseError) as error:
            raise TransientError(
                f"Cannot read {self._address}: {str(error).splitlines()[0].rstrip('.')}."
            ) from error
        if data is None:
            raise TransientError(f"Cannot read {self._address}: its {key} is missing.")
        return data


def _is_http(address: str) -> bool:
    return address.startswith(("http://", "https://"))


def _read(address: str) -> bytes:
    folder, name = split(normalise(address))
    return open_store(folder).read(name)


def _s3_prefix(address: str) -> obstore.store.S3Store:
    """boto3 finds the endpoint and credentials, profiles included, as it does for the store."""
    from obstore.auth.boto3 import Boto3CredentialProvider

    from ingest.store.aws import connection

    aws = connection()
    if not aws.is_anonymous and aws.session.get_credentials() is None:
        raise UsageError(
            f"There are no AWS credentials for {address}. Set the standard AWS variables, "
            "or AWS_NO_SIGN_REQUEST=YES for a public bucket."
        )
    options: Any = {"allow_http": True}
    if aws.ca_bundle:
        options["root_certificate"] = Path(aws.ca_bundle).read_bytes()
    bucket, _, prefix = address.removeprefix("s3://").partition("/")
    return obstore.store.S3Store(
        bucket,
        prefix=prefix,
        endpoint=aws.s3.meta.endpoint_url,
        region=aws.s3.meta.region_name,
        skip_signature=aws.is_anonymous,
        request_payer=aws.pays,
        credential_provider=None if aws.is_anonymous else Boto3CredentialProvider(aws.session),
        client_options=options,
    )

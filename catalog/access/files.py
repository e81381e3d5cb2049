"""Reads published files where they lie: on disk, in S3 or behind HTTP."""

import json
import os
import re
import urllib.error
import urllib.request
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path
from typing import Any, Self
from urllib.parse import urljoin, urlsplit
from uuid import UUID, uuid4

import obstore.store
import rasterio
import zarr.storage
from obstore.exceptions import BaseError, PermissionDeniedError, UnauthenticatedError
from rasterio.errors import RasterioIOError
from rasterio.session import DummySession

from catalog.access.gdal import OPTIONS, GdalAccess
from ingest.errors import TransientError, UsageError
from ingest.store import normalise, open_store, split

Origin = tuple[str, str | None, int]

_TIMEOUT_SECONDS = 30
_RETRIES: Any = {"max_retries": 3}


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


@dataclass(frozen=True)
class Access:
    """The way to the files. It can be shared by threads and pickled.

    What is read of the files' layout is cached under it, for as long as it is in use.
    """

    token: str | None = field(default=None, repr=False)
    """The bearer token of a guarded API."""
    origin: Origin | None = None
    """The only server that gets the token, once an item's address has named one."""
    _identity: UUID = field(default_factory=uuid4, repr=False)

    def for_item(self, address: str | None) -> Self:
        """An item can name assets on any server, and those must not see the token of the item's own."""
        return (
            replace(self, origin=_origin(address)) if self.token and address and _is_http(address) else self
        )

    def json(self, address: str) -> Any:
        try:
            return json.loads(self._download(address) if _is_http(address) else _read(address))
        except (FileNotFoundError, IsADirectoryError):
            raise UsageError(f"There is no item at {address}.") from None
        except ValueError:
            raise UsageError(f"{address} is not JSON. To open a source product, use open_product.") from None

    def zarr(self, address: str) -> Any:
        """A store for xarray, whose annotations do not name Zarr's type."""
        if "://" in address:
            return _CompleteStore(zarr.storage.ObjectStore(_remote(self, address), read_only=True), address)
        if not Path(address).is_dir():
            raise TransientError(f"Cannot read {address}: there is no such folder.")
        return _CompleteStore(zarr.storage.LocalStore(address, read_only=True), address)

    def part(self, address: str, key: str, start: int = 0, stop: int | None = None) -> bytes:
        """Bytes of a key of a Zarr asset, in one request. A negative `start` counts from the end."""
        with _zarr_faults(address, key):
            if "://" not in address:
                with Path(address, key).open("rb") as file:
                    file.seek(start, os.SEEK_END if start < 0 else os.SEEK_SET)
                    return file.read(-1 if stop is None else stop - start)
            options: Any = (
                {"range": {"suffix": -start} if start < 0 else (start, stop)} if start or stop else {}
            )
            return bytes(obstore.get(_remote(self, address), key, options=options).bytes())

    @contextmanager
    def cog(self, address: str, **options: Any) -> Iterator[rasterio.DatasetReader]:
        """Opened for each read, which makes it safe in threads. GDAL caches a remote file's header."""
        if _is_http(address):
            path = f"/vsicurl/{address}"
            environment = rasterio.Env(
                session=DummySession(),
                GDAL_HTTP_HEADERS="\r\n".join(
                    f"{name}: {text}" for name, text in self.headers(address).items()
                ),
                **OPTIONS,
            )
        else:
            folder, name = split(address)
            gdal = _gdal(self, folder)
            path, environment = gdal.path(name), gdal.environment()
        try:
            with environment, rasterio.open(path, driver="GTiff", sharing=False, **options) as file:
                yield file
        except RasterioIOError as error:
            if _is_http(address) and re.search(r"code: 40[13]", str(error)):
                raise _refusal(address) from None
            raise TransientError(f"Cannot read {address}: {str(error).rstrip('.')}.") from error

    def headers(self, url: str) -> dict[str, str]:
        is_its_server = self.origin in (None, _origin(url))
        return {"Authorization": f"Bearer {self.token}"} if self.token and is_its_server else {}

    def _download(self, url: str) -> bytes:
        request = urllib.request.Request(url)
        for name, value in self.headers(url).items():
            request.add_unredirected_header(name, value)
        try:
            with urllib.request.urlopen(request, timeout=_TIMEOUT_SECONDS) as response:
                return response.read()
        except urllib.error.HTTPError as error:
            error.close()
            if error.code == 404:
                raise FileNotFoundError(url) from None
            if error.code in (401, 403):
                raise _refusal(url) from None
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
        with _zarr_faults(self._address, key):
            data = await super().get(key, prototype, byte_range)
            if data is None:
                raise FileNotFoundError(key)
            return data


@contextmanager
def _zarr_faults(address: str, key: str) -> Iterator[None]:
    try:
        yield
    except FileNotFoundError:
        raise TransientError(f"Cannot read {address}: its {key} is missing.") from None
    except (OSError, BaseError) as error:
        if _is_http(address) and isinstance(error, PermissionDeniedError | UnauthenticatedError):
            raise _refusal(address) from None
        raise TransientError(f"Cannot read {address}: {str(error).splitlines()[0].rstrip('.')}.") from error


def _refusal(url: str) -> UsageError:
    return UsageError(f"{url} refused the request. Pass the API's token as token=.")


@lru_cache(maxsize=1024)
def _gdal(access: Access, folder: str) -> GdalAccess:
    return GdalAccess(open_store(folder))


@lru_cache(maxsize=64)
def _remote(access: Access, address: str) -> Any:
    if not _is_http(address):
        return _s3_prefix(normalise(address))
    options: Any = {"allow_http": True, "default_headers": access.headers(address)}
    return obstore.store.HTTPStore.from_url(address, client_options=options, retry_config=_RETRIES)


def _origin(url: str) -> Origin:
    parts = urlsplit(url)
    return parts.scheme, parts.hostname, parts.port or (443 if parts.scheme == "https" else 80)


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
        retry_config=_RETRIES,
    )

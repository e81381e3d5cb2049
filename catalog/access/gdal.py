"""Lets GDAL read the store's files where they lie."""

from functools import cached_property
from typing import Any
from urllib.parse import urlsplit

import rasterio
from rasterio.session import AWSSession, DummySession

from ingest.store.base import Store

OPTIONS = {
    # A COG stands alone: looking for sidecars would cost a listing and several requests.
    "GDAL_DISABLE_READDIR_ON_OPEN": "EMPTY_DIR",
    "GDAL_INGESTED_BYTES_AT_OPEN": 32768,
    "GDAL_HTTP_MERGE_CONSECUTIVE_RANGES": "YES",
    "GDAL_HTTP_TIMEOUT": 30,
    "GDAL_HTTP_MAX_RETRY": 2,
    "GDAL_HTTP_RETRY_DELAY": 0.5,
}


class GdalAccess:
    def __init__(self, store: Store) -> None:
        self._store = store

    def path(self, key: str) -> str:
        # rasterio would parse an s3:// address as a URL, and cut an id at its "#".
        location = self._store.locate(key)
        return f"/vsis3/{location.removeprefix('s3://')}" if location.startswith("s3://") else location

    def environment(self) -> rasterio.Env:
        """To be entered by the thread that reads."""
        return rasterio.Env(**OPTIONS, **self._connection)

    @cached_property
    def _connection(self) -> dict[str, Any]:
        """boto3 finds the endpoint and credentials, as it does for the store.

        GDAL alone would send a request meant for AWS_ENDPOINT_URL to Amazon.
        """
        if not self._store.location.startswith("s3://"):
            return {"session": DummySession()}
        from ingest.store.aws import connection

        aws = connection()
        endpoint = urlsplit(aws.s3.meta.endpoint_url)
        host = endpoint.netloc + endpoint.path.rstrip("/")
        # Amazon's certificate does not cover a bucket name with dots.
        bucket_is_host = aws.is_amazon and "." not in urlsplit(self._store.location).netloc
        return {
            "session": AWSSession(aws.session, aws.is_anonymous, endpoint_url=host, requester_pays=aws.pays),
            "AWS_HTTPS": "YES" if endpoint.scheme == "https" else "NO",
            "AWS_VIRTUAL_HOSTING": "TRUE" if bucket_is_host else "FALSE",
            # GDAL would read the variable, which may be meant for a source.
            "AWS_NO_SIGN_REQUEST": "YES" if aws.is_anonymous else "NO",
            **({"GDAL_CURL_CA_BUNDLE": aws.ca_bundle} if aws.ca_bundle else {}),
        }

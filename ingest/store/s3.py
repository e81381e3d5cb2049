"""A store under a prefix of an S3 bucket."""

import base64
import hashlib
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from itertools import islice
from pathlib import Path
from typing import Any

from botocore.exceptions import BotoCoreError, ClientError
from urllib3.exceptions import HTTPError

from ingest.errors import TransientError
from ingest.store import progress
from ingest.store.aws import Connection, aws_faults, error_code
from ingest.store.base import COLD, Entry, Inaccessible, check_key

_DELETE_BATCH = 1000
_PART_BYTES = 16 << 20
_THREADS = 8
_COLD_CLASSES = ("GLACIER", "DEEP_ARCHIVE")


class S3Store:
    def __init__(self, location: str, connection: Connection) -> None:
        self._location = location
        self._bucket, _, self._prefix = f"{location}/".removeprefix("s3://").partition("/")
        self._connection = connection
        self._client = connection.s3
        self._in_bucket = {"Bucket": self._bucket} | (
            {"RequestPayer": "requester"} if connection.pays else {}
        )

    @property
    def location(self) -> str:
        return self._location

    def locate(self, key: str) -> str:
        return f"{self._location}/{key}"

    def stat(self, key: str) -> Entry:
        with self._faults(key):
            head = self._client.head_object(**self._object(key))
        return _entry(key, head["ContentLength"], head)

    def entries(self, prefix: str = "", *, recursive: bool = True) -> Iterator[Entry]:
        for page in self._pages(prefix, recursive):
            objects = [found for found in page.get("Contents", ()) if not found["Key"].endswith("/")]
            cold = self._cold(objects) if self._connection.is_source else ()
            for found in objects:
                entry = _entry(found["Key"][len(self._prefix) :], found["Size"], found)
                yield entry._replace(stamp=entry.stamp + COLD) if found["Key"] in cold else entry

    def folders(self, folder: str = "") -> Iterator[str]:
        for page in self._pages(f"{folder}/" if folder else "", recursive=False):
            for found in page.get("CommonPrefixes", ()):
                yield found["Prefix"][:-1].rpartition("/")[2]

    def read(self, key: str, start: int = 0, stop: int | None = None) -> bytes:
        if stop is not None and stop <= start:
            self.stat(key)
            return b""
        part = {"Range": f"bytes={start}-{'' if stop is None else stop - 1}"} if start or stop else {}
        with self._faults(key):
            try:
                return self._client.get_object(**self._object(key), **part)["Body"].read()
            except ClientError as error:
                if error_code(error) == "InvalidRange":
                    return b""
                raise

    def fetch(self, key: str, target: Path) -> Path:
        with aws_faults(self.locate(key)):
            answer = self._client.get_object(**self._object(key))
            # So that a replaced object can never arrive as a mix of old and new parts.
            same_object = {**self._object(key), "IfMatch": answer["ETag"]}
            target.parent.mkdir(parents=True, exist_ok=True)
            with target.open("wb") as file:
                while True:
                    start = file.tell()
                    try:
                        file.writelines(progress.pieces(answer["Body"]))
                        return target
                    except (BotoCoreError, HTTPError):
                        if file.tell() == start:
                            raise
                    answer = self._client.get_object(**same_object, Range=f"bytes={file.tell()}-")

    def write(self, key: str, data: bytes, media_type: str | None = None) -> None:
        media_type = media_type or "application/octet-stream"
        with aws_faults(self.locate(key)):
            self._client.put_object(**self._object(key), Body=progress.Outgoing(data), ContentType=media_type)

    def take(self, files: Mapping[str, Path]) -> None:
        # An upload in parts shows nothing until it is completed, which takes no time.
        is_checked = self._client.meta.config.request_checksum_calculation == "when_supported"
        check = {"ChecksumAlgorithm": "CRC32"} if is_checked else {}
        uploads: dict[str, dict[str, str]] = {}

        def send(key: str) -> list[dict[str, Any]]:
            begun = self._client.create_multipart_upload(**self._object(key), **check)
            uploads[key] = {**self._object(key), "UploadId": begun["UploadId"]}
            parts: list[dict[str, Any]] = []
            with files[key].open("rb") as file:
                while (data := file.read(_PART_BYTES)) or not parts:
                    number = {"PartNumber": len(parts) + 1}
                    sent = self._client.upload_part(**uploads[key], **number, **check, Body=data)
                    parts.append(
                        number | {name: sent[name] for name in ("ETag", "ChecksumCRC32") if name in sent}
                    )
            return parts

        try:
            with aws_faults(self._location), ThreadPoolExecutor(_THREADS // 2) as threads:
                for key, parts in zip(files, list(threads.map(send, files)), strict=True):
                    self._client.complete_multipart_upload(**uploads[key], MultipartUpload={"Parts": parts})
                    del uploads[key]
                    files[key].unlink()
        finally:
            for upload in uploads.values():
                with suppress(BotoCoreError, ClientError):
                    self._client.abort_multipart_upload(**upload)

    def delete(self, keys: Iterable[str]) -> None:
        self._client.meta.events.register("before-call.s3.DeleteObjects", _add_md5, unique_id="granary-md5")
        remaining = iter(keys)
        while batch := [{"Key": self._object(key)["Key"]} for key in islice(remaining, _DELETE_BATCH)]:
            with aws_faults(self._location):
                answer = self._client.delete_objects(**self._in_bucket, Delete={"Objects": batch})
            if refusals := answer.get("Errors"):
                raise TransientError(f"Cannot delete {refusals[0]['Key']}: {refusals[0]['Code']}.")

    def keeps_versions(self, key: str) -> bool:
        with aws_faults(self.locate(key)):
            try:
                return "Status" in self._client.get_bucket_versioning(Bucket=self._bucket)
            except ClientError:
                return "VersionId" in self._client.head_object(**self._object(key))

    def _object(self, key: str) -> dict[str, str]:
        return {**self._in_bucket, "Key": self._prefix + check_key(key)}

    def _pages(self, prefix: str, recursive: bool) -> Iterator[dict[str, Any]]:
        options: dict[str, Any] = {} if recursive else {"Delimiter": "/"}
        if self._connection.is_source and not self._bucket.endswith("--x-s3"):  # those have no cold objects
            options["OptionalObjectAttributes"] = ["RestoreStatus"]
        with aws_faults(self.locate(prefix)):
            paginator = self._client.get_paginator("list_objects_v2")
            yield from paginator.paginate(**self._in_bucket, Prefix=self._prefix + prefix, **options)

    def _cold(self, objects: list[dict[str, Any]]) -> set[str]:
        """The keys of the listed objects that must be restored before they can be read."""
        keys = [
            found["Key"]
            for found in objects
            if found.get("StorageClass") in _COLD_CLASSES
            and "RestoreExpiryDate" not in found.get("RestoreStatus", ())
        ]
        if self._connection.is_amazon or not keys:
            return set(keys)
        # Other servers do not say in a listing what has been restored.
        with ThreadPoolExecutor(_THREADS) as threads:
            return {key for key, cold in zip(keys, threads.map(self._is_cold, keys), strict=True) if cold}

    def _is_cold(self, whole_key: str) -> bool:
        try:
            self._client.get_object(**self._in_bucket, Key=whole_key, Range="bytes=0-0")["Body"].read()
        except ClientError as error:
            return error_code(error) == "InvalidObjectState"
        return False

    @contextmanager
    def _faults(self, key: str) -> Iterator[None]:
        try:
            with aws_faults(self.locate(key)):
                yield
        except Inaccessible:
            if self._is_no_file(key):
                raise FileNotFoundError(self.locate(key)) from None
            raise

    def _is_no_file(self, key: str) -> bool:
        """To those who may list only some prefixes, S3 answers "forbidden" in place of "not found"."""
        whole_key = self._prefix + key
        for prefix in (whole_key, f"{whole_key}/"):
            with suppress(BotoCoreError, ClientError):
                page = self._client.list_objects_v2(**self._in_bucket, Prefix=prefix, MaxKeys=1)
                return all(found["Key"] != whole_key for found in page.get("Contents", ()))
        return False


def _entry(key: str, size: int, answer: dict[str, Any]) -> Entry:
    return Entry(key, size, answer["ETag"].strip('"'), answer["LastModified"].timestamp())


def _add_md5(params: dict[str, Any], **_: Any) -> None:
    """Older servers demand this header, for which boto3 sends a CRC-32."""
    digest = hashlib.md5(params["body"], usedforsecurity=False).digest()
    params["headers"]["Content-MD5"] = base64.b64encode(digest).decode()

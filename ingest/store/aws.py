"""How to reach S3: the endpoint, the credentials and the authorities, for the store and for sources."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property, lru_cache
from typing import Any
from urllib.parse import urlsplit

import boto3
import botocore.session
from botocore import UNSIGNED
from botocore.config import Config
from botocore.exceptions import BotoCoreError, ClientError
from urllib3.exceptions import HTTPError

from ingest.errors import TransientError, UsageError
from ingest.store.base import Inaccessible

_CONFIG = Config(
    retries={"mode": "standard"},
    connect_timeout=10,
    read_timeout=60,
    max_pool_connections=16,
)
_SOURCE = "GRANARY_SOURCE_"


class Connection:
    """The standard AWS settings. For a source, the GRANARY_SOURCE_* variables come before them."""

    def __init__(self, variables: dict[str, str], is_source: bool) -> None:
        self.is_source = is_source
        own = {name.removeprefix(_SOURCE): value for name, value in variables.items() if is_source}
        with _settings_faults():
            # A session each: the default one is not safe to share between threads.
            core = botocore.session.Session(profile=own.get("PROFILE"))
            # botocore lets the variables, which describe the store, overrule a profile.
            profile = core.get_scoped_config() if "PROFILE" in own else {}
            self.session = boto3.Session(
                aws_access_key_id=own.get("ACCESS_KEY_ID"),
                aws_secret_access_key=own.get("SECRET_ACCESS_KEY"),
                region_name=own.get("REGION") or profile.get("region"),
                botocore_session=core,
            )
            self.ca_bundle: str | None = profile.get("ca_bundle") or core.get_config_variable("ca_bundle")
            # A store that has credentials is signed for: the variable is then about the source.
            self.is_anonymous = _is_on(variables, "AWS_NO_SIGN_REQUEST") and (
                is_source or self.session.get_credentials() is None
            )
            self.pays = _is_on(variables, "AWS_REQUEST_PAYER")
            self.s3: Any = self.session.client(
                "s3",
                endpoint_url=own.get("ENDPOINT_URL") or _endpoint_of(profile, core),
                verify=self.ca_bundle,
                config=_CONFIG.merge(Config(signature_version=UNSIGNED)) if self.is_anonymous else _CONFIG,
            )
        if self.ca_bundle and not os.path.exists(self.ca_bundle):  # noqa: PTH110
            raise UsageError(f"The AWS settings cannot work: the CA bundle {self.ca_bundle} does not exist.")
        self._queues: dict[str | None, Any] = {}

    @cached_property
    def is_amazon(self) -> bool:
        return (
            (urlsplit(self.s3.meta.endpoint_url).hostname or "")
            .removesuffix(".cn")
            .endswith(".amazonaws.com")
        )

    def sqs(self, region: str | None) -> Any:
        if region not in self._queues:
            with _settings_faults():
                self._queues[region] = self.session.client("sqs", region, config=_CONFIG)
        return self._queues[region]


def connection(*, is_source: bool = False) -> Connection:
    """Shared, as making one costs 0.1 s."""
    variables = (each for each in os.environ.items() if each[1] and each[0].startswith(("AWS_", _SOURCE)))
    return _connection(tuple(variables), is_source)


@lru_cache(maxsize=8)
def _connection(variables: tuple[tuple[str, str], ...], is_source: bool) -> Connection:
    return Connection(dict(variables), is_source)


def _is_on(variables: dict[str, str], name: str) -> bool:
    return variables.get(name, "no").lower() not in ("no", "false", "off", "0")


def _endpoint_of(profile: dict[str, Any], core: botocore.session.Session) -> str | None:
    services = core.full_config.get("services", {}).get(profile.get("services"), {})
    return services.get("s3", {}).get("endpoint_url") or profile.get("endpoint_url")


@contextmanager
def _settings_faults() -> Iterator[None]:
    try:
        yield
    except (BotoCoreError, ValueError) as error:
        raise UsageError(f"The AWS settings cannot work: {str(error).rstrip('.')}.") from None


def error_code(error: ClientError) -> str:
    return error.response.get("Error", {}).get("Code", "")


@contextmanager
def aws_faults(what: str) -> Iterator[None]:
    """All but a missing key may pass: even refused credentials say nothing against a product."""
    try:
        yield
    except ClientError as error:
        code = error_code(error)
        if code in ("404", "NoSuchKey", "NotFound"):
            raise FileNotFoundError(what) from error
        if code == "InvalidObjectState":
            raise Inaccessible(
                f"Cannot read {what}: it is in cold storage, and waits to be restored."
            ) from None
        is_refusal = code in ("403", "AccessDenied", "Forbidden") or code.startswith("KMS.")
        # Only the code: a server's message can repeat the access key.
        message = f"Cannot use {what}: the server answered {code}."
        raise (Inaccessible if is_refusal else TransientError)(message) from None
    except (BotoCoreError, HTTPError, OSError) as error:
        raise TransientError(f"Cannot use {what}: {str(error).rstrip('.')}.") from error

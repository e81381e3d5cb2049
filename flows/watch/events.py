"""S3 events from an SQS queue: direct, or wrapped by SNS or EventBridge.

An event only says where to look. What is there now decides, so duplicates and disorder do no harm.
"""

import json
import logging
import re
from typing import Any
from urllib.parse import unquote_plus, urlsplit

from flows.publish.pipeline import Pipeline
from flows.watch.sweep import note
from ingest.store.aws import aws_faults, connection

log = logging.getLogger(__name__)

_MESSAGES_AT_ONCE = 10
_RECEIVES_TO_A_DRAIN = 500
_REGION = re.compile(r"(?:^|\.)(?:sqs(?:-fips)?\.([a-z]+(?:-[a-z]+)+-\d+)|([a-z]+(?:-[a-z]+)+-\d+)\.queue)\.")


def region_of(queue_url: str) -> str | None:
    """boto3 sends a request to its own region, whatever the queue's address says."""
    host = urlsplit(queue_url).hostname or ""
    if found := _REGION.search(host):
        return found[1] or found[2]
    return "us-east-1" if host == "queue.amazonaws.com" else None


def addresses(body: str) -> set[str]:
    """The objects that a message is about. Raises `ValueError` if it is not an S3 event."""
    try:
        event = json.loads(body)
        if isinstance(event.get("Message"), str):
            event = json.loads(event["Message"])
        if event.get("Event") == "s3:TestEvent":
            return set()
        if "detail" in event:
            bucket, key = event["detail"]["bucket"]["name"], event["detail"]["object"]["key"]
            # Senders differ on whether this key is encoded. A look at the wrong one finds nothing.
            return {f"s3://{bucket}/{key}", f"s3://{bucket}/{unquote_plus(key)}"}
        objects = (record["s3"] for record in event["Records"])
        return {f"s3://{each['bucket']['name']}/{unquote_plus(each['object']['key'])}" for each in objects}
    except (KeyError, TypeError, AttributeError, RecursionError) as error:
        raise ValueError("not an S3 event") from error


class EventQueue:
    def __init__(self, url: str, pipeline: Pipeline, source: str) -> None:
        self._url, self._pipeline, self._source = url, pipeline, source
        self._sqs = connection(is_source=True).sqs(region_of(url))

    def drain(self, wait: int) -> None:
        """Move the queue's events into the ledger, waiting up to `wait` seconds for the first."""
        for _ in range(_RECEIVES_TO_A_DRAIN):
            if self._pipeline.stopping.is_set() or not self._take(self._receive(wait)):
                return
            wait = min(wait, 1)

    def _receive(self, wait: int) -> list[dict[str, Any]]:
        with aws_faults(self._url):
            answer = self._sqs.receive_message(
                QueueUrl=self._url, MaxNumberOfMessages=_MESSAGES_AT_ONCE, WaitTimeSeconds=wait
            )
        return answer.get("Messages", [])

    def _take(self, messages: list[dict[str, Any]]) -> bool:
        understood: list[Any] = []
        changed: set[str] = set()
        for message in messages:
            try:
                changed |= addresses(message["Body"])
                understood.append({"Id": str(len(understood)), "ReceiptHandle": message["ReceiptHandle"]})
            except ValueError:
                log.warning(
                    "Message %s is not an S3 event. It stays for the dead-letter queue.", message["MessageId"]
                )
        discovery = self._pipeline.discovery
        note(
            self._pipeline,
            discovery.files(each for each in sorted(changed) if discovery.lists(self._source, each)),
        )
        # The ledger has them now, so no conversion, however long, keeps a message in flight.
        if understood and not self._pipeline.stopping.is_set():
            with aws_faults(self._url):
                self._sqs.delete_message_batch(QueueUrl=self._url, Entries=understood)
        return bool(understood)

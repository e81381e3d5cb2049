import json
import time

import boto3
import pytest

from flows.ledger.deliveries import Deliveries
from flows.publish.pipeline import Pipeline
from flows.watch import sweep
from flows.watch.events import EventQueue, addresses
from ingest.errors import TransientError
from tests.support.publish import InProcess, settings_in
from tests.support.s3 import event_queue

DIRECT = {"Records": [{"s3": {"bucket": {"name": "b"}, "object": {"key": "in/a+b%2Bc%23d.hdf"}}}]}


def test_each_wrapping_names_the_object():
    by_sns = {"Type": "Notification", "Message": json.dumps(DIRECT)}
    by_bridge = {"source": "aws.s3", "detail": {"bucket": {"name": "b"}, "object": {"key": "in/a b+c#d.hdf"}}}
    for event in (DIRECT, by_sns, by_bridge):
        assert "s3://b/in/a b+c#d.hdf" in addresses(json.dumps(event))
    assert addresses('{"Event": "s3:TestEvent"}') == set()


@pytest.mark.parametrize(
    "body", ["", "[]", "{}", '{"Records": [1]}', '{"detail": {}}', '{"Message": "hello"}']
)
def test_other_messages_are_told_apart(body):
    with pytest.raises(ValueError, match=r"S3 event|Expecting"):
        addresses(body)


@pytest.fixture
def watched(toy, s3, tmp_path):
    url = event_queue(s3)
    with Pipeline(settings_in(tmp_path, store=f"{s3.url}/in/archive"), InProcess()) as pipeline:
        pipeline.prepare()
        yield pipeline, EventQueue(url, pipeline, f"{s3.url}/in"), url


def ready(pipeline, s3):
    return list(sweep.ready(pipeline, f"{s3.url}/in", time.time()))


def left_in(url):
    counts = boto3.client("sqs").get_queue_attributes(QueueUrl=url, AttributeNames=["All"])["Attributes"]
    return int(counts["ApproximateNumberOfMessages"]) + int(counts["ApproximateNumberOfMessagesNotVisible"])


def test_duplicates_disorder_and_the_stores_own_events(watched, toy, s3, tmp_path):
    pipeline, queue, url = watched
    image, header = toy(tmp_path, "a b+c#d")
    (sidecar := image.with_suffix(".xtra")).write_text("{}")
    s3.upload([sidecar, header, header], "in/")
    s3.upload(toy(tmp_path, "elsewhere"), "other/")
    queue.drain(wait=0)
    (part,) = ready(pipeline, s3)
    assert [each.status for each in pipeline.process(part)] == ["incomplete"]
    queue.drain(wait=0)
    assert (ready(pipeline, s3), left_in(url)) == ([], 0)

    s3.upload([image, image], "in/")
    queue.drain(wait=0)
    (delivery,) = ready(pipeline, s3)
    assert len(delivery.files) == 3
    assert [each.status for each in pipeline.process(delivery)] == ["published"]
    s3.upload([image], "in/")
    queue.drain(wait=0)
    assert (ready(pipeline, s3), left_in(url)) == ([], 0)
    assert pipeline.ledger.database.read("SELECT count(*) FROM sniffs") == [(0,)]
    assert sweep.list_source(pipeline, f"{s3.url}/in").pending == 0


def test_a_message_stays_until_the_ledger_has_it(watched, toy, s3, tmp_path, monkeypatch):
    _, queue, url = watched
    queue.drain(wait=0)
    s3.upload(toy(tmp_path, "a"), "in/")
    waiting = left_in(url)

    def down(*_):
        raise TransientError("The ledger is down.")

    monkeypatch.setattr(Deliveries, "observe", down)
    with pytest.raises(TransientError):
        queue.drain(wait=0)
    assert left_in(url) == waiting > 0


def test_a_strange_message_is_left_and_blocks_nothing(watched, toy, s3, tmp_path):
    pipeline, queue, url = watched
    boto3.client("sqs").send_message(QueueUrl=url, MessageBody="hello")
    s3.upload(toy(tmp_path, "a"), "in/")
    queue.drain(wait=0)
    assert (len(ready(pipeline, s3)), left_in(url)) == (1, 1)

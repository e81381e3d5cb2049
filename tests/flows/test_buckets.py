"""Buckets as people have them: public, paid for, barred, cold, slow, or behind a private authority."""

import base64
import hashlib
import re
import time
from contextlib import ExitStack

import certifi
import httpx
import morecantile
import numpy as np
import pytest
import shapely

import granary
from catalog.api import create_app
from flows.holdings import Holdings
from flows.operations.status import status
from flows.publish.pipeline import Pipeline
from flows.watch import sweep
from flows.watch.events import EventQueue, region_of
from ingest.errors import TransientError, UsageError
from ingest.samples.aster import Observation, write_l1t
from ingest.store import Inaccessible, open_folder, open_store
from ingest.store.aws import connection
from tests.support import commands
from tests.support.gateway import TO_PUBLISH, gateway, private_authority
from tests.support.publish import InProcess, run, settings_in
from tests.support.served import serve


@pytest.fixture
def front(s3, monkeypatch):
    """Starts a gateway to the bucket, and names it in a variable."""
    with ExitStack() as stack:

        def start(variable="AWS_ENDPOINT_URL", certificate=None):
            started = stack.enter_context(gateway(s3.endpoint, certificate))
            monkeypatch.setenv(variable, started.url)
            return started

        yield start


@pytest.fixture
def pipeline(toy, tmp_path):
    with Pipeline(settings_in(tmp_path), InProcess()) as pipeline:
        pipeline.prepare()
        yield pipeline


@pytest.fixture
def landed(toy, s3, tmp_path):
    s3.upload(toy(tmp_path / "made", "a"), "in/")
    return f"{s3.url}/in"


def watch(pipeline, source, settle=0):
    """One look, in which what is backing off gets its try. Gives the outcomes in the order of work."""
    sweep.list_source(pipeline, source)
    due = list(pipeline.ledger.deliveries.due(source, time.time() - settle, True))
    return [(delivery.name, each.status) for delivery in due for each in pipeline.process(delivery)]


def publish_and_read(source, s3, tmp_path):
    """Through boto3, GDAL and obstore."""
    (outcome,) = run(source, settings_in(tmp_path, store=f"{s3.url}/store"))
    assert outcome.status == "published", outcome.error
    read(outcome.item)
    return outcome.item


def read(item):
    with granary.open_item(item) as scene:
        assert np.all(scene["B1/B1"].values == 7)
        assert scene["extra"]["counts"].values.tolist() == [0, 1, 2]


def freeze(s3, key, storage="GLACIER"):
    place = {"Bucket": s3.bucket, "Key": key}
    s3.client.put_object(**place, Body=s3.client.get_object(**place)["Body"].read(), StorageClass=storage)


def test_a_public_source_is_read_unsigned_and_the_store_signed(landed, front, s3, tmp_path, monkeypatch):
    def is_source(request):
        return (request.key or request.query.get("prefix", "")).startswith("in")

    front().refuse = lambda request: (
        "AccessDenied" if is_source(request) == bool(request.access_key) else None
    )
    monkeypatch.setenv("AWS_NO_SIGN_REQUEST", "YES")
    publish_and_read(landed, s3, tmp_path)


def test_a_public_store_is_read_without_any_credentials(landed, front, s3, tmp_path, monkeypatch):
    (outcome,) = run(landed, settings_in(tmp_path, store=f"{s3.url}/store"))
    requests = front().requests
    monkeypatch.delenv("AWS_ACCESS_KEY_ID")
    monkeypatch.delenv("AWS_SECRET_ACCESS_KEY")
    monkeypatch.setenv("AWS_NO_SIGN_REQUEST", "YES")
    read(outcome.item)
    assert {each.access_key for each in requests} == {None}


def test_the_requester_pays(landed, front, s3, tmp_path, monkeypatch):
    front().refuse = lambda request: request.headers["x-amz-request-payer"] != "requester" and "AccessDenied"
    with pytest.raises(Inaccessible):
        run(landed, settings_in(tmp_path / "unwilling"))
    monkeypatch.setenv("AWS_REQUEST_PAYER", "requester")
    publish_and_read(landed, s3, tmp_path)


@pytest.mark.parametrize("by", ["variables", "profile"])
def test_a_source_has_its_own_server_and_key(by, landed, front, s3, tmp_path, monkeypatch):
    ours, theirs = front(), front("GRANARY_SOURCE_ENDPOINT_URL")
    if by == "profile":
        (config := tmp_path / "config").write_text(
            f"[profile agency]\nendpoint_url={theirs.url}\nregion=eu-west-1\n"
            "aws_access_key_id=theirs\naws_secret_access_key=secret\n"
        )
        monkeypatch.setenv("AWS_CONFIG_FILE", str(config))
        variables = {"PROFILE": "agency", "ENDPOINT_URL": ""}
    else:
        variables = {"ACCESS_KEY_ID": "theirs", "SECRET_ACCESS_KEY": "secret", "REGION": "eu-west-1"}
    for name, value in variables.items():
        monkeypatch.setenv(f"GRANARY_SOURCE_{name}", value)
    publish_and_read(landed, s3, tmp_path)

    def seen(requests):
        return {(each.access_key, (each.key or each.query["prefix"]).partition("/")[0]) for each in requests}

    assert (seen(theirs.requests), seen(ours.requests)) == ({("theirs", "in")}, {("testing-key", "store")})
    assert "/eu-west-1/s3/" in theirs.requests[0].headers["Authorization"]


def test_a_key_that_may_use_only_its_prefixes(landed, front, s3, tmp_path):
    """AWS also answers 403 for a missing key to those who may not list the whole bucket."""

    def refuse(request):
        is_granted = (request.key or request.query.get("prefix", "")).startswith(("in/", "empty/", "store/"))
        is_missing = request.key and request.method in ("GET", "HEAD") and not exists(request.key)
        return "AccessDenied" if is_missing or not is_granted else None

    def exists(key):
        return key in [each["Key"] for each in s3.client.list_objects_v2(Bucket=s3.bucket)["Contents"]]

    front().refuse = refuse
    publish_and_read(landed, s3, tmp_path)
    assert run(f"{s3.url}/empty", settings_in(tmp_path / "other")) == []
    with pytest.raises(Inaccessible, match="elsewhere"):
        run(f"{s3.url}/elsewhere", settings_in(tmp_path / "other"))


def test_publishing_and_correcting_take_just_the_permissions_that_the_stack_gives(front, toy, s3, tmp_path):
    server, settings = front(), settings_in(tmp_path, store=f"{s3.url}/store")
    for value in (7, 8):
        toy(tmp_path / "in", "a", value)
        assert [each.status for each in run(tmp_path / "in", settings)] == ["published"]
    assert {request.action for request in server.requests} == TO_PUBLISH


def test_a_private_authority_is_trusted_by_every_library(landed, front, s3, tmp_path, monkeypatch):
    (outcome,) = run(landed, settings_in(tmp_path, store=f"{s3.url}/store"))
    authority, certificate = private_authority(tmp_path)
    front(certificate=certificate)
    monkeypatch.setenv("AWS_MAX_ATTEMPTS", "1")
    with pytest.raises(TransientError, match="CERTIFICATE_VERIFY_FAILED"):
        read(outcome.item)
    monkeypatch.setenv("AWS_CA_BUNDLE", str(tmp_path / "absent.pem"))
    with pytest.raises(UsageError, match=r"absent\.pem"):
        read(outcome.item)
    # As people make one: the public authorities, and then their own.
    (bundle := tmp_path / "bundle.pem").write_text(certifi.contents() + authority.read_text())
    monkeypatch.setenv("AWS_CA_BUNDLE", str(bundle))
    read(outcome.item)


def test_pictures_clips_and_arrays_come_through_a_private_authority(front, s3, tmp_path, monkeypatch):
    (folder := tmp_path / "in").mkdir()
    write_l1t(folder, Observation(size=(8, 8)))
    settings = settings_in(tmp_path, store=f"{s3.url}/store")
    (outcome,) = run(folder, settings)
    authority, certificate = private_authority(tmp_path)
    requests = front(certificate=certificate).requests
    monkeypatch.setenv("AWS_CA_BUNDLE", str(authority))

    with Holdings(settings) as holdings, serve(create_app(holdings.index, holdings.store)) as address:
        item = httpx.get(path := f"{address}/collections/aster-l1t/items/{outcome.id}").json()
        lon, lat = shapely.geometry.shape(item["geometry"]).centroid.coords[0]
        x, y, z = morecantile.tms.get("WebMercatorQuad").tile(lon, lat, 14)
        # A band for each way, because GDAL keeps what it has read.
        routes = {
            "B01": "preview.png",
            "B02": f"tiles/WebMercatorQuad/{z}/{x}/{y}.png",
            "B03N": f"point/{lon},{lat}",
            "B04": f"bbox/{','.join(map(str, item['bbox']))}.tif",
        }
        for band, route in routes.items():
            httpx.get(f"{path}/{route}", params={"bands": band}, timeout=None).raise_for_status()
    assert granary.load([outcome.item], "B05")["B05"].notnull().any()
    assert granary.load([outcome.item], "B06", chunks={})["B06"].notnull().any()
    assert granary.sample([outcome.item], [(lon, lat)], "B07")["value"].notna().all()
    fetched = {each.key.rpartition("/")[2] for each in requests}
    assert fetched >= {f"{band}.tif" for band in (*routes, "B05", "B06", "B07")}


@pytest.mark.parametrize("storage", ["GLACIER", "DEEP_ARCHIVE"])
def test_a_cold_product_waits_until_it_is_restored(storage, landed, pipeline, toy, s3, tmp_path):
    freeze(s3, "in/TOY_a.img", storage)
    s3.upload(toy(tmp_path, "b"), "in/")
    assert (watch(pipeline, landed), watch(pipeline, landed)) == ([("TOY_b", "published")], [])
    (waiting,) = status(pipeline.ledger)["waiting"]
    assert re.match(r"TOY_a\.img: .*cold storage.*restore", waiting["error"])

    freeze(s3, "in/TOY_b.img", storage)  # by a lifecycle rule, after its publication
    s3.client.restore_object(Bucket=s3.bucket, Key="in/TOY_a.img", RestoreRequest={"Days": 1})
    assert watch(pipeline, landed) == [("TOY_a", "published")]
    assert {state: n for state, n in status(pipeline.ledger)["counts"].items() if n} == {"published": 2}


def test_on_aws_the_listing_alone_tells_what_is_restored(landed, front, s3, monkeypatch):
    def with_restore_status(request, body):
        assert request.headers["x-amz-optional-object-attributes"] == "RestoreStatus"
        restored = b"<RestoreExpiryDate>2030-01-01T00:00:00Z</RestoreExpiryDate>"
        for name, state in ((b"hdr", restored), (b"img", b"<IsRestoreInProgress>true</IsRestoreInProgress>")):
            body = body.replace(name + b"</Key>", name + b"</Key><RestoreStatus>%b</RestoreStatus>" % state)
        return body

    freeze(s3, "in/TOY_a.img")
    freeze(s3, "in/TOY_a.hdr")
    amazon = front()
    amazon.rewrite = with_restore_status
    monkeypatch.setattr(connection(is_source=True), "is_amazon", True)
    assert [(each.key, each.is_cold) for each in open_folder(landed).entries()] == [
        ("TOY_a.hdr", False),
        ("TOY_a.img", True),
    ]
    assert len(amazon.requests) == 1


@pytest.mark.parametrize("code", ["AccessDenied", "KMS.DisabledException", "InvalidObjectState"])
def test_a_barred_object_gets_one_try_and_then_goes_last(code, landed, front, pipeline, toy, s3, tmp_path):
    server = front()
    server.refuse = lambda request: request.key == "in/TOY_a.img" and code
    assert watch(pipeline, landed) == [("TOY_a", "failed")]
    assert [each.key for each in server.requests].count("in/TOY_a.img") == 1
    assert status(pipeline.ledger)["counts"]["retrying"] == 1
    s3.upload(toy(tmp_path, "b"), "in/")
    server.refuse = lambda request: None
    assert watch(pipeline, landed) == [("TOY_b", "published"), ("TOY_a", "published")]


def test_settling_counts_from_first_sight_and_not_from_the_start_of_an_upload(landed, front, pipeline):
    front().rewrite = lambda _, body: re.sub(rb"<LastModified>\d{4}", b"<LastModified>2020", body)
    assert watch(pipeline, landed, settle=3600) == []
    seen = time.time()
    sweep.list_source(pipeline, landed)
    assert [each.name for each in pipeline.ledger.deliveries.due(landed, seen)] == ["TOY_a"]


def test_a_download_may_take_longer_than_the_time_limit(landed, front, toy, s3, tmp_path):
    server = front()
    s3.upload(toy(tmp_path / "made", "first"), "first/")
    s3.client.put_object(Bucket=s3.bucket, Key="in/TOY_a.more", Body=bytes(100 << 10))
    with Pipeline(settings_in(tmp_path)) as pipeline:
        pipeline.prepare()
        watch(pipeline, f"{s3.url}/first")  # The limit would also cover the worker's start.
        server.pause, pipeline.settings = 0.1, settings_in(tmp_path, timeout=8)
        assert watch(pipeline, landed) == [("TOY_a", "published")]
    assert [each.key for each in server.requests].count("in/TOY_a.more") == 1


def test_an_upload_reports_its_progress_too(s3, monkeypatch):
    reports = []
    monkeypatch.setattr("ingest.store.progress._SECONDS_BETWEEN_REPORTS", 0)
    monkeypatch.setattr("ingest.store.progress._listener", lambda: reports.append(1))
    open_store(s3.url).write("asset", bytes(4 << 20))
    assert len(reports) > 20


def test_a_broken_download_goes_on_unless_the_object_was_replaced(front, s3, tmp_path):
    content, server = np.random.default_rng(0).bytes(10_000), front()
    store = open_folder(s3.url)
    store.write("file", content)
    server.rewrite = lambda _, body: body[:4000]
    assert store.fetch("file", tmp_path / "copy").read_bytes() == content

    def replace_and_break(_, body):
        s3.client.put_object(Bucket=s3.bucket, Key="file", Body=content[::-1])
        return body[:4000]

    server.rewrite = replace_and_break
    with pytest.raises(TransientError, match="PreconditionFailed"):
        store.fetch("file", tmp_path / "copy")


def test_files_that_are_taken_appear_only_when_all_are_up(front, s3, tmp_path):
    files = {name: tmp_path / name for name in ("b", "a", "empty")}
    for name, path in files.items():
        path.write_text(name.replace("empty", ""))
    server = front()
    server.refuse = lambda request: (request.method, request.key) == ("PUT", "a") and "AccessDenied"
    with pytest.raises(Inaccessible):
        open_folder(s3.url).take(files)
    assert list(open_folder(s3.url).entries()) == []
    assert "Uploads" not in s3.client.list_multipart_uploads(Bucket=s3.bucket)
    server.refuse = lambda request: None
    open_folder(s3.url).take(files)
    assert [(each.method, each.key) for each in server.requests[-3:]] == [("POST", name) for name in files]


def test_a_deletion_carries_the_md5_that_older_servers_demand(front, s3):
    def refuse(request):
        digest = base64.b64encode(hashlib.md5(request.body).digest()).decode()
        return "delete" in request.query and request.headers["Content-MD5"] != digest and "MissingContentMD5"

    front().refuse = refuse
    store = open_store(s3.url)
    store.write("file", b"x")
    store.delete(["file"])
    assert list(store.entries()) == []


@pytest.mark.parametrize("may_ask", [True, False])
def test_a_versioned_bucket_is_told_from_a_plain_one(may_ask, front, s3):
    front().refuse = lambda request: "versioning" in request.query and not may_ask and "AccessDenied"
    store = open_store(s3.url)
    store.write("file", b"x")
    assert not store.keeps_versions("file")
    s3.client.put_bucket_versioning(Bucket=s3.bucket, VersioningConfiguration={"Status": "Enabled"})
    store.write("file", b"x")
    assert store.keeps_versions("file")


def test_prune_says_that_a_versioned_bucket_gets_no_smaller(landed, s3, tmp_path):
    s3.client.put_bucket_versioning(Bucket=s3.bucket, VersioningConfiguration={"Status": "Enabled"})
    settings = settings_in(tmp_path, store=f"{s3.url}/store")
    run(landed, settings)
    run(landed, settings, force=True)
    places = ("--home", settings.home, "--store", settings.store, "--catalog", settings.catalog)
    assert "frees no space" in commands.granary("prune", "--grace", 0, *places).stdout


@pytest.mark.parametrize(
    ("host", "region"),
    [
        ("sqs.ap-northeast-1.amazonaws.com", "ap-northeast-1"),
        ("sqs-fips.us-gov-west-1.amazonaws.com", "us-gov-west-1"),
        ("sqs.cn-north-1.amazonaws.com.cn", "cn-north-1"),
        ("vpce-1a2b-3c.sqs.eu-west-1.vpce.amazonaws.com", "eu-west-1"),
        ("eu-west-2.queue.amazonaws.com", "eu-west-2"),
        ("queue.amazonaws.com", "us-east-1"),
        ("my-queue-1.example:9324", None),
    ],
)
def test_the_region_in_a_queues_address(host, region):
    assert region_of(f"https://{host}/123456789012/events") == region


def test_a_queue_is_read_in_its_own_region(landed, pipeline, s3):
    sqs = connection().sqs("ap-northeast-1")
    url = sqs.create_queue(QueueName=s3.bucket)["QueueUrl"]
    event = f'{{"detail": {{"bucket": {{"name": "{s3.bucket}"}}, "object": {{"key": "in/TOY_a.img"}}}}}}'
    sqs.send_message(QueueUrl=url, MessageBody=event)
    EventQueue(url.replace("127.0.0.1", "sqs.ap-northeast-1.localhost"), pipeline, landed).drain(0)
    assert status(pipeline.ledger)["counts"]["pending"] == 1

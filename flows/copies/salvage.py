"""What can be made of an item that has neither a record nor a receipt that fits it."""

import json
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import PurePosixPath
from typing import Any

from catalog.stored import agreement, layout, records
from catalog.stored.records import Record
from flows.holdings import Holdings
from flows.ledger import products
from flows.ledger.database import Session
from ingest.checksums import checksum
from ingest.landing import recognition
from ingest.store import Store

Json = dict[str, Any]

_PIECE = 16 << 20


def stored_checksum(store: Store, key: str, size: int) -> str:
    return checksum(store.read(key, at, at + _PIECE) for at in range(0, size, _PIECE))


def with_new_receipt(holdings: Holdings, session: Session, copies: list[Json]) -> Record | None:
    """The record of the first copy that the files in the store bear out."""
    store = holdings.store
    for item in copies:
        old = agreement.parsed_receipt(holdings.documents.receipt_text(item))
        # It takes two copies to outvote a receipt, and nothing else can vouch for a footprint.
        if old and (
            len(copies) < 2 or not _say_the_same(*copies) or old.outline not in (None, item["geometry"])
        ):
            continue
        folder, assets = layout.item_folder(item["collection"], item["id"]), item["assets"].values()
        if not any(asset["href"].startswith(f"./{records.revision_of(item)}/") for asset in assets):
            continue
        files = {
            path: (entry.size, stored_checksum(store, entry.key, entry.size))
            for entry in store.entries(f"{folder}/")
            for path in [entry.key[len(folder) + 1 :]]
            if any(agreement.belongs(path, asset) for asset in assets)
        }
        if all("file:size" in asset and agreement.is_made_of(asset, files) for asset in assets):
            return Record("published", records.updated(item), item, receipt_for(session, item, files))
    return None


def receipt_for(session: Session, item: Json, files: dict[str, tuple[int, str]]) -> str:
    """A receipt of the first format, with what the item tells. It does not know where the sources lay."""
    sources = item["properties"]["granary:sources"]
    fields = {
        "format": 1,
        "revision": records.revision_of(item),
        "source": sources[0]["name"] if sources else item["id"],
        "sources": [
            [each["name"], each.get("size"), each["checksum"], _is_sidecar(each)] for each in sources
        ],
        "recipe": "",
        "acquisition": products.acquisition(session, item["collection"], item["id"]) or item["id"],
        "signature": "",
        "converted": [
            key for key, asset in item["assets"].items() if "metadata" not in asset.get("roles", ())
        ],
        "outline": item.get("geometry"),
        "files": files,
        "delivery": None,
        "displaced": [],
    }
    return json.dumps(fields, separators=(",", ":"))


def remains(holdings: Holdings, session: Session, key: tuple[str, str], *, is_certain: bool) -> list[Record]:
    """The loss of an item of which no copy is left. `is_certain` says that there was such an item.

    Otherwise only a receipt of format 1 counts. Beside a later one, the lack of a record shows that its
    worker died before it published.
    """
    folder, stub = layout.item_folder(*key), {"collection": key[0], "id": key[1]}
    found = [
        each for each in holdings.store.entries(f"{folder}/") if each.key.endswith(f"/{layout.RECEIPT_NAME}")
    ]
    working = {token for (token,) in session.rows("SELECT token FROM deliveries WHERE token IS NOT NULL")}
    for entry in sorted(found, key=lambda entry: -entry.modified):
        with suppress(FileNotFoundError):
            text = holdings.store.read(entry.key).decode(errors="replace")
            receipt = agreement.parsed_receipt(text)
            is_finished = receipt and receipt.revision.partition("-")[0] not in working
            if is_finished and (is_certain or json.loads(text)["format"] == 1):
                return [Record("lost", datetime.now(UTC), stub, text)]
    return [Record("lost", datetime.now(UTC), stub, None)] if is_certain else []


def _say_the_same(one: Json, other: Json) -> bool:
    return (one["assets"], one["properties"]["granary:sources"]) == (
        other["assets"],
        other["properties"]["granary:sources"],
    )


def _is_sidecar(source: Json) -> bool:
    found = recognition.by_name(PurePosixPath(source["name"]))
    return bool(found and found.claim.is_sidecar)

"""Whether a copy of an item can be believed when no record proves it, as in a store of format 1."""

from typing import Any

from catalog.stored.receipts import Receipt
from catalog.stored.records import revision_of, updated

Json = dict[str, Any]

_MALFORMED = (KeyError, TypeError, ValueError, AttributeError, IndexError)


def is_item(copy: Json, collection: str, item_id: str) -> bool:
    """True if it has the fields by which copies are found and compared."""
    try:
        return bool(
            (copy["collection"], copy["id"]) == (collection, item_id)
            and updated(copy).tzinfo
            and copy["properties"]["granary:revision"].replace("-", "").isalnum()
            and all(link["rel"] for link in copy["links"])
            and all(asset["href"].startswith("./") for asset in copy["assets"].values())
            and all(each["name"] and each["checksum"] for each in copy["properties"]["granary:sources"])
        )
    except _MALFORMED:
        return False


def parsed_receipt(text: str | None) -> Receipt | None:
    try:
        return Receipt.from_json(text.encode()) if text else None
    except _MALFORMED:
        return None


def fits(item: Json, receipt: Receipt) -> bool:
    """True if the two agree on all that both say: the revision, the sources, the place and the assets."""
    try:
        listed = item["properties"]["granary:sources"]
        return (
            revision_of(item) == receipt.revision
            and {(each["name"], each["size"], each["checksum"]) for each in listed}
            == {(_as_in_item(each.name), each.size, each.checksum) for each in receipt.sources}
            and receipt.outline in (None, item["geometry"])
            and all(is_made_of(asset, receipt.files) for asset in item["assets"].values())
        )
    except _MALFORMED:
        return False


def _as_in_item(name: str) -> str:
    return name.encode(errors="replace").decode()


def is_made_of(asset: Json, files: dict[str, tuple[int, str]]) -> bool:
    """True if the asset's size and checksum are those of its files among these."""
    own = [file for name, file in files.items() if belongs(name, asset)]
    size = sum(size for size, _ in own)
    return bool(own) and asset["file:size"] == size and asset.get("file:checksum") in (None, own[0][1])


def belongs(path: str, asset: Json) -> bool:
    return f"{path}/".startswith(f"{asset['href'].removeprefix('./')}/")

"""What both forms of export do alike."""

import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from catalog.index import Index
from catalog.stored import layout
from ingest.errors import UsageError
from ingest.store.base import Store

Json = dict[str, Any]

_TREE_RELATIONS = {"self", "root", "parent", "collection", "child", "item"}


def chosen_collections(index: Index, names: Sequence[str]) -> dict[str, Json]:
    known = {collection["id"]: collection for collection in index.collections()}
    if unknown := [name for name in names if name not in known]:
        raise UsageError(f"There is no collection {unknown[0]!r}. There are: {', '.join(known) or 'none'}.")
    return {name: known[name] for name in names or known}


@contextmanager
def staged(target: Path) -> Iterator[Path]:
    """A path that takes the place of `target` only if the export ends well."""
    target = target.resolve()
    target.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=target.parent, prefix=".granary-export-") as folder:
        draft = Path(folder, "draft")
        yield draft
        draft.replace(target)


def is_relative(link: Mapping[str, Any]) -> bool:
    return not urlsplit(link["href"]).scheme


def outward_links(stac: Mapping[str, Any]) -> list[Json]:
    """Those that mean the same wherever the JSON lies, such as the licence."""
    return [link for link in stac["links"] if link["rel"] not in _TREE_RELATIONS and not is_relative(link)]


def located_assets(item: Json, store: Store) -> Json:
    return {
        name: asset | {"href": store.locate(layout.asset_key(item, name))}
        for name, asset in item["assets"].items()
    }

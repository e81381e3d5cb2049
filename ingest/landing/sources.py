"""From a delivery to local products that a reader can open."""

import errno
import filecmp
import tempfile
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path, PurePosixPath

from ingest import limits
from ingest.errors import (
    GranaryError,
    IncompleteProduct,
    NotAProduct,
    OutOfMemory,
    ProductError,
    TransientError,
)
from ingest.landing import archives, copies, recognition
from ingest.landing.delivery import ARCHIVE, STRAY, UNLISTED, UNSEEN, Delivery
from ingest.landing.discovery import Discovery
from ingest.mission import HEAD_BYTES, Mission, Product, ReadOptions
from ingest.missions import missions
from ingest.model import Scene
from ingest.store import Inaccessible, open_folder, split

# Libraries also raise OSError for bad content, and the system for a name that it cannot take.
_OF_BAD_INPUT = (None, errno.EINVAL, errno.ENAMETOOLONG, errno.EILSEQ, errno.EOVERFLOW)


@dataclass(frozen=True)
class LocalProduct:
    source: str
    """The address of its main file. Inside an archive it goes on after "!/"."""
    mission: Mission
    product: Product
    """Its files have their original names, without the marks of copies."""
    sidecars: tuple[str, ...]
    addresses: Mapping[str, str]
    """Where each file lies, by its name in `product`."""
    missing: tuple[str, ...] = ()
    """Required files that are not beside these."""


@dataclass(frozen=True)
class Refusal:
    source: str
    error: ProductError


def products(delivery: Delivery, scratch: Path) -> Iterator[LocalProduct | Refusal]:
    """Fetch and unpack a delivery into `scratch`. It yields at least once, and always in the same order."""
    return _products(delivery, scratch, None, depth=0)


@contextmanager
def open_scenes(source: str | Path, options: ReadOptions | None = None) -> Iterator[list[Scene]]:
    """Every product in a file, folder, archive or s3:// address. One that cannot be read raises its error."""
    with ExitStack() as stack:
        scenes = []
        for delivery in Discovery().sources([source]):
            for found in products(delivery, Path(stack.enter_context(tempfile.TemporaryDirectory()))):
                try:
                    if isinstance(found, Refusal):
                        raise found.error
                    scenes.append(stack.enter_context(open_scene(found, options or ReadOptions())))
                except NotAProduct:
                    continue
        if not scenes:
            raise NotAProduct(str(source), "it holds no product that Granary knows")
        yield scenes


@contextmanager
def open_scene(local: LocalProduct, options: ReadOptions) -> Iterator[Scene]:
    if local.missing:
        raise IncompleteProduct.of(local.missing)
    with blaming(local.product.files[0]), local.mission.open(local.product, options) as scene:
        yield scene


@contextmanager
def blaming(file: Path) -> Iterator[None]:
    """Turn whatever a library raises on strange content into a sentence that names the file."""
    try:
        yield
    except (ProductError, TransientError):
        raise
    except MemoryError as error:
        raise OutOfMemory(f"{file.name}: there was not enough memory to convert it.") from error
    except Exception as error:
        if isinstance(error, OSError) and error.errno not in _OF_BAD_INPUT:
            kind = Inaccessible if isinstance(error, PermissionError) else TransientError
            raise kind(f"Cannot read {error.filename or file.name}: {error.strerror}.") from error
        detail = " ".join(str(error).split())[:300]
        if not isinstance(error, GranaryError):
            detail = f"its content cannot be read ({type(error).__name__}: {detail})"
        raise ProductError(file, detail) from error


def _products(
    delivery: Delivery, scratch: Path, allowance: archives.Allowance | None, depth: int
) -> Iterator[LocalProduct | Refusal]:
    try:
        with blaming(Path(delivery.files[0].key)):
            files = _originals(delivery, _fetch(delivery, scratch), scratch / "named")
        whole = Product(delivery.product, tuple(files))
        if delivery.mission == ARCHIVE:
            yield from _unpacked(delivery.source, whole.files[0], scratch, allowance, depth)
            return
        mission = missions()[delivery.mission]
        with blaming(whole.files[0]):
            separate = [whole] if delivery.missing else mission.split(whole)
    except ProductError as error:
        yield Refusal(delivery.source, error)
        return
    sidecars = tuple(path.name for path, name in files.items() if name in delivery.sidecars)
    for product in separate:
        addresses = {path.name: delivery.address(files.get(path, path.name)) for path in product.files}
        source = addresses[product.files[0].name]
        yield LocalProduct(source, mission, product, sidecars, addresses, delivery.missing)


def linked(folder: Path, files: Mapping[str, Path]) -> tuple[Path, ...]:
    """The same files side by side, under other names."""
    if all(path.name == name for name, path in files.items()) and len({p.parent for p in files.values()}) < 2:
        return tuple(files.values())
    # A reader may need the folder's name too.
    folder /= next(iter(files.values())).parent.name
    folder.mkdir(parents=True, exist_ok=True)
    for name, path in files.items():
        (folder / name).symlink_to(path.absolute())
    return tuple(folder / name for name in files)


def _originals(delivery: Delivery, fetched: tuple[Path, ...], scratch: Path) -> dict[Path, str]:
    """The files under the names that they had before they were copied, and the name that each has now."""
    names = {path: recognition.original(PurePosixPath(path))[0].name for path in fetched}
    if not delivery.product:
        return {path: path.name for path in _without_duplicates(fetched)}
    # Of two copies of a borrowed sidecar, the one with the higher mark was downloaded later.
    latest = {names[path]: path for path in sorted(fetched, key=lambda path: (len(path.name), path.name))}
    files = {name: latest[name] for name in names.values()}
    return dict(zip(linked(scratch, files), (path.name for path in files.values()), strict=True))


def _without_duplicates(files: tuple[Path, ...]) -> list[Path]:
    """Files with one mark are left out if each equals its original. If not, they are another product."""
    by_name, twins = {path.name: path for path in files}, defaultdict(list)
    for path in files:
        name, mark = copies.without_mark(path.name)
        if mark:
            twins[mark].append((path, by_name.get(name)))
    duplicates = {
        copy
        for pairs in twins.values()
        if all(original and filecmp.cmp(copy, original, shallow=False) for copy, original in pairs)
        for copy, _ in pairs
    }
    return [path for path in files if path not in duplicates]


def _fetch(delivery: Delivery, scratch: Path) -> tuple[Path, ...]:
    name = delivery.files[0].key
    if delivery.mission == STRAY:
        raise NotAProduct(name, "it is not a product that Granary knows")
    if delivery.mission == UNLISTED:
        cause = f"the folder {delivery.source} cannot be listed (permission denied), so nothing in it is read"
        raise ProductError(name, cause)
    if delivery.mission not in (ARCHIVE, UNSEEN, *missions()):
        raise TransientError(f"{name}: its reader, {delivery.mission}, is not installed here.")
    limit = limits.ARCHIVE_BYTES if delivery.mission == ARCHIVE else limits.FILE_BYTES
    for file in delivery.files:
        if file.size > limit:
            raise ProductError(file.key, f"it is beyond the limit of {limit >> 30} GiB for a file")
    store = open_folder(delivery.folder)
    # A reader may need the folder's name too.
    target = scratch / "in" / split(delivery.folder)[1].strip(".")[:200]
    try:
        if delivery.mission == UNSEEN:
            store.read(name, 0, HEAD_BYTES)
            raise TransientError(f"{name} could not be read when it was listed.")
        return tuple(store.fetch(file.key, target / file.key) for file in delivery.files)
    except FileNotFoundError as error:
        raise TransientError(f"{error} was removed after it was listed.") from error
    except ValueError as error:
        raise ProductError(
            name, "its address has a part that cannot be a file's name, such as '..'"
        ) from error


def _unpacked(
    source: str, archive: Path, scratch: Path, allowance: archives.Allowance | None, depth: int
) -> Iterator[LocalProduct | Refusal]:
    if depth >= limits.ARCHIVE_DEPTH:
        raise ProductError(
            archive, f"it lies inside more than the limit of {limits.ARCHIVE_DEPTH - 1} archives"
        )
    allowance = allowance or archives.Allowance.of(archive)
    folder = (scratch / "out").resolve() / (archives.stem(archive.name).strip(".") or "archive")
    archives.unpack(archive, folder, allowance)
    is_empty = True
    for number, inner in enumerate(Discovery().folder(str(folder))):
        for found in _products(inner, scratch / str(number), allowance, depth + 1):
            if not (isinstance(found, Refusal) and isinstance(found.error, NotAProduct)):
                is_empty = False
                yield _inside(source, str(folder), found)
    if is_empty:
        raise NotAProduct(archive, "it holds no product that Granary knows")


def _inside(archive: str, folder: str, found: LocalProduct | Refusal) -> LocalProduct | Refusal:
    def address(path: str) -> str:
        return f"{archive}!{path.removeprefix(folder)}"

    if isinstance(found, LocalProduct):
        found = replace(found, addresses={name: address(path) for name, path in found.addresses.items()})
    return replace(found, source=address(found.source))

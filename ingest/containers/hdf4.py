"""HDF4 files through pyhdf: attributes, arrays, tables and the vgroups that hold them."""

import ctypes
import math
import os
import tempfile
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from pyhdf import hdfext
from pyhdf.error import HDF4Error
from pyhdf.HDF import HC, HDF
from pyhdf.SD import SD
from pyhdf.V import V
from pyhdf.VS import VS

from ingest import limits
from ingest.containers.hdf4_descriptors import check_descriptors
from ingest.errors import ProductError
from ingest.model import Window

_DTYPES = {
    HC.CHAR8: "u1",
    HC.UCHAR8: "u1",
    HC.INT8: "i1",
    HC.UINT8: "u1",
    HC.INT16: "i2",
    HC.UINT16: "u2",
    HC.INT32: "i4",
    HC.UINT32: "u4",
    HC.FLOAT32: "f4",
    HC.FLOAT64: "f8",
}
# The library's own bookkeeping for arrays, dimensions and raster images.
_INTERNAL_CLASSES = {"CDF0.0", "Var0.0", "Dim0.0", "UDim0.0", "RIG0.0", "RI0.0"}
_MOST_TABLE_BYTES = 16 << 20
# What pyhdf raises when a file's own numbers or names make no sense.
_FAULTS = (HDF4Error, ValueError, TypeError, OverflowError, IndexError, KeyError)
# The library remembers a damaged file by its path, and would refuse a mended one for the life of the
# process. So each failure makes the next attempt spell the path differently.
_failures: Counter[Path] = Counter()


@dataclass(frozen=True, eq=False)
class Array:
    """A scientific data set, read by window."""

    name: str
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    path: Path
    handle: Any

    def __getitem__(self, window: Window, /) -> np.ndarray:
        counts = [int(part.stop - part.start) for part in window]
        if 0 in counts:
            return np.empty(counts, self.dtype)
        with _reading(self.path, self.name):
            block = self.handle.get([int(part.start) for part in window], counts)
        return block.view(self.dtype).reshape(counts)


@dataclass(frozen=True, eq=False)
class Table:
    """A vdata. Each column has a row for each record."""

    name: str
    columns: dict[str, np.ndarray]


@dataclass(eq=False)
class Vgroup:
    """Its `groups` may form a cycle in a damaged file, so follow them only to a fixed depth."""

    name: str
    kind: str
    """The vgroup's class."""
    arrays: list[Array] = field(default_factory=list)
    tables: list[Table] = field(default_factory=list)
    groups: list["Vgroup"] = field(default_factory=list, repr=False)


@dataclass(frozen=True, eq=False)
class Hdf4File:
    path: Path
    attributes: dict[str, Any]
    arrays: list[Array]
    """All that hold data, in a vgroup or not. Names repeat."""
    groups: list[Vgroup]
    """All vgroups, at any depth."""
    unwritten: list[str]
    """The names of arrays that were declared and never written."""


@contextmanager
def open_hdf4(path: Path) -> Iterator[Hdf4File]:
    check_descriptors(path)
    with ExitStack() as stack:
        plain = _plainly_named(path, stack)
        address = f"{plain.parent}/{'./' * _failures[path]}{plain.name}"
        try:
            with _reading(path, "its HDF4 structure"):
                data_sets = SD(address)
                stack.callback(_close, data_sets.end)
                arrays, unwritten = _arrays(path, data_sets, stack)
                attributes = _attributes(path, data_sets)
                groups = _vgroups(path, address, arrays)
        except ProductError:
            _failures[path] += 1
            raise
        yield Hdf4File(path, attributes, list(arrays.values()), groups, unwritten)


def _plainly_named(path: Path, stack: ExitStack) -> Path:
    """pyhdf takes only names in UTF-8. A link stands in for any other, such as one in Shift JIS."""
    if os.fsencode(path) == str(path).encode(errors="replace"):
        return path
    link = Path(stack.enter_context(tempfile.TemporaryDirectory())) / "granule.hdf"
    link.symlink_to(path.absolute())
    return link


@contextmanager
def _reading(path: Path, what: str) -> Iterator[None]:
    try:
        yield
    except _FAULTS as error:
        raise ProductError(path, f"{what} is damaged and cannot be read ({error})") from error


def _close(close: Any) -> None:
    # A failure to let go of a damaged file must not hide the error that describes the damage.
    with suppress(HDF4Error):
        close()


def _attributes(path: Path, data_sets: SD) -> dict[str, Any]:
    attributes = {}
    for index in range(data_sets.info()[1]):
        attribute = data_sets.attr(index)
        name, kind, count = attribute.info()
        if not 0 <= count <= limits.TEXT_BYTES:
            raise ProductError(path, f"attribute {name} is beyond the limit of {limits.TEXT_BYTES >> 20} MiB")
        if kind in (HC.CHAR8, HC.UCHAR8):
            # pyhdf copies text one character at a time, which takes 0.1 s for 100 kB.
            buffer = hdfext.array_byte(count + 1)
            if hdfext.SDreadattr(data_sets._id, index, buffer) < 0:
                raise HDF4Error(f"attribute {name}")
            attributes[name] = ctypes.string_at(int(buffer.cast()), count).rstrip(b"\0").decode("latin-1")
        else:
            attributes[name] = attribute.get()
    return attributes


def _arrays(path: Path, data_sets: SD, stack: ExitStack) -> tuple[dict[int, Array], list[str]]:
    arrays, unwritten = {}, []
    for index in range(data_sets.info()[0]):
        handle = data_sets.select(index)
        stack.callback(_close, handle.endaccess)
        name, _, sides, kind, _ = handle.info()
        if handle.iscoordvar():
            continue
        shape = tuple(sides) if isinstance(sides, list) else (sides,)
        if kind not in _DTYPES:
            raise ProductError(path, f"{name} has the unknown number type {kind}")
        dtype = np.dtype(_DTYPES[kind])
        limits.check_array(path, name, shape, dtype.itemsize)
        # Reading such an array would give the library's default fill as if it were data.
        if math.prod(shape) == 0 or handle.checkempty():
            unwritten.append(name)
        else:
            arrays[handle.ref()] = Array(name, shape, dtype, path, handle)
    return arrays, unwritten


def _vgroups(path: Path, address: str, arrays: dict[int, Array]) -> list[Vgroup]:
    groups: dict[int, Vgroup] = {}
    members: dict[int, list[tuple[int, int]]] = {}
    with ExitStack() as stack:
        file = HDF(address)
        stack.callback(_close, file.close)
        vgroups = V(file)
        stack.callback(_close, vgroups.end)
        vdatas = VS(file)
        stack.callback(_close, vdatas.end)
        for reference in _references(vgroups):
            handle = vgroups.attach(reference)
            try:
                if handle._class not in _INTERNAL_CLASSES:
                    groups[reference] = Vgroup(handle._name, handle._class)
                    members[reference] = handle.tagrefs()
            finally:
                handle.detach()
        for reference, group in groups.items():
            for tag, member in members[reference]:
                if tag == HC.DFTAG_VG and member in groups:
                    group.groups.append(groups[member])
                elif tag == HC.DFTAG_NDG and member in arrays:
                    group.arrays.append(arrays[member])
                elif tag == HC.DFTAG_VH:
                    group.tables.append(_table(path, vdatas, member))
    return list(groups.values())


def _references(vgroups: V) -> Iterator[int]:
    reference = -1
    while True:
        try:
            reference = vgroups.getid(reference)
        except HDF4Error:  # The library's way to say that there are no more.
            return
        yield reference


def _table(path: Path, vdatas: VS, reference: int) -> Table:
    handle = vdatas.attach(reference)
    try:
        count, _, _, record_size, name = handle.inquire()
        if not 0 <= count * record_size <= _MOST_TABLE_BYTES:
            raise ProductError(path, f"table {name} is beyond the limit of {_MOST_TABLE_BYTES >> 20} MiB")
        records = handle.read(count) if count else []
        columns = {}
        for index, (column, kind, order, *_) in enumerate(handle.fieldinfo()):
            is_text = kind == HC.CHAR8 and order > 1
            columns[column] = np.array([row[index] for row in records], str if is_text else _DTYPES[kind])
        return Table(name, columns)
    finally:
        handle.detach()

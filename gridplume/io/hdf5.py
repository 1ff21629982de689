"""NetCDF-4 files through h5py.

netCDF-C reads the header of every variable when it opens a file, which for a wrfout takes longer
than reading a small grid, and it decompresses while holding its lock. This looks only at what is
asked for, and lets threads decompress side by side.
"""

import faulthandler
import io
import os
import signal
import struct
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures.process import BrokenProcessPool
from contextlib import suppress
from functools import cached_property
from itertools import product
from multiprocessing import current_process
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from h5py._objects import phil
from zlib_ng import zlib_ng as zlib

from gridplume.errors import InputError
from gridplume.io.containers import Container, Unsupported, Variable
from gridplume.io.sniffing import corrupt
from gridplume.processes import process_pool

HEADER_SECONDS = 5
# HDF5 takes one call at a time. h5py holds this for each, but not always for a chunk's own bytes.
H5PY_LOCK = phil
_UNSEEN = object()
_INFLATE_ERROR: Any = zlib.error  # The library's stubs do not know that it is a class.
_DEFLATE, _SHUFFLE = h5py.h5z.FILTER_DEFLATE, h5py.h5z.FILTER_SHUFFLE
_BUILT_IN = {_DEFLATE, _SHUFFLE, h5py.h5z.FILTER_FLETCHER32}
# Smaller chunks cost more in Python than the lock does.
_LARGE_CHUNK = 2**16
# The head of an entry in a global heap: its number and its size. A heap's own has the same shape.
_ENTRY = struct.Struct("<H6xQ")


class _Lookup(Mapping[str, Any]):
    """A mapping that finds each value when it is first asked for. None means that there is none."""

    def __init__(self, candidates: Iterable[bytes], find: Callable[[str], Any]) -> None:
        self._found = dict.fromkeys((key.decode(errors="replace") for key in candidates), _UNSEEN)
        self._find = find

    def __getitem__(self, key: str) -> Any:
        if self._found[key] is _UNSEEN:
            self._found[key] = self._find(key)
        if self._found[key] is None:
            raise KeyError(key)
        return self._found[key]

    def __iter__(self) -> Iterator[str]:
        return (key for key in self._found if key in self)

    def __len__(self) -> int:
        return sum(1 for _ in self)


def _attributes(owner: Any, hidden: tuple[bytes, ...] = ()) -> Mapping[str, Any]:
    """As netCDF4 gives them: text as str, and one number as a scalar."""

    def find(name: str) -> Any:
        attribute = h5py.h5a.open(owner, name.encode())
        if (shape := attribute.shape) is None:
            return ""
        values = np.empty(shape, attribute.dtype)
        attribute.read(values)
        value = values.ravel()[0] if values.size == 1 else values
        return (
            value.decode(errors="replace").replace("\0", "") if isinstance(value, bytes) else value
        )

    names: list[bytes] = []
    h5py.h5a.iterate(owner, names.append)
    return _Lookup((name for name in names if not name.startswith(hidden)), find)


class _HeapWatcher(io.FileIO):
    """A file for h5py to read through, which refuses a damaged global heap.

    Those heaps hold text and lists of dimensions. They alone of the header have no checksum, and
    HDF5 loops for ever on an entry that does not lead on to the next.
    """

    def __init__(self, path: Path, label: str) -> None:
        super().__init__(path)
        self.label = label

    def readinto(self, buffer: Any) -> int:
        start, count = self.tell(), super().readinto(buffer) or 0
        if bytes(memoryview(buffer)[:5]) == b"GCOL\x01" and not self._is_sound(start):
            raise corrupt(self.label, "its header is damaged")
        return count

    def _is_sound(self, start: int) -> bool:
        end = start + self._entry(start)[1]
        if not start + _ENTRY.size < end <= os.fstat(self.fileno()).st_size:
            return False
        place = start + _ENTRY.size
        while place + _ENTRY.size <= end:
            number, size = self._entry(place)
            # Entry 0 is the free space, whose size counts its own header.
            step = _ENTRY.size + -(-size // 8) * 8 if number else size
            if not 0 < step <= end - place:
                return False
            place += step
        return True

    def _entry(self, place: int) -> tuple[int, int]:
        self.seek(place)
        return _ENTRY.unpack(self.read(_ENTRY.size).ljust(_ENTRY.size, b"\0"))


def check_heaps(path: Path, label: str) -> None:
    """Load every heap that netCDF-C would. Other faults are left for it to report."""
    _try_apart(path, label)
    _load_heaps(path, label)


def _try_apart(path: Path, label: str) -> None:
    """A header with no checksums is first read in a process of its own, with a time limit.

    Damage to it can make the libraries loop or crash. h5py writes such headers; netCDF-C does not.
    """
    with path.open("rb") as stream:
        start = stream.read(96)
        if len(start) < 96 or start[8] > 1 or start[13] != 8:
            return
        root = int.from_bytes(start[64 + 4 * start[8] :][:8], "little")
        stream.seek(min(root, path.stat().st_size))
        if stream.read(4) == b"OHDR" or current_process().daemon:
            return
    try:
        with process_pool(1) as pool:
            pool.submit(_read_header, path, label, HEADER_SECONDS).result()
    except BrokenProcessPool:
        raise corrupt(label, "its header is damaged") from None


def _read_header(path: Path, label: str, seconds: float) -> None:
    import netCDF4

    faulthandler.disable()
    if sys.platform != "win32":  # Processor time, so that a slow disk is no fault.
        signal.signal(signal.SIGPROF, signal.SIG_DFL)
        signal.setitimer(signal.ITIMER_PROF, seconds)
    _load_heaps(path, label)
    with suppress(Exception), h5py.File(path, "r") as file:
        for found in (file["/"], *file.values()):
            with suppress(Exception):
                h5py.h5o.get_info(found.id)  # Which goes through the index of its chunks.
                dict(_attributes(found.id))
    with suppress(Exception), netCDF4.Dataset(path) as file:
        file.ncattrs()
        for variable in file.variables.values():
            variable.ncattrs()


def _load_heaps(path: Path, label: str) -> None:
    def load(_: str, found: Any) -> None:
        for name in found.attrs:
            with suppress(OSError, TypeError):
                if found.attrs.get_id(name).dtype.hasobject:
                    found.attrs[name]
        if isinstance(found, h5py.Dataset) and found.dtype.hasobject:
            found[()]

    with _HeapWatcher(path, label) as stream:
        try:
            with h5py.File(stream, "r") as file:
                load("/", file)
                file.visititems(load)
        except InputError:
            raise
        except (OSError, RuntimeError, KeyError, ValueError, TypeError, OverflowError):
            return


class Hdf5(Container):
    """Raises Unsupported for what only netCDF-C reads correctly.

    A file's first opening is `watched` for damage that would hang the library.
    """

    def __init__(self, path: Path, label: str, watched: bool = False) -> None:
        self.label = label
        if watched:
            _try_apart(path, label)
        self._stream = _HeapWatcher(path, label) if watched else None
        try:
            # A chunk that does not fit the cache is read row by row, which is slow.
            self.file = h5py.File(self._stream or path, "r", rdcc_nbytes=2**24)
        except (OSError, OverflowError) as error:
            if self._stream:
                self._stream.close()
            raise corrupt(label, error) from None
        self._links: dict[int, bytes] = {}
        try:
            self.file.id.links.iterate(self._note_link, info=True)
        except (OSError, RuntimeError) as error:
            self.close()
            raise corrupt(label, error) from None
        self._datasets = _Lookup(self._links.values(), self._find_dataset)
        self._variables = _Lookup(self._links.values(), self._find_variable)
        self.sizes = _Lookup(self._links.values(), self._find_size)
        self._dims_by_ids: dict[bytes, tuple[str, ...]] = {}

    def _note_link(self, name: bytes, link: Any) -> None:
        if link.type == h5py.h5l.TYPE_HARD:
            self._links[link.u] = name

    def close(self) -> None:
        self.file.close()
        if self._stream:
            self._stream.close()

    @cached_property
    def attrs(self) -> Mapping[str, Any]:  # type: ignore[override]
        return _attributes(self.file["/"].id, hidden=(b"_NC", b"_nc"))

    @cached_property
    def names(self) -> list[str]:  # type: ignore[override]
        return list(self._variables)

    def __contains__(self, name: object) -> bool:
        return name in self._variables

    def __getitem__(self, name: str) -> Variable:
        return self._variables[name]

    def _find_dataset(self, name: str) -> Any:
        found = h5py.h5o.open(self.file.id, name.encode())
        return found if isinstance(found, h5py.h5d.DatasetID) else None

    def _find_size(self, name: str) -> int | None:
        found = self._datasets.get(name)
        if found is None or not h5py.h5ds.is_scale(found):
            return None
        if found.shape[0]:
            return int(found.shape[0])
        # An unlimited dimension with no values of its own is as long as what lies along it.
        users = h5py.Dataset(found).attrs.get("REFERENCE_LIST", ())
        return max((self.file[user].shape[axis] for user, axis in users), default=0)

    def _find_variable(self, name: str) -> Variable | None:
        if (found := self._datasets.get(name)) is None:
            return None
        attrs, shape = _attributes(found), found.shape
        if "not a netCDF variable" in str(attrs.get("NAME")):
            if f"_nc4_non_coord_{name}" in self._datasets:
                raise Unsupported
            return None
        dims = (
            (name,) if "CLASS" in attrs and h5py.h5ds.is_scale(found) else self._dims(found, attrs)
        )
        if len(dims) != len(shape) or not set(_filters(found)) <= _BUILT_IN:
            raise Unsupported
        return Variable(dims, shape, found.dtype, attrs)

    def _dims(self, found: Any, attrs: Mapping[str, Any]) -> tuple[str, ...]:
        """Following references is slow, so variables with the same dimension ids share it."""
        ids = np.asarray(attrs.get("_Netcdf4Coordinates", ())).tobytes()
        if not ids or ids not in self._dims_by_ids:
            scales = h5py.Dataset(found).attrs.get("DIMENSION_LIST", ())
            opened = (h5py.h5r.dereference(s[0], self.file.id) for s in scales if len(s))
            addresses = (h5py.h5o.get_info(scale).addr for scale in opened)
            self._dims_by_ids[ids] = tuple(self._links[address].decode() for address in addresses)
        return self._dims_by_ids[ids]

    def read(self, name: str, index: Any = Ellipsis) -> np.ndarray:
        try:
            dataset = h5py.Dataset(self._datasets[name], readonly=True)
            if (values := _inflate(dataset, index)) is not None:
                return values
            return np.asarray(dataset[index])
        except (OSError, RuntimeError, KeyError, ValueError, _INFLATE_ERROR) as error:
            raise corrupt(self.label, f"{name} cannot be read: {error}") from None


def _filters(found: Any) -> list[int]:
    properties = found.get_create_plist()
    return [properties.get_filter(number)[0] for number in range(properties.get_nfilters())]


def _block_of(shape: tuple[int, ...], index: Any) -> tuple[list[range], list[int]] | None:
    """The span that `index` takes of each axis, and the result's shape. None if it is no block."""
    if not isinstance(index, tuple) or len(index) != len(shape) or Ellipsis in index:
        return None
    picked = [range(size)[part] for size, part in zip(shape, index, strict=True)]
    spans = [span if isinstance(span, range) else range(span, span + 1) for span in picked]
    if any(span.step != 1 or not span for span in spans):
        return None
    return spans, [len(span) for span in picked if isinstance(span, range)]


def _inflate(dataset: h5py.Dataset, index: Any) -> np.ndarray | None:
    """Read a block of a variable in large deflated chunks. None for any other.

    A whole run on 12 hours of compressed 459 x 299 x 35 wrfout takes 23 % less processor time in
    points mode, and 15 % less in grid mode, than with HDF5's own inflation (best of three).
    """
    chunks, dtype = dataset.chunks, dataset.dtype
    if not chunks or np.prod(chunks) * dtype.itemsize < _LARGE_CHUNK or dtype.kind not in "fiu":
        return None
    filters = _filters(dataset.id)
    block = _block_of(dataset.shape, index)
    if filters not in ([_DEFLATE], [_SHUFFLE, _DEFLATE]) or block is None:
        return None
    spans, shape = block
    values = np.empty([len(span) for span in spans], dtype)
    as_bytes = values.view(np.uint8).reshape(*values.shape, dtype.itemsize)
    corners = [range(s.start // n * n, s.stop, n) for s, n in zip(spans, chunks, strict=True)]
    for corner in product(*corners):
        if dataset.id.get_chunk_info_by_coord(corner).byte_offset is None:  # Never written.
            return None
        with H5PY_LOCK:
            skipped_filters, packed = dataset.id.read_direct_chunk(corner)
        if skipped_filters:
            return None
        plain = np.frombuffer(
            zlib.decompress(packed, bufsize=np.prod(chunks) * dtype.itemsize), "u1"
        )
        source: list[Any] = []
        target: list[Any] = []
        for span, start, size in zip(spans, corner, chunks, strict=True):
            low, high = max(span.start, start), min(span.stop, start + size)
            source.append(slice(low - start, high - start))
            target.append(slice(low - span.start, high - span.start))
        if _SHUFFLE in filters:  # All the first bytes, then all the second, and so on.
            for place, plane in enumerate(plain.reshape(dtype.itemsize, *chunks)):
                as_bytes[(*target, place)] = plane[tuple(source)]
        else:
            values[tuple(target)] = plain.view(dtype).reshape(chunks)[tuple(source)]
    return values.reshape(shape)

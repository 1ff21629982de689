"""Fill the float32 record variables of a NetCDF file that the library has defined.

Emissions lie in a slab's lowest layers. Here the zeros above them are neither written nor
compressed again, and records are made on several threads. Through the library, a day's export
of 6 species on 459 x 299 x 20 cells takes 1.5 times the CPU time, and 1.4 times if compressed.
"""

import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import ExitStack
from functools import lru_cache, partial
from math import prod
from pathlib import Path
from typing import Any, BinaryIO, TypeVar

import netCDF4
import numpy as np
from zlib_ng import zlib_ng

from gridplume.io import netcdf3
from gridplume.io.netcdf_paths import netcdf_path
from gridplume.io.output import release_cache
from gridplume.io.xarray_private import NETCDF_LOCK
from gridplume.processes import call_in_threads

Made = TypeVar("Made")
# zlib-ng's level 2 packs as tightly as zlib's level 1.
_LEVEL = 2
# A chunk holds whole maps: one, or as many as make this many values.
_CHUNK_VALUES = 2**17
_CACHED_BYTES = 2**23


def add_records(
    file: netCDF4.Dataset, name: str, dims: Sequence[str], attrs: Mapping[str, Any]
) -> None:
    """Define a variable for `fill_records` to fill. In a NetCDF-4 file it is compressed."""
    packing: dict[str, Any] = {}
    if file.data_model.startswith("NETCDF4"):
        layers, *plane = (len(file.dimensions[dim]) for dim in dims[1:])
        chunks = [1, min(max(_CHUNK_VALUES // prod(plane), 1), layers), *plane]
        packing = {"zlib": True, "complevel": 1, "shuffle": False, "chunksizes": chunks}
    file.createVariable(name, "f4", dims, **packing).setncatts(dict(attrs))


class Records(ABC):
    # The byte order that spares `put` a copy.
    dtype: np.dtype
    last: tuple[str, int, np.ndarray] | None = None

    def put(self, record: int, name: str, slab: np.ndarray) -> None:
        """Write a record, once. A slab that is short on its first axis is continued with zeros."""
        slab = np.ascontiguousarray(slab, self.dtype)
        self._write(record, name, slab)
        self.last = name, record, slab

    @abstractmethod
    def _write(self, record: int, name: str, slab: np.ndarray) -> None: ...


class _Plain(Records):
    """NetCDF-3. What is skipped in a new file reads as zeros."""

    dtype = np.dtype(">f4")

    def __init__(self, path: Path, stream: BinaryIO) -> None:
        self._contents, self._stream = netcdf3.read_contents(path), stream
        self._cached, self._lock = 0, threading.Lock()

    def _write(self, record: int, name: str, slab: np.ndarray) -> None:
        stored = self._contents.variables[name]
        with self._lock:
            self._stream.seek(stored.start + record * self._contents.record_stride)
            self._stream.write(slab.reshape(-1).view(np.uint8).data)
            is_due, self._cached = divmod(self._cached + slab.nbytes, _CACHED_BYTES)
        if is_due:
            release_cache(self._stream.fileno())


class _Compressed(Records):
    """NetCDF-4, with chunks that cut only the first axis of a record.

    h5py and netCDF4 may share one HDF5, so this holds the locks of both, as threads read met.
    """

    dtype = np.dtype("=f4")

    def __init__(self, file: Any, records: int) -> None:
        from gridplume.io.hdf5 import H5PY_LOCK

        self._file, self._records, self._lock = file, records, H5PY_LOCK
        self._variables: dict[str, tuple[Any, int, tuple[int, ...]]] = {}

    def _write(self, record: int, name: str, slab: np.ndarray) -> None:
        if name not in self._variables:
            with NETCDF_LOCK:
                self._variables[name] = self._variables.get(name) or self._open(name)
        variable, length, chunk = self._variables[name]
        starts, size, rest = range(0, length, chunk[0]), 4 * prod(chunk), [0] * len(chunk[1:])
        packed = [_deflate(slab[start : start + chunk[0]], size) for start in starts]
        with NETCDF_LOCK, self._lock:
            for start, content in zip(starts, packed, strict=True):
                variable.write_direct_chunk((record, start, *rest), content)

    def _open(self, name: str) -> tuple[Any, int, tuple[int, ...]]:
        variable = self._file[name]
        if len(variable) < self._records:
            variable.resize(self._records, axis=0)
        return variable.id, variable.shape[1], variable.chunks[1:]


def _deflate(values: np.ndarray, size: int) -> bytes:
    if not (values.size and values.any()):
        return _deflated_zeros(size)
    whole = values.data if values.nbytes == size else values.tobytes().ljust(size, b"\0")
    return zlib_ng.compress(whole, _LEVEL)


@lru_cache(maxsize=8)
def _deflated_zeros(size: int) -> bytes:
    return zlib_ng.compress(bytes(size), 6)


def fill_records(
    path: Path, count: int, makers: Iterable[Callable[[Records, int], Made]], threads: int
) -> list[Made]:
    """Fill a closed file of `netcdf_writing.create`, whose `count` times are written already.

    Each maker puts one record, whose number it is given, on one of the threads. They are drawn in
    order, on this thread, only a little ahead. At the end the library reads the last slab back,
    which shows that the layout is its own.
    """
    with path.open("r+b") as stream, ExitStack() as stack:
        if stream.read(3) == b"CDF":
            file: Records = _Plain(path, stream)
        else:
            import h5py

            file = _Compressed(stack.enter_context(h5py.File(path, "r+")), count)
        calls = (partial(make, file, record) for record, make in enumerate(makers))
        made = call_in_threads(calls, min(threads, count))
    if file.last:
        _verify(path, *file.last)
    return made


def _verify(path: Path, name: str, record: int, slab: np.ndarray) -> None:
    with netCDF4.Dataset(netcdf_path(path)) as file:
        file.set_auto_maskandscale(False)
        # Its top, and the zeros above: any fault of the layout would show there.
        first = max(len(slab) - _CHUNK_VALUES // slab[0].size - 1, 0)
        found, top = file[name][record, first : len(slab) + 1], slab[first:]
    if not np.array_equal(found[: len(top)], top, equal_nan=True) or found[len(top) :].any():
        raise OSError(f"{name} does not read back from {path} as it was written")

"""One way to look into NetCDF files, zarr stores and xarray Datasets, without decoding."""

import os
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, closing, contextmanager
from dataclasses import dataclass
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import numpy as np
import pandas as pd
import xarray as xr

from gridplume.errors import InputError
from gridplume.io import archives
from gridplume.io.netcdf import checked_netcdf
from gridplume.io.netcdf_paths import netcdf_path
from gridplume.io.sniffing import corrupt, signature
from gridplume.io.xarray_private import NETCDF_LOCK as LOCK


class Variable(NamedTuple):
    """A variable's header."""

    dims: tuple[str, ...]
    shape: tuple[int, ...]
    dtype: np.dtype
    attrs: Mapping[str, Any]

    def text(self, attribute: str) -> str:
        return str(self.attrs.get(attribute, "")).strip(" \0")


class Unsupported(Exception):
    """The quick way into a file cannot read this one, and netCDF-C must."""


class Container:
    """An open file. `container[name]` is a header, and `read` gives values as stored."""

    label: str
    names: list[str]
    sizes: Mapping[str, int]
    attrs: Mapping[str, Any]
    # Values behind a dask graph, which opening must not compute.
    lazy = False
    # Whether `read` takes arrays of rows and columns too, and is quicker with them.
    picks_cells = False

    def __contains__(self, name: object) -> bool:
        return name in self.names

    def __getitem__(self, name: str) -> Variable:
        raise NotImplementedError

    def read(self, name: str, index: Any = Ellipsis) -> np.ndarray:
        raise NotImplementedError

    def map(self, read: Callable[[Any], Any], wanted: Sequence[Any]) -> list[Any]:
        """Make several reads, side by side where each waits for a network."""
        return [read(each) for each in wanted]


class Source(Protocol):
    """Something that can be opened as a container, again and again. It pickles."""

    @property
    def label(self) -> str:
        """How messages name it."""

    @property
    def paths(self) -> tuple[Path, ...]:
        """The local files that it reads."""

    @property
    def costly(self) -> bool:
        """Whether its values are remote or lazy, so that only those in use may be looked at."""

    def open(self, *, first: bool = False) -> AbstractContextManager[Container]:
        """The `first` opening looks for damage that the libraries would not survive."""


class _NetCDF(Container):
    """netCDF-C is not thread-safe, so every call holds the lock that xarray uses too."""

    def __init__(self, path: Path, label: str) -> None:
        import netCDF4

        self.label, self.users = label, 0
        self._headers: dict[str, Variable] = {}
        self.file = netCDF4.Dataset(netcdf_path(path))
        self.names = list(self.file.variables)
        self.sizes = {name: len(dimension) for name, dimension in self.file.dimensions.items()}

    @cached_property
    def attrs(self) -> Mapping[str, Any]:  # type: ignore[override]
        with LOCK:
            return self.file.__dict__

    def __getitem__(self, name: str) -> Variable:
        if name not in self._headers:
            with LOCK:
                found = self.file.variables[name]
                dtype = found.dtype if isinstance(found.dtype, np.dtype) else np.dtype(object)
                self._headers[name] = Variable(found.dimensions, found.shape, dtype, found.__dict__)
        return self._headers[name]

    def read(self, name: str, index: Any = Ellipsis) -> np.ndarray:
        with LOCK:
            variable = self.file.variables[name]
            variable.set_auto_maskandscale(False)
            variable.set_auto_chartostring(False)
            try:
                return np.asarray(variable[index])
            except (RuntimeError, OSError) as error:
                raise corrupt(self.label, f"{name} cannot be read: {error}") from None


class DatasetContainer(Container):
    def __init__(self, dataset: xr.Dataset, label: str, lazy: bool = False) -> None:
        self.dataset, self.label, self.attrs = dataset, label, dataset.attrs
        self.names = [str(name) for name in dataset.variables]
        self.sizes = {str(name): size for name, size in dataset.sizes.items()}
        self.lazy = lazy

    def __getitem__(self, name: str) -> Variable:
        found = self.dataset.variables[name]
        moved = {key: found.encoding[key] for key in ("grid_mapping",) if key in found.encoding}
        return Variable(tuple(map(str, found.dims)), found.shape, found.dtype, moved | found.attrs)

    def read(self, name: str, index: Any = Ellipsis) -> np.ndarray:
        variable = self.dataset.variables[name]
        if getattr(variable.dtype, "tz", None):
            return pd.DatetimeIndex(variable.data).tz_convert(None).values[index]
        try:
            values = values_of(variable[index]).view()
        except InputError:
            raise
        except (RuntimeError, OSError, ValueError) as error:
            raise corrupt(self.label, f"{name} cannot be read: {error}") from None
        values.flags.writeable = False  # It may be the caller's own array.
        return values


def is_lazy(dataset: xr.Dataset) -> bool:
    """Whether any of its fields is behind a dask graph."""
    return any(dataset.variables[name].chunks for name in dataset.data_vars)


def values_of(variable: xr.Variable) -> np.ndarray:
    """A small variable's values, without involving the user's dask scheduler."""
    if variable.chunks is not None:
        variable = variable.compute(scheduler="synchronous")
    return np.asarray(variable.values)


@dataclass(frozen=True, eq=False)
class Memory:
    """A Dataset given in place of a file."""

    dataset: xr.Dataset
    label: str = "the met Dataset"
    # Whether opening must compute nothing, since each block is checked when it is computed.
    deferred: bool = False
    paths = ()

    @property
    def costly(self) -> bool:
        return is_lazy(self.dataset)

    def __reduce__(self) -> tuple[Any, ...]:
        dataset = self.dataset
        if self.costly:  # A slice of a dask array would bring the whole graph with it.
            import dask

            (dataset,) = dask.optimize(dataset)
        return Memory, (dataset, self.label, self.deferred)

    @contextmanager
    def open(self, *, first: bool = False) -> Iterator[Container]:
        yield DatasetContainer(self.dataset, self.label, self.deferred)


# Files in use by this process. Threads share a handle, and the last to finish closes it, so no
# handle outlives a read, crosses a fork or goes stale.
_in_use: dict[tuple[int, "File"], _NetCDF] = {}


@dataclass(frozen=True)
class File:
    """A file, one inside a zip archive, or a zarr store, as it was when first seen."""

    path: Path
    member: str | None
    stamp: tuple[int, int] | None
    # Whether to go through h5py where the file is HDF5.
    quick: bool = True
    is_grib: bool = False
    # When a zarr store was found. What a process knows of it from an earlier job is not used.
    found_at: int = 0
    costly = False

    @classmethod
    def at(cls, path: Path, member: str | None = None, *, is_grib: bool = False) -> "File":
        status = path.stat()
        stamp = None if path.is_dir() else (status.st_size, status.st_mtime_ns)
        return cls(path, member, stamp, is_grib=is_grib, found_at=0 if stamp else time.time_ns())

    @property
    def paths(self) -> tuple[Path, ...]:
        return (self.path,)

    @property
    def label(self) -> str:
        return f"{self.path} ({self.member})" if self.member else str(self.path)

    def local_path(self) -> Path:
        """Where to read it, having checked that it is still the file that was scanned."""
        try:
            if File.at(self.path).stamp != self.stamp:
                raise InputError(
                    f"{self.label} has changed since it was opened. "
                    "Wait until nothing is writing to it, and start again."
                )
        except OSError as error:
            raise InputError(f"{self.label}: {error.strerror}. Put the file back.") from None
        return archives.extract(self.path, self.member, self.stamp) if self.member else self.path

    @contextmanager
    def open(self, *, first: bool = False) -> Iterator[Container]:
        path = self.local_path()
        if self.stamp is None:
            yield DatasetContainer(_local_zarr(self), self.label)
            return
        if self.quick and signature(path) == "hdf5":
            from gridplume.io.hdf5 import Hdf5

            with closing(Hdf5(path, self.label, watched=first)) as quick:
                yield quick
        else:
            if first:
                checked_netcdf(path, self.label)
            yield from self._share_handle(path)

    def _share_handle(self, path: Path) -> Iterator[Container]:
        key = (os.getpid(), self)
        with LOCK:
            if key not in _in_use:
                try:
                    _in_use[key] = _NetCDF(path, self.label)
                except (OSError, RuntimeError, UnicodeError, AttributeError) as error:
                    raise corrupt(self.label, getattr(error, "strerror", error)) from None
            container = _in_use[key]
            container.users += 1
        try:
            yield container
        finally:
            with LOCK:
                container.users -= 1
                if not container.users:
                    _in_use.pop(key).file.close()


@lru_cache(maxsize=8)
def _local_zarr(store: File) -> xr.Dataset:
    """Opening reads every axis, and an archive's time axis is long."""
    return open_zarr(store.path, store.label)


def open_zarr(store: Any, label: str, *, consolidated: bool = False) -> xr.Dataset:
    try:
        return xr.open_zarr(
            store,
            chunks=None,
            consolidated=consolidated,
            decode_times=False,
            decode_timedelta=False,
        )
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise corrupt(label, error) from None

"""The values of GRIB fields, as the variables of a container."""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from itertools import groupby
from operator import itemgetter
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from gridplume.io.containers import Container, File, Variable
from gridplume.io.grib.library import keys_of
from gridplume.io.grib.sections import NO_BITMAP, fields_of, join, read_at
from gridplume.io.sniffing import corrupt

# Simple, complex (with and without differencing) and CCSDS packing, which need no grid to unpack.
_SELF_CONTAINED_PACKINGS = (0, 2, 3, 42)


class Scan(NamedTuple):
    """The order in which a message's values fill its rows and columns."""

    shape: tuple[int, int]
    by_column: bool = False
    alternating: bool = False


def decode(
    stream: BinaryIO, offset: int, length: int, number: int, scan: Scan, label: str
) -> np.ndarray:
    """One field as (row, column), in the order in which its first row and column were scanned."""
    with keys_of(_bare_message(stream, offset, length, number), label) as key:
        values = key("values", None)
    if values.size != math.prod(scan.shape):
        raise corrupt(label, f"the GRIB message at byte {offset:,} does not fill its grid")
    values = values.reshape(scan.shape[::-1] if scan.by_column else scan.shape)
    if scan.alternating:
        values[1::2] = values[1::2, ::-1].copy()
    return values.T if scan.by_column else values


def _bare_message(stream: BinaryIO, offset: int, length: int, number: int) -> bytes:
    """Only what the values depend on. ecCodes takes three times as long to open all of it."""
    start = read_at(stream, offset, 8)
    if start[7] == 1:
        return read_at(stream, offset, length)
    spans = list(fields_of(stream, offset, length))[number]
    identity, grid, packing, bitmap, data = (read_at(stream, *spans[n]) for n in (1, 3, 5, 6, 7))
    if bitmap == NO_BITMAP and int.from_bytes(packing[9:11]) in _SELF_CONTAINED_PACKINGS:
        grid = b""
    return join(start, identity, grid, packing, bitmap, data)


@dataclass(frozen=True, eq=False)
class Messages:
    """Fields of one time of one forecast, from any files, as the variables of one container."""

    files: tuple[File, ...]
    scan: Scan
    # For each variable: ([level,] file, offset, length, field). A length of 0 stands for zeros.
    places: Mapping[str, np.ndarray]
    variable_attrs: Mapping[str, Mapping[str, Any]]
    # Variables along the levels alone.
    axes: Mapping[str, np.ndarray]
    attrs: Mapping[str, Any]
    costly = False

    @property
    def paths(self) -> tuple[Path, ...]:
        return tuple(file.path for file in self.files)

    @property
    def label(self) -> str:
        """A file of its profiles, if it has any."""
        profile = next((rows for rows in self.places.values() if rows.ndim == 2), None)
        return self.files[0 if profile is None else profile[0, 0]].label

    @contextmanager
    def open(self, *, first: bool = False) -> Iterator[Container]:
        yield GribContainer(self)


class GribContainer(Container):
    picks_cells = True

    def __init__(self, messages: Messages) -> None:
        self.messages, self.label, self.attrs = messages, messages.label, messages.attrs
        self.names = [*messages.places, *messages.axes]
        levels = max((len(p) for p in messages.places.values() if p.ndim == 2), default=0)
        self.sizes = dict(zip(("level", "y", "x"), (levels, *messages.scan.shape), strict=True))

    def __getitem__(self, name: str) -> Variable:
        dims = (
            ("level",)
            if name in self.messages.axes
            else ("level", "y", "x")[2 - self.messages.places[name].ndim :]
        )
        shape = tuple(self.sizes[dim] for dim in dims)
        return Variable(dims, shape, np.dtype("f4"), self.messages.variable_attrs[name])

    def read(self, name: str, index: Any = Ellipsis) -> np.ndarray:
        if name in self.messages.axes:
            return self.messages.axes[name][index].astype(np.float32)
        *levels, rows, columns = (
            (slice(None),) * len(self[name].dims) if index is Ellipsis else index
        )
        places = self.messages.places[name][tuple(levels)]
        scan = self.messages.scan
        pick = _picker(scan.shape, rows, columns)
        plane = np.broadcast_to(0, scan.shape)[rows, columns].shape
        values = np.zeros((*places.shape[:-1], *plane), np.float32)
        fields = zip(places.reshape(-1, 4).tolist(), values.reshape(-1, *plane), strict=True)
        for holder, own in groupby(fields, lambda field: field[0][0]):
            file = self.messages.files[holder]
            with file.local_path().open("rb") as stream:
                for (_, offset, length, number), into in own:
                    if length:
                        into[...] = pick(decode(stream, offset, length, number, scan, file.label))
        return values


def _picker(shape: tuple[int, int], rows: Any, columns: Any) -> Callable[[np.ndarray], np.ndarray]:
    """Single cells are taken several times faster by their place in the flattened field."""
    if not isinstance(rows, np.ndarray):
        return itemgetter((rows, columns))
    return partial(np.take, indices=np.ravel_multi_index((rows, columns), shape))

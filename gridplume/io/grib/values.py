"""The values of GRIB fields, as the variables of a container."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from itertools import groupby
from operator import itemgetter
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from gridplume.io.containers import Container, File, Variable
from gridplume.io.grib.library import keys_of
from gridplume.io.grib.sections import fields_of, join, read_at
from gridplume.io.sniffing import corrupt

# The local section and the product's have no bearing on the values, but take ecCodes most of its
# time in opening a message.
_DESCRIPTIVE_SECTIONS = (2, 4)


def decode(stream: BinaryIO, offset: int, length: int, number: int, label: str) -> np.ndarray:
    """One field as (row, column), in the order in which its first row and column were scanned."""
    start = read_at(stream, offset, 8)
    if start[7] == 2:
        sections = list(fields_of(stream, offset, length))[number]
        spans = (span for section, span in sections.items() if section not in _DESCRIPTIVE_SECTIONS)
        message = join(start, *(read_at(stream, *span) for span in spans))
    else:
        message = read_at(stream, offset, length)
    with keys_of(message, label) as key:
        values, rows, columns = key("values", None), key("Nj"), key("Ni")
        by_column = key("jPointsAreConsecutive", int, 0)
        alternating = key("alternativeRowScanning", int, 0)
    if values.size != rows * columns:
        raise corrupt(label, f"the GRIB message at byte {offset:,} does not fill its grid")
    values = values.reshape((columns, rows) if by_column else (rows, columns))
    if alternating:
        values[1::2] = values[1::2, ::-1].copy()
    return values.T if by_column else values


@dataclass(frozen=True, eq=False)
class Messages:
    """Fields of one time of one forecast, from any files, as the variables of one container."""

    files: tuple[File, ...]
    shape: tuple[int, int]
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
        self.sizes = dict(zip(("level", "y", "x"), (levels, *messages.shape), strict=True))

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
        pick = _picker(self.messages.shape, rows, columns)
        plane = np.broadcast_to(0, self.messages.shape)[rows, columns].shape
        values = np.zeros((*places.shape[:-1], *plane), np.float32)
        fields = zip(places.reshape(-1, 4).tolist(), values.reshape(-1, *plane), strict=True)
        for holder, own in groupby(fields, lambda field: field[0][0]):
            file = self.messages.files[holder]
            with file.local_path().open("rb") as stream:
                for (_, offset, length, number), into in own:
                    if length:
                        into[...] = pick(decode(stream, offset, length, number, file.label))
        return values


def _picker(shape: tuple[int, int], rows: Any, columns: Any) -> Callable[[np.ndarray], np.ndarray]:
    """Single cells are taken several times faster by their place in the flattened field."""
    if not isinstance(rows, np.ndarray):
        return itemgetter((rows, columns))
    return partial(np.take, indices=np.ravel_multi_index((rows, columns), shape))

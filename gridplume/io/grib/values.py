"""The values of GRIB fields, as the variables of a container."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from gridplume.io.containers import Container, File, Variable
from gridplume.io.grib.library import keys_of
from gridplume.io.grib.trimming import Choose, trimmed
from gridplume.io.sniffing import corrupt


class Scan(NamedTuple):
    """The order in which a message's values fill its rows and columns."""

    shape: tuple[int, int]
    by_column: bool = False
    alternating: bool = False

    def arrange(self, values: np.ndarray) -> np.ndarray:
        """As (row, column), in the order in which the first row and column were scanned."""
        values = values.reshape(self.shape[::-1] if self.by_column else self.shape)
        if self.alternating:
            values = values.copy()
            values[1::2] = values[1::2, ::-1]
        return values.T if self.by_column else values


def decode(
    stream: BinaryIO, place: tuple[int, int, int], cells: int, choose: Choose, label: str
) -> np.ndarray:
    """The chosen values of the field at a message's offset, length and field number."""
    message, shape = trimmed(stream, place, cells, choose)
    with keys_of(message, label) as key:
        # First, since a damaged count may ask for more memory than there is.
        if key("getNumberOfValues") != (cells if shape is None else math.prod(shape)):
            raise corrupt(label, f"the GRIB message at byte {place[0]:,} does not fit its grid")
        values = key("values", None)
    return choose(values) if shape is None else values.reshape(shape)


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
        cells, choose = math.prod(scan.shape), _chooser(scan, rows, columns)
        plane = np.broadcast_to(0, scan.shape)[rows, columns].shape
        values = np.zeros((*places.shape[:-1], *plane), np.float32)
        listed = places.reshape(-1, 4).tolist()
        fields = zip(listed, values.reshape(len(listed), *plane), strict=True)
        for holder, own in groupby(fields, lambda field: field[0][0]):
            file = self.messages.files[holder]
            with file.local_path().open("rb") as stream:
                for (_, offset, length, number), into in own:
                    if length:
                        into[...] = decode(
                            stream, (offset, length, number), cells, choose, file.label
                        )
        return values


def _chooser(scan: Scan, rows: Any, columns: Any) -> Choose:
    if not isinstance(rows, np.ndarray):
        return lambda values: scan.arrange(values)[rows, columns]
    # Single cells are taken faster by their place in the flattened field.
    places = np.ravel_multi_index((rows, columns), scan.shape)
    return lambda values: scan.arrange(values).take(places)

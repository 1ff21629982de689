"""GRIB 1 and 2 through ecCodes: what each message holds, and the values of a chosen few."""

import os
import struct
import sys
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from gridplume.errors import InputError
from gridplume.io.containers import Container, File, Variable
from gridplume.io.sniffing import corrupt

# GRIB 2's discipline, category and number. GRIB 1's table and number are given as ECMWF writes them
# in GRIB 2, after a discipline of 192. WMO's own table counts as number 2 in all its versions.
Code = tuple[int, int, int]
Key = Callable[..., Any]
LOCAL = 192
# GRIB 1's level types in GRIB 2's numbers: the surface, pressure, height and hybrid.
_LEVEL_TYPES = {1: 1, 100: 100, 105: 103, 109: 105}
# GRIB 2's templates of probabilities, percentiles and errors, and ECMWF's types of such fields.
_UNCERTAIN_TEMPLATES, _UNCERTAIN_TYPES = (5, 6, 7, 9, 10), ("es", "ea", "ef", "ep")
_MISSING = 1e30
_NO_BITMAP, _EMPTY_DATA = b"\0\0\0\6\6\xff", b"\0\0\0\5\7"


class Header(NamedTuple):
    """One field of a message. Times are in seconds."""

    centre: str
    level_type: int
    run: int
    step: int
    # "instant", "avg", "accum" or another statistic; "" for an uncertainty or a probability.
    statistic: str
    # What the statistic covers. None where the message cannot be trusted to say.
    period: int | None
    member: int | None
    # What `describe_grid` made of its grid.
    grid: Any
    # The model's number of layers, and the a and b of its interfaces, where the message has them.
    layers: int
    coefficients: tuple[float, ...]
    code: Code = (0, 0, 0)
    # In Pa, in m, or a model level's number.
    level: float = 0
    # The message's offset and length, and which of its fields this is.
    place: tuple[int, int, int] = (0, 0, 0)


def library(label: object) -> Any:
    try:
        import eccodes
    except (ImportError, RuntimeError):
        raise InputError(
            f"{label} is GRIB, which needs the extra `grib`: pip install eccodes"
        ) from None
    return eccodes


@contextmanager
def _keys(message: bytes, label: str) -> Iterator[Key]:
    """A function that gives any key of a message: `key("level", float)`."""
    codes = library(label)
    try:
        handle = codes.codes_new_from_message(message)
        try:

            def key(name: str, kind: type | None = int, default: Any = ...) -> Any:
                if name == "values":
                    codes.codes_set(handle, "missingValue", _MISSING)
                if default is not ... and not codes.codes_is_defined(handle, name):
                    return default
                return (
                    codes.codes_get(handle, name, kind)
                    if kind
                    else codes.codes_get_array(handle, name)
                )

            yield key
        finally:
            codes.codes_release(handle)
    except (codes.FunctionNotImplementedError, codes.FunctionalityNotEnabledError) as error:
        raise InputError(
            f"{label} has GRIB messages of a kind that ecCodes does not read ({error}), such as "
            "COSMO's analyses. Convert the file to NetCDF with its producer's tools."
        ) from None
    except codes.CodesInternalError as error:
        raise corrupt(label, f"a GRIB message cannot be read: {error}") from None


def _fields(stream: BinaryIO, offset: int, length: int) -> Iterator[dict[int, tuple[int, int]]]:
    """Where the sections of each field of a GRIB 2 message lie. NCEP puts u and v in one."""
    sections, place, bitmap = {}, offset + 16, None
    while place < offset + length - 4:
        stream.seek(place)
        size, number, flag = struct.unpack(">IBB", stream.read(6))
        if not (1 <= number <= 7 and 5 <= size <= offset + length - 4 - place):
            raise ValueError(f"the GRIB message at byte {offset:,} is damaged")
        sections[number] = (place, size)
        if number == 6 and flag == 0:
            bitmap = sections[6]
        elif number == 6 and flag == 254 and bitmap:  # "As in the field before."
            sections[6] = bitmap
        elif number == 7:
            yield dict(sorted(sections.items()))
        place += size


def _read(stream: BinaryIO, offset: int, length: int) -> bytes:
    stream.seek(offset)
    return stream.read(length)


def _message(start: bytes, *sections: bytes) -> bytes:
    return b"".join(
        [start[:8], struct.pack(">Q", 20 + sum(map(len, sections))), *sections, b"7777"]
    )


@contextmanager
def _unlogged(codes: Any) -> Iterator[None]:
    """ecCodes would print a fault as well as raise it."""
    if (
        not sys.__stderr__
        or sys.__stderr__.closed
        or not hasattr(codes, "codes_context_set_logging")
    ):
        yield
        return
    with Path(os.devnull).open("w") as nowhere:
        codes.codes_context_set_logging(nowhere)
        try:
            yield
        finally:
            codes.codes_context_set_logging(sys.__stderr__)


def headers(
    file: File, wanted: Collection[Code], describe_grid: Callable[[Key], Any]
) -> Iterator[Header]:
    """Of the fields with a wanted code. No values are unpacked."""
    codes, path = library(file.label), file.local_path()
    known: dict[object, Any] = {}
    alike: dict[bytes, Header] = {}
    try:
        with _unlogged(codes):
            places = list(codes.codes_extract_offsets_sizes(str(path), codes.CODES_PRODUCT_GRIB))
        with path.open("rb") as stream:
            for offset, length in places:
                for number, field in enumerate(_glance(stream, offset, length)):
                    if field.code not in wanted:
                        continue
                    if field.rest not in alike:
                        with _keys(field.message(), file.label) as key:
                            alike[field.rest] = _header(key, known, describe_grid)
                    place = (offset, length, number)
                    yield alike[field.rest]._replace(
                        code=field.code, level=field.level, place=place
                    )
    except codes.CodesInternalError as error:
        raise corrupt(file.label, f"a GRIB message is not whole: {error}") from None
    except InputError:
        raise
    except (ValueError, KeyError, struct.error, OSError) as error:
        raise corrupt(file.label, error) from None


class _Glance(NamedTuple):
    """What the bytes of a field show without ecCodes, which takes 2 ms over each header.

    Fields whose `rest` is the same differ in nothing but their code and level.
    """

    code: Code
    level: float
    rest: bytes
    message: Callable[[], bytes]


def _glance(stream: BinaryIO, offset: int, length: int) -> Iterator[_Glance]:
    start = _read(stream, offset, 20)
    if start[7] == 1:
        size = int.from_bytes(start[8:11])
        size += int.from_bytes(_read(stream, offset + 8 + size, 3)) if start[15] & 128 else 0
        code = (LOCAL, start[11] if start[11] >= 128 else 2, start[16])
        level = int.from_bytes(start[18:20]) * (100 if start[17] == 100 else 1)
        rest = start[8:18] + _read(stream, offset + 20, size - 12)
        yield _Glance(code, level, rest, partial(_read, stream, offset, length))
        return
    for sections in list(_fields(stream, offset, length)):
        parts = [_read(stream, *span) for section, span in sections.items() if section < 6]
        *before, product, _ = parts
        scale, value = struct.unpack(">BI", product[23:28].ljust(5, b"\0"))
        level = (
            value / 10**scale if scale < 128 else value * 10 ** (scale - 128) if scale < 140 else 0
        )
        rest = b"".join([*before, product[:9], product[11:23], product[28:]])
        message = partial(_message, start, *parts, _NO_BITMAP, _EMPTY_DATA)
        yield _Glance((start[6], product[9], product[10]), level, rest, message)


def _header(key: Key, known: dict[object, Any], describe_grid: Callable[[Key], Any]) -> Header:
    """All but the code, the level and the place. `known` keeps the grids and coefficients."""
    run, valid = (
        int(
            np.datetime64(
                datetime.strptime(f"{key(kind + 'Date'):08}{key(kind + 'Time'):04}", "%Y%m%d%H%M"),
                "s",
            ).astype(np.int64)
        )
        for kind in ("data", "validity")
    )
    if key("edition") == 1:
        level_type = _LEVEL_TYPES.get(key("indicatorOfTypeOfLevel"), 0)
    else:
        level_type = key("typeOfFirstFixedSurface")
        # A mean over a layer is not the value at a level, except in a model's own layer.
        if level_type in (100, 103) and key("typeOfSecondFixedSurface") != 255:
            level_type = 0
    statistic, period = key("stepType", str), 0
    if statistic != "instant" and (end := key("endStep")):
        period = round((valid - run) * (1 - key("startStep") / end))
    # CDO drops ECMWF's local section, and counts every step anew from the file's first time.
    restamped = key("edition") == 1 and key("centre") == 98 and not key("localUsePresent", int, 1)
    if (
        key("productDefinitionTemplateNumber", int, 0) in _UNCERTAIN_TEMPLATES
        or key("derivedForecast", int, 0) > 1  # Neither of an ensemble's two means.
        or key("dataType", str, "") in _UNCERTAIN_TYPES
    ):
        statistic = ""
    section = key("md5GridSection", str)
    if section not in known:
        known[section] = describe_grid(key)
    layers, coefficients = 0, ()
    if level_type == 150:
        layers = round(key("nlev", float, 1)) - 1
    elif level_type == 105 and (count := key("NV")):
        if count not in known:
            known[count] = tuple(key("pv", None).tolist())
        layers, coefficients = count // 2 - 1, known[count]
    centre, member = key("centre", str), key("number", int, None)
    return Header(
        centre,
        level_type,
        run,
        valid - run,
        statistic,
        None if restamped or (statistic == "accum" and key("startStep") < 0) else period,
        member,
        known[section],
        layers,
        coefficients,
    )


def decode(stream: BinaryIO, offset: int, length: int, number: int, label: str) -> np.ndarray:
    """One field as (row, column), in the order in which its first row and column were scanned."""
    start = _read(stream, offset, 8)
    fields = list(_fields(stream, offset, length)) if start[7] == 2 else []
    if len(fields) > 1:
        message = _message(start, *(_read(stream, *span) for span in fields[number].values()))
    else:
        message = _read(stream, offset, length)
    with _keys(message, label) as key:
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
        plane = np.broadcast_to(0, self.messages.shape)[rows, columns].shape
        values = np.zeros((*places.shape[:-1], *plane), np.float32)
        for at in np.ndindex(places.shape[:-1]):
            holder, offset, length, number = places[at].tolist()
            if length:
                file = self.messages.files[holder]
                with file.local_path().open("rb") as stream:
                    values[at] = decode(stream, offset, length, number, file.label)[rows, columns]
        return values

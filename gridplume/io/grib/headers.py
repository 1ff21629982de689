"""What each field of a GRIB file holds, and where it lies."""

import struct
from collections.abc import Callable, Collection, Iterator
from contextlib import suppress
from datetime import UTC, datetime
from functools import partial
from typing import Any, BinaryIO, NamedTuple

from gridplume.errors import InputError
from gridplume.io.containers import File
from gridplume.io.grib.library import Key, keys_of, library, unlogged
from gridplume.io.grib.sections import (
    NO_BITMAP,
    NO_DATA,
    description_length,
    fields_of,
    join,
    read_at,
)
from gridplume.io.sniffing import corrupt

# GRIB 2's discipline, category and number. GRIB 1's table and number are given as ECMWF writes them
# in GRIB 2, after a discipline of 192. WMO's own table counts as number 2 in all its versions.
Code = tuple[int, int, int]
LOCAL = 192
# GRIB 1's level types in GRIB 2's numbers: the surface, pressure, height and hybrid.
_LEVEL_TYPES = {1: 1, 100: 100, 105: 103, 109: 105}
# GRIB 2's templates of probabilities, percentiles and errors, and ECMWF's types of such fields.
_UNCERTAIN_TEMPLATES, _UNCERTAIN_TYPES = (5, 6, 7, 9, 10), ("es", "ea", "ef", "ep")
# Those that numpy holds in nanoseconds.
_YEARS = range(1678, 2262)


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


def headers(
    file: File, wanted: Collection[Code], describe_grid: Callable[[Key], Any]
) -> Iterator[Header]:
    """Of the fields with a wanted code. No values are unpacked."""
    codes, path = library(file.label), file.local_path()
    known: dict[object, Any] = {}
    alike: dict[bytes, Header] = {}
    try:
        with unlogged(codes):
            places = list(codes.codes_extract_offsets_sizes(str(path), codes.CODES_PRODUCT_GRIB))
        with path.open("rb") as stream:
            for offset, length in places:
                for number, field in enumerate(_glance(stream, offset, length)):
                    if field.code not in wanted:
                        continue
                    if field.rest not in alike:
                        with keys_of(field.message(), file.label) as key:
                            alike[field.rest] = _header(key, file.label, known, describe_grid)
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
    start = read_at(stream, offset, 20)
    if start[7] == 1:
        code = (LOCAL, start[11] if start[11] >= 128 else 2, start[16])
        level = int.from_bytes(start[18:20]) * (100 if start[17] == 100 else 1)
        rest = start[8:18] + read_at(stream, offset + 20, description_length(stream, offset) - 20)
        yield _Glance(code, level, rest, partial(read_at, stream, offset, length))
        return
    for sections in list(fields_of(stream, offset, length)):
        parts = [read_at(stream, *span) for section, span in sections.items() if section < 6]
        *before, product, _ = parts
        scale, value = struct.unpack(">BI", product[23:28].ljust(5, b"\0"))
        level = (
            value / 10**scale if scale < 128 else value * 10 ** (scale - 128) if scale < 140 else 0
        )
        rest = b"".join([*before, product[:9], product[11:23], product[28:]])
        message = partial(join, start, *parts, NO_BITMAP, NO_DATA)
        yield _Glance((start[6], product[9], product[10]), level, rest, message)


def _seconds(date: int, time: int, label: str) -> int:
    with suppress(ValueError):
        moment = datetime.strptime(f"{date:08}{time:04}", "%Y%m%d%H%M").replace(tzinfo=UTC)
        if moment.year in _YEARS:
            return int(moment.timestamp())
    raise InputError(
        f"{label} has a field dated {date:08}, as a climatology may be, which is no time of any "
        "weather. Leave the file out, or keep its other fields with "
        f"`grib_copy -w dataDate!={date} IN OUT`."
    )


def _header(
    key: Key, label: str, known: dict[object, Any], describe_grid: Callable[[Key], Any]
) -> Header:
    """All but the code, the level and the place. `known` keeps the grids and coefficients."""
    run, valid = (
        _seconds(key(f"{kind}Date"), key(f"{kind}Time"), label) for kind in ("data", "validity")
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

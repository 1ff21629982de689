"""A table's times, as UTC."""

import re
from collections.abc import Iterable, Iterator
from datetime import UTC, tzinfo

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from gridplume.tables.numbers import as_numpy
from gridplume.tables.problems import setting
from gridplume.tables.table import Table, encode
from gridplume.tables.zones import parse_zone, standard_time

_SECONDS = "datetime64[s]"
_YEAR_LAST = re.compile(r"(\d{1,2})([./-])(\d{1,2})[./-](\d{4}|\d\d)\b[ ,T]*(.*)")
_YEAR_FIRST = re.compile(r"(\d{4})[./-](\d{1,2})[./-](\d{1,2})[ _Tt]*(.*)")
_COMPACT = re.compile(r"(\d{4})(\d\d)(\d\d)[ _T]?(.*)")
_SPAN = re.compile(r"(?<![\d:])(\d\d?):00 ?- ?(\d\d?):00$")
_CLOCK = re.compile(
    r"(?:(\d\d?)(?::?(\d\d))?(?::?(\d\d(?:\.\d+)?))?)? ?([AP]M)? ?"
    r"(Z|UTC|GMT|[+-]\d\d(?::?\d\d)?)?"
)


def read_times(
    table: Table,
    column: int,
    zone: tzinfo = UTC,
    time_format: str | None = None,
    *,
    hours: np.ndarray | None = None,
    owners: np.ndarray | None = None,
    remedy: str = "",
    own_offsets: bool = True,
) -> np.ndarray:
    """UTC times, NaT where a problem is recorded. Those with no offset of their own are in `zone`.

    `hours` are added to the clock time. When clocks go back, each of the `owners` has the earlier
    hour in its first row with that time, and the later hour in its second. Without `own_offsets`,
    every time is in `zone`.
    """
    cells = table.columns[column]
    if pa.types.is_timestamp(cells.type):
        if not own_offsets:  # Older pyarrow has no local time for a zone such as +02:00.
            cells = pa.array(cells.to_pandas().dt.tz_localize(None))
        # Spreadsheets leave times a hair short of the hour.
        clock = np.array(
            as_numpy(pc.round_temporal(cells.cast(pa.timestamp(cells.type.unit)), unit="second")),
            _SECONDS,
        )
        stated = np.full(len(table), cells.type.tz is not None)
        table.refuse(column, np.isnat(clock), "is blank", "Give every row a time.")
    else:
        codes, texts = encode(table.cells(column))
        parsed = _parse_all(texts.tolist(), time_format, own_offsets)
        clock, stated, doubtful = (part[codes] for part in parsed)
        orders = setting('time_format = "%d/%m/%Y %H:%M"` or `time_format = "%m/%d/%Y %H:%M"')
        remedy = remedy or f"Write it as 2024-03-01 13:00, or describe it, as with {orders}."
        table.refuse(column, doubtful, "could have the day or the month first", remedy)
        table.refuse(column, np.isnat(clock) & ~doubtful, "is not a time", remedy)
    if hours is not None:
        clock = clock + (np.nan_to_num(hours) * 3600).astype("timedelta64[s]")
    if zone is UTC or stated.all():
        return clock
    earlier, later = local_to_utc(clock, zone)
    twice = np.flatnonzero((earlier != later) & ~np.isnat(earlier))
    pairs = pd.DataFrame({"time": clock[twice], "owner": 0 if owners is None else owners[twice]})
    second = twice[pairs.duplicated().to_numpy()]
    earlier[second] = later[second]
    fixed = setting(f'time_zone = "{standard_time(zone)}"')
    table.refuse(
        column,
        np.isnat(earlier) & ~np.isnat(clock) & ~stated,
        f"is a time that clocks in {zone} skip",
        f"If the table keeps standard time all year, set {fixed}, and name no zone in the header.",
    )
    return np.where(stated, clock, earlier)


def read_dates(
    table: Table, column: int, time_format: str | None = None, remedy: str = ""
) -> np.ndarray:
    """The midnights of a column of days, whatever time of day or offset an export has added."""
    times = read_times(table, column, time_format=time_format, remedy=remedy, own_offsets=False)
    return times.astype("datetime64[D]").astype(_SECONDS)


def minutes_of_day(texts: Iterable[str], time_format: str | None) -> Iterator[int]:
    """What the clock of each time shows, and 0 for a text that is no time."""
    for text in texts:
        stamp = _parse(text, time_format, day_first=True) or _parse(text, None, day_first=False)
        yield 60 * stamp.hour + stamp.minute if stamp else 0


def local_to_utc(clock: np.ndarray, zone: tzinfo) -> tuple[np.ndarray, np.ndarray]:
    """The earlier and later UTC time of each clock time: mostly equal, and NaT if it is skipped."""
    codes, distinct = pd.factorize(clock.ravel(), use_na_sentinel=False)
    one, other = (
        pd.DatetimeIndex(distinct)
        .tz_localize(zone, ambiguous=np.full(len(distinct), summer), nonexistent="NaT")
        .tz_convert(None)
        .to_numpy(_SECONDS)
        for summer in (True, False)
    )
    codes = codes.reshape(clock.shape)
    return np.minimum(one, other)[codes], np.maximum(one, other)[codes]


def _parse_all(
    texts: list[str], time_format: str | None, own_offsets: bool
) -> tuple[np.ndarray, ...]:
    """Times, whether each has its own offset, and whether its day and month are in doubt."""

    def parse(*, day_first: bool) -> tuple[np.ndarray, np.ndarray]:
        stamps = [_parse(text, time_format, day_first=day_first) for text in texts]
        if not own_offsets:
            stamps = [stamp and stamp.tz_localize(None) for stamp in stamps]
        clock = [stamp.tz_convert(None) if stamp and stamp.tz else stamp for stamp in stamps]
        stated = np.array([bool(stamp and stamp.tz) for stamp in stamps], bool)
        return pd.DatetimeIndex(clock).round("s").to_numpy(_SECONDS), stated

    if _are_spans(texts):
        texts = [_SPAN.sub(r"\1:00", text) for text in texts]
    clock, stated = parse(day_first=True)
    doubtful = np.zeros(len(texts), bool)
    if not time_format and any(map(_YEAR_LAST.fullmatch, texts)):
        other, other_stated = parse(day_first=False)
        if np.isnat(other).sum() < np.isnat(clock).sum():
            clock, stated = other, other_stated
        elif np.isnat(other).sum() == np.isnat(clock).sum():
            doubtful = (other != clock) & ~np.isnat(clock)
    return np.where(doubtful, np.datetime64("NaT", "s"), clock), stated, doubtful


def _are_spans(texts: list[str]) -> bool:
    """Whether 08:00-09:00 is an hour. No zone's offset keeps pace with the clock."""
    spans = [_SPAN.search(text) for text in texts]
    hours = {(int(span[1]), int(span[2])) if span else (0, 0) for span in spans}
    return len(hours) > 1 and all((end - start) % 24 == 1 for start, end in hours)


def _parse(text: str, time_format: str | None, *, day_first: bool) -> pd.Timestamp | None:
    try:
        if time_format:
            stamp = pd.to_datetime(text, format=time_format, errors="coerce")
            # A format still shows the order of day and month, where the clock is written otherwise.
            if stamp is pd.NaT and re.match("%d.%m|%m.%d", time_format) and _YEAR_LAST.match(text):
                return _parse(text.replace(".", "/", 2), None, day_first=time_format[1] == "d")
        elif found := _YEAR_LAST.fullmatch(text):
            # With dots, the day always comes first.
            day, month = found.group(1, 3) if day_first or found[2] == "." else found.group(3, 1)
            year = found[4] if len(found[4]) == 4 else str(1970 + (int(found[4]) - 70) % 100)
            stamp = _stamp(year, month, day, found[5])
        elif found := _YEAR_FIRST.fullmatch(text) or _COMPACT.fullmatch(text):
            stamp = _stamp(*found.groups())
        elif re.fullmatch(r"\d{4}(-\d\d)?", text):
            stamp = pd.Timestamp(f"{text}-01-01"[:10])
        elif re.search(r"[A-Za-z]{3}.*\b\d{4}\b", text) and not re.search(r"[A-Z]{1,3}T$", text):
            stamp = pd.Timestamp(text)
        else:
            return None
    except (ValueError, OverflowError, re.error):
        return None
    return stamp if stamp is not pd.NaT and 1700 < stamp.year < 2250 else None


def _stamp(year: str, month: str, day: str, rest: str) -> pd.Timestamp:
    found = _CLOCK.fullmatch(rest.upper())
    if not found:
        raise ValueError(rest)
    hour, minute, second = (float(part or 0) for part in found.group(1, 2, 3))
    if hour + minute / 60 > (12.99 if found[4] else 24) or minute > 59 or second >= 60:
        raise ValueError(rest)
    if found[4]:
        hour = hour % 12 + (12 if found[4] == "PM" else 0)
    zone = parse_zone(found[5]) if found[5] else None
    midnight = pd.Timestamp(year=int(year), month=int(month), day=int(day), tzinfo=zone)
    return midnight + pd.Timedelta(seconds=hour * 3600 + minute * 60 + second)

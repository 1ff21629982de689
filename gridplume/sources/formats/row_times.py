"""The hours that each row of a long table covers: by its time, its units and the rows' spacing."""

import re
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from datetime import timezone, tzinfo
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from gridplume.constants import HOUR
from gridplume.errors import InputError, warn
from gridplume.sources.options import SourceOptions
from gridplume.tables.headers import Field, MatchedColumn, plain, recognise
from gridplume.tables.numbers import matches
from gridplume.tables.problems import setting
from gridplume.tables.table import Table
from gridplume.tables.times import minutes_of_day, read_times
from gridplume.tables.zones import parse_zone
from gridplume.text import quoted

_CALENDAR = ("day", "month", "year")
_MONTHS = {1: "month", 3: "quarter", 6: "half-year", 12: "year"}
# Headers of a column of hours that mark each hour's end
ENDING = "hourending hourend he"
_LAST_MINUTE = 24 * 60 - 1
_ZONE_COLUMNS = ("timezone", "tz", "utcoffset", "gmtoffset")
_DATE = re.compile(r"\d[-/.]\d+[-/.]\d|\d{8}|[A-Za-z]{3}")
# 7, 07:00, 0700, 7:00 AM, or 07:00-08:00
_HOUR = (
    r"(?i)^(\d\d?)(?:\.0|(?::|(?=[0-5]\d$))([0-5]\d)(?::[0-5]\d)?)?(?: ?([AP])M)?"
    r"(?:(?<=:\d\d) ?[-–] ?\d\d?:\d\d)?$"
)
_ENDS = re.compile(
    r"(?i)^he$|(?<![a-z])(hour|time|period)?end(ing|e|time)?(?![a-z])|^(stop|to|until)$"
)
_DATE_PARTS = (
    {"year", "yr", "yyyy", "jahr", "année", "año"},
    {"month", "mon", "mm", "monat", "mois", "mes"},
    {"day", "dd", "tag", "jour", "día"},
)


class RowTimes(NamedTuple):
    """When each row starts, in UTC, its hours, and the period's name if it is the calendar's."""

    start: np.ndarray
    hours: np.ndarray
    period: str | None = None


def join_date_parts(table: Table, fields: Mapping[str, Field]) -> None:
    """Columns of years, months and perhaps days become one of dates, where there is no other."""
    names = list(map(plain, table.headers))
    parts = [next((at for at, n in enumerate(names) if n in each), None) for each in _DATE_PARTS]
    present = [at for at in parts if at is not None]
    others = (name for at, name in enumerate(table.headers) if at not in present)
    keys = {found[0] for name in others if (found := recognise(name, fields))}
    if None in parts[: 3 if "hour" in keys else 2] or keys & {"time", "date"}:
        return
    if any(len(text) > 4 for at in present for text in table.encoded(at)[1]):
        return
    cells = [pc.utf8_lpad(table.cells(at), 2, "0") for at in present]
    table.headers = ["" if at in present else name for at, name in enumerate(table.headers)]
    table.headers[present[0]] = "date"
    table.columns[present[0]] = pc.binary_join_element_wise(*cells, "-")


class _Stamps(NamedTuple):
    """What a table's times stand for. `hours` are from a column of their own."""

    column: MatchedColumn
    hours: np.ndarray | None
    dates_alone: bool
    # Whether they mark ends; do so a minute early, as 13:59 does; and are all at a day's end
    ending: bool
    closing: bool
    days_end: bool


def _has_own_clock(table: Table, column: int, hours: np.ndarray, options: SourceOptions) -> bool:
    """Whether the dates are full times, which the hours only repeat."""
    codes, texts = table.encoded(column)
    minutes = np.fromiter(minutes_of_day(texts, options.time_format), int)
    if minutes.any() and (minutes[codes] // 60 == hours % 24 // 1).all():
        return True
    # Local midnight, written in UTC, shows two clocks in a year.
    if len(set(minutes)) > 2:
        table.problems.add(
            f"'{table.headers[column]}' has times of day that differ from the column of hours. "
            "Remove that column, or keep only the dates."
        )
        table.problems.raise_any()
    return False


def _stamps(table: Table, found: dict[str, MatchedColumn], options: SourceOptions) -> _Stamps:
    clock = column = found.get("time") or found["date"]
    hours = None
    # A full time beside a date needs neither it nor the hour.
    if "date" in found and (
        not any(map(_DATE.search, table.encoded(clock.position)[1]))
        if "time" in found
        else "hour" in found
    ):
        clock = found.get("time") or found["hour"]
        hours = clock_hours(table, clock.position)
        column = found["date"]._replace(unit=clock.unit or found["date"].unit)
        if _has_own_clock(table, column.position, hours, options):
            hours = None
    texts = pd.Series(table.encoded(column.position)[1], dtype=object)
    late = (
        texts.str.contains(r"(?:[ T_]|^\d{8})24(?::?00)*(?![\d:])")
        if hours is None
        else hours == 24
    )

    def minutes() -> Iterable[float]:
        return minutes_of_day(texts, options.time_format) if hours is None else np.round(hours * 60)

    dates_alone = hours is None and not (
        texts.str.contains(r"[ T_:]|\d{9}").any()
        if "time" in found
        else late.any() or any(minutes())
    )
    closing = options.hour_ending is not False and all(each % 60 == 59 for each in minutes())
    marks_end = options.hour_ending
    if marks_end is None:
        marks_end = bool(late.any() or _ENDS.search(table.headers[clock.position]))
    ending = closing or (marks_end and not dates_alone)
    if options.hour_ending is None and not ending and hours is not None and hours.min() == 1:
        warn(
            f"{table.origin}: its hours start at 1, and are taken as the start of each hour. If "
            f"they mark the end, set {setting('hour_ending = true')}; if not, false."
        )
    if late.any() and options.hour_ending is None and hours is not None and 0 in hours:
        choice = setting("hour_ending = true` or `hour_ending = false")
        table.problems.add(
            f"its hours run from 0 to 24. Say which end of an hour they mark: {choice}."
        )
    days_end = all(each == _LAST_MINUTE for each in minutes()) if closing else ending and late.all()
    return _Stamps(column, hours, dates_alone, ending, closing, bool(days_end))


def row_times(
    table: Table,
    found: dict[str, MatchedColumn],
    options: SourceOptions,
    owners: np.ndarray,
    periods: Collection[str],
    notes: list[str],
) -> RowTimes:
    """`periods` are those of the units of emission, with "row" for a mass alone."""
    column, hours, dates_alone, ending, closing, days_end = _stamps(table, found, options)
    has_hours, (codes, distinct) = hours is not None, table.encoded(column.position)
    texts = pd.Series(distinct, dtype=object)
    zone = column_zone(table, column, options)
    notes.append(
        f"Times of {table.origin} with no offset of their own are in {zone}"
        + (", and mark the end of each row's hours." if ending else ".")
    )
    if ending and not closing:
        hours = (np.zeros(len(table)) if hours is None else hours) - 1
    start = read_times(
        table, column.position, zone, options.time_format, hours=hours, owners=owners
    )
    if closing:
        start -= (start.astype(np.int64) % 900 + 45 * 60).astype("timedelta64[s]")
    stated = options.row_hours or _stated_hours(table, found, start, zone, options)
    if table.problems:
        return RowTimes(start, np.ones(len(table), int))
    if stated is not None:
        return RowTimes(start - ending * (stated - 1) * HOUR, np.full(len(table), stated))
    order = np.lexsort((start, owners))
    gaps = np.where(np.diff(owners[order]) == 0, np.diff(start[order]) / HOUR, 0)
    followed, gaps = owners[order][1:][gaps > 0], gaps[gaps > 0]
    periods = set(periods)
    if dates_alone and not len(gaps) and "row" in periods and options.period:
        periods.add(options.period)
    for pattern, period in ((r"\d{4}-\d\d", "month"), (r"\d{4}", "year")):
        periods |= {period} if texts.str.fullmatch(pattern).all() else set()
    step, of_days = _regular_step(gaps), dates_alone or bool(periods & {*_CALENDAR})
    # A lone mass at midnight is the day's, unless a column gives its hour.
    of_days |= "row" in periods and (len(gaps) > 0 or not has_hours)
    # A lone rate at 24:00 is that of the day's last hour.
    of_days |= days_end and (closing or len(gaps) > 0)
    if (
        (days_end or not ending)
        and (of_days or step == 24)
        and (whole := _calendar_rows(start, zone, gaps, periods, _offsets(texts, codes), days_end))
    ):
        notes.append(f"Each row of {table.origin} covers a {whole.period}.")
        if whole.period not in ("day", *periods):
            _warn_of_spacing(table, f"a {whole.period}", 24)
        return whole
    if step >= 24 and not of_days:
        step = 1
    if step > 1 and not (step == 24 and "day" in periods):
        _warn_of_spacing(table, f"{step} hours", 24 if step > 24 else 1)
    lengths = np.full(len(table), step)
    if "day" in periods and step < 24:
        # The unit states a day, unless a source's rows are closer than that.
        daily = np.isin(owners, followed) if (gaps < 23).any() else True
        lengths[daily & ~np.isin(owners, followed[gaps < 23])] = 24
    return RowTimes(start - ending * (lengths - 1) * HOUR, lengths)


def _stated_hours(
    table: Table,
    found: dict[str, MatchedColumn],
    start: np.ndarray,
    zone: tzinfo,
    options: SourceOptions,
) -> np.ndarray | None:
    """Each row's hours by its end or its duration, if it has either, and any is over an hour."""
    if "end_time" in found:
        position = found["end_time"].position
        # A date alone may be the period's last day, or the day after.
        if min(map(len, table.encoded(position)[1])) <= len("2024-03-01"):
            return None
        hours = (read_times(table, position, zone, options.time_format) - start) / HOUR
    elif "duration" in found:
        position, hours = found["duration"].position, found["duration"].values(table) / 3600
    else:
        return None
    if not (hours > 1.02).any():
        return None
    # A period may end at 23:59.
    whole = np.nan_to_num(np.round(hours))
    odd = ~(abs(hours - whole) < 0.02) | (whole < 1) | (whole > 8784)
    remedy = "Split the row at whole hours. A row may cover a year at most."
    table.refuse(position, odd & ~table.faulty, "does not give a whole number of hours", remedy)
    return np.where(odd, 1, whole).astype(int)


def _offsets(texts: pd.Series, codes: np.ndarray) -> np.ndarray | None:
    """Each row's seconds ahead of UTC, if all the times state them."""
    own = texts.str.extract(r":\d\d(?:\.\d+)? ?([+-](?:0\d|1[0-4])(?::?[0-5]\d)?)$")[0]
    if own.isna().any():
        return None
    ahead = {text: parse_zone(text).utcoffset(None) for text in own.unique()}
    return own.map(ahead).to_numpy("timedelta64[s]")[codes]


def _warn_of_spacing(table: Table, spacing: str, otherwise: int) -> None:
    warn(
        f"{table.origin}: its rows are {spacing} apart, so each is taken to cover {spacing}. If "
        f"each covers less, give its hours, as in {setting(f'row_hours = {otherwise}')}."
    )


def clock_hours(table: Table, position: int) -> np.ndarray:
    codes, texts = table.encoded(position)
    parts = pd.Series(texts, dtype=object).str.extract(_HOUR)
    whole, half = parts[0].astype(float), parts[2].str.upper()
    whole = whole.where(half.isna(), whole.where(whole <= 12) % 12 + 12 * (half == "P"))
    hours = (whole + parts[1].astype(float).fillna(0) / 60).to_numpy(float)[codes]
    table.refuse(position, ~(hours <= 24), "is not an hour from 0 to 24", "Correct it.")
    return hours


def _regular_step(gaps: np.ndarray) -> int:
    """The hours between a source's rows, if nearly all are equally far apart; or else 1."""
    if len(gaps) < 2 or (step := gaps.min()) % 1 or (24 % step and step != 168):
        return 1
    return int(step) if not (gaps % step).any() and np.mean(gaps == step) > 0.7 else 1


def _calendar_rows(
    start: np.ndarray,
    zone: tzinfo,
    gaps: np.ndarray,
    periods: set[str],
    offsets: np.ndarray | None,
    last_hours: bool,
) -> RowTimes | None:
    """Months, quarters or years, on whatever day they are dated; or days, by an end or by noon."""
    if offsets is not None:
        # The calendar is that of the times' own clock, without its daylight saving.
        start, zone = start + offsets - offsets.min(), timezone(offsets.min().item())
    codes, distinct = pd.factorize(start)
    local = pd.DatetimeIndex(distinct, tz="UTC").tz_convert(zone).tz_localize(None).to_numpy()
    days, months = local.astype("datetime64[D]"), local.astype("datetime64[M]")
    count = (
        round(gaps.min() / 730)
        if len(gaps)
        else 12
        if "year" in periods
        else int("month" in periods)
    )
    in_step = len(gaps) == 0 or (gaps.min() >= 670 and abs(gaps.min() - 730 * count) < 75)
    # Two dates that chance to be a month apart do not make a monthly table.
    ends = (days + np.timedelta64(1, "D")).astype("datetime64[M]") != months
    regular = (
        len(gaps) > 1 or (days == months).all() or ends.all() or bool(periods & {"month", "year"})
    )
    clocks = [23 * last_hours, 12] if "day" in periods else [23 * last_hours]
    is_daily = any((local - days == clock * HOUR).all() for clock in clocks)
    if count in _MONTHS and in_step and regular:
        earlier = 0 if (days == months).all() else months.astype(int) % count
        first, period = months - earlier * np.timedelta64(1, "M"), _MONTHS[count]
        edges = first, first + np.timedelta64(count, "M")
    elif is_daily and _regular_step(gaps) != 168:
        edges, period = (days, days + np.timedelta64(1, "D")), "day"
    else:
        return None
    begin, end = (
        pd.DatetimeIndex(edge.astype("datetime64[s]"))
        .tz_localize(zone, ambiguous=np.ones(len(edge), bool), nonexistent="shift_forward")
        .tz_convert(None)
        .to_numpy("datetime64[s]")
        for edge in edges
    )
    return RowTimes(begin[codes], ((end - begin) // HOUR)[codes], period)


def _has_offsets(table: Table, column: MatchedColumn) -> bool:
    return bool(matches(table.cells(column.position), r":\d\d(\.\d+)? ?(Z|UTC|[+-][\d:]+)$").all())


def column_zone(table: Table, column: MatchedColumn, options: SourceOptions) -> tzinfo:
    """The zone in the header; or the configured one; or else that in a column of zones."""
    header = table.headers[column.position]
    try:
        return parse_zone("UTC" if plain(header).endswith("utc") else column.unit or "")
    except InputError:
        other = column.unit and "yy" not in column.unit.lower() and not _ENDS.search(column.unit)
        other = other or "local" in header.lower()
        zones = (at for at, name in enumerate(table.headers) if plain(name) in _ZONE_COLUMNS)
        if not options.time_zone and (at := next(zones, None)) is not None:
            with suppress(InputError, ValueError):
                (name,) = table.encoded(at)[1]
                return parse_zone("UTC" if name == "0" else name)
            other, header = not _has_offsets(table, column), table.headers[at]
        if other and not options.time_zone:
            table.problems.add(
                f"column {quoted(header)} does not name one known time zone. "
                f"Set {setting('time_zone')}."
            )
        return parse_zone(options.time_zone or "UTC")

"""The period that each of a map's records covers, and which record serves a time of the job.

Times are seconds since 1970 in the files' own calendar. A job's time is found by its date.
"""

import re
from collections.abc import Callable, Sequence
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import cftime
import numpy as np

from gridplume.constants import HOUR
from gridplume.errors import InputError
from gridplume.geo.ioapi import stamped_times
from gridplume.inventories.values import read_numbers
from gridplume.io.cf_times import decode_times
from gridplume.io.containers import Container
from gridplume.text import first_few, show_time

DAY = 86_400
_EPOCH = "seconds since 1970-01-01"
# The year in which twelve months that name no year are placed.
_ANY_YEAR = 2001
_LENGTHS = {"year": (359 * DAY, 367 * DAY), "month": (27 * DAY, 32 * DAY)}
# The months and days on which annual records are dated.
_DATES_OF_A_YEAR = ((1, 1), (6, 30), (7, 1), (7, 2), (12, 31))


class Stamps(NamedTuple):
    """One file's records. `period` is "year" or "month" where the file says so in words."""

    label: str
    times: np.ndarray
    calendar: str = "standard"
    bounds: np.ndarray | None = None
    period: str | None = None
    any_year: bool = False
    # GFAS gives no bounds. A lone record is a day's, and a `valid_time` is its record's end.
    of_fires: bool = False
    at_end: bool = False


def time_dimension(found: Container, name: str) -> str | None:
    for dim in found[name].dims:
        named = dim.lower() in ("time", "tstep", "date", "year", "month")
        if named or (dim in found and " since " in found[dim].text("units")):
            return dim
    return None


def read_stamps(found: Container, name: str, dim: str | None) -> Stamps | None:
    """None for a map that has no date."""
    # A record that was cut out of a series keeps its time as a scalar.
    axis = dim or ("time" if "time" in found and not found["time"].dims else None)
    units = found[axis].text("units") if axis and axis in found else ""
    if axis and " since " in units:
        calendar = found[axis].text("calendar").lower() or "standard"
        ends, bounds = found[axis].text("bounds") or f"{axis}_bnds", None
        try:
            times = _decode(read_numbers(found, axis).ravel(), units, calendar)
            if ends in found:
                bounds = _decode(np.atleast_2d(read_numbers(found, ends)), units, calendar)
            calendar = cftime.datetime(1970, 1, 1, calendar=calendar).calendar
        except (ValueError, OverflowError, TypeError) as error:
            raise InputError(f"{axis} (units '{units}') does not give dates: {error}.") from None
        said = f"{found.attrs.get('frequency', '')} {Path(found.label).name}"
        word = re.search(r"^(mon|yr)\b|_(month|year)ly", said)
        period = word and ("month" if "mon" in word[0] else "year")
        calendar, of_fires = (
            calendar.replace("proleptic_gregorian", "standard"),
            name.endswith("fire"),
        )
        at_end = of_fires and dim == "valid_time"
        return Stamps(
            found.label, times, calendar, bounds, period, of_fires=of_fires, at_end=at_end
        )
    size, (year, month) = found.sizes[dim] if dim else 1, _named_date(found, name)
    if dim == "TSTEP" and "TFLAG" in found and found.attrs.get("TSTEP"):
        flags = found.read("TFLAG")[:, 0].astype(np.int64)
        return Stamps(found.label, stamped_times(*flags.T).astype("M8[s]").astype(float))
    numbered = dim and dim in found and found[dim].dtype.kind in "fiu"
    numbers = read_numbers(found, str(dim)) if numbered else np.arange(size) + 1
    is_month = str(dim).lower() == "month" or (year and size == 12)
    # A year's number may mark its middle, but no other part of it.
    if numbered and not is_month and np.isin(numbers, np.arange(1700, 2400, 0.5)).all():
        return Stamps(found.label, _month_starts(np.floor(numbers) * 12), period="year")
    if is_month and size > 1 and (numbered or (size == 12 and dim not in found)):
        months = numbers - (numbers.min() > 0)
        if np.isin(months, range(12)).all():
            starts = _month_starts((year or _ANY_YEAR) * 12 + months)
            return Stamps(found.label, starts, period="month", any_year=not year)
    if size == 1 and year:
        starts = _month_starts([year * 12 + max(month - 1, 0)])
        return Stamps(found.label, starts, period="month" if month else "year")
    if size == 1:
        return None
    if dim and dim in found and (found[dim].dtype.kind not in "fiu" or units.startswith("day as")):
        return Stamps(found.label, decode_times(found, dim).astype("M8[s]").astype(float))
    raise InputError(
        f"{name} has {size} records along {dim}, and no dates for them. Give {dim} values with "
        "units such as 'days since 2020-01-01'."
    )


def _named_date(found: Container, name: str) -> tuple[int, int]:
    """The year and month, or 0, that EDGAR gives in an attribute or in the file's name."""
    if year := re.fullmatch(r"(\d{4})(\.0)?", found[name].text("year")):
        return int(year[1]), 0
    dates = re.findall(r"_((?:19|20)\d\d)(?:_(\d\d?))?(?=[_.])", Path(found.label).name)
    if dates and name.startswith(("emi_", "HTAP")) and int(dates[-1][1] or 0) <= 12:
        return int(dates[-1][0]), int(dates[-1][1] or 0)
    return 0, 0


def _decode(numbers: np.ndarray, units: str, calendar: str) -> np.ndarray:
    if not (numbers.size and np.isfinite(numbers).all()):
        raise ValueError("values are missing")
    step, _, origin = units.partition(" since ")
    if months := {"month": 1, "year": 12}.get(step.strip().lower().removesuffix("s")):
        origin += "-01" * (2 - origin.split()[0].count("-"))
        first = cftime.num2date(0, f"days since {origin}", calendar)
        counts = first.year * 12 + first.month - 1 + np.floor(numbers * months + 1e-3)
        return _month_starts(counts.ravel(), calendar).reshape(numbers.shape)
    seconds = cftime.date2num(cftime.num2date(numbers, units, calendar), _EPOCH, calendar)
    return np.round(np.asarray(seconds, float) / 60) * 60  # Days in float32 miss by seconds.


def _month_starts(counts: Sequence[int] | np.ndarray, calendar: str = "standard") -> np.ndarray:
    """Of months counted from the year 0."""
    return np.array([_month_start(int(count), calendar) for count in counts], float)


@lru_cache(maxsize=8192)
def _month_start(count: int, calendar: str) -> float:
    date = cftime.datetime(count // 12, count % 12 + 1, 1, calendar=calendar)
    return float(cftime.date2num(date, _EPOCH, calendar))


@lru_cache(maxsize=8192)
def _date_at(seconds: float, calendar: str) -> cftime.datetime:
    return cftime.num2date(seconds, _EPOCH, calendar)


class Timeline:
    """The records of some files in order: each has a `file` and an `index` there.

    A record's `period` is "year", "month", "day" (for any other whole days) or "hour".
    """

    def __init__(self, files: Sequence[Stamps], year: int | None, unit_period: str | None) -> None:
        """`year` serves every year. `unit_period` is the time that the map's unit names."""
        self.calendar, self.year = files[0].calendar, _ANY_YEAR if files[0].any_year else year
        if other := next((each for each in files if each.calendar != self.calendar), None):
            raise InputError(
                f"{files[0].label} and {other.label} have different calendars. "
                "Narrow `path` to the files of one."
            )
        gaps = np.diff(np.unique(np.concatenate([each.times for each in files])))
        step = gaps.min() if len(gaps) else None
        spans = [self._spans(each, step, unit_period) for each in files]
        # Where a year is only assumed, the first date: it is alone, or looks like a month's.
        self.doubtful: cftime.datetime | None = None
        if not files[0].period and files[0].bounds is None and np.ptp(spans[0][0]) > 32 * DAY:
            date = self._date(files[0].times[0])
            self.doubtful = None if step and (date.month, date.day) in _DATES_OF_A_YEAR else date
        start, end = np.concatenate(spans).T
        order = np.argsort(start, kind="stable")
        self.start, self.end = start[order], end[order]
        self.file = np.repeat(np.arange(len(files)), [len(each) for each in spans])[order]
        self.index = np.concatenate([np.arange(len(each)) for each in spans])[order]
        if self._date(self.end[-1] - 1).year < 1000:  # A climatology, dated in no real year.
            self.year = self._date(self.start[0]).year
        if ((end - start) % 3600).any():
            raise InputError(f"{files[0].label} has records of part of an hour. Give hourly means.")
        # The spacing, where it alone makes records of an unusual length.
        usual = files[0].bounds is not None or self.period(0) in _LENGTHS or step in (3600, DAY)
        self.odd_step = None if usual else step
        for first in np.flatnonzero(self.start[1:] < self.end[:-1])[:1]:
            labels = dict.fromkeys(files[n].label for n in self.file[first : first + 2])
            raise InputError(
                f"records of {' and '.join(labels)} overlap at {self._date(self.start[first + 1])}"
                ", so that its mass would count twice. Keep one record for each time; files that "
                "hold different sectors each need a [sectors] entry of their own."
            )

    def _spans(self, file: Stamps, step: float | None, unit_period: str | None) -> np.ndarray:
        """(record, 2): from the bounds, or else the year, month, day or hours around each time."""
        if file.bounds is not None and (np.ptp(file.bounds, axis=1) > 0).all():
            spans = np.sort(file.bounds, axis=1)
            for span in spans:  # Some end on their last day, and not on the next first.
                if period := _period(span[1] - span[0]):
                    whole = self._around(span.mean(), period)
                    span[:] = whole if np.abs(whole - span).max() <= DAY else span
            return spans
        step = step or (DAY if file.of_fires else None)
        if step and step <= DAY and file.at_end:
            return file.times[:, None] + [-step, 0]
        period = file.period if step is None or step >= _LENGTHS["month"][0] else None
        if step is None:
            period = period or (unit_period if unit_period == "month" else "year")
        elif step >= _LENGTHS["month"][0] and period != "month":
            monthly = step < _LENGTHS["year"][0] or unit_period == "month"
            period = "month" if monthly else "year"
            if monthly and step > _LENGTHS["month"][1] and unit_period != "month":
                raise InputError(
                    f"{file.label} has records {step / DAY:.0f} days apart, which may each cover a "
                    "month or a season. Add time bounds that say which."
                )
        if period:
            return np.array([self._around(time, period) for time in file.times])
        assert step is not None
        # A time in the middle of its hours, or anywhere in its day, does not mark the start.
        late = file.times % min(step, DAY)
        start = file.times - np.where((step >= DAY) | (late == step / 2), late, 0)
        return np.stack([start, start + step], axis=1)

    def _date(self, seconds: float) -> cftime.datetime:
        return _date_at(seconds, self.calendar)

    def _around(self, seconds: float, period: str) -> np.ndarray:
        date = self._date(seconds)
        first, months = (date.month - 1, 1) if period == "month" else (0, 12)
        return _month_starts(date.year * 12 + first + np.array([0, months]), self.calendar)

    def period(self, record: int) -> str:
        span = np.array([self.start[record], self.end[record]])
        whole = _period(span[1] - span[0])
        if whole and (self._around(span[0], whole) == span).all():
            return whole
        return "hour" if (span[1] - span[0]) % DAY else "day"

    def seconds(self, record: int, period: str | None = None) -> float:
        """The length of a record, or of the year or the month that a rate in it refers to."""
        if period is None:
            return float(self.end[record] - self.start[record])
        if period == "month" and self.period(record) == "year":
            return self.seconds(record) / 12
        return float(np.diff(self._around(self.start[record], period))[0])

    def _moments(self, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The same dates in the files' calendar, and which of them their month lacks."""
        months, of_month = np.unique(times.astype("M8[M]"), return_inverse=True)
        counts = months.astype(int) + 1970 * 12
        counts = counts if self.year is None else self.year * 12 + counts % 12
        start, end = (_month_starts(counts + n, self.calendar)[of_month] for n in (0, 1))
        moments = start + (times - months[of_month]) / np.timedelta64(1, "s")
        beyond = moments >= end
        return np.where(beyond, end - DAY + moments % DAY, moments), beyond

    def find(self, times: np.ndarray) -> np.ndarray:
        """The record for each time, or -1. Failing another, one serves the instant of its end."""
        moments = self._moments(times)[0]
        record = np.searchsorted(self.start, moments, "right") - 1
        return np.where(moments <= self.end[record], record, -1)

    def needed(self, times: np.ndarray, warn: Callable[[str], None], year_key: str) -> np.ndarray:
        """The records for a job's times, which must all have one, and for the hour after.

        `year_key` is the setting to advise, if the files lack the job's year.
        """
        records, (moments, beyond) = self.find(times), self._moments(times)
        lacking = (records < 0) | (moments >= self.end[records])
        if len(times) > 1 and moments[-1] % DAY == 0:  # A last midnight only closes the day.
            lacking[-1] = records[-1] < 0
        if lacking.any():
            raise self._lacks(times[lacking][0], year_key)
        if self.period(records[0]) in ("day", "hour"):
            self._warn_of_other_months(times.astype("M8[D]"), moments, beyond, warn)
        after = self.find(times[-1:] + HOUR)
        return np.union1d(records, after[after >= 0])

    def _warn_of_other_months(
        self, days: np.ndarray, moments: np.ndarray, beyond: np.ndarray, warn: Callable[[str], None]
    ) -> None:
        """Days are matched by date, so a month of another length has another total."""
        if beyond.any():
            warn(
                f"The inventory's calendar has no {first_few(sorted({*map(str, days[beyond])}))}"
                ", so the month's last day is repeated, which adds to the month's total."
            )
        ends_month = (days + np.timedelta64(1, "D")).astype("M8[M]") != days.astype("M8[M]")
        following = (
            self._date(start + DAY) for start in np.unique(moments[ends_month] // DAY * DAY)
        )
        if unused := [f"{date:%Y-%m-%d}" for date in following if date.day > 1]:
            warn(
                f"The inventory's month goes on from {first_few(unused)}, where the job's has "
                "ended. Those days are not read, and are missing from the month's total."
            )

    def _lacks(self, time: np.datetime64, year_key: str) -> InputError:
        years = sorted(
            {date.year for date in np.ravel(cftime.num2date(self.start, _EPOCH, self.calendar))}
        )
        wanted = self.year if self.year is not None else time.astype("M8[Y]").astype(int) + 1970
        if wanted in years:
            return InputError(
                f"it has no record for {show_time(time)}"
                + (f" in its year {wanted}" if self.year is not None else "")
                + ". Add the file that has it, or leave that time out with --start or --end."
            )
        unbroken = len(years) > 2 and years[-1] - years[0] == len(years) - 1
        has = f"{years[0]} to {years[-1]}" if unbroken else ", ".join(map(str, years))
        nearest = min(years, key=lambda year: abs(year - wanted))
        return InputError(
            f"it has no year {wanted}, only {has}. Choose one to serve every year: "
            f"{year_key} = {nearest} in the config, or --set {year_key}={nearest}."
        )


def _period(seconds: float) -> str | None:
    return next((name for name, (low, high) in _LENGTHS.items() if low <= seconds <= high), None)

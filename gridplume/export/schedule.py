"""Which record of the store serves each hour that a model reads."""

from dataclasses import dataclass
from itertools import groupby, pairwise

import numpy as np

from gridplume.constants import HOUR
from gridplume.errors import InputError, warn

# Records further apart than this are separate snapshots, not a series.
LONGEST_STEP = 6 * HOUR


@dataclass(frozen=True)
class Hour:
    """Emissions are those of `time`; plumes and layers are those of the store's `record`.

    An `interpolated` one lies between two records, and has plumes and layers of its own.
    """

    time: np.datetime64
    record: int
    interpolated: bool = False

    @property
    def day(self) -> np.datetime64:
        return self.time.astype("datetime64[D]")

    def text(self, pattern: str = "%Y-%m-%dT%H:%M") -> str:
        return self.time.astype("datetime64[s]").item().strftime(pattern)


def time_step(times: np.ndarray) -> np.timedelta64:
    """The usual spacing of the records."""
    gaps, counts = np.unique(np.diff(times), return_counts=True)
    step = gaps[counts.argmax()] if len(gaps) else HOUR
    return step if step <= LONGEST_STEP else HOUR


def whole_hours(times: np.ndarray, *, quiet: bool = False) -> list[Hour]:
    """Every whole hour that the records cover, each with its nearest record."""
    step = time_step(times)
    reach = max(step, HOUR)
    breaks = np.flatnonzero(np.diff(times) > reach) + 1
    hours = np.unique(np.concatenate([_cover(run, reach) for run in np.split(times, breaks)]))
    nearest = _nearest(times, hours)
    if not quiet and (step != HOUR or not np.isin(hours, times).all()):
        warn(
            f"The store's records ({step / np.timedelta64(1, 'm'):g} minutes apart) are not those "
            "of every whole hour. Each hour's emissions take the plumes of the nearest record."
        )
    return [Hour(time, int(record)) for time, record in zip(hours, nearest, strict=True)]


def split_hours(hours: list[Hour], step: np.timedelta64, times: np.ndarray) -> list[Hour]:
    """Each hour in steps. Those in a gap, or beyond the last record, take the nearest record."""
    offsets = np.arange(HOUR // step) * step
    steps = np.add.outer(np.array([hour.time for hour in hours]), offsets).ravel()
    after = np.searchsorted(times, steps).clip(max=len(times) - 1)
    earlier, later = times[(after - 1).clip(0)], times[after]
    widest = 1.5 * max(time_step(times), HOUR).astype("timedelta64[s]")
    between = (earlier < steps) & (steps < later) & (later - earlier <= widest)
    return list(map(Hour, steps, _nearest(times, steps).tolist(), between.tolist()))


def _nearest(times: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """A tie goes to the later record: one stamped 00:30 is the mean of the hour from 00:00."""
    return np.searchsorted(times[:-1] + np.diff(times) / 2, wanted, side="right")


def by_day(hours: list[Hour]) -> list[list[Hour]]:
    """Split into UTC days. A model cannot step over a hole in a day, so that is refused."""
    days = [list(day) for _, day in groupby(hours, lambda hour: hour.day)]
    for day in days:
        for before, after in pairwise(day):
            if after.time - before.time != HOUR:
                raise InputError(
                    f"The store has no records between {before.text()} and {after.text()}, and a "
                    "model needs every hour. Run again with that met, or with --interpolate where "
                    "a forecast's steps lengthen. Or export the unbroken parts, split here "
                    f"with --end {before.text()} and --start {after.text()}, each to its own --out."
                )
    for earlier, later in pairwise(days):
        if later[0].time - earlier[-1].time != HOUR:
            warn(f"Nothing is written between {earlier[-1].text()} and {later[0].text()}: no met.")
    return days


def warn_of_partial_days(days: list[list[Hour]], clock: str = "UTC") -> None:
    for day in days:
        # A last record at midnight only closes the day before.
        closes = len(days) > 1 and day is days[-1] and len(day) == 1 and day[0].time == day[0].day
        if len(day) < 24 and not closes:
            warn(
                f"The file of {day[0].day} covers only the hours {day[0].text('%H')} to "
                f"{day[-1].text('%H')} {clock}. The model's run must stay within them."
            )


def _cover(times: np.ndarray, step: np.timedelta64) -> np.ndarray:
    """The hours of an unbroken run, filled out to the day's ends if it stops a step short."""
    first, last = times[0].astype("datetime64[h]"), times[-1].astype("datetime64[h]")
    dawn, dusk = (
        first.astype("datetime64[D]"),
        last.astype("datetime64[D]") + np.timedelta64(1, "D"),
    )
    if times[0] - dawn <= step / 2:
        first = dawn.astype("datetime64[h]")
    if dusk - times[-1] <= step:
        last = dusk.astype("datetime64[h]") - HOUR
    return np.arange(first, last + HOUR, HOUR).astype(times.dtype)

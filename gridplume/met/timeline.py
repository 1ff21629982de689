"""Which record of which file gives each quantity at each time."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gridplume.met.binding import SUM_SECONDS
from gridplume.met.scanned_file import COLD, ScannedFile

ABSENT, BLANK = -1, -2
HOUR = 3600
LONGEST_INTERPOLATION = 6 * HOUR
_SHORT_MEAN = 3 * HOUR


class Track(NamedTuple):
    """For each time, the (file, record) pairs whose weighted sum is the value. All (time, term)."""

    files: np.ndarray  # ABSENT where no file has it, BLANK for a cold start
    records: np.ndarray
    weights: np.ndarray

    def at(self, times: slice | np.ndarray) -> "Track":
        return Track(self.files[times], self.records[times], self.weights[times])

    def times_per_record(self) -> int:
        """How many times in a row, as a rule, are blended from the same records."""
        if self.weights.shape[1] == 1:
            return 1
        changes = np.diff(self.files[:, 0]) | np.diff(self.records[:, 0])
        return -(-len(self.files) // (1 + int(np.count_nonzero(changes))))


class RecordSeries(NamedTuple):
    """One quantity's records, in order of time (seconds), each time once."""

    seconds: np.ndarray
    track: Track
    mean_over: float = 0.0
    repeats: int = 0
    # For a sum or a mean: the seconds since its forecast began, where it covers them all. Else 0.
    from_start: np.ndarray | None = None
    # Whether it ends in a weather centre's forecast, whose later steps are published less often.
    thins_out: bool = False
    # The time of each sum or mean that stands for more than `_SHORT_MEAN`, and its seconds.
    long_means: Sequence[Sequence[int]] = ()

    @property
    def step(self) -> int:
        """The interval between records, to the minute: an adaptive time step adds seconds."""
        steps = np.diff(self.seconds)
        if not steps.size:
            return int(self.mean_over) or HOUR
        minutes = int(np.round(steps.min() / 60)) * 60
        return minutes or int(steps.min())

    def intervals(self) -> np.ndarray:
        """How long after each record the next is due."""
        steps, due = np.diff(self.seconds), np.full(self.seconds.size, self.step)
        if self.thins_out and steps.size > 1:
            shortest_hereafter = np.minimum.accumulate(steps[::-1])[::-1]
            repeated = np.isin(shortest_hereafter, steps[1:][steps[1:] == steps[:-1]])
            due[:-1][repeated] = shortest_hereafter[repeated]
        return np.maximum.accumulate(due)

    def gaps(self) -> list[tuple[int, int]]:
        """The times either side of each run of absent records."""
        before = np.flatnonzero(np.diff(self.seconds) > 1.5 * self.intervals()[:-1])
        return [(self.seconds[index], self.seconds[index + 1]) for index in before]


def as_seconds(times: np.ndarray) -> np.ndarray:
    return np.asarray(times, "datetime64[s]").astype(np.int64)


def as_times(seconds: np.ndarray) -> np.ndarray:
    return np.asarray(seconds).astype("datetime64[s]").astype("datetime64[ns]")


def build_series(
    files: Sequence[ScannedFile],
    name: str,
    numbers: Sequence[int],
    ranks: Sequence[int],
    operational: bool,
) -> RecordSeries:
    """Where records share a time, the one furthest from its cold start wins, else the later."""
    table = np.concatenate(
        [_rows(files[n], name, n, rank) for n, rank in zip(numbers, ranks, strict=True)]
    )
    if (np.diff(table["time"]) <= 0).any():
        keys = ("record", "file", "age", "sound", "preference", "time")
        table = table[np.lexsort([table[key] for key in keys])]
    last = np.diff(table["time"], append=np.inf) != 0
    repeats = int((~last[:-1] & (np.diff(table["preference"]) == 0)).sum())
    won = table[last]
    holders = np.where(won["age"] == COLD, BLANK, won["file"])
    track = Track(holders[:, None], won["record"][:, None], np.ones((won.size, 1)))
    from_start, long_means = None, []
    if table["period"].any():
        track = _rates(table, won, track)
        whole = (won["period"] == won["age"]) & ~track.weights[:, 1:].any(axis=1)
        from_start = np.where(whole, won["period"], 0)
        covered = np.round(won["to_sum"] / track.weights[:, 0]).astype(int)
        long_means = np.c_[won["time"], covered][covered > _SHORT_MEAN].tolist()
    mean_over = files[numbers[0]].mean_over
    thins_out = operational and bool((won["age"][-1:] > 0).any())
    return RecordSeries(won["time"], track, mean_over, repeats, from_start, thins_out, long_means)


def with_forecast_starts(series: RecordSeries, clock: RecordSeries) -> RecordSeries:
    """A forecast has no means at its start, so there the mean of its first step stands in."""
    if series.from_start is None:
        return series
    starts = series.seconds - series.from_start
    lacking = np.isin(starts, clock.seconds) & ~np.isin(starts, series.seconds)
    added = np.flatnonzero(lacking & (series.from_start <= LONGEST_INTERPOLATION))
    seconds, order = np.unique(np.r_[series.seconds, starts[added]], return_index=True)
    rows = np.r_[np.arange(starts.size), added][order]
    return series._replace(seconds=seconds, track=series.track.at(rows), from_start=None)


_ROW = np.dtype(
    [
        *((key, "i4") for key in ("record", "file", "sound", "preference")),
        *((key, "i8") for key in ("time", "age", "run")),
        # The seconds that a sum or a mean covers, and those by which its value makes a sum.
        *((key, "i8") for key in ("period", "to_sum")),
    ]
)


def _rows(file: ScannedFile, name: str, number: int, rank: int) -> np.ndarray:
    seconds = as_seconds(np.asarray(file.times))
    rows = np.zeros(seconds.size, _ROW)
    rows["record"], rows["time"] = np.arange(seconds.size), seconds
    rows["file"], rows["preference"], rows["sound"] = number, -rank, 1
    rows["sound"][file.blank] = 0
    if file.age is not None:
        rows["age"], rows["run"] = file.age, seconds - file.age
    if name not in file.periods:
        return rows[file.filled]
    rows["period"] = file.periods[name]
    rows["to_sum"] = SUM_SECONDS if file.bindings[name].summed else rows["period"]
    rows = rows[file.filled]
    return rows[rows["period"] > 0]  # A forecast's sums are empty at its start.


def _rates(table: np.ndarray, won: np.ndarray, track: Track) -> Track:
    """Turn sums and running means into the mean since the record before, of the same sum."""

    def place(rows: np.ndarray) -> np.ndarray:
        begun = rows["time"] - rows["period"]
        return np.rec.fromarrays([rows["run"], rows["preference"], begun, rows["time"]])

    periods = np.maximum(won["period"], 1)
    weights = np.where(won["period"] > 0, won["to_sum"] / periods, 1)
    if np.ptp(table["period"]) == 0:
        return track._replace(weights=weights[:, None])
    table = table[np.argsort(place(table), kind="stable")]
    earlier = table[np.searchsorted(place(table), place(won)) - 1]
    step = won["time"] - earlier["time"]
    runs_on = (step > 0) & (step == won["period"] - earlier["period"]) & (earlier["period"] > 0)
    runs_on &= (earlier["run"] == won["run"]) & (earlier["preference"] == won["preference"])
    step = np.maximum(step, 1)
    own = np.where(runs_on, won["to_sum"] / step, weights)
    second = np.where(runs_on, earlier, won)
    return Track(
        np.c_[track.files, second["file"]],
        np.c_[track.records, second["record"]],
        np.c_[own, np.where(runs_on, -earlier["to_sum"] / step, 0)],
    )


def whole_hours(series: RecordSeries) -> np.ndarray:
    """The hours that the records cover, leaving their gaps open."""
    first = series.seconds[0] - int(series.mean_over) // 2
    last = series.seconds[-1] + max(int(series.mean_over) // 2 - 1, 0)
    hours = np.arange(-(-first // HOUR), last // HOUR + 1) * HOUR
    return hours[align(series, hours, interpolate=True).files[:, 0] != ABSENT]


def align(
    series: RecordSeries, seconds: np.ndarray, *, interpolate: bool, hold: bool = False
) -> Track:
    """Find each time in the series. `hold` takes the nearest record, however far away."""
    last = series.seconds.size - 1
    before = np.clip(np.searchsorted(series.seconds, seconds, side="right") - 1, 0, last)
    after = np.minimum(before + 1, last)
    since, until = seconds - series.seconds[before], series.seconds[after] - seconds
    nearest = np.where(np.abs(until) < np.abs(since), after, before)
    near = hold | (np.abs(series.seconds[nearest] - seconds) <= series.mean_over / 2)
    widest = np.minimum(1.5 * series.intervals()[before], LONGEST_INTERPOLATION + 60)
    between = (since > 0) & (until > 0) & (since + until <= widest) & (interpolate and not hold)
    terms = [series.track.at(np.where(between, before, nearest))]
    if between.any():
        share = np.where(between, since / np.maximum(since + until, 1), 0)[:, None]
        terms.append(series.track.at(np.where(between, after, nearest)))
        terms = [
            term._replace(weights=term.weights * factor)
            for term, factor in zip(terms, (1 - share, share), strict=True)
        ]
    files, records, weights = (np.concatenate(part, axis=1) for part in zip(*terms, strict=True))
    files[(files == BLANK).any(axis=1)] = BLANK
    files[(files == ABSENT).any(axis=1) | ~(between | near)] = ABSENT
    return Track(files.astype(np.int32), records.astype(np.int32), weights)


def constant_track(number: int, length: int) -> Track:
    """The one record of a file that has no time."""
    return Track(*(np.broadcast_to(n, (length, 1)) for n in (np.int32(number), np.int32(0), 1.0)))

"""Judge the hours that a job needs and its hourly values lack."""

from collections.abc import Iterator

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from gridplume.constants import HOUR
from gridplume.errors import InputError, warn
from gridplume.sources.arrays import amounts_in_words, array, own_pollutants, records_of, runs_of
from gridplume.sources.fires.burns import Burns
from gridplume.sources.gaps import Filled
from gridplume.sources.hourly import runs as run
from gridplume.sources.hourly.inline import inline_files
from gridplume.sources.inventory import FIRE_FIELDS, STACK_FIELDS, VARYING
from gridplume.sources.temporal import RecordRates, as_times, shares
from gridplume.tables.problems import examples, setting
from gridplume.text import quoted, show_time

_REMEDY = "Add those hours, check the time zone, or narrow `start` and `end`."


class Series:
    """The hourly series of some sources: of their stack values, or of their emissions."""

    def __init__(self, sources: xr.Dataset, *, emissions: bool, dropped: bool = False) -> None:
        runs = runs_of(sources, dropped=dropped)
        self.rows = np.flatnonzero((runs["field"] >= len(VARYING)) == emissions)
        self.runs = runs = run.take(runs, self.rows)
        self.end = run.ends(runs)
        self.first = np.flatnonzero(run.starts_series(runs))
        self.of_run = np.cumsum(run.starts_series(runs)) - 1
        self.owner = runs["source"][self.first]
        self.field = runs["field"][self.first] - (len(VARYING) if emissions else 0)
        # A series of idle hours alone says nothing of the other hours.
        self.has_values = np.bincount(self.of_run, runs["scale"] != 0, len(self.first)) > 0
        self._sources = None if dropped else sources
        self._values = array(sources, "hourly_value") if len(self.rows) else np.empty(0)

    def __len__(self) -> int:
        return len(self.first)

    def at(self, times: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """For each time: the series that cover it, and their values."""
        runs = self.runs
        if not len(times):
            return
        near = np.flatnonzero((runs["start"] <= times.max()) & (self.end > times.min()))
        start, end = runs["start"][near], self.end[near]
        for time in times:
            rows = near[(start <= time) & (time < end)]
            values = self._values[runs["offset"][rows] + (time - runs["start"][rows]) // HOUR]
            yield self.of_run[rows], values * runs["scale"][rows]

    def lacking(self, times: np.ndarray) -> np.ndarray:
        """How many of some sorted times each series does not cover, while its source is alive."""
        first, last = np.zeros(len(self), int), np.full(len(self), len(times))
        if self._sources is not None and len(self):
            burns = Burns(self._sources)
            first, last = (np.searchsorted(times, e[self.owner]) for e in (burns.start, burns.end))
        begins, ends = (
            np.clip(np.searchsorted(times, edge), first[self.of_run], last[self.of_run])
            for edge in (self.runs["start"], self.end)
        )
        counts = np.bincount(self.of_run, ends - begins, len(self)).astype(int)
        return (last - first - counts) * self.has_values

    def of_records(self, owners: np.ndarray, pollutants: np.ndarray) -> np.ndarray:
        """The series of each source and pollutant, or -1."""
        if not len(self):
            return np.full(len(owners), -1)
        keys, wanted = self.owner << 20 | self.field, owners.astype(np.int64) << 20 | pollutants
        at = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
        return np.where(keys[at] == wanted, at, -1)


def report_uncovered(
    sources: xr.Dataset, times: ArrayLike, *, stacks: bool = True, emissions: bool = True
) -> None:
    """Warn of the times that an hourly series lacks, or refuse them where nothing can stand in.

    Call it once for a whole job, and then pass `quiet=True` for each part.

    Parameters
    ----------
    sources
        From `read_sources`.
    times
        All the job's times, in UTC.
    stacks, emissions
        Whether to judge the hourly stack values, and the hourly emissions.

    Raises
    ------
    InputError
        If the hourly files miss the job's period; if they miss most of it, or a stack value's
        hour, and the source has no value of its own; or if `uncovered_hours` is "refuse".

    Examples
    --------
    >>> from gridplume.sources import example_sources
    >>> report_uncovered(example_sources(), ["2020-03-01T12:00"])
    """
    for kind in [False] * stacks + [True] * emissions:
        series, sorted_times = Series(sources, emissions=kind), np.unique(as_times(times))
        _refuse_other_period(sources, series, sorted_times, emissions=kind)
        report_lacking(sources, series, sorted_times, emissions=kind)
    if "fire" in sources.variables:
        _report_fireless(sources, as_times(times))


def _report_fireless(sources: xr.Dataset, times: np.ndarray) -> None:
    """A file of fires says nothing of the times before its first fire and after its last."""
    burns, fire = Burns(sources), array(sources, "fire")
    if not fire.any():
        return
    start, end = burns.start[fire].min(), burns.end[fire].max()
    if outside := np.count_nonzero((times < start) | (times >= end)):
        warn(
            f"The fires burn from {show_time(start)} to {show_time(end)} UTC, so none does at "
            f"{outside:,} of the job's {len(times):,} times. If some should, add their files."
        )


def hourly_emissions_end(sources: xr.Dataset) -> np.datetime64 | None:
    """When the last hour of the hourly emissions ends, in UTC, or None if there are none.

    Examples
    --------
    >>> from gridplume.sources import example_sources
    >>> print(hourly_emissions_end(example_sources()))
    2020-03-01T14:00:00
    """
    ends = np.concatenate([Series(sources, emissions=True).end, _inline_times(sources) + HOUR])
    return ends.max() if len(ends) else None


def _inline_times(sources: xr.Dataset) -> np.ndarray:
    return np.array([t for file in inline_files(sources) for t in file.records], "datetime64[s]")


def _refuse_other_period(
    sources: xr.Dataset, series: Series, times: np.ndarray, *, emissions: bool
) -> None:
    on_disk = emissions and bool(inline_files(sources))
    if "period_start" not in sources.variables or not len(times) or not (len(series) or on_disk):
        return
    own = array(sources, "period_of_emissions") == emissions
    starts, ends = (as_times(array(sources, f"period_{edge}")[own]) for edge in ("start", "end"))
    inside = np.searchsorted(np.sort(starts), times, "right") > np.searchsorted(
        np.sort(ends), times, "right"
    )
    records = records_of(sources)
    without_own = series.has_values.copy()
    found = series.of_records(records.source, records.pollutant)
    without_own[found[found >= 0]] = False
    # The first time alone may be the 25th record of the day before.
    within = inside[1:].any() or (inside[0] and starts.min() > times[0] - HOUR)
    allowed = sources.attrs.get("uncovered_hours") == "zero" and within
    lost = emissions and (on_disk or without_own.any()) and not allowed
    if inside.any() and not (lost and 2 * inside.sum() < len(times)):
        return
    remedy = ""
    if within:
        first, last = np.datetime_as_string(times[inside][[0, -1]], "m")
        remedy += f" For their own hours, use --start {first} --end {last}."
        remedy += ' If the sources are off in the other hours, set `uncovered_hours = "zero"`.'
    if dates := _dates_to_map(sources, times, starts.min(), ends.max()):
        mapping = setting(f"dates = {{ {', '.join(dates)} }}")
        remedy += f" To let another day, month or year serve, map the dates, as in {mapping}."
    raise InputError(
        f"{sources.attrs.get('hourly', 'the sources')}: the hourly "
        f"{'emissions' if emissions else 'stack values'} run from {show_time(starts.min())} to "
        f"{show_time(ends.max())} UTC, and miss {np.sum(~inside):,} of the job's {len(times):,} "
        f"times, {show_time(times[0])} to {show_time(times[-1])}. Give the files of the job's "
        f"period, or check `time_zone`.{remedy}"
    )


def _dates_to_map(
    sources: xr.Dataset, times: np.ndarray, start: np.datetime64, end: np.datetime64
) -> list[str]:
    """Entries of `dates` with which files from `start` to `end` serve the job, on their clock."""
    ahead = np.timedelta64(sources.attrs.get("utc_offset_seconds", 0), "s")
    # A job's last time may be the hour that closes its last day.
    times, start, end = times[: max(len(times) - 1, 1)] + ahead, start + ahead, end + ahead
    years = [each.astype("datetime64[Y]") for each in (times[0], start + 12 * HOUR)]
    then = times[[0, -1]] - years[0] + years[1]
    if years[0] != years[1] and start - 24 * HOUR < then[0] and then[1] <= end + 24 * HOUR:
        wanted = np.unique(times.astype("datetime64[Y]"))
        return [f'"{year}" = "{year - years[0] + years[1]}"' for year in wanted]
    # The day of the middle of the files' first 24 hours
    day = (start + min(end - start, 24 * HOUR) / 2).astype("datetime64[D]")
    for unit in "DMY":
        if len(wanted := np.unique(times.astype(f"datetime64[{unit}]"))) <= 3:
            break
    return [f'"{each}" = "{day}"' for each in wanted if each != day or unit != "D"]


def report_lacking(
    sources: xr.Dataset, series: Series, times: np.ndarray, *, emissions: bool
) -> None:
    origin, rule = sources.attrs.get("hourly", "the sources"), sources.attrs.get("uncovered_hours")
    times = np.unique(times)
    found = []
    covered = _inline_times(sources) if emissions else times[:0]
    if len(covered) and len(absent := np.setdiff1d(times.astype("datetime64[h]"), covered)):
        found.append(
            f"the files lack {len(absent):,} of {len(times):,} times, from {absent[0]} UTC"
        )
    lacking = series.lacking(times)
    names = list(own_pollutants(sources)) if emissions else (*VARYING, *FIRE_FIELDS)

    def describe(at: int) -> str:
        own = series.of_run == at
        begins, ends = (np.searchsorted(times, e[own]) for e in (series.runs["start"], series.end))
        reached = np.r_[0, ends]
        gap = reached[np.argmax(np.r_[begins, len(times)] > reached)]
        name, source = names[series.field[at]], array(sources, "source")[series.owner[at]]
        return (
            f"{quoted(name)} of {quoted(source)} "
            f"lacks {lacking[at]:,} of {len(times):,} times, from {times[gap]} UTC"
        )

    if (
        not emissions
        and lacking.any()
        and (needed := (lacking > 0) & _only_hourly(sources, series)).any()
    ):
        raise InputError(
            f"{origin}: hours are not covered, and the stacks have no value of their own to use: "
            f"{examples(needed, describe)}. {_REMEDY} Or give the value in the table of stacks, "
            f"or in {setting('defaults')}."
        )
    if lacking.any():
        found.append(
            f"in {np.count_nonzero(lacking):,} hourly series, {examples(lacking > 0, describe)}"
        )
    if not found or (emissions and rule == "zero"):
        return
    what = f"{origin}: hours are not covered: {'; '.join(found)}."
    if rule == "refuse":
        raise InputError(f"{what} {_REMEDY}")
    strict = setting('uncovered_hours = "refuse"')
    if not emissions:
        warn(f"{what} Those hours take the source's own value. To forbid this, set {strict}.")
    elif mass := amounts_in_words(
        own_pollutants(sources), _own_mass(sources, series, times), kilo=True
    ):
        warn(
            f"{what} Those hours take the rate in the table of stacks, which adds about {mass}. "
            f'If the sources are off then, set `uncovered_hours = "zero"`; to stop, {strict}.'
        )
    else:
        warn(f"{what} Those hours have no emission (0 kg). To forbid this, set {strict}.")


def _own_mass(sources: xr.Dataset, series: Series, times: np.ndarray) -> np.ndarray:
    """By pollutant, what the uncovered times add, each as an hour at its month's mean rate."""
    records, mass = records_of(sources), np.zeros(len(own_pollutants(sources)))
    found = series.of_records(records.source, records.pollutant)
    records, found = records.take(np.flatnonzero(found >= 0)), found[found >= 0]
    for month in np.unique(months := times.astype("datetime64[M]")):
        own = times[months == month]
        rates = RecordRates(records, array(sources, "emission_monthly")).at(shares(own[:1]))
        mass += np.bincount(records.pollutant, rates * series.lacking(own)[found], len(mass))
    return mass * 3600


def _only_hourly(sources: xr.Dataset, series: Series) -> np.ndarray:
    """Whether a series' source has no value of that field but the mean of its hourly ones."""
    bits = np.array([*(Filled[name.upper()] for name in STACK_FIELDS), 0])
    bits = bits[np.maximum(series.field, -1)]
    filled = array(sources, "filled")[series.owner]
    return (filled & bits > 0) & (filled & Filled.MEAN_OF_HOURLY_VALUES.value > 0)

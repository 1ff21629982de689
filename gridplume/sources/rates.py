"""Stack values and emission rates at given times."""

from collections.abc import Callable, Sequence

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from gridplume.errors import InputError
from gridplume.options import suggest
from gridplume.sources.arrays import array, pollutants, records_of, rows_of
from gridplume.sources.fires.burns import EARLIEST, Burns
from gridplume.sources.hourly.coverage import Series, report_lacking
from gridplume.sources.hourly.inline import inline_files
from gridplume.sources.hourly.runs import spans
from gridplume.sources.inventory import FIRE_FIELDS, VARYING, fire_field
from gridplume.sources.options import TemporalFactors
from gridplume.sources.smoke.schedules import Schedules
from gridplume.sources.temporal import RecordRates, as_times, shares
from gridplume.text import quoted


class RateTable:
    """The emission rates of some sources, prepared once and kept sparse.

    Each entry is a pollutant of a source. A pair may have several entries, which add up.

    Parameters
    ----------
    sources, factors
        As for `emission_rates`.
    dropped
        Take the sources of `dropped_ids` in place of the others.

    Attributes
    ----------
    pollutant, source
        Each entry's position among `pollutants(sources)`, and among the sources.

    Examples
    --------
    >>> from gridplume.sources import example_sources
    >>> table = RateTable(example_sources())
    >>> np.bincount(table.source, table.at("2020-03-01T12:00")).tolist()
    [30.0, 2.0]
    """

    def __init__(
        self, sources: xr.Dataset, factors: TemporalFactors | None = None, *, dropped: bool = False
    ) -> None:
        self._records = records = records_of(sources, dropped=dropped)
        self._series = series = Series(sources, emissions=True, dropped=dropped)
        self._factors, self._schedules = factors, Schedules.of(sources, factors)
        self._zero_if_uncovered = series.has_values & (
            sources.attrs.get("uncovered_hours") == "zero"
        )
        self._burns = Burns(sources, dropped=dropped) if "fire" in sources.variables else None
        self._last: tuple[bytes, np.ndarray] | None = None
        self.pollutant, self.source = records.pollutant, records.source
        if len(series):
            self._replacement = series.of_records(records.source, records.pollutant)
            self.pollutant = np.r_[self.pollutant, series.field]
            self.source = np.r_[self.source, series.owner]

        def of_records(name: str) -> np.ndarray:
            return array(sources, name)[rows_of(sources, "emission", dropped=dropped)[0]]

        monthly = array(sources, "emission_monthly") if len(records.source) else np.empty(0)
        which = of_records("emission_schedule") if self._schedules else 0
        self._record_rates = RecordRates(records, monthly, which)
        # Where the entries of each record and series start, and their factors
        self._split: tuple[np.ndarray, np.ndarray] | None = None
        if "split_factor" in sources.variables:
            runs = rows_of(sources, "run", dropped=dropped)[0][series.rows[series.first]]
            chosen = [of_records("emission_split")]
            chosen += [array(sources, "run_split")[runs]] if len(runs) else []
            self._speciate(array(sources, "split_factor"), np.concatenate(chosen))
        self._prepare_inline(sources, "dropped_number" if dropped else "source_number")

    def _speciate(self, factors: np.ndarray, chosen: np.ndarray) -> None:
        """Each entry becomes one for each species of its row of `factors`."""
        splits, species = np.nonzero(factors)
        counts = np.bincount(splits, minlength=len(factors))[chosen]
        cells = spans(np.searchsorted(splits, np.arange(len(factors)))[chosen], counts)
        self._split = np.r_[0, np.cumsum(counts)], factors[splits, species].take(cells)
        self.pollutant = species.astype(np.int32).take(cells)
        self.source = np.repeat(self.source, counts)

    def _prepare_inline(self, sources: xr.Dataset, label: str) -> None:
        """Files of the same stacks and species, such as one for each day, share their entries."""
        self._inline: dict[tuple, tuple[np.ndarray, list]] = {}
        for file in inline_files(sources) if label in sources.variables else ():
            numbers = tuple(number for _, number, _ in file.variables)
            if (key := (file.first, numbers)) not in self._inline:
                stacks = array(sources, label) - file.first
                owners = np.flatnonzero((stacks >= 0) & (stacks < file.size))
                self._inline[key] = stacks[owners], []
                self.pollutant = np.r_[self.pollutant, np.repeat(numbers, len(owners))]
                self.source = np.r_[self.source, np.tile(owners, len(numbers))]
            self._inline[key][1].append(file)

    def at(self, time: np.datetime64 | str) -> np.ndarray:
        """Each entry's rate in the hour that holds `time`."""
        rates = self._before_split(time)
        if not self._split:
            return rates
        starts, factors = self._split
        split = np.repeat(rates[: len(starts) - 1], np.diff(starts)) * factors
        return np.r_[split, rates[len(starts) - 1 :]]

    def sums(self, cells: np.ndarray, size: int) -> Callable[[np.datetime64], np.ndarray]:
        """A function of the time that adds each entry's rate to its cell, of `size` cells.

        While no rate varies, it returns the same array.
        """
        matrix, last = None, None
        if self._split:
            from scipy.sparse import csc_array

            starts, factors = self._split
            starts = np.r_[starts, np.arange(len(factors), len(cells)) + 1]
            factors = np.r_[factors, np.ones(len(cells) - len(factors))]
            index = np.int32 if max(size, len(cells)) < 2**31 else np.int64
            columns = factors, cells.astype(index), starts.astype(index)
            matrix = csc_array(columns, (size, len(starts) - 1))

        def at(time: np.datetime64) -> np.ndarray:
            nonlocal last
            rates = self._before_split(time)
            if last is None or last[0] is not rates:
                found = np.bincount(cells, rates, size) if matrix is None else matrix @ rates
                last = rates, found.astype(float, copy=False)
            return last[1]

        return at

    def _before_split(self, time: np.datetime64 | str) -> np.ndarray:
        """The rates of the records, the series and the inline files."""
        times = as_times(time)
        share = self._schedules.at(times[0]) if self._schedules else shares(times, self._factors)
        state = b"".join(part.tobytes() for part in share)
        varies = len(self._series) or self._inline or self._burns
        if self._last and self._last[0] == state and not varies:
            return self._last[1]
        rates = self._record_rates.at(share)
        if self._burns:
            # A fire with dates keeps to its own cycle, whatever the stacks' profiles say.
            owners = self._records.source
            dated = (self._burns.start > EARLIEST)[owners]
            rates = np.where(dated, self._records.amount, rates)
            rates *= self._burns.strength(times[0])[owners]
        if len(self._series):
            hourly, replaced = np.zeros(len(self._series)), np.r_[self._zero_if_uncovered, False]
            covering, values = next(self._series.at(times))
            hourly[covering], replaced[covering] = values, True
            rates = np.r_[np.where(replaced[self._replacement], 0, rates), hourly]
        for (_, numbers), (stacks, files) in self._inline.items():
            read = (file.read(times[0]) for file in files if len(stacks))
            block = next((each[:, stacks] for each in read if each is not None), None)
            rates = np.r_[
                rates, np.zeros(len(numbers) * len(stacks)) if block is None else block.ravel()
            ]
        self._last = state, rates
        return rates


def stack_values(
    sources: xr.Dataset, times: ArrayLike, *, quiet: bool = False
) -> dict[str, np.ndarray]:
    """The stacks' values at some times.

    Parameters
    ----------
    sources
        From `read_sources`.
    times
        In UTC.
    quiet
        Do not report the times that an hourly series lacks.

    Returns
    -------
    Each field in SI, as `(source,)` or, where it varies, `(time, source)`.

    Examples
    --------
    >>> from gridplume.sources import example_sources
    >>> stack_values(example_sources(), ["2020-03-01T13:00"])["exit_velocity"].tolist()
    [[15.0, 10.0]]
    """
    values = {name: array(sources, name) for name in VARYING if name in sources.variables}
    if "run" not in sources.sizes:
        return values
    times, series = as_times(times), Series(sources, emissions=False)
    if not quiet:
        report_lacking(sources, series, times, emissions=False)
    varying = {field: VARYING[field] for field in np.unique(series.field) if field >= 0}
    values |= {name: np.tile(values[name], (len(times), 1)) for name in varying.values()}
    _put_hourly(series, times, {field: values[name] for field, name in varying.items()})
    return values


def _put_hourly(series: Series, times: np.ndarray, fields: dict[int, np.ndarray]) -> None:
    """Write the hourly values of some fields into their arrays of `(time, source)`."""
    for step, (covering, hourly) in enumerate(series.at(times)):
        for field, values in fields.items():
            own = series.field[covering] == field
            values[step, series.owner[covering[own]]] = hourly[own]


def fire_values(sources: xr.Dataset, times: ArrayLike) -> dict[str, np.ndarray]:
    """The fires' values at some times.

    Parameters
    ----------
    sources
        From `read_sources`.
    times
        In UTC.

    Returns
    -------
    Those that the sources have of `fire_power` (W), `fire_heat` (W) and `fire_area` (m² a day), as
    `(time, source)`. The heat follows the daily cycle, and hourly values replace a fire's own. All
    are 0 outside the burn, and NaN within it where they are not known, as for a stack.

    Examples
    --------
    >>> import pandas as pd
    >>> from gridplume.sources import read_sources
    >>> fire = {"id": ["A"], "frp [MW]": 50, "start": "2020-08-01 12:00", "end": "2020-08-01 14:00"}
    >>> fire_values(read_sources(pd.DataFrame(fire)), ["2020-08-01T13", "2020-08-01T14"])
    {'fire_power': array([[50000000.],
           [       0.]])}
    """
    times, burns = as_times(times), Burns(sources)
    own = {name: array(sources, name) for name in FIRE_FIELDS if name in sources.variables}
    values = {name: np.tile(column, (len(times), 1)) for name, column in own.items()}
    for time, row in zip(times, values.get("fire_heat", ()), strict=False):
        row *= burns.strength(time)
    if "run" in sources.sizes:
        fields = {fire_field(name): column for name, column in values.items()}
        _put_hourly(Series(sources, emissions=False), times, fields)
    dead = ~burns.alive(times[:, None])
    for column in values.values():
        column[dead] = 0
    return values


def emission_rates(
    sources: xr.Dataset,
    times: ArrayLike,
    factors: TemporalFactors | None = None,
    *,
    names: Sequence[str] | None = None,
    quiet: bool = False,
) -> np.ndarray:
    """Every source's rates at some times.

    Parameters
    ----------
    sources
        From `read_sources`.
    times
        In UTC.
    factors
        How totals are spread over the year. Hourly values replace a source's others, and take none.
    names
        Chooses and orders the pollutants.
    quiet
        Do not report the times that an hourly series lacks.

    Returns
    -------
    Rates as `(time, pollutant, source)`, in g/s or mol/s as `pollutants` says.

    Examples
    --------
    >>> from gridplume.sources import example_sources
    >>> emission_rates(example_sources(), ["2020-03-01T12:00"]).tolist()
    [[[30.0, 2.0]]]
    """
    known = {name: at for at, name in enumerate(pollutants(sources))}
    names, times = list(known if names is None else names), as_times(times)
    for name in names:
        if name not in known:
            raise InputError(
                f"The sources have no pollutant {quoted(name)}. {suggest(name, known)}"
            )
    count = sources.sizes.get("source", 1)
    result = np.zeros((len(times), len(names), count))
    if not names:
        return result
    if not quiet:
        report_lacking(sources, Series(sources, emissions=True), times, emissions=True)
    wanted, order = np.unique([known[name] for name in names], return_inverse=True)
    table = RateTable(sources, factors)
    # The other pollutants go to a last row.
    rows = np.full(len(known), len(wanted))
    rows[wanted] = np.arange(len(wanted))
    rates_at = table.sums(rows[table.pollutant] * count + table.source, (len(wanted) + 1) * count)
    for step, time in enumerate(times):
        result[step] = rates_at(time).reshape(-1, count)[order]
    return result


def _totals(
    sources: xr.Dataset, times: ArrayLike, factors: TemporalFactors | None, *, dropped: bool
) -> np.ndarray:
    times = as_times(times)
    result = np.zeros((len(times), len(pollutants(sources))))
    if result.size:
        table = RateTable(sources, factors, dropped=dropped)
        result[:] = list(map(table.sums(table.pollutant, result.shape[1]), times))
    return result


def total_rates(
    sources: xr.Dataset, times: ArrayLike, factors: TemporalFactors | None = None
) -> np.ndarray:
    """`emission_rates` summed over the sources, as `(time, pollutant)`, in little memory.

    Examples
    --------
    >>> from gridplume.sources import example_sources
    >>> total_rates(example_sources(), ["2020-03-01T12:00"]).tolist()
    [[32.0]]
    """
    return _totals(sources, times, factors, dropped=False)


def dropped_rates(
    sources: xr.Dataset, times: ArrayLike, factors: TemporalFactors | None = None
) -> np.ndarray:
    """What the sources of `dropped_ids` would have emitted, as `(time, pollutant)`.

    Examples
    --------
    >>> from gridplume.sources import example_sources
    >>> dropped_rates(example_sources(), ["2020-03-01T12:00"]).tolist()
    [[0.0]]
    """
    return _totals(sources, times, factors, dropped=True)

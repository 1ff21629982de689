"""FF10_HOURLY_POINT and FF10_DAILY_POINT: a row for each source and pollutant, and day or month."""

import re

import numpy as np
import pandas as pd

from gridplume.constants import HOUR
from gridplume.errors import InputError, warn
from gridplume.sources import validation
from gridplume.sources.formats import smoke_annual as annual
from gridplume.sources.formats.smoke_text import SmokeColumns, read_layout
from gridplume.sources.formats.source_file import SourceFile
from gridplume.sources.hourly.runs import Runs
from gridplume.sources.hourly.values import HourlyValues, Rank
from gridplume.sources.inventory import VARYING
from gridplume.sources.smoke.counties import clocks_of
from gridplume.tables.problems import examples
from gridplume.tables.table import Table
from gridplume.tables.times import read_dates
from gridplume.text import counted
from gridplume.units import MASS_RATE
from gridplume.units.parsing import SHORT_TON

_KEY = dict(zip(annual.KEY, (2, 4, 5, 6, 7, 8), strict=True)) | {"country": 1, "poll": 9}
HOURLY = SmokeColumns(
    "FF10_HOURLY_POINT",
    _KEY | {"date": 13, "daytot": 14} | {f"hrval{hour}": 15 + hour for hour in range(24)},
    least_width=38,
)
DAILY = SmokeColumns(
    "FF10_DAILY_POINT",
    _KEY | {"monthnum": 13, "monthtot": 14} | {f"dayval{day}": 14 + day for day in range(1, 32)},
    least_width=42,
)
# Unlike the annual file's, these are in SI.
_STACK_ROWS = {"STKTK": "exit_temperature", "STKVE": "exit_velocity", "STKFL": "exit_flow"}


class _Days:
    """The file's rows, each with its source, first date, clock, and values by the hour or day."""

    def __init__(self, file: SourceFile, series: HourlyValues) -> None:
        self.layout = DAILY if DAILY.recognises(file) else HOURLY
        self.table = table = read_layout(file, self.layout)
        self.series, keys = series, annual.source_keys(table)
        self.sources = _sources(table, keys, series)
        regions = annual.regions(table, keys.first_rows, file.options)
        which, self.clocks = clocks_of(regions, file.options, f"{file.path}, an FF10 file,")
        self.clock = which[keys.codes]
        self.dates = (
            month_starts(table, file)
            if self.layout is DAILY
            else read_dates(
                table, table.headers.index("date"), remedy="Write every date as YYYYMMDD."
            )
        )
        total, *names = list(self.layout.columns)[len(_KEY) + 1 :]
        self.totals = annual.number(table, total)
        self.values = np.column_stack([annual.number(table, name) for name in names])
        self.clock_changes = np.zeros(len(table), bool)

    def store(
        self, rows: np.ndarray, dates: np.ndarray, slots: np.ndarray, *, amounts: bool
    ) -> Runs:
        """Keep 24 values of each day. A day of 23 or 25 hours keeps its total amount."""
        parts = [(self.sources[:0], self.dates[:0], np.empty(0))]
        for code in np.unique(self.clock[rows]):
            own = self.clock[rows] == code
            earlier, later = self.clocks[code].to_utc(dates[own, None] + np.arange(24) * HOUR)
            skipped = np.isnat(earlier)
            twice = (earlier != later) & ~skipped
            self.clock_changes[rows[own][(skipped | twice).any(axis=1)]] = True
            values = slots[own]
            if amounts:
                values[twice] /= 2
                for hour in np.flatnonzero(skipped.any(axis=0)):
                    moved = skipped[:, hour] & (values[:, hour] > 0)
                    beside = hour + 1 if hour < 23 else hour - 1
                    values[moved, beside] = (
                        np.nan_to_num(values[moved, beside]) + values[moved, hour]
                    )
            owners = np.broadcast_to(self.sources[rows[own], None], values.shape)
            parts += [(owners[~skipped], earlier[~skipped], values[~skipped])]
            parts += [(owners[twice], later[twice], values[twice])]
        return self.series.store(*map(np.concatenate, zip(*parts, strict=True)))

    def store_amounts(self, name: str, rows: np.ndarray, scale: float) -> Runs:
        """A day's amount is spread by the source's hourly profile, or else evenly."""
        if self.layout is HOURLY:
            return self.store(rows, self.dates[rows], self.values[rows] * scale, amounts=True)
        dates = self.dates[rows, None] + np.arange(31) * 24 * HOUR
        real = dates.astype("datetime64[M]") == dates[:, :1].astype("datetime64[M]")
        if (beyond := (~real & (self.values[rows] > 0)).any(axis=1)).any():
            places = examples(beyond, lambda at: self.table.place(rows[at]))
            warn(
                f"{self.table.origin}: values for days that their month lacks are not read: "
                f"{places}."
            )
        own, day = np.nonzero(real & ~np.isnan(self.values[rows]))
        rows, dates, shape = rows[own], dates[own, day], self.series.day_shape
        shares = shape(self.sources[rows], name, dates) if shape else np.full(24, 1 / 24)
        return self.store(rows, dates, self.values[rows, day, None] * scale * shares, amounts=True)


def add(file: SourceFile, series: HourlyValues) -> None:
    days = _Days(file, series)
    table, named = days.table, annual.pollutant_rows(days.table)
    special = {
        name.upper(): named.pop(name)
        for name in list(named)
        if name.upper() in (*_STACK_ROWS, annual.ACTIVITY)
    }
    codes = pd.factorize(np.char.upper(table.encoded(table.headers.index("poll"))[1].astype(str)))[
        0
    ]
    keys = {
        "source": days.sources,
        "poll": codes[table.encoded(table.headers.index("poll"))[0]],
        "date": days.dates,
    }
    table.problems.add_rows(
        "the source, pollutant and date come again",
        pd.DataFrame(keys).duplicated().to_numpy() & ~np.isnat(days.dates),
        table.place,
        "Keep one row for each.",
    )
    activity = special.pop(annual.ACTIVITY, np.empty(0, int))
    _settle_blanks(
        days, np.isin(np.arange(len(table)), np.concatenate([activity, *named.values()]))
    )
    if days.layout is DAILY and (special or len(activity)):
        warn(f"{file.path}: stack values and {annual.ACTIVITY} are read only from hourly files.")
    stack = _stack_rows(days, special) if days.layout is HOURLY else {}
    table.problems.raise_any()

    for name, (rows, values) in stack.items():
        series.attach(
            days.store(rows, days.dates[rows], values, amounts=False), [(VARYING.index(name), 1.0)]
        )
    for name, fields in series.fields(dict.fromkeys(named, MASS_RATE), table.origin).items():
        pollutants = list(series.inventory.emissions.units)
        runs = days.store_amounts(
            pollutants[fields[0][0] - len(VARYING)], named[name], SHORT_TON / 3600
        )
        series.attach(runs, fields, Rank.GIVEN if days.layout is HOURLY else Rank.FROM_A_DAY)
    months = days.dates[activity].astype("datetime64[M]").astype(int) % 12
    for month in np.unique(months) if days.layout is HOURLY else ():
        series.add_activity(
            days.store_amounts(annual.ACTIVITY, activity[months == month], 1), month
        )
    series.inventory.notes.append(
        f"{counted(len(table), 'row')} of {days.layout.name} from {file.path}, "
        f"in {', '.join(map(str, days.clocks))}."
    )
    if days.clock_changes.any():
        warn(
            f"{file.path}: clocks change on the day of {counted(days.clock_changes.sum(), 'row')} "
            f"({examples(days.clock_changes, table.place)}). The emission of a skipped hour joins "
            "the next, and that of a repeated hour is shared, so each day keeps its total."
        )


def month_starts(table: Table, file: SourceFile) -> np.ndarray:
    """When each row's month starts."""
    years = (re.match(r'(?i)[ "]*# *YEAR[ =:\t,;"]+((?:19|2\d)\d\d)', line) for line in file.head)
    if len(stated := {found[1] for found in years if found}) != 1:
        raise InputError(
            f"{file.path} must state one year, in a line such as #YEAR=2022. Correct it."
        )
    months = annual.number(table, "monthnum")
    known = np.isin(months, np.arange(1, 13))
    table.refuse(table.headers.index("monthnum"), ~known, "is not from 1 to 12", "Correct it.")
    later = (np.where(known, months, 1) - 1).astype(int).astype("timedelta64[M]")
    return (np.datetime64(f"{stated.pop()}-01") + later).astype("datetime64[s]")


def _sources(table: Table, keys: annual.Keys, series: HourlyValues) -> np.ndarray:
    inventory = series.inventory
    if "key" not in inventory.labels:
        return series.numbers(keys.ids, inventory.ids, keys.ids)[keys.codes]
    known = pd.Index(inventory.labels["key"])
    table.problems.add_rows(
        f"the source has several sets of stack values in {inventory.origin}",
        pd.Index(keys.keys).isin(known[known.duplicated()])[keys.codes],
        table.place,
        "Make its rows there agree.",
    )
    return series.numbers(keys.keys, inventory.labels["key"], keys.ids)[keys.codes]


def _settle_blanks(days: _Days, emitted: np.ndarray) -> None:
    """A blank is zero if the row's other values make its total. If not, it is not covered."""
    table, values = days.table, days.values
    values[values == -9] = np.nan
    for extreme in (np.fmin, np.fmax):
        worst = np.where(emitted, extreme.reduce(values, axis=1), 0)
        validation.check_emission("an hour or day", worst, table.place, table.problems)
    with np.errstate(over="ignore", invalid="ignore"):
        complete = np.isclose(np.nansum(values, axis=1), days.totals, 1e-3, 0)
    values[np.isnan(values) & (complete & emitted)[:, None]] = 0


def _stack_rows(days: _Days, marked: dict[str, np.ndarray]) -> dict[str, tuple[np.ndarray, ...]]:
    """Rows and values of each stack field. As in SMOKE, only values above zero count."""
    found: dict[str, tuple[np.ndarray, ...]] = {}
    for code, name in _STACK_ROWS.items():
        rows = marked.get(code, np.empty(0, int))
        found[name] = rows, np.where(days.values[rows] > 0, days.values[rows], np.nan)
    flow_rows, flows = found.pop("exit_flow")
    rows, speeds = found["exit_velocity"]
    if len(flow_rows):
        derived = days.series.velocities(days.sources[flow_rows], flows)
        rows, speeds = np.r_[rows, flow_rows], np.r_[speeds, derived]
        # `first` passes over NaN, so a flow counts only in the hours that have no velocity.
        frame = pd.DataFrame(np.c_[rows, speeds])
        merged = frame.groupby([days.sources[rows], days.dates[rows]]).first().to_numpy()
        found["exit_velocity"] = merged[:, 0].astype(int), merged[:, 1:]
    for name, (rows, values) in found.items():

        def place(at: int, rows: np.ndarray = rows) -> str:
            return f"{days.table.place(rows[at // 24])}, hour {at % 24}"

        validation.check_possible({name: values.ravel()}, place, days.table.problems)
        validation.warn_unlikely({name: values.ravel()}, place, days.table.origin)
    return found

"""Hourly stack values and emissions from a long table: `id, time, ...`."""

from pathlib import Path

import numpy as np
import pandas as pd

from gridplume.constants import HOUR
from gridplume.sources import limits, validation
from gridplume.sources.fires.columns import HOURLY_FIRE_COLUMNS, refuse_unitless
from gridplume.sources.formats import table_columns
from gridplume.sources.formats.emission_columns import EmissionColumns, Emitted
from gridplume.sources.formats.row_times import ENDING, RowTimes, join_date_parts, row_times
from gridplume.sources.formats.source_file import SourceFile
from gridplume.sources.formats.totals import drop_totals
from gridplume.sources.hourly.runs import spans
from gridplume.sources.hourly.values import HourlyValues
from gridplume.sources.inventory import FIRE_FIELDS, VARYING, fire_field
from gridplume.sources.options import SourceOptions
from gridplume.sources.stand_ins import actual_flow
from gridplume.sources.temporal import shares
from gridplume.tables.headers import Field, plain
from gridplume.tables.problems import setting
from gridplume.tables.table import encode
from gridplume.text import counted, listed, quoted

_VALUES = (*VARYING, "exit_flow", "normal_flow", *FIRE_FIELDS)
_LOCAL = "local_time time_local datetime_local"
HOURLY_FIELDS = {
    key: table_columns.FIELDS[key] for key in ("id", *VARYING, "exit_flow", "normal_flow")
} | {
    "time": Field(
        None,
        "time_utc datetime datetime_utc timestamp timestamp_utc valid_time " + _LOCAL,
        "start start_time start_datetime begin from",
    ),
    "end_time": Field(None, "end end_datetime period_end stop to until"),
    "duration": Field("s", needs_unit=True),
    "date": Field(None, "op_date day"),
    "hour": Field(None, f"op_hour hr {ENDING}"),
    "operating_time": Field(None, "op_time operating_hours operating_fraction"),
}


def add(file: SourceFile, series: HourlyValues) -> None:
    add_hourly_table(file.given, series, file.options)


def add_hourly_table(
    source: Path | pd.DataFrame,
    series: HourlyValues,
    options: SourceOptions,
    origin: str | None = None,
) -> None:
    fields = HOURLY_FIELDS | (HOURLY_FIRE_COLUMNS if series.inventory.marked("fire").any() else {})
    table = table_columns.open_table(source, fields, options, stacks=False, origin=origin)
    series.inventory.match_settings(table_columns.apply_settings(table, options))
    mapping, id_positions = table_columns.shared_settings(table, options)
    if not mapping.keys() & {"time", "date"}:
        join_date_parts(table, fields)
    found = table_columns.find_fields(table, fields, options, mapping)
    # Beside a date, "start" may well mark a start-up.
    clock = plain(table.headers[found["time"].position]) if "time" in found else ""
    if "date" in found and "time" not in mapping and clock in ("start", "begin", "from"):
        del found["time"]
    if "end_time" in found and not found.keys() & {"time", "date"}:
        found["time"] = found.pop("end_time")
    for key in found.keys() & FIRE_FIELDS:
        if found[key].unit is None:
            refuse_unitless(table, key, table.headers[found[key].position])
    id_positions = id_positions or ([found["id"].position] if "id" in found else [])
    used = {*id_positions, *(column.position for column in found.values())}
    columns = EmissionColumns(table, used, options, "hour")
    if len(id_positions) == 1:
        drop_totals(table, {}, id_positions[0], columns, series.inventory.ids)
    emitted, notes = columns.found(), series.inventory.notes
    if (
        not id_positions
        or not found.keys() & {"time", "date"}
        or not (found.keys() & _VALUES or emitted)
    ):
        table.problems.add(
            "an hourly table needs `id`, `time`, and exit_temperature, exit_velocity, exit_flow or "
            f"an emission such as 'SO2 [g/s]'. The header has {listed(table.headers)}. Rename the "
            f"columns, or name them with {setting('columns')}."
        )
        table.problems.raise_any()

    codes, ids = encode(table_columns.joined_ids(table, id_positions))
    owners = series.numbers(ids, series.inventory.ids, ids)[codes]

    def place(row: int) -> str:
        return f"{table.place(row)} ({quoted(ids[codes[row]])})"

    periods = {"row" if each.position in columns.masses else each.rate.period for each in emitted}
    keys = owners * limits.MAX_POLLUTANTS + columns.pollutant_codes
    times = row_times(table, found, options, keys, periods, notes)
    repeated = pd.DataFrame({"key": keys, "time": times.start}).duplicated().to_numpy()
    remedy = (
        "Keep one row for each. For parts of an hour, average the rates or add the masses. "
        f"If the clock is local, set {setting('time_zone')}."
    )
    table.problems.add_rows(
        "the id and time come again", repeated & ~np.isnat(times.start), place, remedy
    )
    amounts = {at: table.numbers(at, zero_counts=True) for at in {e.position for e in emitted}}
    for position, column in amounts.items():
        validation.check_emission(quoted(table.headers[position]), column, place, table.problems)
        validation.warn_of_nines(quoted(table.headers[position]), column, table.origin)
    idle = np.zeros(len(table), bool)
    if "operating_time" in found:
        idle = table.numbers(found["operating_time"].position, zero_counts=True) == 0
    values = {key: found[key].values(table) for key in _VALUES if key in found}
    off = idle | _is_off(values, amounts, len(table))
    _stand_in_when_off(values, owners, off, series)
    _velocity_from_flow(values, owners, series)
    validation.check_possible(values, place, table.problems)
    table.problems.raise_any()
    validation.warn_unlikely(values, place, table.origin)
    if unitless := [key for key in values.keys() & found if found[key].unit is None]:
        judged = {"stack_height": series.own("stack_height", owners)} | values
        validation.warn_unlikely_table(
            {k: v[~off] for k, v in judged.items()}, unitless, table.origin
        )

    limits.check_hourly(table.origin, int(times.hours.sum()) * (len(values) + len(amounts)))
    # A row for each pollutant repeats the source's hour.
    once = np.flatnonzero(~pd.DataFrame({"owner": owners, "time": times.start}).duplicated())
    for name in (name for name in values if name in (*VARYING, *FIRE_FIELDS)):
        rows, hours = _hours(times, once)
        field = VARYING.index(name) if name in VARYING else fire_field(name)
        series.add(field, owners[rows], hours, values[name][rows])
    targets = series.fields({each.name: each.rate.unit for each in emitted}, table.origin)
    for each in emitted:
        rows, hours = _hours(times, np.arange(len(table))[each.rows])
        given = amounts[each.position][rows]
        rates = _rates(
            np.where(idle[rows] & np.isnan(given), 0, given),
            each,
            times,
            rows,
            hours,
            is_mass=each.position in columns.masses,
        )
        series.attach(series.store(owners[rows], hours, rates), targets[each.name])
    if idle.any():
        rows, hours = _hours(times, once[idle[once]])
        series.add_idle(series.store(owners[rows], hours, np.zeros(len(rows))))
        notes.append(f"{counted(idle.sum(), 'row')} with an operating time of 0: no emission then.")
    read = [found[key].position for key in _VALUES if key in found] + columns.positions
    notes.append(f"Hourly columns of {table.origin}: {listed(table.headers[at] for at in read)}.")
    if unread := [
        name for at, name in enumerate(table.headers) if name and at not in {*used, *read}
    ]:
        notes.append(f"Columns of {table.origin} not read: {listed(unread)}.")


def _hours(times: RowTimes, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each of these rows once for each of its hours, and those hours."""
    counts = times.hours[rows]
    rows = np.repeat(rows, counts)
    return rows, times.start[rows] + spans(np.zeros_like(counts), counts) * HOUR


def _rates(
    values: np.ndarray,
    emitted: Emitted,
    times: RowTimes,
    rows: np.ndarray,
    hours: np.ndarray,
    *,
    is_mass: bool,
) -> np.ndarray:
    """A total of the row's own period is kept, however many hours that has."""
    values, period = values * emitted.rate.scale, emitted.rate.period
    if is_mass:
        return values / times.hours[rows]
    if period == times.period:
        return values * (24 if period == "day" else 1 / 3600) / times.hours[rows]
    if period in ("month", "year"):
        return values * getattr(shares(hours), f"of_{period}")
    return values


def _is_off(
    values: dict[str, np.ndarray], amounts: dict[int, np.ndarray], count: int
) -> np.ndarray:
    """The rows in which nothing moves, or nothing is emitted."""
    moving = [
        values[name] for name in ("exit_velocity", "exit_flow", "normal_flow") if name in values
    ]
    groups = [np.nan_to_num(np.array(group)) for group in (moving, list(amounts.values())) if group]
    return np.any([np.zeros(count, bool), *((group == 0).all(axis=0) for group in groups)], axis=0)


def _stand_in_when_off(
    values: dict[str, np.ndarray], owners: np.ndarray, off: np.ndarray, series: HourlyValues
) -> None:
    """Loggers write 0 K for a stack that is off. It then takes its usual value."""
    for name in values.keys() & {"exit_temperature", "stack_diameter"}:
        if (rows := off & (values[name] == 0)).any():
            usual = (
                pd.Series(np.where(rows, np.nan, values[name])).groupby(owners).transform("mean")
            )
            own = series.own(name, owners)
            values[name][rows] = np.where(np.isnan(own), usual, own)[rows]


def _velocity_from_flow(
    values: dict[str, np.ndarray], owners: np.ndarray, series: HourlyValues
) -> None:
    if not values.keys() & {"exit_flow", "normal_flow"}:
        return
    blank = np.full(len(owners), np.nan)
    flows = values.get("exit_flow", blank)
    if "normal_flow" in values:
        temperature = values.get("exit_temperature", blank)
        temperature = np.where(
            np.isnan(temperature), series.own("exit_temperature", owners), temperature
        )
        flows = np.where(np.isnan(flows), actual_flow(values["normal_flow"], temperature), flows)
    # A negative flow is reported as such, and not again as a velocity.
    flows, speeds = np.abs(flows), values.get("exit_velocity", blank)
    if "stack_diameter" in values:
        derived = validation.velocity_from_flow(flows, values["stack_diameter"])
        speeds = np.where(np.isnan(speeds), derived, speeds)
    rows = np.isnan(speeds) & ~np.isnan(flows)
    speeds[rows] = series.velocities(owners[rows], flows[rows])
    values["exit_velocity"] = speeds

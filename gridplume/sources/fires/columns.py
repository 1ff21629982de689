"""The columns that make a table's rows fires: power, heat, area, start and end."""

import json
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, timedelta

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from gridplume.sources.formats.row_times import column_zone
from gridplume.sources.formats.table_columns import FIELDS, converts
from gridplume.sources.inventory import COORDINATES, FIRE_FIELDS, STACK_FIELDS, Inventory
from gridplume.sources.options import SourceOptions
from gridplume.sources.temporal import solar_offsets
from gridplume.tables import headers
from gridplume.tables.headers import Field, MatchedColumn, plain
from gridplume.tables.numbers import as_numpy
from gridplume.tables.problems import setting
from gridplume.tables.table import Table
from gridplume.tables.times import read_times
from gridplume.tables.zones import standard_time
from gridplume.text import quoted

# A column by one of these names tells when a fire was seen, and not when it began.
_INSTANTS = "datetime time_utc datetime_utc timestamp"
FIRE_COLUMNS = {
    "fire_power": Field("W", "frp fire_radiative_power radiative_power"),
    "fire_heat": Field("W", "hflux"),
    "fire_area": Field("m2 day-1", "burned_area burnt_area area_burned area_burnt"),
    "fire_start": Field(None, f"start start_time start_utc start_date {_INSTANTS} date time"),
    "fire_end": Field(None, "end end_time end_utc end_date"),
}
# A plain heat or area is a stack's in a table that has stacks.
_WITH_PLAIN_NAMES = FIRE_COLUMNS | {
    "fire_heat": Field("W", "hflux heat heat_release heat_output heat_flux"),
    "fire_area": Field("m2 day-1", f"{FIRE_COLUMNS['fire_area'].aliases} area"),
}
HOURLY_FIRE_COLUMNS = {key: _WITH_PLAIN_NAMES[key] for key in ("fire_power", "fire_heat")}
# The unit of a total for the whole burn
_TOTALS = {"fire_heat": "J", "fire_area": "m2"}
_EXAMPLES = {
    "fire_power": ("MW", "W"),
    "fire_heat": ("MW", "BTU/day", "GJ"),
    "fire_area": ("ha", "acre", "km2/day"),
}
# What a spreadsheet or a DataFrame adds to a date
MIDNIGHT = r" 00:00:00(\.0*)?$"
_HAS_CLOCK = r":|\d{9}|[T_]\d|(\d{4}|[-./]\d\d?) +\d|[AP]M$"
_OF_ANY_SOURCE = ("id", *COORDINATES, "easting", "northing", "region", "scc")


def fire_fields(table: Table, options: SourceOptions, *, known: bool) -> dict[str, Field] | None:
    """The fields to look for in a table that has fires, or None for a table of stacks alone.

    `known` says that it has fires, whatever its columns.
    """
    of_stacks = {found[0] for name in table.headers if (found := headers.recognise(name, FIELDS))}
    of_stacks = (of_stacks | options.columns.keys()) & {*STACK_FIELDS, "exit_flow"}
    has_stacks = "stack_height" in of_stacks
    fields = dict(FIRE_COLUMNS)
    named = _units(table, fields, options)
    # Stacks may have a heat and an area too, and their other values may come from elsewhere.
    may_be_stacks = of_stacks or options.fills
    marked = known or any(
        key in named and (named[key][1] or not may_be_stacks) for key in ("fire_power", "fire_heat")
    )
    if not has_stacks:
        fields = dict(_WITH_PLAIN_NAMES)
        named = _units(table, fields, options)
    if not marked and (may_be_stacks or not named.keys() >= _TOTALS.keys()):
        return None
    for key, (header, unit) in named.items():
        if not unit:
            refuse_unitless(table, key, header)
        elif key in _TOTALS and converts(unit, _TOTALS[key]):
            fields[key] = replace(fields[key], unit=_TOTALS[key])
    return (FIELDS if has_stacks else {key: FIELDS[key] for key in _OF_ANY_SOURCE}) | fields


def refuse_unitless(table: Table, key: str, header: str) -> None:
    remedy = setting(f'units = {{ {json.dumps(header, ensure_ascii=False)} = "its unit" }}')
    table.problems.add(
        f"column {quoted(header)} has no unit, such as {' or '.join(_EXAMPLES[key])}. Put it in "
        f"the header, or set {remedy}."
    )


def _units(
    table: Table, fields: dict[str, Field], options: SourceOptions
) -> dict[str, tuple[str, str | None]]:
    """The header and the unit of each of a fire's values that the table has."""
    found = {}
    for key in FIRE_FIELDS:
        mapped = (
            headers.find_header(table, options.columns[key]) if key in options.columns else None
        )
        for target in filter(None, (fields[key].unit, _TOTALS.get(key))):
            field = replace(fields[key], unit=target)
            for at, header in enumerate(table.headers):
                if at == mapped or (mapped is None and headers.recognise(header, {key: field})):
                    stated = headers.stated_unit(options.units, key, header)
                    if (unit := headers.unit_in(header, field) or stated) or key not in found:
                        found[key] = header, unit
    return found


def read_fires(
    table: Table,
    found: dict[str, MatchedColumn],
    fields: dict[str, Field],
    inventory: Inventory,
    options: SourceOptions,
) -> np.ndarray:
    """Mark the fires and give them their burns. Returns each burn's exact hours, or NaN."""
    values, fire = inventory.values, np.ones(len(table), bool)
    if "stack_height" in found:
        fire = np.any([~np.isnan(values[key]) for key in FIRE_FIELDS if key in values], axis=0)
        table.refuse(
            found["stack_height"].position,
            fire & (values["stack_height"] > 0),
            "is given for a fire",
            "Leave it blank, or else the fire's values. If the table has no stacks, list the "
            f"column in {setting('ignore_columns')}.",
        )
    inventory.marks["fire"] = fire
    for name in STACK_FIELDS:
        values[name][fire] = np.nan
    hours = _read_burns(table, found, inventory, options)
    if "fire_heat" in values and fields["fire_heat"].unit == "J":
        refuse_undated(table, found["fire_heat"].position, values["fire_heat"], hours)
        values["fire_heat"] /= hours * 3600
    if "fire_area" in values and fields["fire_area"].unit == "m2":
        values["fire_area"] /= np.fmax(hours / 24, 1)
    _tell_days_apart(inventory)
    return hours


def refuse_undated(table: Table, position: int, totals: np.ndarray, hours: np.ndarray) -> None:
    table.refuse(
        position,
        (totals > 0) & np.isnan(hours) & ~table.faulty,
        "is a total, but the row is no fire with a start,",
        "Give the start, or make the column a rate.",
    )


def _read_burns(
    table: Table, found: dict[str, MatchedColumn], inventory: Inventory, options: SourceOptions
) -> np.ndarray:
    """A burn is of whole hours in UTC: all those that it touches."""
    values, fire = inventory.values, inventory.marks["fire"]
    solar = solar_offsets(values.get("longitude", np.zeros(len(table))))
    start, offsets, whole_day = _read_edge(table, found.get("fire_start"), fire, solar, options)
    end, _, is_date = _read_edge(table, found.get("fire_end"), fire, solar, options)
    end += 24 * is_date
    if "fire_end" in found:
        wrong = ~np.isnan(end) & ~(end >= start) & ~table.faulty
        wrong |= is_date & (end <= start)
        table.refuse(found["fire_end"].position, wrong, "follows no start", "Correct the dates.")
    if "fire_start" not in found:
        return start
    name = plain(headers.split_unit(table.headers[found["fire_start"].position])[0])
    seen = (name in map(plain, [*_INSTANTS.split(), "time"])) & ~whole_day
    stated, start = end - start, np.floor(start)
    usual = options.fire_hours or np.where(seen, 1, 24)
    hours = np.where(np.isnan(end), usual, np.ceil(end) - start)
    hours = np.where(np.isnan(start), np.nan, np.maximum(hours, 1))
    values["fire_start"], values["fire_end"] = start * 3600, (start + hours) * 3600
    values["fire_utc_offset"] = np.where(np.isnan(start), np.nan, offsets)
    return np.where(stated > 0, stated, hours)


def spread_over_whole_hours(inventory: Inventory, hours: np.ndarray) -> None:
    """Lower the rates of a burn of so many `hours`, since it fills every hour that it touches."""
    if "fire_start" in (values := inventory.values):
        shares = np.nan_to_num(hours * 3600 / (values["fire_end"] - values["fire_start"]), nan=1)
        records = inventory.emissions.records
        records.amount[:] *= shares[records.source]


def _read_edge(
    table: Table,
    column: MatchedColumn | None,
    fire: np.ndarray,
    solar: np.ndarray,
    options: SourceOptions,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Hours since 1970 in UTC, the offsets of local time, and which cells are dates alone."""
    hours = np.full(len(table), np.nan)
    if column is None:
        return hours, solar, np.zeros(len(table), bool)
    cells, header = table.cells(column.position), table.headers[column.position]
    given = fire & ~as_numpy(pc.is_in(cells, pa.array(["", *options.missing_markers])))
    if "date" in header.lower() and "time" not in header.lower():
        cells = pc.replace_substring_regex(cells, MIDNIGHT, "")
    is_date = given & ~as_numpy(pc.match_substring_regex(cells, _HAS_CLOCK))
    zone = column_zone(table, column, options)
    for rows, clock in ((given & ~is_date, zone), (is_date, UTC)):
        part = replace(table, headers=[header], columns=[table.columns[column.position]])
        part.problems = table.problems
        part.keep(rows)
        if len(part):
            times = read_times(_as_timestamps(part, options), 0, clock, options.time_format)
            hours[rows] = np.where(np.isnat(times), np.nan, times.astype(np.int64) / 3600)
    table.faulty |= given & np.isnan(hours)
    ahead = round((standard_time(zone).utcoffset(None) or timedelta()) / timedelta(hours=1))
    hours -= is_date * (ahead if options.time_zone or ahead or "utc" in header.lower() else solar)
    # Times in UTC say nothing of when the fire's afternoon is.
    offsets = np.full(len(table), float(ahead)) if ahead else solar.copy()
    own = given & ~is_date & as_numpy(pc.match_substring_regex(cells, r"[+-]\d\d(:?\d\d)?$"))
    stated = pc.replace_substring_regex(cells.filter(own), r".*(?:\+|(-))(\d\d)(:?\d\d)?$", r"\1\2")
    stated = as_numpy(stated.cast(pa.float64()))
    offsets[own] = np.where(stated == 0, offsets[own], stated)
    return hours, offsets, is_date


def _as_timestamps(part: Table, options: SourceOptions) -> Table:
    """Arrow reads a million distinct times far faster, if all are plain ISO times."""
    if pa.types.is_string(part.columns[0].type) and not options.time_format:
        for kind in (pa.timestamp("s"), pa.timestamp("s", "UTC")):
            with suppress(pa.ArrowInvalid):
                stamps = part.columns[0].cast(kind)
                years = pc.min_max(pc.year(stamps.cast(pa.timestamp("s")))).as_py()
                if 1700 < years["min"] <= years["max"] < 2250:
                    part.columns[0] = stamps
                break
    return part


def _tell_days_apart(inventory: Inventory) -> None:
    """A fire with a row for each day is a source for each, whose id ends in its start."""
    start = inventory.values.get("fire_start")
    if start is None or inventory.numbered:
        return
    again = pd.Index(inventory.ids, dtype=object).duplicated(keep=False) & ~np.isnan(start)
    again[again] = pd.Series(start[again]).groupby(inventory.ids[again]).transform("nunique") > 1
    stamps = start[again].astype(np.int64).astype("datetime64[s]").astype("datetime64[h]")
    inventory.ids = inventory.ids.copy()
    inventory.ids[again] += "_" + stamps.astype(str).astype(object)

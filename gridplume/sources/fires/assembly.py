"""What assembling adds for fires: their burns, their variables, and what the user should know."""

import numpy as np
import xarray as xr

from gridplume.constants import HOUR
from gridplume.errors import warn
from gridplume.io.xarray_private import plain_variable
from gridplume.sources.arrays import array, records_of
from gridplume.sources.emissions import PER_SECOND
from gridplume.sources.fires.burns import DAILY_CYCLE, EARLIEST, LATEST, Burns
from gridplume.sources.fires.smoke_fires import NAME as SMOKE_FIRES
from gridplume.sources.hourly import runs as run
from gridplume.sources.hourly.values import HourlyValues
from gridplume.sources.inventory import BURN_FIELDS, FIRE_FIELDS, Inventory, fire_field
from gridplume.sources.options import SourceOptions
from gridplume.tables.problems import examples
from gridplume.text import counted, show_time


def settle_burns(inventory: Inventory, runs: run.Runs, hourly: np.ndarray) -> None:
    """A fire with no dates of its own burns from its first hourly value to its last."""
    fire, values, count = inventory.marked("fire"), inventory.values, len(inventory.ids)
    start, end = (values.setdefault(n, np.full(count, np.nan)) for n in ("fire_start", "fire_end"))
    dated, records = ~np.isnan(start), inventory.emissions.records
    inventory.problems.add_rows(
        "a fire with dates has an emission for a month or a year",
        dated
        & (np.bincount(records.source[records.period != PER_SECOND], None, count)[:count] > 0),
        inventory.place,
        "Give it as a rate, as in 'CO [t/day]', or in the fire's row as a mass, as in 'CO [t]'.",
    )
    runs = run.take(runs, np.flatnonzero(runs["source"] < count))
    inventory.problems.add_rows(
        "a stack has a fire's hourly values",
        ~fire & np.isin(np.arange(count), runs["source"][runs["field"] < 0]),
        inventory.place,
        "Remove them, or make the source a fire.",
    )
    runs = run.take(runs, np.flatnonzero(fire[runs["source"]]))
    for field in np.unique(runs["field"][runs["field"] < 0]):
        values.setdefault(FIRE_FIELDS[field], np.full(count, np.nan))
    free = run.take(runs, np.flatnonzero(~dated[runs["source"]]))
    np.fmin.at(start, free["source"], free["start"].astype(np.int64))
    np.fmax.at(end, free["source"], run.ends(free).astype(np.int64))
    owners, times = run.hours_of(runs)
    seconds = times.astype(np.int64)
    outside = (seconds < start[owners]) | (seconds >= end[owners])
    inventory.problems.add_rows(
        "a fire has hourly values before its start or after its end",
        np.isin(np.arange(count), owners[outside & (run.values_of(runs, hourly) > 0)]),
        inventory.place,
        "Correct its dates, or leave them blank.",
    )


def with_fires(
    sources: xr.Dataset,
    series: HourlyValues,
    kept: np.ndarray,
    runs: run.Runs,
    options: SourceOptions,
) -> xr.Dataset:
    """Add the fires' variables, and order the sources by their start."""
    inventory = series.inventory
    fire, cycles = inventory.marked("fire"), _cycles(series, options)
    added = {"fire": plain_variable("source", fire[kept], {"long_name": "a fire, and not a stack"})}
    added |= _burn_variables("fire", "source", inventory, np.flatnonzero(kept), *cycles)
    if "dropped" in sources.sizes:
        numbers = array(sources, "dropped_number")
        added |= _burn_variables("dropped", "dropped", inventory, numbers, *cycles)
    sources = sources.assign(added)
    burns, note = Burns(sources), counted(fire[kept].sum(), "fire")
    if (dated := burns.start > EARLIEST).any():
        first, last = burns.start[dated].min(), burns.end[dated].max()
        note += f", from {show_time(first)} to {show_time(last)} UTC"
    if cycled := np.count_nonzero(burns.cycled & (burns.end - burns.start > HOUR)):
        note += f". The heat and emissions of {cycled:,} follow the daily cycle"
        note += " of PTREF, where they are SMOKE's" if len(cycles[0]) > 1 else ""
    inventory.notes.append(f"{note}.")
    _report_cold(inventory, fire & kept, runs)
    return sources.isel(source=np.argsort(burns.start, kind="stable"))


def _cycles(series: HourlyValues, options: SourceOptions) -> tuple[np.ndarray, np.ndarray]:
    """The daily cycles, and each source's. As in SMOKE, PTREF gives those of SMOKE's fires."""
    inventory = series.inventory
    cycles, profile = np.array([options.fire_cycle or DAILY_CYCLE]), np.zeros(series.size, np.int32)
    own = [np.arange(p.first, p.first + p.size) for p in inventory.parts if p.format == SMOKE_FIRES]
    pollutant = next(iter(inventory.emissions.units), None)
    if own and pollutant and series.day_shape and not options.fire_cycle:
        rows, values = np.concatenate(own), inventory.values
        # The middle of a burn lies on its local date.
        middle = (values["fire_start"] + values["fire_end"]) / 2 + values["fire_utc_offset"] * 3600
        dates = np.nan_to_num(middle[rows]).astype(np.int64).astype("datetime64[s]")
        shares = series.day_shape(rows, pollutant, dates)
        distinct, which = np.unique(shares, return_inverse=True, axis=0)
        cycles, profile[rows] = np.r_[cycles, distinct], which.ravel() + 1
    return cycles, profile


def _burn_variables(
    kind: str,
    dimension: str,
    inventory: Inventory,
    rows: np.ndarray,
    cycles: np.ndarray,
    profile: np.ndarray,
) -> dict[str, xr.Variable]:
    """Rows beyond the inventory are ids that only the hourly files have."""
    blank = np.full(len(inventory.ids), np.nan)
    start, end, offsets = (
        np.r_[inventory.values.get(name, blank), np.nan][np.minimum(rows, len(blank))]
        for name in BURN_FIELDS
    )
    variables = {}
    for name, seconds, never in (("start", start, EARLIEST), ("end", end, LATEST)):
        times = np.where(np.isnan(seconds), never.astype(np.int64), seconds).astype(np.int64)
        attrs = {"long_name": f"{name} of the burn, in UTC"}
        variables[f"{kind}_{name}"] = plain_variable(dimension, times.view(never.dtype), attrs)
    if (~np.isnan(offsets) & (end - start > 3600)).any():
        cycle = {
            "long_name": "hours by which the clock of the daily cycle is ahead of UTC",
            "daily_cycle": cycles.ravel().tolist(),
        }
        variables[f"{kind}_utc_offset"] = plain_variable(dimension, offsets, cycle)
        if len(cycles) > 1:
            attrs = {"long_name": "which 24 values of daily_cycle the fire follows, from 0"}
            variables[f"profile_of_{kind}"] = plain_variable(dimension, profile[rows], attrs)
    return variables


def _report_cold(inventory: Inventory, fires: np.ndarray, runs: run.Runs) -> None:
    power, heat, area = (
        np.isin(np.arange(len(fires)), runs["source"][runs["field"] == fire_field(name)])
        | (inventory.values.get(name, 0) > 0)
        for name in FIRE_FIELDS
    )
    if (cold := fires & ~(power | (heat & area))).any():
        lack = "no power, and no heat or no area" if heat[cold].any() else "no power or heat"
        sentence = f"{counted(cold.sum(), 'fire')} with {lack}, released at the ground"
        inventory.notes.append(f"{sentence}.")
        warn(f"{inventory.origin}: {sentence}: {examples(cold, inventory.place)}.")


def dropped_totals(sources: xr.Dataset) -> tuple[np.ndarray, np.ndarray]:
    """Which records of the sources left out are of fires with dates, and each burn's total."""
    records, burns = records_of(sources, dropped=True), Burns(sources, dropped=True)
    dated = (burns.start > EARLIEST)[records.source]
    return dated, dated * records.amount * (burns.end - burns.start).astype(float)[records.source]

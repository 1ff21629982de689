"""From what a reader found to the Dataset: checks, duplicates, gaps and the summary."""

import re
from pathlib import Path

import numpy as np
import xarray as xr

from gridplume.constants import HOUR
from gridplume.errors import InputError, warn
from gridplume.io.xarray_private import plain_variable
from gridplume.sources import arrays, gaps, limits, validation
from gridplume.sources.duplicates import original_rows
from gridplume.sources.emissions import yearly
from gridplume.sources.fires import assembly as fires
from gridplume.sources.hourly import inline
from gridplume.sources.hourly import runs as run
from gridplume.sources.hourly.dates import moves
from gridplume.sources.hourly.values import HourlyValues
from gridplume.sources.inventory import STACK_FIELDS, UNITS, VARYING, Inventory
from gridplume.sources.options import SourceOptions
from gridplume.tables.limits import check_rows
from gridplume.tables.problems import setting
from gridplume.tables.zones import parse_zone, standard_time
from gridplume.text import counted, first_few, listed, quoted


def assemble(series: HourlyValues, options: SourceOptions) -> xr.Dataset:
    inventory, problems = series.inventory, series.inventory.problems
    count = len(inventory.ids)
    check_rows(inventory.origin, count, limits.MAX_SOURCES)
    validation.check_inventory(inventory)
    originals = original_rows(inventory, gaps_allowed=gaps.are_allowed(inventory, options))
    wanted = originals == np.arange(count)
    hourly_origin = _names(options.hourly) or inventory.origin
    zone = parse_zone(options.time_zone or "UTC")
    dates = moves(options.dates, zone)
    runs, hourly = series.finish(hourly_origin, originals, dates)
    listed_owners = inventory.emissions.records.source if options.emissions else runs["source"]
    for files, owners in ((options.hourly, runs["source"]), (options.emissions, listed_owners)):
        if files and len(owners) and not (owners < count).any():
            problems.add(
                f"no id in {_names(files)} is among these stacks. It has "
                f"{listed(series.unmatched_ids, 3)}, and the stacks have "
                f"{listed(inventory.ids[:4], 3)}. Use the same ids in both.{_near_matches(series)}"
            )
    if VARYING.index("water_content") in runs["field"]:
        inventory.values.setdefault("water_content", np.full(count, np.nan))
    if has_fires := inventory.marked("fire").any() or (runs["field"] < 0).any():
        fires.settle_burns(inventory, runs, hourly)
    outcome = gaps.settle_gaps(inventory, options, wanted, _hourly_means(runs, hourly, count))
    problems.raise_any()

    kept = wanted & ~outcome.dropped
    if not kept.any():
        raise InputError(
            f"{inventory.origin}: every source lacks a value, so none is left. Fill them."
        )
    _give_warnings(inventory, outcome, kept)
    read = inventory.emissions.names_read
    if unused := [name for name in options.rename if name.casefold() not in read]:
        warn(f"{setting('rename')} names {listed(unused)}, which no file has as a pollutant.")
    if dates and not series.periods:
        warn(f"{setting('dates')} moves only hourly values, and there are none.")
    sources = _dataset(series, outcome, kept, runs, hourly)
    if has_fires:
        sources = fires.with_fires(sources, series, kept, runs, options)
    _report_losses(series, sources, _names(options.emissions + options.hourly) or hourly_origin)
    sources.attrs = {"format": inventory.format, "summary": _summary(series, sources)}
    if series.periods:
        sources.attrs |= {"hourly": hourly_origin, "uncovered_hours": options.uncovered_hours}
        if ahead := standard_time(zone).utcoffset(None):
            sources.attrs["utc_offset_seconds"] = int(ahead.total_seconds())
    sources.attrs |= inline.as_attribute(series.inline)
    return sources


def _names(files: list[Path]) -> str:
    return first_few(list(map(str, files)), 3)


def _near_matches(series: HourlyValues) -> str:
    """Name the stacks whose ids differ from unmatched ones only in zeros, case or punctuation."""

    def bare(name: str) -> str:
        return re.sub(r"[\W_]", "", re.sub(r"(?<!\d)0+(?=\d)|\.0$", "", name.casefold()))

    stacks = {bare(name): name for name in series.inventory.ids}
    pairs = [
        f"{quoted(name)} looks like {quoted(stacks[bare(name)])}"
        for name in series.unmatched_ids
        if bare(name) in stacks
    ]
    advice = "; spreadsheets drop leading zeros. Write each id alike in both files."
    return f" {first_few(pairs)}{advice}" if pairs else ""


def _give_warnings(inventory: Inventory, outcome: gaps.Outcome, kept: np.ndarray) -> None:
    for message in outcome.warnings:
        warn(message)
    rising = kept & ~outcome.no_rise & ~inventory.marked("fire")
    used = {
        name: np.where(rising if name in STACK_FIELDS[1:] else kept, values, np.nan)
        for name, values in inventory.values.items()
    }
    validation.warn_unlikely(used, inventory.place, inventory.origin)


def _hourly_means(runs: dict[str, np.ndarray], hourly: np.ndarray, count: int) -> dict:
    means = {}
    for field, name in enumerate(STACK_FIELDS):
        if (own := (runs["field"] == field) & (runs["source"] < count)).any():
            owners = np.repeat(runs["source"][own], runs["length"][own])
            values = run.values_of(run.take(runs, own), hourly)
            with np.errstate(invalid="ignore"):
                means[name] = np.bincount(owners, values, count) / np.bincount(owners, None, count)
    return means


def _dataset(
    series: HourlyValues, outcome: gaps.Outcome, kept: np.ndarray, runs: dict, hourly: np.ndarray
) -> xr.Dataset:
    inventory = series.inventory
    variables: dict = {
        name: arrays.stack_variable(name, inventory.values[name][kept])
        for name in UNITS
        if name in inventory.values
    }
    variables |= arrays.flag_variables(outcome.filled[kept], outcome.no_rise[kept])
    if "group" in inventory.labels:
        attrs = {"long_name": "group of adjacent stacks, blank for none"}
        variables["group"] = plain_variable("source", inventory.labels["group"][kept], attrs)
    sparse = arrays.emission_variables(inventory.emissions) | arrays.run_variables(runs, hourly)
    sparse |= arrays.period_variables(series.periods)
    if sparse:
        variables |= sparse | {"source_number": plain_variable("source", np.flatnonzero(kept))}
    if outcome.dropped.any() or series.unmatched_ids:
        ids = [*inventory.ids[outcome.dropped], *series.unmatched_ids]
        numbers = [*np.flatnonzero(outcome.dropped), *series.unmatched_ids.values()]
        variables["dropped_id"] = plain_variable("dropped", np.array(ids, object))
        variables["dropped_number"] = plain_variable("dropped", np.array(numbers))
    return xr.Dataset(variables, {"source": arrays.labels("source", inventory.ids[kept])})


def _report_losses(series: HourlyValues, sources: xr.Dataset, origin: str) -> None:
    """Say what the sources that were left out would have emitted."""
    inventory = series.inventory
    if series.unmatched_ids:
        what = f"{counted(len(series.unmatched_ids), 'id')} not among the stacks"
        inventory.notes.append(f"{what}, and left out.")
        names = listed(series.unmatched_ids, 5)
        warn(f"{origin}: {what}, and left out: {names}.{_near_matches(series)}")
    units, losses = inventory.emissions.units, []
    records = arrays.records_of(sources, dropped=True)
    dated, of_burns = fires.dropped_totals(sources)
    of_years = ~dated * yearly(records.amount, records.period)
    for amounts, span in ((of_years, "a year"), (of_burns, "while they burn")):
        if amounts.any():
            totals = np.bincount(records.pollutant, amounts, len(units))
            losses.append(f"{arrays.amounts_in_words(units, totals)} {span}")
    if len((runs := arrays.runs_of(sources, dropped=True))["source"]):
        values = run.values_of(runs, arrays.array(sources, "hourly_value")) * 3600
        fields = np.repeat(np.maximum(runs["field"], 0), runs["length"])
        totals = np.bincount(fields, values, len(VARYING) + len(units))[len(VARYING) :]
        if totals.any():
            losses.append(f"{arrays.amounts_in_words(units, totals)} in their hourly values")
    if losses:
        sentence = f"The sources left out emit {'; and '.join(losses)}."
        inventory.notes.append(sentence)
        warn(f"{inventory.origin}: {sentence}")


def _summary(series: HourlyValues, sources: xr.Dataset) -> str:
    inventory = series.inventory
    located = "with" if "longitude" in sources else "without"
    lines = [f"{counted(sources.sizes['source'], 'source')} {located} coordinates"]
    lines[0] += f" ({inventory.format})."
    lines += inventory.notes
    if names := inventory.emissions.units:
        lines.append(f"{counted(len(names), 'pollutant')}: {listed(names, 12)}.")
    if series.periods:
        owners = len(np.unique(arrays.rows_of(sources, "run")[1]))
        owners += sum(size for _, size in {(file.first, file.size) for file in series.inline})
        first, last = min(series.periods)[0], max(end for _, end, _ in series.periods) - HOUR
        lines.append(
            f"Hourly values for {counted(owners, 'source')}, from "
            f"{first.astype('datetime64[m]')} to {last.astype('datetime64[m]')} UTC."
        )
    return "\n".join(lines)

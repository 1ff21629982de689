"""Hourly point emissions as CMAQ and CAMx take them. They pair with their stacks by position."""

import re
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from gridplume.constants import BTU, HOUR
from gridplume.errors import InputError, warn
from gridplume.geo.ioapi import stamped_times
from gridplume.sources.formats import camx, stack_groups
from gridplume.sources.formats.source_file import SourceFile
from gridplume.sources.hourly import inline
from gridplume.sources.hourly.inline import InlineFile, known, open_netcdf, raw, unit_of
from gridplume.sources.hourly.values import HourlyValues
from gridplume.sources.inventory import VARYING, Part, fire_field
from gridplume.sources.validation import check_emission, check_possible, warn_unlikely
from gridplume.tables.headers import stated_unit
from gridplume.tables.problems import Problems, setting
from gridplume.text import counted, listed, quoted
from gridplume.units import Rate, emission_rate

MOST_VALUES_IN_MEMORY = 2_000_000
_HEAT = "HFLUX"
# The aerosols of CMAQ's AE6 and AE7, and of CAMx's CF scheme
_AEROSOL = re.compile(
    "P(EC|OC|OA|SO4|NO3|NH4|NA|CL|H2O|NCOM|MOTHR|MFINE|MC|AL|CA|FE|K|MG|MN|SI|TI)|NA|[FC](PRM|CRS)",
    re.IGNORECASE,
)


def recognises(file: SourceFile) -> bool:
    return {"ROW", ".TFLAG"} <= file.netcdf_names and ".STKHT" not in file.netcdf_names


def add(files: list[SourceFile], series: HourlyValues) -> None:
    scanned = sorted((_scan(file, series) for file in files), key=lambda file: min(file.records))
    series.inventory.notes.append(f"Emissions from {counted(len(files), 'inline file')}.")
    fire = series.inventory.marked("fire")
    for later, file in enumerate(scanned, 1):
        for other in scanned[later:]:
            if min(other.records) > max(file.records):
                break
            _settle_overlap(file, other, fire[file.first] and fire[other.first])
    values = sum(file.size * len(file.variables) * len(file.records) for file in scanned)
    if values <= MOST_VALUES_IN_MEMORY or (series.periods and not series.inline):
        fields = len(VARYING) + np.arange(len(series.inventory.emissions.units))
        load(scanned, series, np.arange(series.size), fields)
    else:
        series.inline += scanned
        for file in scanned:
            first, last = np.array([min(file.records), max(file.records)], "datetime64[s]")
            series.periods.add((first, last + HOUR, True))
    for file in scanned:
        if fire[file.first]:
            _add_heat(file, series)


def _add_heat(file: InlineFile, series: HourlyValues) -> None:
    """CMAQ takes HFLUX as BTU/s, though SMOKE labels it BTU/hr. A value below 0 is no heat."""
    with open_netcdf(Path(file.path)) as opened:
        if _HEAT not in opened.variables:
            return
        steps = [step for step, _ in file.records.values()]
        heat = np.maximum(known(raw(opened[_HEAT]), 0).reshape(-1, file.size)[steps], 0) * BTU
    greatest, problems = {"fire_heat": heat.max(axis=0)}, Problems(file.path)
    check_possible(greatest, lambda row: f"fire {row + 1}", problems)
    problems.raise_any()
    warn_unlikely(greatest, lambda row: f"fire {row + 1}", file.path)
    times = np.array(list(file.records), "datetime64[s]")
    owners = np.repeat(file.first + np.arange(file.size), len(times))
    series.add(fire_field("fire_heat"), owners, np.tile(times, file.size), heat.T.ravel())


def _settle_overlap(file: InlineFile, other: InlineFile, fires: bool) -> None:
    ours, theirs = ({number for _, number, _ in each.variables} for each in (file, other))
    # A day's 25th record is the next day's first. Each day has its own file of fires.
    follows = min(other.records) == max(file.records) and len(file.records) > 1
    if (file.first != other.first and not (fires and follows)) or not ours & theirs:
        return
    if not follows:
        raise InputError(
            f"{file.path} and {other.path} have the same species in the same hours. Give one file "
            "for each period."
        )
    del file.records[max(file.records)]


def load(
    files: list[InlineFile], series: HourlyValues, sources: np.ndarray, fields: np.ndarray
) -> None:
    """Bring the values into memory, for only the stacks that emit each species.

    `sources` and `fields` have the new number of each stack and pollutant, or -1 to leave it out.
    """
    found: dict[tuple[int, int], list[tuple[np.ndarray, ...]]] = {}
    for file in files:
        times = np.array(list(file.records), "datetime64[s]")
        steps = [step for step, _ in file.records.values()]
        with open_netcdf(Path(file.path)) as opened:
            for name, number, scale in file.variables:
                values = known(raw(opened[name])).reshape(-1, file.size)[steps] * scale
                owners = sources[file.first : file.first + file.size]
                emitting = np.flatnonzero((values != 0).any(axis=0) & (owners >= 0))
                if fields[number] >= 0:
                    own = times, owners[emitting], values[:, emitting]
                    found.setdefault((file.first, fields[number]), []).append(own)
        series.periods.add((times.min(), times.max() + HOUR, True))
    for (_, field), parts in found.items():
        # A stack that emits in any file is covered, with zeros, in all of them.
        stacks = np.unique(np.concatenate([emitting for _, emitting, _ in parts]))
        for times, emitting, values in parts:
            slab = np.zeros((len(stacks), len(times)))
            slab[np.searchsorted(stacks, emitting)] = values.T
            owners = np.repeat(stacks, len(times))
            series.add(field, owners, np.tile(times, len(stacks)), slab.ravel())


def _scan(source: SourceFile, series: HourlyValues) -> InlineFile:
    """Check every value, and keep only each record's checksum."""
    path, problems, is_camx = source.path, Problems(str(source.path)), camx.recognises(source)
    with open_netcdf(path) as file:
        part = _stacks(source, file, series, is_camx=is_camx)
        times = _times(path, file)
        of_fires = series.inventory.marked("fire")[part.first]
        rates = _rates(source, file, len(times), part.size, [_HEAT] if of_fires else [])
        checksums, missing = [0] * len(times), 0
        variables = [
            (name, field - len(VARYING), rates[name].scale * share)
            for name, targets in series.fields(
                {n: r.unit for n, r in rates.items()}, str(path), same_sources=False
            ).items()
            for field, share in targets
        ]
        for name in rates:
            values = raw(file[name]).reshape(len(times), -1)
            checksums = [zlib.crc32(values[at].data, each) for at, each in enumerate(checksums)]
            if not 0 <= values.min() <= values.max() < inline.MISSING_BEYOND:
                missing += np.isnan(values := known(values)).sum()
                worst = np.fmin.reduce(values, axis=0)
                check_emission(quoted(name), worst, lambda row: f"stack {row + 1}", problems)
    if not rates:
        problems.add("no variable has a unit such as moles/s or g/s. Check the file.")
    problems.raise_any()
    if missing:
        warn(f"{path}: {counted(missing, 'emission value')} marked as missing, and not emitted.")
    records = {inline.seconds(time): (at, checksums[at]) for at, time in enumerate(times)}
    return InlineFile(str(path.absolute()), part.first, part.size, variables, records)


def _stacks(source: SourceFile, file: Any, series: HourlyValues, *, is_camx: bool) -> Part:
    """The file of stacks that this one belongs to."""
    sizes = {name: len(dimension) for name, dimension in file.dimensions.items()}
    kind = camx.NAME if is_camx else stack_groups.NAME
    parts = [part for part in series.inventory.parts if part.format == kind]
    if not parts:
        raise InputError(
            f"{source.path} is NetCDF, and such hourly files pair by row with a {kind} file. "
            "Give that file as the sources, or give the hourly values as a table."
        )
    count = sizes["COL"] if is_camx else sizes["ROW"] * (sizes.get("COL") == 1)
    fitting = [part for part in parts if part.origin == str(source.path)]
    fitting = fitting or [part for part in parts if part.size == count]
    if fitting and series.inventory.marked("fire")[fitting[0].first]:
        fitting = _of_same_day(source.path, file, fitting)
    if len(fitting) > 1:
        raise InputError(
            f"{source.path} could belong to {listed(part.origin for part in fitting)}, which have "
            "equally many stacks. Run each in a job of its own."
        )
    if not fitting:
        raise InputError(
            f"{source.path} is not an inline emission file for these "
            f"{counted(parts[0].size, 'stack')}: it has ROW = {sizes.get('ROW')} and COL = "
            f"{sizes.get('COL')}. Give the file that was made with {parts[0].origin}."
        )
    if is_camx and fitting[0].origin != str(source.path):
        with open_netcdf(Path(fitting[0].origin)) as first:
            if not all(
                np.array_equal(raw(file[n]), raw(first[n])) for n in ("xcoord", "stkheight")
            ):
                raise InputError(
                    f"{source.path} has other stacks than {fitting[0].origin}. List both in "
                    f"{setting('path')}."
                )
    return fitting[0]


def _of_same_day(path: Path, file: Any, parts: list[Part]) -> list[Part]:
    """Each day has its own fires, and SMOKE dates their STACK_GROUPS like their inline file."""
    dates = []
    for part in parts:
        with open_netcdf(Path(part.origin)) as groups:
            dates.append(getattr(groups, "SDATE", 0))
    own = getattr(file, "SDATE", 0)
    if same := [part for part, date in zip(parts, dates, strict=True) if date == own]:
        return same
    if len(parts) == 1 and min(own, dates[0]) > 0:
        warn(
            f"{path} begins on day {own}, and is taken for the fires of {parts[0].origin}, which "
            f"is of day {dates[0]}. If that day has its own STACK_GROUPS, add it to the sources."
        )
    return parts


def _times(path: Path, file: Any) -> np.ndarray:
    flags = file.variables.get("TFLAG")
    usable = flags is not None and flags.ndim == 3 and flags.size and flags.shape[2] == 2
    stamps = np.ma.filled(flags[:, 0], 0) if usable else np.zeros((1, 2))
    date, clock = np.where(abs(stamps) < 1e9, stamps, 0).astype(np.int64).T
    # CAMx's clock is ITZON hours behind UTC, and its older tools write years of two digits.
    date = date + np.select([date >= 1e6, date >= 70_000, date > 1000], [0, 1_900_000, 2_000_000])
    times = stamped_times(date, clock) + int(getattr(file, "ITZON", 0)) * HOUR
    if date.min() < 1e6 or (np.diff(times) != HOUR).any() or clock[0] % 10_000:
        raise InputError(f"{path}: TFLAG does not hold consecutive hours. Give an hourly file.")
    return times


def _rates(
    source: SourceFile, file: Any, steps: int, count: int, others: list[str]
) -> dict[str, Rate]:
    rates, unread, guessed = {}, [], []
    is_camx = camx.recognises(source)
    for name, variable in file.variables.items():
        if variable.shape[:1] != (steps,) or variable.size != steps * count or variable.ndim < 2:
            continue
        if name in ("TFLAG", "ETFLAG", *camx.PLUME_HEIGHTS, *others):
            continue
        unit = unit_of(variable)
        if not _rate(unit) and (stated := stated_unit(source.options.units, name)):
            unit = stated
        elif not _rate(unit) and (("mol" in unit and "g/s" in unit) or is_camx):
            guessed.append(name)
            unit = ("g/" if _AEROSOL.fullmatch(name) else "mol/") + ("h" if is_camx else "s")
        if rate := _rate(unit):
            rates[name] = rate
        else:
            unread.append(f"{name} [{unit}]")
    remedy = setting('units = { NAME = "its unit" }')
    if guessed:
        aerosols = listed(name for name in guessed if _AEROSOL.fullmatch(name)) or "none"
        warn(
            f"{source.path} does not say whether {listed(guessed, 5)} are in moles or grams. The "
            f"known aerosols ({aerosols}) are taken in grams, and the others in moles. For any "
            f"that is not so, set {remedy}."
        )
    if unread:
        warn(f"{source.path}: {listed(unread)} left out, having no unit of emission. Set {remedy}.")
    return rates


def _rate(unit: str) -> Rate | None:
    try:
        rate = emission_rate(unit)
    except InputError:
        return None
    return rate if rate and not rate.per_area and rate.period not in ("month", "year") else None

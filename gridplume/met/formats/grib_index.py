"""From GRIB files, however their messages are spread, to one source for each time of each run."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from gridplume.errors import InputError
from gridplume.geo.grib_grids import GribGrid, describe_grid
from gridplume.io.containers import File, Source
from gridplume.io.grib.headers import headers
from gridplume.io.grib.library import library
from gridplume.io.grib.values import Messages, Scan
from gridplume.met.discovery.period import wanted_seconds
from gridplume.met.formats.fluxes import NCEP
from gridplume.met.formats.grib_parameters import (
    CODES,
    MODEL_LEVELS,
    PRESSURE,
    PROFILES,
    SURFACES,
    variable_of,
)
from gridplume.met.options import MetOptions
from gridplume.met.timeline import LONGEST_INTERPOLATION, as_times
from gridplume.processes import map_in_processes
from gridplume.text import first_few, show_time

_FILES_PER_PROCESS, _MOST_PROCESSES = 4, 16
# Files on pressure levels often have a few model levels too.
_ENOUGH_MODEL_LEVELS = 10
# Centres leave humidity out at some levels above this pressure, where it weighs nothing.
_DRY_ABOVE = 30_000
_REGRID = {
    "reduced_gg": "convert it with `cdo setgridtype,regular IN OUT`, after splitting a mixture of "
    "GRIB 1 and 2 with `grib_copy IN 'OUT[edition].grib'`",
    "sh": "convert it with `cdo sp2gpl IN OUT`, after `dv2uvl` for winds",
}
_ATTRS = {name: {"units": units} for name, (_, units) in (PROFILES | SURFACES).items()}


class Moment(NamedTuple):
    """One time of one forecast, on one grid. In seconds."""

    run: int
    step: int
    grid: GribGrid


@dataclass
class FileIndex:
    file: File
    # For each variable and level type (0 at the surface): rows of level, offset, length and field.
    rows: dict[Moment, dict[tuple[str, int], Any]] = field(default_factory=dict)
    periods: dict[tuple[Moment, str], int | None] = field(default_factory=dict)
    centres: set[str] = field(default_factory=set)
    members: set[int] = field(default_factory=set)
    # Each model's number of layers, with its coefficients.
    models: dict[int, tuple[float, ...]] = field(default_factory=dict)


def _index(files: Sequence[File]) -> list[FileIndex]:
    found = [FileIndex(file) for file in files]
    for index in found:
        for header in headers(index.file, CODES, describe_grid):
            if not (name := variable_of(header)):
                continue
            moment = Moment(header.run, header.step, header.grid)
            kind = header.level_type if name in PROFILES else 0
            key = (name, MODEL_LEVELS[0] if kind in MODEL_LEVELS else kind)
            index.rows.setdefault(moment, {}).setdefault(key, []).append(
                (header.level, *header.place)
            )
            # Where a sum runs from the forecast's start, ECMWF's GRIB 1 gives only its end.
            if header.statistic != "instant" or name in ("sshf", "ewss", "nsss"):
                index.periods[moment, name] = header.step if header.period == 0 else header.period
            index.centres.add(header.centre)
            index.members.update(() if header.member is None else [header.member])
            if header.layers:
                index.models[header.layers] = header.coefficients
        for variables in index.rows.values():
            variables |= {key: np.array(rows) for key, rows in variables.items()}
    return found


def regroup(files: Sequence[File], options: MetOptions) -> list[Source]:
    """Each message is looked at once, here. The sources keep only where the useful ones lie."""
    library(files[0].label)
    most = 1 if any(file.member for file in files) else len(files) // _FILES_PER_PROCESS
    files = sorted(files, key=lambda file: file.label)
    indexes = [
        each for each in map_in_processes(_index, files, min(most, _MOST_PROCESSES)) if each.rows
    ]
    lack = InputError(
        f"{files[0].label} holds none of the weather that plume rise needs. Download "
        "temperature and wind on pressure or model levels, with the surface fields."
    )
    if not indexes:
        raise lack
    _require_one_product(indexes)
    # Rows of level, file, offset, length and field. A later file's replace an earlier one's.
    moments: dict[Moment, dict[tuple[str, int], list[np.ndarray]]] = {}
    for number, index in enumerate(indexes):
        for moment, variables in index.rows.items():
            for key, rows in variables.items():
                moments.setdefault(moment, {}).setdefault(key, []).append(
                    np.insert(rows, 1, number, axis=1)
                )
    merged = {
        moment: {key: np.concatenate(parts) for key, parts in found.items()}
        for moment, found in moments.items()
    }
    reach = LONGEST_INTERPOLATION if options.interpolate else 0
    in_period = [found for moment, found in merged.items() if _is_wanted(moment, options, reach)]
    has_profiles = any(kind for found in in_period for name, kind in found if name == "t")
    choice = _choose_levels(in_period if has_profiles else merged.values(), indexes)
    if not choice.levels and all(kind for found in merged.values() for _, kind in found):
        raise lack
    periods = {key: seconds for index in indexes for key, seconds in index.periods.items()}
    return [_source(moment, merged[moment], choice, indexes, periods, options) for moment in merged]


def _is_wanted(moment: Moment, options: MetOptions, reach: int = 0) -> bool:
    first, last = wanted_seconds(options)
    return first - reach <= moment.run + moment.step <= last + reach


def _require_one_product(indexes: Sequence[FileIndex]) -> None:
    def alike(what: str, values: Callable[[FileIndex], Iterable[object]], remedy: str) -> None:
        labels = {value: index.file.label for index in indexes for value in values(index)}
        if len(labels) > 1:
            both = " and ".join(f"{value} in {label}" for value, label in list(labels.items())[:2])
            raise InputError(f"The GRIB messages {what}: {both}. {remedy}.")

    def grids(index: FileIndex) -> Iterator[str]:
        for grid in dict.fromkeys(moment.grid for moment in index.rows):
            if not grid.ends:
                raise InputError(
                    f"{index.file.label} is on a grid of the kind '{grid.kind}', which gridplume "
                    "cannot place. Download it on a regular grid (for ECMWF, add `grid` to the "
                    f"request), or {_REGRID.get(grid.kind, 'regrid it, as `cdo remapnn` does')}."
                )
            terms = grid.projection or grid.kind
            if grid.kind == "rotated_ll":  # GRIB 1 and 2 state different earths, to no effect.
                terms = terms.partition(" +R=")[0]
            yield f"Ni = {grid.shape[1]} by Nj = {grid.shape[0]} ({terms})"

    pick = "Give one; `grib_copy -w {}=VALUE IN OUT` picks it from a file".format
    alike("are on different grids", grids, pick("Ni"))
    alike("come from different centres", lambda index: sorted(index.centres), pick("centre"))
    alike(
        "are of an ensemble", lambda i: [f"member {n}" for n in sorted(i.members)], pick("number")
    )
    alike("are of different models", lambda i: [f"{n} levels" for n in i.models], "Give one")


class LevelChoice(NamedTuple):
    """The level type in use, its levels from the ground up, and the profiles to read on them."""

    kind: int
    levels: list[float]
    names: list[str]
    tables: dict[str, tuple[float, ...]]


def _choose_levels(
    moments: Iterable[dict[tuple[str, int], np.ndarray]], indexes: Sequence[FileIndex]
) -> LevelChoice:
    """Model levels where they rise from the ground, or else pressure levels."""
    found: dict[tuple[str, int], set[float]] = {}
    for variables in moments:
        for key, rows in variables.items():
            found.setdefault(key, set()).update(rows[:, 0].tolist())
    layers, coefficients = next(
        (model for index in indexes for model in index.models.items()), (0, ())
    )
    model = MODEL_LEVELS[0]
    on = {
        kind: [found[name, kind] for name in "tuv" if (name, kind) in found]
        for kind in (model, PRESSURE)
    }
    numbers, pressures = (set().union(*on[kind]) for kind in (model, PRESSURE))
    from_ground = NCEP in indexes[0].centres
    ground = 1 if from_ground else layers
    enough = len(numbers) >= min(_ENOUGH_MODEL_LEVELS, len(pressures)) and ground in numbers
    if numbers and (enough or not pressures):
        if not ground:
            raise InputError(
                f"{indexes[0].file.label} does not say how many model levels there are, "
                "so their heights are unknown. Use pressure levels."
            )
        if from_ground:
            levels, coefficients = np.arange(1, min(map(max, on[model])) + 1), ()
        else:  # Where level 1 reaches zero pressure, it has no finite top.
            levels = np.arange(ground, max(*map(min, on[model]), 2 if coefficients else 1) - 1, -1)
        if not (coefficients or ("pres", model) in found or ("gh", model) in found):
            raise InputError(
                f"{indexes[0].file.label} is on model levels whose pressures are not given. "
                "Add P (PRES) on the same levels."
            )
        kind, names = model, ["t", "u", "v", "q"] + ([] if coefficients else ["pres", "gh"])
    else:
        top = max(map(min, on[PRESSURE]), default=0)
        levels = np.array(sorted((p for p in pressures if p >= top), reverse=True))
        kind, names, coefficients = PRESSURE, ["t", "u", "v"], ()
        moist = {p for p in pressures if p >= max(top, _DRY_ABOVE)}
        for pair in (("q", "r"), ("gh", "z")):  # One of a pair may be on a few levels only.
            given = [name for name in pair if (name, kind) in found]
            names += sorted(given, key=lambda name: len(moist - found[name, kind]))[:1]
    a, b = np.reshape(coefficients, (2, -1))[:, ::-1][:, : len(levels) + 1].tolist()
    tables = {"hybrid_a": tuple(a), "hybrid_b": tuple(b)} if coefficients else {}
    return LevelChoice(kind, levels.tolist(), names, tables)


def _source(
    moment: Moment,
    variables: dict[tuple[str, int], np.ndarray],
    choice: LevelChoice,
    indexes: Sequence[FileIndex],
    periods: dict[tuple[Moment, str], int | None],
    options: MetOptions,
) -> Messages:
    time = as_times(np.array([moment.run + moment.step]))[0]
    places = {name: rows[-1, 1:] for (name, kind), rows in variables.items() if not kind}
    # ECMWF files the ground's geopotential under model level 1.
    if (rows := variables.get(("z", MODEL_LEVELS[0]))) is not None and (rows[:, 0] == 1).all():
        places.setdefault("zs", rows[-1, 1:])
    short: dict[tuple[float, ...], list[str]] = {}
    for name in choice.names if choice.levels else ():
        if (rows := variables.get((name, choice.kind))) is None or options.names.get(
            PROFILES[name][0]
        ) == "":
            continue
        by_level = {row[0]: row[1:] for row in rows.tolist()}
        if name in ("q", "r") and choice.kind == PRESSURE:
            by_level = {
                p: [rows[0, 1], 0, 0, 0] for p in choice.levels if p < _DRY_ABOVE
            } | by_level
        if absent := tuple(level for level in choice.levels if level not in by_level):
            short.setdefault(absent, []).append(name)
        else:
            places[name] = np.array([by_level[level] for level in choice.levels])
    wanted = _is_wanted(moment, options)
    places = {name: rows.astype(np.int64) for name, rows in places.items()}
    holders = [rows[..., 0].ravel() for rows in places.values()]
    used = np.unique(np.concatenate(holders or [next(iter(variables.values()))[:1, 1].astype(int)]))
    for rows in places.values():
        rows[..., 0] = np.searchsorted(used, rows[..., 0])
    attrs = {
        "GRIB_centre": next(iter(indexes[0].centres)),
        "moment": moment,
        "periods": {name: periods[moment, name] for name in places if (moment, name) in periods},
        "tables": choice.tables,
        "faults": [_lacks_levels(*each, choice, time) for each in short.items() if wanted],
    }
    layered = choice.kind == PRESSURE and any(rows.ndim == 2 for rows in places.values())
    axes = {"pres": np.array(choice.levels)} if layered else {}
    scan = Scan(moment.grid.shape, moment.grid.by_column, moment.grid.alternating)
    return Messages(tuple(indexes[n].file for n in used), scan, places, _ATTRS, axes, attrs)


def _lacks_levels(
    absent: Sequence[float], names: Sequence[str], choice: LevelChoice, time: np.datetime64
) -> str:
    scale, what = (100, "{} hPa") if choice.kind == PRESSURE else (1, "model level {}")
    levels = what.format(first_few([f"{level / scale:g}" for level in absent]))
    first, last = (f"{level / scale:g}" for level in (choice.levels[0], choice.levels[-1]))
    ignored = ", ".join(f'{PROFILES[name][0]} = ""' for name in names)
    without = f", or do without: set [met] names = {{ {ignored} }}"
    return (
        f"the GRIB has no {', '.join(names)} on {levels} at {show_time(time)}. Download every "
        f"profile on every level, from {first} at the ground up to {last}"
        f"{without if {*names} <= {'q', 'r', 'gh', 'z'} else ''}."
    )

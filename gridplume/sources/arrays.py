"""The Dataset of sources.

Emissions and hourly values are sparse, so they lie on dimensions of their own, in order of
`source_number`. Selecting sources leaves them as they are, and `rows_of` finds what belongs.
"""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from gridplume.io.xarray_private import plain_variable
from gridplume.sources.emissions import Emissions, Records
from gridplume.sources.gaps import Filled
from gridplume.sources.hourly import inline
from gridplume.sources.hourly.runs import RUN_COLUMNS, Runs, spans, take, values_of
from gridplume.sources.inventory import UNITS, VARYING
from gridplume.text import counted, quoted
from gridplume.units import MASS_RATE

LONG_NAMES = {
    "stack_height": "height of the stack above the ground",
    "stack_diameter": "inner diameter of the stack's exit",
    "exit_temperature": "temperature of the exhaust",
    "exit_velocity": "speed of the exhaust",
    "water_content": "mass of water in a unit mass of exhaust",
    "longitude": "longitude of the stack",
    "latitude": "latitude of the stack",
    "fire_power": "radiative power of the fire",
    "fire_heat": "heat that the fire releases, as a mean over its burn",
    "fire_area": "area that the fire burns in a day",
}
SPARSE_DIMENSIONS = frozenset(
    {"pollutant", "emission", "monthly_emission", "run", "hourly", "dropped", "period"}
    | {"species", "split", "schedule", "holiday"}
    | {f"{kind}_profile" for kind in ("monthly", "weekly", "daily", "hourly")}
)


def labels(dimension: str, names: Any) -> xr.Variable:
    return xr.IndexVariable(dimension, pd.Index(names, dtype=object))


def stack_variable(name: str, values: np.ndarray) -> xr.Variable:
    attrs = {"long_name": LONG_NAMES[name], "units": UNITS[name]}
    if name in ("longitude", "latitude"):
        attrs["standard_name"] = name
    return plain_variable("source", values, attrs)


def flag_variables(filled: np.ndarray, no_rise: np.ndarray) -> dict[str, xr.Variable]:
    attrs = {
        "long_name": "stack values that the inventory did not give, and their origin",
        "flag_masks": np.array([flag.value for flag in Filled], np.uint8),
        "flag_meanings": " ".join(str(flag.name).lower() for flag in Filled),
    }
    return {
        "filled": plain_variable("source", filled, attrs),
        "no_rise": plain_variable("source", no_rise, {"long_name": "released at stack height"}),
    }


def emission_variables(emissions: Emissions) -> dict[str, Any]:
    if not emissions.units:
        return {}
    return {
        "pollutant": labels("pollutant", list(emissions.units)),
        "pollutant_units": plain_variable(
            "pollutant", np.array(list(emissions.units.values()), object)
        ),
        "emission_monthly": plain_variable(("monthly_emission", "month"), emissions.monthly),
    } | {
        f"emission_{name}": plain_variable("emission", column)
        for name, column in emissions.in_order()._asdict().items()
    }


def run_variables(runs: Runs, values: np.ndarray) -> dict[str, Any]:
    if not len(runs["start"]):
        return {}
    names = [name for name in runs if name != "scale" or (runs[name] != 1).any()]
    return {f"run_{name}": plain_variable("run", runs[name]) for name in names} | {
        "hourly_value": plain_variable("hourly", values)
    }


def period_variables(periods: set[tuple]) -> dict[str, xr.Variable]:
    """From when to when each hourly file reaches."""
    names = ("period_start", "period_end", "period_of_emissions")
    columns = zip(*sorted(periods), strict=True)
    return {
        name: plain_variable("period", np.array(each))
        for name, each in zip(names, columns, strict=False)
    }


def array(sources: xr.Dataset, name: str) -> np.ndarray:
    """A variable's values, without the cost of making a DataArray."""
    return np.atleast_1d(sources.variables[name].values)


def rows_of(
    sources: xr.Dataset, dimension: str, *, dropped: bool = False
) -> tuple[np.ndarray, ...]:
    """The rows along `emission` or `run` that belong to the sources, and whose each one is."""
    label = "dropped_number" if dropped else "source_number"
    if dimension not in sources.sizes or label not in sources.variables:
        return np.empty(0, int), np.empty(0, int)
    owners, numbers = array(sources, f"{dimension}_source"), array(sources, label)
    numbers = numbers.astype(owners.dtype)
    first = np.searchsorted(owners, numbers)
    counts = np.searchsorted(owners, numbers, side="right") - first
    return spans(first, counts), np.repeat(np.arange(len(numbers)), counts)


def records_of(sources: xr.Dataset, *, dropped: bool = False) -> Records:
    """The records of these sources, which `source` counts from 0."""
    if not dropped and "emission" in sources.sizes and _has_all_records(sources):
        return Records(*(array(sources, f"emission_{name}") for name in Records._fields))
    rows, owners = rows_of(sources, "emission", dropped=dropped)
    if not len(rows):
        return Emissions().records
    return Records(owners, *(array(sources, f"emission_{n}")[rows] for n in Records._fields[1:]))


def _has_all_records(sources: xr.Dataset) -> bool:
    """Whether no source was left out or moved, so that the records need no copy."""
    if "source_number" not in sources.variables:
        return False
    numbers, owners = array(sources, "source_number"), array(sources, "emission_source")
    return bool((owners[-1:] < len(numbers)).all() and (numbers == np.arange(len(numbers))).all())


def runs_of(sources: xr.Dataset, *, dropped: bool = False) -> Runs:
    """The runs of these sources, which `source` counts from 0."""
    rows, owners = rows_of(sources, "run", dropped=dropped)
    return {
        name: array(sources, f"run_{name}")[rows].astype(kind, copy=False)
        if f"run_{name}" in sources.variables
        else np.ones(len(rows), np.int64).astype(kind)
        for name, kind in RUN_COLUMNS.items()
    } | {"source": owners}


def _named_units(sources: xr.Dataset, dimension: str) -> dict[str, str]:
    if f"{dimension}_units" not in sources.variables:
        return {}
    names, units = (array(sources, name).tolist() for name in (dimension, f"{dimension}_units"))
    return dict(zip(names, units, strict=True))


def own_pollutants(sources: xr.Dataset) -> dict[str, str]:
    """The inventory's pollutants and their units, before any speciation."""
    return _named_units(sources, "pollutant")


def pollutants(sources: xr.Dataset) -> dict[str, str]:
    """Each pollutant's name, and the unit of its rates: "g s-1" or "mol s-1".

    With SMOKE's speciation profiles, these are the species.

    Examples
    --------
    >>> from gridplume.sources import example_sources
    >>> pollutants(example_sources())
    {'SO2': 'g s-1'}
    """
    return _named_units(sources, "species") or own_pollutants(sources)


def dropped_ids(sources: xr.Dataset) -> list[str]:
    """Sources left out for missing values, and ids that only the hourly files have.

    Examples
    --------
    >>> from gridplume.sources import example_sources
    >>> dropped_ids(example_sources())
    []
    """
    return array(sources, "dropped_id").tolist() if "dropped_id" in sources.variables else []


def stacks_only(sources: xr.Dataset) -> xr.Dataset:
    """The sources without their emissions: all that plume rise needs, and small to send.

    Examples
    --------
    >>> from gridplume.sources import example_sources
    >>> pollutants(stacks_only(example_sources()))
    {}
    """
    slim = sources.drop_dims(SPARSE_DIMENSIONS - {"period"} & sources.sizes.keys())
    slim.attrs = {name: text for name, text in sources.attrs.items() if name != inline.ATTRIBUTE}
    runs = runs_of(sources)
    if not len(rows := np.flatnonzero(runs["field"] < len(VARYING))):
        return slim.drop_dims("period", errors="ignore")
    stored, first = np.unique(rows_of(sources, "run")[0][rows], return_index=True)
    runs = take(runs, rows[first]) | {"source": array(sources, "run_source")[stored]}
    values = values_of(runs, array(sources, "hourly_value"))
    runs["offset"] = np.cumsum(runs["length"]) - runs["length"]
    return slim.assign(run_variables(runs, values))


def amounts_in_words(units: dict[str, str], totals: np.ndarray, *, kilo: bool = False) -> str:
    """The largest of some totals of grams or moles: in tonnes and Mmol, or else kg and kmol."""
    names, (mass, moles) = list(units), ("kg", "kmol") if kilo else ("t", "Mmol")
    largest = np.argsort(-totals, kind="stable")[: np.count_nonzero(totals)]
    parts = [
        f"{totals[at] / (1e3 if kilo else 1e6):.6g} "
        f"{mass if units[names[at]] == MASS_RATE else moles} of {quoted(names[at])}"
        for at in largest[:10]
    ]
    more = f" and {counted(len(largest) - 10, 'other pollutant')}" if len(largest) > 10 else ""
    return ", ".join(parts) + more

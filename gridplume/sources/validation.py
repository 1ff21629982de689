"""Refuse values that no stack can have, and warn of those that few have."""

import re
from collections.abc import Callable, Collection, Mapping

import numpy as np

from gridplume.errors import warn
from gridplume.sources.inventory import (
    BURN_FIELDS,
    COORDINATES,
    OTHER_UNITS,
    STACK_FIELDS,
    UNITS,
    Inventory,
)
from gridplume.tables.problems import Problems, examples, setting
from gridplume.text import counted, listed

# Lowest value, whether that itself is possible, and highest value
_POSSIBLE = {
    "stack_height": (0, True, 1e4),
    "stack_diameter": (0, False, 1e4),
    "exit_temperature": (0, False, 1e4),
    "exit_velocity": (0, True, 1e4),
    "exit_flow": (0, True, 1e9),
    "normal_flow": (0, True, 1e9),
    "exit_area": (0, False, 1e8),
    "flow_over_velocity": (0, False, 1e8),
    "exit_radius": (0, False, 5e3),
    "heat_output": (0, True, 1e12),
    "water_content": (0, True, 1),
    "fire_power": (0, True, 1e20),
    "fire_heat": (0, True, 1e20),
    "fire_area": (0, True, 1e15),
    "longitude": (-360, True, 360),
    "latitude": (-90, True, 90),
}
_MARKER_REMEDY = (
    f"In a table, a number that means no value can be listed in {setting('missing_markers')}"
)


def impossible(name: str, values: np.ndarray) -> np.ndarray:
    low, closed, high = _POSSIBLE[name]
    return (values < low if closed else values <= low) | (values > high)


def check_possible(
    values: Mapping[str, np.ndarray],
    place: Callable[[int], str],
    problems: Problems,
    advice: str = "",
) -> None:
    for name, column in values.items():
        low, closed, high = _POSSIBLE[name]
        unit = (UNITS | OTHER_UNITS)[name]
        remedy = f"Correct it or its unit. {_MARKER_REMEDY}."
        if name in ("longitude", "latitude"):
            remedy = (
                "Check that longitude and latitude are not swapped. If they are an easting and a "
                f"northing, name them so in {setting('columns')}, and set `crs`."
            )
        problems.add_rows(
            f"{name} is impossible (it must be {'at least' if closed else 'above'} {low:g} and at "
            f"most {high:g} {unit})",
            impossible(name, column),
            _with_value(place, column),
            advice or remedy,
        )


def check_emission(
    name: str, amounts: np.ndarray, place: Callable[[int], str], problems: Problems
) -> None:
    problems.add_rows(
        f"the emission of {name} is negative or above 1e30",
        (amounts < 0) | (amounts > 1e30),
        place,
        f"Correct it. {_MARKER_REMEDY}.",
    )


def warn_of_nines(name: str, amounts: np.ndarray, origin: str) -> None:
    """Loggers write 99999 for a value that they lack."""
    largest = np.fmax.reduce(amounts, initial=0)
    if re.fullmatch(r"9{4,}(\.9+)?|999\.9+", marker := f"{largest:.15g}"):
        others = amounts[amounts < largest]
        if others.any() and largest > 10 * others.max():
            warn(
                f"{origin}: {name} is {marker} in {counted((amounts == largest).sum(), 'row')}, "
                "far above the others, and is used as it is. If that marks a missing value, set "
                f"{setting(f'missing_markers = [{marker}]')}."
            )


def _with_value(place: Callable[[int], str], values: np.ndarray) -> Callable[[int], str]:
    return lambda row: f"{place(row)} has {values[row]:g}"


_UNLIKELY: list[tuple[str, Callable[[np.ndarray], np.ndarray], str, str]] = [
    ("stack_height", lambda v: v > 450, "above 450 m", "Is it in feet, or above sea level?"),
    ("stack_diameter", lambda v: v > 30, "above 30 m", "Is it in feet, inches or centimetres?"),
    ("exit_temperature", lambda v: v < 250, "below 250 K", "Is it in °C or °F?"),
    ("exit_temperature", lambda v: v > 2000, "above 2000 K", "Is it in °F?"),
    ("exit_velocity", lambda v: v > 150, "above 150 m/s", "Is it in feet, or a flow?"),
    ("water_content", lambda v: v > 0.5, "above 0.5 kg/kg", "Is it in another unit?"),
    ("fire_power", lambda v: v > 1e11, "above 100,000 MW", "Is its unit right: W, kW or MW?"),
    ("fire_power", lambda v: (v > 0) & (v < 1e4), "below 0.01 MW", "Is its unit MW?"),
    ("fire_heat", lambda v: v > 1e13, "above 1e13 W", "Is its unit an hour's or a day's heat?"),
    ("fire_area", lambda v: v > 1e10, "above 10,000 km2 a day", "Is its unit m2?"),
]


def warn_unlikely(
    values: Mapping[str, np.ndarray], place: Callable[[int], str], origin: str
) -> None:
    """Warn of values that suggest a wrong unit or swapped columns. NaN is passed over."""

    def report(what: str, name: str, mask: np.ndarray, question: str) -> None:
        if mask.any():
            rows = examples(mask, _with_value(place, values[name]))
            warn(f"{origin}: {name} is {what} in {counted(mask.sum(), 'row')}: {rows}. {question}")

    for name, test, what, question in _UNLIKELY:
        if name in values:
            report(what, name, test(values[name]), question)
    if "stack_height" in values and "stack_diameter" in values:
        height, diameter = values["stack_height"], values["stack_diameter"]
        # Squat vents exist, so a few small ones are no sign of a swap.
        wide = diameter > height
        wide &= (diameter > 10) | (2 * wide.sum() > np.count_nonzero(height > 0))
        report("greater than stack_height", "stack_diameter", wide, "Are the columns swapped?")
    if "longitude" in values and "latitude" in values:
        longitude, latitude = values["longitude"], values["latitude"]
        report("0, like longitude,", "latitude", (longitude == 0) & (latitude == 0), "Is it known?")
        report("in Antarctica", "latitude", latitude < -62, "Are the coordinates swapped?")


# For a column with no unit: a median that real tables do not have, and the likely cause
_UNLIKELY_MEDIANS = {
    "stack_height": (220, 5, "m", "feet"),
    "stack_diameter": (12, 2, "m", "feet"),
    "exit_velocity": (45, 2, "m/s", "feet a second, or swapped with the temperature"),
}


def warn_unlikely_table(
    values: Mapping[str, np.ndarray], unitless: Collection[str], origin: str
) -> None:
    """Each value may be possible, and yet a whole column be too large or too cold for SI."""
    known = {name: column[column > 0] for name, column in values.items() if name in STACK_FIELDS}
    medians = {name: np.median(column) for name, column in known.items() if len(column) > 1}
    found = [
        f"{name} is {medians[name]:.3g} {unit} (is it in {cause}?)"
        for name, (limit, rows, unit, cause) in _UNLIKELY_MEDIANS.items()
        if name in unitless and medians.get(name, 0) > limit and len(known[name]) >= rows
    ]
    cold = 250 <= medians.get("exit_temperature", 0) < 305 and medians.get("stack_height", 0) > 35
    if cold and "exit_temperature" in unitless:
        found.append(
            f"exit_temperature is {medians['exit_temperature']:.3g} K, as cold as the air, from "
            "tall stacks (is it in °C or °F, or swapped with the velocity?)"
        )
    if found:
        warn(
            f"{origin}: columns with no unit are read as SI, and then the median "
            f"{'; '.join(found)}. Put each column's unit in its header, or in {setting('units')}."
        )


def check_inventory(inventory: Inventory) -> None:
    values = inventory.values
    if inventory.unmatched:
        inventory.problems.add(
            f"no column is called {listed(sorted(inventory.unmatched))}. Correct the name in "
            f"{setting('units')}, `columns` or `ignore_columns`."
        )
    # SMOKE's stack values are capped instead, as SMOKE does, once their gaps are filled.
    checked = {
        name: column if name in COORDINATES else np.where(inventory.marked("smoke"), np.nan, column)
        for name, column in values.items()
        if name not in BURN_FIELDS
    }
    check_possible(checked, inventory.place, inventory.problems)
    if "exit_flow" in values:
        implied = velocity_from_flow(values["exit_flow"], values["stack_diameter"])
        given = values["exit_velocity"]
        if count := np.count_nonzero((implied > 2 * given) | (given > 2 * implied)):
            inventory.notes.append(
                f"Flow and velocity differ more than twofold in {counted(count, 'source')}; "
                "the velocity is used."
            )


def velocity_from_flow(flow: np.ndarray, diameter: np.ndarray) -> np.ndarray:
    with np.errstate(all="ignore"):
        return np.where(diameter > 0, flow / (np.pi / 4 * diameter**2), np.nan)

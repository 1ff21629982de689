"""Read a table of observed rises."""

from dataclasses import replace
from itertools import chain
from os import PathLike
from typing import TypeAlias

import numpy as np
import pandas as pd

from gridplume.errors import InputError, warn
from gridplume.sources import SourceOptions, validation
from gridplume.sources.formats import table_columns
from gridplume.sources.stand_ins import STAND_INS
from gridplume.tables.headers import Field, MatchedColumn
from gridplume.tables.problems import examples
from gridplume.tables.table import Table
from gridplume.tables.times import read_times
from gridplume.tables.zones import parse_zone
from gridplume.text import counted, listed

Observations: TypeAlias = str | PathLike[str] | pd.DataFrame

STACK = ("stack_height", "stack_diameter", "exit_temperature", "exit_velocity")
PLACE = ("time", "longitude", "latitude")
# Columns that may stand in for one that is needed
_STAND_INS = {
    "stack_diameter": ("exit_area", "exit_radius"),
    "exit_velocity": ("exit_flow", "normal_flow"),
}
# Unit, other names, and the lowest and highest value that can be meant.
_OWN = {
    "observed_rise": ("m", "rise plume_rise observed_plume_rise observed delta_h dh", -500, 1e4),
    "observed_height": ("m", "effective_height plume_height observed_effective_height", 0, 2e4),
    "distance": ("m", "downwind_distance", 1e-3, 1e6),
    "wind_speed": ("m s-1", "wind u", 0, 100),
    "air_temperature": ("K", "ambient_temperature air_temp ta", 180, 340),
    "potential_temperature_gradient": ("K m-1", "theta_gradient dtheta_dz dthdz", -0.1, 0.2),
    "friction_velocity": ("m s-1", "ustar u_star", 0, 5),
    "mixing_height": ("m", "boundary_layer_height pblh zi", 1, 1e4),
    "sensible_heat_flux": ("W m-2", "heat_flux hfx", -500, 1500),
    "air_pressure": ("Pa", "pressure", 4e4, 1.1e5),
    "humidity_mixing_ratio": ("kg kg-1", "mixing_ratio", 0, 0.06),
}
_GRADIENT = "potential_temperature_gradient"
WEATHER = tuple(_OWN)[3:]
# Beside the plume's and the air's, a bare "height" or "temperature" need not be the stack's.
_DOUBTFUL = {"height", "hgt", "ht", "temperature", "temp", "speed"}
FIELDS = {
    **{
        name: replace(
            field, aliases=" ".join(a for a in field.aliases.split() if a not in _DOUBTFUL)
        )
        for name, field in table_columns.FIELDS.items()
        if name in ("id", *STACK, *chain(*_STAND_INS.values()), "water_content", *PLACE)
    },
    "time": Field(None, "datetime date_time timestamp time_utc"),
    **{name: Field(unit, aliases) for name, (unit, aliases, _, _) in _OWN.items()},
}


def read_observations(
    source: Observations, options: SourceOptions | None = None, *, located: bool = False
) -> pd.DataFrame:
    """Read and check a table of observed rises.

    Parameters
    ----------
    source
        A file or a DataFrame, with the columns that docs/evaluate.md lists.
    options
        How to read it, as for a table of stacks.
    located
        Whether each row has a time and a place in place of its weather.

    Returns
    -------
    One row for each observation, in SI units, indexed by its line in the file.

    Examples
    --------
    >>> stack = {"stack_height": 100, "stack_diameter": 5, "exit_temperature": 420}
    >>> air = {"wind_speed": 5, "air_temperature": 290, "potential_temperature_gradient": 0.01}
    >>> table = pd.DataFrame([stack | air | {"exit_velocity": 20, "observed_rise": 150}])
    >>> feet = table.rename(columns={"observed_rise": "observed_rise [ft]"})
    >>> round(read_observations(feet)["observed_rise"].item(), 2)
    45.72
    """
    options = options or SourceOptions()
    table = table_columns.open_table(source, FIELDS, options, stacks=True)
    unused = WEATHER if located else PLACE
    fields = {name: field for name, field in FIELDS.items() if name not in unused}
    table_columns.apply_settings(table, options)
    found = table_columns.find_fields(table, fields, options, options.columns)
    needed = ["observed_rise", *STACK, *(PLACE if located else WEATHER[:2])]
    _require_columns(table, found, needed, located)
    values = {name: column.values(table) for name, column in found.items() if FIELDS[name].unit}
    _check_values(table, found, values)
    _derive(values)
    if _GRADIENT in values:  # −2.2 K/km must stay on its class's border when converted
        values[_GRADIENT] = values[_GRADIENT].round(10)
    observed = ~np.isnan(values["observed_rise"])
    for name in (name for name in needed[1:] if name != "time"):
        blank = np.isnan(values[name]) & observed & ~table.faulty
        table.problems.add_rows(f"{name} is blank", blank, table.place, "Fill it in.")
    if located:
        zone = parse_zone(options.time_zone or "UTC")
        values["time"] = read_times(table, found["time"].position, zone, options.time_format)
    table.problems.raise_any()
    if not observed.any():
        raise InputError(f"{table.origin}: no row has an observed rise. Fill the column in.")
    if not observed.all():
        rows = examples(~observed, table.place)
        warn(f"{table.origin}: left out {counted((~observed).sum(), 'row')} with no rise: {rows}.")
    validation.warn_unlikely(values, table.place, table.origin)
    ids = {"id": table.text(found["id"].position)} if "id" in found else {}
    index = pd.Index(table.lines, name=table.line_word)
    return pd.DataFrame({**ids, **values}, index)[observed]


def _require_columns(
    table: Table, found: dict[str, MatchedColumn], needed: list[str], located: bool
) -> None:
    stand_ins = _STAND_INS | {"observed_rise": ("observed_height",)}
    if absent := [name for name in needed if not found.keys() & {name, *stand_ins.get(name, ())}]:
        weather = not located and set(absent) & set(WEATHER)
        table.problems.add(
            f"no column for {', '.join(absent)}. The header has {listed(table.headers)}. Add or "
            "rename the column" + (", or give times, places and --met." if weather else ".")
        )
        table.problems.raise_any()


def _check_values(
    table: Table, found: dict[str, MatchedColumn], values: dict[str, np.ndarray]
) -> None:
    of_stacks = {name: column for name, column in values.items() if name not in _OWN}
    validation.check_possible(of_stacks, table.place, table.problems)
    for name in (name for name in _OWN if name in values):
        unit, _, lowest, highest = _OWN[name]
        table.refuse(
            found[name].position,
            (values[name] < lowest) | (values[name] > highest),
            f"is outside {lowest:g} to {highest:g} {unit}",
            f"Correct it. If the column is not in {unit}, put its unit in brackets after its name. "
            "If the value stands for none, add --set sources.missing_markers=VALUE.",
        )


def _derive(values: dict[str, np.ndarray]) -> None:
    """Fill the gaps of a column from the one that may stand in for it."""
    rise = ("observed_rise", "observed_height", lambda v: v["observed_height"] - v["stack_height"])
    for name, column, formula in (*STAND_INS, rise):
        if column in values:
            derived = formula(values)
            given = values.get(name, derived)
            values[name] = np.where(np.isnan(given), derived, given)
            del values[column]

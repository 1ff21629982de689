"""CMAQ's STACK_GROUPS: the stacks or fires of its inline point sources."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from gridplume.constants import ACRE
from gridplume.errors import InputError, warn
from gridplume.geo.ioapi import Header
from gridplume.geo.projections import ioapi_projection, unproject
from gridplume.sources import limits
from gridplume.sources.formats.source_file import SourceFile
from gridplume.sources.hourly.inline import known, open_netcdf, raw, unit_of
from gridplume.sources.inventory import OTHER_UNITS, UNITS, Inventory
from gridplume.tables.limits import check_rows
from gridplume.tables.problems import Problems, examples, setting
from gridplume.text import counted
from gridplume.units import linear_conversion

NAME = "STACK_GROUPS"
_VARIABLES = {
    "STKHT": "stack_height",
    "STKDM": "stack_diameter",
    "STKTK": "exit_temperature",
    "STKVE": "exit_velocity",
}
# As a share of a cell's width, how far rounding can put the two positions apart
_ROUNDING = 0.05


def recognises(file: SourceFile) -> bool:
    return file.kind == "netcdf"


class StackColumns:
    """The variables of a model's file that have one value for each stack."""

    def __init__(self, path: Path, file: Any, dimension: str) -> None:
        self.path, self.file, self.count = path, file, len(file.dimensions[dimension])
        if not self.count:
            raise InputError(f"{path} has no stacks. Check that it is the right file.")
        check_rows(path, self.count, limits.MAX_SOURCES)

    def __getitem__(self, name: str) -> np.ndarray:
        """Some writers repeat the values at every step."""
        values = known(raw(self.file[name])).ravel()
        steps = values.reshape(-1, self.count) if len(values) % self.count == 0 else values[:0]
        written = steps[~np.isnan(steps).all(axis=-1)] if len(steps) > 1 else steps
        steps = written if len(written) else steps[:1]
        if not len(steps) or not np.array_equal(steps[1:], steps[:-1], equal_nan=True):
            raise InputError(
                f"{self.path}: {name} is not one value for each stack, the same at every step. "
                "Save the file with only its first step, and give values that vary as a long "
                f"table, in {setting('hourly')}."
            )
        return steps[0]

    def stack_values(self, fields: Mapping[str, str], units: Mapping[str, str]) -> dict:
        """In SI. `units` are those that the model assumes, whatever the variables say."""
        values = {}
        for name, field in fields.items():
            target = (UNITS | OTHER_UNITS)[field]
            try:
                unit = units.get(name) or unit_of(self.file[name]) or target
                scale, offset = linear_conversion(unit, target)
            except InputError as error:
                raise InputError(f"{self.path}: {name}: {error}. Correct its `units`.") from None
            # CAMx marks a stack for its plume-in-grid model by the sign of the diameter.
            given = np.abs(self[name]) if name == "stkdiam" else self[name]
            # SMOKE writes zeros for the sources that it gives no stack.
            usable = given >= 0 if field == "exit_velocity" else given > 0
            values[field] = np.where(usable, given * scale + offset, np.nan)
        return values


def read(source: SourceFile) -> Inventory:
    with open_netcdf(path := source.path) as file:
        _check_variables(path, file)
        columns = StackColumns(path, file, "ROW")
        flow = {"STKFLW": "exit_flow"} if "STKFLW" in file.variables else {}
        rows = np.arange(1, columns.count + 1)
        codes = {
            name: np.nan_to_num(columns[name]).astype(int)
            for name in ("ISTACK", "IFIP")
            if name in file.variables
        }
        unique = len(np.unique(codes.get("ISTACK", rows))) == columns.count
        ids = (codes.get("ISTACK", rows) if unique else rows).astype(str).astype(object)
        values = columns.stack_values(_VARIABLES | flow, {})
        inventory = Inventory(NAME, ids, values, rows, Problems(str(path)), "row", numbered=True)
        if "ACRESBURNED" in file.variables:
            values["fire_area"] = columns["ACRESBURNED"] * ACRE
            inventory.marks["fire"] = np.ones(columns.count, bool)
        placed = _place(columns, inventory, by_grid=source.options.positions == "grid")
    if "IFIP" in codes:
        inventory.labels["region"] = codes["IFIP"].astype(str).astype(object)
    named = "ISTACK" if unique else "the row numbers, as ISTACK repeats"
    inventory.notes.append(f"Ids are {named}; positions come from {placed}.")
    return inventory


def _check_variables(path: Path, file: Any) -> None:
    located = "LATITUDE" in file.variables and "LONGITUDE" in file.variables
    needed = [*_VARIABLES, *(() if located else ("XLOCA", "YLOCA"))]
    absent = [name for name in needed if name not in file.variables]
    if absent or "ROW" not in file.dimensions:
        raise InputError(
            f"{path} is not a STACK_GROUPS file: it lacks {', '.join(absent) or 'ROW'}. Give a "
            "table of stacks or STACK_GROUPS as the sources, and weather as the met."
        )


def _place(columns: StackColumns, inventory: Inventory, *, by_grid: bool) -> str:
    """Set the coordinates, and say where they come from. CMAQ itself uses XLOCA and YLOCA."""
    names, values = columns.file.variables.keys(), inventory.values
    if not {"LONGITUDE", "LATITUDE"} <= names:
        place = _unprojected(columns, columns["XLOCA"], columns["YLOCA"])
        values["longitude"], values["latitude"] = place
        return "XLOCA and YLOCA"
    values["longitude"], values["latitude"] = columns["LONGITUDE"], columns["LATITUDE"]
    try:
        header = Header.from_attrs(columns.file.__dict__)
        ours = np.array(header.position(values["longitude"], values["latitude"]))[::-1]
        stated = np.array([columns["XLOCA"], columns["YLOCA"]])
    except (KeyError, IndexError, InputError, RuntimeError):
        return "LONGITUDE and LATITUDE"
    if not by_grid or min(header.cell) <= 0 or not np.nan_to_num(stated).any():
        return "LONGITUDE and LATITUDE"
    origin, cell = (np.array(pair, np.float32)[:, None] for pair in (header.origin, header.cell))
    cmaqs = (stated.astype(np.float32) - origin) / cell
    moved = (np.floor(cmaqs) != np.floor(ours)).any(axis=0) & ~np.isnan(cmaqs).any(axis=0)
    distance = np.hypot(*(cmaqs - ours))
    if (apart := distance > _ROUNDING).any():
        places = examples(apart, lambda row: f"{inventory.place(row)} by {distance[row]:.2g} cells")
        degrees = setting('positions = "degrees"')
        warn(
            f"{columns.path}: XLOCA and YLOCA disagree with LONGITUDE and LATITUDE for "
            f"{counted(apart.sum(), 'stack')}: {places}. Each is put in the cell of XLOCA and "
            f"YLOCA, as CMAQ does on the file's grid. For another grid or datum, set {degrees}."
        )
    if not moved.any():
        return "LONGITUDE and LATITUDE"
    # Off the cell's very edge, so that rounding cannot undo the move
    inside = np.floor(cmaqs) + np.clip(cmaqs.astype(float) % 1, 1e-3, 1 - 1e-3)
    place = _unprojected(columns, *(origin + inside * cell)[:, moved])
    values["longitude"][moved], values["latitude"][moved] = place
    return f"XLOCA and YLOCA for {counted(moved.sum(), 'stack')}, else LONGITUDE and LATITUDE"


def _unprojected(columns: StackColumns, x: np.ndarray, y: np.ndarray) -> tuple:
    try:
        projection = ioapi_projection(columns.file.__dict__)
    except (KeyError, InputError) as error:
        raise InputError(
            f"{columns.path} has no LATITUDE and LONGITUDE, and its projection is not usable "
            f"({error}). Write it again with them."
        ) from None
    return unproject(projection, x, y) if projection else (x, y)

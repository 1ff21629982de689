"""Where the sources stand: in every cell, or each in its own."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr

from gridplume.compute.adjacent import Neighbours
from gridplume.compute.fires import is_fire
from gridplume.compute.launch import Fires
from gridplume.compute.options import PlumeOptions
from gridplume.errors import InputError
from gridplume.geo.grid import Grid
from gridplume.physics._engine.kernel import STACK_FIELDS
from gridplume.physics.fires.plume import FIRE_FIELDS
from gridplume.sources import fire_values, stack_values

_CELL_NAMES = {"cell_row": "y", "cell_column": "x"}
# Cells are read singly where the window has over this many for each that holds a stack.
SPARSE = 3


def is_located(sources: xr.Dataset) -> bool:
    return "longitude" in sources.variables and "latitude" in sources.variables


def place_in_cells(sources: xr.Dataset, grid: Grid) -> tuple[xr.Dataset, list[str]]:
    """The stacks inside the grid, with `cell_row` and `cell_column`; and the others' ids."""
    if not is_located(sources):
        raise InputError(
            "Points mode needs each stack's place, and the sources have no coordinates. "
            "Add `longitude` and `latitude` columns, or use --mode grid."
        )
    longitude, latitude = sources["longitude"].values, sources["latitude"].values
    indices = grid.locate(longitude, latitude)
    inside = indices[0] >= 0
    if not inside.any():
        raise InputError(
            f"No stack lies inside the met's grid. The stacks span {_span(longitude, latitude)}, "
            f"and the met {_span(grid.longitude, grid.latitude)}. Check that longitude and "
            "latitude are not swapped, or use --mode grid to try each stack in every cell."
        )
    cells = {
        name: ("source", index.astype("int32"), {"long_name": f"index along the met's {axis}"})
        for (name, axis), index in zip(_CELL_NAMES.items(), indices, strict=True)
    }
    outside = sources["source"].values[~inside].tolist()
    placed = sources.assign(cells)
    return (placed.isel(source=inside) if outside else placed), outside


def _span(longitude: np.ndarray | None, latitude: np.ndarray | None) -> str:
    east, north = np.asarray(longitude, float), np.asarray(latitude, float)
    return (
        f"longitude {np.nanmin(east):.2f} to {np.nanmax(east):.2f}, "
        f"latitude {np.nanmin(north):.2f} to {np.nanmax(north):.2f}"
    )


def static_coords(sources: xr.Dataset, grid: Grid, points: bool) -> dict[str, xr.Variable]:
    """What a result carries besides its values: the stacks, and the places."""
    left_out = {"source_number"} | (set() if points else {"longitude", "latitude", *_CELL_NAMES})
    stacks = {
        str(name): variable.to_base_variable()
        for name, variable in sources.variables.items()
        if variable.dims == ("source",) and name not in left_out
    }
    places = grid.coords()
    return stacks | ({"crs": places["crs"]} if points else places)


@dataclass(frozen=True, eq=False)
class Placement:
    """The sources, as the kernels take them."""

    sources: xr.Dataset
    options: PlumeOptions
    picks: bool = False
    """Whether the met can be read at `picked` alone, in place of the whole window."""

    @property
    def points(self) -> bool:
        return self.options.mode == "points"

    @cached_property
    def neighbours(self) -> Neighbours | None:
        if self.options.adjacent is None:
            return None
        slots = self._sorting[2] if self.points else np.arange(self.sources.sizes["source"])
        return Neighbours.among(self.sources, self.options, slots)

    @cached_property
    def window(self) -> tuple[slice, slice]:
        """The rows and columns that hold every stack."""
        rows, columns = (self.sources[name].values for name in _CELL_NAMES)
        return (
            slice(int(rows.min()), int(rows.max()) + 1),
            slice(int(columns.min()), int(columns.max()) + 1),
        )

    @cached_property
    def _sorting(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        rows, columns = self.window
        row, column = (self.sources[name].values.astype(np.int64) for name in _CELL_NAMES)
        cells = (row - rows.start) * (columns.stop - columns.start) + column - columns.start
        order = np.argsort(cells, kind="stable")
        restore = np.empty_like(order)
        restore[order] = np.arange(order.size)
        return cells[order], order, restore

    @cached_property
    def picked(self) -> np.ndarray | None:
        """The cells of the flattened window that hold stacks, where those are few of them."""
        if not (self.picks and self.points):
            return None
        rows, columns = self.window
        held = np.unique(self._sorting[0])
        area = (rows.stop - rows.start) * (columns.stop - columns.start)
        return held if held.size < area / SPARSE else None

    @cached_property
    def cells(self) -> np.ndarray:
        """Each stack's cell in the met that it is given. Sorted, so the met is read in order."""
        cells = self._sorting[0]
        return cells if self.picked is None else np.searchsorted(self.picked, cells)

    def in_source_order(self, values: np.ndarray) -> np.ndarray:
        return values.take(self._sorting[2], axis=-1)

    def stacks(self, times: np.ndarray) -> np.ndarray:
        """(source, field, 1), or (1, field, stack) for points; after `times`'s axes if varying."""
        if "run" not in self.sources.sizes or self._fire_slots.size == self.sources.sizes["source"]:
            return self._constant_stacks
        table = self._table(times.ravel())
        return table if table.ndim == 3 else table.reshape(*times.shape, *table.shape[1:])

    def fires(self, times: np.ndarray, names: Collection[str]) -> Fires | None:
        """These values of the fires at these times, after their axes. The others are missing."""
        if not (slots := self._fire_slots).size:
            return None
        which = self._sorting[1][slots] if self.points else slots
        unused = [name for name in FIRE_FIELDS[1:] if name not in names]
        values = fire_values(self.sources.drop_vars(unused, errors="ignore"), times.ravel())
        table = np.empty((times.size, len(FIRE_FIELDS), slots.size), np.float32)
        table[:, 0] = self.sources["no_rise"].values[which]
        for row, name in enumerate(FIRE_FIELDS[1:], 1):
            table[:, row] = values[name].take(which, axis=-1) if name in values else np.nan
        table = table.reshape(*times.shape, *table.shape[1:])
        return Fires(
            slots, table[..., None, :, :] if self.points else table.swapaxes(-1, -2)[..., None]
        )

    @cached_property
    def _fire_slots(self) -> np.ndarray:
        fire = is_fire(self.sources)
        return np.flatnonzero(fire[self._sorting[1]] if self.points and fire.any() else fire)

    @cached_property
    def _constant_stacks(self) -> np.ndarray:
        return self._table(np.array([], "datetime64[ns]"))

    def _table(self, times: np.ndarray) -> np.ndarray:
        values = stack_values(self.sources, times, quiet=True)
        values["no_rise"] = self.sources["no_rise"].values
        columns = np.broadcast_arrays(*(values.get(name, 0.0) for name in STACK_FIELDS))
        table = np.stack(columns, axis=-2, dtype=np.float32)
        if self.points:
            return table.take(self._sorting[1], axis=-1)[..., None, :, :]
        return table.swapaxes(-1, -2)[..., None]

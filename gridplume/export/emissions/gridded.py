"""The sectors of a gridded inventory, each on a fixed profile or shared among stack classes."""

import string
from collections.abc import Collection, Sequence
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from gridplume.errors import InputError
from gridplume.export.emissions.options import EmissionOptions
from gridplume.export.emissions.releases import Extent, Rates, Releases, as_slice
from gridplume.export.emissions.species import common_pollutants
from gridplume.export.runs import Run
from gridplume.export.schedule import Hour, whole_hours
from gridplume.geo.grid import Grid
from gridplume.inventories import read_sectors
from gridplume.inventories.inventory import SectorEmissions
from gridplume.options import suggest

# In a store in points mode, a class's plume in one cell has the id CLASS@CELL.
IN_CELL = "@"
# For a model that wants a stack for each release, and then takes the heights that it is given.
_NO_STACK = {"stack_diameter": 1.0, "exit_temperature": 293.0, "exit_velocity": 0.1}


def open_sectors(options: EmissionOptions, grid: Grid, hours: np.ndarray) -> list[SectorEmissions]:
    """Refuses sectors that put nothing on the grid."""
    sectors = options.all_sectors()
    found = read_sectors(sectors, grid, hours, year=options.year, factors=options.factors)
    if not any(len(each.cells) for each in found):
        raise InputError("[sectors] emit nothing on the met's grid. Check files and variables.")
    return found


def hours_of(times: np.ndarray) -> np.ndarray:
    """The whole hours whose emissions an export of these records can ask for."""
    hours = [hour.time for hour in whole_hours(times, quiet=True)]
    return np.union1d(hours, times.astype("datetime64[h]")).astype("datetime64[s]")


class SectorReleases(NamedTuple):
    """A sector's `weights` on its classes or slabs, and the releases of each at its places."""

    sector: SectorEmissions
    weights: np.ndarray
    slots: list[np.ndarray | slice]


class GriddedEmissions:
    """Sectors with the same class or slab in a cell share one release. Rising ones are first."""

    def __init__(self, sectors: Sequence[SectorEmissions], run: Run) -> None:
        """`run` has the plumes of the classes."""
        self._run, grid = run, run.met.grid
        self.speciated: Collection[str] = ()
        self.end: np.datetime64 | None = None
        self.pollutants, self._as_common = common_pollutants([each.pollutants for each in sectors])
        class_of = _class_of(run)
        classes = _classes(sectors, run, class_of.unique().tolist())
        slabs = sorted({span for each in sectors for span in each.sector.slabs()})
        kinds: list[Any] = [*classes, *slabs]
        self._names = np.array([*classes, *(f"{low:g}-{top:g} m" for low, top in slabs)], object)
        mixes: list[dict[Any, float]] = [
            each.sector.mix() or each.sector.slabs() for each in sectors
        ]
        cell_of, points, places = _places(sectors, int(np.prod(grid.shape)))
        used = np.zeros((len(kinds), len(cell_of)), bool)
        for mix, own in zip(mixes, places, strict=True):
            for kind in mix:
                used[kinds.index(kind), own] = True
        slot = np.cumsum(used).reshape(used.shape) - 1
        self.by_sector = [
            SectorReleases(
                each, np.array([*mix.values()]), [as_slice(slot[kinds.index(k), own]) for k in mix]
            )
            for each, mix, own in zip(sectors, mixes, places, strict=True)
        ]
        self._kind, place = np.nonzero(used)
        cells = cell_of[place]
        row, column = np.divmod(cells, grid.shape[1])
        count = int(used[: len(classes)].sum())
        source = np.full(len(cells), -1)
        source[:count] = _sources(run, class_of, classes, self._kind[:count], cells[:count])
        east, north = points[:, place]
        self.releases = Releases(
            source, row, column, (east, north) if np.isfinite(east).any() else None
        )
        self._rising = Releases(source[:count], row[:count], column[:count])
        spans = np.array(slabs, np.float32).reshape(-1, 2)[self._kind[count:] - len(classes)]
        self._fixed = Extent(
            spans[:, 0], spans[:, 1], np.zeros(len(spans), bool), np.zeros(len(spans), np.float32)
        )

    @property
    def ids(self) -> np.ndarray:
        return self._names[self._kind]

    def check(self, times: np.ndarray) -> None:
        """The sectors were checked as they were read."""

    def at(self, time: np.datetime64, wanted: np.ndarray) -> Rates:
        released = np.zeros((len(wanted), len(self.releases)))
        rows = dict(zip(wanted, released, strict=True))
        total, outside, dropped = np.zeros((3, len(self.pollutants)))
        for (sector, weights, slots), common in zip(self.by_sector, self._as_common, strict=True):
            for name, (inside, beyond) in sector.at(time).items():
                index, scale = common[name]
                total[index] += (inside.sum() + beyond) * scale
                outside[index] += beyond * scale
                for weight, own in zip(weights, slots, strict=True) if index in rows else ():
                    rows[index][own] += inside * (weight * scale)
        return Rates(released, total, outside, dropped)

    def during(self, times: np.ndarray) -> tuple[Self, np.ndarray]:
        return self, np.arange(len(self.releases))

    def extent(self, hour: Hour) -> Extent:
        if not len(self._rising):
            return self._fixed
        pairs = zip(self._run.extent(self._rising, hour), self._fixed, strict=True)
        return Extent(*map(np.concatenate, pairs))

    def stack_values(self, hour: Hour) -> dict[str, np.ndarray]:
        fixed = _NO_STACK | {"stack_height": np.maximum(self._fixed.bottom, 1)}
        return {
            name: np.r_[
                values[self._rising.source], np.broadcast_to(fixed[name], len(self._fixed.top))
            ]
            for name, values in self._run.stacks(hour.record).items()
        }


def _places(
    sectors: Sequence[SectorEmissions], cells: int
) -> tuple[np.ndarray, np.ndarray, list[np.ndarray]]:
    """The grid's cells and then every point source: their cells, their degrees, each sector's."""
    cell_of, points, own = np.arange(cells), np.full((2, cells), np.nan), []
    for each in sectors:
        own.append(len(cell_of) + np.arange(len(each.cells)) if each.points else each.cells)
        if each.points:
            cell_of, points = np.r_[cell_of, each.cells], np.c_[points, np.array(each.points)]
    return cell_of, points, own


def _classes(sectors: Sequence[SectorEmissions], run: Run, known: list[str]) -> list[str]:
    """The classes that the sectors name: first those of the store, in its order."""
    for each in sectors:
        if not (len(each.cells) and (absent := [c for c in each.sector.mix() if c not in known])):
            continue
        if run.record.mode == "points" and not known:
            raise InputError(
                f"[sectors.{each.name}] needs the plumes of stack classes, and {run.path} holds "
                "located stacks. Use `gridplume emit`, which computes both, or run the classes "
                "with --mode grid."
            )
        raise InputError(
            f"[sectors.{each.name}] uses the class '{absent[0]}', which is not a source of "
            f"{run.path}. {suggest(absent[0], known[:50])}"
        )
    named = dict.fromkeys(name for each in sectors for name in each.sector.mix())
    return sorted(named, key=lambda name: known.index(name) if name in known else len(known))


def _class_of(run: Run) -> pd.Index:
    """The class of each of the store's sources. A store of located stacks has none."""
    ids = pd.Index(run.ids, dtype="string[pyarrow]")
    if run.record.mode == "grid":
        return ids
    numberless = ids.str.rstrip(string.digits)
    is_class = numberless.str.endswith(IN_CELL) & (numberless != ids)
    return numberless.str.slice(stop=-len(IN_CELL)) if is_class.all() else ids[:0]


def _sources(
    run: Run, class_of: pd.Index, classes: list[str], kind: np.ndarray, cells: np.ndarray
) -> np.ndarray:
    """The store's source that has the plume of each class in each cell."""
    if not len(cells):
        return cells
    if run.record.mode == "grid":
        return class_of.get_indexer(classes)[kind]
    rows, columns = run.met.grid.shape
    own = pd.Index(classes).get_indexer(class_of) * rows + run.store["cell_row"].values
    known = np.flatnonzero(own >= 0)
    stored = pd.Index((own * columns + run.store["cell_column"].values)[known])
    if ((found := stored.get_indexer(kind * rows * columns + cells)) < 0).any():
        raise InputError(
            f"{run.path} lacks plumes in {(found < 0).sum():,} places where [sectors] now emit. "
            "Run `gridplume emit` with these sectors."
        )
    return known[found]

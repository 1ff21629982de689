"""A checked job that reads its own met block by block: what a run hands to its workers."""

import math
from dataclasses import dataclass, field, replace

import numpy as np
import xarray as xr

from gridplume.compute.adjacent import with_groups, with_neighbours
from gridplume.compute.bridge import Bridge
from gridplume.compute.fires import report_unseen
from gridplume.compute.options import PlumeOptions
from gridplume.compute.placement import SPARSE, Placement, is_located, place_in_cells, static_coords
from gridplume.compute.recipe import Recipe, make_recipe
from gridplume.geo.grid import Grid
from gridplume.met import MetReader
from gridplume.sources import report_uncovered, stacks_only
from gridplume.variables import Variable

_ALL = slice(None)
_SPARE_LEVELS = 1
# In met of this many levels, the first block tries the lowest third, which most plumes stay in.
_MANY_LEVELS = 48


@dataclass(eq=False)
class Job:
    """A checked job that computes any block of times, rows and sources. `plan_job` makes one.

    Examples
    --------
    >>> import pandas as pd
    >>> from gridplume.demo import synthetic_day
    >>> stack = {"id": "A", "stack_height": 100, "stack_diameter": 5}
    >>> stacks = pd.DataFrame([stack | {"exit_temperature": 420, "exit_velocity": 20}])
    >>> from gridplume import read_sources
    >>> from gridplume.met import MetOptions, open_reader
    >>> reader = open_reader(MetOptions(), synthetic_day())
    >>> job = plan_job(reader, read_sources(stacks), PlumeOptions(scheme=["briggs"]))
    >>> job.compute(reader, slice(0, 2), rows=slice(0, 3))["effective_height"].shape[:3]
    (2, 1, 3)
    """

    recipe: Recipe
    grid: Grid
    sources: xr.Dataset
    """Those computed. In points mode they have `cell_row` and `cell_column`."""
    outside: list[str]
    _levels: list[int] = field(default_factory=lambda: [0], init=False)
    _placements: dict[tuple, tuple[Placement, np.ndarray | slice]] = field(
        default_factory=dict, init=False
    )

    @property
    def options(self) -> PlumeOptions:
        return self.recipe.options

    @property
    def mode(self) -> str:
        return str(self.options.mode)

    @property
    def met_fields(self) -> frozenset[str]:
        return self.recipe.met_fields

    @property
    def variables(self) -> dict[str, Variable]:
        return self.recipe.variables

    @property
    def sizes(self) -> dict[str, int]:
        """The length of every dimension but time."""
        plane = dict(zip("yx", self.grid.shape, strict=True)) if self.mode == "grid" else {}
        return {"source": self.sources.sizes["source"]} | self.recipe.sizes() | plane

    def dims(self, name: str) -> tuple[str, ...]:
        return ("time", *self.recipe.own_dims(name), *("yx" if self.mode == "grid" else ""))

    def coords(self) -> dict[str, xr.Variable]:
        return static_coords(self.sources, self.grid, self.mode == "points") | self.recipe.coords()

    def share_of_cells(self) -> float:
        """In points mode, the most of the met's cells that a block asks for."""
        return min(1, SPARSE * self.sources.sizes["source"] / math.prod(self.grid.shape))

    def compile(self) -> None:
        self.recipe.compile()

    def only(self, sources: np.ndarray) -> "Job":
        """The job of some of its sources. What either learns of the levels serves both."""
        other = replace(self, sources=self.sources.isel(source=sources))
        other._levels = self._levels
        return other

    def compute(
        self,
        reader: MetReader,
        times: slice,
        *,
        rows: slice = _ALL,
        sources: slice = _ALL,
        source_times: np.ndarray | None = None,
    ) -> dict[str, np.ndarray]:
        """The variables of one block, in the order of `dims`.

        Plumes seldom use the upper levels. So only as many are read as earlier blocks needed, and
        the block is done again on twice as many if the kernels say that this was too few.
        With `source_times`, the sources are as at those times, whatever the met's are.
        """
        placement, own = self._placement(sources)
        rows, columns = placement.window if placement.points else (rows, _ALL)
        levels = total = reader.n_levels
        if self.options.layers is None:
            levels = self._levels[0] or (total // 3 if total >= _MANY_LEVELS else total)
        while True:
            bridge = Bridge(self.recipe, placement)
            met = reader.read(
                times,
                self.met_fields,
                rows=rows,
                columns=columns,
                levels=levels,
                cells=placement.picked,
            )
            results = bridge.apply(met if source_times is None else met.assign(time=source_times))
            needed = max(bridge.levels_needed, *(s.min_levels for s in self.recipe.every_scheme))
            if levels >= total or needed <= levels:
                break
            levels *= 2
            del met, results
        self._levels[0] = max(needed + _SPARE_LEVELS, self._levels[0])
        return {name: result.isel(source=own).values for name, result in results.items()}

    def _placement(self, sources: slice) -> tuple[Placement, np.ndarray | slice]:
        """These sources with any neighbours that raise their plumes, and where they are in it."""
        key = sources.indices(self.sources.sizes["source"])
        if key not in self._placements:
            chosen: np.ndarray | slice = sources
            own: np.ndarray | slice = _ALL
            if self.options.adjacent is not None:
                chosen = with_neighbours(self.sources, sources)
                own = np.searchsorted(chosen, np.arange(*key))
            placement = Placement(self.sources.isel(source=chosen), self.options, picks=True)
            self._placements[key] = placement, own
        return self._placements[key]


def plan_job(reader: MetReader, sources: xr.Dataset, options: PlumeOptions) -> Job:
    """Make every check that needs both the met and the sources.

    Parameters
    ----------
    reader
        The met, opened but not read.
    sources
        As `read_sources` gives them.
    options
        What to compute.

    Returns
    -------
    The job, ready to compute blocks.

    Examples
    --------
    >>> import pandas as pd
    >>> from gridplume.demo import synthetic_day
    >>> stack = {"id": "A", "stack_height": 100, "stack_diameter": 5}
    >>> stacks = pd.DataFrame([stack | {"exit_temperature": 420, "exit_velocity": 20}])
    >>> from gridplume import read_sources
    >>> from gridplume.met import MetOptions, open_reader
    >>> reader = open_reader(MetOptions(), synthetic_day())
    >>> job = plan_job(reader, read_sources(stacks), PlumeOptions(scheme=["briggs"]))
    >>> job.mode, job.dims("flags")
    ('grid', ('time', 'source', 'y', 'x'))
    """
    recipe = make_recipe(options, is_located(sources), reader.fields, reader.n_levels, sources)
    reader.require(recipe.met_fields, recipe.needed_by(reader.fields))
    recipe.require_levels(reader.n_levels)
    outside: list[str] = []
    if recipe.options.mode == "points":
        sources, outside = place_in_cells(sources, reader.grid)
    report_uncovered(sources, reader.times)
    report_unseen(sources, reader.times)
    sources = with_groups(stacks_only(sources), options)
    return Job(recipe, reader.grid, sources, outside)

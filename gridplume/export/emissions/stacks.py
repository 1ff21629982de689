"""The emissions of located stacks."""

from collections.abc import Callable, Collection
from copy import copy
from typing import Self

import numpy as np

from gridplume.errors import InputError
from gridplume.export.emissions.releases import Extent, Rates, Releases
from gridplume.export.runs import Run
from gridplume.export.schedule import Hour
from gridplume.pipeline.burning import alive_in
from gridplume.sources import (
    RateTable,
    TemporalFactors,
    hourly_emissions_end,
    model_species,
    pollutants,
    report_uncovered,
)


class StackEmissions:
    """The emissions that came with the run's sources."""

    def __init__(self, run: Run, factors: TemporalFactors | None) -> None:
        self._sources, self._factors = run.sources, factors
        self._run, self.end = run, hourly_emissions_end(run.sources)
        self.speciated: Collection[str] = model_species(run.sources)
        self.pollutants = pollutants(self._sources)
        self.releases = _locate(run)
        self.ids = run.ids[self.releases.source]
        self._inside = run.source_index[self.releases.source]
        self._rates: dict[bytes, Callable[[np.datetime64], Rates]] = {}

    def __getstate__(self) -> dict:
        return vars(self) | {"_rates": {}}

    def check(self, times: np.ndarray) -> None:
        # The run has dealt with stack values, and stacks outside put nothing in the files.
        report_uncovered(self._sources.isel(source=self._inside), times, stacks=False)

    def at(self, time: np.datetime64, wanted: np.ndarray) -> Rates:
        if (key := wanted.tobytes()) not in self._rates:
            self._rates = {key: self._prepare(wanted)}
        return self._rates[key](time)

    def _prepare(self, wanted: np.ndarray) -> Callable[[np.datetime64], Rates]:
        """Entries add up in one array: (wanted pollutant, release), then the rest by pollutant."""
        kept, left_out = (RateTable(self._sources, self._factors, dropped=d) for d in (False, True))
        count, releases = len(self.pollutants), len(self._inside)
        size = len(wanted) * releases
        start, release = (
            np.full(n, -size - releases - 1) for n in (count, self._sources.sizes["source"])
        )
        start[wanted] = np.arange(len(wanted)) * releases
        release[self._inside] = np.arange(releases)
        cells = start.take(kept.pollutant)
        cells += release.take(kept.source)
        rest = np.flatnonzero(cells < 0)
        cells[rest] = size + kept.pollutant[rest] + count * (release[kept.source[rest]] < 0)
        kept_at = kept.sums(cells, size + 2 * count)
        dropped_at = left_out.sums(left_out.pollutant, count)
        last: tuple[np.ndarray, np.ndarray, Rates] | None = None

        def at(time: np.datetime64) -> Rates:
            nonlocal last
            sums, dropped = kept_at(time), dropped_at(time)
            if last is None or last[0] is not sums or (last[1] != dropped).any():
                released = sums[:size].reshape(len(wanted), releases)
                inside, outside = sums[size:].reshape(2, count)
                total = inside + outside + dropped
                total[wanted] += released.sum(axis=1)
                last = sums, dropped, Rates(released, total, outside, dropped)
            return last[2]

        return at

    def during(self, times: np.ndarray) -> tuple[Self, np.ndarray]:
        # Sources outside the grid stay, for the balance. So does one release, if none burns.
        alive = np.union1d(alive_in(self._sources, times), self._inside[:1])
        chosen = np.searchsorted(self._inside, alive).clip(max=len(self._inside) - 1)
        is_inside = self._inside[chosen] == alive
        other, chosen = copy(self), chosen[is_inside]
        other._sources, other._inside = self._sources.isel(source=alive), np.flatnonzero(is_inside)
        other.releases, other.ids = self.releases.take(chosen), self.ids[chosen]
        return other, chosen

    def extent(self, hour: Hour) -> Extent:
        return self._run.extent(self.releases, hour)

    def stack_values(self, hour: Hour) -> dict[str, np.ndarray]:
        stacks = self._run.stacks(hour.record)
        return {name: values[self.releases.source] for name, values in stacks.items()}


def _locate(run: Run) -> Releases:
    """A store in grid mode holds each located stack's own plume too, in the stack's cell."""
    if "longitude" not in run.sources:
        raise InputError(
            f"The sources of {run.path} have no coordinates, so they emit nowhere. Give a "
            "gridded inventory as [sectors] in a --config, or run again with located stacks."
        )
    east, north = (run.sources[name].values[run.source_index] for name in ("longitude", "latitude"))
    if run.record.mode == "points":
        row, column = (run.store[f"cell_{name}"].values for name in ("row", "column"))
    else:
        row, column = run.grid.locate(east, north)
    inside = np.flatnonzero(row >= 0)
    if not len(inside):
        raise InputError(f"No source of {run.path} lies on its grid. Check their coordinates.")
    return Releases(
        inside, row[inside].astype(int), column[inside].astype(int), (east[inside], north[inside])
    )

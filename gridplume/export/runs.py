"""A run as an export sees it: where each plume is, at the store's times and between them."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from gridplume.compute import Job, PlumeOptions, plan_job
from gridplume.errors import InputError
from gridplume.export.emissions.releases import Extent, Releases
from gridplume.export.schedule import Hour
from gridplume.geo.grid import Grid
from gridplume.met import MetReader
from gridplume.notices import collect_warnings
from gridplume.physics.diagnostics.penetration import plume_bottom, plume_top
from gridplume.schemes import FIRE_SCHEMES, find_scheme
from gridplume.sources.arrays import runs_of, stacks_only
from gridplume.store.finished import FinishedRun, Moved
from gridplume.store.reading import open_store
from gridplume.store.reread import has_hourly_stacks
from gridplume.text import listed, show_time
from gridplume.variables import EXTENT_VARIABLES


class Run(FinishedRun):
    def __init__(
        self, path: str, moved: Moved, scheme: str | None, outline: xr.Dataset | None = None
    ) -> None:
        """An `outline` stands in for a store that is still to be computed, until `reopen`."""
        super().__init__(path, moved, scheme, outline)
        self.scheme = scheme or self.record.schemes[0]

    def reopen(self) -> None:
        """Take the plumes from the store, which must by now have those that are asked for."""
        self.store = open_store(self.path, require_complete=False, chunks=None)

    @property
    def heights(self) -> xr.Variable:
        if "effective_height" not in self.store:
            raise InputError(
                f"{self.path} has no effective_height, which emissions need. "
                "Run again with effective_height among --variables."
            )
        if "scheme" in self.store.dims:
            raise InputError(
                f"The run has several schemes: {', '.join(self.record.schemes)}. "
                "Choose one with --scheme."
            )
        return self.store.variables["effective_height"]

    @cached_property
    def grid(self) -> Grid:
        """The met's grid, which must say where its cells are."""
        if self.met.grid.latitude is None:
            raise InputError(
                f"The met of {self.path} has no latitudes and longitudes, which a model's files "
                "need. Name them in the run's [met] names, or use --to netcdf."
            )
        return self.met.grid

    @property
    def has_fires(self) -> bool:
        return "fire" in self.store.variables

    def extent(self, releases: Releases, hour: Hour) -> Extent:
        """The plumes of releases whose `source` counts this store's sources.

        A store has their shapes only if some are not a stack's, which follows from the rise.
        """
        if self.has_fires:
            bottom, top, below = self._read(EXTENT_VARIABLES, releases, hour)
            if not hour.interpolated and hour.time != self.times[hour.record]:
                self._add_unstored([bottom, top, below], releases, hour)
            missing = np.isnan(bottom + top + below)
            stack = self._constant_stacks["stack_height"][releases.source].astype(np.float32)
            bottom, top = (np.where(missing, stack, edge) for edge in (bottom, top))
            return Extent(bottom, top, missing, np.where(missing, 0, below))
        (centre,) = self._read(["effective_height"], releases, hour)
        stack = self.stacks(hour.record)["stack_height"][releases.source].astype(np.float32)
        rise = np.fmax(centre - stack, np.float32(0))
        edges = plume_bottom(stack, rise), plume_top(stack, rise)
        return Extent(*edges, np.isnan(centre), np.zeros_like(rise))

    def _add_unstored(self, values: list[np.ndarray], releases: Releases, hour: Hour) -> None:
        """A fire that burns in the hour, but not at its record, rises in that record's met."""
        lacking, time = np.flatnonzero(np.isnan(values[0])), np.array([hour.time])
        edges = (self.store.variables[f"fire_{edge}"].load() for edge in ("start", "end"))
        start, end = (edge.values[releases.source[lacking]] for edge in edges)
        if len(lacking := lacking[(start <= time) & (time < end)]):
            own, now = releases.take(lacking), self.met_index(hour.record)
            sources, index = np.unique(own.source, return_inverse=True)
            found = self.job.only(sources).compute(self.met, slice(now, now + 1), source_times=time)
            cells = (own.row, own.column) if self.record.mode == "grid" else ()
            for name, each in zip(EXTENT_VARIABLES, values, strict=True):
                each[lacking] = found[name][0][index, *cells]

    def _read(self, names: Sequence[str], releases: Releases, hour: Hour) -> list[np.ndarray]:
        """These variables, for each release."""
        cells = (releases.row, releases.column) if self.record.mode == "grid" else ()
        first, last = releases.source.min(), releases.source.max()
        sources: Any = slice(first, last + 1)
        index = releases.source - first
        # The fires of a day are a few among those of a season.
        if self.has_fires:
            sources, index = np.unique(releases.source, return_inverse=True)
        if hour.interpolated:
            (met, now), job = self.met_at(hour), self.job
            if self.has_fires:
                job, sources = job.only(sources), slice(None)
            results = job.compute(met, slice(now, now + 1), sources=sources)
            return [results[name][0][index, *cells] for name in names]
        stored = (self.store.variables[name][hour.record, sources].values for name in names)
        return [values[index, *cells] for values in stored]

    @cached_property
    def job(self) -> Job:
        """The run's own job, cut down to the heights."""
        return self._job_of(self.sources)

    def _job_of(self, sources: xr.Dataset) -> Job:
        config = self.record.config
        settings = {key: config[key] for key in config.keys() & PlumeOptions.model_fields.keys()}
        settings |= {"variables": "effective_height", "layers": None, "sigma_distance": None}
        if len(self.record.schemes) > 1:
            known = set(find_scheme(self.scheme).parameters)
            if self.has_fires:
                for name in (settings["fire_scheme"] or self.scheme).split(","):
                    known |= set(FIRE_SCHEMES[name].parameters)
            own = {name: value for name, value in settings["parameters"].items() if name in known}
            settings |= {"scheme": self.scheme, "parameters": own}
        # The run has given this job's warnings.
        with collect_warnings(show=False):
            return plan_job(self.met, sources, PlumeOptions.parse(settings, self.path))

    def _other_hours(self, sources: xr.Dataset) -> str | None:
        if not has_hourly_stacks(sources):
            return None
        job, bits = self._job_of(sources), self.record.config["store"]["keep_bits"] or 23
        varying = np.unique(runs_of(stacks_only(sources))["source"])
        for record, time in enumerate(self.times):
            if np.isnan(stored := self.heights[record].values).all():
                continue
            now = self.met_index(record)
            heights = job.compute(self.met, slice(now, now + 1))["effective_height"][0]
            same = np.isclose(stored, heights, max(0.002, 2.0**-bits), 0.5, equal_nan=True)
            if len(other := varying[~same[varying].reshape(len(varying), -1).all(axis=1)]):
                return (
                    f"the hourly stack values of {listed(self.ids[other], 5)} give another plume "
                    f"at {show_time(time)} UTC"
                )
        return None

    def met_at(self, hour: Hour) -> tuple[MetReader, int]:
        """A reader that has the hour's weather, and its index there."""
        if hour.interpolated:
            return self.met.at_times(np.array([hour.time])), 0
        return self.met, self.met_index(hour.record)

    def met_index(self, record: int) -> int:
        """Which of the met's records goes with one of the store's."""
        distance = np.abs(self.met.times - self.times[record])
        # The file of a cold start gave nothing, so the store does not list it.
        if distance.min().astype(int) and not np.isnan(self.heights[record].values).all():
            time, held = (a.astype("datetime64[m]") for a in (self.times[record], self.met.times))
            # The last record before the gap may be needed to close the hour before it.
            earlier = held[held < time][-2:]
            narrow = f"--end {earlier[0]}" if len(earlier) else f"--start {held[0]}"
            raise InputError(
                f"The met lacks {time}, which {self.path} holds. "
                f"Name all of the run's files with --met, or export less with {narrow}."
            )
        return int(distance.argmin())

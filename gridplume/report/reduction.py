"""One pass over the results, which leaves all that the figures and tables need."""

import os
from collections.abc import Callable, Iterable, Sequence
from datetime import datetime
from typing import Any, TypedDict

import numpy as np
import xarray as xr

from gridplume.errors import InputError
from gridplume.export.inputs import stores_in
from gridplume.geo.grid import Grid
from gridplume.met import MetOptions
from gridplume.options import suggest
from gridplume.report import series
from gridplume.report.plumes import Plumes, Region, already_told
from gridplume.report.tallies import HOURS, Distribution, Means, Profile, ratio
from gridplume.sources.temporal import solar_offsets
from gridplume.store.finished import FinishedRun, Moved
from gridplume.variables import VARIABLES, Flag

Progress = Callable[[int, int], None]
Results = str | os.PathLike[str] | xr.Dataset
Met = str | os.PathLike[str] | Iterable[str | os.PathLike[str]] | xr.Dataset | None
_COUNTED = ("pasquill_class", "regime", "richardson_class", "flags")


class SummaryKeywords(TypedDict, total=False):
    """The keywords of `summarise`."""

    sources: str | Sequence[str]
    scheme: str | None
    at: tuple[float, float] | None
    start: str | datetime | None
    end: str | datetime | None
    met: Met
    utc: bool
    progress: Progress | None


class Digest:
    """Results reduced by `summarise`, for the figure functions.

    Attributes
    ----------
    scheme
        The scheme of everything but the comparison of schemes.
    solar_time
        Whether the hours of the day are local solar ones, and not UTC.
    heights
        By scheme, the mean effective height in m: `overall`, `by_hour` and `by_source`.
    missing_by_time
        The number of plumes with no result, at each time.

    Examples
    --------
    >>> from gridplume.demo import run_demo
    >>> digest = summarise(run_demo().store)
    >>> digest.scheme, digest.heights["turner"].by_hour.shape
    ('turner', (24,))
    """

    def __init__(self, plumes: Plumes, scheme: str, chosen: list[int], utc: bool) -> None:
        self.plumes, self.scheme, self.chosen = plumes, scheme, chosen
        self.solar_time = not utc and _suits_solar_time(plumes)
        compared = plumes.schemes if plumes.height_name else []
        self.distributions = {name: Distribution() for name in compared}
        self.heights = {name: Means(plumes, chosen if name == scheme else ()) for name in compared}
        # The mean absolute difference of each other scheme from `scheme`.
        self.differences = {name: Means(plumes) for name in compared if name != scheme}
        # The highest scheme's height less the lowest's.
        self.spread = Means(plumes) if self.differences else None
        self.profile = Profile() if plumes.height_name else None
        has_penetration = "penetration_fraction" in plumes.names
        self.penetration = Means(plumes, chosen) if has_penetration else None
        self.folded = Means(plumes) if "folded_fraction" in plumes.names else None
        # How often each byte occurs.
        self.counts = {name: np.zeros(256, np.int64) for name in _COUNTED if name in plumes.names}
        self.layer_shares: np.ndarray | None = None
        # The plumes of one scheme. A fire has none outside its hours.
        self.count = plumes.count
        self.missing_by_time = np.zeros(len(plumes.times), np.int64)
        self.series: list[series.SourceHistory] = []
        self.met_grid: Grid | None = None
        # The share of land in each of the met's cells.
        self.land: np.ndarray | None = None

    @property
    def scheme_index(self) -> int:
        return self.plumes.schemes.index(self.scheme)

    @property
    def missing_marker(self) -> str:
        """The variable that says which plumes are missing."""
        # A trapped height is also absent where the whole plume is above the mixing height.
        names = sorted(self.plumes.names, key=lambda name: name == "trapped_height")
        return self.plumes.height_name or names[0]

    def add(self, region: Region) -> None:
        plumes, hours = self.plumes, self._hours(region)
        averaged = {"penetration_fraction": self.penetration, "folded_fraction": self.folded}
        names = {self.missing_marker, *self.counts, *(name for name in averaged if averaged[name])}
        block = plumes.read(names, region, self.scheme_index)
        first = region["time"].start - (plumes.period.start or 0)
        absent = _is_missing(self.missing_marker, block[self.missing_marker])
        unlit = absent & plumes.unlit(region)
        self.count -= int(unlit.sum())
        if "flags" in block:
            block["flags"] = np.where(unlit, 0, block["flags"])
        missing = (absent & ~unlit).sum(axis=(1, 2, 3))
        self.missing_by_time[first : first + len(missing)] += missing
        for name, counts in self.counts.items():
            counts += np.bincount(block[name].ravel(), minlength=256)
        for name, means in averaged.items():
            if means:
                means.add(block[name], region, hours)
        if self.profile:
            heights = plumes.heights(block[self.missing_marker], region)
            self.profile.add(heights._replace(span=plumes.span(region, self.scheme_index)), hours)
            self._add_schemes(heights.centre, region, hours)

    def _add_schemes(self, own: np.ndarray, region: Region, hours: np.ndarray) -> None:
        lowest = highest = own
        for index, name in enumerate(self.plumes.schemes):
            centre = own
            if name != self.scheme:
                values = self.plumes.read([self.missing_marker], region, index)[self.missing_marker]
                centre = self.plumes.heights(values, region).centre
                self.differences[name].add(abs(centre - own), region, hours)
                lowest, highest = np.minimum(lowest, centre), np.maximum(highest, centre)
            self.heights[name].add(centre, region, hours)
            self.distributions[name].add(centre, hours)
        if self.spread:
            self.spread.add(highest - lowest, region, hours)

    def _hours(self, region: Region) -> np.ndarray:
        """The hour of the day in a block, of length 1 along what it does not depend on."""
        times = self.plumes.values("time")[region["time"]]
        hours = times.astype("datetime64[h]").astype(np.intp)[:, None, None, None]
        if self.solar_time and (longitude := self.plumes.longitude) is not None:
            where = (region["source"],) if self.plumes.points else (..., region["y"], region["x"])
            hours = hours + solar_offsets(longitude[where]).astype(np.intp)
        return hours % HOURS


def _suits_solar_time(plumes: Plumes) -> bool:
    """Unless every hour occurs, each solar hour would show its own band of longitudes."""
    if plumes.longitude is None or not np.isfinite(plumes.longitude).all():
        return False
    hours = plumes.times.astype("datetime64[h]").astype(int) % HOURS
    return len(set(hours)) == HOURS or np.ptp(solar_offsets(plumes.longitude) % HOURS) == 0


def _is_missing(name: str, values: np.ndarray) -> np.ndarray:
    if name == "flags":
        return values & np.uint8(Flag.MISSING_MET) > 0
    if values.dtype.kind != "f":
        return values == VARIABLES[name].fill_value
    return np.isnan(values[0] if name == "layer_fraction" else values)


def summarise(
    results: Results,
    *,
    sources: str | Sequence[str] = (),
    scheme: str | None = None,
    at: tuple[float, float] | None = None,
    start: str | datetime | None = None,
    end: str | datetime | None = None,
    met: Met = None,
    utc: bool = False,
    progress: Progress | None = None,
) -> Digest:
    """Reduce results chunk by chunk, once for any number of figures.

    Parameters
    ----------
    results
        A store, the folder of an `emit` job, or a Dataset such as `plume_rise` returns.
    sources
        The ids to follow through time. Default: the tallest three.
    scheme
        The scheme to show. Default: the first.
    at
        In grid mode, the longitude and latitude at which to follow them. Default: the middle.
    start, end
        For a store, the first and last time, in UTC.
    met
        For the mixing height: where a store's met is, if it has moved; or for a Dataset, anything
        that `open_met` takes.
    utc
        Keep the daily cycle in UTC, not local solar time.
    progress
        Called with the number of chunks done, and the number to do.

    Returns
    -------
    What the figure functions take.

    Examples
    --------
    >>> from gridplume.demo import run_demo
    >>> digest = summarise(run_demo().store, sources="refinery", end="2024-06-21T05:00")
    >>> digest.series[0].source, len(digest.missing_by_time)
    ('refinery', 6)
    """
    plumes = open_plumes(results, start, end, met)
    if scheme is not None and scheme not in plumes.schemes:
        raise InputError(
            f"The results hold no scheme '{scheme}'. {suggest(scheme, plumes.schemes)}"
        )
    chosen = series.choose_sources(plumes, [sources] if isinstance(sources, str) else sources)
    cell = None if at is None else series.locate_cell(plumes, at)
    if plumes.inputs and plumes.inputs.moved.met:
        with already_told():
            plumes.inputs.met  # noqa: B018 (refuses the wrong met before the long pass)
    digest = Digest(plumes, scheme or plumes.schemes[0], chosen, utc)

    blocks = plumes.blocks(digest.missing_marker)
    layered = plumes.blocks("layer_fraction") if "layer_fraction" in plumes.names else []
    sums = np.zeros(plumes.data.sizes.get("layer", 1))
    for done, region in enumerate(blocks + layered):
        if done < len(blocks):
            digest.add(region)
        else:
            block = plumes.read(["layer_fraction"], region, digest.scheme_index)["layer_fraction"]
            sums += np.nansum(block.reshape(len(sums), -1), axis=1, dtype=float)
        if progress:
            progress(done + 1, len(blocks) + len(layered))
    if layered:
        digest.layer_shares = ratio(sums, sums.sum())
    if digest.heights:
        _follow_sources(digest, cell, met)
    return digest


def open_plumes(
    results: str | os.PathLike[str] | xr.Dataset, start: Any, end: Any, met: Any
) -> Plumes:
    if isinstance(results, xr.Dataset):
        if start is not None or end is not None:
            raise InputError("`start` and `end` are for stores. Cut a Dataset with .sel(time=...).")
        return Plumes(results, slice(0, None))
    given = MetOptions.parse({"paths": met or [], "start": start, "end": end}, "report")
    inputs = FinishedRun(next(iter(stores_in(results).values())), Moved(given.paths))
    inside = np.flatnonzero(inputs.in_period(inputs.times, given.start, given.end))
    return Plumes(inputs.store, slice(int(inside[0]), int(inside[-1]) + 1), inputs)


def _follow_sources(digest: Digest, cell: tuple[int, int] | None, met: Any) -> None:
    plumes = digest.plumes
    cell = cell or series.central_cell(np.isfinite(digest.heights[digest.scheme].by_cell()))
    digest.series = series.read_series(plumes, digest.chosen, cell, digest.scheme_index)
    if plumes.inputs:
        try:
            with already_told():
                series.mixing_from_reader(plumes, digest.series, plumes.inputs.met)
            digest.met_grid, digest.land = plumes.inputs.met.grid, plumes.inputs.met.land_fraction()
        except InputError as error:
            plumes.note(f"The figures have no mixing height. {error}")
    elif met is not None:
        series.mixing_from_dataset(plumes, digest.series, met)

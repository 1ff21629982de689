"""When each fire burns, and how its day's heat and emissions are spread over the hours."""

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from gridplume.constants import HOUR
from gridplume.sources.arrays import array
from gridplume.sources.temporal import as_times

# Percent of a day's burning in each local hour from midnight (Air Sciences, for the WRAP)
DAILY_CYCLE = (*[0.57] * 10, 2.0, 4.0, 7.0, 10.0, 13.0, 16.0, 17.0, 12.0, 7.0, 4.0, *[0.57] * 4)
# The start and end of a source that has none
EARLIEST, LATEST = np.datetime64("1700-01-01", "s"), np.datetime64("2250-01-01", "s")


def _span(sources: xr.Dataset, dropped: bool = False) -> tuple[np.ndarray, np.ndarray]:
    kind, dimension = ("dropped", "dropped") if dropped else ("fire", "source")
    if f"{kind}_start" not in sources.variables:
        count = sources.sizes.get(dimension, 1)
        return np.broadcast_to(EARLIEST, count), np.broadcast_to(LATEST, count)
    return as_times(array(sources, f"{kind}_start")), as_times(array(sources, f"{kind}_end"))


class Burns:
    """The burns of some sources. A stack's has no start, no end and no cycle."""

    def __init__(self, sources: xr.Dataset, *, dropped: bool = False) -> None:
        self.start, self.end = _span(sources, dropped)
        self.cycled = np.zeros(len(self.start), bool)
        kind = "dropped" if dropped else "fire"
        if (name := f"{kind}_utc_offset") in sources.variables:
            offsets = array(sources, name)
            self.cycled, self._offsets = ~np.isnan(offsets), np.nan_to_num(offsets).astype(int)
            self._cycles = np.reshape(sources.variables[name].attrs["daily_cycle"], (-1, 24))
            self._profile = np.zeros(len(offsets), int)
            if (name := f"profile_of_{kind}") in sources.variables:
                self._profile = array(sources, name)

    def alive(self, time: np.datetime64 | np.ndarray) -> np.ndarray:
        return (self.start <= time) & (time < self.end)

    def strength(self, time: np.datetime64) -> np.ndarray:
        """Each source's rate in the hour that holds `time`, over its mean in the whole burn."""
        alive = self.alive(time)
        strength = alive.astype(float)
        if len(rows := np.flatnonzero(alive & self.cycled)):
            now, first, last = (
                (each - EARLIEST) // HOUR + self._offsets[rows]
                for each in (time, self.start[rows], self.end[rows])
            )
            own, so_far = self._profile[rows], np.pad(self._cycles.cumsum(axis=1), ((0, 0), (1, 0)))
            total = (last // 24 - first // 24) * so_far[own, 24]
            total += so_far[own, last % 24] - so_far[own, first % 24]
            # A burn that lies wholly in the cycle's idle hours is steady.
            share = self._cycles[own, now % 24] * (last - first)
            strength[rows] = np.divide(share, total, np.ones(len(rows)), where=total > 0)
        return strength


def burning(sources: xr.Dataset, first: ArrayLike, last: ArrayLike) -> np.ndarray:
    """The positions of the sources that are alive at some time of a span. All stacks are.

    Parameters
    ----------
    sources
        From `read_sources`.
    first, last
        The span's first and last time, in UTC.

    Examples
    --------
    >>> import pandas as pd
    >>> from gridplume.sources import read_sources
    >>> days = {"start": ["2020-08-01", "2020-08-02"], "longitude": 0, "latitude": 45}
    >>> fires = read_sources(pd.DataFrame({"id": ["A", "B"], "frp [MW]": 50} | days))
    >>> burning(fires, "2020-08-02T00", "2020-08-02T23").tolist()
    [1]
    """
    start, end, first, last = (
        each.view(np.int64) for each in (*_span(sources), as_times(first), as_times(last))
    )
    return np.flatnonzero((start <= last[0]) & (end > first[0]))

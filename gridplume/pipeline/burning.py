"""Fires burn for a small part of a long job. Only those hours are computed, counted and stored."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise, starmap

import numpy as np
import xarray as xr

from gridplume.constants import HOUR
from gridplume.sources import burning
from gridplume.sources.temporal import as_times
from gridplume.store.blocks import BlockLayout

# A chunk is stored whole if one of its sources burns, so chunks are narrow.
CHUNK_SOURCES = 2048
_VALUES_AT_ONCE = 2**22
_LAST_SECOND = HOUR - np.timedelta64(1, "s")


def alive_in(sources: xr.Dataset, times: np.ndarray) -> np.ndarray:
    """The sources that burn at any time from the first of these hours to the end of the last."""
    first, last = times[[0, -1]].astype("datetime64[h]").astype("datetime64[s]")
    return burning(sources, first, last + _LAST_SECOND)


def alive_by_hour(sources: xr.Dataset, times: np.ndarray) -> np.ndarray:
    """Whether each source burns in the hour of each time, as (time, source)."""
    alive = np.zeros((len(times), sources.sizes["source"]), bool)
    for row, time in zip(alive, times[:, None], strict=True):
        row[alive_in(sources, time)] = True
    return alive


def most_alive(sources: xr.Dataset, times: np.ndarray) -> int:
    """The most sources that burn on one day."""
    if "fire" not in sources.variables:
        return sources.sizes["source"]
    return max(1, *(len(alive_in(sources, times[day])) for day in _days(times)))


def _days(times: np.ndarray) -> list[slice]:
    _, firsts = np.unique(times.astype("datetime64[D]"), return_index=True)
    return list(starmap(slice, pairwise([*firsts.tolist(), len(times)])))


def burns_of(store: xr.Dataset) -> xr.Dataset:
    """All that `alive_in` needs of a store, loaded and quick to select from."""
    edges = [name for name in ("fire_start", "fire_end") if name in store.variables]
    burns = {name: ("source", as_times(store.variables[name].values)) for name in edges}
    return xr.Dataset(burns, {"source": range(store.sizes["source"])})


def parts_to_read(store: xr.Dataset) -> Iterator[tuple[slice, np.ndarray]]:
    """Runs of a store's times, short enough to load, and the sources that burn on their day."""
    times, count = store["time"].values, store.sizes["source"]
    burns = burns_of(store)
    of_one = max(store[name].size for name in store.data_vars) // (count * len(times))
    for day in _days(times):
        alive = alive_in(burns, times[day])
        step = max(1, _VALUES_AT_ONCE // (of_one * max(len(alive), 1)))
        for start in range(day.start, day.stop, step):
            yield slice(start, min(start + step, day.stop)), alive


def widened(layout: BlockLayout, sources: int) -> BlockLayout:
    """From a layout for one day's sources, one whose blocks span them all, for a day at most."""
    hours, chunk_hours = (math.gcd(each["time"], 24) for each in (layout.block, layout.chunk))
    chunk = min(layout.chunk["source"], CHUNK_SOURCES)
    block = math.ceil(sources * layout.block["source"] / layout.sizes["source"] / chunk)
    return replace(
        layout,
        sizes=layout.sizes | {"source": sources},
        block=layout.block
        | {"time": hours, "source": min(block, math.ceil(sources / chunk)) * chunk},
        chunk=layout.chunk | {"time": chunk_hours, "source": chunk},
        step=math.gcd(layout.step, 24),
    )

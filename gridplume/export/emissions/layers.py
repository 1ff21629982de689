"""The layers that emissions go into: the met's own, fixed ones, or those of GEOS."""

from collections.abc import Callable, Iterable, Iterator
from copy import copy
from functools import partial
from itertools import groupby
from typing import NamedTuple, Self

import numpy as np

from gridplume.errors import InputError, warn
from gridplume.export.emissions.allocation import Plumes
from gridplume.export.emissions.releases import Extent, Releases
from gridplume.export.inputs import Inputs
from gridplume.export.schedule import Hour
from gridplume.met import MetReader
from gridplume.physics.diagnostics.layers import layer_fractions

HEIGHT, PRESSURE = "interface_height", "interface_pressure"
# Records in which to seek the layers of a time that the met lacks, such as a cold start.
_NEIGHBOURS = 13
# Releases whose layer fractions are held at once.
BATCH = 2**15
_SPARE_LAYERS = 2


class Edges(NamedTuple):
    """(interface, column), from the ground up.

    `met` holds the met's heights and pressures, where plumes spread evenly in pressure.
    """

    heights: np.ndarray
    met: np.ndarray | None


class Shares(NamedTuple):
    """Each share of a release that is not zero, with its layer; and each release's share folded."""

    layer: np.ndarray
    release: np.ndarray
    share: np.ndarray
    folded: np.ndarray


class Layers:
    """`count` layers in each of the met's columns that holds a release.

    `heights` turns the met's `fields` into the heights of the layers' interfaces.
    """

    def __init__(
        self,
        inputs: Inputs,
        releases: Releases,
        count: int,
        fields: list[str],
        heights: Callable[..., np.ndarray],
    ) -> None:
        self._by_pressure = inputs.record.config["layer_weighting"] == "pressure"
        self._inputs, self._heights = inputs, heights
        self._fields = [HEIGHT, PRESSURE] if self._by_pressure else fields
        levels = inputs.options.levels if isinstance(inputs.options.levels, int) else count
        if levels > count:
            warn(f"There are only {count} layers to fill, so --levels is taken as {count}.")
        self.count = min(levels, count)
        # How many layers were enough for earlier hours. Copies share it.
        self._enough = [0]
        self._find_columns(releases)
        if self._fields:
            inputs.met.require(self._fields, f"export --to {inputs.options.to}")

    def over(self, releases: Releases) -> Self:
        """The same layers, for other releases."""
        other = copy(self)
        other._find_columns(releases)
        return other

    def _find_columns(self, releases: Releases) -> None:
        width = int(releases.column.max()) + 1
        cells = releases.row * width + releases.column
        cells, self.column_of = np.unique(cells, return_inverse=True)
        self._rows, self._columns = np.divmod(cells, width)

    def trim(self, plumes: Plumes, hours: Iterable[Hour]) -> None:
        """Keep only as many layers as a plume reaches in these hours."""
        reached = 1
        for _, group in groupby(hours, lambda hour: hour.day):
            emissions = plumes.during(day := list(group))[0].emissions
            own = self.over(emissions.releases)
            reached = max(reached, *(own._reached(emissions.extent(h), own.at(h)) for h in day))
        self.count = reached

    def _reached(self, extent: Extent, edges: Edges) -> int:
        """How many layers, from the ground, hold a part of a plume."""
        for count in range(1, self.count):
            if (edges.heights[count, self.column_of] > extent.top).all():
                return count
        return self.count

    def fractions(
        self, extent: Extent, hour: Hour
    ) -> Iterator[tuple[slice, np.ndarray, np.ndarray]]:
        """In batches: the releases, their shares of the lowest layers, and the shares folded."""
        edges = self._up_to(extent.top.max(), hour)
        lowest = edges.heights[1:-1].min(axis=1)
        for start in range(0, len(self.column_of), BATCH):
            part = slice(start, start + BATCH)
            columns = self.column_of[part]
            reached = np.searchsorted(lowest, extent.top[part].max(), side="right") + 1
            heights, pressures = (None, None) if edges.met is None else edges.met[..., columns]
            bottom, top, below = (
                each[None, part] for each in (extent.bottom, extent.top, extent.below)
            )
            shares, above = layer_fractions(
                bottom,
                top,
                heights,
                pressures,
                edges.heights[1 : reached + 1].take(columns, 1),
                below if below.any() else None,
            )
            yield part, shares[0], above[0]

    def spread(self, extent: Extent, hour: Hour) -> Shares:
        """The `fractions`, without their zeros."""
        batches = []
        for part, fractions, above in self.fractions(extent, hour):
            held = np.flatnonzero(fractions != 0).astype(np.int32)
            layer = held // len(above)
            release = held - layer * len(above) + part.start
            batches.append((layer, release, fractions.take(held), above))
        return Shares(*map(np.concatenate, zip(*batches, strict=True)))

    def _up_to(self, top: float, hour: Hour) -> Edges:
        """At least one whole layer above `top`. Plumes seldom reach the met's upper layers."""
        if 0 < (enough := self._enough[0]) < (self._depth or 0):
            (heights,) = self._read(*self._inputs.met_at(hour), enough)
            if heights[-2].min() > top and not np.isnan(heights).any():
                return Edges(heights, None)
        edges = self.at(hour)
        reached = np.count_nonzero(edges.heights.min(axis=1) <= top)
        self._enough[0] = max(enough, int(reached) + _SPARE_LAYERS)
        return edges

    def at(self, hour: Hour) -> Edges:
        met = self._read_complete(hour) if self._fields else np.empty(0)
        heights = self._heights(*met)[: self.count + 1]
        heights = np.broadcast_to(heights, (self.count + 1, len(self._rows)))
        return Edges(heights, met if self._by_pressure else None)

    @property
    def _depth(self) -> int | None:
        """How many of the met's layers to read."""
        return self.count if self._heights is _own_heights and not self._by_pressure else None

    def _read(self, met: MetReader, index: int, levels: int | None) -> np.ndarray:
        """(field, interface, column)."""
        rows, columns = (slice(int(a.min()), int(a.max()) + 1) for a in (self._rows, self._columns))
        width = columns.stop - columns.start
        cells = (self._rows - rows.start) * width + self._columns - columns.start
        hour = slice(index, index + 1)
        arrays = met.read_arrays(
            hour, self._fields, rows=rows, columns=columns, levels=levels, cells=cells
        )
        return np.stack([arrays[name][0, :, 0] for name in self._fields])

    def _read_complete(self, hour: Hour) -> np.ndarray:
        """Mass needs layers even where the met has none, so they are borrowed."""
        met, index = self._inputs.met_at(hour)
        values = self._read(met, index, self._depth)
        if np.isnan(values[:, 1:]).all():
            records = self._inputs.met
            nearest = np.abs(records.times - met.times[index]).argsort(stable=True)
            for other in nearest[:_NEIGHBOURS]:
                borrowed = self._read(records, other, self._depth)
                if not np.isnan(borrowed[:, 1:]).all():
                    return self._complete(borrowed, records, other)
        return self._complete(values, met, index)

    def _complete(self, values: np.ndarray, met: MetReader, index: int) -> np.ndarray:
        """Continue each column from its last good interface, with the grid's typical steps."""
        if not np.isnan(values).any():
            return values
        arrays = met.read_arrays(slice(index, index + 1), self._fields, levels=self._depth)
        for field, own in zip(self._fields, values, strict=True):
            whole = arrays[field][0].reshape(len(own), -1)
            whole = whole[:, np.isfinite(whole).all(axis=0)]
            if not whole.size:
                raise InputError(
                    f"The met has no complete column of {field} at or near "
                    f"{met.times[index].astype('datetime64[m]')}, so emissions have "
                    "no layers to go into. Leave that time out with --start or --end. CMAQ's "
                    "files also hold the hour after --end."
                )
            typical = np.median(whole, axis=1)
            own[0, np.isnan(own[0])] = typical[0]
            for level in range(1, len(own)):
                if field == HEIGHT:
                    guess = own[level - 1] + typical[level] - typical[level - 1]
                else:
                    guess = own[level - 1] * typical[level] / typical[level - 1]
                own[level] = np.where(np.isnan(own[level]), guess, own[level])
        return values


def met_layers(inputs: Inputs, releases: Releases) -> Layers:
    return Layers(inputs, releases, inputs.met.n_levels, [HEIGHT], _own_heights)


def fixed_layers(inputs: Inputs, releases: Releases, tops: list[float]) -> Layers:
    fixed = np.array([0.0, *tops], np.float32)[:, None]
    return Layers(inputs, releases, len(tops), [], partial(_fixed_heights, fixed))


def hybrid_layers(inputs: Inputs, releases: Releases, a: np.ndarray, b: np.ndarray) -> Layers:
    """Layers whose interfaces lie at the pressures a + b × the met's surface pressure."""
    return Layers(inputs, releases, len(a) - 1, [HEIGHT, PRESSURE], partial(_hybrid_heights, a, b))


def _own_heights(heights: np.ndarray, *_: np.ndarray) -> np.ndarray:
    return heights


def _fixed_heights(fixed: np.ndarray, *_: np.ndarray) -> np.ndarray:
    return fixed


def _hybrid_heights(
    a: np.ndarray, b: np.ndarray, heights: np.ndarray, pressures: np.ndarray
) -> np.ndarray:
    """Height is linear in ln p between the met's interfaces, and goes on so above them."""
    heights, pressures = np.ascontiguousarray([heights, pressures])
    depth, count = -np.log(pressures, dtype=float), heights.shape[1]
    found, ground = np.zeros((len(a), count), np.float32), pressures[0].astype(float)
    # Flat indices of each column's interface below the level. They only ever rise.
    below, highest = np.arange(count), (len(heights) - 2) * count
    for level in range(1, len(a)):
        wanted = -np.log(a[level] + b[level] * ground)
        while (rises := (below < highest) & (depth.take(below + count) <= wanted)).any():
            below += rises * count
        x0, x1, z0, z1 = (v.take(below + up) for v in (depth, heights) for up in (0, count))
        found[level] = z0 + (wanted - x0) * (z1 - z0) / (x1 - x0)
    return found


def stored_tops(inputs: Inputs) -> list[float] | None:
    """The layer tops that the export, or else the run, was given."""
    given = inputs.options.layers or inputs.record.config["layers"]
    return given if isinstance(given, list) else None

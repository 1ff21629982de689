"""Pressure levels as a column that follows the terrain.

Each column starts at 10 m, from the 2 m and 10 m values, and goes on with the levels above the
ground. It keeps its number of layers by dividing its top interval, which changes no profile.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy import ndarray as Array

from gridplume.constants import DRY_GAS_CONSTANT, GRAVITY
from gridplume.met.derive import formulas

ANCHOR, SCREEN = 10.0, 2.0
# A level nearer the ground than this would make a sliver of a layer with the anchor.
CLEARANCE = 20.0


@dataclass(frozen=True)
class IsobaricColumn:
    """Heights of the pressure levels, and how many of the lowest are not used."""

    heights: Array
    skipped: Array
    # How many of the lowest layers are made. None: all.
    layers: int | None = None
    # For values of each shape: the flat place of each column's first level above the ground.
    _starts: dict[tuple[int, ...], Array] = field(default_factory=dict, init=False)

    def lowest(self, values: Array) -> Array:
        """At the first level above the ground."""
        return self._above_ground(self._at_each_level(values), 0, self.heights.shape[1] - 1)

    def arrange(self, values: Array, anchor: Array) -> Array:
        """The anchor, then the levels above the ground."""
        values, count = self._at_each_level(values), self.heights.shape[1]
        times, _, *plane = np.broadcast_shapes(self.heights.shape, values.shape, anchor.shape)
        layers = min(self.layers or count + 1, count + 1)
        arranged = np.empty((times, layers, *plane), np.result_type(values, anchor))
        arranged[:, :1] = anchor
        for layer in range(1, layers):
            into = arranged[:, layer : layer + 1]
            into[...] = self._above_ground(values, layer - 1, max(count - 2, 0))
            if layer + self._most_skipped >= count:  # Some columns divide their top interval.
                np.copyto(into, anchor, where=self.skipped == count - 1)
                share = np.divide(self.skipped + layer - (count - 1), self.skipped + 1, dtype="f4")
                np.copyto(into, into + share * (values[:, -1:] - into), where=share > 0)
        if self._most_skipped >= count:
            np.copyto(arranged, np.float32(np.nan), where=self.skipped >= count)
        return arranged

    def _at_each_level(self, values: Array) -> Array:
        times, _, *plane = values.shape
        return np.ascontiguousarray(np.broadcast_to(values, (times, self.heights.shape[1], *plane)))

    @cached_property
    def _most_skipped(self) -> int:
        return int(self.skipped.max())

    def _above_ground(self, values: Array, level: int, top: int) -> Array:
        """So many levels above each column's first, but at none above `top`."""
        times, count, rows, columns = values.shape
        step = np.intp(rows * columns)
        if values.shape not in self._starts:
            hours = np.arange(times).reshape(-1, 1, 1, 1) * count
            cells = np.arange(step).reshape(rows, columns)
            self._starts[values.shape] = (hours + self.skipped) * step + cells
        starts = self._starts[values.shape]
        if level + self._most_skipped <= top:
            return values.ravel()[level * step :].take(starts)
        return values.take(starts + np.minimum(level, top - self.skipped) * step)


def _column(heights: Array, pressure: Array, surface_pressure: Array | None) -> IsobaricColumn:
    buried = heights < CLEARANCE
    if surface_pressure is None:
        buried |= np.isnan(heights)
        skipped = np.logical_and.accumulate(buried, axis=1).sum(1, np.int16, keepdims=True)
    else:
        buried = buried | ~(pressure < 0.998 * surface_pressure)
        # Whatever lies under a buried level is buried too.
        numbers = np.arange(1, buried.shape[1] + 1, dtype=np.int16).reshape(-1, 1, 1)
        skipped = (buried * numbers).max(axis=1, keepdims=True)
    return IsobaricColumn(np.broadcast_to(heights, buried.shape), skipped)


def column_from_altitude(
    altitude: Array, ground: Array, pressure: Array, surface_pressure: Array | None
) -> IsobaricColumn:
    return _column(altitude - ground, pressure, surface_pressure)


def column_from_temperature(
    temperature: Array,
    pressure: Array,
    surface_pressure: Array,
    humidity: Array | None,
    surface_temperature: Array | None,
) -> IsobaricColumn:
    """Heights by the hypsometric equation, from the ground up through the levels above it."""
    virtual = formulas.virtual_temperature(temperature, humidity)
    buried = ~(pressure < surface_pressure)
    first = IsobaricColumn(buried, buried.sum(axis=1, keepdims=True))
    at_ground = first.lowest(virtual)
    if surface_temperature is not None:
        at_ground = at_ground / first.lowest(temperature) * surface_temperature
    virtual = formulas.stack(at_ground, np.where(buried, at_ground, virtual))
    edges = formulas.stack(surface_pressure, np.minimum(pressure, surface_pressure))
    depths = formulas.thickness(edges[:, :-1], edges[:, 1:], formulas.midway(virtual))
    return _column(np.cumsum(np.where(buried, 0, depths), axis=1), pressure, surface_pressure)


def height(column: IsobaricColumn) -> Array:
    return column.arrange(column.heights, np.full((1, 1, 1, 1), ANCHOR, np.float32))


def wind_speed(
    column: IsobaricColumn, speed: Array, east: Array | None, north: Array | None
) -> Array:
    absent = east is None or north is None
    return column.arrange(speed, column.lowest(speed) if absent else formulas.speed(east, north))  # type: ignore[arg-type]


def temperature(column: IsobaricColumn, values: Array, surface: Array | None) -> Array:
    first, gap = column.lowest(values), column.lowest(column.heights)
    if surface is None:
        # The lapse rate aloft goes on down, but not an inversion's or an unstable one.
        second = replace(column, skipped=column.skipped + 1)
        lapse = (first - second.lowest(values)) / (second.lowest(column.heights) - gap)
        lapse = np.fmax(np.fmin(lapse, np.float32(formulas.DRY_LAPSE_RATE)), 0)
        return column.arrange(values, first + lapse * (gap - ANCHOR))
    return column.arrange(values, surface + (first - surface) * (ANCHOR - SCREEN) / (gap - SCREEN))


def pressure(column: IsobaricColumn, values: Array, temperature: Array) -> Array:
    """The anchor's pressure is taken down from the first level, to agree with its height."""
    first, gap = column.lowest(values), column.lowest(column.heights) - ANCHOR
    scale_height = DRY_GAS_CONSTANT / GRAVITY * formulas.midway(temperature[:, :2])
    return np.exp(column.arrange(np.log(values), np.log(first) + gap / scale_height))


def pressure_over_surface(column: IsobaricColumn, values: Array, surface: Array) -> Array:
    top, ground = np.log(column.lowest(values)), np.log(surface)
    anchor = ground + (top - ground) * ANCHOR / column.lowest(column.heights)
    return np.exp(column.arrange(np.log(values), anchor))


def humidity(
    column: IsobaricColumn, values: Array, dew_point: Array | None, surface: Array | None
) -> Array:
    if dew_point is None or surface is None:
        return column.arrange(values, column.lowest(values))
    return column.arrange(values, formulas.saturation_mixing_ratio(dew_point, surface))

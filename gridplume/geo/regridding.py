"""Conservative regridding: the share of each of a map's cells that lies in each of a grid's."""

import hashlib
import os
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path
from typing import Any, Self
from zipfile import BadZipFile

import numpy as np

from gridplume.constants import EARTH_RADIUS
from gridplume.geo.cells import Cells
from gridplume.geo.grid import Grid

# Of the smaller of two cells. Less is rounding, where their edges coincide.
_SLIVER = 1e-9


@dataclass(frozen=True, eq=False)
class Weights:
    """From the window of a map that reaches a grid: its `rows`, which have no gap, and `columns`.

    Any cell of the whole map has the m² of `bands`, which is (y, 1) or (y, x), times `widths`,
    which is (x,). Of the window's cells `own`, the `shares` lie in the grid's cells `cell`.
    """

    rows: np.ndarray
    columns: np.ndarray
    bands: np.ndarray
    widths: np.ndarray
    cell: np.ndarray
    own: np.ndarray
    shares: np.ndarray

    @classmethod
    def of_pairs(
        cls, areas: tuple[np.ndarray, np.ndarray], cell: np.ndarray, own: np.ndarray, shares: Any
    ) -> Self:
        """`areas` are the bands and widths, and here `own` counts the whole map's cells."""
        row, column = np.divmod(own, len(areas[1]))
        rows = np.arange(row.min(initial=len(areas[0])), row.max(initial=-1) + 1)
        columns = np.flatnonzero(np.bincount(column))
        inner = np.searchsorted(rows, row) * len(columns) + np.searchsorted(columns, column)
        return cls(rows, columns, *areas, cell, inner, shares)

    def spread(self, amounts: np.ndarray, cells: int = 0) -> np.ndarray:
        """What the window's amounts give the grid's cells: up to the last that gets any, or all.

        A sparse matrix is a little quicker, but importing scipy's costs more than a day's maps.
        """
        parts = amounts.take(self.own)
        parts *= self.shares
        return np.bincount(self.cell, parts, cells)

    @cached_property
    def area(self) -> np.ndarray:
        """The m² of each of the window's cells."""
        return (self.bands[self.rows] * self.widths)[:, self.columns].ravel()

    @cached_property
    def uncovered(self) -> np.ndarray:
        """The share of each of the window's cells that lies beyond the grid."""
        rest = 1 - np.bincount(self.own, self.shares, self.area.size)
        return np.where(rest < 10 * _SLIVER, 0, rest)


class Kept:
    """Arrays in the user's cache folder, under all that they depend on."""

    def __init__(self, *causes: object) -> None:
        digest = hashlib.sha256(_own_source())
        for each in causes:
            if isinstance(each, np.ndarray):
                digest.update(repr(each.shape).encode() + np.ascontiguousarray(each, float).data)
            else:
                digest.update(repr(each).encode())
        root = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
        self._path = root / "gridplume" / "weights" / f"{digest.hexdigest()[:32]}.npz"

    def load(self) -> list[np.ndarray]:
        """Nothing, if they were never saved or are damaged."""
        with suppress(OSError, ValueError, EOFError, BadZipFile), self._path.open("rb") as file:
            return list(np.load(file).values())
        return []

    def save(self, *arrays: Any) -> None:
        with suppress(OSError):  # Without a cache they are worked out each time.
            self._path.parent.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryDirectory(dir=self._path.parent) as folder:
                np.savez(draft := Path(folder) / self._path.name, *arrays)
                draft.replace(self._path)


@cache
def _own_source() -> bytes:
    modules = ("cells.py", "regridding.py")
    return b"".join(Path(__file__).with_name(module).read_bytes() for module in modules)


def weights_between(cells: Cells, grid: Grid) -> Weights:
    """The weights are worked out once for each pair of grids, and kept."""
    outline = (
        grid.edges() if grid.projection or grid.rectilinear else (grid.longitude, grid.latitude)
    )
    kept = Kept(cells.longitude, cells.latitude, grid.projection, *outline)
    if found := kept.load():
        return Weights(*found)
    target = Cells.of_grid(grid)
    if cells.rectilinear:
        cell, own, overlap = _cut_overlaps(cells, target)
        bands = np.abs(np.diff(np.sin(np.radians(cells.latitude))))[:, None]
        widths = np.abs(np.diff(cells.longitude))
        size = bands[own // len(widths), 0] * widths[own % len(widths)]
    else:
        cell, own, overlap, bands = _polygon_overlaps(cells, target)
        size, widths = bands.ravel()[own], np.ones(cells.shape[1])
    real = overlap > _SLIVER * np.minimum(size, np.bincount(cell, overlap)[cell])
    areas = bands * np.radians(_square_radius(grid, cells.middle_latitudes())), widths
    made = Weights.of_pairs(areas, cell[real], own[real], overlap[real] / size[real])
    kept.save(*vars(made).values())
    return made


def _square_radius(grid: Grid, latitude: np.ndarray) -> np.ndarray:
    """The m² in a steradian of the grid's own earth, so that a flux means the same on both."""
    if not grid.projection:
        return np.array(EARTH_RADIUS**2)
    major, minor = grid.crs.ellipsoid.semi_major_metre, grid.crs.ellipsoid.semi_minor_metre
    return (minor / (1 - (1 - (minor / major) ** 2) * np.sin(np.radians(latitude)) ** 2)) ** 2


def _polygon_overlaps(cells: Cells, target: Cells) -> tuple[np.ndarray, ...]:
    """As `_cut_overlaps`, and then the size of each of the map's cells."""
    import shapely

    west = float(target.longitude.flat[0]) - 180
    ours, cell = target.polygons(west)
    left, bottom, right, top = shapely.total_bounds(ours)
    x, y = (cells.longitude - west) % 360 + west, np.sin(np.radians(cells.latitude))
    low, high = x.min(axis=-1), x.max(axis=-1)
    # Only cells near the target become polygons. The edges of a wide one bow beyond its corners.
    near = (high >= left) & (low <= right) & (y.max(-1) > bottom - 2e-3) & (y.min(-1) < top + 2e-3)
    near |= high - low > 5
    across = [(each[..., 2] - each[..., 0], each[..., 3] - each[..., 1]) for each in (x, y)]
    size = np.abs(across[0][0] * across[1][1] - across[0][1] * across[1][0]) / 2
    if not near.any():
        return np.zeros(0, int), np.zeros(0, int), np.zeros(0), size
    theirs, own = Cells(cells.longitude[None, near], cells.latitude[None, near]).polygons(west)
    size[near] = np.bincount(own, shapely.area(theirs))
    theirs = shapely.make_valid(theirs)
    first, second = shapely.STRtree(theirs).query(ours)
    overlap = shapely.area(shapely.intersection(ours[first], theirs[second]))
    return cell[first], np.flatnonzero(near)[own[second]], overlap, size


def _cut_overlaps(cells: Cells, target: Cells) -> tuple[np.ndarray, ...]:
    """For each pair that meets: the target's cell, the map's, and degrees × sin(latitude).

    Cutting along the map's meridians and then its parallels is far quicker than cell by cell.
    """
    import shapely

    shapes, cell = target.polygons(cells.longitude.min())
    shapes, origin, column = _cut(shapes, cells.longitude, 0)
    shapes, strip, row = _cut(shapes, np.sin(np.radians(cells.latitude)), 1)
    return cell[origin[strip]], row * cells.shape[1] + column[strip], shapely.area(shapes)


def _cut(shapes: np.ndarray, edges: np.ndarray, axis: int) -> tuple[np.ndarray, ...]:
    """The shapes' parts between neighbouring edges, with each part's shape and interval."""
    import shapely

    backwards = edges[0] > edges[-1]
    edges = np.sort(edges)
    low, high = shapely.bounds(shapes)[:, axis::2].T
    first = (np.searchsorted(edges, low, "right") - 1).clip(0)
    counts = np.minimum(np.searchsorted(edges, high), len(edges) - 1) - first
    counts = np.where(np.isnan(low), 0, counts.clip(0))
    origin = np.repeat(np.arange(len(shapes)), counts)
    interval = np.arange(len(origin)) + (first - np.cumsum(counts) + counts)[origin]
    parts = shapes[origin]
    across = (low[origin] < edges[interval]) | (high[origin] > edges[interval + 1])
    for number, chosen in _grouped(np.flatnonzero(across), interval):
        box = [-1e3, -2.0, 1e3, 2.0]
        box[axis::2] = edges[number : number + 2]
        try:
            parts[chosen] = shapely.clip_by_rect(parts[chosen], *box)
        except shapely.errors.GEOSException:  # The quick clip fails on a part with no width.
            valid = shapely.make_valid(parts[chosen])
            parts[chosen] = shapely.intersection(valid, shapely.box(*box))
    return parts, origin, len(edges) - 2 - interval if backwards else interval


def _grouped(indices: np.ndarray, keys: np.ndarray) -> Iterator[tuple[Any, np.ndarray]]:
    indices = indices[np.argsort(keys[indices], kind="stable")]
    values, starts = np.unique(keys[indices], return_index=True)
    return zip(values, np.split(indices, starts[1:]), strict=False)

"""Where a map's cells are, and how they are shared among the met's."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import xarray as xr

from gridplume.errors import InputError, warn
from gridplume.geo.cells import Cells
from gridplume.geo.curvilinear import unit_vectors
from gridplume.geo.grid import Grid
from gridplume.geo.ioapi import GRID_ATTRIBUTES, Header
from gridplume.geo.projections import (
    cf_projection,
    crs_of,
    ioapi_projection,
    mcip_header_fault,
    unproject,
)
from gridplume.geo.regridding import Weights, weights_between
from gridplume.inventories.values import read_numbers
from gridplume.io.containers import Container
from gridplume.units import convert

# The usual names, and the units as CF may spell them.
_COORDINATES = {
    "longitude": (("lon", "long", "longitude", "xlong", "xlong_m"), r"(?i)degrees?[_ ]?e(ast)?"),
    "latitude": (("lat", "latitude", "xlat", "xlat_m"), r"(?i)degrees?[_ ]?n(orth)?"),
}
_AXES = {
    "x": ("x", "lon", "longitude", "rlon", "col", "easting", "west_east"),
    "y": ("y", "lat", "latitude", "rlat", "row", "northing", "south_north"),
}
# Of a cell's width. Coordinates kept as float32 are well within it.
_MISFIT = 0.1
# A small map nearly fits any projection, so only a close fit shows that it is in one.
_EXACT = 0.005
_NO_CELL_SIZE = (
    "it has a single row or column, so the size of its cells is unknown. Cut it with at least two "
    "of each, or give its latitudes and longitudes `bounds`."
)


class Placement(NamedTuple):
    weights: Weights
    on_met_cells: bool


def map_dimensions(found: Container, name: str, others: Sequence[str]) -> tuple[str, str]:
    """A variable's dimensions along y and x. `others` are known to be neither."""
    dims = [dim for dim in found[name].dims if dim not in others]
    coordinates = [_coordinate(found, axis, dims) for axis in ("latitude", "longitude")]
    placed = [dim for each in coordinates if each for dim in found[each].dims if dim in dims]
    placed = list(dict.fromkeys(placed))
    if len(placed) > 2:  # As in WRF's files, where the coordinates have a time.
        placed = placed[-2:]
    if not all(coordinates):
        placed = [dim for axis in "yx" for dim in dims if _is_axis(found, dim, axis)]
        placed = placed if len(placed) == 2 else dims[-2:]
    if len(placed) != 2 or found[name].dtype.kind not in "fiu":
        sizes = dict(zip(found[name].dims, found[name].shape, strict=True))
        raise InputError(f"{name} {sizes} is not a map of numbers on rows and columns.")
    return placed[0], placed[1]


def _is_axis(found: Container, dim: str, axis: str) -> bool:
    stated = found[dim].text("axis") + found[dim].text("standard_name") if dim in found else ""
    return dim.lower() in _AXES[axis] or stated.lower().startswith((axis, f"projection_{axis}"))


def _coordinate(found: Container, axis: str, dims: Sequence[str]) -> str | None:
    names, unit = _COORDINATES[axis]
    for name in found.names:
        own = found[name]
        standard = own.text("standard_name")
        named = name.lower() in names or standard == axis or re.fullmatch(unit, own.text("units"))
        # Bounds have the same units, but a dimension of their own.
        if (
            named
            and not standard.startswith("grid_")
            and own.dims
            and set(own.dims[-2:]) <= set(dims)
        ):
            return name
    return None


class Place(NamedTuple):
    """A map's grid, its cells' outlines if the file states them, and the file's column for each."""

    grid: Grid
    stated: Cells | None = None
    columns: np.ndarray | None = None

    def identity(self) -> tuple[object, ...]:
        grid, cells = self.grid, self.stated
        arrays = [grid.longitude, grid.latitude] if not grid.rectilinear else [*grid.edges()]
        arrays += [cells.longitude, cells.latitude] if cells else []
        return grid.shape, *(
            np.asarray(each).tobytes() for each in [*arrays, self.columns] if each is not None
        )


def find_place(
    found: Container, name: str, dims: tuple[str, str], met: Grid, tell: Callable[[str, str], None]
) -> Place:
    """Where the file says that a variable's cells are. Its grid may have no coordinates."""
    shape = (found.sizes[dims[0]], found.sizes[dims[1]])
    east, north = (_coordinate(found, axis, dims) for axis in _COORDINATES)
    mapping = found[name].text("grid_mapping").split(":")[0]
    projection = cf_projection(found[mapping].attrs) if mapping in found else None
    if projection and crs_of(projection).is_geographic and not crs_of(projection).is_derived:
        projection = None
        if not (east and north) and dims[0] in found and dims[1] in found:
            north, east = dims  # As a GeoTIFF is saved: x and y, in degrees.
    if east and north and len(found[east].dims) == len(found[north].dims) == 1:
        return _on_axes(found, east, north, met, tell)
    if east and north:
        x, y = (_on_map(found, each, dims) for each in (east, north))
        _check_degrees(x, y)
        corners = [_bounds(found, each) for each in (east, north)]
        stated = [each for each in corners if each is not None and each.shape == (*shape, 4)]
        grid = Grid.from_centres(x, y, projection or met.projection, met.spacing)
        if grid.projection and grid.misfit(x, y) > _EXACT:
            grid = Grid.from_centres(x, y)
        return Place(grid, Cells(*stated) if len(stated) == 2 else None)
    if set(GRID_ATTRIBUTES) <= set(found.attrs) and dims == ("ROW", "COL"):
        if mcip_header_fault(found.attrs):
            return Place(Grid(shape))
        header, projection = Header.from_attrs(found.attrs), ioapi_projection(found.attrs)
        x, y = (header.origin[n] + header.cell[n] * (np.arange(shape[1 - n]) + 0.5) for n in (0, 1))
        if projection:
            return Place(Grid.from_projection(projection, x, y, header.cell))
        return Place(Grid.from_axes(x, y, header.cell))
    if dims[0] in found and dims[1] in found:
        if projection:
            return _projected(found, dims, projection, met)
        # Bare indices say nothing of place.
        bare = np.array_equal(np.sort(found.read(dims[1])), np.arange(shape[1]))
        if met.projection and dims == ("y", "x") and not bare:
            place = _projected(found, dims, met.projection, met)
            # Degrees, or metres in another projection, may well fall within the met's x and y.
            if _same_cells(place.grid, met, met.cell_area()):
                return place
            raise InputError(
                f"its x and y name no projection, and are not the met's own cells. Give {name} a "
                "CF `grid_mapping`; or if x and y are degrees, rename them lon and lat."
            )
    return Place(Grid(shape))


def _on_map(found: Container, name: str, dims: tuple[str, str]) -> np.ndarray:
    own = found[name].dims
    values = read_numbers(found, name, tuple(slice(None) if dim in dims else 0 for dim in own))
    placed = xr.Variable([dim for dim in own if dim in dims], values)
    return placed.set_dims({dim: found.sizes[dim] for dim in dims}).values


def _check_degrees(east: np.ndarray, north: np.ndarray) -> None:
    if not (np.abs(north).max() <= 90.001 and np.abs(east).max() <= 720):
        raise InputError("its latitudes or longitudes are missing or not in degrees. Correct them.")


def _on_axes(
    found: Container, east: str, north: str, met: Grid, tell: Callable[[str, str], None]
) -> Place:
    # Through text, float32's 0.05 becomes 0.05 and not 0.0500000007.
    x, y = (
        read_numbers(found, name).astype(np.float32).astype(str).astype(float)
        if found[name].dtype == np.float32
        else read_numbers(found, name)
        for name in (east, north)
    )
    _check_degrees(x, y)
    columns, turns = np.arange(len(x)), np.diff(np.unwrap(x, period=360))
    if not ((turns > 0).all() or (turns < 0).all()) or abs(turns.sum()) > 359.999:
        # Cut across the file's own seam, or with its first column repeated at the end.
        around, columns = np.unique(np.round(x, 6) % 360, return_index=True)
        columns = np.roll(columns, -np.diff(around, prepend=around[-1] - 360).argmax())
    if not ((np.diff(y) > 0).all() or (np.diff(y) < 0).all()):
        raise InputError(f"{north} is not in order. Sort the file along it.")
    bounds = _bounds(found, east), _bounds(found, north)
    x = np.unwrap(x[columns], period=360)
    if bounds[0] is not None and bounds[1] is not None:
        along_x = _joined(x[:, None] + _turn(bounds[0][columns] - x[:, None]), x)
        along_y = _joined(bounds[1], y)
        if along_x is not None and along_y is not None:
            grid = Grid.from_axes(x, y, (along_x[1] - along_x[0], along_y[1] - along_y[0]))
            return Place(grid, Cells(along_x, along_y.clip(-90, 90)), columns)
        tell(
            f"{found.label}: the cells' stated bounds do not meet, as happens when a file is "
            "coarsened. Each cell is taken to reach halfway to its neighbours.",
            "bounds",
        )
    if min(len(x), len(y)) < 2 and not met.rectilinear:
        raise InputError(_NO_CELL_SIZE)
    return Place(
        Grid.from_axes(x, y, met.spacing if min(len(x), len(y)) < 2 else None), None, columns
    )


def _turn(degrees: np.ndarray) -> np.ndarray:
    return degrees - 360 * np.round(degrees / 360)


def _bounds(found: Container, name: str) -> np.ndarray | None:
    for each in (found[name].text("bounds"), f"{name}_bnds", f"{name}_bounds"):
        if each in found and found[each].dims[:-1] == found[name].dims:
            return read_numbers(found, each)
    return None


def _joined(bounds: np.ndarray, centres: np.ndarray) -> np.ndarray | None:
    """The edges along an axis, if each cell's bounds hold its centre and meet the next one's."""
    low, high = bounds.min(axis=1), bounds.max(axis=1)
    first, second = (low, high) if centres[-1] >= centres[0] else (high, low)
    meet = (np.abs(first[1:] - second[:-1]) <= 0.01 * (high - low)[1:]).all()
    hold = (np.abs(centres - (low + high) / 2) <= 0.51 * (high - low)).all() and (high > low).all()
    return np.r_[first, second[-1]] if meet and hold else None


def _projected(found: Container, dims: tuple[str, str], projection: str, met: Grid) -> Place:
    crs, centres, edges = crs_of(projection), [], []
    for name in dims[::-1]:
        scale, unit = 1.0, found[name].text("units")
        if unit and not crs.is_geographic:
            scale = (
                float(convert(np.ones(1), unit, "m")[0]) / crs.axis_info[0].unit_conversion_factor
            )
        centres.append(read_numbers(found, name) * scale)
        bounds = _bounds(found, name)
        edges.append(None if bounds is None else _joined(bounds * scale, centres[-1]))
    spacing = met.spacing if min(map(len, centres)) < 2 else None
    grid = Grid.from_projection(projection, centres[0], centres[1], spacing)
    if edges[0] is None or edges[1] is None:
        return Place(grid)
    return Place(grid, Cells.from_mesh(*unproject(projection, *np.meshgrid(edges[0], edges[1]))))


def place_on(place: Place, met: Grid, label: str) -> Placement:
    """Raises an InputError if the map misses the met's grid."""
    own = place.grid
    if own.latitude is None or met.latitude is None:
        if own.shape != met.shape:
            raise InputError(
                f"it has the shape {own.shape} and the met {met.shape}, and "
                f"{'it' if own.latitude is None else 'the met'} has no coordinates. "
                "Add latitudes and longitudes."
            )
        warn(
            f"{label} is placed without coordinates: its cells are taken to be in the met's order."
        )
        area = met.cell_area() if met.latitude is not None else np.full(met.shape, np.nan)
        every, areas = np.arange(area.size), (area, np.ones(met.shape[1]))
        return Placement(Weights.of_pairs(areas, every, every, np.ones(area.size)), True)
    if min(own.shape) < 2 and not own.spacing:
        raise InputError(_NO_CELL_SIZE)
    area = met.cell_area()
    same = _same_cells(own, met, area)
    weights = same or weights_between(place.stated or Cells.of_grid(own), met)
    if not len(weights.rows):
        raise InputError(
            f"it covers {_extent(own)}, and so misses the met, which covers {_extent(met)}. "
            "Give a map of the met's region, or correct its coordinates."
        )
    if bare := int((weights.spread(weights.area, area.size) < 0.99 * area.ravel()).sum()):
        warn(f"{label} does not cover {bare:,} of the met's cells, or covers them only in part.")
    if (columns := place.columns) is not None and (columns != np.arange(len(columns))).any():
        order = np.zeros(columns.max() + 1, int)
        order[columns] = np.arange(len(columns))
        # A column that repeats another has no width.
        widths = weights.widths[order] * np.isin(np.arange(len(order)), columns)
        bands = weights.bands[:, order] if weights.bands.shape[1] > 1 else weights.bands
        weights = replace(weights, columns=columns[weights.columns], bands=bands, widths=widths)
    return Placement(weights, same is not None)


def _same_cells(own: Grid, met: Grid, met_area: np.ndarray) -> Weights | None:
    """A map on the met's own cells needs no overlaps, which rounded coordinates would blur."""
    for step in (16, 1):  # A few cells are enough to show that most maps are not.
        east, north, area = (
            np.asarray(each)[::step, ::step] for each in (met.longitude, met.latitude, met_area)
        )
        rows, columns = own.locate(east, north)
        inside = rows >= 0
        cells, area = (rows[inside], columns[inside]), area[inside]
        theirs = unit_vectors(np.asarray(own.longitude)[cells], np.asarray(own.latitude)[cells])
        apart = np.linalg.norm(theirs - unit_vectors(east[inside], north[inside]), axis=-1)
        if (apart * 6.37e6 > _MISFIT * np.sqrt(area)).any():
            return None
    own_area = own.cell_area().copy()
    if not inside.any() or np.abs(own_area[cells] / area - 1).max() > _MISFIT:
        return None
    own_area[cells] = area
    index, areas = np.ravel_multi_index(cells, own.shape), (own_area, np.ones(own.shape[1]))
    return Weights.of_pairs(areas, np.flatnonzero(inside), index, np.ones(len(area)))


def _extent(grid: Grid) -> str:
    east, north = np.asarray(grid.longitude), np.asarray(grid.latitude)
    return (
        f"longitudes {east.min():g} to {east.max():g}, latitudes {north.min():g} to {north.max():g}"
    )

"""The horizontal grid: where its cells are, which one holds a point, and how large they are."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from gridplume.constants import EARTH_RADIUS
from gridplume.errors import InputError, warn
from gridplume.geo import curvilinear, projections
from gridplume.io.containers import values_of
from gridplume.io.xarray_private import plain_variable

_LATITUDE = {"units": "degrees_north", "standard_name": "latitude"}
_LONGITUDE = {"units": "degrees_east", "standard_name": "longitude"}


@dataclass(frozen=True, eq=False)
class Grid:
    """Cells in the met's own order.

    With a `projection`, `x` and `y` are the centres in it. Without one they are None, and a grid
    is either `rectilinear` in latitude and longitude or known only by its cells' centres.

    Examples
    --------
    >>> grid = Grid.from_axes(longitude=[10.0, 11.0, 12.0], latitude=[50.0, 51.0])
    >>> row, column = grid.locate(11.6, 50.2)
    >>> int(row), int(column)
    (0, 2)
    """

    shape: tuple[int, int]
    latitude: np.ndarray | None = None
    longitude: np.ndarray | None = None
    projection: str | None = None
    x: np.ndarray | None = None
    y: np.ndarray | None = None
    # The steps in x and y, or in degrees, which a single row or column cannot show.
    spacing: tuple[float, float] | None = None
    # Why it has no latitudes and longitudes, and what to do, where that is known.
    unplaced: str = ""

    def __reduce__(self) -> tuple[Any, ...]:
        if self.rectilinear:  # Broadcast views would be pickled in full.
            return Grid.from_axes, (*self._axes(), self.spacing)
        return Grid, tuple(getattr(self, name) for name in self.__dataclass_fields__)

    @classmethod
    def from_axes(cls, longitude: Any, latitude: Any, spacing: Any = None) -> Self:
        """A grid whose columns are meridians and whose rows are parallels."""
        shape = (len(latitude), len(longitude))
        north = np.broadcast_to(np.asarray(latitude)[:, None], shape)
        east = np.broadcast_to(np.asarray(longitude), shape)
        return cls(shape, north, east, spacing=spacing or _spacing(_unwrap(longitude), latitude))

    @classmethod
    def from_projection(cls, projection: str, x: Any, y: Any, spacing: Any = None) -> Self:
        longitude, latitude = projections.unproject(projection, *np.meshgrid(x, y))
        return cls(latitude.shape, latitude, longitude, projection, x, y, spacing or _spacing(x, y))

    @classmethod
    def from_centres(
        cls, longitude: Any, latitude: Any, projection: str | None = None, spacing: Any = None
    ) -> Self:
        """A grid from its cells' centres, with the projection if they are evenly spaced in it.

        `spacing` is what the file declares. It is kept where the centres bear it out.
        """
        shape = latitude.shape
        if projection and (axes := _fit(projection, longitude, latitude, spacing)):
            return cls(shape, latitude, longitude, projection, *axes)
        straight = np.ptp(latitude, axis=1).max() < 1e-4 and np.ptp(longitude, axis=0).max() < 1e-4
        if straight:
            return cls.from_axes(longitude[0], latitude[:, 0])
        return cls(shape, latitude, longitude)

    @classmethod
    def from_dataset(cls, dataset: xr.Dataset) -> Self:
        """The grid of a Dataset from `open_met`, or of a store written in grid mode."""
        shape = (dataset.sizes.get("y", 1), dataset.sizes.get("x", 1))
        found = dataset.variables
        if "latitude" not in found or "longitude" not in found:
            return cls(shape)
        north, east = found["latitude"], found["longitude"]
        if not {*north.dims, *east.dims} <= {"y", "x"}:
            return cls(shape)
        attrs = found["crs"].attrs if "crs" in found else {}
        spacing = tuple(attrs["cell_size"]) if "cell_size" in attrs else None
        projected = "crs_wkt" in attrs and "x" in found and "y" in found
        if not projected and "x" not in north.dims and "y" not in east.dims:
            return cls.from_axes(values_of(east).ravel(), values_of(north).ravel(), spacing)
        sizes = dict(zip("yx", shape, strict=True))
        latitude, longitude = (values_of(axis.set_dims(sizes)) for axis in (north, east))
        if not projected:
            return cls.from_centres(longitude, latitude)
        x, y = (values_of(found[axis]).ravel() for axis in "xy")
        return cls(shape, latitude, longitude, attrs["crs_wkt"], x, y, spacing)

    @property
    def crs(self) -> Any:
        """The projection as a `pyproj.CRS`, or None."""
        return projections.crs_of(self.projection) if self.projection else None

    @property
    def rectilinear(self) -> bool:
        """Whether rows are parallels and columns meridians, with no projection."""
        if self.projection or self.latitude is None or self.longitude is None:
            return False
        return bool(
            (self.shape[1] == 1 or self.latitude.strides[1] == 0)
            and (self.shape[0] == 1 or self.longitude.strides[0] == 0)
        )

    @property
    def circles_globe(self) -> bool:
        if not self.rectilinear or self.shape[1] < 3:
            return False
        return bool(abs(np.ptp(self.edges()[0]) - 360) < 0.01)

    @property
    def description(self) -> str:
        if self.projection:
            kind = projections.cf_attributes(self.projection).get("grid_mapping_name", "projected")
        elif self.latitude is None:
            kind = "no coordinates"
        else:
            kind = "latitude-longitude" if self.rectilinear else "curvilinear"
        return f"{self.shape[1]} x {self.shape[0]} cells, {kind.replace('_', ' ')}"

    def subset(self, rows: Any, columns: Any) -> Self:
        """The cells of these rows and columns, each a slice or an array of indices."""
        if self.rectilinear:
            east, north = self._axes()
            return self.from_axes(east[columns], north[rows], self.spacing)
        shape = (np.arange(self.shape[0])[rows].size, np.arange(self.shape[1])[columns].size)
        changes: dict[str, Any] = {"shape": shape}
        if self.latitude is not None and self.longitude is not None:
            changes["latitude"] = self.latitude[rows][:, columns]
            changes["longitude"] = self.longitude[rows][:, columns]
        if self.x is not None and self.y is not None:
            changes |= {"x": self.x[columns], "y": self.y[rows]}
        return replace(self, **changes)

    def misfit(self, longitude: np.ndarray, latitude: np.ndarray) -> float:
        """How far, in cells, these centres lie from the grid's own, at worst."""
        (x, y), (step_x, step_y) = self._axes(), self.spacing or (np.nan, np.nan)
        east, north = longitude, latitude
        if self.projection:
            east, north = projections.project(self.projection, longitude, latitude)
        along = (east - x + 180) % 360 - 180 if self._angular else east - x
        with np.errstate(divide="ignore", invalid="ignore"):
            return float(np.abs([along / step_x, (north - y[:, None]) / step_y]).max())

    def with_centres(self, longitude: np.ndarray, latitude: np.ndarray) -> Self:
        return replace(self, longitude=longitude, latitude=latitude) if self.projection else self

    def edges(self) -> tuple[np.ndarray, np.ndarray]:
        """Cell boundaries along x and y: in the projection, or in degrees where rectilinear."""
        x, y = self._axes()
        step_x, step_y = self.spacing or (None, None)
        if self._angular:
            return _edges(_unwrap(x), step_x), np.clip(_edges(y, step_y), -90, 90)
        return _edges(x, step_x), _edges(y, step_y)

    def locate(self, longitude: Any, latitude: Any) -> tuple[np.ndarray, np.ndarray]:
        """Row and column of the cell that contains each point; -1 in both outside the grid."""
        east, north = np.broadcast_arrays(np.asarray(longitude, float), np.asarray(latitude, float))
        valid = np.isfinite(east) & (np.abs(north) <= 90)
        x, y = east[valid], north[valid]
        if self.projection or self.rectilinear:
            edges_x, edges_y = self._with_spacing().edges()
            if self.projection:
                x, y = projections.project(self.projection, x, y)
            if self._angular:
                x = (x - edges_x.min()) % 360 + edges_x.min()
                y = np.clip(y, -90 + 1e-9, 90 - 1e-9)
            row, column = _cell(edges_y, y), _cell(edges_x, x)
        else:
            row, column = curvilinear.locate(self._centres(), curvilinear.unit_vectors(x, y))
        inside = (row >= 0) & (row < self.shape[0]) & (column >= 0) & (column < self.shape[1])
        rows, columns = np.full(east.shape, -1), np.full(east.shape, -1)
        rows[valid], columns[valid] = np.where(inside, row, -1), np.where(inside, column, -1)
        return rows, columns

    def _with_spacing(self) -> Self:
        """A single row or column has square cells. A lone cell holds only what is beside it."""
        if self.spacing or self.projection or min(self.shape) > 1:
            return self
        east, north = self._axes()
        step = float(np.abs(np.r_[np.diff(_unwrap(east)), np.diff(north)]).max(initial=0)) or 0.02
        warn(f"The met has a single row or column, so its cells are taken to be {step:g}° wide.")
        return replace(self, spacing=(step, step))

    def cell_area(self) -> np.ndarray:
        """True area of each cell on the ground, in m²."""
        return self._area.copy()

    @cached_property
    def _area(self) -> np.ndarray:
        if not (self.projection or self.rectilinear):
            return curvilinear.solid_angles(self._centres()) * EARTH_RADIUS**2
        edges_x, edges_y = self.edges()
        if self._angular:
            radius = self.crs.ellipsoid.semi_major_metre if self.projection else EARTH_RADIUS
            bands, sectors = np.diff(np.sin(np.radians(edges_y))), np.diff(np.radians(edges_x))
            return np.abs(np.outer(bands, sectors)) * radius**2
        import pyproj

        factors = pyproj.Proj(self.crs).get_factors(self.longitude, self.latitude)
        metres = self.crs.axis_info[0].unit_conversion_factor
        return (
            np.abs(np.outer(np.diff(edges_y), np.diff(edges_x))) * metres**2 / factors.areal_scale
        )

    def coords(self) -> dict[str, xr.Variable]:
        """CF coordinates. Latitude and longitude are 1-D where the grid is rectilinear."""
        if self.latitude is None:
            return {}
        size = {"cell_size": [float(step) for step in self.spacing]} if self.spacing else {}
        if self.rectilinear:
            east, north = self._axes()
            found = {"latitude": ("y", north, _LATITUDE), "longitude": ("x", east, _LONGITUDE)}
        else:
            found = {
                "latitude": (("y", "x"), self.latitude, _LATITUDE),  # type: ignore[dict-item]
                "longitude": (("y", "x"), self.longitude, _LONGITUDE),  # type: ignore[dict-item]
            }
        coords = {name: plain_variable(*parts) for name, parts in found.items()}
        mapping = {"grid_mapping_name": "latitude_longitude"}
        if self.projection:
            mapping = projections.cf_attributes(self.projection)
            for axis, values, angle in (("x", self.x, "longitude"), ("y", self.y, "latitude")):
                name = f"grid_{angle}" if self._angular else f"projection_{axis}_coordinate"
                units = "degrees" if self._angular else self.crs.axis_info[0].unit_name
                attrs = {"standard_name": name, "units": units.replace("metre", "m")}
                coords[axis] = xr.IndexVariable(
                    axis, pd.Index(values), attrs | {"axis": axis.upper()}
                )
        return coords | {"crs": xr.Variable((), np.zeros((), "i4"), mapping | size)}

    @property
    def _angular(self) -> bool:
        return self.projection is None or self.crs.is_geographic

    def _axes(self) -> tuple[np.ndarray, np.ndarray]:
        if self.x is not None and self.y is not None:
            return self.x, self.y
        if self.longitude is None or self.latitude is None or not self.rectilinear:
            raise InputError("The met's grid has no straight axes.")
        return self.longitude[0], self.latitude[:, 0]

    def _centres(self) -> np.ndarray:
        if self.longitude is None or self.latitude is None:
            raise InputError(
                self.unplaced
                or "The met has no latitudes and longitudes (an idealised run has none), so "
                "nothing can be placed on it. Use grid mode, or name the variables that hold "
                "them as latitude and longitude in [met] names."
            )
        if min(self.shape) < 2:
            raise InputError(_NO_CELL_SIZE)
        return curvilinear.unit_vectors(self.longitude, self.latitude)


_NO_CELL_SIZE = (
    "The met has a single row or column, so the size of its cells is unknown. "
    "Use grid mode, or met of at least 2 x 2 cells."
)


def _unwrap(longitude: Any) -> np.ndarray:
    return np.unwrap(np.asarray(longitude, float), period=360)


def _spacing(x: Any, y: Any) -> tuple[float, float] | None:
    if min(len(x), len(y)) < 2:
        return None
    return float(x[1] - x[0]), float(y[1] - y[0])


def _edges(centres: np.ndarray, step: float | None) -> np.ndarray:
    centres = np.asarray(centres, float)
    if centres.size == 1:
        if step is None:
            raise InputError(_NO_CELL_SIZE)
        return centres[0] + np.array([-0.5, 0.5]) * step
    steps = np.diff(centres)
    if not ((steps > 0).all() or (steps < 0).all()):
        raise InputError("The met's cells are not in order along x or y. Sort its coordinates.")
    return np.r_[centres[0] - steps[0] / 2, centres[:-1] + steps / 2, centres[-1] + steps[-1] / 2]


def _cell(edges: np.ndarray, values: np.ndarray) -> np.ndarray:
    """A cell owns its western or southern edge, whichever way the axis runs."""
    if edges[0] < edges[-1]:
        return np.searchsorted(edges, values, side="right") - 1
    return edges.size - 1 - np.searchsorted(edges[::-1], values, side="right")


def _fit(
    projection: str, longitude: np.ndarray, latitude: np.ndarray, declared: Any
) -> tuple[np.ndarray, np.ndarray, tuple[float, float]] | None:
    """Evenly spaced axes through the projected centres, or None if there are none."""
    import pyproj

    try:
        x, y = projections.project(projection, longitude, latitude)
    except pyproj.exceptions.ProjError:
        return None
    if not (np.isfinite(x).all() and np.isfinite(y).all()):
        return None
    noise = 5.0  # Metres: what float32 degrees lose.
    if projections.crs_of(projection).is_geographic:
        noise = 5e-5
        x = np.unwrap(np.unwrap(x, period=360, axis=1), period=360, axis=0)
    # Feedback from a nest can shift the coordinates of the cells under it, so the rim decides.
    rim = np.ones(x.shape, bool)
    rim[1:-1, 1:-1] = False
    axes, steps = [], []
    for values, edge, stated in zip((x, y.T), (rim, rim.T), declared or (0, 0), strict=True):
        index = np.arange(values.shape[1])
        seen = np.median(values[:, -1] - values[:, 0]) / index[-1] if index[-1] else stated
        for step in (stated, seen):
            axis = np.median((values - index * step)[edge]) + index * step
            misses = np.abs(values - axis)
            if np.median(misses[edge]) < 0.02 * abs(step) + noise and misses.max() < 0.4 * abs(
                step
            ):
                break
        else:
            return None
        axes.append(axis)
        steps.append(float(step))
    return axes[0], axes[1], (steps[0], steps[1])

"""The grid of a GRIB message, on the earth that the message states."""

from typing import NamedTuple

import numpy as np

from gridplume.geo.grid import Grid
from gridplume.geo.projections import project
from gridplume.io.grib.library import Key, library

_GEOGRAPHIC = ("regular_ll", "regular_gg", "rotated_ll")
# NCEP's template 3.32769, of RAP's own grid and NAM's.
_NCEP_ROTATED = "ncep_32769"
_PROJECTED = ("lambert", "polar_stereographic", "mercator")


class GribGrid(NamedTuple):
    """`ends` are the first and last x, then y: in degrees, or in the projection's metres."""

    kind: str
    shape: tuple[int, int] = (0, 0)
    ends: tuple[float, ...] = ()
    projection: str | None = None
    # A Gaussian grid's number of rows between the equator and a pole.
    parallels: int = 0
    # Whether the values run along columns, and whether every other run is reversed.
    by_column: bool = False
    alternating: bool = False

    @property
    def tolerance(self) -> float:
        """GRIB 1 rounds its first point to a thousandth of a degree."""
        return 200.0 if self.kind in _PROJECTED else 2e-3

    def grid(self) -> Grid:
        first_x, last_x, first_y, last_y = self.ends
        x, y = (
            np.linspace(first_x, last_x, self.shape[1]),
            np.linspace(first_y, last_y, self.shape[0]),
        )
        if self.projection:
            return Grid.from_projection(self.projection, x, y)
        if self.parallels:
            known = np.array(list(library("it").codes_get_gaussian_latitudes(self.parallels)))
            first, last = (np.abs(known - end).argmin() for end in self.ends[2:])
            y = known[np.linspace(first, last, self.shape[0]).round().astype(int)]
        return Grid.from_axes(x, y)


def describe_grid(key: Key) -> GribGrid:
    """A grid that cannot be used has only its kind."""
    return _placed(key)._replace(
        by_column=bool(key("jPointsAreConsecutive", int, 0)),
        alternating=bool(key("alternativeRowScanning", int, 0)),
    )


def _placed(key: Key) -> GribGrid:
    kind = key("gridType", str)
    if kind == _NCEP_ROTATED:
        return _ncep_rotated(key)
    if kind not in _GEOGRAPHIC + _PROJECTED or key("angleOfRotationInDegrees", float, 0):
        return GribGrid(kind)

    def degrees(name: str) -> float:
        return float(key(f"{name}InDegrees", float))

    shape = (key("Nj"), key("Ni"))
    east, north = degrees("longitudeOfFirstGridPoint"), degrees("latitudeOfFirstGridPoint")
    sign_x, sign_y = -1 if key("iScansNegatively") else 1, 1 if key("jScansPositively") else -1
    if key("earthIsOblate", int, 0):
        earth = (
            f"+a={key('earthMajorAxisInMetres', float)} +b={key('earthMinorAxisInMetres', float)}"
        )
    else:
        earth = f"+R={key('radius', float)}"
    if kind in _GEOGRAPHIC:
        last = degrees("longitudeOfLastGridPoint")
        if sign_x * (last - east) < 0 or (last == east and shape[1] > 1):
            east, last = (east - 360, last) if sign_x > 0 else (east, last - 360)
        ends = (east, last, north, degrees("latitudeOfLastGridPoint"))
        if kind != "rotated_ll":
            return GribGrid(kind, shape, ends, None, key("N") if kind == "regular_gg" else 0)
        pole = -degrees("latitudeOfSouthernPole"), degrees("longitudeOfSouthernPole")
        terms = "ob_tran +o_proj=longlat +o_lat_p={} +o_lon_p=0 +lon_0={}".format(*pole)
        return GribGrid(kind, shape, ends, f"+proj={terms} {earth} +no_defs")
    if kind == "lambert":
        cone = map(degrees, ("Latin1", "Latin2", "Latin1", "LoV"))
        terms = "lcc +lat_1={} +lat_2={} +lat_0={} +lon_0={}".format(*cone)
    elif kind == "mercator":
        middle = east + sign_x * (sign_x * (degrees("longitudeOfLastGridPoint") - east) % 360) / 2
        terms = f"merc +lat_ts={degrees('LaD')} +lon_0={round(middle)}"
    else:
        north_up = -1 if key("projectionCentreFlag") & 128 else 1
        terms = f"stere +lat_0={90 * north_up} +lat_ts={abs(degrees('LaD')) * north_up}"
        terms += f" +lon_0={degrees('orientationOfTheGrid')}"
    projection = f"+proj={terms} {earth} +no_defs"
    x, y = map(float, project(projection, east, north))
    width, height = (
        key(f"D{axis}InMetres", float) for axis in ("ij" if kind == "mercator" else "xy")
    )
    ends = (x, x + sign_x * width * (shape[1] - 1), y, y + sign_y * height * (shape[0] - 1))
    return GribGrid(kind, shape, ends, projection)


def _ncep_rotated(key: Key) -> GribGrid:
    """It gives true latitudes and longitudes. What ecCodes calls the last point is the centre."""
    first, centre, last = (
        [key(f"{axis}Of{point}") / 1e6 for axis in ("longitude", "latitude")]
        for point in ("FirstGridPoint", "LastGridPoint", "GridPoints")
    )
    terms = f"ob_tran +o_proj=longlat +o_lat_p={90 - centre[1]} +o_lon_p=0 +lon_0={centre[0]}"
    projection = f"+proj={terms} +R={key('radius', float)} +no_defs"
    x, y = project(projection, *zip(first, last, strict=True))
    if key("scanningMode") != 64 or abs(x.sum()) + abs(y.sum()) > 0.5:
        return GribGrid(_NCEP_ROTATED)
    return GribGrid(_NCEP_ROTATED, (key("Nj"), key("Ni")), (*x.tolist(), *y.tolist()), projection)

"""HEMCO and GEOS-Chem: daily COARDS files on latitude-longitude cells and the GEOS levels."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import netCDF4
import numpy as np

from gridplume._version import __version__
from gridplume.errors import InputError, warn
from gridplume.export.emissions.allocation import Plumes
from gridplume.export.emissions.balance import Balance
from gridplume.export.emissions.layers import Layers, hybrid_layers
from gridplume.export.emissions.slabs import Placement, Slabs
from gridplume.export.emissions.species import Species
from gridplume.export.inputs import Inputs
from gridplume.export.schedule import Hour, warn_of_partial_days
from gridplume.export.writer import Output, Writer
from gridplume.geo.grid import Grid
from gridplume.io import netcdf_writing
from gridplume.io.netcdf_records import add_records
from gridplume.io.output import Files
from gridplume.met.hybrid import geos_levels

HEMCO_EARTH_RADIUS = 6_371_007.2
# The layers that the 47- and 72-level grids share. Above them HEMCO averages, and loses mass.
SHARED_LAYERS = 36
# HEMCO can lose the emissions of a model cell that a file covers only in part. So the file has a
# rim of zeros as wide as the coarsest cell, 5° by 4°.
RIM = (5.0, 4.0)
# Points along each side of a projected cell, to share it among latitude-longitude cells.
_SAMPLES = 6
# Within a category, an inventory of higher rank would replace these emissions. Categories add up.
CATEGORY = 90
_MAX_CELLS = 10**7
_ADVICE = "Add to the base emissions of HEMCO_Config.rc, and take these sources out of the others:"
_DIMS = ("time", "lev", "lat", "lon")


@dataclass(frozen=True)
class Lattice:
    """Rising cell edges, in degrees."""

    east: np.ndarray
    north: np.ndarray

    @classmethod
    def around(cls, grid: Grid, resolution: float) -> Self:
        """The met's own cells if they are evenly spaced in degrees, else cells of `resolution`."""
        longitude, latitude = np.asarray(grid.longitude, float), np.asarray(grid.latitude, float)
        steps, anchors, reach = [resolution, resolution], [-180.0, -90.0], 0.0
        if _is_regular(grid):
            inner = _even_edges(grid)
            steps = [round(float(np.ptp(each)) / (len(each) - 1), 6) for each in inner]
            anchors = [round(float(each[0]), 5) for each in inner]
        else:
            reach = np.sqrt(grid.cell_area().max()) / 111e3
        middle = np.degrees(np.angle(np.exp(1j * np.radians(longitude)).mean()))
        longitude = (longitude - middle + 180) % 360 + middle - 180
        east = _span(longitude, steps[0], anchors[0], RIM[0] + 2 * reach + steps[0] / 2)
        north = _span(latitude, steps[1], anchors[1], RIM[1] + reach + steps[1] / 2)
        # HEMCO is at its safest with a whole circle wherever the date line is crossed.
        if east[0] < -180 or east[-1] > 180:
            count = round(360 / steps[0])
            first = anchors[0] + steps[0] * np.ceil((-180 - anchors[0]) / steps[0] - 0.501)
            east = first + np.arange(count + 1) * 360 / count
        return cls(east, np.unique(north.clip(-90, 90).round(9)))

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.north) - 1, len(self.east) - 1

    def locate(self, longitude: np.ndarray, latitude: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        east = (np.asarray(longitude, float) - self.east[0]) % 360 + self.east[0]
        row = np.searchsorted(self.north[1:-1], latitude, side="right")
        return row, np.searchsorted(self.east[1:-1], east, side="right")

    def area(self) -> np.ndarray:
        bands, sectors = np.diff(np.sin(np.radians(self.north))), np.radians(np.diff(self.east))
        return np.outer(bands, sectors) * HEMCO_EARTH_RADIUS**2


class Hemco(Writer):
    plumes: Plumes
    layers: Layers

    def __init__(self, inputs: Inputs, files: Files) -> None:
        self._inputs, self.plumes = inputs, (plumes := Plumes(inputs))
        plumes.require_species()
        netcdf_writing.check_names(
            plumes.names, "HEMCO", 31, [*_DIMS, "AREA", "lon_edge", "lat_edge"]
        )
        self._lattice = lattice = Lattice.around(inputs.grid, inputs.options.resolution)
        if (excess := np.prod(lattice.shape) / _MAX_CELLS) > 1:
            coarser = f"--resolution {1.1 * inputs.options.resolution * np.sqrt(excess):.2g}"
            raise InputError(
                f"The files would have {lattice.shape[1]:,} x {lattice.shape[0]:,} cells. "
                f"Use {coarser}, or a coarser one."
            )
        a, b = (np.asarray(each, float)[: SHARED_LAYERS + 1] for each in geos_levels())
        self.layers = hybrid_layers(inputs, plumes.releases, a, b)
        placement, kilograms = _place(plumes, lattice), list(map(_kilograms, plumes.species))
        self._slabs = Slabs(plumes, self.layers, placement, plumes.names, kilograms, lattice.area())
        self.record_size = self._slabs.record_size

        warn_of_partial_days(inputs.days)
        stamps = [day[0].text("%Y%m%d") for day in inputs.days]
        self.outputs = list(map(Output, files.daily("gridplume", stamps), inputs.days))
        pattern = files.daily("gridplume", ["$YYYY$MM$DD"] * len(stamps))[0]
        self._lines = _config_lines(plumes.names, pattern.absolute(), inputs.days)
        self._config = files.beside(f"HEMCO_Config_{stamps[0]}_{stamps[-1]}.rc")
        plumes.prepare([hour for day in inputs.days for hour in day])

    def write(self, output: Output, path: Path, threads: int) -> Balance:
        lattice, levels = self._lattice, self._inputs.options.geos_levels
        sizes = dict(zip(_DIMS, (None, levels, *lattice.shape), strict=True))
        sizes |= {"lat_edge": len(lattice.north), "lon_edge": len(lattice.east)}
        attrs = {
            "Conventions": "COARDS",
            "title": self._inputs.description,
            "history": f"Written by gridplume {__version__}",
        }
        with netcdf_writing.create(path, sizes, attrs, compress=True) as file:
            _define_axes(file, lattice, output.hours)
            for name in self.plumes.names:
                add_records(
                    file, name, _DIMS, {"long_name": f"Emissions of {name}", "units": "kg/m2/s"}
                )
        return self._slabs.fill(path, output.hours, threads, 3600)

    def notes(self) -> dict[Path, str]:
        return {self._config: self._lines + "\n"}

    def instructions(self) -> str:
        return f"{_ADVICE}\n{self._lines}"


def _even_edges(grid: Grid) -> tuple[np.ndarray, np.ndarray]:
    """Rising edges, without those near a pole, where cells may be halves."""
    east, north = (np.sort(edges) for edges in grid.edges())
    return east, north[2:-2] if np.abs(north).max() > 89 and len(north) > 5 else north


def _is_regular(grid: Grid) -> bool:
    if not grid.rectilinear:
        return False
    return all(np.ptp(steps) < 0.01 * steps[0] for steps in map(np.diff, _even_edges(grid)))


def _span(values: np.ndarray, step: float, anchor: float, margin: float) -> np.ndarray:
    first = np.floor((values.min() - margin - anchor) / step + 1e-6)
    last = np.ceil((values.max() + margin - anchor) / step - 1e-6)
    return anchor + np.arange(first, last + 1) * step


def _place(plumes: Plumes, lattice: Lattice) -> Placement:
    """Stacks go by their own coordinates. A cell of an inventory is shared by area."""
    releases, grid = plumes.releases, plumes.inputs.grid
    if releases.is_point.all() or _is_regular(grid):
        cells = lattice.locate(*releases.coordinates(grid))
        return Placement.in_cells(lattice.shape, *cells)
    from scipy import ndimage, sparse

    from gridplume.geo.curvilinear import unit_vectors

    point = releases.is_point
    own = Placement.in_cells(grid.shape, np.where(point, -1, releases.row), releases.column)
    rows, columns = np.unravel_index(own.cells, grid.shape)
    # Directions from the Earth's centre can be interpolated across the date line and the poles.
    centres = unit_vectors(np.asarray(grid.longitude), np.asarray(grid.latitude))
    centres = np.pad(centres, [(1, 1), (1, 1), (0, 0)], "reflect", reflect_type="odd")
    finer = np.sqrt(grid.cell_area().max() / lattice.area().mean())
    samples = _SAMPLES * int(np.ceil(min(finer, 8)))
    offsets = (np.arange(samples) + 0.5) / samples + 0.5
    sharing = sparse.csr_array((np.prod(lattice.shape), own.sites))
    sites = np.tile(np.arange(own.sites), samples)
    for offset in offsets:
        at = [np.tile(rows + offset, samples), np.add.outer(offsets, columns).ravel()]
        x, y, z = (ndimage.map_coordinates(centres[..., axis], at, order=1) for axis in range(3))
        found = lattice.locate(*np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))]))
        index = (np.ravel_multi_index(found, lattice.shape), sites)
        sharing += sparse.csr_array((np.full(len(sites), samples**-2.0), index), sharing.shape)
    # Each point is one more site, wholly in one cell.
    found = lattice.locate(*(each[point] for each in releases.coordinates(grid)))
    index = (np.ravel_multi_index(found, lattice.shape), np.arange(point.sum()))
    points = sparse.csr_array((np.ones(point.sum()), index), (sharing.shape[0], point.sum()))
    sharing = sparse.hstack([sharing, points], "csr")
    site_of = np.where(point, own.sites + np.cumsum(point) - 1, own.site_of)
    reached = np.flatnonzero(np.diff(sharing.indptr))
    return Placement(lattice.shape, site_of, reached, sharing[reached])


def _kilograms(species: Species) -> float:
    if species.grams is None:
        raise InputError(
            f"HEMCO takes emissions by mass, and {species.name} has no one molar mass. "
            f"Set species_molar_mass (g/mol), alike wherever [species] has {species.name}."
        )
    return species.grams / 1000


def _define_axes(file: netCDF4.Dataset, lattice: Lattice, day: list[Hour]) -> None:
    def add(name: str, dims: tuple[str, ...], values: np.ndarray, **attrs: str) -> None:
        netcdf_writing.add_variable(file, name, dims, attrs, "f8", values)

    hours = np.array([int(hour.text("%H")) for hour in day])
    since = f"hours since {day[0].day} 00:00:00"
    add("time", ("time",), hours, long_name="time", units=since, calendar="standard", axis="T")
    levels = np.arange(len(file.dimensions["lev"])) + 1
    add("lev", ("lev",), levels, long_name="level", units="level", positive="up", axis="Z")
    for name, edges, word, units, axis in (
        ("lat", lattice.north, "latitude", "degrees_north", "Y"),
        ("lon", lattice.east, "longitude", "degrees_east", "X"),
    ):
        add(name, (name,), (edges[1:] + edges[:-1]) / 2, long_name=word, units=units, axis=axis)
        add(f"{name}_edge", (f"{name}_edge",), edges, long_name=f"{word} of edges", units=units)
    add("AREA", _DIMS[2:], lattice.area(), long_name="area of the cell", units="m2")


def _config_lines(names: list[str], pattern: Path, days: list[list[Hour]]) -> str:
    """RFY stops outside the range of dates. The "exact" flags fail at each file's last hour."""
    if any(character.isspace() or character == "#" for character in os.fspath(pattern)):
        warn(f"HEMCO cannot read a path with a blank or a #. Move the files from {pattern.parent}.")
    dates = np.array([day[0].text("%Y %m %d").split() for day in days], int)
    period = "/".join(f"{each.min()}-{each.max()}" for each in dates.T) + "/0-23"
    return "\n".join(
        f"0 GRIDPLUME_{name} {pattern} {name} {period} RFY xyz kg/m2/s {name} - {CATEGORY} 1"
        for name in names
    )

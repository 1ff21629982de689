"""The store as one CF NetCDF file, with 3-D emissions if there are any."""

import math
from datetime import UTC, datetime
from pathlib import Path

import netCDF4
import numpy as np
import xarray as xr

from gridplume._version import __version__
from gridplume.errors import warn
from gridplume.export.emissions.allocation import Plumes
from gridplume.export.emissions.balance import Balance
from gridplume.export.emissions.layers import Layers, fixed_layers, met_layers, stored_tops
from gridplume.export.emissions.slabs import Placement, Slabs
from gridplume.export.inputs import Inputs
from gridplume.export.schedule import time_step
from gridplume.export.writer import Output, Writer
from gridplume.io import netcdf_writing
from gridplume.io.netcdf_paths import netcdf_path
from gridplume.io.netcdf_records import add_records
from gridplume.io.output import Files
from gridplume.pipeline.burning import CHUNK_SOURCES, parts_to_read

# What describes the zarr store, and would make the copy pass for one.
_STORE_ONLY = ("state", "status", "gridplume_format")
_DIMS = ("time", "level", "y", "x")


class NetCdf(Writer):
    def __init__(self, inputs: Inputs, files: Files) -> None:
        self._inputs, self.plumes = inputs, _plumes(inputs)
        self.outputs = [Output(files.single("plumes.nc"), inputs.records)]
        if self.plumes:
            releases, tops = self.plumes.releases, stored_tops(inputs)
            self.layers = (
                fixed_layers(inputs, releases, tops) if tops else met_layers(inputs, releases)
            )

    def write(self, output: Output, path: Path, threads: int) -> Balance | None:
        inputs, plumes = self._inputs, self.plumes
        cube = inputs.store.isel(time=slice(output.hours[0].record, output.hours[-1].record + 1))
        if plumes and inputs.record.mode == "points" and not inputs.met.grid.projection:
            # With the stacks' and the cells' latitudes in one file, CF cannot say which it maps.
            cube = cube.drop_vars("crs", errors="ignore")
        _write_static(cube, inputs, path)
        with netCDF4.Dataset(netcdf_path(path), "a") as file:
            _copy_plumes(file, cube)
            if not (plumes and self.layers):
                return None
            names = _define_emissions(file, plumes, self.layers)
        releases = plumes.releases
        placement = Placement.in_cells(inputs.met.grid.shape, releases.row, releases.column)
        seconds = float(time_step(inputs.times) / np.timedelta64(1, "s"))
        return Slabs(plumes, self.layers, placement, names).fill(
            path, output.hours, threads, seconds
        )


def _plumes(inputs: Inputs) -> Plumes | None:
    options = inputs.options
    if not options.emissions or not (options.has_sectors or inputs.record.inputs["pollutants"]):
        return None
    lacks = ""
    if "scheme" in inputs.store.dims:
        lacks = "the store holds several schemes. Choose one with --scheme"
    elif "effective_height" not in inputs.store:
        lacks = "the store has no effective_height. Add it to --variables, and run with --overwrite"
    elif not options.has_sectors and "longitude" not in inputs.sources:
        lacks = "the sources have no coordinates. Give a gridded inventory as [sectors]"
    elif not options.has_sectors and inputs.record.mode == "grid":
        lacks = _unplaced(inputs)
    if lacks and not options.has_sectors:
        warn(f"No emissions are written: {lacks}.")
        return None
    plumes = Plumes(inputs, keep_speciated=True)
    netcdf_writing.check_names([f"emission_{name}" for name in plumes.names], "NetCDF", 200, [])
    plumes.prepare(inputs.records)
    return plumes


def _unplaced(inputs: Inputs) -> str:
    """Why located stacks have no cells. A run in grid mode has not asked them to."""
    if inputs.met.grid.latitude is None:
        return "the met has no latitudes and longitudes to place the stacks by"
    rows, _ = inputs.grid.locate(*(inputs.sources[n].values for n in ("longitude", "latitude")))
    return "" if (rows >= 0).any() else "no source lies on the grid"


def _write_static(cube: xr.Dataset, inputs: Inputs, path: Path) -> None:
    static = cube.drop_vars([name for name in cube.data_vars if "time" in cube[name].dims])
    static = static.reset_coords().drop_encoding()
    for variable in static.variables.values():
        variable.attrs = _typed(variable.attrs, variable.dtype)
    now = datetime.now(UTC).strftime("%Y-%m-%dT%H:%MZ")
    # The config's paths may hold bytes that are no text. Escaped, they are still valid JSON.
    static.attrs = {
        key: value.encode(errors="backslashreplace").decode() if isinstance(value, str) else value
        for key, value in cube.attrs.items()
        if key not in _STORE_ONLY
    }
    static.attrs |= {"history": f"{now} gridplume {__version__} export --to netcdf"}
    static["time"].attrs["units_metadata"] = "leap_seconds: none"
    encoding: dict = {name: {"_FillValue": None} for name in static.variables}
    encoding["time"] |= {
        "units": f"seconds since {cube['time'].values[0].astype('datetime64[D]')} 00:00:00",
        "calendar": "standard",
        "dtype": "f8",
    }
    # CF takes text as labels only in the form of characters.
    for name in {"source", "scheme"} & static.variables.keys():
        encoding[name] |= {"dtype": "S1", "char_dim_name": f"{name}_length"}
        static = static.assign_coords({name: static[name].astype(object)})
    static.to_netcdf(netcdf_path(path), engine="netcdf4", encoding=encoding)


def _typed(attrs: dict, dtype: np.dtype) -> dict:
    """zarr's JSON forgets that these attributes have their variable's type."""
    alike = ("flag_values", "flag_masks", "valid_min", "valid_max")
    return {key: np.array(value, dtype) if key in alike else value for key, value in attrs.items()}


def _copy_plumes(file: netCDF4.Dataset, cube: xr.Dataset) -> None:
    """A chunk in which no fire burns is never written, and so takes no room."""
    names = [str(name) for name in cube.data_vars if "time" in cube[name].dims]
    variables = {name: _define_plumes(file, name, cube[name]) for name in names}
    for times, alive in parts_to_read(cube):
        gaps = np.flatnonzero(np.diff(alive) > CHUNK_SOURCES) + 1
        for run in filter(len, np.split(alive, gaps)):
            region = {"time": times, "source": slice(run[0], run[-1] + 1)}
            for name, variable in variables.items():
                values = cube.variables[name].isel(region).values
                values = np.where(np.isnan(values), variable._FillValue, values)
                index = tuple(region.get(dim, slice(None)) for dim in variable.dimensions)
                variable[index] = values.astype(variable.dtype)


def _define_plumes(file: netCDF4.Dataset, name: str, array: xr.DataArray) -> netCDF4.Variable:
    for dim, size in array.sizes.items():
        if dim not in file.dimensions:
            file.createDimension(str(dim), size)
    dtype = np.dtype(array.encoding.get("dtype", array.dtype)).newbyteorder("=")
    fill = dtype.type(array.encoding.get("_FillValue", np.nan))
    attrs = _typed(array.attrs, dtype)
    if "crs" not in file.variables:
        attrs.pop("grid_mapping", None)
    attrs["coordinates"] = " ".join(
        str(each) for each in array.coords if each not in ("crs", "time", "layer", "y", "x")
    )
    sizes = {**array.sizes, "time": 1, "scheme": 1}
    if "fire" in array.coords:
        sizes["source"] = CHUNK_SOURCES
    dims, room = list(map(str, array.dims)), math.prod(sizes.values())
    return netcdf_writing.add_variable(file, name, dims, attrs, dtype, fill=fill, chunk_values=room)


def _define_emissions(file: netCDF4.Dataset, plumes: Plumes, layers: Layers) -> list[str]:
    _add_levels(file, layers.count, stored_tops(plumes.inputs))
    links = _add_grid(file, plumes.inputs)
    for each in plumes.species:
        attrs = {
            "long_name": f"emission of {each.name} into the cell and layer",
            "units": "g s-1" if each.aerosol else "mol s-1",
        }
        add_records(file, f"emission_{each.name}", _DIMS, attrs | links)
    return [f"emission_{name}" for name in plumes.names]


def _add_levels(file: netCDF4.Dataset, count: int, tops: list[float] | None) -> None:
    file.createDimension("level", count)
    attrs = {"positive": "up", "axis": "Z"}
    if tops is None:
        attrs |= {"standard_name": "model_level_number", "long_name": "layer", "units": "1"}
        netcdf_writing.add_variable(file, "level", ["level"], attrs, "i4", np.arange(count) + 1)
        return
    bounds = np.c_[[0.0, *tops[:-1]], tops][:count]
    attrs |= {"standard_name": "height", "units": "m", "bounds": "level_bounds"}
    netcdf_writing.add_variable(file, "level", ["level"], attrs, "f8", bounds.mean(axis=1))
    file.createDimension("level_side", 2)
    netcdf_writing.add_variable(file, "level_bounds", ["level", "level_side"], {}, "f8", bounds)


def _add_grid(file: netCDF4.Dataset, inputs: Inputs) -> dict[str, str]:
    """Add the met's cells. In points mode `latitude` and `longitude` are taken: the stacks'."""
    grid = inputs.met.grid
    prefix = "cell_" if inputs.record.mode == "points" else ""
    for dim, size in zip("yx", grid.shape, strict=True):
        if dim not in file.dimensions:
            file.createDimension(dim, size)
    coords = grid.coords()
    if not grid.projection:
        coords.pop("crs", None)
    for name, variable in coords.items():
        name = prefix + name if name in ("latitude", "longitude") else name
        if name not in file.variables:
            dims = list(map(str, variable.dims))
            netcdf_writing.add_variable(
                file, name, dims, variable.attrs, variable.dtype, variable.values
            )
    links = {"coordinates": f"{prefix}latitude {prefix}longitude"} if coords else {}
    return links | ({"grid_mapping": "crs"} if "crs" in coords else {})

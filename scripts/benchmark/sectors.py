"""Regridding weights beside emiproc's, and a gridded inventory's day beside its floor.

    python -m scripts.benchmark sectors [--only weights day memory]

Every figure is from a fresh process. The floor reads the met's variables and the maps, and writes
ready-made arrays to files like the job's. The job waits for the disk; the floor does not.
"""

import argparse
import shutil
import tempfile
from collections.abc import Sequence
from pathlib import Path

import netCDF4
import numpy as np
import pandas as pd
import xarray as xr

from gridplume.machine import usable_cores
from scripts.benchmark import workload
from scripts.benchmark.workload import seconds_of

# CEDS's sectors, and the share of the cells in which each emits.
SECTORS = {"Agriculture": 0.6, "Energy": 0.05, "Industrial": 0.6, "Transportation": 0.6}
SECTORS |= {"Residential": 0.6, "Solvents": 0.6, "Waste": 0.6, "International Shipping": 0.4}
POLLUTANTS = ("SO2", "NO", "NO2", "CO", "NH3", "CH4", "CO2", "HONO", "HCL", "PMC")
_ROW = "{:<44}{:>9}{:>9}{:>8}{:>8}"
_GRID = """
import sys, time
import numpy as np
from gridplume.geo.grid import Grid
x, y = (12e3 * (np.arange(n) - (n - 1) / 2) for n in map(int, sys.argv[1:3]))
grid = Grid.from_projection("+proj=lcc +lat_1=33 +lat_2=45 +lat_0=40 +lon_0=-97 +R=6370000", x, y)
east, north = np.linspace(-180, 180, 3601), np.linspace(-90, 90, 1801)
"""
_OURS = """
started = time.perf_counter()
from gridplume.geo.cells import Cells
from gridplume.geo.regridding import weights_between
weights_between(Cells(east, north), grid)
print(time.perf_counter() - started)
"""
# It is given ready-made polygons, and only those of the window.
_EMIPROC = """
import geopandas, shapely
from emiproc.regrid import calculate_weights_mapping
x, y = grid.edges()
cells = geopandas.GeoSeries(shapely.box(x[:-1], y[:-1, None], x[1:], y[1:, None]).ravel())
cells = cells.set_crs(grid.projection).to_crs("EPSG:4326")
west, south, far_east, far_north = cells.total_bounds + [-0.1, -0.1, 0.1, 0.1]
x, y = east[(east > west) & (east < far_east)], north[(north > south) & (north < far_north)]
own = geopandas.GeoSeries(shapely.box(x[:-1], y[:-1, None], x[1:], y[1:, None]).ravel(), crs=4326)
started = time.perf_counter()
calculate_weights_mapping(own, cells)
print(time.perf_counter() - started)
"""
_EMIT = "from gridplume.emitting import emit; emit(**settings)"
_FLOOR = """
import multiprocessing, sys, time
from pathlib import Path
import netCDF4
folder, cores, names = Path(sys.argv[1]), int(sys.argv[2]), sys.argv[3:]
started = time.perf_counter()
with netCDF4.Dataset(sorted(folder.glob("out/wrfchemi*"))[0]) as file:
    file.set_auto_maskandscale(False)
    like, form, values = file["E_SO2"], file.data_model, file["E_SO2"][0]
    packing = {k: like.filters()[k] for k in ("zlib", "complevel", "shuffle") if like.filters()}
    packing = packing and packing | {"chunksizes": like.chunking()}
    species = [name for name in file.variables if name.startswith("E_")]
print(time.perf_counter() - started)
def do(path):
    with netCDF4.Dataset(path) as file:
        file.set_auto_maskandscale(False)
        if path.parent.name == "maps":
            return file[path.stem][0].size
        for name in names:
            file[name][0]
    with netCDF4.Dataset(folder / "floor" / path.name, "w", format=form) as copy:
        copy.set_fill_off()
        sizes = enumerate((None, *values.shape))
        dims = [copy.createDimension(f"d{n}", size).name for n, size in sizes]
        for variable in [copy.createVariable(name, "f4", dims, **packing) for name in species]:
            variable[0] = values
with multiprocessing.get_context("fork").Pool(cores) as pool:
    pool.map(do, [*folder.glob("maps/*"), *folder.glob("met/*")], chunksize=1)
"""


def _row(label: str, value: float, beside: float, target: float) -> None:
    print(
        _ROW.format(label, *(f"{n:.2f}" for n in (value, beside, value / beside)), target),
        flush=True,
    )


def weights(folder: Path, size: argparse.Namespace) -> None:
    def seconds(code: str) -> float:
        return float(seconds_of("-c", _GRID + code, size.columns, size.rows)[1].split()[-1])

    theirs = seconds(_EMIPROC)
    own_cache = f"import os; os.environ['XDG_CACHE_HOME'] = {str(folder / 'cache')!r}"
    _row("weights, first use / emiproc, s", seconds(own_cache + _OURS), theirs, 1)
    _row("weights, afterwards / emiproc, s", seconds(own_cache + _OURS), theirs, 0.2)


def write_inputs(folder: Path, size: argparse.Namespace, records: int, hours_apart: int) -> None:
    """Met, and a file in CEDS's layout for each pollutant: 0.1°, over North America."""
    (folder / "maps").mkdir(parents=True)
    paths = workload.write_wrfout(folder / "met", size, records, compress=False)
    moments = pd.date_range("2024-01-01", periods=records, freq=f"{hours_apart}h")
    for path, moment in zip(paths, moments, strict=True):
        with netCDF4.Dataset(path, "a") as file:
            file["Times"][0] = np.frombuffer(f"{moment:%Y-%m-%d_%H:%M:%S}".encode(), "S1")
    axes = {"lat": np.arange(180, 600) / 10 + 0.05, "lon": np.arange(-1450, -500) / 10 + 0.05}
    ids = "; ".join(f"{number}: {name}" for number, name in enumerate(SECTORS))
    coords = {"time": pd.to_datetime(["2024-01-15", "2024-02-15"]), **axes}
    random, shares = np.random.default_rng(0), np.array([*SECTORS.values()])[:, None, None]
    # Land and sea lie in bands, and plants stand alone.
    draw = np.tile(np.linspace(0, 1, 950), (8, 420, 1))
    draw[1], draw[7] = random.random((420, 950)), 1 - draw[7]
    for name in (f"{each}_em_anthro" for each in POLLUTANTS):
        flux = (1e-12 * random.random((2, 8, 420, 950)) * (draw < shares)).astype(np.float32)
        maps = xr.Dataset(
            {name: (("time", "sector", *axes), flux, {"units": "kg m-2 s-1"})}, coords
        )
        maps["sector"] = "sector", np.arange(8), {"ids": ids}
        packing = {"zlib": True, "complevel": 1, "chunksizes": (1, 1, 420, 950)}
        maps.to_netcdf(folder / "maps" / f"{name}.nc", encoding={name: packing})


def timed_emit(folder: Path, **options: object) -> tuple[float, float]:
    """Seconds, and the largest process's MB."""
    settings = {"met": folder / "met", "inventory": folder / "maps", "out": folder / "out"}
    workload.warm(folder / "met", folder / "maps")
    found = workload.timed("gridplume.emitting", _EMIT, settings | {"to": "wrfchem", **options})
    return found["seconds"], found["peak"] / 1e6


def day(folder: Path, size: argparse.Namespace) -> None:
    if not folder.exists():
        write_inputs(folder, size, size.hours, 1)
    timed_emit(folder, end="2024-01-01T00:00")  # for the kernels and the weights
    variables = (*workload.PROFILES, *workload.SURFACE)
    for compress in size.compress:
        seconds, _ = timed_emit(folder, compress=compress)
        (folder / "floor").mkdir()
        workload.warm(folder / "met", folder / "maps")
        floor, preparing = seconds_of("-c", _FLOOR, folder, usable_cores(), *variables)
        shutil.rmtree(folder / "floor")
        label = f"8 sectors, 10 species{', compressed' if compress else ''} / floor, s"
        _row(label, seconds, floor - float(preparing), 1.5)


def memory(folder: Path, size: argparse.Namespace) -> None:
    """On 6-hourly met, to spare the disk."""
    if not folder.exists():
        write_inputs(folder, size, 16, 6)
    one, four = (timed_emit(folder, compress=True, end=f"2024-01-0{n}")[1] for n in (1, 4))
    _row("4 days / 1 day, MB", four, one, 1)


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    workload.add_options(parser, hours=24)
    parser.add_argument("--compress", nargs="+", type=int, default=[0, 1], metavar="0|1")
    parts = {each.__name__: each for each in (weights, day, memory)}
    parser.add_argument("--only", nargs="+", default=list(parts), choices=list(parts))
    parser.add_argument("--keep", type=Path, help="make the inputs here once, and leave them")
    size = parser.parse_args(arguments)
    print(f"{size.columns} x {size.rows} x {size.levels} cells, {usable_cores()} cores")
    print(_ROW.format("", "", "beside", "ratio", "target"))
    with tempfile.TemporaryDirectory(dir=size.scratch) as scratch:
        for name in size.only:
            parts[name](Path(size.keep or scratch) / name, size)


if __name__ == "__main__":
    main()

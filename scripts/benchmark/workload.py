"""The continental job that the benchmark times: wrfout files and stacks, and a fresh process."""

import argparse
import json
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import pandas as pd
import pyproj
import xarray as xr

REFERENCE = Path(__file__).resolve().parents[2] / "tests/reference"
CLASSES = REFERENCE / "stacks.csv"
PROFILES = ("U", "V", "T", "P", "PB", "PH", "PHB", "QVAPOR")
SURFACE = ("PSFC", "UST", "PBLH", "HFX", "HGT")
# Later files are copies of these with other times, since compressing each would take minutes.
DISTINCT_HOURS = 6
SPACING = 12000.0
LAMBERT = pyproj.Proj(proj="lcc", lat_1=33, lat_2=45, lat_0=40, lon_0=-97, R=6370000)


def add_options(parser: argparse.ArgumentParser, hours: int) -> None:
    parser.add_argument("--hours", type=int, default=hours)
    parser.add_argument("--rows", type=int, default=299)
    parser.add_argument("--columns", type=int, default=459)
    parser.add_argument("--levels", type=int, default=35)
    parser.add_argument("--stacks", type=int, default=100_000, help="in points mode")
    parser.add_argument("--wrf", type=Path, help="tile this folder's wrfout, not the synthetic met")
    parser.add_argument("--scratch", type=Path, help="a folder on the disk to measure")


def _synthetic_tile() -> dict[str, np.ndarray]:
    met = {k: v.values for k, v in xr.load_dataset(REFERENCE / "synthetic_met.nc").items()}
    pressure, geopotential = met["air_pressure"], 9.81 * met["interface_height"]
    return {
        "U": 0.8 * met["wind_speed"],
        "V": 0.6 * met["wind_speed"],
        "T": met["air_temperature"] * (1e5 / pressure) ** (2 / 7) - 300,
        "P": 0.01 * pressure,
        "PB": 0.99 * pressure,
        "PH": 0.01 * geopotential,
        "PHB": 0.99 * geopotential,
        "QVAPOR": met["humidity_mixing_ratio"],
        "PSFC": met["interface_pressure"][:, 0],
        "UST": met["friction_velocity"],
        "PBLH": met["mixing_height"],
        "HFX": met["sensible_heat_flux"],
        "HGT": 0 * met["mixing_height"],
    }


def _wrf_tile(folder: Path) -> dict[str, np.ndarray]:
    paths = sorted(path for path in folder.iterdir() if path.name.lower().startswith("wrfout"))
    records = []
    for path in paths[:: max(1, len(paths) // DISTINCT_HOURS)][-DISTINCT_HOURS:]:
        with xr.open_dataset(path, decode_times=False) as file:
            cells = {"west_east_stag": slice(1, None), "south_north_stag": slice(1, None)}
            records.append({n: file.isel(cells)[n].values[-1] for n in PROFILES + SURFACE})
    return {name: np.stack([record[name] for record in records]) for name in records[0]}


def _with_levels(name: str, values: np.ndarray, levels: int) -> np.ndarray:
    """Add layers on top that continue the last one, or drop some."""
    while len(values) < levels:
        below, last = values[-2:]
        rising = 2 * last - below if name in ("PH", "PHB", "T") else last
        values = np.concatenate([values, [last * last / below if name == "PB" else rising]])
    return values[:levels]


def _centres(size: argparse.Namespace) -> list[np.ndarray]:
    return [SPACING * (np.arange(n) - (n - 1) / 2) for n in (size.columns, size.rows)]


def _write_hour(path: Path, fields: dict, size: argparse.Namespace, compress: bool) -> None:
    random = np.random.default_rng(len(list(path.parent.iterdir())))
    lengths = {"bottom_top": size.levels, "south_north": size.rows, "west_east": size.columns}
    lengths |= {f"{dim}_stag": length + 1 for dim, length in lengths.items()}
    staggered = {"U": "west_east", "V": "south_north", "PH": "bottom_top", "PHB": "bottom_top"}
    longitude, latitude = LAMBERT(*np.meshgrid(*_centres(size)), inverse=True)
    with netCDF4.Dataset(path, "w", format="NETCDF4" if compress else "NETCDF3_64BIT") as file:
        file.set_fill_off()
        file.setncatts({"MAP_PROJ": 1, "TRUELAT1": 33.0, "TRUELAT2": 45.0, "STAND_LON": -97.0})
        file.setncatts({"MOAD_CEN_LAT": 40.0, "DX": SPACING, "DY": SPACING})
        for dim, length in {"Time": None, "DateStrLen": 19, **lengths}.items():
            file.createDimension(dim, length)
        file.createVariable("Times", "S1", ("Time", "DateStrLen"))
        arrays = {"XLONG": longitude, "XLAT": latitude} | fields
        for name, values in arrays.items():
            dims = list(lengths)[3 - values.ndim : 3]
            dims = [f"{dim}_stag" if dim == staggered.get(name) else dim for dim in dims]
            file.createVariable(name, "f4", ("Time", *dims), zlib=compress, complevel=2)
        for name, values in arrays.items():
            shape = file[name].shape[1:]
            if name in fields:
                values = _with_levels(name, values, shape[0]) if name in PROFILES else values
                rows, columns = (np.arange(shape[i]) % values.shape[i] for i in (-2, -1))
                # Exact repeats would compress far better than any real weather.
                noise = 1 + 2e-4 * random.random(shape, np.float32)
                values = values[..., rows, :][..., columns] * noise
            file[name][0] = values


def write_wrfout(folder: Path, size: argparse.Namespace, hours: int, compress: bool) -> list[Path]:
    """One file an hour: NetCDF-4 with deflate level 2, as WRF 4 writes, or plain NetCDF-3."""
    folder.mkdir()
    tile = _wrf_tile(size.wrf) if size.wrf else _synthetic_tile()
    distinct, paths = len(tile["T"]), []
    for hour, moment in enumerate(pd.date_range("2024-01-01", periods=hours, freq="h")):
        paths.append(folder / f"wrfout_d01_{moment:%Y-%m-%d_%H}")
        if hour < distinct:
            _write_hour(paths[-1], {name: all[hour] for name, all in tile.items()}, size, compress)
        else:
            shutil.copyfile(paths[hour % distinct], paths[-1])
        with netCDF4.Dataset(paths[-1], "a") as file:
            file["Times"][0] = np.frombuffer(f"{moment:%Y-%m-%d_%H:%M:%S}".encode(), "S1")
    return paths


def write_stacks(path: Path, size: argparse.Namespace) -> Path:
    """The 16 classes, scattered over the grid."""
    random = np.random.default_rng(0)
    stacks = pd.read_csv(CLASSES).sample(size.stacks, replace=True, random_state=random)
    x, y = (random.uniform(axis[0], axis[-1], size.stacks) for axis in _centres(size))
    longitude, latitude = LAMBERT(x, y, inverse=True)
    ids = [f"P{number}" for number in range(size.stacks)]
    stacks = stacks.assign(id=ids, longitude=longitude, latitude=latitude)
    stacks.to_csv(path, index=False, float_format="%.5f")
    return path


def seconds_of(*arguments: object) -> tuple[float, str]:
    """Wall time and output of a fresh Python process."""
    started = time.perf_counter()
    done = subprocess.run([sys.executable, *map(str, arguments)], capture_output=True, text=True)
    if done.returncode:
        raise SystemExit(done.stderr)
    return time.perf_counter() - started, done.stdout


def warm(*paths: Path) -> None:
    """Put inputs in the page cache, from which idle files are dropped, and let the disk rest."""
    for path in paths:
        for file in filter(Path.is_file, [path, *path.rglob("*")]):
            with file.open("rb") as stream:
                while stream.read(2**20):
                    pass
    os.sync()


_AS_A_COMMAND = """
import json, resource, sys, time
from gridplume import startup
startup.own_the_process()
startup.import_quickly(sys.argv[1])
settings, found = json.loads(sys.argv[3]), {}
exec(sys.argv[2])
with open("/proc/self/status") as status:  # getrusage would count the benchmark's own peak too.
    own = next(int(line.split()[1]) for line in status if line.startswith("VmHWM"))
peak = max(own, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss) * 1024
print(json.dumps(found | {"peak": peak}))
"""
_RUN = """
from gridplume.config import load_config
from gridplume.pipeline import execute
ticks = [time.perf_counter()]
execute(load_config(settings), lambda *_: ticks.append(time.perf_counter()))
found.update(busy=time.perf_counter() - ticks[0], blocks=len(ticks) - 2)
found.update(per_block=(ticks[-1] - ticks[2]) / max(len(ticks) - 3, 1))
"""


def timed(module: str, code: str, settings: dict[str, Any]) -> dict[str, Any]:
    """Run `code` on `settings` as a command would, which imports `module` first.

    Returns its `seconds`, the largest process's `peak` bytes, and what the code put in `found`.
    """
    shutil.rmtree(settings["out"], ignore_errors=True)
    os.sync()
    given = module, code, json.dumps(settings, default=str)
    seconds, output = seconds_of("-c", _AS_A_COMMAND, *given)
    return {"seconds": seconds} | json.loads(output)


def timed_run(**config: object) -> dict[str, float]:
    """Also `busy`, the seconds after its imports, and the seconds `per_block` of its `blocks`."""
    return timed("gridplume.pipeline", _RUN, config)

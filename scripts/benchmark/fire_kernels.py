"""The schemes for fires beside those for stacks, on loaded met and one core.

    python -m scripts.benchmark fire_kernels [--met PATH] [--points 100000]

All give the plume's bottom and top, which a job with fires always has.
"""

import argparse
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import gridplume
from gridplume.variables import EXTENT_VARIABLES
from scripts.benchmark.kernels import best_seconds, tiled_met
from scripts.benchmark.workload import CLASSES, REFERENCE

ACRES = np.geomspace(1, 10_000, 16)
# 10 tons an acre at 8000 BTU/lb, burnt in a day; a seventh of the heat is radiated.
FIRES = pd.DataFrame(
    {
        "id": [f"F{n}" for n in range(len(ACRES))],
        "fire_area [acre]": ACRES,
        "fire_heat [MW]": 1.95 * ACRES,
        "frp [MW]": 1.95 / 7 * ACRES,
    }
)
PAIRS = {"sofiev": "briggs", "cmaq": "cmaq"}


def _scattered(table: pd.DataFrame, grid: xr.Dataset, count: int) -> pd.DataFrame:
    """So many of the table's rows, each in a random cell."""
    cells = np.random.default_rng(0).integers(grid["latitude"].size, size=count)
    places = {name: grid[name].values.ravel()[cells] for name in ("longitude", "latitude")}
    return table.iloc[np.arange(count) % len(table)].assign(id=np.arange(count), **places)


def _compare(mode: str, met: xr.Dataset, fires: pd.DataFrame, stacks: pd.DataFrame) -> None:
    run = partial(gridplume.plume_rise, met, mode=mode, variables=EXTENT_VARIABLES, threads=1)
    burning, standing = map(gridplume.read_sources, (fires, stacks))
    calls = {("fire", name): partial(run, burning, name) for name in PAIRS}
    calls |= {("stack", name): partial(run, standing, name) for name in PAIRS.values()}
    plumes = max(call()["plume_top"].size for call in calls.values())  # and compile
    ns = {key: 1e9 * seconds / plumes for key, seconds in best_seconds(calls, 3).items()}
    for name, other in PAIRS.items():
        fire, ratio = ns["fire", name], ns["fire", name] / ns["stack", other]
        print(f"{mode:<7}{name:<7}{fire:6.1f} ns a fire, {ratio:.2f} times a stack by {other}")


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--met", type=Path, default=REFERENCE / "synthetic_met.nc")
    parser.add_argument("--points", type=int, default=100_000)
    size, stacks = parser.parse_known_args(arguments)[0], pd.read_csv(CLASSES)
    met = tiled_met(size.met, 160, 320, 6)
    _compare("grid", met, FIRES, stacks)
    east, north = np.meshgrid(np.arange(320) / 10 - 110, np.arange(160) / 10 + 30)
    met = met.assign_coords(longitude=(("y", "x"), east), latitude=(("y", "x"), north))
    _compare("points", met, *(_scattered(each, met, size.points) for each in (FIRES, stacks)))

"""A season of fires that each burn for a day, at a tenth of its length and at its whole length.

    python -m scripts.benchmark fires [--fires N] [--days 90] [--to camx,netcdf] [--layers met]

The longer job has ten times the burning hours, and a hundred times the fires times hours. The met
is the demo's day, repeated. Every figure is that of a fresh process.
"""

import argparse
import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from gridplume.demo import synthetic_day
from gridplume.text import aligned
from scripts.benchmark.workload import seconds_of

_DAY = np.timedelta64(1, "D")


def _write_inputs(folder: Path, fires: int, days: int) -> None:
    (folder / "met").mkdir(parents=True)
    met: xr.Dataset = synthetic_day().isel(time=slice(24))
    for day in range(days):
        met.assign_coords(time=met["time"] + day * _DAY).to_netcdf(folder / f"met/{day:03}.nc")
    random = np.random.default_rng(0)
    cells = random.integers(met["latitude"].size, size=fires)
    start = pd.to_datetime(
        met["time"].values[0] + random.integers(days, size=fires) * _DAY, utc=True
    )
    table = {name: met[name].values.ravel()[cells] for name in ("longitude", "latitude")}
    table |= {"id": [f"F{number}" for number in range(fires)], "start": start, "end": start + _DAY}
    table |= {"frp [MW]": random.lognormal(3, 1, fires), "CO [t]": random.lognormal(0, 1, fires)}
    pd.DataFrame(table).to_parquet(folder / "fires.parquet")


def _megabytes(folder: Path) -> float:
    return sum(path.stat().st_size for path in folder.rglob("*")) / 1e6


def measure(folder: Path, fires: int, days: int, targets: str, more: list[str]) -> dict[str, float]:
    _write_inputs(folder, fires, days)
    command, store, out = ("-m", "gridplume"), folder / "fires.zarr", folder / "out"
    inputs = "--met", folder / "met", "--sources", folder / "fires.parquet", "--scheme", "sofiev"
    figures = {"run, s": seconds_of(*command, "run", *inputs, *more, "--out", store)[0]}
    figures["store, MB"] = _megabytes(store)
    for number, target in enumerate(targets.split(",")):
        (own := out / str(number)).mkdir(parents=True)
        flags = "--to", *target.split(), "--out", own
        figures[f"{target}, s"] = seconds_of(*command, "export", store, *flags)[0]
        figures[f"{target}, MB"] = _megabytes(own)
    return figures


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--fires", type=int, default=1_000_000)
    parser.add_argument("--days", type=int, default=90)
    parser.add_argument("--to", default="camx", help='targets, as in "netcdf,csv --mean day"')
    parser.add_argument("--layers", help="store the fractions of these layers too")
    parser.add_argument("--scratch", type=Path, help="a folder on the disk to measure")
    size = parser.parse_args(arguments)
    work = size.to, ["--layers", size.layers] if size.layers else []
    jobs = [(size.fires // part, size.days // part) for part in (10, 1)]
    with tempfile.TemporaryDirectory(dir=size.scratch) as scratch:
        measure(Path(scratch, "warm"), 10, 1, *work)
        small, large = (measure(Path(scratch, str(job[0])), *job, *work) for job in jobs)
    rows = [["", *(f"{fires:,} fires, {days} days" for fires, days in jobs), "ratio"]]
    rows += [
        [name, *(f"{each:.1f}" for each in (small[name], large[name], large[name] / small[name]))]
        for name in small
    ]
    print(aligned(rows))


if __name__ == "__main__":
    main()

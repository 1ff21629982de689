"""Runs on GRIB and on met at a URL, each beside its floor, and their memory as the hours grow.

    python -m scripts.benchmark.downloads [--hours 24] [--only grib|remote]

The default grid is a regional one. `--rows 721 --columns 1440` has the cells of GFS and ERA5, and
`--rows 1059 --columns 1799` those of HRRR; a day of either is several GB.

Every figure is the best wall time of a fresh process. The server is on this machine's loopback.
"""

import argparse
import os
import shutil
import tempfile
import warnings
from collections.abc import Sequence
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd

from gridplume.config import load_config
from gridplume.io.grib import values as grib_values
from gridplume.machine import usable_cores
from gridplume.pipeline.inputs import read_inputs
from gridplume.text import byte_size
from scripts.benchmark.workload import CLASSES, seconds_of, timed_run
from tests.builders import archive, era5

DELAY = 0.05
# Simple packing in GRIB 1, as ERA5's pressure and single levels come.
EDITION_1 = "grib1"
# Decodes every message of every file, on as many cores as the run has.
_DECODE = """
import multiprocessing, sys, eccodes
def decode(path):
    with open(path, "rb") as file:
        while handle := eccodes.codes_grib_new_from_file(file):
            eccodes.codes_get_values(handle)
            eccodes.codes_release(handle)
with multiprocessing.get_context("fork").Pool(int(sys.argv[1])) as pool:
    pool.map(decode, sys.argv[2:], chunksize=1)
"""


def write_grib(folder: Path, size: argparse.Namespace, packing: str) -> list[Path]:
    """One file an hour, holding just the messages that a `turner` job on pressure levels reads."""
    import eccodes

    from tests.builders import grib

    shape, random = (size.rows, size.columns), np.random.default_rng(0)
    levels, single = (each.isel(valid_time=0) for each in era5.era5_datasets(shape=shape, hours=1))
    names = {"t2m": "2t", "u10": "10u", "v10": "10v"}
    fields = [
        (single[n].values, {"shortName": names.get(n, n)}) for n in ("z", "sp", "blh", *names)
    ]
    for name in "tuvz":
        for level, values in zip(era5.PRESSURES, levels[name].values, strict=True):
            fields.append(
                (values, {"typeOfLevel": "isobaricInhPa", "level": level, "shortName": name})
            )
    edition, packing = (1, "grid_simple") if packing == EDITION_1 else (2, packing)
    handles = []
    for values, keys in fields:
        noisy = values + (1e-4 * np.abs(values).mean() + 0.1) * random.random(shape)
        made = grib.message(noisy, edition=edition, grid=grib.lat_lon(shape, 0.05), **keys)
        handles.append(eccodes.codes_new_from_message(made))
        eccodes.codes_set(handles[-1], "setBitsPerValue", 16)
        eccodes.codes_set(handles[-1], "packingType", packing)
    paths = []
    for hour in range(size.hours):
        for handle in handles:
            eccodes.codes_set(handle, "step", hour)
        paths.append(grib.write(folder / f"f{hour:03}", map(eccodes.codes_get_message, handles)))
    return paths


def write_stacks(path: Path, size: argparse.Namespace, step: float) -> Path:
    """The 16 classes, scattered over the grid."""
    random = np.random.default_rng(0)
    stacks = pd.read_csv(CLASSES).sample(size.stacks, replace=True, random_state=random)
    stacks.assign(
        id=range(size.stacks),
        longitude=8 + step * random.uniform(0, size.columns - 1, size.stacks),
        latitude=48 - step * random.uniform(0, size.rows - 1, size.stacks),
    ).to_csv(path, index=False)
    return path


def _report(label: str, runs: list[dict], floors: list[float], target: float, half: dict) -> None:
    best, floor = min(runs, key=lambda run: run["seconds"]), min(floors)
    peaks = " and ".join(
        byte_size(int(run["peak"])) if run["peak"] else "no worker" for run in (half, best)
    )
    print(
        f"{label}: {best['seconds']:.1f} s against {floor:.1f} s, ratio "
        f"{best['seconds'] / floor:.2f} (target {target}). Starting and importing took "
        f"{best['seconds'] - best['busy']:.1f} s. A worker's peak for half and all of the hours: "
        f"{peaks}",
        flush=True,
    )


def _half_way(size: argparse.Namespace) -> str:
    return str(era5.hours_from("2020-07-01T00", size.hours // 2)[-1])


def _share_decoded(job: dict, file: Path) -> float:
    """Of an hour's messages. A run passes over the levels that no plume reaches."""
    import eccodes

    with warnings.catch_warnings(action="ignore"):
        inputs = read_inputs(load_config(job))
    inputs.job.compute(inputs.reader, slice(0, 1))
    with mock.patch.object(grib_values, "decode", wraps=grib_values.decode) as decode:
        inputs.job.compute(inputs.reader, slice(1, 2))
    with file.open("rb") as stream:
        return decode.call_count / eccodes.codes_count_in_file(stream)


def grib_runs(folder: Path, size: argparse.Namespace) -> None:
    stacks = write_stacks(folder / "stacks.csv", size, 0.05)
    for packing in size.packing:
        files = write_grib(folder / packing, size, packing)
        job = {"met": files[0].parent, "sources": stacks, "out": folder / "run.zarr"}
        job["mode"] = size.mode
        runs, floors = [], []
        for _ in range(size.repeats):
            os.sync()
            runs.append(timed_run(**job))
            floors.append(seconds_of("-c", _DECODE, usable_cores(), *files)[0])
        label = f"{packing} / ecCodes ({_share_decoded(job, files[0]):.0%} of the messages needed)"
        _report(label, runs, floors, 1.3, timed_run(**job, end=_half_way(size)))
        shutil.rmtree(files[0].parent)


def remote_runs(folder: Path, size: argparse.Namespace) -> None:
    path = archive.write_arco(
        folder / "arco.zarr", shape=(size.rows, size.columns), hours=size.hours
    )
    last = str(era5.hours_from("2020-07-01T00", size.hours)[-1])
    job = {
        "sources": write_stacks(folder / "stacks.csv", size, 0.25),
        "out": folder / "run.zarr",
        "end": last,
    }
    with archive.serve(folder, DELAY) as server:
        url, runs, floors = f"{server.url}/{path.name}", [], []
        for _ in range(size.repeats):
            os.sync()
            runs.append(timed_run(met=url, **job))
            floors.append(timed_run(met=path, **job)["seconds"])
        half = timed_run(met=url, **job | {"end": _half_way(size)})
    _report(f"{DELAY * 1000:g} ms a request / local", runs, floors, 2, half)


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name, default in {
        "hours": 24,
        "rows": 299,
        "columns": 459,
        "stacks": 10_000,
        "repeats": 2,
    }.items():
        parser.add_argument(f"--{name}", type=int, default=default)
    parser.add_argument(
        "--packing",
        nargs="+",
        default=["grid_complex_spatial_differencing", "grid_ccsds", "grid_simple", EDITION_1],
    )
    parser.add_argument("--mode", choices=["points", "grid"], default="points", help="for GRIB")
    parser.add_argument("--only", choices=["grib", "remote"])
    size = parser.parse_args(arguments)
    print(
        f"{size.columns} x {size.rows} cells, {len(era5.PRESSURES)} pressure levels, "
        f"{size.hours} hours, {size.stacks:,} stacks, {usable_cores()} cores"
    )
    for name, part in (("grib", grib_runs), ("remote", remote_runs)):
        if size.only in (None, name):
            with tempfile.TemporaryDirectory() as scratch:
                part(Path(scratch), size)


if __name__ == "__main__":
    main()

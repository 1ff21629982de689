"""Exports beside their floor, on two workers against one, and their memory as the job grows.

    python -m scripts.benchmark export [--only day workers memory] [--targets cmaq ...]

Every figure is the wall time of a fresh process, with the inputs in the page cache. An export
waits for its files to reach the disk; the floor does not.
"""

import argparse
import shutil
import tempfile
from collections.abc import Sequence
from pathlib import Path

import netCDF4
import numpy as np
import pandas as pd

import gridplume
from gridplume.export import TARGETS
from gridplume.machine import usable_cores
from scripts.benchmark import workload
from scripts.benchmark.workload import seconds_of

MODELS = [name for name, target in TARGETS.items() if target.mechanism]
_ROW = "{:<40}{:>9}{:>9}{:>8}{:>8}"
_EXPORT = "from gridplume.export import export; found['first'] = str(export(**settings).files[0])"


def _row(label: str, value: float, beside: float, target: float) -> None:
    figures = (f"{each:.2f}" for each in (value, beside, value / beside))
    print(_ROW.format(label, *figures, target), flush=True)


def make_store(folder: Path, size: argparse.Namespace, records: int, hours_apart: int) -> Path:
    """A run on stacks that each emit `size.species` pollutants."""
    folder.mkdir(parents=True)
    paths = workload.write_wrfout(folder / "met", size, records, compress=False)
    moments = pd.date_range("2024-01-01", periods=records, freq=f"{hours_apart}h")
    for path, moment in zip(paths, moments, strict=True):
        with netCDF4.Dataset(path, "a") as file:
            file["Times"][0] = np.frombuffer(f"{moment:%Y-%m-%d_%H:%M:%S}".encode(), "S1")
    stacks = pd.read_csv(workload.write_stacks(folder / "stacks.csv", size))
    rates = np.random.default_rng(1).lognormal(size=(size.stacks, size.species)).round(4)
    stacks[[f"P{number} [g/s]" for number in range(size.species)]] = rates
    stacks.to_csv(folder / "stacks.csv", index=False)
    gridplume.run(met=folder / "met", sources=folder / "stacks.csv", out=folder / "plumes.zarr")
    return folder / "plumes.zarr"


def timed_export(
    store: Path, size: argparse.Namespace, splits: int = 1, **options: object
) -> tuple[float, float, Path]:
    """Seconds, the largest process's MB, and the first file. A pollutant gives `splits` species."""
    out, split = store.with_name("out"), {"factor": 1 / splits, "molar_mass": 50}
    species = {f"P{n}": {f"S{n}_{k}": split for k in range(splits)} for n in range(size.species)}
    settings = {"store": store, "out": out, "species": species, "levels": size.layers, **options}
    shutil.rmtree(out, ignore_errors=True)
    workload.warm(store.parent)
    found = workload.timed("gridplume.export.api", _EXPORT, settings)
    return found["seconds"], found["peak"] / 1e6, Path(found["first"])


def beside_floor(store: Path, size: argparse.Namespace) -> None:
    folder, days = store.parent, size.days
    for target in size.targets:
        for compress in size.compress:
            seconds, _, first = timed_export(
                store, size, to=target, compress=compress, end=f"2024-01-0{days}"
            )
            with netCDF4.Dataset(first) as file:
                records = days * max(len(list(file.variables.values())[-1]), 24)
            (copies := folder / "floor").mkdir()
            workload.warm(store, folder / "met")
            given = folder / "stacks.csv", store, folder / "met", first, records, usable_cores()
            floor, preparing = seconds_of(
                Path(__file__).with_name("export_floor.py"), *given, copies
            )
            shutil.rmtree(copies)
            label = f"{target}{', compressed' if compress else ''} / floor, s"
            _row(label, seconds, floor - float(preparing), 1.2 if compress else 1.5)


def workers(store: Path, size: argparse.Namespace) -> None:
    options = {"to": size.targets[0], "compress": True, "end": "2024-01-08"}
    one, two = (timed_export(store, size, workers=count, **options)[0] for count in (1, 2))
    _row("8 days, 1 worker / 2 workers, s", one, two, 1.7)


def memory(store: Path, size: argparse.Namespace) -> None:
    options = {"to": size.targets[0], "compress": True}
    day = timed_export(store, size, end="2024-01-01", **options)[1]
    _row("10 days / 1 day, MB", timed_export(store, size, **options)[1], day, 1.25)
    many = timed_export(store, size, splits=10, end="2024-01-01", **options)[1]
    _row("10 times the species / once, MB", many, day, 1.25)


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    workload.add_options(parser, hours=25)
    parser.add_argument("--species", type=int, default=30)
    parser.add_argument("--days", type=int, default=1, choices=range(1, 10), help="of the day part")
    parser.add_argument("--layers", type=int, default=20, help="in the files")
    parser.add_argument("--targets", nargs="+", default=MODELS)
    parser.add_argument("--compress", nargs="+", type=int, default=[0, 1], metavar="0|1")
    parser.add_argument("--only", nargs="+", default=["day", "workers", "memory"])
    parser.add_argument("--keep", type=Path, help="make the inputs here once, and leave them")
    size = parser.parse_args(arguments)
    print(
        f"{size.columns} x {size.rows} cells, {size.stacks:,} stacks, {size.species} species, "
        f"{size.layers} layers, {usable_cores()} cores"
    )
    print(_ROW.format("", "", "beside", "ratio", "target"))
    # The ten days have 6-hourly met, to spare the disk. Each hour's work is the same.
    day, days = (f"hourly{size.days}", 24 * (size.days - 1) + size.hours, 1), ("days", 41, 6)
    parts = {"day": (beside_floor, day), "workers": (workers, days), "memory": (memory, days)}
    with tempfile.TemporaryDirectory(dir=size.scratch) as scratch:
        for measure, (name, *period) in map(parts.get, size.only):
            folder = Path(size.keep or scratch) / name
            if not folder.exists():
                make_store(folder, size, *period)
            measure(folder / "plumes.zarr", size)
            shutil.rmtree(folder / "out", ignore_errors=True)


if __name__ == "__main__":
    main()

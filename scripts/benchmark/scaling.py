"""Memory and time as the hours and the workers grow, and a year projected from those costs.

    python -m scripts.benchmark.scaling [--hours 2] [--wrf FOLDER]

The met is compressed wrfout, in the page cache. Times are wall times of fresh processes, with the
start of the local dask cluster included.
"""

import argparse
import tempfile
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import gridplume
from gridplume.met import MetOptions, open_reader
from gridplume.met.discovery.scan import MOST_PROCESSES
from scripts.benchmark import workload
from scripts.benchmark.workload import CLASSES, timed_run

YEAR = 8760
_ROW = "{:<52}{:>9.2f}  {}"


@dataclass(frozen=True)
class Costs:
    """Of one hour of weather."""

    core_seconds: float
    met_bytes: float
    store_bytes: float


def _bytes(folder: Path) -> int:
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file())


def measure(mode: str, files: list[Path], sources: Path) -> Costs:
    met = files[0].parent
    config = {"sources": sources, "out": met.parent / f"{mode}.zarr"}
    few = len(files) // 10
    gridplume.run(config, met=files[0])
    workload.warm(met)
    short = timed_run(**config, met=files[:few], workers=1)
    long = timed_run(**config, met=met, workers=1)
    two = timed_run(**config, met=met, workers=2)
    rows = [
        ("peak memory of a worker, GB", max(short["peak"], long["peak"]) / 1e9, "at most 2"),
        (f"memory, {len(files)} hours / {few}", long["peak"] / short["peak"], "at most 1.25"),
        (f"time, {len(files)} hours / {few}", long["seconds"] / short["seconds"], "at most 11"),
        ("speed, two workers / one", long["seconds"] / two["seconds"], "at least 1.7"),
        ("the same, once the workers have started", long["per_block"] / two["per_block"], ""),
    ]
    for label, value, target in rows:
        print(_ROW.format(f"{mode}: {label}", value, target), flush=True)
    totals = long["per_block"] * long["blocks"], _bytes(met), _bytes(config["out"])
    return Costs(*(total / len(files) for total in totals))


def _duration(seconds: float) -> str:
    return f"{seconds / 3600:.1f} h" if seconds > 5400 else f"{seconds / 60:.1f} min"


def project(costs: dict[str, Costs], opening: float, bandwidth: float) -> None:
    print(
        f"\nProjection for {YEAR:,} hours, on storage that moves {bandwidth / 1e9:g} GB/s. Each "
        f"time includes {opening * YEAR:.0f} core-seconds to open the files, shared among up to "
        f"{MOST_PROCESSES} cores, and no wait in a queue.\n\n"
        "| Mode | Core-seconds an hour | Met read | Store | 1 core | 32 cores | 512 cores "
        "| Storage limits from |\n|---|---|---|---|---|---|---|---|"
    )
    for mode, cost in costs.items():
        storage = (cost.met_bytes + cost.store_bytes) / bandwidth
        cells = [mode, f"{cost.core_seconds:.2f}"]
        cells += [f"{YEAR * size / 1e9:,.0f} GB" for size in (cost.met_bytes, cost.store_bytes)]
        for cores in (1, 32, 512):
            hour = opening / min(cores, MOST_PROCESSES) + max(cost.core_seconds / cores, storage)
            cells.append(_duration(YEAR * hour))
        print(f"| {' | '.join(cells)} | {cost.core_seconds / storage:.0f} cores |")


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    workload.add_options(parser, hours=10)
    parser.add_argument("--storage", type=float, default=5, help="GB/s, for the projection")
    size = parser.parse_args(arguments)
    print(f"{size.columns} x {size.rows} x {size.levels} cells; {size.stacks:,} stacks as points")
    with tempfile.TemporaryDirectory(dir=size.scratch) as scratch:
        folder = Path(scratch)
        files = workload.write_wrfout(folder / "met", size, 10 * size.hours, compress=True)
        stacks = workload.write_stacks(folder / "stacks.csv", size)
        costs = {
            "grid": measure("grid", files, CLASSES),
            "points": measure("points", files, stacks),
        }
        ticks = []
        scanned = min(len(files), 100)  # Few enough for one process.
        for count in (1, 1, scanned):
            started = time.perf_counter()
            open_reader(MetOptions(paths=files[:count]))
            ticks.append(time.perf_counter() - started)
        project(costs, (ticks[2] - ticks[1]) / (scanned - 1), size.storage * 1e9)


if __name__ == "__main__":
    main()

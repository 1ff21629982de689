"""Whole runs and start-up times, each beside its floor.

    python -m scripts.benchmark.whole_run [--hours 4] [--wrf FOLDER]

Every figure is the best wall time of a fresh process, with the met in the page cache. A run waits
for its results to reach the disk; the floor does not.
"""

import argparse
import shutil
import tempfile
from collections.abc import Sequence
from pathlib import Path

import gridplume
from gridplume.config import load_config
from gridplume.machine import usable_cores
from gridplume.pipeline.inputs import read_inputs
from scripts.benchmark import workload
from scripts.benchmark.workload import CLASSES, REFERENCE, seconds_of, timed_run

_ROW = "{:<36}{:>9}{:>9}{:>8}{:>8}  {}"


def _row(label: str, seconds: float, floor: float, target: float, note: str = "") -> None:
    figures = (f"{value:.2f}" for value in (seconds, floor, seconds / floor))
    print(_ROW.format(label, *figures, target, note), flush=True)


def _best(repeats: int, *arguments: object) -> float:
    return min(seconds_of(*arguments)[0] for _ in range(repeats))


def start_up(folder: Path, repeats: int) -> None:
    command = "-m", "gridplume"
    floor = _best(repeats, "-c", "import xarray")
    _row("--help / import xarray", _best(repeats, *command, "--help"), floor, 0.5)
    met, out = REFERENCE / "synthetic_met.nc", folder / "tiny.zarr"
    gridplume.run(met=met, sources=CLASSES, out=out)
    run = *command, "run", "--met", met, "--sources", CLASSES, "--out", out, "--overwrite"
    floor = _best(repeats, "-c", "import xarray, dask, zarr, numba")
    _row("tiny warm run / the four imports", _best(repeats, *run), floor, 2.5)


def _variables_read(config: dict) -> str:
    inputs = read_inputs(load_config(config))
    inputs.job.compile()
    leaves = inputs.reader.plan.leaves(inputs.job.met_fields)
    return ",".join(inputs.reader.binding(leaf).name for leaf in leaves)


def whole_run(label: str, files: list[Path], sources: Path, target: float, repeats: int) -> None:
    folder = files[0].parent.parent
    config = {"met": files[0].parent, "sources": sources, "out": folder / "run.zarr"}
    floor = Path(__file__).with_name("floor.py"), config["out"], folder / "floor.zarr"
    variables = _variables_read(config)
    runs, floors = [], []
    for _ in range(repeats):
        workload.warm(*files)
        run = timed_run(**config)
        runs.append((run["seconds"], run["busy"]))
        shutil.rmtree(floor[2], ignore_errors=True)
        seconds, output = seconds_of(*floor, usable_cores(), variables, *files)
        preparing, busy = map(float, output.split())
        floors.append((seconds - preparing, busy))
    (seconds, busy), (floor_seconds, floor_busy) = min(runs), min(floors)
    _row(label, seconds, floor_seconds, target, f"{busy / floor_busy:.2f}")


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    workload.add_options(parser, hours=24)
    parser.add_argument("--repeats", type=int, default=2)
    size = parser.parse_args(arguments)
    print(
        f"{size.columns} x {size.rows} x {size.levels} cells, {size.hours} hours, tiled from "
        f"{size.wrf.name if size.wrf else 'the synthetic reference'}, {usable_cores()} cores"
    )
    print(_ROW.format("", "s", "floor s", "ratio", "target", "ratio without imports"))
    with tempfile.TemporaryDirectory(dir=size.scratch) as scratch:
        folder = Path(scratch)
        start_up(folder, 2 * size.repeats + 1)
        stacks = workload.write_stacks(folder / "stacks.csv", size)
        for kind in ("plain", "compressed"):
            files = workload.write_wrfout(folder / kind, size, size.hours, kind == "compressed")
            whole_run(f"grid, 16 classes, {kind}", files, CLASSES, 2.0, size.repeats)
            whole_run(f"points, {size.stacks:,} stacks, {kind}", files, stacks, 1.5, size.repeats)
            shutil.rmtree(folder / kind)


if __name__ == "__main__":
    main()

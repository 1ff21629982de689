"""A store of classes has plumes only where they emit, and later times may emit elsewhere."""

from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from gridplume.config import Config
from gridplume.emitting.options import EmitConfig
from gridplume.errors import InputError, warn
from gridplume.export.emissions.gridded import IN_CELL
from gridplume.met import MetReader
from gridplume.pipeline.inputs import Inputs
from gridplume.pipeline.running import prepare
from gridplume.store.folder import open_folder
from gridplume.store.root import read_root
from gridplume.store.writing import read_times
from gridplume.text import show_time

# The flat indices of the met's cells, by stack class.
ClassCells = dict[str, np.ndarray]


def stored_cells(config: EmitConfig, known: pd.Index, size: int) -> ClassCells:
    """Those of the store that the job goes on with, if there is one. `size` counts the cells."""
    path = Path(config.store_path("classes") or "classes").with_suffix(".parquet")
    goes_on = (config.append or config.resume or config.part) and not config.overwrite
    if not (goes_on and config.out and path.exists()):
        return {}
    table = pd.read_parquet(path)
    if "longitude" not in table:
        return {name: np.arange(size) for name in table["id"] if name in known}
    parts = table["id"].str.rpartition(IN_CELL)
    groups = parts[2].astype(int).groupby(parts[0], sort=False)
    return {str(name): own.to_numpy() for name, own in groups if name in known}


def united(stored: ClassCells, needed: ClassCells) -> tuple[ClassCells, bool]:
    """The cells of both, and whether those are more than the stored ones."""
    both = stored | {
        name: np.union1d(stored[name], own) if name in stored else own
        for name, own in needed.items()
    }
    return both, sum(map(len, both.values())) > sum(map(len, stored.values()))


def begun_again(
    config: EmitConfig, run: Config, met: MetReader, earlier: tuple[Config, xr.Dataset] | None
) -> Config:
    """The classes' `run`, for all times in place of only the later ones.

    `earlier` is the run that would extend the store as it is. It must pass every check.
    """
    if earlier and (problems := prepare(earlier[0], Inputs(met, earlier[1]))[0].problems):
        raise InputError("\n".join(problems))
    stores = sorted(Path(str(config.store_path("classes"))).parent.glob("*.zarr"))
    if not stores:  # That is refused, as for any run.
        return run
    times = read_times(folder := open_folder(str(stores[0])), read_root(folder))
    opening = "The later times emit in cells where the store has no plumes"
    if not np.array_equal(times, met.times[: len(times)]):
        raise InputError(
            f"{opening}, so the classes must be computed again for all times. Give --met the "
            f"earlier files too, with --start {np.datetime_as_string(times[0], 'm')}."
        )
    warn(f"{opening}, so the classes are computed again from {show_time(times[0])}.")
    return run.model_copy(update={"append": False, "resume": False, "overwrite": True})

"""The runs that a job needs. Each gets a store of its own."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import xarray as xr

from gridplume.compute.placement import is_located
from gridplume.config import Config
from gridplume.config.options import InMemory
from gridplume.emitting.growing import ClassCells, begun_again, stored_cells, united
from gridplume.emitting.options import EmitConfig
from gridplume.errors import InputError
from gridplume.export.emissions.combined import warn_of_class_emissions
from gridplume.export.emissions.fire_maps import fire_table
from gridplume.export.emissions.gridded import IN_CELL, hours_of, open_sectors
from gridplume.geo.grid import Grid
from gridplume.inventories.inventory import SectorEmissions
from gridplume.io.output import save
from gridplume.met import MetReader
from gridplume.options import suggest
from gridplume.schemes import FIRE_SCHEMES, SCHEMES
from gridplume.sources import SourceOptions, pollutants, read_sources
from gridplume.sources.stack_classes import bundled_classes

# From this share of all pairs of a class and a cell, grid mode is quicker and its store smaller.
_MOST_PAIRS = 0.5


class Needed(NamedTuple):
    config: Config
    # What the config's `sources` give, or will once `before_run` has written them.
    sources: xr.Dataset
    before_run: Callable[[], None] | None = None
    # The job's sectors, so that the export need not read them again.
    sectors: list[SectorEmissions] | None = None
    # Its one plume is not the user's, and is left out of what the job prints.
    is_placeholder: bool = False


def runs_of(config: EmitConfig, met: MetReader, sources: xr.Dataset | None) -> dict[str, Needed]:
    """At least one run, by the name of its store. `check` calls this too, so it writes nothing."""
    runs = {}
    if sources is not None and (is_located(sources) or not config.has_sectors):
        runs["stacks"] = Needed(config.run_config("stacks"), sources)
    if not config.has_sectors:
        return runs
    if sources is not None and not runs and pollutants(sources):
        warn_of_class_emissions(list(pollutants(sources)))
    sectors = open_sectors(config, met.grid, hours_of(met.times))
    known, cells = _known_classes(sources), _emitting_cells(sectors, met.grid)
    for each in sectors:
        for name in each.sector.mix().keys() - set(known.index):
            raise InputError(
                f"[sectors.{each.name}] uses the class '{name}', which is neither bundled nor "
                f"among the sources. {suggest(name, known.index[:50])}"
            )
    fires = fire_table(sectors, met.grid)
    stored = stored_cells(config, known.index, int(np.prod(met.grid.shape)))
    # Where nothing rises one plume is still computed, since an export works from a store.
    if cells or stored or (not runs and fires is None):
        own_cells, has_grown = united(stored, cells)
        classes = _of_classes(config, known, own_cells, met.grid)
        if config.append and has_grown and not config.part:
            earlier = _of_classes(config, known, stored, met.grid)[:2] if stored else None
            classes = classes._replace(config=begun_again(config, classes.config, met, earlier))
        runs["classes"] = classes._replace(is_placeholder=not cells)
    if fires is not None:
        runs["fires"] = _of_table(config, "fires", fires, ["sofiev"])
        if "stacks" in runs and "sofiev" not in (config.fire_schemes or config.scheme):
            own = runs["stacks"].config
            own = own.model_copy(update={"parameters": _parameters(config, of_sofiev=False)})
            runs["stacks"] = runs["stacks"]._replace(config=own)
    return {name: needed._replace(sectors=sectors) for name, needed in runs.items()}


def _of_classes(config: EmitConfig, known: pd.DataFrame, cells: ClassCells, grid: Grid) -> Needed:
    table = _class_sources(known, cells or {known.index[0]: np.zeros(1, int)}, grid)
    schemes = [name for name in config.scheme if name in SCHEMES] or ["turner"]
    return _of_table(config, "classes", table, schemes)


def _of_table(config: EmitConfig, name: str, table: pd.DataFrame, schemes: list[str]) -> Needed:
    """A run of sources that the job makes itself, and keeps beside their store."""
    run = config.run_config(name)
    path = Path(run.out or name).with_suffix(".parquet")
    changes: dict[str, Any] = {
        "mode": "points" if "longitude" in table else "grid",
        "sources": SourceOptions(path=path),
        "scheme": schemes,
        "parameters": _parameters(config, of_sofiev=schemes == ["sofiev"]),
    }
    changes |= dict.fromkeys(("adjacent", "adjacent_distance", "adjacent_spacing", "fire_scheme"))
    run = run.model_copy(update=changes).with_data(InMemory(config.in_memory.met))
    return Needed(run, read_sources(table), partial(_save, path, table))


def _parameters(config: EmitConfig, *, of_sofiev: bool) -> dict[str, float]:
    own = FIRE_SCHEMES["sofiev"].parameters
    return {name: value for name, value in config.parameters.items() if (name in own) == of_sofiev}


def _save(path: Path, table: pd.DataFrame) -> None:
    save(path, table.to_parquet(index=False))


def _known_classes(sources: xr.Dataset | None) -> pd.DataFrame:
    """The stack values by id: the job's own sources', and the bundled ones of other names."""
    bundled = bundled_classes().filter(like="[")
    if sources is None:
        return bundled
    if not is_located(sources) and ("run" in sources.sizes or sources["no_rise"].any()):
        raise InputError(
            "Sources without coordinates serve as stack classes, which need all of their values "
            "and take no hourly ones. Complete them, and drop `hourly` from [sources]."
        )
    names = {header: header.split(" [")[0] for header in bundled}
    values = {key: sources[name].values if name in sources else 0.0 for key, name in names.items()}
    own = pd.DataFrame(values, sources["source"].values)[~sources["no_rise"].values]
    return pd.concat([own, bundled.drop(own.index, errors="ignore")])


def _emitting_cells(sectors: list[SectorEmissions], grid: Grid) -> dict[str, np.ndarray]:
    emits: dict[str, np.ndarray] = {}
    for each in sectors:
        for name in each.sector.mix() if len(each.cells) else ():
            emits.setdefault(name, np.zeros(grid.shape, bool)).reshape(-1)[each.cells] = True
    return {name: np.flatnonzero(mask) for name, mask in emits.items()}


def _class_sources(known: pd.DataFrame, cells: dict[str, np.ndarray], grid: Grid) -> pd.DataFrame:
    """A row for each class in each of its cells; or, for grid mode, just for each class."""
    counts = [len(each) for each in cells.values()]
    dense = sum(counts) >= _MOST_PAIRS * len(cells) * np.prod(grid.shape)
    table = known.loc[list(cells)].reset_index(names="id")
    if dense or grid.longitude is None or grid.latitude is None:
        return table
    table = table.take(np.repeat(table.index, counts)).reset_index(drop=True)
    every = np.concatenate(list(cells.values()))
    places = np.unravel_index(every, grid.shape)
    numbers = pd.Series(every, dtype="int64[pyarrow]").astype(pd.ArrowDtype(pa.string()))
    table["id"] = (table["id"].astype(numbers.dtype) + IN_CELL + numbers).astype("string[pyarrow]")
    east = (grid.longitude[places].astype(float) + 180) % 360 - 180
    return table.assign(longitude=east, latitude=grid.latitude[places].astype(float))

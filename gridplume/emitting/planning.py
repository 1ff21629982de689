"""Read the inputs once, and check both halves of the job before either starts."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import xarray as xr

from gridplume.emitting.earlier_met import open_whole_period, require_earlier_met
from gridplume.emitting.options import EmitConfig
from gridplume.emitting.runs import Needed, runs_of
from gridplume.export.emissions.combined import open_emissions
from gridplume.export.exporting import Export
from gridplume.export.inputs import Inputs as ExportInputs
from gridplume.export.runs import Run
from gridplume.met import open_reader
from gridplume.pipeline.inputs import Inputs, read_met_and_sources
from gridplume.pipeline.planning import Plan
from gridplume.pipeline.running import prepare
from gridplume.store.finished import Moved


@dataclass
class Prepared:
    """Whatever could be planned. With no problems in `inputs`, and a target, that is everything."""

    inputs: Inputs
    runs: dict[str, tuple[Needed, Plan]] = field(default_factory=dict)
    stores: ExportInputs | None = None
    export: Export | None = None


def prepare_job(config: EmitConfig, protected: Iterable[Path] = ()) -> Prepared:
    job = Prepared(inputs := read_met_and_sources(config))
    if inputs.reader is None or inputs.problems:
        return job
    with inputs.noting_problems():
        for name, needed in runs_of(config, inputs.reader, inputs.sources).items():
            own, plan = prepare(needed.config, Inputs(inputs.reader, needed.sources))
            inputs.problems += [each for each in own.problems if each not in inputs.problems]
            if needed.sources is inputs.sources:
                inputs.job = own.job
            if plan:
                job.runs[name] = needed, plan
    if not inputs.problems:
        with inputs.noting_problems():
            job.stores = _outline_stores(config, job)
            if config.to:
                job.export = Export(job.stores, protected, is_folder=True, append=config.append)
                require_earlier_met(job.export, job.stores.runs.values())
            else:
                open_emissions(job.stores)
    return job


def _outline_stores(config: EmitConfig, job: Prepared) -> ExportInputs:
    """The stores as the export will find them, but with no plumes yet."""
    options = config.export_options()
    options.warn_of_unused()
    runs: dict[str, Run] = {}
    for name, (needed, plan) in job.runs.items():
        path, outline = needed.config.out or "the job", _outline(plan)
        run = Run(path, Moved(), None, outline) if runs else ExportInputs(path, options, outline)
        run.sources = needed.sources
        if len(plan.reader.times) == len(plan.contents.times):
            run.met = plan.reader
        else:
            open_whole_period(run, config)
        # The record has no Dataset, and no URL's password, to open it by.
        if config.met.window and not plan.reader.files:
            whole = config.met.model_copy(update={"window": None})
            run.whole_met = open_reader(whole, config.in_memory.met)
        runs[name] = run
    first = next(iter(runs.values()))
    assert isinstance(first, ExportInputs)
    first.runs = runs
    if not config.append:  # which brings earlier times too
        first.sectors = needed.sectors
    return first


def _outline(plan: Plan) -> xr.Dataset:
    contents = plan.contents
    sizes = {"time": len(contents.times)} | plan.job.sizes
    variables = {
        cube.name: xr.Variable(
            cube.dims,
            np.broadcast_to(np.float32(np.nan), [sizes[dim] for dim in cube.dims]),
            contents.cube_attrs[cube.name],
        )
        for cube in contents.cubes
    }
    coords = {**contents.coords, "time": contents.times}
    return xr.Dataset(variables, coords, contents.record.to_attrs())

"""Read the inputs and find every problem with them, without computing anything."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

import xarray as xr

from gridplume._version import __version__
from gridplume.compute import Job, plan_job
from gridplume.compute.recipe import make_recipe
from gridplume.config import Config
from gridplume.errors import InputError
from gridplume.met import MetReader, open_reader
from gridplume.sources import dropped_ids, fingerprint, load_sources, pollutants, read_sources
from gridplume.startup import reuse_freed_memory
from gridplume.store import Record
from gridplume.store.identity import file_sizes, grid_record


@dataclass
class Inputs:
    """Whatever could be read. With no problems, that is everything."""

    reader: MetReader | None = None
    sources: xr.Dataset | None = None
    job: Job | None = None
    problems: list[str] = field(default_factory=list)

    @contextmanager
    def noting_problems(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self.problems.append(str(error))


def read_met_and_sources(config: Config) -> Inputs:
    """The sources and the met, of which `check` may be given only one."""
    inputs, (dataset, table) = Inputs(), config.in_memory
    with inputs.noting_problems():
        if table is not None:
            inputs.sources = read_sources(table, **config.sources.model_dump(exclude_unset=True))
        elif config.sources.path:
            inputs.sources = load_sources(config.sources)
    reuse_freed_memory()  # Only now, since what a large inventory frees is not wanted again.
    heights = None if inputs.sources is None else inputs.sources["stack_height"].values
    with inputs.noting_problems():
        if config.met.paths or dataset is not None:
            inputs.reader = open_reader(config.met, dataset, stack_heights=heights)
    return inputs


def read_inputs(config: Config, opened: Inputs | None = None) -> Inputs:
    """With the job, which needs both."""
    inputs = opened or read_met_and_sources(config)
    with inputs.noting_problems():
        if inputs.reader is not None and inputs.sources is not None:
            inputs.job = plan_job(inputs.reader, inputs.sources, config.plume_options())
        elif inputs.reader is not None:
            reader = inputs.reader
            recipe = make_recipe(config.plume_options(), False, reader.fields, reader.n_levels)
            reader.require(recipe.met_fields, recipe.needed_by(reader.fields))
    return inputs


def describe_run(config: Config, reader: MetReader, sources: xr.Dataset, job: Job) -> Record:
    """The store's record. It leaves out how the work was shared, which changes no result."""
    settings = job.options.model_dump(mode="json") | {"mode": job.mode, "out": config.out}
    settings |= config.model_dump(mode="json", include={"met", "sources", "store"})
    whole = fingerprint(sources)
    varies = not {"period_start", "fire"}.isdisjoint(sources.variables)
    inputs = {
        "met_format": reader.format,
        "files": [str(path) for path in reader.files] + reader.urls,
        "estimated": reader.estimates(job.met_fields),
        "file_sizes": file_sizes(reader),
        "grid": grid_record(reader),
        "dropped": list(dropped_ids(sources)),
        "pollutants": pollutants(sources),
        "sources_fingerprint": whole,
        # Appending allows the sources to have gained hourly values after this.
        "sources_fingerprint_to_end": fingerprint(sources, reader.times[-1]) if varies else whole,
    }
    return Record(settings, inputs, list(job.outside), [], __version__)

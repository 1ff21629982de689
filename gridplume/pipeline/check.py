"""What a run would read and write, and all that stands in its way."""

import math
from dataclasses import dataclass

import numpy as np
import xarray as xr

from gridplume.compute import Job
from gridplume.compute.fires import is_fire
from gridplume.compute.placement import Placement
from gridplume.config import Config
from gridplume.met import MetReader
from gridplume.met.traffic import describe_traffic
from gridplume.notices import collect_warnings
from gridplume.pipeline.inputs import Inputs
from gridplume.pipeline.planning import Plan
from gridplume.pipeline.running import prepare
from gridplume.sources.inventory import FIRE_FIELDS, STACK_FIELDS
from gridplume.text import Rows, byte_size, first_few, labelled_rows, period

_ACTIONS = {
    "create": "a new store",
    "extend": "later times of the store",
    "continue": "whatever the store still lacks of this",
}


@dataclass(frozen=True)
class Findings:
    sections: list[str]
    problems: list[str]
    warnings: list[str]

    def __str__(self) -> str:
        verdict = [] if self.problems else ["No problems found."]
        return "\n".join(self.sections + verdict)


def check(config: Config) -> Findings:
    """Make a run's checks. Nothing is computed or written."""
    with collect_warnings() as warnings:
        inputs, plan = prepare(config)
    sections = input_sections(config, inputs) + ([output_section(config, plan)] if plan else [])
    return Findings(sections, inputs.problems, warnings)


def input_sections(config: Config, inputs: Inputs) -> list[str]:
    sections = []
    if inputs.reader is not None:
        sections.append(labelled_rows("Met", _met_rows(inputs.reader, inputs.job)))
    if inputs.sources is not None:
        title = f"Sources: {', '.join(map(str, config.sources.paths))}"
        sections.append(labelled_rows(title, _source_rows(inputs.sources, inputs.job)))
    return sections


def output_section(config: Config, plan: Plan) -> str:
    return labelled_rows(f"Output: {config.out or 'no --out given'}", _output_rows(plan))


def _met_rows(reader: MetReader, job: Job | None) -> Rows:
    grid = reader.grid
    rows = [
        ("Format", reader.format),
        ("Files", reader.label),
        ("Grid", grid.description),
    ]
    if grid.latitude is not None and grid.longitude is not None:
        rows.append(("", f"latitude {_span(grid.latitude)}, longitude {_span(grid.longitude)}"))
    rows += [("Levels", str(reader.n_levels)), ("Times", period(reader.times) + _steps(reader))]
    fields = job.met_fields if job else reader.fields
    rows += _field_rows(reader, fields)
    rows += [("", f"estimated: {name}, {how}") for name, how in reader.estimates(fields).items()]
    cells = Placement(job.sources, job.options).window if job and job.mode == "points" else ()
    traffic = describe_traffic(reader, fields, *cells)
    return [*rows, ("Fetches", traffic)] if traffic else rows


def _field_rows(reader: MetReader, fields: frozenset[str]) -> Rows:
    """Each variable once: what it is read as, what is derived, and what the job leaves unread."""
    read = reader.inputs(sorted(fields))
    width = max(map(len, read), default=0)
    rows = [
        ("" if index else "Fields", f"{name:<{width}}  {read[name]}")
        for index, name in enumerate(sorted(read))
    ]
    direct = {name for name in fields if name not in reader.plan.steps}
    unused = (
        text for name, text in reader.inputs(sorted(reader.fields)).items() if name not in read
    )
    lists = {"derived": sorted(fields - direct), "unused": list(unused)}
    return rows + [("", f"{kind}: {', '.join(names)}") for kind, names in lists.items() if names]


def _steps(reader: MetReader) -> str:
    hours = np.unique(np.diff(reader.times) / np.timedelta64(1, "h"))
    if len(hours) > 1:
        return f", UTC, at uneven steps of {hours[0]:g} to {hours[-1]:g} h"
    return f", UTC, every {hours[0]:g} h" if len(hours) else ", UTC"


def _source_rows(sources: xr.Dataset, job: Job | None) -> Rows:
    lines = sources.attrs["summary"].splitlines()
    rows = [("" if index else "Read", line) for index, line in enumerate(lines)]
    if job and job.mode == "points":
        rows.append(("Inside", f"{job.sizes['source']:,}"))
        ids = f": {first_few(job.outside)}" if job.outside else ""
        rows.append(("Outside", f"{len(job.outside):,}{ids}"))
    fire = is_fire(sources)
    for label, names, own in (("Stacks", STACK_FIELDS, ~fire), ("Fires", FIRE_FIELDS, fire)):
        known = [n for n in names if n in sources and not np.isnan(sources[n].values[own]).all()]
        for index, name in enumerate(known):
            text = f"{_span(sources[name].values[own])} {sources[name].attrs.get('units', '')}"
            rows.append(("" if index else label, f"{name:<16}  {text}"))
    filled = sources["filled"]
    kinds = zip(filled.attrs["flag_meanings"].split(), filled.attrs["flag_masks"], strict=True)
    counts = {name: np.count_nonzero(filled.values & mask) for name, mask in kinds}
    rows.append(("Filled", ", ".join(f"{k} {n:,}" for k, n in counts.items() if n) or "nothing"))
    if no_rise := np.count_nonzero(sources["no_rise"]):
        rows.append(("No rise", f"{no_rise:,} released at stack height"))
    return rows


def _output_rows(plan: Plan) -> Rows:
    job, layout = plan.job, plan.contents.layout
    lengths = {"time": len(plan.reader.times)} | job.sizes
    blocks = layout.blocks(plan.first_time, len(plan.contents.times))
    files = len(blocks) * sum(
        math.prod(layout.block[dim] for dim in cube.dims) // math.prod(cube.file_shape)
        for cube in plan.contents.cubes
    )
    return [
        ("Writes", _ACTIONS[plan.action]),
        ("Job", f"{job.mode} mode, {', '.join(job.options.scheme)}"),
        ("Variables", ", ".join(job.variables)),
        ("Shape", ", ".join(f"{dim} {length:,}" for dim, length in lengths.items())),
        (
            "Size",
            f"{byte_size(plan.result_bytes)} before compression, in up to {files:,} data files",
        ),
        ("Blocks", f"{len(blocks):,}, each for a worker with {byte_size(layout.worker_bytes)}"),
    ]


def _span(values: np.ndarray) -> str:
    return f"{np.nanmin(values):.5g} to {np.nanmax(values):.5g}"

"""The function `emit`."""

import os
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import Unpack

from gridplume.config.loading import ConfigSource, load
from gridplume.emitting.options import EmitConfig, EmitKeywords
from gridplume.emitting.planning import prepare_job
from gridplume.errors import InputError
from gridplume.export.inputs import save_settings
from gridplume.export.keywords import as_whole
from gridplume.export.result import Result
from gridplume.notices import collect_warnings
from gridplume.pipeline import Summary
from gridplume.pipeline.engines.choice import same_workers
from gridplume.pipeline.running import Progress, carry_out
from gridplume.store.folder import open_folder
from gridplume.store.root import COMPLETE, read_root
from gridplume.store.writers import writing_to


@dataclass
class EmitResult(Result):
    """An export's `Result`, with the summary of each run by the name of its store.

    Examples
    --------
    >>> EmitResult().runs
    {}
    """

    runs: dict[str, Summary] = field(default_factory=dict)

    def __str__(self) -> str:
        return "\n\n".join(filter(None, [*map(str, self.runs.values()), super().__str__()]))


def emit(config: ConfigSource = None, **overrides: Unpack[EmitKeywords]) -> EmitResult:
    """Compute the plumes, and write a model's emission files: `run`, then `export`.

    Every check of both halves is made first, and the inputs are read once.

    Parameters
    ----------
    config
        A TOML file, or a mapping, with the keys of `EmitConfig`.
    **overrides
        The same keys, laid over the config's. `met` may be an opened Dataset. `out` is the
        model's folder, and the stores stay in `plumes/` within it.

    Returns
    -------
    The files, what to tell the model, the mass balance in kg, and the runs' summaries.

    Examples
    --------
    >>> import pandas as pd
    >>> from gridplume.demo import synthetic_day
    >>> met = synthetic_day()
    >>> stack = {"stack_height": 100, "stack_diameter": 5, "exit_temperature": 420}
    >>> stack |= {"exit_velocity": 20, "SO2 [kg/h]": 50, "id": ["plant"]}
    >>> stack |= {name: float(met[name].mean()) for name in ("longitude", "latitude")}
    >>> result = emit(met=met, sources=pd.DataFrame(stack), to="camx", out="emissions")
    >>> result.files[0].name
    'point_20240621.nc'
    >>> round(result.balance.table().loc["SO2", "written"] / result.balance.hours)
    50
    """
    protected = [Path(config)] if isinstance(config, str | os.PathLike) else []
    return execute(load(EmitConfig, config, as_whole(overrides)), protected=protected)


def execute(
    config: EmitConfig, progress: Progress | None = None, protected: Iterable[Path] = ()
) -> EmitResult:
    """`progress` counts the runs' blocks and the export's files together."""
    config.require_target()
    if not config.out or "://" in config.out:
        raise InputError("Name a folder on a disk for the model's files, with --out FOLDER.")
    with collect_warnings() as warnings, ExitStack() as held, same_workers():
        job = prepare_job(config, protected)
        if job.inputs.problems or job.export is None or job.stores is None:
            raise InputError("\n".join(job.inputs.problems))
        export, runs = job.export, job.stores.runs
        _require_all_plumes(config, [run.path for run in runs.values()])
        export.claim()
        save_settings(Path(config.out), export.options, list(runs))
        # A part also computes whatever its own files need, so that it waits for no other.
        records = {
            hour.record for task in export.share for hour in export.writer.outputs[task].hours
        }
        stages = _Stages(progress, [*[1] * len(runs), len(export.share)])
        summaries = {}
        for index, (name, (needed, plan)) in enumerate(job.runs.items()):
            if needed.before_run:
                needed.before_run()
            summaries[name] = carry_out(needed.config, plan, warnings, stages.of(index), records)
            runs[name].reopen()
            # So that no --overwrite replaces the store while the files are written from it.
            folder = open_folder(runs[name].path)
            stages.watchers.append(held.enter_context(writing_to(folder, alone=False)))
        result = Result() if config.create else export.write(stages.of(len(runs)))
    shown = {name: each for name, each in summaries.items() if not job.runs[name][0].is_placeholder}
    return EmitResult(**vars(result), runs=shown)


def _require_all_plumes(config: EmitConfig, stores: list[str]) -> None:
    if not (config.levels == "auto" and (config.part or config.create)):
        return
    if config.create or any(read_root(open_folder(store)).status != COMPLETE for store in stores):
        raise InputError(
            "--levels auto needs every plume, and a part computes only its own. "
            "Give --levels a number."
        )


@dataclass
class _Stages:
    """Several stages on one progress display. Each says how many tasks it has when it begins."""

    progress: Progress | None
    totals: list[int]
    watchers: list[Callable[[], None]] = field(default_factory=list)

    def of(self, stage: int) -> Progress:
        def update(done: int, total: int) -> None:
            self.totals[stage] = total
            for watcher in self.watchers:
                watcher()
            if self.progress:
                self.progress(sum(self.totals[:stage]) + done, sum(self.totals))

        return update

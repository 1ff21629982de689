"""After `--append` a store has earlier times too, whose met the job may or may not be given."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np

from gridplume.emitting.options import EmitConfig
from gridplume.errors import InputError
from gridplume.export.exporting import Export
from gridplume.export.runs import Run
from gridplume.io.urls import Url
from gridplume.met import open_reader
from gridplume.notices import collect_warnings
from gridplume.store import open_store
from gridplume.text import show_time


def open_whole_period(run: Run, config: EmitConfig) -> None:
    """Give the run whatever is still to be had of the met of all its times."""
    given, dataset = config.met.paths, config.in_memory.met
    # The runs gave their own warnings, and these would be about the times that are gone.
    with collect_warnings(show=False):
        if dataset is not None:
            first, last = run.times[[0, -1]].astype("datetime64[s]").tolist()
            options = config.met.model_copy(update={"start": first, "end": last})
            run.met = open_reader(options, dataset)
            return
        # The record has no URL's password.
        urls = {str(path): path for path in given if isinstance(path, Url)}
        recorded = [
            urls.get(name) or Url.read(name) or Path(name) for name in run.record.inputs["files"]
        ]
        found = [path for path in recorded if isinstance(path, Url) or path.exists()]
        run.moved = replace(run.moved, met=found if found == recorded else [*found, *given])
        run.met  # noqa: B018


def require_earlier_met(export: Export, runs: Iterable[Run]) -> None:
    """Files that stay as they are need none."""
    short = [(run, gone) for run in runs if (gone := ~np.isin(run.times, run.met.times)).any()]
    if not short:
        return
    for (run, gone), output in product(short, export.outputs_to_write()):
        for record in dict.fromkeys(hour.record for hour in output.hours):
            if gone[record] and _has_plumes(run, record):
                raise InputError(
                    f"{output.path} is to be written again, which needs the met of "
                    f"{show_time(run.times[record])}, and that is no longer where the store "
                    "says. Give --met the weather from then on, as well as the later times."
                )


def _has_plumes(run: Run, record: int) -> bool:
    """A cold start gave none, so the store does not list its file."""
    store = open_store(run.path, require_complete=False, chunks=None)
    return bool(store["effective_height"][record].notnull().any())

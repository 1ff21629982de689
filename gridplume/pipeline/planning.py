"""Decide what a run will do to its store. Nothing is written here."""

import math
import os
import shutil
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import xarray as xr

from gridplume.compute import Job
from gridplume.config import Config
from gridplume.errors import InputError, warn
from gridplume.met import MetReader
from gridplume.pipeline.burning import most_alive, widened
from gridplume.pipeline.changes import changed_job, changed_times
from gridplume.pipeline.inputs import describe_run
from gridplume.schemes import all_schemes
from gridplume.sources import has_fingerprint
from gridplume.store import Record, open_store
from gridplume.store.blocks import Block, BlockLayout, choose_layout
from gridplume.store.cubes import Cube
from gridplume.store.folder import PROGRESS, Folder, LocalFolder
from gridplume.store.identity import changed_files, file_checksums, file_sizes, rewritten_files
from gridplume.store.reread import changed_stacks, has_hourly_stacks, may_be_reread
from gridplume.store.root import COMPLETE, EMPTY, Root, find_root
from gridplume.store.writers import refuse_if_in_use
from gridplume.store.writing import Contents, read_times, require_unaltered
from gridplume.text import first_few, period

# Met fields with a value at every level. The others are too small to count.
_PROFILE_PREFIXES = ("wind", "air_", "humidity", "height", "interface", "cmaq_interface")


@dataclass(frozen=True)
class Plan:
    action: Literal["create", "extend", "continue"]
    # Holds only this run's times, an unbroken stretch of `contents.times`.
    reader: MetReader
    job: Job
    contents: Contents

    @property
    def first_time(self) -> int:
        return int(np.searchsorted(self.contents.times, self.reader.times[0]))

    def reader_for(self, block: Block) -> MetReader:
        first = self.first_time
        return self.reader.select(slice(block.times.start - first, block.times.stop - first))

    @property
    def result_bytes(self) -> int:
        """Before compression."""
        job, times = self.job, self.reader.times
        alive = most_alive(job.sources, times)
        return hourly_result_bytes(job) * len(times) * alive // job.sizes["source"]


def find_target(config: Config, folder: Folder) -> Root | None:
    """The store that this run adds to, or None if it makes a new one."""
    root = find_root(folder)
    if root is None and (folder.is_file() or set(folder.names()) - {PROGRESS}):
        raise InputError(
            f"{folder} exists and is not a gridplume store, so it will not be touched. "
            "Choose another --out, or remove it yourself."
        )
    _require_writable(folder)
    if root is None or root.status == EMPTY or config.overwrite:
        if config.part:
            raise InputError(
                f"{folder} is not ready for --part. First run once with --create in its place."
            )
        if config.append and not config.resume:
            raise InputError(f"{folder} holds no store to append to. Run without --append first.")
        refuse_if_in_use(folder)
        return None
    if not (config.resume or config.append or config.part):
        refuse_if_in_use(folder)
        other = (
            "--resume to keep it, --append to add later times"
            if root.status == COMPLETE
            else "--resume to finish it"
        )
        raise InputError(
            f"{folder} already holds a store ({root.status}). "
            f"Use --overwrite to replace it, {other}, or another --out."
        )
    return root


def with_stored_schemes(config: Config, root: Root) -> Config:
    """Later releases have more schemes, and `all` must go on meaning those of the store."""
    stored = Record.from_attrs(root.attrs).schemes
    asked_for_all = config.scheme == [scheme.name for scheme in all_schemes()]
    if not (asked_for_all and set(stored) < set(config.scheme)):
        return config
    absent = [name for name in config.scheme if name not in stored]
    warn(f"The store goes on with its own schemes, and so without {first_few(absent)}.")
    return config.model_copy(update={"scheme": list(stored)})


def plan_new(config: Config, reader: MetReader, sources: xr.Dataset, job: Job) -> Plan:
    alive, count = most_alive(job.sources, reader.times), job.sizes["source"]
    layout = choose_layout(
        job.sizes | {"source": alive},
        len(reader.times),
        met_bytes=hourly_met_bytes(reader, job),
        result_bytes=hourly_result_bytes(job) * alive // count,
        memory=config.memory,
        zarr_format=config.store.zarr_format,
        met_share=job.share_of_cells() if job.mode == "points" and reader.picks_cells else 1,
        times_per_record=reader.times_per_record,
    )
    if alive < count:
        layout = widened(layout, count)
    record = describe_run(config, reader, sources, job)
    record.inputs["file_checksums"] = file_checksums(reader)
    return Plan(
        "create", reader, job, contents_of(config, reader, job, layout, reader.times, record)
    )


def plan_addition(
    config: Config, reader: MetReader, sources: xr.Dataset, job: Job, folder: Folder, root: Root
) -> Plan:
    """Continue the store's latest run, or extend a complete store with later times."""
    state, old = root.state, Record.from_attrs(root.attrs)
    new = describe_run(config, reader, sources, job)
    stored = read_times(folder, root)
    has_later = reader.times[-1] > stored[-1]
    extending = config.append and not config.part and root.status == COMPLETE and has_later
    settled = stored if extending else stored[: state.start]
    skipped = int(np.searchsorted(reader.times, settled[-1], "right")) if len(settled) else 0
    own = reader.select(slice(skipped, None)) if 0 < skipped < len(reader.times) else reader

    if extending:
        same = has_fingerprint(sources, old.inputs["sources_fingerprint_to_end"], stored[-1])
        same = same or _is_reread(config, old, sources, job)
        _refuse(changed_job(old, new, same_sources=same), f"Cannot append to {folder}")
        _warn_of_seam(stored, reader.times[:skipped], own.times)
        times, record = np.concatenate([stored, own.times]), _joined(old, new, own)
    else:
        if root.status == COMPLETE and config.append and not (config.resume or config.part):
            raise InputError(
                f"Nothing to append: {folder} holds {period(stored)}, and the met has no later "
                f"time: {period(reader.times)}. Give --met the later files."
            )
        same = has_fingerprint(sources, old.inputs["sources_fingerprint"])
        same = same or _is_reread(config, old, sources, job)
        changes = list(changed_job(old, new, same_sources=same))
        changes += changed_times(stored[state.start :], own.times)
        changes += changed_files(state.files, file_sizes(own))
        changes += rewritten_files(old.inputs, own)
        _refuse(changes, f"Cannot continue {folder}")
        new.inputs["file_checksums"] = file_checksums(own)
        times, record = stored, old if state.start else new
    if old.version != new.version:
        warn(f"{folder} was begun by gridplume {old.version}; this is {new.version}.")
    contents = contents_of(config, own, job, state.layout, times, record)
    require_unaltered(folder, root, contents.cubes)
    return Plan("extend" if extending else "continue", own, job, contents)


def _is_reread(config: Config, old: Record, sources: xr.Dataset, job: Job) -> bool:
    """Whether only the emissions differ from what the store's release read."""
    if has_hourly_stacks(sources):
        return False
    store = open_store(str(config.out), require_complete=False, chunks=None)
    return may_be_reread(store, old, sources) and not changed_stacks(store, job.sources)


def warn_if_short_of_space(plan: Plan, folder: Folder) -> None:
    if isinstance(folder, LocalFolder) and plan.action != "continue":
        free = shutil.disk_usage(folder.nearest_existing()).free
        if free < plan.result_bytes / 2:
            warn(
                f"The results take {plan.result_bytes / 1e9:,.1f} GB before compression, and the "
                f"disk has {free / 1e9:,.1f} GB free. If it fills, make room and use --resume."
            )


def hourly_met_bytes(reader: MetReader, job: Job) -> int:
    profiles = sum(name.startswith(_PROFILE_PREFIXES) for name in job.met_fields)
    return 4 * math.prod(reader.grid.shape) * (reader.n_levels + 1) * max(profiles, 1)


def hourly_result_bytes(job: Job) -> int:
    return sum(
        np.dtype(variable.dtype).itemsize * math.prod(job.sizes[d] for d in job.dims(name)[1:])
        for name, variable in job.variables.items()
    )


def contents_of(
    config: Config,
    reader: MetReader,
    job: Job,
    layout: BlockLayout,
    times: np.ndarray,
    record: Record,
) -> Contents:
    cubes = []
    for name, variable in job.variables.items():
        dims, dtype = job.dims(name), np.dtype(variable.dtype)
        chunk, shard = (tuple(shape[dim] for dim in dims) for shape in (layout.chunk, layout.block))
        is_rounded = dtype.kind == "f" and name != "layer_fraction"
        cubes.append(
            Cube(
                name,
                dims,
                dtype,
                variable.fill_value,
                chunk,
                shard if config.store.zarr_format == 3 else None,
                config.store.zarr_format,
                config.store.keep_bits if is_rounded else None,
            )
        )
    attrs = {name: variable.attrs for name, variable in job.variables.items()}
    return Contents(cubes, attrs, job.coords(), times, layout, file_sizes(reader), record)


def _require_writable(folder: Folder) -> None:
    if isinstance(folder, LocalFolder):
        nearest = folder.nearest_existing()
        if not nearest.is_dir() or not os.access(nearest, os.W_OK | os.X_OK):
            raise InputError(f"{folder}: cannot write inside {nearest}. Choose another --out.")


def _refuse(changes: Iterable[str], what: str) -> None:
    if listed := "".join(f"\n  - {change}" for change in changes):
        raise InputError(
            f"{what}, because this run differs from the one that made it:{listed}\n"
            "Restore these, or start again with --overwrite or another --out. "
            "Later times can be added to a complete store with --append."
        )


def _warn_of_seam(stored: np.ndarray, earlier: np.ndarray, later: np.ndarray) -> None:
    if len(left_out := np.setdiff1d(earlier, stored)):
        warn(f"Only later times can be appended. Left out: {period(left_out)}.")
    steps = np.concatenate([np.diff(stored), np.diff(later)])
    usual = np.median(steps) if len(steps) else np.timedelta64(1, "h")
    if later[0] - stored[-1] > usual:
        before, after = period(stored[-1:]), period(later[:1])
        warn(f"The store has a gap, with no times between {before} and {after}.")


def _joined(old: Record, new: Record, added: MetReader) -> Record:
    """A record whose met covers the old times and the new, since exports open it again."""
    was, now = old.config["met"], new.config["met"]
    paths = list(dict.fromkeys(was["paths"] + now["paths"]))
    config = new.config | {"met": now | {"paths": paths, "start": was["start"]}}
    sizes = {tuple(each) for record in (old, new) for each in record.inputs["file_sizes"]}
    inputs = new.inputs | {
        "files": list(dict.fromkeys(old.inputs["files"] + new.inputs["files"])),
        "file_sizes": sorted(map(list, sizes)),
    }
    if "file_checksums" in old.inputs:
        inputs["file_checksums"] = old.inputs["file_checksums"] + file_checksums(added)
    return replace(new, config=config, inputs=inputs, warnings=old.warnings)

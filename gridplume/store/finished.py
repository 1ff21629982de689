"""A finished store, with the met and the sources that made it, reopened when they are needed."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from pathlib import Path

import numpy as np
import xarray as xr

from gridplume.errors import InputError, warn
from gridplume.io.urls import Url
from gridplume.met import MetOptions, MetReader, open_reader
from gridplume.met.formats import is_same_format
from gridplume.options import paths_as_list, suggest
from gridplume.sources import (
    SourceOptions,
    has_fingerprint,
    load_sources,
    stack_values,
)
from gridplume.sources.inventory import STACK_FIELDS
from gridplume.store.identity import file_sizes, grid_record, rewritten_files
from gridplume.store.reading import open_store, record
from gridplume.store.reread import changed_stacks, has_hourly_stacks, may_be_reread


@dataclass(frozen=True)
class Moved:
    """Where a run's inputs are now. What is not given is where the store says."""

    met: Sequence[Path | Url] = ()
    sources: Path | Sequence[Path] | None = None
    hourly: Sequence[Path] = ()
    pstk: Path | None = None


class FinishedRun:
    """A complete store, or one scheme of it. Reopened inputs must be those that made it."""

    def __init__(
        self,
        path: str | os.PathLike[str],
        moved: Moved,
        scheme: str | None = None,
        store: xr.Dataset | None = None,
    ) -> None:
        """`store` stands in for one that is not yet written."""
        self.path, self.moved = os.fspath(path), moved
        self.store = open_store(path, chunks=None) if store is None else store
        self.record = record(self.store)
        self.times = self.store["time"].values
        self.ids = self.store["source"].values.astype(object)
        shape = self.record.inputs["grid"]["shape"]
        self._is_cut = "y" in self.store.dims and [self.store.sizes[d] for d in "yx"] != shape
        if scheme is not None:
            if scheme not in self.record.schemes:
                raise InputError(
                    f"{self.path} holds no scheme '{scheme}'. "
                    + suggest(scheme, self.record.schemes)
                )
            if "scheme" in self.store.dims:
                self.store = self.store.sel(scheme=scheme, drop=True)

    @property
    def paths(self) -> list[Path]:
        """What no output may write over."""
        moved, recorded = self.moved, SourceOptions.parse(self.record.config["sources"], self.path)
        named = [
            self.path,
            *self.record.inputs["files"],
            *recorded.files,
            *self._source_options.files,
        ]
        named += [each for each in moved.met if isinstance(each, Path) and each.is_file()]
        return [Path(each) for each in named if each and "://" not in str(each)]

    def in_period(
        self, times: np.ndarray, start: datetime | None, end: datetime | None
    ) -> np.ndarray:
        """Which of these times lie between `start` and `end`."""
        seconds = times.astype("datetime64[s]")
        chosen = seconds >= np.datetime64(start or "0001", "s")
        chosen &= seconds <= np.datetime64(end or "9999", "s")
        if not chosen.any():
            first, last = self.times[[0, -1]].astype("datetime64[m]")
            raise InputError(
                f"{self.path} holds {first} to {last}, and nothing between --start and --end."
            )
        return chosen

    def stacks(self, record: int) -> dict[str, np.ndarray]:
        """The stack values that gave a record's plumes, for each of the store's sources."""
        if not self.record.config["sources"]["hourly"]:
            return self._constant_stacks
        values = stack_values(self.sources, self.times[[record]], quiet=True)
        return {name: values[name].reshape(-1)[self.source_index] for name in STACK_FIELDS}

    @cached_property
    def _constant_stacks(self) -> dict[str, np.ndarray]:
        return {name: self.store[name].values for name in STACK_FIELDS}

    @cached_property
    def _source_options(self) -> SourceOptions:
        options = SourceOptions.parse(self.record.config["sources"], self.path)
        if self.moved.sources:
            options = options.moved(paths_as_list(self.moved.sources))
        moved = {name: getattr(self.moved, name) for name in ("hourly", "pstk")}
        given = {name: new for name, new in moved.items() if new and getattr(options, name)}
        return SourceOptions.parse(options.model_dump() | given, self.path)

    @cached_property
    def sources(self) -> xr.Dataset:
        """All of the run's sources, those outside the grid too."""
        options = self._source_options
        companions = [name for name in ("hourly", "pstk") if getattr(options, name)]
        flags = " or ".join(f"--{name}" for name in ["sources", *companions])
        remedy = f"If the files have moved, give their new place with {flags}."
        try:
            sources = load_sources(options)
        except InputError as error:
            raise InputError(
                f"Cannot reopen the sources of {self.path}: {error}\n{remedy}"
            ) from None
        recorded = self.record.inputs["sources_fingerprint_to_end"]
        if has_fingerprint(sources, recorded, self.times[-1]):
            return sources
        companions += [name for name in ("emissions", "smoke") if getattr(options, name)]
        also = "".join(f", or of its `{name}` files," for name in companions)
        changed = (
            f"The contents of {', '.join(map(str, options.paths))}{also} are not those that "
            f"{self.path} was made from"
        )
        if not may_be_reread(self.store, self.record, sources):
            raise InputError(
                f"{changed}. Name the originals with {flags}, or run again with --overwrite."
            )
        changed += ", or the release that made it read them otherwise"
        if reason := self._other_plumes(sources):
            raise InputError(
                f"{changed}. Its heights would differ: {reason}. Run again with --overwrite; or, "
                f"if the files were edited, name the originals with {flags}."
            )
        warn(f"{changed}. Its plumes still hold, and the emissions are those that are read now.")
        return sources

    def _other_plumes(self, sources: xr.Dataset) -> str | None:
        """Why the store's plumes are not those of these sources, if they are not."""
        if self.record.mode == "points" and "longitude" in sources:
            places = sources["longitude"].values, sources["latitude"].values
            sources = sources.isel(source=self.met.grid.locate(*places)[0] >= 0)
        return changed_stacks(self.store, sources) or self._other_hours(sources)

    def _other_hours(self, sources: xr.Dataset) -> str | None:
        return "its hourly stack values are not known" if has_hourly_stacks(sources) else None

    @cached_property
    def source_index(self) -> np.ndarray:
        """Where each of the store's sources stands among `sources`."""
        return self.sources.indexes["source"].get_indexer(self.ids)

    @cached_property
    def met(self) -> MetReader:
        if self._is_cut:
            raise InputError(
                f"{self.path} has been cut from a larger store, so it no longer fits its met. "
                "Export the original, or run its job again with --window."
            )
        reader = self._open_met()
        inputs, changes = self.record.inputs, []
        if not is_same_format(inputs["met_format"], reader.format):
            changes.append(f"it is {reader.format}, not {inputs['met_format']}")
        elif grid_record(reader) != inputs["grid"]:
            changes.append("its grid or its levels differ")
        elif inputs["files"]:  # A Dataset has none, and may have been saved since.
            changes += _changed_files(reader, inputs["file_sizes"])
            changes += rewritten_files(inputs, reader)
        if changes:
            raise InputError(
                f"The met is not what {self.path} was made from: {'; '.join(changes[:3])}. "
                "Name the original files with --met, or run again with --overwrite."
            )
        return reader

    @cached_property
    def whole_met(self) -> MetReader:
        """The met on all of its files' cells, of which the run may have read only a window."""
        met = self.met
        return self._open_met(window=None) if self.record.config["met"]["window"] else met

    def _open_met(self, **changes: None) -> MetReader:
        # The files themselves, not the run's folders and globs, which may hold more by now.
        paths = self.moved.met or self.record.inputs["files"]
        if not paths:
            raise InputError(
                f"{self.path} was made from a Dataset, which cannot be reopened. Pass it to "
                "gridplume.emit, or save it as NetCDF or zarr and name that with --met."
            )
        first, last = self.times[[0, -1]].astype("datetime64[s]").tolist()
        settings = self.record.config["met"] | {"paths": paths, "start": first, "end": last}
        try:
            return open_reader(MetOptions.parse(settings | changes, self.path))
        except InputError as error:
            raise InputError(
                f"Cannot reopen the met of {self.path}: {error}\n"
                "If the met has moved, give its new place with --met."
            ) from None


def _changed_files(reader: MetReader, recorded: list[list]) -> list[str]:
    """Files may be absent, as long as the hours exported are there; they may not be others."""
    known, sizes = set(map(tuple, recorded)), dict(recorded)
    return [
        f"{name} had {sizes[name]:,} bytes, and now has {size:,}"
        if name in sizes
        else f"{name} was not among its files"
        for name, size in file_sizes(reader)
        if (name, size) not in known
    ]

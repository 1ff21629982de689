"""Reading blocks of met, straight from the files and with no dask graph."""

import json
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import groupby
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from gridplume.errors import InputError, warn
from gridplume.geo.grid import Grid
from gridplume.io.containers import Container, Memory, Source
from gridplume.io.xarray_private import plain_variable
from gridplume.met.binding import SUMS, Basis, Binding, Region, read_slab
from gridplume.met.derive.rules import COLUMN, ESTIMABLE, LEVEL_P, PS, Plan
from gridplume.met.discovery.flux_checks import flux_faults
from gridplume.met.discovery.value_checks import impossible_values
from gridplume.met.fields import FIELDS, ISOBARIC, quantity, screened
from gridplume.met.formats import FORMATS
from gridplume.met.land import read_land
from gridplume.met.missing import missing_error
from gridplume.met.scanned_file import Format
from gridplume.met.timeline import ABSENT, RecordSeries, Track, align, as_seconds, as_times
from gridplume.met.unset import passes_zero, without_unset_records
from gridplume.text import show_time

ALL = slice(None)


@dataclass(frozen=True, eq=False, repr=False)
class MetReader:
    """Met that has been scanned and checked by `open_reader`. It holds no file, and pickles.

    Examples
    --------
    >>> from gridplume.demo import synthetic_day
    >>> from gridplume.met import MetOptions, open_reader
    >>> reader = open_reader(MetOptions(), synthetic_day())
    >>> block = reader.read(slice(2), ["wind_speed"], rows=slice(3), columns=slice(4), levels=5)
    >>> block.wind_speed.shape
    (2, 5, 3, 4)
    """

    format: str
    # How messages name the met.
    label: str
    times: np.ndarray
    grid: Grid
    n_levels: int
    attrs: dict[str, Any]
    sources: Mapping[int, tuple[Source, Mapping[str, Binding]]]
    tracks: Mapping[str, Track]
    # Quantities that are the same everywhere and always, as (1, level, 1, 1).
    constants: Mapping[str, np.ndarray]
    plan: Plan
    # Row and column, in the files, of the window's first cell.
    offset: tuple[int, int] = (0, 0)
    # The times either side of each gap in the records.
    gaps: tuple[tuple[np.datetime64, np.datetime64], ...] = ()
    # Faults in single quantities, which stop only a job that uses them.
    doubts: Mapping[str, str] = field(default_factory=dict)
    # Lesser doubts, of which such a job is warned.
    caveats: Mapping[str, str] = field(default_factory=dict)
    # Whether the settings say so, which the check of the heat flux then accepts.
    flux_sign_given: bool = False
    # Whether a whole day of hourly sums around the job's start was looked at on opening.
    day_judged: bool = False

    def __getstate__(self) -> dict[str, Any]:
        """A worker is sent only its own hours of a Dataset."""
        return vars(self.with_own_records())

    def with_own_records(self) -> Self:
        """If the met is a Dataset: a reader of it cut down to the records in use."""
        source, bindings = self.sources.get(0, (None, {}))
        timed = {n: b for n, b in bindings.items() if "time" in b.axes and n in self.tracks}
        if not isinstance(source, Memory) or not timed:
            return self
        binding = next(iter(timed.values()))
        time = source.dataset[binding.name].dims[binding.axes.index("time")]
        steps = max(each.size("step") or 1 for each in timed.values())
        records = np.concatenate([self.tracks[name].records.ravel() for name in timed]) // steps
        first = int(records.min())
        # Other profiles of the same Dataset may be most of its bytes.
        used = {each.name for name, each in bindings.items() if name in self.tracks}
        others = [
            n for n, array in source.dataset.data_vars.items() if array.ndim > 3 and n not in used
        ]
        stretch = source.dataset.drop_vars(others).isel({time: slice(first, records.max() + 1)})
        tracks = {
            name: track._replace(records=np.maximum(track.records - first * steps, 0))
            for name, track in self.tracks.items()
        }
        return replace(
            self, sources={0: (replace(source, dataset=stretch), bindings)}, tracks=tracks
        )

    def __repr__(self) -> str:
        return f"<MetReader: {self.format}, {self.times.size} times, {self.grid.shape} cells>"

    @property
    def kind(self) -> Format:
        """The format's entry in the table of formats."""
        return FORMATS[self.format]

    @property
    def labels(self) -> Mapping[str, str]:
        """The format's name for each quantity that it offers."""
        return self.kind.labels

    @property
    def remedy(self) -> str:
        """What to do when a field is missing."""
        return self.kind.remedy

    @property
    def has_ioapi_header(self) -> bool:
        """Whether `attrs` is an I/O API header, which describes `grid` and the layers."""
        return self.kind.ioapi_header is not None

    def sigma_levels(self) -> tuple[float, np.ndarray] | None:
        """The model's top (Pa) and its interfaces' sigma, ground first, if its variables say."""
        source, _ = next(iter(self.sources.values()))
        with source.open() as container:
            return self.kind.sigma_levels(container)

    @property
    def files(self) -> list[Path]:
        """The files that the selected times come from."""
        return list(dict.fromkeys(path for s, _ in self.sources.values() for path in s.paths))

    @property
    def urls(self) -> list[str]:
        """The remote stores that they come from, with no password and no token."""
        return [
            s.label for s, _ in self.sources.values() if not s.paths and not isinstance(s, Memory)
        ]

    def land_fraction(self) -> np.ndarray | None:
        """The share of land in each cell, as (y, x), if the met has it."""
        return read_land(self)

    @cached_property
    def fields(self) -> frozenset[str]:
        """Those on offer. A job may also `require` what can be estimated for it, with a warning."""
        found = self.plan.known.intersection(FIELDS)
        return frozenset(
            n for n in found if self.plan.estimates([n]).keys() <= {*self.plan.estimate}
        )

    def estimates(self, fields: Iterable[str]) -> dict[str, str]:
        """The estimated fields that these rest on, each with its method."""
        return self.plan.estimates(sorted(fields))

    @property
    def estimable(self) -> list[str]:
        """What `[met] estimate` could add."""
        known = Plan(self.plan.given, self.plan.without, spare=ESTIMABLE).known
        return [name for name in ESTIMABLE if name in known]

    @property
    def is_costly(self) -> bool:
        """Whether the values are remote or lazy, so that only those a job uses are looked at."""
        return any(source.costly for source, _ in self.sources.values())

    @property
    def picks_cells(self) -> bool:
        """Whether single cells are read without holding the rest of their variable."""
        source, _ = next(iter(self.sources.values()))
        with source.open() as container:
            return container.picks_cells

    @property
    def times_per_record(self) -> int:
        """More than 1 where the profiles are interpolated in time."""
        profiles = (track for name, track in self.tracks.items() if quantity(name).vertical)
        return max((track.times_per_record() for track in profiles), default=1)

    def is_sum(self, name: str) -> bool:
        """Whether any file holds this quantity as a sum over time."""
        return name in SUMS and any(
            name in found and found[name].summed for _, found in self.sources.values()
        )

    def basis(self, name: str) -> Basis:
        """How the period of this sum or mean is known, in the file that says least."""
        holders = (found for _, found in self.sources.values() if name in found)
        return max((found[name].period for found in holders), default=Basis.STATED)

    @property
    def origins(self) -> dict[str, str]:
        """For each field, the variables that it is read or derived from, with their units."""
        return {name: self._origin(name) for name in FIELDS if name in self.fields}

    def inputs(self, fields: Iterable[str]) -> dict[str, str]:
        """Each quantity that these fields are made from, with its variable and units."""
        found = {leaf: self._origin(leaf) for leaf in self.plan.leaves(fields)}
        return {leaf.removeprefix(ISOBARIC): origin for leaf, origin in found.items() if origin}

    def binding(self, name: str) -> Binding | None:
        return next((found[name] for _, found in self.sources.values() if name in found), None)

    def _origin(self, name: str) -> str:
        parts = []
        for leaf in self.plan.leaves([name]):
            if leaf in self.constants and self.constants[leaf].size == 1:
                parts.append((f"constant {self.constants[leaf].item():g}", quantity(leaf).units))
            elif binding := self.binding(leaf):
                parts.append((binding.name, binding.units))
        return ", ".join(
            f"{', '.join(name for name, _ in group)} [{units or 1}]"
            for units, group in groupby(dict.fromkeys(parts), key=lambda part: part[1])
        )

    def lacking(self, name: str) -> list[str]:
        """What the files would need to hold to give a field."""
        return [self.labels[leaf] for leaf in self.plan.lacking(name, self.labels)]

    def require(self, fields: Iterable[str], needed_by: str) -> None:
        """Raise one InputError for all that stands between the files and these fields."""
        fields = list(dict.fromkeys(fields))
        faults = []
        if absent := {
            name: self.lacking(name)
            for name in fields
            if name not in self.plan.known & FIELDS.keys()
        }:
            faults.append(missing_error(self.label, absent, needed_by, self.remedy, self.estimable))
        faults += self.faults([name for name in fields if name not in absent])
        if faults:
            raise InputError("\n".join(faults))
        self.report_estimates(fields)

    def faults(self, fields: Iterable[str], *, look: bool = True) -> list[str]:
        """Why fields that the met has cannot be used. With `look`, their values are sampled too."""
        fields = list(fields)
        leaves = self.plan.leaves(fields)
        faults = [self.doubts[leaf] for leaf in leaves if leaf in self.doubts]
        faults += self.absent_records(fields)
        if look and self.is_costly:
            faults = faults or list(impossible_values(self, leaves).values())
        return faults or (flux_faults(self, leaves) if look else [])

    def report_estimates(self, fields: Iterable[str]) -> None:
        """Warn of the estimates that these fields rest on, and that nobody asked for."""
        for name, method in self.estimates(fields).items():
            if name not in self.plan.estimate:
                warn(
                    f"{self.label} lacks {self.labels.get(name, name)}, so {name} is estimated "
                    f"{method}. The model's own is better: add it if you can. To accept the "
                    f'estimate without this warning, put "{name}" in the list [met] estimate.'
                )

    def absent_records(self, fields: Iterable[str]) -> list[str]:
        short: dict[tuple[int, np.datetime64], dict[str, str]] = {}
        for leaf in self.plan.leaves(fields):
            if leaf in self.tracks and (gone := self.tracks[leaf].files[:, 0] == ABSENT).any():
                bare, binding = leaf.removeprefix(ISOBARIC), self.binding(leaf)
                name = self.labels.get(bare, binding.name if binding else bare)
                short.setdefault((int(gone.sum()), self.times[gone][0]), {})[leaf] = name
        return [
            f"{self.label} has no {', '.join(names.values())} at {count} of its "
            f"{self.times.size} times, the first being {show_time(first)}. Add the files for those "
            "times, or narrow start and end. If its records are only less frequent, and at most 6 "
            "hours apart, set interpolate = true in [met]." + self._way_around(list(names))
            for (count, first), names in short.items()
        ]

    def _way_around(self, absent: list[str]) -> str:
        if absent == ["roughness_length"]:
            return " Or set roughness_length in [met] constants."
        if {*absent} <= {*self.estimable}:
            names = json.dumps([*self.plan.estimate, *absent])
            return f" Or have it estimated at all times, with [met] estimate = {names}."
        return ""

    def select(self, times: slice) -> Self:
        """A reader of these times alone, which knows only their files."""
        return self._with_tracks(self.times[times], lambda track: track.at(times))

    def at_times(self, times: np.ndarray) -> Self:
        """A reader of any times, whose variables are linear in time between this one's.

        At this reader's own times the values are the same. In a gap, or beyond the first or last
        time, they are missing.
        """
        own, wanted = as_seconds(self.times), as_seconds(times)
        return self._with_tracks(
            as_times(wanted),
            lambda track: align(RecordSeries(own, track), wanted, interpolate=True),
        )

    def _with_tracks(self, times: np.ndarray, change: Callable[[Track], Track]) -> Self:
        distinct = {id(track): track for track in self.tracks.values()}
        changed = {key: change(track) for key, track in distinct.items()}
        used = {int(n) for track in changed.values() for n in np.unique(track.files) if n >= 0}
        return replace(
            self,
            times=times,
            tracks={name: changed[id(track)] for name, track in self.tracks.items()},
            sources={number: self.sources[number] for number in sorted(used)},
        )

    def read(
        self,
        times: slice,
        fields: Iterable[str],
        *,
        rows: slice = ALL,
        columns: slice = ALL,
        levels: int | None = None,
        cells: np.ndarray | None = None,
    ) -> xr.Dataset:
        """These fields, in the lowest `levels` layers. No value depends on the block's extent.

        With `cells`, which are places in the flattened rows and columns, only those are derived.
        They come as a single row.
        """
        arrays = self.read_arrays(
            times, fields, rows=rows, columns=columns, levels=levels, cells=cells
        )
        variables = {
            name: plain_variable(FIELDS[name].dims, array, FIELDS[name].attrs)
            for name, array in arrays.items()
        }
        return xr.Dataset(variables, {"time": pd.DatetimeIndex(self.times[times])})

    def read_arrays(
        self,
        times: slice,
        fields: Iterable[str],
        *,
        rows: slice = ALL,
        columns: slice = ALL,
        levels: int | None = None,
        cells: np.ndarray | None = None,
    ) -> dict[str, np.ndarray]:
        """As `read`, without the Dataset around the arrays."""
        fields = list(dict.fromkeys(fields))
        if not self.plan.known.issuperset(fields) or not FIELDS.keys() >= {*fields}:
            self.require(fields, "this job")
        levels = self.n_levels if levels is None else max(1, min(levels, self.n_levels))
        depth = levels + max(map(self.plan.reach, fields), default=0)
        region = self.region(rows, columns, min(depth, self.n_levels))._replace(cells=cells)
        gather = self._gather_with_column if COLUMN in self.plan.known else self.gather
        values = gather(times, self.plan.leaves(fields), region)
        arrays = {}
        for name in fields:
            with np.errstate(all="ignore"):
                array = self.plan.evaluate(name, values)
            vertical = FIELDS[name].vertical
            count = levels + (vertical == "interface") if vertical else 1
            array = np.ascontiguousarray(array[:, :count])
            if name in ("height", "interface_height"):
                array = _rising(array)
            shape = (self.times[times].size, count, *region.shape)
            array = array if array.shape == shape else np.broadcast_to(array, shape)
            arrays[name] = array if vertical else array[:, 0]
        return arrays

    def _gather_with_column(self, times: slice, names: list[str], region: Region) -> dict[str, Any]:
        """On pressure levels: with a column that makes no more layers than are wanted."""
        layers = max(region.levels or 0, 3)
        values = self._gather_above_ground(times, names, region, layers)
        if {*self.plan.leaves([COLUMN])} <= {*names}:
            with np.errstate(all="ignore"):
                values[COLUMN] = replace(self.plan.evaluate(COLUMN, values), layers=layers)
        return values

    def _gather_above_ground(
        self, times: slice, names: list[str], region: Region, layers: int
    ) -> dict[str, Any]:
        """The lowest layers lie as many pressure levels up as the ground has buried."""
        whole = region._replace(levels=self.n_levels)
        needs = {PS, *self.plan.leaves([COLUMN])}
        if layers + 2 >= self.n_levels or self.is_costly or not needs <= {*names}:
            return self.gather(times, names, whole)
        ground = self.gather(times, [PS, LEVEL_P], whole)
        buried = int((ground[LEVEL_P] > 0.99 * ground[PS].min()).sum(axis=1).max())
        if (depth := buried + layers) < self.n_levels and np.isfinite(ground[PS]).all():
            others = [name for name in names if name != PS]
            values = self.gather(times, others, region._replace(levels=depth)) | {PS: ground[PS]}
            with np.errstate(all="ignore"):
                if self.plan.evaluate(COLUMN, values).skipped.max() <= buried:
                    return values
        return self.gather(times, [name for name in names if name != PS], whole) | {PS: ground[PS]}

    def region(self, rows: slice, columns: slice, levels: int | None) -> Region:
        spans = [
            range(start, start + size)[part]
            for start, size, part in zip(self.offset, self.grid.shape, (rows, columns), strict=True)
        ]
        if any(span.step != 1 or not span for span in spans):
            raise ValueError("rows and columns must be unbroken, non-empty slices")
        return Region(spans[0], spans[1], levels)

    def gather(
        self,
        times: slice | np.ndarray,
        names: Iterable[str],
        region: Region,
        *,
        screen: bool = True,
    ) -> dict[str, Any]:
        """Quantities as the files hold them, in SI. Each file is opened once.

        Without `screen`, records of zeros and the impossible rates of sums are left as they are.
        """
        values: dict[str, Any] = {}
        tracks, by_file = {}, {}  # type: ignore[var-annotated]
        for name in names:
            if name in self.constants:
                values[name] = self.constants[name][:, : self._depth(name, region)].copy()
                continue
            tracks[name] = self.tracks[name].at(times)
            for number, records in _runs(tracks[name]):
                by_file.setdefault(number, []).append((name, records))
        slabs: dict[str, list[tuple[int, slice, np.ndarray]]] = {name: [] for name in tracks}
        for number, wanted in by_file.items():
            source, bindings = self.sources[number]
            with source.open() as container:
                read = partial(self._read_slab, container, bindings, region, screen)
                for (name, records), slab in zip(wanted, container.map(read, wanted), strict=True):
                    slabs[name].append((number, records, slab))
        for name, track in tracks.items():
            values[name] = _assemble(track, slabs.pop(name), self._depth(name, region))
            if screen and name in SUMS:
                values[name] = screened(
                    self._with_real_zeros(values[name], name, times, region), name
                )
        return values

    def _with_real_zeros(
        self, values: np.ndarray, name: str, times: slice | np.ndarray, region: Region
    ) -> np.ndarray:
        binding = self.binding(name)
        if (
            not binding
            or not (real := passes_zero(name, binding, self.grid, self.times[times])).any()
        ):
            return values
        if not np.isnan(values).any():
            return values
        stored = self.gather(times, [name], region, screen=False)[name]
        return np.where(real.reshape(-1, 1, 1, 1), stored, values)

    def _read_slab(
        self,
        container: Container,
        bindings: Mapping[str, Binding],
        region: Region,
        screen: bool,
        wanted: tuple[str, slice],
    ) -> np.ndarray:
        name, records = wanted
        slab = read_slab(container, bindings[name], quantity(name), records, region)
        if not screen:
            return slab
        return without_unset_records(container, bindings, name, records, slab)

    def _depth(self, name: str, region: Region) -> int:
        """A quantity's number of levels. A column on pressure levels has one more than its file."""
        vertical = quantity(name).vertical
        layers = min(region.levels or self.n_levels, self.n_levels - name.startswith(ISOBARIC))
        return layers + (vertical == "interface") if vertical else 1


def _runs(track: Track) -> Iterator[tuple[int, slice]]:
    """Each file's unbroken runs of the records in use."""
    pairs = sorted(
        set(zip(track.files.ravel().tolist(), track.records.ravel().tolist(), strict=True))
    )
    for (number, _), run in groupby(enumerate(pairs), lambda at: (at[1][0], at[1][1] - at[0])):
        records = [record for _, (_, record) in run]
        if number >= 0:
            yield number, slice(records[0], records[-1] + 1)


def _assemble(track: Track, slabs: list[tuple[int, slice, np.ndarray]], layers: int) -> np.ndarray:
    """One value for each time: the weighted sum of its records, or NaN where there is none."""
    if len(slabs) == 1 and (track.files >= 0).all() and (track.weights[:, 0] == 1).all():
        _, records, slab = slabs[0]
        in_order = np.array_equal(track.records[:, 0], np.arange(records.start, records.stop))
        if (len(slab) == 1 or in_order) and not track.weights[:, 1:].any():
            return slab
    found = {
        (number, record): slab[min(record - records.start, len(slab) - 1)]
        for number, records, slab in slabs
        for record in range(records.start, records.stop)
    }
    shape = np.broadcast_shapes((layers, 1, 1), *{slab.shape[1:] for _, _, slab in slabs})
    values = np.empty((len(track.weights), *shape), np.float32)
    for row, files, numbers, weights in zip(values, *(p.tolist() for p in track), strict=True):
        first, *others = (found.get(pair, np.nan) for pair in zip(files, numbers, strict=True))
        # Counted from the first record, a blend of equal values is exactly that value.
        row[...] = first * np.float32(sum(weights))
        for other, weight in zip(others, weights[1:], strict=True):
            if weight:
                row += np.float32(weight) * (other - first)
    return values


def _rising(heights: np.ndarray) -> np.ndarray:
    """A height that is not above the one below it is not a height."""
    sunken = heights[:, 1:] <= heights[:, :-1]
    if sunken.any():
        heights = heights.copy()
        heights[:, 1:][sunken] = np.nan
    return heights

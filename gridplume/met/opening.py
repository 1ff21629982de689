"""From paths, or a Dataset, to a checked `MetReader`."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from gridplume.errors import InputError, warn
from gridplume.geo import window
from gridplume.io.containers import Memory, Source
from gridplume.io.sniffing import corrupt
from gridplume.met import timeline
from gridplume.met.derive.rules import ESTIMABLE, ESTIMATES, Plan
from gridplume.met.discovery import cut_files, flux_checks, value_checks
from gridplume.met.discovery.consistency import format_of, name_of, refuse, usable_files
from gridplume.met.discovery.files import find_files
from gridplume.met.discovery.overlaps import mark_blank_records
from gridplume.met.discovery.period import (
    UNCHANGING,
    report_cold_starts,
    report_times,
    stale_mean,
    within,
    without_other_periods,
)
from gridplume.met.fields import ISOBARIC, quantity
from gridplume.met.formats import FORMATS
from gridplume.met.options import MetOptions
from gridplume.met.reader import ALL, MetReader
from gridplume.met.scanned_file import ScannedFile
from gridplume.met.timeline import BLANK, RecordSeries, Track, as_times

# The first of these that changes with time sets the met's times.
_CLOCKS = ("air_temperature", "air_potential_temperature", "potential_temperature_gradient",
           "wind_speed", "eastward_wind")  # fmt: skip
# Fields that can be done without, so a fault in one does not stop a job that does not use it.
_DISPENSABLE = ("inverse_obukhov_length", "roughness_length", "cmaq_surface_temperature")


def open_reader(
    options: MetOptions,
    dataset: xr.Dataset | None = None,
    *,
    stack_heights: np.ndarray | None = None,
) -> MetReader:
    """Scan and check the met, and return a reader of it.

    Parameters
    ----------
    options
        Where the met is, and how to read it.
    dataset
        Met that is already open, in place of `options.paths`.
    stack_heights
        In m. There is a warning if the levels are too coarse for these, or else for 100 m.

    Returns
    -------
    A reader, which holds no open file.

    Examples
    --------
    >>> from gridplume.demo import synthetic_day
    >>> "mixing_height" in open_reader(MetOptions(), synthetic_day()).fields
    True
    """
    if dataset is not None:
        return open_sources({Memory(dataset): True}, [], options, stack_heights)
    if not options.paths:
        raise InputError("No met was given. Name its files with --met, or as met in the config.")
    return open_sources(*find_files(options.paths, options.recursive), options, stack_heights)


def open_sources(
    sources: Mapping[Source, bool],
    faults: list[str],
    options: MetOptions,
    stack_heights: np.ndarray | None = None,
) -> MetReader:
    """`sources` says which were named outright, and `faults` are those met in finding them."""
    files = usable_files(sources, faults, options)
    mark_blank_records(files, options)
    reader = _build(files, options)
    if not any(isinstance(source, Memory) and source.deferred for source in sources):
        reader = _check_values(reader)
        caveats = (
            value_checks.coarse_levels(reader, stack_heights),
            value_checks.missing_anchors(reader),
            cut_files.altered_levels(reader, any(file.levels_cut for file in files)),
        )
        for caveat in filter(None, caveats):
            warn(caveat)
    for rule, _ in reader.plan.steps.values():
        if rule.assumes and rule not in ESTIMATES:
            warn(f"{reader.label} {rule.assumes}")
    return reader


def _build(files: Sequence[ScannedFile], options: MetOptions) -> MetReader:
    kind, label = format_of(files), name_of(files)
    series, unchanging = _all_series(files)
    clock = _clock(series, files, label)
    series = {name: timeline.with_forecast_starts(found, clock) for name, found in series.items()}
    hourly = kind.staggered_times if options.interpolate is None else options.interpolate
    seconds = timeline.whole_hours(clock) if hourly else clock.seconds
    seconds = within(seconds, clock, options, label)
    if kind.operational:
        series = without_other_periods(series, seconds, kind.labels, label)
    aligned: dict[tuple[int, bool], Track] = {}
    tracks = {name: timeline.constant_track(n, seconds.size) for name, n in unchanging.items()}
    for name, found in series.items():
        key = (id(found), name in UNCHANGING)
        if key not in aligned:
            blend = hourly or kind.staggered_times
            aligned[key] = timeline.align(found, seconds, interpolate=blend, hold=key[1])
        tracks[name] = aligned[key]
    cold = timeline.align(clock, seconds, interpolate=hourly).files[:, 0] == BLANK
    report_cold_starts(seconds, cold, label)
    gaps = report_times(clock, series, seconds, options, label, hourly)
    if clock.repeats and not kind.overlaps:
        warn(f"{label}: {clock.repeats} records repeat a time. For each, the later one is used.")

    placed = max(files, key=lambda file: file.grid_rank)
    layered = max(files, key=lambda file: (bool(file.tables), bool(file.n_levels)))
    header = next((file for file in files if "air_temperature" in file.bindings), layered)
    with placed.source.open() as container:
        try:
            grid = FORMATS[placed.format].grid(container, options)
        except InputError as error:
            raise InputError(f"{placed.source.label}: {error}") from None
        except OSError as error:
            raise corrupt(placed.source.label, error) from None
    with header.source.open() as container:
        try:
            attrs = dict(container.attrs)
        except OSError as error:
            raise corrupt(header.source.label, error) from None
    offset = (0, 0)
    if options.window:
        grid, offset = window.cut(grid, options.window, label)
    if layered.n_levels == 1:
        raise InputError(f"{label} has a single layer. Plume rise needs a profile of two or more.")
    constants = {
        name: np.array(values, np.float32).reshape(1, -1, 1, 1)
        for name, values in (layered.tables | options.constants).items()
    }
    reader = MetReader(
        format=kind.name,
        label=label,
        times=as_times(seconds),
        grid=grid,
        n_levels=layered.n_levels + (ISOBARIC + "air_pressure" in tracks),
        attrs=kind.ioapi_header(attrs, grid, offset) if kind.ioapi_header else attrs,
        sources={number: (file.source, file.bindings) for number, file in enumerate(files)},
        tracks=tracks,
        constants=constants,
        plan=Plan(
            [*tracks, *constants],
            kind.without,
            options.estimate,
            ESTIMABLE * kind.estimates_unasked,
        ),
        offset=offset,
        gaps=gaps,
        caveats={name: text for name, s in series.items() if (text := stale_mean(s, seconds))},
        flux_sign_given=options.heat_flux_positive is not None,
        doubts={
            name: f"{file.source.label}: {doubt}"
            for file in files
            for name, doubt in file.doubts.items()
        },
    )
    if (options.start or options.end) and not reader.is_costly:
        reader = _with_day_judged(reader, series)
    return reader.select(ALL)


def _with_day_judged(reader: MetReader, series: Mapping[str, RecordSeries]) -> MetReader:
    """A few hours of a running sum may look like hourly ones, so the day around them is judged."""
    sums = {n: found for n, found in series.items() if reader.is_sum(n) and reader.basis(n)}
    if not sums:
        return reader
    seconds = next(iter(sums.values())).seconds
    first = (
        np.searchsorted(seconds, timeline.as_seconds(reader.times[0])) - flux_checks.RECORDS // 2
    )
    day = seconds[max(min(first, seconds.size - flux_checks.RECORDS), 0) :][: flux_checks.RECORDS]
    tracks = {name: timeline.align(found, day, interpolate=False) for name, found in sums.items()}
    faults = flux_checks.running_sums(replace(reader, times=as_times(day), tracks=tracks))
    return replace(
        reader, doubts={**faults, **reader.doubts}, day_judged=flux_checks.is_whole_day(day)
    )


def _all_series(files: Sequence[ScannedFile]) -> tuple[dict[str, RecordSeries], dict[str, int]]:
    """Each quantity's records, and the file for each quantity that has no time."""
    holders: dict[str, list[int]] = {}
    for number, file in enumerate(files):
        for name in file.bindings:
            holders.setdefault(name, []).append(number)
    built: dict[tuple[object, ...], RecordSeries] = {}
    series, unchanging, operational = {}, {}, format_of(files).operational
    for name, numbers in holders.items():
        timed = [number for number in numbers if files[number].times is not None]
        if not timed:
            unchanging[name] = min(numbers, key=lambda number: files[number].bindings[name].rank)
            continue
        # Instantaneous values and means of one quantity are never mixed.
        sharpest = min(files[number].mean_over for number in timed)
        timed = [number for number in timed if files[number].mean_over == sharpest]
        ranks = [files[number].bindings[name].rank for number in timed]
        order = tuple(np.unique(ranks, return_inverse=True)[1].tolist())
        # Quantities that lie in the same files share one series, unless they have periods.
        key = (name * any(name in files[number].periods for number in timed), tuple(timed), order)
        if key not in built:
            built[key] = timeline.build_series(files, name, timed, order, operational)
        if built[key].seconds.size:
            series[name] = built[key]
    return series, unchanging


def _clock(
    series: dict[str, RecordSeries], files: Sequence[ScannedFile], label: str
) -> RecordSeries:
    if not series:
        raise InputError(
            f"{label} has no times. Add the files that hold the hourly weather (for MCIP: "
            "METCRO3D, METCRO2D and METDOT3D), or give it a CF time coordinate (or name one as "
            "time in [met] names)."
        )
    order = [prefix + name for name in _CLOCKS for prefix in ("", ISOBARIC)]
    order += sorted(series, key=lambda name: (name in UNCHANGING, not quantity(name).vertical))
    return next(series[name] for name in order if name in series)


def _check_values(reader: MetReader) -> MetReader:
    names = [n for n in reader.tracks if not (reader.kind.fixed_units and quantity(n).vertical)]
    # The rest of costly met is looked at once it is known what the job uses.
    faults = value_checks.impossible_values(reader, _DISPENSABLE[:1] if reader.is_costly else names)
    dropped = [name for name in _DISPENSABLE if faults.pop(name, None)]
    refuse(
        list(faults.values())
        or cut_files.misplaced_centres(reader) + cut_files.cut_off_ground(reader)
    )
    if dropped:
        tracks = {name: track for name, track in reader.tracks.items() if name not in dropped}
        old = reader.plan
        plan = Plan([*tracks, *reader.constants], old.without, old.estimate, old.spare)
        reader = replace(reader, tracks=tracks, plan=plan)
    return reader

"""Whether the fluxes, once turned into rates, are such as the atmosphere can have."""

from collections.abc import Collection, Iterator
from itertools import chain
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from gridplume.errors import warn
from gridplume.met.binding import Basis, Region
from gridplume.met.discovery.value_checks import NOT_COMPUTED, middle
from gridplume.met.fields import QUANTITIES
from gridplume.met.formats.fluxes import HEAT_FLUX, SAY_PERIOD
from gridplume.met.timeline import HOUR, as_seconds
from gridplume.met.unset import STRESSES, nothing, passes_zero, sun_height, zero_is_unset
from gridplume.text import counted, show_time

if TYPE_CHECKING:
    from gridplume.met.reader import MetReader

_GROUPS: tuple[tuple[str, ...], ...] = ((HEAT_FLUX,), STRESSES, ("friction_velocity",))
# What a quarter of a record's cells cannot lie beyond, and what a rate divided by 3600 lies under.
_LIMITS = {HEAT_FLUX: (-500, 1100, 0.25), STRESSES[0]: (0, 12, 4e-4)}
# A day and a little more, so that a daily sum starts again within it.
RECORDS = 26
_FILES, _CELLS_ACROSS = 6, 48
# W/m²: a mean under a high sun, and a median at night, that only a cold or a warm sea could give.
_DOWNWARD_BY_DAY, _UPWARD_BY_NIGHT = -40, 400


class Sample(NamedTuple):
    """A flux, or the two stresses' magnitude. `values` and `sun` are (time, cell)."""

    name: str
    label: str
    summed: bool
    period: Basis
    times: np.ndarray
    values: np.ndarray
    # The sine of the sun's elevation. NaN where the met has no coordinates.
    sun: np.ndarray


def flux_faults(reader: "MetReader", leaves: Collection[str]) -> list[str]:
    """Why the fluxes among these quantities cannot be used. Lesser doubts are warnings."""
    faults = []
    for sample in _samples(reader, leaves):
        checks = (_too_large, _runs_on, _too_small, _against_the_sun)
        if cause := next(filter(None, (check(reader, sample) for check in checks)), ""):
            faults.append(f"{sample.label} {cause}")
        elif sample.period and (doubt := _doubt_of_period(reader, sample)):
            warn(f"{sample.label} {doubt}")
        elif caveat := reader.caveats.get(sample.name):
            warn(f"{sample.label} {caveat}")
    return faults


def is_whole_day(seconds: np.ndarray) -> bool:
    """Whether there are hourly records enough for any running sum to show itself."""
    return seconds.size >= 24 and bool((np.diff(seconds) == HOUR).all())


def _doubt_of_period(reader: "MetReader", sample: Sample) -> str:
    """What was assumed, where the values cannot confirm it."""
    seconds = as_seconds(sample.times)
    if sample.summed:
        if sample.period == Basis.USUAL:
            hint = _hint_of_running(sample)
            return hint and f"{hint}, as a running sum does. {SAY_PERIOD}"
        if reader.day_judged or is_whole_day(seconds):
            return ""
        return (
            "is taken to cover one hour, as in ERA5, though the file does not say so and has too "
            f"few hours to show it. {SAY_PERIOD}"
        )
    if (reader.tracks[sample.name].weights < 0).any():
        return (
            "is taken as a mean that starts again every 6 hours, as GFS's does, and is "
            "differenced. If each value is the mean of its own step, set [met] sum_period = 1. To "
            'accept it, set sum_period = "restarts every 6 hours".'
        )
    if (np.diff(seconds) >= 6 * HOUR).all():
        return ""
    return (
        "may be a running mean, and is used as it is. For GFS, set [met] sum_period = "
        '"restarts every 6 hours". If it is instantaneous, set sum_period = 1.'
    )


def running_sums(reader: "MetReader") -> dict[str, str]:
    """The fault of each sum that covers longer than was assumed."""
    found = (
        (sample, _too_large(reader, sample) or _runs_on(reader, sample))
        for sample in _samples(reader, reader.tracks)
    )
    return {sample.name: f"{sample.label} {cause}" for sample, cause in found if cause}


def _samples(reader: "MetReader", leaves: Collection[str]) -> Iterator[Sample]:
    grid = reader.grid
    rows, columns = map(middle, grid.shape) if reader.is_costly else (slice(None), slice(None))
    region = reader.region(rows, columns, 1)
    shape = (len(region.rows), len(region.columns))
    every_y, every_x = (slice(None, None, max(size // _CELLS_ACROSS, 1)) for size in shape)
    batches: dict[tuple[int, ...], list[tuple[str, ...]]] = {}
    for group in _GROUPS:
        if all(name in leaves and name in reader.tracks for name in group):
            batches.setdefault(_records(reader, group), []).append(group)
    for group, chosen, read in _read(reader, batches, region):
        parts = [
            np.broadcast_to(part[:, 0], (chosen.size, *shape))[:, every_y, every_x] for part in read
        ]
        values = (parts[0] if len(parts) == 1 else np.hypot(*parts)).reshape(chosen.size, -1)
        times, sun = reader.times[chosen], np.full(values.shape, np.nan)
        if grid.longitude is not None and grid.latitude is not None:
            sun = sun_height(
                times,
                *(
                    a[rows, columns][every_y, every_x].ravel()
                    for a in (grid.longitude, grid.latitude)
                ),
            )
        cells = np.isfinite(values).any(axis=0)
        whole = np.isfinite(values[:, cells]).all(axis=1)
        found = [binding for binding in map(reader.binding, group) if binding]
        label = f"{reader.label}: {' and '.join(b.name for b in found)} [{found[0].units}]"
        if cells.any() and whole.any():
            kept = np.ix_(whole, cells)
            kind = reader.is_sum(group[0]), reader.basis(group[0])
            yield Sample(group[0], label, *kind, times[whole], values[kept], sun[kept])


def _records(reader: "MetReader", group: tuple[str, ...]) -> tuple[int, ...]:
    """The first day's. Where each is a file and no period is in doubt, a few stand for all."""
    files = np.array([reader.tracks[name].files[:, 0] for name in group])
    chosen = np.flatnonzero((files >= 0).all(axis=0))[:RECORDS]
    count = np.unique(files[0, chosen]).size
    if count > _FILES and not reader.basis(group[0]):
        chosen = chosen[:: -(-chosen.size // _FILES)]
    return tuple(chosen.tolist())


def _read(
    reader: "MetReader", batches: dict[tuple[int, ...], list[tuple[str, ...]]], region: Region
) -> Iterator[tuple[tuple[str, ...], np.ndarray, list[np.ndarray]]]:
    """Groups with the same records are read together, so that each file is opened once."""
    for records, groups in batches.items():
        if (chosen := np.array(records)).size:
            read = reader.gather(chosen, chain(*groups), region, screen=False)
            yield from ((group, chosen, [read[name] for name in group]) for group in groups)


def _too_large(_: "MetReader", sample: Sample) -> str:
    low, high, _least = _LIMITS.get(sample.name, (-np.inf, np.inf, 0))
    beyond = ((sample.values < low) | (sample.values > high)).mean(axis=1) > 0.25
    if not beyond.any():
        return ""
    largest = np.abs(sample.values).max(axis=1) * beyond
    remedy = ". If it is a sum over time, state its real units in [met] units."
    if sample.summed:
        remedy = f", so its sums cover longer than was assumed. {SAY_PERIOD}"
    return (
        f"comes to {largest.max():,.0f} {QUANTITIES[sample.name].units} at "
        f"{show_time(sample.times[largest.argmax()])}, which the atmosphere cannot have{remedy}"
    )


def _too_small(reader: "MetReader", sample: Sample) -> str:
    name, largest = sample.name, np.abs(sample.values).max(axis=1)
    enough = sample.values.size > 20 or name != HEAT_FLUX
    if sample.summed and enough and 0 < largest.max() < _LIMITS[name][2]:
        return (
            f"comes to at most {largest.max():.2g} {QUANTITIES[name].units}, which is too little. "
            f"If it is a rate and no sum, state its real units in [met] units. {SAY_PERIOD}"
        )
    binding = reader.binding(name)
    if binding is None or not (empty := largest <= nothing(name, binding) * sample.summed).any():
        return ""
    if not empty.all() or empty.size == 1:
        empty &= ~passes_zero(name, binding, reader.grid, sample.times)
    if not empty.any():
        return ""
    missing = zero_is_unset(name, binding)
    if missing and empty.all() and (empty.size > 1 or reader.times.size == 1):
        field = name if name == HEAT_FLUX else "friction_velocity"
        return (
            f"{NOT_COMPUTED} Use other met, or have it estimated with [met] estimate = "
            f'["{field}"], or set {field} in [met] constants.'
        )
    if missing or sample.values.shape[1] > 1:
        effect = "Results that use such a record are missing" if missing else "It is used as it is"
        warn(
            f"{sample.label} is zero everywhere at {show_time(sample.times[empty][0])} "
            f"({empty.sum()} of {counted(empty.size, 'time')} looked at). {effect}."
        )
    return ""


def _against_the_sun(reader: "MetReader", sample: Sample) -> str:
    """The ground heats the air under a high sun, and hardly at night."""
    binding = reader.binding(sample.name)
    # Under the field's own name its sign is not in doubt, and made-up weather ignores the sun.
    if sample.name != HEAT_FLUX or binding is None or binding.name == HEAT_FLUX:
        return ""
    day, night = sample.values[sample.sun > 0.5], sample.values[sample.sun < -0.2]
    if day.size and day.mean() < _DOWNWARD_BY_DAY and not reader.flux_sign_given:
        other = "up" if binding.scale < 0 else "down"
        cause = (
            f"comes to {day.mean():.0f} W m-2 upward under a high sun, so its sign seems to be "
            f'the wrong way round. If so, set [met] heat_flux_positive = "{other}".'
        )
        if sample.summed and sample.period:
            cause += f" A running sum that still holds the night looks so too. {SAY_PERIOD}"
        if reader.kind.operational and night.size and np.median(night) > 5:
            return cause
        warn(f"{sample.label} {cause}")
    elif night.size and np.quantile(night, 0.75) > _UPWARD_BY_NIGHT:
        remedy = SAY_PERIOD if sample.summed else "Check its units and its times."
        warn(
            f"{sample.label} comes to {np.quantile(night, 0.75):.0f} W m-2 upward at night, which "
            f"only a warm sea under cold air gives. {remedy}"
        )
    return ""


def _runs_on(_: "MetReader", sample: Sample) -> str:
    if not (sample.summed and sample.period):
        return ""
    sign = _sign_of_running(sample)
    if sample.period == Basis.GUESSED:
        sign = sign or _hint_of_running(sample)
    return sign and f"{sign}, so it seems to be a running sum, not one for each hour. {SAY_PERIOD}"


def _sign_of_running(sample: Sample) -> str:
    """How the values behave as only a running sum does, or ""."""
    values, times = sample.values, sample.times
    ceiling = _UPWARD_BY_NIGHT + 700 * np.maximum(sample.sun, 0)
    if (beyond := (values > ceiling).mean(axis=1) > 0.25).any():
        return f"is more at {show_time(times[beyond][0])} than the sun gives"
    for hours, cycles in _proportional_cycles(sample).items():
        if cycles > 1:
            return f"builds up, and starts again every {hours} hours"
    return _fall(sample) if len(values) > 5 else ""


def _hint_of_running(sample: Sample) -> str:
    """How they behave as a running sum does, and the weather only now and then."""
    if _proportional_cycles(sample):
        return "grows in step with the hours"
    size = np.abs(sample.values)
    span = as_seconds(sample.times) // HOUR
    rises = np.diff(size, axis=0) > 0
    for start in np.flatnonzero(span[:-1] % 6 <= np.diff(span)):
        stop = max(np.searchsorted(span, span[start] + 9), start + 3)
        if stop < len(size) and rises[start:stop].all(axis=0).mean() > 0.8:
            # The sun makes a flux grow for hours on end, but not as it sinks.
            climbs = sample.sun[stop].mean() > max(sample.sun[stop - 1].mean(), 0)
            if (stop - start > 8 or not climbs) and size[stop].mean() > 3 * size[start].mean():
                return f"grows in every step from {show_time(sample.times[start])}"
    return _fall(sample) if len(size) > 2 else ""


def _fall(sample: Sample) -> str:
    size = np.abs(sample.values).mean(axis=1)
    change = np.abs(np.diff(sample.values, axis=0)).mean(axis=1)
    jump = int(change.argmax())
    others, last = np.delete(change, jump), sample.times[jump]
    # After its fall a sum holds one step's worth, which is also what it changes by in a step.
    falls = size[jump + 1] < size[jump] / 4 and change[jump] > 4 * np.quantile(others, 0.8)
    if falls and np.median(others) > size[jump + 1] / 5 and as_seconds(last) % (6 * HOUR) == 0:
        return f"builds up, and starts again after {show_time(last)}"
    return ""


def _proportional_cycles(sample: Sample) -> dict[int, int]:
    """For each period after which a sum may start again: in how many it grows as the hours do.

    A sum of like hours, as at night, is in proportion to their number. The weather seldom is.
    """
    values, seconds, found = sample.values, as_seconds(sample.times), {}
    for hours in (24, 12, 6, 3):
        cycle, since = np.divmod(seconds - 1, hours * HOUR)
        count = 0
        for number in np.unique(cycle):
            records = np.flatnonzero(cycle == number)
            own, (last, *after) = records[:4], values[records[-1] :][:2]
            if own.size < 3 or since[own[-1]] < 1.5 * since[own[0]]:
                continue
            rates = values[own] / (since[own, None] + 1)
            steady = np.ptp(rates, axis=0) < 0.15 * np.abs(rates).min(axis=0)
            restarts = not after or np.abs(after[0] - last).mean() > np.abs(last).mean() / 2
            # A morning's heat flux does grow so.
            sunny = sample.name == HEAT_FLUX and sample.sun[own].mean() > 0.1
            count += restarts and steady.mean() > 0.5 and not sunny
        if count:
            found[hours] = int(count)
    return found

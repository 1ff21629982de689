"""The period that was asked for, and what the user should know about its times."""

from collections.abc import Mapping, Sequence

import numpy as np

from gridplume.errors import InputError, warn
from gridplume.met import timeline
from gridplume.met.fields import ISOBARIC
from gridplume.met.options import MetOptions
from gridplume.met.timeline import HOUR, RecordSeries, as_seconds, as_times
from gridplume.text import show_time

# One record of these serves for every time.
UNCHANGING = ("surface_altitude",)


def within(seconds: np.ndarray, clock: RecordSeries, options: MetOptions, label: str) -> np.ndarray:
    first, last = wanted_seconds(options)
    # A model with an adaptive time step writes the record of 04:00 some seconds off the hour.
    unit = 300 if clock.step >= 900 else 60 if clock.step >= 180 else 1
    meant = (seconds + unit // 2) // unit * unit
    kept = seconds[(np.maximum(seconds, meant) >= first) & (np.minimum(seconds, meant) <= last)]
    span = " to ".join(show_time(time) for time in as_times(clock.seconds[[0, -1]]))
    if not kept.size:
        raise InputError(
            f"The time range is empty: {label} runs from {span}, and has no time from "
            f"{options.start or 'its start'} to {options.end or 'its end'}. Change start or end."
        )
    early = options.start and first <= seconds[0] - clock.step
    if early or (options.end and last >= seconds[-1] + clock.step):
        warn(f"{label} runs only from {span}, which is less than start and end ask for.")
    return kept


def wanted_seconds(options: MetOptions) -> tuple[float, float]:
    """The first and last time that the options allow."""
    first = as_seconds(np.array(options.start)) if options.start else -np.inf
    last = as_seconds(np.array(options.end)) if options.end else np.inf
    return float(first), float(last)


def _some(items: Sequence[str]) -> str:
    more = f" and {len(items) - 5} more" if len(items) > 5 else ""
    return "; ".join(items[:5]) + more


def report_cold_starts(seconds: np.ndarray, cold: np.ndarray, label: str) -> None:
    when = _some([show_time(time) for time in as_times(seconds[cold])])
    if cold.all():
        raise InputError(
            f"{label} has nothing but a cold start ({when}): PBLH is zero everywhere, as the model "
            "has not yet computed its boundary layer. Add later output of the run."
        )
    if cold.any():
        warn(
            f"{label}: PBLH is zero everywhere (a cold start) at {when}, so those results are "
            "missing. Add an earlier run that overlaps it, or start later."
        )


def stale_mean(series: RecordSeries, seconds: np.ndarray) -> str:
    """A caveat if one of these times has the mean of far more than the step that leads to it."""
    due = series.intervals()
    for time, covered in series.long_means:
        usual = due[max(int(np.searchsorted(series.seconds, time)) - 1, 0)]
        if covered > 1.5 * usual and seconds[0] - usual < time < seconds[-1] + usual:
            return (
                f"at {show_time(np.datetime64(time, 's'))} is its mean over the last "
                f"{covered / HOUR:g} hours, which may be far from its value then. If it is summed "
                "through a forecast, add the step before, and leave that time out with start."
            )
    return ""


def without_other_periods(
    series: dict[str, RecordSeries], seconds: np.ndarray, names: Mapping[str, str], label: str
) -> dict[str, RecordSeries]:
    """A quantity that was downloaded only for earlier or later times is as good as absent."""

    def lies_outside(found: RecordSeries) -> bool:
        first, last = found.seconds[[0, -1]] + np.array([-0.5, 0.5]) * found.mean_over
        return last < seconds[0] or first > seconds[-1]

    gone = [name for name in series if name not in UNCHANGING and lies_outside(series[name])]
    if gone:
        bare = (name.removeprefix(ISOBARIC) for name in gone)
        warn(
            f"{label} has {', '.join(names.get(name, name) for name in bare)} only for other "
            "times than the job's, which does without. Add the files, if you have them."
        )
    return {name: found for name, found in series.items() if name not in gone}


def report_times(
    clock: RecordSeries,
    series: dict[str, RecordSeries],
    seconds: np.ndarray,
    options: MetOptions,
    label: str,
    hourly: bool,
) -> tuple[tuple[np.datetime64, np.datetime64], ...]:
    first, last = wanted_seconds(options)
    gaps = tuple(
        tuple(as_times(np.array(gap))) for gap in clock.gaps() if gap[1] > first and gap[0] < last
    )
    if gaps:
        spans = _some(
            [f"between {show_time(before)} and {show_time(after)}" for before, after in gaps]
        )
        warn(
            f"{label} has a gap in time {spans}. Those hours are left out, not interpolated. "
            "Add their files if you need them."
        )
    longest = timeline.LONGEST_INTERPOLATION if hourly else HOUR
    apart = clock.intervals()[np.searchsorted(clock.seconds, seconds[-1]) - 1]
    if apart > longest and seconds.size > 1:
        remedy = (
            "too far apart to interpolate"
            if apart > timeline.LONGEST_INTERPOLATION
            else "set interpolate = true in [met] for hours"
        )
        warn(f"{label} has records {apart / HOUR:g} hours apart, with gaps between: {remedy}.")
    reach = HOUR + clock.mean_over / 2 if hourly else max(clock.step, clock.mean_over)
    for found in {id(s): s for name, s in series.items() if name not in UNCHANGING}.values():
        wanted = found.seconds[(found.seconds >= first) & (found.seconds <= last)]
        beyond = wanted[
            (wanted <= clock.seconds[0] - reach) | (wanted >= clock.seconds[-1] + reach)
        ]
        if beyond.size:
            warn(
                f"{label}: {beyond.size} times from {show_time(as_times(beyond)[0])} have some "
                "fields but no temperature profile, and are left out. Add the files that hold it."
            )
            break
    return gaps

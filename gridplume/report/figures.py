"""The report's figures. Each takes matplotlib axes, or makes them, and returns them."""

from typing import Any, Unpack

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from gridplume.errors import InputError
from gridplume.plotting import BLUE, COLOURS, HEIGHT, ORANGE, add_legend, axes_or_new, label_axes
from gridplume.report.facts import percent
from gridplume.report.mapping import draw_map
from gridplume.report.reduction import Digest, Results, SummaryKeywords, summarise
from gridplume.report.series import find_source
from gridplume.report.tallies import HOURS, Means
from gridplume.report.timeline import draw_timeline
from gridplume.variables import VARIABLES

_DAY, _NIGHT = range(10, 16), (22, 23, 0, 1, 2, 3)
_OTHERS = "0.7"
_QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)


def plot_height_map(
    results: Results | Digest,
    ax: Axes | None = None,
    source: str | None = None,
    **options: Unpack[SummaryKeywords],
) -> Axes:
    """The mean effective height: of all sources, or in grid mode of one.

    Parameters
    ----------
    results
        A store, a Dataset of results, or what `summarise` made of either.
    ax
        The axes to draw on, which are returned. Default: those of a new figure.
    source
        The id of one source.
    **options
        For `summarise`.

    Examples
    --------
    >>> from gridplume.demo import run_demo
    >>> plot_height_map(run_demo().store, source="refinery").get_xlabel()
    'Longitude (°)'
    """
    digest = _digest(results, options, source)
    means = _require(digest.heights.get(digest.scheme), "effective_height")
    return _map(ax, digest, _places(digest, means, source), "Mean effective height (m)", "viridis")


def plot_penetration_map(
    results: Results | Digest,
    ax: Axes | None = None,
    source: str | None = None,
    **options: Unpack[SummaryKeywords],
) -> Axes:
    """The mean share of the plume above the mixing height.

    Parameters
    ----------
    results
        A store, a Dataset of results, or what `summarise` made of either.
    ax
        The axes to draw on, which are returned. Default: those of a new figure.
    source
        The id of one source.
    **options
        For `summarise`.

    Examples
    --------
    >>> from gridplume.demo import run_demo
    >>> plot_penetration_map(run_demo().store).get_ylabel()
    'Latitude (°)'
    """
    digest = _digest(results, options, source)
    values = 100 * _places(digest, _require(digest.penetration, "penetration_fraction"), source)
    return _map(
        ax, digest, values, "Mean penetration (%)", "plasma", vmin=0, vmax=_full_scale(values)
    )


def plot_spread_map(
    results: Results | Digest, ax: Axes | None = None, **options: Unpack[SummaryKeywords]
) -> Axes:
    """The mean distance between the highest scheme's plume and the lowest's.

    Parameters
    ----------
    results
        A store, a Dataset of results, or what `summarise` made of either.
    ax
        The axes to draw on, which are returned. Default: those of a new figure.
    **options
        For `summarise`.

    Examples
    --------
    >>> from gridplume import plume_rise
    >>> from gridplume.demo import synthetic_day
    >>> from gridplume.sources.stack_classes import bundled_classes
    >>> met = synthetic_day().isel(x=slice(4), y=slice(4))
    >>> plumes = plume_rise(met, bundled_classes().reset_index(), ["turner", "briggs"])
    >>> plot_spread_map(plumes).get_xlabel()
    'Longitude (°)'
    """
    digest = _digest(results, options)
    values = _places(digest, _require_schemes(digest), None)
    return _map(ax, digest, values, "Mean range of the schemes (m)", "cividis", vmin=0)


def plot_time_series(
    results: Results | Digest,
    ax: Axes | None = None,
    source: str | None = None,
    **options: Unpack[SummaryKeywords],
) -> Axes:
    """One plume's bottom, centre and top against time, with the mixing height.

    A long run is shown as daily or weekly means, with the daily range of the mixing height.

    Parameters
    ----------
    results
        A store, a Dataset of results, or what `summarise` made of either.
    ax
        The axes to draw on, which are returned. Default: those of a new figure.
    source
        The id of one source.
    **options
        For `summarise`.

    Examples
    --------
    >>> from gridplume.demo import run_demo
    >>> plot_time_series(run_demo().store, source="refinery").get_ylabel()
    'Height above ground (m)'
    """
    digest = _digest(results, options, source)
    position = 0 if source is None else _position(digest, source)
    series = _require(digest.series, "effective_height")[position]
    return draw_timeline(axes_or_new(ax), digest.plumes.times, series)


def plot_daily_cycle(
    results: Results | Digest, ax: Axes | None = None, **options: Unpack[SummaryKeywords]
) -> Axes:
    """The effective height at each hour of the day: its mean, and the spread of all plumes.

    Parameters
    ----------
    results
        A store, a Dataset of results, or what `summarise` made of either.
    ax
        The axes to draw on, which are returned. Default: those of a new figure.
    **options
        For `summarise`.

    Examples
    --------
    >>> from gridplume.demo import run_demo
    >>> plot_daily_cycle(run_demo().store, utc=True).get_xlabel()
    'Hour of the day (h, UTC)'
    """
    digest = _digest(results, options)
    distribution = _require(digest.distributions.get(digest.scheme), "effective_height")
    low, lower, _, upper, high = np.array(
        [distribution.quantiles(_QUANTILES, hour) for hour in range(HOURS)]
    ).T
    ax, hours = axes_or_new(ax), np.arange(HOURS)
    ax.bar(hours, high - low, 1, low, color="#cfe3f0", label="5 to 95 %")
    ax.bar(hours, upper - lower, 1, lower, color="#8fbfdc", label="25 to 75 %")
    ax.plot(hours, digest.heights[digest.scheme].by_hour, "o-", color=BLUE, ms=3, label="Mean")
    add_legend(ax)
    return _by_hour(ax, digest, "Effective height (m)")


def plot_penetration_cycle(
    results: Results | Digest, ax: Axes | None = None, **options: Unpack[SummaryKeywords]
) -> Axes:
    """The mean share of the plume above the mixing height, at each hour of the day.

    Parameters
    ----------
    results
        A store, a Dataset of results, or what `summarise` made of either.
    ax
        The axes to draw on, which are returned. Default: those of a new figure.
    **options
        For `summarise`.

    Examples
    --------
    >>> from gridplume.demo import run_demo
    >>> plot_penetration_cycle(run_demo().store).get_ylabel()
    'Mean penetration (%)'
    """
    digest = _digest(results, options)
    shares = 100 * _require(digest.penetration, "penetration_fraction").by_hour
    ax = axes_or_new(ax)
    ax.plot(np.arange(HOURS), shares, "o-", color=ORANGE, ms=3, clip_on=False)
    return _by_hour(ax, digest, "Mean penetration (%)", _full_scale(shares))


def plot_frequencies(
    results: Results | Digest,
    ax: Axes | None = None,
    variable: str = "pasquill_class",
    **options: Unpack[SummaryKeywords],
) -> Axes:
    """How often each class of `pasquill_class`, `regime` or `richardson_class` occurs.

    Parameters
    ----------
    results
        A store, a Dataset of results, or what `summarise` made of either.
    ax
        The axes to draw on, which are returned. Default: those of a new figure.
    variable
        The name of a variable of classes.
    **options
        For `summarise`.

    Examples
    --------
    >>> from gridplume.demo import run_demo
    >>> plot_frequencies(run_demo().store, variable="regime").get_ylabel()
    'Regime'
    """
    if "flag_values" not in getattr(VARIABLES.get(variable), "attrs", {}):
        raise InputError(f"'{variable}' has no classes. Use pasquill_class or regime.")
    digest, attrs = _digest(results, options), VARIABLES[variable].attrs
    counts = _require(digest.counts.get(variable), variable)[attrs["flag_values"]]
    shares = 100 * counts / max(counts.sum(), 1)
    ax = axes_or_new(ax)
    bars = ax.barh(attrs["flag_meanings"].replace("_", "\xa0").split(" "), shares, color=BLUE)
    ax.bar_label(bars, [percent(each) for each in shares], padding=3)
    ax.yaxis.set_inverted(True)
    ax.set_xlim(0, 1.22 * shares.max() or 100)
    ax.set_xticks([tick for tick in ax.get_xticks() if tick <= min(100, ax.get_xlim()[1])])
    return label_axes(ax, "Share of plumes (%)", variable.replace("_", " ").capitalize(), grid="x")


def plot_profile(
    results: Results | Digest, ax: Axes | None = None, **options: Unpack[SummaryKeywords]
) -> Axes:
    """The mean vertical profile: every plume counts alike, spread evenly from bottom to top.

    Parameters
    ----------
    results
        A store, a Dataset of results, or what `summarise` made of either.
    ax
        The axes to draw on, which are returned. Default: those of a new figure.
    **options
        For `summarise`.

    Examples
    --------
    >>> from gridplume.demo import run_demo
    >>> plot_profile(run_demo().store).get_ylabel()
    'Height above ground (m)'
    """
    digest = _digest(results, options)
    profile = _require(digest.profile, "effective_height")
    curves = {"All hours": (profile.shares(), "0.15")}
    day, night = profile.shares(_DAY), profile.shares(_NIGHT)
    if digest.solar_time and np.isfinite(day + night).all():
        curves |= {"10 to 16 h": (day, ORANGE), "22 to 04 h": (night, BLUE)}
    reach = max(np.searchsorted(np.nan_to_num(s, nan=1).cumsum(), 0.99) for s, _ in curves.values())
    step = next(step for step in (2, 5, 10, 20, 50, 100, 200, 500) if reach <= 75 * step)
    edges = np.arange(0, min(max(int(reach) + 2 * step, 10 * step), len(day) + 1), step)
    ax = axes_or_new(ax)
    for label, (shares, colour) in curves.items():
        percentages = 100 * shares[: edges[-1]].reshape(-1, step).sum(axis=1)
        ax.plot(percentages, edges[:-1] + step / 2, color=colour, lw=1.4, label=label)
    ax.set(xlim=(0, None), ylim=(0, edges[-1]))
    add_legend(ax)
    return label_axes(ax, f"Share of the plume (% per {step} m)", HEIGHT, grid="both")


def plot_layers(
    results: Results | Digest, ax: Axes | None = None, **options: Unpack[SummaryKeywords]
) -> Axes:
    """The mean of `layer_fraction`, up to the highest layer that holds 0.01 % or more.

    Parameters
    ----------
    results
        A store, a Dataset of results, or what `summarise` made of either.
    ax
        The axes to draw on, which are returned. Default: those of a new figure.
    **options
        For `summarise`.

    Examples
    --------
    >>> from gridplume import plume_rise
    >>> from gridplume.demo import synthetic_day
    >>> from gridplume.sources.stack_classes import bundled_classes
    >>> met = synthetic_day().isel(x=slice(4), y=slice(4))
    >>> plumes = plume_rise(met, bundled_classes().reset_index(), layers=[100, 500])
    >>> plot_layers(plumes).get_ylabel()
    'Layer, by its top (m)'
    """
    digest = _digest(results, options)
    shares = 100 * _require(digest.layer_shares, "layer_fraction")
    shown = slice(np.flatnonzero(shares >= 0.01).max(initial=0) + 1)
    ax, numbers = axes_or_new(ax), digest.plumes.values("layer")[shown]
    ax.barh(numbers, shares[shown], color=BLUE)
    if "layer_top" not in digest.plumes.data.variables:
        ax.locator_params("y", integer=True, min_n_ticks=1)
        return label_axes(ax, "Share of the plume (%)", "Layer (number from the ground)", grid="x")
    every = slice(None, None, len(numbers) // 15 + 1)
    ax.set_yticks(
        numbers[every], [f"{t:g}" for t in digest.plumes.values("layer_top")[shown][every]]
    )
    return label_axes(ax, "Share of the plume (%)", "Layer, by its top (m)", grid="x")


def plot_scheme_spread(
    results: Results | Digest, ax: Axes | None = None, **options: Unpack[SummaryKeywords]
) -> Axes:
    """Each scheme's effective heights: the median, the quartiles, and 5 and 95 %.

    Parameters
    ----------
    results
        A store, a Dataset of results, or what `summarise` made of either.
    ax
        The axes to draw on, which are returned. Default: those of a new figure.
    **options
        For `summarise`.

    Examples
    --------
    >>> from gridplume import plume_rise
    >>> from gridplume.demo import synthetic_day
    >>> from gridplume.sources.stack_classes import bundled_classes
    >>> met = synthetic_day().isel(x=slice(4), y=slice(4))
    >>> plumes = plume_rise(met, bundled_classes().reset_index(), ["turner", "briggs"])
    >>> plot_scheme_spread(plumes).get_xlabel()
    'Effective height (m)'
    """
    digest = _digest(results, options)
    _require_schemes(digest)
    ax = axes_or_new(ax)
    for row, (name, distribution) in enumerate(digest.distributions.items()):
        low, lower, median, upper, high = distribution.quantiles(_QUANTILES)
        colour = _scheme_colour(digest, name)
        ax.plot([low, high], [row, row], "|-", color=colour)
        ax.barh(row, upper - lower, 0.5, lower, color=colour)
        ax.plot(median, row, "o", color="white", markeredgecolor="0.15")
    ax.set_yticks(range(len(digest.heights)), digest.plumes.schemes, parse_math=False)
    highs = np.nan_to_num([each.quantiles([0.95]) for each in digest.distributions.values()])
    if highs.max() > 4 * np.median(highs):
        # Some formulas run away in light winds, and would squeeze the rest into a corner.
        ax.set_xscale("symlog", linthresh=10, linscale=0.3)
        ax.xaxis.set_major_formatter("{x:,.0f}")
    ax.set(xlim=(0, 1.05 * highs.max() or 1), ylim=(len(digest.heights) - 0.4, -0.6))
    return label_axes(ax, "Effective height (m)", "Scheme", grid="x")


def plot_scheme_cycles(
    results: Results | Digest, ax: Axes | None = None, **options: Unpack[SummaryKeywords]
) -> Axes:
    """Each scheme's mean effective height at each hour of the day.

    Parameters
    ----------
    results
        A store, a Dataset of results, or what `summarise` made of either.
    ax
        The axes to draw on, which are returned. Default: those of a new figure.
    **options
        For `summarise`.

    Examples
    --------
    >>> from gridplume import plume_rise
    >>> from gridplume.demo import synthetic_day
    >>> from gridplume.sources.stack_classes import bundled_classes
    >>> met = synthetic_day().isel(x=slice(4), y=slice(4))
    >>> plumes = plume_rise(met, bundled_classes().reset_index(), ["turner", "briggs"])
    >>> plot_scheme_cycles(plumes).get_ylabel()
    'Mean effective height (m)'
    """
    digest = _digest(results, options)
    _require_schemes(digest)
    ax = axes_or_new(ax)
    labels: list[str | None] = []
    for name, means in digest.heights.items():
        colour = _scheme_colour(digest, name)
        layer = 3 if name == digest.scheme else 2
        # Schemes that share a colour share an entry in the legend.
        label = name if colour != _OTHERS else None if "others" in labels else "others"
        labels.append(label)
        ax.plot(range(HOURS), means.by_hour, "o-", color=colour, ms=3, label=label, zorder=layer)
    add_legend(ax)
    return _by_hour(ax, digest, "Mean effective height (m)")


def _digest(
    results: Results | Digest, options: SummaryKeywords, source: str | None = None
) -> Digest:
    if not isinstance(results, Digest):
        if source is not None:
            options["sources"] = source
        return summarise(results, **options)
    if options:
        raise InputError(f"These results are already summarised. Give summarise `{min(options)}`.")
    return results


def _require(part: Any, variable: str) -> Any:
    if part is None or (isinstance(part, list) and not part):
        raise InputError(f"This figure needs {variable}. Run again with it among the variables.")
    return part


def _require_schemes(digest: Digest) -> Means:
    if digest.spread is None:
        raise InputError(
            "This figure needs the heights of several schemes. Run again with two or more, as in "
            "--scheme turner,briggs."
        )
    return digest.spread


def _scheme_colour(digest: Digest, name: str) -> str:
    """With more schemes than colours, only the chosen one stands out."""
    schemes = digest.plumes.schemes
    if len(schemes) <= len(COLOURS):
        return COLOURS[schemes.index(name)]
    return BLUE if name == digest.scheme else _OTHERS


def _position(digest: Digest, source: str) -> int:
    index = find_source(digest.plumes, source)
    if index not in digest.chosen:
        raise InputError(f"The summary does not follow '{source}'. Add it to summarise's sources.")
    return digest.chosen.index(index)


def _places(digest: Digest, means: Means, source: str | None) -> np.ndarray:
    if not digest.plumes.points:
        return means.by_cell(None if source is None else digest.chosen[_position(digest, source)])
    if source is not None:
        raise InputError("In points mode a map shows every stack. Leave `source` out.")
    return means.by_source


def _map(
    ax: Axes | None, digest: Digest, values: np.ndarray, label: str, cmap: str, **limits: float
) -> Axes:
    ax = axes_or_new(ax)
    known = values[np.isfinite(values)]
    if "vmax" not in limits and (not known.size or np.ptp(known) < 2):
        middle = float(known.mean()) if known.size else 0.0
        limits = {"vmin": max(middle - 1, 0), "vmax": middle + 1} | limits
    drawn = draw_map(ax, digest, values, cmap=cmap, **limits)
    ticks = MaxNLocator(5, steps=[1, 2, 5, 10], integer=True)
    ax.figure.colorbar(drawn, ax=ax, label=label, location="bottom", aspect=30, ticks=ticks)
    return ax


def _full_scale(percentages: np.ndarray) -> int:
    """A round upper limit, so that a small share is not lost on a scale up to 100."""
    return next(top for top in (5, 10, 25, 50, 100) if top == 100 or not (percentages > top).any())


def _by_hour(ax: Axes, digest: Digest, label: str, top: float | None = None) -> Axes:
    ax.set(xlim=(-0.5, HOURS - 0.5), xticks=range(0, HOURS, 3), ylim=(0, top))
    clock = "local solar time" if digest.solar_time else "UTC"
    return label_axes(ax, f"Hour of the day (h, {clock})", label)

"""Which scheme lifts a job's fires, and whether it can."""

import numpy as np
import xarray as xr

from gridplume.compute.options import PlumeOptions
from gridplume.errors import InputError, warn
from gridplume.schemes import FIRE_SCHEMES, SCHEMES, Scheme
from gridplume.sources.arrays import array, runs_of
from gridplume.sources.fires.burns import Burns
from gridplume.sources.inventory import fire_field
from gridplume.text import counted, listed

_VALUE_NAMES = {"fire_heat": "a heat", "fire_area": "an area", "fire_power": "a radiative power"}


def is_fire(sources: xr.Dataset) -> np.ndarray:
    return array(sources, "fire") if "fire" in sources else np.zeros(sources.sizes["source"], bool)


def schemes_for_fires(options: PlumeOptions, sources: xr.Dataset) -> tuple[Scheme, ...]:
    """One for each of the job's schemes, or none with no fires. Refuses what cannot be served."""
    fire = is_fire(sources)
    unserved = _unserved(sources) if fire.any() else {}
    able = [name for name, rows in unserved.items() if not rows.any()]
    if not fire.all() and (only := [name for name in options.scheme if name not in SCHEMES]):
        stacks = f"{counted((~fire).sum(), 'stack')}: {listed(sources['source'].values[~fire], 3)}"
        choice = only[0] if only[0] in able else next(iter(able), ",".join(FIRE_SCHEMES))
        raise InputError(
            f"The scheme '{only[0]}' lifts only fires, and the sources have {stacks}. "
            f"Use --scheme turner{f' --fire-scheme {choice}' if fire.any() else ''}."
        )
    if not fire.any():
        return ()
    names = [next(iter(options.fire_schemes), name) for name in options.scheme]
    for name in (name for name in names if name not in able and len(options.fire_schemes) < 2):
        fault = "cannot lift fires"
        if name in unserved:
            lacking = sources["source"].values[unserved[name]]
            needs = " and ".join(_VALUE_NAMES[each] for each in FIRE_SCHEMES[name].fire_needs)
            fault = (
                f"needs {needs}, missing for {counted(len(lacking), 'fire')}: {listed(lacking, 3)}"
            )
        how = "--scheme {}" if fire.all() and not options.fire_scheme else "--fire-scheme {}"
        remedy = " or ".join(map(how.format, able)) or (
            f"--fire-scheme {','.join(FIRE_SCHEMES)}, so that each fire takes the first that can"
        )
        raise InputError(f"The scheme '{name}' {fault}. Use {remedy}.")
    return tuple(FIRE_SCHEMES[name] for name in names)


def report_unseen(sources: xr.Dataset, times: np.ndarray) -> None:
    """Warn of the fires that begin and end between two of the met's times."""
    if "fire" not in sources.variables:
        return
    burns = Burns(sources)
    first, last = (np.searchsorted(times, edge) for edge in (burns.start, burns.end))
    gaps = np.r_[False, np.diff(times) <= np.timedelta64(6, "h"), False]
    if (unseen := (first == last) & gaps[first]).any():
        warn(
            f"The store has no plume for {counted(unseen.sum(), 'fire')} that burned only between "
            f"two of the met's times: {listed(sources['source'].values[unseen], 3)}. To give every "
            "hour a plume, use --interpolate."
        )


def _unserved(sources: xr.Dataset) -> dict[str, np.ndarray]:
    """By scheme, the fires that only another can lift. The rest of those it lacks stay down."""
    runs, given, above_zero = runs_of(sources), {}, {}
    for name in _VALUE_NAMES:
        own = array(sources, name) if name in sources else np.full(sources.sizes["source"], np.nan)
        given[name], above_zero[name] = ~np.isnan(own), own > 0
        hourly = runs["source"][runs["field"] == fire_field(name)]
        given[name][hourly] = above_zero[name][hourly] = True

    def have(values: dict[str, np.ndarray], scheme: Scheme) -> np.ndarray:
        return np.all([values[name] for name in scheme.fire_needs], axis=0)

    liftable = np.any([have(above_zero, scheme) for scheme in FIRE_SCHEMES.values()], axis=0)
    return {name: liftable & ~have(given, scheme) for name, scheme in FIRE_SCHEMES.items()}

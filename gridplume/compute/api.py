"""`plume_rise`: met and sources in, a Dataset of results out."""

from collections.abc import Sequence
from contextlib import suppress
from os import PathLike
from pathlib import Path
from typing import Any, Literal, TypeAlias, Unpack

import numpy as np
import pandas as pd
import xarray as xr

from gridplume.compute.adjacent import with_groups
from gridplume.compute.bridge import Bridge
from gridplume.compute.launch import ImpossibleMetError
from gridplume.compute.options import ComputeKeywords, PlumeOptions
from gridplume.compute.placement import Placement, is_located, place_in_cells, static_coords
from gridplume.compute.recipe import fields_of_use, make_recipe
from gridplume.errors import warn
from gridplume.geo.grid import Grid
from gridplume.io.containers import is_lazy
from gridplume.met import open_met, require_fields
from gridplume.met.fields import FIELDS
from gridplume.met.returned_dataset import reuse
from gridplume.physics._engine import numba_private
from gridplume.sources import read_sources, report_uncovered, stacks_only
from gridplume.text import first_few

Met: TypeAlias = str | Path | Sequence[str | Path] | xr.Dataset
Sources: TypeAlias = str | PathLike[str] | pd.DataFrame | xr.Dataset
_PROFILES = frozenset(name for name, quantity in FIELDS.items() if quantity.vertical)


def plume_rise(
    met: Met,
    sources: Sources,
    scheme: str | Sequence[str] = "turner",
    mode: Literal["grid", "points"] | None = None,
    variables: str | Sequence[str] | None = None,
    *,
    threads: int | None = None,
    **options: Unpack[ComputeKeywords],
) -> xr.Dataset:
    """Plume heights and what follows from them. Lazy on dask arrays, eager on loaded ones.

    Parameters
    ----------
    met
        Files, folders or globs, or a Dataset: whatever `open_met` takes or returns.
    sources
        A file, a DataFrame or a Dataset: whatever `read_sources` takes or returns.
    scheme
        One name, or several or `all`, which adds a `scheme` dimension.
    mode
        `grid` puts every source in every cell, and `points` each stack in its own. By default
        points, where the sources have coordinates.
    variables
        The results to compute, or `all`. By default the height, its penetration, stability, regime
        and flags.
    threads
        For loaded met. By default all cores, or NUMBA_NUM_THREADS.
    **options
        The config's keys of the same names, such as `layers` and `downwash`.

    Returns
    -------
    Heights in m above ground, on (time, source, y, x) in grid mode and (time, source) in points
    mode, where stacks outside the grid are left out with a warning. A missing value is NaN, or 0 in
    a class. So is a fire's outside its burn.

    References
    ----------
    Turner (1985), by default. `gridplume schemes NAME` gives each scheme's source.

    Examples
    --------
    >>> import pandas as pd
    >>> from gridplume.demo import synthetic_day
    >>> stack = {"id": "A", "stack_height": 100, "stack_diameter": 5}
    >>> stacks = pd.DataFrame([stack | {"exit_temperature": 420, "exit_velocity": 20}])
    >>> result = plume_rise(synthetic_day(), stacks, "briggs")
    >>> result["effective_height"].dims
    ('time', 'source', 'y', 'x')
    >>> bool((result["effective_height"] > 100).all())
    True
    """
    given = {"scheme": scheme, "mode": mode, "variables": variables, **options}
    settings = PlumeOptions.parse(given, "plume_rise")
    sources = stacks_only(read_sources(sources))
    fields = fields_of_use(settings, sources)
    # Screening whole profiles takes a third of a quick scheme's time, so the kernels check what
    # they read. Only met in which they find a fault is opened the long way.
    if isinstance(met, xr.Dataset) and not is_lazy(met):
        ready = reuse(met, list(fields), unscreened=_PROFILES)
        with suppress(ImpossibleMetError):
            if ready is not None:
                return _on_met(ready, sources, settings, threads, screened=False)
    return _on_met(open_met(met, fields=fields), sources, settings, threads, screened=True)


def _on_met(
    met: xr.Dataset,
    sources: xr.Dataset,
    settings: PlumeOptions,
    threads: int | None,
    *,
    screened: bool,
) -> xr.Dataset:
    available, n_levels = set(map(str, met.variables)), met.sizes.get("level", 0)
    recipe = make_recipe(settings, is_located(sources), available, n_levels, sources)
    require_fields(met, recipe.met_fields, recipe.needed_by(available))
    recipe.require_levels(n_levels)

    grid, points = Grid.from_dataset(met), recipe.options.mode == "points"
    attrs: dict[str, Any] = {"scheme": ",".join(recipe.options.scheme), "mode": recipe.options.mode}
    if points:
        sources, outside = place_in_cells(sources, grid)
        if outside:
            attrs["sources_outside_grid"] = outside
            shown = first_few(outside)
            warn(f"Left out {len(outside):,} of the stacks, which lie outside the grid: {shown}")
    sources = with_groups(sources, settings)
    coords = static_coords(sources, grid, points) | recipe.coords()
    if "time" in met.variables:
        coords["time"] = met.variables["time"]
        report_uncovered(sources, np.atleast_1d(met["time"].values), emissions=False)

    placement = Placement(sources, recipe.options)
    if points:
        met = met.isel(dict(zip("yx", placement.window, strict=True)), missing_dims="ignore")
    lazy = any(met.variables[name].chunks is not None for name in recipe.met_fields)
    # dask runs the chunks of lazy met side by side, so there each gets one thread.
    threads = 1 if lazy else threads or numba_private.config.NUMBA_NUM_THREADS
    results = Bridge(recipe, placement, threads, screened).apply(met)
    if "fire" in sources and "time" in met.variables:
        time = met.variables["time"].to_base_variable()
        burns = (sources.variables["fire_start"] <= time) & (time < sources.variables["fire_end"])
        for name in () if burns.values.all() else list(results):
            own = results[name]
            missing = own.dtype.type(recipe.variables[name].fill_value)
            results[name] = own.where(burns, missing).transpose(*own.dims)
    for name, result in results.items():
        result.attrs = dict(recipe.variables[name].attrs)
        result.encoding = {"_FillValue": recipe.variables[name].fill_value}
        if "crs" in coords and not points:
            result.encoding["grid_mapping"] = "crs"
    return xr.Dataset(results, coords, attrs)

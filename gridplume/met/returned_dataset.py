"""A Dataset from `open_met` that comes back, perhaps with edits that its headers do not show."""

from collections.abc import Collection
from typing import Any

import numpy as np
import xarray as xr

from gridplume.errors import warn
from gridplume.met.derive.formulas import potential_temperature
from gridplume.met.derive.rules import THETA, P, T
from gridplume.met.fields import FIELDS, is_possible, screened

# Begins the name of a dask array that holds only possible values.
SCREENED = "screened"


def reuse(
    met: xr.Dataset, wanted: list[str] | None, unscreened: Collection[str] = ()
) -> xr.Dataset | None:
    """The Dataset, if it is fit for use without being read again.

    The caller checks the loaded values of the `unscreened` fields itself.
    """
    names = str(met.attrs.get("met_fields", "")).split()
    if names and met.sizes.get("interface", 0) > met.sizes.get("level", np.inf) + 1:
        lowest = met.isel(interface=slice(met.sizes["level"] + 1))  # Only `level` was sliced.
        return reuse(lowest, wanted, unscreened)
    if not names or not _has_canonical_headers(met, names, wanted):
        return None
    changes = {}
    for name in (name for name in names if wanted is None or name in wanted):
        variable = met.variables[name]
        values = variable.data
        if variable.chunks is None:
            if name not in unscreened and not is_possible(np.asarray(values), name):
                return None
        elif not _from_reader(values):
            lazy = values.map_blocks(
                screened, name, meta=np.empty((0,) * values.ndim, values.dtype), token=SCREENED
            )
            changes[name] = variable.copy(deep=False, data=lazy)
    if met.attrs.get("met_linked") and _temperatures_disagree(met):
        warn(
            "The met's air_temperature, air_potential_temperature and air_pressure no longer "
            "agree. After editing one, drop a temperature so that it is derived again."
        )
    return met.assign(changes) if changes else met


def _has_canonical_headers(met: xr.Dataset, names: list[str], wanted: list[str] | None) -> bool:
    variables, sizes = met.variables, met.sizes
    if "time" not in variables or variables["time"].dtype.kind != "M":
        return False
    if wanted and any(name in variables and name not in names for name in wanted):
        return False
    for name in names:
        found, expected = variables.get(name), FIELDS.get(name)
        if found is None or expected is None or found.dims != expected.dims:
            return False
        if found.dtype != np.float32 or found.attrs.get("units") != expected.units:
            return False
    if "level" not in sizes:
        return True
    numbers = variables["level"].values if "level" in variables else None
    from_ground = numbers is not None and np.array_equal(numbers, np.arange(1, numbers.size + 1))
    return from_ground and sizes.get("interface", sizes["level"] + 1) == sizes["level"] + 1


def _temperatures_disagree(met: xr.Dataset) -> bool:
    """Judged on a sample of loaded values."""
    found = [met.variables.get(name) for name in (T, P, THETA)]
    arrays = [part.values for part in found if part is not None and part.chunks is None]
    if len(arrays) < 3:
        return False
    temperature, pressure, theta = (array.flat[:: array.size // 211 + 1] for array in arrays)
    return bool((np.abs(potential_temperature(temperature, pressure) - theta) > 0.05).any())


def _from_reader(values: Any) -> bool:
    """Whether nothing but slicing lies between a dask array and screened values."""
    layer = values.name
    while layer.startswith("getitem") and len(before := values.dask.dependencies[layer]) == 1:
        (layer,) = before
    return bool(layer.startswith(SCREENED))

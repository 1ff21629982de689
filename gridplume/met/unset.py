"""Records that a model wrote before it had computed them: zero in every cell."""

from collections.abc import Mapping

import numpy as np

from gridplume.geo.grid import Grid
from gridplume.io.containers import Container
from gridplume.met.binding import Binding, read_slab, whole_plane
from gridplume.met.fields import quantity
from gridplume.met.timeline import HOUR, as_seconds

STRESSES = ("eastward_stress", "northward_stress")
# The most that counts as no flux. Packed values miss zero by about this much.
NOTHING = {"sensible_heat_flux": 0.02, "friction_velocity": 1e-3} | dict.fromkeys(STRESSES, 2e-5)
# WRF's T counts from 300 K, so that its zero is a possible value.
_STORED_ZERO = ("mixing_height", "air_potential_temperature")


def zero_is_unset(name: str, binding: Binding) -> bool:
    """A flux of zero may be meant in made-up weather, which goes by the fields' own names.

    So may the HFX of an idealised WRF run, which the transport model would use as well.
    """
    if name not in NOTHING:
        return name in _STORED_ZERO
    return binding.summed or binding.name not in (name, "HFX")


def nothing(name: str, binding: Binding) -> float:
    """The most that counts as zero. A lone cell may well be calm."""
    return NOTHING.get(name, 0) * (_cells(binding) > 1)


def sun_height(times: np.ndarray, longitude: np.ndarray, latitude: np.ndarray) -> np.ndarray:
    """The sine of its elevation, as (time, place): to a few degrees."""
    days = as_seconds(times)[:, None] / (24 * HOUR)
    declination = np.radians(-23.44) * np.cos(2 * np.pi * (days + 10) / 365.2422)
    hour_angle, north = 2 * np.pi * (days - 0.5) + np.radians(longitude), np.radians(latitude)
    return np.sin(north) * np.sin(declination) + np.cos(north) * np.cos(declination) * np.cos(
        hour_angle
    )


def passes_zero(name: str, binding: Binding, grid: Grid, times: np.ndarray) -> np.ndarray:
    """Whether a flux of zero may be real: at dawn and dusk a few cells' heat flux passes it."""
    if name != "sensible_heat_flux" or _cells(binding) > 50:
        return np.zeros(times.size, bool)
    if grid.longitude is None or grid.latitude is None:
        return np.ones(times.size, bool)
    sun = sun_height(times, grid.longitude.flat[0], grid.latitude.flat[0])[:, 0]
    return (sun > -0.2) & (sun < 0.5)


def _cells(binding: Binding) -> int:
    return (binding.size("y") or 1) * (binding.size("x") or 1)


def without_unset_records(
    container: Container,
    bindings: Mapping[str, Binding],
    name: str,
    records: slice,
    slab: np.ndarray,
) -> np.ndarray:
    """The slab, with NaN in each record that is zero throughout the file, not only in the slab."""
    if not zero_is_unset(name, bindings[name]):
        return slab

    def is_zero(field: str, values: np.ndarray) -> bool:
        zero = np.float32(bindings[field].offset if field == "air_potential_temperature" else 0)
        tolerance = nothing(field, bindings[field])
        first = abs(values.flat[0] - zero)  # Nearly always settles it.
        return not first > tolerance and bool(
            np.fmax.reduce(np.abs(values - zero), None) <= tolerance
        )

    together = [each for each in STRESSES if each in bindings] if name in STRESSES else [name]
    if name in STRESSES and len(together) < 2:  # One component alone may well be zero.
        return slab
    for index in (index for index, values in enumerate(slab) if is_zero(name, values)):
        record = slice(records.start + index, records.start + index + 1)
        wholes = {
            each: read_slab(
                container, bindings[each], quantity(each), record, whole_plane(bindings[each])
            )
            for each in together
        }
        if all(is_zero(*whole) for whole in wholes.items()):
            slab = slab.copy()
            slab[index] = np.nan
    return slab

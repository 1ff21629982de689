"""From what files hold to the column's fields. Arrays are float32 (time, level, y, x).

Surface fields have a level axis of length 1, and any axis may be 1 where a field is constant.
Powers go through exp and log, which numpy vectorises on more processors than `**`.
"""

import numpy as np
from numpy import ndarray as Array

from gridplume.constants import (
    DRY_GAS_CONSTANT,
    DRY_HEAT_CAPACITY,
    GRAVITY,
    KARMAN,
    MOLAR_MASS_RATIO,
)

WRF_GRAVITY = 9.81
DRY_LAPSE_RATE = GRAVITY / DRY_HEAT_CAPACITY


def _spare(array: Array, *others: Array) -> Array | None:
    """An input that nothing else uses can hold the result, unless it is the caller's own."""
    fits = all(other.shape == array.shape for other in others)
    return array if fits and array.flags.writeable else None


def stack(*parts: Array) -> Array:
    """Join along the level axis."""
    times, _, rows, columns = np.broadcast_shapes(*(part[:, :1].shape for part in parts))
    full = [np.broadcast_to(part, (times, part.shape[1], rows, columns)) for part in parts]
    return np.concatenate(full, axis=1)


def _from_ground(values: Array) -> Array:
    return stack(np.zeros((1, 1, 1, 1), np.float32), values)


def midway(values: Array, out: Array | None = None) -> Array:
    middle = np.add(values[:, 1:], values[:, :-1], out=out)
    middle *= 0.5
    return middle


def speed(east: Array, north: Array) -> Array:
    east, north = np.square(east, out=_spare(east)), np.square(north, out=_spare(north))
    total = np.add(east, north, out=_spare(east, north))
    return np.sqrt(total, out=total)


def total(base: Array, perturbation: Array) -> Array:
    return np.add(base, perturbation, out=_spare(base, perturbation))


def wrf_interface_height(base: Array, perturbation: Array) -> Array:
    height = total(base, perturbation)
    height -= height[:, :1].copy()
    height *= 1 / WRF_GRAVITY
    return height


def _exner(pressure: Array, sign: int) -> Array:
    power = pressure * np.float32(1e-5)
    np.log(power, out=power)
    power *= sign * 2 / 7
    return np.exp(power, out=power)


def temperature(theta: Array, pressure: Array) -> Array:
    """T = θ (p / 1000 hPa)^(2/7)."""
    factor = _exner(pressure, 1)
    return np.multiply(factor, theta, out=_spare(factor, theta))


def potential_temperature(temperature: Array, pressure: Array) -> Array:
    factor = _exner(pressure, -1)
    return np.multiply(factor, temperature, out=_spare(factor, temperature))


def theta_from_centre_gradient(gradient: Array, height: Array, surface: Array) -> Array:
    return _integrate_theta(midway(gradient), height, surface)


def theta_from_interface_gradient(gradient: Array, height: Array, surface: Array) -> Array:
    return _integrate_theta(gradient[:, 1:-1], height, surface)


def _integrate_theta(between: Array, height: Array, surface: Array) -> Array:
    """The gradient between the two lowest centres holds down to the ground."""
    rises = stack(between[:, :1], between) * np.diff(_from_ground(height), axis=1)
    return surface + np.cumsum(rises, axis=1)


def theta_by_lapse_rate(temperature: Array, height: Array) -> Array:
    return temperature + DRY_LAPSE_RATE * height


def temperature_by_lapse_rate(theta: Array, height: Array) -> Array:
    return theta - DRY_LAPSE_RATE * height


def temperature_over_surface(theta: Array, height: Array, surface_pressure: Array) -> Array:
    return temperature(theta, surface_pressure) - DRY_LAPSE_RATE * height


def interfaces_from_tops(tops: Array) -> Array:
    return _from_ground(tops)


def interfaces_from_centres(height: Array) -> Array:
    times, count, *plane = height.shape
    interfaces = np.empty((times, count + 1, *plane), height.dtype)
    midway(height, out=interfaces[:, 1:-1])
    interfaces[:, 0] = 0
    interfaces[:, -1] = 2 * height[:, -1] - interfaces[:, -2]
    return interfaces


def above_lowest(altitude: Array) -> Array:
    return altitude - altitude[:, :1]


def mixing_ratio(specific_humidity: Array) -> Array:
    return specific_humidity / (1 - specific_humidity)


def virtual_temperature(temperature: Array, mixing_ratio: Array | None) -> Array:
    if mixing_ratio is None:
        return temperature
    return temperature * (1 + mixing_ratio / MOLAR_MASS_RATIO) / (1 + mixing_ratio)


def hybrid_pressure(a: Array, b: Array, surface_pressure: Array) -> Array:
    return a + b * surface_pressure


def hybrid_height(a: Array, b: Array, surface_altitude: Array) -> Array:
    return a + (b - 1) * surface_altitude


def thickness(lower: Array, upper: Array, virtual: Array) -> Array:
    """The hypsometric equation: Δz = (R Tv / g) ln(p_lower / p_upper)."""
    return DRY_GAS_CONSTANT / GRAVITY * virtual * np.log(lower / upper)


def hydrostatic_interfaces(pressure: Array, temperature: Array, humidity: Array | None) -> Array:
    depths = thickness(
        pressure[:, :-1], pressure[:, 1:], virtual_temperature(temperature, humidity)
    )
    return _from_ground(np.cumsum(depths, axis=1))


def hydrostatic_height(
    pressure: Array, temperature: Array, surface_pressure: Array, humidity: Array | None
) -> Array:
    virtual = virtual_temperature(temperature, humidity)
    edges = stack(surface_pressure, pressure)
    depths = thickness(edges[:, :-1], edges[:, 1:], midway(stack(virtual[:, :1], virtual)))
    return np.cumsum(depths, axis=1)


def hydrostatic_pressure(
    surface_pressure: Array, temperature: Array, height: Array, humidity: Array | None
) -> Array:
    virtual = virtual_temperature(temperature, humidity)
    scale_heights = DRY_GAS_CONSTANT / GRAVITY * midway(stack(virtual[:, :1], virtual))
    depths = np.diff(_from_ground(height), axis=1) / scale_heights
    return surface_pressure * np.exp(-np.cumsum(depths, axis=1))


def _log_linear(pressure: Array, heights: Array, pairs: slice, at: Array) -> Array:
    """Pressure on the line in ln p through each neighbouring pair of points."""
    lower, upper = pressure[:, :-1][:, pairs], pressure[:, 1:][:, pairs]
    base, top = heights[:, :-1][:, pairs], heights[:, 1:][:, pairs]
    return lower * np.exp(np.log(upper / lower) * ((at - base) / (top - base)))


def centre_pressure(pressure: Array, interfaces: Array, height: Array) -> Array:
    return _log_linear(pressure, interfaces, slice(None), height)


def interface_pressure(
    pressure: Array, height: Array, interfaces: Array, ground: Array | None
) -> Array:
    if ground is None:
        ground = _log_linear(pressure, height, slice(1), interfaces[:, :1])
    inner = _log_linear(pressure, height, slice(None), interfaces[:, 1:-1])
    return stack(ground, inner, _log_linear(pressure, height, slice(-1, None), interfaces[:, -1:]))


def dry_density(pressure: Array, temperature: Array, humidity: Array | None) -> Array:
    """Of the lowest layer. Like MCIP's DENS, it leaves out the vapour's mass."""
    moisture = 1 if humidity is None else 1 + humidity[:, :1] / MOLAR_MASS_RATIO
    return pressure[:, :1] / (DRY_GAS_CONSTANT * temperature[:, :1] * moisture)


def density(dry: Array, humidity: Array | None) -> Array:
    return dry if humidity is None else dry * (1 + humidity[:, :1])


def friction_velocity(east: Array, north: Array, density: Array) -> Array:
    """u* = (|τ| / ρ)^(1/2)."""
    return np.sqrt(speed(east, north) / density)


def inverse_obukhov_length(flux: Array, u_star: Array, density: Array, temperature: Array) -> Array:
    """1/L = −k g H / (ρ cp T u*³), with u* at least 1 cm/s so that calm air stays finite."""
    u_star = np.maximum(u_star, 0.01)
    kinematic = flux / (density * DRY_HEAT_CAPACITY)
    return -KARMAN * GRAVITY * kinematic / (temperature[:, :1] * u_star * u_star * u_star)


def saturation_mixing_ratio(temperature: Array, pressure: Array) -> Array:
    """Over water, by the Magnus form."""
    vapour = _saturation_pressure(temperature)
    return MOLAR_MASS_RATIO * vapour / (pressure - vapour)


def mixing_ratio_from_saturation(ratio: Array, temperature: Array, pressure: Array) -> Array:
    """From relative humidity over water. The cap is for thin, warm air far aloft."""
    vapour = np.minimum(ratio * _saturation_pressure(temperature), 0.08 * pressure)
    return MOLAR_MASS_RATIO * vapour / (pressure - vapour)


def _saturation_pressure(temperature: Array) -> Array:
    return 611.2 * np.exp(17.67 * (temperature - 273.15) / (temperature - 29.65))

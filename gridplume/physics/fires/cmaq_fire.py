"""The rise and the smouldering share that CMAQ 5.5 gives a fire inline (see docs/methods.md)."""

from typing import Any

from gridplume.constants import ACRE, BTU
from gridplume.physics import cmaq
from gridplume.physics.briggs import MIN_WIND, stable_rise
from gridplume.physics.cmaq import CMAQ_GRAVITY, HEATING_THRESHOLD, MIN_STABILITY, STABLE_GRADIENT
from gridplume.physics.codes import ABOVE_PROFILE, CONVECTIVE, NEUTRAL, STABLE
from gridplume.physics.column import Column, Rise
from gridplume.physics.fires.plume import Fire, spread, unless_cold
from gridplume.physics.lanes import (
    LOG2_E,
    Lanes,
    Mask,
    Rows,
    any_of,
    clip,
    fifth_root,
    formula,
    is_missing,
    lanes,
    log2,
    maximum,
    missing_with,
    multiply_add,
    where,
)

FLUX_PER_WATT = 9.2752e-3 / BTU


@formula
def flaming_share(area: Lanes) -> Lanes:
    """The share of a fire's smoke that rises in its plume: 0.3 + 0.0703 ln(acres).

    Parameters
    ----------
    area
        Burnt in a day, in m².

    Returns
    -------
    From 0 to 1. The rest smoulders.

    References
    ----------
    CMAQ 5.5, PT3D_DEFN.F.

    Examples
    --------
    >>> print(f"{flaming_share(100 * ACRE):.3f}")
    0.624
    """
    return where(area > 0.0, clip(0.3 + 0.0703 / LOG2_E * log2(area * (1.0 / ACRE)), 0.0, 1.0), 0.0)


@formula
def _choose(
    flux: Lanes, wind: Lanes, neutral: Lanes, stability: Lanes, stable: Mask, convective: Mask
) -> tuple[Lanes, Lanes]:
    """`neutral` times F/u, or the stable or convective rise where that applies and is lower."""
    per_wind = flux / wind
    rise, regime = neutral * per_wind, lanes(NEUTRAL)
    if any_of(convective):
        root = fifth_root(per_wind)
        lifted = 30.0 * root * root * root
        convective &= lifted <= rise
        rise, regime = where(convective, lifted, rise), where(convective, CONVECTIVE, regime)
    if any_of(stable):
        held = stable_rise(flux, wind, stability)
        stable &= held <= rise
        rise, regime = where(stable, held, rise), where(stable, STABLE, regime)
    return rise, regime


@formula
def rise(column: Column, fire: Fire, settings: Any) -> Rise:
    """The `cmaq` scheme for fires. It has no settings."""
    friction = maximum(column.friction_velocity, cmaq.MIN_FRICTION_VELOCITY)
    stress, heating = friction * friction, cmaq.ground_heating(column)
    neutral = 1.3327804 / stress
    wind, gradient = maximum(column.wind[0], MIN_WIND), column.work[0]
    near_ground = column.surface_temperature
    near_ground = where(is_missing(near_ground), column.temperature[0], near_ground)
    stability = maximum(CMAQ_GRAVITY * gradient / near_ground, MIN_STABILITY)
    heated = heating > HEATING_THRESHOLD
    convective = heated & (column.mixing_height > 0.0)
    stable = ~convective & (heated | (heating < -HEATING_THRESHOLD) | (gradient > STABLE_GRADIENT))
    choice, regime = _choose(
        FLUX_PER_WATT * fire.heat, wind, neutral, stability, stable, convective
    )
    used = heating + where(heated, column.mixing_height, 0.0) + where(convective, 0.0, gradient)
    burns = (fire.heat > 0.0) & (fire.area > 0.0)
    top, room = missing_with(1.5 * choice, used), column.interface[1]
    for k in range(1, column.n):
        passing = burns & (top > room)
        if not any_of(passing):
            break
        flux = cmaq.flux_left(regime, top - room, wind, stress, stability, (2 / 3) * top)
        wind = where(column.wind[k] == 0.0, 1.0, column.wind[k])
        stability = CMAQ_GRAVITY * column.work[k] / column.temperature[k]
        stable = stability > MIN_STABILITY
        further, chosen = _choose(
            flux, wind, neutral, stability, passing & stable, passing & ~stable
        )
        top = where(passing, missing_with(multiply_add(1.5, further, room), stability), top)
        regime, room = where(passing, chosen, regime), where(passing, column.interface[k + 1], room)
    cut = top > room
    centre = missing_with((2 / 3) * where(cut, room, top), room)
    return unless_cold(burns, Rise(centre, regime, where(cut, ABOVE_PROFILE, 0.0), room))


@formula
def finish(column: Column, fire: Fire, settings: Any, values: Rows) -> None:
    spread(column, 1.0 - flaming_share(fire.area), values)

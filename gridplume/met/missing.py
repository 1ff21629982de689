"""Saying which fields are missing, in the file's own terms."""

import json
from collections.abc import Mapping, Sequence

from gridplume.met.fields import FIELDS

_HINTS = {
    "wind_speed": "a profile of wind_speed, or of eastward_wind and northward_wind",
    "height": (
        "two or more levels of height above ground, or of altitude with surface_altitude, "
        "or of air_pressure (or a level axis with its formula_terms) with surface_pressure"
    ),
    "air_temperature": (
        "a profile of air_temperature or air_potential_temperature, or "
        "potential_temperature_gradient with an air_temperature near the ground, "
        "which may be a 2-D field or one of the [met] constants"
    ),
    "air_pressure": "air_pressure, or surface_pressure",
    "humidity_mixing_ratio": "humidity_mixing_ratio or specific_humidity",
    "inverse_obukhov_length": (
        "inverse_obukhov_length, or sensible_heat_flux with friction_velocity and air_pressure"
    ),
}
_HINTS |= {
    "interface_height": _HINTS["height"],
    "air_potential_temperature": _HINTS["air_temperature"],
    "interface_pressure": _HINTS["air_pressure"],
    "surface_air_density": _HINTS["air_pressure"],
}
_MAY_BE_CONSTANT = ("mixing_height", "friction_velocity", "sensible_heat_flux", "roughness_length")


def missing_error(
    label: str,
    absent: Mapping[str, Sequence[str]],
    needed_by: str,
    remedy: str,
    estimable: Sequence[str] = (),
) -> str:
    """`absent` gives, for each missing field, the format's variables that it takes, if known."""
    absent = dict(sorted(absent.items()))
    wanted = dict.fromkeys(
        name for field, names in absent.items() for name in names or [_HINTS.get(field, field)]
    )
    listed = ("; " if any("," in name for name in wanted) else ", ").join(wanted)
    constants = " and ".join(field for field in absent if field in _MAY_BE_CONSTANT)
    alternative = constants and f", or set {constants} in [met] constants"
    if constants and any(field in FIELDS and FIELDS[field].vertical for field in absent):
        alternative = f". For {constants} alone, you may instead use [met] constants"
    if estimate := [field for field in estimable if field in absent]:
        alternative += f", or have it estimated with [met] estimate = {json.dumps(estimate)}"
    # Where the list already gives the fields' own names, they are not repeated.
    fields = ", ".join(field for field in absent if field not in listed)
    use = f"That leaves {needed_by} without {fields}" if fields else f"This stops {needed_by}"
    return f"{label} lacks {listed}. {use}. {remedy}{alternative}."

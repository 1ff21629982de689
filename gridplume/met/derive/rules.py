"""Which formula gives each field, from whatever the files hold."""

from collections.abc import Callable, Collection, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from gridplume.met.derive import boundary_layer, isobaric
from gridplume.met.derive import formulas as f
from gridplume.met.fields import ISOBARIC, QUANTITIES

Formula = Callable[..., Any]
# Stand-ins for fields that a model's own output always has. There, their absence is a fault.
STAND_INS: tuple[Formula, ...] = (
    f.hydrostatic_height,
    f.hydrostatic_pressure,
    f.temperature_over_surface,
    f.temperature_by_lapse_rate,
    f.theta_by_lapse_rate,
)
WHOLE_COLUMN = 10_000
_PROFILES = {name for name, found in QUANTITIES.items() if found.vertical}


class Rule(NamedTuple):
    """`formula(*needs, *optional)` gives `field`. An optional input that is absent is None."""

    field: str
    formula: Formula
    needs: tuple[str, ...]
    optional: tuple[str, ...] = ()
    # How many layers above a value it depends on.
    reach: int = 0
    assumes: str = ""


T, THETA, P, Q = (
    "air_temperature",
    "air_potential_temperature",
    "air_pressure",
    "humidity_mixing_ratio",
)
Z, ZI, PI = "height", "interface_height", "interface_pressure"
PS, TS, RHO = "surface_pressure", "surface_temperature", "moist density"
GRADIENT = "potential_temperature_gradient"
# θ counted from the temperature near the ground, not from 1000 hPa.
GROUND_THETA = "ground-referenced theta"
COLUMN, LEVEL_T, LEVEL_P, LEVEL_Q = (ISOBARIC + name for name in ("column", T, P, Q))
_SEA_LEVEL = (
    "has potential temperature but no pressure, so the ground is taken to be at 1000 hPa. "
    "Over high ground, set surface_pressure in [met] constants."
)


def _aloft(prefix: str) -> list[Rule]:
    return [
        Rule(prefix + "wind_speed", f.speed, (prefix + "eastward_wind", prefix + "northward_wind")),
        Rule(prefix + Q, f.mixing_ratio, (prefix + "specific_humidity",)),
    ]


def _first(values: np.ndarray, _: np.ndarray) -> np.ndarray:
    return values


# The first rule that can be applied is, again and again: so the order is one of preference.
RULES = [
    *_aloft(""),
    *_aloft(ISOBARIC),
    Rule(PS, np.exp, ("log_surface_pressure",)),
    Rule(P, f.total, ("base_pressure", "perturbation_pressure")),
    Rule(ZI, f.wrf_interface_height, ("base_geopotential", "perturbation_geopotential")),
    Rule(ZI, f.interfaces_from_tops, ("layer_top",)),
    Rule(ZI, f.above_lowest, ("interface_altitude",)),
    Rule(Z, np.subtract, ("altitude", "surface_altitude")),
    Rule(PI, f.hybrid_pressure, ("hybrid_a", "hybrid_b", PS)),
    Rule(P, f.hybrid_pressure, ("centre_a", "centre_b", PS)),
    Rule(Z, f.hybrid_height, ("hybrid_height_a", "hybrid_height_b", "surface_altitude")),
    Rule("cmaq_interface_pressure", f.hybrid_pressure, ("sigma_a", "sigma_b", PS)),
    Rule(LEVEL_T, f.temperature, (ISOBARIC + THETA, LEVEL_P)),
    Rule(LEVEL_Q, f.mixing_ratio_from_saturation,
         (ISOBARIC + "saturation_ratio", LEVEL_T, LEVEL_P)),
    Rule(COLUMN, isobaric.column_from_altitude,
         (ISOBARIC + "altitude", "surface_altitude", LEVEL_P), (PS,)),
    Rule(COLUMN, isobaric.column_from_temperature, (LEVEL_T, LEVEL_P, PS), (LEVEL_Q, TS)),
    Rule(Z, isobaric.height, (COLUMN,)),
    Rule("wind_speed", isobaric.wind_speed, (COLUMN, ISOBARIC + "wind_speed"),
         ("surface_eastward_wind", "surface_northward_wind")),
    Rule(T, isobaric.temperature, (COLUMN, LEVEL_T), (TS,)),
    Rule(P, isobaric.pressure_over_surface, (COLUMN, LEVEL_P, PS)),
    Rule(P, isobaric.pressure, (COLUMN, LEVEL_P, T)),
    Rule(Q, isobaric.humidity, (COLUMN, LEVEL_Q), ("surface_dew_point", PS)),
    Rule(Z, f.midway, (ZI,)),
    Rule(ZI, f.interfaces_from_centres, (Z,), reach=1),
    Rule(P, f.centre_pressure, (PI, ZI, Z)),
    Rule(P, f.midway, (PI,)),
    Rule(T, f.temperature, (THETA, P)),
    Rule(THETA, _first, (GROUND_THETA, T)),
    Rule(THETA, f.potential_temperature, (T, P)),
    Rule(ZI, f.hydrostatic_interfaces, (PI, T), (Q,)),
    Rule(Z, f.hydrostatic_height, (P, T, PS), (Q,)),
    Rule(GROUND_THETA, f.theta_from_centre_gradient, (GRADIENT, Z, TS), reach=1),
    Rule(GROUND_THETA, f.theta_from_interface_gradient, (f"interface_{GRADIENT}", Z, TS), reach=1),
    Rule(T, f.temperature_by_lapse_rate, (GROUND_THETA, Z)),
    Rule(P, f.hydrostatic_pressure, (PS, T, Z), (Q,)),
    Rule(T, f.temperature_over_surface, (THETA, Z, PS)),
    Rule(T, f.temperature_by_lapse_rate, (THETA, Z), assumes=_SEA_LEVEL),
    Rule(THETA, f.theta_by_lapse_rate, (T, Z)),
    Rule(PI, f.interface_pressure, (P, Z, ZI), (PS,), reach=1),
    Rule("surface_air_density", f.dry_density, (P, T), (Q,)),
    Rule(RHO, f.density, ("surface_air_density",), (Q,)),
    Rule("friction_velocity", f.friction_velocity, ("eastward_stress", "northward_stress", RHO)),
    Rule("inverse_obukhov_length", np.reciprocal, ("obukhov_length",)),
    Rule("inverse_obukhov_length", f.inverse_obukhov_length,
         ("sensible_heat_flux", "friction_velocity", RHO, T)),
]  # fmt: skip


SURFACE_LAYER = "surface-layer scales"
# Tried last, and only for the fields that a plan may estimate. `assumes` names the method.
_BY_SIMILARITY = "by similarity from the lowest levels (roughness 0.1 m where the met has none)"
ESTIMATES = [
    Rule("mixing_height", boundary_layer.mixing_height, (Z, THETA, "wind_speed"), (Q,),
         WHOLE_COLUMN, "as where the bulk Richardson number reaches 0.25"),
    Rule("friction_velocity", boundary_layer.friction_velocity, (SURFACE_LAYER,),
         assumes=_BY_SIMILARITY),
    Rule("sensible_heat_flux", boundary_layer.heat_flux, (SURFACE_LAYER, RHO),
         assumes=_BY_SIMILARITY),
]  # fmt: skip
_SCALES = Rule(
    SURFACE_LAYER, boundary_layer.surface_layer, (Z, T, "wind_speed"), (TS, "roughness_length"), 1
)
ESTIMABLE = tuple(rule.field for rule in ESTIMATES)


class Plan:
    """The rule chosen for each field that can be derived from the given quantities.

    The fields of `estimate` are always estimated, and those of `spare` if nothing else gives them.
    """

    def __init__(
        self,
        given: Collection[str],
        without: tuple[Formula, ...] = (),
        estimate: Collection[str] = (),
        spare: Collection[str] = (),
    ) -> None:
        self.given, self.without = frozenset(given), without
        self.estimate, self.spare = tuple(estimate), tuple(spare)
        rules = [r for r in RULES if r.formula not in without and r.field not in estimate]
        if wanted := [rule for rule in ESTIMATES if rule.field in (*estimate, *spare)]:
            rules += [_SCALES, *wanted]
        self.steps: dict[str, tuple[Rule, tuple[str, ...]]] = {}
        known = set(given)
        while rule := next(
            (rule for rule in rules if rule.field not in known and known.issuperset(rule.needs)),
            None,
        ):
            self.steps[rule.field] = (
                rule,
                (*rule.needs, *(n for n in rule.optional if n in known)),
            )
            known.add(rule.field)
        self.known = frozenset(known)

    def __reduce__(self) -> tuple[Any, ...]:
        return Plan, (sorted(self.given), self.without, self.estimate, self.spare)

    def estimates(self, fields: Iterable[str]) -> dict[str, str]:
        """The estimated fields that these rest on, each with its method."""
        found: dict[str, str] = {}
        for rule, inputs in (self.steps[field] for field in fields if field in self.steps):
            found |= {rule.field: rule.assumes} if rule in ESTIMATES else self.estimates(inputs)
        return found

    def leaves(self, fields: Iterable[str], *, optional: bool = True) -> list[str]:
        """The given quantities that these fields are made from."""
        found: dict[str, None] = {}
        for field in fields:
            if field in self.steps:
                rule, inputs = self.steps[field]
                found |= dict.fromkeys(
                    self.leaves(inputs if optional else rule.needs, optional=optional)
                )
            else:
                found[field] = None
        return list(found)

    def reach(self, field: str) -> int:
        if field not in self.steps:
            return 0
        rule, inputs = self.steps[field]
        return rule.reach + max(map(self.reach, inputs))

    def evaluate(self, field: str, values: dict[str, Any]) -> Any:
        """Compute a field, adding it and the steps on the way to `values`."""
        if field not in values:
            rule, inputs = self.steps[field]
            arguments = [
                self.evaluate(name, values) if name in inputs else None
                for name in (*rule.needs, *rule.optional)
            ]
            values[field] = rule.formula(*arguments)
        return values[field]

    def lacking(self, field: str, offered: Mapping[str, str]) -> list[str]:
        """Those of a format's usual quantities without which the field cannot be made."""
        on_pressure_levels = LEVEL_P in self.given
        usual = {ISOBARIC * (on_pressure_levels and name in _PROFILES) + name for name in offered}
        complete = Plan(self.known | usual, self.without)
        if Z not in complete.known:  # Single levels alone: suppose that model levels were added.
            complete = Plan(self.known | usual | {"hybrid_a", "hybrid_b"}, self.without)
        if field not in complete.known:
            return []
        leaves = complete.leaves([field], optional=False)
        return [name.removeprefix(ISOBARIC) for name in leaves if name in usual - self.known]

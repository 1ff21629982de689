"""From the options to the schemes, variables and met fields of a job."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from gridplume.compute.fires import is_fire, schemes_for_fires
from gridplume.compute.options import PlumeOptions
from gridplume.errors import InputError
from gridplume.physics import merging
from gridplume.physics._engine import second_pass
from gridplume.physics.diagnostics.layers import compile_layers
from gridplume.schemes import FIRE_SCHEMES, Scheme, find_scheme
from gridplume.schemes.core import PROFILE
from gridplume.schemes.registry import resolve_parameters
from gridplume.variables import (
    EXTENT_VARIABLES,
    LAYER_VARIABLES,
    SIGMA_VARIABLES,
    VARIABLES,
    Variable,
)

_SIGMA_DISTANCE = 5000.0
_PENETRATION_VARIABLES = ("penetration_fraction", "trapped_height")


@dataclass(frozen=True)
class Recipe:
    options: PlumeOptions
    """With the mode, the variables and the parameters spelled out."""
    schemes: tuple[Scheme, ...]
    variables: dict[str, Variable]
    needs: dict[str, frozenset[str]]
    """The met fields that each scheme and variable uses, under its name in messages."""
    n_layers: int
    fire_schemes: tuple[Scheme, ...] = ()
    """One beside each of `schemes`, in a job with fires."""
    second_fire_scheme: Scheme | None = None
    """For the fires that lack what the first one needs."""

    @property
    def every_scheme(self) -> tuple[Scheme, ...]:
        return (*self.schemes, *self.fire_schemes, *filter(None, [self.second_fire_scheme]))

    @property
    def fire_values(self) -> set[str]:
        return {name for scheme in self.every_scheme for name in scheme.fire_needs}

    @property
    def met_fields(self) -> frozenset[str]:
        return frozenset().union(*self.needs.values())

    @property
    def by_pressure(self) -> bool:
        return self.options.layers is not None and self.options.layer_weighting == "pressure"

    @property
    def two_passes(self) -> bool:
        return self.options.adjacent is not None or _by_inversion(self.options, self.variables)

    def settings(self, scheme: Scheme) -> np.ndarray:
        if scheme.settings is not None:
            return np.array(scheme.settings(self.options.parameters), float)
        values = (self.options.parameters[name] for name in scheme.parameters)
        return np.array([self.options.downwash, *values], float)

    def own_dims(self, name: str) -> tuple[str, ...]:
        """The dimensions that a variable adds to the met's."""
        scheme = ("scheme",) if len(self.schemes) > 1 else ()
        return (*scheme, "source", *(("layer",) if name == "layer_fraction" else ()))

    def sizes(self) -> dict[str, int]:
        return {name: len(values) for name, values in self.coords().items() if name in values.dims}

    def coords(self) -> dict[str, xr.Variable]:
        coords = {}
        if len(self.schemes) > 1:
            names = np.array(self.options.scheme, object)
            coords["scheme"] = xr.Variable("scheme", names, {"long_name": "plume-rise scheme"})
        if self.options.layers is not None:
            numbers = np.arange(1, self.n_layers + 1, dtype="int32")
            attrs = {"long_name": "layer, from the ground up", "units": "1", "positive": "up"}
            coords["layer"] = xr.Variable("layer", numbers, attrs)
        if isinstance(self.options.layers, list):
            attrs = {"long_name": "height of the layer's top above ground", "units": "m"}
            coords["layer_top"] = xr.Variable("layer", np.array(self.options.layers, "f4"), attrs)
        return coords

    def compile(self) -> None:
        for scheme in self.every_scheme:
            scheme.kernel()
        if self.two_passes:
            second_pass.kernel()
        if self.options.adjacent == "briggs":
            merging.enhance_kernel()
        if self.options.adjacent == "merge":
            merging.merge_kernel()
        if self.options.layers is not None:
            compile_layers(self.by_pressure)

    def needed_by(self, available: Collection[str]) -> str:
        """Who asks for the fields that the met lacks."""
        users = [user for user, fields in self.needs.items() if not fields <= set(available)]
        return " and ".join(filter(None, (", ".join(users[:-1]), *users[-1:])))

    def require_levels(self, n_levels: int) -> None:
        for scheme in self.every_scheme:
            if n_levels < scheme.min_levels:
                raise InputError(
                    f"The scheme '{scheme.name}' needs at least {scheme.min_levels} levels, and "
                    f"the met has {n_levels}. Use met with more levels, or another scheme."
                )


def make_recipe(
    options: PlumeOptions,
    located: bool,
    available: Collection[str],
    n_levels: int,
    sources: xr.Dataset | None = None,
) -> Recipe:
    """`located` says whether the sources have coordinates; `available` names the met's fields.

    With `sources`, each is checked to have a scheme that can lift it.
    """
    schemes = tuple(find_scheme(name) for name in options.scheme)
    for_fires = () if sources is None else schemes_for_fires(options, sources)
    if for_fires and sources is not None and is_fire(sources).all():
        schemes = for_fires = tuple({scheme.name: scheme for scheme in for_fires}.values())
    second = [FIRE_SCHEMES[name] for name in options.fire_schemes[1:] if for_fires]
    names = _variable_names(options, bool(for_fires))
    layers = options.layers or ("met" if "layer_fraction" in names else None)
    needs = {
        f"the scheme '{scheme.name}'": _scheme_fields(scheme, available)
        for scheme in (*schemes, *for_fires, *second)
    } | {f"the variable '{name}'": _variable_fields(name, options) for name in names}
    if layers and options.layer_weighting == "pressure":
        needs["layer_weighting 'pressure'"] = frozenset({"interface_pressure"})
    variables = {name: VARIABLES[name] for name in names}
    distance = options.sigma_distance
    for name in (name for name in SIGMA_VARIABLES if name in names):
        distance = distance or _SIGMA_DISTANCE
        comment = {"comment": f"{distance:g} m downwind, by {options.sigma_by}_class"}
        variables[name] = replace(variables[name], attrs=variables[name].attrs | comment)
    resolved = {
        "scheme": [scheme.name for scheme in schemes],
        "sigma_distance": distance,
        "mode": options.mode or ("points" if located else "grid"),
        "variables": names,
        "layers": layers,
        "parameters": _parameters(options, (*schemes, *for_fires, *second)),
    }
    return Recipe(
        options.model_copy(update=resolved),
        schemes,
        variables,
        needs,
        len(layers) if isinstance(layers, list) else n_levels,
        for_fires,
        *second,
    )


def fields_of_use(options: PlumeOptions, sources: xr.Dataset) -> frozenset[str]:
    """Every met field that the options could use, for opening the met before it is known."""
    recipe = make_recipe(options, False, (), 0, sources)
    of_mcip = ("cmaq_interface_pressure", "cmaq_surface_temperature")
    return recipe.met_fields.union(*(_scheme_fields(s, of_mcip) for s in recipe.every_scheme))


def _scheme_fields(scheme: Scheme, available: Collection[str]) -> frozenset[str]:
    fields = scheme.fields | {"interface_height"}
    if scheme.name == "cmaq" and scheme.fire_needs:
        fields |= {"cmaq_surface_temperature"}.intersection(available)
    if scheme.name == "cmaq" and "cmaq_interface_pressure" in available:
        return fields - {"interface_pressure"} | {"cmaq_interface_pressure"}
    return fields


def _by_inversion(options: PlumeOptions, names: Collection[str]) -> bool:
    return options.penetration != "turner" and any(name in names for name in _PENETRATION_VARIABLES)


def _variable_fields(name: str, options: PlumeOptions) -> frozenset[str]:
    if name in SIGMA_VARIABLES:
        name = f"{options.sigma_by}_class"
    if name == "pasquill_class" and options.pasquill == "golder":
        return frozenset({"inverse_obukhov_length", "roughness_length"})
    if _by_inversion(options, [name]):
        return VARIABLES[name].needs | PROFILE
    return VARIABLES[name].needs


def _variable_names(options: PlumeOptions, fires: bool) -> list[str]:
    asked = set(options.variables or (v.name for v in VARIABLES.values() if v.default))
    if "all" in asked:
        asked |= VARIABLES.keys() - {*LAYER_VARIABLES, *SIGMA_VARIABLES, "share_below_plume"}
    if fires:
        asked |= set(EXTENT_VARIABLES)
    if options.layers is not None or asked & set(LAYER_VARIABLES):
        asked |= set(LAYER_VARIABLES)
    if options.sigma_distance is not None and asked.isdisjoint(SIGMA_VARIABLES):
        asked |= set(SIGMA_VARIABLES)
    return [name for name in VARIABLES if name in asked]


def _parameters(options: PlumeOptions, schemes: tuple[Scheme, ...]) -> dict[str, float]:
    known = {name: value for scheme in schemes for name, value in scheme.parameters.items()}
    return resolve_parameters(options.parameters, known, ", ".join(options.scheme))

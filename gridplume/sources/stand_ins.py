"""Stack values from what agencies publish in their place: areas, flows and heat."""

from collections.abc import Callable, Mapping

import numpy as np

from gridplume.constants import DRY_GAS_CONSTANT, DRY_HEAT_CAPACITY
from gridplume.sources.validation import velocity_from_flow
from gridplume.units.parsing import NORMAL_TEMPERATURE

Values = Mapping[str, np.ndarray]

# A heat output is taken as relative to the standard atmosphere at sea level.
AIR_TEMPERATURE, AIR_PRESSURE = 288.15, 101_325.0
# Heat output = this × actual flow × (1 − Ta/Ts), since density × Ts = p/R.
_HEAT_IN_A_CUBIC_METRE = DRY_HEAT_CAPACITY * AIR_PRESSURE / DRY_GAS_CONSTANT


def actual_flow(normal_flow: np.ndarray, temperature: np.ndarray) -> np.ndarray:
    return normal_flow * temperature / NORMAL_TEMPERATURE


def flow_over_velocity(values: Values) -> np.ndarray:
    """The exit's area, for the sources that lack a diameter and whose exhaust moves."""
    nothing = np.full(len(values["exit_velocity"]), np.nan)
    flow = values.get("exit_flow", nothing)
    normal = actual_flow(values.get("normal_flow", nothing), values["exit_temperature"])
    flow, speed = np.where(np.isnan(flow), normal, flow), values["exit_velocity"]
    wanted = np.isnan(values["stack_diameter"]) & (flow > 0) & (speed > 0)
    return np.divide(flow, speed, out=nothing, where=wanted)


def _temperature_from_heat(values: Values) -> np.ndarray:
    nothing = np.full(len(values["heat_output"]), np.nan)
    flow = values["exit_velocity"] * np.pi / 4 * values["stack_diameter"] ** 2
    flow = np.where(np.isnan(flow), values.get("exit_flow", nothing), flow)
    heat = values["heat_output"] / _HEAT_IN_A_CUBIC_METRE
    by_normal_flow = AIR_TEMPERATURE + NORMAL_TEMPERATURE * heat / values.get(
        "normal_flow", nothing
    )
    temperature = np.where(np.isnan(flow), by_normal_flow, AIR_TEMPERATURE / (1 - heat / flow))
    return np.where(heat == 0, AIR_TEMPERATURE, temperature)


def _velocity_from_heat(values: Values) -> np.ndarray:
    excess = 1 - AIR_TEMPERATURE / values["exit_temperature"]
    flow = values["heat_output"] / _HEAT_IN_A_CUBIC_METRE / np.where(excess > 0, excess, np.nan)
    return velocity_from_flow(flow, values["stack_diameter"])


# In the order in which they are tried: the value, the column that gives it, and how
STAND_INS: list[tuple[str, str, Callable[[Values], np.ndarray]]] = [
    ("stack_diameter", "exit_radius", lambda v: 2 * v["exit_radius"]),
    ("stack_diameter", "exit_area", lambda v: 2 * np.sqrt(v["exit_area"] / np.pi)),
    (
        "stack_diameter",
        "flow_over_velocity",
        lambda v: 2 * np.sqrt(v["flow_over_velocity"] / np.pi),
    ),
    ("exit_temperature", "heat_output", _temperature_from_heat),
    (
        "exit_velocity",
        "exit_flow",
        lambda v: velocity_from_flow(v["exit_flow"], v["stack_diameter"]),
    ),
    (
        "exit_velocity",
        "normal_flow",
        lambda v: velocity_from_flow(
            actual_flow(v["normal_flow"], v["exit_temperature"]), v["stack_diameter"]
        ),
    ),
    ("exit_velocity", "heat_output", _velocity_from_heat),
]

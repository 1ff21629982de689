"""What every reader hands over: SI values with their gaps, before any check or policy."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from gridplume.sources.emissions import Emissions
from gridplume.tables.problems import Problems
from gridplume.text import quoted

STACK_FIELDS = ("stack_height", "stack_diameter", "exit_temperature", "exit_velocity")
FIRE_FIELDS = ("fire_power", "fire_heat", "fire_area")
# Of a fire's burn: seconds since 1970 in UTC, and the hours by which its daily cycle is ahead
BURN_FIELDS = ("fire_start", "fire_end", "fire_utc_offset")
COORDINATES = ("longitude", "latitude")
UNITS = {
    "stack_height": "m",
    "stack_diameter": "m",
    "exit_temperature": "K",
    "exit_velocity": "m s-1",
    "water_content": "kg kg-1",
    "longitude": "degrees_east",
    "latitude": "degrees_north",
    "fire_power": "W",
    "fire_heat": "W",
    "fire_area": "m2 day-1",
}
# What may stand in for a stack value
OTHER_UNITS = {
    "exit_flow": "m3 s-1",
    "normal_flow": "Nm3 s-1",
    "exit_area": "m2",
    "flow_over_velocity": "m2",
    "exit_radius": "m",
    "heat_output": "W",
}
# The stack values that may vary by the hour. A series' field counts these first, then pollutants.
VARYING = (*STACK_FIELDS, "water_content")
# Marks of single rows: read by SMOKE's rules for stack values; of its release type 1; one of
# several rows of a source, one for each pollutant; having gaps from a fault that is already told;
# a fire
MARKS = ("smoke", "fugitive", "by_pollutant", "faulty", "fire")


def fire_field(name: str) -> int:
    """The field of a fire's hourly series. It is negative, and indexes `FIRE_FIELDS`."""
    return FIRE_FIELDS.index(name) - len(FIRE_FIELDS)


class Part(NamedTuple):
    """One of the files that an inventory was joined from."""

    origin: str
    format: str
    line_word: str
    first: int
    size: int


@dataclass
class Inventory:
    """Sources in file order. `values` has NaN for a gap, and may hold those of `OTHER_UNITS`."""

    format: str
    ids: np.ndarray
    values: dict[str, np.ndarray]
    lines: np.ndarray
    problems: Problems
    line_word: str = "line"
    # Text that the file has: group, class, fuel, region, scc, and the parts of SMOKE's key
    labels: dict[str, np.ndarray] = field(default_factory=dict)
    emissions: Emissions = field(default_factory=Emissions)
    # SMOKE's HOURACT: the year's total of what an hourly file gives by the hour, such as heat input
    activity: Emissions = field(default_factory=Emissions)
    notes: list[str] = field(default_factory=list)
    marks: dict[str, np.ndarray] = field(default_factory=dict)
    # Names in the settings that no table has matched so far; None if the file is no table
    unmatched: set[str] | None = None
    # Whether the ids only count the file's rows
    numbered: bool = False
    parts: list[Part] = field(default_factory=list)

    @property
    def origin(self) -> str:
        return self.problems.origin

    def marked(self, name: str) -> np.ndarray:
        """The rows that have one of the `MARKS`."""
        return self.marks.get(name, np.zeros(len(self.ids), bool))

    def match_settings(self, unmatched: set[str]) -> None:
        """Note the names in the settings that one more table lacks."""
        if self.unmatched is not None:
            self.unmatched &= unmatched

    def line(self, row: int) -> str:
        if len(self.parts) < 2:
            return f"{self.line_word} {self.lines[row]}"
        part = next(part for part in self.parts if row < part.first + part.size)
        return f"{part.origin}, {part.line_word} {self.lines[row]}"

    def place(self, row: int) -> str:
        return f"{self.line(row)} ({quoted(self.ids[row])})"

"""A map of the fires' radiative power, as one fire for each of the met's cells and each record."""

from typing import NamedTuple

import numpy as np

from gridplume.constants import HOUR
from gridplume.errors import InputError
from gridplume.inventories.fields import Field, StoredVariable
from gridplume.inventories.options import Sector
from gridplume.io.containers import Container
from gridplume.units import Rate, linear_conversion

# In W. Maps trail off far below any fire that a satellite sees, and 0.01 MW lifts smoke 30 m.
_LEAST_POWER = 1e4


class Burn(NamedTuple):
    """The fires of one record: its hours within the job, the met's cells, and their W."""

    start: np.datetime64
    end: np.datetime64
    cells: np.ndarray
    power: np.ndarray


class PowerField(Field):
    """Each cell of the map is one fire, as in GFAS's own heights, whatever the met's cells are."""

    def _rate(self, found: Container, sector: Sector) -> tuple[Rate, bool, str]:
        unit = found[self.name].text("units")
        for target in ("W m-2", "W"):
            try:
                scale, _ = linear_conversion(unit, target)
            except InputError:
                continue
            return Rate("W", scale, "second", target != "W"), False, unit
        raise InputError(
            f"the unit '{unit}' of {self.name} is no power, such as W m-2 or MW. Correct the "
            "file's `units`, or name another variable."
        )

    def _read_map(
        self, found: Container, stored: StoredVariable, record: int
    ) -> tuple[np.ndarray, float]:
        """The mean power of the fires that reach each cell, weighted by what they bring it."""
        weights, power, _ = self._read_window(found, stored, record)
        brought = weights.spread(power)
        return weights.spread(power * power) / np.where(brought > 0, brought, 1), 0.0

    def burns(self, times: np.ndarray) -> list[Burn]:
        """For a job's times, and for the hour after, which closes a model's last file."""
        self.needed(times)
        if self.timeline and self.period(self.record(times[0])) in ("month", "year"):
            raise InputError(
                f"{self.name} is the mean of a month or a year, which is no fire's power. Give "
                "daily or hourly maps."
            )
        times = np.r_[times, times[-1] + HOUR]
        records = self.timeline.find(times) if self.timeline else np.zeros(len(times), int)
        firsts = np.flatnonzero(np.diff(records, prepend=-2))
        burns = []
        for record, own in zip(records[firsts], np.split(times, firsts[1:]), strict=True):
            if record >= 0:
                cells, power, _ = self.read(record, points=False)
                burns.append(Burn(own[0], own[-1] + HOUR, cells, np.maximum(power, _LEAST_POWER)))
        return burns

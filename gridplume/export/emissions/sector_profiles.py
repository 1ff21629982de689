"""How each sector's mass is shared among layers, hour by hour."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gridplume.constants import HOUR
from gridplume.export.emissions.combined import emission_parts
from gridplume.export.emissions.gridded import GriddedEmissions
from gridplume.export.emissions.layers import Layers, fixed_layers
from gridplume.export.emissions.releases import Emissions, Releases
from gridplume.export.inputs import Inputs
from gridplume.export.schedule import Hour

STACKS = "located stacks"


class Group(NamedTuple):
    """A sector, or the located stacks, in one hour.

    `shares` is (layer, place), and its last row is the share above the highest top, which that
    layer holds too. `rates` has each pollutant's at the places, in `units`.
    """

    name: str
    cells: np.ndarray
    shares: np.ndarray
    rates: dict[str, np.ndarray]
    units: dict[str, str]


class SectorLayers:
    """The emissions of an export in layers with these tops, in m above ground."""

    def __init__(self, inputs: Inputs, tops: list[float]) -> None:
        self._parts, self._shape = emission_parts(inputs), inputs.met.grid.shape
        self._layers = [fixed_layers(inputs, part.releases, tops) for part in self._parts]
        self.tops = tops[: self._layers[0].count]
        self._has_fires = "stacks" in inputs.runs and inputs.runs["stacks"].has_fires
        self._last: tuple = None, list(zip(self._parts, self._layers, strict=True))

    def _of_day(self, day: np.datetime64) -> list[tuple[Emissions, Layers]]:
        """The parts with only the fires that burn on the day, and their layers."""
        if (last := self._last)[0] != day and self._has_fires:
            parts = [part.during(day + np.arange(24) * HOUR)[0] for part in self._parts]
            pairs = zip(parts, self._layers, strict=True)
            self._last = last = day, [(part, layers.over(part.releases)) for part, layers in pairs]
        return last[1]

    def at(self, hour: Hour) -> Iterator[Group]:
        """A missing plume is at the stack's height, as in a model's files."""
        for part, layers in self._of_day(hour.day):
            shares = np.zeros((layers.count + 1, len(part.releases)), np.float32)
            for some, fractions, above in layers.fractions(part.extent(hour), hour):
                shares[: len(fractions), some], shares[-1, some] = fractions, above
            time = hour.time.astype("datetime64[h]").astype("datetime64[s]")
            if not isinstance(part, GriddedEmissions):
                released = part.at(time, np.arange(len(part.pollutants))).released
                rates = dict(zip(part.pollutants, released, strict=True))
                yield Group(STACKS, self._cells(part.releases), shares, rates, part.pollutants)
                continue
            for sector, weights, slots in part.by_sector:
                mixed = np.zeros((len(shares), len(sector.cells)))
                for weight, own in zip(weights, slots, strict=True):
                    mixed += weight * shares[:, own]
                rates = {name: each.inside for name, each in sector.at(time).items()}
                yield Group(sector.name, sector.cells, mixed, rates, sector.pollutants)

    def _cells(self, releases: Releases) -> np.ndarray:
        return np.ravel_multi_index((releases.row, releases.column), self._shape)

"""All the emissions of an export, as one."""

from collections.abc import Collection, Sequence

import numpy as np

from gridplume.errors import warn
from gridplume.export.emissions.fire_maps import FireMap
from gridplume.export.emissions.gridded import GriddedEmissions, hours_of, open_sectors
from gridplume.export.emissions.releases import Emissions, Extent, Rates, Releases
from gridplume.export.emissions.species import common_pollutants, with_totals_apart
from gridplume.export.emissions.stacks import StackEmissions
from gridplume.export.inputs import Inputs
from gridplume.export.schedule import Hour
from gridplume.text import first_few


def open_emissions(inputs: Inputs) -> Emissions:
    """Make every check that needs no plumes: `emit` calls this before the run."""
    parts = emission_parts(inputs)
    return Combined(parts, inputs.options.species) if len(parts) > 1 else parts[0]


def emission_parts(inputs: Inputs) -> list[Emissions]:
    """The located stacks, the sectors, or both."""
    options, stacks = inputs.options, inputs.runs.get("stacks")
    if not options.has_sectors:
        return [StackEmissions(inputs, options.factors)]
    if inputs.sectors is None:
        hours = hours_of(inputs.times)
        first = options.start and options.start.replace(minute=0, second=0, microsecond=0)
        hours = hours[inputs.in_period(hours, first, options.end)]
        inputs.sectors = open_sectors(options, inputs.met.grid, hours)
    classes = inputs.runs.get("classes", inputs)
    others = [each for each in inputs.sectors if not each.sector.power]
    gridded: list[Emissions] = [GriddedEmissions(others, classes)] if others else []
    fires = inputs.runs.get("fires")
    gridded += [FireMap(each, inputs, fires) for each in inputs.sectors if each.sector.power]
    if stacks is None or not (own := list(stacks.record.inputs["pollutants"])):
        return gridded
    are_classes = stacks is classes and (gridded[0].releases.source >= 0).any()
    if are_classes or "longitude" not in stacks.sources:
        warn_of_class_emissions(own)
        return gridded
    return [StackEmissions(stacks, options.factors), *gridded]


def warn_of_class_emissions(pollutants: list[str]) -> None:
    warn(
        f"The sources' own emissions ({first_few(pollutants, 10)}) are neither written nor in the "
        "mass balance, since they serve as the classes of [sectors]. To write both, give located "
        "stacks to `gridplume emit`."
    )


class Combined:
    """The releases of one part after those of the other, with their pollutants united."""

    def __init__(self, parts: Sequence[Emissions], configured: Collection[str]) -> None:
        """`configured` are the pollutants that [species] names."""
        self._parts, self._configured = parts, configured
        self.speciated: Collection[str] = [name for each in parts for name in each.speciated]
        kept = [*configured, *self.speciated]
        named = with_totals_apart([each.pollutants for each in parts], kept)
        self.pollutants, self._as_common = common_pollutants(named)
        self.releases = Releases.joined([each.releases for each in parts])
        self.end = min((each.end for each in parts if each.end is not None), default=None)

    @property
    def ids(self) -> np.ndarray:
        return np.concatenate([each.ids for each in self._parts])

    def check(self, times: np.ndarray) -> None:
        for each in self._parts:
            each.check(times)

    def at(self, time: np.datetime64, wanted: np.ndarray) -> Rates:
        released = np.zeros((len(wanted), len(self.releases)))
        rows, sums, start = (
            dict(zip(wanted, released, strict=True)),
            np.zeros((3, len(self.pollutants))),
            0,
        )
        for part, common in zip(self._parts, self._as_common, strict=True):
            index = np.array([number for number, _ in common.values()], int)
            scale = np.array([scale for _, scale in common.values()])
            own = np.flatnonzero(np.isin(index, wanted))
            rates = part.at(time, own)
            np.add.at(sums.T, index, (np.array(rates[1:]) * scale).T)
            for number, values in zip(own, rates.released, strict=True):
                rows[index[number]][start : start + len(values)] += values * scale[number]
            start += len(part.releases)
        return Rates(released, *sums)

    def during(self, times: np.ndarray) -> tuple["Combined", np.ndarray]:
        parts, chosen = zip(*(each.during(times) for each in self._parts), strict=True)
        starts = np.cumsum([0, *(len(each.releases) for each in self._parts)])
        return Combined(parts, self._configured), np.concatenate(list(map(np.add, chosen, starts)))

    def extent(self, hour: Hour) -> Extent:
        return Extent(
            *map(np.concatenate, zip(*(p.extent(hour) for p in self._parts), strict=True))
        )

    def stack_values(self, hour: Hour) -> dict[str, np.ndarray]:
        values = [each.stack_values(hour) for each in self._parts]
        return {name: np.concatenate([own[name] for own in values]) for name in values[0]}

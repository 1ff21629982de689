"""What an `emit` job released: where, how high, and where its mass went."""

import os
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm

from gridplume.export.emissions.balance import HEADINGS
from gridplume.export.emissions.sector_profiles import Group, SectorLayers
from gridplume.export.inputs import open_inputs, saved_settings
from gridplume.export.options import ExportOptions
from gridplume.export.targets.profiles import DEFAULT_TOPS
from gridplume.inventories import Profile, Sector
from gridplume.inventories.bundled import fixed_profiles, sector_table, treatment_of
from gridplume.inventories.recognition import published_name
from gridplume.plotting import label_axes
from gridplume.report.facts import Table
from gridplume.report.mapping import draw_cells
from gridplume.report.plumes import already_told
from gridplume.report.tallies import HOURS
from gridplume.sources.temporal import solar_offsets
from gridplume.text import counted

# The decades of a map's colour scale, below its highest value.
_DECADES = 4


@dataclass
class SectorCycle:
    """One pollutant's mass by hour of the day, in each layer and last above them all."""

    pollutant: str
    mass: np.ndarray = field(default_factory=lambda: np.zeros((HOURS, len(DEFAULT_TOPS) + 1)))


class JobEmissions:
    """The emissions of a job's folder, summed in one pass over its hours."""

    def __init__(self, folder: str | os.PathLike[str], chosen: dict[str, Any], solar: bool) -> None:
        """`chosen` has the report's `met`, `scheme`, `start` and `end`."""
        given = {key: value for key, value in chosen.items() if value}
        options = ExportOptions.parse(saved_settings(folder) | given | {"out": "."}, "report")
        with already_told():
            inputs = open_inputs(folder, options)
            layers = SectorLayers(inputs, DEFAULT_TOPS)
            self.grid, self.land = inputs.met.grid, inputs.met.land_fraction()
            self.sectors = {each.name: each.sector for each in inputs.sectors or []}
            self.has_plumes = "stacks" in inputs.runs or any(
                s.classes or s.power for s in self.sectors.values()
            )
            self.solar = solar and self.grid.longitude is not None
            # By pollutant and unit, the mean rate in each cell.
            self.rates: dict[tuple[str, str], np.ndarray] = {}
            self.cycles: dict[str, SectorCycle] = {}
            for hour in inputs.records:
                for group in layers.at(hour):
                    self._add(group, int(hour.text("%H")), 1 / len(inputs.records))

    def _add(self, group: Group, hour: int, weight: float) -> None:
        cells = int(np.prod(self.grid.shape))
        for name, rates in group.rates.items():
            key = name, group.units[name]
            self.rates[key] = self.rates.get(key, 0) + weight * np.bincount(
                group.cells, rates, cells
            )
            if group.name not in self.cycles and rates.any():
                self.cycles[group.name] = SectorCycle(name)
        if cycle := self.cycles.get(group.name):
            clock = np.full(len(group.cells), hour)
            if self.solar:
                east = np.asarray(self.grid.longitude)[np.divmod(group.cells, self.grid.shape[1])]
                clock = (clock + solar_offsets(east).astype(int)) % HOURS
            mass = group.shares * group.rates[cycle.pollutant]
            mass[-2] -= mass[-1]
            cycle.mass += np.transpose([np.bincount(clock, each, HOURS) for each in mass])


def plot_emission_map(job: JobEmissions, ax: Axes, key: tuple[str, str]) -> Axes:
    """The mean flux of a pollutant, on a logarithmic scale."""
    in_grams = key[1] == "g s-1"
    flux = job.rates[key].reshape(job.grid.shape) * 3600 * (1e-3 if in_grams else 1)
    unit = "kg" if in_grams else "mol"
    if job.grid.latitude is not None:
        flux, unit = flux / job.grid.cell_area() * 1e6, f"{unit} km⁻²"
    high = flux.max()
    scale = LogNorm(np.clip(flux[flux > 0].min(), high / 10**_DECADES, high / 30), high)
    values = np.where(flux > 0, flux, np.nan)
    drawn = draw_cells(ax, job.grid, values, job.land, cmap="YlOrRd", norm=scale)
    bar = ax.figure.colorbar(
        drawn, ax=ax, label=f"Mean flux ({unit} h⁻¹)", location="bottom", aspect=30
    )
    bar.ax.tick_params(which="minor", labelbottom=False)
    return ax


def cams_name(name: str, sector: Sector | None) -> str | None:
    """The fixed profile of the nearest GNFR sector: by the sector's name, or by its treatment."""
    treatment = treatment_of(published_name(name))
    if treatment is None and sector and sector.classes:
        first, treatments = next(iter(sector.mix())), sector_table()["treatments"]
        alike = (each for each in treatments.values() if each.get("classes") == first)
        treatment = next(alike, treatments["power" if first.startswith("power") else "industry"])
    if treatment is None:
        return str(sector.profile) if sector and str(sector.profile).startswith("gnfr-") else None
    return f"gnfr-{treatment['gnfr']}"


def plot_sector_cycle(job: JobEmissions, ax: Axes, name: str) -> Axes:
    """A sector's share in each layer, hour by hour, with CAMS's fixed shares at the side."""
    mass = job.cycles[name].mass.clip(0)
    hours = np.flatnonzero(mass.sum(axis=1))
    places, shares = (
        list(map(float, hours)),
        list(mass[hours] / mass[hours].sum(axis=1, keepdims=True)),
    )
    ticks = {float(hour): str(hour) for hour in range(0, HOURS, 6)}
    if fixed := cams_name(name, job.sectors.get(name)):
        own = Profile.parse(fixed_profiles()[fixed]).shares
        places.append(HOURS + 1.5)
        shares.append(np.pad(own, (0, mass.shape[1] - len(own))))
        ticks[HOURS + 1.5] = "CAMS"
    labels = [*(f"to {top:,.0f} m" for top in DEFAULT_TOPS), "higher"]
    percentages, widths = 100 * np.array(shares).T, np.where(np.array(places) > HOURS, 2.5, 1)
    colours = colormaps["viridis"](np.linspace(0, 1, len(labels)))
    bottoms = percentages.cumsum(axis=0) - percentages
    for label, own, bottom, colour in zip(labels, percentages, bottoms, colours, strict=True):
        ax.bar(places, own, widths, bottom, color=colour, label=label)
    ax.set(xlim=(-0.5, HOURS + 3 if fixed else HOURS - 0.5), ylim=(0, 100))
    ax.set_xticks(list(ticks), list(ticks.values()))
    ax.legend(
        loc="center left", bbox_to_anchor=(1, 0.5), frameon=False, reverse=True, handlelength=1
    )
    clock = "local solar time" if job.solar else "UTC"
    return label_axes(ax, f"Hour of the day (h, {clock})", "Share of the mass (%)")


def balance_tables(store: str) -> Iterator[Table]:
    """One for each export whose files lie in the folder of the job that made this store."""
    for path in sorted(Path(store).absolute().parents[1].glob("balance_*.csv")):
        table = pd.read_csv(path, keep_default_na=False)
        sums = table.groupby(["species", "unit"], sort=False)[list(HEADINGS)].sum()
        rows = [
            [*map(str, key), *(format(each, ",.0f" if each >= 1e5 else ",.6g") for each in row)]
            for key, row in sums.iterrows()
        ]
        caption = (
            f"From {path.name}, over its {counted(table['file'].nunique(), 'file')}. "
            "The last two columns are parts of what was written."
        )
        yield Table(caption, ["Species", "Unit", *map(str.capitalize, HEADINGS.values())], rows)

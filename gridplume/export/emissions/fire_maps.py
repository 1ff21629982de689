"""A sector of fires: its mass comes from its maps, and its plumes from the job's store of fires."""

import numpy as np
import pandas as pd

from gridplume.errors import InputError
from gridplume.export.emissions.gridded import IN_CELL, GriddedEmissions
from gridplume.export.emissions.releases import Extent, Releases
from gridplume.export.runs import Run
from gridplume.export.schedule import Hour
from gridplume.geo.grid import Grid
from gridplume.inventories.fire_power import Burn
from gridplume.inventories.inventory import SectorEmissions


def fire_table(sectors: list[SectorEmissions], grid: Grid) -> pd.DataFrame | None:
    """The sectors' fires as sources, or None if they have none."""
    tables = [
        pd.DataFrame({"sector": each.name, "cell": burn.cells, "frp [W]": burn.power}).assign(
            start=pd.Timestamp(burn.start, tz="UTC"), end=pd.Timestamp(burn.end, tz="UTC")
        )
        for each in sectors
        for burn in each.burns
        if len(burn.cells)
    ]
    if not tables:
        return None
    if grid.longitude is None:
        raise InputError("A sector of fires needs met with latitudes and longitudes.")
    table = pd.concat(tables, ignore_index=True)
    cells = table.pop("cell").to_numpy()
    east, north = Releases(cells, *np.divmod(cells, grid.shape[1])).coordinates(grid)
    ids = table.pop("sector") + IN_CELL + pd.Series(cells).astype(str)
    return table.assign(id=ids, longitude=(east.astype(float) + 180) % 360 - 180, latitude=north)


class FireMap(GriddedEmissions):
    """It has a release in each cell that emits. One with no power in an hour is at the ground."""

    def __init__(self, sector: SectorEmissions, first: Run, fires: Run | None) -> None:
        """`first` is any run of the job."""
        super().__init__([sector], first)
        self._fires, self._names = fires or first, np.array([sector.name], object)
        self._starts = np.array([burn.start for burn in sector.burns])
        own = pd.Index(self._fires.ids, dtype="string[pyarrow]").str.startswith(
            sector.name + IN_CELL
        )
        stored = np.flatnonzero(own) if fires else np.zeros(0, int)
        # For each burn: which releases have a fire, and which of the store's sources that is.
        self._burning = [self._match(sector, burn, stored) for burn in sector.burns]

    def _match(
        self, sector: SectorEmissions, burn: Burn, stored: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        cells, power = stored, stored
        if len(stored):
            start, end, row, column, power = (
                self._fires.store.variables[name].load().values[stored]
                for name in ("fire_start", "fire_end", "cell_row", "cell_column", "fire_power")
            )
            now = (start <= burn.start) & (burn.start < end)
            cells = np.ravel_multi_index((row[now], column[now]), self._fires.grid.shape)
            stored, power = stored[now], power[now]
        if not (np.array_equal(cells, burn.cells) and np.allclose(power, burn.power)):
            raise InputError(
                f"The job's stores lack the fires that [sectors.{sector.name}] has at "
                f"{burn.start.astype('datetime64[m]')}. Run `gridplume emit` with this sector."
            )
        _, releases, fires = np.intersect1d(sector.cells, cells, return_indices=True)
        return releases, stored[fires]

    def extent(self, hour: Hour) -> Extent:
        index = max(int(np.searchsorted(self._starts, hour.time, "right")) - 1, 0)
        releases, sources = self._burning[index]
        extent = Extent(*(np.zeros_like(each) for each in self._fixed))
        if len(releases):
            own = Releases(sources, self.releases.row[releases], self.releases.column[releases])
            for whole, part in zip(extent, self._fires.extent(own, hour), strict=True):
                whole[releases] = part
        return extent

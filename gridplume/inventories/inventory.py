"""A gridded inventory on the met's cells, hour by hour."""

from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass
from functools import reduce
from itertools import repeat
from typing import NamedTuple

import numpy as np

from gridplume.errors import InputError, warn
from gridplume.geo.grid import Grid
from gridplume.inventories.fields import Amounts, Field, InventoryReading
from gridplume.inventories.files import find_files
from gridplume.inventories.fire_power import Burn, PowerField
from gridplume.inventories.options import POWER, Sector
from gridplume.machine import usable_cores
from gridplume.sources import TemporalFactors
from gridplume.sources.temporal import shares, solar_offsets
from gridplume.text import counted

# Threads that read a sector's maps, each of which may hold a global one.
_READERS = 4


class Emitted(NamedTuple):
    """A pollutant's rate at each of a sector's places, and beyond the grid, in g/s or mol/s."""

    inside: np.ndarray
    outside: float


@dataclass
class _LoadedRecord:
    """The record of a field that was last read: at each place, and last what lies outside."""

    record: int
    period: str
    amounts: np.ndarray


def _survey(field: Field, records: np.ndarray, points: bool) -> tuple[np.ndarray, Amounts]:
    """The places where any of the records emits, and the first record."""
    first = field.read(records[0], points)
    later = (field.read(record, points).places for record in records[1:])
    return reduce(_union, later, _union(first.places[:0], first.places)), first


def _union(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """`np.union1d`, but quick for places that are in order already, as `first` must be."""
    if np.array_equal(first, second):
        return first
    both = np.sort(np.concatenate([first, second]), kind="stable")
    return both[np.r_[True, both[1:] != both[:-1]]]


class SectorEmissions:
    """What a sector emits in the met's cells, or from its point sources.

    Attributes
    ----------
    name, sector, fields
        Its name, its settings, and the variables that it reads.
    pollutants
        The unit of each: "g s-1" or "mol s-1".
    cells
        The flat index of the met's cell at each place that emits during the job.
    points
        Those places' longitudes and latitudes, for point sources. None for a map.
    burns
        For a sector with a `power`, the fires of each record.
    """

    def __init__(
        self,
        name: str,
        sector: Sector,
        fields: list[Field],
        grid: Grid,
        times: np.ndarray,
        points: bool,
    ) -> None:
        self.name, self.sector, self.fields = name, sector, fields
        self.burns: list[Burn] = []
        self.pollutants = {field.pollutant: field.unit for field in fields}
        related = [(whole, part) for whole, parts in sector.subtract.items() for part in parts]
        if any(self.pollutants[field.pollutant] != field.unit for field in fields) or any(
            self.pollutants[whole] != self.pollutants[part] for whole, part in related
        ):
            raise InputError("a mass and moles cannot be added or subtracted. Check the units.")
        needed = [field.needed(times) for field in fields]
        with ThreadPoolExecutor(min(usable_cores(), _READERS)) as pool:
            places, first = zip(*pool.map(_survey, fields, needed, repeat(points)), strict=True)
        self._places = reduce(_union, places)
        records = [int(each[0]) for each in needed]
        self._loaded = list(map(self._load, fields, records, first))
        self.points = (self._places.real, self._places.imag) if points else None
        self.cells = self._places
        if self.points:
            self.cells = np.ravel_multi_index(grid.locate(*self.points), grid.shape)
        self._zones, self._zone_of = self._time_zones(grid)
        self._day: tuple[np.datetime64, dict[str, np.ndarray]] | None = None
        self._exceeded: set[str] = set()
        if sector.subtract:
            self.at(times[0])  # so that `check` warns too

    def _load(self, field: Field, record: int, amounts: Amounts) -> _LoadedRecord:
        values = np.zeros(len(self._places) + 1)
        if np.array_equal(amounts.places, self._places):
            values[:-1] = amounts.values
        else:
            slots = np.searchsorted(self._places, amounts.places)
            # The maps have changed since they were checked, or the job did not announce this time.
            if not np.array_equal(np.append(self._places, -1)[slots], amounts.places):
                raise RuntimeError(f"{field.label} emits where its first reading found nothing.")
            np.add.at(values, slots, amounts.values)
        values[-1] = amounts.outside
        return _LoadedRecord(record, field.period(record), values)

    def _time_zones(self, grid: Grid) -> tuple[list[TemporalFactors], np.ndarray | int]:
        """The factors on each clock, and the clock of each place and of what lies outside."""
        factors = self.sector.factors or TemporalFactors()
        if not self.sector.solar_time:
            return [factors], 0
        if grid.longitude is None:
            raise InputError(
                "solar_time needs met with longitudes. Set solar_time = false, and give the "
                "factors the time_zone of the met's region."
            )
        rows, columns = np.divmod(self.cells, grid.shape[1])
        east = np.r_[grid.longitude[rows, columns], grid.longitude[0, grid.shape[1] // 2]]
        hours, zone_of = np.unique(solar_offsets(east), return_inverse=True)
        zones = [factors.model_copy(update={"time_zone": f"UTC{int(n):+d}"}) for n in hours]
        return zones, zone_of if len(zones) > 1 else 0

    def _scales(self, time: np.datetime64) -> dict[str, np.ndarray]:
        """By a field's period and by clock, what turns its amounts into this time's rates."""
        day = time.astype("datetime64[D]")
        if self._day is None or self._day[0] != day:
            hours = day + np.arange(24).astype("timedelta64[h]")
            full = [shares(hours, factors) for factors in self._zones]
            daily = (
                each.model_copy(update={"month": None, "weekday": None}) for each in self._zones
            )
            self._day = (
                day,
                {
                    "year": np.array([each.of_year for each in full]),
                    "month": np.array([each.of_month for each in full]),
                    "any": np.array([each.of_mean_rate for each in full]),
                    "day": np.array([shares(hours, factors).of_mean_rate for factors in daily]),
                    "hour": np.ones((len(full), 24)),
                },
            )
        hour = (time - day) // np.timedelta64(1, "h")
        return {period: table[:, hour] for period, table in self._day[1].items()}

    def at(self, time: np.datetime64) -> dict[str, Emitted]:
        """Each pollutant's rates in the hour that holds `time`."""
        by_zone, scales = self._scales(time), {}
        read: dict[str, np.ndarray] = {}
        for number, field in enumerate(self.fields):
            if (record := field.record(time)) != self._loaded[number].record:
                amounts = field.read(record, self.points is not None)
                self._loaded[number] = self._load(field, record, amounts)
            loaded, name = self._loaded[number], field.pollutant
            if loaded.period not in scales:
                scales[loaded.period] = by_zone[loaded.period][self._zone_of]
            rates = loaded.amounts * scales[loaded.period]
            read[name] = read[name] + rates if name in read else rates
        rests = {
            whole: self._rest(whole, read[whole], sum(read[part] for part in parts))
            for whole, parts in self.sector.subtract.items()
        }
        return {name: Emitted(each[:-1], float(each[-1])) for name, each in (read | rests).items()}

    def _rest(self, name: str, whole: np.ndarray, parts: np.ndarray | int) -> np.ndarray:
        rest = whole - parts
        # Rounding makes parts that are all of the whole exceed it a little.
        if (over := (rest < -1e-4 * whole)[:-1].sum()) and name not in self._exceeded:
            self._exceeded.add(name)
            warn(
                f"[sectors.{self.name}] {' and '.join(self.sector.subtract[name])} exceed the "
                f"total that {name} is read from, in {counted(over, 'place')}. There {name} is "
                "zero, and the parts are written in full, which is more than that total."
            )
        return np.maximum(rest, 0)


def read_sectors(
    sectors: Mapping[str, Sector],
    grid: Grid,
    times: np.ndarray,
    *,
    year: int | None = None,
    factors: TemporalFactors | None = None,
) -> list[SectorEmissions]:
    """Put a gridded inventory on the met's cells, conserving its mass.

    Every record that the times need is read and checked. One at a time stays in memory.

    Parameters
    ----------
    sectors
        The settings of each sector, by name.
    grid
        The met's grid.
    times
        The job's times, in UTC and in order.
    year, factors
        For the sectors that have none of their own.

    Returns
    -------
    One entry for each sector's map, and one more for a sector with point sources.

    Examples
    --------
    >>> import xarray as xr
    >>> tonnes = xr.DataArray(np.ones((2, 2)), {"lat": [50.5, 51.5], "lon": [4.5, 5.5]})
    >>> tonnes.assign_attrs(units="t/h").rename("so2").to_netcdf("map.nc")
    >>> sector = Sector(path="map.nc", variables={"SO2": "so2"}, profile="surface")
    >>> grid = Grid.from_axes([4.25, 4.75], [50.5, 51.5])
    >>> times = np.array(["2020-07-01T12"], "datetime64[s]")
    >>> (traffic,) = read_sectors({"traffic": sector}, grid, times)
    >>> rates = traffic.at(times[0])["SO2"]
    >>> rates.inside.round(1), round(rates.outside, 1)
    (array([138.9, 138.9, 138.9, 138.9]), 555.6)
    """
    reading, found = InventoryReading(grid, year), []
    with ExitStack() as held:
        for name, given in sectors.items():
            sector = given.model_copy(update={"factors": given.factors or factors})
            reading.sector = name
            try:
                fields = []
                for pollutant, named in sector.variables.items():
                    reading.hold(files := find_files(sector.paths(pollutant)), held)
                    for variable in [named] if isinstance(named, str) else named:
                        fields.append(Field(files, variable, pollutant, sector, reading))
                for points in (False, True)[: 1 + any(field.has_points for field in fields)]:
                    found.append(SectorEmissions(name, sector, fields, grid, times, points))
                if sector.power:
                    reading.hold(files := find_files(sector.paths(POWER)), held)
                    power = PowerField(files, sector.power, POWER, sector, reading)
                    found[-1].burns = power.burns(times)
            except InputError as error:
                raise InputError(f"[sectors.{name}] {error}") from None
    reading.warn_of_unread()
    return found

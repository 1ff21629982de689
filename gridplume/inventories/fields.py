"""One variable of a sector, through all of its files: its unit, its records and their amounts."""

import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from functools import partial
from typing import NamedTuple

import numpy as np

from gridplume.constants import HOUR
from gridplume.errors import InputError, warn
from gridplume.geo.grid import Grid
from gridplume.geo.regridding import Weights
from gridplume.inventories.files import open_maps, open_values
from gridplume.inventories.options import Sector
from gridplume.inventories.placement import Placement, find_place, map_dimensions, place_on
from gridplume.inventories.recognition import toml_key, toml_value
from gridplume.inventories.timeline import Stamps, Timeline, read_stamps, time_dimension
from gridplume.inventories.tno import SourceList
from gridplume.inventories.values import read_numbers, read_texts
from gridplume.inventories.windows import read_window, unsound
from gridplume.io.containers import Container, File
from gridplume.options import suggest
from gridplume.text import counted, first_few
from gridplume.units import Rate, emission_rate
from gridplume.units.emissions import NoPeriodError
from gridplume.units.parsing import parse

# Files that stay open while the sectors are described, since each sector comes back to them.
_FILES_HELD = 24
_TONS = r"(?i)\btons?\b"
_TIME_LIKE = r"(?i)(time|hour|day|week|month|season|year)"


class Amounts(NamedTuple):
    """What lies at some `places` of the grid, and beyond it.

    A place is a cell's flat index, or a point's longitude + 1j × latitude.
    """

    places: np.ndarray
    values: np.ndarray
    outside: float


class StoredVariable(NamedTuple):
    """A variable in one file. `chosen` is an index, or a slice to add up, by further dimension."""

    file: File
    dims: tuple[str, str]
    time: str | None
    chosen: dict[str, int | slice]
    rate: Rate
    is_total: bool
    unit: str
    has_points: bool


class InventoryReading:
    """What all the fields of an inventory have in common: weights, and warnings already given."""

    def __init__(self, grid: Grid, year: int | None) -> None:
        self.grid, self.year = grid, year
        # The sector being read, and whether any so far has found its dates.
        self.sector, self.has_dates = "", False
        self._held: dict[File, Container] = {}
        self._by_file: dict[tuple[File, tuple[str, str]], Placement] = {}
        self._by_place: dict[object, Placement] = {}
        self._said: set[str] = set()
        # By a variable's dimension: its labels, and the indices that some sector reads.
        self._labels: dict[tuple[str, str, str], list[str]] = {}
        self._read: dict[tuple[str, str, str], set[int]] = defaultdict(set)
        self._uses: dict[tuple[object, ...], list[dict[str, int | slice]]] = defaultdict(list)

    def hold(self, files: list[File], stack: ExitStack) -> None:
        for file in files:
            if file not in self._held and len(self._held) < _FILES_HELD:
                stack.enter_context(open_maps(file))
                self._held[file] = stack.enter_context(open_values(file))
                stack.callback(self._held.pop, file)

    def values_of(self, file: File) -> AbstractContextManager[Container]:
        return nullcontext(self._held[file]) if file in self._held else open_values(file)

    def placement(self, stored: StoredVariable, name: str) -> Placement:
        key = stored.file, stored.dims
        if key not in self._by_file:
            with _opened(open_maps(stored.file)) as found:
                place = find_place(found, name, stored.dims, self.grid, self.warn)
                if (identity := place.identity()) not in self._by_place:
                    self._by_place[identity] = place_on(place, self.grid, found.label)
            self._by_file[key] = self._by_place[identity]
        return self._by_file[key]

    def warn(self, message: str, about: str | None = None) -> None:
        if (about or message) not in self._said:
            self._said.add(about or message)
            warn(message)

    def note_choice(self, found: Container, name: str, dim: str, index: int | slice) -> None:
        key = found.label, name, dim
        self._labels[key] = _labels(found, dim) or list(map(str, range(found.sizes[dim])))
        self._read[key].update(np.ravel(np.arange(found.sizes[dim])[index]).tolist())

    def note_use(self, stored: StoredVariable, name: str, pollutant: str, sector: Sector) -> None:
        """Warn of a map that another sector reads too, as the same pollutant."""
        uses = self._uses[stored.file.path, stored.file.member, name, pollutant.upper()]
        for other in uses:
            pairs = ((index, other.get(dim, index)) for dim, index in stored.chosen.items())
            if all(a == b or slice(None) in (a, b) for a, b in pairs):
                which = "".join(f" at {dim} {index}" for dim, index in sector.select.items())
                self.warn(
                    f"Two sectors read {name}{which} of {stored.file.label}, so its {pollutant} is "
                    "written twice. To replace a sector of --inventory, give yours the name that "
                    "`gridplume check` prints for it.",
                    about=f"twice {name}{which}",
                )
        uses.append(stored.chosen)

    def warn_of_unread(self) -> None:
        for (label, name, dim), labels in self._labels.items():
            read = self._read[label, name, dim]
            if unread := [each for index, each in enumerate(labels) if index not in read]:
                self.warn(
                    f"{label}: no sector selects {dim} {first_few(unread, 12)} of {name}, so that "
                    "mass is not read, and is not in the balance.",
                    about=f"{name} {dim} {unread}",
                )


def _labels(found: Container, dim: str) -> list[str]:
    return read_texts(found, dim) if dim in found and found[dim].dtype.kind in "SUO" else []


@contextmanager
def _opened(opening: AbstractContextManager[Container]) -> Iterator[Container]:
    with opening as found:
        try:
            yield found
        except InputError as error:
            raise InputError(f"{found.label}: {error}") from None


class Field:
    """`timeline` is None for a map that holds at all times, which is then its record 0."""

    def __init__(
        self,
        files: list[File],
        name: str,
        pollutant: str,
        sector: Sector,
        reading: InventoryReading,
    ) -> None:
        self.name, self.pollutant, self._sector, self._reading = name, pollutant, sector, reading
        self._stored: list[StoredVariable] = []
        # The day last asked for, and the record of each of its hours.
        self._day: tuple[np.datetime64, np.ndarray] | None = None
        stamps: list[Stamps | None] = []
        others: set[str] = set()
        for file in files:
            with _opened(open_maps(file)) as found:
                others.update(found.names)
                if name in found:
                    self._stored.append(stored := self._describe(file, found, sector))
                    reading.note_use(stored, name, pollutant, sector)
                    selected = time_dimension(found, name) in sector.select
                    stamps.append(None if selected else read_stamps(found, name, stored.time))
        labels = [stored.file.label for stored in self._stored]
        if not labels:
            raise InputError(
                f"{first_few([file.label for file in files], 2)} has no variable '{name}'. "
                + suggest(name, others)
            )
        rate = self._stored[0].rate
        if len({stored.rate.unit for stored in self._stored}) > 1:
            raise InputError(f"{name} is a mass in some files and moles in others. Keep one kind.")
        if None in stamps and len(stamps) > 1:
            raise InputError(
                f"{first_few(labels, 2)} each hold {name} with no date, so they overlap. Narrow "
                "`path` to one; files of different sectors each need a [sectors] entry."
            )
        self.unit, self.label = rate.unit, first_few(labels, 2)
        self.has_points = any(stored.has_points for stored in self._stored)
        dated = [each for each in stamps if each]
        self.timeline = Timeline(dated, sector.year or reading.year, rate.period) if dated else None
        if self._stored[0].is_total and not self.timeline:
            raise self._no_period()

    def _no_period(self) -> InputError:
        unit = self._stored[0].unit
        return InputError(
            f"{self.label}: the unit of {self.name} is a mass with no period, and the file does "
            f"not say what time it covers. If a year, set {self._units_line(f'{unit}/yr')}; if a "
            f"month, {self._units_line(f'{unit}/month')}."
        )

    def _units_line(self, unit: str) -> str:
        """The setting that gives this unit to this pollutant, and leaves the others theirs."""
        given = self._sector.units or {}
        given = dict.fromkeys(self._sector.variables, given) if isinstance(given, str) else given
        return f"units = {toml_value(given | {self.pollutant: unit})}"

    def _describe(self, file: File, found: Container, sector: Sector) -> StoredVariable:
        name, time = self.name, time_dimension(found, self.name)
        dims = map_dimensions(found, name, [time] if time else [])
        further = [dim for dim in found[name].dims if dim not in dims]
        for dim in (*sector.select, *sector.sum_over):
            if dim in dims or (dim == time and dim in sector.sum_over):
                raise InputError(
                    f"{dim} is an axis of {name}'s map or its time, which are read as they are. "
                    "Take it out of `select` and `sum_over`."
                )
            if dim not in found.sizes:
                raise InputError(f"it has no dimension {dim}, only {dict(found.sizes)}.")
        time = None if time in sector.select else time
        chosen = {dim: self._choice(found, dim, sector) for dim in further if dim != time}
        for dim, index in chosen.items():
            self._reading.note_choice(found, name, dim, index)
        has_points = isinstance(found, SourceList)
        return StoredVariable(file, dims, time, chosen, *self._rate(found, sector), has_points)

    def _choice(self, found: Container, dim: str, sector: Sector) -> int | slice:
        size, wanted = found.sizes[dim], sector.select.get(dim)
        if wanted is None and size > 1 and re.match(_TIME_LIKE, dim):
            raise InputError(
                f"{self.name} has {size} maps along {dim}, beside its time or in place of one. "
                "Save the file with a single time axis, whose values are dates."
            )
        if wanted is None and (size == 1 or dim in sector.sum_over):
            return slice(None)
        if wanted is None:
            raise InputError(
                f"{self.name} has {size} maps along {dim}. If they are parts of the emissions, add "
                f"them up with sum_over = {toml_value([*sector.sum_over, dim])}. To treat them "
                "differently, give each a "
                f"[sectors] entry of its own, which selects its {dim} from 0 to {size - 1}."
            )
        labels = _labels(found, dim)
        index = labels.index(wanted) if wanted in labels else wanted
        if isinstance(index, str) or not 0 <= index < size:
            raise InputError(
                f"it has no {dim} {wanted!r} to select. Use 0 to {size - 1}"
                + (f", or one of {first_few(labels, 30)}." if labels else ".")
            )
        return index

    def _rate(self, found: Container, sector: Sector) -> tuple[Rate, bool, str]:
        """The unit, whether it is the total of a record and not a rate, and its text."""
        header, given = found[self.name], sector.units
        given = given.get(self.pollutant) if isinstance(given, dict) else given
        unit = given or header.text("units")
        stated = f"{header.text('molecular_weight')}{header.text('molecular_mass')}"
        as_no = self.pollutant.upper() == "NOX" and re.match(r"30\b", stated)
        for period in (None, "second"):
            try:
                rate = emission_rate(unit, pollutant=self.pollutant, period=period)
            except NoPeriodError:
                continue
            except InputError as error:
                raise self._unclear(unit, str(error)) from None
            if rate and as_no and rate.unit == "g s-1":  # unless the unit names a substance
                rate = emission_rate(f"{unit} as NO", pollutant="NOx", period=period) or rate
            if rate:
                return rate, period is not None, unit
        raise self._unclear(unit, "")

    def _unclear(self, unit: str, cause: str) -> InputError:
        opening = f"the unit '{unit}' of {self.name} is not a clear emission rate"
        if re.search(_TONS, unit):
            tonnes, short = (self._units_line(re.sub(_TONS, n, unit)) for n in ("t", "short_ton"))
            return InputError(
                f"{opening}: a ton may be metric or short. If metric, set {tonnes}; if short, "
                f"{short}."
            )
        if cause:
            return InputError(
                f"{opening}: {cause}. Name the pollutant by its formula in `variables`, or set "
                "`units` without the substance, to keep the mass as it is counted."
            )
        parsed = parse(unit)
        if parsed and (measure := parsed.measure()) and measure[1]:
            return InputError(
                f"{opening}: it is no mass or moles for each cell or area. Name a variable that "
                "is. If only the label is misspelled, correct it with `units`."
            )
        return InputError(
            f"{opening}. Set `units` to what the values are, such as "
            f'{self._units_line("kg m-2 s-1")}, or "mol/s" or "tonnes/month".'
        )

    def needed(self, times: np.ndarray) -> np.ndarray:
        """The records that serve these times. Their files are placed, so threads may read them."""
        records = self._records_for(times)
        for number in np.unique(self.timeline.file[records]) if self.timeline else [0]:
            self._reading.placement(self._stored[number], self.name)
        return records

    def _records_for(self, times: np.ndarray) -> np.ndarray:
        timeline = self.timeline
        if timeline is None:
            return np.zeros(1, int)
        if len(timeline.start) == 1 and not self._stored[0].is_total and timeline.year is None:
            prepared = self._reading.placement(self._stored[0], self.name).on_met_cells
            # A single map that was made for the met's own cells is taken to be meant for the job.
            if prepared:
                if (timeline.find(times) < 0).any():
                    self._reading.warn(f"{self.label} is dated otherwise, but serves every hour.")
                self.timeline = None
                return np.zeros(1, int)
        if date := timeline.doubtful:
            # A total dated 1 January is a year's, unless the job would fit January's too.
            in_january = (times.astype("datetime64[M]").astype(int) % 12 == 0).all()
            if self._stored[0].is_total and (in_january or (date.month, date.day) != (1, 1)):
                raise self._no_period()
            self._reading.warn(f"{self.label} has no time bounds: a record is taken for its year.")
        if timeline.odd_step and self._stored[0].is_total:
            self._reading.warn(
                f"{self.label} has no time bounds: each mass is spread over the "
                f"{timeline.odd_step / 3600:g} h to the next record. If that is wrong, add bounds."
            )
        # A year for all sectors would not reach one that has its own, and would upset the others.
        reading = self._reading
        alone = self._sector.year or reading.has_dates
        key = f"sectors.{toml_key(reading.sector)}.year" if alone else "year"
        try:
            records = timeline.needed(times, reading.warn, key)
        except InputError as error:
            raise InputError(f"{self.label}: {error}") from None
        reading.has_dates = True
        return records

    def files(self, times: np.ndarray | None = None) -> list[File]:
        """All that hold the variable, or those that serve some times."""
        if times is None or self.timeline is None:
            return [stored.file for stored in self._stored]
        numbers = np.unique(self.timeline.file[self.timeline.find(times)])
        return [self._stored[number].file for number in numbers]

    def record(self, time: np.datetime64) -> int:
        if self.timeline is None:
            return 0
        day = time.astype("datetime64[D]")
        if self._day is None or self._day[0] != day:
            self._day = day, self.timeline.find(day + np.arange(24).astype("timedelta64[h]"))
        record = int(self._day[1][(time - day) // HOUR])
        return record if record >= 0 else int(self.needed(np.array([time]))[0])

    def period(self, record: int) -> str:
        """What `read` gives: a "year" or a "month" in all, or else a mean rate a second.

        That is the mean of whole days ("day"), of a part of one ("hour"), or of all time ("any").
        """
        if self.timeline:
            return self.timeline.period(record)
        own = self._stored[0].rate.period
        return own if own in ("year", "month") else "any"

    def _scale(self, record: int, stored: StoredVariable) -> float:
        rate, timeline = stored.rate, self.timeline
        if timeline is None:
            return rate.scale
        seconds = timeline.seconds(record)
        if stored.is_total or rate.period in ("year", "month"):
            per_second = 1 / timeline.seconds(record, None if stored.is_total else rate.period)
        else:
            per_second = 1.0
        return (
            rate.scale * per_second * (seconds if self.period(record) in ("year", "month") else 1)
        )

    def read(self, record: int, points: bool) -> Amounts:
        """Grams or moles in a record's `period`: of its map, or of its point sources."""
        timeline = self.timeline
        stored = self._stored[timeline.file[record] if timeline else 0]
        scale = self._scale(record, stored)
        with _opened(self._reading.values_of(stored.file)) as found:
            if points:
                places, values, outside = self._read_points(found, stored)
                return Amounts(places[values > 0], values[values > 0] * scale, outside * scale)
            index = int(timeline.index[record]) if timeline else 0
            values, outside = self._read_map(found, stored, index)
        cells = np.flatnonzero(values > 0)
        return Amounts(cells, values[cells] * scale, outside * scale)

    def _read_points(self, found: Container, stored: StoredVariable) -> Amounts:
        if not isinstance(found, SourceList):
            return Amounts(np.zeros(0, complex), np.zeros(0), 0.0)
        east, north, values = found.points(self.name, *stored.chosen.values())
        inside = self._reading.grid.locate(east, north)[0] >= 0
        return Amounts((east + 1j * north)[inside], values[inside], values[~inside].sum())

    def _read_map(
        self, found: Container, stored: StoredVariable, record: int
    ) -> tuple[np.ndarray, float]:
        """The amount in each of the met's cells, and that beyond them."""
        weights, values, around = self._read_window(found, stored, record)
        return weights.spread(values), around + float(np.einsum("c,c", values, weights.uncovered))

    def _read_window(
        self, found: Container, stored: StoredVariable, record: int
    ) -> tuple[Weights, np.ndarray, float]:
        """The amount in each of the map's cells near the grid, and that in all its others."""
        weights, file = self._reading.placement(stored, self.name).weights, stored.file
        if stored.rate.per_area and np.isnan(weights.area[0]):
            raise InputError(f"{self.name} is a flux, but the met's cells have no known area.")
        identity = str(file.path), file.member, file.stamp, self.name, stored.chosen, record
        read = partial(self._read_block, found, stored, record)
        values, around = read_window(read, weights, stored.rate, identity)
        values = values.reshape(len(values), -1)
        if (wrong := unsound(values, stored.rate)) is not None:
            self._judge_blanks(values[wrong & (weights.uncovered < 1)], found.label)
            values[wrong] = 0
        values = values.sum(axis=0, dtype=float) if len(values) > 1 else values[0].astype(float)
        if stored.rate.per_area:
            values *= weights.area
        return weights, values, around

    def _judge_blanks(self, values: np.ndarray, label: str) -> None:
        """Of the unsound values on the met's grid, refuses those that are no declared blanks."""
        if (wrong := values[~np.isnan(values)]).size:
            raise InputError(
                f"{self.name} is negative or filled in {counted(wrong.size, 'cell')} of the met's "
                f"domain, with values such as {wrong[0]:g}. Correct them; if that marks a missing "
                "value, declare it as the variable's _FillValue."
            )
        if values.size:
            self._reading.warn(
                f"{label}: {self.name} has no value in {counted(values.size, 'cell')} of the "
                "met's domain, taken as zero.",
                about=f"blank {label} {self.name}",
            )

    def _read_block(
        self, found: Container, stored: StoredVariable, record: int, rows: slice, columns: slice
    ) -> np.ndarray:
        """(whatever is added up, y, x)."""
        index = stored.chosen | dict(zip(stored.dims, (rows, columns), strict=True))
        dims = found[self.name].dims
        wanted = tuple(index.get(dim, record) for dim in dims)
        values = read_numbers(found, self.name, wanted, compact=True)
        kept = [dim for dim in dims if isinstance(index.get(dim), slice)]
        values = np.moveaxis(values, [kept.index(dim) for dim in stored.dims], [-2, -1])
        return values.reshape(-1, *values.shape[-2:])

"""The emissions of an inventory: one record for each source and pollutant, in grams or moles."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from gridplume.errors import InputError, warn
from gridplume.sources.limits import MAX_POLLUTANTS
from gridplume.sources.pollutant_names import identity, is_pollutant, may_overlap
from gridplume.tables.problems import setting
from gridplume.text import listed, quoted
from gridplume.units import Rate

# A record's period; from 0 up, it is instead the record's row in the table of monthly totals.
PER_SECOND, PER_YEAR = -1, -2
SECONDS_A_YEAR = 365 * 86_400
DAYS_IN_MONTHS = np.array([31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])

# By a name in lower case: the pollutants that it becomes, each with its share
Renames = Mapping[str, list[tuple[str, float]]]


class Records(NamedTuple):
    source: np.ndarray
    pollutant: np.ndarray
    period: np.ndarray
    amount: np.ndarray

    def take(self, rows: np.ndarray) -> "Records":
        return Records(*(column[rows] for column in self))


class Totals(NamedTuple):
    """One pollutant of every source. Where a source has no monthly values, `months` are even."""

    year: np.ndarray
    months: np.ndarray
    has_months: np.ndarray


class Emissions:
    def __init__(self, renames: Renames | None = None) -> None:
        self.units: dict[str, str] = {}
        self.monthly = np.empty((0, 12))
        self.renames = renames or {}
        self.names_read: set[str] = set()
        self._by_name: dict[str, tuple[str, int]] = {}
        self._batches = [Records(*(np.empty(0, kind) for kind in (int, np.int32, np.int32, float)))]

    @property
    def records(self) -> Records:
        if len(self._batches) > 1:
            self._batches = [Records(*map(np.concatenate, zip(*self._batches, strict=True)))]
        return self._batches[0]

    def in_order(self) -> Records:
        """The records by source and pollutant."""
        batches = [each for each in self._batches if len(each.source)]
        count, size = sum(len(each.source) for each in batches), len(batches)
        if (
            not batches
            or not all(map(_is_column, batches))
            or (sources := 1 + max(each.source[-1] for each in batches)) * size > 4 * count
        ):
            keys = self.records.source * np.int64(len(self.units)) + self.records.pollutant
            return self.records.take(np.argsort(keys, kind="stable"))
        # The columns of a table are laid side by side, which is several times faster than sorting.
        batches.sort(key=lambda each: each.pollutant[0])
        table = np.zeros((sources, size))
        # A few rows at a time, which stay in the processor's cache
        for first in range(0, sources, 4096):
            for column, each in zip(table.T, batches, strict=True):
                own = slice(*np.searchsorted(each.source, [first, first + 4096]))
                column[own if len(each.source) == sources else each.source[own]] = each.amount[own]
        kinds = np.array([(each.pollutant[0], each.period[0]) for each in batches], np.int32).T
        owners = np.arange(sources, dtype=np.int32).repeat(size)
        pollutants, periods = np.tile(kinds, sources)
        records = Records(owners, pollutants, periods, table.ravel())
        return records if count == table.size else records.take(np.flatnonzero(records.amount))

    def renumber(self, numbers: np.ndarray) -> None:
        self._batches = [self.records._replace(source=numbers[self.records.source])]

    def find(self, name: str) -> int | None:
        return self._by_name.get(name.casefold(), (name, None))[1]

    def number(self, name: str, unit: str, origin: str) -> int:
        """A pollutant's position, whatever its letter case. A new one is added."""
        known, position = self._by_name.setdefault(name.casefold(), (name, len(self.units)))
        if self.units.setdefault(known, unit) != unit:
            raise InputError(
                f"{origin}: {quoted(name)} is in {unit} here and in {self.units[known]} "
                "elsewhere. Convert the values, to give it by mass in both, or by moles in both."
            )
        if position >= MAX_POLLUTANTS:
            raise InputError(
                f"{origin} has more than the limit of {MAX_POLLUTANTS:,} pollutants. "
                "Check that its columns are in their places."
            )
        return position

    def counterparts(
        self, names: Mapping[str, str], origin: str, *, same_sources: bool
    ) -> dict[str, list[tuple[int, float]]]:
        """The pollutants, each with its share, that a further file's names and units stand for.

        A name is renamed, or else joins an earlier one that differs only in spelling. For the
        `same_sources`, one that may be an earlier pollutant is refused.
        """
        earlier = {identity(name): name for name in self.units}
        found, strange = {}, []
        for name, unit in names.items():
            self.names_read.add(name.casefold())
            targets = self.renames.get(name.casefold())
            if targets is None and self.find(name) is None:
                targets = [(earlier.get(identity(name), name), 1.0)]
                if same_sources and identity(name) not in earlier:
                    _refuse_overlap(name, earlier.values(), origin)
                    if earlier and not is_pollutant(name):
                        strange.append(name)
            found[name] = [
                (self.number(target, unit, origin), share)
                for target, share in targets or [(name, 1.0)]
            ]
        if strange:
            warn(
                f"{origin}: {listed(strange, 5)} will be counted beside "
                f"{listed(earlier.values(), 5)}. If one is another name for one of those, say so "
                f"in {setting('rename')}."
            )
        return found

    def add(
        self, pollutant: int, sources: np.ndarray, amounts: np.ndarray, period: int = PER_YEAR
    ) -> None:
        """Blanks and zeros are left out. Amounts with 12 columns are monthly totals."""
        totals = amounts.sum(axis=1) if amounts.ndim == 2 else amounts
        if not (given := totals > 0).all():
            sources, amounts, totals = sources[given], amounts[given], totals[given]
        pollutants, periods = (
            np.broadcast_to(np.int32(n), len(totals)) for n in (pollutant, period)
        )
        if amounts.ndim == 2:
            periods = (np.arange(len(totals)) + len(self.monthly)).astype(np.int32)
            self.monthly = np.concatenate([self.monthly, amounts])
        self._batches.append(Records(sources, pollutants, periods, totals))

    def add_rates(
        self, pollutant: int, sources: np.ndarray, values: np.ndarray, rate: Rate
    ) -> None:
        """`values` are scaled already. One for a month holds for every month."""
        amounts = np.repeat(values[:, None], 12, axis=1) if rate.period == "month" else values
        self.add(pollutant, sources, amounts, PER_YEAR if rate.annual else PER_SECOND)

    def extend(self, records: Records, monthly: np.ndarray) -> None:
        """Add records, with the table of monthly totals that their periods point into."""
        if len(self.monthly):
            shift = np.where(records.period >= 0, len(self.monthly), 0).astype(np.int32)
            records = records._replace(period=records.period + shift)
        self.monthly = np.concatenate([self.monthly, monthly])
        self._batches.append(records)

    def absorb(
        self, other: "Emissions", first: int, origin: str, *, same_sources: bool = False
    ) -> None:
        """Add another inventory's emissions, whose sources are numbered from `first`."""
        targets = list(self.counterparts(other.units, origin, same_sources=same_sources).values())
        if (
            not first
            and not len(self.monthly)
            and targets == [[(n, 1)] for n in range(len(targets))]
        ):
            self._batches, self.monthly = self._batches + other._batches, other.monthly
            return
        records = other.records._replace(source=other.records.source + first)
        for turn in range(max(map(len, targets), default=0)):
            numbers, shares = np.array([[*each, *[(0, 0)] * turn][turn] for each in targets]).T
            own, monthly = records, other.monthly
            if (shares != 1).any():
                own = records.take(np.flatnonzero(shares[records.pollutant] > 0))
                own, rows = own._replace(amount=own.amount * shares[own.pollutant]), own.period >= 0
                monthly = monthly[own.period[rows]] * shares[own.pollutant[rows], None]
                own.period[rows] = np.arange(len(monthly))
            self.extend(own._replace(pollutant=numbers.astype(np.int32)[own.pollutant]), monthly)

    def totals(self, pollutant: int | None, count: int) -> Totals:
        """Of `count` sources. A year has 365 days here."""
        own = self.records.take(np.flatnonzero(self.records.pollutant == pollutant))
        amounts, given = yearly(own.amount, own.period), own.period >= 0
        even = np.bincount(own.source[~given], amounts[~given], count)
        months = even[:, None] * (DAYS_IN_MONTHS / 365)
        np.add.at(months, own.source[given], self.monthly[own.period[given]])
        has_months = np.bincount(own.source[given], minlength=count) > 0
        return Totals(np.bincount(own.source, amounts, count).astype(float), months, has_months)


def _is_column(records: Records) -> bool:
    """Whether they are of one pollutant and period, and of distinct sources in order."""
    same = all(not each.strides[0] or not np.ptp(each) for each in records[1:3])
    return bool(same and (records.source[1:] > records.source[:-1]).all())


def yearly(amounts: np.ndarray, periods: np.ndarray) -> np.ndarray:
    return amounts * np.where(periods == PER_SECOND, SECONDS_A_YEAR, 1)


def rows_by_code(codes: np.ndarray, names: Collection) -> Iterator[np.ndarray]:
    """For each of the names that `codes` count, the rows that have it."""
    order = np.argsort(codes, kind="stable")
    return iter(np.split(order, np.searchsorted(codes[order], np.arange(1, len(names)))))


def renaming(old: str, new: str) -> str:
    """As a config writes it. The names are whole, however long."""
    return f"rename = {{ {old!r} = {new!r} }}"


def _refuse_overlap(name: str, earlier: Iterable[str], origin: str) -> None:
    for other in earlier:
        if may_overlap(name, other):
            same, apart = renaming(name, other), renaming(name, name)
            raise InputError(
                f"{origin}: {quoted(name)} may be the {quoted(other)} that these sources have "
                f"already, and both would be counted. If it is all of {quoted(other)}, set "
                f"{setting(same)}. If it is a part, remove one of the two. If it is another "
                f"pollutant, set `{apart}`."
            )

"""Gather an inventory's hourly values, so that only the hours that were given take memory."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from enum import IntEnum

import numpy as np
import pandas as pd

from gridplume.constants import HOUR
from gridplume.errors import InputError, warn
from gridplume.sources import limits
from gridplume.sources.emissions import Totals
from gridplume.sources.hourly import runs as run
from gridplume.sources.hourly.dates import Move, closing_hours
from gridplume.sources.hourly.inline import InlineFile
from gridplume.sources.hourly.runs import Runs, spans
from gridplume.sources.inventory import FIRE_FIELDS, VARYING, Inventory
from gridplume.sources.stand_ins import STAND_INS
from gridplume.sources.validation import velocity_from_flow
from gridplume.tables.problems import examples
from gridplume.text import counted, listed, quoted
from gridplume.units.parsing import SHORT_TON

_NEARLY_A_YEAR = 360 * 24 * HOUR
# For sources, a pollutant's name and local dates: the share of the day in each of 24 hours
DayShape = Callable[[np.ndarray, str, np.ndarray], np.ndarray]


class Rank(IntEnum):
    """Where two kinds of value have the same hour, the earlier kind counts."""

    GIVEN = 0
    IDLE = 1
    BY_ACTIVITY = 2
    FROM_A_DAY = 3


@dataclass
class HourlyValues:
    """Ids that the inventory lacks are numbered after its own."""

    inventory: Inventory
    day_shape: DayShape | None = None
    unmatched_ids: dict[str, int] = field(default_factory=dict)
    # The first and the last hour of each batch of values, and whether they are emissions
    periods: set[tuple[np.datetime64, np.datetime64, bool]] = field(default_factory=set)
    inline: list[InlineFile] = field(default_factory=list)
    _runs: list[tuple[Rank, Runs]] = field(default_factory=list)
    _activity: list[tuple[int, bool, Runs]] = field(default_factory=list)
    _values: list[np.ndarray] = field(default_factory=list)
    _count: int = 0

    @property
    def size(self) -> int:
        return len(self.inventory.ids) + len(self.unmatched_ids)

    def name(self, source: int) -> str:
        ids = self.inventory.ids
        return ids[source] if source < len(ids) else list(self.unmatched_ids)[source - len(ids)]

    def numbers(self, wanted: np.ndarray, known: np.ndarray, names: np.ndarray) -> np.ndarray:
        """The source with each distinct key; `names` are the ids for keys that are not known."""
        index = pd.Index(known)
        first = np.flatnonzero(~index.duplicated())
        at = index[first].get_indexer(wanted)
        numbers = first[at]
        for row in np.flatnonzero(at < 0):
            number = len(known) + len(self.unmatched_ids)
            numbers[row] = self.unmatched_ids.setdefault(names[row], number)
        return numbers

    def own(self, name: str, sources: np.ndarray) -> np.ndarray:
        """A stack value of these sources, as the inventory has it."""
        values = self.inventory.values[name]
        for each, origin, formula in STAND_INS:
            if each == name and origin in self.inventory.values:
                with np.errstate(all="ignore"):
                    values = np.where(np.isnan(values), formula(self.inventory.values), values)
        return np.r_[values, np.nan][np.minimum(sources, len(values))]

    def velocities(self, sources: np.ndarray, flows: np.ndarray) -> np.ndarray:
        """Exit velocities from flows, whose first axis runs along `sources`."""
        ids, diameters = self.inventory.ids, self.own("stack_diameter", sources)
        if len(lacking := np.unique(sources[np.isnan(diameters) & (sources < len(ids))])):
            names = listed(ids[lacking], 5)
            warn(f"The hourly flows of {names} are not used, as their diameter is not given.")
        return velocity_from_flow(flows.T, diameters).T

    def fields(
        self, units: Mapping[str, str], origin: str, *, same_sources: bool = True
    ) -> dict[str, list[tuple[int, float]]]:
        """The fields, each with its share, that one file's pollutants go to."""
        found = self.inventory.emissions.counterparts(units, origin, same_sources=same_sources)
        return {
            name: [(len(VARYING) + number, share) for number, share in targets]
            for name, targets in found.items()
        }

    def store(self, owners: np.ndarray, times: np.ndarray, values: np.ndarray) -> Runs:
        """Keep values, each for the hour that starts at its time. NaN is an hour not covered."""
        rows = np.flatnonzero(~np.isnan(values))
        rows = rows[np.lexsort((times[rows], owners[rows]))]
        owners, times = owners[rows], times[rows].astype("datetime64[s]")
        breaks = (np.diff(owners) != 0) | (np.diff(times) != HOUR)
        first = np.flatnonzero(np.r_[True, breaks][: len(rows)])
        runs = {
            "source": owners[first],
            "start": times[first],
            "length": np.diff(first, append=len(rows)),
            "offset": first + self._count,
        }
        self._count += len(rows)
        limits.check_hourly(self.inventory.origin, self._count)
        self._values.append(values[rows].astype(float, copy=False))
        return runs

    def attach(self, runs: Runs, fields: list[tuple[int, float]], rank: Rank = Rank.GIVEN) -> None:
        """Make stored runs the values of some fields, each with its share."""
        count = len(runs["start"])
        for number, share in fields if count else ():
            scale = runs.get("scale", np.ones(count)) * share
            self._runs.append((rank, runs | {"field": np.full(count, number), "scale": scale}))
            self.periods.add((runs["start"].min(), run.ends(runs).max(), number >= len(VARYING)))

    def add(self, field: int, sources: np.ndarray, times: np.ndarray, values: np.ndarray) -> None:
        self.attach(self.store(sources, times, values), [(field, 1.0)])

    def add_idle(self, runs: Runs) -> None:
        """In the hours of these stored runs, their sources emit none of their pollutants."""
        records = self.inventory.emissions.records
        for number in np.unique(records.pollutant):
            emitting = np.isin(runs["source"], records.source[records.pollutant == number])
            idle = run.take(runs, np.flatnonzero(emitting))
            self.attach(idle, [(len(VARYING) + number, 0.0)], Rank.IDLE)

    def add_activity(self, runs: Runs, month: int, *, of_boilers: bool = False) -> None:
        """Stored runs of a month's activity, which the pollutants with no hourly values follow.

        As in SMOKE, that is judged for each source if it is `of_boilers`, and else for all at once.
        """
        self._activity.append((month, of_boilers, runs))

    def finish(
        self, origin: str, originals: np.ndarray, moves: list[Move]
    ) -> tuple[Runs, np.ndarray]:
        """The runs, in order of source, field and time, and the values that they point to.

        `originals` has the row that was kept for each row of the inventory.
        """
        if self._activity:
            self._follow_activity(np.concatenate(self._values), origin)
        elif self.inventory.activity.units and not self.inventory.problems:
            warn(
                f"{self.inventory.origin}: the rows of HOURACT are not used: no hourly file has it."
            )
        values = np.concatenate([np.empty(0), *self._values])
        renumbered = np.r_[originals, len(originals) + np.arange(len(self.unmatched_ids))]
        runs = run.in_order([])
        for rank in Rank:
            own = [b | {"source": renumbered[b["source"]]} for at, b in self._runs if at == rank]
            # Several files may well mark the same hour as idle.
            for batches in [[each] for each in own] if rank == Rank.IDLE else [own]:
                runs = run.overlaid(runs, self._checked(run.in_order(batches), origin))
        if moves:
            moved, closing = (_moved(runs, each) for each in (moves, closing_hours(moves)))
            runs = run.overlaid(run.overlaid(moved, runs), closing)
            self.periods |= {
                (max(start, move.start) + move.shift, min(end, move.end) + move.shift, kind)
                for start, end, kind in self.periods
                for move in moves
                if start < move.end and move.start < end
            }
            self.inline = [file.with_dates(moves) for file in self.inline]
        return runs, values

    def _checked(self, runs: Runs, origin: str) -> Runs:
        overlap = ~run.starts_series(runs)[1:] & (runs["start"][1:] < run.ends(runs)[:-1])
        if overlap.any():
            fields = [*VARYING, *self.inventory.emissions.units, *FIRE_FIELDS]

            def describe(at: int) -> str:
                name, source = fields[runs["field"][at]], self.name(runs["source"][at])
                return f"{quoted(name)} of {quoted(source)} at {runs['start'][at + 1]} UTC"

            raise InputError(
                f"{origin}: an hour has two values: {examples(overlap, describe)}. Give one value "
                "for each source and hour. For shorter steps, average the rates or add the masses."
            )
        return runs

    def _follow_activity(self, values: np.ndarray, origin: str) -> None:
        """As in SMOKE: a total times the hour's share of the activity: of its month or year."""
        inventory, count = self.inventory, len(self.inventory.ids)
        batches = [
            (month, of_boilers, run.take(runs, np.flatnonzero(runs["source"] < count)))
            for month, of_boilers, runs in self._activity
        ]
        # The readers took it for short tons.
        yearly, monthly, has_months = inventory.activity.totals(0, self.size)
        activity = Totals(yearly / SHORT_TON, monthly / SHORT_TON, has_months)
        every = run.in_order(
            [b | {"field": b["source"], "scale": b["length"] > 0} for *_, b in batches]
        )
        if not len(every["start"]):
            return
        period = run.ends(every).max() - every["start"].min()
        if _NEARLY_A_YEAR <= period <= _NEARLY_A_YEAR + 8 * 24 * HOUR:
            owners = np.repeat(every["source"], every["length"])
            summed = np.bincount(owners, values[spans(every["offset"], every["length"])], self.size)
            np.copyto(activity.year, summed, where=activity.year == 0)
        given = run.in_order([runs for rank, runs in self._runs if rank == Rank.GIVEN])
        unscaled = np.zeros(count, bool)
        for number in range(len(inventory.emissions.units)):
            hourly = given["source"][given["field"] == len(VARYING) + number]
            own = inventory.emissions.totals(number, self.size)
            for month, of_boilers, batch in batches:
                if len(hourly) and not of_boilers:
                    continue
                runs = run.take(batch, np.flatnonzero(~np.isin(batch["source"], hourly)))
                by_month = own.has_months & activity.has_months & (activity.months[:, month] > 0)
                mass = np.where(by_month, own.months[:, month], own.year)[runs["source"]]
                total = np.where(by_month, activity.months[:, month], activity.year)[runs["source"]]
                unscaled[runs["source"][(mass > 0) & (total == 0)]] = True
                rows = np.flatnonzero((mass > 0) & (total > 0))
                scaled = run.take(runs, rows) | {"scale": mass[rows] / total[rows] / 3600}
                self.attach(scaled, [(len(VARYING) + number, 1.0)], Rank.BY_ACTIVITY)
        if unscaled.any():
            warn(
                f"{origin}: {counted(unscaled.sum(), 'source')} with an hourly activity or heat "
                f"input, but no total for the year: {examples(unscaled, inventory.place)}. Their "
                "other pollutants are zero in idle hours, and keep their own rates in the rest. To "
                "have them follow the activity, give the whole year, or HOURACT rows in an FF10 "
                "file."
            )
            active = run.take(every, np.flatnonzero(unscaled[every["source"]]))
            (owners, times), idle = run.hours_of(active), run.values_of(active, values) == 0
            self.add_idle(self.store(owners[idle], times[idle], np.zeros(idle.sum())))


def _moved(runs: Runs, moves: list[Move]) -> Runs:
    parts = [(run.clipped(runs, move.start, move.end), move.shift) for move in moves]  # type: ignore
    return run.in_order([part | {"start": part["start"] + shift} for part, shift in parts])

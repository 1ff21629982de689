"""PTREF, the PTPRO files and HOLIDAYS: which schedule each source and pollutant follows."""

from itertools import chain
from pathlib import Path

import numpy as np
import pandas as pd

from gridplume.errors import InputError, warn
from gridplume.sources.formats.smoke_text import read_free_form
from gridplume.sources.formats.source_file import matches
from gridplume.sources.options import SourceOptions
from gridplume.sources.smoke import schedules
from gridplume.sources.smoke.counties import Clock, local_clocks
from gridplume.sources.smoke.matching import (
    DEFAULT,
    CrossReference,
    plant,
    read_reference,
    regional,
    warn_unusable,
)
from gridplume.sources.smoke.options import SmokeOptions
from gridplume.sources.smoke.pairs import Pairs
from gridplume.sources.smoke.schedules import DAILY, MONDAY, WEEKLY, Schedules, shares_of
from gridplume.tables.problems import Problems
from gridplume.tables.text_file import TextFile
from gridplume.text import first_few, listed, quoted

_DAYS = ("MONDAY", "TUESDAY", "WEDNESDAY", "THURSDAY", "FRIDAY", "SATURDAY", "SUNDAY")
# The parts of a schedule: PTREF's types that set each, and the kind of profile
_PARTS = [((kind.upper(),), kind) for kind in ("monthly", "weekly", "daily")] + [
    ((day, "ALLDAY", "WEEKDAY" if at < 5 else "WEEKEND"), "hourly") for at, day in enumerate(_DAYS)
]
_WIDTHS = {"monthly": 12, "weekly": 7, "daily": 31, "hourly": 24}
_PTREF = ("scc", "region", "facility", "unit", "release point", "process", "pollutant")
_PLANT = ("process", "release point", "unit", "facility")
_LEVELS = [
    *(plant(name, "SCC", "pollutant") for name in _PLANT),
    *(plant(name, "SCC") for name in _PLANT),
    *map(plant, _PLANT[2:]),
    *regional(("SCC", "pollutant"), ("short SCC", "pollutant")),
    *regional(("SCC",), ("short SCC",)),
    ("county",),
    ("state",),
    DEFAULT,
]


class TemporalProfiles:
    def __init__(self, options: SmokeOptions) -> None:
        self.rows = rows = read_reference(options.ptref, "PTREF", (*_PTREF, "type", "choice"), 9)
        rows["type"] = rows["type"].str.upper()
        types = list(dict.fromkeys(name for names, _ in _PARTS for name in names))
        if len(unknown := rows[~rows["type"].isin([*types, "HOURLY"])]):
            raise InputError(
                f"{first_few(list(unknown['place']), 3)}: the type "
                f"{quoted(unknown['type'].iloc[0])} is not read. Use one of {', '.join(types)}; "
                "give a year of hours as hourly values."
            )
        self.levels = [each for each in _LEVELS if options.short_sccs or "short SCC" not in each]
        self.references = [
            CrossReference(rows[rows["type"].isin(own)], self.levels) for own, _ in _PARTS
        ]
        warn_unusable([place for each in self.references for place in each.unusable], "PTREF")
        self.profiles = {
            kind: _read_profiles(getattr(options, f"ptpro_{kind}"), kind) for kind in _WIDTHS
        }
        self.holidays = _read_holidays(options.holidays)

    def match(self, pairs: Pairs, parts: range) -> tuple[np.ndarray, np.ndarray, list[np.ndarray]]:
        """By group of pairs, the profile of each part; each pair's group; and the levels."""
        groups, problems = pairs.groups(self.rows), Problems("PTREF")
        found, levels = np.zeros((len(groups.traits), len(_PARTS)), np.int32), []
        needed = np.bincount(groups.of_pair, pairs.kept, len(found)) > 0
        # The day-of-month profile comes first, since with one no weekly profile is needed.
        for part in sorted(parts, key=lambda part: part != DAILY):
            (types, kind), reference = _PARTS[part], self.references[part]
            row, level = reference.match(groups.traits)
            if part == WEEKLY:
                row[found[:, DAILY] > 0] = level[found[:, DAILY] > 0] = -1
            names = np.array([*reference.rows["choice"], ""], object)[row]
            number = self.profiles[kind][0].get_indexer(names)
            found[:, part], lacking = number + 1, (row < 0) & needed & (part != DAILY)
            lacking &= (part != WEEKLY) | (found[:, DAILY] == 0)
            levels.append(level)
            if lacking.any():
                problems.add(
                    f"no {types[0]} row matches {pairs.described(lacking[groups.of_pair])}. Add "
                    f"rows for them, or a default row, as in `0,,,,,,-9,{types[0]},PROFILE`."
                )
            if (undefined := (row >= 0) & (number < 0) & needed).any():
                place = reference.rows["place"][row[undefined][0]]
                message = (
                    f"the {kind} profiles {listed(np.unique(names[undefined]), 5)} are not "
                    f"defined, as that of {place}. Add them to `ptpro_{kind}` under [smoke]."
                )
                if message not in problems.found:
                    problems.add(message)
        problems.raise_any()
        return found, groups.of_pair, levels

    def day_shares(self, pairs: Pairs, dates: np.ndarray) -> np.ndarray:
        """For each pair, the share of its local date that falls in each hour."""
        found, group, _ = self.match(pairs, range(MONDAY, len(_PARTS)))
        weekday = schedules.weekdays(dates.astype("datetime64[D]").astype(int), *self.holidays)
        return shares_of(self.profiles["hourly"][1])[found[group, MONDAY + weekday]]

    def schedules(
        self, pairs: Pairs, options: SourceOptions
    ) -> tuple[Schedules, np.ndarray, list[str]]:
        """The schedules, each pair's, and a summary."""
        self._refuse_years_of_hours(pairs)
        found, group, (daily, monthly, weekly, *hourly) = self.match(pairs, range(len(_PARTS)))
        sources = np.flatnonzero(np.bincount(pairs.source[pairs.kept]))
        which, clocks = local_clocks(pairs.inventory, sources, options, "PTREF")
        clock = np.zeros(pairs.source.max(initial=0) + 1, int)
        clock[sources], clocks = which, clocks or [Clock("UTC")]
        distinct, kind = np.unique(found, axis=0, return_inverse=True)
        of_pair, used = pd.factorize(kind.ravel()[group] * len(clocks) + clock[pairs.source])
        own, (zones, summers) = distinct[used // len(clocks)], zip(*clocks, strict=True)
        self._warn_of_empty(own)
        result = Schedules(
            own,
            np.array(zones, object)[used % len(clocks)],
            np.array(summers)[used % len(clocks)],
            shares_of(self.profiles["monthly"][1]),
            shares_of(self.profiles["weekly"][1]),
            self.profiles["daily"][1],
            shares_of(self.profiles["hourly"][1]),
            *self.holidays,
        )
        matched = {
            "Monthly": [monthly],
            "Weekly": [weekly],
            "Day-of-month": [daily],
            "Hourly": hourly,
        }
        notes = [
            n
            for what, own in matched.items()
            for n in pairs.summary(f"{what} profiles", self.levels, own, group)
        ]
        return result, of_pair.astype(np.int32), notes

    def _refuse_years_of_hours(self, pairs: Pairs) -> None:
        if not len(rows := self.rows[self.rows["type"] == "HOURLY"]):
            return
        groups, by_year = pairs.groups(rows), CrossReference(rows, self.levels)
        if pairs.count(has_one := (by_year.match(groups.traits)[0] >= 0)[groups.of_pair]):
            raise InputError(
                f"PTREF gives {pairs.described(has_one)} a profile of the type HOURLY, which is "
                "not read. Remove those rows, and give the sources' hours in an hourly file."
            )

    def _warn_of_empty(self, used: np.ndarray) -> None:
        for kind, (names, weights) in self.profiles.items():
            own = np.unique(used[:, [at for at, part in enumerate(_PARTS) if part[1] == kind]])
            empty = (weights[own].sum(axis=-1) == 0).reshape(len(own), -1).any(axis=1)
            if empty.any():
                warn(
                    f"The {kind} profiles {listed(names[own[empty] - 1], 5)} have only zeros"
                    f"{', or no row, for some months' if kind == 'daily' else ''}. As in SMOKE, "
                    "their sources then emit nothing."
                )


def _read_profiles(paths: list[Path], kind: str) -> tuple[pd.Index, np.ndarray]:
    """The names, and the weights: first those of an even profile, and then theirs."""
    width = _WIDTHS[kind]
    found: dict[tuple[str, int], np.ndarray] = {}
    keys = ["profile", "month"] if kind == "daily" else ["profile"]
    for path in chain.from_iterable(map(matches, paths)):
        columns = [*keys, *(f"weight {at + 1}" for at in range(width))]
        least = len(keys) + (28 if kind == "daily" else width)
        table = read_free_form(TextFile(path), f"PTPRO_{kind.upper()}", [*columns, "", ""], least)
        more = [pd.to_numeric(table.text(at), errors="coerce") for at in (-2, -1)]
        table.problems.add_rows(
            f"there are more than {width} weights",
            ~np.isnan(more[0] + more[1]),
            table.place,
            f"Give `ptpro_{kind}` only {kind} profiles, and each other kind its own key.",
        )
        numbers = np.column_stack([table.numbers(at) for at in range(1, len(columns))])
        numbers[:, least - 1 :] = np.nan_to_num(numbers[:, least - 1 :])
        months = numbers[:, 0] if kind == "daily" else np.ones(len(table))
        wrong = ~((numbers >= 0) & (numbers < 1e30)).all(axis=1) | ~np.isin(
            months, np.arange(1, 13)
        )
        remedy = (
            f"A row has a name, {'a month from 1 to 12, ' * (kind == 'daily')}and {width} weights."
        )
        table.problems.add_rows(
            "a value is blank or out of range", wrong & ~table.faulty, table.place, remedy
        )
        table.problems.raise_any()
        rows = list(zip(table.text(0), months.astype(int), numbers[:, -width:], strict=True))
        again = [(found.setdefault((name, month), own) != own).any() for name, month, own in rows]
        table.problems.add_rows(
            "a profile is defined again", np.array(again), table.place, "Keep one."
        )
        table.problems.raise_any()
    names = pd.Index(list(dict.fromkeys(name for name, _ in found)), dtype=object)
    weights = np.zeros((len(names) + 1, 12 if kind == "daily" else 1, width))
    weights[0] = 1
    for (name, month), own in found.items():
        weights[names.get_loc(name) + 1, month - 1] = own
    return names, weights if kind == "daily" else weights[:, 0]


def _read_holidays(path: Path | None) -> tuple[np.ndarray, np.ndarray]:
    """The dates, in days since 1970, and the weekday that each counts as."""
    if path is None:
        return np.empty(0, int), np.empty(0, int)
    table = read_free_form(
        TextFile(path), "HOLIDAYS", ["region", "month", "day", "year", "weekday"], 5
    )
    region, month, day, year = (table.numbers(at) for at in range(4))
    year = np.where(year < 100, 1970 + (year - 70) % 100, year)
    texts = [f"{y:.0f}-{m:.0f}-{d:.0f}" for y, m, d in zip(year, month, day, strict=True)]
    dates = pd.to_datetime(texts, format="%Y-%m-%d", errors="coerce")
    weekday = pd.Index(_DAYS).get_indexer([name.upper() for name in table.text(4)])
    remedy = "Give the region 0, then the month, the day and the year."
    table.problems.add_rows("there is no date", dates.isna() & ~table.faulty, table.place, remedy)
    table.refuse(4, weekday < 0, "is not a weekday", "Write it in full, as Sunday.")
    remedy = "As in SMOKE, a holiday holds everywhere: write 0, or remove the row."
    table.refuse(0, (region != 0) & ~table.faulty, "is not 0", remedy)
    table.problems.raise_any()
    return dates.to_numpy("datetime64[D]").astype(int), weekday

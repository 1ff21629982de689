"""The steps of the chain, in their places around the reading of an inventory."""

import re
from pathlib import Path

import numpy as np
import xarray as xr

from gridplume.errors import InputError
from gridplume.io.xarray_private import plain_variable
from gridplume.options import suggest
from gridplume.sources import arrays
from gridplume.sources.emissions import PER_SECOND, SECONDS_A_YEAR, Renames
from gridplume.sources.hourly.values import HourlyValues
from gridplume.sources.inventory import VARYING
from gridplume.sources.options import SourceOptions
from gridplume.sources.smoke.options import SmokeOptions
from gridplume.sources.smoke.pairs import Pairs
from gridplume.sources.smoke.speciation import speciate
from gridplume.sources.smoke.temporal_profiles import TemporalProfiles
from gridplume.tables.text_file import TextFile
from gridplume.text import counted, quoted


class Chain:
    """With no [smoke] section it only passes on the user's `rename`."""

    def __init__(self, options: SourceOptions) -> None:
        self.options, self.smoke = options, options.smoke or SmokeOptions.parse({})
        table = _read_invtable(self.smoke.invtable) if self.smoke.invtable else {}
        self.renames: Renames = table | {
            name.casefold(): [(new, 1.0)] for name, new in options.rename.items()
        }
        kept = {name.upper() for targets in self.renames.values() for name, _ in targets}
        computed = {formula.split("=")[0].upper() for formula in self.smoke.formulas}
        self._kept_names = kept | computed if self.smoke.invtable else None
        self._temporal = TemporalProfiles(self.smoke) if self.smoke.ptref else None

    def prepare(self, series: HourlyValues) -> None:
        """What must come before the hourly files are read."""
        self._series = series
        for formula in self.smoke.formulas:
            _compute(formula, series)
        series.day_shape = self._day_shares if self._temporal else None

    def _day_shares(self, sources: np.ndarray, name: str, dates: np.ndarray) -> np.ndarray:
        inventory = self._series.inventory
        pollutant = np.full(len(sources), inventory.emissions.find(name))
        pairs = Pairs(
            inventory, sources, pollutant, sources < len(inventory.ids), self._series.name
        )
        return self._temporal.day_shares(pairs, dates)  # type: ignore[union-attr]

    def _pairs(self, sources: xr.Dataset, owners: np.ndarray, pollutants: np.ndarray) -> Pairs:
        kept = np.zeros(self._series.size, bool)
        kept[arrays.array(sources, "source_number")] = True
        return Pairs(self._series.inventory, owners, pollutants, kept[owners], self._series.name)

    def apply(self, sources: xr.Dataset) -> xr.Dataset:
        """Give each record its schedule, and each record and hourly series its split."""
        if "emission" not in sources.sizes or not (self._temporal or self.smoke.gspro):
            return sources
        owners, numbers = (arrays.array(sources, f"emission_{n}") for n in ("source", "pollutant"))
        added: dict[str, xr.Variable] = {}
        notes: list[str] = []
        if self._temporal and len(owners):
            pairs = self._pairs(sources, owners, numbers)
            schedules, of_record, notes = self._temporal.schedules(pairs, self.options)
            added = schedules.variables() | {
                "emission_schedule": plain_variable("emission", of_record)
            }
        if self.smoke.gspro:
            count, emits = len(owners), np.zeros(0, bool)
            if "run" in sources.sizes:
                fields = arrays.array(sources, "run_field") - len(VARYING)
                owners = np.r_[owners, arrays.array(sources, "run_source")[emits := fields >= 0]]
                numbers = np.r_[numbers, fields[emits]]
            splits = speciate(self._pairs(sources, owners, numbers), self.smoke, self._kept_names)
            added |= {
                "species": arrays.labels("species", list(splits.units)),
                "species_units": plain_variable(
                    "species", np.array([*splits.units.values()], object)
                ),
                "species_made": plain_variable("species", splits.made),
                "split_factor": plain_variable(("split", "species"), splits.factors),
                "emission_split": plain_variable("emission", splits.of_pair[:count]),
            }
            if len(emits):
                of_run = np.zeros(len(emits), np.int32)
                of_run[emits] = splits.of_pair[count:]
                added["run_split"] = plain_variable("run", of_run)
            notes += [*splits.notes, f"{splits.made.sum():,} species."]
        summary = "\n".join([sources.attrs["summary"], *notes])
        return sources.assign(added).assign_attrs(summary=summary)


def _read_invtable(path: Path) -> dict[str, list[tuple[str, float]]]:
    """Its columns are fixed. A code that is not kept stays as it is, and gets no profile."""
    table: dict[str, list[tuple[str, float]]] = {}
    for first, block in TextFile(path).blocks():
        for number, line in enumerate(block.decode().split("\n"), first):
            if not line.strip() or line.lstrip()[0] == "#":
                continue
            name, code, keep, factor = (
                line[a:b].strip() for a, b in ((0, 11), (16, 32), (41, 42), (43, 49))
            )
            factor = factor or "1"
            if (
                not name
                or keep.upper() not in ("Y", "N")
                or not re.fullmatch(r"\d+\.?\d*|\.\d+", factor)
            ):
                raise InputError(
                    f"{path}, line {number}: this is not in the layout of INVTABLE. Columns 1 to "
                    "11 hold the name, 17 to 32 the code, 42 Y or N, and 44 to 49 the factor."
                )
            targets = table.get((code or name).casefold(), [])
            if keep.upper() == "Y" and (name, float(factor)) not in targets:
                table[(code or name).casefold()] = [*targets, (name, float(factor))]
    if not table:
        raise InputError(f"{path} keeps no pollutant. Check that it is SMOKE's INVTABLE.")
    return table


def _compute(formula: str, series: HourlyValues) -> None:
    """Add a sum or difference of the inventory's values, which is never below zero."""
    (name, terms), emissions = formula.split("="), series.inventory.emissions
    year, months, has_months, numbers = (
        np.zeros(series.size),
        np.zeros((series.size, 12)),
        np.zeros(series.size, bool),
        [],
    )
    for sign, term in re.findall(r"([-+]?)(\w+)", terms):
        if (number := emissions.find(term)) is None:
            raise InputError(
                f"The formula {quoted(formula)} needs {term}, which {series.inventory.origin} "
                f"lacks by that name. {suggest(term, emissions.units)} Or set `invtable` under "
                "[smoke]."
            )
        own, factor = emissions.totals(number, series.size), -1 if sign == "-" else 1
        year, months = year + factor * own.year, months + factor * own.months
        has_months |= own.has_months
        numbers.append(number)
    unit, records = list(emissions.units.values())[numbers[0]], emissions.records
    target = emissions.number(name, unit, series.inventory.origin)
    wanted = np.bincount(records.source[records.pollutant == target], minlength=series.size) == 0
    totals = np.isin(records.pollutant, numbers) & (records.period != PER_SECOND)
    steady = np.bincount(records.source[totals], minlength=series.size) == 0
    rows = [np.flatnonzero(wanted & own) for own in (has_months, steady, ~has_months & ~steady)]
    emissions.add(target, rows[0], np.maximum(months[rows[0]], 0))
    emissions.add(target, rows[1], year[rows[1]] / SECONDS_A_YEAR, PER_SECOND)
    emissions.add(target, rows[2], year[rows[2]])
    negative = np.count_nonzero(wanted & (year < 0))
    series.inventory.notes.append(
        f"{formula} is computed"
        + (f", and set to 0 in {counted(negative, 'source')}." if negative else ".")
    )

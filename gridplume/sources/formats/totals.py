"""Rows that add up a table's other rows."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from gridplume.errors import warn
from gridplume.sources.formats.emission_columns import EmissionColumns
from gridplume.tables.headers import MatchedColumn
from gridplume.tables.numbers import as_numpy, holds
from gridplume.tables.problems import examples
from gridplume.tables.table import Table

_TOTAL = r"^((grand |sub-?)?totals?|sum|summe|(ins)?gesamt|totaal|totale)\b|\b(sub-?)?total$"


def drop_totals(
    table: Table,
    found: dict[str, MatchedColumn],
    label: int,
    emitted: EmissionColumns,
    stacks: np.ndarray | None = None,
) -> None:
    """A row of sums would count every emission twice. But Total is also a firm with stacks.

    For a table that goes with the stacks, `stacks` has their ids.
    """
    named = np.zeros(len(table), bool)
    for at in {label, *range(min(len(table.columns), 2))}:
        if holds(cells := table.cells(at), b"tota", b"sum", b"gesamt", any_case=True):
            named |= as_numpy(pc.match_substring_regex(cells, _TOTAL, ignore_case=True))
    # Whatever its label, the last row may be one if it has gaps that other rows have not.
    blank = np.array(
        [
            [column[row].as_py() in ("", None) for column in table.columns]
            for row in (0, int(np.argmin(named[len(table) // 2 :])) + len(table) // 2, -1)
        ]
    )
    suspects = named.copy()
    suspects[-1] |= len(table) > 2 and 2 * np.sum(blank[2] & ~blank[0] & ~blank[1]) >= max(
        len(found), 1
    )
    if stacks is not None and suspects.any():
        suspects[suspects] = ~pd.Index(as_numpy(table.cells(label).filter(suspects))).isin(stacks)
    if not suspects.any() or suspects.all():
        return
    # A copy of the table keeps faults from being told twice.
    copy, totals = replace(table), suspects.copy()
    for key in found.keys() & {"stack_height", "latitude", "northing"}:
        values = copy.numbers(found[key].position)
        summed = np.isclose(values, np.nansum(values[~suspects])) & (np.sum(~suspects) > 1)
        totals &= np.isnan(values) | summed
    placeless, emits = totals.copy(), np.zeros(len(table), bool)
    groups = np.broadcast_to(emitted.pollutant_codes, len(table))
    for position in emitted.amount_positions:
        values = np.nan_to_num(copy.numbers(position))
        others = pd.Series(np.where(placeless, 0, values))
        # Of all the rows, or of those since the last such row
        blocks = [groups], [groups, np.cumsum(placeless) - placeless]
        sums = [others.groupby(keys).transform("sum") for keys in blocks]
        sums.append(np.where(named, others.sum(), np.nan))  # Of all the pollutants together
        totals &= (values == 0) | np.isclose(values, sums, rtol=0.01, atol=0).any(axis=0)
        emits |= values != 0
    totals &= named | emits
    if (doubtful := named & placeless & ~totals & (stacks is None)).any():
        warn(
            f"{table.origin}: read as a source, since its emissions are not the sum of the others: "
            f"{examples(doubtful, table.place)}. If it is a row of totals, remove it."
        )
    if totals.any():
        warn(f"{table.origin}: left out as a row of totals: {examples(totals, table.place)}.")
        table.keep(~totals)

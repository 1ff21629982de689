"""Emissions in a table of their own, under the stacks' ids."""

import numpy as np
import pandas as pd

from gridplume.errors import InputError
from gridplume.sources.emissions import Emissions
from gridplume.sources.formats import table_columns
from gridplume.sources.formats.emission_columns import EmissionColumns
from gridplume.sources.formats.source_file import SourceFile
from gridplume.sources.formats.stack_table import read_emissions
from gridplume.sources.formats.totals import drop_totals
from gridplume.sources.hourly.values import HourlyValues
from gridplume.sources.inventory import Inventory
from gridplume.tables.headers import Field, match_columns
from gridplume.tables.problems import setting
from gridplume.tables.table import encode
from gridplume.text import listed, quoted

# In a workbook that also has the stacks, these mark the sheet of emissions.
_TELLING = {"pollutant": Field(None, "substance species poll pollutant_name pollutant_code")}


def add(file: SourceFile, series: HourlyValues) -> None:
    """Ids that the stacks lack are counted as dropped, like those of hourly files."""
    options, inventory, fields = file.options, series.inventory, {"id": table_columns.FIELDS["id"]}
    table = table_columns.open_table(file.given, fields | _TELLING, options, stacks=False)
    inventory.match_settings(table_columns.apply_settings(table, options))
    columns, ids = table_columns.shared_settings(table, options)
    ids = ids or [column.position for column in match_columns(table, fields, columns).values()]
    emitted = EmissionColumns(table, ids, options, options.period)
    if not table.problems and not (ids and emitted.positions):
        table.problems.add(
            "a table of emissions needs the stacks' id, and emissions with their unit. The header "
            f"has {listed(table.headers)}. Rename the columns, or name them with "
            f"{setting('columns')}."
        )
    table.problems.raise_any()
    if len(ids) == 1:
        drop_totals(table, {}, ids[0], emitted, inventory.ids)
    codes, names = encode(table_columns.joined_ids(table, ids))
    again = pd.DataFrame({"id": codes, "name": emitted.pollutant_codes}).duplicated().to_numpy()
    remedy = "Keep one row for each. If they are parts of one emission, add them up."
    table.problems.add_rows("a source has the same pollutant again", again, table.place, remedy)
    own = Inventory(table.format, names, {}, table.lines, table.problems, emissions=Emissions())
    read_emissions(table, emitted, series.numbers(names, inventory.ids, names)[codes], own)
    table.problems.raise_any()

    before = inventory.emissions.records
    inventory.emissions.absorb(own.emissions, 0, table.origin, same_sources=True)
    added = inventory.emissions.records.take(
        np.arange(len(before.source), len(inventory.emissions.records.source))
    )
    old, new = (each.source.astype(np.int64) << 20 | each.pollutant for each in (before, added))
    if (twice := np.isin(new, old)).any():
        name = list(inventory.emissions.units)[added.pollutant[twice][0]]
        raise InputError(
            f"{table.origin} gives {quoted(name)} of "
            f"{quoted(series.name(added.source[twice][0]))}, which has it already. Give each "
            "emission in one file only."
        )
    read = listed(table.headers[at] for at in emitted.positions)
    inventory.notes += [f"Emission columns of {table.origin}: {read}.", *own.notes]

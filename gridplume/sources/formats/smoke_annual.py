"""SMOKE's annual point inventories, FF10_POINT and ORL: one row for each source and pollutant."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from gridplume.errors import warn
from gridplume.sources.emissions import PER_SECOND, PER_YEAR, Records, rows_by_code
from gridplume.sources.formats.smoke_text import SmokeColumns, read_layout
from gridplume.sources.formats.source_file import SourceFile
from gridplume.sources.inventory import Inventory
from gridplume.sources.options import SourceOptions
from gridplume.sources.smoke.counties import HOME, with_countries
from gridplume.sources.validation import check_emission
from gridplume.tables.headers import require_header
from gridplume.tables.numbers import as_numpy
from gridplume.tables.problems import examples
from gridplume.tables.table import Table, encode
from gridplume.text import counted, listed
from gridplume.units import MASS_RATE
from gridplume.units.conversion import FAHRENHEIT
from gridplume.units.parsing import FOOT, SHORT_TON

KEY = ("region", "facility", "unit", "release point", "process", "scc")
_MONTHS = [f"{name}_value" for name in re.findall("...", "janfebmaraprmayjunjulaugsepoctnovdec")]
_STACK = {
    "stkhgt": ("stack_height", FOOT, 0.0),
    "stkdiam": ("stack_diameter", FOOT, 0.0),
    "stktemp": ("exit_temperature", *FAHRENHEIT),
    "stkflow": ("exit_flow", FOOT**3, 0.0),
    "stkvel": ("exit_velocity", FOOT, 0.0),
}
FF10 = SmokeColumns(
    "FF10_POINT",
    dict(zip(KEY, (2, 4, 5, 6, 7, 12), strict=True))
    | {"country": 1, "poll": 13, "ann_value": 14, "erptype": 17}
    | dict(zip(_STACK, range(18, 23), strict=True))
    | {"longitude": 24, "latitude": 25, "oris_facility": 42, "oris_boiler": 43, "fug_height": 47}
    | dict(zip(_MONTHS, range(53, 65), strict=True)),
    least_width=25,
)
ORL = SmokeColumns(
    "ORL point",
    dict(zip(KEY, (1, 2, 3, 4, 5, 7), strict=True))
    | {"erptype": 8, "sic": 15, "mact": 16, "oris_facility": 30, "oris_boiler": 31}
    | dict(zip(_STACK, range(10, 15), strict=True))
    | {"ctype": 18, "longitude": 19, "latitude": 20, "utm zone": 21}
    | {"poll": 22, "ann_value": 23, "average day": 24, "fug_height": 39},
    least_width=23,
)
# These stand in the pollutant's column, but are no mass.
NOT_EMISSIONS = frozenset({"HFLUX", "ACRESBURNED", "FLOWPOLL", "PBOT", "PTOP", "LAY1F"})
ACTIVITY = "HOURACT"
_NO_VALUE = -9
_FUGITIVE = 1


class Keys(NamedTuple):
    """The distinct sources in order of appearance, and which one each row belongs to."""

    codes: np.ndarray
    first_rows: np.ndarray
    keys: np.ndarray
    ids: np.ndarray


def number(table: Table, name: str) -> np.ndarray:
    return table.numbers(table.headers.index(name))


def amounts(table: Table, name: str) -> np.ndarray:
    """Short tons as grams, with NaN for no value."""
    tons = number(table, name)
    with np.errstate(over="ignore"):
        return np.where(tons == _NO_VALUE, np.nan, tons * SHORT_TON)


def _first_rows(codes: np.ndarray) -> np.ndarray:
    """For codes that are numbered in order of appearance."""
    return np.flatnonzero(np.diff(np.maximum.accumulate(codes), prepend=-1))


def regions(table: Table, rows: np.ndarray, options: SourceOptions) -> np.ndarray:
    """The state and county codes of some rows, after SMOKE's digit for any country but the US."""
    countries = np.full(len(rows), "", object)
    # SMOKE goes by the #COUNTRY line alone, but a row that names another country is not there.
    for name in ("#country", "country"):
        if name in table.headers:
            stated = as_numpy(pc.utf8_upper(table.cells(table.headers.index(name)).take(rows)))
            countries = np.where(np.isin(stated, HOME), countries, stated)
    codes = pc.utf8_lpad(table.cells(table.headers.index("region")).take(rows), 5, "0")
    return with_countries(as_numpy(codes), countries, options)


def source_keys(table: Table) -> Keys:
    """Leading zeros of the region and the SCC do not count, as spreadsheets lose them."""
    parts = [table.names(table.headers.index(name)) for name in KEY]
    parts[0] = pc.utf8_lpad(parts[0], 5, "0")
    if "country" in table.headers:
        country = pc.utf8_upper(table.names(table.headers.index("country")))
        home = pc.is_in(country, pa.array(HOME))
        if not pc.all(home).as_py():
            abroad = pc.binary_join_element_wise(country, parts[0], "_")
            parts[0] = pc.if_else(home, parts[0], abroad)
    codes, keys = encode(
        pc.binary_join_element_wise(*parts[:-1], pc.utf8_ltrim(parts[-1], "0"), "\x1f")
    )
    first = _first_rows(codes)
    parts = [part.take(first) for part in parts]
    ids = pc.binary_join_element_wise(*parts, "_")
    if pc.count_distinct(ids).as_py() < len(first):
        ids = pc.binary_join_element_wise(*parts, "|")
    return Keys(codes, first, keys, as_numpy(ids))


def read(file: SourceFile) -> Inventory:
    layout, options = FF10 if FF10.recognises(file) else ORL, file.options
    whole = read_layout(file, layout)
    table, of_row = _without_repeats(whole)
    rows = _row_values(table)
    if table.problems and table is not whole:  # Name every faulty row.
        table, of_row, rows = whole, np.arange(len(whole)), _row_values(whole)
    keys = source_keys(table)
    values, differs = _gather(rows, keys)
    if differs.any():
        keys = _split_sources(rows, keys, differs, table)
        values, _ = _gather(rows, keys)
    fugitive = values.pop("erptype") == _FUGITIVE
    inventory = Inventory(
        layout.name,
        keys.ids,
        values,
        table.lines[keys.first_rows],
        whole.problems,
        table.line_word,
        notes=[f"{counted(len(whole), 'row')}, in feet, °F and short tons."],
    )
    if options.pstk or options.hourly or options.smoke:
        inventory.labels = _labels(table, keys, options)
    if options.class_column or options.fuel_column:
        _label_by_column(table, keys, inventory, options)
        whole.problems.raise_any()
    _read_emissions(whole, owners := keys.codes[of_row], inventory)
    faulty, every = np.bincount(owners, whole.faulty) > 0, np.ones(len(fugitive), bool)
    inventory.marks = {
        "smoke": every,
        "by_pollutant": every,
        "fugitive": fugitive,
        "faulty": faulty,
    }
    # The United States has no land between Greenwich and the Marianas.
    eastern = (values["longitude"] > 60) & (values["longitude"] < 130) & (values["latitude"] > 24)
    if eastern.any():
        warn(
            f"{table.origin}: the longitude is positive in {counted(eastern.sum(), 'source')}: "
            f"{examples(eastern, inventory.place)}. It is read as east: in America, add the sign."
        )
    return inventory


def _without_repeats(table: Table) -> tuple[Table, np.ndarray]:
    """Leave out the rows whose source and stack are those of the row above.

    Also returns the row that stands for each. A source mostly has its pollutants together.
    """
    if not table.decimal or not all(pa.types.is_string(each.type) for each in table.columns):
        return table, np.arange(len(table))
    differs = np.r_[True, np.zeros(len(table) - 1, bool)]
    for header, column in zip(table.headers, table.columns, strict=True):
        if header not in ("poll", "ann_value", "average day", *_MONTHS):
            differs[1:] |= as_numpy(pc.fill_null(pc.not_equal(column[1:], column[:-1]), True))
    fewer = replace(table)
    fewer.keep(differs)
    return fewer, np.cumsum(differs) - 1


def _labels(table: Table, keys: Keys, options: SourceOptions) -> dict[str, np.ndarray]:
    """What profiles, defaults and hourly files are matched by."""
    names = [*KEY[1:], "sic", "mact"] if options.smoke else ["scc"]
    names += ["oris_facility", "oris_boiler"] if options.hourly else []
    return {"region": regions(table, keys.first_rows, options), "key": keys.keys} | {
        name: as_numpy(table.cells(table.headers.index(name)).take(keys.first_rows))
        for name in names
        if name in table.headers
    }


def _label_by_column(
    table: Table, keys: Keys, inventory: Inventory, options: SourceOptions
) -> None:
    for label, name in (("class", options.class_column), ("fuel", options.fuel_column)):
        if name and (position := require_header(table, name, f"{label}_column")) is not None:
            inventory.labels[label] = as_numpy(table.cells(position).take(keys.first_rows))
    table.problems.raise_any()


def _row_values(table: Table) -> dict[str, np.ndarray]:
    """SI values of each row. Blank, zero and negative all mean that there is no value."""
    values = {"erptype": number(table, "erptype")}
    for column, (name, scale, offset) in _STACK.items():
        given = number(table, column)
        values[name] = np.where(given > 0, given * scale + offset, np.nan)
    fugitive = values["erptype"] == _FUGITIVE
    if fugitive.any():
        height = number(table, "fug_height") * FOOT
        unknown = fugitive & np.isnan(values["stack_height"]) & (height >= 0)
        values["stack_height"][unknown] = height[unknown]
    x, y = number(table, "longitude"), number(table, "latitude")
    unknown = (x == y) & ((x == _NO_VALUE) | (x == 0))
    x[unknown] = y[unknown] = np.nan
    if "ctype" in table.headers:
        _from_utm(table, x, y)
    return values | {"longitude": x, "latitude": y}


def _from_utm(table: Table, x: np.ndarray, y: np.ndarray) -> None:
    column = table.headers.index("ctype")
    kind = pc.utf8_upper(table.cells(column))
    unknown = ~as_numpy(pc.is_in(kind, pa.array(["L", "U", ""])))
    table.refuse(column, unknown, "is neither L nor U", "Check that no column is missing or extra.")
    utm = as_numpy(pc.equal(kind, "U"))
    if not utm.any():
        return
    import pyproj

    zones = number(table, "utm zone")
    known = utm & np.isin(zones, np.arange(1, 61))
    table.refuse(
        table.headers.index("utm zone"), utm & ~known, "is not from 1 to 60", "Correct it."
    )
    in_km = known & (x < 1e4)
    table.refuse(table.headers.index("longitude"), in_km, "is too small for UTM", "Give metres.")
    x[utm & ~known] = y[utm & ~known] = np.nan
    for zone in np.unique(zones[known]):
        rows = known & (zones == zone)
        projection = pyproj.Proj(proj="utm", zone=int(zone), ellps="GRS80")
        x[rows], y[rows] = projection(x[rows].tolist(), y[rows].tolist(), inverse=True)


def _gather(rows: dict[str, np.ndarray], keys: Keys) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """Each source's values from whichever of its rows has them, and the rows that disagree."""
    values, differs = {}, np.zeros(len(keys.codes), bool)
    for name, column in rows.items():
        values[name] = np.full(len(keys.ids), np.nan)
        with np.errstate(invalid="ignore"):
            np.fmax.at(values[name], keys.codes, column)
        differs |= column < values[name][keys.codes]
    return values, differs


def _split_sources(
    rows: dict[str, np.ndarray], keys: Keys, differs: np.ndarray, table: Table
) -> Keys:
    """Keep each row's emission at its own stack, by making a source of each set of values."""
    doubtful = np.isin(keys.codes, keys.codes[differs])
    frame = pd.DataFrame({name: column[doubtful] for name, column in rows.items()})
    variant = np.zeros(len(doubtful), np.int64)
    variant[doubtful] = frame.groupby(list(frame), dropna=False, sort=False).ngroup()
    codes = pd.factorize(keys.codes * (variant.max() + 1) + variant)[0]
    first = _first_rows(codes)
    parents = keys.codes[first]
    rank = pd.Series(parents).groupby(parents).cumcount().to_numpy()
    ids = keys.ids[parents]
    ids[rank > 0] += [f"~{count + 1}" for count in rank[rank > 0]]
    places = examples(rank > 0, lambda at: f"{table.place(first[at])} is {ids[at]!r}")
    warn(
        f"{table.origin}: rows of one source differ in their stack values or coordinates. Each set "
        f"of values is kept as a source of its own: {places}."
    )
    return Keys(codes, first, keys.keys[parents], ids)


def pollutant_rows(table: Table) -> dict[str, np.ndarray]:
    """The rows of each name in the pollutant's column, but for those that are no mass."""
    column = table.headers.index("poll")
    codes, names = table.encoded(column)
    table.refuse(column, (names == "")[codes], "is blank", "Name the pollutant.")
    if unread := [name for name in names if name.upper() in NOT_EMISSIONS]:
        warn(f"{table.origin}: the rows of {listed(unread)} are not emissions, and are not read.")
    rows = zip(names, rows_by_code(codes, names), strict=True)
    return {name: own for name, own in rows if name and name not in unread}


def _read_emissions(table: Table, sources: np.ndarray, inventory: Inventory) -> None:
    monthly = np.empty((0, 12))
    amount = amounts(table, "ann_value")
    period = np.full(len(table), PER_YEAR, np.int32)
    if "average day" in table.headers:
        daily = amounts(table, "average day")
        rows = ~(amount > 0) & (daily > 0)
        amount[rows], period[rows] = daily[rows] / 86_400, PER_SECOND
    check_emission("the year", amount, table.place, table.problems)
    if _MONTHS[0] in table.headers:
        rows, monthly = _monthly_totals(table)
        totals = monthly.sum(axis=1)
        if len(rows):
            note = f"Monthly values replace the annual one in {counted(len(rows), 'row')}"
            apart = np.count_nonzero(abs(totals - amount[rows]) > 0.01 * totals)
            inventory.notes.append(note + (f"; {apart:,} do not add up to it." if apart else "."))
        amount[rows], period[rows] = totals, np.arange(len(rows))
    if blanks := np.count_nonzero(np.isnan(amount)):
        inventory.notes.append(f"{counted(blanks, 'row')} with no emission value.")
    numbers = np.full((2, len(table)), -1, np.int32)
    for name, rows in pollutant_rows(table).items():
        is_activity = name.upper() == ACTIVITY
        target = inventory.activity if is_activity else inventory.emissions
        numbers[int(is_activity), rows] = target.number(name, MASS_RATE, table.origin)
    for target, own in zip((inventory.emissions, inventory.activity), numbers, strict=True):
        if len(given := np.flatnonzero((amount > 0) & (own >= 0))):
            target.extend(Records(sources, own, period, amount).take(given), monthly)


def _monthly_totals(table: Table) -> tuple[np.ndarray, np.ndarray]:
    """The rows that have any, and their totals. A blank month of such a row is zero."""
    months = {}
    for month, name in enumerate(_MONTHS):
        cells = table.columns[table.headers.index(name)]
        if not pa.types.is_string(cells.type) or pc.max(pc.binary_length(cells)).as_py():
            totals = amounts(table, name)
            check_emission(name, totals, table.place, table.problems)
            rows = np.flatnonzero(totals > 0)
            months[month] = rows, totals[rows]
    has_any = np.zeros(len(table), bool)
    for rows, _ in months.values():
        has_any[rows] = True
    monthly, position = np.zeros((has_any.sum(), 12)), np.cumsum(has_any) - 1
    for month, (rows, totals) in months.items():
        monthly[position[rows], month] = totals
    return np.flatnonzero(has_any), monthly

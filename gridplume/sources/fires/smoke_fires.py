"""SMOKE's fires, in FF10 or ORL: an inventory of places, and daily files of what burns there.

Each day of a fire becomes a source of its own.
"""

import re

import numpy as np
import pandas as pd
import pyarrow as pa

from gridplume.constants import ACRE, BTU, HOUR
from gridplume.errors import InputError, warn
from gridplume.sources.emissions import PER_SECOND, rows_by_code
from gridplume.sources.fires.published import USUAL_HEAT_CONTENT
from gridplume.sources.formats import smoke_annual as annual
from gridplume.sources.formats.smoke_hourly import DAILY, month_starts
from gridplume.sources.formats.smoke_text import SmokeColumns, format_words, read_layout
from gridplume.sources.formats.source_file import SourceFile, source_files
from gridplume.sources.hourly.values import HourlyValues
from gridplume.sources.inventory import STACK_FIELDS, Inventory
from gridplume.sources.options import SourceOptions
from gridplume.sources.smoke.counties import clocks_of
from gridplume.sources.temporal import solar_offsets
from gridplume.sources.validation import check_emission
from gridplume.tables.numbers import as_numpy
from gridplume.tables.problems import Problems, setting
from gridplume.tables.table import Table
from gridplume.tables.times import read_dates
from gridplume.text import counted, first_few, listed, quoted
from gridplume.units import MASS_RATE
from gridplume.units.parsing import SHORT_TON

NAME = "SMOKE fires"
_ORL_KEY = {"region": 1, "facility": 2, "unit": 3, "scc": 4}
_ORL = SmokeColumns("ORL FIRE", _ORL_KEY | {"latitude": 6, "longitude": 7, "heat content": 10}, 7)
_ORL_DAILY = SmokeColumns(
    "ORL FIREEMIS", _ORL_KEY | {"poll": 5, "date": 6, "value": 7, "begin": 8, "end": 9}, 7
)
_OF_FIRES = re.compile(r"""(?i)[^#].*[,;\t|] *["']?(HFLUX|ACRESBURNED)["']? *[,;\t|]""")
# The SCCs of wildfires, and of prescribed and agricultural burning
_FIRE_SCC = re.compile(r"""[,;\t|] *["']?28(10\d|11\d|015)\w{5}\b""")
_NO_MASS = annual.NOT_EMISSIONS | {"FUEL_LOAD", "BMASS", "BEGHOUR", "ENDHOUR"}


def _has_burns(file: SourceFile) -> bool:
    if DAILY.recognises(file):
        return any(map(_OF_FIRES.match, file.head))
    return "FIREEMIS" in format_words(file)


def _goes_with_burns(file: SourceFile) -> bool:
    """EPA gives the fires' air toxics files of their own, which only their SCCs mark as fires."""
    rows = [row for row in file.head if re.match(r"[^#]*\d{4}", row) and "_id" not in row.lower()]
    return all(map(_FIRE_SCC.search, rows)) and any(
        map(_has_burns, source_files(file.options.hourly, file.options))
    )


def _is_daily(file: SourceFile) -> bool:
    return _has_burns(file) or (DAILY.recognises(file) and _goes_with_burns(file))


def _daily_files(options: SourceOptions) -> list[SourceFile]:
    return list(filter(_is_daily, source_files(options.hourly, options)))


def recognises(file: SourceFile) -> bool:
    """FF10 has no word for fires, so its rows must show them."""
    if _is_daily(file) or format_words(file)[:2] == ["ORL", "FIRE"]:
        return True
    return annual.FF10.recognises(file) and (
        any(map(_OF_FIRES.match, file.head)) or _goes_with_burns(file)
    )


def check_used(files: list[SourceFile], series: HourlyValues) -> None:
    """The daily files are read with their inventory, which must therefore be there."""
    if not all(map(_is_daily, files)) or all(p.format != NAME for p in series.inventory.parts):
        raise InputError(
            f"{listed(file.path for file in files)}: SMOKE's fires need their inventory (ORL FIRE, "
            "or FF10_POINT with rows of ACRESBURNED) as the sources, and their daily files as "
            f"{setting('hourly')}."
        )


def _table(file: SourceFile, ff10: SmokeColumns, orl: SmokeColumns) -> tuple[Table, annual.Keys]:
    table = read_layout(file, ff10 if ff10.recognises(file) else orl)
    for name in (name for name in annual.KEY if name not in table.headers):
        table.headers.append(name)
        table.columns.append(pa.chunked_array([pa.repeat("", len(table))]))
    return table, annual.source_keys(table)


def _places(file: SourceFile, burning: pd.Index, daily_names: set[str]) -> pd.DataFrame:
    """By SMOKE's key: where each fire is, and its fuel's heat in BTU/lb."""
    table, keys = _table(file, annual.FF10, _ORL)
    places = pd.DataFrame({name: annual.number(table, name) for name in ("longitude", "latitude")})
    places[(places == -9).all(axis=1) | (places == 0).all(axis=1)] = np.nan
    places["heat content"] = USUAL_HEAT_CONTENT
    if "heat content" in table.headers:
        given = annual.number(table, "heat content")
        places["heat content"] = np.where(given >= 0, given, USUAL_HEAT_CONTENT)
    else:
        codes, names = table.encoded(table.headers.index("poll"))
        burns = np.isin(names, ["HFLUX", "ACRESBURNED"])[codes]
        # EPA gives its fires a stack of one foot.
        stacks = (annual.number(table, "stkhgt") > 1) & ~np.isin(keys.codes, keys.codes[burns])
        of_days = pd.Index(keys.keys).isin(burning)[keys.codes]
        emitted = set(names[np.unique(codes[of_days & (annual.number(table, "ann_value") > 0)])])
        if unread := sorted(emitted - daily_names - _NO_MASS):
            warn(
                f"{file.path}: no daily file has {listed(unread, 8)}, and the fires' annual values "
                f"are not emitted. Add their daily file to {setting('hourly')}."
            )
        table.problems.add_rows(
            "a file of fires has a stack", stacks, table.place, "Give stacks a file of their own."
        )
    table.problems.raise_any()
    return places.set_index(keys.keys[keys.codes])


def _days(file: SourceFile) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The file's fires by their key, and a row for each of their values on each local date."""
    table, keys = _table(file, DAILY, _ORL_DAILY)
    if table.format == DAILY.name:
        values = np.column_stack([annual.number(table, f"dayval{day}") for day in range(1, 32)])
        rows, day = np.nonzero((values != 0) & (values != -9) & ~np.isnan(values))
        months = month_starts(table, file)[rows]
        values, dates, begin, end = values[rows, day], months + day * 24 * HOUR, 0.0, 23.0
        beyond = dates.astype("datetime64[M]") != months.astype("datetime64[M]")
        table.problems.add_rows(
            "a day that the month lacks has a value",
            np.isin(np.arange(len(table)), rows[beyond]),
            table.place,
            "Check the month, and the file's #YEAR.",
        )
    else:
        rows, values = np.arange(len(table)), annual.number(table, "value")
        values[values == -9] = np.nan
        dates = _orl_dates(table)
        begin, end = (
            np.nan_to_num(annual.number(table, name), nan=hour)
            for name, hour in (("begin", 0), ("end", 23))
        )
        wrong = ~((begin >= 0) & (begin <= end) & (end <= 24) & (begin <= 23))
        table.refuse(
            table.headers.index("end"), wrong, "is no hour from the begin hour to 23", "Correct it."
        )
    check_emission("a day", values, lambda at: table.place(rows[at]), table.problems)
    codes, names = table.encoded(column := table.headers.index("poll"))
    table.refuse(column, (names == "")[codes], "is blank", "Name the pollutant.")
    table.problems.raise_any()
    fires = {"id": keys.ids, "region": annual.regions(table, keys.first_rows, file.options)} | {
        name: as_numpy(table.cells(table.headers.index(name)).take(keys.first_rows))
        for name in annual.KEY[1:]
    }
    entries = {"fire": keys.codes[rows], "date": dates, "name": names[codes[rows]], "value": values}
    entries |= {"begin": begin, "end": np.minimum(end, 23), "line": table.lines[rows]}
    return pd.DataFrame(fires, keys.keys), pd.DataFrame(entries)


def _orl_dates(table: Table) -> np.ndarray:
    """MM/DD/YY, which a spreadsheet may have given a year of four digits, or made an ISO date."""
    column = table.headers.index("date")
    first = next((text for text in table.encoded(column)[1] if "/" in text), "")
    year = "%Y" if re.search(r"/\d{4}$", first) else "%y"
    return read_dates(
        table, column, f"%m/%d/{year}" if first else None, "Write every date as MM/DD/YY."
    )


def read(files: list[SourceFile]) -> Inventory:
    options = files[0].options
    daily = {
        file.path.resolve(): file for file in (*files, *_daily_files(options)) if _is_daily(file)
    }
    inventories = [file for file in files if not _is_daily(file)]
    if not daily or not inventories:
        raise InputError(
            f"{listed(file.path for file in files)}: SMOKE's fires need both files. Give the "
            "inventory (ptinv) as the sources, and the daily file (ptday), with its rows of "
            f"ACRESBURNED, as --hourly or {setting('hourly')}."
        )
    problems = Problems(first_few([str(file.path) for file in daily.values()], 3))
    fires, entries = _joined([_days(file) for file in daily.values()])
    places = pd.concat(
        _places(file, fires.index, set(entries["name"].unique())) for file in inventories
    )
    places = places.reset_index().drop_duplicates().set_index("index")
    if len(moved := places.index[places.index.duplicated()].intersection(fires.index)):
        raise InputError(
            f"{listed(file.path for file in inventories)}: the rows of "
            f"{listed(fires['id'][moved], 5)} differ in their place or heat content. "
            "Make them agree."
        )
    places = places[~places.index.duplicated()]
    codes = entries.groupby(["fire", "date"], sort=False).ngroup().to_numpy()
    days = entries.groupby(codes).agg(
        {"fire": "first", "date": "first", "line": "first", "begin": "min", "end": "max"}
    )
    own = fires.join(places).iloc[days["fire"]]
    ids = own["id"].str.replace("__+", "_", regex=True).to_numpy(object)
    ids = ids + "_" + days["date"].to_numpy("datetime64[D]").astype(str).astype(object)
    values = {name: np.full(len(ids), np.nan) for name in STACK_FIELDS}
    values |= {name: own[name].to_numpy(copy=True) for name in ("longitude", "latitude")}
    inventory = Inventory(NAME, ids, values, days["line"].to_numpy(), problems)
    inventory.labels = {name: own[name].to_numpy(object) for name in annual.KEY}
    inventory.marks["fire"] = np.ones(len(ids), bool)
    if options.missing != "drop":
        drop = setting('missing = "drop"')
        inventory.marks["faulty"] = ~own.index.isin(places.index)
        problems.add_rows(
            f"the fire is not in {listed(file.path for file in inventories)}",
            inventory.marks["faulty"],
            inventory.place,
            f"Add its inventory to the sources, or set {drop}.",
        )
    _set_burns(inventory, days, options)
    _set_amounts(inventory, entries, codes, own["heat content"].to_numpy())
    inventory.notes.append(f"Each day of {counted(len(fires), 'fire')} is a source.")
    if idle := np.count_nonzero(~places.index.isin(fires.index)):
        inventory.notes.append(f"{counted(idle, 'fire')} with no day in the daily files, left out.")
    return inventory


def _joined(parts: list[tuple[pd.DataFrame, pd.DataFrame]]) -> tuple[pd.DataFrame, pd.DataFrame]:
    fires = pd.concat(own for own, _ in parts)
    fires = fires[~fires.index.duplicated()]
    for own, entries in parts:
        entries["fire"] = fires.index.get_indexer(own.index)[entries["fire"]]
    entries = pd.concat((entries for _, entries in parts), ignore_index=True)
    if entries.empty:
        raise InputError("The daily files of the fires have no value above 0. Check them.")
    return fires, entries


def _set_burns(inventory: Inventory, days: pd.DataFrame, options: SourceOptions) -> None:
    """A day is on its county's clock at noon, or in solar time if no clock is given."""
    values, dates = inventory.values, days["date"].to_numpy("datetime64[s]")
    ahead = solar = solar_offsets(values["longitude"])
    if options.time_zone or options.region_time_zones or options.costcy:
        which, clocks = clocks_of(inventory.labels["region"], options, inventory.origin)
        noon, ahead = dates + 12 * HOUR, np.zeros(len(dates))
        for rows, clock in zip(rows_by_code(which, clocks), clocks, strict=True):
            ahead[rows] = np.round((noon[rows] - clock.to_utc(noon[rows])[0]) / HOUR)
    else:
        inventory.notes.append("Days are in solar time. For each county's clock, set `costcy`.")
    midnight = dates.astype(np.int64) - ahead * 3600
    values["fire_start"] = midnight + np.floor(days["begin"].to_numpy()) * 3600
    values["fire_end"] = midnight + (np.floor(days["end"].to_numpy()) + 1) * 3600
    values["fire_utc_offset"] = np.where(ahead == 0, solar, ahead)


def _set_amounts(
    inventory: Inventory, entries: pd.DataFrame, owners: np.ndarray, heat_content: np.ndarray
) -> None:
    """HFLUX is in BTU a day. Where it is absent, it is acres × tons an acre × the heat content."""
    values, count = inventory.values, len(inventory.ids)
    seconds, amounts = values["fire_end"] - values["fire_start"], entries["value"].to_numpy()
    codes, names = pd.factorize(entries["name"])
    others = {name: np.full(count, np.nan) for name in ("HFLUX", "ACRESBURNED", "FUEL_LOAD")}
    for name, rows in zip(names, rows_by_code(codes, names), strict=True):
        inventory.problems.add_rows(
            f"the fire and date have {quoted(name)} again",
            np.bincount(owners[rows], minlength=count) > 1,
            inventory.place,
            "Keep one row for each.",
        )
        if name.upper() in others:
            others[name.upper()][owners[rows]] = amounts[rows]
        elif name.upper() in _NO_MASS:
            warn(f"{inventory.origin}: the rows of {quoted(name)} are no emission, and not read.")
        else:
            rates = amounts[rows] * SHORT_TON / seconds[owners[rows]]
            number = inventory.emissions.number(name, MASS_RATE, inventory.origin)
            inventory.emissions.add(number, owners[rows], rates, PER_SECOND)
    of_fuel = others["ACRESBURNED"] * others["FUEL_LOAD"] * 2000 * heat_content
    values["fire_heat"] = (
        np.where(np.isnan(others["HFLUX"]), of_fuel, others["HFLUX"]) * BTU / seconds
    )
    values["fire_area"] = others["ACRESBURNED"] * ACRE

"""The US EPA's hourly monitor data: as CAMPD gives it, and in SMOKE's CEM format.

Each row is a boiler's hour, in local standard time. A boiler may feed several sources.
"""

import re

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from gridplume.errors import warn
from gridplume.sources import validation
from gridplume.sources.formats import table_columns
from gridplume.sources.formats.row_times import clock_hours
from gridplume.sources.formats.smoke_text import format_words, read_free_form, tidy_digits
from gridplume.sources.formats.source_file import SourceFile
from gridplume.sources.hourly import runs as run
from gridplume.sources.hourly.runs import Runs
from gridplume.sources.hourly.values import HourlyValues
from gridplume.sources.inventory import VARYING
from gridplume.sources.pollutant_names import is_pollutant
from gridplume.sources.smoke.counties import local_clocks
from gridplume.tables.headers import Field, plain, split_unit, stated_unit
from gridplume.tables.table import Table, encode
from gridplume.tables.times import read_dates
from gridplume.text import counted, listed, quoted
from gridplume.units import MASS_RATE, emission_rate

_NAMES = {
    "facility": "orisplcode orispl facilityid facilityidorispl",
    "boiler": "unitid",
    "date": "opdate date",
    "hour": "ophour hour",
    "operating": "optime operatingtime",
    "heat": "heatinput",
}
_MASS = re.compile(r"([a-z\d]+)mass")
_CEM_COLUMNS = "orispl unitid date hour noxmass so2mass noxrate optime gload sload heatinput"
_DATE_FORMATS = {r"\d{3,6}": "%y%m%d", r"\d\d-\d\d-\d{4}": "%m-%d-%Y"}


def _has_names(line: str) -> bool:
    if "mass" not in line.lower():
        return False
    names = {plain(split_unit(cell)[0]) for cell in re.split(r"[,;\t|]", line[:5000])}
    have = {key for key, own in _NAMES.items() if names.intersection(own.split())}
    own_stacks = any(re.search("temp|veloc", name) for name in names)
    return (
        have >= {"facility", "boiler", "date", "hour"}
        and bool(have & {"operating", "heat"} or names & {"orisplcode", "orispl"})
        and not own_stacks
    )


def recognises(file: SourceFile) -> bool:
    return "CEM" in (file.tag, *format_words(file)) or any(map(_has_names, file.head[:50]))


def add(file: SourceFile, series: HourlyValues) -> None:
    options, inventory = file.options, series.inventory
    if any(map(_has_names, file.head[:50])):
        fields = {key: Field(None, names) for key, names in _NAMES.items()}
        table = table_columns.open_table(file.given, fields, options, stacks=False)
        inventory.match_settings(table_columns.apply_settings(table, options))
    else:
        table = read_free_form(file.text, "CEM", _CEM_COLUMNS.split(), 11)
    names = [plain(split_unit(header)[0]) for header in table.headers]
    at = {
        key: names.index(name)
        for key, own in _NAMES.items()
        for name in reversed(own.split())
        if name in names
    }
    if "oris_facility" in inventory.labels:
        tidy_digits(table, at["facility"])
    if table.format == "CEM":
        tidy_digits(table, at["date"])
    codes, units, sources = _sources(table, at, series, file)
    times = _times(table, at, codes, units, sources, series, file)
    rates = _pollutants(table, at, file)
    values = {
        key: table.numbers(at[key], zero_counts=True)
        for key in ("operating", "heat", *rates)
        if key in at
    }
    for key, column in values.items():
        column[column == -9] = np.nan
        validation.check_emission(key, column, table.place, table.problems)
    again = pd.DataFrame({"boiler": codes, "time": times}).duplicated().to_numpy()
    table.problems.add_rows(
        "the boiler and hour come again",
        again & ~np.isnat(times),
        table.place,
        "Keep one row for each.",
    )
    table.problems.raise_any()

    idle = values.pop("operating", np.ones(len(table))) == 0
    for key, column in values.items():
        # A boiler with no value of a pollutant at all is not monitored for it.
        monitored = (np.bincount(codes, ~np.isnan(column)) > 0) | (key == "heat")
        column[idle & np.isnan(column) & monitored[codes]] = 0
    for name, fields_ in series.fields(dict.fromkeys(rates, MASS_RATE), table.origin).items():
        stored = series.store(codes, times, values[name] * rates[name])
        own = inventory.emissions.totals(fields_[0][0] - len(VARYING), series.size).year[sources]
        totals, counts = np.bincount(units, own)[units], np.bincount(units)[units]
        # As in SMOKE: by the sources' own emissions, or else equally
        shares = np.where(totals > 0, own / np.where(totals > 0, totals, 1), 1 / counts)
        series.attach(_shared_out(stored, units, sources, shares), fields_)
    whole = np.ones(len(sources))
    series.add_idle(
        _shared_out(
            series.store(codes[idle], times[idle], np.zeros(idle.sum())), units, sources, whole
        )
    )
    months = times.astype("datetime64[M]").astype(int) % 12
    for month in np.unique(months) if "heat" in values else ():
        rows = months == month
        stored = series.store(codes[rows], times[rows], values["heat"][rows])
        series.add_activity(_shared_out(stored, units, sources, whole), month, of_boilers=True)
    inventory.notes.append(
        f"{counted(len(table), 'row')} of monitor data from {table.origin}, in local standard "
        f"time: {listed(rates)} of {counted(codes.max() + 1, 'boiler')}."
    )


def _pollutants(table: Table, at: dict[str, int], file: SourceFile) -> dict[str, float]:
    """What turns each pollutant's mass in the hour into g/s. Their positions are added to `at`."""
    scales = {}
    for position, header in enumerate(table.headers):
        name, unit = split_unit(header)
        if found := _MASS.fullmatch(plain(name)):
            usual = "short tons" if found[1] == "co2" else "lb"
            unit = unit or stated_unit(file.options.units, name) or usual
            rate = emission_rate(unit, "short", period="hour")
            if rate and rate.unit == MASS_RATE and rate.period not in ("month", "year"):
                at[found[1].upper()], scales[found[1].upper()] = position, rate.scale
            else:
                table.problems.add(f"column {quoted(header)} is not in a unit of mass. Correct it.")
        elif is_pollutant(name) and "rate" not in name.lower():
            warn(
                f"{table.origin}: column {quoted(header)} is not read. If it is the mass in each "
                f"hour, name it '{name} Mass ({unit or 'its unit'})'."
            )
    return scales


def _sources(
    table: Table, at: dict[str, int], series: HourlyValues, file: SourceFile
) -> tuple[np.ndarray, ...]:
    """Each row's boiler; and, in order of the boilers, the pairs of a boiler and a source."""
    labels = series.inventory.labels
    by_oris = "oris_facility" in labels and "oris_boiler" in labels
    positions = [] if by_oris else table_columns.shared_settings(table, file.options)[1]
    codes, names = encode(
        table_columns.joined_ids(table, positions or [at["facility"], at["boiler"]])
    )
    if not by_oris:
        return codes, np.arange(len(names)), series.numbers(names, series.inventory.ids, names)
    theirs = pd.Index(names).str.lstrip("0").str.upper()
    ours = (
        pd.Index(labels["oris_facility"] + "_" + labels["oris_boiler"]).str.lstrip("0").str.upper()
    )
    merged, theirs = pd.factorize(theirs)
    boilers = theirs.get_indexer(ours)
    matched, others = np.flatnonzero(boilers >= 0), np.setdiff1d(np.arange(len(theirs)), boilers)
    if len(others):
        warn(
            f"{table.origin}: no source has the ORIS ids {listed(theirs[others], 5)}. They are "
            "matched, letter for letter, with the oris_facility_code and oris_boiler_id of the "
            f"stacks, which have {listed(ours[ours != '_'].unique(), 5) or 'none'}."
        )
    unmatched = "ORIS " + theirs[others].to_numpy(object)
    units = np.r_[boilers[matched], others]
    sources = np.r_[matched, series.numbers(unmatched, series.inventory.ids, unmatched)]
    order = np.argsort(units, kind="stable")
    return merged[codes], units[order], sources[order]


def _times(
    table: Table,
    at: dict[str, int],
    codes: np.ndarray,
    units: np.ndarray,
    sources: np.ndarray,
    series: HourlyValues,
    file: SourceFile,
) -> np.ndarray:
    typical, time_format = (
        table.cells(at["date"])[len(table) // 2].as_py(),
        file.options.time_format,
    )
    for pattern, usual in _DATE_FORMATS.items():
        if not time_format and re.fullmatch(pattern, typical):
            table.columns[at["date"]], time_format = (
                pc.utf8_lpad(table.cells(at["date"]), 6, "0"),
                usual,
            )
    hours = clock_hours(table, at["hour"])
    hours -= 24 in hours if file.options.hour_ending is None else file.options.hour_ending
    local = read_dates(table, at["date"], time_format)
    local += (np.nan_to_num(hours) * 3600).astype("timedelta64[s]")
    leading = sources[np.searchsorted(units, np.arange(codes.max() + 1))]
    known, what = leading < len(series.inventory.ids), f"{table.origin}, in local standard time,"
    which, clocks = local_clocks(series.inventory, leading[known], file.options, what)
    # Boilers with no source count only in the balance.
    ahead = np.full(len(leading), clocks[0].standard_offset if clocks else np.timedelta64(0, "s"))
    ahead[known] = np.array([clock.standard_offset for clock in clocks], "timedelta64[s]")[which]
    return local - ahead[codes]


def _shared_out(stored: Runs, units: np.ndarray, sources: np.ndarray, shares: np.ndarray) -> Runs:
    """The runs of boilers as those of their sources."""
    first, last = (np.searchsorted(units, stored["source"], side) for side in ("left", "right"))
    pairs = run.spans(first, last - first)
    runs = run.take(stored, np.repeat(np.arange(len(first)), last - first))
    return runs | {"source": sources[pairs], "scale": shares[pairs]}

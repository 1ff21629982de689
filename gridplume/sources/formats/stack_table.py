"""Stacks and fires from a table with a header: which column is which, and which are emissions."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from gridplume.errors import InputError, warn
from gridplume.sources.fires import columns as fires
from gridplume.sources.fires.published import adapt_if_published
from gridplume.sources.formats.emission_columns import EmissionColumns
from gridplume.sources.formats.source_file import SourceFile
from gridplume.sources.formats.table_columns import (
    FIELDS,
    apply_settings,
    find_fields,
    joined_ids,
    open_table,
    shared_settings,
)
from gridplume.sources.formats.totals import drop_totals
from gridplume.sources.inventory import COORDINATES, STACK_FIELDS, Inventory
from gridplume.sources.options import SourceOptions
from gridplume.sources.stand_ins import STAND_INS, flow_over_velocity
from gridplume.sources.validation import check_emission, warn_of_nines, warn_unlikely_table
from gridplume.tables import headers
from gridplume.tables.headers import Field, MatchedColumn, plain
from gridplume.tables.numbers import as_numpy
from gridplume.tables.problems import examples, setting
from gridplume.tables.table import Table
from gridplume.text import counted, listed, quoted

# FF10 has these names, in feet and Fahrenheit, so that SI cannot be taken for granted.
_FF10_NAMES = ("stkhgt", "stkdiam", "stktemp", "stkvel", "stkflow")
_LABELS = [key for key, field in FIELDS.items() if not field.unit]
_GIVEN_BY = {
    "stack_diameter": "an `exit_radius` or an `exit_area`",
    "exit_velocity": "an `exit_flow` or a `normal_flow`",
}
_PROJECTED = ("easting", "northing")
_LIKE_A_COORDINATE = re.compile(
    r"(?i)(?<![a-z])(lon|long|lng|lat|[xy]|utm\w*|geometry|wkt)(?![a-z])"
    r"|itud|easting|northing|[ck]oord|rechtswert|hochwert|breite|länge"
)
_TIME = re.compile(r"(local|valid|op)?(date|time|datetime|timestamp|hour|month)(utc|local)?")
_YEAR = re.compile(
    r"(report(ing)?|inventory|data|emissions?|berichts)?(year|jahr|jaar|ann[eé]e|a[nñ]o)"
)


def read(file: SourceFile) -> Inventory:
    return read_stack_table(file.given, file.options)


def read_stack_table(
    source: Path | pd.DataFrame, options: SourceOptions, origin: str | None = None
) -> Inventory:
    table = open_table(source, FIELDS | fires.FIRE_COLUMNS, options, stacks=True, origin=origin)
    unmatched = apply_settings(table, options, stacks=True)
    if options.hourly or options.emissions:
        # A header that the stacks lack may be one of those files'.
        own, _ = shared_settings(table, options)
        unmatched |= {n for k, n in options.columns.items() if k not in own and k in FIELDS}
        options = options.model_copy(update={"columns": own})
    with_fires = fires.fire_fields(table, options, known=adapt_if_published(table))
    fields = with_fires or FIELDS
    unmatched -= fields.keys() & fires.FIRE_COLUMNS.keys()
    found = _find_columns(table, fields, options)
    if with_fires and "id" not in found and not options.id_columns and "id" not in options.columns:
        options = options.model_copy(update={"ids": "row"})
    named = [headers.require_header(table, name, "id_columns") for name in options.id_columns]
    id_positions = [found["id"].position] if "id" in found else [p for p in named if p is not None]
    labels = {key: column.position for key, column in found.items() if key in _LABELS}
    for key, name in (("class", options.class_column), ("fuel", options.fuel_column)):
        if name and (position := headers.require_header(table, name, f"{key}_column")) is not None:
            labels[key] = position
    used = {*id_positions, *labels.values(), *(column.position for column in found.values())}
    # A mass alone is that of a fire's whole burn: it is read as an hour's, and then divided.
    by_burn = "fire_start" in found and not options.period
    emitted = EmissionColumns(table, used, options, "hour" if by_burn else options.period)
    if not _has_needed_columns(table, found, options, stacks="stack_height" in fields):
        table.faulty[:] = True
    wanted_labels = {"class": options.class_column, "fuel": options.fuel_column}
    if (
        None in named
        or not (id_positions or options.ids == "row")
        or any(name and key not in labels for key, name in wanted_labels.items())
    ):
        table.problems.raise_any()
    drop_totals(table, found, id_positions[0] if id_positions else 0, emitted)
    numbers = np.arange(1, len(table) + 1)
    inventory = Inventory(
        table.format,
        as_numpy(joined_ids(table, id_positions))
        if id_positions
        else numbers.astype(str).astype(object),
        {key: column.values(table) for key, column in found.items() if fields[key].unit},
        table.lines,
        table.problems,
        table.line_word,
        {key: table.text(position) for key, position in labels.items() if key != "id"},
        notes=_describe(table, found, fields, id_positions, used, emitted.positions),
        unmatched=unmatched,
        numbered=not id_positions,
    )
    for name in STACK_FIELDS:
        inventory.values.setdefault(name, np.full(len(table), np.nan))
    # Gaps among diameters are for the user's own rule, where there is one.
    ruled = options.missing in ("drop", "release") and "stack_diameter" in found
    ruled |= bool(options.pstk or (options.defaults and options.defaults.stack_diameter))
    if _gives_diameter(found) and not ruled:
        inventory.values["flow_over_velocity"] = flow_over_velocity(inventory.values)
    _settle_coordinates(table, found, inventory.values, options, {*used, *emitted.positions})
    hours = fires.read_fires(table, found, fields, inventory, options) if with_fires else None
    read_emissions(table, emitted, numbers - 1, inventory, hours if by_burn else None)
    if hours is not None:
        fires.spread_over_whole_hours(inventory, hours)
    inventory.marks |= {"faulty": table.faulty, "by_pollutant": np.full(len(table), emitted.by_row)}
    if "fire_start" not in found:
        _check_one_period(table, inventory, emitted)
    if not table.problems:
        unitless = [key for key, column in found.items() if column.unit is None]
        cut = [key[:10] for key in unitless if fields[key].unit and len(key) > 10]
        if table.has_geometry and (cut := [name for name in cut if name in table.headers]):
            warn(
                f"{table.origin}: {listed(cut)} were cut to ten letters, and are read as SI. If "
                f"they lost another unit, give it in {setting('units')}."
            )
        warn_unlikely_table(inventory.values, unitless, table.origin)
    return inventory


def _find_columns(
    table: Table, fields: dict[str, Field], options: SourceOptions
) -> dict[str, MatchedColumn]:
    """Eastings count only in a known system. A geometry outranks all other coordinates."""
    skipped = {"id"} if options.id_columns or options.ids == "row" else set()
    mapped = options.columns.keys() & _PROJECTED
    skipped |= set() if (options.crs or mapped) and not table.has_geometry else set(_PROJECTED)
    skipped |= set(COORDINATES) if table.has_geometry or mapped else set()
    fields = {key: field for key, field in fields.items() if key not in skipped}
    found = find_fields(table, fields, options, options.columns)
    return found | (
        {k: MatchedColumn(at) for at, k in enumerate(_PROJECTED)} if table.has_geometry else {}
    )


def _gives_diameter(found: dict[str, MatchedColumn]) -> bool:
    return "exit_velocity" in found and bool(found.keys() & {"exit_flow", "normal_flow"})


def _has_needed_columns(
    table: Table, found: dict[str, MatchedColumn], options: SourceOptions, *, stacks: bool
) -> bool:
    have = {*found, *options.columns, *(() if stacks else STACK_FIELDS)}
    have |= {"id"} if options.id_columns or options.ids == "row" else set()
    have |= {name for name, origin, _ in STAND_INS if origin in found and origin != "heat_output"}
    have |= {"stack_diameter"} if _gives_diameter(found) else set()
    if "heat_output" in found:
        have.add("exit_velocity" if "exit_temperature" in have else "exit_temperature")
    # A whole column may come from elsewhere, but only where the user has said from where.
    have |= set(options.defaults.model_dump(exclude_none=True)) if options.defaults else set()
    have |= set(STACK_FIELDS) if options.pstk or options.class_column else set()
    have |= {"exit_temperature", "exit_velocity"} if options.hourly else set()
    pairs = [name for pair in (COORDINATES, _PROJECTED) if have & set(pair) for name in pair]
    absent = [name for name in ("id", *STACK_FIELDS, *pairs) if name not in have]
    if absent and all(header.replace(".", "").isdigit() for header in table.headers):
        table.problems.add(
            f"it starts with numbers ({listed(table.headers)}), not names. Add a header such as "
            f"id,{','.join(STACK_FIELDS)}. SMOKE's PSTK table of defaults is given as "
            f"{setting('pstk')}."
        )
    elif absent:
        mapping = setting(f'columns = {{ {absent[0]} = "its header" }}')
        ids = ' An id can join several columns (`id_columns`), or be counted (`ids = "row"`).'
        classes = (
            " A table with no stack values takes typical ones by `class_column` and `classes`."
        )
        table.problems.add(
            f"no column for {', '.join(absent)}. The header has {listed(table.headers)}. "
            f"Add or rename the column, or name it with {mapping}."
            + "".join(
                f" In place of {name}, there may be {others}."
                for name, others in _GIVEN_BY.items()
                if name in absent and "stack_height" not in absent
            )
            + (ids if "id" in absent else "")
            + (classes if set(STACK_FIELDS) <= set(absent) else "")
            + (" Separate columns with commas." if len(table.headers) == 1 else "")
        )
    doubtful = [
        table.headers[column.position]
        for column in found.values()
        if column.unit is None and plain(table.headers[column.position]) in _FF10_NAMES
    ]
    if doubtful:
        table.problems.add(
            f"{listed(doubtful)}: FF10 has these names for feet and Fahrenheit, but this is not an "
            f"FF10 file. State the units, as in 'stkhgt [ft]' or with {setting('units')}."
        )
    # A column that is named but absent is among the problems already.
    unfound = any(headers.find_header(table, name) is None for name in options.columns.values())
    return not absent and not doubtful and not (unfound and table.problems)


def _settle_coordinates(
    table: Table, found: dict[str, MatchedColumn], values: dict, options: SourceOptions, used: set
) -> None:
    x, y = (values.pop(name, None) for name in _PROJECTED)
    # A GeoJSON file that names no system passes for degrees, whatever its numbers.
    assumed = table.crs == "EPSG:4326" and y is not None and (abs(y) > 90).all()
    crs = options.crs if assumed else table.crs or options.crs
    if options.crs and str(crs).upper() != options.crs.upper():
        warn(
            f"{table.origin} names its own system, {quoted(crs)}, which is used in place of `crs`."
        )
    if x is not None and y is not None and not crs:
        system = setting('crs = "EPSG:its code"')
        table.problems.add(f"the system of its eastings and northings is not known. Set {system}.")
    elif x is not None and y is not None and crs:
        for at, header in enumerate(table.headers):
            if (
                plain(header) in ("zone", "utmzone")
                and not table.has_geometry
                and len(table.encoded(at)[1]) > 1
            ):
                table.problems.add(
                    f"column {quoted(header)} has several zones, and `crs` can name only one. Give "
                    f"degrees; or if it is no map zone, list it in {setting('ignore_columns')}."
                )
        in_metres = found["easting"].unit is not None
        for name, own in zip(
            COORDINATES, _in_degrees(table, x, y, crs, in_metres=in_metres), strict=True
        ):
            values[name] = np.where(np.isnan(own), values.get(name, own), own)
    elif "longitude" not in values:
        unread = (name for at, name in enumerate(table.headers) if at not in used)
        if (likely := list(filter(_LIKE_A_COORDINATE.search, unread))) and not table.problems:
            warn(
                f"{table.origin}: the sources have no coordinates, though {listed(likely)} look "
                f"like some. Name them in {setting('columns')}: as `longitude` and `latitude` if "
                "they are degrees, or else as `easting` and `northing`, with their system as `crs`."
            )


def _in_degrees(
    table: Table, x: np.ndarray, y: np.ndarray, text: str, *, in_metres: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Values with no unit are in that of the system."""
    import pyproj

    try:
        crs = pyproj.CRS(text)
        transformer = pyproj.Transformer.from_crs(crs, "EPSG:4326", always_xy=True)
    except pyproj.exceptions.ProjError:
        raise InputError(
            f"{table.origin}: {quoted(text)} is no known coordinate system. Set {setting('crs')} "
            "to an EPSG code or a PROJ string."
        ) from None
    size = crs.axis_info[0].unit_conversion_factor if in_metres and crs.is_projected else 1
    east, north = map(np.array, transformer.transform((x / size).tolist(), (y / size).tolist()))
    east[np.isnan(x + y)] = north[np.isnan(x + y)] = np.nan
    if crs.area_of_use and (area := crs.area_of_use).west < area.east:
        far = (abs(east - np.clip(east, area.west, area.east)) > 5) | (
            abs(north - np.clip(north, area.south, area.north)) > 5
        )
        tiny = crs.is_projected & (abs(x) <= 360) & (abs(y) <= 90)
        if (odd := far | (tiny if tiny.all() else False)).any():
            warn(
                f"{table.origin}: {counted(odd.sum(), 'position')} unlikely for {crs.name}: "
                f"{examples(odd, table.place)}. Check `crs`, the columns' order and their unit."
            )
    return east, north


def _check_one_period(table: Table, inventory: Inventory, emitted: EmissionColumns) -> None:
    """Rows of several times would all be added up."""
    names = [plain(headers.split_unit(header)[0]) for header in table.headers]
    dated = [at for at, name in enumerate(names) if _YEAR.fullmatch(name) or _TIME.fullmatch(name)]
    if not dated or not (inventory.numbered or pd.Index(inventory.ids).has_duplicates):
        return
    stacks, kinds = inventory.ids, np.broadcast_to(emitted.pollutant_codes, len(table))
    if inventory.numbered:
        known = {
            n: inventory.values[n] for n in ("stack_height", *COORDINATES) if n in inventory.values
        }
        stacks = pd.util.hash_pandas_object(pd.DataFrame(known), index=False).to_numpy()
    for at in dated:
        codes, times = table.encoded(at)
        remedy = f"list {quoted(table.headers[at])} in {setting('ignore_columns')}"
        if _YEAR.fullmatch(names[at]) and len(times) > 1:
            table.problems.add(
                f"it has rows of the years {listed(sorted(times), 5)}, which would be added up. "
                f"Keep one year. If no source comes twice, {remedy}."
            )
        elif (emitted.positions or names[at] == "time") and (
            pd.Series(codes).groupby([stacks, kinds]).nunique().max() > 1
        ):
            table.problems.add(
                f"it has a row for each id and time. Name it with {setting('hourly')}, and give a "
                f"table with one row for each stack as the sources. If the rows are different "
                f"sources, {remedy}."
            )


def read_emissions(
    table: Table,
    emitted: EmissionColumns,
    sources: np.ndarray,
    inventory: Inventory,
    hours: np.ndarray | None = None,
) -> None:
    """`sources` has each row's source, and `hours` the time that its masses are spread over."""
    found, emissions, blanks = emitted.found(), inventory.emissions, 0
    columns = {
        at: table.numbers(at, zero_counts=True) for at in dict.fromkeys(e.position for e in found)
    }
    for position, values in columns.items():
        check_emission(quoted(table.headers[position]), values, table.place, table.problems)
        warn_of_nines(quoted(table.headers[position]), values, table.origin)
        blanks += int(np.count_nonzero(np.isnan(values)))
        if hours is not None and position in emitted.masses:
            fires.refuse_undated(table, position, values, hours)
            values /= hours
    for name, rate, position, rows in found:
        number = emissions.number(name, rate.unit, table.origin)
        with np.errstate(over="ignore"):
            amounts = columns[position][rows]
            amounts *= rate.scale
            emissions.add_rates(number, sources[rows], amounts, rate)
    if blanks:
        inventory.notes.append(f"{counted(blanks, 'blank emission cell')} taken as no emission.")


def _describe(
    table: Table,
    found: dict[str, MatchedColumn],
    fields: dict[str, Field],
    ids: list[int],
    used: set[int],
    rates: list[int],
) -> list[str]:
    def origin(key: str, column: MatchedColumn) -> str:
        header = table.headers[column.position]
        unit = column.unit or (None if key in _PROJECTED else fields[key].unit)
        return (
            key
            + ("" if header == key else f" from {quoted(header)}")
            + (f" in {unit}" if unit and fields[key].unit else "")
        )

    parts = [f"id from {listed(table.headers[position] for position in ids) or 'the row number'}"]
    parts += [origin(key, column) for key, column in found.items() if key != "id"]
    notes = [f"Columns: {'; '.join(parts)}."]
    if rates:
        notes.append(f"Emission columns: {listed(table.headers[at] for at in rates)}.")
    if unread := [
        name for at, name in enumerate(table.headers) if name and at not in {*used, *rates}
    ]:
        notes.append(f"Columns not read: {listed(unread)}.")
    return notes

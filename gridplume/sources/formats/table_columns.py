"""What all tables of sources share: their columns' names, the user's settings, and their ids."""

import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from gridplume.errors import InputError, warn
from gridplume.sources import limits
from gridplume.sources.options import SourceOptions
from gridplume.tables import headers
from gridplume.tables.headers import NORMAL, Field, MatchedColumn, match_columns, plain
from gridplume.tables.numbers import as_numpy
from gridplume.tables.reader import read_table
from gridplume.tables.table import Table
from gridplume.text import listed, quoted
from gridplume.units import known_conversion, linear_conversion

_OF_STACK = "stack stk exit gas exhaust exitgas stackgas stackexit fluegas release chimney"
_OF_SITE = f"{_OF_STACK} site facility plant source point"


def _prefixed(names: str, prefixes: str = _OF_STACK) -> str:
    return " ".join(prefix + name for prefix in ["", *prefixes.split()] for name in names.split())


# "100" is the full load of the US EIA's form 860. Shapefiles cut names to ten letters.
FIELDS = {
    "id": Field(None, "source_id stack_id source stack src_id stack_name source_name name index"),
    "longitude": Field(
        "degrees_east",
        _prefixed("longitude lon long lng"),
        _prefixed("longitude lon long lng", _OF_SITE),
    ),
    "latitude": Field(
        "degrees_north", _prefixed("latitude lat"), _prefixed("latitude lat", _OF_SITE)
    ),
    "easting": Field("m", _prefixed("easting east x xcoord", f"{_OF_SITE} utm") + " x_utm utm_e"),
    "northing": Field(
        "m", _prefixed("northing north y ycoord", f"{_OF_SITE} utm") + " y_utm utm_n"
    ),
    "stack_height": Field("m", _prefixed("height hgt ht") + " hs", "stack_heig"),
    "stack_diameter": Field(
        "m",
        _prefixed("diameter diam dia inner_diameter inside_diameter") + " ds stkdm",
        _prefixed("top_diameter tip_diameter internal_diameter exit_diameter"),
    ),
    "exit_temperature": Field(
        "K", _prefixed("temperature temp") + " ts stktk", "exit_temperature_100 exit_tempe"
    ),
    "exit_velocity": Field(
        "m s-1",
        _prefixed("velocity vel speed") + " vs stkve",
        "exit_velocity_100 exit_gas_vel_m exit_veloc",
    ),
    "exit_flow": Field(
        "m3 s-1", _prefixed("flow flow_rate volume_flow") + " stkflw", "exit_rate_100"
    ),
    "normal_flow": Field("Nm3 s-1", "standard_flow", _prefixed("flow flow_rate volume_flow")),
    "exit_area": Field("m2", _prefixed("area") + " area_at_top cross_section", needs_unit=True),
    "exit_radius": Field("m", _prefixed("radius")),
    "heat_output": Field("W", "heat heat_release heat_emission heat_content", needs_unit=True),
    "water_content": Field("kg kg-1", "exit_water_content", "water_cont"),
    "group": Field(None, "stack_group group_id"),
    "region": Field(None, "region_cd fips"),
    "scc": Field(None),
    "oris_facility": Field(None, "oris_facility_code orispl_code orispl"),
    "oris_boiler": Field(None, "oris_boiler_id"),
}
# A column by one of these names may hold what stands in for it, and then its unit shows that.
_SHOWN_BY_UNIT = {
    "stack_diameter": ("exit_area",),
    "exit_velocity": ("exit_flow", "normal_flow"),
    "exit_flow": ("normal_flow", "exit_velocity"),
}
_SHAPES = {
    "exit_radius": re.compile(r"(?i)radius|rayon"),
    "exit_area": re.compile(r"(?i)area|fläche|querschnitt|section|surface|oppervlak"),
}
_UNIT_OF = re.compile(r"(?i)(.+?)[ _]?(?:units?(?: of measure)?|uom)(?:[ _]?code)?")


def open_table(
    source: Path | pd.DataFrame,
    fields: Mapping[str, Field],
    options: SourceOptions,
    *,
    stacks: bool,
    origin: str | None = None,
) -> Table:
    """Read a table with the user's settings; `stacks` is false for one that goes with them."""
    mapped = {
        key: replace(field, aliases=f"{field.aliases} {plain(options.columns.get(key, ''))}")
        for key, field in fields.items()
    }
    named = [*options.id_columns, *filter(None, [options.class_column])]
    table = read_table(
        source,
        mapped | {plain(name): Field() for name in named},
        encoding=options.encoding,
        sheet=options.sheet if stacks else None,
        sheet_is_a_setting=stacks,
        decimal=options.decimal,
        missing_markers=options.missing_markers,
        max_rows=limits.MAX_SOURCES if stacks else None,
    )
    table.origin = table.problems.origin = origin or table.origin
    return table


def apply_settings(table: Table, options: SourceOptions, *, stacks: bool = False) -> set[str]:
    """Blank the headers of ignored columns. Returns the names in settings that fit no column."""
    fields = {found[0] for header in table.headers if (found := headers.recognise(header, FIELDS))}
    names = [
        {plain(each), *(plain(n) for n, _ in headers.readings(each))} for each in table.headers
    ]
    known = set().union(*names, map(plain, [*fields, *options.columns, "emission"]))
    ignored = set(map(plain, options.ignore_columns))
    table.headers = [
        "" if ignored & own else h for h, own in zip(table.headers, names, strict=True)
    ]
    unmatched = {n for n in (*options.units, *options.ignore_columns) if plain(n) not in known}
    if stacks:
        return unmatched
    return unmatched | {
        n for n in options.columns.values() if headers.find_header(table, n) is None
    }


def find_fields(
    table: Table, fields: Mapping[str, Field], options: SourceOptions, columns: Mapping[str, str]
) -> dict[str, MatchedColumn]:
    """As `match_columns`, but an area, a radius or a normal flow is taken for what it is."""
    columns, units = dict(columns), dict(options.units)
    mapped = {headers.find_header(table, name): key for key, name in columns.items()}
    recognised = [(headers.recognise(header, FIELDS) or [""])[0] for header in table.headers]
    _take_unit_columns(table, [mapped.get(at, key) for at, key in enumerate(recognised)], units)
    for position, header in enumerate(table.headers):
        key = mapped.get(position, recognised[position])
        unit = headers.split_unit(header)[1] or ""
        if position in mapped and key in ("exit_flow", "exit_velocity") and not unit:
            # The name may say that it is a normal flow, and the unit come from elsewhere.
            stated = headers.unit_in(header, FIELDS["exit_flow"])
            stated = stated or headers.stated_unit(units, key, header) or ""
            if NORMAL.search(header) and known_conversion(stated, "m3 s-1"):
                units = {
                    k: u for k, u in units.items() if plain(k) not in (plain(key), plain(header))
                }
                unit = stated
                header = columns[key] = table.headers[position] = f"{header} [{unit}]"
        if (
            position in mapped
            and key in ("exit_flow", "exit_velocity")
            and NORMAL.search(header)
            and headers.quantity(unit) == "a flow"
        ):
            columns["normal_flow"], mapped[position], key = (
                columns.pop(key),
                "normal_flow",
                "normal_flow",
            )
        if key == "normal_flow" and known_conversion(unit, "m3 s-1"):
            normal = re.sub(r"(?i)^(a?cf|ft(\^?3|³))", "scf", re.sub("(?i)^m", "Nm", unit))
            header = table.headers[position] = header.replace(unit, normal)
            columns |= {key: header} if key in columns else {}
        elif (
            key == "exit_area"
            and position not in mapped
            and (known_conversion(unit, "m2") or (1,))[0] > 1
        ):
            # Hectares are those of the site.
            fields = {name: field for name, field in fields.items() if name != key}
        stated = headers.stated_unit(units, key, header, headers.split_unit(header)[0])
        for other in (name for name in _SHOWN_BY_UNIT.get(key, ()) if name in fields):
            own = headers.unit_in(header, FIELDS[other])
            unit = (own if headers.quantity(own or "") else stated) or ""
            elsewhere = other in recognised[:position] + recognised[position + 1 :]
            if not elsewhere and headers.quantity(unit) == headers.quantity(
                FIELDS[other].unit or ""
            ):
                columns = {k: name for k, name in columns.items() if k != mapped.get(position)}
                columns[other], units[other] = header, stated or unit
        shape = next((name for name, words in _SHAPES.items() if words.search(header)), None)
        if shape and columns.get("stack_diameter") and mapped.get(position) == "stack_diameter":
            columns[shape] = columns.pop("stack_diameter")
            units |= {shape: stated} if stated else {}
        elif key == "exit_flow" and "exit_velocity" in recognised and not stated:
            unit = headers.split_unit(header)[1] or ""
            if unit and header not in columns.values() and not converts(unit, "m3 s-1"):
                warn(
                    f"{table.origin}: column {quoted(header)} is not read: it is no flow of volume."
                )
                table.headers[position] = ""
    if "stack_diameter" in {*recognised, *columns} - {
        recognised[at] for at in _taken(table, columns)
    }:
        fields = {
            k: f for k, f in fields.items() if k not in ("exit_area", "exit_radius") or k in columns
        }
    return match_columns(table, fields, columns, units)


def _take_unit_columns(table: Table, keys: list[str], units: dict[str, str]) -> None:
    """A column such as `Height unit` gives the unit of another, which `keys` must know."""
    for position, header in enumerate(table.headers):
        if not (found := _UNIT_OF.fullmatch(header)) or keys[position]:
            continue
        named = headers.find_header(table, found[1])
        key = keys[named] if named is not None else (headers.recognise(found[1], FIELDS) or [""])[0]
        if key in keys and key in FIELDS and FIELDS[key].unit:
            own = {name.upper(): name for name in table.encoded(position)[1] if name}
            if len(own) > 1:
                table.problems.add(
                    f"column {quoted(header)} has several units: {listed(own.values(), 5)}. "
                    "Convert the values to one."
                )
            elif own:
                units.setdefault(key, *own.values())


def _taken(table: Table, columns: Mapping[str, str]) -> list[int]:
    """The columns that are mapped to something other than the diameter."""
    found = (headers.find_header(table, n) for key, n in columns.items() if key != "stack_diameter")
    return [position for position in found if position is not None]


def converts(unit: str, target: str) -> bool:
    try:
        return bool(linear_conversion(unit, target))
    except InputError:
        return False


def shared_settings(table: Table, options: SourceOptions) -> tuple[dict[str, str], list[int]]:
    """`columns` and `id_columns`, as far as a table that goes with the stacks has them."""
    columns = {
        k: n for k, n in options.columns.items() if headers.find_header(table, n) is not None
    }
    named = [headers.find_header(table, name) for name in options.id_columns]
    return columns, [] if None in named else [at for at in named if at is not None]


def joined_ids(table: Table, positions: list[int]) -> pa.ChunkedArray:
    ids = pc.binary_join_element_wise(*(table.names(at) for at in positions), "_")
    blank = as_numpy(pc.equal(ids, "_" * (len(positions) - 1)))
    table.problems.add_rows("the id is blank", blank, table.place, "Give every source an id.")
    return ids

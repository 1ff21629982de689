"""Published tables of fires. Each is put in the terms of the table reader, and then read by it."""

import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from gridplume.errors import InputError
from gridplume.sources.fires.columns import MIDNIGHT
from gridplume.tables.headers import plain
from gridplume.tables.numbers import as_numpy
from gridplume.tables.table import Table
from gridplume.units import convert

# Of dry fuel, in BTU/lb, as is customary in SMOKE's inventories
USUAL_HEAT_CONTENT = 8000.0
# FINN gives these in kg, and all other species in moles.
_FINN_BY_MASS = frozenset({"nmoc", "nmhc", "noxasno", "pm25", "pm10", "tpm", "tpc", "oc", "bc"})
_FINN_NO_AMOUNT = ("day", "time", "polyid", "fireid", "genveg", "lati", "longi", "frp")
# Moles from a kg of fuel. FINN's factors lie between 1,444 and 1,686 g/kg, by land cover.
_FINN_CO2_FROM_FUEL = 1600 / 44
_BLUESKY_SPECIES = ("PM25", "PM10", "CO", "CO2", "CH4", "NOx", "NH3", "SO2", "VOC")


def _at(table: Table, name: str) -> int:
    return list(map(plain, table.headers)).index(plain(name))


def _rename(table: Table, names: Mapping[str, str]) -> None:
    new = {plain(name): header for name, header in names.items()}
    table.headers = [new.get(plain(header), header) for header in table.headers]


def _put(table: Table, position: int, header: str, cells: object) -> None:
    table.headers[position], table.columns[position] = header, pa.chunked_array([pa.array(cells)])


def _firms(table: Table) -> None:
    """ACQ_TIME is HHMM in UTC, from which a spreadsheet drops the leading zeros."""
    date, time = _at(table, "acq_date"), _at(table, "acq_time")
    day = pc.replace_substring_regex(table.cells(date), MIDNIGHT, "")
    clock = pc.replace_substring_regex(table.cells(time), r"^(\d\d?):(\d\d)(:\d\d)?$", r"\1\2")
    table.refuse(time, as_numpy(pc.equal(clock, "")), "is blank", "Give every detection its time.")
    clock = pc.utf8_replace_slice(pc.utf8_lpad(clock, 4, "0"), 2, 2, ":")
    table.columns[date] = pc.binary_join_element_wise(day, clock, " ")
    _rename(table, {"acq_date": "timestamp [UTC]", "acq_time": "", "frp": "frp [MW]"})


def _finn_polygons(table: Table) -> None:
    """A polygon has a row for each of its land covers, which all repeat its area and power."""
    keys = {name: table.encoded(_at(table, name))[0] for name in ("polyid", "acq_date_lst")}
    table.keep(~pd.DataFrame(keys).duplicated().to_numpy())
    names = {"polyid": "id", "cen_lon": "longitude", "cen_lat": "latitude"}
    names |= {"acq_date_lst": "start_date", "area_sqkm": "area [km2]", "v_frp": "frp [MW]"}
    _rename(table, names)


def _finn_emissions(table: Table) -> None:
    """The rows of a fire's land covers are added up. The heat is that of the burnt mass."""
    years = re.findall(r"(?<![\dc])(20\d\d)(?:\d{3,4})?(?!\d)", Path(table.origin).name)
    if len(set(years)) != 1:
        raise InputError(
            f"{table.origin}: FINN's DAY is a day of the year, and the file's name does not show "
            "one year. Give a file with a name such as FINN_2020.txt."
        )
    names = list(map(plain, table.headers))
    day, area, cover = (names.index(name) for name in ("day", "area", "genveg"))
    read = [at for at, name in enumerate(names) if name and name not in _FINN_NO_AMOUNT]
    amounts = pd.DataFrame({at: table.numbers(at) for at in read})
    for at, column in amounts.items():
        table.refuse(at, column.to_numpy() < 0, "is negative", "Correct it.")
    days = table.numbers(day)
    known = np.isin(days, np.arange(1, pd.Timestamp(f"{years[0]}-12-31").day_of_year + 1))
    table.refuse(day, ~known, f"is no day of {years[0]}", "Correct it, or the file's name.")
    table.problems.raise_any()
    if "bmass" in names:
        fuel = amounts.pop(names.index("bmass")) * amounts[area]
    else:
        fuel = amounts[names.index("co2")] / _FINN_CO2_FROM_FUEL
    amounts[cover] = fuel * convert(1.0, "kg", "lb") * USUAL_HEAT_CONTENT
    keys = [at for at, name in enumerate(names) if name in ("polyid", "lati", "longi")]
    groups = amounts.groupby([days, *(table.encoded(at)[0] for at in keys)], sort=False)
    table.keep(first := groups.cumcount().to_numpy() == 0)
    headers = {area: "area [m2]", cover: "heat [BTU]"}
    for at, column in groups.sum(min_count=1).items():
        unit = "kg" if names[at] in _FINN_BY_MASS else "mol"
        _put(table, at, headers.get(at, f"{table.headers[at]} [{unit}/day]"), column)
    dates = np.datetime64(f"{years[0]}-01-01") + (days[first] - 1).astype("timedelta64[D]")
    _put(table, day, "start_date", dates)
    _rename(table, {"lati": "latitude", "longi": "longitude", "frp": "frp [MW]"})
    _rename(table, {"time": "", "bmass": ""})


def _bluesky(table: Table) -> None:
    """A fire may have several locations on one day, which are then told apart by a count."""
    keys = pd.DataFrame({name: table.text(_at(table, name)) for name in ("id", "date_time")})
    rank = keys.groupby(list(keys)).cumcount()
    _put(
        table,
        _at(table, "id"),
        "id",
        keys["id"].where(rank == 0, keys["id"] + "~" + (rank + 1).astype(str)),
    )
    names = {"date_time": "start", "area": "area [acre]", "heat": "heat [BTU]"}
    _rename(table, names | {name: f"{name} [short_ton/day]" for name in _BLUESKY_SPECIES})


class Published(NamedTuple):
    name: str
    # The columns by which it is known
    headers: str
    adapt: Callable[[Table], None]


PUBLISHED = [
    Published("FIRMS detections", "acq_date acq_time frp", _firms),
    Published("FINN polygons", "polyid cen_lon cen_lat acq_date_lst area_sqkm", _finn_polygons),
    Published("FINN emissions", "day polyid genveg lati longi area bmass", _finn_emissions),
    Published("FINN 1 emissions", "day time genveg lati longi area co2", _finn_emissions),
    Published("BlueSky locations", "id event_id date_time latitude longitude area", _bluesky),
]


def adapt_if_published(table: Table) -> bool:
    """Whether the table is one of `PUBLISHED`. It is then changed in place."""
    names = set(map(plain, table.headers))
    for each in PUBLISHED:
        if names.issuperset(map(plain, each.headers.split())):
            table.format = each.name
            each.adapt(table)
            return True
    return False

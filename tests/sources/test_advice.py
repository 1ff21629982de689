"""Each message that suggests a setting is followed to the letter, and the result is checked.

The setting is taken from the message's own text. Masses are in kg, on 2 March 2020 in UTC.
"""

import re
import tomllib
import warnings
from dataclasses import dataclass, field

import pandas as pd
import pytest

from gridplume import GridplumeWarning, InputError, read_sources
from gridplume.sources import dropped_rates, pollutants, report_uncovered, stack_values, total_rates
from tests.sources import samples
from tests.sources.samples import HEADER, hours, write

DAY = hours("2020-03-02", 24)
STACK = "100,5,420,20"
ONE = f"{HEADER},SO2 [kg/h]\nA,{STACK},1\n"
BARE = f"{HEADER}\nA,{STACK}\n"
GAP = f"{ONE}B,50,,420,20,2\n"
TWINS = f"{HEADER},plant,stack,SO2 [kg/h]\nA,{STACK},P,1,1\nA,50,5,420,20,P,2,2\n"
GRID = f"{HEADER},Ost,Nord\nA,{STACK},500000,0\n"
YEAR = 366


@dataclass
class Advice:
    """`says` finds the message, and `take` the setting in it, whose blanks `fill` completes."""

    name: str
    stacks: str | bytes
    says: str
    take: str
    right: dict
    fill: str | None = None
    given: dict = field(default_factory=dict)


def with_column(header, cell):
    return f"{HEADER},{header}\nA,{STACK},{cell}\n"


def timed(header, *rows, **options):
    return {"hourly": f"id,{header}\n" + "".join(f"A,{row}\n" for row in rows), **options}


def each_hour(day, value, numbers=range(24), form="{} {:02}:00,{}"):
    return [form.format(day, hour, value) for hour in numbers]


# fmt: off
CASES = [
    # Text and numbers
    Advice("code page", BARE.replace("A,", "Łódź,").encode("cp1250"), "not UTF-8", "encoding",
           {"source": ["Łódź"]}),
    Advice("decimal mark", f"{HEADER}\nA,100,5.125,420,20\n".replace(",", ";"), "thousands mark",
           "decimal", {"stack_diameter": 5.125}),
    Advice("marker of a value", GAP.replace(",,", ",-999,"), "is impossible", "missing_markers",
           {"SO2": 24, "dropped": 48}, "[-999]", {"missing": "drop"}),
    Advice("marker of an emission", f"{ONE}B,{STACK},-9\n", "is negative", "missing_markers",
           {"SO2": 24}, "[-9]"),
    Advice("nines of a stack", f"{ONE}B,{STACK},99999\n", "far above", "missing_markers",
           {"SO2": 24}),
    Advice("nines of an hour", ONE, "far above", "missing_markers", {"SO2": 47}, None,
           timed("time,SO2 [kg]", *each_hour("2020-03-02", 2, range(23)), "2020-03-02T23,999.9")),
    # Columns of stacks
    Advice("absent column", BARE.replace("stack_height", "H [ft]"), "no column for", "columns",
           {"stack_height": 30.48}, "H [ft]"),
    Advice("area for a diameter", BARE.replace("stack_diameter", "Mündung (m²)"), "no column for",
           "columns", {"stack_diameter": 2.5231}, "Mündung (m²)"),
    Advice("radius for a diameter", BARE.replace("stack_diameter", "Rayon (m)"), "no column for",
           "columns", {"stack_diameter": 10}, "Rayon (m)"),
    Advice("normal flow for a velocity", "id,height,diam,temp,Q (Nm3/s)\nA,100,5,420,255.4\n",
           "no column for", "columns", {"exit_velocity": 20}, "Q (Nm3/s)"),
    Advice("normal flow by its name", "id,height,diam,temp,Normvolumenstrom\nA,100,5,420,255.4\n",
           "no column for", "columns", {"exit_velocity": 20}, "Normvolumenstrom",
           {"units": {"exit_velocity": "m3/s"}}),
    Advice("rival columns", with_column("hgt,ht", "7,8").replace("stack_height", "z"),
           "could each be", "columns", {"stack_height": 8}, "ht"),
    Advice("mistaken column", BARE.replace("stack_height", "Hs"), "not one column", "columns",
           {"stack_height": 100}, '{ stack_height = "Hs" }', {"columns": {"stack_height": "H"}}),
    Advice("unknown unit", BARE.replace("height", "height [pieds]"), "is unknown", "units",
           {"stack_height": 30.48}, "ft"),
    Advice("mistaken name of a unit", BARE, "no column is called", "units",
           {"stack_height": 30.48}, '{ stack_height = "ft" }', {"units": {"stak": "ft"}}),
    Advice("FF10's names", BARE.replace("stack_height", "stkhgt"), "not an FF10 file", "units",
           {"stack_height": 30.48}, '{ stkhgt = "ft" }'),
    Advice("feet", f"{HEADER}\nA,300,20,420,20\nB,300,20,420,20\n", "the median", "units",
           {"stack_diameter": [6.096, 6.096]}, '{ stack_diameter = "ft" }'),
    Advice("no id", BARE.replace("id,", "nr,"), "no column for id", "ids", {"source": ["1"]}),
    Advice("id of columns", BARE.replace("id,", "nr,"), "no column for id", "id_columns",
           {"source": ["A"]}, '["nr"]'),
    Advice("twins by columns", TWINS, "duplicate", "id_columns",
           {"source": ["P_1", "P_2"], "SO2": 72}),
    Advice("twins by rows", TWINS, "duplicate", "ids", {"stack_height": [100, 50], "SO2": 72}),
    Advice("years", TWINS.replace("stack,", "year,"), "of the years", "ignore_columns",
           {"SO2": 72}, '["year"]', {"ids": "row"}),
    Advice("dates of sources", f"{HEADER},date,SO2 [kg/h]\nA,{STACK},1990,1\nB,{STACK},1995,2\n",
           "each id and time", "ignore_columns", {"SO2": 72}, '["date"]', {"ids": "row"}),
    # Positions: 500 km east on the equator is a UTM zone's central meridian.
    Advice("unread eastings", with_column("UTM E,UTM N", "500000,0"), "look like some", "crs",
           {"longitude": 9}, "32632"),
    Advice("unread degrees", with_column("geo lon,geo lat", "9,50"), "look like some", "columns",
           {"longitude": 9}, '{ longitude = "geo lon", latitude = "geo lat" }'),
    Advice("no system", GRID, "is not known", "crs", {"longitude": 9}, "32632",
           {"columns": {"easting": "Ost", "northing": "Nord"}}),
    Advice("unknown system", with_column("x,y", "500000,0"), "no known coordinate", "crs",
           {"longitude": 9}, "32632", {"crs": "UTM32"}),
    Advice("unlikely system", with_column("x,y", "500000,0"), "unlikely for", "crs",
           {"longitude": 9}, "32632", {"crs": 2056}),
    Advice("eastings as degrees", with_column("lon,lat", "500000,0"), "not swapped", "columns",
           {"longitude": 9}, '{ easting = "lon", northing = "lat" }', {"crs": 32632}),
    Advice("zones", with_column("x,y,zone", f"5e5,0,N\nB,{STACK},5e5,0,S"), "several zones",
           "ignore_columns", {"longitude": [9, 9]}, '["zone"]', {"crs": 32632}),
    # Gaps
    Advice("drop", GAP, "are missing", 'missing = "drop"', {"SO2": 24, "dropped": 48}),
    Advice("release", GAP, "are missing", 'missing = "release"',
           {"SO2": 72, "no_rise": [False, True], "stack_height": [100, 50]}),
    Advice("defaults", GAP, "are missing", "defaults", {"stack_diameter": [5, 3]},
           "{ stack_diameter = 3 }"),
    Advice("a rise for the released", GAP, "give them a rise", "defaults",
           {"no_rise": [False, False]}, "{ stack_diameter = 3 }", {"missing": "release"}),
    Advice("fill from nothing", GAP, "needs `pstk`", "defaults", {"stack_diameter": [5, 3]},
           "{ stack_diameter = 3 }", {"missing": "fill"}),
    Advice("no position", with_column("lon,lat,SO2 [kg/h]", f"9,50,1\nB,{STACK},,,2"), "lacks lon",
           "missing", {"SO2": 24, "dropped": 48}),
    Advice("no stack values", "id,sector\nA,refinery\n", "no stack values", "class_column",
           {"stack_height": 38}, '"sector"'),
    Advice("classes of nothing", "id,fuel\nA,oil\n", "needs `class_column`", "class_column",
           {"stack_height": 38}, '"fuel"', {"classes": {"oil": "refinery"}}),
    Advice("no class", f"id,sector\nA,{'Mineral oil and gas refineries ' * 3}\n", "No stack class",
           "classes", {"stack_height": 38}, "refinery", {"class_column": "sector"}),
    # Emissions
    Advice("short tons", with_column("SO2 [tpy]", YEAR), "may be short", 'tons = "short"',
           {"SO2": 907.185}),
    Advice("metric tons", with_column("SO2 [tons/yr]", YEAR), "may be short", 'tons = "metric"',
           {"SO2": 1000}),
    Advice("no period", with_column("SO2 (kg)", YEAR), "what time", "period", {"SO2": 1}),
    Advice("no period in rows", with_column("poll,amount,unit", f"SO2,{YEAR},t"), "what time",
           "period", {"SO2": 1000}),
    Advice("no emission", with_column("Slag (t),SO2 [kg/h]", "5,1"), "it is no emission",
           "ignore_columns", {"SO2": 24, "pollutants": ["SO2"]}, '["Slag (t)"]'),
    Advice("no unit", with_column("SO2", 2), "no known rate unit", "units", {"SO2": 48},
           '{ SO2 = "kg/h" }'),
    Advice("no unit in rows", with_column("poll,amount", "SO2,2"), "no unit of emission", "units",
           {"SO2": 48}, "kg/h"),
    Advice("one pollutant twice", with_column("SO2 [kg/h],so2 [t/yr]", "1,9"), "both give",
           "ignore_columns", {"SO2": 24}, '["so2 [t/yr]"]'),
    Advice("a pollutant's years", with_column("SO2 2019 [kg/h],SO2 2020 [kg/h]", "9,1"),
           "several times", "ignore_columns", {"SO2 2020": 24, "pollutants": ["SO2 2020"]},
           '["SO2 2019"]'),
    Advice("no amounts", with_column("Chemical,Unit,5.2", "SO2,kg/h,2"), "no emissions are read",
           "columns", {"SO2": 48}, "5.2"),
    Advice("rival amounts", with_column("poll,load [kg/h],total [kg/h]", "SO2,2,9"),
           "each be the amount", "columns", {"SO2": 48, "pollutants": ["SO2"]}, "load"),
    Advice("unnamed, by rows", with_column("Was,Menge [kg/h]", "Benzol,2"), "as one pollutant",
           "columns", {"Benzol": 48}, "Was"),
    Advice("unnamed", with_column("Menge [kg/h]", 2), "as one pollutant", "rename", {"SO2": 48},
           '{ Menge = "SO2" }'),
    Advice("like a fuel", with_column("Annual steam (kg/h)", 2), "like a fuel", "rename",
           {"steam": 48}),
    Advice("a fuel", with_column("Fuel (t/month),SO2 [kg/h]", "9,1"), "like a fuel",
           "ignore_columns", {"pollutants": ["SO2"]}, '["Fuel"]'),
    Advice("ids of a second table", BARE, "needs the stacks' id", "columns", {"SO2": 48},
           '{ id = "Quelle" }', {"emissions": "Quelle,SO2 [kg/h]\nA,2\n"}),
    # Hourly values
    Advice("names of a long table", ONE, "an hourly table needs", "columns",
           {"SO2": 48, "exit_temperature": 500},
           '{ id = "Nr", time = "Zeit", exit_temperature = "T" }',
           {"hourly": "Nr,Zeit,T,SO2 [kg/h]\n" + "\n".join(each_hour("A,2020-03-02", "500,2"))}),
    Advice("the same pollutant", ONE, "may be the", "rename = { 'SOx' = 'SO2'",
           {"SO2": 48, "pollutants": ["SO2"]}, given=timed("date,SOx [kg/h]", "2020-03-02,2")),
    Advice("another pollutant", ONE, "may be the", "rename = { 'SOx' = 'SOx'",
           {"SO2": 24, "SOx": 48}, given=timed("date,SOx [kg/h]", "2020-03-02,2")),
    Advice("a long name", ONE, "may be the", "rename", {"SO2": 48},
           given=timed(f"date,SO2 {'as measured at the stack ' * 3}[kg/h]", "2020-03-02,2")),
    Advice("a strange name", ONE, "counted beside", "rename", {"SO2": 48}, '{ Siarka = "SO2" }',
           timed("date,Siarka [kg/h]", "2020-03-02,2")),
    Advice("day first", ONE, "month first", 'time_format = "%d', {"SO2": 48},
           given=timed("time,SO2 [kg/h]", *each_hour("02/03/2020", 2))),
    Advice("day first, dates alone", ONE, "month first", 'time_format = "%d', {"SO2": 48},
           given=timed("date,SO2 [kg/h]", "02-03-20,2")),
    Advice("month first, with seconds", ONE, "month first", 'time_format = "%m', {"SO2": 28},
           given=timed("time,SO2 [kg/h]", "3/2/2020 1:00:00 PM,5")),
    Advice("hours that end", ONE, "start at 1", "hour_ending", {"first": 5, "SO2": 28},
           given=timed("date,hour,SO2 [kg]", "2020-03-02,1,5")),
    Advice("hours from 0 to 24", ONE, "from 0 to 24", "hour_ending = true", {"SO2": 50},
           given=timed("date,hour,SO2 [kg]", "2020-03-02,0,4",
                       *each_hour("2020-03-02", 2, range(1, 24), "{},{},{}"), "2020-03-02,24,4")),
    Advice("samples", ONE, "3 hours apart", "row_hours", {"SO2": 8 * 5 + 16},
           given=timed("time,SO2 [kg/h]", *each_hour("2020-03-02", 5, range(0, 24, 3)))),
    Advice("a day a month", ONE, "a month apart", "row_hours", {"SO2": 60},
           given=timed("date,SO2 [kg]", "2020-01-02,9", "2020-02-02,9", "2020-03-02,60")),
    Advice("local time", ONE, "known time zone", "time_zone", {"first": 5}, '"UTC+1"',
           timed("local time,SO2 [kg/h]", "2020-03-02 01:00,5")),
    Advice("a column of zones", ONE, "known time zone", "time_zone", {"first": 5}, '"US/Eastern"',
           timed("time,tz,SO2 [kg/h]", "2020-03-01 19:00,EST,5", "2020-04-01 19:00,EDT,9")),
    Advice("hours in Celsius", ONE, "as cold as the air", "units", {"exit_temperature": 553.15},
           '{ temp = "C" }', timed("time,temp", *each_hour("2020-03-02", 280))),
    Advice("a skipped hour", ONE, "clocks in", "time_zone", {"first": 5},
           given=timed("time,SO2 [kg/h]", "2020-03-01 19:00,5", "2020-03-08 02:00,9",
                       time_zone="America/New_York")),
    Advice("a repeated hour", ONE, "come again", "time_zone", {"first": 5}, '"Europe/Berlin"',
           timed("time,SO2 [kg/h]", "2020-03-02 01:00,5", *["2020-10-25 02:00,9"] * 2)),
    Advice("off in the other hours", ONE, "adds about 23 kg", 'uncovered_hours = "zero"',
           {"SO2": 5}, given=timed("time,SO2 [kg/h]", "2020-03-02 07:00,5")),
    Advice("off for most of the job", BARE, "miss 23", "uncovered_hours", {"SO2": 5},
           given=timed("time,SO2 [kg/h]", "2020-03-02 07:00,5")),
    Advice("on in the first hour", BARE, "miss 23", "uncovered_hours", {"SO2": 5},
           given=timed("time,SO2 [kg/h]", "2020-03-02 00:00,5")),
    Advice("a value of some hours", "id,height,diam,vel\nA,100,5,20\n", "no value of their own",
           "defaults", {"exit_temperature": (500 + 23 * 400) / 24}, "{ exit_temperature = 400 }",
           timed("time,temp", "2020-03-02 07:00,500")),
    Advice("another day", BARE, "miss 24", "dates", {"SO2": 48},
           given=timed("date,SO2 [kg/h]", "2020-02-25,2")),
    Advice("another day, ahead of UTC", BARE, "miss 24", "dates", {"SO2": 48},
           given=timed("date,SO2 [kg/h]", "2020-02-25,2", time_zone="UTC+10")),
    Advice("another day, behind UTC", BARE, "miss 24", "dates", {"SO2": 48},
           given=timed("date,SO2 [kg/h]", "2020-02-25,2", time_zone="America/Denver")),
    Advice("another year", BARE, "miss 24", "dates", {"SO2": 72},
           given=timed("date,SO2 [kg/h]", "2016-03-01,2", "2016-03-02,3", "2016-03-03,4")),
]
# fmt: on


def attempt(folder, stacks, options):
    """The sources or None, and all that was said of them and of the day's job."""
    tables = {key: options[key] for key in ("hourly", "emissions") if key in options}
    files = {key: write(folder, text, f"{key}.csv") for key, text in tables.items()}
    with warnings.catch_warnings(record=True, action="always", category=GridplumeWarning) as caught:
        try:
            sources = read_sources(write(folder, stacks), **options | files)
            report_uncovered(sources, DAY)
        except InputError as error:
            return None, [*str(error).split("\n"), *(str(each.message) for each in caught)]
    return sources, [str(each.message) for each in caught]


def setting_in(message, take, fill=None):
    """The first setting in backticks that starts with `take`."""
    text = next(each for each in re.findall("`([^`]+)`", message) if each.startswith(take))
    if "=" not in text:
        return tomllib.loads(f"{text} = {fill}")
    return tomllib.loads(re.sub("its (header|unit|class|code)", lambda _: fill, text))


def measured(sources, name):
    units, rates = list(pollutants(sources)), total_rates(sources, DAY) * 3.6
    if name in units:
        return rates[:, units.index(name)].sum()
    if name == "exit_temperature":
        return stack_values(sources, DAY, quiet=True)[name].mean()
    if name in sources.variables:
        return sources[name].values.tolist()
    dropped = dropped_rates(sources, DAY).sum() * 3.6
    return {"pollutants": units, "first": rates[0].sum(), "dropped": dropped}[name]


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.name)
def test_advice_gives_the_right_value(tmp_path, case):
    _, said = attempt(tmp_path, case.stacks, case.given)
    message = next((each for each in said if case.says in each), None)
    assert message, said
    options = case.given | setting_in(message, case.take, case.fill)
    sources, said = attempt(tmp_path, case.stacks, options)
    assert sources is not None and not any(case.says in each for each in said), said
    for name, value in case.right.items():
        found = measured(sources, name)
        wanted = [value] if isinstance(found, list) and not isinstance(value, list) else value
        is_text = name in ("source", "pollutants")
        assert found == (wanted if is_text else pytest.approx(wanted, rel=1e-4))


def test_refusing_uncovered_hours(tmp_path):
    for column in ("temp", "SO2 [kg/h]", "CO [kg/h]"):
        given = timed(f"time,{column}", *each_hour("2020-03-02", 500, range(20)))
        (message,) = attempt(tmp_path, ONE, given)[1]
        strict = setting_in(message, 'uncovered_hours = "refuse"')
        sources, (message,) = attempt(tmp_path, ONE, given | strict)
        assert sources is None and "lacks 4 of 24" in message


def test_a_long_table_given_as_the_stacks_is_never_summed(tmp_path):
    text = f"{HEADER},datetime,SO2 [kg/h]\n" + "\n".join(each_hour(f"A,{STACK},2020-03-02", 2))
    for options in ({}, {"ids": "row"}):
        sources, said = attempt(tmp_path, text, options)
        assert sources is None and any("Name it with `hourly`" in each for each in said)
    assert measured(attempt(tmp_path, BARE, {"hourly": text})[0], "SO2") == pytest.approx(48)


def test_files_in_the_wrong_place(tmp_path, refusal, warned):
    groups = samples.write_ioapi(tmp_path / "groups.nc", samples.STACK_GROUPS)
    inline = samples.write_ioapi(tmp_path / "inln.nc", {"SO2": ("g/s", [[1, 2]])}, 2020062)
    assert "this one as `hourly`" in refusal(inline)
    assert "this one as `hourly`" in refusal([groups, inline])
    assert "Give it as the sources" in refusal(write(tmp_path, BARE), hourly=groups)
    assert total_rates(read_sources(groups, hourly=inline), DAY[:1]).item() == 3
    pstk = write(tmp_path, "00000,0,3.0,0.2,295.38,4.0\n01000,0,9,2,400,8\n", "pstk.txt")
    assert "is given as `pstk`" in refusal(pstk)
    sources, _ = warned(read_sources, write(tmp_path, GAP), pstk=pstk)
    assert sources.stack_diameter.values.tolist() == [5, 0.2]


def test_sheets(tmp_path, refusal):
    with pd.ExcelWriter(path := tmp_path / "book.xlsx") as book:
        for name, height in (("old", 50), ("new", 70)):
            row = {"id": "A", "height": height, "diam": 5, "temp": 420, "vel": 20, "time": DAY[0]}
            pd.DataFrame([row]).to_excel(book, sheet_name=name, index=False)
    for message in (refusal(path), refusal(path, sheet="next")):
        assert "'new'" in message
        assert read_sources(path, **setting_in(message, "sheet", '"new"')).stack_height == 70
    # That setting is for the stacks alone.
    assert "`sheet`" not in refusal(write(tmp_path, BARE), hourly=path)


@pytest.mark.parametrize(
    ("stacks", "says"),
    [
        (with_column("stack_height", 7), "Rename or remove"),
        (with_column("SO2 [kg/quarter]", 7), "Convert the values"),
        (with_column("SO2 (lb/1000 gal)", 7), "Work out the rate"),
        (with_column("lon (°W),lat", "-90,30"), "signed already"),
    ],
)
def test_no_setting_is_offered_where_none_can_help(tmp_path, stacks, says):
    (message,) = attempt(tmp_path, stacks, {})[1]
    assert says in message and "[sources]" not in message


@pytest.mark.parametrize(
    ("names", "are_times"),
    [
        ([f"SO2_{hour:02}" for hour in range(24)], True),
        ([f"NOx {month}" for month in range(1, 13)], True),
        (["CFC-11", "CFC-12", "CFC-13", "PM", "PM_10"], False),
    ],
)
def test_a_long_run_of_numbered_columns_is_doubted(tmp_path, names, are_times):
    stacks = with_column(",".join(f"{name} [kg/h]" for name in names), ",".join("1" * len(names)))
    said = attempt(tmp_path, stacks, {})[1]
    assert ["several times" in message for message in said] == [True] * are_times


def test_columns_by_hour_keep_their_mass_in_the_long_table_that_is_advised(tmp_path):
    header = ",".join(f"SO2_{hour:02} [kg/h]" for hour in range(24))
    (message,) = attempt(tmp_path, with_column(header, ",".join(map(str, range(24)))), {})[1]
    assert re.search("hours or months.*long table.*`hourly`", message)
    rows = [f"2020-03-02 {hour:02}:00,{hour}" for hour in range(24)]
    sources, said = attempt(tmp_path, BARE, timed("time,SO2 [kg/h]", *rows))
    assert not said and measured(sources, "SO2") == pytest.approx(276)


def test_an_elevation_is_doubted_as_a_height(tmp_path):
    options = {"columns": {"stack_height": "Elevation"}}
    (message,) = attempt(tmp_path, BARE.replace("stack_height", "Elevation"), options)[1]
    assert "above sea level" in message


@pytest.mark.parametrize(
    ("classes", "says"),
    [
        ({"oil": "refinary"}, "Did you mean '?refinery"),
        ({"oel": "refinery", "*": "power_short"}, "which has '?oil.*Check their spelling"),
    ],
)
def test_a_misspelt_class_or_key(tmp_path, classes, says):
    path = write(tmp_path, "id,fuel\nA,oil\n")
    with pytest.raises((InputError, GridplumeWarning), match=says):
        read_sources(path, class_column="fuel", classes=classes)
    with warnings.catch_warnings(action="ignore"):
        sources = read_sources(path, class_column="fuel", classes={"oil": "refinery"})
    assert sources.stack_height.item() == 38


@pytest.mark.parametrize(
    ("name", "kilograms"),
    [("NH3-N", 17.031 / 14.007), ("SO2 as S", 64.066 / 32.06), ("CO2 x1000", 1000)],
)
def test_a_part_of_the_unit_in_the_name(tmp_path, name, kilograms):
    (message,) = attempt(tmp_path, with_column(f"{name} [kg/h]", 1), {})[1]
    gas, word, side = re.search(r"name it '(.+)', and write (\w+) (\w+) the mass", message).groups()
    unit = {"after": f"kg {word}/h", "before": f"{word} kg/h"}[side]
    sources, said = attempt(tmp_path, with_column(f"{gas} [{unit}]", 1), {})
    assert not said and measured(sources, gas) == pytest.approx(24 * kilograms, rel=1e-3)

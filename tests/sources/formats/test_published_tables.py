"""Tables in the shapes that agencies publish."""

import io
import typing

import pandas as pd
import pytest

from gridplume import GridplumeWarning, read_sources
from gridplume.sources import (
    Filled,
    SourceOptions,
    dropped_ids,
    dropped_rates,
    emission_rates,
    fingerprint,
    pollutants,
)
from gridplume.sources.options import SourceKeywords
from gridplume.sources.stack_classes import bundled_classes
from tests.sources.samples import CLEAN, FF10_HEAD, HEADER, ff10_row, write, write_ff10

STACK = "100,5,420,20"
NOON = ["2019-06-01T12"]


def rates(sources):
    return dict(zip(pollutants(sources), emission_rates(sources, NOON)[0].tolist(), strict=True))


def test_the_keywords_are_the_options():
    assert {"path", *typing.get_type_hints(SourceKeywords)} == set(SourceOptions.model_fields)


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("Pollutant,Emission rate [g/s]", ("SO2,1", "CO,2", "CO,3")),
        ("Pollutant,Emission,Unit", ("SO2,1,g/s", "CO,2,g/s", "Carbon monoxide,3,g/s")),
        ("pollutant code,pollutant desc,total emissions [g/s]", ("SO2,x,1", "CO,y,2", "CO,y,3")),
        ("Stoff,Menge (kg/h)", ("SO2,3.6", "CO,7.2", "CO,10.8")),
        ("poll,total_emissions,emissions_uom", ("SO2,1,g/s", "CO,7.2,kg/h", "CO,3,g/s")),
    ],
)
def test_a_row_for_each_pollutant(tmp_path, refusal, header, cells):
    rows = [f"{name},{STACK},{own}\n" for name, own in zip("AAB", cells, strict=True)]
    found = rates(read_sources(write(tmp_path, f"{HEADER},{header}\n" + "".join(rows))))
    assert found == {"SO2": pytest.approx([1, 0]), "CO": pytest.approx([2, 3])}
    twice = write(tmp_path, f"{HEADER},{header}\n" + "".join(rows) + rows[0])
    assert "same pollutant again in 1 row: line 5" in refusal(twice)


def test_a_cell_that_names_a_pollutant_does_not_make_a_table_long(tmp_path):
    text = f"{HEADER},Industry,Dust [g/s]\nA,{STACK},Ammonia,1\nB,{STACK},Cement,2\n"
    assert rates(read_sources(write(tmp_path, text))) == {"Dust": [1, 2]}


def test_a_stacks_coordinates_outrank_its_sites(tmp_path):
    text = f"{HEADER},Site lat,Site lon,lat,lon,pollutant,SO2 [g/s]\nA,{STACK},1,2,3,4,CO,5\n"
    sources = read_sources(write(tmp_path, text))
    assert (sources.latitude, sources.longitude, rates(sources)) == (3, 4, {"SO2": [5]})


def test_releases_to_water_are_refused(tmp_path, refusal):
    text = f"{HEADER},Pollutant,Medium,Quantity [t/a]\nA,{STACK},NH3,Air,1\nA,{STACK},Zn,Water,1\n"
    assert "line 3 has 'Water'" in refusal(write(tmp_path, text))


@pytest.mark.parametrize(
    ("last", "count"), [(",Total,,15", 2), ("3,Razem,,15", 2), ("3,TOTAL,refinery,12", 3)]
)
def test_only_a_sum_is_a_row_of_totals(tmp_path, warned, last, count):
    text = f"No,Plant,Fuel,SO2 [g/s]\n1,A,refinery,10\n2,B,refinery,5\n{last}\n"
    sources, report = warned(read_sources, write(tmp_path, text), ids="row", class_column="Fuel")
    assert sources.sizes["source"] == count and "row of totals" in report


@pytest.mark.parametrize(
    ("key", "text"),
    [
        ("emissions", "id,Substance,Amount\n-,-,g/s\nA,CO,1\nTotal,CO,1\nSum,,2\n"),
        ("emissions", "id,CO\n,g/s\nA,1\nTotal,1\nSum,2\n"),
        ("hourly", f"id,time,CO\n,,(g/s)\nA,{NOON[0]},1\nTotal,{NOON[0]},1\nSum,,2\n"),
    ],
)
def test_a_second_table_with_rows_of_units_and_totals(tmp_path, warned, key, text):
    stacks = write(tmp_path, f"{HEADER}\nA,{STACK}\nTotal,{STACK}\n")
    sources, report = warned(read_sources, stacks, **{key: write(tmp_path, text, "e.csv")})
    assert rates(sources) == {"CO": [1, 1]} and not dropped_ids(sources)
    assert "row of totals: line 5" in report


def test_subtotals_are_no_sources(tmp_path, warned):
    rows = [f"A,{STACK},1", f"B,{STACK},2", "Plant 1 total,,,,,3", f"C,{STACK},4", "All,,,,,7"]
    path = write(tmp_path, f"{HEADER},SO2 [g/s]\n" + "\n".join(rows))
    assert rates(warned(read_sources, path, missing="release")[0]) == {"SO2": [1, 2, 4]}


def test_emissions_in_a_second_table(tmp_path, warned, refusal):
    stacks = write(tmp_path, f"{HEADER}\nA,{STACK}\nB,{STACK}\n")
    text = "id,Substance,Amount [g/s]\nB,SO2,1\nA,NH3,2\nC,SO2,4\n"
    sources, report = warned(read_sources, stacks, emissions=write(tmp_path, text, "e.csv"))
    assert rates(sources) == {"SO2": [0, 1], "NH3": [2, 0]}
    assert dropped_ids(sources) == ["C"] and "'C'" in report
    assert dropped_rates(sources, NOON).tolist() == [[4, 0]]
    stacks = write(tmp_path, f"{HEADER},SO2 [g/s]\nB,{STACK},9\n")
    assert "has it already" in refusal(stacks, emissions=tmp_path / "e.csv")


def test_several_inventories_keep_their_own_rules(tmp_path, warned, refusal):
    ff10 = write_ff10(tmp_path, ff10_row(height=""), ff10_row(poll="PM25-PRI", height=""))
    toxics = write(tmp_path, FF10_HEAD + ff10_row(poll="71432", height=""), "toxics.csv")
    table = write(tmp_path, CLEAN.replace("SO2", "PM2.5"))
    sources, report = warned(read_sources, [ff10, toxics, table])
    assert sources.no_rise.values.tolist() == [True, False, False, False]
    assert "annual.csv, line 5" in report
    assert list(pollutants(sources)) == ["SO2", "PM25-PRI", "71432"]
    assert rates(sources)["PM25-PRI"] == pytest.approx([28.767, 1250.5, 3, 0.75], rel=1e-4)
    listing = write(tmp_path, "#LIST\nannual.csv\ntox*.csv\n\n# a comment\nstacks.csv\n", "list")
    assert fingerprint(warned(read_sources, listing)[0]) == fingerprint(sources)
    assert "named twice" in refusal([listing, table])
    assert "stacks.csv, line 2" in refusal([ff10, write(tmp_path, CLEAN.replace("420", ""))])
    again = write(tmp_path, ff10.read_text(), "again.csv")
    assert "same pollutant again" in refusal([ff10, again])


def test_rows_as_ids(tmp_path, refusal):
    paths = [write(tmp_path, f"{HEADER}\nA,{STACK}\nA,9,1,400,2\n", name) for name in "ab"]
    assert 'ids = "row"' in refusal(paths[0])
    assert read_sources(paths[0], ids="row").source.values.tolist() == ["1", "2"]
    assert read_sources(paths, ids="row").source.values.tolist() == ["a:1", "a:2", "b:1", "b:2"]
    years = write(tmp_path, f"{HEADER},Year,SO2 [t/yr]\nA,{STACK},2019,1\nA,{STACK},2020,1\n")
    assert "Keep one year" in refusal(years, ids="row")


def test_eastings_and_northings(tmp_path, refusal, warned):
    # The Ordnance Survey's worked example, Caister water tower; the datum's shift is 130 m.
    path = write(tmp_path, f"{HEADER},X [km],Y [km]\nA,{STACK},651.409903,313.177270\n")
    sources = read_sources(path, crs="EPSG:27700")
    assert [sources.longitude, sources.latitude] == pytest.approx([1.71605, 52.65798], abs=1e-4)
    assert "no known coordinate system" in refusal(path, crs="EPSG:1")
    zones = write(tmp_path, f"{HEADER},x,y,zone\nA,{STACK},5e5,0,55\nB,{STACK},5e5,0,56\n", "z.csv")
    assert "several zones" in refusal(zones, crs="EPSG:32655")
    assert "unlikely" in warned(read_sources, path, crs="EPSG:2056")[1]


# At 420 K, 392.7 m³/s weigh 330.05 kg/s, and carry 43.72 MW more than air at 288.15 K.
@pytest.mark.parametrize(
    ("columns", "cells", "flag"),
    [
        ("radius,temp,vel", "2.5,420,20", Filled.STACK_DIAMETER),
        (
            "Area (sq ft),temp,flow",
            "211.35,420,392.7",
            Filled.STACK_DIAMETER | Filled.EXIT_VELOCITY,
        ),
        ("temp,vel,flow", "420,20,392.7", Filled.STACK_DIAMETER),
        ("diam,temp,vel,Flow (Nm3/h)", ",420,20,919423", Filled.STACK_DIAMETER),
        ("diam,temp,flow_nm3_h", "5,420,919423", Filled.EXIT_VELOCITY),
        ("diam,temp,Flow (Nm3/h)", "5,420,919423", Filled.EXIT_VELOCITY),
        ("diam,temp,Normal flow (m3/h)", "5,420,919423", Filled.EXIT_VELOCITY),
        ("diam,temp,Flow (1000 Nm³/h dry)", "5,420,919.423", Filled.EXIT_VELOCITY),
        ("diam,temp,velocity [m3/s]", "5,420,392.7", Filled.EXIT_VELOCITY),
        ("diam,temp,Heat output [MW]", "5,420,43.72", Filled.EXIT_VELOCITY),
        ("diam,vel,Heat (MMBtu/h)", "5,20,149.18", Filled.EXIT_TEMPERATURE),
        ("diam,vel,heat_MW", "5,20,43.72", Filled.EXIT_TEMPERATURE),
    ],
)
def test_what_stands_in_for_a_stack_value(tmp_path, columns, cells, flag):
    sources = read_sources(write(tmp_path, f"id,height,{columns}\nA,100,{cells}\n"))
    values = [sources[name].item() for name in HEADER.split(",")[1:]]
    assert values == pytest.approx([100, 5, 420, 20], rel=2e-4)
    assert sources.filled.item() == flag | Filled.FROM_FLOW


@pytest.mark.parametrize(
    ("old", "new", "options", "cause"),
    [
        ("stack_height", "Height (m a.s.l.)", {"units": {"stack_height": "m"}}, "above sea level"),
        ("stack_height", "Top ASL", {"columns": {"stack_height": "Top ASL"}}, "above sea level"),
        ("stack_height", "height [m2]", {"units": {"stack_height": "m"}}, "an area"),
        ("exit_temperature", "temp (K above ambient)", {}, "a difference"),
        ("[g/s]", "(lb/ton)", {"units": {"SO2": "lb/h"}}, "no amount in a time"),
        ("[g/s]", "(lbs)", {"units": {"SO2": "t/yr"}}, "another mass"),
        ("[g/s]", "(mg/Nm3)", {"units": {"SO2": "g/s"}}, "no amount in a time"),
        ("[g/s]", "(kg)", {}, 'period = "year"'),
    ],
)
def test_no_unit_can_be_pasted_over_another_quantity(tmp_path, refusal, old, new, options, cause):
    message = refusal(write(tmp_path, CLEAN.replace(old, new)), **options)
    assert cause in message and "units =" not in message


@pytest.mark.parametrize(
    ("unit", "options", "grams_a_second"),
    [
        ("kg", {"period": "year"}, 1e3 / 31_536_000),
        ("lbs", {"period": "hour"}, 453.59237 / 3600),
        ("x1000 kg pro Jahr", {}, 1e6 / 31_536_000),
        ("ktpa", {}, 1e9 / 31_536_000),
        ("t/month", {}, 1e6 / (30 * 86_400)),
        ("t S/an", {}, 1e6 * 64.066 / 32.06 / 31_536_000),
    ],
)
def test_periods_and_elements(tmp_path, unit, options, grams_a_second):
    path = write(tmp_path, f"{HEADER},SO2 [{unit}]\nA,{STACK},1\n")
    assert rates(read_sources(path, **options)) == {"SO2": pytest.approx([grams_a_second])}


@pytest.mark.parametrize(
    ("header", "cells", "columns"),
    [
        ("height,diam,Normvolumenstrom (m3/h)", "100,5,919423", {"exit_flow": "Normvolumenstrom"}),
        ("height,Exit area,vel", "100,19.635,20", {"stack_diameter": "Exit area"}),
        ("height,Height unit,diam,vel", "328.084,FT,5,20", {}),
    ],
)
def test_a_column_is_taken_for_what_it_says(tmp_path, header, cells, columns):
    sources = read_sources(write(tmp_path, f"id,temp,{header}\nA,420,{cells}\n"), columns=columns)
    values = [sources[name].item() for name in HEADER.split(",")[1:]]
    assert values == pytest.approx([100, 5, 420, 20], rel=1e-4)


def test_pollutants_with_no_known_amount_are_not_passed_over(tmp_path, warned):
    path = write(tmp_path, f"{HEADER},Chemical,Unit,5.2 - Stack\nA,{STACK},Toluene,g/s,3\n")
    assert "emission =" in warned(read_sources, path)[1]
    assert rates(read_sources(path, columns={"emission": "5.2 - Stack"})) == {"Toluene": [3]}


@pytest.mark.parametrize("name", ["Fuel use (t/month)", "Coal burnt [t]", "Steam (1000 lb/hr)"])
def test_fuel_and_steam_are_no_pollutants(tmp_path, warned, name):
    text = f"{HEADER},{name},Coal dust [g/s],Fuel NOx [g/s]\nA,{STACK},1,2,3\n"
    sources, report = warned(read_sources, write(tmp_path, text))
    assert rates(sources) == {"Coal dust": [2], "Fuel NOx": [3]} and "like a fuel" in report


def test_a_registers_names_and_units(tmp_path):
    text = "1. ID,2. HEIGHT,3. DIAMETER,4. TEMP,5. VELOCITY,6. Longitude (W),7. Lat,Stoff,Menge,"
    rows = ("Sulphur dioxide (SO2),1,g/s", "Particulate matter (PM10),2,g/s", "PCDD,3,g I-TEQ/s")
    text += "Einheit\n" + "".join(f"A,{STACK},90,30,{row}\n" for row in rows)
    hourly = write(tmp_path, f"id,time,SO2 [g/s],PM10 [g/s]\nA,{NOON[0]},7,8\n", "hours.csv")
    sources = read_sources(write(tmp_path, text), hourly=hourly)
    assert list(rates(sources).values()) == [[7], [8], [3]] and sources.longitude == -90


def test_one_workbook_may_hold_the_stacks_and_their_emissions(tmp_path):
    with pd.ExcelWriter(path := tmp_path / "book.xlsx") as book:
        pd.read_csv(io.StringIO(f"{HEADER}\nA,{STACK}")).to_excel(book, sheet_name="a", index=False)
        rows = pd.DataFrame({"id": ["A"], "Pollutant": "CO", "Amount [g/s]": 4})
        rows.to_excel(book, sheet_name="b", index=False)
    assert rates(read_sources(path, emissions=path)) == {"CO": [4]}


def test_renamed_pollutants_add_up(tmp_path, warned):
    path = write(tmp_path, f"{HEADER},PM-FIL [g/s],PM-CON [g/s]\nA,{STACK},1,2\n")
    names = {"pm-fil": "PM", "PM-CON": "PM", "typo": "X"}
    sources, report = warned(read_sources, path, rename=names)
    assert rates(sources) == {"PM": [3]} and "'typo'" in report


def test_stack_classes_fill_only_the_gaps(tmp_path, warned):
    path = write(tmp_path, "id,height,Fuel\nA,,Coal\nB,77,oil\nC,,refinery\n")
    own = {"stack_diameter": 1, "exit_temperature": 400, "exit_velocity": 9}
    options = {"class_column": "fuel", "classes": {"coal": "power_tall_hot", "oil": own}}
    sources, report = warned(read_sources, path, **options)
    heights = bundled_classes()["stack_height [m]"]
    assert sources.stack_height.values.tolist() == [
        heights["power_tall_hot"],
        77,
        heights["refinery"],
    ]
    assert sources.filled.values.tolist() == [47, 46, 47] and "3 sources filled" in report
    with pytest.warns(GridplumeWarning, match=r"class is given for 'Coal', 'oil'|dropped|filled"):
        assert dropped_ids(read_sources(path, class_column="fuel", missing="drop")) == ["A", "B"]


def test_water_from_the_fuel(tmp_path, warned):
    path = write(
        tmp_path, f"{HEADER},fuel,water_content\nA,{STACK},gas,\nB,{STACK},gas,0.01\nC,{STACK},?,\n"
    )
    sources, report = warned(read_sources, path, fuel_column="fuel")
    assert 0.05 < sources.water_content[0] < 0.15 and "'?'" in report
    assert sources.water_content.values[1:].tolist() == [0.01, 0]


def test_ff10_in_other_containers(tmp_path):
    names = [f"c{number}" for number in range(1, 78)]
    names[:7] = [
        "country_cd",
        "region_cd",
        "tribal_code",
        "facility_id",
        "unit_id",
        "rel_point_id",
        "process_id",
    ]
    names[11:14], names[23:25] = ["scc", "poll", "ann_value"], ["longitude", "latitude"]
    names[16:22] = ["erptype", "stkhgt", "stkdiam", "stktemp", "stkflow", "stkvel"]
    rows = [ff10_row(), ff10_row(poll="CO", tons=2.5), ff10_row(unit="U2", height=55.5)]
    frame = pd.read_csv(io.StringIO("".join(rows)), names=names)
    frame.to_excel(tmp_path / "ff10.xlsx", index=False)
    frame[names[::-1]].to_parquet(tmp_path / "ff10.parquet")
    expected = fingerprint(read_sources(write_ff10(tmp_path, *rows)))
    frame.to_csv(tmp_path / "indexed.csv")
    for given in (
        frame,
        tmp_path / "indexed.csv",
        tmp_path / "ff10.xlsx",
        tmp_path / "ff10.parquet",
    ):
        assert fingerprint(read_sources(given)) == expected


@pytest.mark.parametrize(
    ("content", "name"),
    [
        ("#IDA\n#TYPE Point\n", "IDA"),
        ("#COUNTRY US\n#POLID VOC NOX\n37  1 0001\n", "IDA"),
        ("EM37001" + " 0001" * 12 + "\n", "NIF"),
        ("CO STARTING\n   TITLEONE A\n", "AERMOD"),
        (b"\0\0\x01\x30P   T   S   O   U   R   C   E   ", "CAMx's old binary"),
    ],
)
def test_formats_that_are_not_read_are_named(tmp_path, refusal, content, name):
    assert name in (message := refusal(write(tmp_path, content))) and "not read" in message


@pytest.mark.parametrize(
    ("name", "options", "count", "first_diameter"),
    [
        (
            "coco2_ps_catalogue_v1.1.csv.gz",
            {"class_column": "fuel", "classes": {"*": "power_short"}},
            16_461,
            5.5,
        ),
        ("hem4/emisloc.xlsx", {"emissions": "hem4/hapemis.xlsx", "tons": "short"}, 1, 0.9144),
        ("6_2_EnviroEquip_Y2023.xlsx", {"ids": "row", "missing": "release"}, 2399, 7.8202),
    ],
)
def test_real_tables(shared, monkeypatch, recwarn, name, options, count, first_diameter):
    monkeypatch.chdir(shared / "data/sources")
    sources = read_sources(name, **options)
    assert sources.sizes["source"] == count
    assert sources.stack_diameter[0] == pytest.approx(first_diameter, rel=1e-4)


def test_a_real_table_with_swapped_columns_is_warned_of(shared, warned):
    _, report = warned(read_sources, shared / "data/sources/final_merge_nei_ampd.csv")
    assert "median exit_velocity" in report and "swapped" in report

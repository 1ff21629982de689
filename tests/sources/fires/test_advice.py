"""What the readers of fires and of models' files advise, followed to the letter."""

import re
import tomllib

import numpy as np
import pytest

from gridplume import read_sources
from gridplume.sources import dropped_rates, fire_values, stack_values, total_rates
from tests.sources.fires.test_model_fires import DAYS, ORL, ff10_days, groups, inline, orl_days
from tests.sources.samples import (
    BLANK_STACK,
    GRAMS_IN_A_TON,
    STACK_GROUPS,
    ff10_row,
    write,
    write_ff10,
    write_ioapi,
)

TABLE = "id,frp [MW],heat [GJ],area [ha],start,CO [t]\nA,50,8640,10,2020-01-02,100\n"
BURN = [f'"{name}","01/02/20",3,0,23' for name in ("HFLUX", "ACRESBURNED", "CO")]


def advised(message, unit="", name=""):
    """The setting in a message, with its blanks filled in."""
    text = re.search(r"`(\w+ = [^`]+)` under \[sources\]", message)[1]
    return tomllib.loads(text.replace("its unit", unit).replace("NAME", name))


def grams(sources, rates=total_rates):
    return rates(sources, DAYS).sum() * 3600


@pytest.mark.parametrize("unit", ["MW", "GJ", "ha"])
def test_a_column_with_no_unit(tmp_path, refusal, unit):
    path = write(tmp_path, TABLE.replace(f" [{unit}]", ""))
    message = refusal(path)
    assert unit in message
    fires = read_sources(path, **advised(message, unit))
    assert [fires[f"fire_{n}"].item() for n in ("power", "heat", "area")] == [5e7, 1e8, 1e5]
    by_key = {"fire_power": "MW", "fire_heat": "GJ", "fire_area": "ha"}
    assert read_sources(path, units=by_key).equals(fires)


def test_a_height_that_is_no_stacks(tmp_path, refusal):
    path = write(tmp_path, TABLE.replace("id,", "id,height,").replace("A,", "A,1200,"))
    assert "list the column in `ignore_columns`" in refusal(path)
    fires = read_sources(path, ignore_columns=["height"])
    assert (fires.fire_heat.item(), fires.fire_area.item(), fires.stack_height.item()) == (
        1e8,
        1e5,
        0,
    )


def test_a_years_emission_of_a_days_fire(tmp_path, refusal):
    headers = re.findall(r"as in '(.+?)'", refusal(write(tmp_path, TABLE.replace("[t]", "[t/yr]"))))
    totals = [grams(read_sources(write(tmp_path, TABLE.replace("CO [t]", h)))) for h in headers]
    assert totals == pytest.approx([1e8, 1e8])


def test_finns_year(tmp_path, refusal):
    text = "DAY,POLYID,GENVEG,LATI,LONGI,AREA,BMASS,PM25\n2,1,1,30,0,1e5,1,50\n"
    name = re.search(r"such as (\S+)\.", refusal(write(tmp_path, text)))[1]
    assert grams(read_sources(write(tmp_path, text, name))) == pytest.approx(50e3)


def test_smokes_two_files_in_any_wrong_place(tmp_path, refusal):
    inventory, daily = write(tmp_path, ORL), orl_days(tmp_path, *BURN)
    for message in (refusal(inventory), refusal(daily), refusal(daily, hourly=inventory)):
        assert re.search("inventory .*as the sources, and .* daily file.* `hourly`", message)
    assert grams(read_sources(inventory, hourly=daily)) == pytest.approx(3 * GRAMS_IN_A_TON)


def test_the_clock_of_smokes_days(tmp_path):
    inventory, daily = write(tmp_path, ORL), orl_days(tmp_path, *BURN)
    key = re.search(r"set `(\w+)`", read_sources(inventory, hourly=daily).summary)[1]
    text = f"/COUNTRY/\n0 US\n/COUNTY/\n{' NC Alamance':25}{'037001':14}CST\n"
    fires = read_sources(inventory, hourly=daily, **{key: write(tmp_path, text, key)})
    assert fires.fire_start.values[0] == np.datetime64("2020-01-02T06")


def test_a_days_fire_with_no_place(tmp_path, refusal, warned):
    other = orl_days(tmp_path, *BURN, fire="8").rename(tmp_path / "other")
    inventory, daily = write(tmp_path, ORL), [orl_days(tmp_path, *BURN), other]
    fires = warned(
        read_sources, inventory, hourly=daily, **advised(refusal(inventory, hourly=daily))
    )[0]
    assert (grams(fires), grams(fires, dropped_rates)) == pytest.approx([3 * GRAMS_IN_A_TON] * 2)
    both = [inventory, write(tmp_path, ORL.replace('"7"', '"8"'), "more")]
    assert grams(read_sources(both, hourly=daily)) == pytest.approx(6 * GRAMS_IN_A_TON)


def test_a_stack_in_a_file_of_its_own(tmp_path, refusal):
    rows = ff10_row(scc="2810001002", poll="HFLUX", **BLANK_STACK), ff10_row(facility="F2")
    daily = ff10_days(tmp_path, HFLUX=1e8, ACRESBURNED=1)
    assert "Give stacks a file of their own" in refusal(write_ff10(tmp_path, *rows), hourly=daily)
    files = [write_ff10(tmp_path, row).rename(tmp_path / str(n)) for n, row in enumerate(rows)]
    assert read_sources(files, hourly=daily).fire.values.tolist() == [False, True, True]


@pytest.mark.parametrize("stated", ["", "moles/s or g/s"])
def test_a_species_with_no_clear_unit(tmp_path, warned, stated):
    rates = {"CO": ("moles/s", np.zeros((24, 2))), "ASH": (stated, np.ones((24, 2)))}
    given = write_ioapi(tmp_path / "groups", STACK_GROUPS)
    hourly = write_ioapi(tmp_path / "inline", rates)
    setting = advised(warned(read_sources, given, hourly=hourly)[1], "kg/h", "ASH")
    assert grams(read_sources(given, hourly=hourly, **setting)) == pytest.approx(48e3)


def test_an_inline_file_with_a_table_of_stacks(tmp_path, refusal):
    hourly = inline(tmp_path)
    assert "STACK_GROUPS file. Give that file as the sources" in refusal(
        write(tmp_path, TABLE), hourly=hourly
    )
    assert total_rates(read_sources(groups(tmp_path), hourly=hourly), DAYS).sum() == 50


def test_fires_that_nothing_tells_apart(tmp_path, refusal):
    both, hourly = [groups(tmp_path), groups(tmp_path, "other", acres=(7, 8))], inline(tmp_path)
    assert "Run each in a job of its own" in refusal(both, hourly=hourly)
    acres = fire_values(read_sources(both[1], hourly=hourly), DAYS[:1])["fire_area"] / 4046.8564224
    assert acres[0] == pytest.approx([7, 8])


def test_stack_values_that_vary_by_step(tmp_path, refusal):
    steps = {name: (unit, values * 2) for name, (unit, values) in STACK_GROUPS.items()}
    path = write_ioapi(tmp_path / "groups", steps | {"STKVE": ("m/s", [[20, 8], [21, 8]])})
    assert "only its first step, and give values that vary as a long table" in refusal(path)
    table = write(tmp_path, "id,time,exit_velocity\n11,2020-01-01 01:00,21\n")
    sources = read_sources(write_ioapi(path, STACK_GROUPS), hourly=table)
    assert stack_values(sources, DAYS[:2], quiet=True)["exit_velocity"].tolist() == [
        [20, 8],
        [21, 8],
    ]

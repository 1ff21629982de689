"""Fires in the files of SMOKE and CMAQ."""

import numpy as np
import pandas as pd
import pytest

from gridplume import read_sources
from gridplume.sources import emission_rates, fire_values, pollutants, stacks_only, total_rates
from gridplume.sources.formats import inline_emissions
from tests.sources.samples import (
    BLANK_STACK,
    GRAMS_IN_A_TON,
    STACK_GROUPS,
    ff10_row,
    hours,
    write,
    write_ff10,
    write_ioapi,
)

ACRE, BTU = 4046.8564224, 1055.056
DAYS = hours("2020-01-01", 96)
ORL = '#ORL FIRE\n37001,"7","  ","28100010F0","Big, fire",35.9,-79.3,"P ",936,6000\n'
SCC = "2810001002"


def groups(folder, name="groups", date=2020001, acres=(10, 1)):
    return write_ioapi(folder / name, STACK_GROUPS | {"ACRESBURNED": ("acres/day", [acres])}, date)


def inline(folder, date=2020001, fires=2):
    heat = np.arange(25.0)[:, None] * np.ones(fires)
    variables = {"CO": ("moles/s", np.ones((25, fires))), "HFLUX": ("BTU/hr", heat)}
    return write_ioapi(folder / f"inline{date}", variables, date)


@pytest.mark.parametrize("in_memory", [0, 10**6])
def test_hflux_is_in_btu_a_second(tmp_path, monkeypatch, in_memory):
    monkeypatch.setattr(inline_emissions, "MOST_VALUES_IN_MEMORY", in_memory)
    fires = read_sources(groups(tmp_path), hourly=inline(tmp_path))
    assert fires.fire.all() and pollutants(fires) == {"CO": "mol s-1"}
    values = fire_values(stacks_only(fires), DAYS[[3, 24, 25]])
    assert values["fire_heat"][:, 1] == pytest.approx([3 * BTU, 24 * BTU, 0])
    assert values["fire_area"][0] == pytest.approx([10 * ACRE, ACRE])
    assert total_rates(fires, DAYS).sum() == 50


def test_each_day_has_its_own_fires_and_midnight_counts_once(tmp_path):
    one = {name: (unit, [values[0][:1]]) for name, (unit, values) in STACK_GROUPS.items()}
    second = write_ioapi(tmp_path / "second", one | {"ACRESBURNED": ("acres/day", [[5]])}, 2020002)
    hourly = [inline(tmp_path), inline(tmp_path, 2020002, fires=1)]
    fires = read_sources([groups(tmp_path), second], hourly=hourly)
    assert total_rates(fires, DAYS[23:26])[:, 0].tolist() == [2, 1, 1]


def test_days_with_equally_many_fires_are_told_apart_by_their_dates(tmp_path, warned):
    first, second = groups(tmp_path), groups(tmp_path, "second", 2020002, acres=(30, 40))
    hourly = [inline(tmp_path), inline(tmp_path, 2020002)]
    fires = read_sources([second, first], hourly=hourly)
    acres = fire_values(fires, DAYS[[23, 24]])["fire_area"] / ACRE
    assert acres == pytest.approx(np.array([[10, 1, 0, 0], [0, 0, 30, 40]]))
    assert "is of day 2020001" in warned(read_sources, first, hourly=hourly)[1]


def test_a_fire_with_a_heat_and_no_area_is_told(tmp_path, warned):
    message = warned(read_sources, groups(tmp_path, acres=(10, 0)), hourly=inline(tmp_path))[1]
    assert "1 fire with no power, and no heat or no area, released at the ground" in message


def orl_days(folder, *rows, fire="7"):
    lines = (f'37001,"{fire}"," ","28100010F0",{row}\n' for row in rows)
    return write(folder, "#ORL FIREEMIS\n" + "".join(lines), "ptday.txt")


def test_orl(tmp_path):
    first = [f'"{name}","01/02/20",{n},10,13' for name, n in (("ACRESBURNED", 5), ("FUEL_LOAD", 3))]
    second = [f'"{name}","01/03/20",{n},0,23' for name, n in (("HFLUX", 4e6), ("ACRESBURNED", 1))]
    days = orl_days(tmp_path, *first, '"CO","01/02/20",23,10,13', *second)
    fires = read_sources(write(tmp_path, ORL), hourly=days, time_zone="UTC-6")
    assert fires.source.values[0] == "37001_7_28100010F0_2020-01-02"
    tons = emission_rates(fires, DAYS)[:, 0] * 3600 / GRAMS_IN_A_TON
    # The cycle's 2, 4, 7 and 10 %, from 10:00 on the local clock
    assert tons[39:45, 0] == pytest.approx([0, 2, 4, 7, 10, 0])
    heat = fire_values(fires, DAYS)["fire_heat"].sum(axis=0) * 3600 / BTU
    assert heat == pytest.approx([5 * 3 * 2000 * 6000, 4e6])


def test_faults_of_orl(tmp_path, refusal, warned):
    inventory, row = write(tmp_path, ORL), '"HFLUX","01/02/20",5e6,0,23'
    assert "need both files" in refusal(inventory)
    assert "need both files" in refusal(orl_days(tmp_path, row))
    assert "need their inventory" in refusal(
        write_ff10(tmp_path, ff10_row()), hourly=orl_days(tmp_path, row)
    )
    for rows, cause in [
        ([row, row], "'HFLUX' again"),
        ([row.replace("0,23", "9,3")], "is no hour from"),
        ([row.replace("01/02", "13/02")], "Write every date as MM/DD/YY"),
        ([row.replace("5e6", "-5")], "negative"),
    ]:
        assert cause in refusal(inventory, hourly=orl_days(tmp_path, *rows))
    unknown = orl_days(tmp_path, '"CO","01/02/20",1,0,23', fire="8").rename(tmp_path / "other")
    both = [orl_days(tmp_path, row), unknown]
    assert "the fire is not in" in refusal(inventory, hourly=both)
    assert "emit 0.907185 t" in warned(read_sources, inventory, hourly=both, missing="drop")[1]


def ff10_days(folder, **values):
    rows = (
        f"US,01001,,F1,U1,R1,P1,{SCC},{name},,,,1,,0,{n},{2 * n}{',0' * 28}\n"
        for name, n in values.items()
    )
    return write(folder, "#FORMAT=FF10_DAILY_POINT\n#YEAR=2020\n" + "".join(rows), "ptday.csv")


@pytest.mark.parametrize("names", [["CO", "ACRESBURNED"], ["CO"]])
def test_ff10(tmp_path, names):
    annual = write_ff10(tmp_path, *(ff10_row(scc=SCC, poll=n, **BLANK_STACK) for n in names))
    daily = ff10_days(tmp_path, ACRESBURNED=10, HFLUX=8.64e8, CO=3)
    fires = read_sources(annual, hourly=daily, time_zone="UTC-6")
    assert pollutants(fires) == {"CO": "g s-1"}
    assert str(fires.fire_start.values[0]).startswith("2020-01-02T06")
    assert fires.fire_heat.values == pytest.approx([1e4 * BTU, 2e4 * BTU])
    assert fires.fire_area.values == pytest.approx([10 * ACRE, 20 * ACRE])
    assert total_rates(fires, DAYS).sum() * 3600 == pytest.approx(9 * GRAMS_IN_A_TON)


def test_air_toxics_in_files_of_their_own_as_epa_writes_them(tmp_path, warned):
    def inventory(name, *polls):
        rows = (ff10_row(scc=SCC, poll=poll, **BLANK_STACK | {"height": 1}) for poll in polls)
        return write_ff10(tmp_path, *rows).rename(tmp_path / name)

    annual = [inventory("caps", "ACRESBURNED", "CO"), inventory("haps", "50000")]
    toxics = ff10_days(tmp_path, **{"50000": 2}).rename(tmp_path / "ptday_haps")
    daily = ff10_days(tmp_path, ACRESBURNED=10, HFLUX=8.64e8, CO=3)
    fires = read_sources(annual, hourly=[daily, toxics])
    assert fires.fire.values.tolist() == [True, True] and list(pollutants(fires)) == ["CO", "50000"]
    assert total_rates(fires, DAYS).sum(axis=0) * 3600 / GRAMS_IN_A_TON == pytest.approx([9, 6])
    assert "no daily file has '50000'" in warned(read_sources, annual, hourly=daily)[1]


def test_ptref_gives_smokes_fires_their_cycle(tmp_path):
    rows = [
        f'"{name}","01/0{day}/20",6,0,23' for name in ("HFLUX", "ACRESBURNED", "CO") for day in "23"
    ]
    ptref = "0,,,,,,-9,MONTHLY,M\n0,,,,,,-9,WEEKLY,W\n0,,,,,,-9,ALLDAY,EVEN\n"
    texts = {
        "ptref": ptref + "28100010F0,,,,,,-9,FRIDAY,NOON\n",
        "ptpro_monthly": "M" + ",0" * 11 + ",1\n",
        "ptpro_weekly": "W" + ",1" * 7 + "\n",
        "ptpro_hourly": f"EVEN{',1' * 24}\nNOON{',0' * 12},1,2{',0' * 10}\n",
    }
    smoke = {key: write(tmp_path, text, key) for key, text in texts.items()}
    given = {"hourly": orl_days(tmp_path, *rows), "time_zone": "UTC-5", "smoke": smoke}
    fires = read_sources(write(tmp_path, ORL.replace("6000", "")), **given)
    expected = np.zeros(96)
    expected[29:53], expected[65:67] = 6 / 24, (2, 4)
    assert total_rates(fires, DAYS)[:, 0] * 3600 / GRAMS_IN_A_TON == pytest.approx(expected)
    heat = fire_values(stacks_only(fires), DAYS)["fire_heat"].sum(axis=1) * 3600 / BTU
    assert heat == pytest.approx(expected)
    steady = read_sources(write(tmp_path, ORL), fire_cycle=[1] * 24, **given)
    assert total_rates(steady, DAYS)[29:77] * 3600 / GRAMS_IN_A_TON == pytest.approx(6 / 24)


def test_a_stack_among_ff10_fires_is_not_lost(tmp_path, refusal):
    fire = ff10_row(scc=SCC, poll="HFLUX", **BLANK_STACK)
    annual = write_ff10(tmp_path, fire, ff10_row(facility="F2"))
    assert "has a stack" in refusal(annual, hourly=ff10_days(tmp_path, HFLUX=1e8))


def test_real_orl_keeps_every_ton(shared, warned):
    folder = shared / "data/fires"
    daily = folder / "ptday_firedata_cap2002nei_26jul2006.txt"
    fires = warned(read_sources, folder / "ptinv_fire_2002nei_26jul2006.txt", hourly=daily)[0]
    rows = pd.read_csv(daily, comment="#", header=None)
    given = rows.groupby(4)[6].sum()
    first = fires.fire_start.values[:, None] + np.arange(24) * np.timedelta64(1, "h")
    tons = total_rates(fires, np.unique(first)).sum(axis=0) * 3600 / GRAMS_IN_A_TON
    assert tons == pytest.approx(given[list(pollutants(fires))].to_numpy())
    fuel = (rows[6][rows[4] == "ACRESBURNED"].values * rows[6][rows[4] == "FUEL_LOAD"].values).sum()
    assert fires.fire_heat.sum() * 86_400 == pytest.approx(fuel * 2000 * 8000 * BTU)


def test_fires_are_speciated_and_keep_their_cycle_beside_stacks(tmp_path):
    days = orl_days(
        tmp_path, *(f'"{n}","01/02/20",28,0,23' for n in ("HFLUX", "ACRESBURNED", "CO"))
    )
    smoke = {
        "gsref": write(tmp_path, '0000000000;"P1";"CO"\n', "gsref.txt"),
        "gspro": write(tmp_path, '"P1";"CO";"CO";1.0;28.0;1.0\n', "gspro.txt"),
    }
    files = [write(tmp_path, ORL), write_ff10(tmp_path, ff10_row(poll="CO"))]
    sources = read_sources(files, hourly=days, smoke=smoke)
    assert sources.fire.values.tolist() == [False, True]
    moles = emission_rates(sources, DAYS)[:, 0] * 3600 / GRAMS_IN_A_TON
    assert moles[:, 0] == pytest.approx(1000 / 28 / 366 / 24)
    assert (moles[:, 1].sum(), moles[:, 1].max()) == pytest.approx((1, 17 / 99.98))

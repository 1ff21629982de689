"""Fires in tables: the user's own, and those that FIRMS, FINN and BlueSky publish."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from gridplume import read_sources
from gridplume.sources import (
    TemporalFactors,
    burning,
    dropped_rates,
    emission_rates,
    fingerprint,
    fire_values,
    pollutants,
    report_uncovered,
    stack_values,
    stacks_only,
    total_rates,
)
from tests.sources.samples import CLEAN, hours, write

ACRE, BTU = 4046.8564224, 1055.056
DAY = "id,lon,lat,frp [MW],heat [GJ],area [ha],start,CO [t]\nA,-120,40,50,8640,10,2020-08-01,100\n"
WEEK = hours("2020-07-30", 7 * 24)


def span(sources, at=0):
    return [str(sources[name].values[at])[:13] for name in ("fire_start", "fire_end")]


def test_a_day_follows_the_cycle_in_solar_time(tmp_path):
    fires = read_sources(write(tmp_path, DAY))
    assert span(fires) == ["2020-08-01T08", "2020-08-02T08"]
    assert fires.fire.item() and not fires.no_rise.item() and fires.stack_height.item() == 0
    times = ["2020-08-01T07", "2020-08-01T08", "2020-08-02T00", "2020-08-02T08"]
    # The WRAP's 0.57 % at midnight and 17 % at 16:00, of percentages that add up to 99.98
    shares = np.array([0, 0.57, 17, 0]) / 99.98
    values = fire_values(stacks_only(fires), times)
    assert values["fire_heat"][:, 0] == pytest.approx(8640e9 * shares / 3600)
    assert values["fire_power"][:, 0].tolist() == [0, 50e6, 50e6, 0]
    assert values["fire_area"][:, 0].tolist() == [0, 1e5, 1e5, 0]
    assert emission_rates(fires, times)[:, 0, 0] == pytest.approx(100e6 * shares / 3600)


@pytest.mark.parametrize(
    ("start", "end", "options", "expected"),
    [
        ("2020-08-01", "2020-08-03", {}, ["2020-08-01T08", "2020-08-04T08"]),
        ("2020-08-01", "2020-08-01", {"time_zone": "UTC"}, ["2020-08-01T00", "2020-08-02T00"]),
        ("2020-08-01", "", {"time_zone": "UTC-6"}, ["2020-08-01T06", "2020-08-02T06"]),
        ("2020-08-01 13:40", "2020-08-01 13:50", {}, ["2020-08-01T13", "2020-08-01T14"]),
        ("2020-08-01 22:00", "2020-08-03 05:30", {}, ["2020-08-01T22", "2020-08-03T06"]),
        ("2020-08-01T10:00-07:00", "", {"fire_hours": 5}, ["2020-08-01T17", "2020-08-01T22"]),
        ("2020-08-01 10:00", "", {"time_zone": "US/Pacific"}, ["2020-08-01T17", "2020-08-02T17"]),
        (
            "2020-08-01 10:00",
            "2020-08-01 12:00",
            {"fire_cycle": [0] * 23 + [1]},
            ["2020-08-01T10", "2020-08-01T12"],
        ),
    ],
)
def test_any_burn_keeps_its_mass(tmp_path, start, end, options, expected):
    text = f"id,lon,lat,frp [MW],start,end,CO [kg]\nA,-120,40,50,{start},{end},700\n"
    fires = read_sources(write(tmp_path, text), **options)
    assert span(fires) == expected
    weekends = TemporalFactors(weekday=[1, 1, 1, 1, 1, 0.1, 0.1])
    assert total_rates(fires, WEEK, weekends).sum() * 3600 == pytest.approx(700e3)


def test_a_rate_holds_for_the_burns_own_minutes(tmp_path):
    text = (
        "id,frp [MW],heat [GJ],start,end,CO [kg/h]\nA,50,12,2020-08-01 13:50,2020-08-01 14:10,60\n"
    )
    fires = read_sources(write(tmp_path, text))
    assert total_rates(fires, WEEK).sum() * 3600 == pytest.approx(20e3)
    assert fires.fire_heat.item() == pytest.approx(1e7)


def test_a_flat_cycle_is_steady_and_has_its_own_fingerprint(tmp_path):
    flat = read_sources(write(tmp_path, DAY), fire_cycle=[1] * 24)
    assert fire_values(flat, hours("2020-08-01T08", 24))["fire_heat"] == pytest.approx(1e8)
    others = [DAY, DAY.replace("08-01", "08-02"), DAY.replace(",50,", ",51,")]
    prints = {fingerprint(read_sources(write(tmp_path, text))) for text in others}
    assert len(prints | {fingerprint(flat)}) == 4


def test_a_fire_with_no_dates_always_burns():
    fires = read_sources(pd.DataFrame({"frp_mw": [10, 1000], "CO [g/s]": 3}))
    assert fire_values(fires, WEEK)["fire_power"].tolist() == [[1e7, 1e9]] * len(WEEK)
    assert (total_rates(fires, WEEK) == 6).all()


def test_stacks_and_days_of_fires_together(tmp_path):
    text = (
        "id,height,diameter,temp,velocity,frp [MW],date,CO [kg/day]\n"
        "F,,,,,20,2020-08-02,48\nS,100,5,420,20,,,24\nF,,,,,10,2020-08-01,24\n"
    )
    sources = read_sources(write(tmp_path, text))
    assert sources.source.values.tolist() == ["S", "F_2020-08-01T00", "F_2020-08-02T00"]
    assert sources.fire.values.tolist() == [False, True, True]
    assert burning(sources, "2020-08-02T00", "2020-08-05").tolist() == [0, 2]
    assert burning(sources, "2020-07-01", "2020-08-01T00").tolist() == [0, 1]
    assert emission_rates(sources, WEEK).sum(axis=0)[0] * 3.6 == pytest.approx([168, 24, 48])
    assert total_rates(sources.isel(source=[2]), WEEK).sum() * 3.6 == pytest.approx(48)
    assert stack_values(sources, WEEK)["stack_height"].tolist() == [100, 0, 0]


def test_files_of_stacks_and_of_fires_join_and_can_be_saved(tmp_path):
    stacks = "id,lon,lat,height,diameter,temp,velocity\nS,-120,41,100,5,420,20\n"
    both = read_sources([write(tmp_path, DAY, "fires.csv"), write(tmp_path, stacks)])
    assert both.fire.values.tolist() == [False, True]
    both.to_netcdf(tmp_path / "saved.nc")
    assert fingerprint(read_sources(tmp_path / "saved.nc")) == fingerprint(both)


def test_a_dataset_made_by_hand():
    given = xr.Dataset({"frp": ("source", [5.0], {"units": "MW"})}, {"source": ["A"]})
    assert read_sources(given).fire_power.item() == 5e6


def test_a_row_for_each_pollutant(tmp_path):
    rows = "".join(f"A,50,2020-08-01,{name},3\n" for name in ("SO2", "NH3"))
    fires = read_sources(write(tmp_path, "id,frp [MW],date,pollutant,emission [t]\n" + rows))
    assert fires.source.values.tolist() == ["A"]
    assert total_rates(fires, WEEK).sum(axis=0) * 3600 == pytest.approx([3e6, 3e6])


def test_a_stack_table_with_such_names_has_no_fire(tmp_path, refusal):
    text = "id,height,area [m2],heat [MW],velocity,FRP,start\nA,100,20,30,15,yes,1987\n"
    assert "fire" not in read_sources(write(tmp_path, text))
    assert "no column for stack_height" in refusal(write(tmp_path, text.replace("height", "H")))


def test_hourly_power(tmp_path, refusal):
    hourly = "id,time,frp [MW],CO [g/s]\nA,2020-08-01 20:00,7,1\nA,2020-08-01 21:00,9,2\n"
    hourly = write(tmp_path, hourly, "hourly.csv")
    times = hours("2020-08-01T19", 4)
    fires = read_sources(write(tmp_path, "id,frp [MW]\nA,\n"), hourly=hourly)
    assert fire_values(fires, times)["fire_power"][:, 0].tolist() == [0, 7e6, 9e6, 0]
    assert total_rates(fires, times)[:, 0].tolist() == [0, 1, 2, 0]
    fires = read_sources(write(tmp_path, DAY), hourly=hourly)
    assert fire_values(fires, times)["fire_power"][:, 0].tolist() == [50e6, 7e6, 9e6, 50e6]
    late = write(tmp_path, DAY.replace("08-01", "08-02"))
    assert "before its start" in refusal(late, hourly=hourly)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("frp [MW]", "frp", "has no unit"),
        ("heat [GJ]", "heat", "has no unit"),
        ("frp [MW]", "frp [m]", "a length"),
        (",50,", ",-50,", "fire_power is impossible"),
        ("2020-08-01", "", "is a total"),
        ("2020-08-01", "soon", "is not a time"),
        ("CO [t]", "CO [t/yr]", "for a month or a year"),
        ("start", "end", "follows no start"),
        ("area [ha]", "height", "is given for a fire"),
    ],
)
def test_bad_tables(tmp_path, refusal, old, new, cause):
    assert cause in refusal(write(tmp_path, DAY.replace(old, new)))


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (",50,", ",5e7,", "above 100,000 MW"),
        ("frp [MW]", "frp [W]", "below 0.01 MW"),
        (",8640,", ",8640e9,", "above 1e13 W"),
        (",50,8640,", ",0,,", "1 fire with no power or heat, released at the ground"),
    ],
)
def test_doubtful_fires_keep_their_mass(tmp_path, warned, old, new, cause):
    fires, message = warned(read_sources, write(tmp_path, DAY.replace(old, new)))
    assert cause in message
    assert total_rates(fires, WEEK).sum() * 3600 == pytest.approx(100e6)


def test_a_dropped_fire_is_told_with_its_mass(tmp_path, warned):
    path = write(tmp_path, DAY + "B,,,50,1,1,2020-08-01,7\n")
    fires, message = warned(read_sources, path, missing="drop")
    assert "emit 7 t of 'CO' while they burn" in message and "a year" not in message
    lost = dropped_rates(fires, WEEK)[:, 0] * 3600
    assert (lost.sum(), lost.max(), np.count_nonzero(lost)) == pytest.approx(
        (7e6, 7e6 * 17 / 99.98, 24)
    )


def test_times_beyond_the_fires_are_told(tmp_path, warned):
    sources = read_sources(write(tmp_path, DAY))
    assert "none does at 144 of the job's 168" in warned(report_uncovered, sources, WEEK)[1]
    report_uncovered(read_sources(write(tmp_path, CLEAN)), WEEK)


def test_firms_csv_without_its_leading_zeros(tmp_path):
    text = (
        "latitude,longitude,bright_ti4,scan,track,acq_date,acq_time,satellite,frp,daynight\n"
        "40,-120,330,0.4,0.4,2020-08-01,2130,N,12.5,D\n41,-120,330,0.4,0.4,2020-08-01,0,N,3,N\n"
    )
    fires = read_sources(write(tmp_path, text), time_zone="UTC-8")
    assert span(fires) == ["2020-08-01T00", "2020-08-01T01"]
    assert span(fires, 1) == ["2020-08-01T21", "2020-08-01T22"]
    assert fires.fire_power.values.tolist() == [3e6, 12.5e6] and not pollutants(fires)


def test_real_modis_detections(shared):
    pyogrio = pytest.importorskip("pyogrio")
    path = shared / "data/fires/MODIS_C6_USA_contiguous_and_Hawaii_7d.zip"
    power = pyogrio.raw.read(path, columns=["FRP"])[3][0]
    fires = read_sources(path)
    assert fires.fire_power.sum() == pytest.approx(power.sum() * 1e6)
    first = fires.sel(source=["1"])
    assert (first.longitude.item(), span(first)[0]) == (-66.737, "2019-01-06T02")


def test_real_finn_polygons(shared, warned):
    path = shared / "data/fires/finn_preproc_frp.csv"
    fires, table = warned(read_sources, path)[0], pd.read_csv(path)
    assert fires.sizes["source"] == table.polyid.nunique()
    shares = table.area_sqkm * table.f_lct
    assert fires.fire_area.sum() == pytest.approx(shares.sum() * 1e6, rel=1e-3)
    assert fires.fire_power.sel(source="1") == 44.7e6


def test_finn_emissions(tmp_path, refusal):
    text = "DAY,POLYID,FIREID,GENVEG,LATI,LONGI,AREA,BMASS,CO,PM25, ISOP\n" + "".join(
        f"  214, 1, 1, {cover}, 30.100, -90.000, 1.000E+05, {mass}, 2.0E+03, 5.0E+01, 1.0\n"
        for cover, mass in ((1, 0.5), (2, 1.5))
    )
    fires = read_sources(write(tmp_path, text, "FINNv2.5_modvrs_MOZART_2020_c20211213.txt"))
    assert span(fires) == ["2020-08-01T06", "2020-08-02T06"]
    assert pollutants(fires) == {"CO": "mol s-1", "PM25": "g s-1", "ISOP": "mol s-1"}
    assert total_rates(fires, WEEK).sum(axis=0) * 3600 == pytest.approx([4000, 100e3, 2])
    # 200 t of fuel, at 8000 BTU/lb = 18.608 MJ/kg
    assert fires.fire_heat.item() * 86_400 == pytest.approx(200e3 * 18.608e6, rel=1e-4)
    assert "does not show one year" in refusal(write(tmp_path, text))


def test_finn_1_with_fortrans_exponents_takes_its_heat_from_the_co2(tmp_path):
    text = "DAY,TIME,GENVEG,LATI,LONGI,AREA,CO2,CO,PM25\n" + 2 * (
        "   214,  1735,     1,    0.3010000000D+02,   -0.9000000000D+02,    0.7500000000D+06,"
        "    0.4000000000D+07,    0.2000000000D+04,    0.5000000000D+02,\n"
    )
    fires = read_sources(write(tmp_path, text, "GLOBAL_FINNv15_2020_MOZ4_7112021.txt"))
    assert span(fires) == ["2020-08-01T06", "2020-08-02T06"]
    assert total_rates(fires, WEEK).sum(axis=0) * 3600 == pytest.approx([8e6, 4000, 100e3])
    # 352 t of CO2 come from 220 t of fuel.
    assert fires.fire_heat.item() * 86_400 == pytest.approx(220e3 * 18.608e6, rel=1e-4)


def test_bluesky(tmp_path):
    row = "X,E,27.2,-81.1,RX,68,20200801{}-04:00,12043,7.2e8,3,32\n"
    text = "id,event_id,latitude,longitude,type,area,date_time,fips,heat,pm25,co\n"
    fires = read_sources(write(tmp_path, text + row.format("0000") * 2))
    assert fires.source.values.tolist() == ["X", "X~2"]
    assert fires.fire_area[0] == pytest.approx(68 * ACRE)
    heat = fire_values(fires, WEEK)["fire_heat"][:, 0]
    assert heat.sum() * 3600 == pytest.approx(7.2e8 * BTU)
    assert WEEK[heat.argmax()] == np.datetime64("2020-08-01T20")
    assert total_rates(fires, WEEK).sum(axis=0) * 3600 / 907_184.74 == pytest.approx([6, 64])


def test_real_bluesky_locations(shared, warned):
    fires, message = warned(read_sources, shared / "data/fires/fire_locations_20181108_Camp.csv")
    assert "59 fires with no power or heat" in message
    assert span(fires) == ["2018-11-08T08", "2018-11-09T08"]
    assert fires.fire_area[0] == pytest.approx(155.873363 * ACRE)

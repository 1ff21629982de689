"""Which hours a value covers, which value wins an hour, and which pollutant it belongs to."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gridplume import InputError, read_sources
from gridplume.sources import dropped_ids, emission_rates, pollutants, report_uncovered, total_rates
from gridplume.sources.hourly import runs as run
from tests.sources.samples import (
    GRAMS_IN_A_TON,
    HEADER,
    HOURLY_HEAD,
    ff10_row,
    hourly_row,
    hours,
    write,
    write_ff10,
    write_hourly,
)

STACKS = f"{HEADER},SO2 [kg/h],NOx [kg/h]\nA,100,2,420,20,1,1\n"


@pytest.fixture
def with_rows(tmp_path):
    def read(header, rows, **options):
        text = f"id,{header}\n" + "".join(f"A,{row}\n" for row in rows)
        hourly = write(tmp_path, text, "hours.csv")
        return read_sources(write(tmp_path, STACKS), hourly=hourly, **options)

    return read


def kilograms(sources, start, count, name="SO2"):
    return emission_rates(sources, hours(start, count), names=[name], quiet=True)[:, 0] * 3.6


@pytest.mark.parametrize(
    ("header", "rows", "options", "start", "count", "mass"),
    [
        ("date,SO2 [kg/h]", ["2020-03-02,5"], {}, "2020-03-02", 24, 120),
        ("time,SO2 [kg/day]", ["2020-03-02 00:00,48"], {}, "2020-03-02", 24, 48),
        ("date,SO2 [kg]", ["2020-03-02,48", "2020-03-03,96"], {}, "2020-03-02", 48, 144),
        ("time,SO2 [kg]", ["2020-03-02 00:00,7", "2020-03-02 01:00,9"], {}, "2020-03-02", 2, 16),
        ("date,SO2 [t/month]", ["2020-02-01,3"], {}, "2020-02-01", 29 * 24, 3000),
        ("time,SO2 [kg]", ["2020-03-02 06:00,18"], {"row_hours": 6}, "2020-03-02T06", 6, 18),
        (
            "date,SO2 [kg/d]",
            ["2020-03-29,46"],
            {"time_zone": "Europe/Berlin"},
            "2020-03-28T23",
            23,
            46,
        ),
        ("date,SO2 [t/month]", ["2020-01-31,1", "2020-02-29,2"], {}, "2020-01-01", 60 * 24, 3000),
        ("date,SO2 [t]", ["2020-02,2"], {}, "2020-02-01", 29 * 24, 2000),
        ("time,SO2 [kg/day]", ["2020-03-02T00:00+10:00,48"], {}, "2020-03-01T14", 24, 48),
        ("date,SO2 [kg]", ["2020-03-02,48"], {"hour_ending": True}, "2020-03-02", 24, 48),
        ("time,SO2 [kg/day]", ["2020-03-02 23:59,48"], {}, "2020-03-02", 24, 48),
        ("time,SO2 [kg]", ["2020-03-02 23:59:59,48"], {"hour_ending": True}, "2020-03-02", 24, 48),
        ("time,SO2 [kg/h]", ["2020-03-02T23:59-05:00,2"], {}, "2020-03-02T05", 24, 48),
        ("date,SO2 [kg]", ["2020-03-02 24:00,48"], {}, "2020-03-02", 24, 48),
        ("time,SO2 [kg]", ["02.03.2020 05:59,7", "02.03.2020 06:59,9"], {}, "2020-03-02T05", 2, 16),
        ("time,SO2 [kg]", ["202003020559,7"], {"time_zone": "UTC+2"}, "2020-03-02T03", 1, 7),
        ("time,SO2 [t/month]", ["2020-02-01T00:00+10:00,3"], {}, "2020-01-31T14", 29 * 24, 3000),
        ("start,end,SO2 [kg]", ["2020-03-02 06:00,2020-03-02 23:59,9"], {}, "2020-03-02T06", 18, 9),
        ("time,Duration (h),SO2 [kg/h]", ["2020-03-02 06:00,5,2"], {}, "2020-03-02T06", 5, 10),
        ("date,hour,start,SO2 [kg]", ["2020-03-02,6,0,9"], {}, "2020-03-02T06", 1, 9),
        ("Year,Month,Day,Hour,SO2 [kg]", ["2020,3,2,6,9"], {}, "2020-03-02T06", 1, 9),
        ("year,month,SO2 [t]", ["2020,2,3"], {}, "2020-02-01", 29 * 24, 3000),
        ("year,month,op_date,SO2 [kg]", ["2020,3,2020-03-02,9"], {}, "2020-03-02", 24, 9),
        ("date,hour,SO2 [kg]", ["2020-03-02,2400,9"], {}, "2020-03-02T23", 1, 9),
        ("date,time,SO2 [kg]", ["2020-03-02,12:00:00 AM,9"], {}, "2020-03-02", 1, 9),
        ("date,time,SO2 [kg]", ["2020-03-02,1 pm,9"], {}, "2020-03-02T13", 1, 9),
        ("date,time,SO2 [kg]", ["2020-03-02,23:00-24:00,9"], {}, "2020-03-02T23", 1, 9),
        (
            "time,SO2 [kg]",
            ["2020-03-02 08:00-09:00,4", "2020-03-02 09:00-10:00,5"],
            {},
            "2020-03-02T08",
            2,
            9,
        ),
        ("time,SO2 [kg]", ["2020-03-02 04:00-05:00,9"], {}, "2020-03-02T09", 1, 9),
        ("time,SO2 [kg/day]", ["2020-03-02 12:00,48"], {}, "2020-03-02", 24, 48),
        ("date,SO2 [tonne/day]", ["2020-03-02,2"], {}, "2020-03-02", 24, 2000),
        ("date,SO2 [megatonne/day]", ["2020-03-02,2e-6"], {}, "2020-03-02", 24, 2000),
        ("date,SO2 [milligram/day]", ["2020-03-02,2e9"], {}, "2020-03-02", 24, 2000),
        ("End time,SO2 [kg]", ["2020-03-02 06:00,9"], {}, "2020-03-02T05", 1, 9),
        ("time (hour ending),SO2 [kg]", ["2020-03-02 06:00,9"], {}, "2020-03-02T05", 1, 9),
        ("time,Time zone,SO2 [kg]", ["2020-03-02 06:00,EST,9"], {}, "2020-03-02T11", 1, 9),
        ("time,SO2 [kg/h]", ["3/14/2020 11:59 PM,2"], {}, "2020-03-14", 24, 48),
        ("date,SO2 [kg/h]", ["3/14/2020 12:00:00 AM,2"], {}, "2020-03-14", 24, 48),
        ("date,SO2 [kg/h]", ["Mar 14 2020,2"], {}, "2020-03-14", 24, 48),
        ("date,HE,SO2 [kg]", ["2020-03-02,3,9"], {}, "2020-03-02T02", 1, 9),
        ("time,SO2 [kg/h]", ["2020-03-02 24:00,9"], {}, "2020-03-02T23", 1, 9),
        (
            "time,species,value [kg/h]",
            ["2020-03-02 05:00,SO2,9", "2020-03-02 05:00,CO,2"],
            {},
            "2020-03-02T05",
            1,
            9,
        ),
    ],
)
def test_a_row_covers_its_period(with_rows, header, rows, options, start, count, mass):
    sources = with_rows(header, rows, **options)
    masses = kilograms(sources, np.datetime64(start) - np.timedelta64(1, "h"), count + 2).ravel()
    assert masses[1:-1].sum() == pytest.approx(mass) and masses[[0, -1]] == pytest.approx(1)


@pytest.mark.parametrize(
    ("dates", "start", "days"),
    [
        (["01-31", "02-29"], "01-01", 60),
        (["01-01", "04-01"], "01-01", 182),
        (["03-02", "03-09", "03-16"], "03-02", 21),
    ],
)
def test_masses_weeks_or_months_apart_cover_them(with_rows, warned, dates, start, days):
    sources, report = warned(with_rows, "date,SO2 [kg]", [f"2020-{date},6" for date in dates])
    masses = total_rates(sources, hours(f"2020-{start}", days * 24)[::24])[:, 0] * 86.4
    assert masses.sum() == pytest.approx(6 * len(dates)) and "row_hours" in report


def test_a_table_that_only_resembles_monitor_data_keeps_its_clock_and_columns(tmp_path):
    text = "Facility ID,Unit ID,Date,Hour,SO2 Mass (kg),CO Mass (kg)\nA,1,2020-03-02,5,9,50\n"
    options = {"hourly": write(tmp_path, text, "h.csv"), "id_columns": "Facility ID,Unit ID"}
    stacks = (
        STACKS.replace("id,", "Facility ID,Unit ID,").replace("A,", "A,1,").replace("NOx", "CO")
    )
    sources = read_sources(write(tmp_path, stacks), **options)
    assert kilograms(sources, "2020-03-02T05", 1, "CO").item() == pytest.approx(50)


def test_evenly_spaced_rows_cover_their_spacing(with_rows, warned):
    rows = [f"2020-03-02 {hour:02}:00,5" for hour in range(0, 24, 3)]
    sources, report = warned(with_rows, "time,SO2 [kg/h]", rows)
    assert (
        kilograms(sources, "2020-03-02", 24).sum() == pytest.approx(120) and "row_hours" in report
    )
    alone = with_rows("time,SO2 [kg/h]", rows, row_hours=1)
    assert kilograms(alone, "2020-03-02", 24).sum() == pytest.approx(8 * 5 + 16)


@pytest.mark.parametrize("name", ["so2", "SO₂ Mass", "Sulphur dioxide", "hourly_SO2_emissions"])
def test_another_spelling_replaces_the_pollutant(with_rows, name):
    sources = with_rows(f"time,{name} [kg/h]", ["2020-03-02 05:00,9"])
    assert list(pollutants(sources)) == ["SO2", "NOx"]
    assert kilograms(sources, "2020-03-02T05", 1).item() == pytest.approx(9)


@pytest.mark.parametrize(
    ("name", "own"), [("SOx", "SO2"), ("SO2 CEMS", "SO2"), ("ESO2", "SO2"), ("NO2", "NOx")]
)
def test_a_possible_second_name_is_refused_until_it_is_settled(with_rows, name, own):
    table = f"time,{name} [kg/h]", ["2020-03-02 05:00,9"]
    with pytest.raises(InputError, match=rf"rename = . '{name}' = '{own}'"):
        with_rows(*table)
    same = with_rows(*table, rename={name: own})
    assert kilograms(same, "2020-03-02T05", 1, own).item() == pytest.approx(9)
    assert list(pollutants(with_rows(*table, rename={name: name}))) == ["SO2", "NOx", name]


def test_files_of_another_year_are_refused_or_mapped(with_rows):
    rows = [f"2019-02-{day},{day}" for day in (27, 28)] + ["2019-03-01,1", "2019-03-02,2"]
    job = hours("2024-02-28", 72)
    with pytest.raises(InputError, match=r'dates = \{ "2024" = "2019" \}'):
        report_uncovered(with_rows("date,SO2 [kg/h]", rows), job)
    sources = with_rows("date,SO2 [kg/h]", rows, dates={"2024": "2019", "2024-03": "2019-02-27"})
    report_uncovered(sources, job)
    assert kilograms(sources, job[0], 72)[::24].ravel() == pytest.approx([28, 28, 27])


def test_an_idle_hour_stops_every_pollutant(with_rows):
    sources = with_rows("time,op_time,SO2 [kg/h]", ["2020-03-02 05:00,0,", "2020-03-02 06:00,1,9"])
    report_uncovered(sources, hours("2020-03-02T05", 2))
    assert kilograms(sources, "2020-03-02T05", 2).ravel() == pytest.approx([0, 9])
    assert kilograms(sources, "2020-03-02T05", 2, "NOx").ravel() == pytest.approx([0, 1])


def tons(sources, start, count, name):
    return kilograms(sources, start, count, name) * 1000 / GRAMS_IN_A_TON


def test_hours_beat_activity_which_beats_days(tmp_path):
    rows = [ff10_row(poll=name, tons=8784) for name in ("SO2", "CO")]
    annual = write_ff10(tmp_path, *rows, ff10_row(poll="HOURACT", tons=4392))
    hourly = write_hourly(
        tmp_path, hourly_row(20200302, [7] * 24), hourly_row(20200302, [3] * 24, "HOURACT")
    )
    days = [hourly_row(3, [120] * 3 + [""] * 28, name) for name in ("SO2", "CO")]
    daily = write(tmp_path, "#FORMAT=FF10_DAILY_POINT\n#YEAR=2020\n" + "".join(days), "days.csv")
    sources = read_sources(annual, hourly=[daily, hourly], time_zone="UTC")
    assert tons(sources, "2020-03-01", 96, "SO2")[::24].ravel() == pytest.approx([5, 7, 5, 1])
    assert tons(sources, "2020-03-01", 96, "CO")[::24].ravel() == pytest.approx([5, 6, 5, 1])


def test_a_code_without_a_countrys_digit_is_the_uss(tmp_path):
    rows = [ff10_row(region=35001), ff10_row(region=35001, country="CANADA")]
    day = hourly_row(20200302, range(24), region=35001)
    hourly = write(tmp_path, HOURLY_HEAD + day + day.replace("US", "CANADA"), "h.csv")
    zones = {"35": "UTC-7", "135": "UTC-5"}
    sources = read_sources(write_ff10(tmp_path, *rows), hourly=hourly, region_time_zones=zones)
    assert tons(sources, "2020-03-02T12", 1, "SO2").ravel() == pytest.approx([5, 7])


MONITORS = {
    "CEM": "#CEM\n3,'1',200702,0,800,4000,0.1,1,-9,-9,50\n3,'1',200702,1,-9,-9,-9,0,-9,-9,-9\n"
    "9,'X',200702,0,1,1,1,1,1,1,1\n",
    "CAMPD": "Facility ID,Unit ID,Date,Hour,Operating Time,SO2 Mass (lbs),Heat Input (mmBtu)\n"
    "3,1,2020-07-02,0,1,4000,50\n3,1,2020-07-02,1,0,,\n9,X,2020-07-02,0,1,1,1\n",
}


@pytest.mark.parametrize("kind", MONITORS)
def test_a_boilers_hour_is_shared_among_its_sources(tmp_path, warned, kind):
    boiler = {"oris": "0003", "boiler": 1}
    rows = [ff10_row(tons=300, **boiler), ff10_row(process=2, tons=100, **boiler)]
    rows += [ff10_row(poll="CO", tons=40, **boiler), ff10_row(poll="HOURACT", tons=1000, **boiler)]
    hourly = write(tmp_path, MONITORS[kind], "cem.txt")
    options = {"hourly": hourly, "time_zone": "America/Chicago"}
    sources, _ = warned(read_sources, write_ff10(tmp_path, *rows), **options)
    np.testing.assert_allclose(tons(sources, "2020-07-02T06", 2, "SO2"), [[1.5, 0.5], [0, 0]])
    assert tons(sources, "2020-07-02T06", 2, "CO")[:, 0] == pytest.approx([2, 0])
    assert dropped_ids(sources) == ["ORIS 9_X"]


def test_the_real_cem_file(tmp_path, shared, warned):
    annual = write_ff10(tmp_path, ff10_row(oris=3, boiler=1))
    options = {"hourly": shared / "data/smoke/CEMpthour.txt", "time_zone": "UTC-6"}
    sources, _ = warned(read_sources, annual, **options)
    assert tons(sources, "2000-01-01T06", 1, "NOX").item() == pytest.approx(443.767 / 2000)


HOURS = st.sets(st.tuples(st.integers(0, 2), st.integers(0, 9)))


@given(HOURS, HOURS)
def test_overlaid_runs_give_each_hour_its_upper_value(upper, lower):
    pairs = [*sorted(upper), *sorted(lower)]

    def runs(chosen, first):
        found = []
        for at, (source, hour) in enumerate(sorted(chosen), first):
            if (source, hour - 1) in chosen:
                found[-1][3] += 1
            else:
                found.append([source, 0, 3600 * hour, 1, at, 1])
        columns = np.array(found, int).reshape(-1, 6).T
        return {n: c.astype(k) for (n, k), c in zip(run.RUN_COLUMNS.items(), columns, strict=True)}

    both = run.overlaid(runs(upper, 0), runs(lower, len(upper)))
    owners, times = run.hours_of(both)
    found = list(zip(owners, times.astype(int) // 3600, strict=True))
    assert found == sorted(upper | lower)
    assert run.values_of(both, np.arange(len(pairs))).tolist() == list(map(pairs.index, found))

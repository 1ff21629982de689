"""Long tables and FF10_HOURLY_POINT."""

import numpy as np
import pandas as pd
import pytest

from gridplume import InputError, read_sources
from gridplume.sources import (
    TemporalFactors,
    dropped_ids,
    dropped_rates,
    emission_rates,
    fingerprint,
    report_uncovered,
    stack_values,
    stacks_only,
)
from tests.sources.samples import (
    GRAMS_IN_A_TON,
    HEADER,
    ff10_row,
    hourly_row,
    hours,
    write,
    write_ff10,
    write_hourly,
)

STACKS = f"{HEADER},SO2 [g/s]\n01,100,2,420,20,1\n02,50,2,400,10,2\n"
LONG = """\
id,time,Exit temp (°C),exit_velocity,so2 [kg/h],NO [mol/s]
02,2020-03-01 03:00,130,13,108,3
02,2020-03-01 00:00,100,0,0,1
02,2020-03-01 01:00,110,11,36,2
"""
TIMES = hours("2020-03-01", 4)


@pytest.fixture
def with_hours(tmp_path):
    def read(text, stacks=STACKS, **options):
        hourly = write(tmp_path, text, "hours.csv")
        return read_sources(write(tmp_path, stacks), hourly=hourly, **options)

    return read


def test_long_table(with_hours):
    sources, covered = with_hours(LONG), TIMES[[3, 0, 1]]
    values = stack_values(sources, covered)
    assert values["stack_height"].tolist() == [100, 50]
    assert values["exit_velocity"].tolist() == [[20, 13], [20, 0], [20, 11]]
    assert values["exit_temperature"][:, 1] == pytest.approx([403.15, 373.15, 383.15])
    expected = [[[1, 30], [0, 3]], [[1, 0], [0, 1]], [[1, 10], [0, 2]]]
    np.testing.assert_allclose(emission_rates(sources, covered), expected)
    assert stack_values(sources, ["2020-03-01T01:59"])["exit_velocity"][0, 1] == 11


def test_uncovered_hours_are_reported_and_never_bridged(with_hours, warned):
    sources = with_hours(LONG)
    values, report = warned(stack_values, sources, TIMES)
    assert values["exit_velocity"][:, 1].tolist() == [0, 11, 10, 13]
    assert "hours.csv" in report and "of '02' lacks 1 of 4 times, from 2020-03-01T02:00" in report
    rates, report = warned(emission_rates, sources, TIMES)
    assert rates[2, :, 1] == pytest.approx([2, 0]) and "'NO' of '02'" in report
    np.testing.assert_array_equal(emission_rates(sources, TIMES, quiet=True), rates)
    report_uncovered(sources.isel(source=[0]), TIMES)
    with pytest.raises(InputError, match="not covered"):
        report_uncovered(with_hours(LONG, uncovered_hours="refuse"), TIMES)


def test_a_stack_value_given_only_by_the_hour_has_no_stand_in(with_hours):
    sources = with_hours(LONG, STACKS.replace("400,10", "400,"))
    assert stack_values(sources, TIMES[:2])["exit_velocity"][:, 1].tolist() == [0, 11]
    assert sources.exit_velocity[1] == 8 and sources.filled[1] == 128 + 8
    with pytest.raises(InputError, match="no value of their own"):
        stack_values(sources, TIMES)


def test_factors_leave_hourly_values_alone(with_hours):
    factors = TemporalFactors(hour=[0, 1] + [0] * 22)
    assert emission_rates(with_hours(LONG), TIMES[1], factors)[0, 0] == pytest.approx([24, 10])


def test_hourly_flow(with_hours):
    sources = with_hours(f"id,time,flow [m3/s]\n01,2020-03-01,{7 * np.pi}\n")
    assert stack_values(sources, TIMES[:1])["exit_velocity"][0] == pytest.approx([7, 10])


@pytest.mark.parametrize(
    ("header", "time", "options"),
    [
        ("time", "2020-03-14T13:00:00Z", {"time_zone": "Asia/Tokyo"}),
        ("time", "2020-03-14 14:00+01:00", {}),
        ("time", "2020-03-14 09:00", {"time_zone": "America/New_York"}),
        ("time", "2020-03-14 08:00", {"time_zone": "UTC-5"}),
        ("time", "2020-03-14 18:00", {"time_zone": "Asia/Kolkata"}),
        ("time (UTC+2)", "2020-03-14_15:00:00", {}),
        ("time_utc", "2020031413", {"time_zone": "UTC-5"}),
        ("time", "14.03.2020 13:00", {}),
        ("time", "3/14/2020 1:00 PM", {}),
        ("time", "13h 14-03-20", {"time_format": "%Hh %d-%m-%y"}),
        ("Date,Hour", "2020-03-14,13", {}),
        ("date,hour", "2020-03-14 13:00,13", {}),
        ("date,hour (UTC-5)", "2020-03-14 08:00,8", {}),
        ("date,hour", "2020-03-14T05:00Z,8", {}),
        ("date,time", "14/03/2020,13:00", {}),
    ],
)
def test_ways_to_write_a_time(with_hours, header, time, options):
    sources = with_hours(f"id,{header},exit_velocity\n01,{time},5\n", **options)
    speeds = stack_values(sources, hours("2020-03-14T12", 3), quiet=True)["exit_velocity"]
    assert speeds[:, 0].tolist() == [20, 5, 20]


def test_full_times_beside_other_hours_are_refused(with_hours):
    rows = [(f"01,2020-03-01 0{hour}:00", hour + 1, 7 + hour) for hour in range(3)]
    with pytest.raises(InputError, match=r"column of hours\. Remove that column"):
        with_hours("id,date,hour,SO2 [g/s]\n" + "".join("{},{},{}\n".format(*row) for row in rows))
    sources = with_hours("id,date,SO2 [g/s]\n" + "".join(f"{a},{c}\n" for a, _, c in rows))
    assert emission_rates(sources, TIMES[:3], quiet=True)[:, 0, 0].tolist() == [7, 8, 9]


def test_typed_times(tmp_path):
    frame = pd.DataFrame({"id": "01", "time": TIMES, "exit_velocity": [1, 2, 3, 4]})
    frame.to_excel(tmp_path / "hours.xlsx", index=False)
    frame["time"] = frame.time.dt.tz_localize("UTC").dt.tz_convert("Europe/Berlin")
    frame.to_parquet(tmp_path / "hours.parquet")
    for name in ("hours.xlsx", "hours.parquet"):
        sources = read_sources(write(tmp_path, STACKS), hourly=tmp_path / name)
        assert stack_values(sources, TIMES)["exit_velocity"][:, 0].tolist() == [1, 2, 3, 4]


def test_a_repeated_local_hour_is_read_in_order(with_hours):
    rows = [f"01,2024-11-03 0{hour}:00,{n}\n" for n, hour in enumerate((0, 1, 1, 2))]
    sources = with_hours("id,time,exit_velocity\n" + "".join(rows), time_zone="America/New_York")
    speeds = stack_values(sources, hours("2024-11-03T04", 4))["exit_velocity"]
    assert speeds[:, 0].tolist() == [0, 1, 2, 3]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (LONG + "02,2020-03-01 01:00,1,1,1,1\n", "come again in 1 row: line 5"),
        (LONG + "02,2020-03-01 01:30,100,1,1,1\n", "an hour has two values"),
        (LONG + "02,2020-03-08 02:00,100,1,1,1\n", "skip"),
        (LONG + "02,noon,100,1,1,1\n", "line 5 has 'noon'"),
        (LONG + "02,2020-03-02,100,-1,1,1\n", "exit_velocity is impossible"),
        (LONG + "02,2020-03-02,100,1,-1,1\n", "negative"),
        (LONG.replace("2020-03-01", "01/03/2020"), "time_format"),
        (LONG.replace("\n02,", "\n2,"), "Use the same ids"),
        (LONG.replace("kg/h", "mol/s"), "by moles in both"),
        (LONG.replace("kg/h", "MT/h"), "as in milligram, tonne or megatonne"),
        (LONG.replace("time", "when"), "needs `id`, `time`"),
    ],
    ids=lambda value: value[-20:],
)
def test_bad_long_tables(with_hours, text, cause):
    with pytest.raises(InputError, match=r"hours\.csv") as caught:
        with_hours(text, time_zone="America/New_York")
    assert cause in str(caught.value)


def test_local_times_need_their_zone(with_hours):
    with pytest.raises(InputError, match="time_zone"):
        with_hours(LONG.replace("time", "Local time"))


def test_hourly_rows_with_no_stack_count_as_dropped(with_hours, warned):
    sources, report = warned(with_hours, LONG + "99,2020-03-01 01:00,100,1,72,0\n")
    assert dropped_ids(sources) == ["99"] and "0.072 t of 'SO2'" in report
    assert dropped_rates(sources, TIMES)[:, 0] == pytest.approx([0, 20, 0, 0])


def test_hourly_values_follow_a_merged_duplicate(with_hours, warned):
    stacks = STACKS.replace("\n01,", "\n02,,,,,\n01,")
    sources, _ = warned(with_hours, LONG, stacks, missing="drop")
    assert emission_rates(sources, TIMES[1])[0, 0] == pytest.approx([1, 10])


def test_later_hours_need_not_change_the_fingerprint(with_hours):
    short, grown = with_hours(LONG), with_hours(LONG + "02,2020-03-01 04:00,100,1,1,1\n")
    assert fingerprint(short) != fingerprint(grown)
    assert fingerprint(short, TIMES[3]) == fingerprint(grown, TIMES[3])
    assert fingerprint(short, TIMES[3]) != fingerprint(
        with_hours(LONG.replace("108", "9")), TIMES[3]
    )


def test_stacks_only_keeps_the_hourly_stack_values(with_hours):
    slim = stacks_only(with_hours(LONG).isel(source=[1, 0]))
    assert stack_values(slim, TIMES[:2])["exit_velocity"].tolist() == [[0, 20], [11, 20]]
    assert slim.sizes["hourly"] == 6 and emission_rates(slim, TIMES).shape == (4, 0, 2)


def tons(sources, start, count):
    return emission_rates(sources, hours(start, count))[:, 0] * 3600 / GRAMS_IN_A_TON


@pytest.mark.parametrize(
    ("date", "start", "length"), [(20240310, "2024-03-10T05", 23), (20241103, "2024-11-03T04", 25)]
)
def test_days_on_which_clocks_change_keep_their_mass(tmp_path, warned, date, start, length):
    regions = {"36061": "America/New_York", "04013": "America/Phoenix"}
    annual = write_ff10(tmp_path, *(ff10_row(region=region) for region in regions))
    hourly = write_hourly(tmp_path, *(hourly_row(date, [1] * 24, region=code) for code in regions))
    options = {"time_zone": regions["36061"], "region_time_zones": {"04": regions["04013"]}}
    sources, report = warned(read_sources, annual, hourly=hourly, **options)
    assert "clocks change on the day of 1 row" in report
    assert tons(sources.isel(source=[0]), start, length).sum() == pytest.approx(24)
    np.testing.assert_allclose(tons(sources.isel(source=[1]), start[:11] + "07", 24), 1)


def test_smokes_hours_are_local(tmp_path, refusal):
    annual = write_ff10(tmp_path, ff10_row())
    hourly = write_hourly(tmp_path, hourly_row(20241102, range(24), region="1001"))
    assert "time_zone" in refusal(annual, hourly=hourly)
    assert "unknown time zone" in refusal(annual, hourly=hourly, time_zone="Mars/Olympus")
    sources = read_sources(annual, hourly=hourly, time_zone="America/New_York")
    assert tons(sources, "2024-11-02T04", 24).ravel() == pytest.approx(range(24))


def test_a_time_of_day_does_not_move_smokes_date(tmp_path, refusal):
    annual = write_ff10(tmp_path, ff10_row())
    hourly = write_hourly(tmp_path, hourly_row("the 2nd", range(24)))
    assert refusal(annual, hourly=hourly, time_zone="UTC").endswith("every date as YYYYMMDD.")
    hourly = write_hourly(tmp_path, hourly_row("2024-11-02 12:00", range(24)))
    sources = read_sources(annual, hourly=hourly, time_zone="UTC")
    assert tons(sources, "2024-11-02T00", 24).ravel() == pytest.approx(range(24))


def test_smokes_hourly_stack_values_are_si(tmp_path):
    rest = [""] * 21
    hourly = write_hourly(
        tmp_path,
        hourly_row(20200301, [400, 0, 410, *rest], "STKTK"),
        hourly_row(20200301, [5, 0, "", *rest], "STKVE"),
        hourly_row(20200301, [1, np.pi * 1.524**2 * 3, 0, *rest], "STKFL"),
    )
    sources = read_sources(write_ff10(tmp_path, ff10_row()), hourly=hourly, time_zone="UTC")
    values = stack_values(sources, TIMES[:3], quiet=True)
    assert values["exit_temperature"].ravel() == pytest.approx([400, 373.15, 410])
    assert values["exit_velocity"].ravel() == pytest.approx([5, 3, 15.24])


def test_blank_hours_are_zero_only_if_the_total_says_so(tmp_path, warned, refusal):
    annual, slots = write_ff10(tmp_path, ff10_row(tons=366 * 24)), [2] + [""] * 23
    rows = [hourly_row(20200301, slots, total=2), hourly_row(20200302, slots, total=25)]
    sources = read_sources(annual, hourly=write_hourly(tmp_path, *rows), time_zone="UTC")
    assert tons(sources, "2020-03-01", 24).sum() == pytest.approx(2)
    assert warned(tons, sources, "2020-03-02", 24)[0].sum() == pytest.approx(25)
    twice = write_hourly(tmp_path, rows[0], rows[0])
    assert "come again in 1 row: line 4" in refusal(annual, hourly=twice, time_zone="UTC")

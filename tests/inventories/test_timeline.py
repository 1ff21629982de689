import numpy as np
import pytest
import xarray as xr

from gridplume import GridplumeWarning, InputError
from tests.inventories.maps import dated, field, grams, hours, months, plants, read

FEBRUARY = hours("2020-02-01", 29 * 24)
CYCLE = {"hour": np.arange(1, 25.0).tolist(), "weekday": [1, 1, 1, 1, 1, 0.5, 0.2]}


def numbered(dim, numbers):
    """Each map is as many kg/h as its number."""
    scale = xr.DataArray(np.array(numbers), {dim: numbers})
    return (plants().so2 * scale).assign_attrs(units="kg/h").to_dataset(name="so2")


@pytest.mark.parametrize(
    ("calendar", "days"), [("standard", 29), ("365_day", 28), ("360_day", 30), ("julian", 29)]
)
def test_a_months_total_is_kept_in_any_calendar(tmp_path, calendar, days):
    maps = dated(plants("g/s"), months(2020), np.arange(1, 13), calendar)
    sector = read(tmp_path, maps, FEBRUARY, factors=CYCLE, solar_time=True)
    assert grams(sector, FEBRUARY) == pytest.approx(2 * days * 86400)


@pytest.mark.parametrize(
    ("maps", "expected"),
    [
        (dated(plants("Tonnes"), months(2020), np.arange(1, 13)), 7e6 / 31 / 24),
        (dated(plants("Mg/month"), months(2020), np.arange(1, 13)), 7e6 / 31 / 24),
        (dated(plants("t/yr"), months(2020), np.arange(1, 13)), 7e6 / 366 / 24),
        ([dated(plants("Tg"), [date], date[1]) for date in months(2020)[5:8]], 7e12 / 31 / 24),
        (dated(plants("Tonnes"), [(2010, 7, 1), (2020, 7, 1)], [1, 2]), 2e6 / 366 / 24),
        (dated(plants("Tonnes"), [(2020, 1, 1)]), 1e6 / 366 / 24),
        (dated(plants("Tonnes/month"), [(2019, 7, 15), (2020, 7, 15)]), 1e6 / 31 / 24),
        (dated(plants("kg/h"), [(2020, 7, 2, n) for n in (2, 5, 8)], [1, 2, 3]), 1e3),
        (dated(plants("kg/h"), months(0), np.arange(12), "noleap"), 6e3),
        (numbered("month", np.roll(np.arange(1, 13), 6)), 7e3),
        (numbered("time", [2019, 2020, 2021]), 2020e3),
        (numbered("time", [2019.5, 2020.5]), 2020.5e3),
        ([dated(plants("t"), [date], date[1]).squeeze() for date in months(2020)], 7e6 / 31 / 24),
        (dated(plants("kg"), [(2020, 7, 1)], ends=[(2020, 7, 11)]).squeeze(), 1e3 / 10 / 24),
        (plants("Tonnes", year="2020"), 1e6 / 366 / 24),
        (dated(plants("kg"), [(2020, 7, 1)], ends=[(2020, 7, 31)]), 1e3 / 31 / 24),
        (dated(plants("kg"), [(2020, 7, 1)], ends=[(2020, 7, 11)]), 1e3 / 10 / 24),
        (dated(plants("kg"), [(2020, 7, day, 12) for day in (1, 2, 3)], [1, 2, 3]), 2e3 / 24),
        (dated(plants("kg"), [(2020, 7, 2, n, 30) for n in range(9)], np.arange(9)), 4e3),
        (dated(plants("kg/h"), [(2020, 7, 2, n) for n in (0, 3, 6)], [1, 2, 3]), 2e3),
        (
            dated(plants("kg/h"), months(1990), np.arange(12))
            .drop_vars("time")
            .rename(time="month"),
            6e3,
        ),
    ],
)
def test_grams_in_an_hour(tmp_path, maps, expected):
    times = hours("2020-07-02T04", 1)
    assert grams(read(tmp_path, maps, times), times) == pytest.approx(expected)


def test_masses_at_an_odd_spacing_are_pointed_out(tmp_path):
    with pytest.warns(GridplumeWarning, match="spread over the 168 h"):
        read(tmp_path, dated(plants("kg"), [(2020, 7, day) for day in (1, 8, 15)]))


def test_months_since_a_date(tmp_path):
    maps = dated(plants("kg/h"), months(2020), np.arange(12))
    maps["time"] = "time", np.arange(12) + 0.5, {"units": "months since 2020-01"}
    assert field(read(tmp_path, maps)).sum() == pytest.approx(6 / 3.6)


def test_a_missing_year_is_refused_and_the_advice_works(tmp_path):
    maps = dated(plants("Tonnes"), months(2010) + months(2015), np.arange(24))
    with pytest.raises(InputError, match=r"no year 2020, only 2010, 2015\..*year = 2015"):
        read(tmp_path, maps, FEBRUARY)
    assert grams(read(tmp_path, maps, FEBRUARY, year=2015), FEBRUARY) == pytest.approx(13e6)
    with pytest.raises(InputError, match="no year 2012"):
        read(tmp_path, maps, year=2012)


@pytest.mark.parametrize(
    ("maps", "message"),
    [
        ([dated(plants(), months(2020))] * 2, r"map0.nc and .*map1.nc overlap at 2020-01-01"),
        (dated(plants(), months(2020)[:6]), "no record for 2020-07-01 00:00"),
        (dated(plants(), [(2020, 7, 1, n) for n in (0, 1, 3)]), "no record for 2020-07-01 02:00"),
        (dated(plants(), [(2018, 1, 1)]), "no year 2020, only 2018"),
        (dated(plants("Tg"), [(2020, 7, 1)]), "a mass with no period"),
        (dated(plants("Tg"), [(2019, 7, 15), (2020, 7, 15)]), "a mass with no period"),
        (dated(plants("Tg"), [(2019, 12, 1), (2020, 12, 1)]), "a mass with no period"),
        (dated(plants(), [(2020, month, 1) for month in (1, 4, 7, 10)]), "a month or a season"),
        (dated(plants(), [(2020, 7, 1, 0, n) for n in (0, 20, 40)]), "part of an hour"),
        (numbered("time", [2010]), "no year 2020, only 2010"),
        (numbered("time", 2020 + np.arange(12) / 12), "no dates for them"),
        (dated(plants(), [(2018, 1, 1)]).squeeze(), "no year 2020, only 2018"),
        # One month, cut out of a file of EDGAR's.
        (dated(plants("Tonnes", year="2020"), [(2020, 7, 15)]).squeeze(), "a mass with no period"),
        (dated(plants().expand_dims(hour=24), months(2020)), "a single time axis"),
    ],
)
def test_bad_times(tmp_path, maps, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, maps, hours("2020-07-01", 4))


def test_a_place_that_starts_to_emit_later_is_found(tmp_path):
    maps = dated(plants(), months(2020))
    maps.so2[:7, 6] = 0
    sector = read(tmp_path, maps, hours("2020-07-31T23", 2))
    sums = [field(sector, time).sum() for time in ("2020-07-31T23", "2020-08-01", "2020-07-31T23")]
    assert sums == pytest.approx([0.75, 1, 0.75])


def test_the_last_record_serves_the_midnight_that_ends_it(tmp_path):
    sector = read(tmp_path, dated(plants(), months(2020)), hours("2020-12-31", 25))
    assert field(sector, "2021-01-01").sum() == pytest.approx(1)


def test_a_day_that_the_calendar_lacks_repeats_the_one_before(tmp_path):
    maps = dated(plants(), [(2020, 2, 27), (2020, 2, 28), (2020, 3, 1)], [1, 2, 3], "noleap")
    with pytest.warns(GridplumeWarning, match="has no 2020-02-29"):
        sector = read(tmp_path, maps, hours("2020-02-28", 72))
    assert [field(sector, f"2020-{day}").sum() for day in ("02-29", "03-01")] == pytest.approx(
        [2, 3]
    )


@pytest.mark.parametrize(
    ("start", "message", "kilograms"),
    [
        ("2021-01-30", "has no 2021-01-31, .* adds to the month's total", [30, 30]),
        ("2021-02-28", "goes on from 2021-02-29, .* missing from the month's total", [58, 61]),
    ],
)
def test_days_of_a_360_day_year_keep_their_totals_and_the_months_is_spoken_of(
    tmp_path, start, message, kilograms
):
    dates = [(2021, month, day) for month in (1, 2, 3) for day in range(1, 31)]
    maps, times = dated(plants("kg"), dates, np.arange(1, 91), "360_day"), hours(start, 48)
    with pytest.warns(GridplumeWarning, match=message):
        sector = read(tmp_path, maps, times)
    assert [grams(sector, day) / 1000 for day in (times[:24], times[24:])] == pytest.approx(
        kilograms
    )


def test_the_daily_cycle_follows_the_sun_and_keeps_a_days_total(tmp_path):
    maps, day = dated(plants("kg"), [(2020, 7, 1), (2020, 7, 2)]), hours("2020-07-01", 24)
    sector = read(tmp_path, maps, day, factors=CYCLE, solar_time=True)
    assert grams(sector, day) == pytest.approx(1000)
    # At 97° W the last hour of the local day starts at 05 UTC.
    assert grams(sector, day[5:6]) == pytest.approx(1000 * 24 / 300)

"""Spread annual and monthly totals over the hours."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from gridplume.sources.emissions import PER_YEAR, Records
from gridplume.sources.options import TemporalFactors
from gridplume.tables.zones import parse_zone

_Profile = tuple[tuple[float, ...], tuple[float, ...], tuple[float, ...], str]


class Shares(NamedTuple):
    """For each time, what turns an amount into a rate a second."""

    of_mean_rate: np.ndarray
    of_year: np.ndarray
    of_month: np.ndarray
    month: np.ndarray


def as_times(times: ArrayLike) -> np.ndarray:
    return np.atleast_1d(np.asarray(times, "datetime64[s]"))


class RecordRates:
    """The rates of records, each by the entry `which` of an hour's shares."""

    def __init__(self, records: Records, monthly: np.ndarray, which: np.ndarray | int = 0) -> None:
        self._amount, self._monthly = records.amount, monthly
        self._by_month = np.flatnonzero(records.period >= 0)
        self._month_rows = records.period[self._by_month]
        self._month_which = which if isinstance(which, int) else which[self._by_month]
        annual = records.period == PER_YEAR
        # The columns of a table mostly share their period, and then one number serves them all.
        alike = isinstance(which, int) and (annual.all() or not annual.any())
        self._slot = 2 * which + (annual[:1] if alike else annual).astype(np.intp)

    def at(self, share: Shares) -> np.ndarray:
        slots = np.column_stack([share.of_mean_rate, share.of_year]).ravel()
        rates, which = self._amount * slots.take(self._slot), self._month_which
        if len(self._by_month):
            totals = self._monthly[self._month_rows, share.month[which]]
            rates[self._by_month] = totals * share.of_month[which]
        return rates


def shares(times: np.ndarray, factors: TemporalFactors | None = None) -> Shares:
    """The hourly rates of a UTC year or month add up to its total, with or without factors."""
    factors = factors or TemporalFactors()
    profile = (
        tuple(factors.month or [1.0] * 12),
        tuple(factors.weekday or [1.0] * 7),
        tuple(factors.hour or [1.0] * 24),
        factors.time_zone,
    )
    hours = as_times(times).astype("datetime64[h]")
    years = hours.astype("datetime64[Y]")
    result = np.empty((3, len(hours)))
    for year in np.unique(years):
        rows = years == year
        result[:, rows] = _year_of_shares(str(year), profile)[:, (hours[rows] - year).astype(int)]
    of_mean_rate, of_year, of_month = result
    return Shares(of_mean_rate, of_year, of_month, hours.astype("datetime64[M]").astype(int) % 12)


@lru_cache(maxsize=16)
def _year_of_shares(year: str, profile: _Profile) -> np.ndarray:
    by_month, by_weekday, by_hour = (np.array(factors) / max(factors) for factors in profile[:3])
    start = np.datetime64(year, "Y")
    hours = np.arange(start, start + np.timedelta64(1, "Y"), dtype="datetime64[h]")
    local = pd.DatetimeIndex(hours.astype("datetime64[s]"), tz="UTC").tz_convert(
        parse_zone(profile[3])
    )
    month = hours.astype("datetime64[M]").astype(int) % 12
    # Normalised month by month, so that a month's total does not depend on its number of Sundays.
    weight = by_weekday[local.day_of_week] * by_hour[local.hour]
    of_month = weight / np.bincount(month, weight)[month] / 3600
    month_share = by_month * np.bincount(month)
    of_year = of_month * (month_share / month_share.sum())[month]
    return np.stack([of_year * len(hours) * 3600, of_year, of_month])


def solar_offsets(longitudes: np.ndarray) -> np.ndarray:
    """The whole hours by which mean solar time is ahead of UTC. An unknown place has 0."""
    return np.nan_to_num(np.round(((longitudes + 180) % 360 - 180) / 15))

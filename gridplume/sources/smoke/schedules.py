"""SMOKE's temporal profiles as the Dataset holds them, and the shares that they give each hour.

A schedule is a monthly, a weekly and a day-of-month profile, an hourly one for each weekday, and a
clock. Row 0 of each table of profiles is even, and stands for none.
"""

from dataclasses import dataclass, fields

import numpy as np
import xarray as xr

from gridplume.errors import InputError
from gridplume.io.xarray_private import plain_variable
from gridplume.sources.emissions import DAYS_IN_MONTHS
from gridplume.sources.options import TemporalFactors
from gridplume.sources.smoke.counties import Clock
from gridplume.sources.temporal import Shares

MONTHLY, WEEKLY, DAILY, MONDAY = range(4)
_DIMENSIONS = {
    "schedule_profiles": ("schedule", "schedule_part"),
    "schedule_zone": ("schedule",),
    "schedule_us_summer": ("schedule",),
    "profile_monthly": ("monthly_profile", "month"),
    "profile_weekly": ("weekly_profile", "weekday"),
    "profile_daily": ("daily_profile", "month", "day"),
    "profile_hourly": ("hourly_profile", "hour"),
    "holiday_day": ("holiday",),
    "holiday_weekday": ("holiday",),
}


def weekdays(days: np.ndarray, holiday_day: np.ndarray, holiday_weekday: np.ndarray) -> np.ndarray:
    """From Monday, of days since 1970. A holiday counts as the weekday that is given for it."""
    found = (days + 3) % 7
    for at in np.flatnonzero(np.isin(holiday_day, days)):
        found[days == holiday_day[at]] = holiday_weekday[at]
    return found


def shares_of(weights: np.ndarray) -> np.ndarray:
    """Along the last axis. Weights that are all zero stay so."""
    totals = weights.sum(axis=-1, keepdims=True)
    return weights / np.where(totals > 0, totals, 1)


@dataclass
class Schedules:
    schedule_profiles: np.ndarray
    schedule_zone: np.ndarray
    schedule_us_summer: np.ndarray
    # Shares, each adding up to 1; but the weights of the days of a month as they were given
    profile_monthly: np.ndarray
    profile_weekly: np.ndarray
    profile_daily: np.ndarray
    profile_hourly: np.ndarray
    holiday_day: np.ndarray
    holiday_weekday: np.ndarray

    def __post_init__(self) -> None:
        own = list(map(Clock, self.schedule_zone.tolist(), self.schedule_us_summer.tolist()))
        self._clocks = list(dict.fromkeys(own))
        self._clock = np.array(list(map(self._clocks.index, own)), int)

    @classmethod
    def of(cls, sources: xr.Dataset, factors: TemporalFactors | None) -> "Schedules | None":
        if "schedule" not in sources.sizes:
            return None
        if factors and (factors.month or factors.weekday or factors.hour):
            raise InputError(
                "The sources have SMOKE's temporal profiles. Drop `factors`; or drop `ptref`, "
                "`holidays` and each `ptpro_` key under [smoke], and run again."
            )
        return cls(*(sources.variables[each.name].values for each in fields(cls)))

    def variables(self) -> dict[str, xr.Variable]:
        return {
            name: plain_variable(dims, getattr(self, name)) for name, dims in _DIMENSIONS.items()
        }

    def at(self, time: np.datetime64) -> Shares:
        """Each schedule's shares in the hour that holds `time`, by its local clock."""
        hour = time.astype("datetime64[h]").astype("datetime64[s]")
        local = np.array([clock.local(hour) for clock in self._clocks], "datetime64[s]")[
            self._clock
        ]
        date, start = local.astype("datetime64[D]"), local.astype("datetime64[M]")
        month, day = start.astype(int) % 12, (date - start).astype(int)
        days = ((start + np.timedelta64(1, "M")).astype("datetime64[D]") - start).astype(int)
        weekday = weekdays(date.astype(int), self.holiday_day, self.holiday_weekday)
        own, each = self.schedule_profiles, np.arange(len(local))

        hourly = self.profile_hourly[
            own[each, MONDAY + weekday], (local - date).astype(int) // 3600
        ]
        by_date = shares_of(
            self.profile_daily[own[:, DAILY], month] * (np.arange(31) < days[:, None])
        )
        # As in SMOKE, a 29 February with no weight repeats the 28th.
        by_date[:, 28] = np.where((month == 1) & (by_date[:, 28] == 0), *by_date.T[27:29])
        is_daily, monthly = own[:, DAILY] > 0, self.profile_monthly[own[:, MONTHLY]]
        # A month's weight is a share of the year beside a day-of-month profile, else a daily rate.
        of_month = np.where(
            is_daily, by_date[each, day], 7 * self.profile_weekly[own[:, WEEKLY], weekday] / days
        )
        rate = monthly[each, month] / np.maximum(monthly @ DAYS_IN_MONTHS, 1e-300)
        of_year = of_month * np.where(is_daily, monthly[each, month], rate * days)
        per_second = hourly / 3600
        return Shares(
            of_month * days * hourly * 24, of_year * per_second, of_month * per_second, month
        )

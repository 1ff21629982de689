"""Times as CF files store them, as UTC `datetime64[ns]`."""

import numpy as np

from gridplume.errors import InputError
from gridplume.io.containers import Container
from gridplume.io.xarray_private import decode_dates
from gridplume.units import convert

_SECONDS = {"hours": 3600.0, "days": 86400.0}  # The usual ones, which spare importing pint.
_CONVERT = "convert_calendar('standard', align_on='date') does."
_FIRST, _LAST = np.datetime64("1700-01-01", "s"), np.datetime64("2260-01-01", "s")


def in_range(times: np.ndarray, name: str) -> np.ndarray:
    """Whole seconds as nanoseconds, which wrap round outside these centuries."""
    if not ((times >= _FIRST) & (times < _LAST)).all():
        raise InputError(
            f"{name} has dates that are missing or outside 1700 to 2259. Correct them."
        )
    return times.astype("datetime64[ns]")


def decode_times(container: Container, name: str, like: str | None = None) -> np.ndarray:
    """Flattened. Bounds with no units of their own have those of the axis that they are `like`."""
    header, stored = container[name], container.read(name).ravel()
    if like and not header.text("units"):
        header = container[like]
    units = header.text("units")
    try:
        if stored.dtype.kind in "fiu":
            stored = _from_numbers(stored, units, header.text("calendar").lower() or "standard")
        if stored.dtype.kind != "M":  # Text, or a model calendar, which is taken date for date.
            dates = (date.decode() if isinstance(date, bytes) else str(date) for date in stored)
            stored = np.array([date.removesuffix("Z") for date in dates], "datetime64[us]")
    except (ValueError, OverflowError, TypeError) as error:
        remedy = "Give it units like 'hours since 2024-01-01' on the standard calendar."
        if "Day out of range" in str(error):
            remedy = "Drop those days, as xarray's " + _CONVERT
        stated = f" (units '{units}')" if units else ""
        raise InputError(f"{name}{stated} does not give real dates: {error}. {remedy}") from None
    step = 60_000 if header.dtype == np.float32 else 1000  # Days in float32 miss by seconds.
    milliseconds = stored.astype("datetime64[ms]").astype(np.int64)
    rounded = (milliseconds + step // 2) // step * (step // 1000)
    return in_range(rounded.astype("datetime64[s]"), name)


def decode_seconds(container: Container, name: str) -> np.ndarray:
    """Lengths of time, flattened."""
    stored = container.read(name).ravel()
    if stored.dtype.kind == "m":
        return stored / np.timedelta64(1, "s")
    units = container[name].text("units") or "hours"
    return np.round(stored * _SECONDS[units] if units in _SECONDS else convert(stored, units, "s"))


def _from_numbers(numbers: np.ndarray, units: str, calendar: str) -> np.ndarray:
    if units.startswith("day as %Y%m%d"):  # CDO's absolute time axis.
        days = [
            f"{day // 10000}-{day // 100 % 100:02}-{day % 100:02}" for day in numbers.astype(int)
        ]
        seconds = np.round(numbers % 1 * 1440).astype("timedelta64[m]")
        return np.array(days, "datetime64[s]") + seconds
    if " since " not in units:
        raise ValueError("it has no reference date")
    return decode_dates(numbers, units, calendar)

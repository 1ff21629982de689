"""SMOKE's region codes, and the clock of each: from the settings, or from its COSTCY file."""

from datetime import timedelta
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridplume.constants import HOUR
from gridplume.errors import InputError, warn
from gridplume.sources.inventory import Inventory
from gridplume.sources.options import SourceOptions
from gridplume.sources.temporal import solar_offsets
from gridplume.tables.problems import setting
from gridplume.tables.text_file import TextFile
from gridplume.tables.times import local_to_utc
from gridplume.tables.zones import parse_zone, standard_time
from gridplume.text import counted, listed

HOME = ["US", "US.", "U.S.", "USA", "0", ""]
_COUNTRIES = dict.fromkeys(["CANADA", "CAN", "CA"], "1") | dict.fromkeys(
    ["MEXICO", "MEX", "MX"], "2"
)
# Hours ahead of UTC, by SMOKE's names. Some are not the usual ones: its ADT is Australia's.
_ZONES = {"BIT": -12, "NT": -11, "SST": -11, "HST": -10, "CAT": -10, "AKT": -9, "PST": -8}
_ZONES |= {"PDT": -7, "MST": -7, "MDT": -6, "CST": -6, "CDT": -5, "EST": -5, "EDT": -4, "AST": -4}
_ZONES |= {"ART": -3, "FNT": -2, "EGT": -1, "GMT": 0, "CET": 1, "EET": 2, "MSK": 3, "GST": 4}
_ZONES |= {"PKT": 5, "BST": 6, "THA": 7, "HKT": 8, "KST": 9, "AET": 10, "ADT": 11, "FJT": 12}
_ZONES |= {"NZT": 13, "LNT": 14}
_US_RULES = "America/New_York"
# Hours between a clock and the sun at which one zone for all sources is doubted
_FAR_FROM_THE_SUN = 3


class Clock(NamedTuple):
    """A time zone. A fixed one may move an hour ahead on the dates of US daylight saving."""

    zone: str
    us_summer: bool = False

    def __str__(self) -> str:
        return self.zone + " with US daylight saving" * self.us_summer

    @property
    def standard_offset(self) -> np.timedelta64:
        return np.timedelta64(standard_time(parse_zone(self.zone)).utcoffset(None), "s")

    def to_utc(self, local: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """As `local_to_utc`."""
        if not self.us_summer:
            return local_to_utc(local, parse_zone(self.zone))
        earlier, later = local_to_utc(local, parse_zone(_US_RULES))
        return earlier - 5 * HOUR - self.standard_offset, later - 5 * HOUR - self.standard_offset

    def local(self, time: np.datetime64) -> np.datetime64:
        """For its profiles SMOKE changes the clocks at 00 UTC, on the date of the change."""
        stamp = pd.Timestamp(time, tz="UTC")
        ahead = stamp.tz_convert(parse_zone(self.zone)).utcoffset()
        if self.us_summer:
            ahead += stamp.replace(hour=17).tz_convert(_US_RULES).dst() or timedelta()
        return time + np.timedelta64(ahead, "s")


class Costcy(NamedTuple):
    countries: dict[str, str]
    # By code, without leading zeros
    clocks: dict[str, Clock]


def read_costcy(path: Path) -> Costcy:
    """Its columns are fixed. A county with no zone takes its state's."""
    found, states, section, faults = Costcy({}, {}), {}, "", []
    for first, block in TextFile(path).blocks():
        for number, line in enumerate(block.decode().split("\n"), first):
            if not line.strip() or line.lstrip()[0] == "#":
                continue
            if line.lstrip()[0] == "/":
                section = line.strip().upper()
            elif section == "/COUNTRY/" and line[0].isdigit():
                found.countries[line[2:22].strip().upper()] = line[0].strip("0")
            elif section == "/STATE/":
                states[line[:3].replace(" ", "0")] = line[31:34].strip()
            elif (
                section == "/COUNTY/"
                and len(code := line[25:31].replace(" ", "0")) == 6
                and code.isdigit()
            ):
                if (zone := (line[39:42].strip() or states.get(code[:3], "")).upper()) in _ZONES:
                    clock = Clock(f"UTC{_ZONES[zone]:+d}", not line[42:43].strip())
                    found.clocks[code.lstrip("0")] = clock
            else:
                faults.append(number)
    if faults or not found.clocks:
        raise InputError(
            f"{path}{f', line {faults[0]}' if faults else ''}: this is not in the layout of "
            "COSTCY. Under /COUNTY/, columns 26 to 31 hold the code, and 40 to 42 the time zone."
        )
    return found


def with_countries(
    regions: np.ndarray, countries: np.ndarray, options: SourceOptions
) -> np.ndarray:
    """Five digits, after the country's digit. An unknown country's name matches no code."""
    if (countries == "").all():
        return regions
    digits = _COUNTRIES | (read_costcy(options.costcy).countries if options.costcy else {})
    prefixes = {name: digits.get(name, name) for name in pd.unique(countries)}
    own = pd.Series(countries, dtype=object).map(prefixes).to_numpy(object)
    return np.where(pd.Index(regions).str.len() > 5, regions, own + regions)


def clocks_of(
    regions: np.ndarray, options: SourceOptions, what: str, *, local_at: np.ndarray | None = None
) -> tuple[np.ndarray, list[Clock]]:
    """Each region's place in a list of clocks.

    A file may be in any clock, so a setting outranks COSTCY. For what is in local time by its
    nature, `local_at` has the longitudes, and COSTCY comes first.
    """
    is_local = local_at is not None
    if not (options.time_zone or options.region_time_zones or options.costcy):
        raise InputError(
            f"{what} needs the sources' time zones. Set {setting('costcy')} for each county's own. "
            'If all lie in one zone, give --time-zone or `time_zone`, as in "America/Chicago".'
            if is_local
            else f"{what} does not name its clock. Give --time-zone, or {setting('time_zone')}: "
            "UTC, an offset such as UTC-5 for standard time, or a zone such as America/New_York "
            "for a clock with daylight saving. For each county's own, set `costcy`."
        )
    counties = read_costcy(options.costcy).clocks if options.costcy else {}
    stated = {
        (code + "000" if len(code) < 4 else code).lstrip("0"): Clock(zone)
        for code, zone in options.region_time_zones.items()
    }
    default = Clock(options.time_zone) if options.time_zone else None
    codes, names = pd.factorize(regions)
    all_abroad = all(len(name.lstrip("0")) > 5 for name in names)

    def by_code(code: str) -> Clock | None:
        return stated.get(code.lstrip("0")) or stated.get((code[:-3] + "000").lstrip("0"))

    def clock(code: str) -> Clock | None:
        county = counties.get(code.lstrip("0"))
        first = county if is_local and counties and code else by_code(code) or default or county
        return first or by_code(code) or (by_code(code[-5:]) if all_abroad else None)

    clocks = list(map(clock, names))
    lacking = [name for name, own in zip(names, clocks, strict=True) if own is None]
    if "" in lacking:
        raise InputError(
            f"{what} has no time zone for the sources with no `region`. Fill in that column, or "
            f"set {setting('time_zone')}."
        )
    if lacking:
        example = setting(f'region_time_zones = {{ "{lacking[0]}" = "its zone" }}')
        raise InputError(
            f"{what} has no time zone for the regions {listed(lacking, 5)}. "
            f"{f'Add them to {options.costcy}, or set' if options.costcy else 'Set'} {example}."
        )
    if all_abroad and (missed := [n for n in names if by_code(n[-5:]) not in (None, clock(n))]):
        warn(
            f"{what} has the regions {listed(missed, 5)}, outside the US. To set their clocks, "
            f"start their codes in {setting('region_time_zones')} with the country's digit."
        )
    if local_at is not None and default:
        takes_default = np.array([each is default for each in clocks], bool)[codes]
        _doubt_one_zone(default, local_at[takes_default], what)
    distinct = list(dict.fromkeys(filter(None, clocks)))
    return np.array([distinct.index(each) for each in filter(None, clocks)], int)[codes], distinct


def local_clocks(
    inventory: Inventory, sources: np.ndarray, options: SourceOptions, what: str
) -> tuple[np.ndarray, list[Clock]]:
    """`clocks_of` some of an inventory's sources, for what is in their local time."""
    regions = inventory.labels.get("region", np.full(len(inventory.ids), "", object))
    longitudes = inventory.values.get("longitude", np.full(len(regions), np.nan))
    return clocks_of(regions[sources], options, what, local_at=longitudes[sources])


def _doubt_one_zone(clock: Clock, longitudes: np.ndarray, what: str) -> None:
    """Only in the Americas, whose inventories span several zones and come with files in UTC."""
    apart = solar_offsets(longitudes[longitudes < -30]) - clock.standard_offset / HOUR
    if far := np.count_nonzero(abs(apart) >= _FAR_FROM_THE_SUN):
        warn(
            f"{what} takes {clock} as the local time of {counted(far, 'source')} where the sun is "
            f"{_FAR_FROM_THE_SUN} hours or more from it. To give them their own zones, set "
            f"{setting('costcy')}, or `region_time_zones`."
        )

"""Work out which column holds what, and in which unit."""

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from gridplume.errors import InputError, warn
from gridplume.tables.problems import setting
from gridplume.tables.table import Table
from gridplume.text import listed, quoted
from gridplume.units import known_conversion, linear_conversion

_BRACKETS = re.compile(r"[\[({（［]([^\[\](){}（）［］]*)[\])}）］]")
_GAP = re.compile(r"[\s_,/-]+(in[\s_]+)?|(?=°)|(?=TPY$)")
_FALLBACK = 10_000
_QUANTITIES = {
    "m": "a length",
    "m2": "an area",
    "m3": "a volume",
    "m s-1": "a speed",
    "m3 s-1": "a flow",
    "Nm3 s-1": "a flow at normal conditions",
    "K": "a temperature",
    "W": "a power",
    "g": "a mass",
    "g s-1": "a flow of mass",
    "g m-3": "a concentration",
}
NORMAL = re.compile(r"(?i)norm|standard|\bst[dp]\b|nm\^?[3³]|scf|\d ?°")
_ABOVE_SEA = re.compile(
    r"(?i)(?<![a-z])(m|ft)?(a\.?m?\.?s\.?l|msl|aod|ahd|nap|n\.?h?n|ngf|snm)(?![a-z])|sea.?level"
    r"|top.?elev"
)
_MAY_BE_ABOVE_SEA = re.compile(r"(?i)(?!.*(agl|ground)).*(altitud|elevation).*")


@dataclass(frozen=True)
class Field:
    """A column to look for: its SI unit (None for text) and its other names, blank-separated.

    Of several text columns that fit, the one with the earliest name is taken.
    """

    unit: str | None = None
    aliases: str = ""
    # Names that count only where no column has one of the others
    fallbacks: str = ""
    # Without a unit that fits, a header of this name is about something else.
    needs_unit: bool = False

    @cached_property
    def ranks(self) -> dict[str, int]:
        names = dict.fromkeys(self.aliases.replace("_", "").split())
        last = dict.fromkeys(self.fallbacks.replace("_", "").split(), _FALLBACK)
        return last | {name: rank for rank, name in enumerate(names, 1)}


class MatchedColumn(NamedTuple):
    """Where a field was found, and what turns it into SI."""

    position: int
    unit: str | None = None
    scale: float = 1.0
    offset: float = 0.0

    def values(self, table: Table, *, zero_counts: bool = False) -> np.ndarray:
        with np.errstate(over="ignore"):
            values = table.numbers(self.position, zero_counts=zero_counts)
            if self.scale == -1 and not (values > 0).any():
                remedy = "If they are signed already, put just `degrees` in the header."
                table.refuse(self.position, values < 0, "is negative", remedy)
            return values * self.scale + self.offset


@lru_cache(maxsize=4096)
def plain(name: str) -> str:
    """A name without its case, blanks and punctuation, or the number in `12. Latitude`."""
    return re.sub(r"^\d{1,3}\.\s+(?=\S)|[\W_]", "", unicodedata.normalize("NFKC", name).casefold())


def split_unit(header: str) -> tuple[str, str | None]:
    """The name, and the unit that stands in its last brackets."""
    if brackets := list(_BRACKETS.finditer(header)):
        last = brackets[-1]
        name = f"{header[: last.start()].strip()} {header[last.end() :].strip()}"
        return name.strip(), last[1].strip() or None
    return header.strip(), None


@lru_cache(maxsize=4096)
def readings(header: str) -> tuple[tuple[str, str | None], ...]:
    """Each way to see a header as a name and a unit, the longest unit first."""
    name, unit = split_unit(header)
    # No unit has more than a few words.
    gaps = [] if unit else list(_GAP.finditer(name[:200]))[-5:]
    cuts = ((name[: gap.start()], name[gap.end() :]) for gap in gaps)
    return (name, unit), *filter(all, cuts)


def recognise(header: str, fields: Mapping[str, Field]) -> tuple[str, int, str | None] | None:
    """The field that a header names, the rank of that name among its aliases, and the unit."""
    for attempt, (name, unit) in enumerate(readings(header)):
        wanted = plain(name)
        for key, field in fields.items():
            rank = 0 if wanted == plain(key) else field.ranks.get(wanted)
            if rank is not None and (
                not (attempt or field.needs_unit) or known_conversion(unit or "", field.unit or "")
            ):
                return key, rank, unit
    return None


def find_header(table: Table, name: str) -> int | None:
    """The column that a setting names, with or without its unit."""
    for view in (str.strip, plain, lambda header: plain(split_unit(header)[0])):
        found = [at for at, header in enumerate(table.headers) if view(header) == view(name)]
        if len(found) == 1:
            return found[0]
    return None


def require_header(table: Table, name: str, key: str) -> int | None:
    position = find_header(table, name)
    if position is None:
        table.problems.add(
            f"{setting(key)} names {quoted(name)}, which is not one column of the table. "
            f"Choose from {listed(table.headers)}."
        )
    return position


def stated_unit(units: Mapping[str, str], *names: str) -> str | None:
    """The unit that the config gives for any of these names."""
    wanted = {plain(name) for name in names}
    return next((unit for name, unit in units.items() if plain(name) in wanted), None)


def warn_header_wins(origin: str, header: str, stated: str) -> None:
    warn(
        f"{origin}: column {quoted(header)} has a unit of its own, which is used in place of "
        f"{quoted(stated)} from {setting('units')}."
    )


def match_columns(
    table: Table,
    fields: Mapping[str, Field],
    columns: Mapping[str, str] | None = None,
    units: Mapping[str, str] | None = None,
) -> dict[str, MatchedColumn]:
    """Find the fields that the table has. Doubts and unknown units go to `table.problems`.

    `columns` maps a field to a header, and `units` a field or a header to its unit.
    """
    columns = {key: name for key, name in (columns or {}).items() if key in fields}
    chosen: dict[str, tuple[int, str | None]] = {}
    for key, name in columns.items():
        if (position := require_header(table, name, "columns")) is not None:
            header = table.headers[position]
            chosen[key] = position, split_unit(name)[1] or unit_in(header, fields[key])
    taken = {position for position, _ in chosen.values()}
    candidates: dict[str, list[tuple[int, int, str | None]]] = {}
    for position, header in enumerate(table.headers):
        found = recognise(header, fields)
        if found and position not in taken and found[0] not in columns:
            candidates.setdefault(found[0], []).append((found[1], position, found[2]))
    for key, rivals in candidates.items():
        rivals = sorted([rival for rival in rivals if rival[0] < _FALLBACK] or rivals)
        chosen[key] = rivals[0][1:]
        if len(rivals) > 1 and (
            rivals[0][0] == rivals[1][0] or (fields[key].unit and rivals[0][0])
        ):
            headers = [table.headers[position] for _, position, _ in rivals]
            choice = setting(f'columns = {{ {key} = "its header" }}')
            remedy = f"Name the right one with {choice}"
            if len(set(headers)) < len(headers):
                remedy = "Rename or remove the others in the file"
            table.problems.add(f"{listed(headers)} could each be {key}. {remedy}.")
    return {
        key: _column(table, key, fields[key], *chosen[key], units or {})
        for key in fields
        if key in chosen
    }


def quantity(unit: str) -> str | None:
    """What a unit measures, in words, if it is a common one."""
    unit = re.sub(r"^(1[,. ]?000|10[³⁶]|10\^\d) *", "", unit)
    return next((what for base, what in _QUANTITIES.items() if known_conversion(unit, base)), None)


def unit_in(header: str, field: Field) -> str | None:
    if field.unit is None:
        return None
    suffixes = (unit for _, unit in readings(header) if known_conversion(unit or "", field.unit))
    return split_unit(header)[1] or next(suffixes, None)


def _column(
    table: Table, key: str, field: Field, position: int, unit: str | None, units: Mapping[str, str]
) -> MatchedColumn:
    header = table.headers[position]
    if field.unit is None:
        return MatchedColumn(position, unit)
    stated = stated_unit(units, key, header, split_unit(header)[0])
    if fault := _other_quantity(header, unit, field.unit, stated):
        return _refused(table, position, fault)
    if key == "stack_height" and _MAY_BE_ABOVE_SEA.fullmatch(header):
        warn(
            f"{table.origin}: column {quoted(header)} is read as a height above the ground. If it "
            "is above sea level, subtract the ground's elevation in the file."
        )
    if stated and unit and (own := known_conversion(unit, field.unit)):
        if own != known_conversion(stated, field.unit):
            warn_header_wins(table.origin, header, stated)
    elif (unit := stated or unit) is None:
        return MatchedColumn(position)
    try:
        return MatchedColumn(position, unit, *linear_conversion(unit, field.unit))
    except InputError as error:
        remedy = setting(f'units = {{ {key} = "its unit" }}')
        fault = f"{error}. Correct the header, or give the values' own unit with {remedy}."
        return _refused(table, position, fault)


def _other_quantity(header: str, unit: str | None, target: str, stated: str | None) -> str | None:
    """Why no other unit can mend a column: it measures something else."""
    remedy = "Convert the values in the file, and correct the header."
    if target == "m" and _ABOVE_SEA.search(header):
        return (
            "it is a height above sea level, and the height above the ground is needed. Subtract "
            "the ground's elevation in the file, and correct the header."
        )
    if target == "m3 s-1" and unit and NORMAL.search(unit):
        return (
            "it is a flow at normal conditions. Convert it to Nm3/s at the exhaust's own content "
            "of oxygen, and put that in the header."
        )
    if target == "K" and re.search(r"(?i)(above|over) +(ambient|air)|excess|Δ", header):
        return "it is a difference. Add the air's temperature in the file, and correct the header."
    if target == "kg kg-1" and re.search("%|percent", stated or unit or ""):
        return f"a percentage may be by volume or by mass, and kg/kg is needed. {remedy}"
    if target == "kg kg-1" and stated and re.search("%|percent", unit or ""):
        return f"it is a percentage, and not in {quoted(stated)}. {remedy}"
    if known_conversion(unit or "", target):
        return None
    if unit and (what := quantity(unit)) and what != quantity(target):
        needed = quantity(target) or target
        return f"{quoted(unit)} is not a unit for {needed}, but for {what}. {remedy}"
    return None


def _refused(table: Table, position: int, fault: str) -> MatchedColumn:
    table.problems.add(f"column {quoted(table.headers[position])}: {fault}")
    # NaN keeps the values out of later checks, and `faulty` out of the count of gaps.
    table.faulty[:] = True
    return MatchedColumn(position, "unknown", np.nan)

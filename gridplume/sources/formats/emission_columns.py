"""A table's emissions: a column for each pollutant, or a row for each, with a column to name it."""

import re
from collections import Counter
from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np

from gridplume.errors import InputError, warn
from gridplume.sources.emissions import renaming, rows_by_code
from gridplume.sources.options import SourceOptions
from gridplume.sources.pollutant_names import FILLER, column_pollutant, identity, is_pollutant
from gridplume.tables import headers
from gridplume.tables.headers import plain, split_unit
from gridplume.tables.problems import setting
from gridplume.tables.table import Table
from gridplume.text import listed, quoted
from gridplume.units import Rate, emission_rate
from gridplume.units.emissions import NoPeriodError, is_amount

_AMOUNT_PER = re.compile(r"(k?mol(es)?|[kmunµ]?g|k?t|tonnes?|tons?|lbs?)\b.*(/|per|-[123])", re.I)
# A concentration, an emission factor, or a flux
_NOT_PER_TIME = re.compile(
    r"(?i)^pp[mbt]v?d?$|%|(/|per |\s)(n?m\^?-?[23²³]|d?scf|mmbtu|[km]wh|[gmt]j|ha)"
    r"|(/|per )(1000 ?)?(gal(lon)?s?|l|kg|t|ton(ne)?s?)\b"
)
_NAMES = "pollutant|substance|chemical|contaminante?|chem|schadstoff|polluant|inquinante|compound"
_NAMING = re.compile(rf"({_NAMES}|poll|species|stoff?|component|parameter|gas)(name|code|desc\w*)?")
_ENDS_AS_NAMING = re.compile(rf".*({_NAMES})(name|code|desc\w*)?")
_UNNAMED = re.compile(
    rf"({FILLER}|ann|total|sum|value|amount|quantit[yeé]|mass|pollutant|released?|air|load|menge"
    r"|(jahres)?fracht|wert|valeur|[eé]missi(on|e|oni)|emisi[oó]n|cantidad|hoeveelheid)+"
)
_MEDIUM = re.compile(
    r"(release)?(medium|media|compartment|kompartiment|milieu|destination)(code|name)?"
    r"|targetrelease|releasedto|umweltkompartiment"
)
_NOT_AIR = re.compile(r"(?i)\b(water|land|soil|wasser|boden|eau|sol|agua|suelo|acqua|suolo)\b")
_CONSUMED = re.compile(
    r"(?i)fuel|coal\b|steam|consum|consomm|capacity|production|throughput|burn(ed|t)"
    r"|(flue|exhaust) ?gas|brennstoff|verbrauch|durchsatz|combustible"
)
_EMITTED = re.compile(r"(?i)emis|dust|ash|tar\b|vapou?r|fume|staub")
# What tells one pollutant's columns apart: a time, or a limit
_QUALIFIER = re.compile(
    r"(?i)(?<![^\W_])((19|20)\d\d|q[1-4]|h(r|our)?[ _]?\d\d?|max(imum)?|limit|permit(ted)?"
    r"|allowable|potential|jan(uary)?|feb(ruary)?|mar(ch)?|apr(il)?|may|june?|july?|aug(ust)?"
    r"|sep(t|tember)?|oct(ober)?|nov(ember)?|dec(ember)?)(?![^\W_])"
)
# A bare number is a month or an hour only in so long a run: CFC-11 and CFC-12 are two gases.
_NUMBERED, _MANY_NUMBERED = re.compile(r"(.+?)[ _.-]([01]?\d|2[0-4])"), 12
_AS_ELEMENT = re.compile(r"(?i)(nh3|no[x2]?|n2o|so[x2]|co2?|ch4)(?:[-_]|[ _]\(?as[ _])([nsc])\)?")
_SCALED = re.compile(r"(?i)(.+?)[ _]\(?(?:[x×*] ?1,?000|in[ _]thousands?)\)?")
_UNIT_COLUMN = re.compile(
    r"(emissions?|quantity)?(units?|uom|unitofmeasure|einheit|unité|unidad|eenheid)(code|name)?"
)


class Emitted(NamedTuple):
    """One pollutant in some of a table's rows."""

    name: str
    rate: Rate
    position: int
    rows: np.ndarray | slice


class EmissionColumns:
    """Finds the emissions among the columns that are not `used`. Faults go to `table.problems`.

    A mass alone is taken as that of a `period`, if one is given.
    """

    def __init__(
        self, table: Table, used: Collection[int], options: SourceOptions, period: str | None
    ) -> None:
        self.table, self.options, self.period = table, options, period
        self._free = [at for at, name in enumerate(table.headers) if name and at not in used]
        self._rates: dict[int, tuple[str, Rate]] = {}
        # In a table with a row for each pollutant: the columns of its name, amount and unit
        self._naming: int | None = None
        self._amount: int | None = None
        self._units: int | None = None
        self._find_rows_of_pollutants()
        # The columns whose unit is a mass alone
        self.masses: set[int] = set()
        for position in self._free:
            if position not in (self._naming, self._amount, self._units):
                self._read_header(position)
        if self.positions:
            self._refuse_other_media()
            if not table.problems:
                self._warn_of_one_pollutant_in_parts()
        elif naming := [name for name in table.headers if _ENDS_AS_NAMING.fullmatch(plain(name))]:
            amount = setting('columns = { emission = "its header" }')
            warn(
                f"{table.origin}: no emissions are read, though {quoted(naming[0])} names "
                f"pollutants. Name the column of their amounts with {amount}."
            )

    @property
    def by_row(self) -> bool:
        """Whether a source may have several rows, one for each pollutant."""
        return self._naming is not None

    @property
    def positions(self) -> list[int]:
        return sorted({*self._rates, self._naming, self._amount, self._units} - {None})  # type: ignore

    @property
    def amount_positions(self) -> list[int]:
        return [at for at in self.positions if at not in (self._naming, self._units)]

    @property
    def pollutant_codes(self) -> np.ndarray | int:
        return 0 if self._naming is None else self.table.encoded(self._naming)[0]

    def found(self) -> list[Emitted]:
        """Call it once the table's rows are final."""
        own = [Emitted(*pair, at, slice(None)) for at, pair in self._rates.items()]
        own += self._by_row()
        for name in dict.fromkeys(each.name for each in own):
            _warn_of_unit_in_name(self.table, name)
        return own

    def _mapped(self, key: str) -> int | None:
        name = self.options.columns.get(key)
        return headers.find_header(self.table, name) if name else None

    def _find_rows_of_pollutants(self) -> None:
        table = self.table
        names = [plain(split_unit(header)[0]) for header in table.headers]
        by_header = [
            at
            for at, name in enumerate(names)
            if _ENDS_AS_NAMING.fullmatch(name) or _NAMING.fullmatch(name)
        ]
        free = [at for at in self._free if at not in by_header or split_unit(table.headers[at])[1]]
        unnamed = [at for at in free if _is_unnamed(table.headers[at])]
        rated = [
            at
            for at in free
            if _amount_of(table.headers[at]) and not _is_consumed(table.headers[at])
        ]
        amounts = [at for at in unnamed if at in rated] or unnamed
        if (amount := self._mapped("emission")) is not None:
            amounts = [amount]
            self._free = [at for at in self._free if at not in unnamed]
        if amounts:
            # Where no header says so, a column full of pollutants' names does.
            in_id = [headers.find_header(table, name) for name in self.options.id_columns[1:]]
            by_cells = [
                at
                for at in range(len(names))
                if at in (*self._free, *in_id) and self._holds_pollutants(at)
            ]
            candidates = [at for at in by_header if at in by_cells] + by_header + by_cells
        else:
            amounts = (
                rated
                if len(rated) == 1 and not is_pollutant(_amount_of(table.headers[rated[0]]))
                else []
            )
            candidates = [
                at for at in by_header if _NAMING.fullmatch(names[at]) and names[at] != "gas"
            ]
        if (naming := self._mapped("pollutant")) is None:
            naming = next((at for at in candidates if at not in amounts), None)
        # Beside columns for single pollutants, a bare "value" or "total" is no emission.
        beside = set(rated) - set(amounts) and not set(amounts) & set(rated) and amount is None
        if naming is None or not amounts or (beside and not self._unit_columns(names)):
            return
        self._units = next(iter(self._unit_columns(names)), None)
        self._naming, self._amount = naming, amounts[0]
        if len(amounts) > 1:
            choice = setting('columns = { emission = "its header" }')
            table.problems.add(
                f"{listed(table.headers[at] for at in amounts)} could each be the amount of "
                f"{quoted(table.headers[naming])}. Name the right one with {choice}."
            )

    def _unit_columns(self, names: list[str]) -> list[int]:
        if (mapped := self._mapped("emission_unit")) is not None:
            return [mapped]
        return [
            at
            for at in self._free
            if _UNIT_COLUMN.fullmatch(names[at]) and any(map(is_amount, self._first_names(at)))
        ]

    def _refuse_other_media(self) -> None:
        """Registers list releases to water and land in the same table."""
        for at in self._free:
            if _MEDIUM.fullmatch(plain(self.table.headers[at])):
                codes, media = self.table.encoded(at)
                other = np.array([bool(_NOT_AIR.search(name)) for name in media])[codes]
                self.table.refuse(at, other, "is not the air", "Keep only the releases to air.")

    def _first_names(self, position: int) -> list[str]:
        return [str(cell) for cell in self.table.columns[position][:200].unique().to_pylist()]

    def _holds_pollutants(self, position: int) -> bool:
        names = [name for name in self._first_names(position)[:50] if name[:1].isalpha()]
        # CO and NO are also a state, two countries and an answer.
        known = {identity(name) for name in names if is_pollutant(name)}
        return 2 * len(known) >= len(names) and bool(known - {"co", "no", "pm"})

    def _by_row(self) -> Iterator[Emitted]:
        table, amount = self.table, self._amount
        if self._naming is None or amount is None:
            return
        codes, names = table.encoded(self._naming)
        blank, has_amount = (names == "")[codes], table.text(amount) != ""
        table.refuse(
            self._naming, blank & has_amount & (len(names) > 1), "is blank", "Name the pollutant."
        )
        spellings = {identity(name): name for name in reversed(names)}
        unit_codes, units = (codes * 0, [""]) if self._units is None else table.encoded(self._units)
        for unit, rows in zip(units, rows_by_code(unit_codes, units), strict=True):
            for code in np.unique(codes[rows[has_amount[rows]]]):
                name = spellings[identity(names[code])] or split_unit(table.headers[amount])[0]
                try:
                    rate = self._rate_of_rows(amount, unit, name)
                except InputError as error:
                    where = amount if self._units is None else self._units
                    table.problems.add(
                        f"column {quoted(table.headers[where])}, from {table.place(rows[0])}: "
                        f"{error}."
                    )
                    break
                yield Emitted(name, rate, amount, rows[codes[rows] == code])

    def _rate_of_rows(self, amount: int, unit: str, name: str) -> Rate:
        if self._units is not None:
            if rate := self._rate(unit, name, amount):
                return rate
            raise InputError(f"{quoted(unit)} is not a unit of emission. Correct it")
        if found := self._header_rate(amount, name):
            return found[1]
        remedy = setting('units = { emission = "its unit" }')
        raise InputError(f"it has no unit of emission. Put one in the header, or set {remedy}")

    def _rate(self, unit: str, name: str, position: int) -> Rate | None:
        try:
            rate = emission_rate(unit, self.options.tons, pollutant=name)
        except NoPeriodError as error:
            if not self.period:
                period = setting('period = "year"')
                raise InputError(
                    f"{error}. If these are totals of a year, set {period}; it may also be a "
                    "month, a day or an hour"
                ) from None
            rate = emission_rate(unit, self.options.tons, pollutant=name, period=self.period)
            self.masses.add(position)
        return None if rate is None or rate.per_area else rate

    def _read_header(self, position: int) -> None:
        table, header = self.table, self.table.headers[position]
        names = [header, *(column_pollutant(name) for name, _ in headers.readings(header))]
        names += [name for name, _ in headers.readings(header)]
        stated = headers.stated_unit(self.options.units | self.options.rename, *names)
        if _is_consumed(header) and not stated:
            self._warn_of_consumed(header)
            return
        try:
            found = self._header_rate(position)
        except InputError as error:
            table.problems.add(
                f"column {quoted(header)}: {error}. If it is no emission, list it in "
                f"{setting('ignore_columns')}."
            )
            return
        if found is None:
            _warn_if_like_an_emission(table, header)
            return
        for other, (name, _) in self._rates.items():
            if identity(name) == identity(found[0]):
                table.problems.add(
                    f"columns {listed([table.headers[other], header])} both give "
                    f"{quoted(found[0])}. Remove one, or list it in {setting('ignore_columns')}."
                )
        if _is_unnamed(header) and found[0].casefold() not in map(
            str.casefold, self.options.rename
        ):
            naming = setting('columns = { pollutant = "its header" }')
            warn(
                f"{table.origin}: column {quoted(header)} is read as one pollutant, "
                f"{quoted(found[0])}. If another column says what each row emits, set {naming}; if "
                "not, use `rename`."
            )
        self._rates[position] = found

    def _warn_of_consumed(self, header: str) -> None:
        bare, unit = split_unit(header)
        if name := bare if unit and is_amount(unit) else _amount_of(header):
            name = column_pollutant(name)
            warn(
                f"{self.table.origin}: column {quoted(header)} is not read: it looks like a fuel "
                f"or a product. If it is an emission, set {setting(renaming(name, name))}; if not, "
                "list it in `ignore_columns`."
            )

    def _warn_of_one_pollutant_in_parts(self) -> None:
        stems: dict[str, list[str]] = {}
        numbered = {at: _NUMBERED.fullmatch(name) for at, (name, _) in self._rates.items()}
        runs = Counter(found[1] for found in numbered.values() if found)
        for position, (name, _) in self._rates.items():
            stem = _QUALIFIER.sub("", name).strip(" _-")
            if (found := numbered[position]) and runs[found[1]] >= _MANY_NUMBERED:
                stem = found[1]
            if name.casefold() not in map(str.casefold, self.options.rename):
                stems.setdefault(stem and identity(stem), []).append(self.table.headers[position])
        if alike := [name for own in stems.values() if len(own) > 1 for name in own]:
            warn(
                f"{self.table.origin}: {listed(alike, 6)} look like one pollutant at several times "
                "or limits, but each is read as a pollutant of its own. If they are years or "
                f"limits, list all but one in {setting('ignore_columns')}, and `rename` that. If "
                "they are hours or months, all are needed: move them to a long table, with "
                "columns for the id, the time and the pollutant, and give it as `hourly`."
            )

    def _header_rate(self, position: int, emitted: str = "") -> tuple[str, Rate] | None:
        header, units = self.table.headers[position], self.options.units
        readings = list(headers.readings(header))
        stated = headers.stated_unit(
            units, header, readings[0][0], *(["emission"] * (position == self._amount))
        )
        for suffix, (name, unit) in enumerate(readings):
            # An ending such as _ts or _g need not be a unit at all.
            if (
                not name
                or not unit
                or (suffix and len(unit) < 3 and not emitted and not is_pollutant(name))
            ):
                continue
            given, pollutant = (
                stated or headers.stated_unit(units, name),
                emitted or column_pollutant(name),
            )
            try:
                rate = (
                    self._rate(unit, pollutant, position)
                    if not given
                    else emission_rate(unit, self.options.tons, pollutant=pollutant)
                )
            except InputError:
                if not given:
                    raise
                return pollutant, self._stated_rate(given, unit, pollutant, position)
            if rate and not rate.per_area:
                if given and self._stated_rate(given, None, pollutant, position) != rate:
                    headers.warn_header_wins(self.table.origin, header, given)
                return pollutant, rate
        if not stated:
            return None
        name, unit = readings[0]
        pollutant = emitted or column_pollutant(name)
        return pollutant, self._stated_rate(stated, unit, pollutant, position)

    def _stated_rate(self, stated: str, own: str | None, name: str, position: int) -> Rate:
        """A stated unit may complete the header's own, but not contradict it."""
        if (rate := self._rate(stated, name, position)) is None:
            raise InputError(f"{quoted(stated)} is not a rate of emission")
        if own and _NOT_PER_TIME.search(own):
            raise InputError(
                f"{quoted(own)} is no amount in a time, so it cannot be {quoted(stated)}"
            )
        try:
            mass = emission_rate(own or "", period=rate.period)
        except InputError:
            return rate
        if mass and not np.isclose(mass.scale, rate.scale, atol=0):
            raise InputError(
                f"its values are in {quoted(own)}, and {quoted(stated)} is another mass"
            )
        return rate


def _is_consumed(header: str) -> bool:
    """`Coal use` is, and `Coal dust` and `Fuel NOx` are not."""
    return bool(_CONSUMED.search(header)) and not (
        _EMITTED.search(header) or any(map(is_pollutant, re.split(r"[\s_(\[-]+", header)))
    )


def _is_unnamed(header: str) -> bool:
    """Whether a header says only that it holds an amount, and perhaps the unit."""
    return any(
        _UNNAMED.fullmatch(plain(name)) and (not suffix or is_amount(unit or ""))
        for suffix, (name, unit) in enumerate(headers.readings(header))
    )


def _amount_of(header: str) -> str:
    """The name in a header that has a unit of emission."""
    readings = headers.readings(header)
    return next((name for name, unit in readings if unit and len(unit) > 1 and is_amount(unit)), "")


def _warn_of_unit_in_name(table: Table, name: str) -> None:
    """Renamed or mapped to its gas, such a pollutant would have the wrong mass."""
    if found := _AS_ELEMENT.fullmatch(name):
        change = f"{found[2].upper()} after the mass"
    elif found := _SCALED.fullmatch(name):
        change = "1000 before the mass"
    else:
        return
    warn(
        f"{table.origin}: {quoted(name)} is read as a pollutant of its own, but its name seems to "
        f"hold a part of the unit. In the file, name it {quoted(found[1])}, and write {change} "
        "in its unit."
    )


def _warn_if_like_an_emission(table: Table, header: str) -> None:
    unit = split_unit(header)[1] or ""
    named = any(is_pollutant(name) for name, _ in headers.readings(header))
    if header.rstrip(".") in ("No", "no"):
        return
    if not named and not _AMOUNT_PER.match(unit[:200]):
        return
    if _NOT_PER_TIME.search(unit):
        advice = "it is a concentration, a factor or a flux. Work out the rate in the file"
    elif re.search(r"/|\bper\b", unit):
        advice = (
            f"{quoted(unit)} is no known rate unit. Convert the values to a mass in a second, an "
            "hour, a day, a month or a year, and write that in the header, as in t/yr"
        )
    else:
        advice = f"it has no known rate unit. Put its unit in the header, or in {setting('units')}"
    warn(f"{table.origin}: column {quoted(header)} is not read as an emission: {advice}.")

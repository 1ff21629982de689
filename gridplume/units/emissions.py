"""Units of emission: a mass or moles, in a time, and perhaps over an area."""

import math
import re
from typing import NamedTuple

from gridplume.errors import InputError
from gridplume.text import quoted
from gridplume.units.parsing import Unit, parse

MASS_RATE, MOLE_RATE = "g s-1", "mol s-1"
PERIODS = ("second", "minute", "hour", "day", "month", "year")

# By element: the grams of each substance that hold a mole of its atoms. NOx counts as NO2.
_GRAMS_A_MOLE_OF_ATOMS = [
    {"N": 14.007, "NO": 30.006, "NO2": 46.006, "NOX": 46.006, "NH3": 17.031, "N2O": 22.0065},
    {"S": 32.06, "SO2": 64.066, "SOX": 64.066, "SO4": 96.06},
    {"C": 12.011, "CO": 28.010, "CO2": 44.009, "CH4": 16.043, "BC": 12.011, "EC": 12.011}
    | {"OC": 12.011},
]
_SUBSTANCES = "|".join(name for group in _GRAMS_A_MOLE_OF_ATOMS for name in group)
_AMOUNTS = "[gt] tonne tonnes tons mol mols mole moles molec molecules"
_AFTER_AMOUNT = "|".join(f"(?<={ending})" for ending in _AMOUNTS.split())
# kg N, kgN, kg-N, kg(N), kg of N, kg as N, mol N; or "as N" at the end
_COUNTED_AS = re.compile(
    rf"(?:{_AFTER_AMOUNT}|(?=[ _(]+as[ _]))[ _(\[-]*(?:(?:of|as)[ _])?"
    rf"({_SUBSTANCES}|[NS]Ox)(?![A-Za-z\d^]|-\d|\*\*)[)\]]?"
)


class Rate(NamedTuple):
    """What turns the values of an emission into SI.

    Attributes
    ----------
    unit
        "g s-1" for a mass, or "mol s-1".
    scale
        Turns a value into grams or moles: in the `period` if that is a month or a year, whose
        lengths vary, and otherwise in a second.
    period
        The time that the unit names: second, minute, hour, day, month or year.
    per_area
        Whether the scaled value is for each m², and not for a whole source or cell.

    Examples
    --------
    >>> emission_rate("kt/a").annual
    True
    """

    unit: str
    scale: float
    period: str
    per_area: bool = False

    @property
    def annual(self) -> bool:
        return self.period == "year"


class NoPeriodError(InputError):
    """A unit is a mass or moles alone."""


def emission_rate(
    unit: str, tons: str | None = None, *, pollutant: str | None = None, period: str | None = None
) -> Rate | None:
    """Read a unit of emission as publishers spell it.

    Parameters
    ----------
    unit
        Such as `t/an`, `ktpa`, `1000 t/yr`, `Mg/month`, `mols/s` or `molecules/cm2/s`.
    tons
        What "tons" are: "short" or "metric". Without it they are refused, and `kton` is metric.
    pollutant
        What is emitted. A mass as N, S or C, as in `kg N/yr`, becomes the pollutant's own mass.
    period
        The time that an amount alone, such as `Tonnes`, is known to cover: "hour", "year", ...

    Returns
    -------
    None if the text is no unit of emission.

    Raises
    ------
    InputError
        If it is one, but its size or its period is open to doubt.

    Examples
    --------
    >>> emission_rate("Mg/month")
    Rate(unit='g s-1', scale=1000000.0, period='month', per_area=False)
    >>> round(emission_rate("kg S m-2 s-1", pollutant="SO2").scale)
    1998
    """
    counted_as = _COUNTED_AS.search(unit[:200])
    parsed = parse(unit.replace(counted_as[0], "", 1) if counted_as else unit)
    # Other numbers belong to a name, as in PM_10_t_yr.
    if parsed is None or (parsed.number and not _is_multiplier(parsed.number)):
        return None
    sized = {"ton": f"{tons or 'metric'}_ton", "kiloton": f"{tons or 'metric'}_ton"}
    powers = {sized.get(name, name): n for name, n in parsed.powers.items() if name != "cell"}
    number = (parsed.number or 1.0) * 1000 ** parsed.powers.get("kiloton", 0)
    own = [name for name in PERIODS if name in powers]
    measure = Unit(number, powers | ({} if own else {period or "second": -1})).measure()
    if measure is None or len(own) > 1:
        return None
    scale, bases = measure
    area = bases.pop("m", 0)
    amounts = [base for base, power in bases.items() if power == 1 and base in ("g", "mol")]
    times = [base for base, power in bases.items() if power == -1 and base in ("s", *PERIODS)]
    if (len(amounts), len(times), len(bases)) != (1, 1, 2) or area not in (0, -2):
        return None
    doubtful_tons = "ton" in parsed.powers and tons is None
    if not own and not period:
        doubt = ", nor whether tons are short or metric" if doubtful_tons else ""
        raise NoPeriodError(f"{quoted(unit)} does not say over what time{doubt}")
    if doubtful_tons:
        raise InputError(
            'tons may be short (907 kg) or metric (1000 kg); set `tons = "short"` or `tons = '
            '"metric"` under [sources]'
        )
    if counted_as:
        mass = _own_mass(counted_as[1], pollutant, unit)
        # Only N2O has two of the atoms that are counted.
        theirs, own_atoms = (1 + (str(n).upper() == "N2O") for n in (counted_as[1], pollutant))
        scale *= mass if amounts == ["g"] else theirs / own_atoms
    return Rate(f"{amounts[0]} s-1", scale, own[0] if own else str(period), bool(area))


def is_amount(unit: str) -> bool:
    """Whether it is a unit of emission, or a mass alone, though perhaps a doubtful one."""
    try:
        return emission_rate(unit, "metric", period="year") is not None
    except InputError:
        return True


def _is_multiplier(number: float) -> bool:
    exponent = math.log10(number)
    return abs(exponent) >= 2 and math.isclose(exponent, round(exponent))


def _own_mass(counted_as: str, pollutant: str | None, unit: str) -> float:
    """Grams of the pollutant in a gram of what it is counted as."""
    substance, name = counted_as.upper(), (pollutant or "").upper()
    for grams in _GRAMS_A_MOLE_OF_ATOMS:
        if substance in grams and name in grams:
            return grams[name] / grams[substance]
    raise InputError(
        f"{quoted(unit)} counts the mass as {counted_as}, and the share of {counted_as} in "
        f"{quoted(pollutant) if pollutant else 'the pollutant'} is not known"
    )

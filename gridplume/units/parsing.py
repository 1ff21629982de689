"""Read a unit's text as a number and the powers of named units."""

import re
import unicodedata
from collections import Counter
from typing import Any, NamedTuple

from gridplume.constants import ACRE
from gridplume.errors import InputError
from gridplume.text import quoted

FOOT = 0.3048
SHORT_TON = 907_184.74
AVOGADRO = 6.02214076e23
NORMAL_TEMPERATURE = 273.15
LONGEST = 100

# By base unit: each unit's name in pint, its size, and its spellings in any letter case.
# pint's import is slow, so it is needed only for the units that are not here.
_COMMON: dict[str, dict[str, tuple[float, str]]] = {
    "m": {
        "meter": (1, "m meter meters metre metres gpm"),
        "kilometer": (1000, "km"),
        "centimeter": (0.01, "cm"),
        "millimeter": (0.001, "mm"),
        "foot": (FOOT, "ft foot feet"),
        "inch": (0.0254, "in inch inches"),
    },
    "m m": {"hectare": (1e4, "ha hectare hectares"), "international_acre": (ACRE, "acre acres")},
    "m m m": {"cubic_foot": (FOOT**3, "cf acf")},
    # Gas at 101.325 kPa and 0 °C; 15 °C; and, as the US EPA has it, 68 °F
    "Nm3": {
        "normal_cubic_meter": (1, "normalcube"),
        "standard_cubic_meter": (NORMAL_TEMPERATURE / 288.15, "standardcube"),
        "standard_cubic_foot": (FOOT**3 * NORMAL_TEMPERATURE / 293.15, "scf dscf"),
    },
    "s": {
        "second": (1, "s sec secs second seconds"),
        "minute": (60, "min mins minute minutes"),
        "hour": (3600, "h hr hrs hour hours std stunde heure hora"),
        "day": (86_400, "d day days tag jour dia día"),
    },
    # The calendar's, which have no one length
    "month": {"month": (1, "month months mon mo mois monat mes")},
    "year": {"year": (1, "a y yr year years annum an année jahr jaar jr ano año anno år rok")},
    "g": {
        "nanogram": (1e-9, "ng"),
        "microgram": (1e-6, "ug"),
        "milligram": (1e-3, ""),
        "gram": (1, "g gram grams"),
        "kilogram": (1e3, "kg kgs kilogram kilograms"),
        "pound": (453.59237, "lb lbs pound pounds"),
        "short_ton": (SHORT_TON, "shortton uston"),
        "metric_ton": (1e6, "t tonne tonnes tonnen metricton"),
        "gigagram": (1e9, "gg kt ktonne ktonnes kilotonne kilotonnes"),
        "teragram": (1e12, "tg megatonne megatonnes"),
    },
    "mol": {
        "particle": (1 / AVOGADRO, "molec molecule molecules"),
        "micromole": (1e-6, "umol"),
        "millimole": (1e-3, "mmol"),
        "mole": (1, "mol mols mole moles"),
        "kilomole": (1e3, "kmol"),
    },
    "W s": {"megaBtu": (1055.05585262e6, "mmbtu")},
    "K": {"kelvin": (1, "k kelvin kelvins degk degkelvin")},
    "W": {"watt": (1, "w watt watts"), "kilowatt": (1e3, "kw"), "megawatt": (1e6, "mw mwth")},
}
_OTHERS = {
    "degC": "c celsius degc degcelsius",
    "degF": "f fahrenheit degf degfahrenheit",
    "pascal": "pa pascal pascals",
    "hectopascal": "hpa mb mbar millibar millibars",
    "kilopascal": "kpa",
    "joule": "j joule joules",
    "newton": "n",
    "knot": "kn kts knot knots",
    "percent": "% percent",
    "degree": "deg degree degrees",
    "ton": "ton tons",
    "kiloton": "kton ktons kiloton kilotons",
    "cell": "cell gridcell grid gridbox",
}
_SIZES = {
    name: (size, base.split())
    for base, units in _COMMON.items()
    for name, (size, _) in units.items()
}
_NAMES = {
    word: name
    for name, words in (
        {name: words for units in _COMMON.values() for name, (_, words) in units.items()} | _OTHERS
    ).items()
    for word in words.split()
}
_BY_CASE = {
    "mg": "milligram",
    "Mg": "metric_ton",
    "Mt": "teragram",
    "Mm": "megameter",
    "mW": "milliwatt",
    "Mmol": "megamole",
}
_WHOLE = {
    **dict.fromkeys(["-", "~", "none", "fraction", "dimensionless", "unitless"], ""),
    **dict.fromkeys(["1", "numeric", "kgkg"], ""),  # ecCodes writes "numeric".
    **dict.fromkeys(["wm-2", "wm^-2"], "W m-2"),
    **{"mps": "m/s", "fps": "ft/s", "fpm": "ft/min", "gkg": "g/kg"},
    **{"tpy": "tons/yr", "tpd": "tons/d", "tph": "tons/h", "tpa": "t/a"},
    **{"ktpa": "kt/a", "ktpy": "kton/yr"},
}
_TYPOGRAPHY = str.maketrans("−·µμº˚", "-*uu°°", "{}")
_RESPELLINGS = [
    (re.compile(pattern, re.IGNORECASE), replacement)
    for pattern, replacement in {
        r"[ _]*(?:a\.?g\.?l\.?|above ground(?: level)?)$": "",
        r"(?:°|deg(?:rees?)?)[ _.]*(?=[CFK])|^o(?=[CFK]$)": "deg",
        r"(?<![a-z])(short|metric|us)[ _]?ton(?:ne)?s?": r"\1ton",
        r"[ _-]*\(?(?:I-|WHO-?)?TEQ\)?": "",
        r"\blong[ _]tons?": "long_ton",
        r"\b(?:square|sq\.?)[ _]?(meters?|metres?|feet|ft|m)(?![a-z])": r"\g<1>2",
        r"\b(?:cubic|cu\.?)[ _]?(meters?|metres?|feet|ft|m)(?![a-z])": r"\g<1>3",
        r"[ ,(]+(?:dry|wet|tr\.?|trocken|feucht)\)?$": "",
        r"^(.*)m\^?3(/\w+),? \(?(?:i\. ?N\.|STP|NTP|normal)\)?$": r"\1Nm3\2",
        r"(?:^|(?<=\d ))(?:N ?m\^?3|m\^?3 ?(?:N|\(N\)|i\. ?N\.))": "normalcube",
        r"^d?sm\^?3": "standardcube",
        r"^(a?|d?s)cfm$": r"\1cf/min",
        r"^(a?|d?s)cf([sh])$": r"\1cf/\2",
        r"^[x×] ?(?=1)": "",
        r" (?:pro|par|por) ": "/",
        r"^(?:1[,. ]000(?![\d,.])|thousands?(?: of)?|tsd\.?|'?000)": "1000",
        r"^(?:millions?(?: of)?|mio\.?) ": "1e6 ",
        r"(?<=[a-z]) p\.a\.$": "/a",
        r"^10(?:\^|\*\*)(?=-?\d)": "1e",
        r"_per_": "_",
    }.items()
]
_PERIODS = "|".join(
    words.replace(" ", "|")
    for base in ("s", "month", "year")
    for _, words in _COMMON[base].values()
)
# Headers and the I/O API leave the stroke out: ms, kgh, m3s, "g s".
_NO_STROKE = re.compile(rf"([a-z]+?)(3?) ?({_PERIODS})(?:(?:\^|\*\*)?-1)?", re.IGNORECASE)
_TOKEN = re.compile(
    r"\s*(?:(?P<open>\()|(?P<per>/|per\b)|[*.]"
    r"|(?P<number>\d+(?:\.\d*)?(?:[eE][-+]?\d+)?)"
    r"|(?P<word>(?:[^\W\d]|%)+|\))(?:\s*(?:\*\*|\^)\s*)?(?P<power>[-+]?\d)?)"
)


class Unit(NamedTuple):
    """The number that the text has, if any, and the power of each named unit."""

    number: float | None
    powers: dict[str, int]

    def measure(self) -> tuple[float, dict[str, int]] | None:
        """The size in base units, and their powers. None unless all its units are common ones."""
        above, below = self.number or 1.0, 1.0
        bases: Counter[str] = Counter()
        for name, power in self.powers.items():
            if name not in _SIZES:
                return None
            size, own = _SIZES[name]
            above, below = above * size ** max(power, 0), below * size ** max(-power, 0)
            bases.update({base: power * own.count(base) for base in own})
        return above / below, {base: power for base, power in bases.items() if power}


def parse(text: str) -> Unit | None:
    """None if the text is no product of units. Names that are not known stay as they are."""
    if len(text) > LONGEST:
        return None
    text = re.sub("^10(?=[²³⁴-⁹⁻])", "10^", text.strip(" \t\0")).translate(_TYPOGRAPHY)
    text = unicodedata.normalize("NFKC", text).translate(_TYPOGRAPHY)
    text = "Mt/a" if text == "Mtpa" else _WHOLE.get(text.lower(), text)
    for pattern, replacement in _RESPELLINGS:
        text = pattern.sub(replacement, text)
    snake_case = "_" in text and all(map(_is_known, re.findall(r"[^\W\d_]+", text)))
    if snake_case:
        text = text.replace("_", " " if re.search(r"-\d", text) else "/")
    elif not _is_known(text) and (found := _NO_STROKE.fullmatch(text)):
        text = f"{found[1]}{found[2]}/{found[3]}" if _is_amount(found[1]) else text
    try:
        unit = _tokens(text)
    except (ValueError, ArithmeticError):
        return None
    for name in unit.powers if unit else ():
        # Names in snake case have lost their capitals.
        if name.lower() in ("mg", "mt") or (snake_case and name == "milligram"):
            raise InputError(
                f"{quoted(text[:2])} could be milli-, mega- or metric. Spell it out, as in "
                "milligram, tonne or megatonne"
            )
    return unit


def _name(word: str) -> str:
    return _BY_CASE.get(word) or _NAMES.get(word.lower(), word)


def _is_known(word: str) -> bool:
    return word.lower() in _NAMES or word.lower() in ("mg", "mt", "per")


def _is_amount(word: str) -> bool:
    """Whether so much of it in a time is a speed, a flow or an emission."""
    name = _name(word)
    bases = _SIZES[name][1] if name in _SIZES else [name.lower()]
    return bases[0] in ("m", "Nm3", "g", "mol", "ton", "kiloton", "mg", "mt")


def _tokens(text: str) -> Unit | None:
    groups: list[Counter[Any]] = [Counter()]
    signs: list[int] = []
    sign, position = 1, 0
    while position < len(text):
        token = _TOKEN.match(text, position)
        if token is None or (token["word"] == ")" and not signs):
            return None
        position, power = token.end(), int(token["power"] or 1)
        if token["per"]:
            sign = -1
        elif token["open"]:
            groups.append(Counter())
            signs.append(sign)
            sign = 1
        elif token["number"]:  # The sign carries on to the unit: K/100m.
            groups[-1][float(token["number"])] += sign
        elif token["word"] == ")":
            inner, outer = groups.pop(), signs.pop()
            groups[-1].update({name: count * power * outer for name, count in inner.items()})
        elif word := token["word"]:
            groups[-1][_name(word)] += sign * power
            sign = 1
    number = None
    for each in [key for key in groups[0] if isinstance(key, float)]:
        number = (1.0 if number is None else number) * each ** groups[0].pop(each)
    if signs or (number is not None and not 0 < number < float("inf")):
        return None
    return Unit(number, {name: power for name, power in groups[0].items() if power})

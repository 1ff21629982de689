"""Which names mean the same pollutant, and which may overlap."""

import re
import unicodedata
from functools import lru_cache

FILLER = r"(emissions?|emis|rate|annual)"
_DECORATION = re.compile(
    r"emissions?|emis|rate|annual|hourly|daily|mass|total|measured|amount|flux|pri|primary"
)
_SYNONYMS = {
    "so2": "sulfurdioxide sulphurdioxide schwefeldioxid dioxydedesoufre",
    "sox": "sulfuroxides sulphuroxides oxidesofsulfur oxidesofsulphur soxasso2",
    "nox": "nitrogenoxides oxidesofnitrogen noxasno2 stickoxide stickstoffoxide",
    "no2": "nitrogendioxide",
    "no": "nitricoxide nitrogenmonoxide",
    "co": "carbonmonoxide",
    "co2": "carbondioxide",
    "nh3": "ammonia",
    "ch4": "methane",
    "n2o": "nitrousoxide",
    "voc": "vocs volatileorganiccompounds",
    "nmvoc": "nmvocs nonmethanevolatileorganiccompounds",
    "pm25": "",
    "pm10": "",
    "pm": "particulatematter",
    "hg": "mercury",
}
_KNOWN = {word: key for key, words in _SYNONYMS.items() for word in (key, *words.split())}
# One of each pair is all or most of the other.
_OVERLAPS = [{"sox", "so2"}, {"nox", "no2"}, {"nox", "no"}, {"voc", "nmvoc"}, {"voc", "tog"}]


def column_pollutant(name: str) -> str:
    """`Annual SO2 emissions` is SO2. NOx is always counted as NO2, so it need not say so."""
    name = re.sub(r"(?<=nox)[\s_(]{1,3}as[\s_]no2\)?", "", name, flags=re.IGNORECASE)
    pattern = rf"^({FILLER}[\s_]){{1,3}}|([\s_]{FILLER}){{1,3}}$"
    return re.sub(pattern, "", name, flags=re.IGNORECASE).strip(" _") or name


def _words(name: str) -> list[str]:
    text = re.sub(r"(?<=[\da-z])(?=Mass|Rate)", " ", unicodedata.normalize("NFKC", name))
    text = re.sub(r"pm[ _-]?(10|2)(?:[._, ]?(5))?", r"pm\1\2", text.casefold())
    return [word for word in re.findall(r"[^\W_]+", text) if not _DECORATION.fullmatch(word)]


@lru_cache(maxsize=65_536)
def identity(name: str) -> str:
    """What is left of a name without its spelling: `SO₂ Mass` and `sulphur dioxide` give so2."""
    key = "".join(_words(name))
    # Registers write `Sulphur oxides (SOX)` and `Particulate matter (PM10)`.
    if found := re.fullmatch(r"([A-Za-z -]{7,})\((?:(?:expressed )?as )?([^()]+)\)", name):
        words, formula = identity(found[1]), identity(found[2].split("/")[0])
        if words in _SYNONYMS and formula in _SYNONYMS:
            return formula if words == "pm" else words
    return _KNOWN.get(key, key) or name.casefold()


def is_pollutant(name: str) -> bool:
    """Whether it is one of the commonest."""
    return identity(name) in _SYNONYMS


def may_overlap(name: str, other: str) -> bool:
    """Whether counting both could count the same mass twice, as with `SO2 CEMS` and `SOx`."""
    ours, theirs = (
        {identity(each), *(_KNOWN.get(word, word) for word in _words(each))}
        for each in (name, other)
    )
    short, long = sorted(map(identity, (name, other)), key=len)
    return (len(short) > 2 and short in _SYNONYMS and short in long) or any(
        part == whole or {part, whole} in _OVERLAPS
        for parts, whole in ((ours, identity(other)), (theirs, identity(name)))
        for part in parts
    )

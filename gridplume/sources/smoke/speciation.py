"""GSPRO, GSREF and GSCNV: from each source's pollutants to a model's species."""

import re
from collections.abc import Collection
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridplume.errors import InputError, warn
from gridplume.sources.formats.smoke_text import read_free_form
from gridplume.sources.formats.source_file import matches
from gridplume.sources.smoke.matching import (
    DEFAULT,
    CrossReference,
    plant,
    read_reference,
    regional,
    warn_unusable,
)
from gridplume.sources.smoke.options import SmokeOptions
from gridplume.sources.smoke.pairs import Pairs
from gridplume.tables.problems import Problems, setting
from gridplume.tables.text_file import TextFile
from gridplume.text import first_few, listed, quoted
from gridplume.units import MASS_RATE, MOLE_RATE

_GSREF = ("scc", "profile", "pollutant", "region", "mact", "sic", "facility", "unit")
_GSREF_REST = ("release point", "process", "spare", "other spare", "share")
_LEVELS = [
    plant("process", "SCC"),
    *map(plant, ("process", "release point", "unit")),
    plant("facility", "SCC"),
    plant("facility"),
    *regional(("SCC", "MACT"), ("MACT",)),
    *regional(("SIC",)),
    *regional(("SCC",), ("short SCC",)),
    ("county",),
    ("state",),
    DEFAULT,
]
NO_PROFILE = " (no profile)"
_NEEDED = ("CO", "NH3", "NOX", "PM2_5", "PM25-PRI", "SO2", "VOC")


class Splits(NamedTuple):
    """`factors` is (split, species), for a gram of pollutant. `of_pair` picks the split."""

    units: dict[str, str]
    made: np.ndarray
    factors: np.ndarray
    of_pair: np.ndarray
    notes: list[str]


def _read_rows(paths: list[Path], kind: str, texts: list[str], numbers: list[str]) -> pd.DataFrame:
    """Rows of three names, which no other row has with other numbers."""
    frames = [pd.DataFrame(columns=[*texts, *numbers, "place"])] * (not paths)
    for path in chain.from_iterable(map(matches, paths)):
        if any(re.match(r"(?i)# *BY *FIPS", line) for line in TextFile(path).head()[:100]):
            raise InputError(
                f"{path} has factors by region, which are not read. Give them by profile."
            )
        table = read_free_form(TextFile(path), kind, texts + numbers, len(texts + numbers))
        frame = pd.DataFrame({name: table.text(at) for at, name in enumerate(texts)}, dtype=object)
        for at, name in enumerate(numbers, len(texts)):
            frame[name] = values = table.numbers(at)
            wrong = ~(values > 0 if name == "divisor" else values >= 0) & ~table.faulty
            table.refuse(at, wrong, "is blank, negative or a divisor of 0", "Correct it.")
        table.problems.raise_any()
        frames.append(frame.assign(place=[f"{path}, line {line}" for line in table.lines]))
    rows = pd.concat(frames, ignore_index=True)
    return rows.assign(pollutant=rows["pollutant"].str.upper()).drop_duplicates(texts + numbers)


def _refuse_repeats(rows: pd.DataFrame, key: list[str]) -> None:
    if len(places := rows["place"][rows.duplicated(key)]):
        raise InputError(
            f"{first_few(list(places), 3)}: an earlier row has the same {' and '.join(key)}, with "
            "other values. Keep one of each."
        )


def _read_gsref(options: SmokeOptions) -> pd.DataFrame:
    """`choice` holds a row's profiles with their shares. Rows with shares make a mixture."""
    rows = read_reference(options.gsref, "GSREF", _GSREF + _GSREF_REST, 3)
    rows.loc[rows["sic"] != "", "scc"] = ""
    shares = pd.to_numeric(rows["share"].replace("", "1"), errors="coerce")
    if len(wrong := rows["place"][~(shares >= 0)]):
        raise InputError(f"{first_few(list(wrong), 3)}: column 13 is not a share. Correct it.")
    rows["choice"] = [((name, share),) for name, share in zip(rows["profile"], shares, strict=True)]
    key = [name for name in (*_GSREF, *_GSREF_REST[:2]) if name != "profile"]
    mixed = rows[rows["share"] != ""].drop_duplicates([*key, "choice"]).groupby(key)["choice"]
    for _, parts in mixed:
        rows.loc[parts.index, "choice"] = pd.Series([sum(parts, ())] * len(parts), parts.index)
    return rows[(rows["share"] == "") | ~rows.duplicated([*key, "profile", "share"])]


def speciate(pairs: Pairs, options: SmokeOptions, kept_names: Collection[str] | None) -> Splits:
    """A pollutant with no profile, or not among INVTABLE's `kept_names`, stays whole."""
    numbers = ["split", "divisor", "mass fraction"]
    gspro = _read_rows(options.gspro, "GSPRO", ["profile", "pollutant", "species"], numbers)
    gscnv = _read_rows(options.gscnv, "GSCNV", ["pollutant", "becomes", "profile"], ["factor"])
    becomes = dict(zip(gscnv["pollutant"], gscnv["becomes"].str.upper(), strict=True))
    names = [name.upper() for name in pairs.names]
    in_gspro = [becomes.get(n, n) if kept_names is None or n in kept_names else "" for n in names]
    has_tog = (gspro["pollutant"] == "TOG").any()
    gspro = gspro[gspro["pollutant"].isin(in_gspro)]
    defined = dict(list(gspro.groupby(["pollutant", "profile"]).indices.items()))
    profiles = [[profile for own, profile in defined if own == name] for name in in_gspro]
    for name, unit, own in zip(
        pairs.names, pairs.inventory.emissions.units.values(), profiles, strict=True
    ):
        if own and unit != MASS_RATE:
            raise InputError(
                f"{quoted(name)} is given in moles, and GSPRO splits masses. Convert it."
            )
    choices, of_pair, notes = _choose(pairs, options, profiles)

    factor = {(row.pollutant, row.profile): row.factor for row in gscnv.itertuples()}
    codes, species = pd.factorize(gspro["species"])
    yields = (gspro["split"] / gspro["divisor"]).to_numpy(float)
    whole = sorted({number for number, choice in choices if not choice})
    factors = np.zeros((len(choices), len(species) + len(whole)))
    problems, no_factor = Problems(first_few(list(map(str, options.gspro)))), []
    used = [np.empty(0, int)]
    for split, (number, choice) in enumerate(choices):
        if not choice:
            factors[split, len(species) + whole.index(number)] = 1
        for profile, share in choice:
            if (rows := defined.get((in_gspro[number], profile))) is None:
                problems.add(
                    f"it has no profile {quoted(profile)} for {in_gspro[number]}, which GSREF "
                    f"gives to {pairs.described(of_pair == split)}. "
                    + _remedy(profile, profiles[number])
                )
                continue
            if names[number] in becomes and (names[number], profile) not in factor:
                no_factor.append(f"{names[number]} with {profile}")
            scale = share * factor.get((names[number], profile), 1.0)
            factors[split, codes[rows]] += scale * yields[rows]
            used.append(rows)
    problems.raise_any()
    _refuse_repeats(
        gspro.iloc[np.unique(np.concatenate(used))], ["profile", "pollutant", "species"]
    )
    _refuse_repeats(gscnv[gscnv["pollutant"].isin(names)], ["pollutant", "profile"])
    if no_factor:
        warn(
            f"GSCNV has no row for {first_few(list(dict.fromkeys(no_factor)), 10)}, so the factor "
            "is 1, as in SMOKE. Add the rows: the factor from VOC to TOG is often well above 1."
        )
    # Only grams have a mass fraction that equals their yield.
    in_moles = np.bincount(
        codes, ~np.isclose(yields, gspro["mass fraction"].to_numpy(float), 1e-5, 0), len(species)
    )
    units = {name: MOLE_RATE if in_moles[at] else MASS_RATE for at, name in enumerate(species)}
    own_units = list(pairs.inventory.emissions.units.values())
    units |= {pairs.names[number] + NO_PROFILE: own_units[number] for number in whole}
    if left := [name for name, own in zip(pairs.names, profiles, strict=True) if not own]:
        notes.append(f"No speciation profile, so in the balance alone: {listed(left, 12)}.")
    _warn_of_no_profile(left, has_tog=has_tog and not options.gscnv, some=bool(len(species)))
    return Splits(units, np.arange(len(units)) < len(species), factors, of_pair, notes)


def _warn_of_no_profile(left: list[str], *, has_tog: bool, some: bool) -> None:
    """Of the pollutants that a model needs. Toxics and PM10 are often left out on purpose."""
    if has_tog and (voc := next((name for name in left if name.upper() == "VOC"), None)):
        warn(
            "GSPRO has profiles for TOG and none for VOC, which therefore gives no species. Set "
            "`gscnv` under [smoke] for the factors between them: renaming VOC would lose mass."
        )
        left, some = [name for name in left if name != voc], True
    if needed := [name for name in left if name.upper() in _NEEDED or not some]:
        example = setting(f'rename = {{ "{needed[0]}" = "its name" }}')
        warn(
            f"GSPRO has no profile for {listed(needed, 12)}, which therefore give no species. If "
            f"it names them otherwise, set {example}, or `invtable` under [smoke]."
        )


def _remedy(profile: str, defined: list[str]) -> str:
    if profile.upper() == "COMBO":
        return (
            "GSPRO_COMBO is not read: give a GSREF row for each part, with its share in column 13."
        )
    if near := [name for name in defined if name.lstrip("0") == profile.lstrip("0")]:
        return f"It has {quoted(near[0])}: write the code alike in both, with its leading zeros."
    return "Add it, or correct GSREF."


def _choose(
    pairs: Pairs, options: SmokeOptions, profiles: list[list[str]]
) -> tuple[list[tuple[int, tuple]], np.ndarray, list[str]]:
    """The distinct choices of profiles for a pollutant, each pair's, and a summary."""
    row, mixtures, notes = np.full(len(pairs.source), -1), [()], []
    has_profiles = np.array(list(map(bool, profiles)), bool)[pairs.pollutant]
    if options.gsref:
        levels = [level for level in _LEVELS if options.short_sccs or "short SCC" not in level]
        rows = _read_gsref(options)
        wanted = [name.upper() for name, own in zip(pairs.names, profiles, strict=True) if own]
        rows = rows[rows["pollutant"].isin([*wanted, ""])]
        reference = CrossReference(rows, [(*level, "pollutant") for level in levels])
        warn_unusable(reference.unusable, "GSREF")
        groups = pairs.groups(rows, zeros_of_ten=3)
        row, level = reference.match(groups.traits)
        row, mixtures = row[groups.of_pair], [*rows["choice"], ()]
        notes = pairs.summary("Speciation", levels, [level], groups.of_pair)
    # A pollutant with one profile needs no row.
    alone = np.array([len(own) == 1 for own in profiles], bool)[pairs.pollutant] & (row < 0)
    if (unmatched := has_profiles & (row < 0) & ~alone & pairs.kept).any():
        name = pairs.names[pairs.pollutant[unmatched.argmax()]]
        raise InputError(
            f"No row of GSREF matches {pairs.described(unmatched)}. Add rows for them to "
            f"`gsref` under [smoke], or a default row for each pollutant, as in `0;PROFILE;{name}`."
        )
    if pairs.count(alone):
        notes.append(f"Speciation by a pollutant's only profile: {pairs.described(alone)}.")
    codes, distinct = pd.factorize((row + 1) * len(profiles) + pairs.pollutant)
    is_kept = np.bincount(codes, pairs.kept, len(distinct)) > 0
    choices: dict[tuple[int, tuple], int] = {}
    splits = []
    for (at, number), kept in zip(
        zip(*divmod(distinct, len(profiles)), strict=True), is_kept, strict=True
    ):
        choice = mixtures[at - 1] or tuple(
            (each, 1.0) for each in profiles[number] if len(profiles[number]) == 1
        )
        usable = kept or all(profile in profiles[number] for profile, _ in choice)
        splits.append(choices.setdefault((int(number), choice if usable else ()), len(choices)))
    return list(choices), np.array(splits, np.int32)[codes], notes

"""Cross-references: which of a file's rows applies to each source and pollutant."""

import re
from collections.abc import Mapping, Sequence
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridplume.errors import InputError, warn
from gridplume.sources.formats.smoke_text import read_free_form, tidy_digits
from gridplume.sources.formats.source_file import matches
from gridplume.tables.problems import examples
from gridplume.tables.text_file import TextFile
from gridplume.text import counted, first_few

_PLANT = ("facility", "unit", "release point", "process")
# Leading zeros of these do not count.
_CODES = ("region", "scc", "mact", "sic")
# What a level can go by, and the column of the file that holds it
_COLUMNS = {"county": "region", "state": "region", "SCC": "scc", "short SCC": "scc"}
_COLUMNS |= {"MACT": "mact", "SIC": "sic"}
_COLUMNS |= {name: name for name in (*_PLANT, "pollutant")}
_KEY = list(dict.fromkeys(_COLUMNS.values()))

Level = tuple[str, ...]
DEFAULT: Level = ()


def plant(name: str, *more: str) -> Level:
    """The level of a facility or one of its parts, which needs all that stands above it."""
    return ("county", *_PLANT[: _PLANT.index(name) + 1], *more)


def regional(*kinds: Level) -> list[Level]:
    return [(*place, *kind) for place in (("county",), ("state",), ()) for kind in kinds]


def level_name(level: Level) -> str:
    """Of a plant's parts, only the last is named."""
    parts = [name for name in level if name in _PLANT][-1:]
    parts += [n for n in level if n not in _PLANT and (n != "county" or not parts)]
    return " and ".join(parts) or "default"


def _as_typed(name: str) -> str:
    """Without SMOKE's mark for "any", or what pandas and spreadsheets add to a whole number."""
    if re.fullmatch(r"\d{1,3}([,.\s]\d{3})+", name):
        return re.sub(r"\D", "", name)
    return "" if name in ("-9", "-9.0") else name.removesuffix(".0")


def _tidy(column: str, values: Sequence[str] | np.ndarray) -> np.ndarray:
    """With a blank for "any"."""
    tidy = [each if each.isalnum() or not each else _as_typed(each) for each in values]
    if column in _CODES:
        tidy = [each.lstrip("0") for each in tidy]
    elif column == "pollutant":
        tidy = ["" if each == "0" else each.upper() for each in tidy]
    return np.array(tidy, object)


def _as_trait(trait: str, code: str, zeros_of_ten: int) -> str:
    if trait not in ("state", "short SCC"):
        return code
    zeros = 3 if trait == "state" else zeros_of_ten if len(code) > 8 else 5
    return (code[:-zeros] + "0" * zeros).lstrip("0")


def read_reference(paths: list[Path], kind: str, names: Sequence[str], least: int) -> pd.DataFrame:
    """The rows of some files, each with its `place`."""
    frames = []
    for path in chain.from_iterable(map(matches, paths)):
        table = read_free_form(TextFile(path), kind, names, least)
        for name in set(_CODES).intersection(names):
            tidy_digits(table, names.index(name))
        frame = pd.DataFrame({name: table.text(at) for at, name in enumerate(names)}, dtype=object)
        for name, code in {"region": "[0-9]*", "scc": "[0-9A-Za-z_]*"}.items():
            odd = ~frame[name].str.fullmatch(f"-9|{code}").to_numpy(bool)
            table.refuse(names.index(name), odd, "is not a code", "Check the columns' order.")
        table.problems.raise_any()
        frames.append(frame.assign(place=[f"{path}, line {line}" for line in table.lines]))
    rows = pd.concat(frames, ignore_index=True)
    return rows.assign(**{c: _tidy(c, rows[c].to_numpy()) if c in rows else "" for c in _KEY})


def _filled(rows: pd.DataFrame) -> np.ndarray:
    """Which columns each row fills, as bits; and a last bit for a region that is a state."""
    bits = [rows[column].to_numpy() != "" for column in _KEY]
    bits.append(np.array([code.endswith("000") for code in rows["region"].to_numpy()], bool))
    return np.column_stack(bits) @ (1 << np.arange(len(bits)))


def _filled_by(level: Level) -> int:
    bits = [_KEY.index(_COLUMNS[trait]) for trait in level] + [len(_KEY)] * ("state" in level)
    return sum(1 << bit for bit in bits)


class CrossReference:
    """The rows of one kind, by the levels at which they can match. The first level counts."""

    def __init__(self, rows: pd.DataFrame, levels: Sequence[Level]) -> None:
        """Of `rows`, `choice` is what a match gives."""
        self.rows, self.levels = rows.reset_index(drop=True), levels
        filled = _filled(self.rows)
        self._at_level = [np.flatnonzero(filled == _filled_by(level)) for level in levels]

    @property
    def unusable(self) -> list[str]:
        """Where the rows are that fit no level."""
        return list(np.delete(self.rows["place"].to_numpy(), np.concatenate(self._at_level)))

    def match(self, traits: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
        """For each row of `traits`, the row that applies and its level; or -1."""
        found, level_of = np.full((2, len(traits)), -1)
        for at, (level, rows) in enumerate(zip(self.levels, self._at_level, strict=True)):
            if not len(rows) or not len(pending := np.flatnonzero(found < 0)):
                continue
            keys, wanted = np.zeros(len(rows), int), np.zeros(len(pending), int)
            for trait in level:
                ours = traits[trait].array
                codes = ours.categories.get_indexer(self.rows[_COLUMNS[trait]].to_numpy()[rows])
                size = len(ours.categories) + 1
                keys, known = pd.factorize(keys * size + codes + 1)
                wanted = pd.Index(known).get_indexer(wanted * size + ours.codes[pending] + 1)
                pending, wanted = pending[wanted >= 0], wanted[wanted >= 0]
            first = rows[np.unique(keys, return_index=True)[1]]
            self._refuse_rivals(rows, first[keys], np.isin(keys, wanted))
            found[pending], level_of[pending] = first[wanted], at
        return found, level_of

    def _refuse_rivals(self, rows: np.ndarray, first: np.ndarray, used: np.ndarray) -> None:
        choice, place = (self.rows[name].to_numpy() for name in ("choice", "place"))
        if (rival := used & (choice[rows] != choice[first])).any():
            pairs = examples(rival, lambda at: f"{place[rows[at]]} against {place[first[at]]}")
            raise InputError(
                f"Rows give the same sources different profiles: {pairs}. Keep one of each."
            )


def warn_unusable(places: Sequence[str], kind: str) -> None:
    if places := list(dict.fromkeys(places)):
        warn(
            f"{counted(len(places), 'row')} of {kind} with a set of columns that SMOKE does not "
            f"match by, and so not used: {first_few(places, 3)}."
        )


class Groups(NamedTuple):
    """Pairs of a source and a pollutant, in groups that no row of a file can tell apart."""

    traits: pd.DataFrame
    of_pair: np.ndarray

    @classmethod
    def of(
        cls,
        labels: Mapping[str, np.ndarray],
        sources: np.ndarray,
        pollutants: pd.Categorical,
        rows: pd.DataFrame,
        zeros_of_ten: int,
    ) -> "Groups":
        """A source beyond the end of the labels has none.

        `zeros_of_ten` is how many digits a ten-digit SCC loses in its short form.
        """
        traits, kind = {}, np.zeros(sources.max(initial=0) + 1, int)
        for trait, column in _COLUMNS.items():
            known = pd.Index([name for name in rows[column].unique() if name], dtype=object)
            codes = np.full(len(kind), -1)
            if len(known) and column in labels:
                own, names = pd.factorize(labels[column][: len(kind)])
                tidy = [_as_trait(trait, name, zeros_of_ten) for name in _tidy(column, names)]
                codes[: len(own)] = known.get_indexer(tidy)[own]
                kind = pd.factorize(kind * (len(known) + 1) + codes + 1)[0]
            traits[trait] = pd.Categorical.from_codes(codes, known)
        # The pollutants that no row names are all alike.
        named = pollutants.categories.isin(rows["pollutant"].unique())
        own = (np.cumsum(named) * named).take(pollutants.codes)
        keys = kind.take(sources) * (np.count_nonzero(named) + 1) + own
        of_pair, distinct = pd.factorize(keys)
        example = np.zeros(len(distinct), int)
        example[of_pair] = np.arange(len(of_pair))
        frame = pd.DataFrame({trait: each[sources[example]] for trait, each in traits.items()})
        return cls(frame.assign(pollutant=pollutants[example]), of_pair)

"""Each source and pollutant that needs a profile, and the report of how they were matched."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from gridplume.sources.inventory import Inventory
from gridplume.sources.smoke.matching import Groups, Level, level_name
from gridplume.text import counted, first_few, quoted


@dataclass
class Pairs:
    inventory: Inventory
    source: np.ndarray
    pollutant: np.ndarray
    # Whether the source is computed. The others count only in the balance, and need no match.
    kept: np.ndarray
    name_of: Callable[[int], str]

    @property
    def names(self) -> list[str]:
        return list(self.inventory.emissions.units)

    def groups(self, rows: pd.DataFrame, zeros_of_ten: int = 5) -> Groups:
        names = pd.Index([name.upper() for name in self.names], dtype=object)
        pollutants = pd.Categorical.from_codes(self.pollutant, names)
        return Groups.of(self.inventory.labels, self.source, pollutants, rows, zeros_of_ten)

    def count(self, marked: np.ndarray) -> int:
        return int(np.count_nonzero(np.bincount(self.source[marked & self.kept])))

    def described(self, marked: np.ndarray) -> str:
        """The sources of some pairs, by name, and their pollutants."""
        marked = marked & self.kept
        sources = np.flatnonzero(np.bincount(self.source[marked]))
        names = [self.names[at] for at in np.flatnonzero(np.bincount(self.pollutant[marked]))]
        ids = first_few([quoted(self.name_of(each)) for each in sources[:6]])
        return f"{first_few(names, 8)} of {counted(len(sources), 'source')} ({ids})"

    def summary(
        self, what: str, levels: Sequence[Level], found: Sequence[np.ndarray], group: np.ndarray
    ) -> list[str]:
        """How many sources matched at each level, as `found` for each pair's `group`.

        A source with several pollutants may be at several levels.
        """
        names = [level_name(level) for level in levels]
        seen = np.zeros((len(levels) + 1, len(found[0])), bool)
        for each in found:
            seen[each, np.arange(len(each))] = True
        marked = {name: seen[at].take(group) for at, name in enumerate(names) if seen[at].any()}
        counts = {name: self.count(own) for name, own in marked.items()}
        parts = [f"{count:,} by {name}" for name, count in counts.items() if count]
        lines = [f"{what}, in sources: {'; '.join(parts)}."] if parts else []
        if counts.get("default"):
            lines.append(f"{what} by default: {self.described(marked['default'])}.")
        return lines

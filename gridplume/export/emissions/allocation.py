"""One hour's emissions, with the plumes that carry them."""

from copy import copy
from typing import Self

import numpy as np

from gridplume.errors import InputError
from gridplume.export.emissions.balance import Ledger
from gridplume.export.emissions.combined import open_emissions
from gridplume.export.emissions.mechanisms import fuller_map, passed_on
from gridplume.export.emissions.releases import Rates
from gridplume.export.emissions.species import mapping_hint, speciate
from gridplume.export.inputs import Inputs
from gridplume.export.schedule import Hour
from gridplume.export.targets import TARGETS


class Plumes:
    """The inventory as the model's species."""

    def __init__(self, inputs: Inputs, *, keep_speciated: bool = False) -> None:
        """`keep_speciated` is for files that can take the species of CMAQ's inline emissions."""
        inputs.heights  # noqa: B018 (refuses a store without them before anything slow)
        self.inputs = inputs
        self.emissions = open_emissions(inputs)
        self.releases = self.emissions.releases
        options, inline = inputs.options, self.emissions.speciated
        # Other jobs keep to the common gases unless they name a mechanism.
        by_default = options.has_sectors or (inline and not keep_speciated)
        mechanism = options.mechanism or (TARGETS[options.to].mechanism if by_default else None)
        self._unused_mechanism = (
            fuller_map(mechanism, inline) if mechanism else TARGETS[options.to].mechanism
        )
        keep = inline if keep_speciated else ()
        if inline and not keep and "species_made" in inputs.sources:  # by the user's own profiles
            keep = passed_on(str(mechanism), inline)
        self.speciation = speciate(
            self.emissions.pollutants, options.species, keep=keep, mechanism=mechanism
        )
        self.species = self.speciation.species
        self.names = [each.name for each in self.species]
        self._wanted = np.flatnonzero(self.speciation.matrix.any(axis=0))
        # (species, mapped pollutant): what turns the `rates` into those of the species.
        self._yields = self.speciation.matrix[:, self._wanted]

    def require_species(self) -> None:
        pollutants = list(self.speciation.pollutants)
        if not pollutants:
            raise InputError(
                f"The sources of {self.inputs.path} have no emissions. Add a column with a rate "
                "unit, such as `SO2 [g/s]`, and run again; or use --to netcdf or --to csv."
            )
        if not self.species:
            raise InputError(
                f"No pollutant maps to a species: {', '.join(pollutants[:10])}. Map them in the "
                f"config file, as in: {self._hint(pollutants[0])}"
            )

    def _hint(self, pollutant: str) -> str:
        return mapping_hint(pollutant, self.speciation.pollutants[pollutant])

    def prepare(self, hours: list[Hour]) -> None:
        """Say what is known to be amiss before the first record is written."""
        self.emissions.check(np.array([hour.time for hour in hours]))
        self.speciation.warn_of_unmapped(self._unused_mechanism)

    def during(self, hours: list[Hour]) -> tuple[Self, np.ndarray | slice]:
        """With only the releases that may emit in these hours, and which those are."""
        if not any(run.has_fires for run in self.inputs.runs.values()):
            return self, slice(None)
        other = copy(self)
        other.emissions, chosen = self.emissions.during(np.sort([hour.time for hour in hours]))
        other.releases = other.emissions.releases
        return other, chosen

    def rates(self, hour: Hour) -> Rates:
        """Of the mapped pollutants. This alone is not for several threads at once.

        An hour's rate holds for all of that hour, so that its mass is the same at any step.
        """
        whole_hour = hour.time.astype("datetime64[h]").astype(hour.time.dtype)
        return self.emissions.at(whole_hour, self._wanted)

    def ledger(
        self, rates: Rates, inside: np.ndarray, folded: np.ndarray, missing: np.ndarray
    ) -> Ledger:
        """`folded` and `missing` are shares of each release. What is not `inside` is outside."""
        outside = rates.outside.copy()
        outside[self._wanted] += rates.released[:, np.flatnonzero(~inside)].sum(axis=1)
        parts = (self._totals(rates.released, each * inside) for each in (folded, missing))
        return Ledger(rates.total, outside, rates.dropped, *parts)

    def _totals(self, rates: np.ndarray, shares: np.ndarray) -> np.ndarray:
        """Each species' sum over these shares of the releases, most of which are zero."""
        some = np.flatnonzero(shares)
        return self._yields @ np.einsum("pr,r->p", rates[:, some], shares[some])

    def rates_of(self, species: int, rates: Rates) -> tuple[np.ndarray, float]:
        """One species' rate for each release, as values and a factor: most need no copy."""
        yields = self._yields[species]
        if len(given := np.flatnonzero(yields)) == 1:
            return rates.released[given[0]], float(yields[given[0]])
        return np.einsum("p,pr->r", yields[given], rates.released[given]), 1.0

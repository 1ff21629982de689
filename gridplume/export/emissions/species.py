"""Map an inventory's pollutants to a model's species."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from gridplume.errors import InputError, warn
from gridplume.export.emissions.mechanisms import is_aerosol, parts_of, species_map
from gridplume.export.emissions.options import Split
from gridplume.options import suggest
from gridplume.sources.smoke.speciation import NO_PROFILE
from gridplume.text import first_few

# g/mol. These keep their names unless the config says otherwise.
COMMON_GASES = {
    "SO2": 64.066,
    "NO": 30.006,
    "NO2": 46.006,
    "CO": 28.010,
    "CO2": 44.009,
    "NH3": 17.031,
    "CH4": 16.043,
}
# Inventories give the mass of NOx as if it were all NO2.
_COUNTED_AS = COMMON_GASES | {"NOX": COMMON_GASES["NO2"]}
_SPECIES_MASSES = COMMON_GASES | {"HONO": 47.013, "HNO2": 47.013, "SULF": 98.079, "SO4": 96.06}
_PLAIN_DIGITS = str.maketrans("₂₃₄ₓ", "234x")
# Factors typed to a few digits need not add up exactly.
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Species:
    """Gases are carried in mol/s and aerosols in g/s."""

    name: str
    aerosol: bool
    molar_mass: float | None

    @property
    def grams(self) -> float | None:
        """Grams in one of the species' units, where that is known."""
        return 1.0 if self.aerosol else self.molar_mass


@dataclass(frozen=True)
class Speciation:
    """`matrix` (species, pollutant) converts rates; `unmapped` is each pollutant's unused share."""

    pollutants: dict[str, str]
    species: list[Species]
    matrix: np.ndarray
    unmapped: np.ndarray
    # The pollutants that the config's table names, and to which no bundled map so applies.
    configured: Collection[str] = ()

    def pollutant_grams(self) -> list[float | None]:
        """Grams in one of each pollutant's units, where that is known."""
        units = self.pollutants.items()
        return [1.0 if unit == "g s-1" else _COUNTED_AS.get(_key(name)) for name, unit in units]

    def warn_of_unmapped(self, unused_mechanism: str | None = None) -> None:
        """No mapping is advised for a total that would then count twice."""
        present, plain = {_key(name) for name in self.pollutants}, []
        for name in (
            n for n, share in zip(self.pollutants, self.unmapped, strict=True) if share == 1
        ):
            if name.endswith(NO_PROFILE):  # The SMOKE chain has reported it.
                continue
            if parts := parts_of(_key(name), present):
                warn(f"{name} is not written: it would count twice beside {first_few(parts)}.")
            elif _key(name).startswith("PM10") and any(each.startswith("PM2") for each in present):
                warn(
                    f"{name} is not written, since it includes PM2.5. To write the coarse part, "
                    "give their difference as a pollutant named PMC, and map that."
                )
            else:
                plain.append(name)
        if plain:
            hinted = [plain[0], *(name for name in plain[1:] if _key(name) in ("NOX", "SOX"))]
            warn(
                f"Not written, for want of a species: {first_few(plain, 10)}. Map them in the "
                "config file, as in: "
                + "\n".join(mapping_hint(n, self.pollutants[n]) for n in hinted)
            )
        if unused_mechanism:
            bundled = species_map(unused_mechanism, present).keys() - self.configured
            if known := [name for name in plain if _key(name) in bundled]:
                warn(f"A bundled map has {first_few(known)}: --set mechanism={unused_mechanism}")


def speciate(
    pollutants: Mapping[str, str],
    table: Mapping[str, dict[str, Split]],
    *,
    keep: Collection[str] = (),
    mechanism: str | None = None,
) -> Speciation:
    """Apply the config's table to pollutants given as name -> "g s-1" or "mol s-1".

    Those in `keep` are a model's species already: gases in moles, and aerosols in grams. The rest
    follow the bundled map of `mechanism`; with none, only the common gases have a species.
    """
    splits = _match_pollutants(pollutants, table, keep, mechanism)
    made: dict[str, list[Species]] = {}
    yields: dict[tuple[str, str], float] = {}
    for pollutant, unit in pollutants.items():
        for name, split in splits[pollutant].items():
            one, yields[name, pollutant] = _apply(pollutant, unit == "mol s-1", name, split)
            made.setdefault(name, []).append(one)
    species = {name: _merge(versions) for name, versions in made.items()}
    _refuse_lookalikes(list(species))
    matrix = np.array([[yields.get((name, each), 0.0) for each in pollutants] for name in species])
    shares = np.array([sum(s.factor for s in splits[each].values()) for each in pollutants], float)
    for pollutant, share in zip(pollutants, shares, strict=True):
        if share > 1.001:
            warn(f"The factors of [species.{pollutant}] add up to {share:g}, which adds mass.")
    return Speciation(
        dict(pollutants),
        list(species.values()),
        matrix.reshape(len(species), len(pollutants)),
        np.where(shares < 1 - _ROUNDING, 1 - shares, 0.0),
        [_key(name) for name in table],
    )


def mapping_hint(pollutant: str, unit: str) -> str:
    """A config entry that would map this pollutant."""
    key = pollutant if pollutant.isalnum() and pollutant.isascii() else f'"{pollutant}"'
    if _key(pollutant) == "NOX":
        return f"species.{key} = {{ NO = 0.9, NO2 = 0.1 }}"
    if _key(pollutant) == "SOX":
        return f'species.{key} = "SO2"'
    if unit == "mol s-1":
        return f'species.{key} = "NAME"'
    detail = "aerosol = true" if is_aerosol(_key(pollutant)) else "molar_mass = ..."
    return f"species.{key}.NAME = {{ factor = 1, {detail} }}"


def common_pollutants(
    parts: Sequence[Mapping[str, str]],
) -> tuple[dict[str, str], list[dict[str, tuple[int, float]]]]:
    """The pollutants of several inventories, and for each one's own their index and scale there.

    Names that differ only in case are one pollutant. The first to give it sets its name and unit.
    """
    units: dict[str, str] = {}
    found = []
    for part in parts:
        earlier, own = {_key(name): name for name in units}, {}
        for name, unit in part.items():
            common = name if name in units else earlier.get(_key(name), name)
            scale = 1.0
            if units.setdefault(common, unit) != unit:
                if (grams := _COUNTED_AS.get(_key(name))) is None:
                    raise InputError(
                        f"{name} is given both by mass and in moles, and its molar mass is not "
                        "known. Give the two different names, and map both in [species]."
                    )
                scale = grams if unit == "mol s-1" else 1 / grams
            own[name] = list(units).index(common), scale
        found.append(own)
    return units, found


def with_totals_apart(
    inventories: Sequence[Mapping[str, str]], kept: Collection[str]
) -> list[dict[str, str]]:
    """Names PM2.5 as other fine mass where only another inventory has parts, such as BC.

    Those are of other sources, so nothing counts twice. Those in `kept` keep their names.
    """
    everywhere = {_key(name) for each in inventories for name in each}
    totals = [n for n in everywhere - {*map(_key, kept)} if n.startswith("PM2")]
    found = []
    for each in inventories:
        own = {_key(name): name for name in each}
        lone = (n for n in own if n in totals and parts_of(n, everywhere) and not parts_of(n, own))
        total = own.get(next(lone, ""))
        found.append({"PMOTHR" if name == total else name: unit for name, unit in each.items()})
    return found


def _key(name: str) -> str:
    return name.strip().translate(_PLAIN_DIGITS).upper()


def _match_pollutants(
    pollutants: Mapping[str, str],
    table: Mapping[str, dict[str, Split]],
    keep: Collection[str],
    mechanism: str | None,
) -> dict[str, dict[str, Split]]:
    entries = {_key(name): splits for name, splits in table.items()}
    present = {_key(name) for name in pollutants}
    for name in table:
        # One table may serve several inventories, so this is no error.
        if _key(name) not in present:
            warn(f"[species.{name}] is not used: no such pollutant. {suggest(name, pollutants)}")
    defaults = species_map(mechanism, present) if mechanism else {}
    defaults |= {
        _key(name): {name: Split.parse({"aerosol": pollutants[name] == "g s-1"})} for name in keep
    }
    defaults |= {
        gas: {gas: Split.parse({})} for gas in COMMON_GASES if not mechanism or gas in keep
    }
    return {name: table.get(name, (defaults | entries).get(_key(name), {})) for name in pollutants}


def _apply(pollutant: str, in_moles: bool, name: str, split: Split) -> tuple[Species, float]:
    """The species, and how much of it one unit of the pollutant gives."""
    own = split.species_molar_mass or _SPECIES_MASSES.get(_key(name))
    divisor = split.molar_mass or _COUNTED_AS.get(_key(pollutant)) or own
    made = Species(name, split.aerosol, None if split.aerosol else own or split.molar_mass)
    if in_moles != split.aerosol:
        return made, split.factor
    if divisor is None:
        kind, remedy = (", aerosol = true", "") if split.aerosol else ("", ", or aerosol = true")
        raise InputError(
            f"[species.{pollutant}] {name} needs a molar mass, to convert between grams and moles. "
            f"Write {name} = {{ factor = {split.factor:g}, molar_mass = ...{kind} }} "
            f"in g/mol{remedy}."
        )
    return made, split.factor * divisor if in_moles else split.factor / divisor


def _merge(versions: list[Species]) -> Species:
    """One species that several pollutants give."""
    name, aerosol = versions[0].name, versions[0].aerosol
    if any(each.aerosol != aerosol for each in versions):
        raise InputError(
            f"[species] makes {name} both a gas and an aerosol. "
            "Set `aerosol` alike wherever it appears."
        )
    # The moles of a lumped species add up, but it may have no one mass.
    masses = {each.molar_mass for each in versions} - {None}
    return Species(name, aerosol, masses.pop() if len(masses) == 1 else None)


def _refuse_lookalikes(names: list[str]) -> None:
    seen: dict[str, str] = {}
    for name in names:
        if seen.setdefault(name.upper(), name) != name:
            raise InputError(
                f"[species] has both {seen[name.upper()]} and {name}, which models take for one "
                "name. Spell them alike."
            )

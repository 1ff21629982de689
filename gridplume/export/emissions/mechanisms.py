"""The bundled maps from pollutants to each model's species."""

import tomllib
from collections.abc import Collection
from functools import cache
from importlib.resources import files
from typing import Any

from gridplume.errors import InputError, warn
from gridplume.export.emissions.options import EmissionOptions, Split
from gridplume.options import suggest

# Totals, and the parts beside which they would count twice.
_FINE = ("PM25", "PM2.5", "PM2_5", "PM25-PRI")
_FINE_PARTS = {"BC", "EC", "OC", "SO4", "PEC", "POC", "PSO4", "PMOTHR"}
_INCLUDES = dict.fromkeys(_FINE, _FINE_PARTS) | {"PM10": {"PMC"}, "PM10-PRI": {"PMC"}}
_FROM_CAMX = {"ECH4": "CH4", "POA": "POC", "NA": "PNA", "FPRM": "PMOTHR", "FCRS": "PMOTHR"}
_FROM_CAMX |= {"CPRM": "PMC", "CCRS": "PMC"}


@cache
def _bundled() -> dict[str, Any]:
    return tomllib.loads((files("gridplume") / "data" / "species.toml").read_text("utf-8"))


def _entries(mechanism: str) -> dict[str, dict[str, Split]]:
    own, masses = _bundled()["maps"][mechanism], _bundled()["molar_masses"]
    entries = _entries(own["like"]) if "like" in own else {}
    for kind in ("gases", "aerosols"):
        for name, splits in EmissionOptions.parse({"species": own.get(kind, {})}).species.items():
            known = {"aerosol": kind == "aerosols", "molar_mass": masses.get(name)}
            entries[name] = {
                key: Split.parse(known | each.model_dump(exclude_unset=True))
                for key, each in splits.items()
            }
    return entries


def species_map(mechanism: str, present: Collection[str]) -> dict[str, dict[str, Split]]:
    """A mechanism's entries by pollutant, in capitals as `present` are."""
    if mechanism not in (maps := _bundled()["maps"]):
        raise InputError(f"There is no mechanism '{mechanism}'. {suggest(mechanism, maps)}")
    entries = _entries(mechanism)
    return entries | {
        name: entries[same]
        for name, same in _bundled()["other_names"].items()
        if same in entries and not parts_of(name, present)
    }


def passed_on(mechanism: str, species: Collection[str]) -> list[str]:
    """Of species made for the user's own mechanism, those that no bundled map translates."""
    if _bundled()["maps"].get(mechanism, {}).get("by_mass"):
        return []
    known = _entries("cmaq")
    return [name for name in species if name.upper() not in known]


def fuller_map(mechanism: str, species: Collection[str]) -> str | None:
    """A bundled map that would also translate these organic species."""
    is_cb6 = {"PAR", "ETHA"} <= set(species)
    return "geos-chem-cb6" if mechanism == "geos-chem" and is_cb6 else None


def warn_of_camx_names(species: Collection[str]) -> None:
    """CMAQ passes over a species that it does not know, and CAMx has names of its own for some."""
    hints = [
        f"species.{name}.{cmaq} = {{ factor = 1{', aerosol = true' * is_aerosol(cmaq)} }}"
        for name, cmaq in _FROM_CAMX.items()
        if name in species
    ]
    if hints:
        warn(
            "Some species have CAMx's names, which CMAQ would pass over. Rename them in the config "
            "file:\n" + "\n".join(hints)
        )


def parts_of(pollutant: str, present: Collection[str]) -> list[str]:
    """Those of `present` that a total includes."""
    return sorted(_INCLUDES.get(pollutant, set()).intersection(present))


def is_aerosol(pollutant: str) -> bool:
    same = _bundled()["other_names"].get(pollutant, pollutant)
    return pollutant.startswith("PM") or same in _bundled()["maps"]["cmaq"]["aerosols"]

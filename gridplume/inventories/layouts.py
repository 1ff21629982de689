"""The layouts of published inventories: which sectors and pollutants a file holds."""

import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gridplume.errors import InputError, warn
from gridplume.inventories.bundled import treatment_of
from gridplume.inventories.options import POWER
from gridplume.inventories.tno import CATEGORY, SourceList
from gridplume.inventories.values import read_numbers, read_texts
from gridplume.io.containers import Container

# The one layout that is not of man-made emissions, and so may go beside any other.
FIRES = "GFAS"
_EDGAR_GROUPS = (
    "POWER_INDUSTRY|IND_COMBUSTION|IND_PROCESSES|BUILDINGS|TRANSPORT|AGRICULTURE|FUEL_EXPLOITATION"
    "|WASTE"
)
_CEDS_IDS = (
    "0: Agriculture; 1: Energy; 2: Industrial; 3: Transportation; 4: Residential; 5: Solvents; "
    "6: Waste; 7: International Shipping"
)
# Each pollutant's other names among the publishers, in capitals.
_POLLUTANTS = {
    "SO2": "SOX SULPHUR-DIOXIDE",
    "NOx": "NOX NITROGEN-OXIDES",
    "PM25": "PM2.5 PM2_5",
    "NMVOC": "NMVOCS NON-METHANE-VOCS",
    "CO2": "CO2_FF CO2_EXCL_SHORT-CYCLE_ORG_C CARBON-DIOXIDE CARBON-DIOXIDE-EXCL-SHORT-CYCLE",
    "CO2bio": "CO2BIO CO2_BF CO2_SHORT-CYCLE_ORG_C CO2_ORG_SHORT-CYCLE_C",
    "CO": "CARBON-MONOXIDE",
    "NH3": "AMMONIA",
    "CH4": "METHANE",
    "N2O": "NITROUS-OXIDE",
    "BC": "BLACK-CARBON",
    "OC": "ORGANIC-CARBON",
}


class Entry(NamedTuple):
    """One map of a file, under the publisher's names. `select` is a dimension and a choice."""

    sector: str
    pollutant: str
    variable: str
    select: tuple[str, int | str] | None = None
    units: str | None = None


def _common_name(pollutant: str) -> str:
    name = pollutant.upper()
    return next((key for key, others in _POLLUTANTS.items() if name in others.split()), name)


def _maps(found: Container) -> list[str]:
    """The variables that are neither coordinates nor areas."""
    return [
        name
        for name in found.names
        if len(found[name].dims) > 1 and not re.search(r"(?i)(bnds|bounds|area)$|^(lat|lon)", name)
    ]


def _ceds(found: Container, _: str) -> Iterator[Entry]:
    for name in _maps(found):
        if name.endswith("_em_SOLID_BIOFUEL_anthro"):
            raise InputError(
                f"{found.label} holds a part of CEDS's main files, and would count twice beside "
                "them. Take it out of --inventory."
            )
        if name.endswith("_em_AIR_anthro"):
            raise InputError(
                f"{found.label} has aircraft emissions on levels, whose heights --inventory does "
                "not read. Take it out. To add a level, give it a [sectors] entry with `select` "
                "and its heights above ground, as in profile = { tops = [9760, 10370], "
                "shares = [0, 1] } for the 610 m below 10,370 m."
            )
        named = re.fullmatch(r"(.+)_em_(?:anthro|speciated_VOC(?:_anthro)?)", name)
        if named and "sector" in found[name].dims and "sector" in found:
            ids = dict(re.findall(r"(\d+): *([^;]+)", found["sector"].text("ids") or _CEDS_IDS))
            for index, value in enumerate(read_texts(found, "sector")):
                sector = ids.get(value.removesuffix(".0"), value)
                if sector.startswith("Negative"):
                    warn(
                        f"{found.label}: the sector '{sector.strip()}' holds removals, which "
                        f"cannot be written. The job's {named[1]} is that before removals."
                    )
                else:
                    yield Entry(sector.strip(), named[1], name, ("sector", index))
        # As GEOS-Chem distributes it.
        elif named := re.fullmatch(r"(\w+)_(agr|ene|ind|tra|rco|slv|wst|shp)", name):
            yield Entry(named[2], named[1], name)


def _edgar(found: Container, file_name: str) -> Iterator[Entry]:
    stem = re.sub(r"(_emi|_flx)?(_nc)?(\.\d\.\d+x\d\.\d+)?\.(nc4?|zip)$", "", file_name)
    dated = re.fullmatch(r".*_(?:19|20)\d\d(?:_\d\d?)?(?:_(?:bkl_)?([A-Za-z].*))?", stem)
    code = dated and dated[1]
    for name in _maps(found):
        header = found[name]
        if name in ("emissions", "fluxes") and header.text("substance"):
            known = [each for each in (code, header.text("long_name")) if each]
            sector = next(filter(treatment_of, known), known[0] if known else "TOTALS")
            yield Entry(sector, header.text("substance"), name)
        elif name.startswith("emi_") and dated and not stem.startswith("edgar_HTAP"):
            # Fossil and biogenic CO2 have one variable's name, and differ only in the file's.
            kind = re.search(r"CO2_(excl|org)_short-cycle(_org)?_C", stem)
            yield Entry(code or "TOTALS", kind[0] if kind else name.removeprefix("emi_"), name)


def _edgar_groups(found: Container, file_name: str) -> Iterator[Entry]:
    """The monthly files have broad sectors, each of which includes some of the annual ones."""
    if re.search(rf"_({_EDGAR_GROUPS})_(emi|flx)", file_name):
        yield from _edgar(found, file_name)


def _htap(found: Container, file_name: str) -> Iterator[Entry]:
    second = re.match(r"edgar_HTAP_.+_emi_([A-Z_]+)_\d{4}", file_name)
    in_name = re.search(r"_(?:19|20)\d\d_([A-Za-z][A-Za-z\d]*(?:[._]5)?)", file_name)
    for name in _maps(found):
        header = found[name]
        pollutant = header.text("substance") or (in_name and in_name[1])
        if (third := re.fullmatch(r"HTAPv3[\d_]*_([A-Za-z]\w+)", name)) and pollutant:
            # Its tons are metric.
            unit = re.sub(r"(?i)^tons?\b", "tonnes", header.text("units"))
            yield Entry(
                third[1], pollutant, name, units=unit if unit != header.text("units") else None
            )
        elif second and name.startswith("emi_"):
            yield Entry(second[1], name.removeprefix("emi_"), name)


def _eccad(product: str, found: Container, file_name: str) -> Iterator[Entry]:
    """A variable for each sector, and the pollutant in the file's name: ECCAD's, or the ADS's."""
    named = re.search(rf"{product}.*?_anthro_(.+?)_v\d", file_name)
    named = named or re.search(rf"{product}_v[\d.]+_([a-z][-a-z\d]+)_\d{{4}}\.", file_name)
    said = " ".join([file_name, *(str(found.attrs.get(key, "")) for key in ("title", "Title"))])
    names = _maps(found) if product in said else []
    # Beside the sectors, `sum` is their total. So is `fef` of `fef_gas`, if it is large enough.
    for whole in {each.rpartition("_")[0] for each in names}.intersection(names):
        parts = [each for each in names if each.startswith(f"{whole}_")]
        if _first_total(found, whole) >= 0.99 * sum(_first_total(found, each) for each in parts):
            names = [each for each in names if each not in parts]
    for name in [each for each in names if each.lower() not in ("sum", "sumallsectors")] or names:
        if pollutant := (named and named[1]) or found[name].text("molecule"):
            yield Entry(name, pollutant, name)


def _first_total(found: Container, name: str) -> float:
    index = (0,) * (len(found[name].dims) - 2) + (slice(None),) * 2
    return float(np.nansum(read_numbers(found, name, index, compact=True), dtype=float))


def _cams_global(found: Container, file_name: str) -> Iterator[Entry]:
    for entry in _eccad("CAMS-GLOB-ANT", found, file_name):
        header = found[entry.variable]
        if _common_name(entry.pollutant) == "NOx" and "molecular_weight" not in header.attrs:
            entry = entry._replace(units=f"{header.text('units')} as NO")
        yield entry


def _cams_regional(found: Container, file_name: str) -> Iterator[Entry]:
    if not isinstance(found, SourceList):
        yield from _eccad("CAMS-REG", found, file_name)
        return
    for category in read_texts(found, CATEGORY):
        for name in found.sources.amounts:
            yield Entry(category, re.sub(r"_(ff|bf)$", "", name), name, (CATEGORY, category))


def _gfas(found: Container, _: str) -> Iterator[Entry]:
    """Its NOx is as NO. The fuel and the carbon that burn are no emissions."""
    for name in _maps(found):
        pollutant, unit = name.removesuffix("fire"), found[name].text("units")
        if name == "frpfire":
            yield Entry("fires", POWER, name)
        elif pollutant not in (name, "c", "cr") and unit.startswith("kg"):
            as_no = f"{unit} as NO" if pollutant == "nox" else None
            yield Entry("fires", pollutant.replace("pm2p5", "PM25"), name, units=as_no)


LAYOUTS: dict[str, Callable[[Container, str], Iterator[Entry]]] = {
    "CAMS-REG": _cams_regional,
    "CAMS-GLOB-ANT": _cams_global,
    "HTAP": _htap,
    "EDGAR-monthly": _edgar_groups,
    "EDGAR": _edgar,
    "CEDS": _ceds,
    FIRES: _gfas,
}


def entries_of(found: Container, path: Path) -> tuple[str, list[Entry]] | None:
    """A file's layout and its maps, or None if it has none of the known layouts."""
    for layout, read in LAYOUTS.items():
        if entries := list(read(found, path.name)):
            return layout, [e._replace(pollutant=_common_name(e.pollutant)) for e in entries]
    return None

"""Write the `[sectors]` of a published inventory, from its files and the bundled table."""

import fnmatch
import json
import os
import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from itertools import permutations
from pathlib import Path
from typing import Any

from gridplume.errors import InputError, warn
from gridplume.inventories.bundled import sector_table, treatment_of
from gridplume.inventories.files import find_files, open_maps
from gridplume.inventories.layouts import FIRES, LAYOUTS, Entry, entries_of
from gridplume.inventories.options import POWER, SURFACE, Sector
from gridplume.notices import collect_warnings
from gridplume.options import suggest
from gridplume.sources.fires.burns import DAILY_CYCLE

# A pollutant, what it includes, and the name of the rest.
_NESTED = (("PM10", ("PM25",), "PMC"), ("PM25", ("BC", "OC"), "PMOTHR"))
_TOTALS = ("totals", "total", "sum", "sumallsectors")
# EDGAR's sectors that it also gives in parts.
_PARTS = {
    "pro_fff": ("pro", "fff", "pro_coal", "pro_gas", "pro_oil"),
    "pro": ("pro_coal", "pro_gas", "pro_oil"),
    "tro": ("tro_nores", "tro_res"),
}
_Found = list[tuple[Path, Entry]]


def recognise(
    paths: Iterable[str | os.PathLike[str]], *, treated: Collection[str] = ()
) -> dict[str, Sector]:
    """The sectors of published inventories, each with its bundled treatment and daily cycle.

    Parameters
    ----------
    paths
        Files, folders or patterns of CEDS or input4MIPs, EDGAR, HTAP, CAMS-GLOB-ANT, CAMS-REG
        or GFAS.
    treated
        Sectors to which the caller gives heights of its own. No warning says that they are unknown.

    Returns
    -------
    What `[sectors]` would hold, by name.

    Examples
    --------
    >>> rows = ["Lon_rounded;Lat_rounded;ISO3;Year;GNFR_Sector;SourceType;SO2",
    ...         "7.05;51.025;DEU;2018;A;P;9000", "7.05;51.025;DEU;2018;G;A;400"]
    >>> _ = Path("cams.csv").write_text("\\n".join(rows))
    >>> {name: each.classes or each.profile for name, each in recognise(["cams.csv"]).items()}
    {'A': 'power_plants', 'G': 'gnfr-G'}
    """
    found: dict[tuple[str, str], _Found] = defaultdict(list)
    for file in find_files(map(Path, paths)):
        with open_maps(file) as container:
            layout, entries = entries_of(container, Path(file.member or file.path)) or ("", [])
        if not entries:
            raise InputError(
                f"{file.label} is not in a layout that --inventory knows ({', '.join(LAYOUTS)}). "
                "If it was renamed, restore its published name. Otherwise take it out of "
                "--inventory, and describe it under [sectors] in a config."
            )
        for entry in entries:
            found[layout, re.sub(r"\W+", "_", entry.sector)].append((file.path, entry))
    _refuse_double_counting({key: own for key, own in found.items() if key[0] != FIRES})
    present = {entry.pollutant for own in found.values() for _, entry in own}
    rests = {whole: rest for whole, parts, rest in _NESTED if present.intersection(parts)}
    several = len({layout for layout, _ in found}) > 1
    sectors = {}
    for (layout, name), own in found.items():
        key = f"{layout}_{name}" if several else name
        if treatment_of(name) is None and key not in treated and layout != FIRES:
            warn(
                f"The sector {key} is not in the bundled table, so it is released at the surface "
                "with no daily cycle. To change that, give it `classes` or a `profile` under its "
                "name in [sectors]."
            )
        maps = _maps(name, own, rests)
        settings = _of_fires(maps, own[0][0]) if layout == FIRES else maps | _treatment(name)
        sectors[key] = Sector.parse(settings, f"[sectors.{key}]")
    return sectors


def completed(given: Mapping[str, Any], paths: Iterable[str | os.PathLike[str]]) -> dict[str, Any]:
    """`[sectors]`, where an entry with no path changes the inventory's sectors that it names."""
    changes = {k: own for k, own in given.items() if isinstance(own, Mapping) and "path" not in own}
    sectors = {name: own for name, own in given.items() if name not in changes}
    with collect_warnings(show=False):  # They are given when the sectors are read.
        known = recognise(paths) if changes else {}
    # A sector's own name comes last, and so wins over a pattern.
    for pattern, own in sorted(changes.items(), key=lambda each: each[0] in known):
        if not (names := fnmatch.filter(known, pattern)):
            raise InputError(
                f"[sectors.{pattern}] has no path, and --inventory has no such sector. "
                + suggest(pattern, known)
            )
        heights = {"classes", "profile", "power"}
        replaced = heights if own.keys() & heights else set()
        for name in names:
            base = sectors.get(name, known[name])
            base = base.model_dump(exclude_unset=True) if isinstance(base, Sector) else base
            sectors[name] = {k: value for k, value in base.items() if k not in replaced} | dict(own)
    return sectors


def _refuse_double_counting(found: Mapping[tuple[str, str], _Found]) -> None:
    seen: dict[str, dict[tuple[str, str], Path]] = defaultdict(dict)
    for (layout, name), own in found.items():
        for path, entry in own:
            seen[entry.pollutant].setdefault((layout, name.lower()), path)
    for pollutant, sectors in seen.items():
        for one, other in permutations(sectors, 2):
            if one[0] != other[0] or one[1] in _TOTALS or other[1] in _PARTS.get(one[1], ()):
                raise InputError(
                    f"{sectors[one]} and {sectors[other]} overlap: both give {pollutant}, which "
                    "would count twice. Keep one inventory for each pollutant, and its sectors "
                    "without their total. To mix inventories by sector, drop --inventory, and "
                    "take the [sectors] that you want from what `gridplume check` prints for each."
                )


def _maps(name: str, found: _Found, rests: Mapping[str, str]) -> dict[str, Any]:
    """The settings that say what to read. `rests` renames the pollutants that include others."""
    paths: dict[str, dict[Path, None]] = defaultdict(dict)
    variables: dict[str, dict[str, None]] = defaultdict(dict)
    units: dict[str, str] = {}
    for path, entry in found:
        pollutant = rests.get(entry.pollutant, entry.pollutant)
        paths[pollutant][path] = variables[pollutant][entry.variable] = None
        units |= {pollutant: entry.units} if entry.units else {}
    for pollutant, names in variables.items():
        holders = [{path for path, entry in found if entry.variable == each} for each in names]
        if any(each.isdisjoint(holders[0]) for each in holders):
            raise InputError(
                f"{min(holders[0])} and {min(holders[-1])} overlap: they give {pollutant} of "
                f"{name} as {' and '.join(names)}, which would count twice. Keep one kind of file."
            )
    selections = {entry.select for _, entry in found}
    if len(selections) > 1:
        raise InputError(
            f"The files do not all hold the sector {name} at the same index. "
            "Drop --inventory, and take the [sectors] that `gridplume check` prints for each "
            "file, under names of their own."
        )
    subtract = {
        rests[whole]: own
        for whole, parts, _ in _NESTED
        if rests.get(whole) in paths
        and (own := [rests.get(part, part) for part in parts if rests.get(part, part) in paths])
    }
    by_pollutant = {pollutant: _one_or_list(own) for pollutant, own in paths.items()}
    first = next(iter(by_pollutant.values()))
    settings = {
        "path": first if all(own == first for own in by_pollutant.values()) else by_pollutant,
        "variables": {pollutant: _one_or_list(own) for pollutant, own in variables.items()},
        "select": dict(filter(None, selections)),
        "units": units,
        "subtract": subtract,
    }
    return {key: value for key, value in settings.items() if value}


def _one_or_list(values: Iterable[Any]) -> Any:
    first, *others = values
    return [first, *others] if others else first


def _of_fires(settings: dict[str, Any], file: Path) -> dict[str, Any]:
    """The power, which was gathered like a pollutant, takes its own key."""
    power = settings["variables"].pop(POWER.upper(), None)
    if not (power and settings["variables"]):
        raise InputError(
            f"{file} is of GFAS, whose fires need both their radiative power (frpfire) and their "
            "emissions (such as cofire). Add the file with those that it lacks to --inventory."
        )
    if isinstance(settings["path"], dict):
        settings["path"][POWER] = settings["path"].pop(POWER.upper())
    return settings | {"power": power, "factors": {"hour": DAILY_CYCLE}, "solar_time": True}


def _treatment(name: str) -> dict[str, Any]:
    if (treatment := treatment_of(name)) is None:
        return {"profile": SURFACE}
    settings: dict[str, Any] = {
        key: treatment[key] for key in ("classes", "profile") if key in treatment
    }
    if hour := sector_table()["cycles"][treatment["cycle"]].get("hour"):
        settings |= {"factors": {"hour": hour}, "solar_time": True}
    return settings


def sectors_toml(sectors: Mapping[str, Sector]) -> str:
    """Sectors as a config's text, with the source of each value that the bundled table gave.

    Examples
    --------
    >>> ships = Sector(path="ships.nc", variables={"SO2": "so2"}, profile="surface")
    >>> print(sectors_toml({"boats": ships}))
    [sectors.boats]
    path = "ships.nc"
    variables = { SO2 = "so2" }
    profile = "surface"
    """
    table, blocks = sector_table(), []
    for name, sector in sectors.items():
        lines = [f"[sectors.{toml_key(name)}]"]
        published = published_name(name)
        treatment = treatment_of(published)
        bundled = _treatment(published) if treatment else {}
        for key, value in sector.model_dump(mode="json", exclude_defaults=True).items():
            if treatment and key != "solar_time" and bundled.get(key) == value:
                entry = table["cycles"][treatment["cycle"]] if key == "factors" else treatment
                lines.append(f"# Source: {table['sources'][entry['source']]}")
            lines.append(f"{key} = {toml_value(value)}")
        blocks.append("\n".join(lines))
    return "\n\n".join(blocks)


def published_name(name: str) -> str:
    """A sector's name without the layout, which it has where a job mixes several."""
    return re.sub(rf"^({'|'.join(LAYOUTS)})_", "", name)


def toml_key(name: str) -> str:
    return name if re.fullmatch(r"[\w-]+", name, re.ASCII) else toml_value(name)


def toml_value(value: Any) -> str:
    """As a config file has it, on one line."""
    if isinstance(value, dict):
        entries = (f"{toml_key(key)} = {toml_value(own)}" for key, own in value.items())
        return f"{{ {', '.join(entries)} }}"
    return json.dumps(value, ensure_ascii=False)

"""The user's own wrfchemi files, to which `--add-to` adds the export's emissions."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from gridplume.errors import InputError, warn
from gridplume.geo.grid import Grid
from gridplume.inventories.files import find_files
from gridplume.inventories.values import read_numbers, read_texts
from gridplume.io.containers import Container, File
from gridplume.text import first_few, show_time
from gridplume.units import emission_rate

_HALF_DAY = re.compile(r"(?i)(?<!\d)(00|12)z")
_OTHER_INPUTS = r"wrf(?!chemi)|wrfchemi_gocart_bg|met_em|geo_em"
_DOMAIN = re.compile(r"_d(\d\d)(?!\d)")
# How far each may differ, in its own unit.
_GRID_ATTRIBUTES = {
    "GRID_ID": 0,
    "MAP_PROJ": 0,
    "DX": 0.5,
    "DY": 0.5,
    "TRUELAT1": 1e-3,
    "STAND_LON": 1e-3,
}


class Existing:
    """Dated files, or the 00z and 12z pair that WRF reads again each day. They are only read.

    `units` has the unit of each of their species, and `levels` the most that one has.
    """

    def __init__(
        self,
        paths: Sequence[Path],
        domain: Grid,
        attrs: Mapping[str, Any],
        times: Sequence[np.datetime64],
        ours: Mapping[str, str],
    ) -> None:
        """`attrs` are the WRF run's, and `ours` the units of the species that are to be added."""
        self.files = _of_domain(find_files(paths), int(attrs.get("GRID_ID", 1)))
        self.units: dict[str, str] = {}
        self.levels = 0
        # NetCDF tells E_so2 from E_SO2, but WRF has one field for both. Ours is the spelling kept.
        self._spelled = {name.upper(): name for name in ours}
        # By time, or for the pair by the hour of the day: a file, and its record.
        self._records: dict[np.datetime64 | int, tuple[File, int]] = {}
        for file in self.files:
            try:
                with file.open(first=True) as found:
                    self._add(file, found, domain, attrs, ours)
            except InputError as error:
                raise InputError(f"--add-to {file.label}: {error}") from None
        if len({isinstance(key, int) for key in self._records}) > 1:
            raise InputError("--add-to has both dated files and a 00z or 12z one. Give one kind.")
        if lacking := [show_time(time) for time in times if self._find(time) is None]:
            raise InputError(
                f"--add-to {first_few([file.label for file in self.files], 2)} has no record for "
                f"{first_few(lacking, 3)}. Add them, or leave them out with --start or --end."
            )

    def _add(
        self,
        file: File,
        found: Container,
        domain: Grid,
        attrs: Mapping[str, Any],
        ours: Mapping[str, str],
    ) -> None:
        names = list(_species(found).values())
        if not names:
            raise InputError("it has no E_ variables, so it is no wrfchemi file. Leave it out.")
        if others := [n for n in found.names if len(found[n].dims) == 4 and n not in names]:
            warn(f"--add-to copies only E_ variables, and leaves out {first_few(others)}.")
        for name in names:
            shape, unit = found[name].shape, found[name].text("units")
            if shape[-2:] != domain.shape or len(shape) not in (3, 4):
                raise InputError(
                    f"it is on another grid: {name} has the shape {shape}, and the met "
                    f"{domain.shape}. Give this domain's files."
                )
            own = self._spelled.setdefault(name.upper(), name)
            expected = self.units[own] = self.units.get(own) or ours.get(own, unit)
            if unit and not _same_unit(unit, expected):
                raise InputError(
                    f"{name} has the units '{unit}', and what it is added to has '{expected}'. "
                    "Convert the file's values, or correct its units if they are misnamed."
                )
            self.levels = max(self.levels, shape[1] if len(shape) == 4 else 1)
        if difference := _other_place(found, domain, attrs, _name(file)):
            raise InputError(f"it is on another grid: {difference}. Give this domain's files.")
        for record, key in enumerate(_keys(file, found, found[names[0]].shape[0])):
            if (first := self._records.setdefault(key, (file, record))) != (file, record):
                raise InputError(f"{first[0].label} holds {key} too. Give each time once.")

    @property
    def names(self) -> list[str]:
        return list(self.units)

    def refuse_to_replace(self, outputs: Sequence[Path]) -> None:
        theirs = {file.path.resolve() for file in self.files}
        if clash := next((path for path in outputs if path.resolve() in theirs), None):
            raise InputError(f"{clash} is among the files of --add-to. Give --out another folder.")

    def _find(self, time: np.datetime64) -> tuple[File, int] | None:
        hour = time.astype("datetime64[h]")
        keys = (
            time.astype("datetime64[s]"),
            hour.astype("datetime64[s]"),
            int(hour.astype(int) % 24),
        )
        return next((self._records[key] for key in keys if key in self._records), None)

    def added_to(self, slab: np.ndarray, time: np.datetime64, name: str) -> np.ndarray:
        """A new (level, y, x): `slab`, and their values of this species and time."""
        file, record = self._find(time)  # type: ignore[misc]
        with file.open() as found:
            if (own := _species(found).get(name.upper())) is None:
                return slab
            theirs = read_numbers(found, own, record).reshape(-1, *slab.shape[1:])
        if not (np.abs(theirs) < 1e36).all():
            raise InputError(
                f"--add-to {file.label}: {name} has cells with no value at {show_time(time)}. "
                "Fill them, with zeros if they emit nothing."
            )
        total = np.zeros((max(len(slab), len(theirs)), *slab.shape[1:]), np.float32)
        total[: len(slab)] = slab
        total[: len(theirs)] += theirs
        return total


def _species(found: Container) -> dict[str, str]:
    """A file's emissions, by their names in capitals."""
    spelled: dict[str, str] = {}
    for name in found.names:
        if name.upper().startswith("E_") and spelled.setdefault(name.upper(), name) != name:
            raise InputError(
                f"it has both {spelled[name.upper()]} and {name}, which are one field to WRF. "
                "Keep one of them."
            )
    return spelled


def _name(file: File) -> str:
    return Path(file.member or file.path).name


def _is_of_other_domain(name: str, number: int) -> bool:
    found = _DOMAIN.search(name) if name.startswith("wrfchemi") else None
    return found is not None and int(found[1]) != number


def _of_domain(files: list[File], number: int) -> list[File]:
    """A folder may hold the files of each nest, and WRF's other inputs."""
    own = (file for file in files if not _is_of_other_domain(_name(file), number))
    return [file for file in own if not re.match(_OTHER_INPUTS, _name(file))] or files


def _keys(file: File, found: Container, count: int) -> list[Any]:
    """WRF takes the pair's records by their order, whatever their dates."""
    if half := _HALF_DAY.search(_name(file)):
        return [int(half[1]) + record for record in range(min(count, 12))]
    try:
        return [
            np.datetime64(f"{t[:10]}T{t[11:].replace('_', ':')}", "s")
            for t in read_texts(found, "Times")
        ]
    except (KeyError, ValueError):
        raise InputError("it has no dates in `Times`, and no 00z or 12z in its name.") from None


def _same_unit(first: str, second: str) -> bool:
    try:
        rates = [emission_rate(each) for each in (first, second)]
    except InputError:
        return first == second
    if rates[0] is None or rates[1] is None:
        return first == second
    same_kind = (rates[0].unit, rates[0].per_area) == (rates[1].unit, rates[1].per_area)
    return same_kind and abs(rates[0].scale / rates[1].scale - 1) < 1e-9


def _other_place(found: Container, domain: Grid, attrs: Mapping[str, Any], label: str) -> str:
    """How a file's cells differ from the domain's: by coordinates, else name and attributes."""
    if "XLAT" in found and "XLONG" in found:
        east, north = (
            found.read(name).ravel()[: np.prod(domain.shape)] for name in ("XLONG", "XLAT")
        )
        if north.any() and north.size == np.prod(domain.shape):
            own = np.indices(domain.shape).reshape(2, -1)
            astray = (np.array(domain.locate(east, north)) != own).any(axis=0).sum()
            return f"XLAT and XLONG put {astray:,} of its cells elsewhere" if astray else ""
    if _is_of_other_domain(label, number := int(attrs.get("GRID_ID", 1))):
        return f"its name is not that of the met's domain, d{number:02}"
    centre = float(attrs.get("DX", 0)) / 3e5  # About a third of a cell, in degrees.
    for name, allowed in (_GRID_ATTRIBUTES | {"CEN_LAT": centre, "CEN_LON": centre}).items():
        if (
            name in attrs
            and name in found.attrs
            and abs(float(found.attrs[name]) - float(attrs[name])) > allowed
        ):
            return (
                f"its {name} is {float(found.attrs[name]):g}, and the met's {float(attrs[name]):g}"
            )
    return ""

"""Settings of the `[met]` section."""

import math
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import UTC, date, datetime, time
from os import PathLike
from pathlib import Path
from typing import Annotated, Any, Literal, Self, TypedDict

import xarray as xr
from pydantic import (
    BeforeValidator,
    Field,
    InstanceOf,
    PlainSerializer,
    ValidationInfo,
    field_validator,
    model_validator,
)

from gridplume.errors import InputError
from gridplume.io.urls import Url
from gridplume.met.fields import AXES, QUANTITIES
from gridplume.options import Options, paths_as_list, suggest
from gridplume.units import convert


def _path_or_url(given: object) -> object:
    if not isinstance(given, str | PathLike | Url):
        raise ValueError(f"{given!r} is no path or URL. Give them as text, in one flat list.")
    return given if isinstance(given, Url) else Url.read(given) or given


_MetPath = Annotated[
    Path | InstanceOf[Url],
    BeforeValidator(_path_or_url),
    PlainSerializer(lambda path: str(path), when_used="json"),
]
MetPaths = list[_MetPath]
"""Paths and URLs. As JSON, a URL has no password and no token."""
PERIODS = (
    'a number of hours, "since 00 UTC" (as in ERA5-Land), "restarts every 6 hours", '
    '"since forecast start", or since a time, as in "since 2024-06-01T12:00"'
)
_RUNNING = re.compile(r"since (00 UTC|forecast start)|restarts every (2|3|4|6|8|12|24) hours")
Estimable = Literal["mixing_height", "friction_velocity", "sensible_heat_flux"]


class MetOptions(Options):
    """Where the weather is, and how to read it: the `[met]` section of a config.

    Examples
    --------
    >>> options = MetOptions.parse({"paths": "wrfout_*", "constants": {"mixing_height": "1 km"}})
    >>> options.constants
    {'mixing_height': 1000.0}
    """

    paths: MetPaths = Field(
        default=[],
        description="Files, folders, globs, zip archives, and zarr stores or their URLs.",
    )
    names: dict[str, str] = Field(
        default={},
        description="The file's variable for a field, or its dimension for `time`, `level`, "
        '`interface`, `y` or `x`, as in `mixing_height = "zi"`. An empty name ignores the field.',
    )
    units: dict[str, str] = Field(
        default={},
        description="Units by variable or field name, where the file's are missing or wrong.",
    )
    constants: dict[str, float] = Field(
        default={},
        description="Surface fields that hold everywhere, in place of the file's: SI numbers or "
        'text such as "15 degC". `air_temperature` is the temperature near the ground.',
    )
    window: tuple[float, float, float, float] | None = Field(
        default=None, description="Read only the cells that cover [west, south, east, north]."
    )
    start: datetime | None = Field(default=None, description="First time, UTC, inclusive.")
    end: datetime | None = Field(
        default=None, description="Last time, UTC, inclusive. A bare date includes that whole day."
    )
    interpolate: bool | None = Field(
        default=None,
        description="Interpolate linearly to whole hours. By default only MERRA-2 and GEOS-FP are.",
    )
    recursive: bool = Field(default=False, description="Search the folders within a folder too.")
    estimate: list[Estimable] = Field(
        default=[],
        description="Fields to estimate from the profiles, in place of the file's: any of "
        "`mixing_height`, `friction_velocity` and `sensible_heat_flux`.",
    )
    sum_period: float | str | None = Field(
        default=None,
        description="The hours that each sum or mean of a flux covers, or `since 00 UTC`, "
        "`since forecast start`, `since 2024-06-01T12:00` or `restarts every 6 hours`. By default "
        "it is found from the files.",
    )
    heat_flux_positive: Literal["up", "down"] | None = Field(
        default=None,
        description="The direction of a positive heat flux in the files. By default it follows "
        "their attributes and their producer.",
    )

    _allow_one = field_validator("paths", "estimate", mode="before")(paths_as_list)

    @field_validator("names")
    @classmethod
    def _check_names(cls, names: dict[str, str]) -> dict[str, str]:
        known = [*QUANTITIES, *AXES, "latitude", "longitude"]
        for field in names:
            if field not in known:
                raise ValueError(
                    f"'{field}' is not a field: write field = \"name in the file\". "
                    + suggest(field, known)
                )
        return names

    @field_validator("constants", mode="before")
    @classmethod
    def _read_constants(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        return dict(_constant(field, value) for field, value in given.items())

    @field_validator("window", mode="before")
    @classmethod
    def _split_window(cls, given: Any) -> Any:
        return given.strip("[] ").replace(",", " ").split() if isinstance(given, str) else given

    @field_validator("window")
    @classmethod
    def _check_window(cls, box: tuple[float, ...] | None) -> tuple[float, ...] | None:
        if box and not (-90 <= box[1] <= box[3] <= 90 and max(map(abs, box)) <= 360):
            raise ValueError("write [west, south, east, north] in degrees, with south below north.")
        return box

    @field_validator("start", "end", mode="before")
    @classmethod
    def _read_time(cls, given: Any, info: ValidationInfo) -> datetime | None:
        if given is None:
            return None
        text = given.isoformat() if isinstance(given, date) else str(given).strip()
        try:
            if re.fullmatch(r"\d{4}-?\d\d-?\d\d", text):
                clock = time(23, 59, 59) if info.field_name == "end" else time()
                return datetime.combine(date.fromisoformat(text), clock)
            moment = datetime.fromisoformat(re.sub(r"^(\d{8})(\d+)$", r"\1T\2", text))
        except ValueError:
            raise ValueError(f"'{text}' is not a time. Write it like 2024-06-01T12:00.") from None
        return moment.astimezone(UTC).replace(tzinfo=None) if moment.tzinfo else moment

    @field_validator("sum_period")
    @classmethod
    def _check_sum_period(cls, given: float | str | None, info: ValidationInfo) -> Any:
        if given is None or _RUNNING.fullmatch(str(given)):
            return given
        with suppress(ValueError):
            if str(given).startswith("since "):
                return f"since {cls._read_time(str(given)[6:], info):%Y-%m-%dT%H:%M}"
            if 0 < float(given) < math.inf:
                return float(given)
        raise ValueError(f"{given!r} is not a period. Write {PERIODS}.")

    @model_validator(mode="after")
    def _check_period(self) -> Self:
        if self.start and self.end and self.start > self.end:
            raise ValueError(
                f"the time range is empty: start {self.start} is after end {self.end}. Swap them."
            )
        return self


class MetKeywords(TypedDict, total=False):
    """The settings of `MetOptions`, as keywords."""

    paths: str | Path | Sequence[str | Path]
    names: Mapping[str, str]
    units: Mapping[str, str]
    constants: Mapping[str, float | str]
    window: Sequence[float] | str | None
    start: date | str | None
    end: date | str | None
    interpolate: bool | None
    recursive: bool
    estimate: Sequence[Estimable] | Estimable
    sum_period: float | str | None
    heat_flux_positive: Literal["up", "down"] | None


def refuse_several_datasets(given: object) -> None:
    """A list holds paths. Only a Dataset that stands alone is taken as the met."""
    if isinstance(given, list | tuple) and any(isinstance(each, xr.Dataset) for each in given):
        raise InputError(
            "met must be paths or one Dataset, not several. Join them with xr.merge or "
            "xr.concat, having renamed ERA5's single-level z to surface_geopotential."
        )


def _constant(field: str, given: Any) -> tuple[str, float]:
    name = "surface_temperature" if field == "air_temperature" else field
    surface = [key for key, quantity in QUANTITIES.items() if quantity.vertical is None]
    if name not in surface:
        raise ValueError(f"'{field}' is not a surface field. {suggest(field, surface)}")
    quantity = QUANTITIES[name]
    number, _, unit = str(given).strip().partition(" ")
    try:
        value = float(number)
    except ValueError:
        raise ValueError(f"{field} = {given!r} is not a number, or a number and a unit.") from None
    value = convert(value, unit or quantity.units, quantity.units)
    if not quantity.low <= value <= quantity.high:
        raise ValueError(
            f"{field} = {given} is outside {quantity.low:g} to {quantity.high:g} {quantity.units}. "
            "Give it in those units, or write its unit after it."
        )
    return name, value

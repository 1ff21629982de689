"""The settings of the `[sources]` section, and the factors that spread totals over time."""

import codecs
import glob
import os
import re
from collections.abc import Mapping, Sequence
from datetime import date
from pathlib import Path
from typing import Any, Literal, Self, TypedDict

from pydantic import Field, NonNegativeFloat, field_validator, model_validator

from gridplume.options import Options, paths_as_list, suggest
from gridplume.sources.smoke.options import SmokeOptions
from gridplume.tables.zones import parse_zone

AnyPath = str | os.PathLike[str]
COLUMN_KEYS = (
    *("id", "longitude", "latitude", "stack_height", "stack_diameter", "exit_temperature"),
    *("exit_velocity", "exit_flow", "water_content", "group", "region", "scc"),
    *("normal_flow", "exit_area", "exit_radius", "heat_output", "easting", "northing"),
    *("oris_facility", "oris_boiler", "pollutant", "emission", "emission_unit"),
    *("time", "date", "hour", "end_time", "duration", "operating_time"),
    *("fire_power", "fire_heat", "fire_area", "fire_start", "fire_end"),
    # Of the observations that `evaluate` reads
    *("observed_rise", "observed_height", "distance", "wind_speed", "air_temperature"),
    *("potential_temperature_gradient", "friction_velocity", "mixing_height", "air_pressure"),
    *("sensible_heat_flux", "humidity_mixing_ratio"),
)


class StackDefaults(Options):
    """Values for the gaps in a table of stacks.

    Examples
    --------
    >>> StackDefaults(exit_temperature=400).exit_temperature
    400.0
    """

    stack_height: float | None = Field(default=None, ge=0, le=1e4, description="In m.")
    stack_diameter: float | None = Field(default=None, gt=0, le=1e4, description="In m.")
    exit_temperature: float | None = Field(default=None, gt=0, le=1e4, description="In K.")
    exit_velocity: float | None = Field(default=None, ge=0, le=1e4, description="In m/s.")


class SourceOptions(Options):
    """Where the stacks are, and how to read them: the config's `[sources]` section.

    Examples
    --------
    >>> SourceOptions(path=["ptegu.csv", "ptnonipm.csv"], missing="drop").paths[1].name
    'ptnonipm.csv'
    """

    path: Path | list[Path] | None = Field(
        default=None,
        description="The stacks, in one file or several: a table, a GIS file, FF10_POINT, ORL, "
        "STACK_GROUPS or a CAMx point file. Globs and SMOKE's `#LIST` files name several.",
    )
    format: Literal["table", "ff10", "orl"] | None = Field(
        default=None,
        description="For a text file that lacks the header line that names its format.",
    )
    id_columns: list[str] = Field(
        default=[],
        description="Columns that together name a source. Their values are joined with `_`.",
    )
    ids: Literal["column", "row"] = Field(
        default="column", description='With "row", each row is a source, named by its number.'
    )
    crs: str | None = Field(
        default=None, description='The system of eastings and northings, as "EPSG:27700".'
    )
    positions: Literal["grid", "degrees"] = Field(
        default="grid",
        description="Where a STACK_GROUPS file disagrees with itself: follow XLOCA and YLOCA, as "
        "CMAQ does on the file's grid, or LONGITUDE and LATITUDE.",
    )
    emissions: list[Path] = Field(
        default=[], description="Tables that hold the stacks' emissions, under the same ids."
    )
    rename: dict[str, str] = Field(
        default={}, description='New names for pollutants: `"SOx" = "SO2"`.'
    )
    period: Literal["hour", "day", "month", "year"] | None = Field(
        default=None, description="The time that a mass with none in its unit covers."
    )
    columns: dict[str, str] = Field(
        default={},
        description='The header of each column that is not recognised: `stack_height = "H"`.',
    )
    units: dict[str, str] = Field(
        default={},
        description='Units of columns whose header has none, or none usable: `SO2 = "t/yr"`.',
    )
    ignore_columns: list[str] = Field(default=[], description="Columns to leave unread.")
    tons: Literal["short", "metric"] | None = Field(
        default=None, description='What "tons" and "tpy" mean in a header.'
    )
    decimal: Literal[".", ","] | None = Field(
        default=None,
        description="The decimal mark, for a table that does not show what 1.234 means.",
    )
    encoding: str | None = Field(
        default=None, description="The code page of text that is neither Unicode nor Windows-1252."
    )
    sheet: str | None = Field(
        default=None,
        description="The sheet of a workbook, or the layer of a GIS file, that holds the stacks.",
    )
    missing_markers: list[str] = Field(
        default=[], description='Cells that mean "no value" in a table, such as "-999".'
    )
    missing: Literal["refuse", "drop", "release", "fill"] | None = Field(
        default=None,
        description="What to do with a source that lacks a stack value: refuse the file, drop "
        "the source, release it at stack height, or fill it from `pstk`, `classes` and `defaults`. "
        "The default is release for FF10 and ORL, and refuse for the rest.",
    )
    pstk: Path | None = Field(
        default=None, description="A SMOKE PSTK table, which fills gaps by region and SCC."
    )
    class_column: str | None = Field(
        default=None,
        description="A column, such as the fuel or sector, that picks a stack class for the gaps.",
    )
    classes: dict[str, str | StackDefaults] = Field(
        default={},
        description="For each value of `class_column`, a bundled class or SI stack values. "
        '`"*"` stands for all other values.',
    )
    fuel_column: str | None = Field(
        default=None, description="A column of fuels, which gives the water in each exhaust."
    )
    defaults: StackDefaults | None = Field(
        default=None, description="SI stack values for the gaps that `pstk` and `classes` leave."
    )
    fugitive: Literal["release", "stack"] = Field(
        default="release",
        description="Whether FF10 and ORL sources of release type 1 stay at their height, or rise "
        "like any stack.",
    )
    hourly: list[Path] = Field(
        default=[],
        description="Values by the hour or day: long tables, FF10_HOURLY_POINT, FF10_DAILY_POINT, "
        "EPA's monitor data, or CMAQ's or CAMx's point emissions.",
    )
    time_zone: str | None = Field(
        default=None,
        description='The clock of the hourly files, as "America/New_York" or "UTC-5". '
        "FF10 and monitor files need it or `costcy`; long tables are in UTC without it.",
    )
    region_time_zones: dict[str, str] = Field(
        default={},
        description="Clocks of FF10 and monitor rows by state or county code, in place of "
        '`time_zone`: `"04" = "America/Phoenix"`.',
    )
    costcy: Path | None = Field(
        default=None, description="SMOKE's COSTCY file, which gives each county's time zone."
    )
    dates: dict[str, str] = Field(
        default={},
        description="For a day, month or year of the job, the one of the hourly files that serves "
        'it: `"2022-12-07" = "2022-12-06"`, or `"2030" = "2019"`.',
    )
    hour_ending: bool | None = Field(
        default=None,
        description="Whether a long table's times mark the end of each hour. By default they do "
        "if its hours run from 1 to 24.",
    )
    row_hours: int | None = Field(
        default=None,
        ge=1,
        le=8784,
        description="The hours that each row of a long table covers, if not what its units and "
        "spacing show.",
    )
    time_format: str | None = Field(
        default=None, description='How a long table writes its times, as "%d/%m/%Y %H:%M".'
    )
    uncovered_hours: Literal["warn", "refuse", "zero"] = Field(
        default="warn",
        description="For hours that an hourly series lacks: warn and use the value in the table "
        "of stacks; refuse; or take the emission as zero.",
    )
    fire_cycle: list[NonNegativeFloat] | None = Field(
        default=None,
        min_length=24,
        max_length=24,
        description="24 relative rates of a fire's heat and emissions, from local midnight. The "
        "default is the WRAP's cycle, which peaks from 16:00 to 17:00.",
    )
    fire_hours: int | None = Field(
        default=None,
        ge=1,
        le=8784,
        description="How long a fire with a start and no end burns. The default is 24, and 1 for "
        "a satellite's detection.",
    )
    smoke: SmokeOptions | None = Field(
        default=None, description="SMOKE's profiles. A config gives them in a section `[smoke]`."
    )

    @property
    def paths(self) -> list[Path]:
        """`path` as a list."""
        return paths_as_list(self.path or [])

    @property
    def fills(self) -> bool:
        """Whether anything is given to fill gaps from."""
        return bool(self.pstk or self.defaults or self.class_column)

    @property
    def files(self) -> list[Path]:
        """Every file that the settings name."""
        return [path for paths in _named_files(self).values() for path in paths]

    def moved(self, paths: list[Path]) -> "SourceOptions":
        """With the stacks at `paths`. Files that are gone are taken to have moved with them."""

        def follow(path: Path) -> Path:
            gone = not path.exists() and not glob.glob(str(path))  # noqa: PTH207
            return paths[0].parent / os.path.relpath(path, self.paths[0].parent) if gone else path

        settings = self.model_dump()
        for (section, key), old in _named_files(self).items():
            table = settings[section] if section else settings
            table[key] = [*map(follow, old)] if isinstance(table[key], list) else follow(old[0])
        return SourceOptions.parse(settings | {"path": paths})

    @field_validator("crs", mode="before")
    @classmethod
    def _allow_a_code(cls, given: Any) -> Any:
        return f"EPSG:{given}" if isinstance(given, int) else given

    @field_validator("path")
    @classmethod
    def _one_path_stands_alone(cls, given: Any) -> Any:
        return given[0] if isinstance(given, list) and len(given) == 1 else given or None

    @field_validator("dates", mode="before")
    @classmethod
    def _read_dates(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        dates = {str(wanted): str(served) for wanted, served in given.items()}
        for text in (*dates, *dates.values()):
            try:
                if not re.fullmatch(r"(1[7-9]|2[01])\d\d(-\d\d){0,2}", text):
                    raise ValueError(text)
                date.fromisoformat(f"{text}-01-01"[:10])
            except ValueError:
                raise ValueError(f"write {text!r} as 2022, 2022-12 or 2022-12-07.") from None
        return dates

    @field_validator("id_columns", "ignore_columns", mode="before")
    @classmethod
    def _split_names(cls, given: Any) -> Any:
        return [name.strip() for name in given.split(",")] if isinstance(given, str) else given

    _allow_one_path = field_validator("hourly", "emissions", mode="before")(paths_as_list)

    @field_validator("missing_markers", mode="before")
    @classmethod
    def _markers_as_text(cls, given: Any) -> Any:
        return [str(marker) for marker in (given if isinstance(given, list | tuple) else [given])]

    @field_validator("columns")
    @classmethod
    def _known_columns(cls, given: dict[str, str]) -> dict[str, str]:
        for key in given.keys() - COLUMN_KEYS:
            raise ValueError(
                f"unknown key '{key}': the file's header goes on the right. "
                + suggest(key, COLUMN_KEYS)
            )
        return given

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, given: str | None) -> str | None:
        try:
            "".encode(codecs.lookup(given or "utf-8").name)
        except LookupError:
            raise ValueError(f"unknown encoding {given!r}. Use a name such as cp1250.") from None
        return given

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.missing == "fill" and not self.fills:
            raise ValueError(
                'missing = "fill" needs `pstk` or `defaults`, or `class_column`, under [sources].'
            )
        if self.classes and not self.class_column:
            raise ValueError("`classes` needs `class_column`: the header of the column to go by.")
        if self.ids == "row" and self.id_columns:
            raise ValueError('ids = "row" and `id_columns` exclude each other. Drop one.')
        if not any(self.fire_cycle or [1]):
            raise ValueError("`fire_cycle` is all zero. Make at least one hour positive.")
        for zone in (self.time_zone or "UTC", *self.region_time_zones.values()):
            parse_zone(zone)
        return self


def _named_files(options: SourceOptions) -> dict[tuple[str, str], list[Path]]:
    """By section and key."""
    return {
        (section, key): paths
        for section, model in (("", options), ("smoke", options.smoke or ()))
        for key, value in model
        if isinstance(paths := paths_as_list(value), list)
        and paths
        and isinstance(paths[0], Path)
        and not isinstance(value, str)
    }


class SourceKeywords(TypedDict, total=False):
    """The keys of `SourceOptions` but `path`, as `read_sources` takes them."""

    format: Literal["table", "ff10", "orl"] | None
    id_columns: Sequence[str] | str
    ids: Literal["column", "row"]
    crs: str | int | None
    positions: Literal["grid", "degrees"]
    emissions: Sequence[AnyPath] | AnyPath
    rename: Mapping[str, str]
    period: Literal["hour", "day", "month", "year"] | None
    columns: Mapping[str, str]
    units: Mapping[str, str]
    ignore_columns: Sequence[str] | str
    tons: Literal["short", "metric"] | None
    decimal: Literal[".", ","] | None
    encoding: str | None
    sheet: str | None
    missing_markers: Sequence[str | float] | str | float
    missing: Literal["refuse", "drop", "release", "fill"] | None
    pstk: AnyPath | None
    class_column: str | None
    classes: Mapping[str, str | StackDefaults | Mapping[str, float]]
    fuel_column: str | None
    defaults: StackDefaults | Mapping[str, float] | None
    fugitive: Literal["release", "stack"]
    hourly: Sequence[AnyPath] | AnyPath
    time_zone: str | None
    region_time_zones: Mapping[str, str]
    costcy: AnyPath | None
    dates: Mapping[str, str]
    hour_ending: bool | None
    row_hours: int | None
    time_format: str | None
    uncovered_hours: Literal["warn", "refuse", "zero"]
    fire_cycle: Sequence[float] | None
    fire_hours: int | None
    smoke: SmokeOptions | Mapping[str, object] | None


class TemporalFactors(Options):
    """Relative emission rates. They are scaled so that annual and monthly totals are kept.

    Examples
    --------
    >>> TemporalFactors(weekday=[1, 1, 1, 1, 1, 0.8, 0.7], time_zone="Europe/Berlin").weekday[6]
    0.7
    """

    month: list[NonNegativeFloat] | None = Field(
        default=None, min_length=12, max_length=12, description="12 relative rates, from January."
    )
    weekday: list[NonNegativeFloat] | None = Field(
        default=None, min_length=7, max_length=7, description="7 relative rates, from Monday."
    )
    hour: list[NonNegativeFloat] | None = Field(
        default=None, min_length=24, max_length=24, description="24 relative rates, from midnight."
    )
    time_zone: str = Field(
        default="UTC",
        description='The clock that the factors follow, as "Europe/Berlin" or "UTC+1".',
    )

    @model_validator(mode="after")
    def _usable(self) -> Self:
        parse_zone(self.time_zone)
        for name in ("month", "weekday", "hour"):
            if not any(getattr(self, name) or [1]):
                raise ValueError(f"the {name} factors are all zero. Make at least one positive.")
        return self

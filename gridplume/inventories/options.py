"""The settings of a gridded inventory's sectors."""

from itertools import pairwise
from pathlib import Path
from typing import Any, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, field_validator, model_validator

from gridplume.inventories.bundled import fixed_profiles
from gridplume.options import Options, suggest
from gridplume.sources import TemporalFactors
from gridplume.sources.stack_classes import POWER_PLANTS, bundled_classes

SURFACE = "surface"
# Where a table by pollutant names the files of a sector's `power`.
POWER = "power"


class Profile(Options):
    """A fixed vertical profile. Each share is spread evenly between two tops.

    Examples
    --------
    >>> Profile(tops=[20, 92], shares=[1, 3]).slabs()
    {(0.0, 20.0): 0.25, (20.0, 92.0): 0.75}
    """

    tops: list[PositiveFloat] = Field(description="The layers' tops in m above ground, ascending.")
    shares: list[NonNegativeFloat] = Field(description="One for each layer, scaled to sum to 1.")

    @model_validator(mode="after")
    def _usable(self) -> Self:
        if len(self.tops) != len(self.shares) or not any(self.shares):
            raise ValueError("give one share for each top, and make at least one positive.")
        if any(low >= high for low, high in pairwise(self.tops)):
            raise ValueError("give the tops from the lowest to the highest.")
        return self

    def slabs(self) -> dict[tuple[float, float], float]:
        """The share between each bottom and top that has one."""
        layers = zip(pairwise([0.0, *self.tops]), self.shares, strict=True)
        return {span: share / sum(self.shares) for span, share in layers if share}


class Sector(Options):
    """One sector of a gridded inventory. It takes `classes`, a `profile` or a `power`.

    Examples
    --------
    >>> Sector(path="ceds.nc", variables={"SO2": "SO2_em_anthro"}, profile="gnfr-G").slabs()
    {(0.0, 20.0): 0.2, (20.0, 92.0): 0.8}
    """

    path: Path | list[Path] | dict[str, Path | list[Path]] = Field(
        description="NetCDF files on any grid, or TNO's CSV: a path or a pattern, a list of them, "
        "or a table of either for each pollutant."
    )
    variables: dict[str, str | list[str]] = Field(
        min_length=1,
        description='The file\'s variable for each pollutant, as in `SO2 = "so2"`. Those of a '
        "list are added up.",
    )
    classes: dict[str, float] | str | None = Field(
        None,
        description="Hourly rise: a stack class, or a weight for each of several, scaled to sum "
        'to 1. "power_plants" is the bundled mix.',
    )
    profile: Profile | str | None = Field(
        None,
        description='Fixed heights: "surface", a bundled profile such as "gnfr-G", or '
        "`{ tops = [20, 92], shares = [0.2, 0.8] }`.",
    )
    power: str | None = Field(
        None,
        description="Fires, lifted by `sofiev`: the variable with their radiative power, in W m-2 "
        "or a cell's MW. A table in `path` gives its files as `power`.",
    )
    units: str | dict[str, str] | None = Field(
        None, description="The unit, or each pollutant's, where the file's is missing or wrong."
    )
    select: dict[str, int | str] = Field(
        {}, description="The index from 0, or the label, along a further dimension: `sector = 1`."
    )
    sum_over: list[str] = Field([], description="Further dimensions to add up, such as levels.")
    subtract: dict[str, list[str]] = Field(
        {},
        description="The pollutants that another's variable includes, and that are taken out of "
        'it: `PMC = ["PM25"]`, where PMC is read from PM10.',
    )
    year: int | None = Field(
        None, ge=1, le=9998, description="This year of the files serves every year."
    )
    factors: TemporalFactors | None = Field(None, description="In place of `[factors]`.")
    solar_time: bool = Field(
        False, description="The factors follow each cell's solar time, to the nearest hour."
    )

    @field_validator("profile", mode="before")
    @classmethod
    def _check_profile(cls, given: Any) -> Any:
        known = [SURFACE, *fixed_profiles()]
        if isinstance(given, str) and given not in known:
            raise ValueError(f"there is no profile '{given}'. {suggest(given, known)}")
        return Profile.parse(given, "its table") if isinstance(given, dict) else given

    @field_validator("classes")
    @classmethod
    def _check_weights(cls, classes: Any) -> Any:
        if isinstance(classes, dict) and not (any(classes.values()) and min(classes.values()) >= 0):
            raise ValueError("give at least one class a positive weight, and none a negative one.")
        return classes

    @model_validator(mode="after")
    def _usable(self) -> Self:
        if [self.classes, self.profile, self.power].count(None) != 2:
            raise ValueError(
                'give either classes, as in classes = "power_plants", or a profile, as in '
                'profile = "surface". For fires give neither, but their power.'
            )
        named = {*self.subtract, *(name for parts in self.subtract.values() for name in parts)}
        named |= set(self.units) if isinstance(self.units, dict) else set()
        if unknown := named - set(self.variables):
            raise ValueError(f"{min(unknown)} is not among the sector's variables.")
        read = {*self.variables, POWER} if self.power else set(self.variables)
        if isinstance(self.path, dict) and set(self.path) not in (read, read | {POWER}):
            raise ValueError("name the same pollutants in path and in variables.")
        if not all(self.variables.values()):
            raise ValueError("name at least one variable for each pollutant.")
        return self

    def paths(self, pollutant: str | None = None) -> list[Path]:
        """The paths and patterns of a pollutant, or of all."""
        given = self.path
        if isinstance(given, dict):
            if pollutant is None:
                return [path for name in given for path in self.paths(name)]
            given = given[pollutant]
        return given if isinstance(given, list) else [given]

    def mix(self) -> dict[str, float]:
        """The share of each stack class that has one. Nothing for a sector on a profile."""
        weights = self.classes or {}
        if weights == POWER_PLANTS:
            weights = bundled_classes()["share"].dropna().to_dict()
        if isinstance(weights, str):
            return {weights: 1.0}
        return {name: each / sum(weights.values()) for name, each in weights.items() if each}

    def slabs(self) -> dict[tuple[float, float], float]:
        """The profile's share between each bottom and top, in m. The surface is (0, 0)."""
        if self.profile == SURFACE or self.power:
            return {(0.0, 0.0): 1.0}
        if isinstance(self.profile, str):
            return Profile.parse(fixed_profiles()[self.profile]).slabs()
        return self.profile.slabs() if self.profile else {}

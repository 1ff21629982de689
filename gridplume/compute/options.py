"""The settings that decide what is computed."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any, Literal, Self, TypedDict

from pydantic import Field, field_validator, model_validator

from gridplume.options import Options, suggest
from gridplume.schemes import all_schemes, find_scheme
from gridplume.variables import VARIABLES

FireScheme = Literal["cmaq", "sofiev", "cmaq,sofiev", "sofiev,cmaq"]


def _listed(given: Any) -> Any:
    if isinstance(given, str):
        return [part.strip() for part in given.split(",") if part.strip()]
    return given


class ComputeKeywords(TypedDict, total=False):
    """`PlumeOptions` as keywords, but for the scheme, the mode and the variables."""

    fire_scheme: FireScheme | None
    layers: str | Sequence[float] | None
    layer_weighting: Literal["height", "pressure"]
    downwash: bool
    parameters: Mapping[str, float]
    penetration: Literal["turner", "inversion", "manins"]
    inversion_depth: float
    pasquill: Literal["gradient", "golder"]
    sigma_distance: float | None
    sigma_by: Literal["pasquill", "richardson"]
    adjacent: Literal["briggs", "merge"] | None
    adjacent_distance: float | None
    adjacent_spacing: float | None


class PlumeOptions(Options):
    """The settings that decide what is computed: the keys at the top of a config.

    Examples
    --------
    >>> PlumeOptions.parse({"scheme": "turner,cmaq", "layers": "20,92"}).layers
    [20.0, 92.0]
    """

    mode: Literal["grid", "points"] | None = Field(
        None,
        description="`grid`: every source in every cell. `points`: each stack in its own cell. "
        "By default points where the sources have coordinates.",
    )
    scheme: list[str] = Field(
        ["turner"],
        min_length=1,
        description="A plume-rise scheme, or several or `all`, which gives a `scheme` dimension.",
    )
    fire_scheme: FireScheme | None = Field(
        None,
        description="The scheme for the fires among the sources. By default `scheme` lifts them "
        "too. Of two, each fire takes the first that has its values.",
    )
    variables: list[str] | None = Field(
        None, min_length=1, description="The variables to compute, or `all`."
    )
    layers: Literal["met"] | list[float] | None = Field(
        None,
        description="Adds `layer_fraction`: on the met's layers (`met`), or under these layer "
        "tops, in m above ground.",
    )
    layer_weighting: Literal["height", "pressure"] = Field(
        "height", description="Spread a plume evenly in height, as CMAQ does, or in pressure."
    )
    downwash: bool = Field(True, description="Stack-tip downwash, in the schemes that have it.")
    parameters: dict[str, float] = Field(
        {}, description="Values for the schemes' parameters; `gridplume schemes` lists them."
    )
    penetration: Literal["turner", "inversion", "manins"] = Field(
        "turner",
        description="How `penetration_fraction` and `trapped_height` are found: from the plume's "
        "depth (`turner`), or from its buoyancy against a deep or a sharp inversion.",
    )
    inversion_depth: float = Field(
        30.0,
        gt=0,
        le=1e4,
        description="For `manins`: the step in θ is the gradient aloft times this depth, in m.",
    )
    pasquill: Literal["gradient", "golder"] = Field(
        "gradient",
        description="Pasquill classes from the θ gradient below the plume's top, or from the "
        "Obukhov length and the roughness (`golder`).",
    )
    sigma_distance: float | None = Field(
        None,
        gt=0,
        le=1e6,
        description="Adds `sigma_y` and `sigma_z` at this distance downwind, in m. Where they are "
        "asked for without it, it is 5000.",
    )
    sigma_by: Literal["pasquill", "richardson"] = Field(
        "pasquill", description="The class that `sigma_y` and `sigma_z` follow."
    )
    adjacent: Literal["briggs", "merge"] | None = Field(
        None,
        description="Raise the plumes of stacks that stand together: by Briggs's factor for "
        "similar stacks, or by merging plumes where they touch.",
    )
    adjacent_distance: float | None = Field(
        None,
        ge=0,
        le=1e4,
        description="Stacks within this many metres of one another form a group. By default the "
        "sources' `group` column says which do.",
    )
    adjacent_spacing: float | None = Field(
        None,
        ge=0,
        le=1e4,
        description="Take each group as a row of stacks this many metres apart, in file order, "
        "and not at their coordinates.",
    )

    @property
    def fire_schemes(self) -> list[str]:
        """The names in `fire_scheme`."""
        return _listed(self.fire_scheme or "")

    @field_validator("fire_scheme", mode="before")
    @classmethod
    def _joined(cls, given: Any) -> Any:
        names = _listed(given)
        return ",".join(map(str, names)).lower() if isinstance(names, list | tuple) else given

    @model_validator(mode="after")
    def _adjacent_has_a_method(self) -> Self:
        for key in ("adjacent_distance", "adjacent_spacing"):
            if getattr(self, key) is not None and self.adjacent is None:
                raise ValueError(f'{key} needs a method. Set adjacent = "merge" or "briggs".')
        return self

    @field_validator("scheme", "variables", mode="before")
    @classmethod
    def _split(cls, given: Any) -> Any:
        return _listed(given)

    @field_validator("scheme")
    @classmethod
    def _known_schemes(cls, names: list[str]) -> list[str]:
        if "all" in names:
            names = [scheme.name for scheme in all_schemes()] + [n for n in names if n != "all"]
        return list(dict.fromkeys(find_scheme(name).name for name in names))

    @field_validator("variables")
    @classmethod
    def _known_variables(cls, names: list[str] | None) -> list[str] | None:
        for name in names or ():
            if name not in (*VARIABLES, "all"):
                raise ValueError(f"there is no variable '{name}'. {suggest(name, VARIABLES)}")
        return names

    @field_validator("layers", mode="before")
    @classmethod
    def _layer_tops(cls, given: Any) -> Any:
        if given is None or (isinstance(given, str) and given == "met"):
            return given
        remedy = "Give `met`, or rising layer tops in metres above ground, such as 20,92,184."
        try:
            tops = [
                float(top) for top in _listed([given] if isinstance(given, int | float) else given)
            ]
        except (TypeError, ValueError):
            raise ValueError(f"cannot read {given!r}. {remedy}") from None
        if tops[:1] == [0]:  # the ground, listed as the first interface
            tops = tops[1:]
        if not tops or not all(low < high < float("inf") for low, high in pairwise([0.0, *tops])):
            raise ValueError(f"{given!r} does not rise from the ground. {remedy}")
        return tops

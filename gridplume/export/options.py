"""Every setting of an export."""

import re
from collections.abc import Mapping
from datetime import datetime
from pathlib import Path
from typing import Any, Literal

from pydantic import Field, ValidationInfo, field_validator, model_validator

from gridplume.compute import PlumeOptions
from gridplume.config.options import TaskOptions
from gridplume.errors import InputError, warn
from gridplume.export.emissions.options import EmissionOptions
from gridplume.export.targets import TARGETS, described, takers
from gridplume.met import MetOptions
from gridplume.met.options import MetPaths
from gridplume.options import paths_as_list, suggest

_STEP = re.compile(r"(\d+)\s*(m|mins?|minutes?|h|hours?)?")


class OutputOptions(EmissionOptions):
    """What to write: the settings that `export` and `emit` share."""

    to: str = Field("", description=f"One of {', '.join(TARGETS)}.")
    levels: int | Literal["auto"] | None = Field(
        None,
        description="Use only the lowest N layers, and put what lies above into layer N. "
        "`auto`: as many as the plumes reach.",
    )
    step: int | None = Field(
        None,
        description=described(
            "step", 'minutes between records, as in "15min". The rise follows interpolated met.'
        ),
    )
    like: Path | None = Field(
        None,
        description=described(
            "like", "GRIDDESC:NAME, or a NetCDF file of the model's own, whose grid to use."
        ),
    )
    grid_name: str | None = Field(
        None,
        max_length=16,
        description="The grid's name in the GRIDDESC of `like`, and in the files.",
    )
    add_to: list[Path] = Field(
        [], description=described("add_to", "your own emission files, to be summed with these.")
    )
    layer_fractions: bool = Field(
        False, description=described("layer_fractions", "also write each source's fractions.")
    )
    compress: bool = Field(False, description="Write NetCDF-4, for a model that was built with it.")
    resolution: float = Field(
        0.1,
        ge=0.001,
        le=5,
        description=described("resolution", "cell size in degrees, where the met is projected."),
    )
    geos_levels: Literal[47, 72] = Field(
        72, description=described("geos_levels", "the model's number of levels.")
    )
    emissions: bool = Field(
        True, description=described("emissions", "add 3-D emissions, if there are any.")
    )
    mean: Literal["period", "month", "day"] | None = Field(
        None, description=described("mean", "write means over these spans, not every record.")
    )
    solar_time: bool = Field(
        False, description=described("solar_time", "group by local solar hour, not UTC.")
    )
    by: list[Literal["month", "hour"]] = Field(
        [], description=described("by", "with [sectors], a file for each month, hour or both.")
    )

    @field_validator("by", mode="before")
    @classmethod
    def _split_words(cls, given: Any) -> Any:
        return given.replace(",", " ").split() if isinstance(given, str) else given

    _allow_one_file = field_validator("add_to", mode="before")(paths_as_list)

    @model_validator(mode="before")
    @classmethod
    def _split_grid_name(cls, given: Any) -> Any:
        """`like` may be GRIDDESC:NAME."""
        like = str(given.get("like", "")) if isinstance(given, Mapping) else ""
        path, _, name = like.rpartition(":")
        if Path(path).is_file() and not Path(like).exists():
            return {**given, "like": path, "grid_name": name}
        return given

    @field_validator("to")
    @classmethod
    def _known_target(cls, name: str) -> str:
        if name and name not in TARGETS:
            raise ValueError(f"there is no target '{name}'. {suggest(name, TARGETS)}")
        return name

    @field_validator("levels", mode="before")
    @classmethod
    def _read_levels(cls, given: Any) -> Any:
        if given not in (None, "auto") and not re.fullmatch(r"0*[1-9]\d*(\.0)?", str(given)):
            raise ValueError(f"give a number of layers from 1, or auto, not {given!r}.")
        return given

    @field_validator("step", mode="before")
    @classmethod
    def _read_step(cls, given: Any) -> int | None:
        if given is None:
            return None
        found = _STEP.fullmatch(str(given).strip().lower())
        minutes = int(found[1]) * (60 if "h" in found[0] else 1) if found else 0
        if not minutes or 60 % minutes:
            raise ValueError(
                f"give whole minutes that divide the hour, such as 15min, not {given!r}."
            )
        return minutes

    def require_target(self) -> None:
        if not self.to:
            raise InputError(f"No target given. Use --to {'|'.join(TARGETS)}.")


class ExportOptions(OutputOptions, TaskOptions):
    """The top level of an export's config file. Its keys are named as the flags are.

    Examples
    --------
    >>> ExportOptions.parse({"to": "cmaq", "out": "emissions", "step": "15min"}).step
    15
    """

    out: Path = Field(description="A folder for the models' files; a file for the other targets.")
    scheme: str | None = Field(None, description="Which of the store's schemes to use.")
    start: datetime | None = Field(None, description="First time, UTC, inclusive.")
    end: datetime | None = Field(None, description="Last time, UTC, inclusive.")
    met: MetPaths = Field([], description="Where the run's met is now, if it has moved.")
    sources: Path | list[Path] | None = Field(None, description="Where the run's sources are now.")
    hourly: list[Path] = Field([], description="Where the run's hourly files are now.")
    pstk: Path | None = Field(None, description="Where the run's PSTK table is now.")
    layers: Literal["met"] | list[float] | None = Field(
        None,
        description=described(
            "layers", "`met`, or layer tops in m. Default: the store's tops, if it has any."
        ),
    )

    @field_validator("met", mode="before")
    @classmethod
    def _refuse_dataset(cls, given: Any) -> Any:
        if hasattr(given, "data_vars"):
            raise ValueError(
                "an export takes the met's paths. Pass a Dataset to gridplume.emit, or save it as "
                "NetCDF or zarr and name that."
            )
        return given

    _allow_one_path = field_validator("met", "hourly", mode="before")(paths_as_list)

    @model_validator(mode="before")
    @classmethod
    def _require_out(cls, given: Any) -> Any:
        if isinstance(given, Mapping) and given.keys() <= cls.model_fields.keys() - {"out"}:
            raise ValueError("No output given. Use --out PATH.")
        return given

    @field_validator("start", "end", "layers", mode="before")
    @classmethod
    def _read_as_a_run_does(cls, given: Any, info: ValidationInfo) -> Any:
        name = str(info.field_name)
        model = PlumeOptions if name == "layers" else MetOptions
        try:
            return getattr(model.parse({name: given}), name)
        except InputError as error:
            raise ValueError(str(error).split(": ", 2)[-1]) from None

    @field_validator("out", mode="before")
    @classmethod
    def _refuse_url(cls, given: Any) -> Any:
        if "://" in str(given) or not str(given).strip():
            raise ValueError("name a path on a disk. Copy the files elsewhere afterwards.")
        return given

    def warn_of_unused(self) -> None:
        """Or refuse, where the files would otherwise lack what the user counts on."""
        for name in sorted(self.model_fields_set):
            if self.to and takers(name) and self.to not in takers(name):
                unused = f"The setting '{name}' does nothing for --to {self.to}."
                if name in ("add_to", "step") and getattr(self, name):
                    raise InputError(f"{unused} Drop it: it is for {', '.join(takers(name))}.")
                warn(unused)

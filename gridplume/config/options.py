"""Every setting of a run."""

import os
import re
from collections.abc import Mapping
from datetime import date, datetime
from typing import Any, ClassVar, NamedTuple, Self

import pandas as pd
import xarray as xr
from pydantic import ByteSize, Field, PrivateAttr, field_validator, model_validator

from gridplume.compute import PlumeOptions
from gridplume.config.cluster import ClusterOptions
from gridplume.met import MetOptions
from gridplume.options import Options
from gridplume.sources import SourceOptions
from gridplume.store.options import StoreOptions


class InMemory(NamedTuple):
    """Inputs that a caller has opened already, in place of their paths."""

    met: xr.Dataset | None = None
    sources: xr.Dataset | pd.DataFrame | None = None


class TaskOptions(Options):
    """Who does the tasks of a run or an export, and which of them."""

    EXCLUSIVE: ClassVar[tuple[tuple[str, str], ...]] = (
        ("overwrite", "resume"),
        ("workers", "scheduler"),
        ("workers", "cluster"),
        ("scheduler", "cluster"),
    )

    workers: int | None = Field(
        None,
        ge=1,
        description="Use this many worker processes, and replace any that die. "
        "By default all cores are used.",
    )
    scheduler: str | None = Field(None, description="The address of a running dask scheduler.")
    memory: ByteSize = Field(
        ByteSize(2 * 10**9),
        description='The memory of one worker, as in "2GB". Blocks are sized to fit in it.',
    )
    cluster: ClusterOptions | None = Field(None, description="Workers from a batch system.")
    overwrite: bool = Field(False, description="Replace the output, once the inputs have passed.")
    resume: bool = Field(False, description="Do only what the output still lacks.")
    part: tuple[int, int] | None = Field(
        None, description='"I/N": do share I of N of the work, counting from 1.'
    )

    @field_validator("memory")
    @classmethod
    def _check_memory(cls, memory: ByteSize) -> ByteSize:
        if memory < 10**5:
            raise ValueError(f'{int(memory)} bytes is too little. Give a unit, as in "2GB".')
        return memory

    @field_validator("part", mode="before")
    @classmethod
    def _read_part(cls, given: Any) -> Any:
        if not isinstance(given, str):
            return given
        if not (match := re.fullmatch(r"\s*(\d+)\s*/\s*(\d+)\s*", given)):
            raise ValueError(f"write I/N, as in 3/8, not '{given}'.")
        return int(match[1]), int(match[2])

    @model_validator(mode="after")
    def _check_combination(self) -> Self:
        if self.part and not 1 <= self.part[0] <= self.part[1]:
            raise ValueError(
                "part {0}/{1} does not exist: they run from 1 to {1}.".format(*self.part)
            )
        for first, second in self.EXCLUSIVE:
            if getattr(self, first) and getattr(self, second):
                raise ValueError(f"'{first}' and '{second}' exclude each other. Drop one.")
        return self


class Config(PlumeOptions, TaskOptions):
    """The top level of a run's config file. Its keys are named as the flags are.

    Examples
    --------
    >>> Config.parse({"met": {"paths": "mcip"}, "sources": {"path": "a.csv"}, "part": "2/8"}).part
    (2, 8)
    """

    EXCLUSIVE = (
        *TaskOptions.EXCLUSIVE,
        ("overwrite", "append"),
        ("overwrite", "part"),
        ("create", "part"),
    )

    out: str | None = Field(None, description="The zarr store to write: a folder or a URL.")
    start: datetime | date | str | None = Field(None, description="Short for `met.start`.")
    end: datetime | date | str | None = Field(None, description="Short for `met.end`.")
    append: bool = Field(False, description="Add the met's later times to a complete store.")
    create: bool = Field(False, description="Only prepare the store, for `part` to fill.")
    met: MetOptions = Field(description="The weather: a section, a path or a list of paths.")
    sources: SourceOptions = Field(description="The stacks: a section or a path.")
    store: StoreOptions = Field(default_factory=StoreOptions, description="The store's format.")
    _in_memory: InMemory = PrivateAttr(InMemory())

    @field_validator("out", mode="before")
    @classmethod
    def _allow_path(cls, given: Any) -> Any:
        return os.fspath(given) if isinstance(given, os.PathLike) else given

    @classmethod
    def needs(cls, settings: Mapping[str, Any]) -> list[str]:
        """The inputs without which these settings make no job."""
        return ["met", "sources"]

    @property
    def in_memory(self) -> InMemory:
        return self._in_memory

    def with_data(self, data: InMemory) -> Self:
        config = self.model_copy()
        config._in_memory = data
        return config

    def plume_options(self) -> PlumeOptions:
        given = self.model_fields_set & PlumeOptions.model_fields.keys()
        return PlumeOptions.parse({name: getattr(self, name) for name in given})

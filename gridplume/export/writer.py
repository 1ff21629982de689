"""What each target does: make its checks, list its files, and write one of them."""

from abc import ABC, abstractmethod
from pathlib import Path
from typing import NamedTuple

from gridplume.export.emissions.allocation import Plumes
from gridplume.export.emissions.balance import Balance
from gridplume.export.emissions.layers import Layers
from gridplume.export.inputs import Inputs
from gridplume.export.schedule import Hour
from gridplume.io.output import Files


class Output(NamedTuple):
    """A file, and its records. Writing it is one task."""

    path: Path
    hours: list[Hour]


class Writer(ABC):
    """It is sent to the workers, so it must pickle."""

    outputs: list[Output]
    # For a target that writes emissions. `--levels auto` trims the layers before any file is begun.
    plumes: Plumes | None = None
    layers: Layers | None = None
    # About how many values a record has, to judge whether worker processes are worth starting.
    record_size = 0

    @abstractmethod
    def __init__(self, inputs: Inputs, files: Files) -> None:
        """Make every check, but read no plumes: `emit` does this before the run."""

    @abstractmethod
    def write(self, output: Output, path: Path, threads: int) -> Balance | None:
        """Write one file, under the temporary name `path`."""

    def contents(self) -> str:
        """What all files must have alike, and later times may change."""
        return f"{self.layers.count if self.layers else 0} layers"

    def notes(self) -> dict[Path, str]:
        """Small text files that go with the others."""
        return {}

    def instructions(self) -> str:
        """What to tell the model."""
        return ""

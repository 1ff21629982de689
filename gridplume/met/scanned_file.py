"""What a scan learns about one file."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from gridplume.errors import InputError
from gridplume.geo.grid import Grid
from gridplume.io.containers import Container, File, Source
from gridplume.met.binding import Binding, NoUnits
from gridplume.met.derive.rules import Formula
from gridplume.met.fields import QUANTITIES
from gridplume.met.options import MetOptions

COLD = -1.0


@dataclass
class ScannedFile:
    """One file's part of the met."""

    source: Source
    format: str = ""
    bindings: dict[str, Binding] = field(default_factory=dict)
    # None where the file holds only fields that do not change.
    times: np.ndarray | None = None
    # Seconds since the model started, for each record, or COLD.
    age: np.ndarray | None = None
    # For each flux that is a sum or a mean up to its time: the seconds that each record covers.
    periods: dict[str, np.ndarray] = field(default_factory=dict)
    # The records that hold values, where the time axis runs beyond them.
    filled: slice = field(default_factory=lambda: slice(None))
    # The first of them that the job asks for: the one to look at.
    first_wanted: int = 0
    # Records that are blank where another file has values.
    blank: list[int] = field(default_factory=list)
    # Seconds over which each record is a mean, centred on its time.
    mean_over: float = 0.0
    shape: tuple[int, ...] = ()
    # Numbers that place the grid, equal within `tolerance` for files on the same one.
    footprint: tuple[float, ...] = ()
    tolerance: float = 0.0
    # Whether the grid can be taken from this file; the highest rank is best.
    grid_rank: int = 0
    n_levels: int = 0
    # Numbers that define the levels, and profiles that hold for every column and time.
    level_values: tuple[float, ...] = ()
    # Whether the level coordinate grows along its dimension. None if there is none.
    levels_ascend: bool | None = None
    # Whether the header counts other levels than the file has, or its level axis skips some.
    levels_cut: bool = False
    tables: dict[str, tuple[float, ...]] = field(default_factory=dict)
    # Those of the names in the config that the file has.
    has_chosen: frozenset[str] = frozenset()
    faults: list[str] = field(default_factory=list)
    # Faults in one quantity, which stop only a job that uses it.
    doubts: dict[str, str] = field(default_factory=dict)
    # Variables with no units, and the SI units of what they hold.
    unitless: dict[str, str] = field(default_factory=dict)
    # Why the file is not met that can be used. In a folder such a file is passed over.
    unsuitable: str = ""

    @contextmanager
    def collecting_faults(self) -> Iterator[None]:
        """Note an InputError and carry on, so that the user hears of every fault at once."""
        try:
            yield
        except NoUnits as error:
            self.unitless |= error.expected
        except InputError as error:
            self.faults.append(str(error))


class Format(NamedTuple):
    """A reader: one module, and one entry in `formats.FORMATS`."""

    name: str
    recognises: Callable[[Container], bool]
    describe: Callable[[Container, ScannedFile, MetOptions], None]
    grid: Callable[[Container, MetOptions], Grid]
    # For each quantity that the format offers, how to tell a user which variable that is.
    labels: Mapping[str, str]
    remedy: str
    # Formulas that must not make up for a missing variable.
    without: tuple[Formula, ...] = ()
    # The transport models that run on these very cells and layers.
    native_to: tuple[str, ...] = ()
    # Whether a plain NetCDF file with no marks of its own may hold some of the fields.
    takes_plain_files: bool = True
    # Whether it is a weather centre's product, whose heat flux surely follows the sun.
    operational: bool = False
    # Whether it is often published without boundary-layer fields, which are then estimated.
    estimates_unasked: bool = False
    # Whether the format fixes the units, so that no profile need be sampled to check them.
    fixed_units: bool = False
    # For files that are heaps of messages: the sources that they make up together.
    regroup: Callable[[Sequence[File], MetOptions], list[Source]] | None = None
    # Variables that give the share of land, besides those with CF's standard names for it.
    land_masks: tuple[str, ...] = ()
    # Whether its variables have different time axes, and so are always interpolated.
    staggered_times: bool = False
    # Whether files share their first and last times as a rule, so that it needs no warning.
    overlaps: bool = False
    # Whether each layer's centre lies midway between its interfaces.
    centred_layers: bool = False
    # Where the attributes are an I/O API header: that of a window, by its grid and its offset.
    ioapi_header: Callable[[Mapping[str, Any], Grid, tuple[int, int]], dict[str, Any]] | None = None
    # The pressure at the model's top and the sigma of each interface, if the file has them.
    sigma_levels: Callable[[Container], tuple[float, np.ndarray] | None] = lambda container: None


def choose_names(
    container: Container, usual: Mapping[str, tuple[str, ...]], options: MetOptions
) -> dict[str, str]:
    """The variable for each quantity: the user's choice, else the first usual name present."""
    chosen = {}
    for quantity, names in usual.items():
        if name := next((name for name in names if name in container), None):
            chosen[quantity] = name
    return apply_choices(container, chosen, options)


def apply_choices(
    container: Container, chosen: dict[str, str], options: MetOptions
) -> dict[str, str]:
    named = {key: name for key, name in options.names.items() if key in QUANTITIES}
    chosen = {key: name for key, name in chosen.items() if name not in named.values()} | named
    return {
        key: name
        for key, name in chosen.items()
        if name in container and key not in (*options.constants, *options.estimate)
    }

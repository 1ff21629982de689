"""Who emits what, and in which cell of the met."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol, Self

import numpy as np

from gridplume.export.schedule import Hour
from gridplume.geo.grid import Grid


@dataclass(frozen=True)
class Releases:
    """Each is one of a store's sources, or else -1, in one cell.

    `place` has the longitudes and latitudes of points, and NaN for what fills its cell.
    """

    source: np.ndarray
    row: np.ndarray
    column: np.ndarray
    place: tuple[np.ndarray, np.ndarray] | None = None

    def __len__(self) -> int:
        return len(self.source)

    def coordinates(self, grid: Grid) -> tuple[np.ndarray, np.ndarray]:
        """Longitude and latitude: the stack's, or the centre of the cell."""
        cells = (self.row, self.column)
        centres = np.asarray(grid.longitude)[cells], np.asarray(grid.latitude)[cells]
        east, north = np.where(self.is_point, self.place, centres) if self.place else centres
        return east, north

    @property
    def is_point(self) -> np.ndarray:
        return np.isfinite(self.place[0]) if self.place else np.zeros(len(self), bool)

    def take(self, chosen: np.ndarray) -> Self:
        place = self.place and (self.place[0][chosen], self.place[1][chosen])
        return type(self)(self.source[chosen], self.row[chosen], self.column[chosen], place)

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        names = ("source", "row", "column")
        source, row, column = (np.concatenate([getattr(p, name) for p in parts]) for name in names)
        places = [each.place or np.full((2, len(each)), np.nan) for each in parts]
        east, north = np.concatenate(places, axis=1)
        return cls(source, row, column, (east, north))


class Extent(NamedTuple):
    """Each release's plume, in metres above ground. A missing one stays at the stack's height.

    The share `below` lies evenly between the ground and `bottom`, and the rest from there to `top`.
    """

    bottom: np.ndarray
    top: np.ndarray
    missing: np.ndarray
    below: np.ndarray


class Rates(NamedTuple):
    """One time's rates. `released` is (pollutant, release); the others are by pollutant."""

    released: np.ndarray
    total: np.ndarray
    outside: np.ndarray
    dropped: np.ndarray


class Emissions(Protocol):
    """It is sent to workers, so it must pickle. Callers never write into its arrays."""

    pollutants: dict[str, str]
    releases: Releases
    # The pollutants that are CMAQ's species already.
    speciated: Collection[str]
    # When the last hour of any hourly emissions ends.
    end: np.datetime64 | None

    @property
    def ids(self) -> np.ndarray:
        """What each release is called."""

    def check(self, times: np.ndarray) -> None:
        """Warn of, or refuse, times that the inventory does not cover."""

    def at(self, time: np.datetime64, wanted: np.ndarray) -> Rates:
        """Only `total` and `dropped` need to cover pollutants that are not among `wanted`."""

    def during(self, times: np.ndarray) -> "tuple[Emissions, np.ndarray]":
        """The same, with only releases that may emit in these hours; and which those are."""

    def extent(self, hour: Hour) -> Extent: ...

    def stack_values(self, hour: Hour) -> dict[str, np.ndarray]:
        """Each release's height, diameter, exit temperature and exit velocity."""


def as_slice(slots: np.ndarray) -> np.ndarray | slice:
    """Ascending indices as a slice, where they leave no gap: it is far quicker."""
    unbroken = len(slots) and slots[-1] - slots[0] == len(slots) - 1
    return slice(int(slots[0]), int(slots[-1]) + 1) if unbroken else slots

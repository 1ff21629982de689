"""A model's own file of point emissions: every stack and species, record by record.

Large ones stay on disk, since a run needs none of their values, and an export one record at a time.
"""

import json
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from gridplume.errors import InputError
from gridplume.io.netcdf import checked_netcdf
from gridplume.io.sniffing import corrupt
from gridplume.io.xarray_private import NETCDF_LOCK
from gridplume.sources.hourly.dates import Move, closing_hours

ATTRIBUTE = "inline_files"
# The I/O API marks a missing real with -9.999e36, and NetCDF an unwritten one with 9.97e36.
MISSING_BEYOND = 9e36


class InlineFile(NamedTuple):
    """Its stacks are the `size` sources from number `first` on."""

    path: str
    first: int
    size: int
    # Each variable's name, the number of its pollutant, and what turns it into g/s or mol/s
    variables: list[tuple[str, int, float]]
    # By the time that it serves, in seconds since 1970: a record's position and its checksum
    records: dict[int, tuple[int, int]]

    def read(self, time: np.datetime64) -> np.ndarray | None:
        """Rates as (variable, stack), or None for a time that the file lacks."""
        if (record := self.records.get(seconds(time.astype("datetime64[h]")))) is None:
            return None
        # An export reads the met in other threads meanwhile.
        with NETCDF_LOCK, open_netcdf(Path(self.path)) as file:
            stored = {name: raw(file[name], record[0]).ravel() for name, _, _ in self.variables}
        checksum = 0
        for values in stored.values():
            checksum = zlib.crc32(values, checksum)  # type: ignore[arg-type]
        if checksum != record[1]:
            raise InputError(f"{self.path} has changed since the job began. Start it again.")
        return np.array([known(stored[name], 0.0) * scale for name, _, scale in self.variables])

    def with_dates(self, moves: list[Move]) -> "InlineFile":
        def moved(chosen: list[Move]) -> dict[int, tuple[int, int]]:
            return {
                time + int(move.shift.astype(int)): self.records[time]
                for move in chosen
                for time in self.records.keys()
                & range(seconds(move.start), seconds(move.end), 3600)
            }

        def is_served(time: int) -> bool:
            return any(m.start <= np.datetime64(time, "s") - m.shift < m.end for m in moves)

        others = moved(closing_hours(moves)) | self.records
        kept = {time: record for time, record in others.items() if not is_served(time)}
        return self._replace(records=kept | moved(moves))


def seconds(time: np.datetime64) -> int:
    return int(time.astype("datetime64[s]").astype(np.int64))


def as_attribute(files: list[InlineFile]) -> dict[str, str]:
    """Text, so that the Dataset can still be saved."""
    return {ATTRIBUTE: json.dumps(files)} if files else {}


def inline_files(sources: xr.Dataset) -> list[InlineFile]:
    files = [InlineFile(*each) for each in json.loads(sources.attrs.get(ATTRIBUTE, "[]"))]
    return [file._replace(records={int(k): v for k, v in file.records.items()}) for file in files]


@contextmanager
def open_netcdf(path: Path) -> Iterator[Any]:
    import netCDF4

    try:
        with netCDF4.Dataset(checked_netcdf(path)) as dataset:
            yield dataset
    except InputError:
        raise
    except (OSError, RuntimeError, TypeError, ValueError) as error:
        raise corrupt(path, error) from None


def unit_of(variable: Any) -> str:
    return str(getattr(variable, "units", "")).strip(" \0")


def raw(variable: Any, record: int | slice = slice(None)) -> np.ndarray:
    """Values with NaN where the variable declares some missing. Masking is slow, so it is rare."""
    declared = not {"_FillValue", "missing_value"}.isdisjoint(variable.ncattrs())
    variable.set_auto_mask(declared)
    values = variable[record]
    return np.ascontiguousarray(np.ma.filled(values.astype(float), np.nan) if declared else values)


def known(values: np.ndarray, otherwise: float = np.nan) -> np.ndarray:
    """As float64, with something else for the marks of a missing value."""
    return np.where(np.abs(values) < MISSING_BEYOND, values, otherwise).astype(float)

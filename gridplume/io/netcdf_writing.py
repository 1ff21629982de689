"""What the writers of NetCDF files share."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from gridplume.errors import InputError
from gridplume.io.netcdf_paths import netcdf_path

_CHUNK_VALUES = 2**20
# Of one variable, with its attributes.
_HEADER_BYTES = 280


@contextmanager
def create(
    path: Path, sizes: Mapping[str, int | None], attrs: Mapping[str, Any], *, compress: bool
) -> Iterator[netCDF4.Dataset]:
    """A new file. Uncompressed it has 64-bit offsets, which every build of the models reads."""
    kind: Any = "NETCDF4_CLASSIC" if compress else "NETCDF3_64BIT_OFFSET"
    with netCDF4.Dataset(netcdf_path(path), "w", format=kind) as file:
        file.set_fill_off()
        for name, size in sizes.items():
            file.createDimension(name, size)
        file.setncatts(dict(attrs))
        yield file


def reserve_header(file: netCDF4.Dataset, variables: int) -> None:
    """Make room for so many more, once the first is defined.

    Each time that its header outgrows its room, NetCDF-3 moves every variable that has no records.
    """
    if not file.data_model.startswith("NETCDF4"):
        file.setncattr("room", " " * _HEADER_BYTES * variables)
        file.delncattr("room")


def add_variable(
    file: netCDF4.Dataset,
    name: str,
    dims: Sequence[str],
    attrs: Mapping[str, Any],
    dtype: Any = "f4",
    values: Any = None,
    fill: Any = None,
    chunk_values: int = _CHUNK_VALUES,
) -> netCDF4.Variable:
    """Define a variable. In a NetCDF-4 file, records are compressed a map at a time."""
    packed = file.data_model.startswith("NETCDF4") and values is None and len(dims) > 1
    chunks = None
    if packed:
        chunks, room = [1] * len(dims), min(chunk_values, _CHUNK_VALUES)
        for axis in range(len(dims) - 1, 0, -1):
            chunks[axis] = max(1, min(len(file.dimensions[dims[axis]]), room))
            room //= chunks[axis]
    if isinstance(dtype, np.dtype):  # zarr names the byte order, of which netCDF4 would warn.
        dtype = dtype.newbyteorder("=")
    variable = file.createVariable(
        name, dtype, dims, zlib=packed, complevel=1, chunksizes=chunks, fill_value=fill
    )
    if packed:
        # The default cache of each variable would outgrow an hour's slab.
        variable.set_var_chunk_cache(size=4 * _CHUNK_VALUES)
    variable.set_auto_maskandscale(False)
    variable.setncatts(dict(attrs))
    if values is not None:
        variable[...] = values
    return variable


def check_names(names: Iterable[str], model: str, length: int, reserved: Iterable[str]) -> None:
    """Refuse species that the model would cut short, misread or take for something else."""
    taken = {name.upper() for name in reserved}
    for name in names:
        if not re.fullmatch(rf"[A-Za-z]\w{{0,{length - 1}}}", name, re.ASCII):
            raise InputError(
                f"'{name}' cannot name a species for {model}: use up to {length} letters, digits "
                "and underscores, starting with a letter. Change it in [species]."
            )
        if name.upper() in taken:
            raise InputError(f"'{name}' has another meaning for {model}. Change it in [species].")

"""Moving tiles of neighbouring cells between numpy arrays and lanes."""

from typing import Any

import numpy as np

from gridplume.physics._engine.lanes_llvm import lane_of, prefetch, rows_at, store_bytes
from gridplume.physics.lanes import (
    WIDTH,
    Lanes,
    Rows,
    formula,
    is_missing,
    lanes,
    maximum,
    minimum,
    multiply_add,
    subroutine,
    where,
)

ROW_BYTES = 4 * WIDTH
_LINE = 64


@formula
def is_run(cells: Any, start: int) -> bool:
    """Whether the tile is a whole run of consecutive cells."""
    if start + WIDTH > cells.size:
        return False
    breaks = 0
    for lane in range(WIDTH):
        breaks += cells[start + lane] != cells[start] + lane
    return breaks == 0


@formula
def load_tile(
    field: Any, cells: Any, start: int, run: bool, depth: int, table: Any
) -> tuple[Lanes, Lanes]:
    """Copy `field[:depth, cells[start : start + WIDTH]]` into `table`, with NaN for infinity.

    A short last tile repeats its last cell. A field with no cells is one that is not in use.
    Returns each lane's least and greatest value.
    """
    least, most = lanes(np.inf), lanes(-np.inf)
    if field.shape[1] == 0:
        return least, most
    into, depth = rows_at(table.ctypes.data), min(depth, field.shape[0])
    address, step = np.intp(field.ctypes.data) + 4 * cells[start], field.strides[0]
    if not (run and field.strides[1] == 4):
        # Level by level, since sorted cells share the lines of the processor's cache.
        last = min(WIDTH, cells.size - start) - 1
        for k in range(depth):
            for lane in range(WIDTH):
                table[k, lane] = field[k, np.uintp(cells[np.uintp(start + min(lane, last))])]
        address, step = np.intp(table.ctypes.data), ROW_BYTES
    for k in range(depth):
        value = rows_at(address + k * step)[0]
        into[k] = multiply_add(value, 0.0, value)
        least, most = minimum(least, value), maximum(most, value)
    return least, most


@formula
def list_rows(fields: Any, depth: int, addresses: Any) -> int:
    """Note the address of every row that `load_tile` would read, and count them."""
    count = 0
    for i in range(len(fields)):
        field = fields[i]
        if field.shape[1] > 0 and field.strides[1] == 4:
            for k in range(min(depth, field.shape[0])):
                addresses[count] = np.intp(field.ctypes.data) + k * field.strides[0]
                count += 1
    return count


@formula
def prefetch_rows(addresses: Any, cell: int) -> None:
    """Start loading a tile. There are too many rows for the processor to see the pattern."""
    for address in addresses:
        for offset in range(_LINE - 4, ROW_BYTES, _LINE):
            prefetch(address + 4 * cell + offset)


@formula
def _address(cube: Any, variable: int, source: int, start: int) -> int:
    offset = variable * cube.strides[0] + source * cube.strides[1] + start * cube.strides[2]
    return np.intp(cube.ctypes.data) + offset


@formula
def store_floats(values: Rows, picks: Any, cube: Any, source: int, start: int) -> None:
    """Write `values[picks[i]]` to `cube[i, source, start:]`, whose last axis is contiguous."""
    for i in range(picks.size):
        value, address = values[picks[i]], _address(cube, i, source, start)
        if start + WIDTH <= cube.shape[2]:
            for offset in range(0, ROW_BYTES, _LINE):
                prefetch(address + ROW_BYTES + offset)
            rows_at(address)[0] = value
        else:
            _store_short(value, cube[i, source, start:])


@formula
def store_classes(values: Rows, picks: Any, cube: Any, source: int, start: int) -> None:
    """As `store_floats`, in bytes, with 0 for NaN."""
    for i in range(picks.size):
        value, address = values[picks[i]], _address(cube, i, source, start)
        value = where(is_missing(value), 0.0, value)
        if start + WIDTH <= cube.shape[2]:
            prefetch(address + _LINE)
            store_bytes(address, value)
        else:
            _store_short(value, cube[i, source, start:])


@subroutine
def _store_short(value: Lanes, into: Any) -> None:
    for lane in range(into.size):
        into[lane] = lane_of(value, lane)

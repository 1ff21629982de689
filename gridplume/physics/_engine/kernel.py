"""The gufunc that runs one scheme over tiles of cells, and makes every output in one pass."""

import re
import threading
from collections.abc import Callable
from types import FunctionType
from typing import Any, NamedTuple

import numpy as np

from gridplume.physics._engine import kernel_results as results
from gridplume.physics._engine.kernel_cache import compile_gufunc
from gridplume.physics._engine.kernel_memory import (
    is_run,
    list_rows,
    load_tile,
    prefetch_rows,
    store_classes,
    store_floats,
)
from gridplume.physics._engine.lanes_llvm import rows_at
from gridplume.physics.column import Column, Rise, Stack, derive_profiles
from gridplume.physics.lanes import WIDTH, Lanes, Rows, any_of, formula, is_missing, lanes, maximum

PROFILE_FIELDS = (
    "wind_speed",
    "air_temperature",
    "air_potential_temperature",
    "air_pressure",
    "humidity_mixing_ratio",
    "height",
    "interface_height",
    "interface_pressure",
)
SURFACE_FIELDS = (
    "friction_velocity",
    "mixing_height",
    "sensible_heat_flux",
    "surface_air_density",
    "roughness_length",
    "inverse_obukhov_length",
    "cmaq_surface_temperature",
)
STACK_FIELDS = (
    "no_rise",  # the first row of any kind of source
    "stack_height",
    "stack_diameter",
    "exit_temperature",
    "exit_velocity",
    "water_content",
)

# Each field has its own sizes, so that one that is not in use can be empty.
_FIELDS = len(PROFILE_FIELDS) + len(SURFACE_FIELDS)
_LAYOUT = (
    ",".join(f"(k{i},m{i})" for i in range(_FIELDS))
    + ",(l,e),(c),(s,p,q),(o),(f),(b)->(f,s,c),(b,s,c),()"
)
_SIGNATURE = (
    "void("
    + "f4[:,:]," * (_FIELDS + 1)
    + "i8[:],f4[:,:,:],f8[:],i8[:],i8[:],f4[:,:,:],u1[:,:,:],i8[:])"
)
BEYOND_LIMITS = -1
"""In place of the levels needed, from a kernel that stopped at a value beyond its limits."""

_NO_RISE = STACK_FIELDS.index("no_rise")
_GRADIENT, _WIND_INTEGRAL, _WORK, _STACK, _RESULTS, _TABLES = range(_FIELDS, _FIELDS + 6)
_LEVELS_BEYOND = 3
"""Layers kept above those a plume used, so that cutting the profile there changes nothing."""


class _Task(NamedTuple):
    fields: Any
    limits: Any
    cells: Any
    in_order: Any
    stacks: Any
    settings: Any
    wanted: results.Wanted
    float_picks: Any
    class_picks: Any
    float_cube: Any
    class_cube: Any
    tables: Any


@formula
def no_preparation(column: Column) -> None:
    pass


def _rise(column: Column, stack: Stack, settings: Any) -> Rise:
    """Each kernel has its scheme's function under this name."""
    raise NotImplementedError


@formula
def no_finish(column: Column, stack: Stack, settings: Any, values: Rows) -> None:
    pass


@formula
def read_stack(given: Rows) -> Stack:
    """From rows in the order of STACK_FIELDS."""
    return Stack(given[1], given[2], given[3], given[4], given[5])


_prepare, _finish, _read = _DEFAULT_PARTS = no_preparation, no_finish, read_stack


@formula
def _column_in(tables: Any, n: int) -> Column:
    base, step = tables.ctypes.data, np.uintp(tables.strides[0])
    return Column(
        n,
        _table(base, step, 0),
        _table(base, step, 1),
        _table(base, step, 2),
        _table(base, step, 3),
        _table(base, step, 4),
        _table(base, step, 5),
        _table(base, step, 6),
        _table(base, step, 7),
        _table(base, step, _GRADIENT),
        _table(base, step, _WIND_INTEGRAL),
        _table(base, step, _WORK),
        _table(base, step, 8)[0],
        _table(base, step, 9)[0],
        _table(base, step, 10)[0],
        _table(base, step, 11)[0],
        _table(base, step, 12)[0],
        _table(base, step, 13)[0],
        _table(base, step, 14)[0],
    )


@formula
def _table(base: Any, step: Any, index: int) -> Any:
    return rows_at(base + step * np.uintp(index))


@formula
def _levels_used(column: Column, reach: Lanes, any_result: Any) -> int:
    """How many interfaces lie below `reach` in some lane. Unknown ones count, under a result."""
    for k in range(column.n + 1):
        z = column.interface[k]
        if not any_of((z <= reach) | (any_result & is_missing(z))):
            return k
    return column.n + 1


def _run_tile(task: _Task, start: int, n: int, rows: Any) -> int:
    """Compute the tile at `start` on the lowest n layers, and return how many it needs."""
    tables, stacks, cells = task.tables, task.stacks, task.cells
    run = is_run(cells, start)
    for i in range(_FIELDS):
        least, most = load_tile(task.fields[i], cells, start, run, n + 1, tables[i])
        if any_of((least < task.limits[i, 0]) | (most > task.limits[i, 1])):
            return BEYOND_LIMITS
    column = _column_in(tables, n)
    derive_profiles(column)
    _prepare(column)
    given, values = rows_at(tables[_STACK].ctypes.data), rows_at(tables[_RESULTS].ctypes.data)
    reach = tallest = lanes(-1.0)
    following = cells[min(start + WIDTH, cells.size - 1)]
    share = -(-rows.size // stacks.shape[0])
    for source in range(stacks.shape[0]):
        # A few rows with each source, so that the wait for memory hides behind the arithmetic.
        prefetch_rows(rows[source * share : (source + 1) * share], following)
        if stacks.shape[2] > 1:
            whole = start + WIDTH <= cells.size
            load_tile(stacks[source], task.in_order, start, whole, stacks.shape[1], tables[_STACK])
        else:
            for i in range(stacks.shape[1]):
                given[i] = lanes(stacks[source, i, 0])
        stack = _read(given)
        rise = _rise(column, stack, task.settings)
        top = results.fill(column, stack, rise, given[_NO_RISE] > 0.0, task.wanted, values)
        _finish(column, stack, task.settings, values)
        store_floats(values, task.float_picks, task.float_cube, source, start)
        store_classes(values, task.class_picks, task.class_cube, source, start)
        reach = maximum(reach, maximum(top, rise.sounded))
        tallest = maximum(tallest, stack.height)
    return _levels_used(column, maximum(reach, tallest), reach >= 0.0) + _LEVELS_BEYOND


def _run_tiles(
    wind: Any,
    temperature: Any,
    theta: Any,
    pressure: Any,
    humidity: Any,
    centre: Any,
    interface: Any,
    interface_pressure: Any,
    friction_velocity: Any,
    mixing_height: Any,
    heat_flux: Any,
    density: Any,
    roughness: Any,
    inverse_obukhov_length: Any,
    surface_temperature: Any,
    limits: Any,
    cells: Any,
    stacks: Any,
    settings: Any,
    float_picks: Any,
    class_picks: Any,
    float_cube: Any,
    class_cube: Any,
    levels_needed: Any,
) -> None:
    """Fields are (level, met cell), and `cells` picks the met cell of each result.

    `limits` has each field's least and greatest value. They are checked as the values are loaded.
    `stacks` is (source, field, 1) where each source stands in all cells, and (1, field, cell)
    where each cell has its own. `levels_needed` tells how few layers would give the same results.
    """
    fields = (
        wind,
        temperature,
        theta,
        pressure,
        humidity,
        centre,
        interface,
        interface_pressure,
        friction_velocity,
        mixing_height,
        heat_flux,
        density,
        roughness,
        inverse_obukhov_length,
        surface_temperature,
    )
    n = interface.shape[0] - 1
    # An odd number of rows spreads the tables over the sets of the processor's cache.
    depth = max(n + 1, results.COUNT) | 1
    memory = np.empty((_TABLES * depth + 1) * WIDTH, np.float32)
    memory[:] = np.nan
    aligned = np.intp(-np.intp(memory.ctypes.data) % 64) // 4
    tables = memory[aligned : aligned + _TABLES * depth * WIDTH].reshape((_TABLES, depth, WIDTH))
    task = _Task(
        fields,
        limits,
        cells,
        np.arange(cells.size if stacks.shape[2] > 1 else 0),
        stacks,
        settings,
        results.groups_wanted(float_picks, class_picks),
        float_picks,
        class_picks,
        float_cube,
        class_cube,
        tables,
    )
    # Load only as many layers as earlier tiles needed, and repeat a tile that needs more.
    start, layers, most = 0, n, 0
    rows, listed, count = np.empty(_FIELDS * (n + 1), np.intp), 0, 0
    while start < cells.size:
        if listed != layers:
            listed, count = layers, list_rows(fields, layers + 1, rows)
        needed = _run_tile(task, start, layers, rows[:count])
        if needed == BEYOND_LIMITS:
            most = needed
            break
        if needed > layers and layers < n:
            layers = n
            continue
        most = max(most, needed)
        start, layers = start + WIDTH, min(most, n)
    levels_needed[0] = most


_kernels: dict[tuple[Callable, ...], Any] = {}
_compiling = threading.Lock()


def kernel_for(
    rise: Callable,
    prepare: Callable = no_preparation,
    finish: Callable = no_finish,
    read: Callable = read_stack,
) -> Any:
    """The gufunc with this scheme inlined, from memory, from disk, or compiled now.

    `prepare(column)` runs once on each column. `finish(column, stack, settings, values)` may
    change the results of each plume before they are stored. `read(rows)` makes the stack, for a
    kernel that is given other rows than STACK_FIELDS.
    """
    parts = (rise, prepare, finish, read)
    with _compiling:
        if parts not in _kernels:
            name = _name_of([part for part in parts if part not in _DEFAULT_PARTS])
            # Copies with their own globals: numba cannot cache a closure over functions.
            namespace = globals() | dict(
                zip(("_rise", "_prepare", "_finish", "_read"), parts, strict=True)
            )
            namespace["_run_tile"] = formula(FunctionType(_run_tile.__code__, namespace))
            function = FunctionType(_run_tiles.__code__, namespace)
            function.__qualname__ = function.__name__ = re.sub(r"\W", "_", name)
            ours = all(part.__module__.startswith("gridplume.physics.") for part in parts)
            _kernels[parts] = compile_gufunc(function, _SIGNATURE, _LAYOUT, name, ours)
        return _kernels[parts]


def _name_of(parts: list[Callable]) -> str:
    names = (f"{part.__module__.rpartition('.')[2]}.{part.__name__}" for part in parts)
    return "+".join(name.removesuffix(".rise") for name in names)

"""Calling a kernel on a block of met."""

from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np

from gridplume.met.fields import FIELDS
from gridplume.physics._engine import kernel_results
from gridplume.physics._engine.kernel import BEYOND_LIMITS, PROFILE_FIELDS, SURFACE_FIELDS
from gridplume.physics.lanes import WIDTH

_UNUSED = np.empty((0, 0), np.float32)
_PLUMES_WORTH_A_THREAD = 200_000
_LIMITS = np.array([(FIELDS[n].low, FIELDS[n].high) for n in PROFILE_FIELDS + SURFACE_FIELDS], "f4")
_NO_LIMITS = np.full_like(_LIMITS, [-np.inf, np.inf])


class ImpossibleMetError(Exception):
    """A block that was not screened has a value that no weather has."""


class Block(NamedTuple):
    fields: Mapping[str, np.ndarray]
    """float32, (..., level, met cell). A surface field has one level."""
    cells: np.ndarray
    """The met cell of each result."""
    stacks: np.ndarray
    fires: "Fires | None" = None
    screened: bool = True
    """Otherwise the values in use are checked as they are read, for `ImpossibleMetError`."""


class Fires(NamedTuple):
    """Some of a block's sources. In its `stacks` they have placeholders."""

    slots: np.ndarray
    """Their positions along the axis of sources, or for points of cells."""
    table: np.ndarray
    """As `Block.stacks`, with the rows of FIRE_FIELDS."""


def launch(
    kernel: Any,
    settings: np.ndarray,
    block: Block,
    names: Sequence[Sequence[str]],
    cubes: Sequence[np.ndarray],
    threads: int,
) -> int:
    """Fill the cubes of floats and of classes, each (..., variable, source, cell).

    Returns the number of levels that were needed.
    """
    fields = [block.fields.get(name, _UNUSED) for name in PROFILE_FIELDS + SURFACE_FIELDS]
    picks = [np.array([kernel_results.NAMES.index(n) for n in group], np.int64) for group in names]
    fields.append(_NO_LIMITS if block.screened else _LIMITS)

    def run_part(part: slice) -> int:
        stacks = block.stacks if block.stacks.shape[-1] == 1 else block.stacks[..., part]
        levels = np.zeros(cubes[0].shape[:-3], np.int64)
        outputs = (*(cube[..., part] for cube in cubes), levels)
        with np.errstate(all="ignore"):  # lanes that are masked out may divide by zero
            kernel(*fields, block.cells[part], stacks, settings, *picks, out=outputs)
        if (levels == BEYOND_LIMITS).any():
            raise ImpossibleMetError
        return int(levels.max(initial=0))

    count = block.cells.size
    plumes = max(cube.size // max(cube.shape[-3], 1) for cube in cubes)
    threads = min(threads, plumes // _PLUMES_WORTH_A_THREAD)
    if threads <= 1:
        return run_part(slice(None))
    step = -(-count // (threads * WIDTH)) * WIDTH
    with ThreadPoolExecutor(threads) as pool:
        return max(pool.map(run_part, [slice(i, i + step) for i in range(0, count, step)]))

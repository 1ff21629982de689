"""Shorten the imports and the allocations of a run or a worker. Only for a process of our own."""

import atexit
import gc
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from importlib import import_module

_M_TRIM_THRESHOLD, _M_MMAP_MAX = -1, -4

_owns_process = False


def own_the_process() -> None:
    global _owns_process
    _owns_process = True
    # Spares the interpreter a last search for garbage.
    atexit.register(gc.freeze)


@cache
def reuse_freed_memory() -> None:
    """glibc gives each large array back to the system, which then has to clear the next one.

    Every block of a run wants the same arrays again, and that clearing doubles the cost of reading.
    """
    if _owns_process and sys.platform == "linux":
        import ctypes

        with suppress(OSError, AttributeError):
            tune = ctypes.CDLL(None).mallopt
            tune(_M_MMAP_MAX, 0)
            tune(_M_TRIM_THRESHOLD, 2**30)


def import_quickly(module: str) -> None:
    if not _owns_process:
        return
    # pydantic would search every installed package for plugins.
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "1")
    # Imports make many objects that last, and the collector would visit them again and again.
    gc.disable()
    import numpy as np

    # Each library looks once whether these are installed, by importing them. A run has no use for
    # xarray's support of their arrays, nor for numba's of BLAS. Without the hiding, a small run
    # takes 1.6 times as long, and a continental day on two cores 1.14 times (best of five).
    with _hidden("pint", "dask.array", *([] if "xarray" in sys.modules else ["dask"])):
        import xarray as xr

        xr.Variable("x", np.zeros(1)).to_numpy()
    import_module(module)
    gc.freeze()
    gc.enable()


@contextmanager
def _hidden(*modules: str) -> Iterator[None]:
    hidden = [name for name in modules if name not in sys.modules]
    sys.modules.update(dict.fromkeys(hidden))  # type: ignore[arg-type]
    try:
        yield
    finally:
        for name in hidden:
            del sys.modules[name]

"""Every use of numba that its manual does not promise. Check these on a new release of numba."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import Cache
from numba.core.registry import cpu_target
from numba.core.runtime import rtsys
from numba.np.unsafe import ndarray

WITHOUT_ALLOCATION: dict[str, Any] = {
    "error_model": "numpy",
    "_nrt": False,
    "no_cfunc_wrapper": True,
}
"""Compiler options for a function that makes no array, and so need not count references."""

config: Any = numba.config
_Cache: Any = Cache
to_fixed_tuple: Any = ndarray.to_fixed_tuple


def target_processor() -> str:
    """The processor and the features that numba compiles for."""
    return repr(cpu_target.target_context.codegen().magic_tuple())


@contextmanager
def caching_in(folder: Path) -> Iterator[None]:
    """numba has one cache folder for the process, and no argument to choose another."""
    before = config.CACHE_DIR, _Cache.load_overload
    config.CACHE_DIR, _Cache.load_overload = str(folder), _load_without_compiler
    try:
        yield
    finally:
        config.CACHE_DIR, _Cache.load_overload = before


def _load_without_compiler(cache: Any, signature: Any, context: Any) -> Any:
    """numba's own readies the whole compiler first, which takes longer than the loading."""
    rtsys.initialize(context)
    with cache._guard_against_spurious_io_errors():
        if (loaded := cache._load_overload(signature, context)) is not None:
            return loaded
    context.refresh()
    return None

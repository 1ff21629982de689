"""Start workers safely from any script. A new process imports this module first."""

import multiprocessing
import os
import pickle
import signal
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, TypeVar

from gridplume.machine import usable_cores
from gridplume.startup import own_the_process

Item = TypeVar("Item")
Result = TypeVar("Result")
# zarr's threads, which are idle between its calls and which it replaces after a fork.
_IDLE_THREADS = ("zarr_", "asyncio_")


@contextmanager
def _main_module_hidden() -> Iterator[None]:
    """A spawned process first runs its parent's script, if it can tell which that is.

    Our workers need nothing from it, and a script with no `__main__` guard would start the whole
    run again.
    """
    names = vars(sys.modules["__main__"])
    hidden: dict[str, Any] = {
        name: names[name] for name in ("__file__", "__spec__") if name in names
    }
    names.update(dict.fromkeys(hidden))
    try:
        yield
    finally:
        names.update(hidden)


@contextmanager
def process_pool(
    size: int, start: Callable[[Any], None] | None = None, shared: object = None
) -> Iterator[ProcessPoolExecutor]:
    """Processes that end with this one. Each first calls `start(shared)`."""
    method = "fork" if _can_fork() else "spawn"
    given = (start, shared) if method == "fork" else pickle.dumps((start, shared))
    context = multiprocessing.get_context(method)
    with _main_module_hidden(), ProcessPoolExecutor(size, context, _begin, (given,)) as pool:
        yield pool


def _can_fork() -> bool:
    """A fork saves each worker seconds of imports, but copies locks that other threads hold."""
    others = (each for each in threading.enumerate() if each is not threading.current_thread())
    return sys.platform == "linux" and all(each.name.startswith(_IDLE_THREADS) for each in others)


def _begin(given: Any) -> None:
    # Ctrl-C reaches every process. The parent then lets the tasks in hand be finished.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    own_the_process()
    start, shared = pickle.loads(given) if isinstance(given, bytes) else given
    if start:
        start(shared)


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def map_in_processes(
    function: Callable[[Sequence[Item]], list[Result]], items: Sequence[Item], most: int
) -> list[Result]:
    """Share the items among up to `most` processes, this one included, and join their lists."""
    count = min(most, usable_cores())
    if count < 2 or multiprocessing.current_process().daemon:  # A dask worker may start none.
        return function(items)
    first, *others = (
        items[n * len(items) // count : (n + 1) * len(items) // count] for n in range(count)
    )
    with process_pool(count - 1) as pool:
        futures = [pool.submit(function, share) for share in others]
        return function(first) + [result for future in futures for result in future.result()]


def call_in_threads(calls: Iterable[Callable[[], Result]], threads: int) -> list[Result]:
    """Their results, in order. Unlike a pool's `map`, this draws only one call ahead."""
    if threads < 2:
        return [call() for call in calls]
    results, running = [], deque[Future[Result]]()
    with ThreadPoolExecutor(threads, "gridplume") as pool:
        for call in calls:
            running.append(pool.submit(call))
            if len(running) > threads:
                results.append(running.popleft().result())
        return results + [each.result() for each in running]

"""Choose who does the tasks. With no cluster asked for, it is this machine, with no server."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from functools import partial
from itertools import chain, islice
from multiprocessing import current_process
from typing import Any, NamedTuple, Protocol

from gridplume.config.options import TaskOptions
from gridplume.machine import usable_cores, usable_memory
from gridplume.pipeline.engines.local import do_task, start_worker
from gridplume.processes import process_pool

# netCDF reads or writes one variable at a time in each process. With more bytes than this to
# move, that costs more than starting processes does.
PROCESSES_FROM_BYTES = 500 * 10**6
# With `workers`, a task that has seen so many of them die is taken for the cause.
_TRIES = 3
_kept = ContextVar[tuple[ExitStack, list[Any]]]("kept")

# Called as each task is done, with the warnings that it raised.
OnDone = Callable[[list[str]], None]


class Work(Protocol):
    """What all tasks share. Each worker is sent it once, so it must pickle."""

    def start(self) -> None:
        """Called once in each worker process."""

    def do(self, task: Any, warnings: list[str]) -> list[str]:
        """Do a task, perhaps for the second time. Returns what this process's `warnings` gained."""


class Load(NamedTuple):
    """How large the work is."""

    tasks: int
    bytes_in_memory: int
    bytes_moved: int
    suits_threads: bool = True

    def cores(self, options: TaskOptions) -> int:
        """How many the job may keep busy on this machine."""
        fitting = usable_memory() / max(self.bytes_in_memory, 1)
        return options.workers or max(1, int(min(usable_cores(), fitting)))

    def local_workers(self, options: TaskOptions) -> int:
        is_shared = options.workers or self.suits_threads or self.suits_processes
        return min(self.cores(options), self.tasks) if is_shared else 1

    @property
    def suits_processes(self) -> bool:
        # A worker of someone else's pool may not have children.
        return self.bytes_moved > PROCESSES_FROM_BYTES and not current_process().daemon


def uses_dask(options: TaskOptions) -> bool:
    return bool(options.scheduler or options.cluster)


def require_workers(config: TaskOptions) -> None:
    """Find out that there can be no workers before any old output is replaced."""
    if config.cluster:
        from gridplume.pipeline.engines.batch import require_batch_system

        require_batch_system(config.cluster)
    elif config.scheduler:
        from gridplume.pipeline.engines.dask import connect

        connect(config.scheduler).close()


@contextmanager
def same_workers() -> Iterator[tuple[ExitStack, list[Any]]]:
    """Keep a cluster that `run_tasks` starts, so that a job of several stages queues only once."""
    with ExitStack() as stack:
        stack.callback(_kept.reset, _kept.set(kept := _kept.get(None) or (stack, [])))
        yield kept


def run_tasks(
    options: TaskOptions,
    work: Work,
    tasks: Iterable[Any],
    load: Load,
    warnings: list[str],
    on_done: OnDone,
) -> None:
    """Do every task, or raise the first fault. `warnings` is this process's growing list."""
    size = load.local_workers(options)
    if uses_dask(options):
        from gridplume.pipeline.engines.dask import Workers

        with same_workers() as (stack, started):
            started[:] = started or [Workers(options, stack)]
            started[0].run(work, tasks, on_done)
    elif size <= 1:
        for task in tasks:
            on_done(work.do(task, warnings))
    elif options.workers or load.suits_processes:
        _in_processes(work, tasks, size, on_done, _TRIES if options.workers else 1)
    else:
        with ThreadPoolExecutor(size, "gridplume") as threads:
            do = partial(work.do, warnings=warnings)
            _keep_busy(threads, do, enumerate(tasks), {}, size, on_done)


def _in_processes(work: Work, tasks: Iterable[Any], size: int, on_done: OnDone, tries: int) -> None:
    """A worker that dies takes its pool with it. A new pool begins with the tasks in hand."""
    waiting, in_hand = enumerate(tasks), dict[int, Any]()
    lost = Counter[int]()
    while max(lost.values(), default=0) < tries:
        with suppress(BrokenProcessPool), process_pool(size, start_worker, work) as pool:
            again = list(in_hand.items())
            return _keep_busy(pool, do_task, chain(again, waiting), in_hand, size, on_done)
        lost.update(in_hand.keys())
    raise ChildProcessError("a worker process was killed, perhaps for lack of memory")


def _keep_busy(
    pool: Executor,
    do: Callable[..., list[str]],
    tasks: Iterator[tuple[int, Any]],
    in_hand: dict[int, Any],
    size: int,
    on_done: OnDone,
) -> None:
    """No task waits in a queue, so after a fault or Ctrl-C only those `in_hand` are finished."""
    running: dict[Future[list[str]], int] = {}
    while True:
        for number, task in islice(tasks, size - len(running)):
            in_hand[number] = task
            running[pool.submit(do, task)] = number
        if not running:
            return
        for future in wait(running, return_when=FIRST_COMPLETED).done:
            on_done(future.result())
            del in_hand[running.pop(future)]

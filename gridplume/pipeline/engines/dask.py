"""Share tasks among the workers of a running scheduler or a batch system."""

import logging
import math
import pickle
import queue
import time
import uuid
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, suppress
from itertools import islice
from typing import Any

from distributed import Client, Future, KilledWorker

from gridplume.config.options import TaskOptions
from gridplume.errors import InputError
from gridplume.pipeline.engines.batch import BatchJobs
from gridplume.pipeline.engines.dask_worker import SharedWork, do_task

_LOG = logging.getLogger("gridplume")
# One task at work and one waiting: no worker idles, and the scheduler never holds a year's graph.
_TASKS_PER_THREAD = 2
_POLL_SECONDS = 1.0
_CONNECT_SECONDS = 15


def connect(target: Any) -> Client:
    try:
        return Client(target, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No dask scheduler answers at {target} ({error}). Give its address as tcp://HOST:PORT."
        ) from None


class Workers:
    """A dask client for the config's choice of workers. What it started, it stops."""

    def __init__(self, config: TaskOptions, stack: ExitStack) -> None:
        self.batch, self.are_ours = None, not config.scheduler
        self.patience = config.cluster.wait if config.cluster else math.inf
        target: Any = config.scheduler
        if config.cluster:
            self.batch = BatchJobs(config.cluster, config.memory, stack)
            target = self.batch.cluster
        self.client = connect(target)
        stack.callback(self.client.close)

    def run(self, work: object, tasks: Iterable[Any], on_done: Callable[[Any], None]) -> None:
        name = f"gridplume-{uuid.uuid4().hex}"
        plugin = SharedWork(pickle.dumps(work), owns_workers=self.are_ours)
        self.client.register_plugin(plugin, name=name)
        running: set[Future] = set()
        try:
            self._keep_busy(name, enumerate(tasks), running, on_done)
        except KilledWorker:
            raise ChildProcessError(
                "workers keep dying on the same task. If they ran out of memory or time, "
                "give them more"
            ) from None
        finally:
            with suppress(OSError, RuntimeError):
                if self.client.status == "running":
                    self.client.cancel(running)
                    self.client.unregister_worker_plugin(name)

    def _keep_busy(
        self,
        name: str,
        tasks: Iterator[tuple[int, Any]],
        running: set[Future],
        on_done: Callable[[Any], None],
    ) -> None:
        finished: queue.SimpleQueue[Future] = queue.SimpleQueue()
        for threads in self._thread_counts():
            room = max(0, _TASKS_PER_THREAD * max(threads, 1) - len(running))
            for number, task in islice(tasks, room):
                key = (name, number)
                future = self.client.submit(do_task, name, pickle.dumps(task), key=key)
                future.add_done_callback(finished.put)
                running.add(future)
            if not running:
                return
            with suppress(queue.Empty):
                future = finished.get(timeout=_POLL_SECONDS)
                running.remove(future)
                if future.cancelled():
                    raise ConnectionError("the dask scheduler was lost, or cancelled the work")
                if isinstance(outcome := future.result(), Exception):
                    raise outcome
                on_done(outcome)
                # Or the scheduler would compute it again when its worker is lost.
                future.release()

    def _thread_counts(self) -> Iterator[int]:
        """How many threads the workers have, asked afresh now and then."""
        last_seen, is_waiting = time.monotonic(), False
        while True:
            if self.client.status != "running":
                raise ConnectionError("the dask scheduler was lost")
            if self.batch:
                self.batch.replenish()
            threads = sum(self.client.nthreads().values())
            now = time.monotonic()
            if threads:
                last_seen, is_waiting = now, False
            elif now - last_seen > self.patience:
                raise TimeoutError(
                    f"no worker for {self.patience:g} s. See the jobs' logs; jobs on other "
                    "machines need cluster.interface, and a long queue needs more cluster.wait"
                )
            elif not is_waiting and now - last_seen > 5 * _POLL_SECONDS:
                is_waiting = True
                _LOG.info("Waiting for workers ...")
            yield threads
            while time.monotonic() - now < _POLL_SECONDS:
                yield threads

"""dask workers in real processes, all on loopback."""

import os
import socket

import pytest
from distributed import Client, LocalCluster

import gridplume
from gridplume import InputError
from gridplume.config import load_config
from gridplume.pipeline import execute
from gridplume.pipeline.engines import dask as engine
from tests.pipeline.jobs import (
    assert_same_bits,
    listening_addresses,
    settings,
    write_met,
)


def test_an_outside_scheduler_holds_few_tasks_and_is_left_clean(long_met, long_plain, out):
    loopback = {"host": "127.0.0.1", "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with (
        LocalCluster(n_workers=1, threads_per_worker=2, dashboard_address=None, **loopback) as dask,
        Client(dask, set_as_default=False) as theirs,
    ):
        held = []
        config = load_config(settings(long_met, out, scheduler=dask.scheduler_address))
        execute(config, lambda done, total: held.append(len(dask.scheduler.tasks)))
        assert len(held) == 61
        assert 0 < max(held) < 10
        assert not [name for name in dask.scheduler.worker_plugins if "gridplume" in name]
        assert theirs.submit(abs, -1).result() == 1
        assert_same_bits(out, long_plain)

        met = write_met(out.parent / "met", range(12))
        config = load_config(settings(met, out, scheduler=dask.scheduler_address, overwrite=True))
        with pytest.raises(InputError, match=r"(?s)hour0006\.nc.*--resume"):
            execute(config, lambda done, total: (met / "hour0006.nc").unlink(missing_ok=True))


def test_a_scheduler_that_does_not_answer_costs_no_store(met, plain, out, monkeypatch):
    monkeypatch.setattr(engine, "_CONNECT_SECONDS", 0.3)
    gridplume.run(settings(met, out))
    # Our own port, bound but not listening.
    with socket.socket() as unused, pytest.raises(InputError, match="No dask scheduler answers"):
        unused.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unused.getsockname()[1]}"
        gridplume.run(settings(met, out, scheduler=address, overwrite=True))
    assert_same_bits(out, plain)


def test_a_plain_run_opens_no_port(met, out):
    before, seen = listening_addresses(os.getpid()), set()
    config = load_config(settings(met, out))
    execute(config, lambda done, total: seen.update(listening_addresses(os.getpid())))
    assert seen == before

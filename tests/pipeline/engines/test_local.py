"""`workers`, in real processes."""

import os
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import psutil
import pytest

from gridplume.config.options import TaskOptions
from gridplume.pipeline.engines.choice import Load, run_tasks
from tests.pipeline.jobs import (
    assert_same_bits,
    blocks_done,
    listening_addresses,
    settings,
    wait_until,
)


def test_workers_from_an_unguarded_script_outlive_one_of_them(long_met, long_plain, out):
    config = {key: str(value) for key, value in settings(long_met, out).items()}
    script = out.with_suffix(".py")
    script.write_text(f"import gridplume\nprint('started')\ngridplume.run({config}, workers=2)\n")
    run = subprocess.Popen([sys.executable, script], stdout=subprocess.PIPE, text=True)
    wait_until(lambda: blocks_done(out) >= 2 or run.poll() is not None)
    children = psutil.Process(run.pid).children()
    workers = [child for child in children if "resource_tracker" not in " ".join(child.cmdline())]
    addresses = listening_addresses(run.pid)
    workers[0].kill()
    assert 0 < blocks_done(out) < 60
    assert run.communicate(timeout=120)[0] == "started\n"
    assert (run.returncode, len(workers), addresses) == (0, 2, set())
    assert_same_bits(out, long_plain)
    assert not list(out.rglob("*.partial"))


@dataclass
class Fatal:
    """Task 2 ends its process, so many times."""

    log: Path
    deaths: int

    def start(self):
        pass

    def do(self, task, warnings):
        if task == 2 and self.log.stat().st_size < self.deaths:
            self.log.write_text(self.log.read_text() + "x")
            os._exit(1)
        return [task]


def run_fatal(log, deaths):
    log.touch()
    done = []
    run_tasks(TaskOptions(workers=2), Fatal(log, deaths), range(6), Load(6, 1, 1), [], done.extend)
    return sorted(done)


def test_each_task_is_reported_once_though_workers_die(tmp_path):
    assert run_fatal(tmp_path / "log", deaths=2) == [0, 1, 2, 3, 4, 5]


def test_a_task_that_kills_every_worker_stops_the_job(tmp_path):
    with pytest.raises(ChildProcessError, match="worker process was killed"):
        run_fatal(tmp_path / "log", deaths=99)
    assert (tmp_path / "log").read_text() == "xxx"

"""Try configs/slurm.toml and configs/array.sbatch on a real, single-node SLURM.

    apt-get install slurm-wlm munge
    python scripts/slurm_trial.py

It starts private munge and SLURM daemons on loopback, in a temporary folder, and stops them again.
"""

import getpass
import os
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pandas as pd
import psutil
import xarray as xr

CONFIGS = Path(__file__).resolve().parent.parent / "configs"
SLURM_CONF = """\
ClusterName=trial
SlurmctldHost=localhost(127.0.0.1)
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser={user}
SlurmdUser={user}
AuthInfo=socket={folder}/munge.socket
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SlurmdParameters=config_overrides
SchedulerParameters=batch_sched_delay=0
ReturnToService=2
NodeName=localhost NodeAddr=127.0.0.1 CPUs=2 RealMemory=8000
PartitionName=trial Nodes=localhost Default=YES State=UP
"""


def call(*command: object) -> str:
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, timeout=600)
    if done.returncode:
        raise SystemExit(f"{command} failed:\n{done.stdout}{done.stderr}")
    return done.stdout.strip()


def wait_until(what: str, condition: Callable[[], object], seconds: float = 180) -> None:
    deadline = time.monotonic() + seconds
    while not condition():
        if time.monotonic() > deadline:
            raise SystemExit(f"Gave up waiting until {what}.")
        time.sleep(0.2)


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


@contextmanager
def started(log: Path, *command: object) -> Iterator[subprocess.Popen]:
    with log.open("w") as output:
        process = subprocess.Popen(list(map(str, command)), stdout=output, stderr=output)
    try:
        yield process
    except BaseException:
        print(f"--- {log.name}\n{log.read_text()[-600:]}")
        raise
    finally:
        process.terminate()
        process.wait(60)


def require_loopback(*pids: int) -> None:
    for pid in pids:
        for connection in psutil.Process(pid).net_connections():
            if connection.status == "LISTEN" and connection.laddr.ip != "127.0.0.1":
                raise SystemExit(f"Process {pid} listens on {connection.laddr}.")


def start_slurm(folder: Path, stack: ExitStack) -> None:
    for name in ("state", "spool"):
        (folder / name).mkdir()
    ports = free_port(), free_port()
    conf = folder / "slurm.conf"
    conf.write_text(SLURM_CONF.format(folder=folder, ports=ports, user=getpass.getuser()))
    os.environ["SLURM_CONF"] = str(conf)
    call("mungekey", "--create", f"--keyfile={folder}/munge.key")
    files = [f"--{name}-file={folder}/munge.{name}" for name in ("key", "pid", "seed")]
    munge = ("munged", "--foreground", f"--socket={folder}/munge.socket", *files)
    stack.enter_context(started(folder / "munged.log", *munge))
    wait_until("munge is up", (folder / "munge.socket").exists, 20)
    controller = stack.enter_context(started(folder / "slurmctld.log", "slurmctld", "-D"))
    node = stack.enter_context(started(folder / "slurmd.log", "slurmd", "-D", "-N", "localhost"))
    wait_until("the node is idle", lambda: call("sinfo", "-h", "-o", "%t") == "idle", 60)
    stack.callback(cancel_jobs)
    require_loopback(controller.pid, node.pid)
    print(f"{call('sinfo', '--version')} is up on loopback")


def jobs(*filters: str) -> list[str]:
    return call("squeue", "-h", "-o", "%A", *filters).split()


def cancel_jobs() -> None:
    if left := jobs():
        call("scancel", *left)
    wait_until("the queue is empty", lambda: not jobs())


def require_same(store: Path, expected: Path) -> None:
    found = xr.open_zarr(store)
    if found.attrs["status"] != "complete" or not found.equals(xr.open_zarr(expected)):
        raise SystemExit(f"{store} differs from {expected}.")


def try_array(config: Path, store: Path) -> None:
    call("gridplume", "run", config, "--create")
    submit = ("sbatch", "--wait", f"--output={store.parent}/array-%a.out")
    call(*submit, "--array=1-2,4-6,8", CONFIGS / "array.sbatch", config, 8)
    left = call("gridplume", "status", store, "--parts", 8).rpartition(" ")[2]
    if left != "3,7":
        raise SystemExit(f"Parts 3 and 7 were held back, but status lists {left}.")
    call(*submit, f"--array={left}", CONFIGS / "array.sbatch", config, 8)


def try_jobqueue(verb: str, out: Path, *settings: str, cancel_after: str = "") -> None:
    """The jobs are killed once a file in `out` matches `cancel_after`."""
    flags = [word for setting in settings for word in ("--set", setting)]
    command = ("gridplume", verb, CONFIGS / "slurm.toml", "--out", out, *flags)
    with started(out.with_suffix(".log"), *command) as run:
        wait_until("a job runs", lambda: jobs("-t", "R") or run.poll() is not None)
        require_loopback(run.pid)
        if cancel_after:
            wait_until("a task is done", lambda: any(out.glob(cancel_after)))
            call("scancel", "--signal=KILL", "--full", *jobs())
        if run.wait(600):
            raise SystemExit(f"The run ended with status {run.returncode}.")
    wait_until("the run has cancelled its jobs", lambda: not jobs())


def try_emit(work: Path, stacks: Path, *common: str) -> None:
    table = pd.read_csv(stacks).assign(longitude=-97, latitude=40, **{"SO2 [g/s]": 1})
    table.to_csv(located := work / "located.csv", index=False)
    job = work / "job.toml"
    job.write_text('met = "met"\nsources = "located.csv"\nto = "wrfchem"\nout = "parts"')
    call("gridplume", "emit", job, "--out", work / "plain")
    call("gridplume", "emit", job, "--create")
    call(
        "sbatch", "--wait", f"--output={work}/emit-%a.out", CONFIGS / "array.sbatch", job, 8, "emit"
    )
    settings = *common, f"sources={located}", "to=wrfchem"
    try_jobqueue("emit", work / "queue", *settings, cancel_after="wrfchemi*")
    for way in ("parts", "queue"):
        plain, found = (
            {path.name: path.read_bytes() for path in (work / each).glob("*wrfchemi*[0v]")}
            for each in ("plain", way)
        )
        if not plain or found != plain or list((work / way).glob(".*")):
            raise SystemExit(f"The files in {way} differ from those of a plain job.")
    print(
        f"emit as a job array, and by [cluster] with its jobs killed: {len(plain)} files the same"
    )


def main() -> None:
    os.environ["PATH"] = f"{Path(sys.executable).parent}:{os.environ['PATH']}:/usr/sbin"
    sys.path.insert(0, str(CONFIGS.parent))
    from tests.builders.wrf import write_wrfout

    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        # munge wants its socket within everyone's reach.
        folder.chmod(0o755)
        start_slurm(folder, stack)
        work = folder / "a user's $(files)"
        work.mkdir()
        write_wrfout(work / "met", shape=(24, 24), hours=192)
        stacks = CONFIGS.parent / "tests/reference/stacks.csv"
        config = work / "run.toml"
        config.write_text(f'met = "met"\nsources = "{stacks}"\nout = "array.zarr"\nmemory = "2MB"')
        expected = work / "plain.zarr"
        call("gridplume", "run", config, "--out", expected)

        try_array(config, work / "array.zarr")
        require_same(work / "array.zarr", expected)
        print("job array, with two parts submitted later: same as a plain run")

        common = f"met={work}/met", f"cluster.logs={work}/logs"
        try_jobqueue("run", work / "queue.zarr", *common)
        require_same(work / "queue.zarr", expected)
        print(f"[cluster] with two jobs: same; logs: {len(list(work.glob('logs/*')))}")

        one_job = "cluster.jobs=1", "cluster.cores=2"
        block = ".*progress/*.[0-9]"
        try_jobqueue("run", work / "cancelled.zarr", *common, *one_job, cancel_after=block)
        require_same(work / "cancelled.zarr", expected)
        print(f"[cluster] with its job killed: same; logs: {len(list(work.glob('logs/*')))}")

        try_emit(work, stacks, *common)


if __name__ == "__main__":
    main()

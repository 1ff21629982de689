"""Exports that are killed, run out of room, lose a worker or are done in parts."""

import multiprocessing
import os
import shlex
import shutil
import signal
import subprocess
import sys

import numpy as np
import pandas as pd
import psutil
import pytest
from numpy.testing import assert_array_equal

from gridplume import GridplumeWarning, InputError
from gridplume.export import export
from tests.builders.wrf import write_wrfout
from tests.export.cases import make_store, read, stacks
from tests.pipeline.jobs import GRIDPLUME, wait_until, with_private_mounts

pytestmark = pytest.mark.filterwarnings(
    "ignore::gridplume.GridplumeWarning", "ignore:.*use of fork"
)
_STEPS = {"open", "os.rename", "os.remove", "os.mkdir"}


@pytest.fixture(scope="module")
def plain(wrf_store, tmp_path_factory):
    return export(wrf_store, "wrfchem", tmp_path_factory.mktemp("plain"))


@pytest.fixture(scope="module")
def long_plain(wrf_store, tmp_path_factory):
    """60 files."""
    return export(wrf_store, "wrfchem", tmp_path_factory.mktemp("long"), step=3)


def finished(folder):
    return {path.name: path.stat().st_mtime_ns for path in folder.glob("wrfchemi*")}


def assert_same(result, expected):
    folders = [each.files[0].parent for each in (result, expected)]
    assert {p.name for p in folders[0].iterdir()} == {p.name for p in folders[1].iterdir()}
    for path in folders[1].glob("wrfchemi*"):
        assert_array_equal(read(folders[0] / path.name, "E_SO2"), read(path, "E_SO2"))
    pd.testing.assert_frame_equal(
        result.balance.table(), expected.balance.table(), check_exact=True
    )
    assert result.balance_file.read_bytes() == expected.balance_file.read_bytes()


def export_until(fatal_step, store, out, **options):
    """Export in a child, killed just before that step on its files. Returns the steps it took."""
    steps = multiprocessing.Value("i")

    def count(event, arguments):
        if event in _STEPS and str(arguments[0]).startswith(str(out)):
            steps.value += 1
            if steps.value == fatal_step:
                os.kill(os.getpid(), signal.SIGKILL)

    def victim():
        sys.addaudithook(count)
        export(store, "wrfchem", out, **options)

    child = multiprocessing.get_context("fork").Process(target=victim)
    child.start()
    child.join()
    assert child.exitcode == (-signal.SIGKILL if fatal_step else 0)
    return steps.value


def test_kills_at_random_moments(wrf_store, plain, tmp_path):
    steps = export_until(0, wrf_store, tmp_path / "whole")
    kept = set()
    for step in np.random.default_rng(0).choice(steps, 16, replace=False) + 1:
        out = tmp_path / str(step)
        export_until(step, wrf_store, out)
        before = finished(out)
        assert_same(export(wrf_store, "wrfchem", out, resume=True), plain)
        assert before.items() <= finished(out).items()
        kept.add(len(before))
    assert kept == {0, 1, 2, 3}


def test_no_old_file_outlives_a_killed_overwrite(wrf_store, plain, tmp_path):
    old = export(wrf_store, "wrfchem", tmp_path / "old", levels=2).files[0].parent
    steps = export_until(0, wrf_store, shutil.copytree(old, tmp_path / "whole"), overwrite=True)
    for step in (steps // 3, steps // 2, steps - 5):
        out = shutil.copytree(old, tmp_path / str(step))
        export_until(step, wrf_store, out, overwrite=True)
        assert_same(export(wrf_store, "wrfchem", out, resume=True), plain)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"levels": 3}, "levels was null, and is now 3"),
        ({"species": {"SO2": {"SO2": 0.5}}}, "species, or a file that it names, has changed"),
        ({"end": "2020-07-01T01"}, "end was null"),
    ],
)
def test_changed_settings_are_refused(wrf_store, plain, tmp_path, change, message):
    out = shutil.copytree(plain.files[0].parent, tmp_path / "out")
    with pytest.raises(InputError, match=rf"(?s){message}.*--overwrite"):
        export(wrf_store, "wrfchem", out, resume=True, **change)
    assert export(wrf_store, "wrfchem", out, overwrite=True, **change).missing == 0


def test_another_store_is_refused_but_a_moved_one_is_not(wrf_store, plain, tmp_path):
    out = shutil.copytree(plain.files[0].parent, tmp_path / "out")
    other = make_store(tmp_path, [wrf_store.parent / "met"], stacks(stack_height=50))
    with pytest.raises(InputError, match="other met, sources or settings"):
        export(other, "wrfchem", out, resume=True)
    moved, before = shutil.copytree(wrf_store, tmp_path / "moved.zarr"), finished(out)
    assert_same(export(moved, "wrfchem", out, resume=True), plain)
    assert finished(out) == before


def test_a_changed_file_is_kept_until_the_user_removes_it(wrf_store, plain, tmp_path):
    out = shutil.copytree(plain.files[0].parent, tmp_path / "out")
    with pytest.raises(InputError, match="or --resume to write only"):
        export(wrf_store, "wrfchem", out)
    (changed := out / plain.files[1].name).write_text("mine")
    with pytest.raises(InputError, match="has been changed since"):
        export(wrf_store, "wrfchem", out, resume=True)
    changed.unlink()
    assert_same(export(wrf_store, "wrfchem", out, resume=True), plain)


def test_files_that_an_overwrite_leaves_behind_are_named(wrf_store, plain, tmp_path):
    out = shutil.copytree(plain.files[0].parent, tmp_path / "out")
    with pytest.warns(GridplumeWarning, match=f"stay as they are: {plain.files[0].name}. Delete"):
        export(wrf_store, "wrfchem", out, overwrite=True, start="2020-07-01T01")


def test_parts_make_the_whole(wrf_store, plain, tmp_path):
    results = [export(wrf_store, "wrfchem", tmp_path, part=f"{n}/4") for n in (4, 1, 2, 3)]
    assert [each.missing for each in results] == [2, 2, 1, 0]
    assert results[-1].balance_file.read_bytes() == plain.balance_file.read_bytes()
    assert_same(export(wrf_store, "wrfchem", tmp_path, resume=True), plain)


def test_the_saved_balance_has_each_file(plain):
    table = pd.read_csv(plain.balance_file)
    assert table["file"].tolist() == [path.name for path in plain.files[:3]]
    assert table["written"].tolist() == pytest.approx([6 * 3.6 * 64.066] * 3)


# A script whose export counts as large enough for worker processes.
WITH_PROCESSES = """
from gridplume.cli import main
from gridplume.pipeline.engines import choice
choice.PROCESSES_FROM_BYTES, choice.usable_cores = 0, lambda: 2
main()
"""


@pytest.mark.parametrize("replaced", [False, True])
def test_a_lost_worker(wrf_store, long_plain, tmp_path, replaced):
    flags = [wrf_store, "--to", "wrfchem", "--step", "3min", "--out", tmp_path]
    command = [sys.executable, "-c", WITH_PROCESSES, "export", *flags, *["--workers=2"] * replaced]
    process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
    wait_until(lambda: finished(tmp_path) or process.poll() is not None)
    children = psutil.Process(process.pid).children()
    next(each for each in children if "resource_tracker" not in " ".join(each.cmdline())).kill()
    assert len(finished(tmp_path)) < 60
    output = process.communicate(timeout=120)[0]
    assert process.returncode == (0 if replaced else 1), output
    assert replaced or ("worker process was killed" in output and "--resume" in output)
    assert_same(export(wrf_store, "wrfchem", tmp_path, step=3, resume=True), long_plain)


@pytest.mark.parametrize("compress", [False, True])
def test_a_full_disk(wrf_store, tmp_path, compress):
    options = {"step": 15, "compress": compress}
    whole = export(wrf_store, "wrfchem", tmp_path / "whole", **options)
    (tmp_path / "disk").mkdir()
    flags = ["--to", "wrfchem", "--step", "15", "--out", "disk/out", *["--compress"] * compress]
    run = shlex.join([*GRIDPLUME, "export", str(wrf_store), *flags])
    script = f"mount -t tmpfs -o size=84k none disk && {run}; echo $?; cp -r disk/out ."
    done = with_private_mounts(script, cwd=tmp_path)
    assert done.stdout.split() == ["1"], done.stderr
    assert "Is the disk full?" in done.stderr and "Traceback" not in done.stderr
    assert 0 < len(finished(tmp_path / "out")) < 12
    assert not list((tmp_path / "out").glob(".*.partial"))
    assert_same(export(wrf_store, "wrfchem", tmp_path / "out", resume=True, **options), whole)


def test_threads_that_share_a_file_write_what_one_does(tmp_path):
    """They read NetCDF-4 met while they write NetCDF-4, and HDF5 takes one call at a time."""
    met = write_wrfout(tmp_path / "met", hours=24, compress=True)
    store = make_store(tmp_path, met, stacks())
    species = {"SO2": {f"S{number}": 0.05 for number in range(20)}}
    one, many = (
        export(store, "cmaq", tmp_path / str(n), compress=True, species=species, workers=n)
        for n in (1, 8)
    )
    assert str(many.balance) == str(one.balance)
    for name in species["SO2"]:
        assert (read(many.files[0], name) == read(one.files[0], name)).all()
    assert read(many.files[0], "S19").sum(axis=(1, 2, 3)) == pytest.approx([0.3] * 25)

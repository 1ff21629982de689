"""What is advised for a store that cannot be exported as it is, followed to the letter."""

import os
import re
import shutil
from unittest import mock

import pandas as pd
import pytest
import xarray as xr
from typer.testing import CliRunner

import gridplume
from gridplume.cli import app
from gridplume.store import identity, writing
from tests.builders.wrf import write_wrfout
from tests.export.cases import read, stacks

pytestmark = pytest.mark.filterwarnings("ignore::gridplume.GridplumeWarning")
RUN = "run --met met --sources stacks.csv --scheme briggs --out a.zarr"
EXPORT = "export a.zarr --to netcdf --out out.nc --overwrite"


@pytest.fixture(autouse=True)
def _inputs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_wrfout("met", hours=2)
    stacks().to_csv("stacks.csv", index=False)


def say(command, code=0):
    result = CliRunner().invoke(app, command.split())
    assert result.exit_code == code, result.output
    return " ".join(result.output.split())


def emitted(more=""):
    """In mol/s. The stacks give 6."""
    say(f"{EXPORT} {more}")
    return pytest.approx(read("out.nc", "emission_SO2").sum(axis=(1, 2, 3)).mean(), 1e-6)


@pytest.mark.parametrize("name", ["met", "stacks.csv"])
def test_inputs_that_have_moved(name):
    say(RUN)
    shutil.move(name, f"new_{name}")
    flag = re.search(r"new place with (--\w+)", say(EXPORT, 2))[1]
    assert emitted(f"{flag} new_{name}") == 6


def test_inputs_that_have_changed():
    say(RUN)
    shutil.copytree("met", "old_met")
    shutil.copy("stacks.csv", "old_sources")
    stacks([(2, 3), (4, 1)]).to_csv("stacks.csv", index=False)
    write_wrfout("met", hours=2, seed=1)
    flags = ""
    for _ in range(2):
        message = say(f"{EXPORT} {flags}", 2)
        flag, again = re.search(
            r"original.* with --(\w+), or run again with (\S+)\.", message
        ).groups()
        flags += f" --{flag} old_{flag}"
    assert emitted(flags) == 6
    say(f"{RUN} {again}")
    assert emitted() == 3


def test_met_with_a_new_date(monkeypatch, tmp_path):
    monkeypatch.setattr(identity, "WHOLE_BYTES", 100)
    monkeypatch.setattr(identity, "_SAMPLE_BYTES", 1)
    say(RUN)
    os.utime(next(tmp_path.glob("met/*")), (1e9, 1e9))
    again = re.search(r"edited their values, run again with (\S+)\.", say(EXPORT))[1]
    say(f"{RUN} {again}")
    assert "new date" not in say(EXPORT) and emitted() == 6


def test_a_store_made_from_a_dataset():
    met = gridplume.open_met("met").load()
    gridplume.run(met=met, sources="stacks.csv", scheme="briggs", out="a.zarr")
    assert "save it as NetCDF or zarr and name that with --met" in say(EXPORT, 2)
    met.to_netcdf("saved.nc")
    assert emitted("--met saved.nc") == 6


def test_a_store_that_was_cut():
    say(f"{RUN} --mode grid".replace("a.zarr", "whole.zarr"))
    xr.open_zarr("whole.zarr").isel(y=slice(3)).drop_encoding().to_zarr("a.zarr")
    assert "Export the original, or run its job again with --window" in say(EXPORT, 2)
    shutil.rmtree("a.zarr")
    say(f"{RUN} --mode grid --window -97.1,39.8,-96.9,40")
    assert emitted() == 3


def test_an_unfinished_store():
    say(f"{RUN} --create")
    flag = re.search(r"Repeat the command that made it, with (\S+)", say(EXPORT, 2))[1]
    say(f"{RUN} {flag}")
    assert emitted() == 6


def test_a_store_with_several_schemes():
    say(f"{RUN} --scheme turner")
    flag = re.search(r"No emissions are written: .* Choose one with (\S+)\.", say(EXPORT))[1]
    meant = re.search(r"mean '(\w+)'", say(f"{EXPORT} {flag} brigs", 2))[1]
    assert emitted(f"{flag} {meant}") == 6


def test_a_store_of_classes_alone():
    say(f"{RUN} --variables regime")
    assert "Drop --mean" in say("export a.zarr --to csv --mean day --out a.csv", 2)
    say("export a.zarr --to csv --out a.csv")
    assert len(pd.read_csv("a.csv").dropna()) == 6
    name, again = re.search(
        r"has no (\w+)\. Add it to --variables, and run with (\S+)\.", say(EXPORT)
    ).groups()
    say(f"{RUN} {again} --variables regime,{name}")
    assert emitted() == 6


def test_a_run_that_ended_as_it_cleared_the_store(monkeypatch):
    say(RUN)
    with monkeypatch.context() as patch:
        patch.setattr(writing, "clear_marks", mock.Mock(side_effect=KeyboardInterrupt))
        CliRunner().invoke(app, f"{RUN} --overwrite".split())
    flag = re.search(r"no results yet. Repeat .* with (\S+) and no --overwrite", say(EXPORT, 2))
    say(f"{RUN} {flag[1]}")
    assert emitted() == 6


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
def test_a_store_that_xarray_wrote_again():
    say(f"{RUN} --end 2020-07-01T00:00".replace("a.zarr", "own.zarr"))
    xr.open_zarr("own.zarr", decode_cf=False).drop_encoding().to_zarr("copy.zarr")
    message = say(f"{RUN} --append".replace("a.zarr", "copy.zarr"), 2)
    assert "Use the store as gridplume wrote it, or a new --out" in message
    shutil.move("own.zarr", "a.zarr")
    say(f"{RUN} --append")
    assert emitted() == 6 and len(read("out.nc", "time")) == 2

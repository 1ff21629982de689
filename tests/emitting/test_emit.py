import shutil

import pytest
import xarray as xr
from distributed import LocalCluster
from numpy.testing import assert_allclose, assert_array_equal
from typer.testing import CliRunner

from gridplume import InputError, open_met
from gridplume.cli import app
from gridplume.config import Config
from gridplume.config.keywords import RunKeywords
from gridplume.config.loading import load
from gridplume.emitting import EmitConfig, emit
from gridplume.emitting.api import execute
from gridplume.emitting.options import EmitKeywords
from gridplume.export import ExportOptions, export
from gridplume.export.keywords import ExportKeywords
from gridplume.store import open_store
from gridplume.store.status import read_status
from tests.builders.wrf import write_wrfout
from tests.export import cases
from tests.export.cases import read, stacks

pytestmark = pytest.mark.filterwarnings("ignore::gridplume.GridplumeWarning")


@pytest.fixture(scope="module")
def job(tmp_path_factory):
    """Two days, in files of 12 hours."""
    folder = tmp_path_factory.mktemp("job")
    write_wrfout(folder / "met", hours=48, per_file=12)
    stacks().to_csv(folder / "stacks.csv", index=False)
    return {"met": folder / "met", "sources": folder / "stacks.csv", "to": "cmaq"}


@pytest.fixture(scope="module")
def whole(job, tmp_path_factory):
    return emit(job, out=tmp_path_factory.mktemp("whole"))


def invoke(command, settings, *more):
    flags = [word for key, value in settings.items() for word in (f"--{key}", value)]
    return CliRunner().invoke(app, [command, *map(str, [*flags, *more])])


def assert_same(folder, whole):
    for path in whole.files:
        assert_array_equal(read(folder / path.name, "SO2"), read(path, "SO2"))
    assert (folder / whole.balance_file.name).read_text() == whole.balance_file.read_text()


def test_it_writes_what_the_two_halves_do(whole, tmp_path):
    folder = whole.files[0].parent
    expected = cases.expected_field(folder / "plumes/stacks.zarr")
    assert_allclose(read(whole.files[0], "SO2"), expected[:25], atol=2e-5)
    for later in (folder, folder / "plumes", folder / "plumes/stacks.zarr"):
        export(later, "cmaq", tmp_path, overwrite=True)
        assert_same(tmp_path, whole)
    assert "stacks.zarr: complete" in invoke("status", {}, folder).output


def test_one_config_serves_check_and_emit(job, tmp_path):
    (config := tmp_path / "job.toml").write_text(
        f"met = '{job['met']}'\nsources = '{job['sources']}'\nto = 'camx'\nout = 'model'\n"
        "scheme = 'briggs'\nend = 2020-07-01T01:00:00\n[species]\nSO2 = { SULF = 1 }\n"
    )
    checked = invoke("check", {}, config)
    assert "point_20200701.nc" in checked.output and "No problems found" in checked.output
    assert list(tmp_path.iterdir()) == [config]
    done = invoke("emit", {}, config)
    assert "briggs" in done.output and "Mass balance over 2 h" in done.output
    assert_allclose(read(tmp_path / "model/point_20200701.nc", "SULF").sum(axis=1), 6 * 3600)


@pytest.mark.parametrize("command", ["check", "emit"])
@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--like", "nowhere"], "nowhere: No such file"),
        (["--set", "species.SO2='not a name'"], "cannot name a species"),
        (["--scheme", "turner,briggs"], "Choose one with --scheme"),
        (["--variables", "regime"], "no effective_height"),
        ([], "emis3d_20200702.nc exists"),
    ],
)
def test_the_export_is_checked_before_the_run(job, tmp_path, command, flags, message):
    (mine := tmp_path / "emis3d_20200702.nc").touch()
    done = invoke(command, job, "--out", tmp_path, *flags)
    assert (done.exit_code, list(tmp_path.iterdir())) == (2, [mine])
    assert message in done.output


def test_a_species_keyword_replaces_the_configs_table(job, tmp_path):
    config = job | {"end": cases.START, "species": {"SO2": {"SO2": 1}}}
    result = emit(config, out=tmp_path, species={"SO2": {"SULF": 1}})
    assert result.balance.table().index.tolist() == ["SULF"]


def test_a_model_takes_its_own_dataset_but_not_that_of_open_met(job, whole, tmp_path):
    first = min(job["met"].iterdir())
    with pytest.raises(InputError, match="the Dataset as xarray opens it"):
        emit(job, met=open_met(first), out=tmp_path)
    with xr.open_dataset(first) as met:
        (path,) = emit(job, met=met, out=tmp_path).files
    assert_array_equal(read(path, "SO2")[:12], read(whole.files[0], "SO2")[:12])


def test_check_takes_met_or_sources_alone(job):
    done = invoke("check", {"met": job["met"]})
    assert done.exit_code == 0 and "Levels" in done.output
    assert "No sources given" in invoke("check", {"met": job["met"], "to": "cmaq"}).output
    done = invoke("check", {"sources": job["sources"]})
    assert done.exit_code == 0 and "3 sources" in done.output
    assert "No met given" in invoke("check", {"sources": job["sources"], "to": "cmaq"}).output


def test_the_sources_are_read_once_under_one_progress_display(job, whole, tmp_path):
    table, ticks = shutil.copy(job["sources"], tmp_path / "stacks.csv"), []

    def progress(done, total):
        table.unlink(missing_ok=True)
        ticks.append((done, total))

    execute(load(EmitConfig, job, {"sources": table, "out": tmp_path / "out"}), progress)
    assert ticks == sorted(ticks) and ticks[-1][0] == ticks[-1][1] > 2
    assert_same(tmp_path / "out", whole)


def test_an_interrupted_job_resumes_in_either_half(job, whole, tmp_path):
    for stop in (-3, -1):

        def progress(done, total, stop=stop):
            if done == total + stop:
                raise KeyboardInterrupt

        out = tmp_path / str(stop)
        with pytest.raises(KeyboardInterrupt):
            execute(load(EmitConfig, job, {"out": out, "memory": "100kB"}), progress)
        assert len(list(out.glob("*.nc"))) == (stop == -1)
        emit(job, out=out, resume=True)
        assert_same(out, whole)


def test_the_store_cannot_be_replaced_while_the_files_are_written(job, tmp_path):
    def progress(done, total):
        if done == total:
            emit(job, out=tmp_path, overwrite=True)

    with pytest.raises(InputError, match="is being written by process"):
        execute(load(EmitConfig, job, {"out": tmp_path}), progress)


def test_a_part_waits_for_no_other(job, whole, tmp_path):
    assert not emit(job, out=tmp_path, create=True, memory="100kB").files
    first = emit(job, out=tmp_path, part="2/2")
    assert (first.missing, first.files) == (1, [tmp_path / "emis3d_20200702.nc"])
    assert not read_status(tmp_path / "plumes/stacks.zarr").complete
    with pytest.raises(InputError, match="Give --levels a number"):
        emit(job, out=tmp_path / "other", create=True, levels="auto")
    assert emit(job, out=tmp_path, part="1/2").missing == 0
    assert_same(tmp_path, whole)


@pytest.mark.parametrize(("end", "kept"), [("2020-07-01", False), ("2020-07-02T11", True)])
def test_append_writes_again_only_the_files_that_change(job, whole, tmp_path, end, kept):
    first = emit(job, out=tmp_path, end=end).files[0]
    before = first.stat().st_mtime_ns
    emit(job, out=tmp_path, append=True)
    assert (first.stat().st_mtime_ns == before) == kept
    assert_same(tmp_path, whole)


def test_append_needs_only_the_met_of_files_that_change(job, whole, tmp_path):
    met, moved = (shutil.copytree(job["met"], tmp_path / name) for name in ("met", "moved"))
    files, job = sorted(met.iterdir()), job | {"met": met, "out": tmp_path}
    emit(job, end="2020-07-02T11")
    for path in files[:3]:
        path.unlink()
    with pytest.raises(InputError, match=r"met of 2020-07-02 00:00.* Give --met the weather from"):
        emit(job, append=True)
    assert open_store(tmp_path / "plumes/stacks.zarr").sizes["time"] == 36
    for path in (*files[:2], files[3]):
        (moved / path.name).unlink()
    emit(job | {"met": [moved, met]}, append=True)
    assert_same(tmp_path, whole)


def test_append_from_a_dataset(job, tmp_path):
    met, job = open_met(job["met"]).load(), job | {"to": "hemco"}
    whole = emit(job | {"met": met}, out=tmp_path / "whole")
    emit(job | {"met": met.isel(time=slice(30))}, out=tmp_path)
    emit(job | {"met": met.isel(time=slice(24, None))}, out=tmp_path, append=True)
    for path in whole.files[:2]:
        assert_array_equal(read(tmp_path / path.name, "SO2"), read(path, "SO2"))


@pytest.mark.parametrize(
    ("keywords", "model", "others"),
    [
        (RunKeywords, Config, {"smoke"}),
        (EmitKeywords, EmitConfig, {"smoke"}),
        (ExportKeywords, ExportOptions, {"to", "out"}),
    ],
)
def test_the_keywords_are_the_configs_keys(keywords, model, others):
    assert keywords.__annotations__.keys() ^ model.model_fields.keys() == others


def test_both_halves_share_one_connection_to_a_cluster(job, whole, tmp_path):
    loopback = {"host": "127.0.0.1", "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with LocalCluster(n_workers=1, dashboard_address=None, **loopback) as dask:
        clients = set()
        given = {"out": tmp_path, "scheduler": dask.scheduler_address}
        found = execute(
            load(EmitConfig, job, given), lambda *_: clients.update(list(dask.scheduler.clients))
        )
    assert len(clients - {"fire-and-forget"}) == 1
    assert found.balance_file.read_bytes() == whole.balance_file.read_bytes()

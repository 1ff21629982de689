"""Messages that suggest a setting, followed to the letter."""

import re
import shlex
from pathlib import Path

import netCDF4
import numpy as np
import pandas as pd
import pyproj
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from typer.testing import CliRunner

from gridplume.cli import app
from tests.builders.mcip import write_mcip
from tests.builders.wrf import hours_from, lambert_centres, write_wrfout
from tests.export import cases
from tests.export.cases import make_store, read, stacks
from tests.export.targets.test_camx import camx_file
from tests.export.targets.test_wrfchem_existing import write as write_wrfchemi


def export(store, *flags):
    out = store.with_name("out")
    return say("export", store, "--out", out, *flags)


def follow(store, pattern, *flags):
    """Meet the refusal, and repeat the command with the words that it gives."""
    refused = export(store, *flags)
    assert refused.exit_code == 2, refused.output
    done = export(store, *flags, *shlex.split(re.search(pattern, refused.output)[0]))
    assert done.exit_code == 0, done.output
    return store.with_name("out")


def say(*words):
    return CliRunner().invoke(app, list(map(str, words)))


def column_sums(path, name="SO2"):
    return read(path, name).sum(axis=(1, 2, 3))


def wrfchem_sums(folder):
    area = cases.wrf_cell_area(lambert_centres(cases.SHAPE)[1])
    return [(read(path, "E_SO2") * area).sum() / 3600 for path in sorted(folder.glob("wrfchemi*"))]


def test_a_gap_within_a_day(tmp_path):
    times = np.delete(hours_from(cases.START, 8), [3, 4, 5])
    met = cases.write_plain_met(tmp_path / "met.nc", [50, 51], [10, 11], times)
    store = make_store(tmp_path, met, stacks([(0, 0)], longitude=10.0, latitude=50.0))
    message = export(store, "--to", "camx").output
    parts = re.search(r"(--end \S+) and (--start \S+), each to its own --out", message).groups()
    for flags, hours in zip(parts, (3, 2), strict=True):
        out = tmp_path / str(hours)
        assert export(store, "--to", "camx", "--out", out, *flags.split()).exit_code == 0
        assert_allclose(read(out / "point_20200701.nc", "SO2"), np.full((hours, 1), 3600))


def test_met_that_the_model_cannot_take(tmp_path):
    met = cases.write_plain_met(tmp_path / "met.nc", [50, 51], [10, 11])
    store = make_store(tmp_path, met, stacks([(0, 0)], longitude=10.0, latitude=50.0))
    out = follow(store, r"(?<=or use )--to \w+", "--to", "cmaq")
    assert_allclose(read(out, "emission_SO2").sum(axis=(1, 2, 3)), 1, rtol=1e-6)


@pytest.mark.filterwarnings("ignore:invalid value")  # the builder has no air so high
def test_more_layers_than_the_ioapi_allows(tmp_path):
    store = make_store(tmp_path, write_wrfout(tmp_path, hours=1, levels=101), stacks())
    values = read(follow(store, r"--levels \d+", "--to", "cmaq") / "emis3d_20200701.nc", "SO2")
    assert values.shape[1] == 100
    assert_allclose(values.sum(axis=(1, 2, 3)), 6, rtol=1e-6)


def test_an_unmapped_pollutant(tmp_path):
    store = make_store(tmp_path, write_wrfout(tmp_path, hours=1), stacks(**{"Q [mol/s]": 2}))
    hint = re.search("as in: (.*)", export(store, "--to", "camx").output)[1]
    (config := tmp_path / "export.toml").write_text(hint)
    assert export(store, "--to", "camx", "--config", config).exit_code == 0
    assert_allclose(read(tmp_path / "out/point_20200701.nc", "NAME"), 7200)


def test_a_species_with_no_mass(tmp_path):
    store = make_store(tmp_path, write_wrfout(tmp_path, hours=1), stacks(**{"Q [mol/s]": 2}))
    flags = "--to", "hemco", "--resolution", 1, "--set", "species.Q.X.factor=1"
    assert "Set species_molar_mass (g/mol)" in export(store, *flags).output
    assert export(store, *flags, "--set", "species.Q.X.species_molar_mass=50").exit_code == 0
    rates = cases.hemco_rates(tmp_path / "out/gridplume_20200701.nc", "X")
    assert rates.sum() == pytest.approx(3 * 2 * 0.05, rel=1e-5)


@pytest.mark.parametrize(("to", "lost", "records"), [("cmaq", 3, 3), ("wrfchem", 0, 3)])
def test_moved_met_that_lacks_an_hour(tmp_path, to, lost, records):
    paths = write_wrfout(tmp_path / "met", hours=4)
    store = make_store(tmp_path, paths, stacks())
    paths.pop(lost)
    out = follow(store, r"--(start|end) [-\dT:]+", "--to", to, "--met", *paths)
    sums = column_sums(out / "emis3d_20200701.nc") if to == "cmaq" else wrfchem_sums(out)
    assert_allclose(sums, [6] * records, rtol=1e-5)


@pytest.mark.parametrize("to", ["netcdf", "csv"])
def test_sources_with_no_emissions(tmp_path, to):
    table = stacks().drop(columns="SO2 [mol/s]")
    store = make_store(tmp_path, met := write_wrfout(tmp_path / "met", hours=1), table)
    out = follow(store, f"--to {to}", "--to", "camx")
    found = pd.read_csv(out) if to == "csv" else xr.load_dataset(out)
    assert_allclose(np.ravel(found["effective_height"]), cases.heights(store)[0], atol=0.06)

    column = re.search("such as `(.*?)`", export(store, "--to", "camx").output)[1]
    make_store(tmp_path, met, table.assign(**{column: cases.SO2_GRAMS}), overwrite=True)
    assert export(store, "--to", "camx", "--out", tmp_path / "camx").exit_code == 0
    assert_allclose(read(tmp_path / "camx/point_20200701.nc", "SO2"), 3600, rtol=1e-4)


def test_a_store_with_no_heights(tmp_path):
    met = write_wrfout(tmp_path / "met", hours=1)
    store = make_store(tmp_path, met, stacks(), variables="plume_top")
    name = re.search(r"with (\w+) among --variables", export(store, "--to", "camx").output)[1]
    make_store(tmp_path, met, stacks(), variables=["plume_top", name], overwrite=True)
    assert export(store, "--to", "camx").exit_code == 0
    assert_allclose(read(tmp_path / "out/point_20200701.nc", "SO2"), [[3600, 7200, 10800]])


def test_a_part_before_the_store_is_created(tmp_path):
    stacks().to_csv(tmp_path / "stacks.csv", index=False)
    job = "emit", "--met", *write_wrfout(tmp_path / "met", hours=1), "--to", "camx"
    job += "--sources", tmp_path / "stacks.csv", "--out", tmp_path / "out"
    flag = re.search(r"with (\S+) in its place", say(*job, "--part", "1/1").output)[1]
    assert (say(*job, flag).exit_code, say(*job, "--part", "1/1").exit_code) == (0, 0)
    assert_allclose(read(tmp_path / "out/point_20200701.nc", "SO2"), [[3600, 7200, 10800]])


def test_a_damaged_record_of_an_export(tmp_path):
    store = make_store(tmp_path, write_wrfout(tmp_path / "met", hours=1), stacks())
    export(store, "--to", "camx")
    next(tmp_path.glob("out/export_*.json")).write_text("{")
    message = export(store, "--to", "camx", "--resume").output
    path, flag = re.search(r"Error: (.*) is damaged. Delete it, .* (--\w+)", message).groups()
    Path(path).unlink()
    assert export(store, "--to", "camx", flag).exit_code == 0
    assert_allclose(read(tmp_path / "out/point_20200701.nc", "SO2"), [[3600, 7200, 10800]])


def test_a_lattice_that_is_too_fine(wrf_store, tmp_path):
    flags = "--to", "hemco", "--out", tmp_path, "--resolution", 0.001
    resolution = re.search(r"--resolution (\d[\d.]*\d)", export(wrf_store, *flags).output)[1]
    assert 0.001 < float(resolution) < 0.005
    job = (
        "check",
        "--met",
        wrf_store.with_name("met"),
        "--sources",
        wrf_store.with_name("stacks.csv"),
    )
    assert say(*job, *flags[:-1], resolution).exit_code == 0


@pytest.mark.parametrize(
    ("wrong", "pattern", "blanks", "name", "per_hour"),
    [
        ("SO2 = 0.5", r"write (.*)\.", {"factor, ...": "0.5"}, "SPECIES", 1800),
        ("SO2 = { factor = 0.5 }", r"write (.*)\.", {"...": "0.5"}, "SPECIES", 1800),
        ("PM2.5.A.aerosol = true", r'quotes: (".*")', {'5"': '5".A.aerosol = true'}, "A", 7200),
    ],
)
def test_species_that_are_miswritten(tmp_path, wrong, pattern, blanks, name, per_hour):
    table = stacks(**{"SO2 [mol/s]": 1, "PM2.5 [g/s]": 2})
    store = make_store(tmp_path, write_wrfout(tmp_path / "met", hours=1), table)
    (config := tmp_path / "export.toml").write_text(f"[species]\n{wrong}")
    line = re.search(pattern, export(store, "--to", "camx", "--config", config).output)[1]
    for blank, filled in blanks.items():
        line = line.replace(blank, filled)
    config.write_text(f"[species]\n{line}")
    assert export(store, "--to", "camx", "--config", config).exit_code == 0
    assert_allclose(read(tmp_path / "out/point_20200701.nc", name), per_hour)


def test_classes_that_a_store_of_stacks_lacks(tmp_path):
    met = write_wrfout(tmp_path / "met", hours=1)
    store = make_store(tmp_path, met, stacks())
    places = dict(zip(("lon", "lat"), lambert_centres(cases.SHAPE), strict=True))
    coords = {name: (("j", "i"), values) for name, values in places.items()}

    def sector(*cells):
        flux = np.zeros(cases.SHAPE)
        flux[tuple(zip(*cells, strict=True))] = 1
        maps = xr.Dataset({"so2": (("j", "i"), flux, {"units": "mol/s"})}, coords)
        maps.to_netcdf(tmp_path / "map.nc")

    sector((1, 1))
    (config := tmp_path / "job.toml").write_text(
        'to = "cmaq"\n[sectors.power]\npath = "map.nc"\nvariables = { SO2 = "so2" }\n'
        'classes = "power_plants"'
    )
    assert "Use `gridplume emit`" in export(store, "--config", config).output
    emit = "emit", config, "--met", *met, "--sources", tmp_path / "stacks.csv", "--out"
    job = tmp_path / "job"
    assert say(*emit, job).exit_code == 0
    assert_allclose(column_sums(job / "emis3d_20200701.nc"), 7, rtol=1e-6)

    sector((1, 1), (3, 3))
    assert "Run `gridplume emit` with these sectors" in export(job, "--config", config).output
    assert say(*emit, job, "--overwrite").exit_code == 0
    assert_allclose(column_sums(job / "emis3d_20200701.nc"), 8, rtol=1e-6)


def test_a_wrf_grid_that_cmaq_has_no_projection_for(tmp_path):
    rotated = "+proj=ob_tran +o_proj=longlat +o_lat_p=40 +lon_0=10 +R=6370000"
    to_degrees = pyproj.Transformer.from_crs(rotated, "+proj=longlat +R=6370000", always_xy=True)
    centres = to_degrees.transform(*np.meshgrid(np.arange(-3, 4) / 10, np.arange(-2.5, 3) / 10))
    attrs = {"MAP_PROJ": 6, "DX": 11117.7, "DY": 11117.7, "POLE_LAT": 40.0, "POLE_LON": 180.0}
    met = write_wrfout(
        tmp_path / "met", hours=1, centres=centres, attrs=attrs | {"STAND_LON": -10.0}
    )
    store = make_store(tmp_path, met, stacks(centres=centres))
    out = follow(store, "--to wrfchem", "--to", "cmaq")
    area = 11.1177**2
    flux = read(next(out.glob("wrfchemi*")), "E_SO2")
    assert (flux * area).sum() / 3600 == pytest.approx(6, rel=1e-3)


@pytest.mark.parametrize(("to", "end", "records"), [("wrfchem", 8, 9), ("cmaq", 7, 9)])
def test_hours_with_no_layers(tmp_path, to, end, records):
    """The layers of the hours 3 to 8 are borrowed from hour 2."""
    (met,) = write_wrfout(tmp_path / "met", hours=17, per_file=17)
    with netCDF4.Dataset(met, "a") as file:
        file["PH"][3:] = np.nan
    store = make_store(tmp_path, met, stacks())
    message = export(store, "--to", to, "--out", tmp_path / "first").output
    assert "near 2020-07-01T09:00" in message and "also hold the hour after --end" in message
    assert export(store, "--to", to, "--end", f"2020-07-01T0{end}:00").exit_code == 0
    out = tmp_path / "out"
    sums = column_sums(out / "emis3d_20200701.nc") if to == "cmaq" else wrfchem_sums(out)
    assert_allclose(sums, [6] * records, rtol=1e-5)


def test_units_of_a_file_that_is_added_to(wrf_store, tmp_path):
    flags = "--to", "wrfchem", "--add-to", tmp_path / "own.nc", "--out", tmp_path / "out"
    write_wrfchemi(tmp_path / "own.nc", range(3), units="mol/m2/s", value=0)
    unit = re.search(
        "is added to has '(.*?)'.* correct its units", export(wrf_store, *flags).output
    )
    write_wrfchemi(tmp_path / "own.nc", range(3), units=unit[1], value=0)
    assert export(wrf_store, *flags).exit_code == 0
    theirs = 2 * cases.wrf_cell_area(lambert_centres(cases.SHAPE)[1]).sum() / 3600
    assert_allclose(wrfchem_sums(tmp_path / "out"), 6 + theirs * np.arange(3), rtol=1e-5)


def test_a_grid_that_camx_cannot_tell(mcip_store, tmp_path):
    numbers = (2, 0, 33.0, 45.0, -97.0, 40.0)
    polar = {"GDTYP": 6, "P_ALP": 1.0, "P_BET": 60.0, "EXEC_ID": "mcip"}
    unclear = write_mcip(tmp_path / "polar", hours=1, attrs=polar)[-1]
    flags = "export", mcip_store, "--to", "camx", "--out", tmp_path / "out", "--like"
    assert "Give --like a gridded input of your CAMx run" in say(*flags, unclear).output
    assert say(*flags, camx_file(tmp_path / "like.nc", numbers)).exit_code == 0
    x, _ = cases.LAMBERT(stacks().longitude, stacks().latitude)
    assert_allclose(read(next((tmp_path / "out").glob("*.nc")), "xcoord"), x, atol=10)


def test_both_kinds_of_wrfchemi(wrf_store, tmp_path):
    write_wrfchemi(pair := tmp_path / "theirs/wrfchemi_00z_d01", range(12))
    write_wrfchemi(dated := pair.with_name("wrfchemi_d01_2020-07-01_00:00:00"), range(3))
    flags = "export", wrf_store, "--to", "wrfchem", "--out", tmp_path / "out", "--add-to"
    assert "Give one kind" in say(*flags, pair.parent).output
    assert say(*flags, dated).exit_code == 0
    assert read(min((tmp_path / "out").glob("wrfchemi*")), "E_PM25J").max() == 7


def test_flags_that_a_whole_job_lacks(tmp_path):
    write_wrfout(tmp_path / "met", hours=2)
    stacks().to_csv(tmp_path / "stacks.csv", index=False)
    job = {"--met": tmp_path / "met", "--sources": tmp_path / "stacks.csv", "--to": "wrfchem"}
    job["--out"] = tmp_path / "out"
    for absent in job:
        refused = say("emit", *(word for pair in job.items() if pair[0] != absent for word in pair))
        assert refused.exit_code == 2 and absent in refused.output, refused.output
    assert say("emit", *(word for pair in job.items() for word in pair)).exit_code == 0
    assert_allclose(wrfchem_sums(job["--out"]), 6, rtol=1e-5)

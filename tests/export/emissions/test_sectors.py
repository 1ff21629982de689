"""Whole jobs with sectors of every kind, and located stacks beside them."""

import tomllib

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from typer.testing import CliRunner

from gridplume import GridplumeWarning, InputError, emitting
from gridplume.cli import app
from gridplume.export import export
from tests.builders.wrf import lambert_centres, weather, write_wrfout
from tests.export import cases
from tests.export.cases import quiet_export, read
from tests.inventories.test_recognition import TNO

AREA = cases.wrf_cell_area(lambert_centres(cases.SHAPE)[1])
PLANT, EVERYWHERE = np.zeros(cases.SHAPE), np.ones(cases.SHAPE)
PLANT[4, 5] = 8


def emit(**settings):
    with cases.unwarned():
        return emitting.emit(**settings)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sectors")
    write_wrfout(folder / "met", hours=2, per_file=2)
    coords = {
        k: (("j", "i"), v)
        for k, v in zip(("lon", "lat"), lambert_centres(cases.SHAPE), strict=True)
    }
    maps = {"plant": (PLANT, "mol/s"), "all": (EVERYWHERE, "mol/s"), "grams": (EVERYWHERE, "g/s")}
    variables = {name: (("j", "i"), own, {"units": unit}) for name, (own, unit) in maps.items()}
    xr.Dataset(variables, coords).to_netcdf(folder / "maps.nc")
    return folder


def sector(folder, variable, **settings):
    return {"path": folder / "maps.nc", "variables": {"SO2": variable}, **settings}


@pytest.fixture(scope="module")
def job(folder):
    sectors = {
        "power": sector(folder, "plant", classes="power_tall_hot"),
        "ships": sector(folder, "all", profile={"tops": [100, 300], "shares": [1, 3]}),
        "roads": sector(folder, "all", profile="surface", variables={"so2": "grams", "NOx": "all"}),
    }
    settings = {"met": folder / "met", "sources": cases.stacks(), "sectors": sectors}
    cases.stacks().to_csv(folder / "stacks.csv", index=False)
    return emit(**settings | {"sources": folder / "stacks.csv"}, to="wrfchem", out=folder / "out")


def test_rise_profile_surface_and_stacks_add_up(folder, job):
    interfaces = weather(cases.START, cases.SHAPE, cases.LEVELS).zi
    classes = xr.open_zarr(folder / "out/plumes/classes.zarr")["effective_height"]
    assert classes.shape == (2, 1)
    expected = cases.expected_field(folder / "out/plumes/stacks.zarr")[0]
    expected[:, 4, 5] += 8 * cases.shares(float(classes[0, 0]), interfaces[:, 4, 5], 244)
    expected += np.diff(np.interp(interfaces, [0, 100, 300], [0, 0.25, 1]), axis=0)
    expected[0] += 1 / cases.SO2_GRAMS
    assert_allclose(read(job.files[0], "E_SO2")[0] * AREA / 3600, expected, atol=2e-4)
    assert_allclose(read(job.files[0], "E_NO")[0, 0] * AREA / 3600, 0.9, rtol=1e-5)
    moles = 6 + 8 + 42 + 42 / cases.SO2_GRAMS
    assert job.balance.table().loc["SO2", "input"] == pytest.approx(moles * 7.2 * cases.SO2_GRAMS)


@pytest.mark.parametrize("to", ["camx", "hemco", "cmaq"])
def test_the_jobs_folder_exports_to_other_models(folder, job, tmp_path, to):
    result = quiet_export(folder / "out", to, tmp_path)
    written = [each.balance.table().loc["SO2", "written"] for each in (result, job)]
    assert written[0] == pytest.approx(written[1], rel=1e-5)


@pytest.mark.parametrize(
    ("of_stacks", "of_map", "species", "expected"),
    [
        ("PM2.5", "BC", {}, {"PMOTHR": 6, "PEC": 42}),
        ("BC", "PM25", {}, {"PMOTHR": 42, "PEC": 6}),
        ("PM2.5", "PMOTHR", {}, {"PMOTHR": 48}),
        ("PM2.5", "BC", {"PM2.5": {"PK": {"aerosol": True}}}, {"PK": 6, "PEC": 42}),
    ],
)
def test_pm25_is_written_beside_the_parts_of_other_sources(
    folder, tmp_path, of_stacks, of_map, species, expected
):
    table = cases.stacks().rename(columns={"SO2 [mol/s]": f"{of_stacks} [g/s]"})
    table.to_csv(path := tmp_path / "stacks.csv", index=False)
    sectors = {"roads": sector(folder, "", profile="surface", variables={of_map: "grams"})}
    settings = {"sources": path, "sectors": sectors, "species": species, "out": tmp_path / "out"}
    file = emit(met=folder / "met", to="cmaq", **settings).files[0]
    assert {name: read(file, name)[0].sum() for name in expected} == pytest.approx(expected, 1e-5)


def test_the_users_own_classes_and_grid_mode_for_a_dense_map(folder, tmp_path):
    own = cases.stacks().drop(columns=["longitude", "latitude", "SO2 [mol/s]"])
    sectors = {"works": sector(folder, "all", classes={"S1": 1, "refinery": 1})}
    emit(met=folder / "met", sources=own, sectors=sectors, to="cmaq", out=tmp_path)
    store = xr.open_zarr(tmp_path / "plumes/classes.zarr")
    assert store["effective_height"].shape == (2, 2, *cases.SHAPE)
    assert store["stack_height"].values.tolist() == [100, 38]
    with pytest.raises(InputError, match="Did you mean 'refinery'"):
        emit(
            met=folder / "met",
            sectors={"a": sector(folder, "all", classes="refinary")},
            to="cmaq",
            out=tmp_path / "b",
        )


def test_the_advice_for_stacks_with_no_place(folder, tmp_path):
    table = cases.stacks().drop(columns=["longitude", "latitude"])
    store = cases.make_store(tmp_path, folder / "met", table)
    with pytest.raises(InputError, match=r"as \[sectors\] in a --config"):
        export(store, "cmaq", tmp_path / "out")
    sectors = {"power": sector(folder, "plant", classes=table["id"][0])}
    (path,) = quiet_export(store, "cmaq", tmp_path / "out", sectors=sectors).files
    assert_allclose(read(path, "SO2").sum(axis=(1, 2, 3))[:2], 8, rtol=1e-5)


def test_a_job_in_which_nothing_rises(folder, tmp_path):
    sectors = {"roads": sector(folder, "all", profile="surface")}
    result = emit(met=folder / "met", sectors=sectors, to="cmaq", out=tmp_path, levels="auto")
    assert not result.runs
    assert_allclose(read(result.files[0], "SO2"), np.ones((3, 1, *cases.SHAPE)), rtol=1e-6)


def test_sectors_on_a_profile_join_a_store_of_stacks(folder, wrf_store, tmp_path):
    sectors = {"roads": sector(folder, "all", profile="surface")}
    result = quiet_export(wrf_store, "cmaq", tmp_path, sectors=sectors)
    assert read(result.files[0], "SO2")[0].sum() == pytest.approx(42 + 6)


def test_tnos_points_keep_their_place_and_check_prints_a_config(folder, tmp_path):
    (tmp_path / "tno.csv").write_text(TNO)
    flags = ["--met", str(folder / "met"), "--inventory", str(tmp_path / "tno.csv")]
    refused = CliRunner().invoke(app, ["check", *flags])
    assert refused.exit_code
    printed = refused.stdout[refused.stdout.index("[sectors.A]") :].split("solar_time = true")
    sectors = tomllib.loads("solar_time = true".join(printed[:-1]))["sectors"]
    result = emit(met=folder / "met", sectors=sectors, year=2018, to="camx", out=tmp_path)
    place = np.transpose([read(result.files[0], name) for name in ("xcoord", "ycoord")])
    at_plant = np.hypot(*(place - cases.LAMBERT(-97.0123, 40.1234)).T) < 2
    assert at_plant.sum() == 5
    # 1 kg a day of fine and 2 of coarse mass, at 18 h local time.
    for name, kilograms in {"FPRM": 1, "CPRM": 2}.items():
        grams = read(result.files[0], name)[0, at_plant].sum()
        assert grams == pytest.approx(1000 * kilograms * 1.04 / 24, rel=1e-3)
    path = quiet_export(
        tmp_path, "hemco", tmp_path / "hemco", species={"PMC": {"DUST": {"aerosol": True}}}
    ).files[0]
    dust = xr.load_dataset(path)["DUST"].sum(["time", "lev"])
    assert dust.sel(lat=40.15, lon=-97.05, method="nearest") == dust.sum() > 0


def test_profiles_by_sector_as_emiproc_reads_them(folder, job, tmp_path):
    emiproc = pytest.importorskip("emiproc.profiles.vertical_profiles")
    tops = [50.0, 100, 300, 5000]
    files = export(folder / "out", "profiles", tmp_path, layers=tops, by="month,hour").files
    assert [path.name for path in files] == [f"profiles_month07_hour0{n}.csv" for n in (0, 1)]
    profiles, index = emiproc.read_vertical_profiles(files[1])
    assert profiles.height.tolist() == tops

    def shares(category):
        return profiles.ratios[int(index.sel(category=category, substance="SO2"))]

    assert_allclose(shares("ships"), [0.125, 0.125, 0.75, 0], atol=1e-6)
    centre = float(cases.heights(folder / "out/plumes/classes.zarr")[1, 0])
    assert_allclose(shares("power"), cases.shares(centre, [0, *tops], 244), atol=1e-6)
    # The stacks emit 1, 2 and 3 mol/s.
    centres = cases.heights(folder / "out/plumes/stacks.zarr")[1]
    expected = np.average([cases.shares(z, [0, *tops]) for z in centres], 0, [1, 2, 3])
    assert_allclose(shares("located stacks"), expected, atol=1e-6)


def test_profiles_say_what_is_folded_and_follow_the_sun(folder, job, tmp_path):
    with pytest.warns(GridplumeWarning, match="power, ships lies above 100 m"):
        result = export(
            folder / "out", "profiles", tmp_path, layers="100", by="hour", solar_time=True
        )
    # At 97° W the daily cycle is 6 hours behind UTC.
    assert [path.stem[-2:] for path in result.files] == ["18", "19"]
    assert (pd.read_csv(result.files[0])["100m"] == 1).all()


def test_profiles_refuse_a_sector_with_no_file(folder, wrf_store, tmp_path):
    sectors = {"lost": sector(tmp_path, "all", profile="surface")}
    with pytest.raises(InputError, match=r"maps.nc matches no"):
        export(wrf_store, "profiles", tmp_path, sectors=sectors)


@pytest.fixture(scope="module")
def moving(tmp_path_factory):
    """Hourly met and maps: one plant emits in hours 0 and 1, another in 2, the first again in 3."""
    folder = tmp_path_factory.mktemp("moving")
    paths = write_wrfout(folder / "met", hours=4)
    rates = np.zeros((5, *cases.SHAPE))
    rates[[0, 1, 3], 4, 5], rates[2, 1, 2] = 8, 3
    east, north = ((("j", "i"), each) for each in lambert_centres(cases.SHAPE))
    coords = {"time": pd.date_range(cases.START, periods=5, freq="h"), "lon": east, "lat": north}
    maps = xr.Dataset({"plant": (("time", "j", "i"), rates, {"units": "mol/s"})}, coords)
    maps.isel(time=[0, 1]).to_netcdf(folder / "maps0.nc")
    maps.isel(time=[2, 3, 4]).to_netcdf(folder / "later.nc")
    own = sector(folder, "plant", classes="power_tall_hot") | {"path": folder / "*.nc"}
    return paths, {"sectors": {"power": own}, "to": "wrfchem"}


@pytest.mark.parametrize("by", ["inventory", "sectors"])
def test_append_when_further_maps_join(moving, tmp_path, by):
    east, north = ((("j", "i"), each) for each in lambert_centres(cases.SHAPE))
    (maps := tmp_path / "maps").mkdir()

    def publish(gas, first, rates):
        times = pd.date_range(cases.START, periods=4, freq="h")[first : first + len(rates)]
        rates = ("time", "j", "i"), np.multiply.outer(rates, PLANT / 8), {"units": "mol/s"}
        data = xr.Dataset({f"{gas}_ene": rates}, {"time": times, "lon": east, "lat": north})
        data.to_netcdf(maps / f"{gas}{first}.nc")

    def moles(files, name):
        return pytest.approx([(read(each, name) * AREA).sum() / 3600 for each in files], 1e-5)

    own = sector(maps, "SO2_ene", classes="refinery") | {"path": maps / "*.nc"}
    job = {by: maps if by == "inventory" else {"own": own}, "to": "wrfchem"}
    job["out"], paths = tmp_path / "out", moving[0]
    publish("SO2", 0, [1, 2])
    first = emit(**job, met=paths[:2]).files[0]
    written = first.stat().st_mtime_ns
    publish("SO2", 2, [3, 4])
    assert moles(emit(**job, met=paths[:3], append=True).files[:3], "E_SO2") == [1, 2, 3]
    assert first.stat().st_mtime_ns == written
    publish("SO2", 0, [9, 9])
    with pytest.raises(InputError, match="inventory, or a file that it names, has changed"):
        emit(**job, met=paths, append=True)
    if by == "inventory":
        publish("SO2", 0, [1, 2])
        publish("CO", 0, [5, 6, 7, 8])
        assert moles(emit(**job, met=paths, append=True).files[:4], "E_CO") == [5, 6, 7, 8]


def test_append_when_other_cells_emit(moving, tmp_path):
    paths, job = moving
    whole = emit(**job, met=paths, out=tmp_path / "whole")
    job = job | {"out": tmp_path / "parts"}
    first = emit(**job, met=paths[:1]).files[0]
    written = first.stat().st_mtime_ns
    with pytest.raises(InputError, match="Cannot append"):
        emit(**job, met=paths[:3], append=True, variables="effective_height")
    with pytest.raises(InputError, match="Give --met the earlier files too") as caught:
        emit(**job, met=paths[1:3], append=True)
    start = str(caught.value).split()[-1].rstrip(".")
    with pytest.warns(GridplumeWarning, match="computed again from 2020-07-01 00:00"):
        emitting.emit(**job, met=paths[:3], start=start, append=True)
    last = emit(**job, met=paths[3:], append=True)  # in which only one of the cells emits
    assert first.stat().st_mtime_ns == written
    for ours, theirs, moles in zip(last.files, whole.files, [8, 8, 3, 8], strict=False):
        assert_allclose(read(ours, "E_SO2"), read(theirs, "E_SO2"), rtol=1e-6)
        assert (read(ours, "E_SO2") * AREA).sum() / 3600 == pytest.approx(moles, rel=1e-5)

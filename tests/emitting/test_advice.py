"""Advice that spans the whole job, followed to the letter."""

import re
import tomllib

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import gridplume
from gridplume import GridplumeWarning, InputError
from gridplume.export import export
from tests.builders.wrf import write_wrfout
from tests.export import cases
from tests.export.cases import make_store, read, stacks
from tests.export.emissions.test_fire_maps import AREA, write_gfas
from tests.export.emissions.test_gridded import FIELD, inventory
from tests.export.test_advice import say
from tests.inventories.maps import dated, months, plants

pytestmark = pytest.mark.filterwarnings("ignore::gridplume.GridplumeWarning")


@pytest.fixture(scope="module")
def met(tmp_path_factory):
    return write_wrfout(tmp_path_factory.mktemp("met"), hours=6, per_file=6)


def refusal(function, *arguments, **settings):
    with pytest.raises(InputError) as caught:
        function(*arguments, **settings)
    return str(caught.value)


def test_a_job_is_narrowed_to_its_hourly_files(met, tmp_path):
    stacks([(2, 3)]).drop(columns="SO2 [mol/s]").to_csv(tmp_path / "a.csv", index=False)
    hourly = tmp_path / "hourly.csv"
    hourly.write_text("id,time,SO2 [mol/s]\nS0,2020-07-01T01:00,1\nS0,2020-07-01T02:00,2\n")
    job = {"met": met, "sources": {"path": tmp_path / "a.csv", "hourly": hourly}, "to": "camx"}
    message = refusal(gridplume.emit, job, out=tmp_path / "out")
    start, end = re.search(r"--start (\S+) --end (\S+)\.", message).groups()
    result = gridplume.emit(job, out=tmp_path / "out", start=start, end=end)
    assert_allclose(read(result.files[0], "SO2"), [[3600], [7200]])


def test_a_time_that_the_headers_zone_skips(tmp_path):
    (path := tmp_path / "hourly.csv").write_text(
        "id,time [America/Chicago],SO2 [g/s]\nS0,2020-03-08 02:00,5\n"
    )
    message = refusal(gridplume.read_sources, stacks([(2, 3)]).iloc[:, :-1], hourly=path)
    line = re.search(r'(time_zone = ".*?").*name no zone in the header', message)[1]
    path.write_text(path.read_text().replace(" [America/Chicago]", ""))
    found = gridplume.read_sources(
        stacks([(2, 3)]).iloc[:, :-1], hourly=path, **tomllib.loads(line)
    )
    assert gridplume.sources.total_rates(found, ["2020-03-08T08"]).item() == 5


def test_met_in_the_place_of_the_config(met, tmp_path):
    stacks().to_csv(tmp_path / "a.csv", index=False)
    rest = "--sources", tmp_path / "a.csv", "--to", "camx", "--out", tmp_path
    flag = re.search(r"Met files go after (--\w+)", say("emit", *met, *rest).output)[1]
    assert say("emit", flag, *met, *rest).exit_code == 0
    assert_allclose(read(tmp_path / "point_20200701.nc", "SO2").sum(axis=1), [6 * 3600] * 6)


def test_a_map_in_no_known_layout(met, tmp_path):
    inventory().to_netcdf(path := tmp_path / "mine.nc")
    job = {"met": met, "to": "cmaq", "out": tmp_path / "out"}
    assert "describe it under [sectors]" in refusal(gridplume.emit, job, inventory=path)
    sector = {"path": path, "variables": {"SO2": "so2"}, "profile": "surface"}
    result = gridplume.emit(job, sectors={"mine": sector})
    assert_allclose(read(result.files[0], "SO2")[0, 0], FIELD, rtol=1e-6)


def test_classes_emit_once_they_have_sectors(met, tmp_path):
    store = make_store(tmp_path, met, stacks([(0, 0)]).drop(columns=["longitude", "latitude"]))
    with pytest.warns(GridplumeWarning, match=r"Give a gridded inventory as \[sectors\]"):
        export(store, "netcdf", tmp_path / "a.nc")
    assert "as [sectors] in a --config" in refusal(export, store, "cmaq", tmp_path / "cmaq")
    inventory().to_netcdf(path := tmp_path / "mine.nc")
    sectors = {"mine": {"path": path, "variables": {"SO2": "so2"}, "classes": "S0"}}
    for to, name in (("netcdf", "emission_SO2"), ("cmaq", "SO2")):
        result = export(store, to, tmp_path / to, sectors=sectors)
        assert_allclose(read(result.files[0], name)[0].sum(axis=0), FIELD, rtol=1e-5)


def test_met_with_no_coordinates(tmp_path):
    (path,) = cases.write_plain_met(tmp_path / "met.nc", [50, 51], [10, 11])
    plain = xr.load_dataset(path).reset_coords().rename(latitude="row_at", longitude="column_at")
    plain["row_at"].attrs = plain["column_at"].attrs = {}
    plain.to_netcdf(path)
    table = stacks([(0, 0)], longitude=10.0, latitude=50.0)
    store = make_store(tmp_path, path, table.drop(columns=["longitude", "latitude"]))
    out = tmp_path / "profiles.csv"
    assert "Drop --solar-time" in refusal(export, store, "profiles", out, solar_time=True)
    assert pd.read_csv(export(store, "profiles", out).files[0])["hour"].tolist() == [0, 1, 2]

    one = xr.Dataset({"so2": (("j", "i"), np.ones((2, 2)), {"units": "g/s"})})
    one.to_netcdf(tmp_path / "map.nc")
    sectors = {"own": {"path": tmp_path / "map.nc", "variables": {"SO2": "so2"}, "classes": "S0"}}
    given = {"sectors": sectors, "overwrite": True}
    assert "Drop --solar-time" in refusal(export, store, "profiles", out, solar_time=True, **given)
    shares = pd.read_csv(export(store, "profiles", out, **given).files[0], index_col=0)
    assert shares.filter(regex=r"\d").loc["own"].sum() == pytest.approx(1)

    store = make_store(tmp_path, path, table, mode="grid", overwrite=True)
    assert "in the run's [met] names" in refusal(export, store, "camx", tmp_path / "camx")
    names = {"names": {"latitude": "row_at", "longitude": "column_at"}}
    store = make_store(tmp_path, path, table, names, mode="grid", overwrite=True)
    (file,) = export(store, "camx", tmp_path / "camx").files
    assert [read(file, name).ravel()[0] for name in ("xcoord", "ycoord", "SO2")] == [10, 50, 3600]


@pytest.mark.parametrize("name", ["A_VERY_LONG_NAME", "stkdiam"])
def test_a_name_that_the_model_cannot_take(met, tmp_path, name):
    job = {"met": met, "sources": stacks([(2, 3)]), "to": "camx", "out": tmp_path}
    assert "Change it in [species]" in refusal(gridplume.emit, job, species={"SO2": name})
    assert_allclose(read(gridplume.emit(job, species={"SO2": "SULF"}).files[0], "SULF"), 3600)


def test_a_power_map_whose_unit_is_no_power(met, tmp_path):
    maps = xr.load_dataset(path := write_gfas(tmp_path / "gfas.nc"))
    job = {"met": met, "inventory": path, "to": "camx", "out": tmp_path / "out"}
    maps["frpfire"].attrs["units"] = "1"
    maps.to_netcdf(path)
    message = refusal(gridplume.emit, job)
    maps["frpfire"].attrs["units"] = re.search("no power, such as (.*?) or", message)[1]
    maps.to_netcdf(path)
    power = xr.open_zarr(gridplume.emit(job).runs["fires"].store)["fire_power"].values
    assert len(power) and np.allclose(power, AREA, rtol=1e-3)


def test_a_power_map_of_a_month(met, tmp_path):
    daily = xr.load_dataset(write_gfas(tmp_path / "daily.nc", time="time"))
    daily.assign(time=pd.to_datetime(["2020-07-01", "2020-08-01"])).to_netcdf(tmp_path / "mean.nc")
    job = {"met": met, "to": "camx", "out": tmp_path / "out"}
    assert "Give daily or hourly" in refusal(gridplume.emit, job, inventory=tmp_path / "mean.nc")
    store = gridplume.emit(job, inventory=tmp_path / "daily.nc").runs["fires"].store
    power = xr.open_zarr(store)["fire_power"].values
    assert len(power) and np.allclose(power, AREA, rtol=1e-3)


def ceds(path, pollutant, sectors):
    """Sector n emits 10 to the n mol/s."""
    name = f"{pollutant}_em_anthro"
    maps = xr.concat([plants(name=name) * 10**n for n in sectors], pd.Index(sectors, name="sector"))
    maps[name].attrs["units"] = "mol/s"
    dated(maps, months(2020)).to_netcdf(path)
    return path


def printed_sectors(met, path):
    lines = say("check", "--met", *met, "--inventory", path).stdout
    tables = re.findall(r"(?m)^\[sectors\..*(?:\n(?:#|\w+ = ).*)+", lines)
    found = tomllib.loads("\n".join(tables))["sectors"]
    return {f"{path.stem}_{name}": own | {"factors": None} for name, own in found.items()}


def test_inventories_are_mixed_by_sector(met, tmp_path):
    first, other = ceds(tmp_path / "a.nc", "SO2", [0, 1]), tmp_path / "v8_SO2_2020_AGS_emi.nc"
    plants("mol/s", "emissions", substance="SO2", year="2020").to_netcdf(other)
    job = {"met": met, "to": "cmaq", "out": tmp_path / "out"}
    assert "drop --inventory, and take" in refusal(gridplume.emit, job, inventory=[first, other])
    sectors = {"power": printed_sectors(met, first)["a_Energy"]}
    (sectors["soils"],) = printed_sectors(met, other).values()
    written = read(gridplume.emit(job, sectors=sectors).files[0], "SO2")
    assert_allclose(written.sum(axis=(1, 2, 3)), 11, rtol=1e-5)


def test_files_with_their_sectors_in_another_order(met, tmp_path):
    paths = [ceds(tmp_path / "a.nc", "SO2", [0, 1]), ceds(tmp_path / "b.nc", "CO", [1, 0])]
    job = {"met": met, "to": "cmaq", "out": tmp_path / "out"}
    assert "Drop --inventory, and take" in refusal(gridplume.emit, job, inventory=paths)
    sectors = printed_sectors(met, paths[0]) | printed_sectors(met, paths[1])
    file = gridplume.emit(job, sectors=sectors).files[0]
    assert_allclose(read(file, "SO2").sum(axis=(1, 2, 3)), 11, rtol=1e-5)
    assert_allclose(read(file, "CO"), read(file, "SO2"), rtol=1e-6)


def test_a_stack_value_of_only_some_hours(met, tmp_path):
    stacks([(2, 3)], exit_temperature=np.nan).to_csv(tmp_path / "a.csv", index=False)
    hourly = tmp_path / "hourly.csv"
    hourly.write_text(
        "id,time,exit_temperature\nS0,2020-07-01T01:00,420\nS0,2020-07-01T02:00,420\n"
    )
    sources = {"path": tmp_path / "a.csv", "hourly": hourly}
    job = {"met": met, "sources": sources, "out": tmp_path / "a.zarr", "overwrite": True}
    message = refusal(gridplume.run, job)
    assert "narrow `start` and `end`" in message and "defaults" in message
    expected = cases.heights(make_store(tmp_path, met, stacks([(2, 3)])))
    gridplume.run(job, start="2020-07-01T01:00", end="2020-07-01T02:00")
    assert_allclose(cases.heights(job["out"]), expected[1:3])
    gridplume.run(job | {"sources": sources | {"defaults": {"exit_temperature": 420}}})
    assert_allclose(cases.heights(job["out"]), expected)

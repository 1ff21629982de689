"""GFAS as a sector: the mass of its maps, under the plumes that their power gives."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import gridplume
from gridplume import InputError
from gridplume.export import export
from tests.builders.wrf import write_wrfout
from tests.export.cases import read, stacks

pytestmark = pytest.mark.filterwarnings("ignore::gridplume.GridplumeWarning")
# Of the map's cell around 40.05 N, on WRF's sphere
AREA = 6370e3**2 * np.radians(0.1) * (np.sin(np.radians(40.1)) - np.sin(np.radians(40.0)))


def write_gfas(path, names=("frp", "co", "nox"), days=2, time="valid_time", packed=False):
    """One cell burns: at 1 W/m² on 1 July 2020, and at 4 on the next day."""
    north, east = np.arange(40.95, 39, -0.1), np.arange(262.05, 264, 0.1)
    burning = np.zeros((days, 20, 20))
    burning[:, 9, 10] = [1, 4][:days]
    first = "2020-07-02" if time == "valid_time" else "2020-07-01"
    maps = xr.Dataset(coords={time: pd.date_range(first, periods=days)})
    maps.coords["latitude"] = "latitude", north, {"units": "degrees_north"}
    maps.coords["longitude"] = "longitude", east, {"units": "degrees_east"}
    for name in names:
        scale, unit = (1, "W m**-2") if name == "frp" else (1e-8, "kg m**-2 s**-1")
        maps[f"{name}fire"] = (time, "latitude", "longitude"), burning * scale, {"units": unit}
        step = 4 * scale / 65532
        packing = {"dtype": "i2", "scale_factor": step, "add_offset": 32765.999999 * step}
        maps[f"{name}fire"].encoding = packing | {"_FillValue": -32767} if packed else {}
    maps.to_netcdf(path)
    return path


@pytest.fixture(scope="module")
def met(tmp_path_factory):
    """Its cells are smaller than the map's."""
    folder = tmp_path_factory.mktemp("met")
    return write_wrfout(folder, shape=(8, 8), dx=4000.0, hours=48, per_file=24, levels=20)


@pytest.mark.parametrize("old", [False, True])
def test_each_cell_of_the_map_rises_as_one_fire(met, tmp_path, old):
    layout = {"time": "time", "packed": True} if old else {}
    groups = [["frp"], ["co"], ["nox"]] if old else [["frp", "co", "nox"]]
    files = [write_gfas(tmp_path / f"{names[0]}.nc", names, **layout) for names in groups]
    result = gridplume.emit(met=met, inventory=files, to="wrfchem", out=tmp_path / "out")
    kilograms = 5e-8 * AREA * 86_400
    balance = result.balance.table()
    assert balance.loc["CO", ["written", "missing"]].tolist() == pytest.approx([kilograms, 0], 1e-3)
    assert balance.loc["NO", "written"] == pytest.approx(0.9 * kilograms, 1e-3)

    typical = pd.DataFrame({"frp [W]": [AREA, 4 * AREA]})
    plumes = gridplume.plume_rise(met, typical, "sofiev", layers="met")["layer_fraction"].values
    ours = np.concatenate([read(path, "E_CO") for path in result.files[:48]])
    burning = ours[0].any(axis=0)
    assert burning.sum() >= 6
    expected = np.r_[plumes[:24, 0], plumes[24:, 1]][:, : ours.shape[1], burning]
    assert_allclose(
        ours[..., burning] / ours.sum(1, keepdims=True)[..., burning], expected, atol=1e-3
    )
    # 16:00 in solar time
    assert ours.sum(axis=(1, 2, 3))[:24].argmax() == 22


def test_beside_stacks_and_classes_each_keeps_its_scheme(met, tmp_path):
    path = write_gfas(tmp_path / "gfas.nc")
    sectors = {"works": {"path": path, "variables": {"SO2": "cofire"}, "classes": "refinery"}}
    job = {"met": met, "inventory": path, "sectors": sectors, "sources": stacks([(2, 3)])}
    job |= {"parameters": {"sofiev_stem": 0.5}, "end": "2020-07-01T23", "out": tmp_path / "out"}
    result = gridplume.emit(job, to="camx")
    stores = {name: xr.open_zarr(each.store) for name, each in result.runs.items()}
    schemes = {name: gridplume.store.record(each).schemes for name, each in stores.items()}
    assert schemes == {"stacks": ["turner"], "classes": ["turner"], "fires": ["sofiev"]}
    rates, bottom = (read(result.files[0], name)[:24] for name in ("CO", "plume_bottom"))
    assert rates.sum() * 0.02801 == pytest.approx(1e-8 * AREA * 86_400, 1e-3)
    assert rates[bottom < 1].sum() == pytest.approx(rates.sum() / 2, 1e-5)


def test_a_lone_record_is_a_day_and_a_changed_power_is_refused(met, tmp_path):
    path, out = write_gfas(tmp_path / "gfas.nc", days=1), tmp_path / "out"
    job = {"met": met, "inventory": path, "to": "netcdf", "out": out, "scheme": "sofiev"}
    with pytest.raises(InputError, match="no record for 2020-07-02"):
        gridplume.emit(job)
    gridplume.emit(job, end="2020-07-01T05")
    maps = xr.load_dataset(path)
    maps["frpfire"].values *= 2
    maps.to_netcdf(path)
    with pytest.raises(InputError, match="Run `gridplume emit` with this sector"):
        export(out, "profiles", tmp_path / "profiles.csv")
    store = gridplume.emit(job, end="2020-07-01T05", overwrite=True).runs["fires"].store
    assert xr.open_zarr(store)["fire_power"].values == pytest.approx(2 * AREA, 1e-3)
    assert export(out, "profiles", tmp_path / "profiles.csv").files


def test_emissions_need_their_power(met, tmp_path):
    files = [write_gfas(tmp_path / f"{name}.nc", [name]) for name in ("co", "frp")]
    for path in files:
        with pytest.raises(InputError, match="Add the file with those that it lacks"):
            gridplume.emit(met=met, inventory=path, to="netcdf", out=tmp_path / "out")


def test_classes_beside_a_table_of_fires_take_the_default_scheme(met, tmp_path):
    works = {"path": write_gfas(tmp_path / "a.nc"), "variables": {"SO2": "cofire"}}
    fires = stacks([(2, 3)])[["longitude", "latitude"]].assign(**{"frp [MW]": 50, "CO [kg/h]": 3})
    job = {"met": met, "sources": fires, "sectors": {"works": works | {"classes": "refinery"}}}
    result = gridplume.emit(
        job, scheme="sofiev", to="wrfchem", end="2020-07-01T01", out=tmp_path / "a"
    )
    assert gridplume.store.record(xr.open_zarr(result.runs["classes"].store)).schemes == ["turner"]
    written = result.balance.table().loc[["CO", "SO2"], "written"]
    assert written.tolist() == pytest.approx([6, 1e-8 * AREA * 7200], 1e-3)

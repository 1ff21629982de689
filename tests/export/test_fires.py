"""Fires in exports: CMAQ's own fire rise, and a cost that follows the hours that burn."""

import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import gridplume
from gridplume.export import export
from gridplume.export.targets import netcdf
from gridplume.pipeline import burning
from tests.builders.wrf import write_wrfout
from tests.export import cases
from tests.export.cases import read, stacks

pytestmark = pytest.mark.filterwarnings("ignore::gridplume.GridplumeWarning")
CO_GRAMS = 28.010


@pytest.fixture(scope="module")
def inline(shared, tmp_path_factory):
    folder = shared / "reference/cmaq-fires"
    sources = {"path": folder / "stack_groups.nc", "hourly": folder / "inln.nc"}
    job = {"met": shared / "data/met/mcip-queensland", "sources": sources, "scheme": "cmaq"}
    store = tmp_path_factory.mktemp("fires") / "fires.zarr"
    gridplume.run(job, out=store)
    return job, store, read(folder / "emissions.nc", "CO")


def test_layer_fractions_are_those_of_cmaqs_inline_fires(inline, tmp_path):
    job, store, theirs = inline
    (path,) = export(store, "cmaq", tmp_path / "halves").files
    ours, column = read(path, "CO"), theirs.sum(axis=1, keepdims=True)
    assert (abs(ours[:, : theirs.shape[1]] - theirs) <= 1e-3 * column).all()
    assert_allclose(ours.sum(axis=1, keepdims=True), column, rtol=1e-4)
    (whole,) = gridplume.emit(job, to="cmaq", out=tmp_path / "whole", step=30).files
    assert_array_equal(read(whole, "CO")[::2], ours)
    (whole,) = gridplume.emit(job, to="cmaq", out=tmp_path / "hourly").files
    assert (abs(read(whole, "CO")[:, : theirs.shape[1]] - theirs) <= 1e-3 * column).all()


def test_camx_gets_the_smouldering_share_as_a_second_stack(inline, tmp_path):
    _, store, theirs = inline
    path = export(store, "camx", tmp_path, end="2022-12-07").files[0]
    rates, bottom = read(path, "CO") / 3600, read(path, "plume_bottom")
    assert_allclose(rates.sum(axis=1), theirs[:24].sum(axis=(1, 2, 3)), rtol=1e-4)
    plumes = xr.open_zarr(store).isel(time=slice(24))
    assert_allclose(bottom[:, :40], np.maximum(plumes["plume_bottom"], 0.1), rtol=1e-6)
    assert rates[:, 40:].any() and (bottom[:, 40:] < 0.11).all()
    assert all(np.isfinite(read(path, name)).all() for name in ("stkdiam", "stktemp", "stkspeed"))


@pytest.fixture(scope="module")
def season(tmp_path_factory):
    """Three days. Six fires burn on the first, none on the second, and six on the third."""
    folder = tmp_path_factory.mktemp("season")
    start = pd.date_range(cases.START, periods=2, freq="48h", tz="UTC").repeat(6)
    table = stacks([(2, 3), (4, 1)] * 6)[["id", "longitude", "latitude"]].assign(
        start=start, end=start + np.timedelta64(24, "h")
    )
    table["frp [MW]"], table["CO [kg]"] = np.arange(12) * 40 + 10, np.arange(12) + 1
    table.loc[0, "latitude"] = 10
    table.to_csv(folder / "fires.csv", index=False)
    met = write_wrfout(folder / "met", hours=72, per_file=24, levels=20)
    return {"met": met, "sources": folder / "fires.csv", "scheme": "sofiev"}


@pytest.mark.parametrize("zarr_format", [2, 3])
def test_only_burning_hours_are_stored_and_counted(season, tmp_path, monkeypatch, zarr_format):
    monkeypatch.setattr(burning, "CHUNK_SOURCES", 2)
    job = season | {"out": tmp_path / "a.zarr", "store": {"zarr_format": zarr_format}}
    summary = gridplume.run(job)
    assert (summary.plumes, summary.missing) == (11 * 24, 0)
    heights = cases.heights(job["out"])
    expected = np.zeros((72, 11), bool)
    expected[:24, :5] = expected[48:, 5:] = True
    assert_array_equal(np.isfinite(heights), expected)
    files = len(list((job["out"] / "effective_height").glob("[c0-9]*")))
    assert files == (2 if zarr_format == 3 else 3 + 4)

    # The same in two runs whose seam lies within a block.
    gridplume.run(job, overwrite=True, end="2020-07-01T09")
    gridplume.run(job, append=True)
    assert_array_equal(cases.heights(job["out"]), heights)


@pytest.mark.parametrize("target", ["cmaq", "camx", "wrfchem", "hemco", "netcdf"])
def test_a_seasons_mass_is_kept(season, tmp_path, target):
    result = gridplume.emit(season, to=target, out=tmp_path, levels="auto", resolution=1)
    balance = result.balance.table().loc["CO"]
    assert_allclose(
        balance[["input", "written", "outside", "missing"]].tolist(), [78, 77, 1, 0], 1e-5
    )
    if target == "camx":
        kilograms = [read(path, "CO").sum() * CO_GRAMS / 1000 for path in result.files]
        assert_allclose(kilograms, [20, 0, 57], 1e-5)


def test_a_table_has_rows_only_for_burning_hours(season, tmp_path):
    table = pd.read_csv(gridplume.emit(season, to="csv", out=tmp_path).files[0])
    assert len(table) == 11 * 24 and table["effective_height"].notna().all()


def test_copies_and_means_hold_the_burning_hours_alone(season, tmp_path, monkeypatch):
    for module in (burning, netcdf):
        monkeypatch.setattr(module, "CHUNK_SOURCES", 2)
    monkeypatch.setattr(burning, "_VALUES_AT_ONCE", 100)
    store = gridplume.run(season, out=tmp_path / "a.zarr", layers=[100, 500]).store
    plumes = xr.open_zarr(store).sel(time=slice("2020-07-01T05", None)).load()
    start = {"start": "2020-07-01T05"}
    copy = xr.load_dataset(export(store, "netcdf", tmp_path / "a.nc", **start).files[0])
    for name in plumes:
        assert_array_equal(copy[name], plumes[name])
    days = pd.read_csv(export(store, "csv", tmp_path / "a.csv", mean="day", **start).files[0])
    assert days["records"].tolist() == [19] * 5 + [24] * 6
    assert_allclose(days["plume_top"], plumes["plume_top"].mean("time"), rtol=1e-6)
    assert_allclose(days["layer_fraction_2"], plumes["layer_fraction"][..., 1].mean("time"), 1e-6)
    idle = {"start": "2020-07-02T00", "end": "2020-07-02T23"}
    for mean in (None, "period"):
        table = pd.read_csv(
            export(store, "csv", tmp_path / f"{mean}.csv", mean=mean, **idle).files[0]
        )
        assert table.empty and "plume_top" in table


def test_a_dropped_fire_is_in_the_balance(season, tmp_path):
    table = pd.read_csv(season["sources"])
    table.loc[[1, 11], "latitude"] = np.nan
    table.to_csv(tmp_path / "fires.csv", index=False)
    job = season | {"sources": {"path": tmp_path / "fires.csv", "missing": "drop"}}
    result = gridplume.emit(job, to="netcdf", out=tmp_path / "out", end="2020-07-02T23")
    balance = result.balance.table().loc["CO", ["input", "written", "outside", "dropped"]]
    assert_allclose(balance.tolist(), [21, 18, 1, 2], 1e-5)


def test_a_fire_between_two_records_rises_and_interpolating_stores_it(tmp_path):
    table = stacks([(2, 3)])[["id", "longitude", "latitude"]]
    table[["start", "end", "frp [MW]", "CO [kg]"]] = "2020-07-01 01:00", "2020-07-01 02:00", 300, 5
    job = {"met": write_wrfout(tmp_path / "met", hours=3, step=3, levels=20), "scheme": "sofiev"}
    with pytest.warns(gridplume.GridplumeWarning, match="every hour a plume, use --interpolate"):
        result = gridplume.emit(job, sources=table, to="wrfchem", out=tmp_path / "a")
    assert result.balance.table().loc["CO", ["written", "missing"]].tolist() == pytest.approx(
        [5, 0]
    )
    always = gridplume.plume_rise(job["met"], table.iloc[:, [0, 1, 2, 5]], "sofiev", layers="met")
    column = read(result.files[1], "E_CO")[0, :, 2, 3]
    shares = always["layer_fraction"].values[0, 0, : len(column)]
    assert_allclose(column / column.sum(), shares, atol=1e-5)
    job["met"] = {"paths": job["met"], "interpolate": True}
    summary = gridplume.run(job, sources=table, out=tmp_path / "b")
    assert (summary.plumes, summary.missing) == (1, 0)


def test_profiles_count_the_hours_that_burn(season, tmp_path):
    with warnings.catch_warnings(record=True, action="always") as caught:
        table = pd.read_csv(gridplume.emit(season, to="profiles", out=tmp_path).files[0])
    assert not any("missing" in str(each.message) for each in caught)
    assert len(table) == 11 * 24 and (table["plumes"] == 1).all()
    bottom = xr.open_zarr(tmp_path / "plumes/stacks.zarr")["plume_bottom"].values.T
    bottom = bottom[np.isfinite(bottom)]
    assert_allclose(table["0-20 m"], 0.1 * 20 / bottom, rtol=1e-5)

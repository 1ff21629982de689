"""Files as people reported them, each beside a sound twin where there is one."""

import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from gridplume import GridplumeWarning, InputError
from tests.met.helpers import COLUMN, reader_of


def cell_of_stack(case, reader):
    stack = pd.read_csv(case / "stacks.csv")
    return np.ravel(reader.grid.locate(stack.longitude, stack.latitude)).tolist()


@pytest.mark.parametrize("name", ["mcip_mercator", "mcip_polar"])
def test_mcip_grids_with_their_coordinates(shared, name):
    case = shared / "cases/export" / name
    assert cell_of_stack(case, reader_of(case / "mcip")) == [8, 8]


@pytest.mark.parametrize("name", ["mcip_mercator", "mcip_polar"])
def test_an_mcip_header_that_cannot_place_its_cells_demands_gridcro2d(shared, name):
    case = shared / "cases/export" / name
    with pytest.warns(GridplumeWarning, match="Add the GRIDCRO2D"):
        reader = reader_of(case / "mcip/MET*")
    with pytest.raises(InputError, match="Add the GRIDCRO2D"):
        cell_of_stack(case, reader)


FIELDS = [*COLUMN, "mixing_height", "sensible_heat_flux"]
CAM = {
    "air_temperature": "T",
    "eastward_wind": "U",
    "northward_wind": "V",
    "specific_humidity": "Q",
    "surface_pressure": "PS",
    "mixing_height": "PBLH",
    "sensible_heat_flux": "SHFLX",
}


def weather(path, **options):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*(too coarse|no temperature profile|is differenced)")
        reader = reader_of(path, **options)
        fields = [name for name in FIELDS if name in reader.fields]
        reader.require(fields, "the test")
    return reader.read(slice(None), fields).assign(latitude=(("y", "x"), reader.grid.latitude))


@pytest.mark.parametrize(
    ("name", "options", "of_good"),
    [
        ("ncep_flux_sign", {}, {}),
        ("arco_long_names", {}, {}),
        ("running_accumulation", {"sum_period": "since 00 UTC"}, {}),
        ("cam_hybrid", {"names": CAM}, {"names": CAM | {"air_pressure": "P"}}),
        ("wrf_restart_zero_T", {}, {}),
        ("rotated_proj4", {}, {}),
        ("cfgrib_time_step", {}, {}),
        ("latitude_order", {}, {}),
        ("adaptive_end", {"end": "2022-12-07T04:00"}, {"end": "2022-12-07T04:00"}),
    ],
)
def test_each_gives_the_weather_of_its_twin(shared, name, options, of_good):
    case = shared / "cases/met" / name
    bad, good = weather(case / "bad", **options), weather(case / "good", **of_good)
    assert (abs(bad.time.values - good.time.values) < np.timedelta64(1, "m")).all()
    xr.testing.assert_allclose(
        bad[list(good)].drop_vars("time"), good.drop_vars("time"), rtol=1e-5, atol=1e-3
    )


def test_a_running_sum_stops_only_a_job_that_uses_it(shared):
    with pytest.warns(GridplumeWarning, match="coarse"):
        reader = reader_of(shared / "cases/met/running_accumulation/bad")
    reader.require([*COLUMN, "mixing_height"], "turner")
    with pytest.raises(InputError, match=r'sum_period.*"since 00 UTC"'):
        reader.require(["sensible_heat_flux"], "cmaq")


@pytest.mark.filterwarnings("ignore:.*hours apart")
def test_the_ensembles_sums_cover_three_hours(shared):
    flux = weather(shared / "cases/met/era5_ensemble/bad").sensible_heat_flux
    np.testing.assert_allclose(flux, 200, rtol=1e-6)


def test_geos_winds_follow_the_temperatures(shared, samples):
    bad = weather(shared / "cases/met/geos_winds_upside_down/bad")
    xr.testing.assert_identical(bad, weather(samples / "geosfp-nevada"))


def test_a_wrfout_without_its_lowest_layer_is_named(shared):
    with pytest.warns(GridplumeWarning, match="cut or thinned.*lowest interface"):
        reader_of(shared / "cases/met/wrf_lowest_layer_cut/bad")
    reader_of(shared / "cases/met/wrf_lowest_layer_cut/good")


def test_a_lone_restart_record_is_missing(shared):
    met = weather(shared / "cases/met/wrf_restart_zero_T/bad/wrfout_b")
    assert met.air_temperature[0].isnull().all()
    assert met.air_temperature[1].notnull().all()

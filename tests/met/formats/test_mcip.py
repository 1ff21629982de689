import netCDF4
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from gridplume import GridplumeWarning
from tests.builders.mcip import write_mcip
from tests.builders.wrf import lambert_centres, write_wrfout
from tests.met.helpers import COLUMN, read_all, reader_of, refusal


def test_the_same_weather_as_mcip_and_as_wrfout(tmp_path):
    mcip = read_all(write_mcip(tmp_path / "mcip", hours=3))
    wrf = read_all(write_wrfout(tmp_path / "wrf", hours=3))
    for name in [*COLUMN, "mixing_height", "friction_velocity", "sensible_heat_flux"]:
        assert_allclose(mcip[name], wrf[name], rtol=2e-5, err_msg=name)


def test_the_25th_hour_is_used_once_and_strays_are_ignored(tmp_path):
    write_mcip(tmp_path, days=2, start="2020-02-28T00", shape=(2, 3), levels=4)
    (tmp_path / "GRIDDESC").write_text("' '\n")
    with netCDF4.Dataset(tmp_path / "METBDY3D.nc", "w") as boundary:
        boundary.setncatts({"GDTYP": 2, "FTYPE": 2})
        boundary.createDimension("PERIM", 14)
        boundary.createVariable("TA", "f4", ("PERIM",))
    expected = np.arange("2020-02-28T00", "2020-03-01T01", dtype="datetime64[h]")
    assert np.array_equal(reader_of(tmp_path).times, expected)
    assert np.array_equal(reader_of(list(tmp_path.iterdir())).times, expected)


@pytest.mark.parametrize("winds", [("faces",), ("corners",)])
def test_face_and_corner_winds_give_the_speed_at_the_centre(tmp_path, winds):
    # u = x + y and v = 2y in units of cells, sampled where each variable lies.
    y, x = np.mgrid[:3, :4]
    values = {"UWINDC": x + y + 0.5, "VWINDC": 2 * y, "UWIND": x + y, "VWIND": 2 * y}
    met = read_all(write_mcip(tmp_path, shape=(2, 3), hours=1, winds=winds, values=values))
    y, x = np.mgrid[:2, :3] + 0.5
    assert_allclose(met.wind_speed[0, 0], np.hypot(x + y, 2 * y), rtol=1e-6)


def test_cmaq_pressure_comes_from_the_sigma_levels(tmp_path):
    attrs = {"VGLVLS": np.float32([1, 0.99, 0.9, 0.5])}
    met = read_all(write_mcip(tmp_path, hours=1, levels=3, attrs=attrs, values={"PRSFC": 95000}))
    assert_allclose(
        met.cmaq_interface_pressure[0, :, 0, 0], [95000, 94100, 86000, 50000], rtol=1e-6
    )


def test_the_ioapi_missing_value_is_missing(tmp_path):
    pbl = np.where(np.eye(6, 7), -9.999e36, 800)
    met = read_all(write_mcip(tmp_path, hours=1, values={"PBL": pbl}))
    assert np.array_equal(met.mixing_height[0].isnull(), np.eye(6, 7))


def test_a_missing_kind_of_file_is_named(tmp_path):
    paths = write_mcip(tmp_path, days=2, shape=(2, 2), levels=3)
    assert "UWINDC or UWIND (METDOT3D)" in refusal([p for p in paths if "METDOT" not in p.name])
    message = refusal([path for path in paths if path.name != "METCRO2D_20200702.nc"])
    assert "PBL (METCRO2D) at 24 of its 49 times" in message
    with pytest.warns(GridplumeWarning, match="24 times from 2020-07-02 01:00 .* are left out"):
        reader_of([path for path in paths if path.name != "METCRO3D_20200702.nc"])


@pytest.mark.parametrize("name", ["ZF", "ZH", "PRES", "TA"])
def test_no_estimate_stands_in_for_a_missing_variable(tmp_path, name):
    assert f"lacks {name} (METCRO3D)." in refusal(write_mcip(tmp_path, hours=1, drop=(name,)))


def test_a_record_that_was_not_finished_is_refused(tmp_path):
    path = write_mcip(tmp_path, hours=3)[0]
    with netCDF4.Dataset(path, "a") as file:
        file["TFLAG"][2, 3:] = 0
    assert f"{path}: record 3" in refusal(tmp_path)


def test_the_grid_comes_from_the_header_without_gridcro2d(tmp_path):
    grid = reader_of(write_mcip(tmp_path, hours=1)[:-1]).grid
    assert_allclose((grid.longitude, grid.latitude), lambert_centres((6, 7)), atol=1e-8)


def test_a_stale_origin_yields_to_lat_and_lon(tmp_path):
    with pytest.warns(GridplumeWarning, match="does not fit LAT and LON"):
        reader = reader_of(write_mcip(tmp_path, hours=1, attrs={"XORIG": -66000.0}))
    assert reader.attrs["XORIG"] == -42000
    assert np.array_equal(reader.grid.locate(*lambert_centres((6, 7))), np.indices((6, 7)))


def test_a_header_that_misfits_by_part_of_a_cell_is_kept_for_cmaq(tmp_path):
    with pytest.warns(GridplumeWarning, match="does not fit LAT and LON"):
        assert (
            reader_of(write_mcip(tmp_path, hours=1, attrs={"XORIG": -46000.0})).attrs["XORIG"]
            == -46000
        )


def test_a_window_moves_the_headers_origin(tmp_path):
    longitude, latitude = lambert_centres((6, 7))
    box = (longitude[2, 3], latitude[2, 3], longitude[4, 4], latitude[4, 4])
    paths = write_mcip(tmp_path, hours=1)
    attrs = reader_of(paths, window=box).attrs
    assert [attrs[key] for key in ("XORIG", "YORIG", "NCOLS", "NROWS")] == [-6000, -12000, 2, 3]
    expected = read_all(paths).isel(y=slice(2, 5), x=slice(3, 5))
    xr.testing.assert_identical(read_all(paths, window=box), expected)


def test_derived_fields_match_what_real_mcip_made_of_the_same_run(samples):
    mcip = read_all(samples / "mcip-queensland", end="2022-12-07T05:00")
    wrf = read_all(samples / "wrf-queensland", end="2022-12-07T05:00")
    wrf = wrf.isel(y=slice(2, -2), x=slice(2, -2))
    assert_allclose(wrf.wind_speed, mcip.wind_speed, rtol=1e-5)
    assert_allclose(wrf.air_temperature, mcip.air_temperature, rtol=1e-3)
    assert_allclose(wrf.surface_air_density, mcip.surface_air_density, rtol=1e-3)


@pytest.mark.parametrize(("true_latitude", "placed"), [(0, True), (5, False), (30, False)])
def test_the_jacobian_shows_whether_a_mercator_grid_is_true_at_the_equator(
    tmp_path, true_latitude, placed
):
    header = {"GDTYP": 7, "P_ALP": 0.0, "P_BET": 0.0, "YCENT": 0.0, "XORIG": 0.0, "YORIG": 2e6}
    paths = write_mcip(tmp_path, hours=1, attrs=header)[:3]
    latitude = np.arctan(np.sinh((2e6 + 12e3 * (np.arange(6) + 0.5)) / 6.37e6))
    factor = (np.cos(np.radians(true_latitude)) / np.cos(latitude))[:, None]
    with netCDF4.Dataset(paths[0], "a") as file:
        depth = np.diff(file["ZF"][:], axis=1, prepend=0) / -np.diff(file.VGLVLS)[:, None, None]
        file.createVariable("JACOBM", "f4", file["ZF"].dimensions)[:] = depth / factor**2
    if placed:
        place = np.array([-97 + np.degrees(30e3 / 6.37e6)]), np.degrees(latitude[4:5])
        assert np.ravel(reader_of(paths).grid.locate(*place)).tolist() == [4, 2]
    else:
        with pytest.warns(GridplumeWarning, match="cannot be placed"):
            reader_of(paths)


def test_a_mercator_grid_on_the_equator_is_placed_by_its_header(tmp_path):
    header = {"GDTYP": 7, "P_ALP": 0.0, "P_BET": 0.0, "YCENT": 0.0}
    grid = reader_of(write_mcip(tmp_path / "small", hours=1, attrs=header)[:3]).grid
    assert np.ravel(grid.locate(np.array([-97.0]), np.array([0.05]))).tolist() == [3, 3]
    with pytest.warns(GridplumeWarning, match="taken to be true at the equator"):
        reader_of(write_mcip(tmp_path / "wide", hours=1, dx=8e5, attrs=header)[:3])

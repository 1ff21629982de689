"""Each message that suggests a setting is followed to the letter, and gives the right weather.

The advice about fluxes is in test_fluxes.py, and that about GRIB and URLs is with their tests.
"""

import re
import subprocess
import sys
import warnings
import zipfile

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from gridplume import GridplumeWarning, InputError, open_met
from gridplume.met import MetOptions
from tests.builders.era5 import era5_datasets, standard_pressure, write_era5
from tests.builders.mcip import write_mcip
from tests.builders.wrf import lambert_centres, write_wrfout
from tests.met.helpers import COLUMN, advice, read_all, reader_of, refusal, saved
from tests.pipeline.jobs import with_private_mounts

pytestmark = pytest.mark.filterwarnings("ignore:.*too coarse")


def relabelled(met, name, units, scale=1):
    return met.assign({name: (met[name] * scale).assign_attrs(units=units)})


def rivals(met):
    named = met.mixing_height.assign_attrs(standard_name="atmosphere_boundary_layer_thickness")
    return met.drop_vars("mixing_height").assign(a=named, b=named)


def undated(met):
    dates = met.time.dt.strftime("%Y-%m-%dT%H").values
    return met.drop_vars("time").assign(stamp=("time", dates))


def unplaced(met):
    return met.drop_vars(["latitude", "longitude"]).assign(
        north=("y", met.latitude.values), east=("x", met.longitude.values)
    )


def interfaces_from_sea(met):
    return met.assign(interface_height=(met.interface_height + 900).assign_attrs(units="m"))


PLACES = {"names": {"latitude": "north", "longitude": "east"}}
# How the file is spoilt, what is said, and the setting where the message cannot spell it out.
CASES = {
    "no units": (lambda m: relabelled(m, "mixing_height", ""), "has no units", None),
    "unknown units": (lambda m: relabelled(m, "mixing_height", "mtrs"), "is unknown", None),
    "rivals": (rivals, "could each be", None),
    "wrong units": (
        lambda m: relabelled(m, "air_pressure", "Pa", 0.01),
        "real units in [met] units",
        {"units": {"air_pressure": "hPa"}},
    ),
    "km as m": (
        lambda m: relabelled(m, "mixing_height", "m", 1e-3),
        "real units in [met] units",
        {"units": {"mixing_height": "km"}},
    ),
    "another quantity": (
        lambda m: relabelled(m.assign(zi=m.mixing_height), "mixing_height", "Pa", 12),
        "name another variable as mixing_height",
        {"names": {"mixing_height": "zi"}},
    ),
    "another quantity, ignored": (
        lambda m: relabelled(m, "humidity_mixing_ratio", "kg m-3"),
        '("" for none)',
        {"names": {"humidity_mixing_ratio": ""}},
    ),
    "text": (
        lambda m: m.assign(zi=m.mixing_height, mixing_height=m.mixing_height.astype(str)),
        "Name the right variable in [met] names",
        {"names": {"mixing_height": "zi"}},
    ),
    "another name": (
        lambda m: m.rename(mixing_height="zi"),
        "give that in [met] names",
        {"names": {"mixing_height": "zi"}},
    ),
    "no known name": (
        lambda m: m.rename({name: f"my_{name}" for name in m.data_vars}),
        "give the variables' names in [met] names",
        {"names": {name: f"my_{name}" for name in [*COLUMN[:2], *COLUMN[3:], "mixing_height"]}},
    ),
    "no dates": (undated, "as time in [met] names", {"names": {"time": "stamp"}}),
    "an odd dimension": (
        lambda m: undated(m).rename(time="record"),
        "If it is time, level, y or x, say so in [met] names",
        {"names": {"time": "stamp"}},
    ),
    "no places": (unplaced, "as latitude and longitude in [met] names", PLACES),
    "not degrees": (
        lambda m: unplaced(m).assign(lat=("y", 1e3 * np.arange(8)), lon=("x", 1e3 * np.arange(10))),
        "as latitude and longitude in [met] names",
        PLACES,
    ),
    "interfaces from sea level": (
        interfaces_from_sea,
        "in [met] names as interface_altitude",
        {"names": {"interface_altitude": "interface_height"}},
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_the_setting_restores_the_weather(synthetic, tmp_path, case):
    spoil, words, setting = CASES[case]
    for array in synthetic.data_vars.values():
        array.attrs.pop("standard_name", None)
    paths = saved(tmp_path, spoil(synthetic))

    def job(**options):
        reader = reader_of(paths, **options)
        reader.require([*COLUMN, "mixing_height"], "the job")
        cell = reader.grid.locate(synthetic.longitude.values[3:4], synthetic.latitude.values[2:3])
        return reader.read(slice(None), [*COLUMN, "mixing_height"]), np.ravel(cell).tolist()

    with pytest.raises(InputError, match=re.escape(words)) as error:
        job()
    found, cell = job(**(setting or advice(error.value)))
    assert cell == [2, 3] and (found.time == synthetic.time).all()
    for name in set(found) & set(synthetic):
        assert_allclose(found[name], synthetic[name], rtol=1e-5, atol=1e-3)


def calm_column(**changes):
    """Ri is g 0.01 (z - 10)² / (300.1 × 25), which is 0.25 between 110 and 210 m."""
    z = 10.0 + 100 * np.arange(8)
    fields = {
        "height": ("level", z, {"units": "m"}),
        "wind_speed": ("level", 5 + 0 * z, {"units": "m s-1"}),
        "air_potential_temperature": ("level", 300 + 0.01 * z, {"units": "K"}),
        "air_pressure": ("level", standard_pressure(z), {"units": "Pa"}),
    }
    return xr.Dataset(fields | changes).expand_dims(time=pd.date_range("2020", periods=1))


@pytest.mark.parametrize("changes", [{}, {"mixing_height": ((), 0.0, {"units": "m"})}])
def test_a_mixing_height_is_estimated_or_a_constant(tmp_path, changes):
    paths = saved(tmp_path, calm_column(**changes))
    told = refusal(paths)
    low, high = (9.80665 * 0.01 * rise**2 / (300.1 * 25) for rise in (100, 200))
    estimated = read_all(paths, **advice(told, "estimate")).mixing_height
    assert_allclose(estimated, 110 + 100 * (0.25 - low) / (high - low), rtol=1e-4)
    assert "mixing_height in [met] constants" in told
    assert_allclose(read_all(paths, constants={"mixing_height": 700}).mixing_height, 700)


@pytest.mark.parametrize(
    "built", [{"drop": ["PBLH"]}, {"values": {"PBLH": 0}, "attrs": {"BL_PBL_PHYSICS": 0}}]
)
def test_wrf_with_no_mixing_height(tmp_path, built):
    paths = write_wrfout(tmp_path / "without", hours=2, **built)
    whole = read_all(write_wrfout(tmp_path / "whole", hours=2), estimate="mixing_height")
    told = refusal(paths)
    assert_allclose(read_all(paths, **advice(told, "estimate")).mixing_height, whole.mixing_height)
    assert "[met] constants" in told
    assert_allclose(read_all(paths, constants={"mixing_height": 1000}).mixing_height, 1000)


def test_theta_over_high_ground(tmp_path):
    paths = saved(tmp_path, calm_column().drop_vars("air_pressure"))
    with pytest.warns(GridplumeWarning, match=r"set surface_pressure in \[met\] constants"):
        reader_of(paths)
    found = read_all(paths, constants={"surface_pressure": "800 hPa"}).air_temperature
    assert_allclose(found[0, 0], 300.1 * 0.8 ** (2 / 7) - 0.0976, atol=0.01)


def test_a_gradient_with_a_constant_temperature(tmp_path):
    gradient = ("level", np.full(8, 0.01), {"units": "K m-1"})
    column = calm_column(potential_temperature_gradient=gradient)
    paths = saved(tmp_path, column.drop_vars(["air_potential_temperature", "air_pressure"]))
    assert "an air_temperature near the ground" in refusal(paths)
    found = read_all(paths, constants={"air_temperature": "15 degC"}).air_temperature
    assert_allclose(found[0, -1], 288.15 + (0.01 - 0.00976) * 710, atol=0.03)


def test_a_constant_in_other_units():
    with pytest.raises(InputError, match="write its unit after it"):
        MetOptions.parse({"constants": {"surface_pressure": 850}})
    given = MetOptions.parse({"constants": {"surface_pressure": "850 hPa"}})
    assert given.constants == {"surface_pressure": pytest.approx(85_000)}


def test_coefficients_with_no_units(tmp_path):
    terms = {"formula_terms": "ap: A b: B ps: PS"}
    column = calm_column(PS=((), 9e4, {"units": "Pa"})).drop_vars(["air_pressure", "height"])
    b = np.linspace(0.98, 0.7, 8)
    column = column.assign(A=("level", np.full(8, 10.0)), B=("level", b))
    paths = saved(tmp_path, column.assign_coords(level=("level", np.arange(8), terms)))
    assert "A has no units, and may be in Pa or hPa. State them in [met] units" in refusal(paths)
    assert_allclose(read_all(paths, units={"A": "hPa"}).air_pressure.squeeze(), 1000 + 9e4 * b)


def test_a_model_calendar(synthetic, tmp_path):
    days = xr.date_range("2023-02-25", periods=6, calendar="360_day", use_cftime=True)
    met = synthetic.assign_coords(time=days)
    assert "convert_calendar('standard', align_on='date')" in refusal(saved(tmp_path, met))
    with pytest.warns(GridplumeWarning, match="24 hours apart"):
        found = read_all(saved(tmp_path, met.convert_calendar("standard", align_on="date")))
    assert found.time.dt.day.values.tolist() == [25, 26, 27, 28]
    assert_allclose(found.wind_speed, synthetic.wind_speed[:4])


def test_a_window_in_the_wrong_order(tmp_path):
    paths = write_era5(tmp_path)
    assert "Write it as [west, south, east, north]" in refusal(paths, window=[47.7, 8.2, 47.8, 8.3])
    grid = reader_of(paths, window=[8.2, 47.7, 8.3, 47.8]).grid
    assert grid.longitude.tolist() == [[8.25]] and grid.latitude.tolist() == [[47.75]]


def test_records_three_hours_apart(tmp_path):
    paths = write_era5(tmp_path, hours=2, step=3)
    with pytest.warns(GridplumeWarning, match="set interpolate = true") as told:
        reader_of(paths)
    found = read_all(paths, **advice(" ".join(str(each.message) for each in told), "interpolate"))
    assert_allclose(found.mixing_height[:, 0, 0], [500, 600, 700, 800])


def test_hours_that_lack_a_field_are_left_out_by_end(tmp_path):
    levels, single = era5_datasets()
    paths = saved(tmp_path, levels, single.isel(valid_time=slice(2)))
    assert "2020-07-01 02:00. Add the files for those times, or narrow start and end" in refusal(
        paths
    )
    assert_allclose(read_all(paths, end="2020-07-01T01").mixing_height[:, 0, 0], [500, 600])


def test_several_datasets_are_merged(tmp_path):
    levels, single = era5_datasets()
    with pytest.raises(InputError, match=r"xr\.merge.*z to surface_geopotential"):
        open_met([levels, single])
    merged = xr.merge([levels, single.rename(z="surface_geopotential")])
    assert_allclose(open_met(merged).height, read_all(write_era5(tmp_path)).height)


def test_a_cropped_mcip_grid_is_placed_by_gridcro2d(tmp_path):
    for path in write_mcip(tmp_path, hours=1):
        xr.load_dataset(path).isel(COL=slice(2, None)).drop_encoding().to_netcdf(path)
    with pytest.warns(GridplumeWarning, match="Add the GRIDCRO2D file of the same cells"):
        reader_of(tmp_path / "MET*")
    with warnings.catch_warnings(action="ignore"):
        grid = reader_of(tmp_path).grid
    place = (each[4:5, 5] for each in lambert_centres((6, 7), 12000.0))
    assert np.ravel(grid.locate(*place)).tolist() == [4, 3]


def test_heights_above_sea_level(synthetic, tmp_path):
    raised = synthetic.drop_vars("interface_height").assign(
        height=(synthetic.height + 900).assign_attrs(units="m")
    )
    paths = saved(tmp_path, raised)
    assert "as altitude, and give a surface_altitude" in refusal(paths)
    found = read_all(paths, names={"altitude": "height"}, constants={"surface_altitude": 900})
    assert_allclose(found.height, synthetic.height, atol=1e-3)


def test_interpolate(tmp_path):
    levels, single = era5_datasets(hours=4)
    paths = saved(tmp_path, levels, single.isel(valid_time=[0, 3]))
    assert "set interpolate = true" in refusal(paths)
    assert_allclose(read_all(paths, interpolate=True).mixing_height, single.blh, rtol=1e-6)


def test_an_ensemble(synthetic, tmp_path):
    members = synthetic.expand_dims(number=2)
    assert "ensemble. Select one member, as xarray's isel(number=0)" in refusal(
        saved(tmp_path, members)
    )
    assert_allclose(
        read_all(saved(tmp_path, members.isel(number=0))).wind_speed, synthetic.wind_speed
    )


def test_recursive(tmp_path):
    for month in ("07", "08"):
        write_era5(tmp_path / "2020" / month, start=f"2020-{month}-01T00", hours=2)
    (tmp_path / "2020/07/loop").symlink_to(tmp_path / "2020")
    assert "set recursive = true" in refusal(tmp_path)
    with pytest.warns(GridplumeWarning, match="gap"):
        assert len(reader_of(tmp_path, recursive=True).files) == 4
    (tmp_path / "2020/07/loop").unlink()
    with pytest.warns(GridplumeWarning, match="gap"):
        assert len(reader_of(tmp_path / "**").files) == 4


def test_a_file_is_unpacked_with_gunzip(tmp_path):
    (path,) = write_wrfout(tmp_path, hours=1)
    expected = read_all(path)
    subprocess.run(["gzip", path], check=True)
    command = re.search("Unpack it with `(.*?)`", refusal(f"{path}.gz"))[1]
    subprocess.run([command, f"{path}.gz"], check=True)
    xr.testing.assert_identical(read_all(path), expected)


def test_a_zip_is_unpacked_on_a_larger_disk(tmp_path):
    (path,) = write_wrfout(tmp_path, hours=1)
    with zipfile.ZipFile(tmp_path / "met.zip", "w") as archive:
        archive.write(path, path.name)
    check = f"{sys.executable} -m gridplume check --met met.zip"
    script = (
        f"mkdir small; mount -t tmpfs -o size=8k none small; TMPDIR=small {check}; TMPDIR=. {check}"
    )
    done = with_private_mounts(script, cwd=tmp_path)
    assert done.stderr.count("set TMPDIR to a larger disk") == 1 and done.returncode == 0

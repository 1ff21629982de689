import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from gridplume import GridplumeWarning, open_met
from tests.builders import era5
from tests.builders.era5 import era5_datasets, save_era5, write_era5
from tests.met.helpers import read_all, reader_of, refusal

pytestmark = pytest.mark.filterwarnings("ignore:.*too coarse")


def read_pair(folder, levels, single, layout="new"):
    save_era5(levels, folder / "levels.nc", layout)
    save_era5(single, folder / "single.nc", layout)
    return read_all(folder)


def assert_is_the_standard_atmosphere(met):
    altitude = met.height + era5.terrain((4, 5))
    low = (met.height < 2500).values
    assert (met.height.diff("level") > 0).all()
    assert_allclose(
        met.air_temperature.values[low], era5.standard_temperature(altitude).values[low], atol=0.01
    )
    assert_allclose(
        met.air_pressure.values[low], era5.standard_pressure(altitude).values[low], rtol=1e-4
    )
    assert_allclose(met.wind_speed.values[low], era5.wind(met.height).values[low], atol=0.01)


@pytest.mark.parametrize("options", [{}, {"layout": "old"}, {"layout": "expver"}, {"zipped": True}])
def test_every_layout_gives_the_atmosphere_that_was_written(tmp_path, options):
    met = read_all(write_era5(tmp_path, hours=4, **options))
    assert met.notnull().to_dataarray().all()
    assert_is_the_standard_atmosphere(met)
    assert_allclose(met.height[:, 0], 10)
    assert_allclose(met.mixing_height[:, 0, 0], [500, 600, 700, 800], atol=0.01)


def test_old_and_new_downloads_can_be_mixed(tmp_path):
    write_era5(tmp_path / "old", layout="old")
    write_era5(tmp_path / "new", start="2020-07-01T03")
    met = read_all(tmp_path / "*")
    assert met.sizes["time"] == 6
    assert_is_the_standard_atmosphere(met)


def test_heights_are_integrated_without_geopotential(tmp_path):
    levels, single = era5_datasets()
    assert_is_the_standard_atmosphere(read_pair(tmp_path, levels.drop_vars("z"), single))


@pytest.mark.parametrize("dropped", [[], ["z"]])
@pytest.mark.parametrize("change", [lambda values: values * 1.1 + 0.01, lambda values: np.nan])
def test_levels_below_ground_have_no_influence(tmp_path, dropped, change):
    levels, single = era5_datasets()
    levels = levels.drop_vars(dropped)
    expected = read_pair(tmp_path, levels, single)
    spoilt = levels.where(levels.pressure_level * 100 < single.sp, change(levels))
    assert not spoilt.equals(levels)
    xr.testing.assert_identical(read_pair(tmp_path, spoilt, single), expected)


@pytest.mark.filterwarnings("ignore::gridplume.GridplumeWarning")
@pytest.mark.parametrize("layers", [1, 3, 5, 7])
def test_ground_that_buries_most_levels_leaves_true_layers_or_none(tmp_path, layers):
    levels, single = era5_datasets()
    read_pair(tmp_path, levels.isel(pressure_level=slice(6)), single)
    reader = reader_of(tmp_path)
    met = reader.read(slice(None), sorted(reader.fields), levels=layers)
    room = era5.standard_altitude(87_500) - era5.terrain((4, 5))
    assert (room < 20).any() and ((room > 20) & (room < 200)).any()  # No level, and a single one.
    assert (met.height.notnull() == (room > 20)[None, None]).all()
    clear = met.height.values[..., room > 20]
    assert (np.diff(clear, axis=1) > 0).all()
    assert_allclose(clear[:, 0], 10)
    assert_allclose(met.wind_speed, era5.wind(met.height), atol=0.01)
    altitude = met.height + era5.terrain((4, 5))
    assert_allclose(met.air_temperature, era5.standard_temperature(altitude), atol=0.01)
    if layers == 7:
        assert_allclose(clear[0, -1], room[room > 20], atol=0.01)


def test_the_2m_and_10m_values_anchor_the_profile(tmp_path):
    levels, single = era5_datasets()
    single["t2m"] -= 6
    single["u10"][:], single["v10"][:] = 0.3, -0.4
    met = read_pair(tmp_path, levels, single).isel(time=0)
    assert_allclose(met.wind_speed[0], 0.5, rtol=1e-6)
    slope = (met.air_temperature[1] - met.air_temperature[0]) / (met.height[1] - 10)
    assert_allclose(met.air_temperature[0] - 8 * slope, single.t2m[0], atol=1e-3)


def test_missing_anchors_and_coarse_levels_are_reported(tmp_path):
    levels, single = era5_datasets()
    with pytest.warns(GridplumeWarning) as caught:
        read_pair(tmp_path, levels.isel(pressure_level=[0, 6, 11, 14]), single.drop_vars("t2m"))
    assert "too coarse" in str(caught[0].message)
    assert "no t2m or 2t to anchor" in str(caught[1].message)


@pytest.mark.filterwarnings("ignore:.*6 hours apart")
@pytest.mark.parametrize(
    ("step", "name", "value", "units"),
    [
        (1, "sshf", -720000, "J m**-2"),
        (6, "sshf", -720000, "J m**-2"),
        (1, "ishf", -200, "W m**-2"),
    ],
)
def test_heat_flux_is_upward_and_in_watts(tmp_path, step, name, value, units):
    levels, single = era5_datasets(step=step)
    # The new CDS gives sshf this standard name, although it is positive downward.
    attrs = {"units": units, "standard_name": "surface_upward_sensible_heat_flux"}
    flux = xr.full_like(single.ishf, value).assign_attrs(attrs)
    met = read_pair(tmp_path, levels, single.drop_vars("ishf").assign({name: flux}))
    assert_allclose(met.sensible_heat_flux, 200, rtol=1e-6)
    assert (met.inverse_obukhov_length < 0).all()


def test_the_instantaneous_flux_is_preferred(tmp_path):
    write_era5(tmp_path)
    hourly = xr.full_like(era5_datasets()[1].ishf, -360000).assign_attrs(units="J m**-2")
    save_era5(hourly.to_dataset(name="sshf"), tmp_path / "z_accum.nc")
    assert (read_all(tmp_path).sensible_heat_flux == 200).all()


def test_friction_velocity_from_the_stresses(tmp_path):
    levels, single = era5_datasets()
    stress = xr.ones_like(single.zust).assign_attrs(units="N m**-2")
    single = single.drop_vars("zust").assign(
        iews=stress.copy(data=0.3 * stress), inss=stress.copy(data=-0.4 * stress)
    )
    sea_level = read_pair(tmp_path, levels, single).friction_velocity[:, 0, 0]
    assert_allclose(sea_level, np.sqrt(0.5 / 1.225), rtol=1e-3)


@pytest.mark.parametrize("layout", ["new", "old"])
@pytest.mark.parametrize("numbers", [range(100, 138), range(137, 99, -1), [1, *range(100, 138)]])
def test_model_levels(tmp_path, layout, numbers):
    met = read_all(write_era5(tmp_path, layout=layout, model_levels=list(numbers)))
    assert met.sizes["level"] == 38
    assert_is_the_standard_atmosphere(met)
    assert_allclose(met.height[0, 0, 0, 0], 10, atol=0.05)


def test_model_levels_take_lnsp_from_a_file_of_level_1(tmp_path):
    levels, single = era5_datasets(model_levels=list(range(110, 138)))
    first = single[["z"]].assign(lnsp=np.log(single.sp).assign_attrs(units="~"))
    save_era5(first.expand_dims(model_level=[1], axis=1), tmp_path / "lnsp.nc")
    assert_is_the_standard_atmosphere(read_pair(tmp_path, levels, single.drop_vars(["sp", "z"])))


def test_model_levels_from_cdo_bring_their_own_table(tmp_path):
    levels, single = era5_datasets(model_levels=list(range(120, 138)))
    levels = levels.rename(model_level="lev")
    levels["lev"] = ("lev", np.arange(43.0, 61), {"standard_name": "hybrid_sigma_pressure"})
    levels["hyai"] = ("nhyi", np.zeros(61), {"units": "Pa"})
    levels["hybi"] = ("nhyi", np.linspace(0.4, 1, 61), {"units": "1"})
    met = read_pair(tmp_path, levels, single)
    assert_allclose(
        met.interface_pressure[0, :3, 0, 0], 101325 * np.array([1, 0.99, 0.98]), rtol=1e-6
    )


@pytest.mark.parametrize("numbers", [range(90, 130), range(101, 138, 2)])
def test_model_levels_must_rise_unbroken_from_the_ground(tmp_path, numbers):
    assert "level 137" in refusal(write_era5(tmp_path, model_levels=list(numbers)))


def test_a_merged_dataset_is_read_lazily_or_not():
    levels, single = era5_datasets()
    merged = xr.merge([levels.drop_vars("z"), single])
    assert_is_the_standard_atmosphere(open_met(merged))
    xr.testing.assert_equal(open_met(merged.chunk(valid_time=2)), open_met(merged))


def test_real_cdo_output_is_complete_inside_its_fill(samples):
    reader = reader_of(samples / "era5-alps")
    met = reader.read(slice(None), sorted(reader.fields))
    raw = xr.load_dataset(samples / "era5-alps" / "era5_utm32_2025_05_01_00.nc").isel(time=0)
    for name, field in met.isel(time=0).data_vars.items():
        missing = field.isnull().any(set(field.dims) - {"y", "x"})
        assert np.array_equal(missing, raw.sp.isnull()), name
    assert_allclose(met.wind_speed[0, 0], np.hypot(raw["10u"], raw["10v"]), rtol=1e-6)
    assert reader.grid.crs.utm_zone == "32N"


@pytest.mark.filterwarnings("ignore:.*to anchor")
def test_integrated_heights_match_real_geopotential(samples):
    period = {"end": "2020-01-03"}
    given = read_all(samples / "era5-davos", **period).height
    integrated = read_all(samples / "era5-davos", names={"altitude": ""}, **period).height
    # The lowest level is over a kilometre up, and winter's inversions lie unseen below it.
    assert_allclose(integrated[:, 1], given[:, 1], rtol=0.05)
    assert_allclose(integrated[:, 1:].diff("level"), given[:, 1:].diff("level"), rtol=0.01)


@pytest.mark.filterwarnings("ignore:.*to anchor")
def test_real_unsuitable_downloads_are_told_their_cause(samples):
    with pytest.warns(GridplumeWarning, match="too coarse"):
        reader = reader_of(samples / "era5-davos")
    with pytest.warns(GridplumeWarning, match="lacks blh .* is estimated"):
        reader.require(["mixing_height"], "the job")
    assert "lacks sp (or lnsp), blh" in refusal(samples / "era5-davos" / "PLEV_202001.nc")
    assert "lacks t, blh (boundary layer height), u, v." in refusal(
        samples / "era5-davos" / "SURF_202001.nc"
    )


@pytest.mark.filterwarnings("ignore:.*gap")
def test_real_partial_downloads(samples):
    folder = samples / "era5-layouts"
    met = read_all(folder / "ERA-5_2020_01_30_T13_52_45.nc")
    assert met.notnull().to_dataarray().all()
    assert_allclose(met.height[0, 0], 10, atol=0.5)
    path = folder / "data_stream-oper_stepType-accum.nc"
    assert_allclose(
        read_all(path).sensible_heat_flux, xr.load_dataset(path).sshf / -3600, rtol=1e-6
    )
    assert reader_of(folder / "euroc_2022_all_windows.nc").n_levels == 38

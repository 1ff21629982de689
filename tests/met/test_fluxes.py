"""Sums, means and records of zeros, and what each message about them advises."""

from contextlib import nullcontext
from itertools import pairwise

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from gridplume import GridplumeWarning, InputError
from gridplume.met import MetOptions
from tests.builders.era5 import era5_datasets
from tests.builders.mcip import write_mcip
from tests.builders.wrf import write_wrfout
from tests.met.helpers import FLUX, advice, flux_of, read_all, reader_of, saved, with_flux

pytestmark = pytest.mark.filterwarnings("ignore:.*(too coarse|hours apart)")


def from_centre(centre, datasets):
    return (each.assign_attrs(GRIB_centre=centre) for each in datasets)


class TestSums:
    RATES = np.r_[np.full(8, -20.0), 30, 60, 80, 60, 30, np.full(17, -20.0)]

    def test_a_daily_sum_too_small_to_look_impossible_is_known_by_its_fall(self, tmp_path):
        sums = np.r_[np.cumsum(self.RATES[:24] + 50), np.cumsum(self.RATES[24:] + 50)]
        paths = saved(tmp_path, *with_flux(-3600 * sums / 2))
        with pytest.raises(InputError, match="running sum"):
            flux_of(paths)
        assert_allclose(flux_of(paths, sum_period="since 00 UTC"), self.RATES / 2 + 25, rtol=1e-4)

    @pytest.mark.parametrize("hours", [3, 6])
    def test_a_sum_that_restarts_within_the_day(self, tmp_path, hours):
        rates = self.RATES[:24]
        paths = saved(tmp_path, *with_flux(-3600 * rates.reshape(-1, hours).cumsum(axis=1).ravel()))
        with pytest.raises(InputError, match=f"starts again every {hours} hours"):
            flux_of(paths)
        assert_allclose(
            flux_of(paths, sum_period=f"restarts every {hours} hours"), rates, rtol=1e-5
        )

    def test_a_few_hours_of_a_running_sum_are_judged_by_their_day(self, tmp_path):
        paths = saved(tmp_path, *with_flux(-3600 * np.cumsum(self.RATES[:24] + 100)))
        with pytest.raises(InputError, match="sum_period"):
            flux_of(paths, start="2020-07-01T09", end="2020-07-01T10")

    def test_a_flux_against_the_sun_is_told_its_sign(self, tmp_path):
        rates = np.where(self.RATES > 0, 4 * self.RATES, self.RATES)
        paths = saved(
            tmp_path,
            *(each.drop_attrs(deep=False) for each in with_flux(rates, "avg_ishf", "W m-2")),
        )
        with pytest.raises(InputError, match='heat_flux_positive = "up"'):
            flux_of(paths)
        assert_allclose(flux_of(paths, heat_flux_positive="up"), rates)

    def test_a_strong_flux_at_night_is_remarked(self, tmp_path):
        with pytest.warns(GridplumeWarning, match="700 W m-2 upward at night"):
            flux_of(saved(tmp_path, *with_flux(-700, "ishf", "W m-2", hours=24)))

    def test_a_sum_that_only_grows_is_refused(self, tmp_path):
        with pytest.raises(InputError, match="grows in"):
            flux_of(saved(tmp_path, *with_flux(3600 * 15 * np.arange(1, 13))))

    def test_hourly_sums_are_not_taken_for_running_ones(self, tmp_path):
        assert_allclose(
            flux_of(saved(tmp_path, *with_flux(-3600 * self.RATES))), self.RATES, rtol=1e-6
        )

    def test_time_bounds_give_the_period(self, tmp_path):
        levels, single = with_flux(-200 * 3 * 3600, hours=2)
        ends = single.valid_time.values[:, None] + np.array([-3, 0], "timedelta64[h]")
        single = single.assign(bounds=(("valid_time", "two"), ends))
        single.valid_time.attrs["bounds"] = "bounds"
        single.valid_time.encoding["units"] = "hours since 2020-01-01"
        assert_allclose(flux_of(saved(tmp_path, levels, single)), 200, rtol=1e-6)

    @pytest.mark.filterwarnings("ignore:.*hours apart")
    def test_a_forecasts_sums_run_from_its_start(self, tmp_path):
        levels, single = era5_datasets(hours=3, step=3, start="2020-07-01T03")
        single["sshf"] = (
            -3 * 3600 * 50 * xr.DataArray([1, 3, 6], dims="valid_time") + 0 * single.ishf
        ).assign_attrs(units="J m**-2")
        single = single.drop_vars("ishf").assign_coords(
            step=("valid_time", np.array([3, 6, 9], "timedelta64[h]").astype("timedelta64[ns]"))
        )
        assert_allclose(
            flux_of(saved(tmp_path, levels, single.swap_dims(valid_time="step"))),
            [50, 100, 150],
            rtol=1e-5,
        )

    def test_an_unknown_sum_needs_its_period(self, tmp_path):
        paths = saved(tmp_path, *with_flux(200 * 2 * 3600, "H", hours=2))
        with pytest.raises(InputError, match="does not say over what period"):
            flux_of(paths, names={FLUX: "H"})
        assert_allclose(flux_of(paths, names={FLUX: "H"}, sum_period=2), 200, rtol=1e-6)

    @pytest.mark.parametrize(
        ("stored", "name", "label", "real"),
        [(-200, "sshf", "J m-2", "W m-2"), (-720_000, "ishf", "W m-2", "J m-2")],
    )
    def test_a_mislabelled_flux_is_refused_until_its_units_are_stated(
        self, tmp_path, stored, name, label, real
    ):
        paths = saved(tmp_path, *with_flux(stored, name, label, hours=2))
        with pytest.raises(InputError, match=r"real units in \[met\] units"):
            flux_of(paths)
        assert_allclose(flux_of(paths, units={name: real}, sum_period=1), 200, rtol=1e-6)

    def test_a_record_with_no_flux_is_missing(self, tmp_path):
        with pytest.warns(GridplumeWarning, match="zero everywhere at 2020-07-01 01:00"):
            assert_allclose(
                flux_of(saved(tmp_path, *with_flux([0, -720_000], shape=(2, 2))), sum_period=1),
                [np.nan, 200],
                rtol=1e-6,
            )

    def test_a_record_with_no_stress_is_missing_but_one_component_may_be_zero(self, tmp_path):
        levels, single = era5_datasets(hours=2)
        calm = (0 * single.zust).assign_attrs(units="N m**-2")
        single = single.drop_vars("zust").assign(iews=calm.copy(), inss=calm)
        single.iews[1] = 0.2
        found = read_all(saved(tmp_path, levels, single)).friction_velocity
        assert found[0].isnull().all() and (found[1] > 0.39).all()


class TestFewRecords:
    DAY = np.r_[
        np.full(5, -20.0), 5, 30, 60, 90, 110, 120, 120, 110, 90, 60, 30, 5, np.full(7, -20)
    ]

    @pytest.mark.parametrize(
        "kept", [slice(3), slice(16, 19), slice(19, 21), slice(2, None, 3), slice(5, None, 6)]
    )
    def test_a_running_sum_is_refused_until_its_period_is_given(self, tmp_path, kept):
        whole = with_flux(-3600 * np.cumsum(self.DAY))
        paths = saved(tmp_path, *(each.isel(valid_time=kept) for each in whole))
        with pytest.raises(InputError, match='"since 00 UTC"'):
            flux_of(paths)
        ends = np.r_[0, np.arange(1, 25)[kept]]
        means = [self.DAY[start:end].mean() for start, end in pairwise(ends)]
        told = pytest.warns(GridplumeWarning, match=f"mean over the last {ends[1]} hours")
        with told if ends[1] > 6 else nullcontext():
            assert_allclose(flux_of(paths, sum_period="since 00 UTC"), means, rtol=1e-4)

    def test_an_hour_is_never_assumed_in_silence(self, tmp_path):
        levels, single = (d.isel(valid_time=slice(8, 11)) for d in with_flux(-3600 * self.DAY))
        with pytest.warns(GridplumeWarning, match="is taken to cover one hour"):
            assert_allclose(flux_of(saved(tmp_path, levels, single)), self.DAY[8:11])
        assert_allclose(flux_of(saved(tmp_path, levels, single), sum_period=1), self.DAY[8:11])
        from_cds = single.assign_coords(expver="0001")
        assert_allclose(flux_of(saved(tmp_path, levels, from_cds)), self.DAY[8:11])
        from_cds.sshf.attrs["GRIB_iDirectionIncrementInDegrees"] = 0.1
        with pytest.warns(GridplumeWarning, match="ERA5-Land"):
            flux_of(saved(tmp_path, levels, from_cds))

    def test_a_forecast_whose_start_the_file_has_lost(self, tmp_path):
        sums = with_flux(-3600 * np.r_[0, np.cumsum([10, 30, 20])])
        paths = saved(tmp_path, *sums)
        with pytest.raises(InputError, match='sum_period = "since 2024-06-01T12:00"'):
            flux_of(paths, sum_period="since forecast start")
        assert_allclose(flux_of(paths, sum_period="since 2020-07-01T01:00"), [10, 10, 30, 20])

    @pytest.mark.parametrize("period", [0, "since Monday", "restarts every 5 hours", "nan"])
    def test_what_is_no_period(self, period):
        with pytest.raises(InputError, match="is not a period"):
            MetOptions.parse({"sum_period": period})


class TestRunningMeans:
    RATES = np.array([-20.0, -10, -30, 5, 20, 40, 100, 160, 220])
    SIX_HOURLY = np.r_[np.cumsum(RATES[:6]) / np.arange(1, 7), 100, 130, 160]

    def test_gfs_through_cfgrib_is_differenced(self, tmp_path):
        means = with_flux(self.SIX_HOURLY, "avg_ishf", "W m-2", GRIB_stepType="avg")
        paths = saved(tmp_path, *from_centre("kwbc", means))
        with pytest.warns(GridplumeWarning, match="is differenced") as told:
            assert_allclose(flux_of(paths), self.RATES, atol=1e-3)
        message = told[-1].message
        assert_allclose(flux_of(paths, **advice(message)), self.SIX_HOURLY, rtol=1e-6)
        accepted = advice(str(message).partition("To accept")[2])
        assert_allclose(flux_of(paths, **accepted), self.RATES, atol=1e-3)

    def test_wgrib2_does_not_say_that_it_is_a_mean(self, tmp_path):
        means = with_flux(self.SIX_HOURLY, "SHTFL_surface", "W/m^2")
        paths, names = saved(tmp_path, *from_centre("kwbc", means)), {FLUX: "SHTFL_surface"}
        with pytest.warns(GridplumeWarning, match="may be a running mean") as told:
            flux_of(paths, names=names)
        assert_allclose(
            flux_of(paths, names=names, **advice(told[-1].message)), self.RATES, atol=1e-3
        )
        assert_allclose(flux_of(paths, names=names, sum_period=1), self.SIX_HOURLY, rtol=1e-6)

    def test_overlapping_bounds_are_differenced_unasked(self, tmp_path):
        levels, single = from_centre(
            "kwbc", with_flux(self.SIX_HOURLY, "H", "W m-2", cell_methods="time: mean")
        )
        back = np.c_[np.arange(9) % 6 + 1, np.zeros(9, int)].astype("timedelta64[h]")
        single["bounds"] = ("valid_time", "two"), single.valid_time.values[:, None] - back
        single.valid_time.attrs["bounds"] = "bounds"
        single.valid_time.encoding["units"] = "hours since 2020-01-01"
        found = flux_of(saved(tmp_path, levels, single), names={FLUX: "H"})
        assert_allclose(found, self.RATES, atol=1e-3)

    def test_icons_mean_needs_the_start_of_its_forecast(self, tmp_path):
        means = with_flux(-np.cumsum(self.RATES) / np.arange(1, 10), "ashfl_s", "W m-2")
        paths, names = saved(tmp_path, *from_centre("edzw", means)), {FLUX: "ashfl_s"}
        with pytest.raises(InputError, match="is a mean over time"):
            flux_of(paths, names=names)
        found = flux_of(paths, names=names, sum_period="since 2020-07-01T00")
        assert_allclose(found, self.RATES, atol=1e-3)

    def test_era5s_hourly_means_are_left_alone(self, tmp_path):
        paths = saved(tmp_path, *with_flux(-self.RATES, "avg_ishf", "W m-2", GRIB_stepType="avg"))
        assert_allclose(flux_of(paths, sum_period="since 00 UTC"), self.RATES)


class TestZeros:
    @pytest.mark.parametrize("shape", [(2, 2), (8, 8)])
    @pytest.mark.parametrize(("name", "units"), [("ishf", "W m-2"), ("sshf", "J m-2")])
    @pytest.mark.parametrize("hours", [1, 3])
    def test_a_flux_that_is_never_there_is_refused(self, tmp_path, shape, name, units, hours):
        paths = saved(tmp_path, *with_flux(0, name, units, hours, shape))
        with pytest.raises(InputError, match="did not compute it") as error:
            flux_of(paths)
        assert np.isfinite(flux_of(paths, **advice(error.value))).all()
        assert_allclose(flux_of(paths, constants={FLUX: 0}), 0)

    def test_so_is_a_models_own_stress(self, tmp_path):
        reader = reader_of(write_mcip(tmp_path, hours=2, values={"USTAR": 0}))
        with pytest.raises(InputError, match=r"USTAR .* is zero everywhere"):
            reader.require(["friction_velocity"], "the job")

    def test_an_idealised_wrf_run_has_no_heat_flux(self, tmp_path):
        paths = write_wrfout(tmp_path, hours=2, start="2020-07-01T18", values={"HFX": 0})
        with pytest.warns(GridplumeWarning, match="HFX .* zero everywhere .* used as it is"):
            assert_allclose(flux_of(paths), 0)

    def test_a_few_cells_may_pass_zero_at_dawn_but_not_at_noon(self, tmp_path):
        rates = np.r_[-20, -20, -20, -10, 0, np.full(6, 100), 0]
        with pytest.warns(GridplumeWarning, match=r"zero everywhere at 2020-07-01 12:00 \(1 of"):
            found = flux_of(saved(tmp_path, *with_flux(-rates, "ishf", "W m-2")))
        assert_allclose(found, np.r_[rates[:-1], np.nan])

    def test_made_up_weather_may_be_neutral(self, synthetic, tmp_path):
        synthetic[FLUX][:] = 0
        with pytest.warns(GridplumeWarning, match="used as it is"):
            assert_allclose(flux_of(saved(tmp_path, synthetic)), 0)

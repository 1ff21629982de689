"""What a variable means is read from its file, and each message's advice gives the right result."""

import pickle

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import gridplume
from gridplume import GridplumeWarning, InputError, open_met
from gridplume.met import MetOptions, open_reader
from gridplume.met.options import MetKeywords
from gridplume.store import open_store, record
from tests.builders.era5 import era5_datasets, standard_altitude, standard_temperature, write_era5
from tests.builders.mcip import write_mcip
from tests.builders.wrf import write_wrfout
from tests.met.helpers import COLUMN, FLUX, flux_of, read_all, reader_of, refusal, saved, with_flux

pytestmark = pytest.mark.filterwarnings("ignore:.*too coarse")


def reader_of_dataset(dataset):
    return open_reader(MetOptions(), dataset)


def test_the_keywords_are_the_settings():
    assert MetKeywords.__annotations__.keys() == MetOptions.model_fields.keys()
    assert {"open_met", "MetReader"} <= set(dir(gridplume.met)) and "Any" not in dir(gridplume.met)


@pytest.mark.parametrize("text", ["8 47 9 48", "8, 47, 9, 48", "[8,47,9,48]"])
def test_a_window_may_have_blanks(text):
    assert MetOptions(window=text).window == (8, 47, 9, 48)


class TestNames:
    @pytest.mark.parametrize(
        ("name", "attrs", "coords"),
        [
            ("t", {"units": "K", "GRIB_typeOfLevel": "surface"}, {}),
            ("t", {"units": "K", "GRIB_typeOfLevel": "tropopause"}, {}),
            ("t", {"units": "K"}, {"isobaricInhPa": ((), 850.0, {"units": "hPa"})}),
            ("t", {"units": "K"}, {"heightAboveGround": ((), 80.0, {"units": "m"})}),
            ("z", {"units": "m**2 s**-2"}, {"isobaricInhPa": ((), 850.0, {"units": "hPa"})}),
            (
                "u100",
                {"units": "m s-1", "standard_name": "eastward_wind", "long_name": "100 metre U"},
                {},
            ),
        ],
    )
    @pytest.mark.filterwarnings("ignore:.*to anchor")
    def test_a_field_at_another_level_is_not_the_surfaces(self, tmp_path, name, attrs, coords):
        levels, single = era5_datasets()
        decoy = xr.Dataset(
            {name: (single.sp.dims, 0 * single.sp.values + 100 + 150 * (name == "t"), attrs)},
            {**single.coords, **coords},
            single.attrs,
        )
        single = single.drop_vars(["t2m", "u10", "z"])
        expected = read_all(saved(tmp_path, levels, single))
        xr.testing.assert_identical(read_all(saved(tmp_path, levels, single, decoy)), expected)

    def test_the_order_of_the_files_does_not_choose_a_variable(self, tmp_path):
        levels, single = era5_datasets()
        other = single[["blh"]].rename(blh="hpbl") * 2
        other.hpbl.attrs["units"] = "m"
        other.attrs = single.attrs
        for files in ((levels, single, other), (other, single, levels)):
            assert_allclose(read_all(saved(tmp_path, *files)).mixing_height, single.blh)

    def test_attributes_outrank_a_short_name(self, tmp_path):
        levels, single = era5_datasets()
        expected = read_all(saved(tmp_path, levels, single))
        levels["t"] = (levels.t * (1000 / levels.pressure_level) ** (2 / 7)).astype("f4")
        levels.t.attrs = {"units": "K", "standard_name": "air_potential_temperature"}
        assert_allclose(
            read_all(saved(tmp_path, levels, single)).air_temperature,
            expected.air_temperature,
            atol=1e-3,
        )

    @pytest.mark.parametrize(
        ("centre", "attrs", "stored"),
        [
            ("kwbc", {}, 140),
            ("edzw", {}, -140),
            ("ecmf", {}, -140),
            ("ecmf", {"positive": "up"}, 140),
        ],
    )
    def test_the_heat_fluxs_sign_is_its_producers(self, tmp_path, centre, attrs, stored):
        files = with_flux(stored, "ishf", "W m**-2", **attrs)
        assert_allclose(
            flux_of(saved(tmp_path, *(each.assign_attrs(GRIB_centre=centre) for each in files))),
            140,
        )

    def test_another_quantity_is_offered_no_unit(self, tmp_path):
        message = refusal(saved(tmp_path, *with_flux(0.1, "ishf", "K m s-1")))
        assert "does not hold sensible_heat_flux" in message and "units = {" not in message


class TestLevelAxes:
    SIGMA = np.array([0.7, 0.8, 0.9, 0.95, 0.99])

    def column(self, terms, **variables):
        """Standard air over ground at 850 hPa, top down, with its axis labelled in hPa."""
        temperature = standard_temperature(standard_altitude(85_000 * self.SIGMA))
        fields = {
            "air_temperature": ("lev", temperature, {"units": "K"}),
            "wind_speed": ("lev", [9.0, 8, 7, 6, 5], {"units": "m s-1"}),
            "PS": ((), 85_000.0, {"units": "Pa"}),
            "OROG": ((), standard_altitude(85_000), {"units": "m"}),
        }
        met = (
            xr.Dataset(fields)
            .expand_dims(time=pd.date_range("2020", periods=1), y=2, x=2)
            .transpose("time", "lev", ...)
        )
        axis = ("lev", 1000 * self.SIGMA, {"units": "hPa", "formula_terms": terms})
        return met.assign(variables).assign_coords(lev=axis)

    @pytest.mark.parametrize("form", ["ap", "a", "sigma", "height"])
    @pytest.mark.parametrize("order", [1, -1])
    def test_formula_terms_place_the_levels(self, form, order):
        pressure, b, ground = 85_000 * self.SIGMA, self.SIGMA**3, standard_altitude(85_000)
        a = pressure - 85_000 * b
        terms, variables = {
            "ap": ("ap: A b: B ps: PS", {"A": ("lev", a / 100, {"units": "hPa"})}),
            "a": ("a: A b: B p0: P0 ps: PS", {"A": ("lev", a / 1e5), "P0": 1e5}),
            "sigma": (
                "sigma: S ps: PS ptop: TOP",
                {"S": ("lev", (pressure - 5000) / 80_000), "TOP": ((), 50.0, {"units": "hPa"})},
            ),
            "height": (
                "a: A b: B orog: OROG",
                {"A": ("lev", standard_altitude(pressure) - b * ground, {"units": "m"})},
            ),
        }[form]
        met = open_met(
            self.column(terms, B=("lev", b), **variables).isel(lev=slice(None, None, order))
        )
        assert_allclose(
            met.height[0, :, 0, 0], standard_altitude(pressure)[::-1] - ground, atol=0.5
        )
        assert_allclose(met.wind_speed[0, :, 0, 0], [5, 6, 7, 8, 9])

    def test_cams_coefficients_need_no_attribute_and_may_repeat_in_time(self):
        a, b = (("time", "lev"), [self.SIGMA * 0.0085]), (("time", "lev"), [self.SIGMA * 0.99])
        met = open_met(self.column("", hyam=a, hybm=b, P0=1e5))
        assert_allclose(met.air_pressure[0, :, 0, 0], 85_000 * self.SIGMA[::-1], rtol=1e-6)

    @pytest.mark.parametrize("sign", ["numbers", "ilev", "bounds", "lowest"])
    def test_thinned_levels_are_named_and_a_lowered_top_is_not(self, sign):
        met = self.column("sigma: S ps: PS", S=("lev", self.SIGMA))
        edges = np.array([650, 750, 850, 925, 980, 1000])
        if sign == "numbers":
            met["lev"] = ("lev", np.arange(1, 6), met.lev.attrs | {"units": "level"})
        elif sign == "ilev":
            met["ilev"] = edges
        elif sign == "bounds":
            met["edges"] = ("lev", "two"), np.c_[edges[:-1], edges[1:]]
            met.lev.attrs["bounds"] = "edges"
        assert reader_of_dataset(met.isel(lev=slice(2, None))).n_levels == 3
        with pytest.warns(GridplumeWarning, match="cut or thinned"):
            reader_of_dataset(met.isel(lev=slice(4) if sign == "lowest" else slice(0, None, 2)))

    def test_cdo_keeps_the_coefficients_of_levels_that_it_has_dropped(self):
        whole = np.r_[0.1, 0.5, self.SIGMA]
        met = self.column("ap: A b: B ps: PS", A=("nhym", 0 * whole), B=("nhym", whole))
        met["lev"] = ("lev", np.arange(3.0, 8), met.lev.attrs | {"units": "level"})
        assert_allclose(
            open_met(met).air_pressure[0, :, 0, 0], 85_000 * self.SIGMA[::-1], rtol=1e-6
        )

    def test_era5s_levels_above_a_gap_are_not_dropped_in_silence(self, tmp_path):
        with pytest.warns(GridplumeWarning, match="cut or thinned"):
            assert reader_of(write_era5(tmp_path, model_levels=[120, 135, 136, 137])).n_levels == 3

    def test_labels_without_their_terms_are_not_pressures(self, tmp_path):
        assert "formula_terms" in refusal(saved(tmp_path, self.column("a: A b: B p0: P0 ps: PS")))

    def test_a_file_with_no_heights_follows_the_others_by_its_coordinate(self, synthetic, tmp_path):
        synthetic = synthetic.assign_coords(level=np.arange(synthetic.sizes["level"]))
        wind = synthetic[["wind_speed"]].isel(level=slice(None, None, -1))
        found = read_all(saved(tmp_path, synthetic.drop_vars("wind_speed"), wind))
        assert_allclose(found.wind_speed, synthetic.wind_speed)


class TestEditedFiles:
    @pytest.fixture
    def wrfout(self, tmp_path):
        return xr.load_dataset(
            write_wrfout(tmp_path / "whole", hours=1, shape=(8, 8))[0]
        ).drop_encoding()

    def levels(self, wrfout, part):
        kept = wrfout.isel(bottom_top_stag=part)
        return kept.isel(bottom_top=np.arange(12)[part][: kept.sizes["bottom_top_stag"] - 1])

    def test_a_top_down_wrfout_is_read(self, wrfout, tmp_path):
        turned = wrfout.isel(
            bottom_top=slice(None, None, -1), bottom_top_stag=slice(None, None, -1)
        )
        expected = read_all(tmp_path / "whole")
        xr.testing.assert_identical(read_all(saved(tmp_path, turned)), expected)
        assert_allclose(open_met(turned.chunk()).height, expected.height)

    def test_a_top_down_mcip_file_is_told_so(self, tmp_path):
        for path in write_mcip(tmp_path, hours=2):
            with netCDF4.Dataset(path, "a") as file:
                for variable in (v for v in file.variables.values() if v.ndim == 4):
                    variable[:] = variable[:][:, ::-1]
        assert "runs from the top down" in refusal(tmp_path)

    def test_thinned_levels_are_named_and_a_lowered_top_is_not(self, wrfout, tmp_path):
        with pytest.warns(GridplumeWarning, match="cut or thinned"):
            reader_of(
                saved(tmp_path, self.levels(wrfout, slice(None, None, 2)).drop_attrs(deep=False))
            )
        assert reader_of(saved(tmp_path, self.levels(wrfout, slice(8)))).n_levels == 7

    def test_thinned_cells_are_named(self, wrfout, tmp_path):
        every_other = {
            dim: slice(None, None, 2) for dim in wrfout.dims if "_" in dim and "top" not in dim
        }
        with pytest.warns(GridplumeWarning, match="thinned: its cells are 2 times"):
            reader_of(saved(tmp_path, wrfout.isel(every_other)))

    def test_a_record_of_fill_loses_to_a_sound_one(self, synthetic, tmp_path):
        blank = synthetic.isel(time=slice(1, None)).copy(deep=True)
        blank.wind_speed[0] = np.nan
        with pytest.warns(GridplumeWarning, match="repeat a time"):
            found = read_all(saved(tmp_path, synthetic.isel(time=slice(2)), blank))
        assert_allclose(found.wind_speed, synthetic.wind_speed)

    def test_rows_and_columns_may_run_either_way_in_each_file(self, tmp_path):
        levels, single = era5_datasets()
        turned = single.isel(latitude=slice(None, None, -1), longitude=slice(None, None, -1))
        window = [8.2, 47.4, 8.6, 47.8]
        expected = read_all(saved(tmp_path, levels, single), window=window)
        xr.testing.assert_identical(
            read_all(saved(tmp_path, turned, levels), window=window), expected
        )

    def test_a_large_array_edited_in_place_is_screened_again(self, synthetic):
        met = open_met(xr.concat([synthetic] * 20, "x"))
        assert met.wind_speed.size > 50_000 and open_met(met).wind_speed.notnull().all()
        met.wind_speed.values[0, :, 0, 0] = -9999
        assert open_met(met).wind_speed[0, :, 0, 0].isnull().all()


class TestEstimates:
    def test_an_unasked_estimate_is_told_and_recorded(self, tmp_path, reference):
        levels, single = era5_datasets(model_levels=range(110, 138))
        job = {
            "met": saved(tmp_path, levels, single.drop_vars("blh")),
            "sources": reference / "stacks.csv",
        }
        with pytest.warns(GridplumeWarning, match="mixing_height is estimated"):
            gridplume.run(job, out=tmp_path / "p.zarr")
        assert list(record(open_store(tmp_path / "p.zarr")).inputs["estimated"]) == [
            "mixing_height"
        ]
        assert "mixing_height" not in reader_of(job["met"]).fields
        reader_of(job["met"], estimate="mixing_height").require(
            [*COLUMN, "mixing_height"], "the job"
        )

    @pytest.mark.parametrize("length", [-50.0, 200.0])
    def test_similarity_recovers_the_fluxes_of_its_own_profiles(self, length):
        """The profiles are Dyer's gradients, integrated numerically."""
        z = np.geomspace(0.1, 40, 20_001)
        phi = (1 - 16 * z / length) ** -0.25 if length < 0 else 1 + 5 * z / length
        scale = 290 * 0.3**2 / (0.4 * 9.80665 * length)
        wind, theta = (
            np.cumsum(p * np.gradient(np.log(z))) / 0.4
            for p in (phi, phi ** (2 if length < 0 else 1))
        )
        at = np.searchsorted(z, [10, 30])
        temperature = 290 + scale * (theta[at] - theta[at[0]]) - 9.80665 / 1004.76 * (z[at] - 10)
        fields = {
            "wind_speed": (0.3 * wind[at], "m s-1"),
            "air_temperature": (temperature, "K"),
            "height": (z[at], "m"),
            "air_pressure": ([1e5, 99_760], "Pa"),
        }
        column = xr.Dataset(
            {n: ("level", v, {"units": u}) for n, (v, u) in fields.items()}
        ).expand_dims(time=pd.date_range("2020", periods=1))
        met = open_met(column, estimate=["friction_velocity", FLUX])
        assert_allclose(met.friction_velocity, 0.3, rtol=0.005)
        assert_allclose(met[FLUX], -1e5 / (287.04 * 290) * 1004.76 * 0.3 * scale, rtol=0.01)


class TestOpenedDataset:
    @pytest.mark.parametrize("chunks", [None, {"time": 1}])
    def test_a_reader_checks_it_and_sends_only_its_own_hours(self, synthetic, chunks):
        turned = synthetic.isel(level=slice(None, None, -1), interface=slice(None, None, -1)).copy(
            deep=True
        )
        reader = open_reader(MetOptions(), turned.chunk(chunks) if chunks else turned)
        sent = pickle.dumps(reader.select(slice(2, 3)))
        assert len(sent) < len(pickle.dumps(reader)) / 2
        assert_allclose(
            pickle.loads(sent).read(slice(None), ["wind_speed"]).wind_speed,
            synthetic.wind_speed[2:3],
        )

    def test_another_dataset_cannot_resume_its_store(self, synthetic, reference, tmp_path):
        job = {"sources": reference / "stacks.csv", "out": tmp_path / "p.zarr"}
        gridplume.run(job, met=synthetic)
        gridplume.run(job, met=synthetic.chunk(), resume=True)
        synthetic.wind_speed.values += 1
        with pytest.raises(InputError, match="other contents: the Dataset"):
            gridplume.run(job, met=synthetic, resume=True)


def test_the_land_mask_follows_the_window(tmp_path, samples):
    paths = write_wrfout(tmp_path, hours=1)
    assert reader_of(paths).land_fraction()[0].tolist() == [0, 0, 1, 1, 1, 1, 1]
    assert reader_of(write_era5(tmp_path / "era5")).land_fraction() is None
    assert reader_of(samples / "mcip-queensland").land_fraction().shape == (10, 10)
    gfs = reader_of(samples / "grib/gfs.t12z.pgrbf120.2p5deg.grib2", window=[-40, 20, 20, 25])
    assert gfs.land_fraction()[0, [0, -1]].tolist() == [0, 1]

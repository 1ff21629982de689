import tomllib
import zipfile

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from gridplume import GridplumeWarning, InputError
from gridplume.geo.grid import Grid
from gridplume.inventories import Sector, read_sectors, recognise, sectors_toml
from gridplume.inventories.bundled import fixed_profiles, sector_table
from gridplume.met import MetOptions, open_reader
from tests.inventories.maps import GRID, dated, field, grams, hours, months, plants, quietly

DAY = hours("2020-07-01", 24)
TNO = """Lon_rounded;Lat_rounded;ISO3;Year;GNFR_Sector;SourceType;NOX;PM10;PM2_5
-97.05;40.025;USA;2018;A;A;366;0;0
-97.0123;40.1234;USA;2018;A;P;732;1098;366
-90.0;40.1;USA;2018;A;P;3660;0;0
-97.15;39.975;USA;2018;F1;A;366;366;366
-97.15;39.975;CAN;2018;F1;A;366;0;0
"""


def daily_kilograms(paths, year=None):
    """By sector and pollutant, through the TOML that `check` prints."""
    sectors = recognise(paths)
    printed = tomllib.loads(sectors_toml(sectors))["sectors"]
    assert {name: Sector.parse(each) for name, each in printed.items()} == sectors
    totals = {}
    for part in quietly(read_sectors, sectors, GRID, DAY, year=year):
        for name in part.pollutants:
            key = part.name, name, part.sector.classes or part.sector.profile
            totals[key] = totals.get(key, 0) + grams(part, DAY, name) / 1000
    return pytest.approx(totals, rel=2e-3)


def merged(units, **amounts):
    return xr.Dataset({k: (plants().so2 * n).assign_attrs(units=units) for k, n in amounts.items()})


def test_ceds(tmp_path):
    for name in ("SO2", "NOx"):
        maps = dated(plants("kg/day", f"{name}_em_anthro"), months(2020), calendar="365_day")
        maps = maps.expand_dims(sector=[1, 7], axis=1)
        maps.sector.attrs["ids"] = "0: Agriculture; 1: Energy; 7: International Shipping"
        maps.to_netcdf(tmp_path / f"{name}.nc")
    treated = [("Energy", "power_plants"), ("International_Shipping", "gnfr-G")]
    expected = {(name, gas, how): 1 for name, how in treated for gas in ("SO2", "NOx")}
    assert daily_kilograms([tmp_path]) == expected


def test_a_scenarios_removals_are_left_out_with_a_warning(tmp_path):
    maps = plants("kg/day", "CO2_em_anthro").expand_dims(sector=[1, 8]).copy(deep=True)
    maps.sector.attrs["ids"] = "1: Energy; 8: Negative CO2 Emissions"
    maps.CO2_em_anthro[1] *= -1
    maps.to_netcdf(tmp_path / "CO2.nc")
    with pytest.warns(GridplumeWarning, match="'Negative CO2 Emissions' holds removals"):
        assert daily_kilograms([tmp_path]) == {("Energy", "CO2", "power_plants"): 1}


def test_edgar_with_its_particles_counted_once(tmp_path):
    for name, tonnes in {"PM10": 10, "PM2.5": 6, "BC": 1}.items():
        maps = plants("Tonnes", "emissions", substance=name, year="2018") * tonnes * 0.366
        maps.emissions.attrs = {"units": "Tonnes", "substance": name, "year": "2018"}
        maps.to_netcdf(tmp_path / f"v8.1_FT2022_AP_{name}_2018_IRO_emi.nc")
    plants("kg/day", "emi_so2").to_netcdf(old := tmp_path / "v50_SO2_2018_7_TRO_noRES.0.1x0.1.nc")
    with zipfile.ZipFile(tmp_path / "so2.zip", "w") as archive:
        archive.write(old, old.name)
    old.unlink()
    expected = {
        ("IRO", name, "steel_works"): n for name, n in {"PMC": 4, "PMOTHR": 5, "BC": 1}.items()
    }
    assert daily_kilograms([tmp_path], 2018) == expected | {("TRO_noRES", "SO2", "surface"): 1}
    with pytest.raises(InputError, match="no year 2020, only 2018"):
        daily_kilograms([tmp_path])
    maps.to_netcdf(tmp_path / "v8.1_FT2022_AP_BC_2018_TOTALS_emi.nc")
    with pytest.raises(InputError, match="both give BC"):
        recognise([tmp_path])


def test_edgars_fluxes_beside_its_totals_are_refused(tmp_path):
    for kind, name, units in (("emi", "emissions", "Tonnes"), ("flx", "fluxes", "kg m-2 s-1")):
        maps = plants(units, name, substance="CO", year="2020")
        maps.to_netcdf(tmp_path / f"v8.1_FT2022_AP_CO_2020_ENE_{kind}.nc")
    with pytest.raises(InputError, match="as emissions and fluxes"):
        recognise([tmp_path])


@pytest.mark.parametrize(
    ("one", "other"), [("ENE", "TOTALS"), ("ENE", "bkl_POWER_INDUSTRY"), ("PRO_GAS", "PRO_FFF")]
)
def test_edgars_sectors_beside_their_sums_are_refused(tmp_path, one, other):
    maps = plants("Tonnes", "emissions", substance="CO2", year="2020")
    maps.to_netcdf(tmp_path / f"EDGAR_2024_GHG_CO2_2020_{one}_emi.nc")
    assert list(recognise([tmp_path])) == [one]
    maps.to_netcdf(tmp_path / f"EDGAR_2024_GHG_CO2_2020_{other}_emi.nc")
    with pytest.raises(InputError, match="both give CO2"):
        recognise([tmp_path])


@pytest.mark.parametrize("group", ["bkl_POWER_INDUSTRY", "POWER_INDUSTRY"])
@pytest.mark.parametrize("day", [0, 14])
def test_edgars_monthly_tonnes(tmp_path, group, day):
    maps = plants("Tonnes", "emissions", substance="NOx", year="2020", long_name="Power Industry")
    maps = dated(maps, months(2020), np.arange(1, 13) * 0.031)
    days = np.cumsum([day, 31, 29, 31, 30, 31, 30, 31, 31, 30, 31, 30], dtype="f4")
    maps["time"] = "time", days, {"units": "days since 2020-01-01 00:00:00"}
    maps.to_netcdf(tmp_path / f"v8.1_FT2022_AP_NOx_2020_{group}_emi.nc")
    assert daily_kilograms([tmp_path]) == {("POWER_INDUSTRY", "NOx", "power_plants"): 7}


def test_edgars_sectors_by_their_ipcc_codes(tmp_path):
    plants("kg/day", "emi_nox").to_netcdf(tmp_path / "v432_NOx_2020_IPCC_1A1a.0.1x0.1.nc")
    assert daily_kilograms([tmp_path]) == {("IPCC_1A1a", "NOx", "power_plants"): 1}


def test_earlier_edgars_two_kinds_of_co2_and_its_unnamed_total(tmp_path):
    names = {"v6.0_CO2_excl_short-cycle_org_C_2020_ENE": "co2", "v50_CH4_2020": "ch4"}
    for name, gas in (names | {"v6.0_CO2_org_short-cycle_C_2020_ENE": "co2"}).items():
        plants("kg/day", f"emi_{gas}").to_netcdf(tmp_path / f"{name}.0.1x0.1.nc")
    expected = {("ENE", gas, "power_plants"): 1 for gas in ("CO2", "CO2bio")}
    assert quietly(daily_kilograms, [tmp_path]) == expected | {("TOTALS", "CH4", "surface"): 1}


@pytest.mark.parametrize("stated", [{}, {"molecular_weight": np.float32(30)}])
@pytest.mark.parametrize(
    "name", ["Glb_0.1x0.1_anthro_nox_v6.2_monthly_2020", "v6.2_nitrogen-oxides_2020"]
)
def test_cams_global_whose_nox_is_counted_as_no(tmp_path, name, stated):
    maps = dated(merged("Tg", ene=31e-9, new=62e-9, sum=93e-9), months(2020))
    for each in maps.values():
        each.attrs |= stated
    maps["gridcell_area"] = plants("m2").so2
    maps.to_netcdf(tmp_path / f"CAMS-GLOB-ANT_{name}.nc")
    with pytest.warns(GridplumeWarning, match="new is not in the bundled table"):
        found = daily_kilograms([tmp_path])
    assert found == {("ene", "NOx", "power_plants"): 46 / 30, ("new", "NOx", "surface"): 92 / 30}


@pytest.mark.parametrize(
    ("total", "expected"), [(3, {"fef": 3}), (0, {"fef": 0, "fef_gas": 1, "fef_oil": 2})]
)
def test_cams_globals_fugitives_count_once(tmp_path, total, expected):
    maps = dated(merged("kg/day", fef=total, fef_gas=1, fef_oil=2), months(2020))
    maps.to_netcdf(tmp_path / "CAMS-GLOB-ANT_v6.2_methane_2020.nc")
    assert daily_kilograms([tmp_path]) == {(k, "CH4", "gnfr-D"): n for k, n in expected.items()}


def test_cams_regional_as_maps(tmp_path):
    maps = dated(merged("Tg", A_PublicPower=366e-9, J_Waste=732e-9), [(2020, 1, 1)])
    maps.to_netcdf(tmp_path / "CAMS-REG-ANT_EUR_0.05x0.1_anthro_sox_v6.1-Ref2_yearly_2020.nc")
    expected = {("A_PublicPower", "SO2", "power_plants"): 1, ("J_Waste", "SO2", "gnfr-J"): 2}
    assert daily_kilograms([tmp_path]) == expected


def test_htap_whose_tons_are_metric(tmp_path):
    maps = merged("ton/month", HTAPv3_3_Energy=0.031, HTAPv3_5_1_Road_Transport=0.062)
    dated(maps, months(2020)).to_netcdf(tmp_path / "edgar_HTAPv3_2020_PM2.5.nc")
    expected = {("Energy", "PM25", "power_plants"): 1, ("Road_Transport", "PM25", "surface"): 2}
    assert daily_kilograms([tmp_path]) == expected


def tno_netcdf(path):
    table = pd.read_csv(path.with_suffix(".csv"), sep=";")
    lon, lat = np.arange(-97.55, -89, 0.1), np.arange(39.525, 40.5, 0.05)
    columns = {name.lower(): (table[name], {"units": "kg/year"}) for name in table.columns[6:]}
    columns |= {
        "longitude_source": (table.Lon_rounded,),
        "latitude_source": (table.Lat_rounded,),
        "longitude_index": (((table.Lon_rounded + 97.6) // 0.1).astype(int) + 1,),
        "latitude_index": (((table.Lat_rounded - 39.5) // 0.05).astype(int) + 1,),
        "emission_category_index": (table.GNFR_Sector.map({"A": 1, "F1": 2}),),
        "source_type_index": (table.SourceType.map({"A": 1, "P": 2}),),
    }
    data = xr.Dataset({name: ("source", *own) for name, own in columns.items()})
    data["emis_cat_code"] = "emis_cat", np.array([b"A", b"F1"])
    data["source_type_code"] = "source_type", np.array([b"a", b"p"])
    data.assign_coords(longitude=lon, latitude=lat).to_netcdf(path)


@pytest.mark.parametrize("name", ["tno.csv", "tno.nc"])
def test_tno_whose_points_stay_points(tmp_path, name):
    (tmp_path / "tno.csv").write_text(TNO)
    tno_netcdf(tmp_path / "tno.nc")
    power, roads = ({"NOx": 3, "PMC": 2, "PM25": 1}, {"NOx": 2, "PMC": 0, "PM25": 1})
    expected = {("A", key, "power_plants"): n for key, n in power.items()}
    expected |= {("F1", key, "surface"): n for key, n in roads.items()}
    assert daily_kilograms([tmp_path / name], 2018) == expected
    points = quietly(read_sectors, recognise([tmp_path / name]), GRID, DAY, year=2018)[1]
    assert_allclose(points.points, [[-97.0123], [40.1234]])
    inside, outside = points.at(DAY[0])["NOx"]
    assert outside / inside == pytest.approx(5)
    assert np.argwhere(field(points, pollutant="NOx")).tolist() == [[4, 3]]


def test_emiprocs_sample_of_tnos_layout_keeps_every_source(shared):
    path = shared / "data/inventories/tno_test_minimal.nc"
    grid = Grid.from_axes(np.arange(-50, 90, 10.0), np.arange(20, 85, 10.0))
    parts = quietly(lambda: read_sectors(recognise([path]), grid, DAY))
    sample = xr.load_dataset(path)
    expected = float((sample.co2_ff + sample.co2_bf).sum()) * 1000 / 366
    assert sum(grams(part, DAY, "CO2") for part in parts) == pytest.approx(expected)


@pytest.mark.parametrize(("kind", "message"), [("SOLID_BIOFUEL", "twice"), ("AIR", "on levels")])
def test_cedss_other_files(tmp_path, kind, message):
    plants(name=f"BC_em_{kind}_anthro").expand_dims(sector=2).to_netcdf(tmp_path / "own.nc")
    with pytest.raises(InputError, match=f"{message}.* Take it out"):
        recognise([tmp_path])


def test_an_unknown_layout(tmp_path):
    plants().to_netcdf(tmp_path / "own.nc")
    with pytest.raises(InputError, match=r"describe it under \[sectors\]"):
        recognise([tmp_path / "own.nc"])


def test_the_bundled_table_has_camss_values_and_a_source_for_each(shared):
    table, folder = sector_table(), shared / "data/inventories"
    for code, row in pd.read_csv(folder / "cams_gnfr_vertical.csv", index_col=0).iterrows():
        assert fixed_profiles()[f"gnfr-{code}"]["shares"] == list(
            np.trim_zeros(row.values[1:], "b")
        )
    path = folder / "timeprofiles-hour-in-day_GNFR.csv"
    cycles = pd.read_csv(path, sep=";", skiprows=6, index_col=1, encoding="latin-1").iloc[:, 2:]
    for each in table["treatments"].values():
        expected = cycles.loc[each["gnfr"].replace("F", "F1")].tolist()
        assert table["cycles"][each["cycle"]].get("hour", [1] * 24) == expected
    entries = [each for key in ("profiles", "cycles", "treatments") for each in table[key].values()]
    assert {each["source"] for each in entries} == set(table["sources"])


def test_the_ceds_sample_agrees_with_emiproc(shared):
    regrid = pytest.importorskip("emiproc.regrid")
    import pyproj
    import shapely

    (path,) = (shared / "data/inventories").glob("SO2-em-anthro*")
    grid = quietly(open_reader, MetOptions(paths=[shared / "data/met/wrf-queensland"])).grid
    energy = recognise([path])["Energy"].model_copy(update={"factors": None})
    (ours,) = quietly(read_sectors, {"e": energy}, grid, hours("2022-12-07", 1), year=2020)
    flux = xr.load_dataset(path)["SO2_em_anthro"].sel(time="2020-12", sector=1)[0]
    flux = flux.sel(lat=slice(-26, -20), lon=slice(146, 152)).stack(cell=("lat", "lon"))
    east, north = flux.lon.values, flux.lat.values
    theirs = shapely.box(east - 0.5, north - 0.5, east + 0.5, north + 0.5)
    x, y = grid.edges()
    cells = shapely.box(x[:-1], y[:-1, None], x[1:], y[1:, None]).ravel()
    to_degrees = pyproj.Proj(grid.projection)
    cells = shapely.transform(cells, lambda xy: np.transpose(to_degrees(*xy.T, inverse=True)))
    weights = regrid.calculate_weights_mapping(list(theirs), list(cells))
    area = 6.37e6**2 * np.radians(1) * 2 * np.sin(np.radians(0.5)) * np.cos(np.radians(flux.lat))
    expected = regrid.weights_remap(weights, (flux * area).values * 1000, cells.size)
    # emiproc shares a cell by its area in square degrees, which is 0.4 % off at the cell's edge.
    assert_allclose(field(ours, "2022-12-07", grid=grid).ravel(), expected, rtol=4e-3)


def test_a_pattern_of_zipped_years(tmp_path):
    for year in (2016, 2018):
        name = f"v8.1_FT2022_AP_SO2_{year}_ENE_emi"
        maps = plants("kg", "emissions", substance="SO2", year=str(year))
        maps.emissions[:] *= 366 * (year - 2015)
        with zipfile.ZipFile(tmp_path / f"{name}_nc.zip", "w") as archive:
            archive.writestr(f"{name}.nc", bytes(maps.to_netcdf(engine="scipy")))
    assert daily_kilograms([tmp_path / "*.zip"], 2018) == {("ENE", "SO2", "power_plants"): 3}
    with pytest.raises(InputError, match="no year 2020, only 2016, 2018"):
        daily_kilograms([tmp_path / "*.zip"])


def test_parts_that_exceed_their_total_are_pointed_out(tmp_path):
    (tmp_path / "tno.csv").write_text(TNO.replace("1098;366", "100;366").replace("\n", ";\n"))
    with pytest.warns(GridplumeWarning) as caught:
        read_sectors(recognise([tmp_path / "tno.csv"]), GRID, DAY, year=2018)
    assert sum("PM25 exceed the total" in str(each.message) for each in caught) == 1

import numpy as np
import pyproj
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from gridplume import GridplumeWarning, InputError
from gridplume.geo.grid import Grid
from gridplume.inventories import Sector, fields, read_sectors, windows
from tests.inventories.maps import GRID, LAT, LON, dated, field, hours, plants, quietly, read


def with_bounds(maps, half=0.05):
    for name in ("lon", "lat"):
        maps[f"{name}_bnds"] = (name, "nv"), maps[name].values[:, None] + [-half, half]
    return maps


def curvilinear(maps):
    east, north = np.meshgrid(LON, LAT)
    coords = {"XLONG": (("j", "i"), east), "XLAT": (("j", "i"), north)}
    return xr.Dataset({"so2": (("j", "i"), maps.so2.values, maps.so2.attrs)}, coords)


def as_geotiff(maps):
    maps.so2.attrs["grid_mapping"] = "spatial_ref"
    return maps.rename(lon="x", lat="y").assign(spatial_ref=((), 0, pyproj.CRS(4326).to_cf()))


def known_by_units(maps):
    maps.lon.attrs["units"], maps.lat.attrs["units"] = "degrees_E", "degree_north"
    return maps.rename(lon="i", lat="j")


def packed(maps):
    maps.so2.encoding = {"dtype": "int16", "scale_factor": 0.25, "_FillValue": -1}
    return maps


@pytest.mark.parametrize(
    "change",
    [
        lambda maps: maps.transpose("lon", "lat"),
        lambda maps: maps.isel(lat=slice(None, None, -1), lon=slice(None, None, -1)),
        lambda maps: maps.assign_coords(lon=maps.lon % 360),
        lambda maps: maps.assign_coords(lon=maps.lon.astype("f4"), lat=maps.lat.astype("f4")),
        lambda maps: maps.roll(lon=4, roll_coords=True),
        lambda maps: maps.expand_dims("level", axis=1),
        lambda maps: xr.concat([maps * 0.25, maps * 0.75], "level"),
        lambda maps: dated(maps, [(2020, 7, 1), (2020, 7, 2)], [1, 5]).transpose(..., "time"),
        lambda maps: with_bounds(maps).isel(lat=slice(None, None, -1)),
        lambda maps: with_bounds(maps, 0.025),
        lambda maps: maps.where(maps.so2 > 0),
        curvilinear,
        lambda maps: curvilinear(maps).transpose(),
        packed,
        as_geotiff,
        known_by_units,
    ],
)
def test_every_layout_gives_the_same_map(tmp_path, change):
    expected, changed = field(read(tmp_path, plants())), change(plants())
    changed.so2.attrs["units"] = "g/s"
    found = field(quietly(read, tmp_path, changed, sum_over=["level"] * ("level" in changed.dims)))
    assert found.sum() == pytest.approx(1, rel=1e-9)
    assert_allclose(found, expected, atol=5e-4)


def test_stated_bounds_decide_where_a_cell_ends(tmp_path):
    maps = xr.Dataset({"so2": (("lat", "lon"), [[4.0, 0]], {"units": "g/s"})})
    maps = maps.assign_coords(lat=[0.5], lon=[1.0, 5])
    maps["lon_bnds"], maps["lat_bnds"] = (("lon", "n"), [[0, 4], [4, 6]]), (("lat", "n"), [[0, 1]])
    grid = Grid.from_axes(np.arange(6) + 0.5, [0.5], (1, 1))
    assert_allclose(field(read(tmp_path, maps, grid=grid), grid=grid), [[1, 1, 1, 1, 0, 0]])


@pytest.mark.parametrize("names", [{}, {"x": "easting", "y": "northing"}])
def test_a_projected_map_in_kilometres(tmp_path, names):
    crs = pyproj.CRS("+proj=laea +lat_0=38 +lon_0=-95 +R=6370000")
    x, y = np.array(pyproj.Proj(crs)(-97, 40)) / 1000
    axes = {"x": x + np.arange(-10, 11) * 7, "y": y + np.arange(-10, 11) * 7}
    attrs = {"units": "g km-2 s-1", "grid_mapping": "crs"}
    maps = xr.Dataset({"so2": (("x", "y"), np.ones((21, 21)), attrs), "crs": ((), 0, crs.to_cf())})
    maps = maps.assign_coords({key: (key, own, {"units": "km"}) for key, own in axes.items()})
    sector = read(tmp_path, maps.rename(names))
    assert_allclose(field(sector), GRID.cell_area() / 1e6, rtol=1e-5)
    inside, outside = sector.at(hours("2020-07-01", 1)[0])["SO2"]
    assert inside.sum() + outside == pytest.approx(21 * 21 * 49, rel=1e-5)


@pytest.mark.parametrize("repeats_first_column", [False, True])
@pytest.mark.parametrize("units", ["g/s", "g m-2 s-1"])
def test_a_large_map_is_totalled_once_and_then_read_only_where_it_meets_the_met(
    tmp_path, monkeypatch, repeats_first_column, units
):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setattr(windows, "LARGE_MAP_CELLS", 100)
    monkeypatch.setattr(windows, "_BAND_CELLS", 36 * 7)  # The window lies in two bands.
    axes = {"lat": np.arange(-85, 90, 10.0), "lon": np.arange(0, 360 + repeats_first_column, 10.0)}
    maps = xr.DataArray(1.0, axes, list(axes), attrs={"units": units}).to_dataset(name="so2")
    grid = Grid.from_axes([-7.5, -2.5, 2.5, 7.5], [42.5, 47.5, 52.5, 57.5])
    sphere, part = 4 * np.pi * 6.371e6**2, (np.sin(np.pi / 3) - np.sin(np.radians(40))) / 2 / 18
    on_grid, in_all = (4, 18 * 36) if units == "g/s" else (part * sphere, sphere)
    sizes, read_numbers = [], fields.read_numbers

    def counting(*arguments, **options):
        sizes.append((values := read_numbers(*arguments, **options)).size)
        return values

    def check(sector, times):
        inside, outside = sector.at(hours("2020-07-01", 1)[0])["SO2"]
        assert (inside.sum(), inside.sum() + outside) == pytest.approx(
            (times * on_grid, times * in_all), rel=1e-9
        )

    check(first := read(tmp_path, maps, grid=grid), 1)
    monkeypatch.setattr(fields, "read_numbers", counting)
    check(read_sectors({"own": first.sector}, grid, hours("2020-07-01", 1))[0], 1)
    assert sum(sizes) == 2 * 3
    maps.so2[:] = 2
    check(read(tmp_path, maps, grid=grid), 2)


def test_what_is_unsound_beyond_the_met_counts_as_nothing(tmp_path, recwarn):
    axes = {"lat": np.arange(35.5, 45), "lon": np.arange(-101.5, -92)}
    maps = xr.DataArray(np.ones((10, 10), "f4"), axes, attrs={"units": "g/s"})
    maps[0, :4] = [np.nan, -9999, 1e20, 9.97e36]
    inside, outside = read(tmp_path, maps.to_dataset(name="so2")).at(hours("2020", 1)[0])["SO2"]
    assert inside.sum() + outside == pytest.approx(96)
    assert not recwarn


@pytest.mark.parametrize(
    ("maps", "settings", "message"),
    [
        (
            plants().assign_coords(lat=-LAT),
            {},
            r"latitudes -40.45 to -39.55, and so misses the met",
        ),
        (plants("bananas"), {}, "'bananas' of so2 is not a clear emission rate"),
        (plants("ton/yr"), {}, "metric or short"),
        (plants("Tonnes"), {}, "a mass with no period"),
        (
            plants().assign(so2=lambda d: d.so2.where(d.so2 < 0.5, -9999)),
            {},
            "negative or filled in 1 cell .* such as -9999",
        ),
        (plants().assign(so2=lambda d: d.so2.where(d.so2 < 0.5, 1e20)), {}, "_FillValue"),
        (plants().assign(so2=lambda d: d.so2.where(d.so2 < 0.5, 1e30)), {}, "_FillValue"),
        (plants("kg m-2 s-1").assign(so2=lambda d: d.so2.where(d.so2 < 0.5, 1e15)), {}, "filled"),
        # As metres, these degrees would all lie in one of the met's cells.
        (plants().rename(lon="x", lat="y"), {}, "name no projection"),
        ([plants(), plants()], {}, "map0.nc, .*map1.nc each hold so2 with no date"),
        (plants(), {"select": {"lat": 0}}, "lat is an axis of so2's map"),
        (plants().expand_dims(sector=2), {"select": {"sector": 2}}, "Use 0 to 1"),
        (plants().expand_dims(time=3), {}, "no dates for them"),
        (plants(), {"variables": {"SO2": "SO2"}}, "Did you mean 'so2'"),
        (plants(), {"path": "absent*.nc"}, "matches no"),
        (plants(), {"profile": "gnfr-Z"}, "there is no profile"),
        (plants(), {"profile": {"tops": [50, 20], "shares": [1, 1]}}, "lowest to the highest"),
        (plants(), {"classes": "refinery"}, "either classes"),
    ],
)
def test_bad_maps(tmp_path, maps, settings, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, maps, **settings)


def test_maps_that_no_sector_selects_are_pointed_out(tmp_path):
    with pytest.warns(GridplumeWarning, match="no sector selects level 0, 2 of so2"):
        read(tmp_path, plants().expand_dims(level=3), select={"level": 1})


@pytest.mark.parametrize(
    ("units", "pollutant", "expected"),
    [
        ("Mg/month", "SO2", 1e6 / 31 / 86400),
        ("Tg/yr", "SO2", 1e12 / 366 / 86400),
        ("mols/s", "SO2", 1),
        ("kg S/s", "SO2", 1000 * 64.066 / 32.06),
        ("kgN s-1", "NH3", 1000 * 17.031 / 14.007),
    ],
)
def test_units(tmp_path, units, pollutant, expected):
    sector = read(tmp_path, plants(units), variables={pollutant: "so2"})
    assert field(sector, pollutant=pollutant).sum() == pytest.approx(expected)


def test_molecules_in_a_cell_are_no_fill_value(tmp_path):
    maps = plants("molecules/s")
    maps.so2[:] *= 6.02214076e26
    assert field(read(tmp_path, maps)).sum() == pytest.approx(1000)


def test_x_and_y_need_no_projection_on_the_mets_own_cells(tmp_path):
    axes = {"y": (2.5 - np.arange(6)) * 12e3, "x": (np.arange(7) - 3) * 12e3}
    maps = xr.DataArray(np.arange(42.0).reshape(6, 7), axes, attrs={"units": "g/s"})
    assert_allclose(field(read(tmp_path, maps.to_dataset(name="so2"))), maps[::-1])


def test_a_flux_in_molecules(tmp_path):
    maps = plants("molecules/cm2/s")
    maps.so2[:] = 6.02214076e10
    assert_allclose(field(read(tmp_path, maps)), GRID.cell_area() * 1e-9, rtol=1e-5)


def test_real_maps_on_the_mcip_grid_keep_their_cells(shared):
    folder = shared / "data/inventories"
    prior = xr.load_dataset(folder / "prior-emissions.nc")
    crs = prior["lambert_conformal"].crs_wkt
    grid = Grid.from_projection(crs, prior.x.values, prior.y.values)
    given = {"path": folder / "emis_record_2022-12-07.nc", "variables": {"CH4": "CH4"}}
    sectors = {
        "cmaq": Sector(**given, sum_over=["LAY"], profile="surface"),
        "prior": Sector(
            path=folder / "prior-emissions.nc", variables={"CH4": "ch4_total"}, profile="surface"
        ),
    }
    cmaq, flux = read_sectors(sectors, grid, hours("2022-12-07", 25))
    expected = xr.load_dataset(given["path"])["CH4"][3].sum("LAY")
    assert_allclose(field(cmaq, "2022-12-07T03", "CH4", grid), expected, rtol=1e-6)
    expected = prior["ch4_total"].squeeze() * grid.cell_area() * 1000
    assert_allclose(field(flux, "2022-12-07T03", "CH4", grid), expected, rtol=1e-9)


def test_a_map_that_two_sectors_read_is_pointed_out(tmp_path):
    plants().expand_dims(sector=2).to_netcdf(tmp_path / "map.nc")
    given = {"path": tmp_path / "map.nc", "variables": {"SO2": "so2"}, "profile": "surface"}
    sectors = {
        "all": Sector(**given, sum_over=["sector"]),
        "one": Sector(**given, select={"sector": 1}),
    }
    with pytest.warns(GridplumeWarning, match="Two sectors read so2 at sector 1"):
        read_sectors(sectors, GRID, hours("2020-07-01", 1))

"""Messages about maps that suggest a setting, followed to the letter."""

import re
import tomllib
import warnings

import numpy as np
import pytest
import xarray as xr

from gridplume import GridplumeWarning, InputError
from gridplume.export.emissions.options import EmissionOptions
from gridplume.geo.grid import Grid
from gridplume.inventories import read_sectors, recognise
from tests.inventories.maps import GRID, dated, field, hours, months, plants, read

pytestmark = pytest.mark.filterwarnings("ignore::gridplume.GridplumeWarning")
YEAR, JULY = 366 * 86400, 31 * 86400
TABLE = r"(units = \{.*?\})"
NO2_IN_NO = 46.006 / 30.006


def refusal(*arguments, **settings):
    with pytest.raises(InputError) as caught:
        read(*arguments, **settings)
    return str(caught.value)


def rate(sector, pollutant="SO2"):
    return field(sector, pollutant=pollutant).sum()


TWO = plants("Tg").assign(co=plants("kg/s").so2)
BOTH = {"variables": {"SO2": "so2", "CO": "co"}}
YEARS = dated(plants("kg/s"), months(2010) + months(2015), np.arange(24))


@pytest.mark.parametrize(
    ("maps", "settings", "pattern", "expected"),
    [
        (plants("Tonnes"), {}, f"a year, set {TABLE}", {"SO2": 1e6 / YEAR}),
        (plants("kg"), {}, f"month, {TABLE}", {"SO2": 1e3 / JULY}),
        (plants("Gg S"), {}, f"a year, set {TABLE}", {"SO2": 1e9 * 64.066 / 32.06 / YEAR}),
        (dated(plants("Tg"), [(2020, 7, 15)]), {}, f"month, {TABLE}", {"SO2": 1e12 / JULY}),
        (TWO, BOTH, f"a year, set {TABLE}", {"SO2": 1e12 / YEAR, "CO": 1e3}),
        (TWO, BOTH | {"units": {"CO": "g/s"}}, f"month, {TABLE}", {"SO2": 1e12 / JULY, "CO": 1}),
        (
            plants("kg", molecular_weight=30),
            {"variables": {"NOx": "so2"}},
            f"a year, set {TABLE}",
            {"NOx": 1e3 * NO2_IN_NO / YEAR},
        ),
        (plants("tons/month"), {}, f"metric, set {TABLE}", {"SO2": 1e6 / JULY}),
        (plants("Ton yr-1"), {}, f"short, {TABLE}", {"SO2": 907_184.74 / YEAR}),
        (plants(""), {}, '("mol/s")', {"SO2": 1}),
        (plants("see readme"), {}, '("tonnes/month")', {"SO2": 1e6 / JULY}),
        (
            plants().expand_dims(level=3).transpose("lat", "lon", "level"),
            {},
            r"(sum_over = \[.*?\])",
            {"SO2": 3},
        ),
        (
            plants().expand_dims(level=3, fuel=2),
            {"sum_over": ["level"]},
            r"(sum_over = \[.*?\])",
            {"SO2": 6},
        ),
        (YEARS, {}, r": (year = \d+) in the config", {"SO2": 18e3}),
        (YEARS, {"year": 2011}, r"sectors\.own\.(year = \d+)", {"SO2": 6e3}),
        (plants(), {"profile": None}, r'(profile = "\w+")', {"SO2": 1}),
        (plants(), {"profile": None}, r'(classes = "\w+")', {"SO2": 1}),
    ],
)
def test_a_setting_pasted_from_the_message(tmp_path, maps, settings, pattern, expected):
    words = re.search(pattern, refusal(tmp_path, maps, **settings))[1]
    pasted = tomllib.loads(words if "=" in words else f"units = {words}")
    sector = read(tmp_path, maps, **settings | pasted)
    assert {name: rate(sector, name) for name in expected} == pytest.approx(expected)


def test_a_flux_with_no_unit(tmp_path):
    maps = plants("").map(lambda each: each * 0 + 1e-9)
    pasted = tomllib.loads(re.search(TABLE, refusal(tmp_path, maps))[1])
    assert rate(read(tmp_path, maps, **pasted)) == pytest.approx(42 * 12e3**2 * 1e-6, rel=0.02)


@pytest.mark.parametrize("units", ["m2", "kg m-3 s-1", "W m-2"])
def test_another_quantity_is_offered_no_unit(tmp_path, units):
    message = refusal(tmp_path, plants(units))
    assert "it is no mass or moles" in message
    assert "units =" not in message


LABELLED = xr.concat([plants(), plants() * 2], "sector").assign_coords(sector=["road", "rail"])
BLANK = plants().map(lambda each: each.where(each < 0.5, -9999), keep_attrs=True)
FILLED = BLANK.copy(deep=True)
FILLED.so2.encoding["_FillValue"] = -9999
SEASONS = [(2020, month, 1) for month in (1, 4, 7, 10)]
WEEKS = [(2020, 7, 1), (2020, 7, 8)]
UNDATED = plants("g/s").expand_dims(time=3)


@pytest.mark.parametrize(
    ("maps", "settings", "words", "change", "expected"),
    [
        (plants(), {"select": {"lat": 0}}, "Take it out of `select`", {"select": {}}, 1),
        (plants(), {"sum_over": ["lon"]}, "and `sum_over`", {"sum_over": []}, 1),
        (LABELLED, {}, "selects its sector from 0 to 1", {"select": {"sector": 1}}, 2),
        (
            LABELLED,
            {"select": {"sector": 2}},
            "one of road, rail",
            {"select": {"sector": "rail"}},
            2,
        ),
        (plants(), {"variables": {"SO2": "SO2"}}, "mean 'so2'", {"variables": {"SO2": "so2"}}, 1),
        (plants(), {"profile": "surfase"}, "mean 'surface'", {"profile": "surface"}, 1),
        (plants("g C/s"), {}, "set `units` without the substance", {"units": "g/s"}, 1),
        (plants("g m2 s-1"), {}, "correct it with `units`", {"units": "g s-1"}, 1),
        ([plants(), plants() * 2], {}, "Narrow `path` to one", {"path": "map1.nc"}, 2),
        (
            [dated(plants(), months(2020)), dated(plants(), months(2021), 2, "360_day")],
            {},
            "Narrow `path` to the files of one",
            {"path": "map0.nc"},
            1,
        ),
        (
            dated(plants(), months(2020)[:7], np.arange(7)),
            {"times": hours("2020-07-01", 24 * 32)},
            "2020-08-01 00:00. Add the file that has it, or leave that time out",
            {"times": hours("2020-07-01", 24 * 31)},
            6,
        ),
        (BLANK, {}, "declare it as the variable's _FillValue", {"maps": FILLED}, 0.25),
        (
            dated(plants("kg"), SEASONS),
            {},
            "Add time bounds",
            {"maps": dated(plants("kg"), SEASONS, ends=[*SEASONS[1:], (2021, 1, 1)])},
            1e3 / 92 / 86400,
        ),
        (
            UNDATED,
            {},
            "units such as 'days since 2020-01-01'",
            {
                "maps": UNDATED.assign_coords(
                    time=("time", [181, 182, 183], {"units": "days since 2020-01-01"})
                )
            },
            1,
        ),
        (
            plants().isel(lat=[0, 4, 1, 2, 3, 5, 6, 7, 8, 9]),
            {},
            "Sort the file along it",
            {"maps": plants()},
            1,
        ),
        (plants().isel(lat=[4]), {}, "at least two", {"maps": plants().isel(lat=[4, 5])}, 0.75),
        (
            plants().isel(lat=[4], lon=[5]),
            {},
            "give its latitudes and longitudes `bounds`",
            {
                "maps": plants()
                .isel(lat=[4], lon=[5])
                .assign(
                    lat_bnds=(("lat", "nv"), [[39.9, 40]]), lon_bnds=(("lon", "nv"), [[-97.1, -97]])
                )
            },
            0.75,
        ),
    ],
)
def test_a_change_that_the_message_describes(
    tmp_path, monkeypatch, maps, settings, words, change, expected
):
    monkeypatch.chdir(tmp_path)
    assert words in refusal(tmp_path, maps, **settings)
    assert rate(read(tmp_path, **{"maps": maps} | settings | change)) == pytest.approx(expected)


def test_bounds_for_masses_at_an_odd_spacing(tmp_path):
    with pytest.warns(GridplumeWarning, match="168 h .* add bounds"):
        read(tmp_path, dated(plants("kg"), WEEKS))
    bounded = dated(plants("kg"), WEEKS, ends=[(2020, 7, 2), (2020, 7, 9)])
    assert rate(read(tmp_path, bounded)) == pytest.approx(1e3 / 86400)


def test_solar_time_on_met_with_no_place(tmp_path):
    maps, grid = plants().drop_vars(["lat", "lon"]), Grid(plants().so2.shape)
    factors = {"hour": [0] * 18 + [1] + [0] * 5}
    message = refusal(tmp_path, maps, grid=grid, solar_time=True, factors=factors)
    pasted = tomllib.loads(re.search(r"solar_time = \w+", message)[0])
    sector = read(tmp_path, maps, grid=grid, **pasted, factors=factors | {"time_zone": "UTC-6"})
    assert field(sector, grid=grid).sum() == pytest.approx(24)


def test_files_in_subfolders(tmp_path):
    (tmp_path / "ENE").mkdir()
    plants().to_netcdf(tmp_path / "ENE/own.nc")
    pattern = re.search("'(.*)'", refusal(tmp_path, [], path=tmp_path))[1]
    assert rate(read(tmp_path, [], path=pattern)) == pytest.approx(1)


def edgar(folder, sector, year, units="kg/s", substance="SO2"):
    maps = plants(units, "emissions", substance=substance, year=str(year))
    maps.to_netcdf(folder / f"v8.1_FT2022_AP_{substance}_{year}_{sector}_emi.nc")


def of_inventory(folder, config=""):
    given = EmissionOptions.parse(tomllib.loads(config) | {"inventory": folder})
    found = read_sectors(given.all_sectors(), GRID, hours("2020-07-01", 1), year=given.year)
    return {each.name: each for each in found}


def test_a_sector_of_an_inventory_is_amended(tmp_path):
    edgar(tmp_path, "NEW", 2020, "ton")
    with pytest.warns(GridplumeWarning, match="give it `classes` or a `profile` under its name"):
        recognise([tmp_path])
    with pytest.raises(InputError) as caught:
        of_inventory(tmp_path)
    config = "\n".join(re.search(rf"(\[sectors.*?\]).*?{TABLE}", str(caught.value)).groups())
    with warnings.catch_warnings(action="error", category=GridplumeWarning):
        found = of_inventory(tmp_path, config + '\nclasses = "refinery"')["NEW"]
    assert (rate(found), found.sector.mix()) == (pytest.approx(1e6 / YEAR), {"refinery": 1})
    with pytest.raises(InputError, match="Use one of: NEW"):
        of_inventory(tmp_path, config.replace("NEW", "OLD"))
    mine = f"{config}\n[sectors.mine]\npath = '{tmp_path}'\nprofile = 'gnfr-G'\nunits = 'g/s'"
    mine += "\nvariables.SO2 = 'emissions'"
    with pytest.warns(GridplumeWarning, match="give yours the name that `gridplume check` prints"):
        of_inventory(tmp_path, mine)
    (found,) = of_inventory(tmp_path, mine.removeprefix(config).replace("mine", "NEW")).values()
    assert rate(found) == pytest.approx(1)


def test_inventories_of_different_years(tmp_path):
    for sector, year in (("AGS", 2015), ("TNR_Other", 2018), ("TNR_Ship", 2018)):
        edgar(tmp_path, sector, year, "kg")
    lines = []
    for _ in range(3):
        with pytest.raises(InputError) as caught:
            of_inventory(tmp_path, "\n".join(lines))
        lines.append(re.search(r"\S+ = \d+", str(caught.value))[0])
    for config in ("\n".join(lines), 'year = 2015\nsectors."TNR_*".year = 2018'):
        found = of_inventory(tmp_path, config).values()
        assert [rate(each) for each in found] == pytest.approx([1e3 / YEAR] * 3)


def test_a_unit_in_the_header_of_tnos_table(tmp_path):
    header = "Lon_rounded;Lat_rounded;ISO3;Year;GNFR_Sector;SourceType;SO2"
    (path := tmp_path / "tno.csv").write_text(f"{header}\n-97.05;40.025;USA;2020;G;A;5 t/yr")
    with pytest.raises(InputError, match="put any unit in the header"):
        recognise([path])
    path.write_text(f"{header} [t/yr]\n-97.05;40.025;USA;2020;G;A;5")
    found = read_sectors(recognise([path]), GRID, hours("2020-07-01", 1))
    assert rate(found[0]) == pytest.approx(5e6 / YEAR)


def test_a_level_of_cedss_aircraft(tmp_path):
    maps = xr.concat([plants(name="SO2_em_AIR_anthro") * n for n in (1, 2)], "level")
    maps["SO2_em_AIR_anthro"].attrs["units"] = "g/s"
    maps.to_netcdf(tmp_path / "map0.nc")
    with pytest.raises(InputError, match="entry with `select`") as caught:
        recognise([tmp_path])
    pasted = tomllib.loads(re.search(r"profile = \{.*\}", str(caught.value))[0])
    found = read(
        tmp_path, [], variables={"SO2": "SO2_em_AIR_anthro"}, select={"level": 1}, **pasted
    )
    assert (rate(found), found.sector.slabs()) == (pytest.approx(2), {(9760, 10370): 1})

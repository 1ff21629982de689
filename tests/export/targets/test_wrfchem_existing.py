import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from gridplume import InputError, emit
from gridplume.export.targets.wrfchem_existing import Existing
from gridplume.geo.grid import Grid
from tests.builders.wrf import lambert_centres, write_wrfout
from tests.export import cases
from tests.export.cases import make_store, quiet_export, read, stacks

GAS = "mol km^-2 hr^-1"
DIMS = ("Time", "emissions_zdim_stag", "south_north", "west_east")


def write(path, hours, levels=2, units=GAS, shape=cases.SHAPE, centre=None, value=1.0, **attrs):
    """SO2 is `value` plus the hour at every level, and PM25J is 7."""
    values = np.ones((len(hours), levels, *shape), "f4")
    data = {
        "Times": ("Time", np.array([f"2020-07-01_{hour:02}:00:00" for hour in hours], "S19")),
        "E_SO2": (DIMS, values * np.add(hours, value)[:, None, None, None], {"units": units}),
        "E_PM25J": (DIMS, values * 7, {"units": "ug/m3 m/s"}),
    }
    if centre:
        east, north = lambert_centres(shape, centre=centre)
        data |= {"XLONG": (DIMS[2:], east), "XLAT": (DIMS[2:], north)}
    path.parent.mkdir(exist_ok=True)
    xr.Dataset(data, attrs=attrs).to_netcdf(path)
    return path


@pytest.mark.parametrize(("levels", "compress"), [(2, False), (9, True)])
@pytest.mark.parametrize("kind", ["hourly", "pair"])
def test_the_sum_keeps_their_species_and_has_the_most_levels(
    wrf_store, tmp_path, kind, levels, compress
):
    theirs = tmp_path / "theirs"
    if kind == "pair":
        for first in (0, 12):
            write(theirs / f"wrfchemi_{first:02}z_d01", range(first, first + 12), levels)
        write(theirs / "wrfchemi_00z_d02", range(12), shape=(3, 3))
    else:
        for hour in range(3):
            name = f"wrfchemi_d01_2020-07-01_0{hour}:00:00"
            write(theirs / name, [hour], levels, "mole km-2 hr-1", centre=(0, 0))
    before = {path: path.read_bytes() for path in theirs.iterdir()}
    alone = quiet_export(wrf_store, "wrfchem", tmp_path / "alone", levels=6)
    summed = quiet_export(
        wrf_store, "wrfchem", tmp_path / "sum", levels=6, add_to=theirs, compress=compress
    )
    expected = np.zeros((max(levels, 6), *cases.SHAPE))
    expected[:6] = read(alone.files[2], "E_SO2")[0]
    expected[:levels] += 3
    assert_allclose(read(summed.files[2], "E_SO2")[0], expected, rtol=1e-6)
    assert read(summed.files[2], "E_PM25J")[0, :, 0, 0].tolist() == [7] * levels + [0] * (
        6 - levels
    )
    assert f"kemit                = {max(levels, 6)}," in summed.instructions
    assert summed.balance.table().equals(alone.balance.table())
    assert before == {path: path.read_bytes() for path in theirs.iterdir()}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"shape": (7, 6)}, "own.nc: it is on another grid: E_SO2 has the shape"),
        ({"centre": (24000, 0)}, "put 42 of its cells elsewhere"),
        ({"CEN_LON": -90.0}, "its CEN_LON is -90"),
        ({"DX": 4000.0}, "its DX is 4000"),
        ({"CEN_LAT": 41.0}, "its CEN_LAT is 41"),
        ({"units": "ug/m3 m/s"}, "E_SO2 has the units 'ug/m3 m/s'"),
        ({"hours": [0, 2]}, "no record for 2020-07-01 01:00"),
        ({"hours": [0, 1, 1, 2]}, "Give each time once"),
        ({"value": np.nan}, "cells with no value"),
    ],
)
def test_files_that_do_not_fit(wrf_store, tmp_path, change, message):
    path = write(tmp_path / "own.nc", **{"hours": range(3)} | change)
    with pytest.raises(InputError, match=message):
        quiet_export(wrf_store, "wrfchem", tmp_path / "out", add_to=path)
    assert not list(tmp_path.glob("out/wrfchemi*"))


@pytest.fixture(scope="module")
def nest(tmp_path_factory):
    """A second domain, from 11 UTC to 01 UTC of the next day."""
    folder = tmp_path_factory.mktemp("nest")
    met = write_wrfout(
        folder, hours=15, per_file=15, start="2020-07-01T11", attrs={"GRID_ID": np.int32(2)}
    )
    return make_store(folder, met, stacks())


def test_a_nests_pair_over_noon_and_midnight_with_other_levels_and_case(nest, tmp_path):
    theirs = tmp_path / "theirs"
    write(theirs / "wrfchemi_00z_d01", range(12), value=100)
    write(theirs / "wrfchemi_00z_d02", range(12), levels=1)
    later = xr.load_dataset(write(tmp_path / "draft.nc", range(12, 24), levels=8))
    later.rename(E_SO2="E_so2", E_PM25J="e_pm25j").to_netcdf(theirs / "wrfchemi_12z_d02")
    alone = quiet_export(nest, "wrfchem", tmp_path / "alone", levels=5)
    summed = quiet_export(nest, "wrfchem", tmp_path / "sum", levels=5, add_to=theirs)
    assert summed.files[13].name == "wrfchemi_d02_2020-07-02_00:00:00"
    for index, value, levels in [(0, 12, 1), (1, 13, 8), (12, 24, 8), (13, 1, 1), (14, 2, 1)]:
        found = xr.load_dataset(summed.files[index])
        assert [name for name in found if name.upper()[:2] == "E_"] == ["E_SO2", "E_PM25J"]
        expected = np.zeros((8, *cases.SHAPE))
        expected[:5] = read(alone.files[index], "E_SO2")[0]
        expected[:levels] += value
        assert_allclose(found["E_SO2"][0], expected, rtol=1e-6)
        assert found["E_PM25J"][0, :, 0, 0].sum() == 7 * levels


def test_a_nest_does_not_take_its_parents_files_of_the_same_shape(nest, tmp_path):
    with pytest.raises(InputError, match="not that of the met's domain, d02"):
        quiet_export(
            nest,
            "wrfchem",
            tmp_path / "out",
            add_to=write(tmp_path / "wrfchemi_00z_d01", range(12)),
        )


def test_the_advice_on_a_missing_hour(wrf_store, tmp_path):
    path = write(tmp_path / "own.nc", [0, 1])
    with pytest.raises(InputError, match=r"02:00\. .* --start or --end"):
        quiet_export(wrf_store, "wrfchem", tmp_path / "out", add_to=path)
    done = quiet_export(wrf_store, "wrfchem", tmp_path / "out", add_to=path, end="2020-07-01T01")
    assert [read(each, "E_SO2")[0, 0, 0, 0] for each in done.files[:2]] == [1, 2]


def test_their_files_are_never_replaced(wrf_store, tmp_path):
    path = write(tmp_path / "wrfchemi_d01_2020-07-01_00:00:00", range(3))
    with pytest.raises(InputError, match="among the files of --add-to"):
        quiet_export(wrf_store, "wrfchem", tmp_path, add_to=tmp_path / "wrfchemi*", overwrite=True)
    assert read(path, "E_SO2").shape[0] == 3
    done = quiet_export(wrf_store, "wrfchem", tmp_path / "other", add_to=tmp_path / "wrfchemi*")
    assert read(done.files[2], "E_SO2")[0, 0, 0, 0] == 3


def test_another_tools_file(shared):
    folder = shared / "data/inventories"
    wrf = xr.load_dataset(folder / "eixport_wrfinput_d02")
    grid = Grid.from_centres(wrf["XLONG"].values.squeeze(), wrf["XLAT"].values.squeeze())
    times = [np.datetime64("2011-08-02T00")]
    found = Existing([*folder.glob("wrfchemi*")], grid, wrf.attrs, times, {"E_SO2": GAS})
    assert (len(found.names), found.levels) == (36, 1)
    assert (found.added_to(np.ones((3, *grid.shape)), times[0], "E_SO2") == 1).all()


@pytest.mark.filterwarnings("ignore::gridplume.GridplumeWarning")
def test_append_takes_their_later_files_and_keeps_one_depth(tmp_path):
    met = write_wrfout(tmp_path / "met", hours=3)
    stacks().to_csv(tmp_path / "stacks.csv", index=False)
    job = {"sources": tmp_path / "stacks.csv", "add_to": tmp_path / "theirs", "to": "wrfchem"}
    job |= {"levels": 2, "out": tmp_path / "out"}
    for hour in (0, 1):
        write(tmp_path / f"theirs/wrfchemi_d01_{hour}", [hour])
    emit(job, met=met[:2])
    write(tmp_path / "theirs/wrfchemi_d01_2", [2], levels=3)
    files = emit(job, met=met, append=True).files[:3]
    found = [read(each, "E_PM25J")[0, :, 0, 0].tolist() for each in files]
    assert found == [[7, 7, 0], [7, 7, 0], [7, 7, 7]]

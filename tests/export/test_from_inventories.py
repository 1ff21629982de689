"""From each kind of inventory, through a run, to CMAQ's file."""

import tomllib

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import gridplume
from gridplume import GridplumeWarning, InputError
from gridplume.export import export
from tests.builders.wrf import lambert_centres
from tests.export import cases
from tests.export.cases import read, stacks
from tests.sources import samples

pytestmark = pytest.mark.filterwarnings("ignore::gridplume.GridplumeWarning")
EAST, NORTH = (float(axis[2, 3]) for axis in lambert_centres(cases.SHAPE))
MOLES_IN_A_TON = samples.GRAMS_IN_A_TON / cases.SO2_GRAMS
LEAP_YEAR = 366 * 86400


@pytest.fixture
def run(mcip_store, tmp_path):
    def make(path, **options):
        store = tmp_path / "plumes.zarr"
        gridplume.run(met=mcip_store.parent / "met", sources={"path": path, **options}, out=store)
        return store

    return make


def columns(store, name="SO2", **options):
    """(time, y, x)."""
    (path,) = export(store, "cmaq", store.parent / "out", overwrite=True, **options).files
    return read(path, name).sum(axis=1)


def assert_only_in_the_cell(found, rates):
    expected = np.zeros_like(found)
    expected[:, 2, 3] = rates
    assert_allclose(found, expected, rtol=1e-5)


def write_day(folder, ids):
    """24 hours that emit 1, 2, ... mol/s, where the met has 25."""
    times = pd.date_range(cases.START, periods=24, freq="h")
    day = {"time": times, "exit_velocity": 9, "SO2 [mol/s]": np.arange(24) + 1}
    pd.concat(pd.DataFrame(day | {"id": each}) for each in ids).to_csv(folder / "day.csv")
    return folder / "day.csv"


def test_ff10_with_monthly_fugitive_and_hourly_rows(run, tmp_path):
    here = {"longitude": EAST, "latitude": NORTH}
    annual = samples.write_ff10(
        tmp_path,
        samples.ff10_row(**here),
        samples.ff10_row(facility="July", months=[0] * 6 + [31], **here),
        samples.ff10_row(facility="Yard", tons=500, erptype=1, **samples.BLANK_STACK, **here),
        samples.ff10_row(facility="Far"),
    )
    hourly = samples.write_hourly(tmp_path, samples.hourly_row(20200701, range(1, 25)))
    store = run(annual, hourly=hourly, time_zone="UTC-5")
    first = np.r_[np.full(5, 1000 / LEAP_YEAR), np.arange(1, 21) / 3600]
    tons = first + 1 / 86400 + 500 / LEAP_YEAR
    assert_only_in_the_cell(columns(store), tons * MOLES_IN_A_TON)
    ground = read(tmp_path / "out/emis3d_20200701.nc", "SO2")[0, 0, 2, 3]
    assert ground == pytest.approx(500 / LEAP_YEAR * MOLES_IN_A_TON, rel=1e-5)


def test_orl_with_a_pstk_table_that_has_moved(run, tmp_path):
    text = "#ORL POINT\n" + samples.orl_row(place=f"L {EAST} {NORTH} 0")
    pstk = samples.write(tmp_path, "0,0,3.0,0.2,295.4,4.0\n", "pstk.txt")
    store = run(samples.write(tmp_path, text, "orl.txt"), pstk=pstk)
    moved = pstk.rename(tmp_path / "moved.txt")
    with pytest.raises(InputError, match="--pstk"):
        columns(store)
    assert_only_in_the_cell(columns(store, pstk=moved), 365 / LEAP_YEAR * MOLES_IN_A_TON)


def test_inline_emissions_keep_their_species(run, tmp_path):
    place = {"LONGITUDE": ("degrees", [[EAST, 0]]), "LATITUDE": ("degrees", [[NORTH, 9]])}
    groups = samples.write_ioapi(tmp_path / "groups.nc", samples.STACK_GROUPS | place)
    rates = np.outer(np.arange(25), [1, 100])
    units = {"SO2": "moles/s", "PAR": "moles/s", "PEC": "g/s", "UNK": "moles/s"}
    species = {name: (unit, rates) for name, unit in units.items()}
    store = run(groups, hourly=samples.write_ioapi(tmp_path / "inline.nc", species, 2020183))
    result = export(store, "cmaq", tmp_path / "out", species={"UNK": {}})
    for name in ("SO2", "PAR", "PEC"):
        assert_only_in_the_cell(read(result.files[0], name).sum(axis=1), np.arange(25))
    balance = result.balance.table()
    assert balance.loc["PEC", ["unit", "unmapped"]].tolist() == ["kg", 0]
    assert balance.loc["UNK", "unmapped"] == balance.loc["UNK", "input"] > 0
    # Other models have other mechanisms.
    with pytest.warns(GridplumeWarning, match='PAR, UNK.*species.PAR = "NAME"'):
        export(store, "camx", tmp_path / "out")


def test_camxs_species_are_renamed_for_cmaq_as_the_warning_says(run, tmp_path):
    place = {"LONGITUDE": ("degrees", [[EAST, 0]]), "LATITUDE": ("degrees", [[NORTH, 9]])}
    groups = samples.write_ioapi(tmp_path / "groups.nc", samples.STACK_GROUPS | place)
    units = {"ECH4": "moles/s", "FPRM": "g/s", "FCRS": "g/s"}
    species = {name: (unit, np.full((25, 2), 3)) for name, unit in units.items()}
    store = run(groups, hourly=samples.write_ioapi(tmp_path / "inline.nc", species, 2020183))
    with pytest.warns(GridplumeWarning, match="CAMx's names") as caught:
        columns(store, "FPRM")
    advice = tomllib.loads(str(caught[-1].message).partition("file:")[2])
    assert_only_in_the_cell(columns(store, "CH4", **advice), 3)
    assert_only_in_the_cell(columns(store, "PMOTHR", **advice), 6)


def test_the_last_hour_of_an_hourly_table_does_not_fade_out(run, tmp_path):
    path = samples.write(tmp_path, stacks([(2, 3)]).iloc[:, :-1].to_csv(index=False))
    store = run(path, hourly=write_day(tmp_path, ["S0"]))
    moved = (tmp_path / "day.csv").rename(tmp_path / "moved.csv")
    with pytest.raises(InputError, match="--hourly"):
        columns(store)
    with pytest.warns(GridplumeWarning, match="hourly emissions lack the hour after"):
        found = columns(store, hourly=moved)
    assert_only_in_the_cell(found, [*range(1, 25), 24])


def test_the_hours_of_a_stack_outside_do_not_stop_the_export(run, tmp_path):
    table = stacks([(2, 3), (0, 0)], latitude=[NORTH, 10], exit_velocity=[20, np.nan])
    path = samples.write(tmp_path, table.to_csv(index=False))
    store = run(path, hourly=write_day(tmp_path, ["S1"]), uncovered_hours="refuse")
    (cube,) = export(store, "netcdf", tmp_path / "out.nc").files
    assert_only_in_the_cell(read(cube, "emission_SO2").sum(axis=1), 1)

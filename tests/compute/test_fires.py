import numpy as np
import pandas as pd
import pytest
import xarray as xr

import gridplume
from gridplume import InputError, plume_rise
from gridplume.variables import Flag, Regime
from tests.columns import column, random_met, stack

pytestmark = pytest.mark.filterwarnings("ignore::gridplume.GridplumeWarning")

POWER, HEAT, AREA = "frp [MW]", "fire_heat [MW]", "fire_area [acre]"
PLACE = {"longitude": -99.7, "latitude": 40.2}


def fires(columns):
    table = pd.DataFrame(columns)
    return table.assign(id=[f"F{n}" for n in range(len(table))])


@pytest.mark.parametrize(
    ("power", "mixing", "stability", "one_step", "two_steps"),
    [
        (1, 300, 1e-4, 205.7, 205.7),
        (10, 1000, 1e-4, 539.4, 539.4),
        (100, 1500, 2.5e-4, 827.6, 827.6),
        (1000, 2000, 1.5e-4, 1810.8, 2340.6),
        (5000, 800, 4e-4, 1474.8, 1038.2),
    ],
)
def test_sofievs_worked_values(power, mixing, stability, one_step, two_steps):
    layers = np.arange(0, 6001, 100.0)
    met = column(5, stability * 290 / 9.80665, interfaces=layers, mixing=mixing, at=2 * mixing + 50)
    for switch, top in enumerate([one_step, two_steps]):
        options = {"parameters": {"sofiev_two_step": switch}}
        found = plume_rise(met, fires({POWER: [power]}), "sofiev", **options).squeeze()
        assert (found.plume_top, 3 * found.plume_bottom) == pytest.approx((top, top), abs=0.1)


def test_the_share_below_the_plume_counts_in_the_layers_and_the_penetration():
    options = {"variables": "all", "layers": [100, 4000], "parameters": {"sofiev_stem": 0.25}}
    found = plume_rise(column(mixing=300), fires({POWER: [1e4]}), "sofiev", **options).squeeze()
    bottom = found.plume_bottom.item()
    assert bottom > 300 and found.share_below_plume == 0.25
    assert found.layer_fraction.values == pytest.approx([25 / bottom, 1 - 25 / bottom])
    assert found.penetration_fraction == pytest.approx(1 - 0.25 * 300 / bottom)
    assert found.trapped_height == pytest.approx(150)


def test_cmaqs_own_layer_fractions(shared):
    folder = shared / "reference/cmaq-fires"
    sources = gridplume.read_sources(folder / "stack_groups.nc", hourly=folder / "inln.nc")
    found = plume_rise(shared / "data/met/mcip-queensland", sources, "cmaq", layers="met").compute()
    emitted = xr.load_dataset(folder / "emissions.nc")["CO"].values
    emitted = emitted[:, :, found.cell_row.values, found.cell_column.values].swapaxes(1, 2)
    burning = emitted[emitted.any(axis=-1)]
    expected = burning / burning.sum(axis=-1, keepdims=True)
    np.testing.assert_allclose(
        found.layer_fraction.values[emitted.any(axis=-1)], expected, atol=1e-3
    )


def test_cmaq_in_convection_and_at_the_top_of_the_profile():
    sources = fires({HEAT: [100, 1e6], AREA: [100, 3e4]})
    met = column(interfaces=[0, 3000, 3100, 3200, 3300], friction=0.2, heat=200)
    found = plume_rise(met, sources, "cmaq").squeeze()
    flux = 9.2752e-3 * 1e8 / 1055.056
    assert found.plume_top.values == pytest.approx([45 * (flux / 5) ** 0.6, 3300], rel=1e-4)
    assert found.share_below_plume.values == pytest.approx([0.7 - 0.0703 * np.log(100), 0], 1e-4)
    assert found["flags"].values.tolist() == [0, Flag.PLUME_TOP_ABOVE_PROFILE]


@pytest.mark.parametrize(
    ("scheme", "columns"),
    [
        ("sofiev", {POWER: [50, 0, np.nan]}),
        ("cmaq", {HEAT: [500, 0, np.nan, 500, 500], AREA: [9, 9, 9, 0, np.nan]}),
    ],
)
def test_a_fire_that_lacks_a_value_is_released_at_the_ground_and_counted(scheme, columns, tmp_path):
    sources = fires(columns)
    summary = gridplume.run(
        met=column(), sources=sources, scheme=scheme, layers="met", out=tmp_path / "a", workers=1
    )
    found = gridplume.store.open_store(tmp_path / "a").squeeze()
    assert found.plume_top[0] > 50 and (found.layer_fraction[1:, 0] == 1).all()
    assert (found.regime[1:] == Regime.NO_RISE).all() and (
        found.penetration_fraction[1:] == 0
    ).all()
    assert f"{len(sources) - 1} released at the ground" in str(summary)


@pytest.mark.parametrize("mode", ["grid", "points"])
def test_stacks_and_fires_together_keep_their_own_bits(mode):
    met, burning = random_met(1), fires({POWER: [5, 500, 50]})
    burning = burning.assign(longitude=[-99.5, -99.9, -99.7], latitude=40.1)
    both = pd.concat([burning[:1], stack().assign(**PLACE), burning[1:]])
    options = {"mode": mode, "layers": "met", "penetration": "inversion"}
    found = plume_rise(met, both, ["turner", "briggs"], fire_scheme="sofiev", **options)
    found = found.sel(scheme="briggs", drop=True)
    for sources, scheme in [(burning, "sofiev"), (stack().assign(**PLACE), "briggs")]:
        for name, alone in plume_rise(met, sources, scheme, **options).items():
            np.testing.assert_array_equal(found[name].sel(source=alone.source), alone)
    assert (found.share_below_plume.sel(source="S") == 0).all()
    lazy = plume_rise(met.chunk(time=1), both, "briggs", fire_scheme="sofiev", **options)
    assert lazy.compute().equals(found)


def test_a_job_with_no_fires_gains_nothing():
    found = plume_rise(column(), stack(), "briggs", variables="all", fire_scheme="sofiev")
    assert "share_below_plume" not in found
    assert "sofiev" not in gridplume.compute.PlumeOptions.parse({"scheme": "all"}).scheme


@pytest.mark.parametrize(
    ("with_stack", "given", "advice", "followed"),
    [
        (False, {}, "cannot lift fires. Use --scheme sofiev.", {"scheme": "sofiev"}),
        (False, {"scheme": "cmaq"}, "needs a heat.* Use --scheme sofiev.", {"scheme": "sofiev"}),
        (True, {}, "Use --fire-scheme sofiev.", {"fire_scheme": "sofiev"}),
        (
            True,
            {"scheme": "sofiev"},
            "Use --scheme turner --fire-scheme sofiev.",
            {"fire_scheme": "sofiev"},
        ),
    ],
)
def test_a_scheme_that_cannot_serve_names_one_that_can(with_stack, given, advice, followed):
    sources = pd.concat([fires({POWER: [50]}), *[stack()] * with_stack])
    with pytest.raises(InputError, match=advice):
        plume_rise(column(), sources, **given)
    assert (plume_rise(column(), sources, **followed).plume_top > 200).all()


def test_fires_with_no_area_are_not_grounded_where_their_power_could_lift_them():
    with pytest.raises(InputError, match=r"a heat and an area.* Use --scheme sofiev"):
        plume_rise(column(), fires({POWER: [50], HEAT: [500]}), "cmaq")
    mixed = fires({POWER: [50, np.nan], HEAT: [np.nan, 500], AREA: [np.nan, 9]})
    with pytest.raises(InputError, match="Use --fire-scheme cmaq,sofiev"):
        plume_rise(column(), mixed, "sofiev")


@pytest.mark.parametrize("mode", ["grid", "points"])
@pytest.mark.parametrize("order", [["cmaq", "sofiev"], ["sofiev", "cmaq"]])
def test_each_fire_takes_the_first_scheme_that_has_its_values(mode, order):
    met, nan = random_met(1), np.nan
    table = fires({POWER: [50, nan, 70, 0], HEAT: [nan, 500, 700, 0], AREA: [nan, 9, 9, 9]})
    table = table.assign(**PLACE)
    both = pd.concat([table, stack().assign(**PLACE)])
    found = plume_rise(met, both, fire_scheme=order, mode=mode, layers="met")
    for row, scheme in enumerate(["sofiev", "cmaq", order[0], order[1]]):
        for name, alone in plume_rise(met, table[row:][:1], scheme, mode, layers="met").items():
            np.testing.assert_array_equal(found[name].sel(source=alone.source), alone)


def test_an_hourly_power_serves_beside_the_powers_of_other_fires(tmp_path):
    met, hourly = column(), tmp_path / "hourly.csv"
    hourly.write_text(f"id,time,{POWER}\nF1,{met.time.values[0]},50\n")
    table = fires({POWER: [50, np.nan], HEAT: [np.nan, 500], AREA: [np.nan, 9]})
    found = plume_rise(met, gridplume.read_sources(table, hourly=hourly), "sofiev").squeeze()
    assert found.plume_top[0] == found.plume_top[1] > 200


def test_trajectories_and_evaluate_refuse_fires_and_their_scheme():
    with pytest.raises(InputError, match="the sources have fires"):
        gridplume.trajectory.trajectories(column(), fires({POWER: [50]}), scheme="sofiev")
    with pytest.raises(InputError, match="lifts only fires"):
        gridplume.trajectory.trajectories(column(), stack(), scheme="sofiev")
    with pytest.raises(InputError, match="lifts only fires"):
        gridplume.evaluate.evaluate(stack(), scheme="sofiev")


@pytest.mark.parametrize("mode", ["grid", "points"])
def test_outside_its_burn_a_fire_is_missing_as_in_a_store(mode, tmp_path):
    met, table = random_met(1), fires({POWER: [50], "start": "2024-06-01 01:00"}).assign(**PLACE)
    found = plume_rise(met, table, "sofiev", mode)
    assert found.plume_top[0].isnull().all() and (found.plume_top[1] > 50).all()
    gridplume.run(met=met, sources=table, scheme="sofiev", mode=mode, out=tmp_path / "a", workers=1)
    for name, stored in xr.open_zarr(tmp_path / "a", mask_and_scale=False).items():
        np.testing.assert_array_equal(found[name], stored, strict=True)

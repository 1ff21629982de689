import re

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot

import gridplume
from gridplume import GridplumeWarning, InputError
from gridplume.trajectory import MODELS, ground_maximum, trajectories
from tests.columns import column, random_met, stack
from tests.manual import blocks, invoke, lay_out_inputs

F = 379.42
COMMAND = "trajectory --met met.nc --sources stacks.csv"
CHOICE = "--source S01 --time 2024-06-01T02:00"


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    lay_out_inputs(tmp_path)
    return tmp_path


def test_the_models_take_the_air_at_the_stack_top():
    found = trajectories(column(5, 0, heat=200), stack(), [1000, 1e5]).squeeze()
    rise = found.height - 100
    assert list(found.model.values) == list(MODELS)
    assert rise.sel(model="two-thirds")[0] == pytest.approx(1.6 * F ** (1 / 3) * 20, rel=1e-4)
    assert rise.sel(model="jet")[0] == pytest.approx(2.3 * (1726.2 * 1000 / 25) ** (1 / 3), 1e-4)
    assert rise.sel(model="benjamin")[0] < rise.sel(model="benjamin-undepleted")[0] < 263
    final = gridplume.plume_rise(column(5, 0), stack(), "du-li").effective_height.item()
    assert found.height.sel(model="du-li")[1] == pytest.approx(final, rel=0.01)
    assert (found.sigma_y[0], found.sigma_z[0]) == pytest.approx((195, 93))
    expected = ground_maximum("passive", F, 5, 100, found.subsidence.item())[0]
    assert found.ground_maximum.sel(case="passive") == pytest.approx(expected, rel=1e-3)


def test_points_equal_the_grid_and_the_integral_path_ends_at_the_schemes_height():
    met, stacks = random_met(4, (2, 3, 4)), pd.concat([stack(), stack(40, 1).assign(id="T")])
    options = {"scheme": "integral", "downwash": False, "parameters": {"integral_step": 0.05}}
    grid = trajectories(met, stacks, [0, 300], "two-stage,integral", **options)
    assert grid.height.dims == ("model", "time", "source", "y", "x", "distance")
    np.testing.assert_allclose(grid.integral_final_height, grid.effective_height, rtol=1e-4)
    located = stacks.assign(longitude=-99.8, latitude=40.1)
    points = trajectories(met, located, [0, 300], "two-stage,integral", **options)
    np.testing.assert_array_equal(points.height, grid.height.isel(y=1, x=2))


def test_models_that_the_met_cannot_serve_are_left_out_or_refused():
    met = gridplume.open_met(column(), names={"friction_velocity": ""})
    with pytest.warns(GridplumeWarning, match="Left out du-li"):
        assert "benjamin" in trajectories(met, stack(), 100).model
    with pytest.raises(InputError, match="friction_velocity"):
        trajectories(met, stack(), 100, "du-li")


def test_the_manuals_examples_run_and_agree(folder, capsys):
    done = invoke(blocks("trajectory.md", "sh")[0] + " --out plume.csv")
    assert done.exit_code == 0 and "Height, integral" in done.stdout
    assert (folder / "plume.png").stat().st_size > 10_000
    exec(blocks("trajectory.md", "python")[0], {})
    pyplot.close("all")
    table = pd.read_csv("plume.csv", index_col="distance [m]")
    assert table.loc[1000, "two-stage [m]"] == pytest.approx(float(capsys.readouterr().out), 1e-5)


def test_a_located_stack_needs_no_choice_and_its_id_stays_text(folder):
    met = gridplume.open_met("met.nc")
    place = {"longitude": met.longitude.values.flat[0], "latitude": met.latitude.values.flat[0]}
    stack().assign(id=r"$\frac$ [b]", **place).to_csv("stacks.csv", index=False)
    done = invoke(f"{COMMAND} --time 2024-06-01T02:00 --model jet --distance 50 --plot a.svg")
    assert done.exit_code == 0 and done.stdout.startswith(r"$\frac$ [b] at 2024-06-01 02:00 UTC")
    assert r"$\frac$ [b]" in (folder / "a.svg").read_text()


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ("", "Choose one with --source"),
        ("--source S011", "'S01'"),
        ("--source S01", "Choose one hour"),
        ("--source S01 --time 2020-01-01T00:00", "has no time"),
        (CHOICE, "--at LON,LAT"),
        (f"{CHOICE} --cell 8,0", "row from 0 to 7"),
        (f"{CHOICE} --at 10", "longitude and latitude"),
        (f"{CHOICE} --at 10,-80", "use --cell ROW,COLUMN"),
        (f"{CHOICE} --cell 0,0 --distance=-5", "distances in metres"),
        (f"{CHOICE} --cell 0,0 --model integal", "Did you mean 'integral'"),
        (f"{CHOICE} --cell 0,0 --set parameters.thermal_fracton=0.1", "'thermal_fraction'"),
    ],
)
def test_bad_choices_are_explained(folder, more, message):
    done = invoke(f"{COMMAND} {more} --out plume.csv")
    assert done.exit_code == 2 and message in done.stderr
    assert len(list(folder.iterdir())) == 2


def test_at_and_cell_give_the_same_plume(folder):
    met = gridplume.open_met("met.nc")
    place = f"{met.longitude.values[3]},{met.latitude.values[2]}"
    for name, more in {"at": f"--at={place}", "cell": "--cell 2,3", "other": "--cell 0,0"}.items():
        assert invoke(f"{COMMAND} {CHOICE} {more} --model jet --out {name}.csv").exit_code == 0
    at, cell, other = ((folder / f"{name}.csv").read_text() for name in ("at", "cell", "other"))
    assert at == cell != other


def test_ground_maxima_are_given_only_within_benjamins_range():
    def cases(mixing, height):
        air = column(2, 0, heat=30, mixing=mixing)
        found = trajectories(air, stack(height), 9000, "benjamin").squeeze()
        return [
            found[name].dropna("case").case.values.tolist() for name in found if "ground" in name
        ]

    assert [len(each) for each in cases(3900, 150)] == [6, 6, 4]
    assert cases(600, 150) == [[]] * 3
    assert cases(3900, 60) == [["no-convection"]] * 3


def test_following_each_messages_advice_leads_to_a_plume(folder):
    command = f"{COMMAND} --model jet"
    for advice, value in [
        (r"(--source): '(\w+)'", ""),
        (r"(--time) (\S+)\.", ""),
        ("(--cell)()", "0,0"),
    ]:
        flag, offered = re.search(advice, invoke(command).stderr).groups()
        command += f" {flag} {offered}{value}"
    assert invoke(command).stdout.startswith("S00 at 2024-06-01 05:00 UTC")

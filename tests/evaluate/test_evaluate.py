"""All observations here are synthetic, but for the towing tank's."""

import io
import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib import pyplot

from gridplume import GridplumeWarning, InputError
from gridplume.evaluate import evaluate, read_observations
from gridplume.evaluate.figures import plot_path
from gridplume.schemes import SCHEMES
from scripts import tank
from tests.manual import blocks, invoke

(EXAMPLE,) = blocks("evaluate.md", "csv")


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "observations.csv").write_text(EXAMPLE)
    return tmp_path


def example():
    return pd.read_csv(io.StringIO(EXAMPLE))


def flux(table):
    exhaust, air = (table[f"{name}_temperature [degC]"] + 273.15 for name in ("exit", "air"))
    return 9.80665 * table.exit_velocity * table.stack_diameter**2 / 4 * (1 - air / exhaust)


def test_recovers_the_formula_and_the_factor_that_made_the_observations():
    table = example()
    table["observed_rise"] = 1.5 * 47.2 * (flux(table) / 0.038) ** 0.25 / table.wind_speed
    scores = evaluate(table, scheme="rauch,holland").scores
    rauch = scores.loc["rauch"]
    assert rauch["count"].to_dict() == {"all": 6, "unstable": 2, "neutral": 2, "stable": 2}
    np.testing.assert_allclose(rauch[["a_factor", "ratio_mean"]], 1.5, rtol=1e-4)
    assert rauch.corrected_error.max() < 0.05 < 10 < scores.loc["holland", "all"].corrected_error


def test_the_transitional_formula_takes_each_rows_distance_unless_one_is_set():
    table, scheme = example(), "briggs-1965-transitional"
    for parameters, x in [({}, table.distance), ({"transitional_distance": 200}, 200)]:
        found = evaluate(table, scheme=[scheme, "rauch"], parameters=parameters).calculated[scheme]
        np.testing.assert_allclose(found, np.cbrt(flux(table) * x**2) / table.wind_speed, 1e-4)


def test_briggs_gives_the_height_that_screen3_prints():
    row = {"stack_height": 23.7, "stack_diameter": 2, "exit_velocity": 8.708, "wind_speed": 1.607}
    row |= {"exit_temperature": 476.4, "air_temperature": 293.15, "observed_height": 91.14}
    table = pd.DataFrame([row | {"potential_temperature_gradient": 0.035}])
    assert abs(evaluate(table, scheme="briggs").scores.bias["briggs", "all"]) < 0.02


def test_with_all_the_weather_every_scheme_runs_and_a_blank_costs_only_its_users():
    table = example().assign(friction_velocity=0.4, mixing_height=900.0, sensible_heat_flux=50.0)
    table.loc[0, "friction_velocity"] = np.nan
    with pytest.warns(GridplumeWarning, match="1 of the observations lack weather"):
        result = evaluate(table)
    counts = result.scores["count"].xs("all", level="stability")
    assert list(counts.index) == list(SCHEMES)
    assert set(counts.index[counts == 5]) == {"cmaq", "du-li", "integral"}
    stable = result.calculated[result.observations.stability == "stable"]
    np.testing.assert_allclose(stable["integral"], stable["briggs"], rtol=0.1)


def test_with_met_the_rises_are_those_of_camx(reference):
    met = xr.load_dataset(reference / "synthetic_met.nc")
    heights = xr.load_dataset(reference / "synthetic_expected.nc")["turner"].values
    table, n = pd.read_csv(reference / "stacks.csv"), np.arange(16)
    table["time"] = met.time.values[n % 6] + np.timedelta64(20, "m")
    table["latitude"], table["longitude"] = met.latitude.values[n % 8], met.longitude.values[n % 10]
    table["observed_height"] = heights[n % 6, n, n % 8, n % 10]
    table.loc[0, "latitude"], table.loc[1, "time"] = -5.0, np.datetime64("2030-01-01")
    with pytest.raises(InputError, match="give times, places and --met"):
        evaluate(table, None, "turner")
    with pytest.warns(GridplumeWarning) as said:
        scores = evaluate(table, reference / "synthetic_met.nc", "turner").scores.loc["turner"]
    assert {"outside the met's grid" in str(each.message) for each in said} == {True, False}
    assert scores["count"]["all"] == 14 == scores["count"][1:].sum()
    assert scores.standard_error["all"] < 0.05
    with pytest.raises(InputError, match="No observation has weather"):
        evaluate(table[:2], met, "turner")


def test_a_spreadsheets_export_gives_the_clean_files_values(folder):
    saved = "Synthetic rises\n\n" + EXAMPLE.replace(",", ";").replace(";4;15;", ";4,0;15;")
    (folder / "saved.csv").write_text(saved, "utf-16")
    clean, other = (read_observations(name) for name in ("observations.csv", "saved.csv"))
    assert clean.reset_index(drop=True).equals(other.reset_index(drop=True))
    assert clean.potential_temperature_gradient.iloc[0] == pytest.approx(-0.003)


@pytest.mark.parametrize(
    ("old", "new", "more", "message"),
    [
        ("wind_speed", "breeze", "", "no column for wind_speed"),
        ("air_temperature [degC]", "air_temperature", "", "outside 180 to 340 K"),
        (" [K/km]", "", "", "line 2 has '-3'"),
        ("20,4,15", "20,,15", "", "wind_speed is blank in 1 row: line 2"),
        ("150,6,140,20", "150,-6,140,20", "", "stack_diameter is impossible"),
        ("", "", "--scheme du-li", "no friction_velocity"),
        ("", "", "--met absent.nc", "no column for time, longitude, latitude"),
        ("", "", "--set downwsh=false", "Did you mean 'downwash'"),
        ("", "", "--plot scores.doc", ".png"),
        ("", "", "--rises observations.csv --overwrite", "would alter the input"),
    ],
)
def test_bad_input_is_refused_and_leaves_no_file(folder, old, new, more, message):
    (folder / "observations.csv").write_text(EXAMPLE.replace(old, new))
    done = invoke(f"evaluate observations.csv --out scores.csv {more}")
    assert done.exit_code == 2 and message in done.stderr
    assert [path.name for path in folder.iterdir()] == ["observations.csv"]


def test_the_manuals_examples_run_and_ids_stay_text(folder):
    (folder / "observations.csv").write_text(EXAMPLE.replace("\nB,", "\n=1+1,"))
    (command,) = blocks("evaluate.md", "sh")
    done = invoke(command)
    assert done.exit_code == 0 and "Left out cmaq, du-li, benjamin, integral" in done.stderr
    assert "Stable air" in done.stdout and (folder / "scores.png").stat().st_size > 10_000
    assert set(pd.read_csv("rises.csv").source) == {"A", "'=1+1"}
    assert len(pd.read_csv("scores.csv")) == 4 * (len(SCHEMES) - 4)
    assert "--overwrite" in invoke(command).stderr
    exec(blocks("evaluate.md", "python")[0], {})
    assert pyplot.gca().get_ylabel() == "Calculated rise (m)"
    pyplot.close("all")


@pytest.mark.parametrize(
    ("per_km", "scheme", "inside", "stability"),
    [
        (-2.2, "moses-carson-1968-eq25", -2.1, "neutral"),
        (8.5, "moses-carson-1968-eq25", 8.6, "stable"),
        (5.0, "whaley-lee", 4.9, "neutral"),
    ],
)
def test_a_gradient_on_a_border_gets_the_formula_of_its_class(per_km, scheme, inside, stability):
    table = example().iloc[[0] * 40].assign(stack_height=np.linspace(10, 300, 40))
    on, near = (
        evaluate(table.assign(**{"potential_temperature_gradient [K/km]": value}), scheme=scheme)
        for value in (per_km, inside)
    )
    assert set(on.observations["stability"]) == {stability}
    np.testing.assert_allclose(on.calculated, near.calculated, rtol=1e-3)


def traverses():
    """Two plumes on the two-thirds law: one seen at 40 distances, and one 10 m high at 2."""
    table = example().iloc[[1] * 40 + [3] * 2].reset_index(drop=True)
    table["distance"] = [*np.linspace(1000, 25, 40), 100, 200]
    law = 1.6 * np.cbrt(flux(table) * table.distance**2) / table.wind_speed
    return table.assign(observed_rise=law + np.where(table.id == "B", 10, 0))


def test_paths_are_scored_at_each_distance_and_each_plume_weighs_the_same():
    result = evaluate(traverses(), scheme="briggs")
    assert result.observations["plume"].tolist() == [1] * 40 + [2] * 2
    along = result.path_scores.loc["two-thirds", "all"]
    assert (along["count"], along["plumes"]) == (42, 2)
    assert along["bias"] == pytest.approx(-5, abs=0.02)
    assert len(plot_path(result, plume=2).lines[0].get_xdata()) == 2
    pyplot.close("all")


def test_a_final_rise_is_scored_on_the_farthest_row_of_each_plume():
    table = traverses()
    whole, farthest = (evaluate(t, scheme="briggs").scores for t in (table, table.iloc[[0, 41]]))
    assert whole["count"]["briggs", "all"] == 2
    pd.testing.assert_frame_equal(whole, farthest)
    unplaced = evaluate(table.assign(distance=np.nan), scheme="briggs")
    assert unplaced.scores["count"]["briggs", "all"] == 42 and unplaced.path_scores.empty


def test_beyond_its_climb_the_integral_path_has_the_schemes_final_rise():
    table = example().iloc[[2, 2]].assign(distance=[50, 1e4], friction_velocity=0.1)
    result = evaluate(table.assign(mixing_height=50.0, sensible_heat_flux=0.0), scheme="integral")
    near, far = result.path_rises["integral"]
    assert 0 < near < far == pytest.approx(result.calculated["integral"].iloc[1], rel=5e-3)


def test_the_scores_along_the_path_need_distances(folder):
    example().drop(columns="distance").to_csv("final.csv", index=False)
    done = invoke("evaluate final.csv --scheme briggs --paths paths.csv")
    assert done.exit_code == 2 and "distance" in done.stderr and not (folder / "paths.csv").exists()
    done = invoke("evaluate observations.csv --scheme briggs --paths paths.csv")
    assert "Along the path" in done.stdout and "jet" in set(pd.read_csv("paths.csv").model)


def test_integral_on_the_towing_tank(shared):
    """Measurements that set none of its constants. The two pixel scales differ by 23 %."""
    result = tank.in_the_tank(shared / "data/observations", 30.8, ["integral"])
    ends = tank.summits(result).xs("last", axis=1, level=1)
    assert len(ends) == 27 and (ends["integral"] / ends["observed_rise"]).between(0.5, 2).all()


def test_a_square_exit_rises_as_the_circle_of_its_area():
    """Zannetti's r = √(A/π), under eq. 5-3. The usual 5 m stack rises 158.0 m."""
    row = {"stack_height": 100, "exit_area [m2]": 4.431**2, "exit_temperature": 420}
    row |= {"exit_velocity": 20, "wind_speed": 5, "air_temperature": 290, "observed_rise": 158.0}
    table = pd.DataFrame([row | {"potential_temperature_gradient": 0.01}])
    assert abs(evaluate(table, scheme="briggs").scores.bias["briggs", "all"]) < 0.1


def test_the_advice_on_a_value_out_of_range_works(folder):
    (folder / "observations.csv").write_text(EXAMPLE.replace(",310", ",-999"))
    command = "evaluate observations.csv --scheme briggs --out scores.csv"
    (advice,) = re.findall(r"(--set \S+=)VALUE", invoke(command).stderr)
    assert invoke(f"{command} {advice}-999").exit_code == 0
    assert pd.read_csv("scores.csv")["count"][0] == 5


def test_advice_for_a_config_file_is_put_as_a_flag(folder):
    (folder / "observations.csv").write_text(EXAMPLE.replace(",1500,", ',"1,500",'))
    command = "evaluate observations.csv --scheme briggs"
    said = invoke(command).stderr
    assert "decimal" in said and "--set sources.KEY=VALUE" in said
    assert invoke(f"{command} --set sources.decimal=. --rises rises.csv").exit_code == 0
    assert pd.read_csv("rises.csv").distance[2] == 1500


@pytest.mark.parametrize(
    ("old", "new", "key", "value"),
    [
        ("wind_speed", {"wind": 5, "u": 9}, "columns.wind_speed", "wind"),
        ("observed_rise", {"rise [pieds]": 158 / 0.3048}, "units.observed_rise", "ft"),
        ("exit_velocity", {"flow [Nm3/s, 3% O2]": 1}, "Nm3/s", {"flow [Nm3/s]": 255.4}),
    ],
)
def test_the_readers_advice_holds_for_observations(folder, old, new, key, value):
    """The usual 5 m stack rises 158.0 m."""
    row = {"stack_height": 100, "stack_diameter": 5, "exit_temperature": 420, "exit_velocity": 20}
    row |= {"wind_speed": 5, "air_temperature": 290, "observed_rise": 158, "dtheta_dz": 0.01}
    del row[old]
    pd.DataFrame([row | new]).to_csv("one.csv", index=False)
    command = "evaluate one.csv --scheme briggs --out scores.csv"
    assert key.replace(".", " = { ") in " ".join(invoke(command).stderr.split())
    if isinstance(value, dict):
        pd.DataFrame([row | value]).to_csv("one.csv", index=False)
    else:
        command += f" --set sources.{key}={value}"
    assert invoke(command).exit_code == 0 and abs(pd.read_csv("scores.csv")["bias"][0]) < 0.1

"""A result is missing if, and only if, a value that it uses is."""

import numpy as np
import pytest

from gridplume import plume_rise
from tests.columns import MAIN_SCHEMES, column, plume, random_met, random_stacks, stack

pytestmark = pytest.mark.filterwarnings("ignore::gridplume.GridplumeWarning")


def spoiled(met, name, index=..., value=np.nan):
    met = met.copy(deep=True)
    met[name] = met[name].copy(data=np.array(met[name].values))
    met[name].values[index] = value
    return met


@pytest.mark.parametrize("scheme", MAIN_SCHEMES)
@pytest.mark.parametrize("names", ["wind_speed", "air_temperature", "height interface_height"])
@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_a_missing_field_gives_missing_results(scheme, names, value):
    met = column()
    for name in names.split():
        met = spoiled(met, name, value=value)
    found = plume(met, scheme=scheme, layers="met")
    for result in ("effective_height", "penetration_fraction", "bulk_richardson", "plume_top"):
        assert np.isnan(found[result]), result
    assert np.isnan(found["layer_fraction"]).all()
    assert (found["regime"], found["pasquill_class"], found["flags"]) == (0, 0, 1)


@pytest.mark.parametrize("scheme", MAIN_SCHEMES)
def test_nan_above_the_plume_does_not_count(scheme):
    met = whole = column()
    for name, field in whole.items():
        if field.ndim == 4:
            met = spoiled(met, name, np.s_[:, 20:])
    options = {"scheme": scheme, "layers": "met"}
    np.testing.assert_equal(plume(met, **options), plume(whole, **options))


def test_nan_in_an_unused_field_does_not_count():
    met = spoiled(spoiled(column(), "friction_velocity"), "sensible_heat_flux")
    assert plume(met) == plume(column())
    assert np.isnan(plume(met, scheme="du-li")["effective_height"])
    assert np.isnan(plume(met, scheme="cmaq")["effective_height"])


def test_a_missing_mixing_height_leaves_the_height():
    found = plume(spoiled(column(), "mixing_height"))
    assert found["effective_height"] == plume(column())["effective_height"]
    assert np.isnan([found["penetration_fraction"], found["trapped_height"]]).all()
    assert found["flags"] == 1


@pytest.mark.parametrize("scheme", MAIN_SCHEMES)
def test_no_single_nan_turns_into_another_number(scheme):
    """Each column gets one NaN somewhere. A result must be missing or else untouched."""
    met, stacks = random_met(1, (2, 12, 30), 10), random_stacks(1, 30)
    whole, random = plume_rise(met, stacks, scheme, variables="all"), np.random.default_rng(1)
    lost = 0
    for name, field in met.items():
        hit = random.random(field.shape)
        hit = hit == hit.max(1, keepdims=True) if field.ndim == 4 else hit < 0.5
        hit[..., ::3] = False
        found = plume_rise(spoiled(met, name, hit), stacks, scheme, variables="all")
        for result in set(whole) - {"flags"}:
            values, before = found[result].values, whole[result].values
            gone = np.isnan(values) if values.dtype.kind == "f" else values == 0
            assert np.all(gone | (values == before)), (name, result)
            np.testing.assert_array_equal(values[..., ::3], before[..., ::3])
        missing = np.isnan(found["effective_height"].values)
        assert np.all(found["flags"].values[missing] & 1)
        lost += missing.sum()
    assert lost


@pytest.mark.parametrize("options", [{}, {"layers": "met"}, {"penetration": "inversion"}])
@pytest.mark.parametrize(("name", "level"), [("air_temperature", 2), ("interface_height", -1)])
@pytest.mark.parametrize("mode", ["grid", "points"])
def test_an_impossible_value_put_in_after_a_first_call_is_missing(mode, name, level, options):
    met, source = random_met(1, levels=30), stack().assign(longitude=-99.2, latitude=40.4)
    results = []
    for value in (met[name].values[-1, level, -1, -1], np.nan, -9999, 1e20):
        met[name].values[-1, level, -1, -1] = value
        results.append(plume_rise(met, source, mode=mode, **options))
    clean, missing, *impossible = results
    assert all(each.equals(missing) for each in impossible)
    assert missing.equals(clean) == (level == -1)

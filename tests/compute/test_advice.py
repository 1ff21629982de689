"""What a job's checks advise, followed to the letter."""

import re

import numpy as np
import pandas as pd
import pytest

from gridplume import InputError, plume_rise
from gridplume.compute import adjacent
from tests.columns import column, random_met, stack

pytestmark = pytest.mark.filterwarnings("ignore::gridplume.GridplumeWarning")
# Briggs's stable rise of `stack()` in `column()`, and his factor for two of them 20 m apart
RISE = 2.6 * (379.4 / (5 * 9.80665 * 0.01 / 290)) ** (1 / 3)
SPACING = 6 * (20 / (2 ** (1 / 3) * RISE)) ** 1.5
OF_TWO = RISE * ((2 + SPACING) / (1 + SPACING)) ** (1 / 3)
PAIR = pd.concat([stack(), stack().assign(id="T")])
PLACES = {"longitude": -100, "latitude": [40, 40 + np.degrees(20 / 6371e3)]}


def refusal(*arguments, **options):
    with pytest.raises(InputError) as caught:
        plume_rise(*arguments, **options)
    return str(caught.value)


def rises(sources, met=None, **options):
    settings = {"scheme": "briggs", "variables": "plume_rise"} | options
    return plume_rise(met or column(), sources, **settings)["plume_rise"].values.ravel()


@pytest.mark.parametrize(
    "kinds", [["power"], ["heat"], ["power", "heat"], ["stack", "power", "heat"], ["stack", "heat"]]
)
@pytest.mark.parametrize("given", [{}, {"scheme": "sofiev"}, {"fire_scheme": "cmaq"}])
def test_a_scheme_that_is_named_lifts_every_source(kinds, given):
    rows = {
        "stack": stack(),
        "power": pd.DataFrame({"id": ["P"], "frp [MW]": 100}),
        "heat": pd.DataFrame({"id": ["H"], "fire_heat [MW]": 100, "fire_area [acre]": 100}),
    }
    sources = pd.concat([rows[kind] for kind in kinds])
    met = column(interfaces=[0, 3000, 3100, 3200, 3300], gradient=0, friction=0.2, heat=200)
    try:
        found = plume_rise(met, sources, **given)
    except InputError as error:
        flags = re.findall(r"--([\w-]+) ([a-z]+(?:,[a-z]+)?)", str(error).partition("Use ")[2])
        found = plume_rise(met, sources, **given | {k.replace("-", "_"): v for k, v in flags})
    tops = {"P": 0.24 * 800 + 170 * 100**0.35, "H": 45 * (9.2752e5 / 1055.056 / 5) ** 0.6}
    for name in tops.keys() & set(sources["id"]):
        assert found.plume_top.sel(source=name).item() == pytest.approx(tops[name], 1e-4)


@pytest.mark.parametrize(
    ("sources", "given", "advice", "columns", "followed"),
    [
        (
            PAIR,
            {},
            "`group` column and set adjacent_spacing",
            {"group": "A"},
            {"adjacent_spacing": 20},
        ),
        (PAIR.assign(**PLACES), {}, "or set adjacent_distance", {}, {"adjacent_distance": 30}),
        (PAIR.assign(**PLACES), {}, "Give the sources a `group`", {"group": "A"}, {}),
        (PAIR.assign(group="A"), {}, "or set adjacent_spacing", {}, {"adjacent_spacing": 20}),
        (PAIR.assign(group="A"), {}, "Give them longitude and latitude", PLACES, {}),
        (PAIR, {"adjacent_distance": 30}, "latitude. Add them", PLACES, {}),
        (
            PAIR,
            {"adjacent_distance": 30},
            "remove adjacent_distance, add a `group` column and set adjacent_spacing",
            {"group": "A"},
            {"adjacent_distance": None, "adjacent_spacing": 20},
        ),
        (
            PAIR.assign(group="A"),
            {"adjacent": None, "adjacent_spacing": 20},
            'Set adjacent = "merge" or "briggs"',
            {},
            {"adjacent": "briggs"},
        ),
    ],
)
def test_stacks_that_stand_together(sources, given, advice, columns, followed):
    given = {"adjacent": "briggs", "mode": "grid"} | given
    assert advice in refusal(column(), sources, **given)
    assert rises(sources.assign(**columns), **given | followed) == pytest.approx(OF_TWO, 2e-3)


@pytest.mark.parametrize(("limit", "most"), [("LARGEST_GROUP", 2), ("MOST_PAIRS", 1)])
def test_groups_that_are_too_large(monkeypatch, limit, most):
    monkeypatch.setattr(adjacent, limit, most)
    far = stack().assign(id="U", longitude=-100, latitude=40.001)
    sources, given = pd.concat([PAIR.assign(**PLACES), far]), {"adjacent": "briggs", "mode": "grid"}
    assert "ower adjacent_distance" in refusal(column(), sources, adjacent_distance=200, **given)
    assert "Split the largest" in refusal(column(), sources.assign(group="A"), **given)
    expected = pytest.approx([OF_TWO, OF_TWO, RISE], 2e-3)
    assert rises(sources, adjacent_distance=30, **given) == expected
    assert rises(sources.assign(group=["A", "A", "B"]), **given) == expected


@pytest.mark.parametrize("place", [{}, {"longitude": 10, "latitude": 50}])
def test_stacks_with_no_cell(place):
    sources = stack().assign(**place)
    mode = re.search(r"use --mode (\w+)", refusal(random_met(1), sources, mode="points"))[1]
    assert rises(sources, mode=mode) == pytest.approx(RISE, 1e-3)


@pytest.mark.parametrize(("key", "typed"), [("scheme", "brigs"), ("variables", "plume_rize")])
def test_a_misspelt_name(key, typed):
    meant = re.search(r"mean '(\w+)'", refusal(column(), stack(), **{key: typed}))[1]
    assert rises(stack(), **{key: meant}) == pytest.approx(RISE, 1e-3)


def test_parameters():
    fire = pd.DataFrame({"frp [MW]": [100]})
    meant = re.search(
        r"mean '(\w+)'", refusal(column(), fire, "sofiev", parameters={"sofiev_stm": 2})
    )[1]
    highest = re.search(r"to (\d)", refusal(column(), fire, "sofiev", parameters={meant: 2}))[1]
    assert plume_rise(column(), fire, "sofiev", parameters={meant: highest}).share_below_plume == 1


def test_layers_as_in_the_example():
    tops = re.search(r"such as ([\d,]+)", refusal(column(), stack(), layers="92,20"))[1]
    shares = plume_rise(column(), stack(), "briggs", layers=tops).squeeze()
    assert shares.layer_fraction.values.tolist() == [0, 0, 1]
    assert shares.folded_fraction == pytest.approx((100 + 1.5 * RISE - 184) / RISE, 1e-3)


def test_too_few_levels():
    met = column(interfaces=[0, 200, 400, 800])
    assert "or another scheme" in refusal(met, stack(), "cmaq")
    assert rises(stack(), met) == pytest.approx(RISE, 1e-3)

"""Stores of release d1ce476, which read some tables wrongly.

Each is made from the table that the release took it for, which gives the release's fingerprint.
"""

import json

import pytest

import gridplume
from gridplume import GridplumeWarning, InputError
from gridplume.export import export

HEADER = "id,longitude,latitude,height,diameter,temp,velocity,SO2 [kg/h]"
STACKS = f"{HEADER},CO [t/an]\nA,10.25,50.5,100,5,420,20,1,8.784\nB,11,51,50,2,400,10,2,0\n"
UNREAD_UNIT = STACKS.replace("t/an", "?")
FIRM = "TOTAL,{},50.5,,,,,7,0\n"


def rows(column, value, step=1):
    return f"id,time,{column}\n" + "".join(
        f"A,2024-06-01 {hour:02}:00,{value}\n" for hour in range(0, 9, step)
    )


@pytest.fixture
def old_store(tmp_path, reference, recwarn):
    def make(as_read, as_it_is, hourly=None, end="2024-06-01T05"):
        table, store = tmp_path / "stacks.csv", tmp_path / "run.zarr"
        sources = {"path": table, "missing": "release"}
        if hourly:
            (tmp_path / "hours.csv").write_text(hourly)
            sources["hourly"] = tmp_path / "hours.csv"
        table.write_text(as_read)
        config = {"met": reference / "synthetic_met.nc", "out": store, "end": end}
        gridplume.run(config | {"sources": sources | {"row_hours": 1}})
        table.write_text(as_it_is)
        document = json.loads((store / "zarr.json").read_text())
        attrs = document["attributes"]
        inputs, settings = json.loads(attrs["inputs"]), json.loads(attrs["config"])
        del inputs["estimated"], settings["sources"]["row_hours"]
        attrs |= {"inputs": json.dumps(inputs), "config": json.dumps(settings)}
        (store / "zarr.json").write_text(json.dumps(document))
        return store, config | {"sources": sources}

    return make


def balance(store):
    return export(store, "netcdf", store.with_name("out.nc")).balance.table()


@pytest.mark.parametrize(
    ("as_read", "as_it_is", "hourly", "cell", "kilograms"),
    [
        (UNREAD_UNIT, STACKS, None, ("CO", "written"), 6),
        (UNREAD_UNIT, STACKS, rows("temp", 500), ("CO", "written"), 6),
        (STACKS, STACKS, rows("SO2 [kg/h]", 10, 3), ("SO2", "written"), 72),
        (STACKS.replace("itude", "_of_site"), STACKS, None, ("SO2", "written"), 18),
        (STACKS, STACKS + FIRM.format(100), None, ("SO2", "outside"), 42),
    ],
    ids=["t/an", "with hourly temperatures", "rows of 3 hours", "coordinates", "a firm outside"],
)
def test_the_same_plumes_take_the_corrected_emissions(
    old_store, as_read, as_it_is, hourly, cell, kilograms
):
    store, _ = old_store(as_read, as_it_is, hourly)
    with pytest.warns(GridplumeWarning) as caught:
        assert balance(store).loc[cell] == pytest.approx(kilograms)
    assert any("plumes still hold" in str(each.message) for each in caught)


@pytest.mark.parametrize(
    ("as_it_is", "hourly", "reason", "kilograms"),
    [
        (STACKS + FIRM.format(10.5), None, "no plume for 'TOTAL'", 60),
        (STACKS, rows("temp", 500, 3), "of 'A' give another plume at 2024-06-01 01:00", 18),
        (STACKS.replace(",50,", ",60,"), None, "stack_height is not the same for 'B'", 18),
    ],
    ids=["a firm inside", "temperatures of 3 hours", "another height"],
)
def test_other_plumes_are_refused_until_the_run_is_repeated(
    old_store, as_it_is, hourly, reason, kilograms
):
    store, config = old_store(STACKS, as_it_is, hourly)
    with pytest.raises(InputError, match=f"heights would differ: .*{reason}.* again with --overw"):
        balance(store)
    gridplume.run(config, overwrite=True)
    assert balance(store).loc["SO2", "written"] == pytest.approx(kilograms)


def test_the_originals_of_an_edited_table(old_store):
    store, _ = old_store(STACKS, STACKS.replace(",50,", ",60,"))
    with pytest.raises(InputError, match="name the originals with --sources"):
        balance(store)
    (original := store.with_name("original.csv")).write_text(STACKS)
    table = export(store, "netcdf", store.with_name("out.nc"), sources=original).balance.table()
    assert table.loc["SO2", "written"] == pytest.approx(18)


def test_appending(old_store):
    store, config = old_store(UNREAD_UNIT, STACKS.replace(",50,", ",60,"), end="2024-06-01T02")
    later = config | {"end": "2024-06-01T05", "append": True}
    with pytest.raises(InputError, match="contents differ"):
        gridplume.run(later)
    config["sources"]["path"].write_text(STACKS)
    gridplume.run(later)
    assert balance(store).loc["CO", "written"] == pytest.approx(6)


def test_edited_emissions_are_still_refused(old_store):
    store, _ = old_store(STACKS, STACKS.replace(",2,0", ",3,0"))
    with pytest.raises(InputError, match=r"made from. Name the originals"):
        balance(store)

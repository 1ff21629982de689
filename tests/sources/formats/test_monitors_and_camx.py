"""Monitor data and CAMx's point files: as they are saved, at the limits, and damaged."""

import gzip
import io
import random
import re
import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from gridplume import GridplumeWarning, InputError, read_sources
from gridplume.sources import emission_rates, limits, stack_values
from tests.sources.samples import GRAMS_IN_A_TON, LAMBERT, ff10_row, hours, write, write_ff10
from tests.sources.smoke.ancillary import FILES
from tests.sources.test_fuzz import CASES, damaged

MONITORS = {
    "CEM": "#CEM\n3,1A,200702,0,800,4000,0.1,1,-9,-9,50.5\n3,1A,200702,1,-9,-9,-9,0,-9,-9,-9\n",
    "CAMPD": "Facility ID,Unit ID,Date,Hour,Operating Time,SO2 Mass (lbs),Heat Input (mmBtu)\n"
    "3,1A,2020-07-02,0,1,4000,50.5\n3,1A,2020-07-02,1,0,,\n",
}
WAYS = {
    "Windows": lambda text: ("\ufeff" + text.replace("\n", "\r\n")).encode(),
    "UTF-16": lambda text: text.encode("utf-16"),
    "gzip": lambda text: gzip.compress(text.encode()),
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ","),
    "tabs": lambda text: text.replace(",", "\t"),
    "quoted": lambda text: re.sub(r"[^,\n]+", r'"\g<0>"', text),
    "empty rows": lambda text: text.replace("\n", "\n,,,,,,\n\n"),
    "full times": lambda text: re.sub(r"(-07-02),(\d),", r"\1 0\2:00,\2,", text),
    "floats": lambda text: text.replace("\n3,", "\n3.0,").replace(",200702,", ",200702.0,"),
}


@pytest.fixture
def monitored(tmp_path):
    """Tons of SO2 and CO in two hours, of a boiler whose year has 1,010 units of heat."""

    def tons(text, *more, oris=3, **options):
        amounts = {"SO2": 100, "CO": 40, "HOURACT": 1010}
        rows = [ff10_row(poll=n, tons=t, oris=oris, boiler="1A") for n, t in amounts.items()]
        options = {"time_zone": "UTC-6", "hourly": write(tmp_path, text, "monitors")} | options
        sources = read_sources(write_ff10(tmp_path, *rows, *more), **options)
        rates = emission_rates(sources, hours("2020-07-02T06", 2), names=["SO2", "CO"])
        return rates[..., 0].ravel() * 3600 / GRAMS_IN_A_TON

    return tons


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("kind", MONITORS)
def test_ways_of_saving_monitor_data(monitored, kind, way):
    found = monitored(WAYS[way](MONITORS[kind]), oris="3.0" if way == "Windows" else 3)
    assert found == pytest.approx([2, 2, 0, 0])


@pytest.mark.parametrize("added", ["T00:00:00+02:00", "T00:00:00Z", " 20:00-06:00"])
def test_a_date_is_the_day_written_whatever_its_offset(monitored, added):
    text = MONITORS["CAMPD"].replace("-07-02", f"-07-02{added}")
    assert monitored(text) == pytest.approx([2, 2, 0, 0])


@pytest.mark.parametrize("zone", ["Asia/Tokyo", "America/Chicago", "+02:00", None])
def test_a_typed_date_is_the_day_in_its_own_zone(monitored, zone):
    rows = pd.read_csv(io.StringIO(MONITORS["CAMPD"]), parse_dates=["Date"])
    parquet = rows.assign(Date=rows.Date.dt.tz_localize(zone)).to_parquet()
    assert monitored(parquet) == pytest.approx([2, 2, 0, 0])


def test_monitors_keep_to_the_countys_clock_beside_files_in_utc(monitored, tmp_path):
    costcy = write(tmp_path, FILES["costcy"], "costcy")
    assert monitored(MONITORS["CEM"], time_zone="UTC", costcy=costcy) == pytest.approx([2, 2, 0, 0])


def test_a_boiler_with_no_so2_monitor_follows_its_heat_input(monitored):
    text = MONITORS["CEM"].replace("4000", "-9") + "3,2,200702,0,8,9,0.1,1,-9,-9,0\n"
    text += "3,2,200702,1,8,9,0.1,1,-9,-9,0\n"
    other = [ff10_row(unit=2, poll=name, oris=3, boiler=2) for name in ("SO2", "HOURACT")]
    assert monitored(text, *other) == pytest.approx([5, 2, 0, 0])


def camx_file(**changes):
    """A stack at 118° W, 34° N, which emits its hour's number in mol/s."""
    stacks = {"xcoord": -1_915_245, "ycoord": -441_859, "stkheight": 100, "stkdiam": 5}
    stacks |= {"stktemp": 420, "stkspeed": 72_000}
    grid = dict.fromkeys(["XORIG", "YORIG", "XCELL", "YCELL", "NROWS", "NCOLS"], 1)
    variables = {name: ("COL", np.float32([value] * 2)) for name, value in stacks.items()} | {
        "TFLAG": (("TSTEP", "VAR", "DATE-TIME"), [[[2020001, h * 10_000]] for h in range(3)]),
        "NO": (("TSTEP", "COL"), 3600.0 * np.arange(3)[:, None] * [1, 1], {"units": "mol hr-1"}),
    }
    return xr.Dataset(variables, attrs=LAMBERT | grid | {"CPROJ": 2, "ITZON": 0} | changes)


def assert_is_the_stack(path):
    sources = read_sources(path).isel(source=[0])
    names = ("longitude", "latitude", "stack_diameter", "exit_velocity")
    assert [sources[name].item() for name in names] == pytest.approx([-118, 34, 5, 20], abs=2e-5)
    assert emission_rates(sources, hours("2020-01-01", 3)).ravel() == pytest.approx([0, 1, 2])


@pytest.mark.parametrize(
    "saved",
    [
        {"format": "NETCDF3_CLASSIC"},
        {"format": "NETCDF3_64BIT", "unlimited_dims": ["TSTEP"]},
        {"format": "NETCDF4_CLASSIC", "encoding": {"NO": {"zlib": True, "dtype": "f4"}}},
        {"encoding": {"NO": {"dtype": "i2", "scale_factor": 100.0, "_FillValue": -1}}},
    ],
)
def test_ways_of_saving_a_camx_file(tmp_path, saved):
    camx_file().to_netcdf(path := tmp_path / "point", **saved)
    assert_is_the_stack(path)


def test_the_advice_for_a_camx_file_with_no_projection(tmp_path, refusal):
    whole, path = camx_file(), tmp_path / "point.nc"
    whole.drop_attrs(deep=False).to_netcdf(path)
    named = re.findall(r"\b[A-Z][A-Z_]{3,}\b", refusal(path).partition("Add")[2])
    whole.drop_attrs(deep=False).assign_attrs({n: whole.attrs.get(n, 0) for n in named}).to_netcdf(
        path
    )
    assert_is_the_stack(path)


def test_limits(tmp_path, monkeypatch, monitored, refusal):
    with pytest.raises(InputError, match="monitors, line 4 is longer than the limit"):
        monitored(MONITORS["CEM"] + "1," * 600_000)
    monkeypatch.setattr(limits, "MAX_HOURLY_VALUES", 1)
    with pytest.raises(InputError, match="limit of 1 hourly values"):
        monitored(MONITORS["CAMPD"])
    monkeypatch.setattr(limits, "MAX_SOURCES", 1)
    camx_file().to_netcdf(tmp_path / "point.nc")
    assert "limit of 1 sources" in refusal(tmp_path / "point.nc")


ODD = [np.nan, np.inf, -np.inf, -1, 0, 1e30, -9.999e36, 0.5, 99, 2**31 - 1]


def damaged_camx(chance):
    """Bytes are damaged too, but these faults leave the file readable."""
    file = camx_file()
    name, attribute = chance.choice(list(file)), chance.choice(list(file.attrs))
    way, odd = chance.randrange(7), chance.choice(ODD)
    if way == 0:
        file[name] = file[name].astype(float)
        file[name].values.flat[chance.randrange(file[name].size)] = odd
    elif way == 1:
        file.attrs[attribute] = chance.choice([odd, "", "two", [1, 2]])
    elif way == 2:
        del file.attrs[attribute]
    elif way == 3:
        file = file.drop_vars(name)
    elif way == 4:
        file[name].attrs["units"] = chance.choice(["", "m", "kg/yr", "?", 3])
    elif way == 5:
        own = file[name]
        file[name] = chance.choice([own.astype(str), own.T, own[0], own.expand_dims(LAY=2)])
    else:
        file = file.isel({chance.choice(list(file.dims)): slice(chance.randrange(2))})
    return file


@pytest.mark.parametrize("kind", ["CAMPD", "CAMx's bytes", "CAMx's contents"])
def test_damaged_files(tmp_path, kind):
    chance, refused, path = random.Random(kind), 0, tmp_path / "damaged"
    camx_file().to_netcdf(path, format="NETCDF3_64BIT")
    original, options = path.read_bytes(), {}
    if kind == "CAMPD":
        original, options = MONITORS[kind].encode(), {"hourly": path, "time_zone": "UTC-6"}
    stacks = write_ff10(tmp_path, ff10_row(oris=3, boiler="1A")) if options else path
    warnings.simplefilter("ignore", GridplumeWarning)
    for _ in range(CASES):
        if kind == "CAMx's contents":
            damaged_camx(chance).to_netcdf(path)
        elif kind == "CAMx's bytes":
            at = chance.randrange(len(original))
            end = original[at + 1 :] if chance.random() < 0.9 else b""
            path.write_bytes(original[:at] + chance.randbytes(1) + end)
        else:
            path.write_bytes(damaged(original, chance))
        try:
            sources = read_sources(stacks, **options)
        except InputError as error:
            assert str(tmp_path) in str(error)
            refused += 1
            continue
        times = np.r_[hours("2020-01-01", 2), hours("2020-07-02T06", 2)]
        values = [
            *stack_values(sources, times).values(),
            emission_rates(sources, times, quiet=True),
        ]
        assert all(np.isfinite(array).all() and (array >= 0).all() for array in values)
    assert refused

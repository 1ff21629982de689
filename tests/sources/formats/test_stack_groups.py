"""CMAQ's STACK_GROUPS and inline emission files."""

import numpy as np
import pytest
import xarray as xr

from gridplume import InputError, read_sources
from gridplume.sources import (
    emission_rates,
    fingerprint,
    has_fingerprint,
    model_species,
    pollutants,
    report_uncovered,
)
from gridplume.sources.formats import inline_emissions
from tests.sources.samples import CLEAN, LAMBERT, STACK_GROUPS, hours, write, write_ioapi


@pytest.fixture
def groups(tmp_path):
    return write_ioapi(tmp_path / "groups", STACK_GROUPS, **LAMBERT)


def test_stack_groups(groups):
    sources = read_sources(groups)
    assert sources.source.values.tolist() == ["11", "12"]
    assert sources.stack_height.values.tolist() == [100, 30]
    assert sources.stack_diameter.values.tolist() == [5, 2]
    assert sources.exit_temperature.values.tolist() == [420, 350]
    assert sources.exit_velocity.values.tolist() == [20, 8]
    assert sources.longitude.values.tolist() == [-118, -97]


def test_a_unit_that_is_corrected(tmp_path, refusal):
    wrong, right = (STACK_GROUPS | {"STKHT": (unit, [[100, 30]])} for unit in ("K", "ft"))
    assert "Correct its `units`" in refusal(write_ioapi(tmp_path / "wrong", wrong, **LAMBERT))
    heights = read_sources(write_ioapi(tmp_path / "right", right, **LAMBERT)).stack_height.values
    assert heights == pytest.approx([30.48, 9.144])


def test_positions_from_the_projection(tmp_path):
    variables = {name: given for name, given in STACK_GROUPS.items() if "ITUDE" not in name}
    sources = read_sources(write_ioapi(tmp_path / "groups", variables, **LAMBERT))
    assert sources.longitude.values == pytest.approx([-118, -97], abs=2e-5)
    assert sources.latitude.values == pytest.approx([34, 40], abs=2e-5)


def test_the_missing_marker_is_a_gap(tmp_path, refusal):
    variables = STACK_GROUPS | {"STKTK": ("K", [[420, -9.999e36]])}
    assert "row 2 ('12') lacks exit_temperature" in refusal(write_ioapi(tmp_path / "g", variables))


def test_daily_inline_files_share_their_25th_hour(tmp_path, groups, warned):
    def day(date, first, second):
        gas = np.c_[first + np.arange(25), np.full(25, second)]
        variables = {"SO2": ("moles/s", gas), "PEC": ("g/s", gas * 0), "HFLUX": ("BTU/hr", gas)}
        return write_ioapi(tmp_path / str(date), variables, date)

    files = [day(2020060, 124, 5), day(2020059, 0, 0)]
    sources, report = warned(read_sources, groups, hourly=files)
    assert pollutants(sources) == {"SO2": "mol s-1", "PEC": "g s-1"} and "HFLUX" in report
    rates = emission_rates(sources, hours("2020-02-28", 49))
    assert rates[:, 0, 0].tolist() == [*range(24), *range(124, 149)]
    assert rates[:, 0, 1].tolist() == [0] * 24 + [5] * 25
    assert not rates[:, 1].any()


def test_files_that_do_not_belong(tmp_path, groups, refusal):
    inline = write_ioapi(tmp_path / "inline", {"SO2": ("moles/s", np.ones((25, 3)))})
    assert "for these 2 stacks" in refusal(groups, hourly=inline)
    assert "not a STACK_GROUPS file" in refusal(inline)
    assert "pair by row" in refusal(write(tmp_path, CLEAN), hourly=inline)
    groups.write_bytes(groups.read_bytes()[:-12])
    assert "groups is truncated" in refusal(groups)


def test_large_inline_files_stay_on_disk_and_give_the_same(tmp_path, groups, monkeypatch):
    gas = np.arange(50.0).reshape(25, 2)
    days = [
        write_ioapi(tmp_path / str(d), {"CO": ("moles/s", gas + d % 2)}, d)
        for d in (2020059, 2020060)
    ]
    options, times = (
        {"hourly": days, "dates": {"2020-03-01": "2020-02-28"}},
        hours("2020-02-28", 73),
    )
    loaded = read_sources(groups, **options)
    monkeypatch.setattr(inline_emissions, "MOST_VALUES_IN_MEMORY", 0)
    on_disk = read_sources(groups, **options)
    assert "hourly_value" not in on_disk
    report_uncovered(on_disk, times)
    rates = emission_rates(on_disk.isel(source=[1]), times).ravel()
    assert rates.tolist() == [*range(2, 50, 2), *range(1, 49, 2), *range(2, 50, 2), 1]
    np.testing.assert_array_equal(emission_rates(on_disk, times), emission_rates(loaded, times))
    assert has_fingerprint(read_sources(groups, hourly=days[0]), "0" * 64) is False
    with pytest.raises(InputError, match="miss 24 of"):
        report_uncovered(on_disk, hours("2020-06-01", 24))
    write_ioapi(days[0], {"CO": ("moles/s", gas * 2)}, 2020059)
    assert fingerprint(read_sources(groups, **options)) != fingerprint(on_disk)
    with pytest.raises(InputError, match="has changed"):
        emission_rates(on_disk, times)


def test_the_fingerprint_of_values_in_memory_is_still_known(tmp_path, groups, monkeypatch):
    inline = write_ioapi(tmp_path / "inln", {"CO": ("moles/s", np.arange(50.0).reshape(25, 2))})
    recorded = fingerprint(read_sources(groups, hourly=inline))
    monkeypatch.setattr(inline_emissions, "MOST_VALUES_IN_MEMORY", 0)
    sources = read_sources(groups, hourly=inline)
    assert fingerprint(sources) != recorded and has_fingerprint(sources, recorded)


def test_camx_point_files(tmp_path, refusal):
    def day(date, x):
        stacks = {"xcoord": x, "ycoord": -441_859, "stkheight": 100, "stkdiam": -5}
        stacks |= {"stktemp": 420, "stkspeed": 72_000}
        grid = dict.fromkeys(["XORIG", "YORIG", "XCELL", "YCELL", "NROWS", "NCOLS"], 1)
        flags = [[[date, hour * 10_000]] for hour in range(24)]
        variables = {name: ("COL", [value]) for name, value in stacks.items()} | {
            "TFLAG": (("TSTEP", "VAR", "DATE-TIME"), flags),
            "NO": (("TSTEP", "COL"), 3600.0 * np.arange(24)[:, None], {"units": "mol hr-1"}),
        }
        path = tmp_path / f"{date}.nc"
        xr.Dataset(variables, attrs=LAMBERT | grid | {"CPROJ": 2, "ITZON": 8}).to_netcdf(path)
        return path

    first = day(2020001, -1_915_245)
    sources = read_sources(first, hourly=day(2020002, -1_915_245))
    names = ("longitude", "latitude", "stack_diameter", "exit_velocity")
    assert [sources[name].item() for name in names] == pytest.approx([-118, 34, 5, 20], abs=2e-5)
    assert model_species(sources) == ["NO"]
    rates = emission_rates(sources, hours("2020-01-01T08", 48)).ravel()
    assert rates == pytest.approx([*range(24)] * 2)
    other = day(2020002, 0)
    assert "List both in `path`" in refusal(first, hourly=other)
    assert read_sources([first, other]).longitude.values == pytest.approx([-118, -97], abs=1e-4)

"""FF10_POINT, ORL and PSTK."""

import csv
import shlex
from collections import Counter

import numpy as np
import pytest

from gridplume import read_sources
from gridplume.sources import Filled, emission_rates, fingerprint, pollutants, total_rates
from gridplume.tables import text_file
from tests.sources.samples import (
    BLANK_STACK,
    FF10_HEAD,
    GRAMS_IN_A_TON,
    ff10_row,
    hours,
    orl_row,
    write,
    write_ff10,
)

YEAR = 365 * 86400


def tons_a_year(sources):
    return emission_rates(sources, ["2019-01-01"])[0] * YEAR / GRAMS_IN_A_TON


def test_rows_are_gathered_converted_and_summed(tmp_path):
    rows = [
        ff10_row(),
        ff10_row(unit="002", tons=5),
        ff10_row(poll="NOX", tons=7),
        ff10_row(tons=1),
    ]
    sources = read_sources(write_ff10(tmp_path, *rows))
    ids = ["01001_F1_U1_R1_P1_10100202", "01001_F1_002_R1_P1_10100202"]
    assert sources.source.values.tolist() == ids
    first = sources.isel(source=0)
    names = ["stack_height", "stack_diameter", "exit_temperature", "exit_velocity", "longitude"]
    assert [first[name].item() for name in names] == pytest.approx(
        [30.48, 3.048, 373.15, 15.24, -86.5]
    )
    assert list(pollutants(sources)) == ["SO2", "NOX"]
    np.testing.assert_allclose(tons_a_year(sources), [[1001, 5], [7, 0]])


@pytest.mark.parametrize("error", ["#DIV/0!", "#N/A", "#NAME?", '"#REF!"'])
def test_a_row_that_starts_with_a_failed_formula_is_no_comment(tmp_path, error):
    path = write_ff10(tmp_path, ff10_row(), ff10_row(unit="002", tons=5))
    path.write_text(error.join(path.read_text().rsplit("US", 1)))
    assert error in path.read_text().splitlines()[-1][:8]
    np.testing.assert_allclose(tons_a_year(read_sources(path)), [[1000, 5]])

    header = "note,id,stack_height,stack_diameter,exit_temperature,exit_velocity,a,b,c,d,e,f,g"
    path.write_text(f"{header}\n{error},B,100,5,400,20,,,,,,,\n")
    assert read_sources(path).source.values.tolist() == ["B"]


def test_blank_zero_and_minus_nine_are_all_missing(tmp_path, warned):
    marks = ["", 0, -9]
    rows = [ff10_row(unit=f"v{mark}", velocity=mark, flow=1000) for mark in marks]
    rows += [ff10_row(unit=f"t{mark}", temperature=mark) for mark in marks]
    sources, report = warned(read_sources, write_ff10(tmp_path, *rows))
    assert sources.exit_velocity.values[:3] == pytest.approx([3.881] * 3, abs=5e-4)
    assert (sources.filled[:3] == Filled.EXIT_VELOCITY | Filled.FROM_FLOW).all()
    assert "3 sources with exit_velocity worked out from the flow" in report
    assert sources.no_rise.values.tolist() == [False] * 3 + [True] * 3
    assert (sources.exit_temperature > 260).all()


def test_one_fugitive_release_point_with_three_sccs(tmp_path, warned):
    rows = [ff10_row(scc=scc, erptype=1, tons=scc, **BLANK_STACK) for scc in (101, 102, 103)]
    path = write_ff10(tmp_path, *rows)
    released, _ = warned(read_sources, path)
    pstk = write(tmp_path, "0,0,3,0.2,295,4\n0,101,10,1,400,5\n0,102,20,2,500,6\n", "pstk")
    filled, _ = warned(read_sources, path, pstk=pstk)
    assert filled.stack_height.values.tolist() == [10, 20, 3]
    for sources, reason in ((released, 64), (filled, 32)):
        assert sources.filled.values.tolist() == [reason + 15] * 3
        assert sources.no_rise.all() and (sources.latitude == 32.25).all()
        np.testing.assert_allclose(tons_a_year(sources), [[101, 102, 103]])


def test_fugitives(tmp_path, warned):
    blank = ff10_row(unit="2", erptype="01", fug_height=10, **BLANK_STACK)
    path = write_ff10(tmp_path, ff10_row(erptype=1), blank)
    sources, _ = warned(read_sources, path)
    assert sources.no_rise.all() and sources.stack_height.values == pytest.approx([30.48, 3.048])
    assert warned(read_sources, path, fugitive="stack")[0].no_rise.values.tolist() == [False, True]


def test_pstk_is_searched_in_smokes_order(tmp_path, warned):
    table = [
        "01001 0007 1",
        "01001 0 2",
        "01000 7 3",
        "001000 0 4",
        "00000 7 5",
        "0 0 6",
        "0 9 0.00",
    ]
    pstk = write(tmp_path, "".join(f"{row} 0.5 400 10\n" for row in table), "pstk")
    cases = [(1001, 7), (1001, 8), (1003, 7), (1003, 8), (2001, 7), (2001, 8), (2001, 9)]
    rows = [ff10_row(region=region, scc=scc, height="", diameter=1) for region, scc in cases]
    sources, _ = warned(read_sources, write_ff10(tmp_path, *rows), pstk=pstk)
    assert sources.stack_height.values.tolist() == [1, 2, 3, 4, 5, 6, 6]
    assert sources.stack_diameter.values == pytest.approx([0.3048] * 7)


def test_monthly_values_replace_the_annual_one(tmp_path):
    rows = [ff10_row(months=[31, 58, ""], tons=89), ff10_row(unit="2", months=[0] * 12, tons=366)]
    sources = read_sources(write_ff10(tmp_path, *rows))
    rates = emission_rates(sources, ["2020-01-31T23", "2020-02-01", "2020-03-01"])[:, 0]
    np.testing.assert_allclose(rates * 86400 / GRAMS_IN_A_TON, [[1, 1], [2, 1], [0, 1]])


def test_annual_totals_follow_the_calendar(tmp_path):
    sources = read_sources(write_ff10(tmp_path, ff10_row(tons=1000)))
    np.testing.assert_allclose(emission_rates(sources, hours("2020-02-28", 73)), 28.688, atol=5e-4)
    rates = emission_rates(sources, hours("2019-12-31T23", 2)).ravel()
    assert rates == pytest.approx([28.767, 28.688], abs=5e-4)


def test_rows_that_disagree_keep_their_own_stacks(tmp_path, warned):
    rows = [ff10_row(tons=1), ff10_row(poll="CO", height=200, tons=2), ff10_row(poll="NO", tons=4)]
    sources, report = warned(read_sources, write_ff10(tmp_path, *rows))
    assert sources.stack_height.values == pytest.approx([30.48, 60.96]) and "line 6" in report
    np.testing.assert_allclose(tons_a_year(sources), [[1, 0], [0, 2], [4, 0]])


def test_keys_that_look_alike_stay_apart(tmp_path):
    rows = [ff10_row(facility="1_2", unit="3"), ff10_row(facility="1", unit="2_3")]
    rows += [ff10_row(), ff10_row(country="MEXICO")]
    assert len(set(read_sources(write_ff10(tmp_path, *rows)).source.values)) == 4


def test_smokes_ceilings_and_what_is_no_emission(tmp_path, warned):
    rows = [ff10_row(velocity=9999), ff10_row(velocity=9999, poll="HOURACT")]
    sources, report = warned(read_sources, write_ff10(tmp_path, *rows))
    assert sources.exit_velocity.item() == 500 and sources.filled.item() == Filled.EXIT_VELOCITY
    assert list(pollutants(sources)) == ["SO2"] and "HOURACT" in report and "lowered" in report


ROWS = [ff10_row(unit=unit, months=[1] * unit, height=50.5) for unit in range(4)]
NAMES = ff10_row(
    country="country_cd",
    region="region_cd",
    point="rel_point_id",
    tons="ann_value",
    height="stkhgt",
)
PLAIN = FF10_HEAD + "".join(ROWS)
SAVED = {
    "row of names": FF10_HEAD + NAMES + "".join(ROWS),
    "names and no format line": NAMES + "".join(ROWS),
    "joined files": FF10_HEAD + NAMES + ROWS[0] + "\n" + FF10_HEAD + NAMES + "".join(ROWS[1:]),
    "no empty cells at the end": FF10_HEAD + "".join(row.rstrip(",\n") + "\n" for row in ROWS),
    "spreadsheet": PLAIN.replace("POINT", "POINT,,,,").replace(",01001,", ",1001,"),
    "floats for codes": PLAIN.replace("10100202", "10100202.0"),
    "semicolons": PLAIN.replace(",", ";").replace(".", ","),
    "single quotes": PLAIN.replace('"ACME, INC."', "'O'NEIL, INC.'"),
    "inch mark": PLAIN.replace('"ACME, INC."', 'PIPES 5" #2', 1),
    "utf-16": PLAIN.replace("\n", "\r\n").encode("utf-16"),
}


@pytest.mark.parametrize("block", [97, 1 << 20])
@pytest.mark.parametrize("way", SAVED)
def test_ways_of_saving(tmp_path, monkeypatch, way, block):
    expected = fingerprint(read_sources(write(tmp_path, PLAIN)))
    monkeypatch.setattr(text_file, "BLOCK_BYTES", block)
    assert fingerprint(read_sources(write(tmp_path, SAVED[way]))) == expected


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (PLAIN + ff10_row(height="tall"), "line 9 has 'tall'"),
        (PLAIN + ff10_row(unit=9, name="ACME, INC."), "line 9 has ' INC.'"),
        (PLAIN + ff10_row(unit=9, latitude=""), "lacks latitude"),
        (PLAIN + ff10_row(tons=-1), "negative"),
        (PLAIN + ff10_row().replace(",", ";"), "line 9 has 1"),
        (PLAIN + ff10_row()[:40], "truncated"),
        (PLAIN + ff10_row()[:-30], "truncated"),
        (PLAIN + ff10_row(name='"ACME') + ff10_row(name='INC"'), "line 9: a quotation mark"),
        (FF10_HEAD, "no rows"),
        (FF10_HEAD + ff10_row(region="region_cd", longitude="latitude") + ROWS[0], "order"),
        (PLAIN.replace("FF10_POINT", "FF10_NONPOINT"), "FF10_NONPOINT"),
        (PLAIN.replace("FF10_POINT", "FF10_HOURLY_POINT"), "`hourly`"),
        ("#LIST\nannual.csv\n", "line 2"),
        ("#ORL NONROAD\n" + orl_row(), "NONROAD"),
        ("#ORL\n" + orl_row(name="ACME WORKS"), "neither L nor U"),
    ],
    ids=lambda value: repr(value)[-20:],
)
def test_bad_files_are_named(tmp_path, refusal, content, cause):
    message = refusal(write(tmp_path, content))
    assert "stacks.csv" in message and cause in message


def test_orl(tmp_path):
    # Zone 17's central meridian is 81 W, and 45 N lies 4,984,944.4 m x 0.9996 from the equator.
    utm = orl_row('"O\'NEIL, INC"', "U 500000 4982950.4 17", "SO2 -9 2", plant="2")
    sources = read_sources(write(tmp_path, orl_row() + utm), format="orl")
    assert sources.source.values[0] == "37119_0001_01_1_1_10100202"
    assert sources.longitude.values == pytest.approx([-80.5, -81])
    assert sources.latitude.values == pytest.approx([35.25, 45])
    assert sources.exit_velocity.values == pytest.approx([15.24] * 2)
    np.testing.assert_allclose(tons_a_year(sources), [[365, 730]])


@pytest.mark.parametrize(
    ("name", "split"),
    [
        ("orl-extended-point.txt", lambda line: next(csv.reader([line]))),
        ("ptinv.nti99_NC.txt", shlex.split),
    ],
)
def test_real_orl_files_against_the_standard_library(shared, name, split):
    path = shared / "data/sources" / name
    rows = [split(line) for line in path.read_text().splitlines() if line and line[0] != "#"]
    heights = {"_".join([*row[:5], row[6]]): float(row[9]) * 0.3048 for row in rows}
    tons = Counter()
    for row in rows:
        tons[row[21]] += float(row[22])
    sources = read_sources(path)
    assert sources.stack_height.to_series().to_dict() == pytest.approx(heights)
    read = total_rates(sources, ["2019-01-01"])[0] * YEAR / GRAMS_IN_A_TON
    assert dict(zip(pollutants(sources), read, strict=True)) == pytest.approx(dict(tons))


def test_real_pstk(shared, tmp_path, warned):
    path = write_ff10(tmp_path, *(ff10_row(scc=scc, **BLANK_STACK) for scc in (10100202, 10100101)))
    sources, _ = warned(read_sources, path, pstk=shared / "data/sources/pstk.m3.txt")
    assert sources.stack_height.values.tolist() == [155.36, 3]
    assert sources.exit_temperature.values.tolist() == [398.7, 300.9]


def test_every_faulty_row_of_a_long_ff10_file_is_named(tmp_path, monkeypatch, refusal):
    monkeypatch.setattr("gridplume.tables.text_file.BLOCK_BYTES", 500)
    rows = [
        ff10_row(unit=u, poll=name, tons=8760 * u) for u in range(1, 60) for name in ("CO", "NO")
    ]
    rates = emission_rates(read_sources(write_ff10(tmp_path, *rows)), hours("2021", 1))
    assert rates[0] * 3600 / GRAMS_IN_A_TON == pytest.approx(np.tile(np.arange(1, 60), (2, 1)))
    rows += [ff10_row(poll=name, height="tall") for name in ("CO", "NO")]
    assert "line 123 has 'tall'; line 124 has 'tall'" in refusal(write_ff10(tmp_path, *rows))

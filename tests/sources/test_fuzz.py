"""Damaged files give usable sources or an `InputError`, and nothing else.

For a longer run, set GRIDPLUME_FUZZ_CASES.
"""

import csv
import gzip
import io
import os
import random
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gridplume import GridplumeWarning, InputError, read_sources
from gridplume.sources import emission_rates, stack_values
from gridplume.tables import delimited
from gridplume.tables.reader import read_table
from tests.sources import samples
from tests.sources.samples import CLEAN, ff10_row, hourly_row, hours, orl_row, write, write_ff10

CASES = int(os.environ.get("GRIDPLUME_FUZZ_CASES", "40"))
TOKENS = [
    *",;\t |\"'#\n\r\0.-[]()_=",
    *("", "1e308", "1e-320", "-9", "0", "nan", "inf", "9" * 30, "1,234", "é", "\ufeff", "U", "１"),
    *("[ft]", "[t/yr]", "time", "id", "Total", "20200230", "STKFL", "24:00", "+99", "\n\n", "1"),
]


def damaged(data, chance):
    data = bytearray(data)
    for _ in range(chance.randint(1, 4)):
        start = chance.randrange(len(data) + 1)
        end = start + chance.choice([0, 0, 1, 2, 8])
        way = chance.random()
        if way < 0.4:
            cells = data.split(b",")
            cells[chance.randrange(len(cells))] = chance.choice(TOKENS).encode()
            data = bytearray(b",".join(cells))
        elif way < 0.8:
            data[start:end] = chance.choice(TOKENS).encode()
        elif way < 0.9:
            data[start : start + 1] = chance.randbytes(1)
        elif way < 0.95:
            data[start:start] = data[chance.randrange(len(data) + 1) :][:200]
        else:
            del data[start:]
    return bytes(data)


def saved(method):
    buffer = io.BytesIO()
    getattr(pd.read_csv(io.StringIO(CLEAN)), method)(buffer, index=False)
    return buffer.getvalue()


ANNUAL = [
    ff10_row(months=[1, 2], flow=9, oris=3, boiler=1),
    ff10_row(poll="CO", oris=3, boiler=1),
    ff10_row(unit=2, erptype=1, height=""),
]
LONG = "id,time,temp [K],flow,CO [t/yr]\n007,2020-03-01 00:00,400,9,1\nB 2,3/14/2020 1:00,400,,2\n"
DAYS = [hourly_row(20200308, [1] * 24), hourly_row(20200301, [9] * 24, "STKFL")]
# The option that takes the damaged file, and its contents
SEEDS = {
    "csv": ("path", lambda: CLEAN.encode()),
    "semicolons": ("path", lambda: CLEAN.replace(",", ";").replace(".", ",").encode()),
    "gzip": ("path", lambda: gzip.compress(CLEAN.encode(), mtime=0)),
    "parquet": ("path", lambda: saved("to_parquet")),
    "excel": ("path", lambda: saved("to_excel")),
    "ff10": ("path", lambda: (samples.FF10_HEAD + "".join(ANNUAL)).encode()),
    "orl": (
        "path",
        lambda: ("#ORL\n" + orl_row() + orl_row(place="U 5e5 4e6 17", plant=2)).encode(),
    ),
    "long": ("hourly", LONG.encode),
    "periods": (
        "hourly",
        lambda: b"id,start,end,CO [kg]\n007,2020-03-01 00:00,2020-03-01 05:59,4\n",
    ),
    "date parts": ("hourly", lambda: b"id,year,month,day,hour,CO [kg]\n007,2020,3,1,24,4\n"),
    "stand-ins": (
        "path",
        lambda: b"id,height,area [m2],heat [MW],flow [Nm3/h],vel\nA,9,2,1,9e3,\nB,9,,1,9e3,7\n",
    ),
    "ff10 hourly": ("hourly", lambda: (samples.HOURLY_HEAD + "".join(DAYS)).encode()),
    "ff10 daily": (
        "hourly",
        lambda: ("#FORMAT=FF10_DAILY_POINT\n#YEAR=2020\n" + hourly_row(3, [1] * 31)).encode(),
    ),
    "cem": (
        "hourly",
        lambda: b"#CEM\n3,1,200301,0,8,4,0.1,1,-9,-9,50\n3,1,200301,1,8,4,0,0,1,1,5\n",
    ),
    "by pollutant": (
        "path",
        lambda: (
            f"{samples.HEADER},poll,amount,unit\nA,9,1,400,2,SO2,1,g/s\nA,9,1,400,2,CO,2,t/a\n".encode()
        ),
    ),
    "emissions": ("emissions", lambda: b"id,substance,amount [t/a]\n007,NOx,1\nB 2,NH3,2\n"),
    "pstk": ("pstk", lambda: b"00000,0,3.0,0.2,295.38,4.0\n01000,10100202,155,4.45,398.7,18.9\n"),
}


def check_usable(sources):
    assert read_sources(sources) is sources
    times = hours("2020-03-01", 2)
    values = [
        *stack_values(sources, times, quiet=True).values(),
        emission_rates(sources, times, quiet=True),
    ]
    assert all(np.isfinite(array).all() and (array >= 0).all() for array in values)


@pytest.mark.parametrize("part", ["shp", "shx", "dbf", "prj", "gpkg", "geojson", "zip"])
def test_damaged_gis_files(tmp_path, part):
    path = samples.write_points(tmp_path, part if part in ("gpkg", "geojson", "zip") else "shp")
    target, chance, refused = path.with_suffix(f".{part}"), random.Random(part), 0
    original = target.read_bytes()
    warnings.simplefilter("ignore", GridplumeWarning)
    for _ in range(CASES // 2):
        # A shift of the bytes spoils a binary file at once, so half the cases keep their places.
        data = bytearray(original)
        for _ in range(1 + len(data) // 500):
            data[chance.randrange(len(data))] = chance.choice([0, 127, 255, *b"9-. "])
        target.write_bytes(chance.choice([data, damaged(original, chance)]))
        try:
            sources = read_sources(path)
        except InputError as error:
            assert str(tmp_path) in str(error)
            refused += 1
        else:
            check_usable(sources)
    assert refused


@pytest.mark.parametrize("kind", SEEDS)
def test_damaged_files(tmp_path, kind):
    option, contents = SEEDS[kind]
    original, chance, refused = contents(), random.Random(kind), 0
    stacks = (
        write(tmp_path, CLEAN)
        if kind in ("long", "periods", "date parts", "emissions")
        else write_ff10(tmp_path, *ANNUAL)
    )
    warnings.simplefilter("ignore", GridplumeWarning)
    for _ in range(CASES):
        options = {"path": stacks, option: write(tmp_path, damaged(original, chance), "damaged")}
        options["missing"] = chance.choice([None, "drop", "release"])
        try:
            sources = read_sources(options.pop("path"), time_zone="US/Eastern", **options)
        except InputError as error:
            assert str(tmp_path) in str(error)
            refused += 1
            continue
        check_usable(sources)
    assert refused


CELLS = st.text('ab1 ,"#', max_size=4)


@given(st.lists(st.lists(CELLS, min_size=2, max_size=4), min_size=1, max_size=5))
def test_the_fast_splitters_return_the_cells_that_were_written(rows):
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    expected = [[cell.strip() for cell in row] + [""] * (4 - len(row)) for row in rows]
    data = text.getvalue().encode()
    slow = delimited.gather(delimited.csv_rows(data, 1, ",", "text"), range(4))
    fast = [
        split(data, 1, ",", range(4)) for split in (delimited.split_regular, delimited.split_ragged)
    ]
    for cells in filter(None, [slow, *fast]):
        columns = [[cell.strip() for cell in column.to_pylist()] for column in cells.columns]
        assert list(map(list, zip(*columns, strict=True))) == expected
        assert cells.widths.tolist() == list(map(len, rows))


@given(
    st.lists(st.integers(-(10**10), 10**10), min_size=1, max_size=5),
    st.sampled_from([",.", ".,", " ,"]),
)
def test_numbers_survive_any_convention(hundredths, marks):
    values = [number / 100 for number in hundredths]
    cells = [f"{value:,.2f}".translate(str.maketrans(",.", marks)) for value in values]
    table = read_table(pd.DataFrame({"value": cells}))
    assert table.numbers(0).tolist() == values

"""SMOKE's profiles: against what SMOKE wrote, and rule by rule on one source."""

import contextlib
import random
import tomllib
import warnings

import netCDF4
import numpy as np
import pandas as pd
import pytest

import gridplume
from gridplume import GridplumeWarning, InputError, read_sources
from gridplume.sources import (
    TemporalFactors,
    emission_rates,
    fingerprint,
    model_species,
    pollutants,
)
from tests.sources.samples import GRAMS_IN_A_TON, ff10_row, hours, write, write_ff10
from tests.sources.smoke.ancillary import FILES, VOC
from tests.sources.test_fuzz import CASES, damaged


@pytest.fixture
def chain(tmp_path):
    """Read FF10 rows with `FILES`. A keyword adds lines to one; a list replaces it."""

    def read(*rows, smoke=None, **lines):
        paths = {}
        for name, text in FILES.items():
            new = lines.get(name, "")
            paths[name] = write(tmp_path, new[0] if isinstance(new, list) else text + new, name)
        annual = write_ff10(tmp_path, *rows or [ff10_row(**VOC)])
        return read_sources(annual, costcy=paths.pop("costcy"), smoke=paths | (smoke or {}))

    return read


def tons(sources, start="2022-01-05", count=1, name="PAR"):
    """Of VOC in each hour, if its profile is P1."""
    rates = emission_rates(sources, hours(start, count), names=[name]).ravel()
    return rates * 3600 / GRAMS_IN_A_TON / (0.2 if name == "PAR" else 1)


@pytest.fixture(scope="module")
def platform(shared):
    return shared / "reference/smoke"


def test_every_source_species_and_hour_is_smokes(platform):
    config = tomllib.loads((platform / "emit.toml").read_text())
    with contextlib.chdir(platform):
        sources = read_sources(
            config["sources"].pop("path"), **config["sources"], smoke=config["smoke"]
        )
    table = pd.read_csv(platform / "expected.csv.gz", dtype=str)
    species, times = pd.Index(model_species(sources)), pd.Index(table.time.unique())
    ids = pd.Index([name.split("_", 1)[1] for name in sources.source.values])
    expected = np.zeros((len(times), len(species), len(ids)))
    keys = table.time, table.species, table.iloc[:, :5].agg("_".join, axis=1)
    cells = [index.get_indexer(key) for index, key in zip((times, species, ids), keys, strict=True)]
    expected[*cells] = table.rate.astype(float)
    found = emission_rates(sources, times.str[:-1], names=list(species))
    np.testing.assert_allclose(found, expected, rtol=1e-5)
    units = {"moles/s": "mol s-1", "g/s": "g s-1"}
    assert table.species.map(pollutants(sources)).equals(table.units.map(units))
    assert "3 by state and SCC; 5 by SCC; 3 by short SCC" in sources.attrs["summary"]


def test_the_layers_are_smokes(platform, samples, tmp_path, recwarn):
    gridplume.emit(platform / "emit.toml", met=samples / "mcip-queensland", to="cmaq", out=tmp_path)
    [path] = tmp_path.glob("*.nc")
    with netCDF4.Dataset(path) as ours, netCDF4.Dataset(platform / "emis3d.nc") as theirs:
        assert ours.variables.keys() == theirs.variables.keys()
        for name in theirs.variables.keys() - {"TFLAG"}:
            found, expected = ours[name][:], theirs[name][:]
            np.testing.assert_allclose(found.sum(axis=1), expected.sum(axis=1), rtol=1e-4)
            depth = expected.shape[1]
            moved = (abs(found[:, :depth] - expected).sum() + found[:, depth:].sum()) / 2
            assert moved <= 0.01 * expected.sum()


@pytest.mark.parametrize(
    ("gspro", "gsref"),
    [
        ("gspro-speciation.txt", "gsref-point.txt"),
        ("gspro-speciation.txt", "gsref.cmaq.cb4p25.txt"),
        ("gspro.CB6R5_AE7_CRITERIA_VOC.CMAQ.txt.gz", None),
    ],
)
def test_real_profiles_load(shared, tmp_path, recwarn, gspro, gsref):
    folder = shared / "data/smoke"
    smoke = {
        "gspro": folder / gspro,
        "gsref": folder / gsref if gsref else write(tmp_path, "0 0000 TOG"),
    }
    annual = write_ff10(tmp_path, ff10_row(poll="CO" if gsref else "TOG", tons=8760))
    name, moles = ("CO", 1 / 28) if gsref else ("ACET", 0.0147 / 58.1)
    assert tons(read_sources(annual, smoke=smoke), name=name) == pytest.approx(moles)


GSREF_ORDER = [
    "10100202;{};VOC;01001;;;F1;U1;R1;P1",
    "0;{};VOC;01001;;;F1;U1;R1;P1",
    "0;{};VOC;01001;;;F1;U1;R1",
    "0;{};VOC;01001;;;F1",
    "10100000;{};VOC;001001",
    "10100202;{};VOC;01000",
    "0010100202;{};VOC",
    "0;{};VOC;1001",
]


@pytest.mark.parametrize("first", range(len(GSREF_ORDER)))
def test_the_most_specific_row_wins(chain, first):
    rows = [row.format(f"P{at + 2}") for at, row in enumerate(GSREF_ORDER)][first:]
    assert tons(chain(gsref="\n".join(reversed(rows)))) == pytest.approx(first + 2)


def test_short_sccs_and_mixtures(chain, warned):
    assert tons(chain(gsref="10100000;P3;VOC\n10100200;P4;VOC")) == pytest.approx(3)
    assert tons(
        warned(
            chain,
            gsref="10100000;P3;VOC\n10100202;P4;VOC;1001;;;F1;U1",
            smoke={"short_sccs": False},
        )[0]
    ) == pytest.approx(1)
    mixture = "10100202;P2;VOC;;;;;;;;;;0.75\n10100202;P6;VOC;;;;;;;;;;0.25"
    assert tons(chain(gsref=mixture)) == pytest.approx(3)


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        ({"gsref": ["20100101;P1;VOC"]}, "No row of GSREF matches VOC of 1 source .'01001_F1"),
        ({"gsref": "10100202;P99;VOC"}, "no profile 'P99' for TOG"),
        ({"gsref": "0;P2;VOC"}, "gsref, line 3 against .*gsref, line 2"),
        ({"gspro": "P1 TOG PAR 5 10 5"}, "gspro, line 11"),
        ({"gspro": "P1 TOG OLE 5 0 5"}, "line 11 has '0'"),
        ({"gspro": "P1 TOG OLE"}, "line 11 has 3"),
        (
            {"ptref": ["0,,,,,,-9,MONTHLY,M\n0,,,,,,-9,WEEKLY,W\n0,,,,,,-9,WEEKDAY,H"]},
            "no SUNDAY row",
        ),
        ({"ptref": "0,,,,,,-9,MONDAY,NOON"}, "different profiles"),
        ({"ptref": "10100202,,,,,,-9,WEEKLY,NONE"}, "'NONE' are not defined, as that of .*line 4"),
        ({"ptpro_weekly": "BAD,1,1,1,x,1,1,1"}, "line 3 has 'x'"),
        ({"costcy": [FILES["costcy"].replace("001001", "001003")]}, "no time zone .* '01001'"),
        ({"ptpro_weekly": [FILES["ptpro_monthly"]]}, "more than 7 weights"),
        ({"ptref": "10100202,,,,,,-9,HOURLY,X"}, "type HOURLY"),
        ({"gscnv": ["#BY FIPS\n"]}, "by region"),
        ({"holidays": "0 2 30 2022 Sunday"}, "no date in 1 row: line 2"),
        ({"invtable": "CO CO Y 1"}, "invtable, line 4"),
        ({"smoke": {"formulas": ["PMC=PM10-PM2_5"]}}, "needs PM10"),
    ],
)
def test_faults_are_named(chain, lines, cause):
    with pytest.raises(InputError, match=cause):
        chain(**lines)


def test_rows_for_other_sources_do_no_harm(chain):
    ptref = "2805000000,,,,,,-9,HOURLY,X\n20100101\t\t\t\t\t\t-9\tWEEKLY\tNONE\tnot in use, yet"
    assert tons(chain(ptref=ptref)) == pytest.approx(1)


def test_a_missing_gscnv_row_is_not_silent(chain, warned):
    sources, report = warned(chain, gscnv=["VOC TOG P2 2"])
    assert "VOC with P1" in report and tons(sources) == pytest.approx(0.5)


def test_invtable_renames_scales_and_leaves_out(chain, warned):
    rows = ff10_row(**VOC), ff10_row(poll=71432, months=[744]), ff10_row(tons=8760)
    sources, _ = warned(chain, *rows)
    assert tons(sources) == pytest.approx(1.5) and model_species(sources) == ["PAR"]
    assert tons(sources, name="SO2 (no profile)") == pytest.approx(1)


@pytest.mark.parametrize(
    ("day", "hour", "mass"),
    [
        ("2022-01-05", 18, 33.6),
        ("2022-07-05", 17, 33.6),
        ("2022-07-04", 0, 0),
        ("2022-07-09", 0, 0),
    ],
)
def test_local_noon_on_working_days(chain, day, hour, mass):
    sources = chain(ptref="10100202,,,,,,VOC,WEEKLY,OFFICE\n10100202,,,,,,-9,ALLDAY,NOON")
    found = tons(sources, day, 24)
    assert found.argmax() == hour and found.sum() == pytest.approx(mass)
    with pytest.raises(InputError, match="factors"):
        emission_rates(sources, [day], TemporalFactors(weekday=[1] * 7))


def test_a_day_of_month_profile_keeps_a_monthly_total(chain):
    sources = chain(ff10_row(months=[0, 290], **VOC), ptref="10100202,,,,,,-9,DAILY,D")
    days = tons(sources, "2022-02-01T06", 28 * 24).reshape(28, 24).sum(axis=1)
    assert days == pytest.approx([20] + [10] * 27)


def test_a_formula_is_floored_at_zero(tmp_path):
    rows = [ff10_row(unit=unit, poll="PM10", tons=3 * 8760) for unit in "AB"]
    rows += [ff10_row(unit=u, poll="PM2_5", tons=n * 8760) for u, n in (("A", 1), ("B", 4))]
    sources = read_sources(write_ff10(tmp_path, *rows), smoke={"formulas": "PMC = PM10 - PM2_5"})
    assert tons(sources, name="PMC") == pytest.approx([2, 0])


WAYS = {
    "Windows": lambda text: ("\ufeff" + text.replace("\n", "\r\n")).encode(),
    "UTF-16": lambda text: text.encode("utf-16"),
    "remarks": lambda text: "# a title\n\n" + text.replace("\n", " ! checked, twice\n\n"),
    "semicolons": lambda text: text.replace(",", ";"),
    "tabs": lambda text: text.translate(str.maketrans(",; ", "\t\t\t")),
    "quoted": lambda text: "".join(
        ",".join(f'"{cell}"' for cell in line.replace(";", ",").replace(" ", ",").split(",")) + "\n"
        for line in text.splitlines()
    ),
}


@pytest.mark.parametrize("way", WAYS)
def test_ways_of_saving(chain, way):
    fixed = ("costcy", "invtable") if way not in ("Windows", "UTF-16") else ()
    saved = {name: [WAYS[way](text)] for name, text in FILES.items() if name not in fixed}
    assert fingerprint(chain(**saved)) == fingerprint(chain())


@pytest.mark.parametrize("name", FILES)
def test_damaged_files(chain, name):
    chance = random.Random(name)
    warnings.simplefilter("ignore", GridplumeWarning)
    for _ in range(CASES // 10):
        try:
            sources = chain(**{name: [damaged(FILES[name].encode(), chance)]})
        except InputError:
            continue
        rates = emission_rates(sources, hours("2022-03-01", 2))
        assert np.isfinite(rates).all() and (rates >= 0).all()

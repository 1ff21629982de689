"""SMOKE's profiles: against what SMOKE wrote, and rule by rule on one source."""

import contextlib
import random
import re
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
from tests.sources.samples import GRAMS_IN_A_TON, ff10_row, hours, orl_row, write, write_ff10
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


@pytest.mark.parametrize(
    ("day", "expected"),
    {
        "2022-12-10": 877.1968,  # a Saturday
        "2022-07-04": 661.3904,  # a holiday
        "2022-07-05": 434.5199,  # its evening in local time
        "2022-03-13": 607.4258,  # clocks go forward
        "2022-11-06": 856.4100,  # and back
        "2024-02-29": 863.0802,  # which the day-of-month profiles lack
    }.items(),
)
def test_other_days_are_smokes(platform, tmp_path, day, expected):
    """From the PTMP file of SMOKE d92be0c: each record's tons of NOX, times its number."""
    smoke = {path.stem: path for path in platform.glob("pt[pr]*")}
    smoke["holidays"] = write(tmp_path, FILES["holidays"])
    with pytest.warns(GridplumeWarning, match="HOURACT are not used"):
        sources = read_sources(platform / "ptinv.csv", costcy=platform / "costcy.txt", smoke=smoke)
    by_hour = tons(sources, day, 25, "NOX").reshape(25, -1).sum(axis=1)
    assert by_hour @ np.arange(1, 26) == pytest.approx(expected, rel=1e-6)


def _wrfchem_amounts(file, name):
    """Gases are in mol/km²/h, and aerosols in µg/m²/s. A cell has 100 km² on the map."""
    per_cell = {"mol km^-2 hr^-1": 100, "ug/m3 m/s": 1e8 * 3600e-6}[file[f"E_{name}"].units]
    return file[f"E_{name}"][:].sum(axis=(0, 1), dtype=float) * per_cell


@pytest.mark.parametrize(
    ("to", "species"),
    [
        ("camx", {"NO": "NO", "PAR": "PAR", "PEC": "PEC", "CH4": "ECH4", "PMC": "CPRM"}),
        ("wrfchem", {"NO": "NO", "PAR": "PAR", "PEC": "ECI ECJ", "PMC": "PM_10"}),
        ("hemco", {"NO": "NO", "FORM": "CH2O", "PAR": "ALK4", "PEC": "BCPI BCPO", "PNO3": "NIT"}),
    ],
)
def test_the_other_models_get_smokes_mass(platform, samples, tmp_path, recwarn, to, species):
    met, table = samples / "wrf-queensland", pd.read_csv(platform / "expected.csv.gz")
    job = {"met": met, "to": to, "out": tmp_path, "end": "2022-12-07T05:00"}
    if to == "hemco":
        gridplume.emit(platform / "emit.toml", **job | {"out": tmp_path / "without VOC"})
        advice = "\n".join(str(each.message) for each in recwarn)
        job["mechanism"] = re.search(r"--set mechanism=(\S+)", advice)[1]
    gridplume.emit(platform / "emit.toml", **job)
    expected = table[table.time < "2022-12-07T06"].groupby("species").rate.sum() * 3600
    with netCDF4.Dataset(min(met.iterdir())) as file:
        map_factor = file["MAPFAC_M"][0]

    def amount(file, name):
        if to == "wrfchem":
            return (_wrfchem_amounts(file, name) / map_factor**2).sum()
        if to == "hemco":
            grams = (file[name][:].sum(axis=(0, 1), dtype=float) * file["AREA"][:]).sum() * 3.6e6
            return grams / {"NO": 30.006, "CH2O": 30.03, "ALK4": 58.12 / 4}.get(name, 1)
        return file[name][:].sum(dtype=float)

    with contextlib.ExitStack() as stack:
        paths = [*tmp_path.glob("*.nc"), *tmp_path.glob("wrfchemi*")]
        files = [stack.enter_context(netCDF4.Dataset(path)) for path in paths]
        for name, own in species.items():
            found = sum(amount(file, each) for file in files for each in own.split())
            assert found == pytest.approx(expected[name], rel=1e-4), name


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


def test_a_ten_digit_scc_is_cut_after_seven_for_species_and_after_five_for_hours(chain):
    lines = {
        "gsref": "2102004000;P3;VOC\n2102000000;P4;VOC",
        "ptref": "2102000000,,,,,,-9,ALLDAY,NOON\n2102004000,,,,,,-9,ALLDAY,H",
    }
    assert tons(chain(ff10_row(scc=2102004002, **VOC), **lines), "2022-01-05T18") == pytest.approx(
        72
    )


@pytest.mark.parametrize(
    ("rows", "profile"),
    [
        ("0;P2;VOC;;;3083\n10100202;P3;VOC", 2),
        ("0;P2;VOC;;;3000", 1),
        ("0;P2;VOC;;;3083\n0;P3;VOC;;714", 3),
    ],
)
def test_mact_outranks_sic_which_must_be_whole(tmp_path, rows, profile):
    texts = FILES | {"gsref": FILES["gsref"] + rows}
    smoke = {name: write(tmp_path, texts[name], name) for name in ("gspro", "gsref", "gscnv")}
    sources = read_sources(write(tmp_path, "#ORL\n" + orl_row(emission="VOC 8760 -9")), smoke=smoke)
    assert tons(sources) == pytest.approx(profile)


@pytest.mark.parametrize(
    "row", ["10100202.0,P2,VOC,1001.0,,,4609311.0", '"10,100,202",P2,VOC,"1,001",-9.0,,"4,609,311"']
)
def test_codes_as_pandas_and_spreadsheets_write_them(chain, row):
    assert tons(chain(ff10_row(facility=4609311, **VOC), gsref=row)) == pytest.approx(2)


@pytest.mark.parametrize("name", FILES)
def test_the_limit_of_a_line(chain, name):
    with pytest.raises(InputError, match=rf"{name}, line \d+ is longer than the limit"):
        chain(**{name: "1," * 600_000})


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

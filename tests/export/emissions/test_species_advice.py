"""Messages about species and profiles that suggest a setting, followed to the letter."""

import re
import shlex
import tomllib

import pandas as pd
import pytest

from gridplume import GridplumeWarning, InputError
from gridplume.export.emissions.options import EmissionOptions
from gridplume.export.emissions.species import common_pollutants, speciate
from tests.builders.wrf import write_wrfout
from tests.export.cases import make_store, stacks
from tests.export.test_advice import export
from tests.inventories.maps import dated, months, plants

GRAMS, MOLES = "g s-1", "mol s-1"


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    folder = tmp_path_factory.mktemp("advice")
    rates = {"SO2 [kg/h]": 1, "NOx [kg/h]": 46.006, "BC [kg/h]": 5}
    return make_store(folder, write_wrfout(folder, hours=1), stacks([(2, 3)], **rates))


@pytest.mark.parametrize(
    ("flags", "kilograms"),
    [
        ("--to cmaq", {"NO": 0.9 * 30.006, "NO2": 4.6006, "PEC": 5}),
        ("--to camx", {"NO": 0.9 * 30.006, "NO2": 4.6006, "PEC": 5}),
        ("--to wrfchem", {"NO": 0.9 * 30.006, "NO2": 4.6006, "ECI": 1, "ECJ": 4}),
        ("--to hemco --resolution 1", {"NO": 30.006, "BCPI": 1, "BCPO": 4}),
    ],
)
def test_the_hint_to_a_bundled_map(store, flags, kilograms):
    flags = [*flags.split(), "--overwrite"]
    hint = re.search(r"A bundled map has NOx, BC: (.*)", export(store, *flags).output)[1]
    done = export(store, *flags, *shlex.split(hint))
    assert "Not written" not in done.output
    hours = float(re.search(r"balance over (\d+) h", done.output)[1])
    table = pd.read_csv(re.search("By file: (.*)", done.output)[1], keep_default_na=False)
    written = table.groupby("species")["written"].sum() / hours
    assert written.to_dict() == pytest.approx(kilograms | {"SO2": 1}, rel=1e-5)


def test_no_bundled_map_is_offered_for_what_the_config_switches_off():
    found = speciate({"NOx": GRAMS}, EmissionOptions.parse({"species": {"nox": {}}}).species)
    with pytest.warns(GridplumeWarning) as caught:
        found.warn_of_unmapped("cmaq")
    assert not any("mechanism" in str(each.message) for each in caught)


def made(pollutants, config, mechanism=None):
    table = EmissionOptions.parse(tomllib.loads(config)).species
    found = speciate(pollutants, table, mechanism=mechanism)
    return dict(zip((each.name for each in found.species), found.matrix.sum(axis=1), strict=True))


@pytest.mark.parametrize(
    ("unit", "entry", "expected"),
    [(GRAMS, "0.5", 0.5 / 14), (MOLES, "{ factor = 0.5, aerosol = true }", 0.5 * 14)],
)
def test_a_species_that_needs_a_molar_mass(unit, entry, expected):
    with pytest.raises(InputError) as caught:
        made({"VOC": unit}, f"species.VOC.PAR = {entry}")
    line = re.search(r"Write (.*\})", str(caught.value))[1].replace("...", "14")
    assert made({"VOC": unit}, f"[species.VOC]\n{line}") == pytest.approx({"PAR": expected})
    kind = EmissionOptions.parse(tomllib.loads(f"[species.VOC]\n{line}")).species["VOC"]["PAR"]
    assert kind.aerosol == (unit == MOLES)


@pytest.mark.parametrize(
    ("config", "words", "mended", "expected"),
    [
        ("species.X.P = 1", "or aerosol = true", "species.X.P.aerosol = true", {"P": 1}),
        ("species.X.so2 = 1", "Spell them alike", "species.X.SO2 = 1", {"SO2": 2 / 64.066}),
        (
            "species.X.SO2.aerosol = true",
            "Set `aerosol` alike",
            "species.X.SO2.aerosol = true\nspecies.SO2.SO2.aerosol = true",
            {"SO2": 2},
        ),
    ],
)
def test_tables_that_are_mended_as_told(config, words, mended, expected):
    with pytest.raises(InputError, match=words):
        made({"SO2": GRAMS, "X": GRAMS}, config)
    found = made({"SO2": GRAMS, "X": GRAMS}, mended)
    assert found == pytest.approx({"SO2": 1 / 64.066} | expected)


def test_a_misspelled_mechanism():
    with pytest.raises(InputError) as caught:
        made({"NOx": MOLES}, "", "GEOSChem")
    assert made({"NOx": MOLES}, "", re.search("mean '(.*)'", str(caught.value))[1]) == {"NO": 1}


def test_one_name_by_mass_and_in_moles():
    with pytest.raises(InputError, match="Give the two different names, and map both"):
        common_pollutants([{"VOC": GRAMS}, {"VOC": MOLES}])
    pollutants = common_pollutants([{"VOC": GRAMS}, {"VOC2": MOLES}])[0]
    found = made(pollutants, 'species.VOC.PAR.molar_mass = 10\nspecies.VOC2 = "PAR"')
    assert found == pytest.approx({"PAR": 1.1})


def test_the_coarse_part_of_pm10():
    with pytest.warns(GridplumeWarning, match=r"pollutant named (\w+)") as caught:
        speciate({"PM10": GRAMS, "PM25": GRAMS}, {}, mechanism="camx").warn_of_unmapped()
    name = re.search(r"named (\w+)", str(caught[0].message))[1]
    assert made({"PM10": GRAMS, "PM25": GRAMS, name: GRAMS}, "", "camx") == {"FPRM": 1, "CPRM": 1}


def test_a_sectors_year_and_layers(store, tmp_path):
    dated(plants("kg/h"), months(2015)).to_netcdf(tmp_path / "map.nc")
    (config := tmp_path / "export.toml").write_text(
        f"[sectors.own]\npath = '{tmp_path / 'map.nc'}'\nvariables.CO = 'so2'\n"
        "profile = { tops = [100, 2000], shares = [1, 19] }"
    )
    flags = ["--to", "profiles", "--config", config, "--overwrite"]
    flags += re.search(r"--layers [\d,]+\d", export(store, *flags, "--layers", "met").output)[
        0
    ].split()
    flags += re.search(r"--set year=\d+", export(store, *flags).output)[0].split()

    def shares(*more):
        done = export(store, *flags, *more)
        table = pd.read_csv(store.with_name("out") / "profiles.csv", index_col=[0, 1])
        return table.loc["own", "CO"].tolist(), "give --layers higher tops" in done.output

    assert shares() == (pytest.approx([0.025, 0.075, 0.9]), True)
    assert shares("--layers", "1000,2000") == (pytest.approx([0.5, 0.5]), False)

import tomllib

import pytest

from gridplume import GridplumeWarning, InputError
from gridplume.export import ExportOptions
from gridplume.export.emissions.options import EmissionOptions
from gridplume.export.emissions.species import mapping_hint, speciate

GRAMS, MOLES = "g s-1", "mol s-1"


def yields(pollutants, table=None):
    options = ExportOptions.parse({"to": "cmaq", "out": "out", "species": table or {}})
    found = speciate(pollutants, options.species)
    names = [each.name for each in found.species]
    return dict(zip(names, found.matrix.sum(axis=1), strict=True)), found.unmapped.tolist()


@pytest.mark.parametrize(
    ("name", "atoms"),
    [("SO2", "SOO"), ("no", "NO"), ("NO₂", "NOO"), ("Co", "CO"), ("CO2", "COO"), ("NH3", "NHHH")],
)
def test_common_gases_need_no_config(name, atoms):
    weights = {"H": 1.008, "C": 12.011, "N": 14.007, "O": 15.999, "S": 32.06}
    found, unmapped = yields({name: GRAMS})
    expected = pytest.approx(1 / sum(map(weights.get, atoms)), rel=2e-4)
    assert (found, unmapped) == ({name.upper().replace("₂", "2"): expected}, [0])


def test_splits():
    pollutants = {"NOx": GRAMS, "VOC": GRAMS, "PM25": GRAMS, "HG": MOLES, "PB": GRAMS}
    table = {
        "NOX": {"NO": 0.9, "NO2": 0.1},
        "VOC": {"FORM": {"factor": 0.3, "molar_mass": 30}, "CH4": 0.2},
        "PM25": {"PEC": {"factor": 0.25, "aerosol": True}},
        "HG": {"PHG": {"aerosol": True, "molar_mass": 200.6}},
    }
    found, unmapped = yields(pollutants, table)
    expected = {"NO": 0.9 / 46, "NO2": 0.1 / 46, "FORM": 0.01, "CH4": 0.2 / 16.04}
    assert found == pytest.approx(expected | {"PEC": 0.25, "PHG": 200.6}, rel=2e-4)
    assert unmapped == pytest.approx([0, 0.5, 0.75, 0, 1])


def test_an_empty_entry_switches_a_gas_off():
    assert yields({"CO2": MOLES, "CO": MOLES}, {"CO2": {}}) == ({"CO": 1}, [1, 0])


@pytest.mark.parametrize(
    ("table", "message"),
    [({"SO2": {"SO2": 0.9, "SULF": 0.2}}, "add up to 1.1"), ({"S02": "SO2"}, "not used")],
)
def test_doubtful_tables_are_pointed_out(table, message):
    with pytest.warns(GridplumeWarning, match=message):
        yields({"SO2": GRAMS}, table)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"VOC": {"PAR": 1}}, "PAR needs a molar mass"),
        ({"VOC": {"SO2": {"aerosol": True}}}, "both a gas and an aerosol"),
        ({"VOC": {"so2": 1}}, "both SO2 and so2"),
        ({"VOC": {"CO": -1}}, "greater than or equal to 0"),
        ({"VOC": {"CO": 1, "molar_mass": 14}}, "belongs to one species"),
        ({"VOC": {"CO": {"factr": 1}}}, "Did you mean 'factor'"),
        ({"VOC": 0.5}, "write VOC = "),
    ],
)
def test_bad_tables(table, message):
    with pytest.raises(InputError, match=message):
        yields({"SO2": GRAMS, "VOC": GRAMS}, table)


def test_pm25_without_quotes_is_explained():
    with pytest.raises(InputError, match='needs quotes: "PM2.5"'):  # noqa: RUF043
        yields({"PM2.5": GRAMS}, {"PM2": {"5": {"PEC": {"aerosol": True}}}})


INLINE = dict.fromkeys(("NO", "NO2", "SO2", "HONO", "SULF", "PAR"), "mol s-1")
INLINE |= dict.fromkeys(("PSO4", "PEC", "POC", "PNCOM", "PMOTHR", "PFE", "PMC"), "g s-1")


@pytest.mark.parametrize(
    ("mechanism", "expected", "unmapped"),
    [
        ("camx", {"SULF": 1, "PSO4": 1, "POA": 2, "FPRM": 2, "CPRM": 1, "HONO": 1}, "PAR"),
        ("wrfchem", {"SO4J": 0.8 * 97.06, "ORGJ": 1.6, "ECI": 0.2, "PM_10": 1}, "PAR"),
        ("wrfchem-6", {"BC": 1, "OC": 1, "PM_25": 2}, "NO NO2 HONO SULF PAR PSO4 PNCOM"),
        ("geos-chem", {"HNO2": 1, "SO4": 97.06, "BCPO": 0.8}, "PAR PNCOM PMOTHR PFE PMC"),
    ],
)
def test_cmaqs_species_feed_other_models(mechanism, expected, unmapped):
    found = speciate(INLINE, {}, mechanism=mechanism)
    made = dict(zip((each.name for each in found.species), found.matrix.sum(axis=1), strict=True))
    assert {name: made[name] for name in expected} == pytest.approx(expected)
    assert [
        name for name, share in zip(INLINE, found.unmapped, strict=True) if share
    ] == unmapped.split()


@pytest.mark.parametrize("mechanism", ["cmaq", "camx", "wrfchem", "geos-chem"])
@pytest.mark.parametrize(("name", "grams"), [("BC", 12.011), ("OC", 12.011), ("SO4", 96.06)])
def test_aerosols_in_moles_need_no_config(mechanism, name, grams):
    assert speciate({name: MOLES}, {}, mechanism=mechanism).matrix.sum() == pytest.approx(grams)


def test_a_total_is_not_mapped_beside_its_parts():
    alone = speciate({"PM2.5": "g s-1", "NOx": "g s-1"}, {}, mechanism="cmaq")
    assert [each.name for each in alone.species] == ["PMOTHR", "NO", "NO2"]
    assert alone.matrix[1, 1] == pytest.approx(0.9 / 46.006)
    both = speciate({"PM2.5": "g s-1", "BC": "g s-1"}, {}, mechanism="cmaq")
    assert both.unmapped.tolist() == [1, 0]


@pytest.mark.parametrize(
    ("pollutant", "moles"), [("NOx", 1 / 46.006), ("sox", 1 / 64.066), ("BC", 1), ("VOC", 0.02)]
)
def test_the_hint_for_an_unmapped_pollutant_maps_all_of_it(pollutant, moles):
    hint = tomllib.loads(mapping_hint(pollutant, "g s-1").replace("...", "50"))
    found = speciate({pollutant: "g s-1"}, EmissionOptions.parse(hint).species)
    assert found.matrix.sum() == pytest.approx(moles)


@pytest.mark.parametrize(
    ("total", "part", "message"),
    [("PM10", "PMC", "count twice beside PMC"), ("PM10", "PM25", "their difference")],
)
def test_no_mapping_is_advised_for_a_total_beside_its_part(total, part, message):
    found = speciate({total: GRAMS, part: GRAMS}, {}, mechanism="cmaq")
    with pytest.warns(GridplumeWarning, match=message) as caught:
        found.warn_of_unmapped()
    assert len(caught) == 1

import subprocess
import sys

import pytest

from gridplume import InputError
from gridplume.units import convert, emission_rate, known_conversion


@pytest.mark.parametrize(
    ("value", "unit", "target", "expected"),
    [
        (2, "M/S", "m s-1", 2),
        (2, "m s**-1", "m s-1", 2),
        (2, "m.s^-1", "m s-1", 2),
        (2, "WATTS/M**2      ", "W m-2", 2),
        (2, "W m{-2}", "W m-2", 2),
        (2, "1/M", "m-1", 2),
        (2, "(M/M)**2", "1", 2),
        (36, "km/h", "m s-1", 10),
        (3600, "kt", "m s-1", 1852),
        (850, "millibars", "Pa", 85000),
        (20, "°C", "K", 293.15),
        (20, "degrees Celsius", "K", 293.15),
        (212, "deg F", "K", 373.15),
        (373.15, "degrees K", "degF", 212),
        (1, "degC/km", "K m-1", 0.001),
        (1, "K/100m", "K m-1", 0.01),
        (1, "K (100 m)-1", "K m-1", 0.01),
        (7, "g/kg", "kg kg-1", 0.007),
        (100, "ft", "m", 30.48),
        (60, "acfm", "m3 s-1", 0.3048**3),
        (1, "m³/s", "m3 s-1", 1),
        (1, "short tons/hr", "g s-1", 907184.74 / 3600),
        (1, "Mg/s", "g s-1", 1e6),
        (1, "mg/s", "g s-1", 1e-3),
        (1, "kt/s", "g s-1", 1e9),
        (1, "moles/s", "mol s-1", 1),
        (1, "Mm", "m", 1e6),
        (1, "MM", "m", 1e-3),
        (1, "m_s", "m s-1", 1),
        (1, "N m**-2 s", "Pa s", 1),
        (1, "ft agl", "m", 0.3048),
        (1, "Square Feet", "m2", 0.09290304),
        (3600, "Nm³/h", "Nm3 s-1", 1),
    ],
)
def test_spellings(value, unit, target, expected):
    assert convert(value, unit, target) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(
    ("unit", "cause"),
    [
        ("blorps", "unknown"),
        ("m/(s", "unknown"),
        ("m/0", "unknown"),
        ("m*s", "cannot be converted"),
        ("kg", "cannot be converted"),
        ("", "cannot be converted"),
        ("tons/yr", "ambiguous"),
    ],
)
def test_refusals(unit, cause):
    with pytest.raises(InputError, match=cause):
        convert(1, unit, "m s-1")


@pytest.mark.parametrize(
    ("unit", "pollutant", "expected"),
    [
        ("t/an", None, ("g s-1", 1e6, "year", False)),
        ("kg/Jahr", None, ("g s-1", 1e3, "year", False)),
        *((unit, None, ("g s-1", 1e9, "year", False)) for unit in ("ktpa", "kton/yr", "10³ t/a")),
        *((f"{k} t/yr", None, ("g s-1", 1e9, "year", False)) for k in ("1000", "1.000", "1,000")),
        ("Mg/month", None, ("g s-1", 1e6, "month", False)),
        ("Tonnes", None, ("g s-1", 1e6, "year", False)),
        ("Tg", None, ("g s-1", 1e12, "year", False)),
        ("t/yr/cell", None, ("g s-1", 1e6, "year", False)),
        ("mols/s", None, ("mol s-1", 1, "second", False)),
        ("G S", None, ("g s-1", 1, "second", False)),
        ("kg_h", None, ("g s-1", 1 / 3.6, "hour", False)),
        ("molecules/cm2/s", None, ("mol s-1", 1.66054e-20, "second", True)),
        ("mol km^-2 hr^-1", None, ("mol s-1", 1 / 3.6e9, "hour", True)),
        ("kg m-2 s-1", None, ("g s-1", 1e3, "second", True)),
        ("kgN/ha/yr", "NH3", ("g s-1", 0.1216, "year", True)),
        ("kg(N) m-2 s-1", "NOx", ("g s-1", 3284.5, "second", True)),
        ("Tg S", "SO2", ("g s-1", 1.998e12, "year", False)),
        ("t/yr as C", "CO2", ("g s-1", 3.664e6, "year", False)),
        ("kg NO2/yr", "NOx", ("g s-1", 1e3, "year", False)),
        ("mol S m-2 s-1", "SO2", ("mol s-1", 1, "second", True)),
        ("molN/h", "N2O", ("mol s-1", 0.5 / 3600, "hour", False)),
        ("molecules SO2/s", "SO2", ("mol s-1", 1 / 6.02214076e23, "second", False)),
    ],
)
def test_emissions(unit, pollutant, expected):
    rate = emission_rate(unit, pollutant=pollutant, period="year")
    assert rate._replace(scale=expected[1]) == expected
    assert rate.scale / expected[1] == pytest.approx(1, rel=2e-4)


@pytest.mark.parametrize("unit", ["10_t_yr", "2019_t_yr", "lbs/mmBtu", "mg/m3", "g*s", "t/j", "m"])
def test_what_is_no_emission(unit):
    assert emission_rate(unit) is None
    assert known_conversion(unit, "m s-1") is None


@pytest.mark.parametrize(
    ("unit", "cause"),
    [("Tg S", "what time"), ("MT/yr", "mega"), ("tpy", "short"), ("kg C/yr", "share of C")],
)
def test_doubtful_emissions(unit, cause):
    with pytest.raises(InputError, match=cause):
        emission_rate(unit, pollutant="VOC")


def test_plain_spellings_do_not_import_pint():
    code = "import sys, gridplume.units as u; u.convert(1, 'M/S', 'm s-1');"
    code += "print('pint' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"

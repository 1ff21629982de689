"""Each message of SMOKE's files that suggests a remedy, followed to the letter."""

import re
import tomllib
import warnings

import pytest

from gridplume import GridplumeWarning, InputError, read_sources
from gridplume.sources import TemporalFactors, emission_rates
from tests.sources.samples import (
    FF10_HEAD,
    GRAMS_IN_A_TON,
    HEADER,
    HOURLY_HEAD,
    ff10_row,
    hourly_row,
    hours,
    orl_row,
    write,
)
from tests.sources.smoke.ancillary import FILES, VOC, weights

SPECIES = {name: FILES[name] for name in ("gspro", "gsref", "gscnv")}
HOURS = {name: FILES[name] for name in ("ptref", "ptpro_monthly", "ptpro_weekly", "ptpro_hourly")}
AT_NOON = HOURS | {"ptref": FILES["ptref"].replace("ALLDAY,H", "ALLDAY,NOON")}
COSTCY = {"costcy": FILES["costcy"]}
CHICAGO = {"time_zone": "America/Chicago"}
OTHER_COUNTY = {"costcy": FILES["costcy"].replace("001001", "001003")}
MONITOR = (
    "Facility ID,Unit ID,Date,Hour,Operating Time,SO2 Mass (lbs){}\n3,1,2022-07-06,12,1,4000{}\n"
)
TABLE = f"{HEADER},code,VOC [lb/h]\nA,100,5,420,20,10100202,2000\n"
TEXTS = {*FILES, "path", "hourly", "pstk"}


def annual(*rows):
    return {"path": FF10_HEAD + "".join(rows or [ff10_row(**VOC)])}


def hourly(**changes):
    """The value of each hour is its number."""
    return {"hourly": HOURLY_HEAD + hourly_row(20220706, range(24), "VOC", **changes)}


def monitored(column="", value=""):
    return annual(ff10_row(oris=3, boiler=1)) | {"hourly": MONITOR.format(column, value)}


class Job(dict):
    """Settings, with a file's text in place of its path."""

    def read(self, folder):
        keys = {k: write(folder, v, k) if k in TEXTS else v for k, v in self.items() if v}
        smoke = {k: keys.pop(k) for k in list(keys) if k in {*FILES, "formulas"} - {"costcy"}}
        return read_sources(keys.pop("path"), **keys, smoke=smoke or None)


def setting(message, *filled):
    """The setting that a message spells out, with a value for its blank."""
    text = re.search(r"`(\w+ = .*?)`", message)[1]
    return tomllib.loads(re.sub(r"its \w+", *filled, text) if filled else text)


def key(message, number=0):
    return re.findall(r"`(\w+)`", message)[number]


def rows(message, profile):
    return "".join(f"{r}\n".replace("PROFILE", profile) for r in re.findall("`(0.*?)`", message))


# The job; words of the message; the change that it asks for; and the tons of a pollutant or the
# moles for each gram of a species, at 17 UTC on 6 July 2022. That is noon in the source's county.
CASES = {
    "a formula's term has another code": (
        annual(ff10_row(poll="PM10-PRI", tons=3 * 8760), ff10_row(poll="PM25-PRI", tons=8760))
        | {"formulas": "PMC=PM10-PM2_5"},
        "needs PM10",
        lambda m, _: {
            key(m): f"{'PM10':16}{'PM10-PRI':25}Y 1.0\n{'PM2_5':16}{'PM25-PRI':25}Y 1.0\n"
        },
        ("PMC", 2),
    ),
    "a formula is misspelt": (
        annual(ff10_row(poll="PM10", tons=3 * 8760), ff10_row(poll="PM2_5", tons=8760))
        | {"formulas": "PMC:PM10-PM2_5"},
        "sum or difference",
        lambda m, _: {"formulas": re.search('like "(.*?)"', m)[1]},
        ("PMC", 2),
    ),
    "a file needs another": (
        annual() | SPECIES | {"gspro": ""},
        "of no use",
        lambda m, _: {key(m, 1): FILES[key(m, 1)]},
        ("PAR", 0.2),
    ),
    **{
        f"an hourly file is in {zone}": (
            annual() | hourly(),
            f"does not name its clock.* {zone}",
            lambda m, _, zone=zone: {key(m): zone},
            ("VOC", hour),
        )
        for zone, hour in {"UTC": 17, "UTC-5": 12, "America/New_York": 13}.items()
    },
    "an hourly file is in the county's clock": (
        annual() | hourly(),
        "does not name its clock",
        lambda m, _: {key(m, 1): FILES["costcy"]},
        ("VOC", 12),
    ),
    "profiles need the counties": (
        annual() | AT_NOON,
        "needs the sources' time zones",
        lambda m, _: {key(m): FILES["costcy"]},
        ("VOC", 24),
    ),
    "profiles need one zone": (
        annual() | AT_NOON,
        "needs the sources' time zones",
        lambda m, _: {key(m, 1): re.search('as in "(.*)"', m)[1]},
        ("VOC", 24),
    ),
    "profiles take the clock of a file in UTC": (
        annual() | AT_NOON | {"time_zone": "UTC"},
        "the sun is 3 hours or more",
        lambda m, _: {key(m): FILES["costcy"]},
        ("VOC", 24),
    ),
    "one zone does not suit a state": (
        annual() | AT_NOON | {"time_zone": "UTC"},
        "the sun is 3 hours or more",
        lambda m, _: {key(m, 1): {"01": "America/Chicago"}},
        ("VOC", 24),
    ),
    "monitors take the clock of a file in UTC": (
        monitored() | {"time_zone": "UTC"},
        "the sun is 3 hours or more",
        lambda m, _: {key(m): FILES["costcy"].replace("CST", "EST")},
        ("SO2", 2),
    ),
    "monitors need one zone": (
        monitored() | {"hourly": MONITOR.format("", "").replace(",12,", ",11,")},
        "needs the sources' time zones",
        lambda m, _: {key(m, 1): re.search('as in "(.*)"', m)[1]},
        ("SO2", 2),
    ),
    "COSTCY lacks a county": (
        annual() | AT_NOON | OTHER_COUNTY,
        "no time zone for the regions '01001'",
        lambda m, _: setting(m, "America/Chicago"),
        ("VOC", 24),
    ),
    "a region abroad has no zone": (
        annual(ff10_row(country="MEXICO", **VOC), ff10_row(poll="CO"))
        | AT_NOON
        | {"region_time_zones": {"01": "UTC-6"}},
        "no time zone for the regions '201001'",
        lambda m, job: {
            "region_time_zones": job["region_time_zones"] | setting(m, "UTC-5")["region_time_zones"]
        },
        ("VOC", 24),
    ),
    "a code lacks its country's digit": (
        annual(ff10_row(country="MEXICO", **VOC))
        | AT_NOON
        | {"time_zone": "UTC-6", "region_time_zones": {"01": "UTC-5"}},
        "with the country's digit",
        lambda m, _: {key(m): {"201": "UTC-5"}},
        ("VOC", 24),
    ),
    "a table has no regions": (
        {"path": TABLE} | AT_NOON | COSTCY,
        "sources with no `region`",
        lambda m, _: {key(m, 1): "America/Chicago"},
        ("VOC", 24),
    ),
    "VOC needs its factor to TOG": (
        annual() | SPECIES | {"gscnv": ""},
        "none for VOC",
        lambda m, _: {key(m): FILES["gscnv"]},
        ("PAR", 0.2),
    ),
    "GSCNV lacks a row": (
        annual() | SPECIES | {"gscnv": "VOC TOG P2 2"},
        "no row for VOC with P1",
        lambda m, _: {"gscnv": "VOC TOG {} 2".format(re.search(r"with (P\d)", m)[1])},
        ("PAR", 0.2),
    ),
    "GSCNV goes by region": (
        annual() | SPECIES | {"gscnv": "#BY FIPS\nVOC TOG 01001 10100202 2"},
        "Give them by profile",
        lambda *_: {"gscnv": "#BY PROFILE\nVOC TOG P1 2"},
        ("PAR", 0.2),
    ),
    "GSPRO has another name": (
        annual(ff10_row(poll="PM25-PRI", tons=8760)) | {"gspro": "X PM2_5 PEC 0.25 1 0.25"},
        "no profile for 'PM25-PRI'",
        lambda m, _: setting(m, "PM2_5"),
        ("PEC", 0.25),
    ),
    "GSPRO has INVTABLE's name": (
        annual(ff10_row(poll="PM25-PRI", tons=8760)) | {"gspro": "X PM2_5 PEC 0.25 1 0.25"},
        "no profile for 'PM25-PRI'",
        lambda m, _: {key(m): f"{'PM2_5':16}{'PM25-PRI':25}Y 1.0\n"},
        ("PEC", 0.25),
    ),
    "GSREF has no default": (
        annual() | SPECIES | {"gsref": "20100101;P1;VOC"},
        "No row of GSREF",
        lambda m, _: {"gsref": rows(m, "P3")},
        ("PAR", 0.6),
    ),
    "GSREF names a mixture": (
        annual() | SPECIES | {"gsref": "0;COMBO;VOC"},
        "share in column 13",
        lambda *_: {"gsref": f"0;P1;VOC{';' * 10}0.5\n0;P3;VOC{';' * 10}0.5"},
        ("PAR", 0.4),
    ),
    "a spreadsheet dropped a profile's zeros": (
        annual() | {k: v.replace("P1 ", "0001 ").replace("P1", "1") for k, v in SPECIES.items()},
        "with its leading zeros",
        lambda m, _: {"gsref": "0;{};VOC".format(re.search(r"It has '(\d+)'", m)[1])},
        ("PAR", 0.2),
    ),
    "PTREF has no default": (
        annual() | HOURS | CHICAGO | {"ptref": "0,,,,,,-9,MONTHLY,M\n0,,,,,,-9,WEEKLY,W\n"},
        "no MONDAY row",
        lambda m, job: {"ptref": job["ptref"] + rows(m, "NOON")},
        ("VOC", 24),
    ),
    "PTREF has an unknown type": (
        annual() | AT_NOON | CHICAGO | {"ptref": AT_NOON["ptref"].replace("ALLDAY", "DIURNAL")},
        "Use one of .*ALLDAY",
        lambda *_: AT_NOON,
        ("VOC", 24),
    ),
    "PTREF has a year of hours": (
        annual() | HOURS | COSTCY | {"ptref": FILES["ptref"] + "10100202,,,,,,-9,HOURLY,X"},
        "Remove those rows, and give .* an hourly file",
        lambda *_: HOURS | hourly(),
        ("VOC", 12),
    ),
    "a profile is not defined": (
        annual() | AT_NOON | CHICAGO | {"ptpro_hourly": weights("H", [1] * 24)},
        "'NOON' are not defined",
        lambda m, _: {key(m): FILES[key(m)]},
        ("VOC", 24),
    ),
    "profiles are under another kind's key": (
        annual() | AT_NOON | CHICAGO | {"ptpro_weekly": FILES["ptpro_monthly"]},
        "more than 7 weights",
        lambda m, _: {key(m): FILES[key(m)]},
        ("VOC", 24),
    ),
    "a holiday has a region": (
        annual()
        | HOURS
        | CHICAGO
        | {"ptpro_weekly": weights("W", [1] * 6 + [8]), "holidays": "1000 7 6 2022 Sunday"},
        "write 0",
        lambda *_: {"holidays": "0 7 6 2022 Sunday"},
        ("VOC", 4),
    ),
    "a monitor's column is not called a mass": (
        monitored(",CO (kg)", ",907.18474") | {"time_zone": "UTC-5"},
        "is not read",
        lambda m, _: monitored("," + re.search("name it '(.*)'", m)[1], ",907.18474"),
        ("CO", 1),
    ),
    "heat input has no total": (
        monitored(",Heat Input", ",50")
        | annual(ff10_row(poll="CO", tons=40, oris=3, boiler=1))
        | {"time_zone": "UTC-5"},
        "or HOURACT rows in an FF10 file",
        lambda _, job: {"path": job["path"] + ff10_row(poll="HOURACT", tons=1000)},
        ("CO", 2),
    ),
    "a daily file has no year": (
        annual()
        | {"hourly": "#FORMAT=FF10_DAILY_POINT\n" + hourly_row(7, [72] * 31, "VOC")}
        | COSTCY,
        "must state one year",
        lambda m, job: {"hourly": re.search(r"#YEAR=\d+", m)[0] + "\n" + job["hourly"]},
        ("VOC", 3),
    ),
}


def message_of(call):
    """That of the error or the first warning."""
    with pytest.raises((InputError, GridplumeWarning)) as caught:
        call()
    return str(caught.value)


def followed(folder, job, words, change):
    """Warnings are errors here, so the advice must lead to a job that has none."""
    message = message_of(lambda: Job(job).read(folder))
    assert re.search(words, message)
    return Job(job | change(message, job)).read(folder)


def tons(sources, name, factors=None):
    rates = emission_rates(sources, hours("2022-07-06T17", 1), factors, names=[name])
    return rates.sum() * 3600 / GRAMS_IN_A_TON


@pytest.mark.parametrize("case", CASES)
def test_advice_gives_the_right_rate(tmp_path, case):
    *steps, (name, expected) = CASES[case]
    assert tons(followed(tmp_path, *steps), name) == pytest.approx(expected)


def test_factors_beside_profiles(tmp_path):
    job, factors = Job(annual() | AT_NOON | COSTCY), TemporalFactors(hour=[0] * 12 + [1] * 12)
    message = message_of(lambda: tons(job.read(tmp_path), "VOC", factors))
    assert key(message) == "factors" and tons(job.read(tmp_path), "VOC") == pytest.approx(24)
    dropped = tuple(re.findall(r"`(\w+)`", message)[1:])
    rest = Job({name: text for name, text in job.items() if not name.startswith(dropped)})
    assert tons(rest.read(tmp_path), "VOC", factors) == pytest.approx(2)


def test_pstk_needs_the_sccs_column(tmp_path):
    job = {
        "path": TABLE.replace("420", ""),
        "pstk": "0,0,3,0.2,295,4\n0,10100202,155,4.45,398,18.9\n",
    }
    message = message_of(lambda: Job(job).read(tmp_path))
    warnings.filterwarnings("ignore", "(?!.*has no `scc`)", GridplumeWarning)
    sources = Job(job | {key(message, 1): {key(message): "code"}}).read(tmp_path)
    assert sources.exit_temperature.item() == 398


@pytest.mark.parametrize(
    ("given", "words", "mended"),
    [
        ("L 81 36.14472 17", "add the sign", "L -81 36.14472 17"),
        ("U 500 4000 17", "Give metres", "U 500000 4000000 17"),
    ],
)
def test_positions(tmp_path, given, words, mended):
    wrong, right = ({"path": "#ORL\n" + orl_row(place=place)} for place in (given, mended))
    sources = followed(tmp_path, wrong, words, lambda *_: right)
    assert [sources.longitude.item(), sources.latitude.item()] == pytest.approx([-81, 36.14472])

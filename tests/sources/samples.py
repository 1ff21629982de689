"""Small constructed inventories. Positions are those of SMOKE's manual, counted from 1."""

import shutil

import netCDF4
import numpy as np
import pytest

HEADER = "id,stack_height,stack_diameter,exit_temperature,exit_velocity"
CLEAN = """\
id,longitude,latitude,stack_height,stack_diameter,exit_temperature,exit_velocity,SO2 [g/s]
007,7.125,51.5,100,5,420,20,1250.5
Köln,6.95,50.875,62.5,2.25,395.5,12.5,3
B 2,-3.5,40.25,250,8,410,0,0.75
"""
FF10_HEAD = '#FORMAT=FF10_POINT\n#COUNTRY US\n#YEAR 2020\n#DESC Constructed, with a 5" quote\n'
HOURLY_HEAD = "#FORMAT FF10_HOURLY_POINT\n#COUNTRY US\n"
GRAMS_IN_A_TON = 2000 * 453.59237

_FF10 = {
    "country": (1, "US"),
    "region": (2, "01001"),
    "facility": (4, "F1"),
    "unit": (5, "U1"),
    "point": (6, "R1"),
    "process": (7, "P1"),
    "scc": (12, "10100202"),
    "poll": (13, "SO2"),
    "tons": (14, 1000),
    "name": (16, '"ACME, INC."'),
    "erptype": (17, 2),
    "height": (18, 100),
    "diameter": (19, 10),
    "temperature": (20, 212),
    "flow": (21, ""),
    "velocity": (22, 50),
    "longitude": (24, -86.5),
    "latitude": (25, 32.25),
    "oris": (42, ""),
    "boiler": (43, ""),
    "fug_height": (47, ""),
}
BLANK_STACK = {"height": "", "diameter": "", "temperature": "", "velocity": ""}


def write(folder, text, name="stacks.csv", encoding="utf-8"):
    path = folder / name
    path.write_bytes(text if isinstance(text, bytes) else text.encode(encoding))
    return path


def write_points(folder, kind, names=("height", "diam", "temp", "vel"), **options):
    """Two stacks on the equator at 9° E, as a "shp", "gpkg" or "geojson", or a "zip" of a "shp"."""
    if kind == "zip":
        write_points(folder / "inner", "shp")
        return folder / shutil.make_archive(folder / "points", "zip", folder, "inner")
    folder.mkdir(parents=True, exist_ok=True)
    point = b"\x01\x01\0\0\0" + np.array([500_000.0, 0.0]).tobytes()
    columns = [np.array(["007", "Köln"], object), *np.repeat([[100.0], [5], [420], [20]], 2, 1)]
    pytest.importorskip("pyogrio.raw").write(
        path := folder / f"points.{kind}",
        np.array([point] * 2, object),
        columns,
        ["id", *names],
        **{"crs": "EPSG:32632", "geometry_type": "Point"} | options,
    )
    return path


def hours(start, count):
    return np.datetime64(start, "ns") + np.arange(count) * np.timedelta64(1, "h")


def ff10_row(months=(), **changes):
    cells = [""] * 77
    for name, (position, value) in _FF10.items():
        cells[position - 1] = str(changes.pop(name, value))
    cells[52 : 52 + len(months)] = map(str, months)
    assert not changes
    return ",".join(cells) + "\n"


def write_ff10(folder, *rows):
    return write(folder, FF10_HEAD + "".join(rows), "annual.csv")


def hourly_row(date, values, poll="SO2", region="01001", facility="F1", total=""):
    slots = ",".join(map(str, values))
    return f"US,{region},,{facility},U1,R1,P1,10100202,{poll},,,,{date},{total},{slots},\n"


def write_hourly(folder, *rows):
    return write(folder, HOURLY_HEAD + "".join(rows), "hourly.csv")


def orl_row(name="'ACME; WORKS'", place="L -80.5 35.25 17", emission="SO2 365 -9", plant="0001"):
    stack = "100 10 212 -9 50"
    return f"37119 {plant} 01 1 1 {name} 10100202 02 01 {stack} 3083 0714 0 {place} {emission}\n"


def write_ioapi(path, variables, date=2020001, first_hour=0, **attrs):
    """`variables` maps a name to its unit and its (time, stack) values."""
    steps, stacks = np.shape(next(iter(variables.values()))[1])
    with netCDF4.Dataset(path, "w", format="NETCDF3_64BIT_OFFSET") as file:
        sizes = {"TSTEP": None, "DATE-TIME": 2, "LAY": 1, "VAR": len(variables)}
        for name, size in (sizes | {"ROW": stacks, "COL": 1}).items():
            file.createDimension(name, size)
        file.setncatts({"SDATE": date, "STIME": first_hour * 10000, "TSTEP": 10000} | attrs)
        flags = file.createVariable("TFLAG", "i4", ("TSTEP", "VAR", "DATE-TIME"))
        for step in range(steps):
            day, hour = divmod(first_hour + step, 24)
            flags[step] = [[date + day, hour * 10000]] * len(variables)
        for name, (unit, values) in variables.items():
            kind = "i4" if unit == "none" else "f4"
            variable = file.createVariable(name, kind, ("TSTEP", "LAY", "ROW", "COL"))
            variable.units = unit.ljust(16)
            variable[:] = np.reshape(values, (steps, 1, stacks, 1))
    return path


STACK_GROUPS = {
    "ISTACK": ("none", [[11, 12]]),
    "LATITUDE": ("degrees", [[34.0, 40.0]]),
    "LONGITUDE": ("degrees", [[-118.0, -97.0]]),
    "STKDM": ("m", [[5, 2]]),
    "STKHT": ("m", [[100, 30]]),
    "STKTK": ("degrees K", [[420, 350]]),
    "STKVE": ("m/s", [[20, 8]]),
    "STKFLW": ("m**3/s", [[392.7, 25.1]]),
    "XLOCA": ("METERS", [[-1_915_245, 0]]),
    "YLOCA": ("METERS", [[-441_859, 0]]),
}
LAMBERT = {"GDTYP": 2, "P_ALP": 33.0, "P_BET": 45.0, "P_GAM": -97.0, "XCENT": -97.0, "YCENT": 40.0}

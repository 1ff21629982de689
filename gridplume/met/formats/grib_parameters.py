"""Which GRIB message holds which quantity: by its centre, parameter, level type and statistic."""

from gridplume.io.grib.headers import LOCAL, Code, Header
from gridplume.met.formats.fluxes import ECMWF, NCEP

SURFACE, PRESSURE, HEIGHT = 1, 100, 103
MODEL_LEVELS = (105, 150)

# The WMO's numbers: in GRIB 2's code table 4.2, and in GRIB 1's table 2.
_WMO: dict[str, tuple[list[Code], int | None]] = {
    "t": ([(0, 0, 0)], 11),
    "u": ([(0, 2, 2)], 33),
    "v": ([(0, 2, 3)], 34),
    "q": ([(0, 1, 0)], 51),
    "r": ([(0, 1, 1)], 52),
    "pres": ([(0, 3, 0)], 1),
    "z": ([(0, 3, 4)], 6),
    "gh": ([(0, 3, 5)], 7),
    "h": ([(0, 3, 6)], 8),
    "lnsp": ([(0, 3, 25)], None),
    "dpt": ([(0, 0, 6)], 17),
    "blh": ([(0, 3, 18)], None),
    "zust": ([(0, 2, 30)], None),
    "ishf": ([(0, 0, 11)], 122),
    "iews": ([(0, 2, 62), (0, 2, 17)], 124),
    "inss": ([(0, 2, 63), (0, 2, 18)], 125),
    "fsr": ([(2, 0, 1)], 83),
    "lsm": ([(2, 0, 0)], 81),
}
_ECMWF_TABLE_128 = {
    54: "pres", 129: "z", 130: "t", 131: "u", 132: "v", 133: "q", 134: "sp", 146: "sshf",
    152: "lnsp", 156: "gh", 157: "r", 159: "blh", 165: "u10", 166: "v10", 167: "t2m", 168: "d2m",
    172: "lsm", 180: "ewss", 181: "nsss", 229: "iews", 230: "inss", 231: "ishf", 244: "fsr",
}  # fmt: skip
# A centre of "" is any.
_PARAMETERS: dict[tuple[str, Code], str] = {
    **{("", code): name for name, (codes, _) in _WMO.items() for code in codes},
    **{("", (LOCAL, 2, number)): name for name, (_, number) in _WMO.items() if number},
    **{(ECMWF, (LOCAL, 128, number)): name for number, name in _ECMWF_TABLE_128.items()},
    (ECMWF, (LOCAL, 228, 3)): "zust",
    (ECMWF, (10, 0, 17)): "zust",
    (ECMWF, (LOCAL, 235, 33)): "ishf",
    (ECMWF, (LOCAL, 235, 41)): "iews",
    (ECMWF, (LOCAL, 235, 42)): "inss",
    (NCEP, (0, 3, 196)): "blh",
    (NCEP, (0, 2, 197)): "zust",
    (NCEP, (LOCAL, 2, 221)): "blh",
    (NCEP, (LOCAL, 2, 253)): "zust",
}
CODES = frozenset(code for _, code in _PARAMETERS)

# Each variable's quantity and units. Of two for one quantity, the first is preferred.
PROFILES = {
    "t": ("air_temperature", "K"),
    "u": ("eastward_wind", "m s-1"),
    "v": ("northward_wind", "m s-1"),
    "q": ("specific_humidity", "kg kg-1"),
    "r": ("saturation_ratio", "%"),
    "pres": ("air_pressure", "Pa"),
    "gh": ("altitude", "m"),
    "z": ("altitude", "m2 s-2"),
}
SURFACES = {
    "sp": ("surface_pressure", "Pa"),
    "lnsp": ("log_surface_pressure", "1"),
    "orog": ("surface_altitude", "m"),
    "zs": ("surface_altitude", "m2 s-2"),
    "t2m": ("surface_temperature", "K"),
    "d2m": ("surface_dew_point", "K"),
    "u10": ("surface_eastward_wind", "m s-1"),
    "v10": ("surface_northward_wind", "m s-1"),
    "blh": ("mixing_height", "m"),
    "zust": ("friction_velocity", "m s-1"),
    "fsr": ("roughness_length", "m"),
    "ishf": ("sensible_heat_flux", "W m-2"),
    "avg_ishf": ("sensible_heat_flux", "W m-2"),
    "sshf": ("sensible_heat_flux", "J m-2"),
    "iews": ("eastward_stress", "N m-2"),
    "avg_iews": ("eastward_stress", "N m-2"),
    "ewss": ("eastward_stress", "N m-2 s"),
    "inss": ("northward_stress", "N m-2"),
    "avg_inss": ("northward_stress", "N m-2"),
    "nsss": ("northward_stress", "N m-2 s"),
    "lsm": ("", "1"),
}
_AT_SURFACE = {"pres": "sp", "gh": "orog", "h": "orog", "z": "zs"}
_AT_HEIGHT = {("t", 2): "t2m", ("dpt", 2): "d2m", ("u", 10): "u10", ("v", 10): "v10"}
_SUMS = {"ishf": "sshf", "iews": "ewss", "inss": "nsss"}


def variable_of(header: Header) -> str | None:
    """The name of a message's variable in PROFILES or SURFACES. None if it is of no use."""
    name = _PARAMETERS.get((header.centre, header.code)) or _PARAMETERS.get(("", header.code), "")
    if name in _SUMS and header.level_type == SURFACE:
        return {"instant": name, "avg": f"avg_{name}", "accum": _SUMS[name]}.get(header.statistic)
    if header.statistic != "instant" and not (header.statistic and name in _SUMS.values()):
        return None
    if header.level_type == SURFACE:
        name = _AT_SURFACE.get(name, name)
    elif header.level_type == HEIGHT:
        name = _AT_HEIGHT.get(
            (name, round(header.level)), name if name in _AT_HEIGHT.values() else ""
        )
    elif name not in ("lnsp", "blh"):  # These two are filed under several level types.
        return name if name in PROFILES and header.level_type in (PRESSURE, *MODEL_LEVELS) else None
    return name if name in SURFACES else None

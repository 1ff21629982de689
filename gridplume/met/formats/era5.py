"""ERA5 on pressure or model levels, with its single levels: from the CDS, CDO or ARCO-ERA5.

Other centres' GRIB has the same names once ecCodes has converted it, and is read here too.
"""

import numpy as np

from gridplume.errors import InputError
from gridplume.io.containers import Container
from gridplume.met.binding import Binding, Region, bind, read_slab
from gridplume.met.fields import QUANTITIES
from gridplume.met.formats import cf, cf_axes, fluxes, level_order
from gridplume.met.formats.cf_axes import CfAxes
from gridplume.met.hybrid import ifs_levels
from gridplume.met.options import MetOptions
from gridplume.met.scanned_file import Format, ScannedFile

# Names in the CDS's NetCDF, then GRIB short names where they differ. The first present is used.
_NAMES = {
    "air_temperature": ("t",),
    "eastward_wind": ("u",),
    "northward_wind": ("v",),
    "specific_humidity": ("q",),
    "altitude": ("z",),
    "surface_pressure": ("sp",),
    "log_surface_pressure": ("lnsp",),
    "surface_temperature": ("t2m", "2t"),
    "surface_dew_point": ("d2m", "2d"),
    "surface_eastward_wind": ("u10", "10u"),
    "surface_northward_wind": ("v10", "10v"),
    "mixing_height": ("blh", "hpbl"),
    "friction_velocity": ("zust", "fricv"),
    "eastward_stress": ("iews", "avg_iews", "metss", "ewss", "avg_utaua", "uflx"),
    "northward_stress": ("inss", "avg_inss", "mntss", "nsss", "avg_vtaua", "vflx"),
    "sensible_heat_flux": ("ishf", "avg_ishf", "msshf", "sshf", "shtfl"),
    "roughness_length": ("fsr",),
}
# The names of the CDS's download form, which ARCO-ERA5 gives its variables.
_LONG_NAMES = {
    "t": "temperature",
    "u": "u_component_of_wind",
    "v": "v_component_of_wind",
    "z": "geopotential",
    "t2m": "2m_temperature",
    "d2m": "2m_dewpoint_temperature",
    "u10": "10m_u_component_of_wind",
    "v10": "10m_v_component_of_wind",
    "blh": "boundary_layer_height",
    "iews": "instantaneous_eastward_turbulent_surface_stress",
    "inss": "instantaneous_northward_turbulent_surface_stress",
    "avg_iews": "mean_eastward_turbulent_surface_stress",
    "avg_inss": "mean_northward_turbulent_surface_stress",
    "ewss": "eastward_turbulent_surface_stress",
    "nsss": "northward_turbulent_surface_stress",
    "ishf": "instantaneous_surface_sensible_heat_flux",
    "avg_ishf": "mean_surface_sensible_heat_flux",
    "sshf": "surface_sensible_heat_flux",
    "fsr": "forecast_surface_roughness",
}
# CDO's ECMWF table writes the names in capitals.
_USUAL = {
    spelling: field
    for field, names in _NAMES.items()
    for name in names
    for spelling in (name, name.upper(), _LONG_NAMES.get(name, name))
} | {"geopotential_at_surface": "surface_altitude"}
_OWN_NAMES = {"blh", "zust", "ishf", "sshf", "iews", "lnsp", "2t", "10u", "d2m", "t2m", "sp"}
_OWN_NAMES |= {_LONG_NAMES[name] for name in ("u", "t2m", "u10", "ishf", "iews")}
_OWN_DIMENSIONS = {"valid_time", "pressure_level", "model_level", "expver", "isobaricInhPa"}


def recognises(container: Container) -> bool:
    if any(name in container for name in ("wind_speed", "mixing_height", "air_temperature")):
        return False
    attrs = container.attrs
    origin = " ".join(str(attrs.get(key, "")) for key in ("institution", "history", "GRIB_centre"))
    marks = ("ecmf", "ECMWF", "European Centre", "grib_to_netcdf")
    return bool(_USUAL.keys() & {*container.names}) and bool(
        any(mark in origin for mark in marks)
        or _OWN_NAMES & {*container.names}
        or _OWN_DIMENSIONS & container.sizes.keys()
        or any("**" in container[name].text("units") for name in "uvzq" if name in container)
        or {"t", "level", "latitude"} <= {*container.names}
    )


def describe(container: Container, file: ScannedFile, options: MetOptions) -> None:
    file_axes = cf_axes.find_axes(container, options)
    usual = dict(_USUAL)
    if "z" in container and "2" not in options.units.get("z", container["z"].text("units")):
        del usual["z"]
    if dimension := _model_level_dimension(container):
        _describe_model_levels(container, file, options, file_axes, usual, dimension)
    else:
        if _has_unlabelled_pressures(container):
            options = options.model_copy(update={"units": {"level": "hPa"} | options.units})
        cf.describe_with(container, file, options, file_axes, usual)
        cf.mark_isobaric(file)
    _keep_filled_times(container, file)


def _has_unlabelled_pressures(container: Container) -> bool:
    if "level" not in container or container["level"].text("units") not in ("", "Hectopascal(hPa)"):
        return False
    return container["level"].dtype.kind in "fiu" and 137 < container.read("level").max() <= 1000


def _keep_filled_times(container: Container, file: ScannedFile) -> None:
    """ARCO-ERA5's time axis runs from 1900 to 2050, and its attributes say which days it has."""
    first, last = (container.attrs.get(f"valid_time_{end}") for end in ("start", "stop"))
    if first and last and file.times is not None:
        last = container.attrs.get("valid_time_stop_era5t", last)
        ends = np.array([str(first)[:10], str(last)[:10]], "datetime64[D]")
        ends[1] += np.timedelta64(1, "D")
        file.filled = slice(*np.searchsorted(file.times, ends.astype(file.times.dtype)).tolist())
        file.first_wanted = max(file.first_wanted, file.filled.start)


def _describe_model_levels(
    container: Container,
    file: ScannedFile,
    options: MetOptions,
    file_axes: CfAxes,
    usual: dict[str, str],
    dimension: str,
) -> None:
    # Among model levels, the two surface fields are filed under level 1.
    surface = {
        field: name
        for field, name in (("log_surface_pressure", "lnsp"), ("surface_altitude", "z"))
        if name in container and dimension in container[name].dims and field not in options.names
    }
    hidden = {"log_surface_pressure": "", "altitude": ""} if surface else {}
    # ARCO-ERA5 regrids it apart from the ground's, so their difference is no height.
    if "geopotential" in container and "altitude" not in options.names:
        hidden["altitude"] = ""
    without = options.model_copy(update={"names": options.names | hidden})
    cf.describe_with(container, file, without, file_axes, usual)
    numbers = container.read(dimension).astype(int)
    if file.n_levels:
        _model_levels(container, file, numbers)
    if 1 not in numbers or not surface:
        return
    if not file.shape:
        cf.place(container, file, file_axes, options)
    roles = file_axes.roles | {dimension: int(np.argmax(numbers == 1))}
    for field, name in surface.items():
        with file.collecting_faults():
            binding = bind(container, name, field, roles, options)
            if field == "surface_altitude" and _is_aloft(container, file, binding):
                continue
            file.bindings[field] = binding


def _is_aloft(container: Container, file: ScannedFile, binding: Binding) -> bool:
    """Some users compute z on every level. Level 1 is then higher than any ground."""
    whole = Region(range(file.shape[0]), range(file.shape[1]))
    limits = QUANTITIES["surface_altitude"]
    record = slice(file.first_wanted, file.first_wanted + 1)
    return not container.lazy and bool(
        np.isnan(read_slab(container, binding, limits, record, whole)).all()
    )


def _model_level_dimension(container: Container) -> str | None:
    """The dimension that numbers ECMWF's model levels. Another model's levels are its own."""
    if fluxes.centre_of(container) not in ("", fluxes.ECMWF):
        return None
    for name in container.sizes:
        if name in container:
            header = container[name]
            about = f"{name} {header.text('long_name')} {header.text('standard_name')}".lower()
            unitless = name in ("level", "lev") and header.text("units") in ("", "1", "level")
            unitless = unitless and container.read(name).max(initial=0) in (1, 137)
            if "model_level" in about or "hybrid" in about or unitless:
                return None if (container.read(name) % 1).any() else name
    return None


def _model_levels(container: Container, file: ScannedFile, numbers: np.ndarray) -> None:
    """Use the unbroken run of levels that starts at the ground."""
    if "hyai" in container and "hybi" in container:
        a, b = (container.read(name).astype(float)[::-1] for name in ("hyai", "hybi"))
    else:
        a, b = ifs_levels()
    lowest, top_down = a.size - 1, bool(numbers[0] < numbers[-1])
    upward = numbers[::-1] if top_down else numbers
    # Level 1 reaches zero pressure, and so has no finite top.
    unbroken = (upward == lowest - np.arange(upward.size)) & (upward > 1)
    file.n_levels = int(np.cumprod(unbroken).sum())
    if file.n_levels < 2:
        raise InputError(
            f"its model levels ({numbers.min()} to {numbers.max()}) do not rise without a break "
            f"from the ground, which is level {lowest}. Download every level from 100 to {lowest}."
        )
    file.levels_cut = bool((upward[file.n_levels :] > 1).any())
    count = file.n_levels + 1
    file.tables = {"hybrid_a": tuple(a[:count]), "hybrid_b": tuple(b[:count])}
    level_order.set_direction(file, top_down)


_LABELS = {field: " or ".join(names) for field, names in _NAMES.items()} | {
    "mixing_height": "blh (boundary layer height)",
    "friction_velocity": "zust (or the stresses iews and inss)",
    "eastward_stress": "iews",
    "northward_stress": "inss",
    "sensible_heat_flux": "ishf or sshf",
    "surface_pressure": "sp (or lnsp)",
}
del _LABELS["altitude"]

FORMAT = Format(
    "ERA5",
    recognises,
    describe,
    cf_axes.grid,
    _LABELS,
    "Download what is missing for the same area and times, and give the level and single-level "
    "files together",
    operational=True,
    land_masks=("lsm", "LSM", "land_sea_mask"),
    estimates_unasked=True,
)

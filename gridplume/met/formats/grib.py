"""GRIB 1 and 2: ERA5 and the IFS, GFS, NAM, RAP, HRRR and ICON, on model or pressure levels."""

import numpy as np

from gridplume.geo.grid import Grid
from gridplume.io.containers import Container
from gridplume.io.grib.values import GribContainer
from gridplume.met.binding import bind
from gridplume.met.formats import cf, fluxes
from gridplume.met.formats.grib_index import regroup
from gridplume.met.formats.grib_parameters import PROFILES, SURFACES
from gridplume.met.options import MetOptions
from gridplume.met.scanned_file import Format, ScannedFile, choose_names
from gridplume.met.timeline import as_times

_ROLES = {axis: axis for axis in ("level", "y", "x")}
_VARIABLES = PROFILES | SURFACES
_NAMES = {
    quantity: tuple(name for name, (other, _) in _VARIABLES.items() if other == quantity)
    for quantity, _ in _VARIABLES.values()
    if quantity
}


def describe(container: Container, file: ScannedFile, options: MetOptions) -> None:
    attrs = container.attrs
    run, step, layout = attrs["moment"]
    file.faults += attrs["faults"]
    file.times, file.age = as_times(np.array([run + step])), np.array([step])
    file.shape, file.grid_rank = layout.shape, 1
    file.footprint, file.tolerance = layout.ends, layout.tolerance
    file.n_levels = container.sizes.get("level", 0)
    file.tables = attrs["tables"] if file.n_levels else {}
    for field, name in choose_names(container, _NAMES, options).items():
        with file.collecting_faults():
            binding = bind(container, name, field, _ROLES, options)
            file.bindings[field] = binding._replace(rank=list(_VARIABLES).index(name))
            if binding.summed:
                fluxes.set_period(file, field, attrs["periods"][name], options)
            elif attrs["periods"].get(name) is not None:
                file.periods[field] = np.array([attrs["periods"][name]])
    if fluxes.HEAT_FLUX in file.bindings:
        fluxes.turn_upward(file, None, attrs["GRIB_centre"], options)
    cf.mark_isobaric(file)


def grid(container: Container, options: MetOptions) -> Grid:
    return container.attrs["moment"].grid.grid()


FORMAT = Format(
    "GRIB",
    lambda container: isinstance(container, GribContainer),
    describe,
    grid,
    {
        "air_temperature": "t (TMP)",
        "eastward_wind": "u (UGRD)",
        "northward_wind": "v (VGRD)",
        "specific_humidity": "q or r (SPFH or RH)",
        "surface_pressure": "sp or lnsp (PRES at the surface)",
        "surface_temperature": "2t (TMP at 2 m)",
        "surface_eastward_wind": "10u (UGRD at 10 m)",
        "surface_northward_wind": "10v (VGRD at 10 m)",
        "mixing_height": "blh (HPBL)",
        "friction_velocity": "zust (FRICV), or the two surface stresses",
        "eastward_stress": "iews or ewss (UFLX)",
        "northward_stress": "inss or nsss (VFLX)",
        "sensible_heat_flux": "ishf or sshf (SHTFL)",
        "roughness_length": "fsr (SFCR)",
    },
    "Download what is missing for the same area and times, and give all the files together",
    operational=True,
    estimates_unasked=True,
    fixed_units=True,
    overlaps=True,
    regroup=regroup,
    land_masks=("lsm",),
)

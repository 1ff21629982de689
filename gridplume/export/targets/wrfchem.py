"""WRF-Chem: a dated wrfchemi file for each hour, on the whole WRF domain."""

from pathlib import Path
from typing import Any

import numpy as np

from gridplume._version import __version__
from gridplume.errors import InputError, warn
from gridplume.export.emissions.allocation import Plumes
from gridplume.export.emissions.balance import Balance
from gridplume.export.emissions.layers import Layers, met_layers
from gridplume.export.emissions.slabs import Placement, Slabs
from gridplume.export.inputs import Inputs
from gridplume.export.schedule import Hour
from gridplume.export.targets.wrfchem_existing import Existing
from gridplume.export.writer import Output, Writer
from gridplume.geo.grid import Grid
from gridplume.io import netcdf_writing
from gridplume.io.netcdf_records import add_records
from gridplume.io.output import Files

# The unit, and what turns mol or g per m² and second into it.
_GAS, _AEROSOL = ("mol km^-2 hr^-1", 3600 * 1e6), ("ug/m3 m/s", 1e6)
_REAL_FIELD = 104
_DIMS = ("Time", "emissions_zdim", "south_north", "west_east")
_DATE = "%Y-%m-%d_%H:%M:%S"
# WRF copies these from every input into its own settings, and from there into its output.
_START_OF_RUN = ("GMT", "JULDAY", "JULYR")
_INPUT_OPTIONS = (
    "Set emiss_inpt_opt to 1, or to your mechanism's own: 16, 101, 102, 103, 104, 111 or 121.\n"
    "Never use 3: it reads only the lowest level, so elevated emissions would be lost."
)


class WrfChem(Writer):
    plumes: Plumes
    layers: Layers

    def __init__(self, inputs: Inputs, files: Files) -> None:
        inputs.require_format("WRF-Chem")
        self._inputs, self.plumes = inputs, (plumes := Plumes(inputs))
        plumes.require_species()
        names = [name if name.startswith("E_") else f"E_{name}" for name in plumes.names]
        netcdf_writing.check_names(names, "WRF-Chem", 31, [])
        if len(set(names)) < len(names):
            raise InputError(
                "[species] names one species both with and without E_. Spell them alike."
            )
        # WRF cannot read a window of its domain.
        self._domain = domain = inputs.whole_met.grid
        rows, columns = domain.locate(inputs.grid.longitude, inputs.grid.latitude)
        cells = (plumes.releases.row, plumes.releases.column)
        placement = Placement.in_cells(domain.shape, rows[cells], columns[cells])
        self.layers = met_layers(inputs, plumes.releases)
        units, scales = zip(*(_AEROSOL if s.aerosol else _GAS for s in plumes.species), strict=True)
        self._units = dict(zip(names, units, strict=True))

        self._attrs = _attrs(inputs, domain)
        self._number = int(self._attrs.get("GRID_ID", 1))
        hours = inputs.steps([hour for day in inputs.days for hour in day])
        stem = f"wrfchemi_d{self._number:02}_"
        self.outputs = [Output(files.out / (stem + hour.text(_DATE)), [hour]) for hour in hours]
        self._existing = None
        if paths := inputs.options.add_to:
            times = [hour.time for hour in hours]
            self._existing = Existing(paths, domain, self._attrs, times, self._units)
            self._existing.refuse_to_replace([output.path for output in self.outputs])
            self._units |= self._existing.units
            if self._existing.levels > inputs.met.n_levels:
                warn(
                    f"The files of --add-to have {self._existing.levels} levels and the met only "
                    f"{inputs.met.n_levels}. Check that they are for this WRF run."
                )
        area = domain.cell_area()
        self._slabs = Slabs(plumes, self.layers, placement, names, scales, area, self._existing)
        self.record_size = self._slabs.record_size * len(self._units) // len(names)
        plumes.prepare(hours)

    @property
    def _levels(self) -> int:
        return max(self.layers.count, self._existing.levels if self._existing else 0)

    def write(self, output: Output, path: Path, threads: int) -> Balance:
        self._define(path, output.hours[0])
        return self._slabs.fill(path, output.hours, threads, self._inputs.seconds)

    def _define(self, path: Path, hour: Hour) -> None:
        domain, compress = self._domain, self._inputs.options.compress
        sizes = dict(zip(_DIMS, (None, self._levels, *domain.shape), strict=True))
        sizes["DateStrLen"] = 19
        with netcdf_writing.create(path, sizes, self._attrs, compress=compress) as file:
            times = netcdf_writing.add_variable(file, "Times", ("Time", "DateStrLen"), {}, "S1")
            netcdf_writing.reserve_header(file, len(self._units) + 2)
            places = [
                netcdf_writing.add_variable(file, name, _DIMS[2:], _field_attrs(name, unit, "XY "))
                for name, unit in (("XLAT", "degree_north"), ("XLONG", "degree_east"))
            ]
            for name, unit in self._units.items():
                add_records(file, name, _DIMS, _field_attrs("EMISSIONS", unit, "XYZ"))
            times[0] = np.array(list(hour.text(_DATE)), "S1")
            places[0][:], places[1][:] = np.array([domain.latitude, domain.longitude])

    def contents(self) -> str:
        return f"{super().contents()}, {self._levels} levels of {', '.join(sorted(self._units))}"

    def notes(self) -> dict[Path, str]:
        path = self.outputs[0].path.with_name(f"namelist_d{self._number:02}.txt")
        return {path: self._namelist() + "\n"}

    def instructions(self) -> str:
        advice = f"In namelist.input, with an emiss_opt that reads {', '.join(self._units)}:"
        return f"{advice}\n{self._namelist()}\n{_INPUT_OPTIONS}"

    def _namelist(self) -> str:
        return _namelist(self._levels, self._number, int(self._inputs.seconds // 60))


def _field_attrs(description: str, units: str, order: str) -> dict[str, Any]:
    return {
        "FieldType": np.int32(_REAL_FIELD),
        "MemoryOrder": order,
        "description": description,
        "units": units,
        "stagger": "",
    }


def _attrs(inputs: Inputs, domain: Grid) -> dict[str, Any]:
    """The WRF run's attributes, put right where a cropped file has kept its parent's."""
    attrs = {
        name: _as_netcdf3(value) for name, value in inputs.met.attrs.items() if name[0].isupper()
    }
    for name in _START_OF_RUN:
        attrs.pop(name, None)
    actual = dict(zip(("SOUTH-NORTH", "WEST-EAST"), domain.shape, strict=True))
    stated = [int(attrs.get(f"{axis}_GRID_DIMENSION", n + 1)) - 1 for axis, n in actual.items()]
    if tuple(stated) != domain.shape:
        warn(
            f"{inputs.met.label} was cropped: it has {domain.shape[1]} x {domain.shape[0]} "
            f"cells of a domain of {stated[1]} x {stated[0]}. The emissions fit only a WRF domain "
            "of the cropped size. For the original domain, run again on uncropped files."
        )
        middle = np.ix_(*([(size - 1) // 2, size // 2] for size in domain.shape))
        east = np.unwrap(np.asarray(domain.longitude)[middle].ravel(), period=360).mean()
        attrs["CEN_LON"] = np.float32((east + 180) % 360 - 180)
        attrs["CEN_LAT"] = np.float32(np.asarray(domain.latitude)[middle].mean())
    for axis, size in actual.items():
        attrs[f"{axis}_GRID_DIMENSION"] = attrs[f"{axis}_PATCH_END_STAG"] = np.int32(size + 1)
        attrs[f"{axis}_PATCH_END_UNSTAG"] = np.int32(size)
    # WRF 4 stops at an input whose title has neither its version nor a word such as EMISSIONS.
    return attrs | {
        "TITLE": f"EMISSIONS FROM GRIDPLUME {__version__}",
        "comment": inputs.description,
    }


def _as_netcdf3(value: Any) -> Any:
    """An attribute in a type that NetCDF-3 has."""
    kind = np.asarray(value).dtype.kind
    if kind in "iub":
        return np.asarray(value).astype(np.int32)
    return value if kind == "f" else str(value)


def _namelist(levels: int, domains: int, minutes: int) -> str:
    return "\n".join(
        [
            "&time_control",
            " io_form_auxinput5    = 2,",
            f" auxinput5_interval_m ={f' {minutes},' * domains}",
            f" frames_per_auxinput5 ={' 1,' * domains}",
            " auxinput5_inname     = 'wrfchemi_d<domain>_<date>',",
            "/",
            "&chem",
            " io_style_emissions   = 2,",
            f" kemit                = {levels},",
            "/",
        ]
    )

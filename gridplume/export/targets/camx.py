"""CAMx 7: daily NetCDF point-source files whose plumes override the model's own rise."""

from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from gridplume.constants import HOUR
from gridplume.errors import InputError, warn
from gridplume.export.emissions.allocation import Plumes
from gridplume.export.emissions.balance import Account, Balance, Ledger
from gridplume.export.emissions.layers import Layers, met_layers
from gridplume.export.emissions.releases import Rates, as_slice
from gridplume.export.inputs import Inputs
from gridplume.export.schedule import Hour, by_day, warn_of_partial_days
from gridplume.export.targets import ioapi_file
from gridplume.export.writer import Output, Writer
from gridplume.geo import ioapi
from gridplume.geo.camx_header import PROJECTIONS, camx_attrs, camx_namelist, with_camx_origin
from gridplume.geo.ioapi import Header
from gridplume.io import netcdf_writing
from gridplume.io.netcdf_records import Records, add_records, fill_records
from gridplume.io.output import Files
from gridplume.sources.inventory import STACK_FIELDS

# CAMx takes a bottom of 0 m for no override, and stops at a plume with no depth.
LOWEST, THINNEST = 0.1, 0.1
_STACK_VALUES = {
    "stkheight": ("m", "stack height", 1),
    "stkdiam": ("m", "stack diameter", 1),
    "stktemp": ("K", "stack gas exit temperature", 1),
    "stkspeed": ("m hr-1", "stack gas exit speed", 3600),
}
_OVERRIDES = {
    "plumerise": "not used: plume_bottom and plume_top are",
    "plume_bottom": "height of the plume's bottom above ground",
    "plume_top": "height of the plume's top above ground",
}
_SWITCHES = {"pigflag": "1 for plume-in-grid", "saoverride": "source apportionment region"}
_OWN_NAMES = ["xcoord", "ycoord", *_STACK_VALUES, *_SWITCHES, *_OVERRIDES]
_ONE_LAYER = {"VGTYP": 6, "VGTOP": 10000, "VGLVLS": [0, 0]}


class _Stacks:
    """The stacks of one file. CAMx gives each one span of heights.

    So a release with mass below its plume becomes two stacks, of which the second has that mass.
    """

    def __init__(
        self, plumes: Plumes, layers: Layers, inside: np.ndarray, hours: list[Hour]
    ) -> None:
        self.plumes, self.chosen = plumes.during(hours)
        self._layers, self._inside = layers.over(self.plumes.releases), inside[self.chosen]
        has_two = np.zeros(len(self._inside), bool)
        for hour in hours if self.plumes is not plumes else ():
            has_two |= self.plumes.emissions.extent(hour).below > 0
        # A file needs a stack, even on a day when nothing burns.
        upper = np.flatnonzero(self._inside) if self._inside.any() else np.zeros(1, int)
        self.releases = np.r_[upper, np.flatnonzero(has_two & self._inside)]
        self._is_lower = np.arange(len(self.releases)) >= len(upper)

    def write(
        self, hour: Hour, rates: Rates, seconds: float, file: Records, record: int
    ) -> tuple[Ledger, np.ndarray]:
        """CAMx spreads the mass evenly from bottom to top, which must lie under the model's lid.

        It divides each value by the namelist's Ems_Input_Frequency, so a value is a record's mass.
        """
        plumes, own, is_lower = self.plumes, self.releases, self._is_lower
        extent = plumes.emissions.extent(hour)
        bottom = np.where(is_lower, 0, extent.bottom[own])
        top = np.where(is_lower, extent.bottom[own], extent.top[own])
        shares = np.where(is_lower, extent.below[own], 1 - extent.below[own]) * self._inside[own]
        lid = self._layers.at(hour).heights[-1, self._layers.column_of[own]]
        above = np.clip((top - lid) / np.maximum(top - bottom, THINNEST), 0, 1)
        folded = np.bincount(own, np.where(bottom > lid, 1, above) * shares, len(self._inside))
        bottom = np.maximum(np.minimum(bottom, lid - 1), LOWEST)
        top = np.maximum(np.minimum(top, lid), bottom + THINNEST)
        for name, values in zip(_OVERRIDES, (np.zeros_like(top), bottom, top), strict=True):
            file.put(record, name, values)
        written, scale = np.zeros(len(plumes.names)), shares * np.float64(seconds)
        chosen = own if is_lower.any() else as_slice(own)
        for index, name in enumerate(plumes.names):
            released, factor = plumes.rates_of(index, rates)
            values = (released[chosen] * scale * factor).astype(np.float32)
            file.put(record, name, values)
            written[index] = values.sum(dtype=float) / seconds
        return plumes.ledger(rates, self._inside, folded, extent.missing), written


class Camx(Writer):
    plumes: Plumes
    layers: Layers

    def __init__(self, inputs: Inputs, files: Files) -> None:
        self._inputs, self.plumes = inputs, (plumes := Plumes(inputs))
        plumes.require_species()
        self._places = plumes.releases.coordinates(inputs.grid)
        netcdf_writing.check_names(plumes.names, "CAMx", 10, ["TFLAG", "ETFLAG", *_OWN_NAMES])
        self._header, self._zone = _model_grid(inputs)
        self._inside = _find_inside(inputs, self._header, self._places)
        self.layers = met_layers(inputs, plumes.releases)
        self.record_size = len(plumes.releases) * len(plumes.names)
        days = _local_days(inputs, self._zone)
        paths = files.daily("point", [day[0].text("%Y%m%d") for day in days])
        self.outputs = [
            Output(path, inputs.steps(_shifted(day, self._zone)))
            for path, day in zip(paths, days, strict=True)
        ]
        plumes.prepare([hour for day in inputs.days for hour in day])

    def write(self, output: Output, path: Path, threads: int) -> Balance:
        stacks = _Stacks(self.plumes, self.layers, self._inside, output.hours)
        self._define(path, output.hours, stacks)
        account, seconds = Account(self.plumes.speciation), self._inputs.seconds
        makers = (partial(stacks.write, h, stacks.plumes.rates(h), seconds) for h in output.hours)
        booked = fill_records(path, len(output.hours), makers, threads)
        for hour, entry in zip(output.hours, booked, strict=True):
            account.add(hour, *entry, seconds)
        return account.balance()

    def _define(self, path: Path, hours: list[Hour], stacks: _Stacks) -> None:
        inputs, header, own = self._inputs, self._header, stacks.releases
        seconds, places = inputs.seconds, (each[stacks.chosen] for each in self._places)
        names, start = [*_OWN_NAMES, *self.plumes.names], hours[0].time - self._zone * HOUR
        sizes = {"TSTEP": None, "DATE-TIME": 2, "LAY": 1, "VAR": len(names)}
        sizes |= {"ROW": 1, "COL": len(own)}
        attrs = ioapi_file.file_attrs(header, _ONE_LAYER, names, start, seconds, inputs.description)
        attrs |= {"NCOLS": np.int32(len(own)), "NROWS": np.int32(1), "CAMx_NAME": "PTSOURCE  "}
        attrs |= camx_attrs(header) | {"ITZON": np.int32(self._zone)}
        given, unit = stacks.plumes.emissions.stack_values(hours[0]), _place_unit(header)
        constants = [
            (f"{axis}coord", unit, f"{axis} of the stack in the grid's projection", values)
            for axis, values in zip("xy", header.project(*places), strict=True)
        ]
        constants += [
            (name, unit, meaning, given[field] * scale)
            for (name, (unit, meaning, scale)), field in zip(
                _STACK_VALUES.items(), STACK_FIELDS, strict=True
            )
        ]
        constants += [
            (name, "none", text, np.zeros(own.max() + 1, int)) for name, text in _SWITCHES.items()
        ]
        per = "hr-1" if seconds == 3600 else f"({seconds / 60:g} min)-1"
        varying = [(name, "m", meaning) for name, meaning in _OVERRIDES.items()] + [
            (each.name, f"{'g' if each.aerosol else 'mol'} {per}", f"Emissions of {each.name}")
            for each in self.plumes.species
        ]
        with netcdf_writing.create(path, sizes, attrs, compress=inputs.options.compress) as file:
            starts = ioapi_file.add_flags(file, "TFLAG", "Start of the interval")
            ends = ioapi_file.add_flags(file, "ETFLAG", "End of the interval")
            netcdf_writing.reserve_header(file, len(names))
            for name, unit, meaning, _ in constants:
                labels = ioapi_file.variable_attrs(name, unit, meaning)
                dtype = "i4" if name in _SWITCHES else "f4"
                netcdf_writing.add_variable(file, name, ["COL"], labels, dtype)
            for each in varying:
                add_records(file, each[0], ("TSTEP", "COL"), ioapi_file.variable_attrs(*each))
            ioapi_file.fill_flags(starts, start, seconds, len(hours))
            ioapi_file.fill_flags(ends, start + (inputs.step or HOUR), seconds, len(hours))
            for name, *_, values in constants:
                file[name][:] = values[own]

    def instructions(self) -> str:
        settings = camx_namelist(self._header) | {
            "Time_Zone": self._zone,
            "Ems_Input_Frequency": f"{self._inputs.seconds / 60:g}.",
            "Point_Emissions": ".true.",
        }
        shared = (
            "\nAll the run's emission files must have this step."
            if self._inputs.seconds < 3600
            else ""
        )
        return (
            "Add each day's file to Point_Sources in CAMx's namelist. CAMx does not check a point "
            "file's\nprojection or time zone: if your run's are not these, export again "
            "with --like.\n"
            + "\n".join(f"  {key} = {value}," for key, value in settings.items())
            + shared
        )


def _place_unit(header: Header) -> str:
    return "degrees" if header.kind == ioapi.LATITUDE_LONGITUDE else "m"


def _model_grid(inputs: Inputs) -> tuple[Header, int]:
    """The model's grid, and the hours by which its clock is behind UTC."""
    own, attrs = ioapi_file.met_header(inputs.whole_met), inputs.whole_met.attrs
    header = true = ioapi.derive_header(inputs.whole_met.grid, as_mcip=False)
    if like := inputs.options.like:
        header, attrs = ioapi_file.read_like(like, inputs.options.grid_name)
    elif "GDTYP" in attrs:
        header = own
    if header and "CPROJ" not in attrs and header.kind in (ioapi.POLAR, ioapi.MERCATOR):
        # MCIP's header does not say where such a grid is, so the met's projection must.
        offset = own.offset_in(header) if own else None
        if own and true and offset is not None:
            true = ioapi.with_true_latitude(true, own.cell)
            x, y = true.origin - offset[::-1] * true.cell
            header = replace(true, origin=(x, y), shape=header.shape)
        elif str(attrs.get("EXEC_ID")).startswith("mcip"):
            header = None
    if header is None or header.kind not in PROJECTIONS or not (like or _fits(header, inputs)):
        raise InputError(
            f"The grid of {like or inputs.met.label} is on none of CAMx's projections, or its "
            "header does not say which. Give --like a gridded input of your CAMx run, such as its "
            "2-D met file."
        )
    return with_camx_origin(ioapi_file.named(header, inputs)), int(
        attrs.get("ITZON", 0)
    ) if like else 0


def _fits(header: Header, inputs: Inputs) -> bool:
    """Whether the met's own header puts its cells where their coordinates say they are."""
    position = np.array(header.position(inputs.grid.longitude, inputs.grid.latitude))
    return header.kind == ioapi.LATITUDE_LONGITUDE or np.abs(position % 1 - 0.5).max() < 0.25


def _local_days(inputs: Inputs, zone: int) -> list[list[Hour]]:
    """CAMx reads a file's times on its own clock."""
    hours = [hour for day in inputs.days for hour in _shifted(day, -zone)]
    days = by_day(hours) if zone else inputs.days
    warn_of_partial_days(days, f"UTC{-zone:+d}" if zone else "UTC")
    return days


def _shifted(hours: list[Hour], by: int) -> list[Hour]:
    return [replace(hour, time=hour.time + by * HOUR) for hour in hours]


def _find_inside(inputs: Inputs, header: Header, places: tuple[np.ndarray, ...]) -> np.ndarray:
    position = np.array(header.position(*places))
    from_edge = np.minimum(position, np.array(header.shape)[:, None] - position).min(axis=0)
    # On the met's own grid, the run has already said which stacks are inside.
    inside = from_edge >= 0 if inputs.options.like else np.ones(len(from_edge), bool)
    if not inside.any():
        raise InputError(f"No source lies on the grid of {inputs.options.like}. Check --like.")
    if rim := int((inside & (from_edge < 1)).sum()):
        warn(
            f"{rim:,} of {inside.sum():,} sources lie in the grid's outermost cells. They are "
            "written, but CAMx leaves them out if those are the boundary cells of its master grid."
        )
    return inside

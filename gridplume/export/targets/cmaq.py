"""CMAQ: daily 3-D gridded emission files, and each source's layer fractions."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gridplume.constants import HOUR
from gridplume.errors import InputError, warn
from gridplume.export.emissions.allocation import Plumes
from gridplume.export.emissions.balance import Balance
from gridplume.export.emissions.layers import Layers, met_layers
from gridplume.export.emissions.mechanisms import warn_of_camx_names
from gridplume.export.emissions.slabs import Placement, Slabs
from gridplume.export.inputs import Inputs
from gridplume.export.schedule import Hour, warn_of_partial_days
from gridplume.export.targets import ioapi_file
from gridplume.export.targets.csv import as_csv
from gridplume.export.writer import Output, Writer
from gridplume.geo import ioapi
from gridplume.geo.ioapi import Header
from gridplume.io import netcdf_writing
from gridplume.io.netcdf_records import Records, add_records, fill_records
from gridplume.io.output import Files

_MAX_LAYERS = 100
_WRF_COORDINATE = 7
_VERTICAL = ("VGTYP", "VGTOP", "VGLVLS")
_ROWS = "lfrac_sources.csv"
_DIMS = ("TSTEP", "LAY", "ROW", "COL")


class Cmaq(Writer):
    plumes: Plumes
    layers: Layers

    def __init__(self, inputs: Inputs, files: Files) -> None:
        inputs.require_format("CMAQ")
        options, plumes = inputs.options, Plumes(inputs, keep_speciated=True)
        if not options.layer_fractions:
            plumes.require_species()
        netcdf_writing.check_names(plumes.names, "CMAQ", 16, ["TFLAG", "ALL"])
        self._inputs, self.plumes = inputs, plumes
        self._header, self._vertical = _model_grid(inputs)
        self.layers = met_layers(inputs, plumes.releases)
        if self.layers.count > _MAX_LAYERS:
            raise InputError(
                f"The I/O API allows {_MAX_LAYERS} layers. Add --levels {_MAX_LAYERS}."
            )
        days = _closed_days(inputs, plumes.emissions.end)
        stamps = [day[0].text("%Y%m%d") for day in days]
        self.outputs, self._fraction_files = [], []
        if plumes.species:
            plumes.prepare([hour for day in days for hour in day])
            warn_of_camx_names(set(plumes.names).intersection(plumes.emissions.speciated))
            self._slabs = Slabs(plumes, self.layers, _place(plumes, self._header), plumes.names)
            self.record_size = self._slabs.record_size
            self.outputs += map(Output, files.daily("emis3d", stamps), days)
        if options.layer_fractions:
            self._fraction_files = [files.beside(f"lfrac_{stamp}.nc") for stamp in stamps]
            self.outputs += map(Output, self._fraction_files, days)

    def write(self, output: Output, path: Path, threads: int) -> Balance | None:
        hours, inputs = output.hours, self._inputs
        if output.path in self._fraction_files:
            self._write_fractions(path, hours, threads)
            return None
        units = {each.name: "g/s" if each.aerosol else "moles/s" for each in self.plumes.species}
        self._define(path, self._header, units, "Emissions of {}", hours, inputs.description)
        return self._slabs.fill(path, hours, threads, inputs.seconds, closed=True)

    def _write_fractions(self, path: Path, hours: list[Hour], threads: int) -> None:
        """In the form of SMOKE's PLAY file, which has no ids: a table beside it names the rows."""
        nowhere, rows = (ioapi.BAD_VALUE,) * 2, len(self.plumes.releases)
        header = Header(ioapi.MISSING, (ioapi.BAD_VALUE,) * 5, nowhere, nowhere, (rows, 1), "")
        meaning = "Fraction of the plume in the layer"
        description = f"Layer fractions; {_ROWS} names the rows"
        self._define(path, header, {"LFRAC": "none"}, meaning, hours, description)
        fill_records(path, len(hours), [partial(self._put_fractions, h) for h in hours], threads)

    def _put_fractions(self, hour: Hour, file: Records, record: int) -> None:
        shares = self.layers.spread(self.plumes.emissions.extent(hour), hour)
        slab = np.zeros((shares.layer.max() + 1, len(shares.folded), 1), file.dtype)
        slab[shares.layer, shares.release, 0] = shares.share
        file.put(record, "LFRAC", slab)

    def _define(
        self,
        path: Path,
        header: Header,
        units: dict[str, str],
        meaning: str,
        hours: list[Hour],
        description: str,
    ) -> None:
        start, seconds, count = hours[0].time, self._inputs.seconds, self.layers.count
        vertical = self._vertical | {"VGLVLS": self._vertical["VGLVLS"][: count + 1]}
        attrs = ioapi_file.file_attrs(header, vertical, list(units), start, seconds, description)
        sizes = {"TSTEP": None, "DATE-TIME": 2, "LAY": count, "VAR": len(units)}
        sizes |= {"ROW": header.shape[0], "COL": header.shape[1]}
        compress = self._inputs.options.compress
        with netcdf_writing.create(path, sizes, attrs, compress=compress) as file:
            flags = ioapi_file.add_flags(file, "TFLAG", "Timestep-valid flags")
            for name, unit in units.items():
                labels = ioapi_file.variable_attrs(name, unit, meaning.format(name))
                add_records(file, name, _DIMS, labels)
            ioapi_file.fill_flags(flags, start, seconds, len(hours))

    def notes(self) -> dict[Path, str]:
        if not self._fraction_files:
            return {}
        inputs, releases = self._inputs, self.plumes.releases
        rows = {"row": np.arange(len(releases)) + 1, "source": self.plumes.emissions.ids}
        rows |= dict(zip(("longitude", "latitude"), releases.coordinates(inputs.grid), strict=True))
        return {self._fraction_files[0].with_name(_ROWS): as_csv(pd.DataFrame(rows))}

    def instructions(self) -> str:
        return (
            _instructions(self._inputs, self._header, self.outputs[0].path)
            if self.plumes.species
            else ""
        )


def _closed_days(inputs: Inputs, end: np.datetime64 | None) -> list[list[Hour]]:
    """CMAQ interpolates between records, so each file also holds the hour after its last.

    Hourly emissions that `end` there lack it, and CMAQ would fade their last hour out.
    """
    days, known = inputs.days, {hour.time: hour for hour in inputs.all_hours}
    warn_of_partial_days(days)
    if len(days) > 1 and len(days[-1]) == 1 and days[-1][0].time == days[-2][-1].time + HOUR:
        days = days[:-1]
    closed = []
    for day in days:
        records, after = inputs.steps(day), known.get(day[-1].time + HOUR)
        if after is None or (day is days[-1] and after.time == end):
            warn(
                f"{'The hourly emissions lack' if after else 'The store lacks'} the hour after "
                f"{day[-1].text()}, which CMAQ needs to finish that hour. The file's last record "
                "repeats the one before."
            )
            closed.append([*records, records[-1]])
        else:
            closed.append([*records, inputs.steps([after])[0]])
    return closed


def _model_grid(inputs: Inputs) -> tuple[Header, dict[str, Any]]:
    """CMAQ can cut its domain out of a larger file, but cannot pad a window."""
    attrs, grid = inputs.whole_met.attrs, inputs.whole_met.grid
    is_mcip = inputs.met.has_ioapi_header
    header = Header.from_attrs(attrs) if is_mcip else ioapi.derive_header(grid, as_mcip=True)
    if header is None:
        raise InputError(
            f"CMAQ has no projection like this WRF grid's ({grid.description}). It runs on "
            "Lambert, polar and Mercator grids. Use --to wrfchem or --to netcdf."
        )
    vertical = {name: attrs[name] for name in _VERTICAL if name in attrs}
    if not is_mcip:
        vertical = _wrf_levels(inputs)
    if len(vertical) < len(_VERTICAL) or len(vertical["VGLVLS"]) <= inputs.met.n_levels:
        raise InputError(
            f"{inputs.met.label}: VGTYP, VGTOP and VGLVLS do not describe its "
            f"{inputs.met.n_levels} layers. Use the files as MCIP wrote them."
        )
    if like := inputs.options.like:
        header, attrs = ioapi_file.read_like(like, inputs.options.grid_name)
        vertical = _levels_like(attrs, vertical, like)
    return ioapi_file.named(header, inputs), vertical


def _wrf_levels(inputs: Inputs) -> dict[str, Any]:
    if found := inputs.met.sigma_levels():
        return {"VGTYP": _WRF_COORDINATE, "VGTOP": found[0], "VGLVLS": found[1]}
    warn(f"{inputs.met.label} lacks ZNW or P_TOP, so VGLVLS is worked out from the pressures.")
    inputs.met.require(["interface_pressure"], "export --to cmaq")
    index = inputs.met_index(inputs.days[-1][-1].record)
    met = inputs.whole_met.read(slice(index, index + 1), ["interface_pressure"])
    pressure = met["interface_pressure"].mean(("time", "y", "x")).values
    levels = (pressure - pressure[-1]) / (pressure[0] - pressure[-1])
    return {"VGTYP": _WRF_COORDINATE, "VGTOP": pressure[-1], "VGLVLS": levels}


def _levels_like(attrs: dict[str, Any], own: dict[str, Any], path: Path) -> dict[str, Any]:
    """The model's levels, which must be the met's. A 2-D file shows only the first layer."""
    theirs, ours = np.ravel(attrs.get("VGLVLS", [])), np.asarray(own["VGLVLS"])
    shared = min(len(theirs), len(ours))
    if theirs.any() and not np.allclose(theirs[:shared], ours[:shared], rtol=0, atol=1e-4):
        raise InputError(
            f"{path} has other layers (VGLVLS) than the met of the store, and CMAQ would not "
            "notice. Run again on the MCIP files that go with it."
        )
    return {name: attrs[name] for name in _VERTICAL} if len(theirs) >= len(ours) else own


def _own_cells(inputs: Inputs) -> np.ndarray:
    """The row and column of each of the run's cells in the whole met, from the south-west."""
    if inputs.met.has_ioapi_header:
        return np.indices(inputs.met.grid.shape) + np.reshape(inputs.met.offset, (2, 1, 1))
    # A file's rows may have been turned over since WRF wrote them.
    true = ioapi.derive_header(inputs.whole_met.grid, as_mcip=True)
    assert true is not None
    return np.floor(true.position(inputs.grid.longitude, inputs.grid.latitude))


def _place(plumes: Plumes, header: Header) -> Placement:
    """By the headers where they count alike, since MCIP's may not say where its cells are."""
    inputs, releases = plumes.inputs, plumes.releases
    own = ioapi_file.met_header(inputs.whole_met)
    offset = own.offset_in(header) if own else None
    if offset is None:
        position = np.array(header.position(inputs.grid.longitude, inputs.grid.latitude))
    else:
        position = _own_cells(inputs) + 0.5 + offset[:, None, None]
    cells = np.floor(position).astype(int)
    steps = (np.abs(np.diff(cells[0], axis=0)), np.abs(np.diff(cells[1], axis=1)))
    aligned = np.abs(position - cells - 0.5).max() < ioapi.MISFIT and all(
        (s == 1).all() for s in steps
    )
    placement = Placement.in_cells(header.shape, *cells[:, releases.row, releases.column])
    if not aligned or not placement.sites:
        raise InputError(
            f"The cells of {inputs.options.like or 'the I/O API grid'} "
            f"{'hold no source' if aligned else 'are not those of the met'}. Give --like a file "
            "at cell centres (CRO, not DOT) that MCIP made from the same WRF domain."
        )
    return placement


def _instructions(inputs: Inputs, header: Header, first: Path) -> str:
    text = (
        "In CMAQ's run script, raise N_EMIS_GR by one and give that stream each day's file:\n"
        f"  setenv GR_EMIS_nnn {first.absolute()}\n"
        "  setenv GR_EMIS_LAB_nnn GRIDPLUME\n"
        "  setenv GR_EM_SYM_DATE_nnn F\n"
        "Take these sources out of the inline point streams, or they are counted twice."
    )
    if inputs.met.has_ioapi_header or inputs.options.like:
        return text
    return (
        f"{text}\n\nThe grid is derived from WRF. If CMAQ refuses it as inconsistent with your "
        "GRIDDESC,\nexport again with --like GRIDDESC:NAME. As a GRIDDESC it is:\n"
        + header.griddesc()
    )

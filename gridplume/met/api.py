"""The met as an xarray Dataset."""

import json
import os
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from typing import Any, Unpack, cast

import numpy as np
import xarray as xr

from gridplume.errors import InputError
from gridplume.io.containers import Memory, is_lazy
from gridplume.io.urls import Url
from gridplume.met import returned_dataset
from gridplume.met.derive import formulas
from gridplume.met.discovery import value_checks
from gridplume.met.discovery.consistency import refuse
from gridplume.met.discovery.scan import describe
from gridplume.met.fields import FIELDS
from gridplume.met.formats import GENERAL, level_order
from gridplume.met.missing import missing_error
from gridplume.met.opening import open_reader, open_sources
from gridplume.met.options import MetKeywords, MetOptions, refuse_several_datasets
from gridplume.met.reader import ALL, MetReader

# Values in one profile field of a dask block: 32 MB.
_BLOCK_VALUES = 8_000_000
# Fields that are made from the same variables, and so are read by the same task.
_TOGETHER = (
    ("air_temperature", "air_potential_temperature", "air_pressure"),
    ("height", "interface_height"),
)


def open_met(
    met: str | os.PathLike[str] | Iterable[str | os.PathLike[str] | Url] | xr.Dataset | None = None,
    *,
    fields: Iterable[str] | None = None,
    **options: Unpack[MetKeywords],
) -> xr.Dataset:
    """Open weather of any supported format as one set of fields, in SI units.

    Parameters
    ----------
    met
        Files, folders, globs or URLs of zarr stores, or a Dataset.
    fields
        The fields that are wanted, which spares the work of deriving others. Default: all.
    **options
        The settings of `MetOptions`, such as `start`, `end`, `window` and `names`.

    Returns
    -------
    float32 fields on (time, level or interface, y, x), with levels from the ground up and heights
    above ground. They are lazy, unless a loaded Dataset was given.

    Examples
    --------
    >>> from gridplume.demo import synthetic_day
    >>> met = open_met(synthetic_day(), fields=["wind_speed"])
    >>> met.wind_speed.dims, met.wind_speed.units
    (('time', 'level', 'y', 'x'), 'm s-1')
    """
    wanted = None if fields is None else list(fields)
    if isinstance(met, xr.Dataset):
        if not options and (ready := returned_dataset.reuse(met, wanted)) is not None:
            return ready
        settings = MetOptions.parse(options, "met")
        reader = open_sources({Memory(met, deferred=is_lazy(met)): True}, [], settings)
    elif isinstance(met, xr.DataArray) or not isinstance(met, os.PathLike | Iterable | None):
        raise InputError(f"met must be paths or an xarray Dataset, not {type(met).__name__}.")
    else:
        paths = [met] if isinstance(met, str | os.PathLike) else list(() if met is None else met)
        refuse_several_datasets(paths)
        settings = MetOptions.parse({**options, **({"paths": paths} if paths else {})}, "met")
        reader = open_reader(settings)
    offered = reader.fields if wanted is None else reader.plan.known.intersection(wanted)
    deferred = isinstance(met, xr.Dataset) and is_lazy(met)
    look = not deferred and (wanted is not None or not reader.is_costly)
    faults = reader.faults([name for name in FIELDS if name in offered], look=look)
    short = [
        name for name in FIELDS if faults and name in offered and reader.faults([name], look=look)
    ]
    names = [name for name in FIELDS if name in offered and name not in short]
    reader.report_estimates(names)
    if not isinstance(met, xr.Dataset):
        arrays = _lazy_from_files(reader, names)
    elif is_lazy(met):
        arrays = _lazy_from_dataset(reader, names, met, settings)
    else:
        arrays = {name: _writable(array) for name, array in reader.read_arrays(ALL, names).items()}
    return _dataset(reader, arrays, short, faults and reader.faults(short, look=look))


def _writable(array: np.ndarray) -> np.ndarray:
    """A field that needed no change is a view of the caller's array, as is usual in xarray."""
    if array.flags.c_contiguous:
        with suppress(ValueError):
            array.flags.writeable = True
    return array


def _dataset(
    reader: MetReader, arrays: dict[str, Any], short: list[str], faults: list[str]
) -> xr.Dataset:
    coords: dict[str, Any] = {"time": reader.times, **reader.grid.coords()}
    if any(FIELDS[name].vertical == "level" for name in arrays):
        coords["level"] = np.arange(1, reader.n_levels + 1)
    mapping = {"grid_mapping": "crs"} if "crs" in coords else {}
    variables = {
        name: (FIELDS[name].dims, array, FIELDS[name].attrs | mapping)
        for name, array in arrays.items()
    }
    lacking = {name: reader.lacking(name) for name in FIELDS if name not in reader.fields}
    missing = {
        "lacking": lacking,
        "short": short,
        "faults": faults,
        "estimable": reader.estimable,
        "remedy": reader.remedy,
    }
    attrs = {
        "met_format": reader.format,
        "met_source": reader.label,
        "met_fields": " ".join(arrays),
        "met_missing": json.dumps(missing),
    }
    if estimates := reader.estimates(arrays):
        attrs["met_estimated"] = json.dumps(estimates)
    used = {rule.formula for name, (rule, _) in reader.plan.steps.items() if name in FIELDS}
    if used & {formulas.temperature, formulas.potential_temperature}:
        attrs["met_linked"] = "air_temperature air_potential_temperature air_pressure"
    return xr.Dataset(variables, coords, attrs)


def require_fields(met: xr.Dataset, fields: Iterable[str], needed_by: str) -> None:
    """Raise one InputError for all of these fields that the met lacks, in the files' own terms.

    Parameters
    ----------
    met
        A Dataset from `open_met`.
    fields
        The names of the fields.
    needed_by
        What needs them, for the message.

    Examples
    --------
    >>> from gridplume.demo import synthetic_day
    >>> met = open_met(synthetic_day(), fields=["wind_speed"])
    >>> require_fields(met, ["mixing_height"], "my scheme")  # doctest: +ELLIPSIS
    Traceback (most recent call last):
    gridplume.errors.InputError: the met Dataset lacks mixing_height. This stops my scheme. ...
    """
    absent = [name for name in dict.fromkeys(fields) if name not in met.variables]
    if not absent:
        return
    known = json.loads(met.attrs.get("met_missing", "{}"))
    short = known.get("short", [])
    faults = known["faults"] if set(short).intersection(absent) else []
    if lacking := {n: known.get("lacking", {}).get(n, []) for n in absent if n not in short}:
        label = met.attrs.get("met_source", "the met Dataset")
        remedy = known.get("remedy", GENERAL.remedy)
        faults = [
            missing_error(label, lacking, needed_by, remedy, known.get("estimable", ())),
            *faults,
        ]
    raise InputError("\n".join(faults))


def _blocks(reader: MetReader, most: int) -> list[slice]:
    record = max(reader.n_levels, 1) * reader.grid.shape[0] * reader.grid.shape[1]
    step = max(1, min(most, _BLOCK_VALUES // record))
    return [slice(start, start + step) for start in range(0, reader.times.size, step)]


def _as_dask(reader: MetReader, name: str, tasks: Any) -> Any:
    """One field out of a dask array whose every block is a dict of fields."""
    vertical = FIELDS[name].vertical
    shape = (*[reader.n_levels + (vertical == "interface")] * bool(vertical), *reader.grid.shape)
    return tasks.map_blocks(
        _pick,
        name,
        token=returned_dataset.SCREENED,
        new_axis=list(range(1, len(shape) + 1)),
        chunks=(tasks.chunks[0], *((size,) for size in shape)),
        meta=np.empty((0,) * (len(shape) + 1), np.float32),
    )


def _pick(block: dict[str, np.ndarray], name: str) -> np.ndarray:
    return block[name]


def _lazy_from_files(reader: MetReader, names: list[str]) -> dict[str, Any]:
    import dask.array as da
    from dask.base import tokenize

    parts = [reader.select(block) for block in _blocks(reader, 24 * 31)]
    chunks = (tuple(part.times.size for part in parts),)
    groups = [[name for name in group if name in names] for group in _TOGETHER]
    groups += [[name] for name in names if not any(name in group for group in _TOGETHER)]
    identity = tokenize(reader)
    arrays: dict[str, Any] = {}
    for group in filter(None, groups):
        key = f"read-{group[0]}-{tokenize(identity, group)}"
        graph = {(key, index): (_read, part, " ".join(group)) for index, part in enumerate(parts)}
        tasks = da.Array(graph, key, chunks, meta=np.empty(0, object))
        arrays |= {name: _as_dask(reader, name, tasks) for name in group}
    return {name: arrays[name] for name in names}


def _read(reader: MetReader, names: str) -> dict[str, np.ndarray]:
    return reader.read_arrays(ALL, names.split())


def _lazy_from_dataset(
    reader: MetReader, names: list[str], met: xr.Dataset, options: MetOptions
) -> dict[str, Any]:
    """Each block of the result depends on its own stretch of the Dataset's dask arrays."""
    import dask
    import dask.array as da

    bindings = reader.sources[0][1]
    # Heights and pressures show which way the levels run, whatever is asked for.
    leaves = {*reader.plan.leaves(names), *level_order.UPWARD, "specific_humidity"}
    unused = {b.name for b in bindings.values()} - {
        b.name for n, b in bindings.items() if n in leaves
    }
    met = met.drop_vars(unused & {*met.data_vars})
    tracks = {name: track for name, track in reader.tracks.items() if name in leaves}
    reader = replace(reader, sources={0: (Memory(met), bindings)}, tracks=tracks)
    timed = (
        met[b.name].dims[b.axes.index("time")]
        for b in bindings.values()
        if "time" in b.axes and b.name in met
    )
    time = next(timed, None)
    chunked = [max(v.chunksizes[time]) for v in met.data_vars.values() if time in v.chunksizes]
    tasks = []
    for block in _blocks(reader, max(chunked, default=reader.times.size)):
        part = replace(reader.select(block), sources=reader.sources).with_own_records()
        stretch = cast(Memory, part.sources[0][0]).dataset
        bare = _Opaque(replace(part, sources={}), options, names)
        task = dask.delayed(_read_stretch)(bare, stretch)
        tasks.append(da.from_delayed(task, (part.times.size,), meta=np.empty(0, object)))
    joined = da.concatenate(tasks)
    return {name: _as_dask(reader, name, joined) for name in names}


class _Opaque:
    """Keeps dask from taking a reader apart in search of collections."""

    def __init__(self, reader: MetReader, options: MetOptions, names: list[str]) -> None:
        self.reader, self.options, self.names = reader, options, names


def _read_stretch(job: _Opaque, stretch: xr.Dataset) -> dict[str, np.ndarray]:
    """The checks on values that opening put off are made here, once the values exist."""
    file = describe(Memory(stretch), job.options)
    level_order.settle_direction([file])
    reader = replace(job.reader, sources={0: (file.source, file.bindings)})
    faults = value_checks.impossible_values(reader, reader.tracks)
    # One block cannot show that a mixing height is always zero. Its results are missing.
    if value_checks.NOT_COMPUTED in faults.get("mixing_height", ""):
        del faults["mixing_height"]
    refuse(file.faults + list(faults.values()) or reader.faults(job.names))
    return reader.read_arrays(ALL, job.names)

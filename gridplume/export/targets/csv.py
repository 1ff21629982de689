"""The store as a tidy CSV table: a row for each time, source and cell, or for each mean."""

import gzip
from collections.abc import Iterable, Iterator
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from gridplume.errors import InputError
from gridplume.export.inputs import Inputs
from gridplume.export.schedule import Hour
from gridplume.export.writer import Output, Writer
from gridplume.io.output import Files
from gridplume.pipeline.burning import alive_in, parts_to_read
from gridplume.variables import VARIABLES

_ROWS_AT_ONCE = 2**17
_SPANS = {"period": "", "month": "%Y-%m", "day": "%Y-%m-%d"}
_FORMULA = r"^(?=\s*[=+\-@＝＋－＠]|[\t\r])"
_STAMP = "%Y-%m-%dT%H:%M:%SZ"


def as_csv(table: pd.DataFrame, *, header: bool = True) -> str:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    safe = table["source"].astype(object).str.replace(_FORMULA, "'", regex=True)
    # With both characters as the line's end, a text that holds either is quoted.
    return table.assign(source=safe).to_csv(index=False, header=header, lineterminator="\r\n")


def save_tables(output: Output, path: Path, tables: Iterable[pd.DataFrame]) -> None:
    """Write the parts of one table as they come. A name that ends in .gz is gzipped."""
    opener = gzip.open if output.path.suffix.lower() == ".gz" else open
    with opener(path, "wb") as file:
        for number, table in enumerate(tables):
            file.write(as_csv(table, header=not number).encode())


class Csv(Writer):
    def __init__(self, inputs: Inputs, files: Files) -> None:
        self._inputs, store = inputs, inputs.store
        self.outputs = [Output(files.single("plumes.csv"), inputs.records)]
        names = [name for name in VARIABLES if name in store]
        if inputs.options.mean:
            names = [name for name in names if "flag_meanings" not in store[name].attrs]
            if not names:
                raise InputError(
                    f"{inputs.path} holds only classes, which have no mean. Drop --mean."
                )
        self._names = sorted(names, key=lambda name: "layer" in store[name].dims)

    def write(self, output: Output, path: Path, threads: int) -> None:
        spans = _means if self._inputs.options.mean else _records
        store = self._inputs.store[self._names]
        used = (*store.dims, "longitude", "latitude", "fire_start", "fire_end")
        store = store.drop_vars([name for name in store.coords if name not in used])
        for coordinate in store.coords.values():
            coordinate.load()
        tables = (
            pd.concat([pd.DataFrame(labels, table.index), table], axis=1)
            for labels, values in spans(store, self._inputs)
            for table in _tables(values)
        )
        save_tables(output, path, tables)


def _records(store: xr.Dataset, inputs: Inputs) -> Iterator[tuple[dict[str, str], xr.Dataset]]:
    store = _during(store, inputs.records)
    for times, alive in parts_to_read(store):
        part = _load(store, times, alive)
        for index, hour in enumerate(inputs.records[times]):
            own = alive_in(part, np.array([hour.time])) if inputs.has_fires else slice(None)
            yield {"time": hour.text(_STAMP)}, part.isel(time=index, source=own, drop=True)


def _means(store: xr.Dataset, inputs: Inputs) -> Iterator[tuple[dict[str, str], xr.Dataset]]:
    """Means of the values that are not missing, for the sources that burn in each span."""
    pattern = _SPANS[str(inputs.options.mean)]
    counted = next(name for name in ("effective_height", *store.data_vars) if name in store)
    for _, group in groupby(inputs.records, lambda hour: hour.text(pattern)):
        span = _during(store, hours := list(group))
        rows = alive_in(span, span["time"].values)
        first = span.isel(time=0, source=rows, drop=True)
        total, count = ({name: np.zeros(first[name].shape) for name in span} for _ in range(2))
        for times, alive in parts_to_read(span):
            for name, values in _load(span, times, alive).items():
                own = (slice(None),) * first[name].get_axis_num("source")
                at: Any = (*own, np.searchsorted(rows, alive))
                total[name][at] += np.nansum(values.values, axis=0, dtype=float)
                count[name][at] += (~np.isnan(values.values)).sum(axis=0)
        with np.errstate(invalid="ignore"):
            means = first.copy(data={n: (total[n] / count[n]).astype(np.float32) for n in total})
        records = first[counted].copy(data=count[counted].astype(int))
        labels = {"start": hours[0].text(_STAMP), "end": hours[-1].text(_STAMP)}
        yield labels, means.assign(records=records.isel(layer=0, drop=True, missing_dims="ignore"))


def _during(store: xr.Dataset, hours: list[Hour]) -> xr.Dataset:
    return store.isel(time=slice(hours[0].record, hours[-1].record + 1))


def _load(store: xr.Dataset, times: slice, sources: np.ndarray) -> xr.Dataset:
    is_run = len(sources) and sources[-1] - sources[0] < len(sources)
    chosen = slice(sources[0], sources[-1] + 1) if is_run else sources
    return store.isel(time=times, source=chosen).load()


def _tables(values: xr.Dataset) -> Iterator[pd.DataFrame]:
    sizes = {dim: values.sizes[dim] for dim in ("scheme", "source", "y", "x") if dim in values.dims}
    count = int(np.prod(list(sizes.values())))
    for start in range(0, count or 1, _ROWS_AT_ONCE):  # with no fire, still the header
        rows = np.arange(start, min(start + _ROWS_AT_ONCE, count))
        shape = tuple(max(size, 1) for size in sizes.values())
        index = dict(zip(sizes, np.unravel_index(rows, shape), strict=True))
        columns = {dim: values[dim].values[index[dim]] for dim in sizes if dim not in ("y", "x")}
        columns |= {
            name: index[dim] for dim, name in (("y", "row"), ("x", "column")) if dim in index
        }
        places = [name for name in ("longitude", "latitude") if name in values.variables]
        for name in [*places, *map(str, values.data_vars)]:
            columns |= _columns(name, values.variables[name], index)
        yield pd.DataFrame(columns)


def _columns(name: str, variable: xr.Variable, index: dict[str, np.ndarray]) -> dict:
    if "layer" in variable.dims:
        columns: dict = {}
        for layer in range(variable.sizes["layer"]):
            columns |= _columns(f"{name}_{layer + 1}", variable.isel(layer=layer), index)
        return columns
    values = variable.values[tuple(index[str(dim)] for dim in variable.dims)]
    if "flag_values" in variable.attrs:
        meanings = variable.attrs["flag_meanings"].split()
        return {
            name: pd.Series(values).map(
                dict(zip(variable.attrs["flag_values"], meanings, strict=True))
            )
        }
    return {name: pd.array(values, "Int64") if "flag_masks" in variable.attrs else values}

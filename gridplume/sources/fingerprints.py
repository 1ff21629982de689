"""A hash of the sources' contents, which a store records. It must not change between releases."""

import hashlib

import numpy as np
import xarray as xr

from gridplume.constants import HOUR
from gridplume.sources.arrays import array, own_pollutants, records_of, rows_of, runs_of
from gridplume.sources.fires.burns import Burns
from gridplume.sources.hourly import runs as run
from gridplume.sources.hourly.inline import inline_files, seconds
from gridplume.sources.inventory import UNITS
from gridplume.sources.temporal import as_times

_RUNS_AT_ONCE, _VALUES_AT_ONCE = 10_000, 32_768
# The variables of SMOKE's chain
_CHAIN = ("species", "split_", "schedule_", "profile_", "holiday_")


def fingerprint(sources: xr.Dataset, until: np.datetime64 | None = None) -> str:
    """A hash of the contents, whatever file they came from.

    Parameters
    ----------
    sources
        From `read_sources`.
    until
        Hourly values after this time do not count, so that a table can grow with its run.

    Examples
    --------
    >>> from gridplume.sources import example_sources
    >>> sources = example_sources()
    >>> fingerprint(sources) == fingerprint(sources.isel(source=[0]))
    False
    """
    digest = hashlib.sha256()
    last = as_times("9999" if until is None else until)[0]

    def add(label: str, values: np.ndarray) -> None:
        digest.update(f"{label}:{values.shape}".encode())
        if values.dtype.kind in "OUT":
            digest.update("\0".join(map(str, values.tolist())).encode())
        else:
            flat = values.reshape(-1)
            for first in range(0, len(flat), _VALUES_AT_ONCE):
                piece = flat[first : first + _VALUES_AT_ONCE]
                digest.update(np.ascontiguousarray(piece, "<f8").data)

    for name in ("source", *UNITS, "no_rise", "group"):
        if name in sources.variables:
            add(name, array(sources, name))
    if "fire" in sources.variables:
        add("fire", array(sources, "fire"))
        for name in ("fire_start", "fire_end"):
            edges = as_times(array(sources, name))
            # With no cycle, the end changes no earlier hour, and hourly values may move it.
            steady = ~Burns(sources).cycled
            add(name, np.where(steady, np.minimum(edges, last + HOUR), edges).astype(np.int64))
    if "fire_utc_offset" in sources.variables:
        add("fire_utc_offset", array(sources, "fire_utc_offset"))
        add("daily_cycle", np.array(sources["fire_utc_offset"].attrs["daily_cycle"]))
    add("pollutants", np.array(list(map(" ".join, own_pollutants(sources).items())), object))
    if len((records := records_of(sources)).source):
        add("owners", records.source)
        add("periods", np.minimum(records.period, 0))
        add("monthly", array(sources, "emission_monthly")[records.period[records.period >= 0]])
        add("emission_pollutant", records.pollutant)
        add("emission_amount", records.amount)
    runs = runs_of(sources)
    runs["length"] = np.clip((last - runs["start"]) // HOUR + 1, 0, runs["length"])
    if (kept := runs["length"] > 0).any():
        starts = runs["start"].astype(np.int64)
        add("runs", np.stack([runs["source"], runs["field"], starts, runs["length"]])[:, kept])
        for first in range(0, len(kept), _RUNS_AT_ONCE):
            batch = run.take(runs, slice(first, first + _RUNS_AT_ONCE))
            digest.update(run.values_of(batch, array(sources, "hourly_value")).astype("<f8").data)
    for file in inline_files(sources):
        checksums = sorted((t, r[1]) for t, r in file.records.items() if t <= seconds(last))
        if checksums:
            add(f"inline {file.first} {file.variables}", np.array(checksums))
    if sources.attrs.get("uncovered_hours") == "zero":
        digest.update(b"uncovered hours are zero")
    for name in sorted(map(str, sources.variables)):
        if name.startswith(_CHAIN):
            add(name, array(sources, name))
        elif name in ("emission_split", "emission_schedule"):
            add(name, array(sources, name)[rows_of(sources, "emission")[0]])
    return digest.hexdigest()
